"""Why an optimization ends."""

from enum import StrEnum

import numpy as np

from omkrig.ego.history import History
from omkrig.ego.options import Options
from omkrig.ego.runs import UNPLANNED

_PROGRESS = 1e-6  # the relative gain that counts as progress


class Stop(StrEnum):
    """A stop rule, named for its option."""

    MAX_EVALUATIONS = "max_evaluations"
    TARGET = "target"
    PATIENCE = "patience"
    MAX_SECONDS = "max_seconds"
    CALLBACK = "callback"
    FAILURES = "failures"

    def words(self, options: Options) -> str:
        return {
            Stop.MAX_EVALUATIONS: f"The budget is spent (max_evaluations={options.max_evaluations}).",
            Stop.TARGET: f"The target is reached (target={options.target}).",
            Stop.PATIENCE: f"No progress in the last runs (patience={options.patience}).",
            Stop.MAX_SECONDS: f"The wall time is up (max_seconds={options.max_seconds}).",
            Stop.CALLBACK: "The callback asked to stop.",
            Stop.FAILURES: "All initial runs failed.",
        }[self]


def rule_met(history: History, options: Options, seconds: float) -> Stop | None:
    """The first rule among the options that holds after `seconds` of wall time."""
    if options.target is not None and len(history):
        best = history.best_so_far[-1]
        if best >= options.target if history.maximize else best <= options.target:
            return Stop.TARGET
    if options.max_evaluations is not None and history.evaluations >= options.max_evaluations:
        return Stop.MAX_EVALUATIONS
    if options.patience is not None and runs_without_progress(history) >= options.patience:
        return Stop.PATIENCE
    if options.max_seconds is not None and seconds >= options.max_seconds:
        return Stop.MAX_SECONDS
    return None


def runs_without_progress(history: History) -> int:
    """Infill runs since the best objective last improved or, with nothing feasible yet, the least violation."""
    if history.best is None:
        return 0
    if history.feasible.any():
        costs = -history.best_so_far if history.maximize else history.best_so_far
        size = min(abs(costs[-1]), np.ptp(history.objective[history.feasible]))  # a large offset hides no progress
    else:
        costs = np.fmin.accumulate(history.violation)
        size = costs[-1]
    last = int(np.argmax(costs <= costs[-1] + _PROGRESS * size))
    return sum(step not in UNPLANNED for step in history.steps[last + 1 :])
