import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.core.universal import Universal
from omkrig.ego.planning.acquisition import Acquisition
from omkrig.ego.planning.criteria import CRITERIA
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.planning.failures import SuccessOdds
from omkrig.ego.planning.modeller import Modeller
from omkrig.ego.planning.search import Box, InfillSearch
from omkrig.ego.planning.standing import Standing
from omkrig.ego.planning.steps import Centre, Stepper
from omkrig.ego.planning.subsets import MOST_VALUES, spread_subset
from omkrig.ego.problem.region import Region

NONE = np.empty((0, 2))
FREE = Limits(np.empty(0), np.empty(0), 1e-4)
X = Region.cube(2).sample(14, np.random.default_rng(1))


def wavy(x):
    return np.sin(7 * x[:, 0]) + np.cos(9 * x[:, 1] * x[:, 0])


def fit(y, limits=FREE, x=X, transforms=False):
    return Modeller(Universal(), limits, transforms).fit(Evidence(x, y, NONE, NONE), len(x), None)


@pytest.mark.parametrize("name", ["ei", "pi", "lcb"])
def test_gradients_of_the_whole_infill_problem_match_differences(name, rng):
    y = np.column_stack([wavy(X), wavy(X[:, ::-1]), wavy(1 - X), wavy(X**2)])
    models, _ = fit(y, Limits(np.array([-np.inf, -0.5, 0.3]), np.array([0.4, 1.0, 0.3]), 1e-4))
    odds = SuccessOdds.of(Evidence(X, y, rng.random((3, 2)), NONE))

    def noise(x):
        return 0.1 + x[:, 0] ** 2, 2 * x * [1, 0]

    acquisition, x = Acquisition(models, CRITERIA[name], y[:, 0].min(), 1.0, odds, noise), rng.random((5, 2))
    differences = [(acquisition(x + h).values - acquisition(x - h).values) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(acquisition(x, gradients=True).gradients, np.stack(differences, axis=2), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["ei", "lcb", "msp", "mse"])
def test_the_search_does_as_well_as_a_fine_grid(name, rng):
    models, _ = fit(wavy(X)[:, None])
    acquisition, region = Acquisition(models, CRITERIA[name], wavy(X).min()), Region.cube(2)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 150)] * 2), axis=-1).reshape(-1, 2)
    _, scores = InfillSearch.of(acquisition, Box.whole(region), region.sample(400, rng)).ranked(3)
    assert scores[0] >= acquisition(grid).values.max() - 1e-3


def test_believing_a_point_keeps_the_mean_and_removes_the_doubt_there(rng):
    models, _ = fit(wavy(X)[:, None])
    x = rng.random((6, 2))
    before, after = models.predict(x), models.believing(x[:1]).predict(x)
    assert_allclose(after.mean, before.mean, atol=1e-8)
    assert after.std[0] < 1e-4 * before.std[0]


@pytest.mark.parametrize(("response", "transformed"), [(lambda t: np.exp(9 * t), True), (lambda t: 3 + t, False)])
def test_a_logarithm_is_chosen_only_for_a_response_that_spans_decades(response, transformed, rng):
    x = Region.cube(2).sample(30, rng)
    models, state = fit(response(np.sin(3 * x[:, :1]) * x[:, 1:]), x=x, transforms=True)
    assert (models.outputs[0].warp.side == 1) == transformed
    assert json.loads(json.dumps(state)) == state


def test_odds_of_success_follow_the_input_that_decides(rng):
    x, new = rng.random((60, 5)), rng.random((500, 5))
    good = x[:, 0] < 0.6
    odds = SuccessOdds.of(Evidence(x[good], np.zeros((good.sum(), 1)), x[~good], np.empty((0, 5))))
    assert np.mean((odds(new)[0] > 0) == (new[:, 0] < 0.6)) > 0.93


def test_each_basin_has_one_leader():
    def height(x):
        return np.cos(6 * np.pi * x[:, 0]) + 0.3 * x[:, 0]

    x = np.linspace(0, 1, 31)[:, None]
    leaders = Standing(x, height(x)[:, None], FREE, Region.cube(1)).basins(height)
    assert_allclose(x[list(leaders), 0], [1 / 6, 1 / 2, 5 / 6])


def test_the_global_model_stays_bounded_and_keeps_the_best_point(rng):
    x = rng.random((900, 40))
    subset = spread_subset(Evidence(x, x[:, :1], x[:0], x[:0], np.ones((900, 1, 40))), 17, 400)
    assert len(np.unique(subset.x, axis=0)) == MOST_VALUES
    assert np.isfinite(subset.gradients).sum() <= 400
    assert_allclose(subset.x[0], x[17])
    assert np.isfinite(subset.gradients[0]).all()


def test_a_short_local_step_follows_the_observed_gradient_even_against_the_model(rng):
    y = wavy(X)[:, None]
    models, _ = fit(y)
    row = int(np.abs(X - 0.5).max(axis=1).argmin())
    observed = -models.predict(X[[row]], gradients=True).mean_gradient[0]
    stepper = Stepper(Region.cube(2), X, None, rng)
    point, gain = stepper.locally(models, Centre(X[row], y[row], observed), np.full(2, 1e-4), 0.0)
    assert_allclose(point - X[row], -1e-4 * np.sign(observed[0]))
    assert_allclose(gain, 1e-4 * np.abs(observed).sum(), rtol=0.01)
