"""Ask and tell with a person between: rounded points, and columns by name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from omkrig import EGO


@pytest.mark.parametrize("grid", [0.01, 0.25, 1.0])
def test_a_loop_that_rounds_spends_its_budget_on_distinct_designs_and_finds_the_best(grid):
    ego, bottom = EGO([(0, 10), (0, 10)], max_evaluations=24), np.array([3.337, 6.2113])
    for _ in range(24):
        x = ((ego.ask() / grid).round() * grid).round(2)
        ego.tell(x, ((x - bottom) ** 2).sum(axis=1))
    assert (ego.done, len(ego.pending), ego.history.steps.count("told")) == (True, 0, 0)
    assert len(np.unique(ego.history.x, axis=0)) == 24
    assert np.abs(ego.result().x - bottom).max() <= grid


def test_rounding_alone_breaks_neither_a_bound_nor_a_linear_equality():
    ego = EGO([(0, 2 / 3)] * 3, linear_constraints=LinearConstraint([[1, 1, 1]], 1, 1))
    x = ego.ask(5).round(2)
    ego.tell(x, -x[:, 0])
    ego.tell([[0.667, 0.167, 0.167], [0.3333, 0.3333, 0.3333]], [-1, 0])
    assert ego.history.feasible.all()
    with pytest.warns(UserWarning, match="1 of the given points"):
        ego.tell([0.671, 0.2, 0.129], -2)
    assert ego.result().fun == -1


def test_a_point_far_from_all_requests_answers_none():
    ego = EGO([(0, 10)] * 2, x0=[1, 1])
    ego.ask()
    ego.tell([4.25, 1.0], 0.0)
    assert (ego.history.steps, ego.pending.tolist()) == (("told",), [[1, 1]])


def test_named_columns_are_matched_by_name():
    ego = EGO(
        [(0, 1), (10, 20)], names=["a", "b"], constraint_bounds=[(0, None), (None, 0)], constraint_names=["g", "h"]
    )
    table = pd.DataFrame({"h": [-1.0, -2], "b": [11.0, 12], "f": [5.0, 6], "a": [0.1, 0.2], "g": [1.0, 2]})
    ego.tell(table, table["f"], constraints=table)
    ego.tell({"b": 13, "a": 0.3}, 7, constraints={"h": -3, "g": 3})
    assert_array_equal(ego.history.x, [[0.1, 11], [0.2, 12], [0.3, 13]])
    assert_array_equal(ego.history.constraints, [[1, -1], [2, -2], [3, -3]])


def test_a_point_that_was_set_beyond_its_bound_answers_its_request_but_cannot_win():
    ego = EGO([(0, 1)] * 2, x0=[1, 1])
    ego.ask()
    with pytest.warns(UserWarning, match="outside the bounds"):
        ego.tell([1.04, 1.04], 0.0)
    assert (len(ego.pending), ego.result().success) == (0, False)
