"""The surrogates of the objective and of each constraint element, side by side."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.fitted import Fitted
from omkrig.core.model import Method, Prediction
from omkrig.ego.planning.warping import Warp


@dataclass(frozen=True, eq=False)
class Output:
    """The surrogate of one transformed response."""

    fitted: Fitted
    method: Method
    warp: Warp

    def believing(self, points: FloatArray) -> Self:
        """As if its own mean had been observed at these points: the mean stays, and the deviation falls there."""
        sample, model = self.fitted.sample, self.fitted.model
        x = sample.scale(points)
        extended = sample.extended(x, model.mean(x))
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

    def keeping(self, constraints: IntArray) -> Self:
        """With only the constraint elements at these indices."""
        outputs = (self.outputs[0], *(self.outputs[1 + index] for index in constraints))
        return replace(self, outputs=outputs, lower=self.lower[constraints], upper=self.upper[constraints])
