"""The state of one optimization: which run to hand out next, and where its result goes."""

import logging
import time
from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.design import default_size, noisy_size, space_filling
from omkrig.ego.given import Results, design_of, earlier_results, warn_of_outsiders
from omkrig.ego.options import Options
from omkrig.ego.planning.evidence import Evidence, Memory
from omkrig.ego.planning.noisy import ESTIMATE
from omkrig.ego.planning.planner import Planner
from omkrig.ego.problem.formulation import Formulation
from omkrig.ego.record.history import History
from omkrig.ego.record.journal import Journal
from omkrig.ego.record.journal_format import (
    Ledger,
    Record,
    plan_record,
    problem_record,
    raised_record,
    repeats_record,
    run_record,
)
from omkrig.ego.record.result import Result, result_of
from omkrig.ego.record.runs import EARLIER, FILL, INITIAL, REPEAT, TOLD, Proposal, Run
from omkrig.ego.replicator import OPEN, Replicator
from omkrig.ego.scaling import Cube, evidence_of, limits_of
from omkrig.ego.stopping import Stop, rule_met
from omkrig.surrogates.base import Surrogate

logger = logging.getLogger(__name__)

_ROUNDING = 1e-4  # share of each range by which a told point may differ from the proposal that it answers

NO_GRADIENTS = (
    "Gradients cannot be used with replication, random_inputs or std_weight: stochastic kriging models values alone. "
    "Optimize without gradients."
)


