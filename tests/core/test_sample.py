import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from omkrig.core.sample import Sample, find_sites, site_means


def test_scaling_is_undone_by_its_offsets_and_scales(rng):
    x, y, gradients = rng.random((9, 2)) * [1e-6, 1e6], 1e9 + rng.random(9), rng.normal(size=(9, 2))
    sample = Sample.of(x, y, gradients)
    assert_allclose([sample.x.min(axis=0), sample.x.max(axis=0)], [[-1, -1], [1, 1]])
    assert sample.y.std() == pytest.approx(1)
    assert_allclose(sample.x * sample.x_scale + sample.x_offset, x)
    assert_allclose(sample.y * sample.y_scale + sample.y_offset, y, rtol=1e-15)
    assert_allclose(sample.gradients * sample.y_scale / sample.x_scale, gradients)


def test_a_column_that_differs_by_rounding_alone_is_constant():
    x = np.array([[0.1 + 0.2, 0.0], [0.3, 1.0]])
    assert np.abs(Sample.of(x, np.arange(2.0)).x[:, 0]).max() < 1e-15


def test_equal_means_of_noisy_runs_are_scaled_by_their_noise():
    x, y = np.array([[0.0], [1.0]]), np.full(2, 1e9)
    assert Sample.of(x, y, counts=np.array([4, 1]), variances=np.array([16.0, np.nan])).y_scale == 2
    assert Sample.of(x, y, noise_variance=np.full(2, 9.0)).y_scale == 3


def test_take_and_extended_keep_every_array_in_step(rng):
    x, y = rng.random((4, 2)), rng.random(4)
    sample = Sample.of(x, y, x, y, counts=np.arange(2, 6), variances=y)
    changed = sample.take(np.array([3, 1])).extended(np.zeros((1, 2)), np.ones(1), noise_variance=0.5)
    assert changed.counts.tolist() == [5, 3, 1]
    assert_array_equal(changed.y, [*sample.y[[3, 1]], 1])
    assert_array_equal(changed.noise_variance, [*sample.noise_variance[[3, 1]], 0.5])
    assert_array_equal(changed.variances, [*sample.variances[[3, 1]], np.nan])
    assert_array_equal(changed.gradients, [*sample.gradients[[3, 1]], [np.nan, np.nan]])


@given(seed=st.integers(0, 10**6), dimension=st.integers(1, 6), jitter=st.sampled_from([0, 1e-16, 1e-10]))
def test_sites_are_the_distinct_points_in_order_of_appearance(seed, dimension, jitter):
    rng = np.random.default_rng(seed)
    exact = np.vstack([np.zeros(dimension), np.ones(dimension), rng.integers(3, size=(60, dimension)) / 2])
    x = (exact + jitter * rng.random(exact.shape)) * 10.0 ** rng.integers(-6, 7, dimension)
    for points, sites in ((exact, find_sites(x)), (x, find_sites(x, tolerance=0.0))):
        seen = {}
        assert sites.tolist() == [seen.setdefault(tuple(row), len(seen)) for row in points]


def test_points_that_the_first_direction_confuses_stay_apart():
    a, b = np.sqrt(np.array([2, 3]) + np.pi) / 10
    assert find_sites(np.array([[-1, -1], [1, 1], [0, 0], [b, -a], [0, 0]])).tolist() == [0, 1, 2, 3, 2]


def test_crowded_rows_need_no_list_of_pairs(rng):
    x = np.repeat(rng.random((3, 2)), 5000, axis=0) + 1e-11 * rng.random((15000, 2))
    tracemalloc.start()
    sites = find_sites(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.bincount(sites).tolist() == [5000] * 3
    assert peak < 20 * x.nbytes


def test_site_means_pass_over_nan_and_keep_equal_values_exactly():
    values = np.array([0.1, np.nan, 0.1, 2.0, 0.1, 4.0, np.nan])
    assert_array_equal(site_means(values, np.array([0, 1, 0, 1, 0, 1, 2])), [0.1, 3.0, np.nan])
