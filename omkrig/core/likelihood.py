"""The Gaussian likelihood, with the trend and, where it has a closed form, the process variance profiled out."""

from dataclasses import dataclass
from math import log, pi
from typing import Protocol

import numpy as np
from scipy.linalg import blas

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, Regression
from omkrig.core.kernels import Kernel
from omkrig.core.observations import Noise, Observations

LEAST_VARIANCE = 1e-26  # of a standardized output that its trend fits exactly


class Objective(Protocol):
    """A negative log likelihood, as training sees it."""

    @property
    def size(self) -> int:
        """The number of observations."""

    @property
    def noise(self) -> Noise: ...

    def value(self, kernel: Kernel, noise_ratio: float) -> float: ...

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        """The gradient is for the log length scales, the kernel's shape and, given a noise pattern, the log ratio."""


def process_variance(regression: Regression, noise: Noise, noise_ratio: float) -> float:
    """σ² at its most likely, or as the ratio fixes it where the noise is known."""
    return 1 / noise_ratio if noise.known else max(regression.misfit / len(regression.weights), LEAST_VARIANCE)


def negative_log_likelihood(factor: Factor, regression: Regression, variance: float) -> float:
    size = len(regression.weights)
    return 0.5 * (size * log(2 * pi * variance) + factor.log_determinant + regression.misfit / variance)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The negative log likelihood of observations with trend terms `design` (N, P)."""

    observations: Observations
    design: FloatArray

    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> Noise:
        return self.observations.noise

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        factor = Factor.of(self.observations.correlations(kernel), self.noise.diagonal(noise_ratio))
        regression = Regression.of(factor, self.design, self.observations.y)
        return negative_log_likelihood(factor, regression, process_variance(regression, self.noise, noise_ratio))

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        """By the adjoint: ∂ = Σ W ∘ ∂C with W = ½(C⁻¹ - ααᵀ/σ²), one inversion however many the parameters."""
        noise, correlations = self.noise, self.observations.correlations(kernel)
        factor = Factor.of(correlations, noise.diagonal(noise_ratio))
        regression = Regression.of(factor, self.design, self.observations.y)
        variance = process_variance(regression, noise, noise_ratio)
        value = negative_log_likelihood(factor, regression, variance)

        # The lower triangle of 2W counts each pair once, and so wants half its diagonal.
        lower = blas.dsyr(-1 / variance, regression.weights, a=factor.inverse(overwrite=True), lower=1, overwrite_a=1)
        diagonal = 0.5 * lower.diagonal()
        np.fill_diagonal(lower, diagonal * (1 + factor.nugget))
        gradient = correlations.parameter_gradient(lower)
        if noise.pattern is None:
            return value, gradient
        for_ratio = noise_ratio * diagonal @ noise.pattern
        if noise.known:
            for_ratio += 0.5 * (regression.misfit / variance - self.size)
        return value, np.append(gradient, for_ratio)
