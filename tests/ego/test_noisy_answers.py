"""What noisy optimizations return, held to the true expectations."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import expon, norm

from omkrig import EGO, Replication, StochasticKriging, minimize
from omkrig.core.fitted import Fitted
from omkrig.core.noise import Replicates
from omkrig.core.sample import Sample
from omkrig.core.stochastic import Stochastic
from omkrig.ego.models.models import Output
from omkrig.ego.record.estimates import with_deviation

LINE = [(0.0, 1.0)]
GRID = np.linspace(0, 1, 11)


def bowl(x, rng):
    return 4 * (x[0] - 0.3) ** 2 + 0.1 * rng.normal()


def solve(fun, budget=60, bounds=LINE, **options):
    options = {"replication": Replication(min_runs=5), "progress": False} | options
    return minimize(fun, bounds, max_evaluations=budget, **options)


def told(x, y, constraints=None, **options):
    ego = EGO(LINE, replication=Replication(), **options)
    ego.tell(x, y, constraints=constraints)
    return ego.result()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_is_the_models_and_not_the_luckiest_run(rng, sign):
    x = np.repeat(GRID, 20)
    y = 4 * (x - 0.3) ** 2 + (0.1 + x**4) * rng.normal(size=len(x))
    y[-1] = -3.0
    result = told(x, sign * y, maximize=sign < 0)
    history = result.history
    assert result.x == history.x[history.best] == pytest.approx(0.3)
    assert result.interval[0] < 0 < result.interval[1]
    assert np.diff(result.interval) == pytest.approx(2 * 1.96 * result.standard_error, rel=1e-4)
    assert 0.1 / np.sqrt(220) < result.standard_error < 1.5 * 0.1 / np.sqrt(20)
    assert result.fun == history.best_so_far[-1] == pytest.approx(result.surrogate.mean(result.x).item(), abs=1e-12)
    assert pickle.loads(pickle.dumps(result)).history.best == history.best


def test_the_interval_holds_at_a_sharp_optimum_that_the_model_rounds_off(rng):
    x, held = np.repeat(np.r_[np.linspace(0, 1, 30), 0.3 + np.linspace(-0.001, 0.001, 9)], 4), 0
    for _ in range(6):
        depth = 1 / (1 + ((x - 0.3) / 0.003) ** 2)
        mean = 40 * (x - 0.3) ** 2 - depth
        result = told(x, mean + (0.02 + 0.5 * depth) * rng.normal(size=len(x)))
        held += result.interval[0] < mean[result.history.best] < result.interval[1]
    assert held >= 5


def test_skewed_noise_does_not_bias_the_estimate(rng):
    x, scores = np.repeat(np.r_[0, 0.1, np.linspace(0.28, 0.32, 16), 0.6, 1], 15), []
    for _ in range(8):
        result = told(x, 40 * (x - 0.3) ** 2 + (1 + 30 * (x - 0.3) ** 2) * (rng.normal(size=len(x)) ** 2 - 1))
        scores.append((result.fun - 40 * (result.x[0] - 0.3) ** 2) / result.standard_error)
    assert abs(np.mean(scores)) < 0.8


@pytest.mark.parametrize("noise", [norm(), expon(-1)])
def test_the_values_for_mean_plus_deviation_have_that_mean_and_its_error(rng, noise):
    sites = np.repeat(np.arange(40), 400)
    y = 5 + 2 * noise.rvs(size=len(sites), random_state=rng)
    counts, means, variances = Replicates.of(with_deviation(sites[:, None] / 40, y, 3.0), sites)
    assert means.mean() == pytest.approx(5 + 3 * 2, abs=0.2)
    assert np.mean(variances / counts) == pytest.approx(means.var(ddof=1), rel=0.5)


def test_a_weight_on_the_deviation_moves_the_optimum_to_quieter_ground():
    def fun(x, rng):  # mean + 2 std is least at 0.5
        return 4 * (x[0] - 0.3) ** 2 + (0.55 - 0.8 * min(x[0], 0.65)) * rng.normal()

    result = solve(fun, 300, std_weight=2, replication=Replication(min_runs=30))
    assert result.x[0] == pytest.approx(0.5, abs=0.08)
    assert result.fun == pytest.approx(0.46, abs=3 * result.standard_error)
    assert result.surrogate.mean([0.5]) == pytest.approx(0.16, abs=0.06)


def test_a_maximized_mean_is_lowered_by_its_deviation(rng):
    x = np.repeat([0.0, 0.5, 1.0], 500)
    result = told(x, 1 - 0.5 * x + (1.1 - x) * rng.normal(size=len(x)), maximize=True, std_weight=1.0)
    assert (result.x[0], result.fun) == pytest.approx((1.0, 0.4), abs=0.03)
    assert "std_weight had no effect" in told([0.5], [1.0], std_weight=1.0).message


@pytest.mark.parametrize("upper", [np.inf, 0.6])
def test_constraints_hold_in_expectation(upper):
    constraint = NonlinearConstraint(lambda x, rng: x[0] + 0.2 * rng.normal(), 0.6, upper)
    result = solve(lambda x: x[0] ** 2, 150, constraints=constraint, replication=Replication(min_runs=20))
    assert result.success
    assert result.x[0] == pytest.approx(0.6, abs=0.06)
    assert (result.fun, result.standard_error) == (result.x[0] ** 2, 0)
    assert result.constraints[0] == pytest.approx(result.x[0], abs=3 * result.constraint_errors[0])
    assert np.nanmin(result.history.objective[result.history.constraints[:, 0] > 0.6]) < result.fun  # luck is no answer


def test_lucky_runs_do_not_make_a_design_feasible(rng):
    x = np.repeat(GRID, 20)
    result = told(x, x, x + 0.5 * rng.normal(size=len(x)), constraint_bounds=[(1.5, None)])
    assert (result.history.constraints > 1.5).any()
    assert not result.success
    assert "No feasible point" in result.message


def test_exact_constraints_hold_exactly():
    constraints = [NonlinearConstraint(lambda x: x[0] ** 2, 0.25, np.inf), LinearConstraint([[1, 1]], 1, 1)]
    result = solve(bowl, 60, LINE * 2, constraints=constraints, replication=Replication(min_runs=8))
    assert 0.4999 <= result.x[0] < 0.52
    assert (result.constraints[0], result.constraint_errors[0]) == (result.x[0] ** 2, 0)
    assert result.history.x.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("infill", ["ei", "pi", "lcb", "msp", "mse", "em4", lambda m, s, best: (s - m, -1, 1)])
def test_every_criterion_works_with_replication(infill):
    result = solve(bowl, 20, infill=infill, trust_region=False)
    assert result.nfev == 20
    assert result.x[0] == pytest.approx(0.3, abs=0.12)


def test_augmented_ei_is_the_default_and_differs_from_plain_ei():
    default, aei, ei = (solve(bowl, 22, trust_region=False, infill=name).history.x for name in (None, "aei", "ei"))
    assert default.tolist() == aei.tolist() != ei.tolist()


def test_the_noise_in_the_criterion_follows_the_design():
    variances = (0.05 + GRID) ** 2
    sample = Sample.of(GRID[:, None], 100 * GRID, counts=np.full(11, 200), variances=variances)
    noise, x = Output(Fitted.train(Stochastic(), sample), None, None).noise, np.array([[0.25], [0.85]])
    assert noise(x)[0] == pytest.approx(np.array([0.3, 0.9]) ** 2, rel=0.15)
    assert noise(x)[1][:, 0] == pytest.approx((noise(x + 1e-6)[0] - noise(x - 1e-6)[0]) / 2e-6, rel=1e-4)


def test_a_failing_region_and_chance_failures_are_survived():
    result = solve(lambda x, rng: np.nan if x[0] > 0.7 or rng.random() < 0.1 else bowl(x, rng), 60)
    assert result.success
    assert result.x[0] == pytest.approx(0.3, abs=0.08)
    assert np.isnan(result.history.estimates[result.history.failed]).all()


def test_noise_that_shows_only_late_is_taken_in():
    calls = iter(range(100))
    result = solve(lambda x, rng: bowl(x, rng) if next(calls) > 34 else 4 * (x[0] - 0.3) ** 2, 70)
    assert result.standard_error > 0
    assert result.x[0] == pytest.approx(0.3, abs=0.1)


def test_a_stochastic_surrogate_alone_also_answers_by_the_model():
    result = solve(bowl, 14, replication=None, surrogate=StochasticKriging(trend="linear"), n_initial=10)
    assert len(np.unique(result.history.x)) == 14
    assert result.fun > result.history.objective.min()
    assert result.standard_error > 0


def test_the_target_is_not_reached_by_luck():
    lucky = solve(bowl, 40, target=-0.1)
    assert (lucky.stop, lucky.history.objective.min() < -0.1) == ("max_evaluations", True)
    reached = solve(bowl, 200, target=0.1)
    assert (reached.stop, reached.fun + reached.standard_error <= 0.1) == ("target", True)


def test_patience_counts_points_and_not_their_repeats():
    result = solve(bowl, 400, patience=3)
    assert result.stop == "patience"
    assert 10 + 3 * 5 <= result.nfev < 100


def test_the_default_budget_and_design_suit_noise_and_the_summary_says_what_is_estimated(capsys):
    result = minimize(bowl, LINE, replication=Replication(min_runs=60))
    assert (result.nfev, result.history.steps.count("initial")) == (240, 10)
    assert f"expected f = {result.fun:.7g}, standard error" in capsys.readouterr().out


@pytest.mark.parametrize("logarithmic", [True, False])
def test_a_variable_that_spans_decades_is_judged_on_the_scale_that_suits_the_response(rng, logarithmic):
    def truth(x):
        return (np.log10(x) + 2.5) ** 2 / 2 if logarithmic else np.square(x / 20 - 2)

    x = np.repeat(np.geomspace(1e-4, 1e2, 25) if logarithmic else np.linspace(1e-4, 1e2, 25), 4)
    ego = EGO([(1e-4, 1e2)], replication=Replication())
    ego.tell(x, truth(x) + 0.2 * rng.normal(size=len(x)))
    result = ego.result()
    assert truth(result.x[0]) < 0.05
    assert result.interval[0] < truth(result.x[0]) < result.interval[1] < result.interval[0] + 0.3
    np.testing.assert_array_equal(result.surrogate.training_x[:, 0], x)
