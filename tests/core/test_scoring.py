import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.core.adaptive import Adaptive
from omkrig.core.basis import Basis
from omkrig.core.kernels import make_kernel
from omkrig.core.likelihood import Likelihood
from omkrig.core.observations import Noise, Values
from omkrig.core.pairs import PairTable
from omkrig.core.sample import Sample
from omkrig.core.scoring import Point
from omkrig.core.training import length_curvature, length_penalty
from omkrig.core.universal import Universal
from tests.core.helpers import wave


@pytest.mark.parametrize("count", [20, 320])
@pytest.mark.parametrize(("name", "order"), [("gaussian", 0), ("matern52", 1), ("matern32", 0)])
def test_value_and_gradient_are_those_of_the_general_likelihood(name, order, count, rng):
    x = rng.uniform(-1, 1, (count, 3))
    values, kernel = Values(x, wave(x), Noise(0.0, rng.random(count))), make_kernel(name, np.array([0.5, 1.0, 0.7]))
    likelihood = Likelihood(values, values.design(Basis.total_order(3, order)), restricted=order > 0)
    point, (value, gradient) = (
        Point(likelihood, PairTable(x), kernel, 0.01),
        likelihood.value_and_gradient(kernel, 0.01),
    )
    found, information = point.derivatives()
    assert point.value == pytest.approx(value)
    assert_allclose(found, gradient, rtol=1e-7)
    assert np.linalg.eigvalsh(information).min() > 0


def test_the_priors_quadratic_lies_above_it(rng):
    for here, step in 2 * rng.normal(size=(50, 2, 4)):
        value, slope = length_penalty(here)
        assert length_penalty(here + step)[0] <= value + step @ slope + 0.5 * step @ length_curvature(here) @ step


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_as_likely_a_model_as_the_general_search(seed):
    x = np.random.default_rng(seed).random((60, 4))
    sample, basis = Sample.of(x, wave(x)), Basis.total_order(4, 0)
    assert Adaptive().search(sample, basis).cold().cost < Universal().search(sample, basis).cold().cost + 1
