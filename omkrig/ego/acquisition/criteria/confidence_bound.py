"""The lower confidence bound."""

from dataclasses import dataclass

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.acquisition.criteria.base import Score


@dataclass(frozen=True)
class ConfidenceBound:
    """`std_weight` · σ - `mean_weight` · μ: the lower confidence bound, or either of its terms alone."""

    std_weight: float
    mean_weight: float = 1.0

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        ones = np.ones_like(mean)
        value = self.std_weight * std + self.mean_weight * (best - mean)
        return value, -self.mean_weight * ones, self.std_weight * ones
