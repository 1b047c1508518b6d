import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import omkrig
from omkrig.studies import sobol_indices
from tests.studies.helpers import CLASSES, campaign, polar


def plane(weights, rng, **labels):
    """A surrogate that is exactly linear, on the unit cube."""
    weights = np.array(weights, dtype=float)
    x = np.vstack([rng.random((12, len(weights))), np.zeros(len(weights)), np.ones(len(weights))])
    model = omkrig.Kriging(trend="linear")
    model.train(x, x @ weights + 1e3, **labels)
    return model


def test_ishigami_matches_its_closed_form():
    x = (stats.qmc.Sobol(3, rng=0).random(256) * 2 - 1) * np.pi
    model = omkrig.Kriging()
    model.train(x, np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2)
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    indices, variance = sobol_indices(model, [(-np.pi, np.pi)] * 3), first + second + joint
    assert_allclose(indices.first_order, np.array([first, second, 0]) / variance, atol=0.01)
    assert_allclose(indices.total, np.array([first + joint, second, joint]) / variance, atol=0.01)


def test_bounds_and_distributions_set_each_inputs_variance(rng):
    model = plane([1, 1, 1], rng, input_names=["a", "b", "c"])
    indices = sobol_indices(model, {"a": (0.3, 0.3)}, distributions={"c": stats.norm(0.5, 0.5)})
    assert_allclose(indices.total, [0, 0.25, 0.75], atol=0.005)
    assert indices.input_names == ("a", "b", "c")


def test_several_outputs_one_of_them_constant(rng):
    indices = sobol_indices(plane([[1, 0], [2, 0]], rng), samples=1000)
    assert_allclose(indices.first_order, [[0.2, 0.8], [0, 0]], atol=0.01)


def test_one_input(rng):
    assert_allclose(sobol_indices(plane([3], rng)).total, [1], atol=0.01)


@pytest.mark.parametrize("name", CLASSES)
def test_every_surrogate_finds_two_additive_inputs(name):
    indices = sobol_indices(polar(getattr(omkrig, name)()), [(0, 8), (0.4, 0.8)], samples=512)
    grid = np.linspace(0, 1, 1000)
    shares = np.array([np.var(np.sin(4 * grid)), np.var(np.cos(3.6 + 3.6 * grid))])
    assert_allclose(indices.total, shares / shares.sum(), atol=0.1)


def test_openmdaos_own_surrogate_and_a_run(rng):
    model, x = om.ResponseSurface(), rng.random((12, 2))
    model.train(x, x @ [[1.0], [2.0]])
    assert_allclose(sobol_indices(model, [(0, 1), (0, 1)], samples=256).total, [0.2, 0.8], atol=0.02)
    with pytest.raises(ValueError, match="Give bounds"):
        sobol_indices(model)
    assert_allclose(sobol_indices(campaign(), samples=256).total, [0.5, 0.5], atol=0.02)


def test_it_repeats_and_leaves_the_global_random_state_alone():
    model, before = polar(), np.random.get_state()[1].copy()  # noqa: NPY002
    assert_array_equal(sobol_indices(model, samples=64).total, sobol_indices(model, samples=64).total)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
