"""The Gaussian likelihood, with the trend and, where it has a closed form, the process variance profiled out."""

from dataclasses import dataclass
from math import log, pi
from typing import Protocol

import numpy as np
from scipy.linalg import blas

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, Regression
from omkrig.core.kernels import Kernel
from omkrig.core.observations import Matrix, Noise, Observations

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


def process_variance(regression: Regression, noise: Noise, noise_ratio: float, spent: int = 0) -> float:
    """σ² at its most likely, with `spent` fewer degrees of freedom; or as the ratio fixes it, if the noise is known."""
    if noise.known:
        return 1 / noise_ratio
    return max(regression.misfit / (len(regression.weights) - spent), LEAST_VARIANCE)


def negative_log_likelihood(factor: Factor, regression: Regression, variance: float) -> float:
    size = len(regression.weights)
    return 0.5 * (size * log(2 * pi * variance) + factor.log_determinant + regression.misfit / variance)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The negative log likelihood of observations with trend terms `design` (N, P).

    The `restricted` likelihood is that of the N - P contrasts which the trend cannot fit. The plain one takes the
    residuals of a long trend for the process, and so finds length scales that are far too short.
    """

    observations: Observations
    design: FloatArray
    restricted: bool = False

    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> Noise:
        return self.observations.noise

    @property
    def _spent(self) -> int:
        return self.design.shape[1] if self.restricted else 0

    def solve(self, correlations: Matrix, noise_ratio: float) -> tuple[Factor, Regression, float, float]:
        """The factor, the trend, σ² and the value."""
        factor = Factor.of(correlations, self.noise.diagonal(noise_ratio))
        regression = Regression.of(factor, self.design, self.observations.y)
        variance = process_variance(regression, self.noise, noise_ratio, self._spent)
        value = negative_log_likelihood(factor, regression, variance)
        if self.restricted:
            value += np.log(np.abs(regression.upper.diagonal())).sum() - 0.5 * self._spent * log(2 * pi * variance)
        return factor, regression, variance, value

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        return self.solve(self.observations.correlations(kernel), noise_ratio)[-1]

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        """By the adjoint: ∂ = Σ W ∘ ∂C with W = ½(C⁻¹ - ααᵀ/σ²), one inversion however many the parameters.

        For the restricted likelihood, Q stands in place of C⁻¹.
        """
        noise, correlations = self.noise, self.observations.correlations(kernel)
        factor, regression, variance, value = self.solve(correlations, noise_ratio)
        inverse = regression.precision(factor, overwrite=True) if self.restricted else factor.inverse(overwrite=True)

        # The lower triangle of 2W counts each pair once, and so wants half its diagonal.
        lower = blas.dsyr(-1 / variance, regression.weights, a=inverse, lower=1, overwrite_a=1)
        diagonal = 0.5 * lower.diagonal()
        np.fill_diagonal(lower, diagonal * (1 + factor.nugget))
        gradient = correlations.parameter_gradient(lower)
        if noise.pattern is None:
            return value, gradient
        for_ratio = noise_ratio * diagonal @ noise.pattern
        if noise.known:
            for_ratio += 0.5 * (regression.misfit / variance - (self.size - self._spent))
        return value, np.append(gradient, for_ratio)
