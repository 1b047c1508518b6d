"""Which points are best, and which of them lead basins of their own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.ego.planning.evidence import Limits
from omkrig.ego.problem.region import Region

_STATIONS = np.array([0.15, 0.4, 0.7])  # along the way from a point to a better one
_MOST_CONTENDERS = 150


@dataclass(frozen=True, eq=False)
class Standing:
    """The order of points x (n, d) by their responses y (n, 1 + m)."""

    x: FloatArray
    y: FloatArray
    limits: Limits
    region: Region

    @cached_property
    def _inside(self) -> BoolArray:
        """Earlier results may lie outside the region. They inform the models, but cannot lead."""
        return self.region.contains(self.x, 1e-7)

    @cached_property
    def feasible(self) -> BoolArray:
        return self._inside & (self.limits.violation(self.y[:, 1:]) <= self.limits.tolerance)

    @cached_property
    def order(self) -> IntArray:
        """Rows from best to worst: the feasible by objective, then the others by violation in each one's own scale."""
        values = self.y[:, 1:]
        excess = np.maximum(np.maximum(self.limits.lower - values, values - self.limits.upper), 0.0)
        typical = np.abs(values - np.median(values, axis=0)).mean(axis=0)
        violation = np.where(self.feasible, 0.0, (excess / np.where(typical > 0, typical, 1.0)).sum(axis=1))
        return np.lexsort((self.y[:, 0], violation, ~self._inside))

    @cached_property
    def rank(self) -> IntArray:
        return np.argsort(self.order)

    @property
    def best(self) -> int:
        return int(self.order[0])

    def basins(self, height: Callable[[FloatArray], FloatArray]) -> Iterator[int]:
        """Rows of the better half, best first, that a ridge of `height` parts from their nearest better neighbours."""
        yield self.best
        rows = self.order[: min(self.feasible.sum(), (len(self.x) + 1) // 2, _MOST_CONTENDERS)]
        if len(rows) < 2:
            return
        x = self.x[rows]
        distances = cdist(x[1:], x)
        distances[np.triu_indices(len(x) - 1, 1, len(x))] = np.inf
        better = np.minimum(np.argsort(distances, axis=1)[:, :2], np.arange(len(x) - 1)[:, None])
        ways = x[1:, None, None] + _STATIONS[:, None] * (x[better] - x[1:, None])[:, :, None]
        ridges = height(ways.reshape(-1, x.shape[1])).reshape(ways.shape[:3]).max(axis=2).min(axis=1)
        own = height(x)
        yield from map(int, rows[1:][ridges > own[1:] + 1e-3 * np.ptp(own)])
