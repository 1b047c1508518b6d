"""Stochastic kriging: covariance σ²Ψ + Σ, with the noise Σ given, taken from repeated runs, or estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log, log1p
from typing import Any

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.basis import Basis
from omkrig.core.calibration import calibration
from omkrig.core.factor import Factor, Regression
from omkrig.core.kernels import Kernel
from omkrig.core.likelihood import LEAST_VARIANCE, Likelihood, Objective
from omkrig.core.model import HeldOut, Settings
from omkrig.core.noise import NoiseModel, Variation, pooled_variance
from omkrig.core.observations import Noise, Values
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.training import Optimum, Search
from omkrig.core.universal import Universal

_USUAL_RATIOS = (0.01, 0.3)  # of noise to process variance; the prior is flat between them
_AGREEMENT = 1e-14  # a pooled variance below this, relative to that of the output, is rounding
_PROOF_OF_NO_NOISE = (3, 8)  # sites and degrees of freedom that must all agree
_GIVEN_COUNT = 1000  # a given variance weighs as much as the sample variance of so many runs
_LENGTHS, _SPREAD = "noise lengths", "log noise std"


@dataclass(frozen=True, eq=False)
class StochasticPosterior(Posterior):
    """A posterior of the mean, which also knows the noise of one run."""

    sample: Sample
    shape: NoiseModel | None  # the noise up to a factor; None where it was given

    @property
    def mean_noise(self) -> FloatArray:
        """The noise variance of each site's y: the diagonal of Σ."""
        pattern = self.observations.noise.pattern
        return np.zeros(len(self.sample)) if pattern is None else self._level * pattern

    @property
    def _level(self) -> float:
        return self.variance * self.settings.noise_ratio

    @cached_property
    def noise(self) -> NoiseModel:
        """The variance of one run over the design space, in the sample's scaling."""
        if self.shape is not None:
            return self.shape.scaled(self._level)
        given = self.mean_noise * _counts(self.sample)
        least = 1e-3 * given[given > 0].min() if given.any() else 0.0  # zero has no logarithm
        smooth = NoiseModel.fit(self.sample.x, np.full(len(given), _GIVEN_COUNT), np.maximum(given, least))
        return replace(smooth, at_sites=given)

    def leave_one_out(self) -> HeldOut:
        """The calibration widens the deviation of the mean, and leaves the noise as it is."""
        residuals, std = super().leave_one_out()
        noise = self.mean_noise
        return HeldOut(residuals, np.sqrt(np.maximum(std**2 - self.settings.calibration**2 * noise, 0.0) + noise))


