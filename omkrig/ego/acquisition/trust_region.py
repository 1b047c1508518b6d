"""The subproblem of a local step: the best point by the local models, within an ellipsoid about the centre."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.acquisition.domain import Domain
from omkrig.ego.acquisition.lattice import Node, branch_and_bound
from omkrig.ego.models.link import GuidedModels
from omkrig.ego.models.local import LocalModels
from omkrig.ego.problem.solver import FIRM, Solution, solve_closely

_REACH = 3.0  # times its change across the region, beyond which a limit is left out of the subproblem


class Move(NamedTuple):
    z: FloatArray  # in the unit ball
    multipliers: FloatArray  # (k,), the weight of each response in the Lagrangian
    optimal: bool
    relaxed: bool  # whether the constraints cannot be met within the region


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """The points `centre + shape @ z` of the unit cube with |z| ≤ 1, and k responses there."""

    models: LocalModels | GuidedModels
    domain: Domain
    centre: FloatArray  # (d,)
    y: FloatArray  # (k,), as observed at the centre
    limits: FloatArray  # (k - 1, 2)
    shape: FloatArray  # (d, f), for the f coordinates that may move
    allowed: Callable[[FloatArray], bool] = lambda point: True  # which points of a grid may be the answer
    rounds: bool = True  # False lets the stepped variables take any value

    @property
    def origin(self) -> FloatArray:
        return np.zeros(self.shape.shape[1])

    def point(self, z: FloatArray) -> FloatArray:
        return (self.centre + self.shape @ z).clip(0.0, 1.0)

    def predict(self, z: FloatArray) -> FloatArray:
        """The responses (k,) in their own units."""
        return self.models.warp.inverse(self._mean(z)[0] + self._offset)

    def deviations(self, z: FloatArray) -> FloatArray:
        return self.models.deviations(self.domain.space.axes.from_unit(self.point(z)))

    @cached_property
    def changes(self) -> FloatArray:
        """About how much each response changes across the region; never zero."""
        mean, slopes = self._at_centre
        sizes = np.linalg.norm(slopes, axis=1)
        sizes = np.maximum(sizes, np.abs(self._mean(-slopes[0] / (sizes[0] or 1.0))[0] - mean))
        return np.where(sizes > 0, sizes, 1.0)

    def hessian(self, multipliers: FloatArray, length: float) -> FloatArray:
        """Of the Lagrangian in z, by differences of that `length`, so that it is the curvature on the steps' scale."""
        room = length * np.abs(self.shape).max(axis=1)
        inside = np.linalg.solve(
            self.shape[room > 0], (self.centre.clip(room, np.maximum(1 - room, room)) - self.centre)[room > 0]
        )
        moves = length * np.eye(len(inside))
        slopes = np.array([multipliers @ self._mean(z)[1] for z in (inside, *(inside + moves))])
        return ((rises := slopes[1:] - slopes[0]) + rises.T) / (2 * length)

    def best(
        self,
        start: FloatArray,
        doubted: FloatArray | None = None,
        margins: FloatArray | float = 0.0,
        *,
        wary: bool = False,
    ) -> Move:
        """The least of the objective less the deviation of `doubted @ responses`, `margins` inside the limits.

        If `wary`, that deviation is added instead.
        """
        axes, size = self.domain.space.axes, len(self.centre)
        known = self.domain(self.centre[None], gradients=True)
        slopes = np.vstack([known.gradients[0] @ self.shape, self.shape])
        scales = np.concatenate([self.changes, np.linalg.norm(slopes, axis=1), [1.0]])
        scales[scales == 0] = 1.0
        warped = self.models.warp(np.c_[[0.0, 0.0], self.limits.T]).T[1:] - self._offset[1:, None]
        warped += np.minimum(margins, np.diff(warped)[:, 0] / 2)[:, None] * [1.0, -1.0]
        limits = np.vstack([warped, self.domain.limits, np.tile([0.0, 1.0], (size, 1)), [-np.inf, 0.5]])
        now = np.concatenate([self._at_centre[0][1:], known.values[0], self.centre, [0.0]])
        limits = (limits - now[:, None]) / scales[1:, None]
        if self.domain.odds is not None:  # the risk is a cone, whose slope at the centre says nothing
            row = len(limits) - size - 2
            scales[1 + row], limits[row] = 1.0, self.domain.limits[-1] - now[row]
        limits = np.where(limits * [-1, 1] > _REACH, [-np.inf, np.inf], limits)
        firm = np.arange(len(limits)) >= len(warped)
        now, side = np.append(0.0, now), 1.0 if wary else -1.0

        def terms(z: FloatArray) -> tuple[FloatArray, FloatArray]:
            point = self.centre + self.shape @ z
            x = axes.from_unit(point)
            (mean, gradients), known = self.models.mean(x), self.domain(point[None], gradients=True)
            if doubted is not None:
                std, slope = self.models.doubt(x, doubted)
                mean[0], gradients[0] = mean[0] + side * std, gradients[0] + side * slope
            gradients = np.concatenate([gradients * axes.slope(x), known.gradients[0]]) @ self.shape
            values = np.concatenate([mean, known.values[0], point, [z @ z / 2]])
            return (values - now) / scales, np.concatenate([gradients, self.shape, z[None]]) / scales[:, None]

        softness = np.where(firm, FIRM * (np.arange(len(limits)) < len(limits) - size - 1), 1.0)
        own = slice(-size - 1, -1)  # the rows that hold the point's coordinates

        def within(box: FloatArray, start: FloatArray) -> Solution:
            bounds = limits.copy()
            bounds[own] = (box - self.centre[:, None]) / scales[own, None]
            return solve_closely(terms, np.where(bounds * [-1, 1] > _REACH, [-np.inf, np.inf], bounds), softness, start)

        stepped = self.rounds and self.shape[self.domain.space.grid.stepped].any()
        z, multipliers, optimal, relaxed, _ = (
            self._on_grid(within, start) if stepped else solve_closely(terms, limits, softness, start)
        )
        multipliers = np.append(1.0, multipliers[~firm] * self.changes[0] / self.changes[1:])
        return Move(z / max(1.0, float(np.linalg.norm(z))), multipliers, optimal, relaxed)

    def _on_grid(self, within: Callable[[FloatArray, FloatArray], Solution], start: FloatArray) -> Solution:
        """The best solution whose stepped coordinates are at their levels; the centre if none is found."""
        axes, grid, reach = self.domain.space.axes, self.domain.space.grid, np.linalg.norm(self.shape, axis=1)
        solutions: dict[bytes, Solution] = {}

        def node(levels: FloatArray, start: FloatArray) -> Node | None:
            box = axes.to_unit(grid.placed(np.array([axes.lower, axes.upper]), levels.T)).T
            point = self.centre + self.shape @ (found := within(box, start)).point
            if np.linalg.norm(found.point) > 1.01 or (np.abs(point.clip(*box.T) - point) > 1e-4 * reach + 1e-12).any():
                return None
            solutions[found.point.tobytes()] = found
            return Node(found.value, grid.counts(axes.from_unit(point)).clip(*levels.T), found.point)

        lowest, highest = grid.counts(axes.from_unit(np.array([self.centre - reach, self.centre + reach])))
        levels = np.column_stack([np.ceil(lowest - 1e-6), np.floor(highest + 1e-6)])
        best = branch_and_bound(node, levels, start, lambda each: self.allowed(self.point(each.z)))
        if best is None:
            return Solution(
                0 * start, np.zeros(len(self.limits) + len(self.domain.limits) + len(self.centre) + 1), True
            )
        return solutions[best.z.tobytes()]

    @cached_property
    def _offset(self) -> FloatArray:
        """It is zero unless the centre's adjoint failed, so that the models have their origin at another run."""
        return self.models.warp(self.y) - self._at_centre[0]

    @cached_property
    def _at_centre(self) -> tuple[FloatArray, FloatArray]:
        return self._mean(self.origin)

    def _mean(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        x = (axes := self.domain.space.axes).from_unit(self.point(z))
        mean, gradients = self.models.mean(x)
        return mean, gradients * axes.slope(x) @ self.shape
