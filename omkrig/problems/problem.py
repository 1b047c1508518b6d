"""A test problem: a formula, its box, its constraints and its known minimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import NonlinearConstraint

from omkrig._types import FloatArray

Array = NDArray[Any]  # real, or complex during a complex step
Formula = Callable[[Array], Array]  # points (p, d) -> values (p,)
Limits = Callable[[Array], Sequence[Array]]  # points (p, d) -> one array (p,) for each constraint

_STEP = 1e-40


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimize over a box. Get one from `omkrig.problems.get`.

    Attributes
    ----------
    name : str
    bounds : ndarray, shape (d, 2)
        Lower and upper limit of each variable.
    minimizer : ndarray, shape (d,)
        A global minimizer; some problems have several.
    constraints : tuple of scipy.optimize.NonlinearConstraint
        Each is a scalar, g(x) <= 0 or h(x) = 0, with an exact `jac`. Both take one point or many.
    """

    name: str
    _formula: Formula = field(repr=False)
    bounds: FloatArray
    minimizer: FloatArray
    constraints: tuple[NonlinearConstraint, ...] = field(default=(), repr=False)

    @property
    def dimension(self) -> int:
        """Number of variables, d."""
        return len(self.bounds)

    @property
    def minimum(self) -> float:
        """The least feasible value in the box."""
        return float(self(self.minimizer))

    def __call__(self, x: ArrayLike) -> Any:
        """Value at one point (d,), as a scalar, or at many (p, d), as (p,). Complex-step safe."""
        return _value(self._formula, self.dimension, x)

    def gradient(self, x: ArrayLike) -> FloatArray:
        """Gradient, exact to rounding, at one point (d,) or many (p, d), in the shape of `x`."""
        return _gradient(self._formula, self.dimension, x)

    def violation(self, x: ArrayLike) -> Any:
        """Largest violation of a constraint, zero where feasible; a scalar for (d,), and (p,) for (p, d)."""
        worst = np.zeros(as_points(x, self.dimension).shape[:-1])
        for constraint in self.constraints:
            value = constraint.fun(x)
            worst = np.maximum(worst, np.maximum(constraint.lb - value, value - constraint.ub))
        return worst[()]


@dataclass(frozen=True)
class Recipe:
    """How to make a problem. One with a `default_dimension` repeats its single variable any number of times."""

    formula: Formula
    bounds: Sequence[tuple[float, float]]
    minimizer: Sequence[float]
    inequalities: Limits | None = None
    equalities: Limits | None = None
    default_dimension: int | None = None
    least_dimension: int = 1

    def make(self, name: str, dimension: int | None) -> Problem:
        repeats = self._repeats(name, dimension)
        bounds = np.tile(np.array(self.bounds, dtype=float), (repeats, 1))
        minimizer = np.tile(np.array(self.minimizer, dtype=float), repeats)
        constraints = _split(self.inequalities, -np.inf, minimizer) + _split(self.equalities, 0.0, minimizer)
        return Problem(name, self.formula, bounds, minimizer, constraints)

    def _repeats(self, name: str, dimension: int | None) -> int:
        if self.default_dimension is None:
            if dimension not in (None, len(self.bounds)):
                raise ValueError(f"{name!r} has {len(self.bounds)} variables, not {dimension}. Leave dimension out.")
            return 1
        if dimension is None:
            return self.default_dimension
        if not isinstance(dimension, int | np.integer) or dimension < self.least_dimension:
            raise ValueError(f"{name!r} needs a whole dimension of at least {self.least_dimension}, not {dimension!r}.")
        return dimension


def as_points(x: ArrayLike, dimension: int) -> Array:
    """`x` as a real or complex array of shape (d,) or (p, d)."""
    points = np.atleast_1d(x)
    if points.ndim > 2 or points.shape[-1] != dimension:
        raise ValueError(f"x must have shape ({dimension},) or (p, {dimension}), not {points.shape}.")
    return points.astype(np.result_type(points, float), copy=False)


def _value(formula: Formula, dimension: int, x: ArrayLike) -> Any:
    points = as_points(x, dimension)
    values = formula(np.atleast_2d(points))
    return values[0] if points.ndim == 1 else values


def _gradient(formula: Formula, dimension: int, x: ArrayLike) -> FloatArray:
    points = as_points(x, dimension)
    if points.ndim == 1:
        return formula(points + 1j * _STEP * np.eye(dimension)).imag / _STEP
    return np.column_stack([formula(points + 1j * _STEP * axis).imag / _STEP for axis in np.eye(dimension)])


def _pick(limits: Limits, index: int, x: Array) -> Array:
    return limits(x)[index]


def _split(limits: Limits | None, lower: float, point: FloatArray) -> tuple[NonlinearConstraint, ...]:
    """One constraint for each value of `limits`; partials rather than closures, so that they reach other processes."""
    if limits is None:
        return ()
    formulas = [partial(_pick, limits, index) for index in range(len(limits(point[None])))]
    return tuple(
        NonlinearConstraint(partial(_value, g, len(point)), lower, 0.0, jac=partial(_gradient, g, len(point)))
        for g in formulas
    )
