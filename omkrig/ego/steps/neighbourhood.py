"""Which runs and which constraints the models of a trust region see."""

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.ego.models.local import LocalModels, Neighbours
from omkrig.ego.models.warp import candidates
from omkrig.ego.problem.goal import excess
from omkrig.ego.steps.situation import Situation

_MOST_SLOPED, _MOST_VALUES = 20, 300  # runs, with gradients and without
_LOOKOUT = 4.0  # times the most that it has been seen to change in one radius, a constraint may be from its limit


class Neighbourhood:
    """The observations in the order of their distance from a centre, in first steps that are stretched by `metric`."""

    def __init__(self, situation: Situation, centre: int, metric: FloatArray, *, gradients: bool) -> None:
        self._situation, self._metric, seen = situation, metric, situation.observations
        distances = np.linalg.norm((seen.points - seen.points[centre]) / situation.space.axes.stride @ metric.T, axis=1)
        size = situation.space.freedom
        count = min(max(4 * (size + 1), int(0.6 * (size + 1) * (size + 2))), _MOST_VALUES)  # a quadratic, and a fifth
        self.rows = np.lexsort((np.arange(len(seen)) != centre, distances))[: max(count, _MOST_SLOPED * gradients)]
        self._distances, self._count = distances[self.rows], count
        # A response has gradients if one of the nearest runs gave it some, so that one failed adjoint costs nothing.
        self.sloped = np.zeros(seen.y.shape[1], dtype=bool)
        if gradients and seen.gradients is not None:
            self._given = np.isfinite(seen.gradients[self.rows, :, 0])
            self.sloped = self._given[self._given[:3].sum(axis=1).argmax()]

    def watched(self, radius: float) -> IntArray:
        """The objective, and the constraint elements whose limits may be within the `radius`."""
        situation, rows = self._situation, self.rows
        seen, size = situation.observations, situation.space.dimension
        slopes = np.abs(seen.y[rows[1:]] - seen.y[rows[0]]) / np.maximum(self._distances[1:, None], 1e-300)
        steepest = np.sqrt(size) * slopes.max(axis=0, initial=0.0)
        if seen.gradients is not None and self.sloped.any():
            anchor = self._anchored()[0]
            strides = situation.space.axes.slope(seen.x[anchor]) * situation.space.axes.stride
            tangents = np.linalg.norm(seen.gradients[anchor] * strides @ np.linalg.inv(self._metric), axis=1)
            steepest = np.where(self.sloped, np.fmax(tangents, steepest / np.sqrt(size)), steepest)
        missed = excess(seen.y[rows[0], 1:], situation.goal.limits)
        return np.flatnonzero(np.append(True, missed >= -_LOOKOUT * radius * steepest[1:]))

    def models(self, columns: IntArray, radius: float) -> LocalModels:
        seen, space, parts = self._situation.observations, self._situation.space, []
        for sloped in np.unique(self.sloped[columns]):
            rows = self._anchored()[:_MOST_SLOPED] if sloped else self.rows[: self._count]
            places = np.flatnonzero(self.sloped[columns] == sloped)
            x, y = seen.x[rows], seen.y[np.ix_(rows, columns)]
            bends = candidates(y, y[0], self._situation.goal.limits[columns[1:] - 1])[:, places]
            gradients = (
                seen.gradients[rows[:, None], columns[places]] if sloped and seen.gradients is not None else None
            )
            strides = space.axes.slope(x[0]) * space.axes.stride
            frame = space.axes.positive, strides, self._metric, radius, space.freedom
            parts.append((places, Neighbours(x, y[:, places], gradients, bends, *frame)))
        return LocalModels.of(parts)

    def _anchored(self) -> IntArray:
        return self.rows[self._given[:, self.sloped].all(axis=1)]
