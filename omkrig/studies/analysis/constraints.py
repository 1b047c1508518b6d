"""The constraints of a run that its plots show."""

from typing import NamedTuple, Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.models.warp import Warp, ratio_origins
from omkrig.ego.problem.goal import excess
from omkrig.ego.record.history import History
from omkrig.ego.record.logarithms import DECADES
from omkrig.ego.record.margins import margins
from omkrig.studies.analysis.run_models import AS_IT_IS, RunModel, model_of

MOST_CONSTRAINTS = 6  # that are modelled
_EQUAL = 0.01  # share of its range along a cut within which an equality is drawn as met


class Constraint(NamedTuple):
    """All is in the terms of its model, which may be of its logarithm."""

    model: RunModel  # it takes the same codes for labels as the objective's
    lower: float
    upper: float
    tolerance: float

    @classmethod
    def of(cls, history: History, k: int) -> Self:
        """A stress that spans decades may be modelled by its logarithm, so that its errors do not swamp its limit."""
        limits = history.constraint_bounds[k]
        given = limits[np.isfinite(limits)]
        values = [level.constraints[level._sound, k] for level in (history, *history.cheaper)]
        sizes = np.concatenate([*values, given]) - ratio_origins(limits[None])
        least, most = np.sort(sizes * np.sign(sizes[-1]))[[0, -1]]
        warp = Warp(given[-1:], 1 / sizes[-1:]) if 0 < DECADES * least <= most and not history.noisy else AS_IT_IS
        model = model_of(history, len(history.objective_names) + k, warp)
        lower, upper = model.warp(limits)
        return cls(model, lower, upper, history.constraint_allowances[k])

    @property
    def name(self) -> str:
        return self.model.surrogate.output_names[0]

    def margin(self, x: FloatArray) -> FloatArray:
        """The predicted distance (n,) from the bounds, over the spread of the data; negative where it is violated."""
        mean, spread = self.model.mean(x), np.ptp(self.model.surrogate.training_y) or 1.0
        slack = max(self.tolerance, _EQUAL * np.ptp(mean) * (self.lower == self.upper))
        return (np.minimum(mean - self.lower, self.upper - mean) + slack) / spread


def binding(history: History) -> list[int]:
    """The constraints that some run violates or comes near, the nearest to its bounds at the best design first."""
    if history.best is None:
        return []
    values = history.constraints[~history.failed]
    near = -excess(values, history.constraint_bounds).max(axis=0) <= np.ptp(values, axis=0)
    return [int(k) for k in np.argsort(margins(history, history.best), kind="stable") if near[k]]
