"""The answer of an optimization."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from omkrig.core.calibration import Z95
from omkrig.ego.options import Options
from omkrig.ego.record.history import History
from omkrig.ego.scaling import Sites
from omkrig.ego.stopping import Stop
from omkrig.surrogates.base import Surrogate


class Result(OptimizeResult):
    """An `OptimizeResult` whose `surrogate` is trained when it is first read.

    Attributes
    ----------
    x : ndarray, shape (d,)
        The best feasible point, else the one of least violation; NaN if every run failed.
    fun : float
        The objective there, unscaled. For a noisy model it is the estimate of its expectation, and `x` is chosen by it.
    standard_error : float
        Of `fun`; zero without noise.
    interval : tuple of two floats
        The 95 % interval of `fun`.
    constraints, constraint_errors : ndarray, shape (m,)
        The modelled constraints there, unscaled, and their standard errors.
    maxcv : float
        The largest scaled violation there.
    success : bool
        Whether `x` is feasible.
    stop : str or None
        The rule that ended the run: "max_evaluations", "target", "patience", "max_seconds", "callback" or "failures".
    message : str
    nfev : int
        Runs paid for, also before a resume.
    history : History
    surrogate : Surrogate or None
        A model of the raw objective over all successful runs; None with fewer than two.
    """

    def __missing__(self, key: str) -> Surrogate | None:
        if key != "surrogate":
            raise KeyError(key)
        self[key] = trained = _train(self.__dict__["_untrained"], self["history"])
        return trained

    def __contains__(self, key: object) -> bool:
        return key == "surrogate" or super().__contains__(key)

    def __dir__(self) -> list[str]:
        return sorted({*self, "surrogate"})

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 - dict.get would skip the lazy entry


def result_of(history: History, options: Options, stop: Stop | None, surrogate: Callable[[int], Surrogate]) -> Result:
    """The best run so far. `surrogate` makes an untrained model for a number of points."""
    best = history.best
    unknown = np.full((2, 1 + len(history.constraint_names)), np.nan)
    values, errors = unknown if best is None else np.array([history.estimates[best], history.standard_errors[best]])
    ending = stop.words(options) if stop else "Not finished."
    result = Result(
        x=np.full(len(history.names), np.nan) if best is None else history.x[best].copy(),
        fun=float(values[0]),
        standard_error=float(errors[0]),
        interval=(float(values[0] - Z95 * errors[0]), float(values[0] + Z95 * errors[0])),
        constraints=values[1:],
        constraint_errors=errors[1:],
        maxcv=np.nan if best is None else float(history.violation[best]),
        success=bool(history.feasible.any()),
        stop=stop and stop.value,
        message=" ".join(filter(None, [ending, _shortfall(history), _caveat(history)])),
        nfev=history.evaluations,
        history=history,
    )
    result.__dict__["_untrained"] = surrogate(len(np.unique(history.x[~history.failed], axis=0)))
    if options.surrogate is None and not history.std_weight and history._estimated.model is not None:
        result["surrogate"] = history._estimated.model  # the very model that the estimate comes from
    return result


def _shortfall(history: History) -> str:
    """Why there is no feasible point, if there is none."""
    if history.feasible.any() or not len(history):
        return ""
    if history.best is None:
        causes = Counter(message for message, failed in zip(history.messages, history.failed, strict=True) if failed)
        listed = "".join(f"\n  {count} x {message}" for message, count in causes.most_common(3))
        return f"No run gave a usable result.{listed}"
    values, (lower, upper) = history.estimates[history.best, 1:], history.constraint_bounds.T
    worst = np.argmax(np.maximum(lower - values, values - upper) * history.constraint_scales)
    return (
        f"No feasible point was found: the least violation is {history.violation[history.best]:.3g}, "
        f"in {history.constraint_names[worst]} (constraint_tolerance={history.constraint_tolerance})."
    )


def _caveat(history: History) -> str:
    x = history.x[~history.failed]
    unrepeated = history.std_weight and 0 < len(x) == len(np.unique(x, axis=0))
    return "No point was run twice, so the deviation is unknown and std_weight had no effect." if unrepeated else ""


def _train(surrogate: Surrogate, history: History) -> Surrogate | None:
    sites = Sites.of(history, ~history.failed, gradients=surrogate.uses_gradients)
    if len(sites.x) < 2:
        return None
    every_run = history.x[~history.failed], history.objective[~history.failed]
    surrogate.train(
        *(every_run if surrogate.uses_noise else (sites.x, sites.values[:, 0])),
        gradients=sites.gradients[:, 0] if surrogate.uses_gradients else None,
        **history._labels,
    )
    return surrogate
