"""The answer of an optimization."""

from collections import Counter
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from omkrig.core.calibration import Z95
from omkrig.ego.models.observations import distinct, means
from omkrig.ego.options import Options
from omkrig.ego.problem.goal import excess
from omkrig.ego.problem.variables import is_numeric
from omkrig.ego.record.crowds import uncrowded
from omkrig.ego.record.history import History
from omkrig.ego.stopping import Stop
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.defaults import default_surrogate

_REMEDY = "If the model is sound, start from a design at which it runs, or search longer with a larger n_initial."


class Result(OptimizeResult):
    """An `OptimizeResult` whose `surrogate` is trained when it is first read.

    Attributes
    ----------
    x : ndarray, shape (d,)
        The best feasible point, else the one of least violation; NaN if every run failed. With several objectives it
        is a balanced point of the front.
    fun : float, or ndarray of shape (k,) for several objectives
        The objective there, unscaled. For a noisy model it is the estimate of its expectation, and `x` is chosen by it.
    pareto_x, pareto_fun : ndarray, shapes (p, d) and (p, k)
        Only for several objectives: the feasible runs that no other beats in all of them.
    hypervolume : float
        Only for several objectives: the volume between that front and `history.reference_point`.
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
    converged : bool
        Whether a local search has met the optimality conditions at `x`. A better basin may still exist.
    stop : str or None
        The rule that ended the run: "max_evaluations", "target", "patience", "max_seconds", "callback", "failures",
        or "exhausted" if every design of a discrete space was run.
    message : str
    nfev : int
        Runs of the model itself that were paid for, also before a resume.
    cost : float
        The same with the runs at cheaper `fidelities`, each at its cost.
    history : History
    surrogate : Surrogate or None
        A model of the raw objectives over all successful runs but penalties; None with fewer than two. It takes the
        variables as they are, so if one spans decades it can be poor, and differ from a noisy model's `fun`.
    """

    def __missing__(self, key: str) -> Surrogate | None:
        if key != "surrogate":
            raise KeyError(key)
        trained = _train(self.__dict__["_untrained"], self["history"])
        self[key] = trained = uncrowded(trained) if trained is not None and self.__dict__["_default"] else trained
        return trained

    def __contains__(self, key: object) -> bool:
        return key == "surrogate" or super().__contains__(key)

    def __dir__(self) -> list[str]:
        return sorted({*self, "surrogate"})

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 - dict.get would skip the lazy entry


def result_of(history: History, options: Options, stop: Stop | None, *, gradients: bool) -> Result:
    """The best run so far."""
    best, count = history.best, len(history.objective_names)
    unknown = np.full((2, count + len(history.constraint_names)), np.nan)
    values, errors = unknown if best is None else np.array([history.estimates[best], history.standard_errors[best]])
    ending = stop.words(options) if stop else "Not finished."
    result = Result(
        x=np.full(len(history.names), np.nan) if best is None else history.x[best].copy(),
        fun=float(values[0]),
        standard_error=float(errors[0]),
        interval=(float(values[0] - Z95 * errors[0]), float(values[0] + Z95 * errors[0])),
        constraints=values[count:],
        constraint_errors=errors[count:],
        maxcv=np.nan if best is None else float(history.violation[best]),
        success=bool(history.feasible.any()),
        converged=history.converged,
        stop=stop and stop.value,
        message=" ".join(filter(None, [ending, _shortfall(history), _caveat(history)])),
        nfev=history.evaluations,
        cost=history.cost,
        history=history,
    )
    if count > 1:
        front, fun = history.front, values[:count]
        result.update(fun=fun, standard_error=errors[:count], interval=(fun, fun))
        result.update(pareto_x=history.x[front], pareto_fun=history.objectives[front])
        result.update(hypervolume=float(history.hypervolume_so_far.max(initial=0.0)))
    labels = [element for element, kind in history._kinds.items() if not is_numeric(kind)]
    chosen = options.surrogate if not labels or "categorical" in getattr(options.surrogate, "options", ()) else None
    untrained = deepcopy(chosen) or default_surrogate(gradients=gradients, noisy=options.noisy)
    result.__dict__["_untrained"] = untrained
    if labels:
        untrained.options["categorical"] = sorted(labels)
    result.__dict__["_default"] = default = options.surrogate is None and not labels
    if default and not history.std_weight and history._estimated.model is not None:
        result["surrogate"] = history._estimated.model  # the very model that the estimate comes from
    return result


def _shortfall(history: History) -> str:
    """Why there is no feasible point, if there is none."""
    if history.feasible.any() or not len(history):
        return ""
    if history.best is None:
        causes = Counter(message for message, failed in zip(history.messages, history.failed, strict=True) if failed)
        listed = "".join(f"\n  {count} x {message}" for message, count in causes.most_common(3))
        return f"No run gave a usable result. {_REMEDY}{listed}"
    missed = excess(history.estimates[history.best, history._goal.count :], history.constraint_bounds)
    worst = np.argmax(missed * history._goal.scales)
    return (
        f"No feasible point was found: at best, {history.constraint_names[worst]} passes its bound by "
        f"{missed[worst]:.3g}, where constraint_tolerance allows {history.constraint_allowances[worst]:.3g}."
    )


def _caveat(history: History) -> str:
    if history._reference is not None and history.feasible.any() and not history.hypervolume_so_far[-1]:
        return "No feasible run beats reference_point in every objective. Check its order and signs, or relax it."
    x = history._x[~history.failed]
    unrepeated = history.std_weight and 0 < len(x) == len(np.unique(x, axis=0))
    return "No point was run twice, so the deviation is unknown and std_weight had no effect." if unrepeated else ""


def _train(surrogate: Surrogate, history: History) -> Surrogate | None:
    sound = history._sound
    columns = 0 if (count := len(history.objective_names)) == 1 else slice(count)
    x, y, slopes, (first, sites) = (
        history._plain_x[sound],
        history.objectives[sound, columns],
        None,
        distinct(history._x[sound]),
    )
    if len(first) < 2:
        return None
    if surrogate.uses_gradients:
        unknown = np.full((*y.shape, x.shape[1]), np.nan)
        slopes = means(unknown if history.gradients is None else history._partials[sound, columns], sites)
    surrogate.train(
        *((x, y) if surrogate.uses_noise else (x[first], means(y, sites))), gradients=slopes, **history._labels
    )
    return surrogate
