"""Runs on an executor, where the loss of one worker must cost no other run."""

import multiprocessing
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from typing import Any

from omkrig.ego.record.runs import Evaluate, Outcome, Proposal, Run, describe

_GRACE = 0.5  # seconds for a signal that ended a worker to reach us too, if it is meant for the whole job


def capacity(executor: Executor) -> int:
    """How many runs `executor` makes at once. The standard has no way to ask, so each known kind is asked its own."""
    source: Any = executor
    if hasattr(source, "_client"):  # dask
        count = sum(source._client.nthreads().values())
    else:  # mpi4py.futures, and the standard pools
        count = getattr(source, "num_workers", None) or getattr(source, "_max_workers", None)
    if not count:
        warnings.warn(
            f"Cannot tell how many workers this {type(executor).__name__} has, so runs are made one at a time. "
            "Set batch_size to the number of workers.",
            stacklevel=2,
        )
    return int(count or 1)


class Workers:
    """The runs in flight on an executor.

    When one process of a ProcessPoolExecutor dies, the pool kills all the others. So such a pool only serves as the
    pattern for one pool a worker. A subclass may do more than we can copy, and is used itself until it breaks.
    """

    def __init__(self, executor: Executor, evaluate: Evaluate, slots: int | None) -> None:
        self._executor, self._evaluate = executor, evaluate
        self.slots = slots or capacity(executor)
        self._flying: dict[Future[Outcome], tuple[Proposal, ProcessPoolExecutor | None]] = {}
        self._idle: list[ProcessPoolExecutor] = []
        self._isolated = type(executor) is ProcessPoolExecutor
        if isinstance(executor, ProcessPoolExecutor):
            self.slots = min(self.slots, capacity(executor))
        if self._isolated:
            _check_picklable(evaluate)

    def __len__(self) -> int:
        return len(self._flying)

    def submit(self, proposal: Proposal) -> None:
        if not self._isolated:
            try:
                self._flying[self._executor.submit(self._evaluate, proposal)] = proposal, None
                return
            except BrokenExecutor:
                if not self._isolate():
                    raise
        lane = self._idle.pop() if self._idle else _single_worker(self._executor)
        try:
            self._flying[lane.submit(self._evaluate, proposal)] = proposal, lane
        except BrokenExecutor:  # it died while idle
            lane.shutdown()
            self.submit(proposal)

    def collect(self, *, block: bool) -> tuple[list[Run], BaseException | None]:
        """The runs that have finished, and the first exception that one of them raised.

        Without `block` the job is being interrupted, and a worker that died of that says nothing about its point.
        """
        done = wait(self._flying, timeout=None if block else 0, return_when=FIRST_COMPLETED).done
        runs, fault = [], None
        for future in [each for each in self._flying if each in done or each.cancelled()]:
            proposal, lane = self._flying.pop(future)
            error = RuntimeError("The executor cancelled a run.") if future.cancelled() else future.exception()
            broken = isinstance(error, BrokenExecutor)
            if lane is not None and broken:
                lane.shutdown()
            elif lane is not None:
                self._idle.append(lane)
            if error is None:
                runs.append(Run(proposal, future.result()))
            elif not block:
                continue
            elif (broken and lane is not None) or type(error).__name__ == "KilledWorker":  # the latter is dask's
                time.sleep(_GRACE)
                runs.append(Run(proposal, Outcome.failure(f"The worker was lost. {describe(error)}")))
            elif broken and self._isolate():
                self.submit(proposal)  # alone this time, which shows whether it was the cause
            else:
                fault = fault or error
        return runs, fault

    def close(self) -> None:
        """Give up the runs in flight, and end the processes that were started here."""
        for future, (_, lane) in self._flying.items():
            if lane is None:
                future.cancel()
                continue
            for process in list(lane._processes.values()):
                process.kill()
            self._idle.append(lane)
        for lane in self._idle:
            lane.shutdown()
        self._flying, self._idle = {}, []

    def _isolate(self) -> bool:
        self._isolated = isinstance(self._executor, ProcessPoolExecutor)
        return self._isolated


def _single_worker(pattern: Any) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        1,
        pattern._mp_context,
        _start_worker,
        (pattern._initializer, pattern._initargs),
        max_tasks_per_child=pattern._max_tasks_per_child,
    )


def _start_worker(initializer: Callable[..., object] | None, arguments: tuple[Any, ...]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


def _end_with_parent() -> None:
    """A worker of a killed job would wait for ever, after finishing a run that the resumed job is making too."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _check_picklable(evaluate: Evaluate) -> None:
    try:
        pickle.dumps(evaluate)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"A process pool must pickle the functions that it runs, and cannot ({error}). "
            "Define them with def at the top level of a module, not as lambdas or inside a function."
        ) from error