@dataclass(frozen=True, eq=False)
class Stochastic(Universal):
    """Kriging of noisy values. What the sample holds decides where the noise comes from.

    - `noise_variance`: it is known.
    - `counts` and `variances`: a `NoiseModel` gives its shape. Its level is estimated from the scatter within the
      sites and that between them together, so that a few lucky runs cannot set it.
    - Neither: one level is estimated.
    """

    shape: NoiseModel | None = None  # of the sample in hand; `fit` and `condition` set it

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        method = self.prepared(sample, start)
        return method.calibrated(method.train(sample, method.full_basis(sample), start))

    def prepared(self, sample: Sample, start: Settings | None = None) -> "Stochastic":
        """The method with the shape of this sample's noise, after which its steps can be used one by one."""
        if sample.noise_variance is not None or not _scatters(sample):
            return self
        assert sample.variances is not None
        earlier = None if start is None else _variation(sample, start)
        return replace(self, shape=NoiseModel.fit(sample.x, _counts(sample), sample.variances, earlier))

    def condition(self, sample: Sample, settings: Settings) -> StochasticPosterior:
        method = self
        if self.shape is None and sample.noise_variance is None and _scatters(sample):
            assert sample.variances is not None
            variation = _variation(sample, settings)
            method = replace(self, shape=NoiseModel.given(sample.x, _counts(sample), sample.variances, variation))
        observations = method.observe(sample)
        if settings.variance is None and method._estimates(sample):
            unbiased = method._likelihood(sample, settings.basis, restricted=True)
            variance = unbiased.variance(settings.kernel, settings.noise_ratio) if unbiased.residuals else None
            settings = replace(settings, variance=variance, notes=settings.notes | method._notes(sample))
        shape = method._shape(sample) if method._estimates(sample) else None
        return StochasticPosterior(**vars(Posterior.of(observations, settings)), sample=sample, shape=shape)

    def observe(self, sample: Sample) -> Values:
        if self._estimates(sample):
            return Values(sample.x, sample.y, Noise(self.nugget, self._shape(sample).at_sites / _counts(sample)))
        noisy = sample.noise_variance is not None and bool(sample.noise_variance.any())
        return Values(sample.x, sample.y, Noise(self.nugget, sample.noise_variance if noisy else None, noisy))

    def search(self, sample: Sample, basis: Basis) -> Search:
        search = super().search(sample, basis)
        if search.objective.noise.pattern is None:
            return search
        objective = search.objective
        if self._estimates(sample):
            assert isinstance(objective, Likelihood)
            objective = self._likelihood(sample, basis, restricted=objective.restricted)
        return replace(search, objective=_Steadied(objective) if self.prior else objective)

    def _optimize(self, sample: Sample, basis: Basis) -> Optimum:
        """Detail can be read as signal or as noise, each a peak of the likelihood. The usual starts favour noise."""
        best, search = super()._optimize(sample, basis), self.search(sample, basis)
        noise, kernel = search.objective.noise, search.kernel
        if noise.pattern is None:
            return best
        detailed = Settings(replace(kernel, lengths=0.4 * kernel.lengths), basis, 1.0 if noise.known else 0.003)
        return min(best, search.warm(detailed), key=lambda optimum: optimum.cost)

    def calibrated(self, model: Posterior) -> Posterior:
        """The leave-one-out calibration counts as far as the held-out errors are the model's rather than noise."""
        assert isinstance(model, StochasticPosterior)
        if model.observations.noise.pattern is None:
            return super().calibrated(model)
        held_out, tuned = model.leave_one_out(), len(model.settings.kernel.lengths) * (self.length_scales is None)
        shares = 1 - model.mean_noise / held_out.std**2
        share = float(np.nanmean(shares)) if np.isfinite(shares).any() else 0.0
        estimated = 1 + 2 * (tuned + 2 + len(model.settings.basis)) / len(shares)
        return model.with_settings(calibration=calibration(held_out, tuned) ** share * estimated ** (1 - share))

    def _estimates(self, sample: Sample) -> bool:
        """Whether the noise level is unknown: it was not given, and repeated runs have not shown it to be zero."""
        repeats = _counts(sample) - 1
        sites, freedom = _PROOF_OF_NO_NOISE
        proof = sample.variances is not None and np.count_nonzero(repeats) >= sites and repeats.sum() >= freedom
        return sample.noise_variance is None and (_scatters(sample) or not proof)

    def _shape(self, sample: Sample) -> NoiseModel:
        """Scaled to 1 at a typical repeated site, so that sites run once can be added without changing the others."""
        if self.shape is None:
            return NoiseModel.uniform(1.0, len(sample))
        return self.shape.scaled(1 / float(np.median(self.shape.at_sites[_counts(sample) > 1])))

    def _likelihood(self, sample: Sample, basis: Basis, *, restricted: bool) -> "_AllRuns":
        values = self.observe(sample)
        if sample.variances is None or not _scatters(sample):
            return _AllRuns(values, values.design(basis), restricted, 0, 0.0)
        counts = _counts(sample)
        pooled = pooled_variance(counts, sample.variances / self._shape(sample).at_sites)
        return _AllRuns(values, values.design(basis), restricted, int(counts.sum()) - len(counts), pooled)

    def _notes(self, sample: Sample) -> dict[str, Any]:
        variation = self.shape and self.shape.variation
        return {_LENGTHS: (variation.lengths * sample.x_scale).tolist(), _SPREAD: variation.std} if variation else {}


