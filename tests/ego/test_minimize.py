import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openmdao.api import AnalysisError
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

import omkrig
from omkrig.ego.record.journal import read_journal
from tests.ego.functions import BOTTOM, BOX, Counted, bowl, bowl_gradient, fragile_bowl


def minimize(fun=bowl, bounds=BOX, **options):
    return omkrig.minimize(fun, bounds, **{"progress": False, "max_evaluations": 8} | options)


def test_it_finds_the_minimum_with_exactly_its_budget_and_leaves_the_global_random_state_alone():
    fun, before = Counted(), np.random.get_state()[1].copy()  # noqa: NPY002
    result = minimize(fun, max_evaluations=20)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.stop, result.nfev) == (True, "max_evaluations", 20)
    assert_array_equal(result.history.x, fun.points)
    assert_allclose(result.x, BOTTOM, atol=0.02)
    assert_allclose(result.surrogate.mean(np.array([[1.0, 20.0]])), bowl([1, 20]), rtol=0.05)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_the_seed_decides_the_points():
    assert_array_equal(minimize().history.x, minimize().history.x)
    assert not np.isin(minimize(seed=1).history.x[:4], minimize().history.x).any()


@pytest.mark.parametrize("budget", [1, 2, 3, 11])
def test_the_budget_is_exact_for_any_batch(budget):
    fun = Counted()
    assert minimize(fun, max_evaluations=budget, batch_size=4).nfev == len(fun.points) == budget


def test_a_corner_optimum_is_hit_exactly_and_no_point_is_run_twice():
    result = minimize(lambda x: x[0] - x[1], [(0.1, 0.7), (0.1, 0.3)], max_evaluations=14)
    assert result.x.tolist() == [0.1, 0.3]
    assert len(np.unique(result.history.x, axis=0)) == 14


def test_a_variable_with_equal_bounds_stays_fixed():
    result = minimize(lambda x: bowl(x[[0, 2]]), [BOX[0], (7, 7), BOX[1]])
    assert (result.history.x[:, 1] == 7).all()
    assert_array_equal(result.history.x[:, [0, 2]], minimize().history.x)
    assert np.isfinite(result.surrogate.mean(result.history.x)).all()


def test_linear_constraints_hold_at_every_point():
    rows = [LinearConstraint([[1, 1, 1]], 6, 6), LinearConstraint([[1, -1, 0]], lb=1)]
    result = minimize(lambda x: x @ x, [(0, 5), (-1, 4), (1, 9)], constraints=rows, max_evaluations=16)
    x = result.history.x
    assert_allclose(x.sum(axis=1), 6, atol=1e-11)
    assert (x[:, 0] - x[:, 1] >= 1 - 1e-11).all()
    assert_allclose(result.x, [2.5, 1.5, 2], atol=0.05)


def test_an_array_constraint_with_scalar_bounds_costs_one_call_a_point():
    constraint = Counted(lambda x: [x[0] - 1, 16 - x[1] + x[0] * 0.01, 1.0])
    result = minimize(constraints=NonlinearConstraint(constraint, 0, np.inf), max_evaluations=20)
    assert len(constraint.points) == 20
    assert result.history.constraint_names == ("constraint0[0]", "constraint0[1]", "constraint0[2]")
    assert_allclose(result.x, [1, 14], atol=0.05)


def test_without_a_feasible_point_the_least_violation_is_returned_and_the_tolerance_decides():
    impossible = NonlinearConstraint(lambda x: x[0], 3.5, np.inf)
    result = minimize(constraints=impossible)
    assert not result.success
    assert result.maxcv == 3.5 - result.history.x[:, 0].max() == 3.5 - result.x[0]
    assert "No feasible point" in result.message
    assert minimize(constraints=impossible, constraint_tolerance=2.0).success


def test_the_initial_design_is_run_as_given_without_its_repeats_and_can_be_topped_up():
    given = [[0.1, 11.3], [3.0, 30.0], [0.1, 11.3]]
    history = minimize(initial_design=given).history
    assert (history.x[:2].tolist(), history.steps.count("initial")) == (given[:2], 2)
    assert minimize(initial_design=given, n_initial=5).history.steps.count("initial") == 5
    assert minimize(initial_design=given[:1], trust_region=False).history.steps[:2] == ("initial", "fill")


def test_earlier_results_are_free_and_replace_the_initial_design():
    earlier = minimize(journal="old.jsonl").history
    for source in ((earlier.x, earlier.objective), earlier, "old.jsonl"):
        fun = Counted()
        result = minimize(fun, initial_results=source, max_evaluations=2)
        assert (len(fun.points), result.nfev, len(result.history)) == (2, 2, 10)
        assert not {"initial", "fill"} & set(result.history.steps)


def test_earlier_results_of_other_variables_are_refused():
    other = omkrig.EGO(BOX, names=["b", "a"])
    other.tell([0, 11], 1)
    with pytest.raises(ValueError, match="names and units"):
        minimize(initial_results=other.history)


@pytest.mark.parametrize(
    ("fun", "message"),
    [(fragile_bowl, "AnalysisError: the mesh folded"), (lambda x: np.inf if x[0] > 2 else bowl(x), "f = inf")],
)
def test_failed_runs_are_recorded_and_stay_out_of_the_fit(fun, message):
    result = minimize(fun, max_evaluations=12)
    history = result.history
    assert_array_equal(history.failed, history.x[:, 0] > 2)
    assert message in history.messages[np.flatnonzero(history.failed)[0]]
    assert_array_equal(result.surrogate.training_x, history.x[~history.failed])


