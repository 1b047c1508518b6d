"""Responses that real models give, and that must neither end a job nor blind its search."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import omkrig
from omkrig.ego.models.modeller import Modeller
from omkrig.ego.record.penalties import penalties

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


def minimize(fun=bowl, **options):
    return omkrig.minimize(fun, [(0, 1)] * 2, **{"progress": False, "max_evaluations": 12} | options)


@pytest.mark.parametrize("penalty", [1e10, 1e30, np.finfo(float).max])
def test_a_penalty_is_searched_around_exactly_as_a_failure_is(penalty):
    failing, penalized = (minimize(lambda x, v=v: v if x[0] > 0.7 else bowl(x)).history for v in (np.nan, penalty))
    assert failing.failed.any()
    assert_array_equal(penalized.objective == penalty, failing.failed)
    assert_array_equal(penalized.x, failing.x)


@pytest.mark.parametrize(
    ("objective", "constraint", "rows"),
    [
        ([1, 2, 1e30, 1e30, 1e80], [0] * 5, [2, 3, 4]),
        ([1, 2, 3], [-1, 2, 1e30], [2]),
        ([1, 2, -1e30], [-1, -2, -1e30], []),  # good, however large
        ([1e-20, 1e-19, 1e-3, 1, 50], [0] * 5, []),  # an optimum that is resolved to many digits
        ([0, 0, 1e12], [0, 1e-17, 1], []),
    ],
)
def test_only_a_bad_value_that_dwarfs_all_others_is_a_penalty(objective, constraint, rows):
    values = np.array(constraint, dtype=float)[:, None]
    assert np.flatnonzero(penalties(np.array(objective, dtype=float), values, values > 0)).tolist() == rows


@pytest.mark.parametrize("penalty", [1e30, 1e300])
def test_a_penalty_does_not_enter_the_estimates_of_a_noisy_model(penalty):
    def model(x, rng):
        return penalty if x[0] > 0.7 else bowl(x) + 0.01 * rng.normal()

    result = minimize(model, replication=omkrig.Replication(), max_evaluations=20)
    assert (result.history.estimates[:, 0] == penalty).any()
    assert result.standard_error < 0.03
    assert result.fun == pytest.approx(bowl(result.x), abs=0.05)


@pytest.mark.parametrize("factors", [[1, 1], [1, -2], [0, 1]])
def test_repeated_and_constant_equalities_do_not_stop_the_search(factors):
    curve = NonlinearConstraint(lambda x: np.multiply(factors, x[0] ** 2 + x[1] - 0.5), 0, 0)
    along = np.linspace(0, 0.7, 10_000)
    result = minimize(constraints=curve, max_evaluations=14)
    assert result.success
    assert result.fun == pytest.approx(bowl([along, 0.5 - along**2]).min(), rel=0.02)


def test_values_near_the_underflow_are_optimized_without_warnings():
    assert bowl(minimize(lambda x: 1e-300 * bowl(x)).x) < 0.01


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_gradients_that_cannot_be_modelled_are_done_without():
    result = minimize(jac=lambda x: 2 * (x - [0.3, 0.6]) * (1e300 if x[0] > 0.7 else 1))
    assert "fill" not in result.history.steps
    assert result.fun < 1e-4


def test_a_job_goes_on_with_space_filling_points_while_no_fit_succeeds(monkeypatch, caplog):
    def fail(*arguments):
        raise np.linalg.LinAlgError("no factor")

    options = {"n_initial": 4, "journal": "job.jsonl", "trust_region": False}
    with monkeypatch.context() as patch:
        patch.setattr(Modeller, "fit", fail)
        minimize(max_evaluations=6, **options)
    assert "no factor" in caplog.text
    assert minimize(max_evaluations=7, **options).history.steps[4:] == ("fill", "fill", "global")


@pytest.mark.parametrize("error", [ValueError, ZeroDivisionError, np.linalg.LinAlgError])
def test_an_exception_of_a_users_criterion_is_never_hidden(error):
    def criterion(mean, std, best):
        if len(mean) > 50:
            raise error("mine")
        return -mean, -1, 0

    with pytest.raises(error, match="mine"):
        minimize(infill=criterion)


def test_runs_that_crowd_at_a_kink_leave_the_final_surrogate_of_use_elsewhere(rng):
    def distance(x):
        return np.hypot(x[0] - 0.3, x[1] - 0.6)

    model, new = minimize(distance, max_evaluations=50, seed=1).surrogate, rng.random((300, 2))
    assert np.std(model.mean(new) - distance(new.T)) < 0.7 * np.std(distance(new.T))
    assert abs(np.mean(model.mean(new) - distance(new.T))) < 0.5 * np.std(distance(new.T))


def test_a_job_resumed_with_another_kernel_fits_that_kernel():
    for budget, kernel in [(7, "gaussian"), (8, "matern32")]:
        minimize(surrogate=omkrig.Kriging(kernel=kernel), trust_region=False, max_evaluations=budget, journal="j")
        plan = json.loads(Path("j").read_text().splitlines()[-2])
        assert plan["memory"]["global"]["fits"]["f"]["kernel"] == kernel
