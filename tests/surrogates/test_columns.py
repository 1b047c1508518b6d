"""Named data is matched by name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omkrig import GradientEnhancedKriging, Kriging, StochasticKriging, load
from omkrig.surrogates.columns import by_name
from tests.surrogates.kriging_helpers import design, trained

X = design(12, 2) * [10, 0.8]
Y, SLOPES = 0.1 * X[:, 0] + X[:, 1] ** 2, np.column_stack([np.full(12, 0.1), 2 * X[:, 1]])
NAMES = ["alpha", "mach"]
FRAME = pd.DataFrame(X, columns=NAMES)
SWAPPED = FRAME[["mach", "alpha"]]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "named",
    [
        SWAPPED,
        SWAPPED.assign(remark="fine"),
        SWAPPED.rename(columns={"mach": "Mach"}),
        SWAPPED.to_dict("list"),
        SWAPPED.to_dict("records"),
        SWAPPED.to_records(index=False),
    ],
)
def test_every_form_of_named_data_is_matched_in_training_and_prediction(named):
    plain, model = trained(X, Y), Kriging()
    model.train(named, Y, input_names=NAMES)
    assert_array_equal(model.training_x, X)
    for method in ("mean", "std", "mean_gradient", "std_gradient", "predict"):
        assert_allclose(getattr(model, method)(named), getattr(plain, method)(X), atol=1e-6)


def test_names_come_from_the_columns_and_outlast_saving():
    trained(FRAME, pd.DataFrame({"lift": Y})).save("lift.npz")
    model = load("lift.npz")
    assert (model.input_names, model.output_names) == (("alpha", "mach"), ("lift",))
    for point in (SWAPPED.iloc[3], {"mach": X[3, 1], "alpha": X[3, 0]}):
        assert_array_equal(model.linearize(point), model.linearize(X[3]))
    assert_array_equal(model.mean({"mach": 0.5, "alpha": [1, 2]}), model.mean([[1, 0.5], [2, 0.5]]))


def test_outputs_gradients_and_noise_are_matched_too():
    model = GradientEnhancedKriging(length_scales=[5, 0.5])
    model.train(FRAME, Y, gradients=pd.DataFrame(SLOPES, columns=NAMES)[["mach", "alpha"]])
    assert_allclose(model.mean_gradient(X), SLOPES, atol=1e-4)
    with pytest.raises(ValueError, match="order of gradients in doubt"):
        model.train(SWAPPED, Y, gradients=SLOPES, input_names=NAMES)
    noisy = StochasticKriging(length_scales=[5, 0.5])
    noise = {"drag": np.full(12, 4.0), "lift": np.full(12, 0.01)}
    noisy.train(X, {"drag": -Y, "lift": Y}, noise_variance=noise, output_names=["lift", "drag"])
    assert_array_equal(noisy.training_y[:, 0], Y)
    assert_allclose(noisy.noise_variance(X[:1]), [[0.01, 4.0]], rtol=0.01)


def test_other_names_are_taken_in_order_only_where_none_is_out_of_place():
    assert_array_equal(by_name(SWAPPED, ["x0", "x1"]), X[:, ::-1])
    assert_array_equal(by_name({"x1": 1, "x2": 2}, ["x0", "x1"]), [1, 2])
    assert_array_equal(by_name({"x1": 1, "x0": 2}, ["x0", "x1"]), [2, 1])
    assert_array_equal(by_name(pd.DataFrame(X), NAMES), X)
    with pytest.warns(UserWarning, match="taken in their order"):
        assert_array_equal(by_name(FRAME, ["alpha", "speed"]), X)
    for data in (SWAPPED.rename(columns={"mach": "speed"}), FRAME[["alpha"]]):
        with pytest.raises(ValueError, match=r"lacks \['mach'\]"):
            by_name(data, NAMES)
    with pytest.raises(ValueError, match="equally long"):
        by_name({"alpha": [1, 2], "mach": [1, 2, 3]}, NAMES)


def test_a_column_whose_rows_have_labels_is_only_a_column():
    x = pd.Series(X[:, 0], index=list("abcdefghijkl"))
    assert_allclose(trained(x, np.sin(x)).mean(x), np.sin(x), atol=1e-4)