def test_if_all_initial_runs_fail_it_stops_and_says_why_and_a_mended_model_goes_on():
    broken = Counted(at=0, error=AnalysisError("no licence"))
    with pytest.warns(UserWarning, match="4 x AnalysisError: no licence"):
        result = minimize(broken, n_initial=4, max_evaluations=10, journal="run.jsonl")
    assert (result.success, result.stop, result.nfev, result.surrogate) == (False, "failures", 4, None)
    assert np.isnan(result.x).all()
    mended = minimize(n_initial=4, max_evaluations=10, journal="run.jsonl")
    assert mended.history.failed.tolist() == [True] * 4 + [False] * 6


def test_each_stop_rule_ends_the_run_and_is_named():
    reached = minimize(target=0.05, max_evaluations=40)
    assert reached.history.objective[-1] <= 0.05 < reached.history.objective[:-1].min()
    flat = minimize(lambda x: 1.0, patience=3, n_initial=5, max_evaluations=40)
    called = minimize(callback=lambda history: len(history) == 3)
    late = minimize(max_seconds=1e-9)
    assert (flat.nfev, called.nfev, late.nfev) == (8, 3, 0)
    for result, rule in ((reached, "target"), (flat, "patience"), (called, "callback"), (late, "max_seconds")):
        assert result.stop == rule
        assert rule in result.message


def test_progress_shows_a_bar_and_a_summary_unless_it_is_off(capsys):
    result = minimize(fragile_bowl, n_initial=6, progress=True)
    shown = capsys.readouterr()
    assert "8/8" in shown.err
    assert f"8 runs, {result.history.failed.sum()} failed" in shown.out
    assert f"f = {result.fun:.7g}" in shown.out
    minimize()
    assert capsys.readouterr() == ("", "")


def test_gradients_cost_one_call_a_point_in_either_form():
    jac = Counted(bowl_gradient)
    constraint = NonlinearConstraint(lambda x: x, -np.inf, 25, jac=lambda x: np.eye(2))
    apart = minimize(jac=jac, constraints=[constraint, NonlinearConstraint(np.sum, 0, 99)]).history
    assert_array_equal(jac.points, apart.x)
    assert_array_equal(apart.gradients[0], [bowl_gradient(apart.x[0]), [1, 0], [0, 1], [np.nan] * 2])
    together = minimize(lambda x: (bowl(x), bowl_gradient(x)), jac=True).history
    assert_array_equal(together.x, minimize(jac=bowl_gradient).history.x)


@pytest.mark.parametrize("error", [AnalysisError("diverged"), RuntimeError("singular"), np.linalg.LinAlgError()])
def test_a_failed_adjoint_keeps_the_value(error):
    history = minimize(jac=Counted(bowl_gradient, at=3, error=error)).history
    assert not history.failed.any()
    assert np.isnan(history.gradients[:, 0, 0]).tolist() == [False] * 3 + [True] * 5
    assert history.messages[3].startswith("No gradients")


def test_a_run_whose_every_adjoint_fails_still_optimizes():
    result = minimize(jac=lambda x: [np.nan, 1.0])
    assert (result.nfev, result.history.gradients) == (8, None)
    assert np.isfinite(result.surrogate.mean(result.history.x)).all()


def test_a_faulty_gradient_function_raises_after_the_value_is_journaled():
    with pytest.raises(ValueError, match=r"gradient of fun must have shape \(1, 2\)"):
        minimize(jac=lambda x: np.ones(3), journal="run.jsonl")
    assert read_journal("run.jsonl").failed.tolist() == [False]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"bounds": [(0, 1), (0, None)]}, ValueError, r"'x\[1\]' is unbounded"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, "No value of 'x'"),
        ({"bounds": [(0, np.nan)]}, ValueError, "NaN"),
        ({"bounds": [0, 1]}, ValueError, "pair"),
        ({"bounds": [(1, 1)]}, ValueError, "nothing to optimize"),
        ({"max_evaluations": 0}, ValueError, "max_evaluations must be a positive integer"),
        ({"batch_size": "2"}, TypeError, "batch_size"),
        ({"max_evaluation": 5}, TypeError, "Did you mean 'max_evaluations'"),
        ({"n_initial": 9}, ValueError, "more than max_evaluations"),
        ({"initial_design": [[0, 11], [0, 0]]}, ValueError, "Row 1 of initial_design"),
        ({"initial_results": ([[0, 11]], [1, 2])}, ValueError, "initial_results"),
        ({"infill": "best"}, ValueError, "infill"),
        ({"jac": "2-point"}, TypeError, "jac"),
        ({"constraints": {"type": "ineq", "fun": bowl}}, TypeError, "NonlinearConstraint"),
        ({"constraints": LinearConstraint([[1, 1]], ub=0)}, ValueError, "No point within the bounds"),
        ({"constraints": LinearConstraint([[1, 1, 1]], ub=0)}, ValueError, "2 columns"),
    ],
)
def test_bad_input_is_refused_before_a_run_or_a_journal_is_made(arguments, error, message, tmp_path):
    fun = Counted()
    with pytest.raises(error, match=message):
        minimize(fun, journal="run.jsonl", **arguments)
    assert not fun.points
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("value", "message"), [(None, "real numbers"), ([1.0, 2.0], "only one objective")])
def test_a_function_that_returns_no_single_number_is_a_fault_and_not_a_failed_run(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(lambda x: value)
