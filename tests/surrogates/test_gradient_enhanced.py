"""Both gradient-enhanced surrogates, as their users meet them."""

import pickle
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from openmdao.utils.assert_utils import assert_check_partials
from scipy.stats import qmc

import omkrig
from omkrig import GradientEnhancedKriging, Kriging, WeightedGEK, problems
from tests.gradients.helpers import KERNELS, wave

both = pytest.mark.parametrize("kind", [GradientEnhancedKriging, WeightedGEK])
CAMELBACK = replace(problems.get("camelback"), bounds=np.array([[-2.0, 2.0], [-1.0, 1.0]]))


def design(problem, count, seed=0):
    return qmc.scale(qmc.LatinHypercube(problem.dimension, rng=seed).random(count), *problem.bounds.T)


def trained(model, problem, x, gradients=None):
    if model.uses_gradients:
        model.train(x, problem(x), gradients=problem.gradient(x) if gradients is None else gradients)
    else:
        model.train(x, problem(x))
    return model


def nrmse(model, x, y):
    return np.sqrt(np.mean((model.mean(x) - y) ** 2)) / y.std()


def error(model, problem):
    x = design(problem, 300, seed=99)
    return nrmse(model, x, problem(x))


def stated_noise(model):
    found = re.search(r"gradient noise +([\d.]+)%", model.summary())
    return float(found[1]) / 100 if found else 0.0


def assert_reproduces(model, x, y, gradients, tolerance=1e-6):
    known, width = ~np.isnan(gradients), np.ptp(x, axis=0)
    assert_allclose(model.mean(x), y, rtol=0, atol=tolerance * np.ptp(y))
    misses = ((model.mean_gradient(x) - gradients) * width)[known]
    assert_allclose(misses, 0, atol=tolerance * np.abs(gradients * width)[known].max(initial=0))


@both
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_papers_one_dimensional_case_is_reproduced(kind, kernel):
    wavy, x = problems.get("wavy"), np.array([[1.65], [3.1], [4.55]])
    model = trained(kind(kernel=kernel), wavy, x)
    assert_reproduces(model, x, wavy(x), wavy.gradient(x), 1e-10)
    assert model.std(x).max() < 1e-5 * model.std([[2.4]])[0]


def test_on_the_papers_camelback_direct_beats_weighted_which_beats_kriging():
    x = design(CAMELBACK, 15)
    models = [trained(kind(), CAMELBACK, x) for kind in (GradientEnhancedKriging, WeightedGEK, Kriging)]
    direct, weighted, plain = (error(model, CAMELBACK) for model in models)
    assert direct < weighted < 0.8 * plain
    for model in models[:2]:
        assert_reproduces(model, x, CAMELBACK(x), CAMELBACK.gradient(x), 1e-4)


@both
@pytest.mark.parametrize(
    ("name", "dimension", "count"),
    [("borehole", None, 30), ("hartmann6", None, 30), ("rosenbrock", 10, 20), ("rosenbrock", 5, 30), ("ackley", 2, 30)],
)
def test_exact_data_are_reproduced_even_where_the_points_do_not_resolve_them(kind, name, dimension, count):
    problem = problems.get(name, dimension)
    x = design(problem, count)
    model = trained(kind(), problem, x)
    assert stated_noise(model) == 0
    assert_reproduces(model, x, problem(x), problem.gradient(x), 1e-4)


def test_detail_predicts_better_than_forcing_one_length_scale_through_the_gradients():
    problem = problems.get("rosenbrock", 10)
    x = design(problem, 20)
    default, plain = (trained(GradientEnhancedKriging(exact_gradients=e), problem, x) for e in (False, True))
    assert "fine detail" in default.summary()
    assert error(default, problem) < 0.75 * error(plain, problem)


def with_noise(gradients, level, rng):
    return gradients + level * np.sqrt(np.mean(gradients**2, axis=0)) * rng.standard_normal(gradients.shape)


@pytest.mark.parametrize(("name", "level"), [("branin", 0.01), ("borehole", 0.1)])
def test_direct_measures_and_removes_gradient_noise(name, level, rng):
    problem = problems.get(name)
    x = design(problem, 30)
    exact = problem.gradient(x)
    noisy = with_noise(exact, level, rng)
    model, forced = (trained(GradientEnhancedKriging(exact_gradients=e), problem, x, noisy) for e in (False, True))
    assert stated_noise(model) == pytest.approx(level, rel=0.4)
    assert np.linalg.norm(model.mean_gradient(x) - exact) < 0.6 * np.linalg.norm(noisy - exact)
    assert error(model, problem) < 0.5 * error(forced, problem)
    assert_allclose(model.mean(x), problem(x), atol=1e-4 * np.ptp(problem(x)))
    assert_reproduces(forced, x, problem(x), noisy, 1e-4)


