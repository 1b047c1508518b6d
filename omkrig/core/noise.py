"""What repeated runs say about noise: their summaries, and a smooth model of the variance over the design space."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma, gammaincinv, polygamma

from omkrig._types import FloatArray, IntArray
from omkrig.core.basis import Basis
from omkrig.core.fitted import Fitted
from omkrig.core.kernels import Matern32
from omkrig.core.model import Settings
from omkrig.core.observations import Noise, Values
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample, site_means
from omkrig.core.threads import threads_for
from omkrig.core.universal import Universal

_SITE_SPREAD = 0.05  # variance of the part of a site's log variance that its neighbours do not share
_LEAST_GAIN = 2.5  # in log likelihood, for varying noise to be preferred to uniform noise
_NEGLIGIBLE = 1e-24  # of the largest variance
_FEW_RUNS = 5  # which may nearly agree by luck


class Replicates(NamedTuple):
    """The runs at each of n sites: their number, mean and sample variance, which is NaN for a single run."""

    counts: IntArray
    means: FloatArray
    variances: FloatArray

    @classmethod
    def of(cls, values: FloatArray, sites: IntArray) -> Self:
        """Summarize `values` (runs,), where `sites` (runs,) numbers their sites from 0 without gaps."""
        counts = np.bincount(sites)
        means = site_means(values, sites)
        squares = np.bincount(sites, (values - means[sites]) ** 2)
        return cls(counts, means, squares / np.where(counts > 1, counts - 1, np.nan))


def pooled_variance(counts: IntArray, variances: FloatArray) -> float:
    """The sample variances averaged by their degrees of freedom; NaN if no site was run twice."""
    repeated = counts > 1
    return float(np.average(variances[repeated], weights=counts[repeated] - 1)) if repeated.any() else np.nan


def weighted_means(values: FloatArray, variances: FloatArray, sites: IntArray) -> tuple[FloatArray, FloatArray]:
    """The best estimate at each site from values of known variance, and its variance. Exact values overrule others."""
    least = np.full(sites.max() + 1, np.inf)
    np.minimum.at(least, sites, variances)
    weights = np.divide(least[sites], variances, out=np.ones(len(sites)), where=variances > 0)
    total, centre = np.bincount(sites, weights), site_means(np.where(weights > 0, values, np.nan), sites)
    return centre + np.bincount(sites, weights * (values - centre[sites])) / total, least / total


class Variation(NamedTuple):
    """How the log variance varies: its length scales (d,), in the units of x, and its deviation."""

    lengths: FloatArray
    std: float


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The variance of one run, anywhere in the design space, in the units of the data that it was fitted to.

    Its logarithm is a Gaussian process, of which each sample variance is a chi-squared observation. So a site with
    many runs keeps its own variance, and a site with few borrows from its neighbours.
    """

    at_sites: FloatArray  # (n,)
    level: float  # multiplies the process; without a process, it is the variance everywhere
    process: Fitted | None = None

    @classmethod
    def uniform(cls, variance: float, sites: int) -> Self:
        return cls(np.full(sites, variance), variance)

    @classmethod
    def fit(cls, x: FloatArray, counts: IntArray, variances: FloatArray, start: Variation | None = None) -> Self:
        """Model sites x (n, d) with `counts` (n,) runs, whose sample `variances` (n,) are ignored where a count is 1.

        The noise is uniform, at the pooled variance, unless the data show that it varies. It is therefore NaN if no
        site was run twice, zero if no two runs of a site differ, and otherwise positive everywhere.
        `start` is the `variation` of a fit to similar data.
        """
        return cls.given(x, counts, variances, _find_variation(x, counts, variances, start))

    @classmethod
    def given(cls, x: FloatArray, counts: IntArray, variances: FloatArray, variation: Variation | None) -> Self:
        """The model with this `variation`, without any search; None stands for uniform noise."""
        pooled = pooled_variance(counts, variances)
        if variation is None or not pooled > 0:
            return cls.uniform(pooled, len(x))
        with threads_for(len(x)):
            process, own = _most_probable(_log_sample(x, counts, variances / pooled), variation)
        at_sites = pooled * _expected(*process.predict(x)[:2])
        at_sites[counts > 1] *= np.exp(own)
        return cls(at_sites, pooled, process)

    @property
    def variation(self) -> Variation | None:
        if self.process is None:
            return None
        settings = self.process.model.settings
        return Variation(settings.kernel.lengths * self.process.sample.x_scale, settings.noise_ratio**-0.5)

    def scaled(self, factor: float) -> Self:
        return replace(self, at_sites=factor * self.at_sites, level=factor * self.level)

    def variance(self, x: FloatArray) -> FloatArray:
        """At points x (p, d): shape (p,). Safe under complex step."""
        if self.process is None:
            return np.full(len(x), self.level)
        return self.level * _expected(*self.process.predict(x)[:2])

    def variance_and_gradient(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """At points x (p, d): shapes (p,) and (p, d)."""
        if self.process is None:
            return self.variance(x), np.zeros(x.shape)
        mean, std, mean_gradient, std_gradient = self.process.predict(x, gradients=True)
        variance = self.level * _expected(mean, std)
        return variance, variance[:, None] * (mean_gradient + (std / (1 + std * std / 2))[:, None] * std_gradient)


def _expected(mean: FloatArray, std: FloatArray) -> FloatArray:
    """The mean of exp(g) to first order in the variance of g. The exact exp(std² / 2) explodes far from the data."""
    return np.exp(mean) * (1 + std * std / 2)


def _log_sample(x: FloatArray, counts: IntArray, variances: FloatArray) -> Sample:
    """The log variances of the repeated sites, not standardized, with x in the scaling of all sites.

    Runs that all agree, as those of a pass-or-fail model may, show only that the variance is small. They get half of
    what one run would give that differed by the smallest step seen elsewhere: a step h among m runs gives h² / m.
    """
    repeated = np.flatnonzero(counts > 1)
    sample = replace(Sample.of(x, np.zeros(len(x)), counts=counts).take(repeated), y_offset=0.0, y_scale=1.0)
    counts, variances = counts[repeated], variances[repeated]
    positive = variances > _NEGLIGIBLE * variances.max()
    variances[positive] = _without_luck(sample.x[positive], counts[positive], variances[positive])
    variances[~positive] = (counts * variances)[positive].min() / (2 * counts[~positive])
    return replace(sample, y=np.log(variances))


def _without_luck(x: FloatArray, counts: IntArray, variances: FloatArray) -> FloatArray:
    """The variances, those of few runs raised to at least the 2 % quantile of what their neighbours would give."""
    if len(x) < 2:
        return variances
    neighbours = KDTree(x).query(x, k=min(len(x), 6))[1][:, 1:]
    half = (counts - 1) / 2
    floor = np.median(variances[neighbours], axis=1) * gammaincinv(half, 0.02) / half
    return np.where(counts <= _FEW_RUNS, np.maximum(variances, floor), variances)


def _half_freedom(sample: Sample) -> FloatArray:
    assert sample.counts is not None
    return (sample.counts - 1) / 2


def _find_variation(
    x: FloatArray, counts: IntArray, variances: FloatArray, start: Variation | None
) -> Variation | None:
    """By kriging log s², which has a known bias and a known variance. None if uniform noise explains it as well."""
    if np.count_nonzero(counts > 1) < 2 or not pooled_variance(counts, variances) > 0:
        return None
    sample = _log_sample(x, counts, variances)
    half = _half_freedom(sample)
    logs, spread = sample.y - digamma(half) + np.log(half), polygamma(1, half) + _SITE_SPREAD
    logs -= np.average(logs, weights=1 / spread)
    misfit = float(np.sum(logs**2 / spread))
    if misfit < 2 * _LEAST_GAIN:
        return None
    sample = replace(sample, y=logs, noise_variance=spread)
    search = Universal(kernel=Matern32.name).search(sample, Basis.total_order(sample.dimension, 0))
    with threads_for(len(sample)):
        best = search.cold() if start is None else search.warm(_settings(sample, start))
    if 0.5 * (misfit + np.log(2 * np.pi * spread).sum()) - best.cost < _LEAST_GAIN:
        return None
    return Variation(best.kernel.lengths * sample.x_scale, best.noise_ratio**-0.5)


def _settings(sample: Sample, variation: Variation) -> Settings:
    kernel = Matern32(variation.lengths / sample.x_scale)
    return Settings(kernel, Basis.total_order(sample.dimension, 0), noise_ratio=variation.std**-2.0)


def _most_probable(sample: Sample, variation: Variation) -> tuple[Fitted, FloatArray]:
    """The process g under the exact likelihood -ν/2 (g + s² exp(-g)), and each site's own departure from it.

    A Gaussian likelihood for log s² would let one lucky pair of runs drag its neighbourhood down; this one hardly
    notices it. Each step is Newton's, but with no less than the expected curvature ν/2, so that it cannot overshoot.
    """
    half, settings = _half_freedom(sample), _settings(sample, variation)
    logs = sample.y - digamma(half) + np.log(half)
    targets, spread = logs, polygamma(1, half)
    for _ in range(30):
        model = Posterior.of(Values(sample.x, targets, Noise(0.0, spread + _SITE_SPREAD, known=True)), settings)
        pull = settings.noise_ratio * model.regression.weights
        previous, logs = logs, targets - spread * pull
        if np.abs(logs - previous).max() < 0.01:
            break
        excess = np.exp(sample.y - logs)
        curvature = np.maximum(excess, 1.0)
        targets, spread = logs + (excess - 1) / curvature, 1 / (half * curvature)
    return Fitted(sample, model), _SITE_SPREAD * pull
