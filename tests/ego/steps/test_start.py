"""The descent from the user's design, and what the result says of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint

import omkrig
from omkrig import problems
from omkrig.ego.problem import solver
from tests.benchmarks.design_problems import TUNING
from tests.ego.functions import BOTTOM, BOX, Counted, bowl, bowl_gradient


def minimize(fun=bowl, bounds=BOX, **options):
    return omkrig.minimize(fun, bounds, **{"progress": False, "x0": [2.0, 25.0], "max_evaluations": 20} | options)


def solve(name, gradients, budget, **options):
    problem = TUNING[name]()
    slopes = {"jac": lambda x: problem.jacobian(x)[1:]} if gradients else {}
    options |= {"constraints": NonlinearConstraint(lambda x: problem.values(x)[1:], *problem.limits.T, **slopes)}
    options |= {"jac": (lambda x: problem.jacobian(x)[0]) if gradients else None, "max_evaluations": budget}
    return problem, minimize(lambda x: problem.values(x)[0], problem.bounds, x0=problem.start, **options)


@pytest.mark.parametrize(
    ("name", "gradients", "budget"),
    [
        ("cantilever", True, 6),  # SLSQP takes 17 runs
        ("stepped beam 10", False, 45),  # the best of scipy's methods takes 73
        ("72-bar truss", True, 10),  # 160 constraint elements; SLSQP takes 13
        ("hs74", False, 18),  # equalities, from far outside them; scipy takes 21
        ("hs39", True, 9),  # SLSQP takes 13
        ("hs100", False, 45),  # scipy takes 60; so nearly does a descent without curiosity
    ],
)
def test_published_optima_are_reached_in_fewer_runs_than_scipy_takes(name, gradients, budget):
    problem, result = solve(name, gradients, budget)
    assert problem.is_solved(result.x, problem.values(result.x))


def test_a_chain_of_exponentials_is_followed():
    """Without the metric, the responses' logarithms or the merit's least weight, this takes 43 to 120 runs."""
    problem, result = solve("hs34", False, 40)
    assert problem.is_solved(result.x, problem.values(result.x))


def test_a_margin_lands_more_steps_inside_the_constraints(monkeypatch):
    def violations():
        return sum(np.sum(~solve(name, True, 6)[1].history.feasible) for name in ("hs65", "hs100", "hs113", "hs104"))

    usual = violations()
    monkeypatch.setattr("omkrig.ego.steps.forecast._MARGIN", 0.0)
    assert usual < violations()


def test_the_start_is_the_first_run_and_a_given_design_comes_before_it():
    assert minimize(max_evaluations=3).history.steps == ("start", "local", "local")
    history = minimize(max_evaluations=4, initial_design={"x": [[0, 11], [1, 12]]}).history
    assert (history.steps[:3], history.x[:3].tolist()) == (("initial", "initial", "start"), [[0, 11], [1, 12], [2, 25]])
    assert minimize(max_evaluations=3, n_initial=3).history.steps == ("initial", "initial", "start")
    assert set(minimize(max_evaluations=9, trust_region=False).history.steps) == {"start", "initial", "global"}


def test_one_flat_point_is_one_design_and_not_forty():
    options = {"initial_design": np.ones(40), "callback": lambda history: True, "max_seconds": 99}
    assert omkrig.minimize(np.sum, [(0, 2)] * 40, **options).history.x.shape == (1, 40)
    assert omkrig.minimize(np.sum, [(0, 2)] * 40, max_evaluations=1, **options).nfev == 1


def test_a_start_outside_the_bounds_is_moved_in_with_a_warning():
    with pytest.warns(UserWarning, match="x0 is outside"):
        assert minimize(x0=[9, 25], max_evaluations=1).x.tolist() == [3, 25]


@pytest.mark.parametrize("jac", [None, bowl_gradient])
def test_a_failing_start_costs_little(jac):
    result = minimize(lambda x: np.nan if x[1] > 24 else bowl(x), jac=jac)
    assert_allclose(result.x, BOTTOM, atol=1e-2)


@pytest.mark.parametrize("jac", [None, bowl_gradient])
def test_the_result_and_the_journal_say_whether_the_search_has_converged(jac):
    assert not minimize(max_evaluations=2, jac=jac, journal="job").converged
    assert minimize(jac=jac, journal="job").converged
    history = omkrig.read_journal("job")
    assert (history.converged, history.stop, history.elapsed > 0) == (True, "max_evaluations", True)
    minimize(jac=jac, journal="job", max_evaluations=30, callback=lambda history: True)
    assert omkrig.read_journal("job").stop == "callback"


def test_a_subproblem_that_fails_is_not_taken_for_convergence(monkeypatch):
    def stuck(terms, limits, softness, start, **options):
        return solver.Solution(0 * start, np.zeros(len(limits)), False)

    monkeypatch.setattr("omkrig.ego.acquisition.trust_region.solve_closely", stuck)
    assert not minimize(jac=bowl_gradient, max_evaluations=6).converged


def test_wrong_gradients_are_given_up_for_the_values():
    result = minimize(jac=lambda x: bowl_gradient(x + np.array([0.5, 3.0])), max_evaluations=70, target=1e-8)
    assert result.stop == "target"


def test_one_failed_adjoint_buys_no_probes():
    calls = iter(range(99))
    result = minimize(
        lambda x: np.arange(1, 9) @ (x - 0.3) ** 2,
        [(-1, 1)] * 8,
        x0=np.ones(8),
        jac=lambda x: np.arange(2, 18, 2) * (x - 0.3) * (np.nan if next(calls) == 1 else 1),
        max_evaluations=8,
    )
    assert result.fun < 1e-3


def test_a_rotated_ill_conditioned_bowl_is_learnt(rng):
    axes = np.linalg.qr(rng.normal(size=(12, 12)))[0] * np.geomspace(1, 300, 12)

    def function(x):
        z = (x - 1) @ axes
        return np.sum(z**2 + 1e-6 * z**4), axes @ (2 * z + 4e-6 * z**3)

    result = minimize(function, [(-5, 5)] * 12, x0=np.zeros(12), jac=True, max_evaluations=34)
    assert result.fun < 1e-7 * result.history.objective[0]


def test_a_finished_basin_is_left_for_a_better_one():
    problem = problems.get("hartmann6")
    second = [0.405, 0.882, 0.846, 0.574, 0.139, 0.038]
    result = minimize(problem, problem.bounds, x0=second, max_evaluations=150, target=-3.25)
    assert result.stop == "target"


def test_the_best_basin_of_a_sum_of_wavy_terms_is_found_from_the_worst():
    problem = problems.get("styblinski_tang")
    result = minimize(problem, problem.bounds, x0=np.full(4, 2.7), max_evaluations=120, target=0.98 * problem.minimum)
    assert result.stop == "target"


def test_a_badly_scaled_sum_of_uneven_terms_is_resolved():
    def uneven(x):
        return np.geomspace(1, 1e6, 5) @ ((x - 1) ** 2 * (2 + np.tanh(3 * x - 3)) + np.abs(x - 1) ** 3)

    result = minimize(uneven, [(-5, 5)] * 5, x0=np.zeros(5), max_evaluations=70)
    assert result.fun < 1e-8 * uneven(np.zeros(5))


def test_the_summary_gives_a_difference_where_a_percentage_would_mislead(capsys):
    minimize(lambda x: x[0] - 1, [(-2, 3)], x0=[2], max_evaluations=8, progress=True)
    assert "start: f = 1; the answer is 4 lower" in capsys.readouterr().out


def test_idle_workers_probe_at_once_and_then_explore_beside_the_descent():
    ego = omkrig.EGO(BOX, x0=[2, 25])
    x = ego.ask(3)
    assert_array_equal(np.isclose(x, [2, 25]).sum(axis=1), [2, 1, 1])
    for _ in range(6):
        ego.tell(x, bowl(x.T))
        x = ego.ask(4)
    assert {"fill", "global"} <= set(ego.history.steps)
    assert ego.result().fun < 1e-6


def test_a_descent_resumes_to_the_same_runs():
    unbroken = solve("hs71", False, 16)[1].history.x
    for budget in (3, 7, 16):
        resumed = solve("hs71", False, budget, journal="job")[1].history.x
    assert_array_equal(resumed, unbroken)


def test_target_searching_reaches_a_known_value_in_a_deceptive_function():
    problem = problems.get("forrester")
    options = {"infill": "goal", "target": -6.0, "trust_region": False, "initial_design": [0, 0.15, 0.3, 0.5, 1]}
    result = minimize(problem, problem.bounds, x0=None, max_evaluations=14, **options)
    assert result.stop == "target"


def test_the_summary_compares_with_the_start_and_lists_the_constraints(capsys):
    limits = NonlinearConstraint(lambda x: x, [1, 0], np.inf)
    minimize(Counted(), constraints=limits, progress=True)
    shown = capsys.readouterr()
    assert "start: f = 14.35; the answer is 98.26% lower\n  active: constraint0[0] = 1" in shown.out.replace(
        "0.9999", "1"
    )
    assert "constraint0[1]" not in shown.out
    assert "converged: " in shown.out
    assert (shown.err.count("\n"), shown.err.count("\r")) == (10, 0)
    minimize(constraints=NonlinearConstraint(lambda x: x[0], 5, np.inf), progress=True, max_evaluations=4)
    shown = capsys.readouterr().out
    assert "violated: constraint0 = 3" in shown
    assert "still improving" in shown
