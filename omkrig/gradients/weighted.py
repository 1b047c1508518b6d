"""Weighted gradient-enhanced kriging (Han, Zhang, Song and Zhang): a weighted sum of one submodel for each site."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.calibration import calibration
from omkrig.core.kernels import CubicSpline
from omkrig.core.model import HeldOut, Prediction, Settings
from omkrig.core.posterior import ROUNDING
from omkrig.core.sample import Sample
from omkrig.gradients.jets import Jet
from omkrig.gradients.noise import NOISE_NOTE, describe, is_noise, scatter
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.submodels import JointLikelihood, Submodels, batches, on_rows
from omkrig.gradients.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Weighted:
    """The fitting method."""

    kernel: str = CubicSpline.name
    length_scales: FloatArray | None = None  # in the user's units; None to estimate them
    prior: bool = True
    length_form: str = "auto"
    exact_gradients: bool = False

    def fit(self, sample: Sample, start: Settings | None = None) -> "WeightedModel":
        observations = ValuesAndGradients.of(sample)
        likelihood = JointLikelihood(observations)
        options = self.kernel, self.length_scales, self.prior, self.length_form, self.exact_gradients
        tuning, basis = Tuning(likelihood, observations, sample, *options), Basis.total_order(sample.dimension, 0)
        tuned = tuning.run(start)
        model = WeightedModel.of(observations, tuned.settings(basis))
        if level := scatter(model.settings, observations):
            rival = WeightedModel.of(observations, replace(tuning, exact=True).run().settings(basis))
            if not is_noise(level, model.log_likelihood - rival.log_likelihood):
                model, level = rival, 0.0
        factor = calibration(model.leave_one_out(), round(tuned.parameters * len(sample) / likelihood.size))
        notes = model.settings.notes | {NOISE_NOTE: describe(level)}
        return replace(model, settings=replace(model.settings, calibration=factor, notes=notes))

    def condition(self, sample: Sample, settings: Settings) -> "WeightedModel":
        return WeightedModel.of(ValuesAndGradients.of(sample), settings)


@dataclass(frozen=True, eq=False)
class _Blend:
    """The submodels' means at p points, and their weights. Each mean is the shared part plus its own correction."""

    jet: Jet
    slopes: FloatArray  # ∂rᵢ (eq. 12), (p, n, d)
    white: FloatArray  # L⁻¹r, (p, n)
    shortfall: FloatArray  # 1 - FᵀR⁻¹r, (p,)
    weights: FloatArray  # w (eq. 16), (p, n)
    corrections: FloatArray  # (p, n)
    mean: FloatArray  # (p,)


