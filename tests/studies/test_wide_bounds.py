"""Plots of runs whose inputs and constraints span decades."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import omkrig
from omkrig import studies
from omkrig.ego.record.logarithms import Logarithms
from omkrig.studies.analysis.surface import Surface
from tests.studies.test_plots import line
from tests.studies.test_report import Page

BOUNDS = [(1e-4, 1e2), (0, 1)]


def designs(count, seed):
    unit = np.random.default_rng(seed).random((count, 2))
    return np.c_[10 ** (6 * unit[:, 0] - 4), unit[:, 1]]


def valley(x):
    return (np.log10(x[:, 0]) + 1.5) ** 2 + 4 * (x[:, 1] - 0.3) ** 2


def run(cost=valley, count=25, limits=None, constraint=None, **told):
    ego, x = omkrig.EGO(BOUNDS, names=["area", "taper"], constraint_bounds=[limits] * bool(limits)), designs(count, 0)
    told = {name: each(x) for name, each in told.items()} | ({"constraints": constraint(x)[:, None]} if limits else {})
    ego.tell(x, cost(x), **told)
    return ego


@pytest.mark.parametrize("cost", [valley, lambda x: x @ [0.1, 5]])
def test_each_response_is_modelled_on_the_scale_that_suits_it(cost):
    x = designs(200, 1)
    assert_allclose(Surface.of(run(cost)).mean(x), cost(x), atol=0.02)


def test_gradients_follow_the_logarithm():
    def slopes(x):
        return np.c_[2 * (np.log10(x[:, 0]) + 1.5) / x[:, 0] / np.log(10), 8 * (x[:, 1] - 0.3)]

    x = designs(200, 1)
    assert_allclose(Surface.of(run(count=8, gradients=slopes)).mean(x), valley(x), atol=0.05)


def test_slices_and_contours_are_in_the_users_units_on_logarithmic_axes():
    ego = run()
    wide, narrow = studies.plot_slices(ego, at={"taper": 0.5}).axes
    area, predicted = line(wide, "prediction")
    assert (wide.get_xscale(), narrow.get_xscale()) == ("log", "linear")
    assert_allclose(area, np.geomspace(1e-4, 1e2, len(area)), rtol=1e-6)
    assert_allclose(predicted, valley(np.c_[area, np.full(len(area), 0.5)]), atol=0.02)
    axes = studies.plot_contours(ego, inputs=["taper", "area"]).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    assert_allclose(np.log10(axes.get_ylim()), [-4.12, 2.12], rtol=1e-6)


@pytest.mark.parametrize("bounds", [(0.5, 2), (0, 1e-7)])
def test_bounds_that_span_no_decades_give_a_linear_axis(bounds):
    axes = studies.plot_slices(run(), inputs="area", bounds={"area": bounds}).axes[0]
    assert axes.get_xscale() == "linear"
    assert np.isfinite(line(axes, "prediction")).all()


@pytest.mark.parametrize(
    ("limits", "form"),
    [((None, 200), lambda s: s), ((None, 0), lambda s: s / 200 - 1), ((0, None), lambda s: 1 - s / 200)],
)
def test_a_stress_that_spans_decades_is_hatched_where_it_passes_its_limit(limits, form):
    def stress(x):
        return (1 + x[:, 1]) / x[:, 0] ** 1.5

    x = designs(500, 1)
    (constraint,) = Surface.of(run(limits=limits, constraint=lambda x: form(stress(x)))).constraints
    clear = np.abs(stress(x) / 200 - 1) > 0.02
    assert ((constraint.margin(x) < 0) == (stress(x) > 200))[clear].all()


def test_bounds_that_are_generous_beside_the_start_are_drawn_and_modelled_about_it():
    def cost(x):
        return (np.arcsinh(x[0] / 2) - 1) ** 2

    result = omkrig.minimize(cost, [(-1e4, 1e4)], x0=[2.0], max_evaluations=14, progress=False)
    (axes,) = studies.plot_slices(result).axes
    x, predicted = line(axes, "prediction")
    assert axes.get_xscale() == "asinh"
    assert (np.abs(x) < 10).sum() > 20
    assert_allclose(predicted, cost([x]), atol=0.1)


def test_a_lower_bound_that_only_stands_for_zero_leaves_the_axis_linear():
    ego, x = omkrig.EGO([(1e-9, 1)]), np.linspace(1e-9, 1, 8)
    ego.tell(x, np.sin(3 * x))
    assert studies.plot_slices(ego).axes[0].get_xscale() == "linear"


def test_the_report_says_which_logarithms_it_takes(_no_pictures):
    assert "It takes area on a logarithmic scale" in Page(studies.write_report(run())).text


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e2))
def test_the_map_has_an_inverse_and_a_slope_on_both_sides_of_its_knee(value, knee):
    logs, x, step = Logarithms({1: knee}), np.array([value, value]), 1e-7 * max(abs(value), knee)
    assert_allclose(logs.inverse(logs(x)), x, atol=1e-12)
    assert_allclose((logs(x + step) - logs(x - step)) / (2 * step), 1 / logs.stretch(x), rtol=1e-5)
