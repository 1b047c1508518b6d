"""Kriging in patches, at small sizes."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from omkrig import Kriging, KrigingComp, load
from omkrig.core import progress
from omkrig.core.partition import Partition
from tests.core.helpers import complex_step, differences
from tests.surrogates.kriging_helpers import coverage, design, nrmse, trained


def ripples(x):
    return np.sin(14 * x[:, 0]) * np.cos(9 * x[:, 1] ** 2)


X, NEW = design(600, 2), design(300, 2, seed=1)


@pytest.fixture(scope="module")
def model():
    return trained(X, ripples(X), max_exact_points=80)


@given(seed=st.integers(0, 999), dimension=st.integers(1, 4), levels=st.sampled_from([3, 12, 10**6]))
def test_weights_sum_to_one_and_every_patch_holds_the_points_where_it_counts(seed, dimension, levels):
    rng = np.random.default_rng(seed)
    x = np.round(rng.random((200, dimension)) ** 3 * levels) / levels
    partition = Partition.of(x, rng.uniform(0.1, 10, dimension), 30)
    own = [rows[:count] for rows, count in zip(partition.patches, partition.own, strict=True)]
    assert_array_equal(np.sort(np.concatenate(own)), np.arange(200))
    for share in partition.shares(x):
        assert set(share.rows) <= set(partition.patches[share.patch])
    total = np.zeros(50)
    for share in partition.shares(rng.normal(size=(50, dimension))):
        total[share.rows] += share.weights
    assert_allclose(total, 1)


def test_it_interpolates_beats_an_exact_model_of_a_subset_and_says_what_it_is(model):
    assert_allclose(model.mean(X), ripples(X), atol=1e-5)
    assert nrmse(model, NEW, ripples(NEW)) < 0.1 * nrmse(trained(X[:120], ripples(X[:120])), NEW, ripples(NEW))
    assert 0.88 < coverage(model.mean(NEW) - ripples(NEW), model.std(NEW)) < 0.995
    assert 0.2 < np.median(np.abs(model.loo().residuals)) / np.median(np.abs(model.mean(NEW) - ripples(NEW))) < 5
    assert "overlapping patches of 80 points" in model.summary()


def test_gradients_are_exact_and_the_mean_has_no_jump(rng):
    model = trained(X, rng.normal(size=600), max_exact_points=40, kernel="matern52", length_scales=0.05)
    for function, gradient in ((model.mean, model.mean_gradient), (model.std, model.std_gradient)):
        assert_allclose(gradient(NEW), complex_step(function, NEW), rtol=1e-6, atol=1e-7)
        assert_allclose(gradient(NEW), differences(function, NEW), rtol=1e-3, atol=1e-2)
    t = np.linspace(-0.2, 1.2, 9001)
    line = np.column_stack([t, 0.2 + 0.6 * t])
    slopes = model.mean_gradient(line) @ [1, 0.6]
    assert_allclose(np.diff(model.mean(line)), (slopes[1:] + slopes[:-1]) / 2 * np.diff(t), atol=2e-4)


def test_copies_files_and_components_predict_alike(model):
    model.save("model.npz")
    comp = KrigingComp(default_surrogate=model)
    comp.add_input("x", np.zeros(2))
    comp.add_output("y")
    for other in (load("model.npz"), pickle.loads(pickle.dumps(model)), comp.get_surrogate("y")):
        assert_allclose(other.mean(NEW), model.mean(NEW), atol=1e-12)
        assert_allclose(other.std(NEW), model.std(NEW), rtol=1e-6)
        assert_allclose(other.loo().std, model.loo().std, rtol=1e-6)
    assert np.isnan(model.predict([np.nan, 0.5])).all()
    assert model.std_gradient(np.empty((0, 2))).shape == (0, 2)


def test_a_kink_in_one_corner_gets_its_own_kernel():
    def kinked(x):
        return np.sin(3 * x[:, 0]) + np.maximum(x.sum(axis=1) - 1.6, 0)

    model = trained(X, kinked(X), max_exact_points=100)
    kernels = {patch["kernel"] for patch in model._state.fits[0].record()["parts"]["patches"]}
    assert "gaussian" in kernels and len(kernels) > 1
    assert nrmse(model, NEW, kinked(NEW)) < 0.01


@pytest.mark.parametrize("options", [{}, {"trend": "quadratic"}, {"trend": "auto"}, {"nugget": np.full(480, 1e-9)}])
def test_a_grid_is_not_cut_between_its_few_planes(options):
    grid = np.dstack(np.meshgrid(np.linspace(0, 1, 120), np.linspace(0, 1, 4))).reshape(-1, 2)

    def response(x):
        return np.sin(8 * x[:, 0]) + np.exp(x[:, 1])

    model = trained(grid, response(grid), max_exact_points=100, **options)
    assert {len(set(grid[rows, 1])) for rows in model._state.fits[0].model.partition.patches} == {4}
    assert nrmse(model, NEW, response(NEW)) < 0.021  # what straight lines between the planes give


def test_a_grid_that_is_coarse_in_every_input_is_as_good_as_an_exact_model_of_as_many_points(rng):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * 5), axis=-1).reshape(-1, 5)
    new, some = design(200, 5), rng.permutation(grid)[:200]

    def response(x):
        return np.exp(x @ [1.0, 0.8, 0.6, 0.5, 0.4])

    exact = nrmse(trained(some, response(some)), new, response(new))
    assert nrmse(trained(grid, response(grid), max_exact_points=200), new, response(new)) < 1.5 * exact


def test_a_long_fit_shows_its_progress_unless_told_not_to(monkeypatch, capsys):
    trained(X[:30], X[:30, 0])
    monkeypatch.setattr(progress, "DELAY", 0.0)
    trained(X[:30], X[:30, 0], progress=False)
    assert not capsys.readouterr().err
    Kriging().train(X[:30], X[:30, 0], output_names=["lift"])
    assert "Kriging of lift" in capsys.readouterr().err
