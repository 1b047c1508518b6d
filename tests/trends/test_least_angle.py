import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from omkrig.trends.candidates import Candidates
from omkrig.trends.least_angle import least_angle_order
from tests.trends.helpers import wavy_sample


def standardized(design):
    centred = design - design.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def order_by_root_finding(design, y, count):
    """Move towards the active columns' least-squares fit until another column is as correlated as they are."""
    columns, residual = standardized(design), y - y.mean()
    active = [int(np.abs(residual @ columns).argmax())]
    while len(active) < count:
        move = columns[:, active] @ np.linalg.lstsq(columns[:, active], residual)[0]

        def others(step, residual=residual, move=move):
            sizes = np.abs((residual - step * move) @ columns)
            return np.where(np.isin(np.arange(len(sizes)), active), -np.inf, sizes - sizes[active[0]])

        step = brentq(lambda step: others(step).max(), 0, 1, xtol=1e-15)
        active.append(int(others(step).argmax()))
        residual = residual - step * move
    return active


@pytest.mark.parametrize(("count", "dimension", "order"), [(20, 2, 4), (60, 6, 3), (40, 8, 2), (200, 3, 3)])
def test_the_order_is_that_of_scikit_learn(count, dimension, order):
    lars_path = pytest.importorskip("sklearn.linear_model").lars_path
    sample = wavy_sample(count, dimension)
    design = Candidates().build(dimension, order).values(sample.x)[:, 1:]
    _, expected, path = lars_path(standardized(design), sample.y, method="lar", max_iter=count - 3)
    # scikit-learn leaves the least-angle path once a coefficient changes its sign.
    crossings = np.flatnonzero((path[:, 1:] * path[:, :-1] < 0).any(axis=0))
    steps = min([len(expected), *(crossings + 1)])
    assert steps >= 8
    assert least_angle_order(design, sample.y, steps) == list(expected[:steps])


@given(seed=st.integers(0, 10**6), columns=st.integers(2, 40))
def test_the_whole_order_matches_the_definition(seed, columns):
    rng = np.random.default_rng(seed)
    design, y = rng.normal(size=(20, columns)) + rng.normal(size=(20, 1)), rng.normal(size=20)
    count = min(columns, 17)
    assert least_angle_order(design, y, count) == order_by_root_finding(design, y, count)


def test_constant_and_repeated_columns_never_enter(rng):
    design = rng.normal(size=(30, 4))
    design = np.column_stack([np.ones(30), design, -2 * design, np.zeros(30)])
    order = least_angle_order(design, rng.normal(size=30), 20)
    assert sorted((index - 1) % 4 for index in order) == [0, 1, 2, 3]
    assert not {0, 9} & set(order)


def test_the_order_ends_at_an_exact_fit(rng):
    design = rng.normal(size=(40, 60))
    assert sorted(least_angle_order(design, 5 + design[:, [3, 17, 44]] @ [1, -2, 1.5], 30)) == [3, 17, 44]
    assert least_angle_order(design, np.ones(40), 30) == []
