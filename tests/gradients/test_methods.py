"""What the optimizer relies on, and the detail process."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.core.basis import Basis
from omkrig.core.fitted import Fitted
from omkrig.core.likelihood import Likelihood
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.gradients.detail import WithDetail
from omkrig.gradients.direct import Direct
from omkrig.gradients.submodels import JointLikelihood
from omkrig.gradients.weighted import Weighted
from tests.gradients.helpers import assert_gradients_match_complex_step, differences, make_sample, some_kernel, wave

both = pytest.mark.parametrize(("method", "objective"), [(Direct(), Likelihood), (Weighted(), JointLikelihood)])


@both
def test_a_warm_fit_is_short_and_keeps_its_form_until_the_data_outgrow_it(method, objective, rng, monkeypatch):
    x = rng.uniform(-1, 1, (16, 4))
    y, gradients = wave(x)
    calls, evaluate = [], objective.value_and_gradient
    monkeypatch.setattr(objective, "value_and_gradient", lambda *args: calls.append(1) or evaluate(*args))

    def fit(count, start=None):
        calls.clear()
        return Fitted.train(method, Sample.of(x[:count], y[:count], gradients[:count]), start).record(), len(calls)

    first, cold = fit(10)
    second, warm = fit(11, first)
    assert warm <= min(15, cold / 2)
    assert second["notes"]["length search"] == first["notes"]["length search"]
    assert fit(16, second)[0]["notes"]["length search"]["points"] == 16


@both
def test_believing_a_prediction_removes_its_deviation(method, objective, rng):
    sample, new = make_sample(rng, "rows"), rng.uniform(-1, 1, (2, 3))
    model = method.fit(sample)
    before = model.predict(new)
    after = method.condition(sample.extended(new, before.mean), model.settings).predict(new)
    assert_allclose(after.mean, before.mean, atol=1e-8)
    assert (after.std < 1e-4 * before.std).all()


def test_short_detail_predicts_like_noise_and_yet_reproduces_the_gradients(rng):
    sample, new = make_sample(rng, "rows"), rng.uniform(-1, 1, (4, 3))
    settings = Settings(some_kernel("matern52"), Basis.total_order(3, 0), noise_ratio=0.1)
    plain = Direct().observe(sample)
    noisy, detailed = (Posterior.of(seen, settings) for seen in (plain, WithDetail(plain, 0.1 * 1e-4**2, 1e-4)))
    assert_allclose(detailed.predict(new)[:2], noisy.predict(new)[:2], rtol=1e-5)
    known = ~np.isnan(sample.gradients)
    assert_allclose(detailed.mean_gradient(sample.x)[known], sample.gradients[known], atol=1e-9)
    assert np.abs(noisy.mean_gradient(sample.x) - sample.gradients)[known].max() > 0.1


def test_derivatives_hold_with_detail(rng):
    kernel, basis = some_kernel("gaussian"), Basis.total_order(3, 0)
    observations = WithDetail(Direct().observe(make_sample(rng, "rows")), 0.2, 0.5)
    assert_gradients_match_complex_step(Posterior.of(observations, Settings(kernel, basis)), rng.uniform(-1, 1, (4, 3)))
    likelihood = Likelihood(observations, observations.design(basis))
    expected = differences(lambda logs: likelihood.value(type(kernel)(np.exp(logs)), 0.0), np.log(kernel.lengths))
    assert_allclose(likelihood.value_and_gradient(kernel, 0.0)[1], expected, rtol=1e-5)
