"""The variables of a run that span decades. A model of its results may fit better in their logarithms."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.problem.axes import Axes

DECADES = 20.0  # the ratio of the greatest value to the least, from which a linear scale hides the small ones


@dataclass(frozen=True, eq=False)
class Logarithms:
    """Maps points (..., d) to asinh(x / knee) in some variables. It is linear below the knee, logarithmic above."""

    knees: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, bounds: FloatArray, start: FloatArray | None, discrete: Collection[int]) -> Self:
        """Of the positive variables, and those whose bounds are generous beside the start."""
        free = np.setdiff1d(np.flatnonzero(bounds[:, 0] < bounds[:, 1]), np.array(list(discrete), dtype=int))
        log, start = np.where(bounds[free, 0] > 0, 1.0, np.nan), None if start is None else start[free]
        knees = Axes.of(bounds[free], log, np.zeros(len(free)), start, np.empty((0, len(free))), 1.0).knee
        return cls({k: knee for k, knee in zip(free.tolist(), knees.tolist(), strict=True) if knee > 0})

    def within(self, box: FloatArray) -> Self:
        """Only those that span decades between these bounds (d, 2)."""
        spans = np.ptp(self(box.T), axis=0)
        return type(self)({k: knee for k, knee in self.knees.items() if spans[k] >= 0.99 * np.log(DECADES)})

    def magnifying(self, point: FloatArray, box: FloatArray) -> Self:
        """Only those that give the surroundings of a point more of an axis over the box than a linear scale does."""
        wider = self.stretch(point) * np.ptp(self(box.T), axis=0) < np.ptp(box, axis=1)
        return type(self)({k: knee for k, knee in self.within(box).knees.items() if wider[k]})

    def __call__(self, x: FloatArray) -> FloatArray:
        t = np.array(x, dtype=float)
        for k, knee in self.knees.items():
            t[..., k] = np.arcsinh(t[..., k] / knee)
        return t

    def inverse(self, t: FloatArray) -> FloatArray:
        x = np.array(t, dtype=float)
        for k, knee in self.knees.items():
            x[..., k] = knee * np.sinh(x[..., k])
        return x

    def stretch(self, x: FloatArray) -> FloatArray:
        """The derivative of `inverse` at the points x."""
        slopes = np.ones(np.shape(x))
        for k, knee in self.knees.items():
            slopes[..., k] = np.hypot(x[..., k], knee)
        return slopes