def _counts(sample: Sample) -> IntArray:
    return np.ones(len(sample), dtype=np.int64) if sample.counts is None else sample.counts


def _scatters(sample: Sample) -> bool:
    return sample.variances is not None and pooled_variance(_counts(sample), sample.variances) > _AGREEMENT


def _variation(sample: Sample, settings: Settings) -> Variation | None:
    """The variation of the noise that training noted, in this sample's scaling."""
    if _LENGTHS not in settings.notes:
        return None
    lengths = np.array(settings.notes[_LENGTHS], dtype=float).reshape(sample.dimension)
    std = float(settings.notes[_SPREAD])
    if not (np.all((lengths > 0) & (lengths < np.inf)) and 1e-6 < std < 1e6):
        raise ValueError("a hyperparameter of the noise is out of range")
    return Variation(lengths / sample.x_scale, std)


@dataclass(frozen=True, eq=False)
class _AllRuns:
    """The negative log likelihood of every run, at the cost of that of the site means, with the level profiled out.

    The runs' departures from their means are independent of those means, and add ν/2 (log λ + s²/λ) for a level λ.
    """

    values: Values
    design: FloatArray
    restricted: bool  # as for `Likelihood`
    freedom: int  # ν
    pooled: float  # s², relative to the shape of the noise

    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> Noise:
        return self.values.noise

    @property
    def residuals(self) -> int:
        """The degrees of freedom that are left to judge σ² by."""
        return self.size + self.freedom - self.restricted * self.design.shape[1]

    def variance(self, kernel: Kernel, noise_ratio: float) -> float:
        """The most likely σ²; the level is σ² times the ratio."""
        factor = Factor.of(self.values.correlations(kernel), self.noise.diagonal(noise_ratio))
        squares = Regression.of(factor, self.design, self.values.y).misfit + self.freedom * self.pooled / noise_ratio
        return max(squares / self.residuals, LEAST_VARIANCE)

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        means, ratio, rest = self._split(kernel, noise_ratio)
        return means.value(kernel, ratio) + rest

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        means, ratio, rest = self._split(kernel, noise_ratio)
        value, gradient = means.value_and_gradient(kernel, ratio)
        return value + rest, gradient

    def _split(self, kernel: Kernel, noise_ratio: float) -> tuple[Likelihood, float, float]:
        """The likelihood of the means, its ratio, and the scatter's term. At the best level, it may be held fixed."""
        if not self.freedom:
            return Likelihood(self.values, self.design, self.restricted), noise_ratio, 0.0
        variance = self.variance(kernel, noise_ratio)
        level = variance * noise_ratio
        assert self.noise.pattern is not None
        known = replace(self.values, noise=Noise(self.noise.nugget, level * self.noise.pattern, known=True))
        rest = 0.5 * self.freedom * (log(level / self.pooled) + self.pooled / level - 1)
        return Likelihood(known, self.design, self.restricted), 1 / variance, rest


@dataclass(frozen=True, eq=False)
class _Steadied:
    """A likelihood with a weak prior that keeps the noise and the signal from vanishing.

    With few points the bare likelihood often peaks where one of the two is zero, and the error bars then collapse.
    """

    likelihood: Objective

    @property
    def size(self) -> int:
        return self.likelihood.size

    @property
    def noise(self) -> Noise:
        return self.likelihood.noise

    def _penalty(self, noise_ratio: float) -> tuple[float, float]:
        """Its value, and its slope in the log ratio."""
        assert self.noise.pattern is not None
        ratio, (low, high) = noise_ratio * float(self.noise.pattern.min()), _USUAL_RATIOS
        value, slope = log1p(ratio / high), ratio / (high + ratio)
        if self.noise.known:
            return value, slope
        return value + 0.5 * log1p(low / ratio), slope - 0.5 * low / (low + ratio)

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        return self.likelihood.value(kernel, noise_ratio) + self._penalty(noise_ratio)[0]

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        value, gradient = self.likelihood.value_and_gradient(kernel, noise_ratio)
        penalty, slope = self._penalty(noise_ratio)
        gradient[-1] += slope
        return value + penalty, gradient
