"""The part of the unit cube that linear constraints leave to search."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

from omkrig._types import BoolArray, FloatArray

_FLAT = 1e-10  # distances below this count as zero: a thinner region is a plane


class EmptyRegion(ValueError):
    def __str__(self) -> str:
        return (
            "No point within the bounds of the design variables meets all the linear constraints. "
            "Check their limits and signs, or widen the bounds."
        )


@dataclass(frozen=True)
class Region:
    """The points x of the unit cube with `lower <= matrix @ x <= upper`; there must be some."""

    dimension: int
    matrix: FloatArray  # (l, d); l may be 0
    lower: FloatArray  # (l,), -inf where absent
    upper: FloatArray  # (l,), inf where absent; equal to `lower` for an equality
    _polytope: "_Polytope | None" = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_polytope", _Polytope.of(self) if len(self.matrix) else None)

    @classmethod
    def cube(cls, dimension: int) -> Self:
        """The whole unit cube."""
        return cls(dimension, np.empty((0, dimension)), np.empty(0), np.empty(0))

    @property
    def freedom(self) -> int:
        """Number of independent directions that the equalities leave."""
        return self.dimension if self._polytope is None else self._polytope.basis.shape[1]

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Points (count, d) spread over the region: a Latin hypercube of the cube, else close to uniform."""
        if self._polytope is None:
            cells = rng.permuted(np.tile(np.arange(count), (self.dimension, 1)), axis=1).T
            return (cells + rng.random(cells.shape)) / max(count, 1)
        return np.clip(self._polytope.sample(count, rng), 0.0, 1.0)

    def project(self, points: FloatArray) -> FloatArray:
        """The nearest point of the region to each of `points`, (p, d) or (d,)."""
        if self._polytope is not None:
            points = self._polytope.project(np.atleast_2d(points)).reshape(np.shape(points))
        return np.clip(points, 0.0, 1.0)


@dataclass(frozen=True)
class _Polytope:
    """The points `origin + basis @ z` with `normals @ z <= slack`, where z = 0 is strictly inside."""

    origin: FloatArray  # (d,)
    basis: FloatArray  # (d, k), orthonormal
    normals: FloatArray  # (r, k), unit rows
    slack: FloatArray  # (r,), positive
    axes: FloatArray  # (k, k), rows are the axes of an inscribed ellipsoid

    @classmethod
    def of(cls, region: Region) -> Self:
        normals, limits, tight = _half_spaces(region)
        while True:  # inequalities that leave no room between them become equalities, until the rest have an inside
            origin, basis = _plane(normals[tight], limits[tight], region.dimension)
            reduced, slack = normals @ basis, limits - normals @ origin
            lengths = np.linalg.norm(reduced, axis=1)
            live = ~tight & (lengths > _FLAT)
            if (slack[~live] < -10 * _FLAT).any():
                raise EmptyRegion
            reduced, slack = reduced[live] / lengths[live, None], slack[live] / lengths[live]
            if not basis.size:
                return cls(origin, basis, reduced, slack, np.empty((0, 0)))
            centre, touching = _largest_ball(reduced, slack)
            if (slack - reduced @ centre).min() > _FLAT:
                centre = _analytic_centre(reduced, slack, centre)
                slack = slack - reduced @ centre
                _, widths, directions = np.linalg.svd(reduced / slack[:, None], full_matrices=False)
                return cls(origin + basis @ centre, basis, reduced, slack, directions / widths[:, None])
            tight[np.flatnonzero(live)[touching]] = True

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Hit-and-run, one chain a point, along the ellipsoid's axes so that a thin region mixes as fast as a cube."""
        freedom = len(self.axes)
        z, slack = np.zeros((count, freedom)), np.tile(self.slack[:, None], count)
        for step in range(3 * freedom + 20 if freedom else 0):
            axis = self.axes[step % freedom]
            rate = (self.normals @ axis)[:, None]
            closing = rate / np.maximum(slack, 1e-300)
            move = rng.uniform(1 / closing.min(axis=0), 1 / closing.max(axis=0))
            z += move[:, None] * axis
            slack -= rate * move
        return self.origin + z @ self.basis.T

    def project(self, points: FloatArray) -> FloatArray:
        z = (points - self.origin) @ self.basis
        for _ in range(2):  # the second pass removes what rounding left of a long move
            excess = z @ self.normals.T - self.slack
            for row in np.flatnonzero(excess.max(axis=1, initial=0.0) > 1e-14):
                z[row] += _shortest_move(self.normals, excess[row])
        return self.origin + z @ self.basis.T


def _lengths(matrix: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(matrix, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _half_spaces(region: Region) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The region as `normals @ x <= limits` with unit normals, and which rows are equalities."""
    if (region.lower > region.upper).any() or np.isposinf(region.lower).any() or np.isneginf(region.upper).any():
        raise EmptyRegion
    lengths, ones = _lengths(region.matrix), np.ones(region.dimension)
    rows = np.vstack([region.matrix / lengths[:, None], np.diag(ones)])
    lower, upper = np.r_[region.lower / lengths, 0 * ones], np.r_[region.upper / lengths, ones]
    limits = np.r_[upper, -lower]
    present = np.isfinite(limits)
    return np.vstack([rows, -rows])[present], limits[present], np.tile(lower == upper, 2)[present]


def _plane(normals: FloatArray, limits: FloatArray, dimension: int) -> tuple[FloatArray, FloatArray]:
    """A point on all the planes `normals @ x = limits`, and the directions that stay on them."""
    if not len(normals):
        return np.zeros(dimension), np.eye(dimension)
    return np.linalg.lstsq(normals, limits, rcond=1e-12)[0].astype(float), null_space(normals, rcond=1e-12)


def _largest_ball(normals: FloatArray, slack: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Centre of the largest ball inside, and the faces that hold it (Chebyshev centre)."""
    cost, rows = np.r_[np.zeros(normals.shape[1]), -1.0], np.c_[normals, np.ones(len(slack))]
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    solution = linprog(cost, A_ub=rows, b_ub=slack, bounds=(None, None), options=exact)
    if not solution.success or solution.x[-1] < -_FLAT:
        raise EmptyRegion
    return solution.x[:-1], solution.ineqlin.marginals < -1e-9


def _analytic_centre(normals: FloatArray, slack: FloatArray, z: FloatArray) -> FloatArray:
    """Maximize the sum of the logarithms of the slacks by damped Newton steps, which never leave the inside."""
    for _ in range(200):
        scaled = normals / (slack - normals @ z)[:, None]
        step = np.linalg.lstsq(scaled, -np.ones(len(slack)))[0]
        decrement = np.linalg.norm(scaled @ step)
        z = z + step / (1 + decrement)
        if decrement < 1e-3:
            break
    return z


def _shortest_move(normals: FloatArray, excess: FloatArray) -> FloatArray:
    """The shortest u with `normals @ u + excess <= 0`: least-distance programming, as non-negative least squares."""
    scale = excess.max()
    near = excess > -1e8 * scale
    system = np.vstack([-normals[near].T, excess[near] / scale])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(excess))[0]
    active = np.flatnonzero(near)[weights > 0]
    return np.linalg.lstsq(normals[active], -excess[active])[0]
