import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from omkrig import Kriging, StochasticKriging, load
from omkrig.core.factor import Factor
from tests.core.helpers import KERNELS, wave
from tests.surrogates.kriging_helpers import design, nrmse, trained

X, NEW = design(25, 2), design(100, 2, seed=1)
Y = wave(X)
TWICE, CLOSE = np.vstack([X, X[:9]]), np.vstack([X, X[:9] + 1e-10])
AWKWARD = {  # x, y, new points, their values
    "repeated rows": (TWICE, wave(TWICE), NEW, wave(NEW)),
    "rows 1e-10 apart": (CLOSE, wave(CLOSE), NEW, wave(NEW)),
    "rows 1e-7 apart": (np.vstack([X, X + 1e-7]), wave(np.vstack([X, X + 1e-7])), NEW, wave(NEW)),
    "constant input": (np.insert(X, 1, 0.1, axis=1), Y, np.insert(NEW, 1, 0.1, axis=1), wave(NEW)),
    "equal inputs": (X[:, [0, 0, 1]], Y, NEW[:, [0, 0, 1]], wave(NEW)),
    "constant output": (X, np.full(25, 0.1), NEW, np.full(100, 0.1)),
    "zero output": (X, np.zeros(25), NEW, np.zeros(100)),
    "mixed scales": (X * [1e-6, 1e6], Y, NEW * [1e-6, 1e6], wave(NEW)),
    "shifted output": (X, Y + 1e9, NEW, wave(NEW) + 1e9),
    "shifted input": (X + 1e9, Y, NEW + 1e9, wave(NEW)),
}


def assert_finite(model, x):
    for method in (model.mean, model.std, model.mean_gradient, model.std_gradient):
        assert np.isfinite(method(x)).all()
    assert "nugget" in model.summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    "options", [*({"kernel": k} for k in KERNELS), {"trend": "quadratic"}, {"kind": StochasticKriging}], ids=str
)
def test_awkward_data_fit_accurately(case, options):
    x, y, new, truth = AWKWARD[case]
    model = trained(x, y, **options)
    assert_finite(model, np.vstack([x, new]))
    assert np.sqrt(np.mean((model.mean(new) - truth) ** 2)) <= 0.1 * truth.std() + 1e-15
    assert model.loo().residuals.shape == y.shape


def test_repeated_rows_change_nothing_and_are_left_out_together():
    once, twice = trained(X, Y), trained(TWICE, wave(TWICE))
    assert_array_equal(twice.std(NEW), once.std(NEW))
    assert_array_equal(twice.loo().mean[25:], once.loo().mean[:9])
    assert "34 points (25 distinct)" in twice.summary()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_two_points_fit_and_admit_doubt_between_them(kernel, trend):
    model = trained([[0], [4]], [1, 3], kernel=kernel, trend=trend)
    assert_finite(model, [0, 1, 9])
    assert_allclose(model.mean([0, 2, 4]), [1, 2, 3], atol=1e-6)
    assert model.std(2) > 0.01


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.asfortranarray, np.uint8, np.int64, np.float32])
def test_integer_arrays_and_lists_are_numbers_like_any_other(convert):
    x, y = np.round(200 * X), np.round(50 * Y + 100)
    assert_array_equal(trained(convert(x), convert(y)).mean(convert(x + 1)), trained(x, y).mean(x + 1))


def test_error_does_not_grow_as_a_grid_is_refined_to_30_by_30():
    errors = []
    for side in (5, 8, 12, 18, 30):
        x = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
        model = trained(x, wave(x))
        errors.append(nrmse(model, NEW, wave(NEW)))
    assert_finite(model, NEW)
    assert np.all(np.diff(errors) < 0), errors
    assert errors[-1] < 1e-6


def test_30_inputs_with_1000_rows(rng):
    x = rng.random((1200, 30))
    y = np.sin(2 * x) @ (1 / np.arange(1, 31))
    model = trained(x[:1000], y[:1000])
    assert_finite(model, x[1000:])
    assert nrmse(model, x[1000:], y[1000:]) < 0.05


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (changed(X, (7, 1), np.nan), Y, "x must be finite.* nan in row 7, column 1"),
        (X, changed(Y, [3, 9], -np.inf), "y must be finite.* -inf in row 3 and such values in 1 more"),
        (X, np.ma.masked_array(Y, np.arange(25) == 4), "nan in row 4"),
        (X, Y[:-1], r"25 rows \(shape \(25, 2\)\) but y has 24"),
        (X.T, Y, r"shape \(2, 25\)"),
        (X[:1], Y[:1], r"at least 2 training points.*\(1, 2\)"),
        ([], [], "at least 2"),
        (X[[0, 0, 0]], Y[[0, 0, 0]], "3 rows of x are one point"),
        (TWICE, changed(wave(TWICE), 27, 5), "Rows 2 and 27 .*StochasticKriging.*nugget"),
        ([[0.0], [-0.0]], [1, 2], "Rows 0 and 1 .*StochasticKriging.*nugget"),
        (X[:, :, None], Y, r"x must have shape \(n, d\).*\(25, 2, 1\)"),
        (X, np.empty((25, 0)), r"y must have shape.*\(25, 0\)"),
        ([[0, 1], [2]], [1, 2], "rows of equal length"),
        (X, ["a"] * 25, "y must be numbers"),
        (X, [10**400] * 25, "y must be numbers"),
        (np.array(["2020", "NaT"], "datetime64"), [1, 2], "x must be numbers.*dates"),
        (X, Y + 1j, "y must be real"),
    ],
)
def test_unusable_data_are_named_and_the_earlier_fit_stays(x, y, message):
    model = trained(X, Y, length_scales=0.3)
    expected = model.mean(NEW)
    with pytest.raises(ValueError, match=message):
        model.train(x, y)
    assert_array_equal(model.mean(NEW), expected)


