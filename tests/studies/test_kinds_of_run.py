"""Plots, indices and reports of runs with discrete variables, several objectives and cheaper levels."""

from enum import Enum
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import omkrig
from omkrig import Choice, Fidelity, Integer, studies
from omkrig.studies import plugin
from omkrig.studies.analysis.surface import Surface
from tests.mdao.models import optimize
from tests.mdao.test_driver_kinds import METALS, panel
from tests.studies.helpers import campaign
from tests.studies.test_plots import line
from tests.studies.test_report import Page

Size = Enum("Size", ["S", "M", "L"])
OFFSETS, GAUGES = {None: 1.0, "flap": 0.0, "slat": 2.5}, [1.0, 1.2, 4.0]


@pytest.fixture
def text(_no_pictures):
    return lambda run: Page(studies.write_report(run)).text


def terms(device, size, ribs, gauge):
    return OFFSETS[device], 0.5 * size.value, 0.4 * ribs, 0.3 * gauge


@pytest.fixture(scope="module")
def mixed():
    """Half of all designs, with a cost that is a sum of terms. The best is the flap, S, 2 ribs and a gauge of 1."""
    x = np.array(list(product(OFFSETS, Size, range(1, 4), GAUGES))[1::2], dtype=object)
    x = np.vstack([x[::-1], [["flap", Size.S, 2, 1.0]]])
    bounds = [Choice(OFFSETS), Choice(Size, ordered=True), Integer(1, 3), Choice(GAUGES, ordered=True)]
    ego = omkrig.EGO(bounds, names=["device", "size", "ribs", "gauge"], constraint_bounds=[(1.5, None)])
    ego.tell(x, [sum(terms(*each)) for each in x], constraints=[[each[2] - 9 * (each[0] is None)] for each in x])
    return ego.history


def traded(count=2, **options):
    """Runs 1 to 3 are the front, 4 is dominated, 5 infeasible, 6 failed, 7 far away. The range is maximized."""
    values = np.array([[1, 2], [2, 5], [4, 6], [3, 3], [1, 7], [np.nan, 0], [90, 1]])[:, [0, 1, 0, 0][:count]]
    names, x = ["mass", "range", "price", "noise"][:count], np.random.default_rng(0).random((7, 2))
    ego = omkrig.EGO(
        [(0, 1)] * 2,
        objective_name=names,
        maximize=[name == "range" for name in names],
        constraint_bounds=[(0, None)],
        **options,
    )
    ego.tell(x, values, constraints=[1, 0, 1, 1, -1, 1, 1])
    return ego.history


def test_slices_show_only_the_values_that_can_be_set_and_hatch_whole_ones(mixed):
    device, size, ribs, gauge = studies.plot_slices(mixed).axes
    shown = dict(
        zip((each.get_text() for each in device.get_xticklabels()), line(device, "prediction")[1, ::3], strict=True)
    )
    assert shown == pytest.approx({str(name): offset + 1.6 for name, offset in OFFSETS.items()}, abs=0.02)
    assert [each.get_text() for each in size.get_xticklabels()] == ["S", "M", "L"]
    assert device.get_xticklabels()[int(line(device, "best design")[0, 0])].get_text() == "flap"
    assert_allclose(line(gauge, "value that can be set"), [GAUGES, 1.3 + 0.3 * np.array(GAUGES)], atol=0.02)
    (hatched,) = (each for each in ribs.collections if each.get_label() == "predicted infeasible")
    assert set(hatched.get_paths()[0].vertices[:, 0]) == {1, 1.5}


@pytest.mark.parametrize(
    "at", [{"device": None, "size": Size.L}, {"device": "None", "size": "L"}, [None, Size.L, 2, 1]]
)
def test_a_cut_passes_through_the_users_own_values(mixed, at):
    axes = studies.plot_slices(mixed, inputs=["ribs"], at=at).axes[0]
    assert_allclose(line(axes, "prediction"), [[1, 2, 3], [3.2, 3.6, 4.0]], atol=0.02)


def test_contours_take_the_numbers_and_an_unknown_label_is_refused(mixed):
    axes = studies.plot_contours(mixed).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("ribs", "gauge")
    assert_array_equal(line(axes, "best design").ravel(), [2, 1])
    with pytest.raises(ValueError, match="'tab' is not a value of 'device'"):
        studies.plot_slices(mixed, at={"device": "tab"})


def test_sobol_indices_weigh_each_value_equally(mixed):
    variances = np.var([terms(*each) for each in zip(OFFSETS, Size, range(1, 4), GAUGES, strict=True)], axis=0)
    assert_allclose(studies.sobol_indices(mixed).first_order, variances / variances.sum(), atol=0.01)


def test_the_report_does_not_take_the_furthest_run_for_a_missing_bound(text):
    ego = omkrig.EGO([(0, None)], x0=[1.0])
    ego.tell([[1.0], [2.0], [3.0]], [3.0, 2.0, 1.0])
    page = text(ego.result().history)
    assert " 0 none" in page
    assert "at its upper bound" not in page


