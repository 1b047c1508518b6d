import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import qmc

from omkrig import problems


@pytest.mark.parametrize(
    ("name", "deviation", "minimizer", "minimum", "at_noise_free_optimum"),
    [
        ("oscillating", 0.01, [0.9658], -1.46620, -1.46618),
        ("oscillating", 0.1, [0.0787], -1.13810, -0.316),
        ("oscillating", 0.3, [0.0739], -1.05093, 0.000),
        ("tilted_branin", 0.01, [-3.6877, 13.6247], -16.61106, -16.6111),
        ("tilted_branin", 0.05, [-3.6495, 13.4994], -15.82831, -15.8209),
        ("tilted_branin", 0.1, [-3.5329, 13.1201], -13.48188, -13.3648),
    ],
)
def test_noisy_optima_match_an_independent_computation(name, deviation, minimizer, minimum, at_noise_free_optimum):
    problem = problems.get(name)
    expectation = problems.NoisyProblem(problem, deviation).expectation
    grid = qmc.scale(qmc.Sobol(problem.dimension, rng=0).random(128), *problem.bounds.T)
    found = minimize(expectation, grid[expectation(grid).argmin()], bounds=problem.bounds, method="SLSQP", tol=1e-12)
    assert_allclose(found.x, minimizer, atol=2e-4)
    assert_allclose(found.fun, minimum, atol=1e-5)
    assert_allclose(expectation(problem.minimizer), at_noise_free_optimum, atol=5e-4)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 10])
def test_expectation_of_a_quartic_matches_its_moments(dimension, rng):
    x, s = rng.uniform(-5, 5, dimension), 0.3
    exact = np.sum(x**4 * (1 + 6 * s**2 + 3 * s**4) - 16 * x**2 * (1 + s**2) + 5 * x) / 2
    noisy = problems.NoisyProblem(problems.get("styblinski_tang", dimension), s)
    assert_allclose(noisy.expectation(x), exact, atol=1e-9 if dimension <= 3 else 1e-4 * np.sum(x**4))


@pytest.mark.parametrize("name", ["oscillating", "hartmann6", "levy"])
def test_samples_average_to_the_expectation(name, rng):
    noisy = problems.NoisyProblem(problems.get(name), 0.1)
    values = noisy.sample(np.tile(noisy.problem.minimizer, (10_000, 1)), rng)
    assert abs(values.mean() - noisy.expectation(noisy.problem.minimizer)) < 4 * values.std() / 100