def test_a_nugget_lets_equal_inputs_differ():
    model = trained([0, 1, 1, 2], [0.0, 0.9, 1.1, 2.0], nugget=1e-4)
    assert model.mean(1) == pytest.approx(1, abs=0.01)


def test_a_jump_between_rows_too_close_to_tell_apart_is_averaged_with_a_warning():
    with pytest.warns(UserWarning, match="Rows 1 and 2 have almost the same inputs.*StochasticKriging"):
        model = trained([0, 1, 1 + 1e-10, 2], [0.0, 0.9, 1.1, 2.0])
    assert model.mean(1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "extras", "message"),
    [
        ({"trend": 6}, {}, "28 terms.* 25 distinct"),
        ({"trend": 101}, {}, "trend must be"),
        ({"trend": -1}, {}, "trend must be"),
        ({"trend": True}, {}, "trend must be"),
        ({"kernel": "rbf"}, {}, "matern52"),
        ({"exponent": 1.5}, {}, "power_exponential"),
        ({"exponent": 2.5, "kernel": "power_exponential"}, {}, "at most 2"),
        ({"nugget": -1}, {}, "nugget must be"),
        ({"nugget": 1j}, {}, "nugget must be"),
        ({"nugget": "0.1"}, {}, "nugget must be"),
        ({"nugget": np.ones(3)}, {}, "3 entries for 25 training points"),
        ({"length_scales": [1, 0]}, {}, "length_scales must be positive"),
        ({"length_scales": [1, 2, 3]}, {}, "3 entries for 2 inputs"),
        ({"memory_limit_gb": np.nan}, {}, "number of gigabytes"),
        ({}, {"gradients": X}, "Use GradientEnhancedKriging"),
        ({}, {"noise_variance": 0.1}, "Use StochasticKriging"),
        ({}, {"input_names": ["a"]}, "input_names has 1 entries"),
        ({}, {"input_names": ["a", "a"]}, "must all differ"),
    ],
)
def test_unusable_options_and_extras_are_named(options, extras, message):
    with pytest.raises(ValueError, match=message):
        Kriging(**options).train(X, Y, **extras)


def test_an_unknown_option_lists_the_known_ones():
    with pytest.raises(TypeError, match=r"no option 'kernal'.*kernel"):
        Kriging(kernal="matern32")


@pytest.mark.parametrize("method", ["mean", "std", "mean_gradient", "std_gradient", "predict", "linearize"])
@pytest.mark.parametrize("shape", [(3,), (4,), (4, 1), (1, 3), (2, 2, 2), ()])
def test_a_wrong_input_width_is_named(method, shape):
    with pytest.raises(ValueError, match="has 2 inputs") as caught:
        getattr(trained(X, Y, length_scales=0.3), method)(np.zeros(shape))
    assert str(shape) in str(caught.value)


def test_a_query_with_nan_names_the_row():
    with pytest.raises(ValueError, match="row 6"):
        trained(X, Y, length_scales=0.3).std(changed(NEW, 6, np.nan))


@pytest.mark.parametrize("kind", [Kriging, StochasticKriging])
def test_too_large_a_problem_is_refused_before_any_matrix_is_built(kind, rng, monkeypatch):
    x = rng.random((100_000, 2))
    with monkeypatch.context() as patch:
        patch.delattr(Factor, "of")
        with pytest.raises(ValueError, match=r"100000 training points.*limit of 4 GB.*memory_limit_gb"):
            trained(x, wave(x), kind, **{"max_exact_points": 10**6} if kind is Kriging else {})
        with pytest.raises(ValueError, match="limit of 1e-05 GB"):
            trained(X, Y, kind, memory_limit_gb=1e-5)
    assert trained(X, Y, kind, memory_limit_gb=1e-4).trained


VALUES = st.one_of(st.integers(-2, 2).map(float), st.floats(-(2**30), 2**30, width=32))
TABLES = arrays(float, st.tuples(st.integers(2, 9), st.integers(2, 4)), elements=VALUES, fill=st.nothing())


@pytest.mark.filterwarnings("ignore:Rows")
@pytest.mark.parametrize("kind", [Kriging, StochasticKriging])
@given(kernel=st.sampled_from(KERNELS), table=TABLES, trend=st.integers(0, 2))
def test_any_finite_table_fits_and_reloads_or_is_refused_with_a_reason(kind, kernel, table, trend):
    x, model = table[:, 1:], kind(kernel=kernel, trend=trend)
    try:
        model.train(x, table[:, 0])
    except ValueError as error:
        assert any(reason in str(error) for reason in ("one point", "different outputs", "terms, but"))
        return
    assert_finite(model, np.vstack([x, x.mean(axis=0)]))
    model.save("model.npz")
    assert_array_equal(load("model.npz").std(x), model.std(x))
