"""The infill problem: a criterion and constraints on the surrogates, as functions of the design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, log_expit

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.core.model import Prediction
from omkrig.ego.planning.criteria import Criterion, is_logarithmic, log_probability_between, noise_discount
from omkrig.ego.planning.models import Models

Field = Callable[[FloatArray], tuple[FloatArray, FloatArray]]  # points (p, d) to values (p,) and gradients (p, d)

_LEAST_ODDS = 6.0  # log odds of success that a new point must have: twice as far from a failed run as from a good one
_SURE = 6.0  # deviations inside its limits at which a constraint is left out of a search


class Terms(NamedTuple):
    """The infill problem at p points. Columns: the score, inequalities that must be ≥ 0, equalities that must be 0."""

    values: FloatArray  # (p, c)
    gradients: FloatArray  # (p, c, d), if they were asked for


class Anchor(NamedTuple):
    """The models' errors at one point, which are subtracted from every prediction to make them exact there."""

    point: FloatArray  # (d,)
    mean: FloatArray  # (1 + m,)
    std: FloatArray  # (1 + m,)
    slope: FloatArray  # (1 + m, d)


@dataclass(frozen=True, eq=False)
class Acquisition:
    """What a step maximizes, and where it may."""

    models: Models
    criterion: Criterion
    best: float  # the transformed objective to improve on
    margin: float = 0.0  # deviations by which a constraint's mean must stay inside its limits
    odds: Field | None = None  # of a run's success, in logarithms
    noise: Field | None = None  # the variance of a new value of the objective, for augmented EI
    anchor: Anchor | None = None
    strict: bool = False  # hold the constraints' means within their limits, even for a logarithmic criterion

    @cached_property
    def _weighted(self) -> bool:
        return not self.strict and is_logarithmic(self.criterion)

    @cached_property
    def _equal(self) -> BoolArray:
        return self.models.lower == self.models.upper

    @property
    def equalities(self) -> int:
        return int(self._equal.sum())

    @cached_property
    def _sides(self) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
        """For each column of constraints: its output, its limit, the sign of the mean, and its margin."""
        lower, upper, bounded = self.models.lower, self.models.upper, ~self._equal & (not self._weighted)
        groups = [np.flatnonzero(m) for m in (bounded & (lower > -np.inf), bounded & (upper < np.inf), self._equal)]
        sizes = [len(group) for group in groups]
        limits = np.concatenate([lower[groups[0]], upper[groups[1]], lower[groups[2]]])
        margins = np.repeat([self.margin, self.margin, 0.0], sizes)
        return 1 + np.concatenate(groups), limits, np.repeat([1.0, -1.0, 1.0], sizes), margins

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        found = self.models.predict(x, gradients=gradients)
        if self.anchor is None:
            return found
        point, mean, std, slope = self.anchor
        found = found._replace(mean=found.mean - mean - (x - point) @ slope.T, std=found.std - std)
        return found._replace(mean_gradient=found.mean_gradient - slope) if gradients else found

    def __call__(self, x: FloatArray, *, gradients: bool = False) -> Terms:
        return self.terms(x, self.predict(x, gradients=gradients))

    def terms(self, x: FloatArray, prediction: Prediction) -> Terms:
        """With gradients if the prediction has them."""
        mean, std, mean_gradient, std_gradient = prediction
        for_mean, for_std = np.zeros_like(mean), np.zeros_like(mean)
        score, for_mean[:, 0], for_std[:, 0] = self.criterion(mean[:, 0], std[:, 0], self.best)
        direct: FloatArray | float = 0.0  # the part of the score's gradient that does not pass through the models
        if self._weighted and not self._equal.all():
            soft = np.flatnonzero(~self._equal)
            logs, for_mean[:, 1 + soft], for_std[:, 1 + soft] = log_probability_between(
                mean[:, 1 + soft], std[:, 1 + soft], self.models.lower[soft], self.models.upper[soft]
            )
            score = score + logs.sum(axis=1)
        if self.noise is not None:
            variance, variance_gradient = self.noise(x)
            discount, discount_for_std, for_variance = noise_discount(std[:, 0], variance)
            score, direct = score + discount, for_variance[:, None] * variance_gradient
            for_std[:, 0] += discount_for_std
        safety = [] if self.odds is None else [self.odds(x)]
        for odds, odds_gradient in safety if self._weighted else []:
            score, direct = score + log_expit(odds), direct + expit(-odds)[:, None] * odds_gradient

        outputs, limits, signs, margins = self._sides
        values = [score[:, None], *(odds[:, None] - _LEAST_ODDS for odds, _ in safety)]
        values.append(signs * (mean[:, outputs] - limits) - margins * std[:, outputs])
        if not mean_gradient.size:
            return Terms(np.hstack(values), mean_gradient)
        chained = (for_mean[:, :, None] * mean_gradient + for_std[:, :, None] * std_gradient).sum(axis=1) + direct
        slopes = [chained[:, None], *(gradient[:, None] for _, gradient in safety)]
        slopes.append(signs[:, None] * mean_gradient[:, outputs] - margins[:, None] * std_gradient[:, outputs])
        return Terms(np.hstack(values), np.concatenate(slopes, axis=1))

    def narrowed(self, prediction: Prediction) -> tuple[Self, Prediction]:
        """Without the constraints that surely hold at all the points predicted. Of many, few are active."""
        mean, std = prediction.mean[:, 1:], prediction.std[:, 1:]
        room = np.minimum(mean - self.models.lower, self.models.upper - mean) - _SURE * std
        kept = np.flatnonzero(room.min(axis=0) <= 0.5 * np.ptp(mean, axis=0))
        columns = np.r_[0, 1 + kept]
        anchor = self.anchor and Anchor(self.anchor.point, *(errors[columns] for errors in self.anchor[1:]))
        narrow = Prediction(prediction.mean[:, columns], prediction.std[:, columns])
        return replace(self, models=self.models.keeping(kept), anchor=anchor), narrow