def test_weighted_measures_gradient_noise_where_the_values_show_it(rng):
    wavy = problems.get("wavy")
    x = design(wavy, 40)
    noisy = with_noise(wavy.gradient(x), 0.1, rng)
    model, forced = (trained(WeightedGEK(kernel="gaussian", exact_gradients=e), wavy, x, noisy) for e in (False, True))
    assert stated_noise(model) == pytest.approx(0.1, rel=0.4)
    assert error(model, wavy) < 0.5 * error(forced, wavy)


@both
def test_error_bars_hold_on_new_points(kind):
    shares = []
    for name, count in [("branin", 12), ("sasena", 15), ("hartmann6", 25), ("borehole", 12), ("wing_weight", 10)]:
        problem = problems.get(name)
        model, x = trained(kind(), problem, design(problem, count)), design(problem, 300, seed=99)
        scores = np.abs(model.mean(x) - problem(x)) / model.std(x)
        shares.append(np.mean(scores < 1.96))
        assert np.sqrt(np.mean(scores**2)) > 0.2
    assert np.mean(shares) > 0.92
    assert min(shares) > 0.8


def test_length_scales_are_freed_only_when_that_pays():
    borehole, bowl = problems.get("borehole"), problems.get("rosenbrock", 12)
    x = design(borehole, 20)
    chosen, tied = (trained(GradientEnhancedKriging(length_form=form), borehole, x) for form in ("auto", "tied"))
    assert "form=free" in chosen.summary()
    assert error(chosen, borehole) < error(tied, borehole)
    assert "form=tied" in trained(GradientEnhancedKriging(), bowl, design(bowl, 8)).summary()


def test_as_many_points_as_inputs_nearly_settle_a_sum_of_squares(rng):
    ranks, x, test = np.arange(1, 21), qmc.LatinHypercube(20, rng=0).random(20) * 10 - 5, rng.uniform(-5, 5, (300, 20))
    model = GradientEnhancedKriging()
    model.train(x, x**2 @ ranks, gradients=2 * ranks * x)
    assert nrmse(model, test, test**2 @ ranks) < 0.025


@pytest.mark.parametrize(("output", "target"), [(0, 0.21), (1, 0.20)])
def test_thirty_adjoint_solutions_model_an_airfoil(shared_data, output, target):
    table = np.loadtxt(shared_data / "tables" / "naca0012_hicks_henne.csv", delimiter=",", skiprows=1)
    x, y, gradients = table[:, 1:19], table[:, 19 + output], table[:, 21:].reshape(-1, 2, 18)[:, output]
    direct, weighted, plain = GradientEnhancedKriging(), WeightedGEK(), Kriging()
    for model in (direct, weighted, plain):
        model.train(x[:30], y[:30], gradients=gradients[:30] if model.uses_gradients else None)
    assert nrmse(direct, x[100:], y[100:]) <= target
    assert nrmse(weighted, x[100:], y[100:]) <= nrmse(plain, x[100:], y[100:])


@both
@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    count=st.integers(2, 8),
    dimension=st.integers(1, 4),
    gap=st.sampled_from([0.3, 1e-3, 1e-6, 1e-9, 0.0]),
    missing=st.sampled_from([0.0, 0.5, 1.0]),
    kernel=st.sampled_from(KERNELS),
)
def test_close_points_and_missing_partials_break_nothing(kind, seed, count, dimension, gap, missing, kernel):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (count, dimension))
    x = np.vstack([x, x[0] + gap * rng.uniform(-1, 1, (3, dimension))])
    y, gradients = wave(x)
    gradients[rng.random(x.shape) < missing] = np.nan
    model = kind(kernel=kernel)
    model.train(x, y, gradients=gradients)
    if kind is WeightedGEK and missing and 0 < gap < 1e-3:
        gradients[[0, -3, -2, -1]] = np.nan  # the weights cannot tell these sites apart, so they blend the submodels
    assert_reproduces(model, x, y, gradients, 1e-3)
    new = rng.uniform(-2, 2, (5, dimension))
    assert np.isfinite([model.mean(new), model.std(new)]).all()
    assert np.isfinite([model.mean_gradient(new), model.std_gradient(new)]).all()
    assert np.isfinite([model.loo().mean, model.loo().std]).all()


@both
def test_with_every_gradient_missing_the_model_is_ordinary_kriging(kind, rng):
    x, new = rng.uniform(-1, 1, (2, 12, 3))
    model, plain = kind(kernel="matern52"), Kriging(kernel="matern52")
    model.train(x, wave(x)[0], gradients=np.full(x.shape, np.nan))
    plain.train(x, wave(x)[0])
    assert_allclose(model.mean(new), plain.mean(new), atol=0.02)


@both
@pytest.mark.parametrize("slope", [0.0, 3.0])
def test_a_constant_or_a_plane_is_learnt(kind, slope, rng):
    x, new = rng.random((2, 8, 3))
    model = kind()
    model.train(x, 5 + slope * x[:, 0], gradients=np.tile([slope, 0, 0], (8, 1)))
    assert_allclose(model.mean(new), 5 + slope * new[:, 0], atol=0.02 if slope else 1e-12)


