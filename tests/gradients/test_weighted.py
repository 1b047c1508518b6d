"""Weighted GEK against a literal reading of eqs. 4 to 33 of Han, Zhang, Song and Zhang."""

import numpy as np
import pytest
from numpy.linalg import slogdet, solve
from numpy.testing import assert_allclose

from omkrig.core.basis import Basis
from omkrig.core.model import Settings
from omkrig.gradients import submodels
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.submodels import JointLikelihood
from omkrig.gradients.weighted import Weighted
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


@pytest.fixture(autouse=True)
def _several_batches(monkeypatch):
    monkeypatch.setattr(submodels, "_BATCH", 70)


class Literal:
    """One dense system for each site. `noise` (d,) is added to the diagonal of each gradient block."""

    def __init__(self, sample, kernel, noise):
        self.sample, self.kernel, n = sample, kernel, len(sample)
        self.blocks = dense(kernel, sample.x, sample.x)
        self.known = [1 + np.flatnonzero(~np.isnan(gradient)) for gradient in sample.gradients]
        self.systems = []
        for i, k in enumerate(self.known):
            first, second = self.blocks[:, 0, i, k], self.blocks[i, :, i][np.ix_(k, k)] + np.diag(noise[k - 1])  # 11
            matrix = np.block([[self.blocks[:, 0, :, 0], first], [first.T, second]])  # 10
            y = np.concatenate([sample.y, sample.gradients[i, k - 1]])  # 7
            self.systems.append((matrix, np.concatenate([np.ones(n), np.zeros(len(k))]), y))  # 9
        self.beta = sum(f @ solve(c, y) for c, f, y in self.systems) / sum(f @ solve(c, f) for c, f, _ in self.systems)
        misfits = [(y - self.beta * f) @ solve(c, y - self.beta * f) for c, f, y in self.systems]
        self.variance = sum(misfits) / sum(len(y) for *_, y in self.systems)  # 32
        terms = [
            -len(c) / 2 * np.log(2 * np.pi * self.variance) - slogdet(c)[1] / 2 - misfit / self.variance / 2  # 30
            for (c, *_), misfit in zip(self.systems, misfits, strict=True)
        ]
        self.joint_likelihood = np.mean(terms)  # 31

    def predict(self, x, variance):
        n, cross = len(self.sample), dense(self.kernel, self.sample.x, [x])[:, :, 0, 0]
        means, deviations = [], []
        for i, (c, f, y) in enumerate(self.systems):
            r = np.concatenate([cross[:, 0], cross[i, self.known[i]]])  # 12
            means.append(self.beta + r @ solve(c, y - self.beta * f))  # 8
            share = 1 - r @ solve(c, r) + (1 - f @ solve(c, r)) ** 2 / (f @ solve(c, f))  # 13
            deviations.append(np.sqrt(variance * share))
        bordered = np.block([[self.blocks[:, 0, :, 0], np.ones((n, 1))], [np.ones(n), 0]])
        weights = solve(bordered, [*cross[:, 0], 1])[:n]  # 16
        return weights @ means, np.sqrt((weights @ deviations) ** 2)  # 4 and 19


def conditioned(sample, kernel, ratio):
    return Weighted().condition(sample, Settings(some_kernel(kernel), Basis.total_order(3, 0), ratio))


@pytest.mark.parametrize("ratio", [0.0, 0.01])
def test_likelihood_and_prediction_match_the_paper(kernel, gaps, ratio, rng):
    sample, x = make_sample(rng, gaps), rng.uniform(-1, 1, (4, 3))
    model = conditioned(sample, kernel, ratio)
    literal = Literal(sample, some_kernel(kernel), ratio * model.observations.activity)
    assert model.submodels.constant == pytest.approx(literal.beta)
    assert model.variance == pytest.approx(literal.variance)
    assert model.log_likelihood == pytest.approx(literal.joint_likelihood)
    assert_allclose(model.predict(x)[:2], np.transpose([literal.predict(p, literal.variance) for p in x]), rtol=1e-8)


@pytest.mark.parametrize("points", [1, 4])
def test_gradients_of_mean_and_deviation_match_complex_step(kernel, gaps, points, rng):
    model = conditioned(make_sample(rng, gaps), kernel, 0.01)
    assert_gradients_match_complex_step(model, rng.uniform(-1, 1, (points, 3)))


def test_likelihood_gradient_matches_differences(kernel, gaps, rng):
    likelihood = JointLikelihood(ValuesAndGradients.of(make_sample(rng, gaps)))
    value, gradient = likelihood.value_and_gradient(some_kernel(kernel), 0.01)
    assert value == pytest.approx(likelihood.value(some_kernel(kernel), 0.01))
    assert_allclose(gradient, likelihood_differences(likelihood, some_kernel(kernel), 0.01), rtol=1e-5, atol=1e-7)


def test_leave_one_out_matches_refitting_without_each_site(kernel, gaps, rng):
    sample = make_sample(rng, gaps)
    model = conditioned(sample, kernel, 0.01)
    noise = 0.01 * model.observations.activity
    folds = [Literal(sample.take(np.delete(np.arange(7), i)), some_kernel(kernel), noise) for i in range(7)]
    mean, std = np.transpose([fold.predict(x, model.variance) for fold, x in zip(folds, sample.x, strict=True)])
    assert_allclose(model.leave_one_out(), [sample.y - mean, std], rtol=1e-7)
