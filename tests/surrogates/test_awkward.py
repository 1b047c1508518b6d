"""The default model is safe on kinks, scatter and near repeats, and every model is smooth to rounding."""

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose

import omkrig
from omkrig import Kriging, load
from omkrig.core import adaptive
from omkrig.studies import sobol_indices
from tests.surrogates.kriging_helpers import coverage, design, nrmse, trained

NEW = design(400, 2, seed=9)


def smooth(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1]) + x[:, 0]


def cone(x):
    return np.hypot(x[:, 0] - 0.3, x[:, 1] - 0.6)


def bowl(x):
    return 0.2 + 0.3 * (x[:, 0] - 0.3) ** 2 + 0.5 * (x[:, 1] - 0.3) ** 2


def converging(seed):
    """Points as an optimizer leaves them."""
    steps = np.geomspace(0.2, 1e-5, 30)[:, None] * np.random.default_rng(seed).normal(size=(30, 2))
    return np.vstack([design(20, 2, seed), np.array([0.3, 0.6]) + steps])


@pytest.mark.parametrize("seed", range(4))
def test_smooth_data_keep_the_gaussian_kernel_and_its_accuracy(seed):
    x = design(30, 2, seed)
    model, plain = trained(x, smooth(x)), trained(x, smooth(x), kernel="gaussian")
    assert "gaussian" in model.summary() and "scatter" not in model.summary()
    assert nrmse(model, NEW, smooth(NEW)) < 1.2 * nrmse(plain, NEW, smooth(NEW))


@pytest.mark.parametrize("seed", range(4))
def test_a_near_repeat_that_disagrees_costs_little_and_is_pointed_out(seed):
    x = design(30, 2, seed)
    more = np.vstack([x, x[0] + 1e-3])
    trained(more, smooth(more) + 3e-3 * (np.arange(31) == 30)).save("model.npz")
    model = load("model.npz")
    assert nrmse(model, NEW, smooth(NEW)) < 3 * nrmse(trained(x, smooth(x)), NEW, smooth(NEW))
    assert_allclose(model.mean(x[1:]), smooth(x[1:]), atol=1e-5)
    assert "near repeats" in model.summary()


def test_points_that_crowd_at_a_kink_give_a_sound_model_with_honest_error_bars():
    models = [trained(x, cone(x)) for x in map(converging, range(5))]
    assert max(nrmse(model, NEW, cone(NEW)) for model in models) < 0.3
    assert np.median([coverage(model.mean(NEW) - cone(NEW), model.std(NEW)) for model in models]) >= 0.9


def test_scatter_is_smoothed_and_counts_in_the_deviation(rng):
    x = design(150, 2)
    model = trained(x, smooth(x) + 0.01 * rng.normal(size=150))
    assert np.std(model.mean(NEW) - smooth(NEW)) < 0.007
    assert 0.88 < coverage(model.mean(NEW) - smooth(NEW) + 0.01 * rng.normal(size=400), model.std(NEW)) < 0.99
    assert model.std(NEW[0]) == pytest.approx(model.std(NEW)[0])


def test_long_length_scales_do_not_stand_in_for_a_nugget():
    def curve(x):
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    x, new = np.append(design(25, 1), 0), np.linspace(0, 1, 200)
    x[-1] = x[0] + 1e-3
    assert nrmse(trained(x, curve(x) + 0.04 * (np.arange(26) == 25)), new, curve(new)) < 2e-3


@pytest.mark.parametrize("hidden", [False, True])
def test_a_start_from_half_the_points_loses_nothing_even_if_they_hide_a_bad_run(hidden, monkeypatch):
    x = design(80, 2)
    first, second = np.random.default_rng(0).permutation(80)[-2:]
    x[first] = x[second] + 1e-3
    y = smooth(x) + hidden * 3e-3 * (np.arange(80) == first)
    expected = nrmse(trained(x, y), NEW, smooth(NEW))
    monkeypatch.setattr(adaptive, "MOST_SEARCHED", 50)
    assert nrmse(trained(x, y), NEW, smooth(NEW)) < 2 * expected


@pytest.mark.parametrize("scatter", [0.0, 1e-3])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Kriging", {}),
        ("Kriging", {"kernel": "gaussian", "trend": "linear", "eval_rmse": True}),
        ("Kriging", {"kernel": "matern52"}),
        ("Kriging", {"kernel": "power_exponential"}),
        ("Kriging", {"max_exact_points": 20}),
        ("StochasticKriging", {}),
        ("OptimizedTrendKriging", {}),
        ("GradientEnhancedKriging", {}),
        ("WeightedGEK", {"kernel": "gaussian"}),
    ],
)
def test_the_mean_is_smooth_to_rounding(name, options, scatter, rng):
    x, model = design(30, 2), getattr(omkrig, name)(**options)
    slopes = [0.6, 1.0] * (x - 0.3) if model.uses_gradients else None
    model.train(x, bowl(x) + scatter * bowl(x).std() * rng.normal(size=30), gradients=slopes)
    line = np.array([0.41, 0.57]) + 1e-9 * np.arange(200)[:, None]
    for values in (model.mean(line), [np.ravel(model.predict(point))[0] for point in line[:20]]):
        assert np.std(np.diff(values, 2)) < 1e-10 * bowl(x).std()
    assert_allclose(model.mean(line[:1]), model.mean(line)[0], atol=1e-8)


@pytest.mark.parametrize("solver", [om.NewtonSolver(solve_subsystems=False), om.NonlinearBlockGS()])
def test_coupled_solves_converge_at_the_default_tolerances(solver):
    x, problem = design(30, 2), om.Problem()
    comp = om.MetaModelUnStructuredComp(default_surrogate=Kriging())
    comp.add_input("x", 0.5, training_data=x[:, 0])
    comp.add_input("v", 0.5, training_data=x[:, 1])
    comp.add_output("u", 0.5, training_data=bowl(x))
    problem.model.add_subsystem("surrogate", comp, promotes=["*"])
    problem.model.add_subsystem("other", om.ExecComp("v = 0.3 + u"), promotes=["*"])
    problem.model.nonlinear_solver, problem.model.linear_solver = solver, om.DirectSolver()
    solver.options.update({"maxiter": 50, "iprint": -1, "err_on_non_converge": True})
    problem.setup()
    for value in np.linspace(0.1, 0.9, 10):
        problem.set_val("x", value)
        problem.run_model()
        assert problem["u"][0] == pytest.approx(bowl(np.array([[value, problem["v"][0]]]))[0], abs=1e-5)


@pytest.mark.filterwarnings("error::UserWarning")
def test_sensitivities_of_a_poor_model_come_with_a_warning(rng):
    x = design(30, 2)
    sobol_indices(trained(x, smooth(x)), samples=64)
    with pytest.warns(UserWarning, match="surrogate of 'y' is poor"):
        sobol_indices(trained(x, rng.normal(size=30)), samples=64)
