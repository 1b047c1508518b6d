import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from omkrig.core.noise import NoiseModel, Replicates, pooled_variance, weighted_means
from tests.core.helpers import complex_step, differences


def rising(x):
    return 1e-3 * np.exp(7 * x[:, 0])


def sample_variances(truth, counts, rng):
    freedom = np.maximum(counts - 1, 1)
    return np.where(counts > 1, truth * rng.chisquare(freedom) / freedom, np.nan)


def log_error(found, truth):
    return np.sqrt(np.mean(np.log(found / truth) ** 2))


def test_replicates_match_numpy_even_far_from_zero(rng):
    sites = rng.permutation(np.repeat([0, 1, 2], [5, 1, 3]))
    values = 1e9 + rng.normal(size=9)
    counts, means, variances = Replicates.of(values, sites)
    groups = [values[sites == site] - 1e9 for site in range(3)]
    assert counts.tolist() == [5, 1, 3]
    assert_allclose(means - 1e9, [group.mean() for group in groups], atol=1e-6)
    assert_allclose(variances, [groups[0].var(ddof=1), np.nan, groups[2].var(ddof=1)])
    assert pooled_variance(counts, variances) == pytest.approx((4 * variances[0] + 2 * variances[2]) / 6)


def test_weighted_means_weigh_by_precision_and_yield_to_exact_values():
    values, variances = np.array([1.0, 4.0, 0.1, 1e9, 3.0]), np.array([1.0, 2.0, 0.0, 1e-300, 5.0])
    means, of_means = weighted_means(values, variances, np.array([0, 0, 1, 1, 2]))
    assert_allclose(means, [2.0, 0.1, 3.0], rtol=1e-15)
    assert_allclose(of_means, [2 / 3, 0.0, 5.0])


def test_uniform_noise_is_nearly_always_pooled(rng):
    pooled = 0
    for _ in range(20):
        counts = rng.choice([1, 2, 5], 30)
        variances = sample_variances(4.0, counts, rng)
        model = NoiseModel.fit(rng.random((30, 2)), counts, variances)
        pooled += np.all(model.at_sites == pooled_variance(counts, variances))
    assert pooled >= 18


@pytest.mark.parametrize(("choices", "limit"), [([2], 0.7), ([6], 0.35), ([1, 1, 2, 30], 0.45)])
def test_varying_noise_is_found_and_beats_the_sample_variances(choices, limit, rng):
    x, new, counts = rng.random((60, 2)), rng.random((200, 2)), rng.choice(choices, 60)
    variances = sample_variances(rising(x), counts, rng)
    model, repeated = NoiseModel.fit(x, counts, variances), counts > 1
    assert log_error(model.variance(new), rising(new)) < limit
    assert log_error(model.at_sites, rising(x)) < 0.6 * log_error(variances[repeated], rising(x)[repeated])


def test_a_site_with_many_runs_keeps_its_own_variance(rng):
    x = rng.random((20, 2))
    variances = np.exp(2 * rng.normal(size=20))
    assert_allclose(np.log(NoiseModel.fit(x, np.full(20, 5000), variances).at_sites / variances), 0, atol=0.1)


@pytest.mark.parametrize("lucky", [0.0, 1e-12, 1e-6])
@pytest.mark.parametrize("truth", [rising, lambda x: np.ones(len(x))])
@pytest.mark.parametrize("count", [2, 3])
def test_a_few_lucky_runs_do_not_pass_for_zero_variance(lucky, truth, count, rng):
    x, counts = rng.random((30, 2)), np.append(count, np.full(29, 4))
    variances = sample_variances(truth(x), counts, rng)
    variances[0] = lucky * truth(x)[0]
    assert NoiseModel.fit(x, counts, variances).at_sites[0] > 0.2 * truth(x)[0]


def test_without_repeats_the_noise_is_unknown_and_without_scatter_it_is_zero(rng):
    x = rng.random((5, 2))
    assert np.isnan(NoiseModel.fit(x, np.ones(5, int), np.full(5, np.nan)).at_sites).all()
    assert_array_equal(NoiseModel.fit(x, np.full(5, 3), np.zeros(5)).variance(x), 0.0)


def test_gradient_warm_start_and_restoring(rng):
    x, new, counts = rng.random((25, 2)) * [1, 50], rng.random((4, 2)) * [1, 50], np.full(25, 8)
    variances = sample_variances(rising(x), counts, rng)
    model = NoiseModel.fit(x, counts, variances)
    value, gradient = model.variance_and_gradient(new)
    assert_allclose(value, model.variance(new))
    assert_allclose(gradient, complex_step(model.variance, new), rtol=1e-7)
    assert_allclose(gradient, differences(model.variance, new, 1e-5), rtol=1e-4, atol=1e-7)
    assert_allclose(NoiseModel.given(x, counts, variances, model.variation).variance(new), value, rtol=1e-8)
    assert_allclose(NoiseModel.fit(x, counts, variances, model.variation).variance(new), value, rtol=0.05)


@given(seed=st.integers(0, 10**6), n=st.integers(2, 12), decades=st.floats(0, 15), unit=st.integers(-30, 30))
def test_any_scatter_gives_a_positive_finite_variance_in_any_unit(seed, n, decades, unit):
    rng = np.random.default_rng(seed)
    x, counts = rng.random((n, 2)), np.append(2, rng.choice([1, 2, 3, 10, 1000], n - 1))
    variances = 10 ** (decades * rng.random(n)) * np.append(1, rng.random(n - 1) > 0.2)
    model = NoiseModel.fit(x, counts, variances)
    found = np.append(model.at_sites, model.variance(rng.uniform(-1, 2, (9, 2))))
    assert np.all((found > 0) & np.isfinite(found))
    assert_allclose(NoiseModel.fit(x, counts, variances * 10.0**unit).at_sites, model.at_sites * 10.0**unit, rtol=0.02)
