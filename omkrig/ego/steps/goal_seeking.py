"""Target searching, Jones's one-stage approach: the point and length scales that make the target most credible."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.fitted import Fitted
from omkrig.ego.acquisition.acquisition import Acquisition
from omkrig.ego.acquisition.criteria.base import Score
from omkrig.ego.acquisition.criteria.expected_improvement import ExpectedImprovement
from omkrig.ego.acquisition.search import Search
from omkrig.ego.record.runs import GLOBAL
from omkrig.ego.steps.infill import Infill, candidates_of, models_of
from omkrig.ego.steps.situation import Situation

_PASSES = 3


@dataclass(frozen=True)
class Credibility:
    """The log likelihood of `count` values, given that the surface also passes through the target at the point.

    With the variance estimated anew, that is -½ count log(1 + z² / count) - log σ and a constant, z = (μ - target) / σ.
    """

    count: int
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        z = (mean - best) / std
        pull = z / (1 + z * z / self.count)
        return -self.count / 2 * np.log1p(z * z / self.count) - np.log(std), -pull / std, (pull * z - 1) / std


@dataclass(frozen=True)
class GoalSeeking:
    target: float  # as a cost

    def __call__(self, situation: Situation) -> bool:
        """The point and the length scales are improved in turn."""
        models, candidates = models_of(situation), candidates_of(situation)
        objective, sample = models.objective, models.objective.fitted.sample
        # A little beyond it, or the runs would close in from above and never get there.
        target = self.target - 0.1 * abs(float(situation.observations.y[situation.order[0], 0]) - self.target)
        for remaining in reversed(range(_PASSES)):
            acquisition = Acquisition(models, situation.domain, Credibility(len(sample)), target)
            point = Search.of(acquisition, candidates).ranked(2)[0][0]
            if remaining:
                reached = sample.extended(
                    sample.scale(point[None]), np.array([target - sample.y_offset]) / sample.y_scale
                )
                settings = Fitted.train(objective.method, reached, objective.fitted.record()).model.settings
                fitted = Fitted(
                    sample, objective.method.condition(sample, replace(settings, variance=None, calibration=1.0))
                )
                models = replace(models, outputs=(replace(objective, fitted=fitted), *models.outputs[1:]))
        return situation.offer(point, GLOBAL) is not None or Infill(ExpectedImprovement())(situation)
