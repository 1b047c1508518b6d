"""What noisy runs say of the expected responses at the points that were run."""

from typing import NamedTuple

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.noise import NoiseModel, Replicates
from omkrig.core.sample import find_sites, first_rows
from omkrig.surrogates.stochastic import StochasticKriging


class Estimates(NamedTuple):
    """For each of n runs and each response: the estimate at the run's point, and its standard error."""

    values: FloatArray
    errors: FloatArray


def with_deviation(x: FloatArray, y: FloatArray, weight: float) -> FloatArray:
    """Values (n,), one a run, whose mean at each point estimates μ + `weight` σ, as that of y estimates μ.

    σ is linearized in the variance about a smoothed estimate τ: σ ≈ (r² + τ²) / 2τ, where r² is a run's squared
    residual, unbiased for σ². So the scatter of the new values holds the uncertainty of σ too, whatever the
    distribution. A point run once has no residual, and takes τ.
    """
    if not weight or not len(y):
        return y
    sites = find_sites(x)
    counts, means, variances = Replicates.of(y, sites)
    smooth = NoiseModel.fit(x[first_rows(sites)], counts, variances).at_sites[sites]
    if not (smooth > 0).all():  # no two runs have differed yet
        return y
    runs = counts[sites]
    squares = np.where(runs > 1, (y - means[sites]) ** 2 * runs / np.maximum(runs - 1, 1), smooth)
    return y + weight * (squares + smooth) / (2 * np.sqrt(smooth))


def estimates_of(x: FloatArray, responses: FloatArray) -> Estimates:
    """By stochastic kriging of each column of `responses` (n, k). The rows of failed runs are NaN, and stay so."""
    values, errors = np.full((2, *responses.shape), np.nan)
    good = ~np.isnan(responses[:, 0])
    if good.any():
        sites = find_sites(x[good])
        for column, y in enumerate(responses[good].T):
            values[good, column], errors[good, column] = (each[sites] for each in _at_sites(x[good], y, sites))
    return Estimates(values, errors)


def _at_sites(x: FloatArray, y: FloatArray, sites: IntArray) -> tuple[FloatArray, FloatArray]:
    counts, means, variances = Replicates.of(y, sites)
    if len(counts) < 2 or is_exact(counts, variances):
        return means, np.sqrt(variances / counts) if len(counts) < 2 else np.zeros(len(counts))
    model, points = StochasticKriging(), x[first_rows(sites)]
    model.train(x, y)
    return model.mean(points), model.std(points)


def is_exact(counts: IntArray, variances: FloatArray) -> bool:
    """Whether a response has shown that it has no noise, as the mass of a design whose loads are random has none."""
    repeated = counts > 1
    return bool(repeated.sum() >= 3 and (counts - 1).sum() >= 8 and not variances[repeated].any())
