"""The n submodels of weighted GEK, factored together, and their joint likelihood (Han, Zhang, Song and Zhang).

Submodel i holds all values and the gradient of site i, with the correlation matrix Cᵢ = [[R, Bᵢᵀ], [Bᵢ, D]] (eq. 10).
R = LLᵀ is factored once. With Vᵢ = BᵢL⁻ᵀ, what is left for each site is the d × d complement D - VᵢVᵢᵀ = (TᵢᵀTᵢ)⁻¹.
Then [[L⁻¹, 0], [-UᵢL⁻¹, Tᵢ]] whitens Cᵢ, where Uᵢ = TᵢVᵢ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import log, pi
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, least_nugget
from omkrig.core.kernels import Kernel
from omkrig.core.likelihood import LEAST_VARIANCE
from omkrig.core.observations import Noise
from omkrig.gradients.jets import Jet, slope_variances
from omkrig.gradients.observations import ValuesAndGradients

_BATCH = 1 << 16  # numbers in a temporary of a batch of sites


def batches(observations: ValuesAndGradients) -> Iterator[slice]:
    dimension, sites = observations.known.shape
    step = max(1, _BATCH // (dimension * max(sites, dimension)))
    return (slice(start, start + step) for start in range(0, sites, step))


def on_rows(solve: Callable[[FloatArray], FloatArray], rows: FloatArray) -> FloatArray:
    """Apply `Factor.whiten` or `Factor.unwhiten` along the last axis."""
    return solve(rows.reshape(-1, rows.shape[-1]).T).T.reshape(rows.shape)


@dataclass(frozen=True, eq=False)
class Submodels:
    """The factors, and the data whitened by them. A missing partial has a row of zeros in T and in U."""

    factor: Factor  # L
    whiteners: FloatArray  # T, (n, d, d)
    couplings: FloatArray  # U, (n, d, n)
    log_determinant: float  # the mean of log |Cᵢ|
    size: float  # the mean number of observations of a submodel
    constant: float  # β₀ (eq. 32)
    ones: FloatArray  # whitened F (eq. 9): its part for the values, (n,)
    site_ones: FloatArray  # and that for each site's gradient, (n, d)
    residuals: FloatArray  # whitened y - β₀F: its part for the values, (n,)
    site_residuals: FloatArray  # and that for each site's gradient, (n, d)

    @classmethod
    def of(cls, observations: ValuesAndGradients, kernel: Kernel, noise_ratio: float, nugget: float = 0.0) -> Self:
        """Factor with at least `nugget`, and with ten times more for as long as any submodel fails."""
        correlations = observations.values.correlations(kernel)
        nugget = max(nugget, least_nugget(sum(observations.known.shape)))
        while True:
            factor = Factor.of(correlations, 0.0, nugget)  # raises once the nugget reaches 1
            try:
                return cls._on(factor, observations, kernel, noise_ratio)
            except np.linalg.LinAlgError:
                nugget = 10 * factor.nugget

    @classmethod
    def _on(cls, factor: Factor, observations: ValuesAndGradients, kernel: Kernel, noise_ratio: float) -> Self:
        x, known = observations.values.x, observations.known.T
        (n, d), inputs = x.shape, np.arange(x.shape[1])
        diagonal = slope_variances(kernel) * (1 + factor.nugget) + noise_ratio * observations.activity
        whiteners, couplings, log_determinant = np.empty((n, d, d)), np.empty((n, d, n)), 0.0
        for batch in batches(observations):
            present = known[batch, :, None]
            white = on_rows(factor.whiten, -Jet.of(kernel, x[batch], x).slopes() * present)
            complements = -(white @ white.mT)
            complements[:, inputs, inputs] += np.where(known[batch], diagonal, 1.0)
            lowers = np.linalg.cholesky(complements)
            log_determinant += 2 * np.log(lowers[:, inputs, inputs]).sum()
            whiteners[batch] = np.array([lapack.dtrtri(lower.T)[0].T for lower in lowers]) * present
            couplings[batch] = whiteners[batch] @ white

        ones, values = factor.whiten(np.column_stack([np.ones(n), observations.values.y])).T
        site_ones = -couplings @ ones
        site_values = (whiteners @ observations.partials.T[:, :, None])[:, :, 0] - couplings @ values
        constant = (n * ones @ values + np.vdot(site_ones, site_values)) / (
            n * ones @ ones + np.vdot(site_ones, site_ones)
        )
        return cls(
            factor,
            whiteners,
            couplings,
            factor.log_determinant + log_determinant / n,
            n + known.sum() / n,
            float(constant),
            ones,
            site_ones,
            values - constant * ones,
            site_values - constant * site_ones,
        )

    @property
    def misfit(self) -> float:
        """The mean of (y - β₀F)ᵀCᵢ⁻¹(y - β₀F)."""
        return float(self.residuals @ self.residuals + np.square(self.site_residuals).sum() / len(self.residuals))

    @property
    def variance(self) -> float:
        """σ² at its most likely (eq. 32)."""
        return max(self.misfit / self.size, LEAST_VARIANCE)

    def negative_log_likelihood(self, variance: float) -> float:
        """-JL (eqs. 30 and 31)."""
        return 0.5 * (self.size * log(2 * pi * variance) + self.log_determinant + self.misfit / variance)

    def solve(self, shared: FloatArray, own: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Row i is Cᵢ⁻¹v, for the whitened parts of v: its entries for the values (n, n) and the gradient (n, d)."""
        for_values = on_rows(self.factor.unwhiten, shared - (own[:, None] @ self.couplings)[:, 0])
        return for_values, (own[:, None] @ self.whiteners)[:, 0]


