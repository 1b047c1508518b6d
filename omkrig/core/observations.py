"""What was observed of a process, and how those observations correlate with each other and with new points."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.kernels import Cross, Kernel


@dataclass(frozen=True, eq=False)
class Noise:
    """The diagonal added to the correlation matrix: `nugget` + ratio · `pattern`.

    If the noise is `known`, `pattern` holds its variances and the ratio is 1 / σ². Otherwise the ratio is the
    noise level over σ², and σ² has a closed form. Either way the ratio is searched along with the length scales.
    """

    nugget: FloatArray | float = 0.0
    pattern: FloatArray | None = None  # (N,)
    known: bool = False
    in_response: bool = False  # a uniform noise that new values have too, so that it counts in their deviation

    def diagonal(self, ratio: float) -> FloatArray | float:
        return self.nugget if self.pattern is None else self.nugget + ratio * self.pattern


class Matrix(Protocol):
    """The correlation matrix R of N observations under one kernel."""

    def matrix(self) -> FloatArray:
        """A new (N, N) array in Fortran order, of which only the lower triangle counts."""


class Correlations(Matrix, Protocol):
    """R with its derivatives."""

    def parameter_gradient(self, lower: FloatArray) -> FloatArray:
        """Σᵢⱼ lowerᵢⱼ ∂Rᵢⱼ for each kernel parameter. `lower` is zero above its diagonal, and may be overwritten."""


class Observations(Protocol):
    """N observations at n sites. The first n are the values there."""

    @property
    def y(self) -> FloatArray: ...

    @property
    def noise(self) -> Noise: ...

    def design(self, basis: Basis) -> FloatArray:
        """The trend terms as observed, F, shape (N, P)."""

    def correlations(self, kernel: Kernel) -> Correlations: ...

    def cross(self, kernel: Kernel, x: FloatArray) -> Cross:
        """The correlations of the values at x (p, d) with the observations."""

    def leave_out(self, precision: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Error and variance (over σ²) of each site's value, predicted without that site.

        `precision` is the lower triangle of Q = C⁻¹ - C⁻¹F (FᵀC⁻¹F)⁻¹ FᵀC⁻¹ and `weights` is Qy.
        """


@dataclass(frozen=True, eq=False)
class Values:
    """Values y (n,) at points x (n, d)."""

    x: FloatArray
    y: FloatArray
    noise: Noise = Noise()

    def design(self, basis: Basis) -> FloatArray:
        return basis.values(self.x)

    def correlations(self, kernel: Kernel) -> Correlations:
        return _Strips(kernel, self.x)

    def cross(self, kernel: Kernel, x: FloatArray) -> Cross:
        return kernel.between(x, self.x)

    def leave_out(self, precision: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        return leave_values_out(precision.diagonal(), weights)


def leave_values_out(diagonal: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Errors (Qy)ᵢ / Qᵢᵢ and variances 1 / Qᵢᵢ (Dubrule 1983); NaN where the trend cannot spare the row."""
    variance = 1 / np.where(diagonal > 1e-13 * max(1.0, np.median(diagonal)), diagonal, np.nan)
    return weights * variance, variance


class _Strips:
    """The lower triangle of R in strips of columns: half the kernel evaluations, and temporaries that fit in cache."""

    def __init__(self, kernel: Kernel, x: FloatArray) -> None:
        self.size = n = len(x)
        width = n if n <= 96 else 48
        self.strips = [(j, j + width, kernel.between(x[j : j + width], x[j:])) for j in range(0, n, width)]

    def matrix(self) -> FloatArray:
        matrix = np.zeros((self.size, self.size), order="F")
        for start, stop, pairs in self.strips:
            matrix[start:, start:stop] = pairs.values.T
        return matrix

    def parameter_gradient(self, lower: FloatArray) -> FloatArray:
        np.fill_diagonal(lower, 0.0)  # the diagonal of R is constant, and its huge weights would only add rounding
        parts = [pairs.parameter_gradient(lower[start:, start:stop].T) for start, stop, pairs in self.strips]
        return sum(parts[1:], parts[0])