def test_the_report_spells_the_values_out(mixed, text):
    page = text(mixed)
    assert (
        "device flap None, flap, slat size S S, M, L ribs 2 1 3 whole numbers gauge 1 1 4 1, 1.2, 4 at its lower"
        in page
    )
    assert "There is no surrogate" not in page


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_front_is_drawn_for_every_pair_of_objectives(count):
    figure = studies.plot_front(traded(count, reference_point=[3.5, 2.5, 5, 5][:count]))
    axes = figure.axes[0]
    assert len(figure.axes) == count * (count - 1) // 2
    assert_array_equal(line(axes, "front"), [[1, 2, 4], [2, 5, 6]])
    for name, point in {"balanced point": [2, 5], "dominated run": [3, 3], "infeasible run": [1, 7]}.items():
        assert_array_equal(line(axes, name).ravel(), point)
    assert axes.get_ylabel().split()[1:] == ["higher", "is", "better"]
    assert figure.get_supxlabel() == "1 run lies too far from the front to be shown."


def test_convergence_of_a_front_is_its_hypervolume_and_the_best_of_each_objective():
    volume, mass, reach = studies.plot_convergence(traded(reference_point=[5, 0])).axes
    assert_allclose(volume.lines[0].get_ydata(), [8, 17, 18, 18, 18, 18, 18])
    assert_array_equal(line(mass, "best so far")[1], [1] * 7)
    assert_array_equal(line(reach, "best so far")[1], [2, 5, 6, 6, 6, 6, 6])


def test_no_plot_picks_one_of_several_objectives_unasked(rng):
    ego, x = omkrig.EGO([(0, 1)] * 2, objective_name=["a", "b"], constraint_bounds=[(0.5, None)]), rng.random((12, 2))
    ego.tell(x, x * [1, 3], constraints=x.sum(axis=1))
    for plot in (studies.plot_slices, studies.plot_contours, studies.plot_leave_one_out, studies.plot_sensitivity):
        with pytest.raises(ValueError, match=r"Choose one of \['a', 'b'\]"):
            plot(ego)
    assert_allclose(studies.sobol_indices(ego).total, np.eye(2), atol=0.01)
    axes, best = studies.plot_slices(ego, output="b").axes[1], x[ego.history.best]
    assert_allclose(line(axes, "balanced point").ravel(), [best[1], 3 * best[1]])
    assert_allclose(Surface.of(ego, "b").constraints[0].model.surrogate.training_y, x.sum(axis=1))
    assert "improvement" not in str([each.get_xlabel() for each in studies.plot_contours(ego, output="a").axes])
    with pytest.raises(ValueError, match="needs several objectives"):
        studies.plot_front(campaign())


def test_the_report_has_the_front_and_every_objective(text):
    page = text(traded(reference_point=[5, 0]))
    for words in (
        "The front has 3 designs. Its balanced point: mass = 2, range = 5 , in run 2.",
        "mass lowest 2 1 4 5 range highest 5 6 2 0",
        "reference point, is 18.",
        "State constraint 0 0 0 active",
        "3 told on the front 4 6",
        "Surrogate of mass",
        "Surrogate of range",
    ):
        assert words in page
    assert "No feasible run is better than the reference point" in text(traded(reference_point=[0, 9]))


def test_levels_are_drawn_against_cost_and_only_one_that_agrees_enters_the_surrogate(text):
    ego, x = omkrig.EGO([(0, 1)], fidelities=[Fidelity(cost=0.1), Fidelity(cost=0.01)]), np.linspace(0, 1, 13)
    ego.tell(x, np.sin(9 * x), level=1)
    assert "No run of the full model has finished yet" in text(ego)
    ego.tell(x[::2], 2 * np.sin(9 * x[::2]) + 1, level=0)
    ego.tell(x, np.where(x == x[1], np.nan, -np.sin(9 * x)), level=2, message=["no mesh" * (k == 1) for k in range(13)])
    axes = studies.plot_convergence(ego).axes[0]
    assert_allclose(line(axes, "run at level 1"), [0.1 * np.arange(1, 14), np.sin(9 * x)])
    assert_allclose(line(axes, "run")[0], 1.3 + np.arange(1, 8))
    assert_allclose(line(axes, "run at level 2")[0, -1], 8.43)
    assert_allclose(Surface.of(ego).mean(x[:, None]), 2 * np.sin(9 * x) + 1, atol=0.01)
    page = text(ego)
    for words in (
        "1 0.1 13 0 1.3 its agreement with the full model is 1.00",
        "2 0.01 13 1 0.13 its agreement with the full model is -1.00 (1 is perfect), so it was dropped",
        "Failures at level 2 Count Runs Outcome Message 1 2 failed no mesh",
        "all 7 results and to the runs at level 1,",
    ):
        assert words in page


def test_the_drivers_page_its_journal_and_its_cases_all_show_labels_and_a_front(omk, monkeypatch):
    monkeypatch.delenv("OPENMDAO_REPORTS")
    problem = panel(reports=[plugin.NAME])
    problem.model.add_objective("t", alias="thickness", scaler=-1)
    optimize(problem, "./cases.sql", variables=METALS, max_evaluations=9, journal="job.jsonl")
    omk("report job.jsonl")
    omk("report cases.sql")
    for path in (problem.get_reports_dir() / plugin.FILE, "job.html", "cases.html"):
        page = Page(path).text
        assert f"The front has {len(problem.driver.history.front)} designs" in page
        assert f"metal {problem['metal']}" in page
        assert "highest m" in page
        assert "There is no surrogate" not in page
    out, err = omk("suggest cases.sql")
    labels = ",".join(sorted(set(problem.driver.history.x[:, 0])))
    assert f"Maximizing t and minimizing f over metal={labels}, ribs=1:8 (whole), t=0.001:0.012." in err
    assert out.splitlines()[1].split(",")[1].isdecimal()
    assert "metal holds labels" in omk("fit cases.sql --outputs f -o m.npz").out
