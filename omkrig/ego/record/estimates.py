"""What noisy runs say of the expected responses at the points that were run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.noise import NoiseModel, Replicates, pooled_variance
from omkrig.core.sample import find_sites, first_rows
from omkrig.ego.record.logarithms import Logarithms
from omkrig.surrogates.stochastic import StochasticKriging

_KERNELS = ("gaussian", "matern32")  # the smoothest, and one that can follow a kink


class Estimates(NamedTuple):
    """For each of n runs and each response: the estimate at the run's point, and its standard error."""

    values: FloatArray
    errors: FloatArray
    model: StochasticKriging | None = None  # of the first response, if it took one in the user's units


def with_deviation(x: FloatArray, y: FloatArray, weight: float) -> FloatArray:
    """Values (n,), one a run, whose mean at each point estimates μ + `weight` σ, as that of y estimates μ.

    σ is linearized in the variance about a smoothed estimate τ: σ ≈ (r² + τ²) / 2τ, where r² is a run's squared
    residual, unbiased for σ². So the scatter of the new values holds the uncertainty of σ too, whatever the
    distribution. A point run once has no residual, and takes τ.
    """
    if not weight or not len(y):
        return y
    sites = find_sites(x)
    counts, means, variances = Replicates.of(y, sites)
    smooth = NoiseModel.fit(x[first_rows(sites)], counts, variances).at_sites[sites]
    if not (smooth > 0).all():  # no two runs have differed yet
        return y
    runs = counts[sites]
    squares = np.where(runs > 1, (y - means[sites]) ** 2 * runs / np.maximum(runs - 1, 1), smooth)
    return y + weight * (squares + smooth) / (2 * np.sqrt(smooth))


def with_equalities_met(values: FloatArray, errors: FloatArray, limits: FloatArray) -> FloatArray:
    """Estimated constraints (n, m), with those moved onto an equality that are as near to it as noise lets one tell.

    That is two standard errors of a well-known point, so that a point is not feasible for being little known.
    """
    if not (known := errors[~np.isnan(errors).any(axis=1)]).size:
        return values
    lower, upper = limits.T
    return np.where((lower == upper) & (np.abs(values - lower) <= 2 * known.min(axis=0)), lower, values)


def neighbourhood(x: FloatArray, centre: int) -> IntArray:
    """The rows of the points x (n, d) that are around one of them: the nearer half, once there are enough."""
    return _nearest_first(x, centre)[: max(8 + 6 * x.shape[1], len(x) // 2)]


def _nearest_first(x: FloatArray, centre: int) -> IntArray:
    ranges = np.ptp(x, axis=0)
    return np.argsort(np.square((x - x[centre]) / np.where(ranges > 0, ranges, 1.0)).sum(axis=1), kind="stable")


def estimates_of(
    x: FloatArray,
    responses: FloatArray,
    choose: Callable[[Estimates], int | None],
    labels: dict[str, Any],
    logarithms: Logarithms,
) -> Estimates:
    """By stochastic kriging of each column of `responses` (n, k). The rows of failed runs are NaN, and stay so.

    `choose` picks the best row by some estimates. A second fit then takes special care around that point, and
    its errors are widened by what the nearest points alone say against it.
    `labels` are the names and units for the model's `train`. Each response takes the `logarithms` if that is likelier.
    """
    good = ~np.isnan(responses[:, 0])
    sites = np.zeros(len(x), dtype=np.int64)
    if not good.any():
        return Estimates(responses, responses.copy())
    sites[good] = find_sites(x[good])
    views = [x[good], logarithms(x[good])][: 1 + bool(logarithms.knees)]
    columns = [
        max((_Response(view, y, sites[good], labels) for view in views), key=lambda each: _likelihood(each.model))
        for y in responses[good].T
    ]

    def by(models: list[StochasticKriging | None]) -> Estimates:
        found = np.stack([column.estimate(model) for column, model in zip(columns, models, strict=True)], axis=-1)
        values, errors = np.where(good[:, None], found[:, sites], np.nan)
        return Estimates(values, errors, models[0] if columns[0].x is views[0] else None)

    first = by([column.model for column in columns])
    if (best := choose(first)) is None:
        return first
    second = by([column.model_around(sites[best]) for column in columns])
    if (best := choose(second)) is None:
        return second
    doubts = [column.doubt(sites[best], value) for column, value in zip(columns, second.values[best], strict=True)]
    # All the errors of a response grow by the same amount, which leaves the best point the best.
    return second._replace(errors=second.errors + (np.hypot(second.errors[best], doubts) - second.errors[best]))


def _likelihood(model: StochasticKriging | None) -> float:
    return 0.0 if model is None else model._state.fits[0].model.log_likelihood


@dataclass(frozen=True, eq=False)
class _Response:
    """The successful runs of one response."""

    x: FloatArray
    y: FloatArray
    sites: IntArray
    labels: dict[str, Any]

    @cached_property
    def _points(self) -> FloatArray:
        return self.x[first_rows(self.sites)]

    @cached_property
    def _runs(self) -> Replicates:
        return Replicates.of(self.y, self.sites)

    @cached_property
    def model(self) -> StochasticKriging | None:
        """None for a single point, and for a response that has shown that it has no noise, as a mass may have none."""
        counts, _, variances = self._runs
        repeated = counts > 1
        exact = repeated.sum() >= 3 and (counts - 1).sum() >= 8 and not variances[repeated].any()
        return None if exact or len(counts) < 2 else self._trained(_KERNELS[0], None)

    def model_around(self, centre: int) -> StochasticKriging | None:
        """With the likelier kernel, and one pooled noise level for the points that rival the `centre`.

        Under skewed noise, a point whose runs missed the bad tail has both a good mean and a small variance. Weights
        from each point's own variance would favour it, and bias the estimate by about a standard error.
        """
        if self.model is None or not (noise := self.model.noise_variance(self._points)).all():
            return self.model
        means, near = self.model.mean(self._points), neighbourhood(self._points, centre)
        rivals = near[np.abs(means[near] - means[centre]) <= np.sqrt(noise[centre])]
        pooled = pooled_variance(self._runs.counts[rivals], self._runs.variances[rivals])
        if pooled > 0 and np.ptp(noise) > 0:
            noise[rivals] = pooled
        models = [self._trained(kernel, noise[self.sites]) for kernel in _KERNELS]
        return max(models, key=_likelihood)

    def doubt(self, centre: int, estimate: float) -> float:
        """How far a model of only the nearest points is from an `estimate` at the `centre`.

        One set of length scales for the whole space rounds off a sharp optimum, and its deviation does not show that.
        """
        near = _nearest_first(self._points, centre)[: 6 + 2 * self.x.shape[1]]
        if self.model is None or len(near) == len(self._points):
            return 0.0
        rows, local = np.isin(self.sites, near), StochasticKriging()
        local.train(self.x[rows], self.y[rows], **self.labels)
        return abs(local.mean(self._points[[centre]]).item() - estimate)

    def estimate(self, model: StochasticKriging | None) -> FloatArray:
        """The estimates at the sites and their standard errors, (2, sites)."""
        if model is not None:
            return np.array([model.mean(self._points), model.std(self._points)])
        counts, means, variances = self._runs
        return np.array([means, np.sqrt(pooled_variance(counts, variances) / counts)])

    def _trained(self, kernel: str, noise: FloatArray | None) -> StochasticKriging:
        model = StochasticKriging(kernel=kernel)
        model.train(self.x, self.y, noise_variance=noise, **self.labels)
        return model
