"""Direct gradient-enhanced kriging: one system of all values and all partial derivatives."""

from dataclasses import dataclass, replace
from math import inf

from omkrig.core.calibration import calibration
from omkrig.core.likelihood import Likelihood
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal
from omkrig.gradients.detail import WithDetail, spacing
from omkrig.gradients.noise import NOISE_NOTE, describe, is_noise, scatter
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.tuning import Tuning

_DETAIL_NOTE = "fine detail"
# Lengths of the detail, over the spacing of the points. Only long detail differs from noise in the values, and so it
# is the rival; shorter detail predicts better.
_RIVAL_LENGTH, _DETAIL_LENGTH = 0.5, 0.25


@dataclass(frozen=True, eq=False)
class Direct(Universal):
    """Universal kriging that observes gradients too. Its `nugget` is for the values."""

    length_form: str = "auto"
    exact_gradients: bool = False

    def observe(self, sample: Sample) -> ValuesAndGradients:
        return ValuesAndGradients.of(sample, self.nugget)

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        observations, basis = self.observe(sample), self.full_basis(sample)
        likelihood = Likelihood(observations, observations.design(basis))
        options = self.kernel, self.length_scales, self.prior, self.length_form, self.exact_gradients
        tuned = Tuning(likelihood, observations, sample, *options).run(start)
        model = self.condition(sample, self._explained(sample, tuned.settings(basis)))
        fitted = round(tuned.parameters * len(sample) / likelihood.size)  # the gradients bear their share
        return model.with_settings(calibration=calibration(model.leave_one_out(), fitted))

    def condition(self, sample: Sample, settings: Settings) -> Posterior:
        observations = self.observe(sample)
        if _DETAIL_NOTE not in settings.notes:
            return Posterior.of(observations, settings)
        length = settings.notes[_DETAIL_NOTE]["length"]
        if not (0 < length < inf and settings.noise_ratio):
            raise ValueError("the fine detail is out of range")
        return Posterior.of(WithDetail(observations, settings.noise_ratio, length), settings)

    def _explained(self, sample: Sample, settings: Settings) -> Settings:
        """With any scatter of the gradients put down either to noise or to detail."""
        reproduced = replace(settings, notes=settings.notes | {NOISE_NOTE: describe(0.0)})
        if not settings.noise_ratio:
            return reproduced
        observations = self.observe(sample)
        noisy = Posterior.of(observations, settings)
        level, likelihood, gap = scatter(noisy.settings, observations), noisy.log_likelihood, spacing(observations)
        del noisy  # frees its factor

        def detailed(length: float) -> Settings:
            note = {"share of a typical partial": level, "length": length * gap}
            return replace(settings, notes=reproduced.notes | {_DETAIL_NOTE: note})

        if is_noise(level, likelihood - self.condition(sample, detailed(_RIVAL_LENGTH)).log_likelihood):
            return replace(settings, notes=settings.notes | {NOISE_NOTE: describe(level)})
        return detailed(_DETAIL_LENGTH)
