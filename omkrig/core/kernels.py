"""Correlation kernels, with their derivatives for the inputs and for their own parameters.

Derivatives are only ever needed as weighted sums over pairs of points, so no (p, n, d) array is built.
Correlations are safe under complex step.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray

_SLAB = 1 << 15  # elements in a temporary of per-input differences: it should stay in cache
_OFF_POLE = 1e-50  # Matérn's higher decays have a pole at r = 0, where they only ever multiply a zero of higher order
_GAUSSIAN_CAP, _MINUS_HALF = np.array(200.0), np.array(-0.5)  # as arrays, which numpy need not convert at each call
EXPONENT_RANGE = (1.0, 2.0)  # of an estimated power-exponential exponent; below 1 the mean has cusps


class Cross(Protocol):
    """Correlations of p points with n observations."""

    @property
    def values(self) -> FloatArray:
        """Shape (p, n)."""

    def input_gradient(self, weights: FloatArray) -> FloatArray:
        """Σⱼ wᵢⱼ ∂k(aᵢ, bⱼ)/∂aᵢ, shape (p, d), for weights (p, n) or (n,)."""


class Pairs(Cross, Protocol):
    """A kernel evaluated between points a (p, d) and b (n, d)."""

    def parameter_gradient(self, weights: FloatArray) -> FloatArray:
        """Σᵢⱼ wᵢⱼ ∂k(aᵢ, bⱼ) for each log length scale, and then for each shape parameter."""


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A stationary correlation with one length scale ℓ for each input."""

    lengths: FloatArray  # (d,)

    name: ClassVar[str]
    reach: ClassVar[float] = 1.0  # the length scale that acts like a Gaussian kernel's of 1

    @property
    def shape(self) -> FloatArray:
        """Estimated parameters other than the length scales."""
        return np.empty(0)

    @property
    def shape_bounds(self) -> list[tuple[float, float]]:
        return []

    def with_parameters(self, lengths: FloatArray, shape: FloatArray) -> Self:
        return replace(self, lengths=lengths)

    @abstractmethod
    def between(self, a: FloatArray, b: FloatArray) -> Pairs: ...


