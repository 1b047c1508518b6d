"""EGO with the manners of scipy.optimize."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from omkrig.ego.campaign import Campaign
from omkrig.ego.given import linear_of, quantities_of
from omkrig.ego.options import Options
from omkrig.ego.problem.formulation import Formulation, Quantity, labels_of
from omkrig.ego.record.result import Result
from omkrig.ego.runners.execution import conduct, runner_for
from omkrig.ego.runners.function_model import Function, FunctionModel

Constraint: TypeAlias = NonlinearConstraint | LinearConstraint


def minimize(
    fun: Function,
    bounds: ArrayLike | Bounds,
    *,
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
        Finite lower and upper bound of each variable. Equal bounds fix a variable.
    jac : callable or True, optional
        The gradient (d,) of `fun`, or True if `fun` returns the value and the gradient. With it, the callable `jac`
        of each nonlinear constraint is used too.
    constraints : NonlinearConstraint, LinearConstraint, or a sequence of them, optional
        A nonlinear one is called once a point, after `fun`, and modelled. A linear one holds at every point.
    max_evaluations : int, optional
        Runs to pay for, initial and failed ones included; by default 30 + 10 d, and at most 300. Six times that
        with `replication`.
    n_initial : int, optional
        Size of the Latin hypercube; by default 2 d + 2, or d / 2 with gradients, or 10 d with `replication`.
    initial_design : array_like, shape (n, d), optional
        Points to run first, in place of the Latin hypercube.
    initial_results : tuple, History or path, optional
        Earlier results, which cost nothing: (x, objective[, constraints[, gradients]]), a history or a journal.
    infill : str or criterion, optional
        "ei" by default, or "aei" with `replication`; "pi", "lcb", "msp", "mse" or "em4".
    surrogate : Surrogate, optional
    trust_region : bool, optional
        Whether local steps alternate with global ones, as they do by default.
    constraint_tolerance : float, optional
        The largest violation that counts as feasible; 1e-4 by default.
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
        With `x`, `fun`, `constraints`, `maxcv`, `success` (whether `x` is feasible), `stop` (the rule that ended the
        run), `message`, `nfev`, `history`, and `surrogate` (a model of `fun`, trained when it is first read).
        With `replication`, `fun` is an estimate, with a `standard_error` and a 95 % `interval`.
    """
    if not callable(fun) or not (jac is None or isinstance(jac, bool) or callable(jac)):
        raise TypeError("fun must be callable, and jac callable, True or None: differences would cost d runs a point.")
    nonlinear, linear = _sorted(constraints)
    variables = quantities_of("x", bounds, None)
    formulation = Formulation(
        variables,
        Quantity.of("f"),
        # As in scipy, a bound of one element serves a constraint of any size.
        tuple(Quantity.of(f"constraint{k}", np.squeeze(c.lb), np.squeeze(c.ub)) for k, c in enumerate(nonlinear)),
        linear_of(linear, len(labels_of(variables))),
    )
    checked = Options.of(options).budgeted(len(formulation.bounds))
    parts = tuple((each.fun, each.jac if callable(each.jac) else None) for each in nonlinear)
    model = FunctionModel(formulation, fun, False if jac is None else jac, parts, checked.seed)
    runner = runner_for(model, checked)
    with closing(Campaign(formulation, checked, gradients=model.jac is not False)) as campaign:
        return conduct(campaign, runner)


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
