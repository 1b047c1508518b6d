"""A run's inputs that span decades. They are drawn on logarithmic axes, and may be modelled by their logarithms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.record.history import History

DECADES = 20.0  # the ratio of the greatest value to the least, from which a linear scale hides the small ones


@dataclass(frozen=True, eq=False)
class Logarithms:
    """Maps points (..., d) to the logarithms of some inputs. Below its floor each goes on as a straight line."""

    floors: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, history: History, bounds: FloatArray | None = None) -> Self:
        """For the continuous inputs that span decades, by default in the run's own bounds."""
        box = enumerate(history.bounds if bounds is None else bounds)
        return cls({k: lower for k, (lower, upper) in box if k not in history._kinds and 0 < DECADES * lower <= upper})

    def __call__(self, x: FloatArray) -> FloatArray:
        t = np.array(x, dtype=float)
        for k, floor in self.floors.items():
            ratio = t[..., k] / floor
            t[..., k] = np.log(np.maximum(ratio, 1.0)) + np.minimum(ratio - 1, 0.0)
        return t

    def inverse(self, t: FloatArray) -> FloatArray:
        x = np.array(t)
        for k, floor in self.floors.items():
            x[..., k] = floor * (np.exp(np.maximum(t[..., k], 0.0)) + np.minimum(t[..., k], 0.0))
        return x

    def stretch(self, x: FloatArray) -> FloatArray:
        """The derivative of `inverse` at the points x."""
        slopes = np.ones(np.shape(x))
        for k, floor in self.floors.items():
            slopes[..., k] = np.maximum(x[..., k], floor)
        return slopes
