"""The power-exponential kernel, whose exponent can be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.kernels.product import ProductKernel

EXPONENT_RANGE = (1.0, 2.0)  # of an estimated power-exponential exponent; below 1 the mean has cusps
_EXPONENT_GAP = 1e-7  # keeps log(2 - p) finite at p = 2


@dataclass(frozen=True, eq=False)
class PowerExponential(ProductKernel):
    """exp(-ξᵖ / 2), which is the Gaussian kernel at p = 2. One exponent p serves all inputs."""

    exponent: float = 1.9
    estimated: bool = True

    name = "power_exponential"

    @property
    def shape(self) -> FloatArray:
        # The likelihood changes over decades of 2 - p, so that is the scale of the search.
        return np.log([2 + _EXPONENT_GAP - self.exponent] if self.estimated else [])

    @property
    def shape_bounds(self) -> list[tuple[float, float]]:
        low, high = (float(np.log(2 + _EXPONENT_GAP - p)) for p in reversed(EXPONENT_RANGE))
        return [(low, high)] if self.estimated else []

    def with_parameters(self, lengths: FloatArray, shape: FloatArray) -> Self:
        exponent = min(2.0, 2 + _EXPONENT_GAP - float(np.exp(shape[0]))) if self.estimated else self.exponent
        return replace(self, lengths=lengths, exponent=exponent)

    def record(self) -> dict[str, Any]:
        return {"exponent": self.exponent}

    @classmethod
    def from_record(cls, lengths: FloatArray, record: Mapping[str, Any]) -> Self:
        if record.get("exponent") is None:
            return cls(lengths)
        if not 0 < (exponent := float(record["exponent"])) <= 2:
            raise ValueError("a hyperparameter is out of range")
        return cls(lengths, exponent, estimated=False)

    def describe(self) -> str:
        return f"{self.name}, exponent {self.exponent:.4g}"

    def product(self, xi: FloatArray) -> FloatArray:
        return np.exp(-0.5 * np.minimum((xi**self.exponent).sum(axis=0), 200.0))

    def log_slope(self, xi: FloatArray) -> FloatArray:
        return -0.5 * self.exponent * np.where(xi == 0, 1.0, xi) ** (self.exponent - 1) * (xi != 0)

    def shape_gradient(self, xi: FloatArray, weights: FloatArray) -> FloatArray:
        if not self.estimated:
            return np.empty(0)
        logs = np.log(np.where(xi == 0, 1.0, xi))
        return 0.5 * np.exp(self.shape) * np.tensordot(xi**self.exponent * logs, weights).sum()