def test_gradients_identify_a_trend_with_more_terms_than_points(rng):
    x, new, hessian = rng.random((4, 3)), rng.uniform(-3, 3, (5, 3)), np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1.0]])
    model = GradientEnhancedKriging(trend="quadratic")
    model.train(x, (x @ hessian * x).sum(axis=1), gradients=2 * x @ hessian)
    assert_allclose(model.mean(new), (new @ hessian * new).sum(axis=1), rtol=1e-8)


def test_a_nugget_smooths_the_values(rng):
    x = rng.uniform(-1, 1, (25, 2))
    y, gradients = wave(x)
    model = GradientEnhancedKriging(nugget=1e-3)
    model.train(x, y + 0.05 * rng.standard_normal(25), gradients=gradients)
    assert np.abs(model.mean(x) - y).max() < 0.03


@both
def test_units_do_not_matter(kind, rng):
    x, new = rng.uniform(-1, 1, (2, 8, 3))
    (y, gradients), scale = wave(x), np.array([1e-6, 1.0, 1e5])
    plain, scaled = kind(), kind()
    plain.train(x, y, gradients=gradients)
    scaled.train((x + 7) * scale, 1e9 * y, gradients=1e9 * gradients / scale)
    for name in ("mean_gradient", "std_gradient"):
        found = getattr(scaled, name)((new + 7) * scale) * scale / 1e9
        assert_allclose(found, getattr(plain, name)(new), rtol=1e-4, atol=1e-6)


@both
def test_saved_and_pickled_models_predict_the_same(kind, rng):
    rosenbrock = problems.get("rosenbrock", 10)
    x, new = design(rosenbrock, 20), design(rosenbrock, 5, seed=1)
    y = np.column_stack([rosenbrock(x), (x**2).sum(axis=1)])  # direct GEK finds detail in one, noise in the other
    gradients = np.stack([rosenbrock.gradient(x), with_noise(2 * x, 0.05, rng)], axis=1)
    gradients[3] = np.nan
    model = kind(length_form="tied")
    model.train(x, y, gradients=gradients)
    model.save("model.npz")
    for copy in (omkrig.load("model.npz"), pickle.loads(pickle.dumps(model))):
        assert (type(copy), copy.summary()) == (kind, model.summary())
        for name in ("mean", "std", "mean_gradient", "std_gradient"):
            assert_array_equal(getattr(copy, name)(new), getattr(model, name)(new))


@both
def test_kriging_comp_takes_gradients(kind, rng):
    x = rng.uniform(-1, 1, (8, 2))
    y, gradients = wave(x)
    comp = omkrig.KrigingComp(default_surrogate=kind(), vec_size=2)
    comp.add_input("a", x[:2, 0], training_data=x[:, 0])
    comp.add_input("b", x[:2, 1], training_data=x[:, 1])
    comp.add_output("f", np.zeros(2), training_data=y, gradients=gradients, std=True)
    problem = om.Problem()
    problem.model.add_subsystem("comp", comp, promotes=["*"])
    problem.setup(force_alloc_complex=True)
    problem.run_model()
    assert_allclose(problem.compute_totals("f", "a")["f", "a"], np.diag(gradients[:2, 0]), atol=1e-6)
    problem.set_val("a", [0.9, -0.9])
    problem.run_model()
    assert_check_partials(problem.check_partials(method="cs", out_stream=None), atol=1e-6, rtol=1e-5)


@both
@pytest.mark.parametrize("kernel", KERNELS)
def test_nan_passes_through_predict(kind, kernel):
    model = trained(kind(kernel=kernel), CAMELBACK, design(CAMELBACK, 4))
    with np.errstate(invalid="ignore"):
        assert np.isnan(model.predict([np.nan, 0.0])).all()


@both
def test_training_without_gradients_names_the_component_that_passes_them(kind):
    with pytest.raises(ValueError, match=r"needs gradients.*KrigingComp"):
        kind().train([[0.0], [1.0]], [0.0, 1.0])


@both
def test_a_kernel_without_two_derivatives_is_refused(kind):
    with pytest.raises(ValueError, match="power_exponential"):
        kind(kernel="power_exponential")


@pytest.mark.parametrize(
    ("model", "message"),
    [(GradientEnhancedKriging(memory_limit_gb=0.01), "20200 observations"), (WeightedGEK(memory_limit_gb=0.01), "GB")],
)
def test_too_large_a_problem_is_refused_before_any_work(model, message, rng):
    x = rng.random((200, 100))
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        model.train(x, x[:, 0], gradients=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_missing_gradients_do_not_count_towards_the_size(rng):
    x = rng.uniform(-1, 1, (40, 10))
    y, gradients = wave(x)
    model = GradientEnhancedKriging(memory_limit_gb=1e-3)
    with pytest.raises(ValueError, match="440 observations"):
        model.train(x, y, gradients=gradients)
    gradients[2:] = np.nan
    model.train(x, y, gradients=gradients)
    assert_reproduces(model, x, y, gradients)
