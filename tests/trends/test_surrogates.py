"""What a user expects of every model that chooses its trend."""

import copy
import pickle
from functools import partial

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openmdao.utils.assert_utils import assert_check_partials

import omkrig
from omkrig import problems
from omkrig.core.sample import Sample
from tests.trends.helpers import chosen_terms, latin_hypercube, wavy

SPARSE = {
    "blind": omkrig.BlindKriging,
    "chaos": omkrig.PolynomialChaosKriging,
    "sequential": partial(omkrig.PolynomialChaosKriging, strategy="sequential"),
    "auto": partial(omkrig.Kriging, trend="auto", kernel="auto"),
}
SUBSETS = {
    "optimized": omkrig.OptimizedTrendKriging,
    "held_out": partial(omkrig.OptimizedTrendKriging, objective="leave_one_out"),
}
ALL = SPARSE | SUBSETS
ALL |= {
    "coefficients": partial(omkrig.PolynomialChaosKriging, ranking="coefficients"),
    "trended": omkrig.TrendedKriging,
}


def each(models):
    return pytest.mark.parametrize("make", models.values(), ids=models)


def trained(make, x, y, **labels):
    model = make()
    model.train(x, y, **labels)
    return model


def cornered(count, bounds):
    """A design that spans the box exactly, so that the model's scaled inputs are those of the box."""
    return np.vstack([latin_hypercube(count - 2, bounds), np.transpose(bounds)])


@pytest.fixture(scope="module", params=ALL)
def model(request):
    x = latin_hypercube(24, [(-3, 3), (-2, 2)], 1)
    return trained(ALL[request.param], x, 3 * wavy(x) + x[:, 0] ** 2)


def test_it_interpolates_with_a_trend(model):
    assert len(chosen_terms(model)) > 1
    assert_allclose(model.mean(model.training_x), model.training_y, atol=1e-5)


def test_gradients_match_the_complex_step(model):
    x = latin_hypercube(5, [(-3, 3), (-2, 2)], 7)
    for function, gradient in ((model.mean, model.mean_gradient), (model.std, model.std_gradient)):
        expected = np.column_stack([function(x + 1e-30j * step).imag / 1e-30 for step in np.eye(2)])
        assert_allclose(gradient(x), expected, rtol=1e-5, atol=1e-7)


def test_leave_one_out_matches_refits(model):
    fit, method = model._state.fits[0], model._method(2)
    for row in (0, 11, 23):
        rest = method.condition(fit.sample.take(np.delete(np.arange(24), row)), fit.model.settings)
        expected = rest.predict(fit.sample.x[[row]])
        assert_allclose(model.loo().mean[row], expected.mean * fit.sample.y_scale + fit.sample.y_offset, rtol=1e-5)
        assert_allclose(model.loo().std[row], expected.std * fit.sample.y_scale, rtol=1e-5)


