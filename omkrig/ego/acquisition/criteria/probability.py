"""The probabilities that the objective improves and that a constraint holds."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr

from omkrig._types import FloatArray
from omkrig.ego.acquisition.criteria.base import Score, mills_ratio


@dataclass(frozen=True)
class ProbabilityOfImprovement:
    """log Φ((best - μ) / σ)."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        z = (best - mean) / std
        slope = 1 / mills_ratio(z) / std
        return log_ndtr(z), -slope, -z * slope


@dataclass(frozen=True)
class Indifference:
    """Scores all points alike, which leaves the probability that the constraints hold."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        zeros = np.zeros_like(mean)
        return zeros, zeros, zeros


def log_probability_between(mean: FloatArray, std: FloatArray, lower: FloatArray, upper: FloatArray) -> Score:
    """log P(lower ≤ Y ≤ upper) for a normal Y, and its partials. One of the two limits may be infinite."""
    a, b = (lower - mean) / std, (upper - mean) / std
    flip = a > -b  # mirror into the lower tail, where the logarithm of Φ is accurate
    far, near = np.where(flip, -b, a), np.where(flip, -a, b)
    far = np.maximum(far, -np.abs(near) - 40)
    log_near = log_ndtr(near)
    share = np.exp(np.minimum(log_ndtr(far) - log_near, -1e-15))
    at_near, at_far = 1 / (mills_ratio(near) * (1 - share)), share / (mills_ratio(far) * (1 - share))
    slope = np.where(flip, 1.0, -1.0) * (at_near - at_far) / std
    return log_near + np.log1p(-share), slope, (far * at_far - near * at_near) / std
