"""Failures of the machine, which are random, and failures of the design, which fill a region."""

import numpy as np
import pytest
from openmdao.api import AnalysisError

import omkrig
from omkrig import problems
from tests.ego.functions import BOX, Counted, bowl


def minimize(fun, bounds=BOX, **options):
    return omkrig.minimize(fun, bounds, progress=False, **options)


@pytest.mark.parametrize("seed", [0, 1])
def test_runs_that_are_lost_at_random_do_not_stall_the_search(seed):
    problem, luck = problems.get("branin"), np.random.default_rng(seed)
    target = problem.minimum + 1e-5
    result = minimize(
        lambda x: np.nan if luck.random() < 0.25 else problem(x), problem.bounds, target=target, seed=seed
    )
    assert result.stop == "target"
    assert "retry" in result.history.steps


def test_a_failing_region_is_retried_only_now_and_then():
    history = minimize(lambda x: np.nan if x[0] > 0.4 else bowl(x), max_evaluations=36).history
    assert 1 <= history.steps.count("retry") <= 3 < history.failed.sum() / 3


def test_a_start_that_was_lost_by_chance_is_run_again_and_descended_from():
    calls = iter(range(9))
    history = minimize(lambda x: bowl(x) if next(calls) else np.nan, x0=[2, 25], max_evaluations=3).history
    assert history.steps == ("start", "retry", "local")
    assert history.x[1] == pytest.approx([2, 25], rel=1e-5)


def test_a_model_that_runs_in_a_tenth_of_its_box_is_searched_on():
    def fragile(x):
        if np.hypot(x[0] - 0.75, x[1] - 0.25) > 0.18:
            raise AnalysisError("diverged")
        return np.sum((x - [0.8, 0.2]) ** 2)

    result = minimize(fragile, [(0, 1)] * 2, initial_design=[[0, 0], [0, 1], [1, 1], [0.3, 0.5]], target=1e-3)
    assert result.stop == "target"


def test_a_broken_model_is_given_up_early_and_its_start_is_run_once_it_is_mended():
    options = {"x0": [2, 25], "journal": "job", "max_evaluations": 20}
    with pytest.warns(UserWarning, match="3 x AnalysisError: no license"):
        assert minimize(Counted(at=0, error=AnalysisError("no license")), **options).stop == "failures"
    mended = Counted()
    assert minimize(mended, **options).fun < 1e-4
    assert mended.points[0].tolist() == [2, 25]
