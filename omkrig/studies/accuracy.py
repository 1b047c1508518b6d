"""A surrogate's leave-one-out accuracy, and what it means in plain words."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.summary import POOR_NRMSE

_GOOD_NRMSE = 0.15
_LEAST_COVERAGE = 0.75


@dataclass(frozen=True)
class Accuracy:
    """One output's leave-one-out statistics, and what they mean."""

    name: str
    units: str | None
    rmse: float
    nrmse: float
    coverage: float
    between: float  # the RMS of the predicted deviation, halfway between training points
    few: bool  # no more points than a plane needs

    @classmethod
    def of(cls, surrogate: Surrogate) -> list[Self]:
        loo, (points, inputs) = surrogate.loo(), surrogate.training_x.shape
        few = points <= inputs + 1 and not surrogate.uses_gradients
        halfway = surrogate.training_x[np.random.default_rng(0).integers(points, size=(2, 100))].mean(axis=0)
        between = np.sqrt(np.mean(surrogate.std(halfway) ** 2, axis=0))
        figures = zip(*map(np.atleast_1d, (loo.rmse, loo.nrmse, loo.coverage, between)), strict=True)
        labels = zip(surrogate.output_names, surrogate.output_units, strict=True)
        return [cls(name, units, a, b, c, d, few) for (name, units), (a, b, c, d) in zip(labels, figures, strict=True)]

    @property
    def verdict(self) -> str:
        if self.few or np.isnan(self.nrmse):
            return "unknown"
        return "good" if self.nrmse <= _GOOD_NRMSE else "rough" if self.nrmse <= POOR_NRMSE else "poor"

    @property
    def remarks(self) -> list[str]:
        """On a grid, a point is easily predicted from its own row, and that says little of the space between rows."""
        if not (self.between > 10 * self.rmse and self.between * self.nrmse > 0.01 * self.rmse):
            return []
        size = f"{self.between:.2g} {self.units or ''}".rstrip()
        return [
            f"Between the training points, {self.name} is uncertain by about {size}, far more than its leave-one-out "
            "error. That is usual for points on a grid or in clusters."
        ]

    @property
    def warnings(self) -> list[str]:
        if self.nrmse > POOR_NRMSE:
            return [
                f"The surrogate of {self.name} is poor: its leave-one-out error is {self.nrmse:.0%} of the spread of "
                "the data. Do not rely on its predictions, slices or sensitivities. It needs more points, or a noise "
                "model if the data are noisy."
            ]
        if self.verdict == "unknown":
            return [f"The surrogate of {self.name} has too few points to be validated, and may be poor."]
        if self.coverage < _LEAST_COVERAGE:
            return [
                f"The error bars of {self.name} are too narrow: only {self.coverage:.0%} of the left-out points fall "
                "inside the 95 % interval."
            ]
        return []
