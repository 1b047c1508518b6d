"""A job that says it has converged has no better design beside it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import omkrig
from omkrig.ego.problem.solver import solve_closely

BRANIN = omkrig.problems.get("constrained_branin")


@pytest.mark.parametrize("seed", [0, 1, 4, 7])
def test_a_corner_is_left_although_the_only_run_along_its_edge_overshot(seed):
    """These seeds reach the corner (1, 0.2), where f = 6.943, and then jump over the valley beside it."""
    options = {"constraints": BRANIN.constraints, "callback": lambda history: history.converged, "progress": False}
    result = omkrig.minimize(BRANIN, BRANIN.bounds, seed=seed, max_evaluations=25, **options)
    assert result.converged
    assert result.fun == pytest.approx(BRANIN.minimum, rel=1e-4)


def dipped(x):
    """A plane, for all that far runs can tell. Its corner at the origin has a dip beside it."""
    return x.sum() - 3 * x[2] * np.exp(-x[2] / 0.01)


@pytest.mark.parametrize("last_first", [False, True])
def test_a_slope_that_only_near_runs_show_is_found_before_the_claim(last_first):
    """Also if runs are still pending, as with parallel workers."""
    ego, pending = omkrig.EGO([(0, 1)] * 3, x0=[0.5] * 3, max_evaluations=120), []
    while not ego.history.converged and not ego.done:
        pending += list(ego.ask(3 - len(pending)))
        x = pending.pop(-1 if last_first and len(ego.history) % 3 else 0)
        ego.tell(x, dipped(x))
    least = min(dipped(np.array([0, 0, x])) for x in np.linspace(0, 0.02, 2001))
    assert ego.history.converged
    assert ego.history.objective.min() == pytest.approx(least, rel=1e-2)


@pytest.mark.parametrize("decimals", [2, 9])
def test_a_user_who_rounds_gets_checks_that_can_be_set(decimals):
    """Neither 0.4 for 0.4000000000000001 nor 0 for 0.002 may be taken for a dial with a few coarse steps."""
    ego = omkrig.EGO([(0, 1)] * 3, x0=[0.5] * 3, max_evaluations=40)
    while not ego.history.converged and not ego.done:
        (x,) = ego.ask(1).round(decimals)
        ego.tell(x, 1 + x.sum())
    near = ego.history.x[ego.history.x.max(axis=1) < 0.05]
    assert ego.history.converged
    assert np.linalg.matrix_rank(near) == 3


def test_a_table_of_runs_is_not_asked_for_checks_that_it_would_forget_but_a_job_makes_them():
    x = np.vstack([np.zeros(3), np.random.default_rng(0).random((9, 3))])
    ego = omkrig.EGO([(0, 1)] * 3, initial_results=(x, 1 + x.sum(axis=1)), max_evaluations=15)
    while not ego.history.converged and not ego.done:
        point = ego.ask(1)[0]
        ego.tell(point, 1 + point.sum())
    distances = np.linalg.norm(ego.history.x[10:], axis=1)
    assert ego.history.converged
    assert distances[0] > 0.1
    assert (distances < 0.01).sum() == 3


def test_the_same_holds_for_whole_numbers():
    def cost(n):
        return n.sum() - 3 * n[2] * np.exp(-n[2] / 10)

    options = {"x0": [1000] * 3, "callback": lambda history: history.converged, "progress": False}
    result = omkrig.minimize(cost, [omkrig.Integer(0, 1000)] * 3, **options)
    assert result.converged
    assert result.fun == min(cost(np.array([0, 0, n])) for n in range(1000))


def test_confirming_a_corner_costs_a_run_for_each_variable_and_none_with_gradients():
    def runs_after_the_optimum(**options):
        options |= {"x0": [0.5] * 6, "callback": lambda history: history.converged, "progress": False}
        history = omkrig.minimize(lambda x: 1 + x.sum(), [(0, 1)] * 6, **options).history
        return history.steps[np.argmax(history.objective < 1 + 1e-9) + 1 :].count("local")

    assert runs_after_the_optimum() == 6
    assert runs_after_the_optimum(jac=np.ones_like) == 0


def test_a_gentle_slope_along_a_steep_limit_is_followed():
    """SLSQP alone calls the origin optimal."""
    slopes = np.array([1.0, -3e-4])

    def terms(z):
        return np.array([slopes @ z, z[0], z @ z]), np.array([slopes, [1, 0], 2 * z])

    found = solve_closely(terms, np.array([[0, np.inf], [-np.inf, 1]]), np.zeros(2), np.zeros(2))
    assert_allclose(found.point, [0, 1], atol=1e-4)
