"""One optimization shared by MPI processes: rank 0 plans and keeps the journal, and every copy of the model runs."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from omkrig.ego.campaign import Campaign
from omkrig.ego.record.runs import Evaluate, Outcome, Proposal, Run, describe
from omkrig.ego.runners.execution import Keep, Loop

T = TypeVar("T")


@dataclass(frozen=True)
class Team:
    """The processes of `comm`, of which rank r works on copy `r % copies` of the model."""

    comm: Any
    copies: int

    def lead(self, work: Callable[[Loop], T], evaluate: Evaluate) -> T:
        """Do `work` on rank 0 while the others serve its loop; every rank gets its answer, or its exception."""
        if self.comm.rank == 0:
            try:
                answer = work(partial(self._in_rounds, evaluate))
                self._tell("answer", answer)
            except BaseException as error:
                self._tell("error", _portable(error))
                raise
            return answer
        while (message := self.comm.bcast(None))[0] == "round":
            outcome = self._take_part(evaluate, message[1])
            if outcome is not None and self.comm.rank < self.copies:
                self.comm.send(_portable(outcome), dest=0)
        if message[0] == "error":
            raise message[1]
        return message[1]

    def _tell(self, kind: str, content: object) -> None:
        if self.comm.size > 1:
            self.comm.bcast((kind, content))

    def _in_rounds(self, evaluate: Evaluate, campaign: Campaign, keep: Keep) -> None:
        """One run for each copy at a time, kept in the order of the ranks, so that the result is repeatable."""
        size = campaign.options.batch_size or (self.copies if self.copies > 1 else None)
        while campaign.stop is None:
            proposals = campaign.propose(self.copies, planning=size)
            self._tell("round", proposals)
            faults = []
            for rank, proposal in enumerate(proposals):
                outcome = self.comm.recv(source=rank) if rank else self._take_part(evaluate, proposals)
                try:
                    if not isinstance(outcome, Outcome):
                        raise outcome
                    keep(Run(proposal, outcome))
                except Exception as error:  # the others' runs are still to be kept
                    faults.append(error)
            if faults:
                raise faults[0]

    def _take_part(self, evaluate: Evaluate, proposals: list[Proposal]) -> Any:
        """The outcome of this copy's run, or the exception that it raised, or None if it has no run."""
        copy = self.comm.rank % self.copies
        try:
            return evaluate(proposals[copy]) if copy < len(proposals) else None
        except Exception as error:
            return error


def _portable(content: Any) -> Any:
    """An exception, or an outcome with one, in a form that survives the trip to another process."""
    if isinstance(content, Outcome):
        return replace(content, error=content.error and _portable(content.error))
    try:
        pickle.loads(pickle.dumps(content))
    except Exception:
        return RuntimeError(describe(content))
    return content