def test_files_and_copies_are_the_same_model(model):
    model.save("model.npz")
    x = latin_hypercube(5, [(-3, 3), (-2, 2)], 7)
    for twin in (omkrig.load("model.npz"), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert type(twin) is type(model)
        assert twin.summary() == model.summary()
        assert_array_equal(twin.mean(x), model.mean(x))
        assert_array_equal(twin.std(x), model.std(x))


@each(SPARSE)
def test_a_sparse_polynomial_is_recovered_exactly(make):
    def polynomial(x):
        return 2 + 3 * x[:, 0] - 1.5 * x[:, 1] * x[:, 3] + 0.8 * x[:, 2] ** 2

    x, tests = cornered(25, [(-1, 1)] * 6), latin_hypercube(50, [(-2, 2)] * 6, 1)
    model = trained(make, x, polynomial(x), input_names=list("abcdef"))
    assert chosen_terms(model) in ({"1", "a", "b*d", "c^2"}, {"1", "a", "b*d", "P2(c)"})
    assert_allclose(model.mean(tests), polynomial(tests), atol=1e-9)


@each(SPARSE)
def test_a_quartic_far_from_the_origin_is_recovered_exactly(make):
    problem, bounds = problems.get("rosenbrock", 3), [(-5, 10)] * 3
    x, tests = latin_hypercube(45, bounds), latin_hypercube(50, bounds, 1)
    model = trained(make, x, problem(x) + 1e9)
    assert len(chosen_terms(model)) == 15  # up to x0^4, x1^4, x2^2, x0^2*x1 and x1^2*x2, with all that they contain
    assert_allclose(model.mean(tests) - 1e9, problem(tests), atol=1e-4)


@each(SUBSETS)
def test_the_subset_of_an_exact_quadratic_is_its_own_terms(make):
    x = cornered(30, [(-1, 1)] * 3)
    assert chosen_terms(trained(make, x, x[:, 0] ** 2 + x[:, 1] * x[:, 2])) == {"1", "x0^2", "x1*x2"}


@each(ALL)
def test_an_exact_fit_on_three_levels_leaves_doubt_between_them(make):
    x = np.stack(np.meshgrid(*[[0.0, 1.0, 2.0]] * 2), -1).reshape(-1, 2)
    model = trained(make, x, np.exp(x).sum(axis=1))
    assert model.std([0.5, 1.5]) > 0.01


AWKWARD = {
    "two points": lambda rng: (rng.random((2, 3)), rng.random(2)),
    "three points": lambda rng: (rng.random((3, 1)), rng.random(3)),
    "five points": lambda rng: (rng.random((5, 2)), rng.random(5)),
    "more inputs than points": lambda rng: (rng.random((6, 15)), rng.random(6)),
    "constant output": lambda rng: (rng.random((9, 2)), np.full(9, 3.0)),
    "constant input": lambda rng: (np.c_[rng.random(9), np.ones(9)], rng.random(9)),
    "on a line": lambda rng: (np.outer(t := rng.random(10), [1, 2]), np.exp(3 * t)),
    "one at a time": lambda rng: (np.vstack([np.zeros(5), np.eye(5)]), rng.random(6)),
    "one spike": lambda rng: (rng.random((10, 2)), np.eye(10)[0]),
    "clustered": lambda rng: (x := np.vstack([rng.random((5, 2)), 0.3 + 1e-6 * rng.random((7, 2))]), wavy(x)),
}


@each(ALL)
@pytest.mark.parametrize("data", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.filterwarnings("error")
def test_awkward_data_give_a_sound_model(make, data, rng):
    x, y = data(rng)
    model = trained(make, x, y)
    assert_allclose(model.mean(x), y, atol=1e-3)
    assert np.isfinite(model.std_gradient(rng.random((4, x.shape[1])))).all()
    assert "trend" in model.summary()


@each(ALL)
def test_known_noise_is_smoothed_and_a_start_is_taken(make, rng):
    x = latin_hypercube(30, [(-1, 1)] * 2)
    truth, noise = 3 * x[:, 0] ** 2 + x[:, 1], 0.1 * rng.normal(size=30)
    sample = Sample.of(x, truth + noise, noise_variance=np.full(30, 0.01))
    method = make()._method(2)
    model = method.fit(sample, method.fit(sample.take(np.arange(4))).settings)
    assert np.linalg.norm(model.mean(sample.x) * sample.y_scale + sample.y_offset - truth) < np.linalg.norm(noise)
    assert len(model.settings.basis) > 2


@each({name: ALL[name] for name in ("blind", "chaos", "auto", "optimized")})
def test_error_bars_hold_after_selection(make):
    shares = []
    for name, count in (("sasena", 30), ("hosaki", 20), ("hartmann3", 30), ("friedman", 30)):
        problem = problems.get(name)
        x, tests = latin_hypercube(count, problem.bounds), latin_hypercube(300, problem.bounds, 1)
        model = trained(make, x, problem(x))
        shares.append(np.mean(np.abs(model.mean(tests) - problem(tests)) < 1.96 * model.std(tests)))
    assert np.mean(shares) > 0.85


def test_chaos_kriging_halves_the_error_on_branin():
    problem = problems.get("branin")
    tests, designs = (
        latin_hypercube(500, problem.bounds, 99),
        [latin_hypercube(20, problem.bounds, s) for s in range(5)],
    )
    plain, chaos = (
        np.median([np.std(trained(make, x, problem(x)).mean(tests) - problem(tests)) for x in designs])
        for make in (omkrig.Kriging, omkrig.PolynomialChaosKriging)
    )
    assert chaos < 0.5 * plain


@each({name: ALL[name] for name in ("blind", "chaos", "auto", "trended", "optimized")})
def test_it_serves_a_component_and_the_driver(make):
    x = latin_hypercube(12, [(-1, 1)] * 2)
    component = omkrig.KrigingComp(default_surrogate=make())
    component.add_input("x", np.array([0.2, 0.1]), training_data=x)
    component.add_output("y", training_data=np.cosh(x - 0.3).sum(axis=1), std=True)
    problem = om.Problem()
    problem.model.add_subsystem("surrogate", component, promotes=["*"])
    problem.model.add_design_var("x", lower=-1, upper=1)
    problem.model.add_objective("y")
    problem.driver = omkrig.EGODriver(surrogate=make(), n_initial=3, max_evaluations=10, progress=False)
    problem.setup(force_alloc_complex=True)
    problem.run_model()
    assert_check_partials(problem.check_partials(method="cs", out_stream=None), atol=1e-5, rtol=1e-4)
    problem.run_driver()
    assert_allclose(problem["x"], 0.3, atol=0.2)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (omkrig.BlindKriging, {"max_order": -1}),
        (omkrig.BlindKriging, {"max_order": 2.5}),
        (omkrig.PolynomialChaosKriging, {"hyperbolic_norm": 0}),
        (omkrig.PolynomialChaosKriging, {"candidates": "all"}),
        (omkrig.TrendedKriging, {"threshold": 50}),
        (omkrig.OptimizedTrendKriging, {"objective": "variance"}),
    ],
)
def test_a_bad_option_is_named(make, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make(**options)
