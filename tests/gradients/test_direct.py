from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.core.basis import Basis
from omkrig.core.likelihood import Likelihood
from omkrig.core.model import Settings
from omkrig.gradients.direct import Direct
from tests.gradients.helpers import (
    GAPS,
    KERNELS,
    assert_gradients_match_complex_step,
    dense,
    likelihood_differences,
    make_sample,
    some_kernel,
)

pytestmark = [pytest.mark.parametrize("kernel", KERNELS), pytest.mark.parametrize("gaps", GAPS)]
RATIO = 0.01


def settings(kernel, order=1):
    return Settings(some_kernel(kernel), Basis.total_order(3, order), RATIO, variance=2.0)


def slow_prediction(sample, kernel, activity, x):
    """Universal kriging with a linear trend, by its bordered system, with the rows site by site."""
    n, d = sample.x.shape
    y = np.column_stack([sample.y, sample.gradients]).ravel()
    rows = ~np.isnan(y)
    matrix = dense(kernel, sample.x, sample.x).reshape(len(y), -1) + RATIO * np.diag(np.tile([0, *activity], n))
    design = np.vstack([np.vstack([[1, *point], np.eye(d + 1)[1:]]) for point in sample.x])[rows]
    system = np.block([[matrix[np.ix_(rows, rows)], design], [design.T, np.zeros((d + 1, d + 1))]])
    right = np.vstack([dense(kernel, sample.x, x)[..., 0].reshape(len(y), -1)[rows], np.ones(len(x)), x.T])
    solution = np.linalg.solve(system, right)
    return y[rows] @ solution[: rows.sum()], np.sqrt(2.0 * (1 - (solution * right).sum(axis=0)))


def test_prediction_matches_the_dense_definition(kernel, gaps, rng):
    sample, x = make_sample(rng, gaps), rng.uniform(-1, 1, (4, 3))
    model = Direct().condition(sample, settings(kernel))
    expected = slow_prediction(sample, some_kernel(kernel), model.observations.activity, x)
    assert_allclose(model.predict(x)[:2], expected, rtol=1e-8)


@pytest.mark.parametrize("points", [1, 4])
def test_gradients_of_mean_and_deviation_match_complex_step(kernel, gaps, points, rng):
    model = Direct().condition(make_sample(rng, gaps), settings(kernel))
    assert_gradients_match_complex_step(model, rng.uniform(-1, 1, (points, 3)))


def test_complex_step_holds_at_the_training_points(kernel, gaps, rng):
    sample = make_sample(rng, gaps)
    model = Direct().condition(sample, replace(settings(kernel), noise_ratio=0.0))
    stepped = np.column_stack([model.mean(sample.x + 1e-30j * e).imag * 1e30 for e in np.eye(3)])
    known = ~np.isnan(sample.gradients)
    assert_allclose(stepped, model.mean_gradient(sample.x), atol=1e-9)
    assert_allclose(stepped[known], sample.gradients[known], atol=1e-9)


def test_likelihood_gradient_matches_differences(kernel, gaps, rng):
    observations = Direct().observe(make_sample(rng, gaps))
    likelihood = Likelihood(observations, observations.design(Basis.total_order(3, 1)))
    value, gradient = likelihood.value_and_gradient(some_kernel(kernel), RATIO)
    assert value == pytest.approx(likelihood.value(some_kernel(kernel), RATIO))
    assert_allclose(gradient, likelihood_differences(likelihood, some_kernel(kernel), RATIO), rtol=1e-5, atol=1e-7)


def test_leave_one_out_matches_refitting_without_each_site(kernel, gaps, rng):
    sample = make_sample(rng, gaps)
    model = Direct().condition(sample, settings(kernel))
    folds = [(sample.take(np.delete(np.arange(7), i)), sample.x[[i]]) for i in range(7)]
    mean, std = np.hstack([slow_prediction(s, some_kernel(kernel), model.observations.activity, x) for s, x in folds])
    assert_allclose(model.leave_one_out(), [sample.y - mean, std], rtol=1e-7)
