"""Infill criteria. Each maps the surrogate's mean and deviation to a score and its two partials; higher is better."""

from dataclasses import dataclass
from math import log, pi, sqrt
from typing import ClassVar, Protocol

import numpy as np
from scipy.special import erfcx, log_ndtr

from omkrig._types import FloatArray

Score = tuple[FloatArray, FloatArray, FloatArray]  # value, ∂/∂mean, ∂/∂std

_LOG_ROOT_2PI = 0.5 * log(2 * pi)
_NOTE = "This came from the criterion given as the option infill."
_TRIAL_MEANS = (0.5, 1.0, 1.5, 2.0)


class Criterion(Protocol):
    """Scores p points, given their `mean` and `std` (p,) and the `best` feasible objective so far.

    One whose attribute `logarithmic` is true is the logarithm of a gain, and is weighted by the probability that the
    constraints hold. Any other is maximized where the constraints' means hold.
    """

    def __call__(self, mean: FloatArray, std: FloatArray, best: float, /) -> Score: ...


def is_logarithmic(criterion: Criterion) -> bool:
    return bool(getattr(criterion, "logarithmic", False))


def is_from_criterion(error: Exception) -> bool:
    """Whether a user's criterion raised it, or caused it by its answer."""
    return _NOTE in getattr(error, "__notes__", ())


def _log_density(z: FloatArray) -> FloatArray:
    return -0.5 * z * z - _LOG_ROOT_2PI


def _mills(z: FloatArray) -> FloatArray:
    """Φ(z) / φ(z). Past z = 30 it would overflow, and no ratio of it changes any more."""
    return sqrt(pi / 2) * erfcx(np.minimum(z, 30.0) / -sqrt(2))


@dataclass(frozen=True)
class ExpectedImprovement:
    """log EI = log σ + log h(z), with h = φ + zΦ and z = (best - μ) / σ (Ament et al. 2023)."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        z = (best - mean) / std
        mills = _mills(z)
        # h / φ = 1 + z Φ/φ cancels in the lower tail, where its series takes over.
        inverse = 1 / np.minimum(z, -1.0) ** 2
        ratio = np.where(z > -300, 1 + z * mills, inverse * (1 - inverse * (3 - 15 * inverse)))
        value = np.log(std * ratio) + _log_density(np.minimum(z, 30.0))
        return value, -mills / ratio / std, 1 / ratio / std


@dataclass(frozen=True)
class ProbabilityOfImprovement:
    """log Φ((best - μ) / σ)."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        z = (best - mean) / std
        slope = 1 / _mills(z) / std
        return log_ndtr(z), -slope, -z * slope


@dataclass(frozen=True)
class ConfidenceBound:
    """`std_weight` · σ - `mean_weight` · μ: the lower confidence bound, or either of its terms alone."""

    std_weight: float
    mean_weight: float = 1.0

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        ones = np.ones_like(mean)
        value = self.std_weight * std + self.mean_weight * (best - mean)
        return value, -self.mean_weight * ones, self.std_weight * ones


@dataclass(frozen=True)
class Indifference:
    """Scores all points alike, which leaves the probability that the constraints hold."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        zeros = np.zeros_like(mean)
        return zeros, zeros, zeros


def noise_discount(std: FloatArray, noise_variance: FloatArray) -> Score:
    """log(1 - τ / √(σ² + τ²)), which augments EI for noise of variance τ², and its partials for σ and τ²."""
    noise, total = np.sqrt(noise_variance), np.sqrt(std * std + noise_variance)
    value = 2 * np.log(std) - np.log(total * (total + noise))  # the same, without cancellation
    return value, noise * (total + noise) / (std * total * total), -(total + noise) / (2 * noise * total * total)


def log_probability_between(mean: FloatArray, std: FloatArray, lower: FloatArray, upper: FloatArray) -> Score:
    """log P(lower ≤ Y ≤ upper) for a normal Y, and its partials. One of the two limits may be infinite."""
    a, b = (lower - mean) / std, (upper - mean) / std
    flip = a > -b  # mirror into the lower tail, where the logarithm of Φ is accurate
    far, near = np.where(flip, -b, a), np.where(flip, -a, b)
    far = np.maximum(far, -np.abs(near) - 40)
    log_near = log_ndtr(near)
    share = np.exp(np.minimum(log_ndtr(far) - log_near, -1e-15))
    at_near, at_far = 1 / (_mills(near) * (1 - share)), share / (_mills(far) * (1 - share))
    slope = np.where(flip, 1.0, -1.0) * (at_near - at_far) / std
    return log_near + np.log1p(-share), slope, (far * at_far - near * at_near) / std


CRITERIA: dict[str, Criterion] = {
    "ei": ExpectedImprovement(),
    "aei": ExpectedImprovement(),  # the planner adds `noise_discount`
    "em4": ProbabilityOfImprovement(),  # of each of many targets
    "pi": ProbabilityOfImprovement(),
    "lcb": ConfidenceBound(2.0),
    "msp": ConfidenceBound(0.0),
    "mse": ConfidenceBound(1.0, mean_weight=0.0),
}


@dataclass(frozen=True)
class Checked:
    """A user's criterion, whose answers are checked."""

    criterion: Criterion

    @property
    def logarithmic(self) -> bool:
        return is_logarithmic(self.criterion)

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        try:
            return self._score(mean, std, best)
        except Exception as error:
            error.add_note(_NOTE)
            raise

    def _score(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        answer = self.criterion(mean, std, best)
        try:
            parts = answer if isinstance(answer, tuple | list) else ()
            value, for_mean, for_std = (np.broadcast_to(np.asarray(part, dtype=float), mean.shape) for part in parts)
        except (TypeError, ValueError):
            raise TypeError(
                "An infill criterion is called as criterion(mean, std, best) and must return three arrays shaped like "
                f"mean: the score, and its derivatives for mean and for std. {self.criterion!r} did not."
            ) from None
        # The few points that a search ends on may all be NaN, and the fault is ours if the means are.
        if len(value) >= len(_TRIAL_MEANS) and np.isnan(value).all() and np.isfinite(mean).all():
            raise ValueError(f"The infill criterion {self.criterion!r} gives NaN at every point.")
        return value, for_mean, for_std


def resolve(infill: str | Criterion) -> Criterion:
    """The criterion of that name, or the user's own after a trial call."""
    if isinstance(infill, str) and infill in CRITERIA:
        return CRITERIA[infill]
    if isinstance(infill, str | type) or not callable(infill):
        raise ValueError(f"infill must be one of {list(CRITERIA)} or a criterion object, not {infill!r}.")
    checked = Checked(infill)
    checked(np.array(_TRIAL_MEANS), np.ones(len(_TRIAL_MEANS)), 1.0)
    return checked
