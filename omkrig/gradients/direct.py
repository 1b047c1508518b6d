"""Direct gradient-enhanced kriging: one system of all values and all partial derivatives."""

from dataclasses import dataclass

from omkrig.core.calibration import calibration
from omkrig.core.likelihood import Likelihood
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.tuning import Tuning, noted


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
        model = Posterior.of(observations, tuned.settings(basis))
        fitted = round(tuned.parameters * len(sample) / likelihood.size)  # the gradients bear their share
        factor = calibration(model.leave_one_out(), fitted)
        return model.with_settings(calibration=factor, notes=noted(model.settings, observations))
