import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from omkrig.ego.acquisition.criteria.expected_improvement import noise_discount
from omkrig.ego.acquisition.criteria.probability import log_probability_between
from omkrig.ego.steps.choices import INFILLS, criterion_of
from omkrig.ego.steps.enhanced_method_4 import AMBITIONS, representatives
from omkrig.ego.steps.goal_seeking import Credibility

CRITERIA = {name: criterion_of(name) for name in INFILLS} | {"goal": Credibility(7)}
MEAN, STD = np.array([-3.0, -0.2, 0.1, 0.9, 6.0, 400.0]), np.array([0.05, 1.0, 0.3, 2.0, 0.4, 0.7])


def assert_partials(function, first, second):
    _, for_first, for_second = function(first, second)
    h = 1e-6
    assert_allclose(for_first, (function(first + h, second)[0] - function(first - h, second)[0]) / 2 / h, 1e-5, 1e-7)
    assert_allclose(for_second, (function(first, second + h)[0] - function(first, second - h)[0]) / 2 / h, 1e-5, 1e-7)


@pytest.mark.parametrize("z", [1e4, 31.0, 3.0, 0.0, -1.0, -8.0, -40.0, -299.0, -301.0, -1e5, -1e8])
def test_log_expected_improvement_matches_long_arithmetic(z):
    with mpmath.workdps(80):
        h = mpmath.npdf(z) + z * mpmath.ncdf(z)
        expected = [float(v) for v in (mpmath.log(2 * h), -mpmath.ncdf(z) / h / 2, mpmath.npdf(z) / h / 2)]
    assert_allclose(np.ravel(CRITERIA["ei"](np.array([-2 * z]), np.array([2.0]), 0.0)), expected, 1e-9, 1e-100)


def test_expected_improvement_is_the_integral_of_the_gain():
    gain = integrate.quad(lambda y: (0.5 - y) * stats.norm.pdf(y, 0.9, 2.0), -np.inf, 0.5)[0]
    assert_allclose(np.exp(CRITERIA["ei"](np.array([0.9]), np.array([2.0]), 0.5)[0]), gain)


def test_the_other_criteria_follow_their_definitions():
    assert_allclose(CRITERIA["pi"](MEAN, STD, 0.5)[0], stats.norm.logcdf(0.5, MEAN, STD))
    assert_allclose(CRITERIA["lcb"](MEAN, STD, 0.5)[0], 0.5 - (MEAN - 2 * STD))
    assert_allclose(CRITERIA["msp"](MEAN, STD, 0.5)[0], 0.5 - MEAN)
    assert_allclose(CRITERIA["mse"](MEAN, STD, 0.5)[0], STD)
    assert_allclose(noise_discount(STD, np.full(6, 0.3))[0], np.log(1 - np.sqrt(0.3 / (STD**2 + 0.3))))


@pytest.mark.parametrize("name", CRITERIA)
def test_partials_match_differences(name):
    assert_partials(lambda mean, std: CRITERIA[name](mean, std, 0.5), MEAN, STD)


def test_partials_of_the_noise_discount_match_differences():
    assert_partials(noise_discount, STD, np.full(6, 0.3))


@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, 0.0), (0.0, np.inf), (-0.5, 1.0), (0.2, 0.21)])
def test_probability_of_feasibility_holds_in_both_tails(lower, upper):
    def exact(mean, std):
        a, b = (lower - mean) / std, (upper - mean) / std
        return float(mpmath.log(mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)))

    def function(mean, std):
        return log_probability_between(mean, std, np.array(lower), np.array(upper))

    assert_allclose(function(MEAN, STD)[0], list(map(exact, MEAN, STD)), 1e-9, 1e-15)
    assert_partials(function, MEAN, STD)


@pytest.mark.parametrize("infill", ["expected", 3, dict])
def test_an_unknown_criterion_is_refused_with_the_choices(infill):
    with pytest.raises(ValueError, match=r"'ei'.*criterion object"):
        criterion_of(infill)


def test_a_criterion_without_partials_is_refused_at_once():
    with pytest.raises(TypeError, match="three arrays"):
        criterion_of(lambda mean, std, best: -mean)


def test_each_cluster_of_targets_is_represented_by_its_most_ambitious_point():
    drift = 0.001 * np.arange(len(AMBITIONS))[:, None]
    points = np.repeat([[0.2, 0.2], [0.8, 0.3], [0.4, 0.9]], [10, 10, 7], axis=0) + drift
    assert_allclose(representatives(points), points[[9, 19, 26]])
    assert_allclose(representatives(0.5 + drift), 0.5 + drift[-1:])
