"""What all ways of choosing a trend share: the plain model, limits, exact fits and honest error bars."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal

MOST_TERMS = 300


@dataclass(frozen=True, eq=False)
class Selection:
    """A method that chooses among the models of `base`, and so conditions as `base` does."""

    base: Universal

    def condition(self, sample: Sample, settings: Settings) -> Posterior:
        return self.base.condition(sample, settings)

    def plain(self, sample: Sample, start: Settings | None) -> Posterior:
        """Ordinary kriging. Length scales that were tuned beside another trend would be a poor start for it."""
        suitable = start is not None and start.basis.is_constant
        return self.base.train(sample, Basis.total_order(sample.dimension, 0), start if suitable else None)

    def untuned(self, sample: Sample, basis: Basis) -> Posterior:
        """The model of a trend that fits exactly, which leaves nothing to tune the hyperparameters on."""
        return self.condition(sample, Settings(self.base.search(sample, basis).kernel, basis))

    def finished(self, model: Posterior, notes: dict[str, Any], *, offered: int = 0) -> Posterior:
        """Calibrated, with allowance for a trend that was picked from `offered` terms to suit these very points."""
        model = self.base.calibrated(model)
        factor = optimism(len(model.observations.y), len(model.settings.basis), offered)
        return model.with_settings(calibration=model.settings.calibration * factor, notes=notes)


def optimism(rows: int, terms: int, offered: int) -> float:
    return 1.0


def most_terms(sample: Sample) -> int:
    """Two rows stay spare, so that the variance can be estimated even with one left out."""
    return max(1, min(len(sample) - 2, MOST_TERMS))


def rounding(sample: Sample) -> float:
    """Residuals of about this size are rounding errors of the output."""
    return 1e-12 + 2e-15 * abs(sample.y_offset) / sample.y_scale


def exact_terms(sample: Sample, design: FloatArray) -> list[int] | None:
    """The columns needed to reproduce y, the first always among them; None if all together fall short.

    The fit only counts if it can spare any one row: else a term may merely be absorbing an outlier.
    """
    if sample.noise_variance is not None:
        return None
    coefficients = np.linalg.lstsq(design, sample.y)[0]
    if np.sqrt(np.mean((sample.y - design @ coefficients) ** 2)) > rounding(sample):
        return None
    directions, upper = np.linalg.qr(design)
    losses = np.abs(coefficients) / np.linalg.norm(np.linalg.pinv(upper), axis=1)  # the residual without each column
    needed = np.union1d(0, np.flatnonzero(losses > rounding(sample) * np.sqrt(len(sample))))
    directions = np.linalg.qr(design[:, needed])[0]
    residual = sample.y - directions @ (sample.y @ directions)
    spare = np.square(directions).sum(axis=1).max() < 1 - 1e-9
    return needed.tolist() if spare and np.sqrt(np.mean(residual**2)) <= 10 * rounding(sample) else None
