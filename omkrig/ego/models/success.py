"""Where runs are likely to fail."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray
from omkrig.core.fitted import Fitted
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal

MOST_RISK = 1 / 3  # so a new point is three times as far from the failed runs as from the good ones
_POWER = 8  # of the inverse distance: high, so that the nearest runs decide
_MOST_ROWS = 150  # of each outcome, for learning which inputs matter


@dataclass(frozen=True, eq=False)
class SuccessOdds:
    """The log odds that a run succeeds, from inverse-distance weights of the good and the failed runs.

    That has no scale of its own, so it closes in on the edge of a failing region as fast as bisection, and a lone
    failure among good runs soon shields almost nothing.
    """

    good: FloatArray
    failed: FloatArray
    lengths: FloatArray  # of each input in the distance

    @classmethod
    def of(cls, good: FloatArray, failed: FloatArray) -> Self:
        """The lengths are those of a smoothed kriging of the outcome, so that inputs without effect do not count."""
        parts = good[:_MOST_ROWS], failed[:_MOST_ROWS]
        sample = Sample.of(np.vstack(parts), np.repeat([1.0, 0.0], list(map(len, parts))))
        lengths = Fitted.train(Universal(kernel="matern32", nugget=0.05), sample).record()["length_scales"]
        return cls(good, failed, np.minimum(lengths, 10 * min(lengths)))

    def __call__(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log odds (p,) at points x, and their gradients (p, d)."""
        (good, good_slope), (failed, failed_slope) = self._nearness(x, self.good), self._nearness(x, self.failed)
        return good - failed, good_slope - failed_slope

    def risk(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """About the distance from a good run over that from a failed one, which must stay below `MOST_RISK`."""
        odds, slope = self(x)
        risk = np.exp(-odds / _POWER)
        return risk, -risk[:, None] * slope / _POWER

    def _nearness(self, x: FloatArray, runs: FloatArray) -> tuple[FloatArray, FloatArray]:
        squared = cdist(x / self.lengths, runs / self.lengths, "sqeuclidean") + 1e-24
        least = squared.min(axis=1, keepdims=True)
        weights = (least / squared) ** (_POWER // 2)
        total = weights.sum(axis=1, keepdims=True)
        pull = _POWER * weights / total / squared
        slope = (pull @ runs - pull.sum(axis=1, keepdims=True) * x) / self.lengths**2
        return (np.log(total) - _POWER / 2 * np.log(least))[:, 0], slope
