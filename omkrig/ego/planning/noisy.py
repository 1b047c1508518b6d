"""What planning does differently when the responses are noisy."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.stochastic import StochasticPosterior
from omkrig.ego.planning.acquisition import Field
from omkrig.ego.planning.evidence import Evidence
from omkrig.ego.planning.models import Output

ESTIMATE = "estimate"  # the key in the memory of the objective at the effective best point, if that is feasible


def with_equalities_met(values: FloatArray, errors: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Estimated constraints (n, m), with those moved onto an equality that are as near to it as noise lets one tell.

    That is two standard errors of a well-known point, so that a point is not feasible for being little known.
    """
    if not (known := errors[~np.isnan(errors).any(axis=1)]).size:
        return values
    return np.where((lower == upper) & (np.abs(values - lower) <= 2 * known.min(axis=0)), lower, values)


def noise_of_new_point(objective: Output, evidence: Evidence) -> Field | None:
    """λ(x) for augmented EI: the variance of the mean that a point would get from the usual number of runs."""
    sample, model = objective.fitted.sample, objective.fitted.model
    if not isinstance(model, StochasticPosterior) or not model.mean_noise.any():
        return None
    repeated = [] if evidence.counts is None else evidence.counts[evidence.counts > 1]
    factor = sample.y_scale**2 / (np.mean(repeated[-5:]) if len(repeated) else 1.0)

    def noise(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        variance, gradient = model.noise.variance_and_gradient(sample.scale(x))
        return factor * variance, factor * gradient / sample.x_scale

    return noise
