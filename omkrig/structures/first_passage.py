"""The chance that a stationary Gaussian response leaves ±barrier during any event of a lifetime."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtri_exp

from omkrig._types import FloatArray
from omkrig.structures._arrays import Array, positive

EVENT_DURATION = 50.0  # s
EVENT_RATE = 0.1  # 1/year
LIFETIME = 50.0  # years

_LOG_TINY = -40.0  # for x below its exponential, 1 - exp(-x) is x to rounding


class Reliability(NamedTuple):
    """First-passage results, in the broadcast shape of the arguments of `reliability`."""

    crossing_rate: Array  # up-crossings of +barrier during an event, 1/s
    failure_probability: Array  # over the lifetime
    beta: Array  # the reliability index, -Φ⁻¹(failure_probability)


def reliability(
    displacement_std: ArrayLike,
    velocity_std: ArrayLike,
    barrier: ArrayLike,
    *,
    event_duration: ArrayLike = EVENT_DURATION,
    event_rate: ArrayLike = EVENT_RATE,
    lifetime: ArrayLike = LIFETIME,
) -> Reliability:
    """Lifetime reliability when both crossings and events arrive as Poisson processes. Complex-step safe.

    The up-crossing rate is ν = σ̇ / (2πσ) exp(-b² / 2σ²). One event causes failure with probability
    p = 1 - exp(-2νt), and a lifetime with 1 - exp(-Np), where N is the expected number of events. The work is
    done in logarithms, so β is finite and accurate even where that probability rounds to 0 or 1.

    Parameters
    ----------
    displacement_std, velocity_std : array_like
        σ in m, and σ̇ in m/s.
    barrier : array_like
        The displacement b, in m, that must not be passed in either direction.
    event_duration : array_like
        t, in s.
    event_rate, lifetime : array_like
        Events a year, and years. Their product is N.
    """
    log_rate, _, log_failures = _logarithms(
        displacement_std, velocity_std, barrier, event_duration, event_rate, lifetime
    )
    beta = _beta(log_failures.real)
    if np.iscomplexobj(log_failures):  # scipy's Φ⁻¹ is real only
        beta = beta + 1j * log_failures.imag * _beta_slope(log_failures.real, beta)
    return Reliability(np.exp(log_rate), -np.expm1(-np.exp(log_failures)), beta)


def reliability_partials(**inputs: float) -> dict[str, FloatArray]:
    """Derivatives of the three values of `Reliability`, (3,), by each of the six arguments of `reliability`."""
    log_rate, log_crossings, log_failures = _logarithms(**inputs)
    through_rate = np.array([np.exp(log_rate), 0, 0])
    through_failures = np.array(
        [0, np.exp(log_failures - np.exp(log_failures)), _beta_slope(log_failures, _beta(log_failures))]
    )
    through_crossings = through_failures / exprel(np.exp(log_crossings))  # d log(1 - e⁻ˣ) / d log x = x / (eˣ - 1)
    through_rate += through_crossings
    height = (inputs["barrier"] / inputs["displacement_std"]) ** 2
    by_logarithm = {
        "displacement_std": through_rate * (height - 1),
        "velocity_std": through_rate,
        "barrier": through_rate * -height,
        "event_duration": through_crossings,
        "event_rate": through_failures,
        "lifetime": through_failures,
    }
    return {name: slope / inputs[name] for name, slope in by_logarithm.items()}


def _logarithms(
    displacement_std: ArrayLike,
    velocity_std: ArrayLike,
    barrier: ArrayLike,
    event_duration: ArrayLike,
    event_rate: ArrayLike,
    lifetime: ArrayLike,
) -> tuple[Array, Array, Array]:
    """Logarithms of ν, of the expected crossings in an event, 2νt, and of the expected failures in a life, Np."""
    deviation = positive("displacement_std", displacement_std)
    frequency = positive("velocity_std", velocity_std) / (2 * np.pi * deviation)
    log_rate = np.log(frequency) - (positive("barrier", barrier) / deviation) ** 2 / 2
    log_crossings = log_rate + np.log(2 * positive("event_duration", event_duration))
    events = positive("event_rate", event_rate) * positive("lifetime", lifetime)
    return log_rate, log_crossings, np.log(events) + _log_chance_of_any(log_crossings)


def _log_chance_of_any(log_count: Array) -> Array:
    """log(1 - exp(-x)) from log x: the chance that a Poisson variable of mean x is not zero."""
    raised = np.where(log_count.real > _LOG_TINY, log_count, _LOG_TINY)
    return np.log(-np.expm1(-np.exp(raised))) + (log_count - raised)


def _beta(log_failures: Array) -> Array:
    """β from whichever of failure and survival is the rarer."""
    failures = np.exp(log_failures)
    return np.where(failures < np.log(2), -ndtri_exp(_log_chance_of_any(log_failures)), ndtri_exp(-failures))[()]


def _beta_slope(log_failures: Array, beta: Array) -> Array:
    """dβ / d log y = -y exp(-y) / φ(β), for y expected failures."""
    return -np.sqrt(2 * np.pi) * np.exp(log_failures - np.exp(log_failures) + beta**2 / 2)
