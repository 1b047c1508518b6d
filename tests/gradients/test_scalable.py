"""Gradient-enhanced kriging in its forms for large data, at small sizes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig import GradientEnhancedKriging, Kriging, load
from omkrig.core.kernels import Gaussian
from omkrig.core.sample import Sample
from omkrig.gradients import iterative, scalable
from omkrig.gradients.detail import WithDetail
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.structured import System
from tests.core.helpers import complex_step
from tests.surrogates.kriging_helpers import coverage, design, nrmse


def response(x):
    """Values and gradients of a quadratic with a wave across it."""
    weights = np.linspace(1, 3, x.shape[1])
    phase = 2 * x.mean(axis=1)
    return x**2 @ weights + np.sin(phase), 2 * x * weights + 2 * np.cos(phase)[:, None] / x.shape[1]


@pytest.fixture
def small_sizes(monkeypatch):
    sizes = {"MOST_SEARCHED": 120, "_PILOT": 100, "_SECOND_PILOT": 150, "MOST_FACTORED": 250, "_PATCH": 110}
    for name, size in (sizes | {"MAX_EXACT_POINTS": 250}).items():
        monkeypatch.setattr(scalable, name, size)
    monkeypatch.setattr(iterative, "_MOST_FOLDS", 8)


@pytest.mark.parametrize("detail", [False, True])
@pytest.mark.parametrize("missing", [0.0, 0.3, 1.0])
def test_the_structured_solution_is_that_of_the_dense_matrix(missing, detail, rng):
    x = rng.random((12, 5))
    y, gradients = response(x)
    gradients[rng.random(x.shape) < missing], gradients[3] = np.nan, np.nan
    plain, kernel = ValuesAndGradients.of(Sample.of(x, y, gradients), 1e-3), Gaussian(rng.uniform(1, 3, 5))
    observations = WithDetail(plain, 0.01, 0.5) if detail else plain
    system = System(plain, observations.mixture(kernel) if detail else [(1.0, kernel)], 0.0 if detail else 1e-3, 0.0)
    lower = np.tril(observations.correlations(kernel).matrix())
    matrix = lower + np.tril(lower, -1).T + np.diag(observations.noise.diagonal(1e-3))
    matrix[:12, :12] += 1
    weights, miss = system.solve(1e-10)
    found = np.concatenate([weights[:, 0], weights[:, 1:].T[plain.known]])
    assert miss < 1e-9
    assert_allclose(found, np.linalg.solve(matrix, plain.y), rtol=1e-5, atol=1e-4)


@pytest.mark.usefixtures("small_sizes")
@pytest.mark.parametrize(
    ("count", "dimension", "word"), [(25, 8, "length search"), (20, 15, "iterative"), (90, 3, "patches")]
)
def test_each_form_beats_values_alone_has_exact_gradients_and_reloads(count, dimension, word):
    x, new = design(count, dimension), design(100, dimension, seed=1)
    (y, gradients), truth, model, alone = response(x), response(new)[0], GradientEnhancedKriging(), Kriging()
    model.train(x, y, gradients=gradients)
    alone.train(x, y)
    assert word in model.summary()
    assert nrmse(model, new, truth) < 0.5 * nrmse(alone, new, truth)
    assert_allclose(model.mean(x), y, atol=1e-3)
    assert_allclose(model.mean_gradient(x), gradients, atol=1e-2)
    assert coverage(model.mean(new) - truth, model.std(new)) > 0.85
    for function, gradient in ((model.mean, model.mean_gradient), (model.std, model.std_gradient)):
        assert_allclose(gradient(new[:5]), complex_step(function, new[:5]), rtol=1e-4, atol=1e-6)
    model.save("model.npz")
    loaded = load("model.npz")
    assert_allclose(loaded.mean(new), model.mean(new), atol=1e-9)
    assert_allclose(loaded.std(new), model.std(new), rtol=1e-6)
    assert_allclose(loaded.loo().residuals, model.loo().residuals, atol=1e-9)


@pytest.mark.usefixtures("small_sizes")
def test_gradients_that_do_harm_are_left_out_and_that_is_said(rng):
    x, new = design(60, 3), design(100, 3, seed=1)
    (y, gradients), model, alone = response(x), GradientEnhancedKriging(exact_gradients=False), Kriging()
    model.train(x, y + np.abs(x[:, 0] - 0.5), gradients=gradients * rng.normal(1, 0.3, x.shape))
    alone.train(x, y + np.abs(x[:, 0] - 0.5))
    assert "not used" in model.summary()
    model.save("model.npz")
    assert_allclose(load("model.npz").mean(new), alone.mean(new), atol=1e-6)


@pytest.mark.usefixtures("small_sizes")
def test_a_quadratic_in_many_inputs_is_learnt_without_its_matrix():
    x, new = design(30, 15), design(50, 15, seed=1)
    weights, model = np.arange(1, 16), GradientEnhancedKriging()
    model.train(x, x**2 @ weights, gradients=2 * x * weights)
    assert "iterative" in model.summary()
    assert nrmse(model, new, new**2 @ weights) < 1e-3
