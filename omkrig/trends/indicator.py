"""Trended kriging: the order of the trend from the R² indicators (Lee, Lee and Kwon, section 2.2)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from omkrig._types import FloatArray
from omkrig.core.basis import Basis, independent_columns, total_order_size
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.trends.selection import Selection

ORDER_NAMES = ("constant", "linear", "quadratic")
_FLAT = 0.02  # a deviation below this, in standardized output for scaled input, is a ripple of the model


class Indicators(NamedTuple):
    """R² of a linear fit to a response, and to each of its d partial derivatives."""

    linear: float
    nonlinear: FloatArray

    def order(self, threshold: float) -> int:
        return 2 if self.nonlinear.max() > threshold else 1 if self.linear > threshold else 0


def even_points(sample: Sample) -> list[FloatArray]:
    """Sobol points that fill the box of the sample, in blocks small enough to predict at once."""
    power = max(11, (32 * sample.dimension).bit_length())
    unit = qmc.Sobol(sample.dimension, rng=0).random_base2(power)
    return np.split(sample.x.min(axis=0) + unit * np.ptp(sample.x, axis=0), 2 ** (power - 8))


def indicators(x: FloatArray, values: FloatArray, gradients: FloatArray) -> Indicators:
    """Eq. 16 for values (s,) and gradients (s, d) at points x (s, d). What hardly varies has an R² of zero."""
    responses = np.column_stack([values, gradients])
    responses, inputs = responses - responses.mean(axis=0), x - x.mean(axis=0)
    explained = np.square(inputs @ np.linalg.lstsq(inputs, responses)[0]).mean(axis=0)
    total = np.square(responses).mean(axis=0)
    shares = explained / np.where(total > _FLAT**2, total, np.inf)
    return Indicators(float(shares[0]), shares[1:])


@dataclass(frozen=True, eq=False)
class IndicatedTrend(Selection):
    """The full polynomial of the order that a preliminary ordinary kriging model indicates."""

    threshold: float = 0.5

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        return self.finished(*self.baseline(sample, start))

    def baseline(self, sample: Sample, start: Settings | None) -> tuple[Posterior, dict[str, Any]]:
        """The model, not yet calibrated, and the notes that explain its order."""
        plain, blocks = self.plain(sample, start), even_points(sample)
        values, gradients = (np.concatenate([f(x) for x in blocks]) for f in (plain.mean, plain.mean_gradient))
        found = indicators(np.vstack(blocks), values, gradients)
        order = indicated = found.order(self.threshold)
        while order and total_order_size(sample.dimension, order) >= len(sample):  # eq. 15
            order -= 1
        notes = {
            "linear R2": found.linear,
            "nonlinear R2": found.nonlinear.tolist(),
            "indicated trend": ORDER_NAMES[indicated] + ", but there are too few points for it" * (order < indicated),
        }
        if order == 0:
            return plain, notes
        basis = Basis.total_order(sample.dimension, order)
        basis = basis.take(independent_columns(basis.values(sample.x)))
        return self.untuned(sample, basis) if self.exact(sample, basis) else self.base.train(sample, basis), notes
