"""What the planner and the final verdict share when the responses are noisy."""

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.fitted import Fitted
from omkrig.core.stochastic import StochasticPosterior
from omkrig.ego.planning.acquisition import Field

ESTIMATE = "estimate"  # the key in the memory of the objective at the effective best point, if that is feasible


def with_equalities_met(values: FloatArray, errors: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Estimated constraints (n, m), with those moved onto an equality that are as near to it as noise lets one tell.

    That is two standard errors of a well-known point, so that a point is not feasible for being little known.
    """
    if not (known := errors[~np.isnan(errors).any(axis=1)]).size:
        return values
    return np.where((lower == upper) & (np.abs(values - lower) <= 2 * known.min(axis=0)), lower, values)


def noise_of_mean(fitted: Fitted, runs: float) -> Field | None:
    """The variance of the mean of so many new runs, anywhere; None for a response without noise."""
    sample, model = fitted.sample, fitted.model
    if not isinstance(model, StochasticPosterior) or not model.mean_noise.any():
        return None
    factor = sample.y_scale**2 / runs

    def noise(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        variance, gradient = model.noise.variance_and_gradient(sample.scale(x))
        return factor * variance, factor * gradient / sample.x_scale

    return noise


def neighbourhood(x: FloatArray, centre: int) -> IntArray:
    """The rows of the points x (n, d) that are around one of them: the nearer half, once there are enough."""
    ranges = np.ptp(x, axis=0)
    distances = np.square((x - x[centre]) / np.where(ranges > 0, ranges, 1.0)).sum(axis=1)
    return np.argsort(distances, kind="stable")[: max(8 + 6 * x.shape[1], len(x) // 2)]
