import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.core.basis import Basis
from omkrig.core.fitted import Fitted
from omkrig.core.kernels import make_kernel
from omkrig.core.noise import Replicates
from omkrig.core.sample import Sample
from omkrig.core.stochastic import Stochastic
from tests.core.helpers import correlation, differences, misfit, negative_log_likelihood, wave

CONSTANT = Basis.total_order(2, 0)


def noisy_sample(source, rng, n=24):
    """A sample whose noise has this source, and the site and scaled value of each run."""
    x = rng.random((n, 2))
    sites = np.repeat(np.arange(n), rng.choice([1, 2, 12], n) if source == "repeated" else 1)
    std = 0.02 * np.exp(3 * x[:, 0])
    runs = (wave(x)[sites]) + std[sites] * rng.normal(size=len(sites))
    counts, means, variances = Replicates.of(runs, sites)
    noise = {"given": {"noise_variance": std**2}, "repeated": {"counts": counts, "variances": variances}}
    sample = Sample.of(x, means, **noise.get(source, {}))
    return sample, sites, (runs - sample.y_offset) / sample.y_scale


def test_the_likelihood_of_the_site_means_and_scatter_is_that_of_all_runs(rng):
    sample, sites, runs = noisy_sample("repeated", rng)
    objective = Stochastic(prior=False).prepared(sample).search(sample, CONSTANT).objective
    shape, ones = (objective.noise.pattern * sample.counts)[sites], np.ones((len(runs), 1))
    assert shape.max() > 10 * shape.min()
    gaps = []
    for lengths, ratio in [([0.5, 0.8], 0.01), ([0.3, 2.0], 0.2), ([1.0, 1.0], 1e-3)]:
        matrix = correlation("gaussian", sample.x[sites], sample.x[sites], np.array(lengths)) + np.diag(ratio * shape)
        dense = negative_log_likelihood(matrix * misfit(matrix, ones, runs) / len(runs), ones, runs)
        gaps.append(dense - objective.value(make_kernel("gaussian", np.array(lengths)), ratio))
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("source", ["given", "repeated", "level"])
@pytest.mark.parametrize("ratio", [1e-3, 0.2, 30.0])
@pytest.mark.parametrize("order", [0, 2])
def test_the_search_has_the_gradient_of_its_objective(source, ratio, order, rng):
    sample = noisy_sample(source, rng)[0]
    objective = Stochastic().prepared(sample).search(sample, Basis.total_order(2, order)).objective
    point = np.array([0.5, 0.8, ratio])
    expected = differences(
        lambda p: objective.value(make_kernel("matern52", np.exp(p[:2])), np.exp(p[2])), np.log(point)
    )
    assert_allclose(objective.value_and_gradient(make_kernel("matern52", point[:2]), ratio)[1], expected, atol=1e-4)


@pytest.mark.parametrize("source", ["given", "repeated", "level"])
def test_an_optimizer_can_warm_start_and_believe_the_mean(source, rng):
    sample, method, new = noisy_sample(source, rng)[0], Stochastic(), rng.random((5, 2))
    fitted = Fitted.train(method, sample)
    warm = Fitted.train(method, sample, json.loads(json.dumps(fitted.record())))
    assert_allclose(warm.mean(new), fitted.mean(new), atol=0.01)

    model, believed = fitted.model, sample.scale(new[:1])
    extended = method.condition(sample.extended(believed, model.mean(believed), 1e-3), model.settings)
    assert_allclose(extended.mean(new), model.mean(new), atol=1e-7)
    assert_allclose(extended.mean_noise[:-1], model.mean_noise)
    assert extended.predict(believed).std < model.predict(believed).std
