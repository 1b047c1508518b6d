"""Runs on copies of a model under MPI. Rank 0 plans and keeps the journal, and every copy runs, rank 0's too."""

import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from omkrig._extras import require
from omkrig.ego.options import Options
from omkrig.ego.record.runs import Evaluate, Outcome, Portable, Run
from omkrig.ego.runners.in_place import InPlace, warn_of_weak_timeout
from omkrig.ego.runners.runner import Runner, Task

T = TypeVar("T")

_POLL = 0.002  # seconds; MPI's own waiting would take a whole core, and let no signal through
_STRANDED = 10.0  # seconds that a rank with an exception waits for the others of its copy


class OnRanks(Runner):
    """The ranks of `comm`, of which rank r works on copy `r % copies` of the model.

    `replay` is what the ranks of the first copy do with the content of `share`.
    """

    def __init__(
        self, comm: Any, copies: int, evaluate: Evaluate, options: Options, replay: Callable[[Any], None]
    ) -> None:
        if options.run_timeout is not None and comm.rank == 0:
            warn_of_weak_timeout()
        self._world, self._copies, self._replay, self._parted = comm, copies, replay, False
        self._here = InPlace(evaluate, options.run_timeout)
        self.slots, self.interruption = min(options.batch_size or copies, copies), self._here.interruption
        self._flying: dict[int, Task] = {}  # by copy
        self._own: deque[Task] = deque()  # rank 0's next run, and then its outcome
        self._outcomes: deque[Outcome] = deque()
        mpi = require("mpi4py.MPI", "parallel")
        self._threaded = copies > 1 and mpi.Query_thread() == mpi.THREAD_MULTIPLE

    def lead(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0 while the others make the runs that it starts. All get its answer, or its exception."""
        with self._here.opened():
            self.roll_call(None)
            self._comm = self._world.Dup()  # so that no message is taken for one of the model's
            self._parted = True
            try:
                answer = self._answer(work) if self._comm.rank == 0 else self._serve()
            finally:
                self._comm.Free()
            self._parted = False
        return answer

    def roll_call(self, error: BaseException | None) -> None:
        """Meet the other ranks, unless all have left with one exception. A rank that has an `error` spreads it."""
        if not self._parted:
            self._parted = True
            _share(self._world, error, patience=float("inf"))
            self._parted = False

    def beside_own_runs(self, loop: Callable[[], T]) -> T:
        """Rank 0's runs keep the main thread, which signals and most solvers need, and `loop` gets another."""
        if not self._threaded:
            return loop()
        with ThreadPoolExecutor(1) as thread:
            future = thread.submit(loop)
            while not future.done():
                self._make_own_run()
        return future.result()

    def share(self, content: object) -> None:
        self._send(range(self._copies, self._comm.size, self._copies), "replay", content)
        self._replay(content)

    @contextmanager
    def opened(self) -> Iterator[None]:
        yield  # `lead` has done it

    def start(self, task: Task) -> None:
        copy = max(set(range(self._copies)) - self._flying.keys())  # rank 0 last, as it has the planning to do
        self._flying[copy] = task
        self._send(range(copy or self._copies, self._comm.size, self._copies), "run", task)
        if copy == 0:
            self._own.append(task)

    def wait(self) -> None:
        while not self._outcomes and not self._comm.iprobe():
            time.sleep(_POLL) if self._threaded else self._make_own_run()

    def collect(self) -> list[Run]:
        arrived = [(0, self._outcomes.pop())] if self._outcomes else []
        while self._comm.iprobe():
            arrived.append(self._comm.recv())
        return [self._flying.pop(copy).ended(outcome) for copy, outcome in arrived]

    def interrupt(self) -> None:
        """Each rank answers its own signal, which mpiexec and srun pass on to all."""

    def salvage(self) -> Iterator[Run]:
        while self._flying:
            self.wait()
            yield from self.collect()

    def _answer(self, work: Callable[[], T]) -> T:
        others = range(1, self._comm.size)
        try:
            answer = work()
        except BaseException as error:
            self._send(others, "error", Portable(error))
            raise
        self._send(others, "answer", answer)
        return answer

    def _serve(self) -> Any:
        while True:
            while not self._comm.iprobe(source=0):
                time.sleep(_POLL)
            kind, content = self._comm.recv(source=0)
            if kind == "answer":
                return content
            if kind == "error":
                raise content
            if kind == "replay":
                self._replay(content)
                continue
            outcome = self._perform(content)
            if self._comm.rank < self._copies:
                self._comm.send((self._comm.rank, outcome), dest=0)

    def _make_own_run(self) -> None:
        if self._own:
            self._outcomes.append(self._perform(self._own.pop()))
        else:
            time.sleep(_POLL)

    def _perform(self, task: Task) -> Outcome:
        try:
            with self.interruption.allowed():
                return self._here.perform(task)
        except BaseException as error:
            self._here.interrupt()
            return Outcome.unmade(error)

    def _send(self, ranks: range, kind: str, content: object) -> None:
        for rank in ranks:
            self._comm.send((kind, content), dest=rank)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """What one rank raises in the block, all raise. `comm` is None for one rank, and not one that the block uses.

    The others may be waiting for that rank inside the block, for ever. So it ends the job if they do not come soon.
    """
    try:
        yield
    except BaseException as error:
        if comm is not None:
            _share(comm, error, _STRANDED)
        raise
    if comm is not None:
        _share(comm, None, _STRANDED)


def _share(comm: Any, error: BaseException | None, patience: float) -> None:
    arrival, start = comm.Ibarrier(), time.monotonic()
    while not arrival.Test():
        if error is not None and time.monotonic() - start > patience:
            traceback.print_exception(error)
            print("This rank cannot reach the others of its model, so it ends the job.", file=sys.stderr, flush=True)
            comm.Abort(1)
        time.sleep(_POLL / 10)
    errors = [each for each in comm.allgather(None if error is None else Portable(error)) if each is not None]
    if errors and error is None:
        raise errors[0]
