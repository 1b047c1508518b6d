import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from omkrig.structures import reliability
from omkrig.structures.first_passage import reliability_partials


def poisson_sum(displacement, velocity, barrier, duration, events):
    """The definition: failure given i events, weighted by the chance of i events."""
    rate = mpmath.mpf(velocity) / displacement / (2 * mpmath.pi) * mpmath.exp(-((barrier / displacement) ** 2) / 2)
    survival = mpmath.exp(-2 * rate * duration)
    chances = (mpmath.mpf(events) ** i * mpmath.exp(-events) / mpmath.factorial(i) for i in range(1, 200))
    return rate, mpmath.fsum((1 - survival**i) * chance for i, chance in enumerate(chances, 1))


@pytest.mark.parametrize("barrier", [0.001, 0.03, 0.04, 0.06, 0.085, 0.1, 0.2])
@pytest.mark.parametrize("lifetime", [1, 50, 600])
def test_results_match_the_series_in_high_precision(barrier, lifetime):
    result = reliability(0.01, 0.07, barrier, event_duration=20, lifetime=lifetime)
    with mpmath.workdps(130):
        rate, probability = poisson_sum(0.01, 0.07, barrier, 20, lifetime / 10)
        tails = [mpmath.ncdf(-result.beta) / probability, mpmath.ncdf(result.beta) / (1 - probability)]
    assert_allclose(result[:2], [float(rate), float(probability)], rtol=1e-12)
    assert_allclose(np.array(tails, dtype=float), 1, rtol=1e-10)


def test_beta_keeps_rising_after_the_probability_underflows():
    result = reliability(0.01, 0.07, [1.0, 10.0])
    assert np.all(result.failure_probability == 0)
    assert_allclose(result.beta, [100, 1000], rtol=2e-3)


@given(barrier=st.floats(0.02, 1), lifetime=st.floats(1, 1e4))
def test_partials_match_differences(barrier, lifetime):
    inputs = {"displacement_std": 0.01, "velocity_std": 0.07, "barrier": barrier}
    inputs |= {"event_duration": 2.0, "event_rate": 0.1, "lifetime": lifetime}
    for name, slopes in reliability_partials(**inputs).items():
        above, below = (np.array(reliability(**inputs | {name: inputs[name] * (1 + h)})) for h in (1e-6, -1e-6))
        assert_allclose(slopes * inputs[name], (above - below) / 2e-6, rtol=1e-5, atol=1e-7)


def test_a_barrier_of_zero_is_refused():
    with pytest.raises(ValueError, match="barrier must be finite and positive"):
        reliability(0.01, 0.07, 0)
