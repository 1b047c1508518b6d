"""Direct gradient-enhanced kriging: one system of all values and all partial derivatives."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.calibration import calibration
from omkrig.core.likelihood import Likelihood
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal
from omkrig.gradients.detail import WithDetail, spacing
from omkrig.gradients.noise import NOISE_NOTE, describe, is_noise, scatter
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.tuning import Tuned, Tuning

DETAIL_NOTE = "fine detail"
# Lengths of the detail, over the spacing of the points. Only long detail differs much from noise in the values, and
# so it is the chief rival; shorter detail predicts better.
_RIVAL_LENGTH, DETAIL_LENGTH = 0.5, 0.25
_LARGEST_MISS = 1e-4  # of a training value, over the deviation of all


@dataclass(frozen=True, eq=False)
class Direct(Universal):
    """Universal kriging that observes gradients too. Its `nugget` is for the values."""

    length_form: str = "auto"
    exact_gradients: bool = False
    activity: FloatArray | None = None  # that of a larger sample, of which the one in hand is a part

    def observe(self, sample: Sample) -> ValuesAndGradients:
        return replace(ValuesAndGradients.of(sample, self.nugget), given_activity=self.activity)

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        basis = self.full_basis(sample)
        tuned = self.tuned(sample, basis, start)
        return self.finished(sample, tuned.settings(basis), tuned.parameters)

    def tuned(self, sample: Sample, basis: Basis, start: Settings | None) -> Tuned:
        observations = self.observe(sample)
        options = self.kernel, self.length_scales, self.prior, self.length_form, self.exact_gradients
        return Tuning(Likelihood(observations, observations.design(basis)), observations, sample, *options).run(start)

    def explained(self, sample: Sample, settings: Settings) -> Posterior:
        """The model, with a verdict on any scatter of the gradients."""
        return self._scattered(sample, settings) if settings.noise_ratio else self._interpolating(sample, settings)

    def finished(self, sample: Sample, settings: Settings, parameters: int) -> Posterior:
        model = self.explained(sample, settings)
        fitted = round(parameters * len(sample) / len(model.observations.y))  # the gradients bear their share
        notes = {NOISE_NOTE: describe(0.0)} | model.settings.notes
        return model.with_settings(calibration=calibration(model.leave_one_out(), fitted), notes=notes)

    def condition(self, sample: Sample, settings: Settings) -> Posterior:
        return Posterior.of(self.observed(sample, settings), settings)

    def observed(self, sample: Sample, settings: Settings) -> ValuesAndGradients | WithDetail:
        """The observations, with any detail that the settings note."""
        if DETAIL_NOTE not in settings.notes:
            return self.observe(sample)
        weight, length = (settings.notes[DETAIL_NOTE][key] for key in ("weight", "length"))
        if not (0 < weight < inf and 0 < length < inf):
            raise ValueError("the fine detail is out of range")
        return WithDetail(self.observe(sample), weight, length)

    def _detailed(self, sample: Sample, settings: Settings, weight: float, length: float) -> Posterior:
        notes = settings.notes | {DETAIL_NOTE: {"weight": weight, "length": length}}
        return self.condition(sample, replace(settings, notes=notes))

    def _scattered(self, sample: Sample, settings: Settings) -> Posterior:
        """The gradients scatter about the fit. Put that down either to noise or to detail."""
        observations, noisy = self.observe(sample), self.condition(sample, settings)
        level, gap = scatter(noisy.settings, observations), spacing(observations)

        def with_detail(length: float) -> Posterior:
            return self._detailed(sample, settings, settings.noise_ratio * (length * gap) ** 2, length * gap)

        gain = noisy.log_likelihood - with_detail(_RIVAL_LENGTH).log_likelihood
        model, note = with_detail(DETAIL_LENGTH), f"{describe(0.0)}, and their scatter of {level:.1%} is fine detail"
        if is_noise(level, gain) and noisy.log_likelihood > model.log_likelihood - 1:
            model, note = noisy, describe(level)
        return model.with_settings(notes=model.settings.notes | {NOISE_NOTE: note})

    def _interpolating(self, sample: Sample, settings: Settings) -> Posterior:
        """On a polynomial the length scales grow until even the least nugget smooths. A trace of detail undoes that."""
        model = self.condition(sample, settings)
        if _miss(model, len(sample)) <= _LARGEST_MISS or np.any(self.nugget):
            return model
        length = DETAIL_LENGTH * spacing(self.observe(sample))
        trials = (self._detailed(sample, settings, times * model.factor.nugget, length) for times in (10, 100, 1000))
        return next((trial for trial in trials if _miss(trial, len(sample)) <= _LARGEST_MISS), model)


def _miss(model: Posterior, sites: int) -> float:
    """The largest error at a training value that the nugget causes."""
    return model.factor.nugget * float(np.abs(model.regression.weights[:sites]).max())
