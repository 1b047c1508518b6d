"""The kriging predictor, its variance and its leave-one-out errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, Regression, solve_triangular
from omkrig.core.likelihood import negative_log_likelihood, process_variance
from omkrig.core.model import HeldOut, Prediction, Settings
from omkrig.core.observations import Observations

ROUNDING = 1e-16  # of a variance relative to σ²


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian process with a polynomial trend, given its observations."""

    observations: Observations
    settings: Settings
    factor: Factor
    regression: Regression
    variance: float  # σ²

    @classmethod
    def of(cls, observations: Observations, settings: Settings) -> Self:
        noise = observations.noise
        correlations = observations.correlations(settings.kernel)
        factor = Factor.of(correlations, noise.diagonal(settings.noise_ratio), settings.nugget)
        regression = Regression.of(factor, observations.design(settings.basis), observations.y)
        variance = settings.variance
        if variance is None:
            spent = len(settings.basis) - 1  # residuals that a trend uses up beyond those of a constant
            saturated = len(settings.basis) == len(observations.y) and not noise.known  # none is left to judge by
            variance = 1.0 if saturated else process_variance(regression, noise, settings.noise_ratio, spent)
        settings = replace(settings, nugget=factor.nugget, variance=variance)
        return cls(observations, settings, factor, regression, variance)

    @property
    def size(self) -> int:
        return len(self.observations.y) + 4 * len(self.settings.basis)

    @property
    def log_likelihood(self) -> float:
        variance = process_variance(self.regression, self.observations.noise, self.settings.noise_ratio)
        return -negative_log_likelihood(self.factor, self.regression, variance)

    def mean(self, x: FloatArray) -> FloatArray:
        """fᵀβ + rᵀα."""
        return self._mean(x, self.observations.cross(self.settings.kernel, x).values)

    def _mean(self, x: FloatArray, correlations: FloatArray) -> FloatArray:
        basis, coefficients = self.settings.basis, self.regression.coefficients
        trend = coefficients[0] if basis.is_constant else basis.values(x) @ coefficients
        return correlations.dot(self.regression.weights) + trend

    def mean_gradient(self, x: FloatArray) -> FloatArray:
        process = self.observations.cross(self.settings.kernel, x).input_gradient(self.regression.weights)
        return process + self.settings.basis.input_gradient(x, self.regression.coefficients)

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        """The variance is σ² (1 - rᵀC⁻¹r + uᵀ(FᵀC⁻¹F)⁻¹u), where u = f - FᵀC⁻¹r accounts for the estimated trend."""
        basis, fit = self.settings.basis, self.regression
        cross = self.observations.cross(self.settings.kernel, x)
        white = self.factor.whiten(cross.values.T)
        trend = solve_triangular(fit.upper, basis.values(x).T - fit.design.T @ white, lower=False, transpose=True)
        share = 1 - (white * white).sum(axis=0) + (trend * trend).sum(axis=0)
        resolved = ~(share.real < ROUNDING)
        scale = self.variance * self.settings.calibration**2
        mean, std = self._mean(x, cross.values), np.sqrt(scale * np.where(resolved, share, ROUNDING))
        if not gradients:
            return Prediction(mean, std)

        multipliers = solve_triangular(fit.upper, trend, lower=False)
        weights = self.factor.unwhiten(white + fit.design @ multipliers)  # the kriging weights of each point
        mean_gradient, half_share_gradient = cross.input_gradient(fit.weights), -cross.input_gradient(weights.T)
        if not basis.is_constant:
            mean_gradient += basis.input_gradient(x, fit.coefficients)
            half_share_gradient += basis.input_gradient(x, multipliers.T)
        return Prediction(mean, std, mean_gradient, half_share_gradient * (resolved * scale / std)[:, None])

    def precision(self) -> FloatArray:
        """The lower triangle of Q = C⁻¹ - C⁻¹F (FᵀC⁻¹F)⁻¹ FᵀC⁻¹."""
        return self.regression.precision(self.factor)

    def leave_one_out(self) -> HeldOut:
        """Each fold estimates the trend anew and keeps the hyperparameters."""
        residuals, share = self.observations.leave_out(self.precision(), self.regression.weights)
        return HeldOut(residuals, self.settings.calibration * np.sqrt(self.variance * share))

    def with_settings(self, **changes: object) -> Self:
        """With another `calibration` or other `notes`, which leave the factorization as it is."""
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]
