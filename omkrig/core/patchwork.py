"""Kriging of many points: an exact model of each patch of a `Partition`, blended smoothly.

Time and memory grow in proportion to the number of points. The mean needs only each patch's weights, so the
factorizations are dropped, and made again for the deviation where that is asked for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.basis import independent_columns
from omkrig.core.calibration import spatial_calibration
from omkrig.core.fitted import MOST_SMOOTH_POINTS, Fitted
from omkrig.core.model import HeldOut, Method, Model, Prediction, Settings
from omkrig.core.pairs import PairTable
from omkrig.core.partition import Partition, Share
from omkrig.core.posterior import Posterior
from omkrig.core.progress import advance
from omkrig.core.sample import Sample

APPROXIMATION_NOTE = "approximation"
MAX_EXACT_POINTS, LARGEST_PATCH = 6000, 4000
_PILOT = 600  # observations, whose length scales give the patches their shape
_UNUSUAL = 3.0  # times the median leave-one-out error: such a patch gets a search of its own
_MOST_SEARCHES, _PATIENCE, _GAIN = 3, 4, 0.8
_KEPT_NUMBERS = 5e7  # in the factorizations that are kept for the next deviation


def patch_size(points: int, dimension: int) -> int:
    """The more inputs, the less a small patch gains by being local. And fewer points can afford larger patches."""
    return min(LARGEST_PATCH, round(250 * max(dimension, 2) * max(1.0, 1e5 / points) ** (1 / 3)))


class _Patch(NamedTuple):
    fit: Fitted  # without its factorization; its user's units are the scaled ones of the whole
    held_out: HeldOut | None  # of the cell's own points


def _error(patch: _Patch) -> float:
    assert patch.held_out is not None
    return float(np.sqrt(np.mean(np.nan_to_num(patch.held_out.residuals) ** 2)))


@dataclass(frozen=True, eq=False)
class Patchwork:
    """The method. `local` gives that of some rows, in the sample's scaling, and must return a `Posterior`."""

    local: Callable[[IntArray], Method]
    size: int  # of a patch, in points

    def fit(self, sample: Sample, start: Settings | None = None) -> Model:
        """All patches share the hyperparameters of a typical one, unless those of an unusual one suit them better."""
        partition = Partition.of(sample.x, self._units(sample), self.size)
        count = len(partition.patches)

        def tuned(k: int) -> dict[str, Any]:
            rows = partition.patches[k]
            return Fitted.train(self.local(rows), _part(sample, rows)).smoothed(self.local(rows)).record()

        def made(k: int, record: dict[str, Any]) -> _Patch:
            return self._patch(sample, partition.patches[k], partition.own[k], record)

        searched, patches = [count // 2], []
        common = tuned(searched[0])
        for k in range(count):
            advance(f"patch {k + 1} of {count}")
            patches.append(made(k, common))
        for _ in range(_MOST_SEARCHES):
            errors = np.array([_error(patch) for patch in patches])
            order = [k for k in np.argsort(-errors).tolist() if k not in searched]
            if not order or errors[order[0]] <= max(_UNUSUAL * np.median(errors), 0.3 * errors.max(), 1e-7):
                break
            searched.append(order[0])
            record, misses = tuned(order[0]), 0
            for k in order:
                advance(f"improving patch {k + 1} of {count}")
                trial = made(k, record)
                misses = 0 if _error(trial) < _GAIN * errors[k] else misses + 1
                patches[k] = min(patches[k], trial, key=_error)
                if misses == _PATIENCE or (misses and k == order[0]):
                    break
            if _error(patches[order[0]]) >= _GAIN * errors[order[0]]:
                break
        return self._whole(sample, partition, patches, searched[0])

    def _units(self, sample: Sample) -> FloatArray:
        """The unit of distance along each input: a grid's spacing, or else the length scale of a small fit."""
        levels = np.array([len(np.unique(column)) for column in sample.x.T], dtype=float)
        if np.log(levels).sum() <= np.log(10 * len(sample)):
            return 1 / levels
        observed = 1 if sample.gradients is None else 1 + sample.dimension
        rows = np.sort(np.random.default_rng(0).permutation(len(sample))[: min(_PILOT // observed + 5, self.size)])
        return np.array(Fitted.train(self.local(rows), _part(sample, rows)).record()["length_scales"])

    def _patch(self, sample: Sample, rows: IntArray, own: int, record: dict[str, Any]) -> _Patch:
        """Those rows under another patch's hyperparameters, with a variance and a calibration of their own."""
        method, part = self.local(rows), _part(sample, rows)
        settings = Settings.from_record(record | {"variance": None, "calibration": 1.0}, part)
        basis = settings.basis.take(independent_columns(settings.basis.values(part.x)))
        fit = Fitted(part, method.condition(part, replace(settings, basis=basis))).smoothed(method)
        assert isinstance(fit.model, Posterior)
        held_out = fit.model.leave_one_out()
        factor = spatial_calibration(fit.model.without_nugget(held_out), PairTable(part.x))
        residuals, std = (part.y_scale * each[:own] for each in held_out)
        light = Fitted(part, fit.model.with_settings(calibration=factor).without_factor())
        return _Patch(light, HeldOut(residuals, factor * std))

    def _whole(self, sample: Sample, partition: Partition, patches: list[_Patch], typical: int) -> "Blend":
        records = [patch.fit.record() for patch in patches]
        settings = Settings.from_record(records[typical], replace(sample, x_scale=np.ones(sample.dimension)))
        variance = (settings.variance or 1.0) * patches[typical].fit.sample.y_scale ** 2
        note = (
            f"{len(patches)} overlapping patches of {self.size} points, each an exact model, blended smoothly; "
            "the lines above describe a typical one"
        )
        parts = {"size": self.size, "lengths": partition.lengths.tolist(), "patches": records}
        settings = replace(settings, variance=variance, notes=settings.notes | {APPROXIMATION_NOTE: note}, parts=parts)
        return Blend(self, settings, partition, patches)

    def condition(self, sample: Sample, settings: Settings) -> Model:
        parts = settings.parts
        lengths = np.array(parts["lengths"], dtype=float).reshape(sample.dimension)
        if not (np.all((lengths > 1e-100) & (lengths < np.inf)) and 2 <= parts["size"] <= LARGEST_PATCH):
            raise ValueError("the patches are out of range")
        partition, patches = Partition.of(sample.x, lengths, parts["size"]), []
        for k, (rows, record) in enumerate(zip(partition.patches, parts["patches"], strict=True)):
            advance(f"patch {k + 1} of {len(partition.patches)}")
            fit = Fitted.restore(self.local(rows), _part(sample, rows), record)
            assert isinstance(fit.model, Posterior)
            patches.append(_Patch(Fitted(fit.sample, fit.model.without_factor()), None))
        return Blend(self, settings, partition, patches)


def _part(sample: Sample, rows: IntArray) -> Sample:
    return Sample.of(sample.x[rows], sample.y[rows], None if sample.gradients is None else sample.gradients[rows])


class _Kept(dict[int, Fitted]):
    """The latest factorizations, which a pickle leaves behind."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


@dataclass(frozen=True, eq=False)
class Blend:
    """The model: Σ wₖ meanₖ, and Σ wₖ stdₖ, which is the deviation if the patches err alike."""

    method: Patchwork
    settings: Settings
    partition: Partition
    patches: list[_Patch]
    _kept: _Kept = field(default_factory=_Kept)

    size = 4  # the patches take the points in blocks of their own
    log_likelihood = float("nan")

    def _factored(self, k: int) -> Fitted:
        light = self.patches[k].fit
        fit = self._kept.pop(k, None)
        if fit is None:
            method = self.method.local(self.partition.patches[k])
            fit = Fitted(light.sample, method.condition(light.sample, light.model.settings))
        for old in list(self._kept)[: -max(1, int(_KEPT_NUMBERS / fit.model.size**2))]:
            self._kept.pop(old, None)
        self._kept[k] = fit
        return fit

    def _shares(self, x: FloatArray) -> Iterator[tuple[Share, FloatArray]]:
        """Each patch that counts with its points, those that are factored already first."""
        shares = self.partition.shares(x) if len(x) else []
        return ((share, x[share.rows]) for share in sorted(shares, key=lambda share: share.patch not in self._kept))

    def _mean(self, share: Share, points: FloatArray, *, smooth: bool = True) -> FloatArray:
        fit = self.patches[share.patch].fit
        return fit.smooth_mean(points) if smooth else fit.mean(points)

    def mean(self, x: FloatArray) -> FloatArray:
        x = x.astype(complex if x.dtype.kind == "c" else float)  # each patch chooses its own precision
        mean = _zeros(x)[:, 0]
        for share, points in self._shares(x):
            mean[share.rows] += share.weights * self._mean(share, points, smooth=len(x) <= MOST_SMOOTH_POINTS)
        return mean

    def mean_gradient(self, x: FloatArray) -> FloatArray:
        gradient = _zeros(x)
        for share, points in self._shares(x):
            gradient[share.rows] += share.weights[:, None] * self.patches[share.patch].fit.mean_gradient(points)
            if share.slopes.any():
                gradient[share.rows] += self._mean(share, points)[:, None] * share.slopes
        return gradient

    def std(self, x: FloatArray) -> FloatArray:
        return self.predict(x).std

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        values, slopes = np.array([_zeros(x)[:, 0]] * 2), np.array([_zeros(x)] * 2)
        for share, points in self._shares(x):
            own = self._factored(share.patch).predict(points, gradients=gradients)
            values[:, share.rows] += share.weights * np.array(own[:2])
            if gradients:
                slopes[:, share.rows] += share.weights[:, None] * own[2:] + np.array(own[:2])[..., None] * share.slopes
        return Prediction(*values, *slopes) if gradients else Prediction(*values)

    def leave_one_out(self) -> HeldOut:
        """Each point is predicted by the patch of its own cell."""
        return self._held_out

    @cached_property
    def _held_out(self) -> HeldOut:
        both = np.empty((2, sum(self.partition.own)))
        for k, (rows, own) in enumerate(zip(self.partition.patches, self.partition.own, strict=True)):
            both[:, rows[:own]] = np.array(self.patches[k].held_out or self._factored(k).leave_one_out())[:, :own]
        return HeldOut(*both)


def _zeros(x: FloatArray) -> FloatArray:
    """Shaped like x, but NaN for a point that is not finite, which no patch takes."""
    return np.where(np.isfinite(x).all(axis=1, keepdims=True), np.zeros_like(x), np.nan)
