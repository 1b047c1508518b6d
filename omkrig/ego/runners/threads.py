"""Runs on threads of this process, which cannot be ended."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from omkrig.ego.options import Options
from omkrig.ego.record.runs import Outcome, Run
from omkrig.ego.runners.executors import THREADS, OnExecutor
from omkrig.ego.runners.runner import GRACE, Build

logger = logging.getLogger(__name__)


class OnThreads(OnExecutor):
    """Python waits for its threads before it exits, so after an interruption their results are worth having."""

    def __init__(self, executor: ThreadPoolExecutor, build: Build, options: Options) -> None:
        if options.run_timeout is not None or options.run_directory is not None:
            raise ValueError(THREADS)
        super().__init__(executor, build, options)
        self._programs = _use_by_programs()

    def salvage(self) -> Iterator[Run]:
        if running := sum(not each.done() for each in self._flying):
            logger.warning("Waiting for %d runs on threads, which cannot be ended.", running)
        return super().salvage()

    def _is_worth_waiting(self, waited: float) -> bool:
        return True

    def _is_untouched(self, outcome: Outcome, lead: float) -> bool:
        """A signal to the whole job ends a program, whose thread may report before the main one has heard of it."""
        return lead > GRACE or (not outcome.failed and _use_by_programs() == self._programs)


def _use_by_programs() -> object:
    """Something that changes whenever a child of this process has ended."""
    if sys.platform == "win32":
        return object()
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN)