class Campaign:
    """Proposes runs and records their outcomes. All that outlasts a restart is in the ledger, and so in the journal.

    With `gradients=None` they are used if the chosen surrogate can or, with none chosen, once a run has some.
    """

    def __init__(
        self, formulation: Formulation, options: Options, *, gradients: bool | None, by_hand: bool = False
    ) -> None:
        self.options, self.cube, self._gradients = options, Cube.of(formulation), gradients
        self._replicator = None
        if options.replication is not None:
            if gradients:
                raise ValueError(NO_GRADIENTS)
            budget = options.budgeted(len(self.cube.bounds)).max_evaluations or 0
            self._replicator = Replicator(options.replication, self.cube, budget, options.std_weight)
        tolerance, std_weight = options.constraint_tolerance, options.std_weight
        header = problem_record(formulation, tolerance, noisy=options.noisy, std_weight=std_weight)
        self._ledger = Ledger(formulation, header)
        self._history: History | None = None
        self._running: set[int] = set()
        self._started, self._has_run, self._called_off = time.monotonic(), False, False
        self._design = design_of(options.initial_design, formulation)
        earlier = earlier_results(options.initial_results, formulation)
        self._planner()  # refuses a bad criterion or surrogate before anything is paid for
        _check_sizes(options, len(self._design), len(earlier))
        self._journal = None if options.journal is None else Journal(options.journal, formulation, yielding=by_hand)
        try:
            self._resume(header, earlier)
        except BaseException:
            self.close()
            raise

    @property
    def formulation(self) -> Formulation:
        return self._ledger.formulation

    @property
    def runs(self) -> Sequence[Run]:
        return tuple(self._ledger.runs)

    @property
    def history(self) -> History:
        if self._history is None:
            self._history = self._ledger.history()
        return self._history

    @property
    def evaluations(self) -> int:
        return self._ledger.evaluations

    @property
    def failures(self) -> int:
        return len(self._ledger.runs) - self._ledger.results

    @property
    def raised(self) -> Mapping[int, str]:
        """By id, the class of each exception that `note_raised` was told of, also in earlier jobs."""
        return self._ledger.raised

    @property
    def estimate(self) -> float | None:
        """The best expected objective of a noisy model, as the last plan saw it."""
        cost = self._ledger.memory.get(ESTIMATE)
        return None if cost is None else self.formulation.sign * cost

    @property
    def pending(self) -> FloatArray:
        """The points (q, d) that are proposed and have no outcome yet."""
        return np.array([each.x for each in self._ledger.unfinished.values()]).reshape(-1, len(self.cube.bounds))

    @property
    def stop(self) -> Stop | None:
        """The rule that ends the optimization now, if any."""
        starting = any(each.step == INITIAL for each in self._ledger.unfinished.values())
        rule = rule_met(self._judged, self.options, self.evaluations, time.monotonic() - self._started)
        if self._has_run and not self._ledger.results and INITIAL in self.history.steps and not starting:
            return Stop.FAILURES
        return Stop.CALLBACK if self._called_off else rule

    def propose(self, count: int, *, planning: int | None) -> list[Proposal]:
        """Up to `count` runs, as the budget allows.

        Runs that are planned and not yet handed out come first; only if there are none are `planning` more planned,
        or with None the criterion's own round. Repeats that are due come before any new point.
        """
        if self.options.max_evaluations is not None:
            count = min(count, self.options.max_evaluations - self.evaluations - len(self._running))
        if count <= 0:
            return []
        if not self._waiting() and self._needs_design():
            self._plan_design()
        if self._replicator is not None and not any(each.step == INITIAL for each in self._waiting()):
            self._replicate(self._replicator, count, planning)
        if not self._waiting():
            self._plan(planning)
        proposals = self._waiting()[:count]
        self._running.update(each.id for each in proposals)
        return proposals

    def record(self, runs: Sequence[Run]) -> None:
        """Keep finished runs. Only when all are safe is the callback asked, or a fault that came with one raised."""
        self._keep(runs)
        self._has_run |= bool(runs)
        for run in runs:
            if run.outcome.error is not None:
                raise run.outcome.error
        if self.options.callback is not None and runs:
            try:
                self._called_off |= bool(self.options.callback(self.history))
            except StopIteration:
                self._called_off = True

    def note_raised(self, proposal: Proposal, kind: str) -> None:
        """Keep that a run raised an exception of the class `kind`. Its point stays pending."""
        self._commit([raised_record(proposal, kind)])

    def tell(self, results: Results) -> None:
        """Record results by their points: each answers the proposal that it matches, perhaps rounded, or is new."""
        unfinished, fresh = dict(self._ledger.unfinished), self._ledger.next_id
        free, runs = self.cube.free, []
        for x, outcome in results:
            gaps = {key: np.max(np.abs(x - each.x)[free] / self.cube.width) for key, each in unfinished.items()}
            nearest = min(gaps, key=gaps.__getitem__, default=-1)
            if gaps.get(nearest, np.inf) <= _ROUNDING:
                asked = unfinished.pop(nearest)  # its repeats must stay one point, however they are rounded
                runs.append(Run(asked if self._replicator else Proposal(nearest, x, asked.step), outcome))
            else:
                runs.append(Run(Proposal(fresh, x, TOLD), outcome))
                fresh += 1
        self.record(runs)

    def result(self) -> Result:
        return result_of(self.history, self.options, self.stop, self._planner().final_surrogate)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _resume(self, header: Record, earlier: Results) -> None:
        held = self._journal and self._journal.ledger
        self._ledger, self._history = held or self._ledger, None
        if not held or held.header != header:
            self._commit([header])
        known = self._known()
        new = [(x, outcome) for x, outcome in earlier if tuple(x) not in known]
        runs = [Run(Proposal(self._ledger.next_id + k, x, EARLIER), outcome) for k, (x, outcome) in enumerate(new)]
        self._keep(runs)
        warn_of_outsiders(self.formulation, new)

    def _commit(self, records: Sequence[Record]) -> None:
        if self._journal is not None and records:
            self._journal.append(records)
        self._history = None
        for record in records:
            self._ledger.apply(record)

    def _keep(self, runs: Sequence[Run]) -> None:
        formulation = self.formulation
        for run in runs:
            if not run.outcome.failed:  # a result of the wrong size must not reach the journal
                formulation = formulation.sized(run.outcome.constraints)
        self._commit([run_record(formulation, run) for run in runs])
        for run in runs:
            self._running.discard(run.proposal.id)
            if run.outcome.message:
                logger.info("Run %d at %s: %s", run.proposal.id, run.proposal.x, run.outcome.message)

    def _waiting(self) -> list[Proposal]:
        waiting = [each for each in self._ledger.unfinished.values() if each.id not in self._running]
        return sorted(waiting, key=lambda each: each.step != REPEAT)

    def _judged(self) -> History | None:
        """The history, for the stop rules. Under noise that takes a fit, so it waits until new points are due."""
        ledger, spent = self._ledger, self.evaluations >= (self.options.max_evaluations or np.inf)
        busy = self._waiting() or ledger.planner is None or (self._replicator and self._replicator.due(ledger, 1))
        return None if self.options.noisy and busy and not spent else self.history

    def _replicate(self, replicator: Replicator, count: int, planning: int | None) -> None:
        """Have `count` runs waiting. Points that are begun come first, so that a budget cuts short as few as may be."""
        while True:
            waiting = self._waiting()
            fresh = [each.x for each in waiting if each.step != REPEAT]
            free = count - len(waiting)
            repeats = replicator.due(self._ledger, free + len(fresh), but=fresh) or replicator.due(self._ledger, free)
            if repeats:
                proposals = [Proposal(self._ledger.next_id + k, x, REPEAT) for k, x in enumerate(repeats)]
                self._commit([repeats_record(self.formulation, proposals)])
            elif free > 0:
                self._plan(planning if count == 1 else ceil(free / replicator.least(self.evaluations)))
            else:
                return

    def _known(self) -> set[tuple[float, ...]]:
        return set(map(tuple, np.vstack([self.history.x, self.pending]).tolist()))

    def _uses_gradients(self) -> bool:
        if self._gradients is not None:
            return self._gradients
        if self._replicator is not None:
            return False
        return getattr(self.options.surrogate, "uses_gradients", self.history.gradients is not None)

    def _planner(self) -> Planner:
        options = self.options
        return Planner(
            self.cube.region,
            limits_of(self.formulation, options.constraint_tolerance),
            infill=options.infill,
            surrogate=options.surrogate,
            trust_region=bool(options.trust_region),
            gradients=self._uses_gradients(),
            noisy=self._replicator is not None,
        )

    def _settings(self) -> str:
        """What a planner's memory is good for. A job resumed with other settings starts with an empty one."""
        options = self.options
        chosen = _name(options.infill), _name(options.surrogate), options.trust_region, self._uses_gradients()
        noise = "" if self._replicator is None else f", replicated, std_weight={options.std_weight:g}"
        return "infill={}, surrogate={}, trust_region={}, gradients={}".format(*chosen) + noise

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, 0, self._ledger.next_id])

    def _evidence(self) -> Evidence:
        pending = self.pending if self._replicator is None else np.unique(self.pending, axis=0)
        return evidence_of(self.history, self.cube, pending, gradients=self._uses_gradients())

    def _results(self) -> int:
        """The number of distinct points in the region that gave a result."""
        history = self.history
        return len(set(map(tuple, history.x[history._admitted & ~history.failed].tolist())))

    def _needs_design(self) -> bool:
        """At the start, and on resuming a job whose every run failed: the model may have been mended since."""
        idle = not self._has_run and not self._running
        return self._ledger.planner is None or (idle and not self._ledger.results)

    def _plan_design(self) -> None:
        """The user's points that are still to run, and space-filling ones for what they and the results lack."""
        options, known = self.options, self._known()
        given = self._design[[tuple(point) not in known for point in self._design.tolist()]]
        size = options.n_initial or len(self._design) or self._default_size()
        missing = size - len(given) - self._results()
        x = np.vstack([given, self._spread(max(missing, 0), given, self._rng())])
        self._announce(x, [INITIAL] * len(x), {})

    def _default_size(self) -> int:
        freedom, budget = self.cube.region.freedom, self.options.max_evaluations
        if self.options.noisy:
            return noisy_size(freedom, budget)
        return default_size(freedom, budget, gradients=self._uses_gradients())

    def _plan(self, count: int | None) -> None:
        """A whole round, of which the budget limits only what is handed out: a larger one continues the same path."""
        rng, plan = self._rng(), None
        memory = self._ledger.memory if self._ledger.planner == self._settings() else {}
        if self._results() >= 2:
            plan = self._planner().plan(self._evidence(), count=count, memory=memory, rng=rng)
        if plan is None:
            x = self._spread(count or 1, self.pending[:0], rng)
            self._announce(x, [FILL] * len(x), memory)
            return
        x, steps, known = self.cube.from_unit(plan.points), list(plan.steps), self._known()
        for row in range(len(x)):
            if tuple(x[row]) in known:  # distinct points of the cube can round to one in the user's units
                x[row], steps[row] = self._spread(1, x, rng)[0], FILL
            known.add(tuple(x[row]))
        opened = {} if self._replicator is None else {OPEN: self._replicator.opened(self._ledger, x)}
        self._announce(x, steps, plan.memory | opened)

    def _spread(self, count: int, beside: FloatArray, rng: np.random.Generator) -> FloatArray:
        taken = self.cube.to_unit(np.vstack([self.history.x, self.pending, beside]))
        return self.cube.from_unit(space_filling(self.cube.region, count, taken, rng))

    def _announce(self, x: FloatArray, steps: Sequence[str], memory: Memory) -> None:
        proposals = [Proposal(self._ledger.next_id + k, *pair) for k, pair in enumerate(zip(x, steps, strict=True))]
        self._commit([plan_record(self.formulation, proposals, self._settings(), memory)])


def _name(choice: Any) -> str:
    """With a surrogate's plain options, since the last fit is no start for another kernel or trend."""
    if choice is None or isinstance(choice, str):
        return str(choice)
    options = choice.options.items() if isinstance(choice, Surrogate) else ()
    plain = [f"{name}={value}" for name, value in options if isinstance(value, str | int | float)]
    return type(choice).__name__ + (f"({', '.join(plain)})" if plain else "")


def _check_sizes(options: Options, given: int, earlier: int) -> None:
    if options.n_initial is not None and options.n_initial < given:
        raise ValueError(f"n_initial is {options.n_initial}, but initial_design has {given} points. Omit n_initial.")
    size = options.n_initial or given
    if options.max_evaluations is not None and size - earlier > options.max_evaluations:
        raise ValueError(
            f"The initial design has {size} points, more than max_evaluations={options.max_evaluations}, which counts "
            "them too. Raise max_evaluations, or lower n_initial or the size of initial_design."
        )
