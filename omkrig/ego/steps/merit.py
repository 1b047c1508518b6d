"""The merit by which a descent compares runs: the cost, plus each constraint's violation times a weight."""

from dataclasses import dataclass

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.problem.goal import excess

_SAFETY = 1.5  # over the multipliers, above which the merit's optimum is the problem's
_LEAST_WEIGHT = 0.1  # of the objective's change over the constraint's, so that an unforeseen violation counts too


@dataclass(frozen=True, eq=False)
class Merit:
    limits: FloatArray  # (m, 2)
    weights: FloatArray  # (m,)

    def __call__(self, y: FloatArray) -> FloatArray:
        return y[..., 0] + self._penalty(y)

    def reweighed(self, multipliers: FloatArray, changes: FloatArray, now: FloatArray, then: FloatArray) -> "Merit":
        """For a step from the responses `now` to those predicted `then`. Weights fall slowly, or steps could cycle."""
        weights = np.maximum(_SAFETY * np.abs(multipliers), _LEAST_WEIGHT * changes[0] / changes)[1:]
        merit = Merit(self.limits, np.maximum(weights, np.sqrt(weights * self.weights)))
        relief = float(merit._penalty(now) - merit._penalty(then))
        # A step towards feasibility must promise a gain, whatever it costs.
        return (
            Merit(self.limits, merit.weights * max(1.0, _SAFETY * (then[0] - now[0]) / relief)) if relief > 0 else merit
        )

    def _penalty(self, y: FloatArray) -> FloatArray:
        return excess(y[..., 1:], self.limits).clip(0.0) @ self.weights
