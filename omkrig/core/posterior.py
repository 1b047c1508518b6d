"""The kriging predictor, its variance and its leave-one-out errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, sqrt
from typing import Self

import numpy as np
from scipy.linalg import blas

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, Regression, solve_triangular
from omkrig.core.kernels import RadialKernel
from omkrig.core.likelihood import negative_log_likelihood, process_variance
from omkrig.core.model import HeldOut, Prediction, Settings
from omkrig.core.observations import Observations, Values, leave_values_out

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
        kernel, observations = self.settings.kernel, self.observations
        if x.dtype.char in "gG" and isinstance(kernel, RadialKernel) and isinstance(observations, Values):
            # Correlations near 1 keep more digits as their distance from it.
            return self._mean(x, kernel.less_one(kernel.squared_distances(x, observations.x))) + self.total_weight
        return self._mean(x, observations.cross(kernel, x).values)

    @cached_property
    def total_weight(self) -> float:
        return fsum(self.regression.weights)

    def _mean(self, x: FloatArray, correlations: FloatArray) -> FloatArray:
        basis, coefficients = self.settings.basis, self.regression.coefficients
        trend = coefficients[0] if basis.is_constant else basis.values(x) @ coefficients
        if x.dtype.char in "gG":  # a pairwise sum rounds less than a running one
            return np.add.reduce(correlations * self.regression.weights, axis=1) + trend
        return correlations.dot(self.regression.weights) + trend

    def mean_gradient(self, x: FloatArray) -> FloatArray:
        process = self.observations.cross(self.settings.kernel, x).input_gradient(self.regression.weights)
        return process + self.settings.basis.input_gradient(x, self.regression.coefficients)

    def std(self, x: FloatArray) -> FloatArray:
        """That of `predict`. At one point the time is all overhead, and flat arrays and scalars have the least."""
        if len(x) > 1 or x.dtype.char != "d" or not self.settings.basis.is_constant or not len(x):
            return self.predict(x).std
        white = blas.dtrsv(self.factor.lower, self.observations.cross(self.settings.kernel, x).values[0], lower=1)
        ones, norm, whole, scale = self._constants
        share = whole - blas.ddot(white, white) + (1 - blas.ddot(ones, white)) ** 2 / norm
        return np.array([sqrt(scale * max(share, ROUNDING))])

    @cached_property
    def _constants(self) -> tuple[FloatArray, float, float, float]:
        """L⁻¹F and its squared length for a constant trend; the share of σ² that a new value has; the calibrated σ²."""
        ones = np.ascontiguousarray(self.regression.design[:, 0])
        whole = 1 + self.settings.noise_ratio * self.observations.noise.in_response
        return ones, float(ones @ ones), whole, self.variance * self.settings.calibration**2

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        """The variance is σ² (1 - rᵀC⁻¹r + uᵀ(FᵀC⁻¹F)⁻¹u), where u = f - FᵀC⁻¹r accounts for the estimated trend."""
        basis, fit = self.settings.basis, self.regression
        cross = self.observations.cross(self.settings.kernel, x)
        white = self.factor.whiten(cross.values.T)
        trend = solve_triangular(fit.upper, basis.values(x).T - fit.design.T @ white, lower=False, transpose=True)
        share = 1 - (white * white).sum(axis=0) + (trend * trend).sum(axis=0)
        if self.observations.noise.in_response:
            share += self.settings.noise_ratio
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
        residuals, share = self._left_out
        return HeldOut(residuals, self.settings.calibration * np.sqrt(self.variance * share))

    @cached_property
    def _left_out(self) -> tuple[FloatArray, FloatArray]:
        fit = self.regression
        if isinstance(self.observations, Values):
            return leave_values_out(fit.precision_diagonal(self.factor), fit.weights)
        return self.observations.leave_out(self.precision(), fit.weights)

    def without_nugget(self, held_out: HeldOut) -> HeldOut:
        """Uncalibrated deviations as `predict` would give them. On dense, smooth data the least nugget dwarfs those."""
        floor = self.variance * self.factor.nugget
        return HeldOut(held_out.residuals, np.sqrt(np.maximum(held_out.std**2 - floor, 0.01 * floor)))

    def without_factor(self) -> Self:
        """In little memory, and good for the mean and its gradient only."""
        return replace(self, factor=Factor(np.empty((0, 0)), self.factor.nugget))

    def with_settings(self, **changes: object) -> Self:
        """With another `calibration` or other `notes`, which leave the factorization as it is."""
        model = replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]
        if "_left_out" in vars(self):
            vars(model)["_left_out"] = self._left_out
        return model
