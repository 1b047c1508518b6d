from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_array_equal

from omkrig import Kriging, StochasticKriging, load
from omkrig.core.fitted import Fitted
from tests.core.helpers import wave
from tests.surrogates.kriging_helpers import design, trained

X, NEW, CACHE = design(12, 2), design(5, 2, seed=1), Path("cache.npz")
Y = wave(X)


@pytest.fixture
def searches(monkeypatch):
    """One entry for each output trained rather than restored."""
    calls, train = [], Fitted.train
    monkeypatch.setattr(Fitted, "train", lambda *given: calls.append(1) or train(*given))
    return calls


@pytest.mark.parametrize("path", [CACHE, "no_suffix"])
def test_a_hit_gives_the_same_model_without_a_search(path, searches):
    first, second = (trained(X, Y, training_cache=path, eval_rmse=True) for _ in range(2))
    assert len(searches) == 1
    assert_array_equal(second.predict(NEW), first.predict(NEW))
    assert Path(path).is_file()


@pytest.mark.parametrize(
    "change",
    [
        {"x": X + 1e-15},
        {"y": Y + np.eye(12)[3] * 1e-12},
        {"x": X.reshape(8, 3), "y": Y[:8]},
        {"trend": "linear"},
        {"kernel": "matern32"},
        {"nugget": np.linspace(0, 0.1, 12)},
        {"length_scales": 0.2},
        {"kind": StochasticKriging},
    ],
    ids=lambda change: " ".join(change),
)
def test_other_data_or_options_miss_and_both_entries_stay(change, searches):
    for _ in range(2):
        trained(X, Y, training_cache=CACHE)
        trained(**{"x": X, "y": Y, **change}, training_cache=CACHE)
        assert len(searches) == 2


def test_given_noise_is_part_of_the_key(searches):
    for noise in (0.01, 0.02, 0.01):
        StochasticKriging(training_cache=CACHE).train(X, Y, noise_variance=noise)
    assert len(searches) == 2


def test_the_outputs_of_a_component_share_one_file(searches):
    component = om.MetaModelUnStructuredComp(default_surrogate=Kriging(training_cache=CACHE))
    component.add_input("x", np.zeros(2), training_data=X)
    component.add_output("f", 0.0, training_data=Y)
    component.add_output("g", 0.0, training_data=Y**2)
    problem = om.Problem()
    problem.model.add_subsystem("meta", component)
    for _ in range(2):
        problem.setup()
        problem.run_model()
    assert len(searches) == 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda: CACHE.write_bytes(b""),
        lambda: CACHE.write_bytes(CACHE.read_bytes()[:-40]),
        lambda: CACHE.unlink() or trained(X, Y[:, None], om.KrigingSurrogate, training_cache=str(CACHE)),
    ],
    ids=["empty", "truncated", "of the built-in surrogate"],
)
def test_an_unusable_cache_is_replaced_with_a_warning(spoil, searches):
    expected = trained(X, Y, training_cache=CACHE).mean(NEW)
    spoil()
    with pytest.warns(UserWarning, match="replacing the training_cache"):
        assert_array_equal(trained(X, Y, training_cache=CACHE).mean(NEW), expected)
    trained(X, Y, training_cache=CACHE)
    assert len(searches) == 2


def test_a_saved_model_is_never_replaced_by_a_cache():
    trained(X, Y).save(CACHE)
    with pytest.raises(ValueError, match="is an omkrig model file, not an omkrig training cache"):
        trained(X, -Y, training_cache=CACHE)
    assert_array_equal(load(CACHE).training_y, Y)


def test_a_cache_that_cannot_be_written_does_not_cost_the_training():
    with pytest.warns(UserWarning, match="not written.*does not exist"):
        assert trained(X, Y, training_cache="missing/cache.npz").trained
