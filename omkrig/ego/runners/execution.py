"""The loop that has a runner make the runs that a campaign proposes, until a stop rule holds."""

import logging
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from omkrig.ego.campaign import Campaign
from omkrig.ego.options import Options
from omkrig.ego.progress import Progress
from omkrig.ego.record.result import Result
from omkrig.ego.record.runs import Evaluate, Run
from omkrig.ego.runners.directories import Directories
from omkrig.ego.runners.exceptions import Exceptions
from omkrig.ego.runners.executors import OnExecutor
from omkrig.ego.runners.in_place import InPlace, warn_of_weak_timeout
from omkrig.ego.runners.runner import Build, Runner, Task
from omkrig.ego.runners.threads import OnThreads

logger = logging.getLogger(__name__)


def runner_for(evaluate: Evaluate, options: Options, build: Build | None = None) -> Runner:
    """Workers get a copy of `evaluate` or, if there is a `build`, make their own with that."""
    executor, build = options.executor, build or partial(_itself, evaluate)
    if isinstance(executor, ThreadPoolExecutor):
        return OnThreads(executor, build, options)
    if executor is not None:
        return OnExecutor(executor, build, options)
    if options.run_timeout is not None:
        warn_of_weak_timeout()
    return InPlace(evaluate, options.run_timeout)


def conduct(
    campaign: Campaign,
    runner: Runner,
    then: Callable[[Run], None] = lambda run: None,
    directories: Directories | None = None,
) -> Result:
    """Make the runs, with a progress bar. `then` is called for each once it is in the journal."""
    with closing(Progress(campaign)) as progress, runner.opened():

        def kept(run: Run) -> None:
            progress.show()
            then(run)

        _Loop(campaign, runner, directories or Directories(campaign.options.run_directory), kept).run()
    result = campaign.result()
    progress.conclude(result)
    if len(result.history) and result.history.failed.all() and not campaign.options.progress:
        warnings.warn(result.message, stacklevel=3)
    return result


class _Loop:
    """A new run as soon as a slot is free. After a stop rule or an exception, the runs in flight are awaited."""

    def __init__(self, campaign: Campaign, runner: Runner, directories: Directories, kept: Callable[[Run], None]):
        self._campaign, self._runner, self._directories, self._kept = campaign, runner, directories, kept
        self._exceptions, self._flying, self._announced = Exceptions(campaign), 0, False
        self._fault: BaseException | None = None

    def run(self) -> None:
        runner, interruption = self._runner, self._runner.interruption
        try:
            while self._fill():
                with interruption.allowed():
                    runner.wait()
                self._keep(runner.collect())
                interruption.check()
        except BaseException as error:
            interruption.note(error)
            runner.interrupt()
            self._keep(runner.salvage())
            raise
        if self._fault is not None:
            raise self._fault

    def _fill(self) -> bool:
        """Start what runs there is room for, and say whether any are in flight."""
        campaign, runner = self._campaign, self._runner
        try:
            while self._fault is None and (free := runner.slots - self._flying):
                with runner.interruption.allowed():
                    planning = free if runner.slots > 1 else campaign.options.batch_size
                    proposals = [] if campaign.stop else campaign.propose(free, planning=planning)
                if not proposals:
                    break
                for proposal in proposals:
                    runner.start(Task(proposal, self._directories.make(f"run-{proposal.id:04d}")))
                    self._flying += 1
        except Exception as error:
            self._fault = error
        if self._fault is not None and self._flying and not self._announced:
            logger.warning("Waiting for %d runs in flight before raising %r", self._flying, self._fault)
            self._announced = True
        return self._flying > 0

    def _keep(self, runs: Iterable[Run]) -> None:
        interruption = self._runner.interruption
        for run in runs:
            self._flying -= 1
            try:
                screened = self._exceptions.screened(run)
                self._campaign.record([screened])
                self._kept(screened)
                if screened is not run:
                    warnings.warn(f"Run {run.proposal.id} counts as failed: {run.outcome.message}", stacklevel=5)
            except KeyboardInterrupt as error:  # the other finished runs are still to be kept
                interruption.note(error)
            except BaseException as error:
                self._fault = self._fault or error


def _itself(evaluate: Evaluate) -> Evaluate:
    return evaluate
