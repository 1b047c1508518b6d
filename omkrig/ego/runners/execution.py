"""The loops that evaluate what a campaign proposes, until a stop rule holds."""

import logging
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial

from omkrig.ego.campaign import Campaign
from omkrig.ego.options import Options
from omkrig.ego.progress import Progress
from omkrig.ego.record.result import Result
from omkrig.ego.record.runs import Evaluate, Run
from omkrig.ego.runners.workers import Workers

logger = logging.getLogger(__name__)

Keep = Callable[[Run], None]
Loop = Callable[[Campaign, Keep], None]  # makes runs and hands each, as it finishes, to its second argument


def runner_for(evaluate: Evaluate, options: Options) -> Loop:
    return partial(in_turn, evaluate) if options.executor is None else partial(on_executor, options.executor, evaluate)


def conduct(campaign: Campaign, loop: Loop, then: Keep | None = None) -> Result:
    """Run `loop` with a progress bar. `then` is called for each run once it is in the journal."""
    with closing(Progress(campaign)) as progress:

        def keep(run: Run) -> None:
            campaign.record([run])
            progress.show()
            if then is not None:
                then(run)

        loop(campaign, keep)
    result = campaign.result()
    progress.conclude(result)
    if len(result.history) and result.history.failed.all() and not campaign.options.progress:
        warnings.warn(result.message, stacklevel=3)
    return result


def in_turn(evaluate: Evaluate, campaign: Campaign, keep: Keep) -> None:
    """One run after another, in this process."""
    while campaign.stop is None:
        (proposal,) = campaign.propose(1, planning=campaign.options.batch_size)
        keep(Run(proposal, evaluate(proposal)))


def on_executor(executor: Executor, evaluate: Evaluate, campaign: Campaign, keep: Keep) -> None:
    """A new run as soon as a worker is free. After a stop rule or an exception, the runs in flight are awaited."""
    fault: BaseException | None = None
    with closing(Workers(executor, evaluate, campaign.options.batch_size)) as workers:
        try:
            while True:
                if fault is None:
                    fault = _caught(lambda: _fill(workers, campaign))
                if not len(workers):
                    break
                if fault is not None:
                    logger.warning("Waiting for %d runs in flight before raising %r", len(workers), fault)
                latest = _keep_finished(workers, keep, block=True)
                fault = fault or latest
        except KeyboardInterrupt:
            _keep_finished(workers, keep, block=False)
            raise
    if fault is not None:
        raise fault


def _fill(workers: Workers, campaign: Campaign) -> None:
    while campaign.stop is None and (free := workers.slots - len(workers)):
        proposals = campaign.propose(free, planning=free if workers.slots > 1 else campaign.options.batch_size)
        if not proposals:
            break
        for proposal in proposals:
            workers.submit(proposal)


def _keep_finished(workers: Workers, keep: Keep, *, block: bool) -> BaseException | None:
    runs, fault = workers.collect(block=block)
    for run in runs:
        try:
            keep(run)
        except (Exception, KeyboardInterrupt) as error:  # the other finished runs are still to be kept
            fault = error if fault is None or isinstance(error, KeyboardInterrupt) else fault
    if block and isinstance(fault, KeyboardInterrupt):
        raise fault
    return fault


def _caught(action: Callable[[], None]) -> Exception | None:
    try:
        action()
    except Exception as error:
        return error
    return None
