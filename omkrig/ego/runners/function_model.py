"""Plain Python functions as the model to run."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from omkrig._types import FloatArray
from omkrig.ego.problem.formulation import Formulation
from omkrig.ego.record.runs import Outcome, Proposal, attempt, differentiate

Function = Callable[..., Any]


@dataclass(frozen=True)
class FunctionModel:
    """Evaluates a proposal. It can be pickled if its functions can; each gets its own copy of the point."""

    formulation: Formulation
    fun: Function
    jac: Function | bool
    constraints: tuple[tuple[Function, Function | None], ...]  # each function with its Jacobian
    seed: int

    def __call__(self, proposal: Proposal) -> Outcome:
        return attempt(lambda: self._run(proposal))

    @cached_property
    def _drawing(self) -> list[Function]:
        return [each for each in (self.fun, *(fun for fun, _ in self.constraints)) if _wants_rng(each)]

    def _call(self, fun: Function, proposal: Proposal) -> Any:
        """Each function starts the run's stream anew, so that all of them can draw the same conditions."""
        draws = any(fun is each for each in self._drawing)
        return fun(proposal.x.copy(), rng=proposal.stream(self.seed)) if draws else fun(proposal.x.copy())

    def _run(self, proposal: Proposal) -> Outcome:
        x, value, gradient = proposal.x, self._call(self.fun, proposal), None
        if self.jac is True and not (isinstance(value, float) and np.isnan(value)):
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise TypeError(f"With jac=True, fun must return (value, gradient); it returned {value!r}.")
            value, gradient = value
        objective = _numbers(value, "fun")
        if objective.size != 1:
            raise ValueError(f"fun returned {objective.size} values, and there can be only one objective.")
        if not np.isfinite(objective[0]):
            return Outcome.failure(f"Non-finite output: f = {objective[0]}")
        values = [_numbers(self._call(fun, proposal), f"Constraint {k}") for k, (fun, _) in enumerate(self.constraints)]
        outcome = Outcome.of(self.formulation, objective[0], values)
        return outcome if self.jac is False else differentiate(outcome, lambda: self._gradients(x, gradient, values))

    def _gradients(self, x: FloatArray, returned: Any, values: list[FloatArray]) -> FloatArray:
        rows = [_jacobian(self.jac(x.copy()) if callable(self.jac) else returned, (1, len(x)), "fun")]
        for number, ((_, jac), value) in enumerate(zip(self.constraints, values, strict=True)):
            rows.append(_jacobian(jac and jac(x.copy()), (len(value), len(x)), f"constraint {number}"))
        return np.vstack(rows)


def _wants_rng(fun: Function) -> bool:
    """Whether it has a parameter `rng` after the point, and no generator of its own as the default."""
    try:
        later = list(inspect.signature(fun).parameters.values())[1:]
    except (TypeError, ValueError):  # a compiled function may have no signature
        return False
    return any(each.name == "rng" and (each.default is None or each.default is each.empty) for each in later)


def _numbers(value: Any, subject: str) -> FloatArray:
    if np.asarray(value).dtype.kind not in "fiub":
        raise TypeError(f"{subject} must return real numbers, or NaN for a failed run; it returned {value!r}.")
    return np.array(value, dtype=float).ravel()


def _jacobian(given: Any, shape: tuple[int, int], subject: str) -> FloatArray:
    """The matrix of `shape`; all NaN for None or a lone NaN."""
    matrix = np.array(given.toarray() if issparse(given) else given, dtype=float)
    if matrix.size == 1 and np.isnan(matrix).all():
        return np.full(shape, np.nan)
    if matrix.squeeze().shape != np.empty(shape).squeeze().shape:
        raise ValueError(f"The gradient of {subject} must have shape {shape}; got shape {matrix.shape}.")
    return matrix.reshape(shape)
