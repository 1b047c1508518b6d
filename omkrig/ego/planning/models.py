"""Surrogates of the objective and of each constraint element, fitted to the evidence round after round."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.fitted import Fitted
from omkrig.core.model import Method, Prediction
from omkrig.core.sample import Sample
from omkrig.core.universal import TooFewRows, Universal
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.planning.tuning import P
from omkrig.ego.planning.warping import Warp, neighbours


@dataclass(frozen=True, eq=False)
class Output:
    """The surrogate of one transformed response."""

    fitted: Fitted
    method: Method
    warp: Warp
    level: int  # of the transform
    evidence: float  # the log likelihood of the response itself, comparable between transforms

    def believing(self, points: FloatArray) -> Self:
        """As if its own mean had been observed at these points: the mean stays, and the deviation falls there."""
        sample, model = self.fitted.sample, self.fitted.model
        x = sample.scale(points)
        noise = 0.0 if sample.noise_variance is None else float(np.median(sample.noise_variance))
        extended = sample.extended(x, model.mean(x), noise)
        return replace(self, fitted=Fitted(extended, self.method.condition(extended, model.settings)))


@dataclass(frozen=True, eq=False)
class Models:
    """The objective's surrogate and then the constraints', with the limits on the latter in their transforms."""

    outputs: tuple[Output, ...]
    lower: FloatArray  # (m,)
    upper: FloatArray

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction:
        """Means and deviations (p, 1 + m), and their gradients (p, 1 + m, d)."""
        parts = [output.fitted.predict(x, gradients=gradients) for output in self.outputs]
        return Prediction(*(np.array(field).swapaxes(0, 1) for field in zip(*parts, strict=True)))

    def mean(self, x: FloatArray) -> FloatArray:
        return np.column_stack([output.fitted.mean(x) for output in self.outputs])

    def transform(self, y: FloatArray) -> FloatArray:
        """Responses (1 + m,) as the surrogates see them."""
        return np.array([output.warp(value) for output, value in zip(self.outputs, y, strict=True)])

    @property
    def scales(self) -> FloatArray:
        return np.array([output.fitted.sample.y_scale for output in self.outputs])

    @property
    def lengths(self) -> FloatArray:
        """The objective's length scales in the unit cube, as a Gaussian kernel's."""
        fitted = self.outputs[0].fitted
        kernel = fitted.model.settings.kernel
        return kernel.lengths / kernel.reach * fitted.sample.x_scale

    def believing(self, points: FloatArray) -> Self:
        return replace(self, outputs=tuple(o.believing(points) for o in self.outputs)) if len(points) else self

    def keeping(self, constraints: FloatArray) -> Self:
        """With only the constraint elements at these indices."""
        outputs = (self.outputs[0], *(self.outputs[1 + index] for index in constraints))
        return replace(self, outputs=outputs, lower=self.lower[constraints], upper=self.upper[constraints])


@dataclass(frozen=True, eq=False)
class Modeller:
    """Fits `Models`. Most rounds start from the last fit; as the evidence grows, a full search checks that one."""

    method: Method
    limits: Limits
    transforms: bool

    def fit(self, evidence: Evidence, total: int, state: dict[str, Any] | None) -> tuple[Models, dict[str, Any]]:
        """Model `evidence`, which is part of `total` points. `state` is the last fit's, returned anew for the next."""
        refresh = state is None or total >= P["refresh"] * state["searched"]
        last = state["outputs"] if state else [None] * evidence.y.shape[1]
        outputs = tuple(self._output(evidence, column, start, refresh) for column, start in enumerate(last))
        bounds = [output.warp(self._bounds(1 + index)) for index, output in enumerate(outputs[1:])]
        records = [{**output.fitted.record(), "level": output.level} for output in outputs]
        for record in records:
            del record["scaled_lengths"]
        searched = total if state is None or refresh else state["searched"]
        return Models(outputs, *np.reshape(bounds, (-1, 2)).T), {"searched": searched, "outputs": records}

    def _bounds(self, column: int) -> FloatArray:
        return np.array([self.limits.lower[column - 1], self.limits.upper[column - 1]] if column else [])

    def _output(self, evidence: Evidence, column: int, start: dict[str, Any] | None, refresh: bool) -> Output:
        level = start["level"] if start and self.transforms else 0
        best = self._train(evidence, column, level, start)
        if refresh and start:
            best = max(best, self._train(evidence, column, level, None), key=_merit)
        seen = {level}
        while refresh and self.transforms and len(evidence.x) > 4:
            levels = [k for k in neighbours(best.level, evidence.y[:, column]) if k not in seen]
            levels = [k for k in levels if k >= 0 or column or P["neg"]]
            if not levels:
                break
            seen.update(levels)
            record = best.fitted.record()
            best = max(best, *(self._train(evidence, column, k, record) for k in levels), key=_merit)
        return best

    def _train(self, evidence: Evidence, column: int, level: int, start: dict[str, Any] | None) -> Output:
        y = evidence.y[:, column]
        warp = Warp.at(level, y, self._bounds(column))
        slope = warp.slope(y)
        gradients = None if evidence.gradients is None else evidence.gradients[:, column] * slope[:, None]
        noise = None if evidence.noise_variance is None else evidence.noise_variance[:, column] * slope**2
        sample, method = Sample.of(evidence.x, warp(y), gradients, noise), self.method
        if start:
            start = {**start, "terms": start["terms"][: len(y)]}
        try:
            fitted = Fitted.train(method, sample, start)
        except TooFewRows:  # for the trend that was asked for; until there are more, a constant serves
            method = replace(method, order=0) if isinstance(method, Universal) else Universal()
            fitted = Fitted.train(method, sample)
        observed = 1 if gradients is None else 1 + np.isfinite(gradients).sum(axis=1)
        jacobian = float(np.sum(observed * np.log(slope / sample.y_scale)))
        return Output(fitted, method, warp, level, fitted.model.log_likelihood + jacobian)


def _merit(output: Output) -> float:
    return output.evidence - P["warp_margin"] * abs(output.level)
