"""The R² indicators and the subset search of Lee, Lee and Kwon."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import omkrig
from omkrig import problems
from omkrig.core.universal import Universal
from omkrig.trends.bit_search import exhaustive, genetic
from omkrig.trends.indicator import IndicatedTrend, even_points, indicators
from omkrig.trends.subsets import OBJECTIVES, HeldOutError, IntegratedError, OptimizedTrend
from tests.trends.helpers import (
    chosen_terms,
    coefficients,
    gaussian,
    latin_hypercube,
    refit_error,
    term_set,
    wavy,
    wavy_sample,
)


def test_the_indicators_of_the_true_camelback_function():
    problem = problems.get("camelback")
    x = latin_hypercube(50_000, problem.bounds)
    found = indicators(x, problem(x), problem.gradient(x))
    assert_allclose([found.linear, *found.nonlinear], [0.0, 0.54, 0.77], atol=0.01)


def test_the_indicators_of_the_true_rosenbrock_function():
    problem, x = problems.get("rosenbrock", 3), latin_hypercube(50_000, [(-5, 10)] * 3)
    found = indicators(x, problem(x), problem.gradient(x))
    assert_allclose([found.linear, *found.nonlinear], [0.50, 0.70, 0.70, 0.63], atol=0.01)


@pytest.mark.parametrize(
    ("function", "terms"),
    [
        (lambda a, b: np.cos(2 * np.pi * a) * np.cos(2 * np.pi * b), 1),
        (lambda a, b: 3 * a - b, 3),
        (lambda a, b: 3 * a - b + 0.1 * np.sin(2 * np.pi * a), 3),
        (lambda a, b: a * b, 6),
        (lambda a, b: np.cosh(a) + b, 6),
    ],
)
def test_the_indicated_order(function, terms):
    x = latin_hypercube(70, [(-1, 1)] * 2)
    model = omkrig.TrendedKriging()
    model.train(x, function(*x.T))
    assert len(chosen_terms(model)) == terms


def test_the_summary_shows_the_indicators_and_a_lack_of_points():
    x = latin_hypercube(6, [(0, 1)] * 2)
    model = omkrig.TrendedKriging()
    model.train(x, (x[:, 0] - 0.3) ** 2 + x[:, 0] * x[:, 1], input_names=["span", "chord"])
    summary = " ".join(model.summary().split())
    assert "linear R2 0." in summary
    assert "nonlinear R2 span=0." in summary
    assert "quadratic, but there are too few points" in summary
    assert chosen_terms(model) == {"1", "span", "chord"}


def slow_objectives(sample, model, kept):
    """Eqs. 12, 14 and 18 as printed, and leave-one-out by refits."""
    basis, lengths = model.settings.basis.take(np.flatnonzero(kept)), model.settings.kernel.lengths
    points, design = np.vstack(even_points(sample)), basis.values(sample.x)
    correlations, cross = gaussian(sample.x, sample.x, lengths), gaussian(sample.x, points, lengths)
    inverse = np.linalg.inv(correlations)
    residual = sample.y - design @ coefficients(correlations, design, sample.y)
    u = design.T @ inverse @ cross - basis.values(points).T
    share = 1 - (cross * (inverse @ cross)).sum(0) + (u * np.linalg.solve(design.T @ inverse @ design, u)).sum(0)
    integrated = residual @ inverse @ residual / len(sample) * share.mean()
    return {"integrated_error": integrated, "leave_one_out": refit_error(correlations, design, sample.y)}


def test_both_objectives_and_their_best_subsets_match_the_definitions():
    sample = wavy_sample(22, 2)
    base = Universal(length_scales=0.3 * sample.x_scale)
    model = replace(base, order=2).fit(sample)
    subsets = [np.array([True, *bits]) for bits in product((False, True), repeat=5)]
    slow = [slow_objectives(sample, model, kept) for kept in subsets]
    fast = {"integrated_error": IntegratedError.of(model, even_points(sample)), "leave_one_out": HeldOutError.of(model)}
    for objective in OBJECTIVES:
        expected = [values[objective] for values in slow]
        assert_allclose([fast[objective](kept) for kept in subsets], expected, rtol=1e-8)
        chosen = OptimizedTrend(base, 0.05, objective).fit(sample).settings.basis
        assert term_set(chosen.degrees) == term_set(model.settings.basis.degrees[subsets[np.argmin(expected)]])


def test_the_subset_keeps_the_hyperparameters_of_the_full_trend():
    problem = problems.get("camelback")
    x = latin_hypercube(30, problem.bounds, 1)
    full, subset = omkrig.TrendedKriging(), omkrig.OptimizedTrendKriging()
    full.train(x, problem(x))
    subset.train(x, problem(x))
    assert {"1", "x0^2", "x1^2"} <= chosen_terms(subset) < chosen_terms(full)
    assert_allclose(subset.length_scales, full.length_scales)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_genetic_search_finds_what_the_exhaustive_one_does(objective, seed):
    sample = wavy_sample(40, 4, seed)
    model = Universal(order=2).fit(sample)
    error = IntegratedError.of(model, even_points(sample)) if objective == OBJECTIVES[0] else HeldOutError.of(model)

    def cost(bits):
        return error(np.r_[True, bits, True, True])

    assert genetic(cost, 12, np.random.default_rng(seed)).tolist() == exhaustive(cost, 12).tolist()


def test_the_genetic_search_passes_optima_that_single_flips_cannot_leave(rng):
    target = rng.random((12, 2)) < 0.5

    def cost(bits):
        return float(np.array([0.0, 3.0, 1.0])[(bits.reshape(12, 2) != target).sum(axis=1)].sum())

    assert cost(genetic(cost, 24, rng)) == 0


def test_many_terms_are_searched_genetically_and_repeatably():
    x = latin_hypercube(60, [(-1, 1)] * 5)
    models = [omkrig.OptimizedTrendKriging(seed=3) for _ in range(2)]
    for model in models:
        model.train(x, wavy(x))
    assert "genetic" in models[0].summary()
    assert models[0].summary() == models[1].summary()
    assert {"x0^2", "x0*x1", "x4"} <= chosen_terms(models[0])


def test_the_threshold_decides():
    sample = wavy_sample(30, 2)
    assert [len(IndicatedTrend(Universal(), limit).fit(sample).settings.basis) for limit in (0.3, 1.0)] == [6, 1]
