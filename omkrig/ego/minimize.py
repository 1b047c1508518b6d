"""EGO with the manners of scipy.optimize."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from omkrig._types import FloatArray
from omkrig.ego.campaign import Campaign
from omkrig.ego.given import linear_of, start_of, variables_of
from omkrig.ego.options import Options
from omkrig.ego.problem.formulation import Formulation, Quantity, bounds_of, join, labels_of
from omkrig.ego.problem.space import Cheap, Known
from omkrig.ego.problem.variables import Real
from omkrig.ego.record.result import Result
from omkrig.ego.runners.execution import conduct, runner_for
from omkrig.ego.runners.function_model import Function, FunctionModel

Constraint: TypeAlias = NonlinearConstraint | LinearConstraint


def minimize(
    fun: Function,
    bounds: ArrayLike | Bounds | Sequence[Real | ArrayLike],
    *,
    x0: Any = None,
    jac: Function | bool | None = None,
    constraints: Constraint | Sequence[Constraint] = (),
    **options: Any,
) -> Result:
    """Find the global minimum of a costly function in few evaluations.

    Parameters
    ----------
    fun : callable
        Maps one point (d,) to a number. To mark a failed run it raises `openmdao.api.AnalysisError` or returns NaN.
        If it, or a constraint, has a parameter `rng`, that is given a numpy Generator of the run's own.
    bounds : array_like, shape (d, 2), or scipy.optimize.Bounds
        The lower and upper bound of each variable, or its `Real`. Equal bounds fix a variable.
    x0 : array_like, shape (d,), optional
        Your own design. It is run first and searched from, and the answer is no worse. With it, a bound may be None.
    jac : callable or True, optional
        The gradient (d,) of `fun`, or True if `fun` returns the value and the gradient. With it, the callable `jac`
        of each nonlinear constraint is used too.
    constraints : NonlinearConstraint, LinearConstraint, or a sequence of them, optional
        A nonlinear one is called once a point, after `fun`, and modelled. A linear one holds at every point, and so
        does one with `keep_feasible=True`, which must be cheap: it is called thousands of times.
    max_evaluations : int, optional
        Runs to pay for, initial and failed ones included; by default 30 + 10 d, and at most 300. Six times that
        with `replication`.
    n_initial : int, optional
        Size of the Latin hypercube. By default there is none with `x0`, and otherwise 2 d + 2 points, or d / 2 with
        gradients; 10 d with `replication`.
    initial_design : array_like, shape (n, d), or dict, optional
        Points to run first, in place of the Latin hypercube.
    initial_results : tuple, History or path, optional
        Earlier results, which cost nothing: (x, objective[, constraints[, gradients]]), a history or a journal.
    infill : str or criterion, optional
        "ei" by default, or "aei" with `replication`; "pi", "lcb", "msp", "mse", "em4", or "goal" with a `target`.
    surrogate : Surrogate, optional
    trust_region : bool, optional
        Whether local searches join the global steps, as they do by default.
    constraint_tolerance : float, optional
        The largest violation that counts as feasible. By default it is 1e-4 of the size of each limit.
    replication : Replication, optional
        For a noisy `fun`: repeat runs where it matters, and optimize and constrain the expected values.
    std_weight : float, optional
        Minimize the mean plus this many standard deviations of a noisy `fun`. It implies `replication`.
    batch_size : int, optional
        Points a round. With an executor, the runs in flight at once: by default one a worker.
    executor : concurrent.futures.Executor, optional
    run_timeout : float, optional
        Seconds after which a run is ended, with the programs that it started, and counts as failed.
    run_directory : path, optional
        Each run works in a new folder under this one, which starts as a copy of the folder "template" there, if any.
    journal : path, optional
        Keeps every run; the same call resumes from it.
    seed : int, optional
    progress : bool, optional
        Whether to show a progress bar and a closing summary, as by default.
    target, patience, max_seconds, callback : optional
        Stop at a feasible value this low; after this many infill runs without progress; after this much wall time;
        when `callback(history)`, called after each run, returns True.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `constraints`, `maxcv`, `success` (whether `x` is feasible), `converged`, `stop` (the rule
        that ended the run), `message`, `nfev`, `history`, and `surrogate` (a model of `fun`, trained when it is
        first read). With `replication`, `fun` is an estimate, with a `standard_error` and a 95 % `interval`.
    """
    if not callable(fun) or not (jac is None or isinstance(jac, bool) or callable(jac)):
        raise TypeError("fun must be callable, and jac callable, True or None: differences would cost d runs a point.")
    nonlinear, linear = _sorted(constraints)
    variables, reals = variables_of(bounds, None)
    formulation = Formulation(
        variables,
        Quantity.of("f"),
        # As in scipy, a bound of one element serves a constraint of any size.
        tuple(Quantity.of(f"constraint{k}", np.squeeze(c.lb), np.squeeze(c.ub)) for k, c in enumerate(nonlinear)),
        linear_of(linear, len(labels_of(variables))),
    )
    checked = Options.of(options).budgeted(formulation)
    start = start_of(x0, formulation)
    known = Known(start, reals, _cheap(formulation, nonlinear, start))
    parts = tuple((each.fun, each.jac if callable(each.jac) else None) for each in nonlinear)
    model = FunctionModel(formulation, fun, False if jac is None else jac, parts, checked.seed)
    runner = runner_for(model, checked)
    with closing(Campaign(formulation, known, checked, gradients=model.jac is not False)) as campaign:
        return conduct(campaign, runner)


def _cheap(formulation: Formulation, constraints: list[NonlinearConstraint], start: FloatArray | None) -> Cheap | None:
    kept = [(q, c.fun) for q, c in zip(formulation.constraints, constraints, strict=True) if np.any(c.keep_feasible)]
    if not kept:
        return None
    trial = np.nan_to_num(formulation.bounds).mean(axis=1) if start is None else start
    limits = bounds_of([quantity.sized(np.size(fun(trial.copy()))) for quantity, fun in kept])
    return Cheap(tuple(each.name for each, _ in kept), lambda x: join([fun(x.copy()) for _, fun in kept]), limits)


def _sorted(constraints: Any) -> tuple[list[NonlinearConstraint], list[LinearConstraint]]:
    listed = [constraints] if isinstance(constraints, Constraint | Mapping) else list(constraints or ())
    for each in listed:
        if not isinstance(each, Constraint):
            raise TypeError(
                f"A constraint must be a NonlinearConstraint or a LinearConstraint, not {type(each).__name__}. "
                "Write {'type': 'ineq', 'fun': g} as NonlinearConstraint(g, 0, np.inf)."
            )
    linear = [each for each in listed if isinstance(each, LinearConstraint)]
    return [each for each in listed if isinstance(each, NonlinearConstraint)], linear