class RadialKernel(Kernel):
    """A function of s = r² = Σ (Δₖ / ℓₖ)²."""

    @abstractmethod
    def profile(self, s: FloatArray) -> FloatArray: ...

    @abstractmethod
    def decay(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """-2 dk/ds, given the `values` of k at s."""

    @abstractmethod
    def higher_decays(self, s: FloatArray, decay: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(-2 d/ds)² k and (-2 d/ds)³ k, given the `decay` at s. Correlations of gradients need them."""

    @cached_property
    def precisions(self) -> FloatArray:
        return self.lengths**-2.0

    def between(self, a: FloatArray, b: FloatArray) -> Pairs:
        return _RadialPairs(self, a, b)

    def squared_distances(self, a: FloatArray, b: FloatArray) -> FloatArray:
        # Differences are taken before squaring: |a|² - 2ab + |b|² would lose close pairs, and with them a small nugget.
        if len(a) == 1:
            return np.square(b - a).dot(self.precisions)[None]
        scaled_a, scaled_b = a / self.lengths, b / self.lengths
        if a.dtype.kind != "c":
            return cdist(scaled_a, scaled_b, "sqeuclidean")
        real, step = scaled_a.real, scaled_a.imag
        mixed = (real * step).sum(axis=1, keepdims=True) - step @ scaled_b.T
        return cdist(real, scaled_b, "sqeuclidean") - (step**2).sum(axis=1, keepdims=True) + 2j * mixed


class _RadialPairs:
    __slots__ = ("a", "b", "kernel", "s", "values")

    def __init__(self, kernel: RadialKernel, a: FloatArray, b: FloatArray) -> None:
        self.kernel, self.a, self.b = kernel, a, b
        self.s = kernel.squared_distances(a, b)
        self.values = kernel.profile(self.s)

    def input_gradient(self, weights: FloatArray) -> FloatArray:
        m = weights * self.kernel.decay(self.s, self.values)
        if len(m) == 1:
            return m @ (self.b - self.a) * self.kernel.precisions
        return (m @ self.b - m.sum(axis=1, keepdims=True) * self.a) * self.kernel.precisions

    def parameter_gradient(self, weights: FloatArray) -> FloatArray:
        a, b = self.a, self.b
        m = weights * self.kernel.decay(self.s, self.values)  # ∂k/∂log ℓₖ = decay · (Δₖ / ℓₖ)²
        return (m.sum(axis=1) @ a**2 + m.sum(axis=0) @ b**2 - 2 * (a * (m @ b)).sum(axis=0)) * self.kernel.precisions


class Gaussian(RadialKernel):
    """k = exp(-r² / 2)."""

    name = "gaussian"

    def profile(self, s: FloatArray) -> FloatArray:
        # Capped, because correlations near underflow make denormal numbers, which slow a factorization many times.
        return np.exp(np.minimum(s, _GAUSSIAN_CAP) * _MINUS_HALF)

    def decay(self, s: FloatArray, values: FloatArray) -> FloatArray:
        return values

    def higher_decays(self, s: FloatArray, decay: FloatArray) -> tuple[FloatArray, FloatArray]:
        return decay, decay


class Matern32(RadialKernel):
    """k = (1 + t) exp(-t), t = √3 r."""

    name = "matern32"
    reach = 2.0

    def profile(self, s: FloatArray) -> FloatArray:
        t = np.sqrt(3 * np.minimum(s, 4000.0))
        return (1 + t) * np.exp(-t)

    def decay(self, s: FloatArray, values: FloatArray) -> FloatArray:
        return 3 * values / (1 + np.sqrt(3 * s))

    def higher_decays(self, s: FloatArray, decay: FloatArray) -> tuple[FloatArray, FloatArray]:
        t = np.sqrt(3 * s) + _OFF_POLE
        second = 3 * decay / t
        return second, 3 * second * (1 + t) / (t * t)


class Matern52(RadialKernel):
    """k = (1 + t + t² / 3) exp(-t), t = √5 r."""

    name = "matern52"
    reach = 1.5

    def profile(self, s: FloatArray) -> FloatArray:
        t = np.sqrt(5 * np.minimum(s, 2500.0))
        return (1 + t + t * t / 3) * np.exp(-t)

    def decay(self, s: FloatArray, values: FloatArray) -> FloatArray:
        t = np.sqrt(5 * s)
        return 5 * values * (1 + t) / (3 + t * (3 + t))

    def higher_decays(self, s: FloatArray, decay: FloatArray) -> tuple[FloatArray, FloatArray]:
        t = np.sqrt(5 * s) + _OFF_POLE
        second = 5 * decay / (1 + t)
        return second, 5 * second / t


class ProductKernel(Kernel):
    """A product over the inputs of one function of ξₖ = |Δₖ| / ℓₖ."""

    @abstractmethod
    def product(self, xi: FloatArray) -> FloatArray:
        """The product of that function over the first axis."""

    @abstractmethod
    def log_slope(self, xi: FloatArray) -> FloatArray:
        """The derivative of its logarithm; zero where it vanishes."""

    def shape_gradient(self, xi: FloatArray, weights: FloatArray) -> FloatArray:
        """The weighted sum of the derivatives of its logarithm for each shape parameter."""
        return np.empty(0)

    def between(self, a: FloatArray, b: FloatArray) -> Pairs:
        return _ProductPairs(self, a, b)


class _ProductPairs:
    def __init__(self, kernel: ProductKernel, a: FloatArray, b: FloatArray) -> None:
        self.kernel, self.a, self.b = kernel, (a / kernel.lengths).T, (b / kernel.lengths).T
        self.values = np.ones((len(a), len(b)), dtype=a.dtype)
        for delta in self._differences():
            self.values *= kernel.product(delta * np.sign(delta.real))

    def _differences(self) -> Iterator[FloatArray]:
        """Δ / ℓ with shape (inputs, p, n), a few inputs at a time."""
        step = max(1, _SLAB // max(1, self.values.size))
        for k in range(0, len(self.a), step):
            yield self.a[k : k + step, :, None] - self.b[k : k + step, None, :]

    def input_gradient(self, weights: FloatArray) -> FloatArray:
        m = weights * self.values
        signed = ((delta, np.sign(delta.real)) for delta in self._differences())
        parts = [np.einsum("kij,ij->ik", self.kernel.log_slope(delta * sign) * sign, m) for delta, sign in signed]
        return np.hstack(parts) / self.kernel.lengths

    def parameter_gradient(self, weights: FloatArray) -> FloatArray:
        m = weights * self.values
        lengths, shape = [], np.zeros_like(self.kernel.shape)
        for xi in map(np.abs, self._differences()):
            lengths.append(-np.tensordot(xi * self.kernel.log_slope(xi), m))
            shape += self.kernel.shape_gradient(xi, m)
        return np.concatenate([*lengths, shape])


class CubicSpline(ProductKernel):
    """1 - 15ξ² + 30ξ³ up to ξ = 0.2, then 1.25 (1 - ξ)³, and zero from 1 (Han, Zhang, Song and Zhang, eq. 22)."""

    name = "cubic_spline"
    reach = 7.0

    def product(self, xi: FloatArray) -> FloatArray:
        rest = np.where(xi.real >= 1, 0.0, 1 - xi)
        return np.where(xi.real <= 0.2, 1 + xi * xi * (30 * xi - 15), 1.25 * rest * rest * rest).prod(axis=0)

    def log_slope(self, xi: FloatArray) -> FloatArray:
        near = xi.real <= 0.2
        outer = np.where(xi.real >= 1, np.inf, 1 - xi)
        return np.where(near, xi * (90 * xi - 30), -3.0) / np.where(near, 1 + xi * xi * (30 * xi - 15), outer)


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

    def product(self, xi: FloatArray) -> FloatArray:
        return np.exp(-0.5 * np.minimum((xi**self.exponent).sum(axis=0), 200.0))

    def log_slope(self, xi: FloatArray) -> FloatArray:
        return -0.5 * self.exponent * np.where(xi == 0, 1.0, xi) ** (self.exponent - 1) * (xi != 0)

    def shape_gradient(self, xi: FloatArray, weights: FloatArray) -> FloatArray:
        if not self.estimated:
            return np.empty(0)
        logs = np.log(np.where(xi == 0, 1.0, xi))
        return 0.5 * np.exp(self.shape) * np.tensordot(xi**self.exponent * logs, weights).sum()


_EXPONENT_GAP = 1e-7  # keeps log(2 - p) finite at p = 2

KERNELS: dict[str, type[Kernel]] = {
    kind.name: kind for kind in (Gaussian, Matern32, Matern52, CubicSpline, PowerExponential)
}


def make_kernel(name: str, lengths: FloatArray, exponent: float | None = None) -> Kernel:
    """The kernel of that name. `exponent` fixes that of the power-exponential kernel, which is otherwise estimated."""
    if name == PowerExponential.name and exponent is not None:
        return PowerExponential(lengths, exponent, estimated=False)
    return KERNELS[name](lengths)