@dataclass(frozen=True, eq=False)
class WeightedModel:
    """The predictor Σ wᵢŷᵢ (eq. 4), and its deviation |Σ wᵢsᵢ| (eq. 19). See `submodels` for the symbols."""

    observations: ValuesAndGradients
    settings: Settings
    submodels: Submodels
    variance: float  # σ²

    @classmethod
    def of(cls, observations: ValuesAndGradients, settings: Settings) -> Self:
        submodels = Submodels.of(observations, settings.kernel, settings.noise_ratio, settings.nugget)
        variance = submodels.variance if settings.variance is None else settings.variance
        settings = replace(settings, nugget=submodels.factor.nugget, variance=variance)
        return cls(observations, settings, submodels, variance)

    @property
    def size(self) -> int:
        return self.observations.known.size

    @property
    def log_likelihood(self) -> float:
        return -self.submodels.negative_log_likelihood(self.variance)

    @cached_property
    def _corrections(self) -> tuple[FloatArray, FloatArray]:
        """Submodel i adds to the kriging of the values these multiples of L⁻¹r, (n, n), and of ∂rᵢ, (n, d)."""
        own = self.submodels.site_residuals[:, None]
        return -(own @ self.submodels.couplings)[:, 0], (own @ self.submodels.whiteners)[:, 0]

    @cached_property
    def _ones_norms(self) -> tuple[float, FloatArray]:
        """FᵀR⁻¹F, and FᵢᵀCᵢ⁻¹Fᵢ for each site."""
        shared = float(self.submodels.ones @ self.submodels.ones)
        return shared, shared + np.square(self.submodels.site_ones).sum(axis=1)

    def _blend(self, x: FloatArray) -> _Blend:
        parts, (of_white, of_slopes) = self.submodels, self._corrections
        jet = Jet.of(self.settings.kernel, x, self.observations.values.x)
        slopes, white = jet.slopes().mT, on_rows(parts.factor.whiten, jet.g0)
        shortfall = 1 - white @ parts.ones
        weights = on_rows(parts.factor.unwhiten, white + np.outer(shortfall / self._ones_norms[0], parts.ones))
        corrections = white @ of_white.T + np.einsum("pik,ik->pi", slopes, of_slopes)
        mean = parts.constant + white @ parts.residuals + (weights * corrections).sum(axis=1)  # Σ wᵢ = 1
        return _Blend(jet, slopes, white, shortfall, weights, corrections, mean)

    def _gradient(self, at: _Blend, terms: FloatArray, for_white: FloatArray, for_slopes: FloatArray) -> FloatArray:
        """That of Σ wᵢ termsᵢ, given Σ wᵢ ∂termsᵢ for L⁻¹r, (p, n), and for the slopes, (p, n, d)."""
        factor, ones = self.submodels.factor, self.submodels.ones
        through_weights = on_rows(factor.whiten, terms)
        through_weights -= np.outer(through_weights @ ones / self._ones_norms[0], ones)
        return at.jet.input_gradient(on_rows(factor.unwhiten, for_white + through_weights), for_slopes.mT)

    def _mean_gradient(self, at: _Blend) -> FloatArray:
        of_white, of_slopes = self._corrections
        for_white = self.submodels.residuals + at.weights @ of_white
        return self._gradient(at, at.corrections, for_white, at.weights[:, :, None] * of_slopes)

    def mean(self, x: FloatArray) -> FloatArray:
        return self._blend(x).mean

    def std(self, x: FloatArray) -> FloatArray:
        return self.predict(x).std

    def mean_gradient(self, x: FloatArray) -> FloatArray:
        return self._mean_gradient(self._blend(x))

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        parts, at, norms = self.submodels, self._blend(x), self._ones_norms[1]
        couplings = parts.couplings.reshape(-1, len(norms))
        # Each submodel's whitened ∂rᵢ, (p, n, d), and its variance (eq. 13).
        own = _each_site(at.slopes, parts.whiteners.mT) - (at.white @ couplings.T).reshape(at.slopes.shape)
        multipliers = (at.shortfall[:, None] - np.einsum("pik,ik->pi", own, parts.site_ones)) / norms
        shares = 1 - (at.white * at.white).sum(axis=1, keepdims=True) - np.einsum("pik,pik->pi", own, own)
        shares += multipliers * multipliers * norms
        resolved = ~(shares.real < ROUNDING)
        deviations = np.sqrt(np.where(resolved, shares, ROUNDING))
        total = (at.weights * deviations).sum(axis=1)
        scale = np.copysign(self.settings.calibration * np.sqrt(self.variance), total.real)  # weights can be negative
        if not gradients:
            return Prediction(at.mean, scale * total)

        pull = -at.weights * resolved / deviations
        for_own = pull[:, :, None] * (own + multipliers[:, :, None] * parts.site_ones)
        for_white = pull.sum(axis=1, keepdims=True) * at.white + np.outer((pull * multipliers).sum(axis=1), parts.ones)
        for_white -= for_own.reshape(len(x), len(couplings)) @ couplings
        total_gradient = self._gradient(at, deviations, for_white, _each_site(for_own, parts.whiteners))
        return Prediction(at.mean, scale * total, self._mean_gradient(at), scale[:, None] * total_gradient)

    def leave_one_out(self) -> HeldOut:
        """Fold j drops submodel j, and value j from the others. It estimates β₀ anew and keeps the hyperparameters.

        Entry (i, j) of each array belongs to submodel i in fold j.
        """
        parts, (shared_norm, norms) = self.submodels, self._ones_norms
        factor, n = parts.factor, len(norms)
        inverse = factor.inverse()
        inverse += np.tril(inverse, -1).T
        pivots = np.tile(inverse.diagonal(), (n, 1))  # the diagonals of the Cᵢ⁻¹
        for batch in batches(self.observations):
            pivots[batch] += np.square(on_rows(factor.unwhiten, parts.couplings[batch])).sum(axis=1)
        solved = parts.solve(parts.residuals, parts.site_residuals)[0]
        ones = parts.solve(parts.ones, parts.site_ones)[0]

        others = 1 - np.eye(n)
        moments = parts.ones @ parts.residuals + (parts.site_ones * parts.site_residuals).sum(axis=1)
        remaining = np.maximum(norms[:, None] - ones * ones / pivots, 0.5)  # one value alone leaves about 1
        shifts = (others * (moments[:, None] - ones * solved / pivots)).sum(axis=0) / (others * remaining).sum(axis=0)
        errors, deviations = (solved - shifts * ones) / pivots, np.sqrt(norms[:, None] / (pivots * remaining))

        spread = factor.unwhiten(parts.ones[:, None])
        precision = inverse - spread * spread.T / shared_norm
        weights = -others * precision / precision.diagonal()
        std = self.settings.calibration * np.sqrt(self.variance) * np.abs((weights * deviations).sum(axis=0))
        return HeldOut((weights * errors).sum(axis=0), std)


def _each_site(rows: FloatArray, matrices: FloatArray) -> FloatArray:
    """Rows (p, n, d) times their own site's matrix (n, d, d)."""
    return (np.ascontiguousarray(rows.swapaxes(0, 1)) @ matrices).swapaxes(0, 1)