@dataclass(frozen=True, eq=False)
class JointLikelihood:
    """The negative mean log likelihood of the submodels, with β₀ and σ² profiled out (eq. 33)."""

    observations: ValuesAndGradients

    @property
    def size(self) -> int:
        known = self.observations.known
        return known.shape[1] + round(known.sum() / known.shape[1])

    @property
    def noise(self) -> Noise:
        return self.observations.noise

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        submodels = Submodels.of(self.observations, kernel, noise_ratio)
        return submodels.negative_log_likelihood(submodels.variance)

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        """By the adjoint: ∂ = the mean of Σ Wᵢ ∘ ∂Cᵢ, with Wᵢ = ½(Cᵢ⁻¹ - αᵢαᵢᵀ/σ²), block by block."""
        observations, x = self.observations, self.observations.values.x
        submodels = Submodels.of(observations, kernel, noise_ratio)
        factor, variance, n = submodels.factor, submodels.variance, len(x)
        for_values, for_slopes = submodels.solve(submodels.residuals, submodels.site_residuals)

        # With Hᵢ = UᵢL⁻¹, the inverse of Cᵢ is [[R⁻¹ + HᵢᵀHᵢ, -HᵢᵀTᵢ], [-TᵢᵀHᵢ, TᵢᵀTᵢ]].
        shared = blas.dsyrk(-1 / variance, for_values.T, beta=n, c=factor.inverse(), lower=1, overwrite_c=1)
        gradient = np.zeros(x.shape[1])
        for batch in batches(observations):
            spread = on_rows(factor.unwhiten, submodels.couplings[batch])
            shared = blas.dsyrk(1.0, spread.reshape(-1, n).T, beta=1.0, c=shared, lower=1, overwrite_c=1)
            mixed = submodels.whiteners[batch].mT @ spread
            mixed += for_slopes[batch, :, None] / variance * for_values[batch, None]
            gradient += Jet.of(kernel, x[batch], x).slope_sensitivity(mixed)
        own = 0.5 * (np.einsum("ilk,ilk->k", submodels.whiteners, submodels.whiteners))
        own -= 0.5 * np.square(for_slopes).sum(axis=0) / variance
        gradient += observations.values.correlations(kernel).parameter_gradient(shared)
        gradient -= 2 * own * slope_variances(kernel) * (1 + factor.nugget)
        for_ratio = noise_ratio * own @ observations.activity
        return submodels.negative_log_likelihood(variance), np.append(gradient, for_ratio) / n
