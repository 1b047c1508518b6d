"""Gradient-enhanced kriging by the structured solver, which gives the exact mean but no factorization.

So there is no likelihood, and the hyperparameters are adjusted to predict points that are held out. And there is no
variance: the deviation has the shape of that of the values alone, and the size of the held-out errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.calibration import spatial_calibration
from omkrig.core.factor import Factor, Regression
from omkrig.core.model import HeldOut, Prediction, Settings
from omkrig.core.observations import Observations
from omkrig.core.pairs import PairTable
from omkrig.core.posterior import Posterior
from omkrig.core.progress import advance
from omkrig.gradients.detail import WithDetail
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.structured import System

Observed = ValuesAndGradients | WithDetail
_FINAL, _ROUGH = 1e-8, 1e-6  # tolerances of the model itself, and of a fold
_MOST_FOLDS = 20
LARGEST_MISS = 1e-3  # of a solution that counts as converged


def _plain(observations: Observations) -> ValuesAndGradients:
    assert isinstance(observations, Observed)
    return observations.plain if isinstance(observations, WithDetail) else observations


def _system(observations: Observations, settings: Settings) -> System:
    if isinstance(observations, WithDetail):
        return System(observations.plain, observations.mixture(settings.kernel), 0.0, settings.nugget)
    return System(_plain(observations), [(1.0, settings.kernel)], settings.noise_ratio, settings.nugget)


def held_out_errors(observations: Observations, settings: Settings, rows: IntArray) -> FloatArray | None:
    """The errors (len(rows), 1 + d) of values and partials, predicted without those rows; None if the solver fails."""
    errors, miss = _without(_system(observations, settings), settings, rows)
    return errors if miss < LARGEST_MISS else None


def _without(system: System, settings: Settings, rows: IntArray) -> tuple[FloatArray, float]:
    """The more the gradients scatter, the larger the errors, and the sooner the solver may stop."""
    scatter = np.sqrt(settings.noise_ratio / np.mean(settings.kernel.lengths**-2))
    weights, miss = system.solve(float(np.clip(0.01 * scatter, _ROUGH, 0.5 * LARGEST_MISS)), without=rows)
    return (system.y - system.times(weights))[rows], miss


def folds(count: int) -> list[IntArray]:
    """The fewer the points, the more each one is missed, and the less a fold costs."""
    return np.array_split(np.random.default_rng(0).permutation(count), min(max(3000 // count, 4), _MOST_FOLDS, count))


@dataclass(frozen=True, eq=False)
class Iterative(Posterior):
    """The posterior's mean. Its `factor` is empty."""

    of_values: Posterior  # under the same kernel
    miss: float  # see `System.solve`

    log_likelihood = float("nan")

    @classmethod
    def of(cls, observations: Observations, settings: Settings) -> Self:
        plain, system = _plain(observations), _system(observations, settings)
        weights, miss = system.solve(_FINAL)
        flat, empty = np.concatenate([weights[:, 0], weights[:, 1:].T[plain.known]]), np.empty((0, 0))
        values: Observations = plain.values
        if isinstance(observations, WithDetail):
            bare = replace(plain, known=np.zeros_like(plain.known), given_activity=plain.activity)
            values = replace(observations, plain=bare)
        of_values = Posterior.of(values, replace(settings, noise_ratio=0.0, nugget=system.nugget))
        settings = replace(settings, nugget=system.nugget, variance=of_values.variance)
        fit = Regression(empty, empty, weights[:, :1].sum(axis=0), flat, np.nan)
        return cls(observations, settings, Factor(empty, system.nugget), fit, of_values.variance, of_values, miss)

    def std(self, x: FloatArray) -> FloatArray:
        return self.of_values.std(x)

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        found = self.of_values.predict(x, gradients=gradients)._replace(mean=self.mean(x))
        return found._replace(mean_gradient=self.mean_gradient(x)) if gradients else found

    @cached_property
    def _residuals(self) -> FloatArray:
        system = _system(self.observations, self.settings)
        residuals = np.empty(len(system.y))
        for number, rows in enumerate(parts := folds(len(residuals))):
            advance(f"validating, fold {number + 1} of {len(parts)}")
            residuals[rows] = _without(system, self.settings, rows)[0][:, 0]
        return residuals

    def leave_one_out(self) -> HeldOut:
        """Each point is left out along with the others of its fold."""
        return HeldOut(self._residuals, self.of_values.leave_one_out().std)

    def calibrated(self) -> Self:
        """The errors are truly held out, and of another model than the deviations, so only their ratio counts."""
        residuals, std = self.leave_one_out()
        ratio = max(float(np.sqrt(np.nanmean((residuals / std) ** 2))), 1e-12)
        sites = PairTable(_plain(self.observations).values.x)
        factor = ratio * spatial_calibration(HeldOut(residuals, ratio * std), sites)
        settings = replace(self.settings, calibration=factor)
        model = replace(self, settings=settings, of_values=self.of_values.with_settings(calibration=factor))
        vars(model)["_residuals"] = residuals
        return model
