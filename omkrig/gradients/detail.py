"""Detail finer than the spacing of the points, as the rival explanation of what looks like noise in the gradients.

Exact gradients scatter about a smooth fit too, if the response has ripples that the points do not resolve. Those are
a second, short-range process. It scatters the gradients just as the noise would, but unlike noise it also shows in
the values, and a model that has it still reproduces every gradient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist, squareform

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.kernels import Cross, Gaussian, Kernel
from omkrig.core.observations import Correlations, Noise
from omkrig.gradients.observations import ValuesAndGradients


def _stretch(observations: ValuesAndGradients) -> FloatArray:
    """The factors on the inputs that make all partials the same size."""
    return np.sqrt(np.maximum(observations.activity, 1e-30))


def spacing(observations: ValuesAndGradients) -> float:
    """The median distance to the nearest other point, in the measure of `WithDetail.length`."""
    distances = squareform(pdist(observations.values.x * _stretch(observations)))
    return float(np.median(np.where(distances > 0, distances, 1e3).min(axis=1)))


@dataclass(frozen=True, eq=False)
class WithDetail:
    """The observations of the sum of both processes, where the detail has `weight` times the variance of the other.

    It scatters the gradients like noise with the ratio weight / length², which it becomes as `length` shrinks.
    """

    plain: ValuesAndGradients
    weight: float
    length: float

    @cached_property
    def _kernel(self) -> Kernel:
        return Gaussian(self.length / _stretch(self.plain))

    @property
    def _share(self) -> float:
        """Of the variance of a value."""
        return self.weight / (1 + self.weight)

    def mixture(self, kernel: Kernel) -> list[tuple[float, Kernel]]:
        """The share and the kernel of each process."""
        return [(1 - self._share, kernel), (self._share, self._kernel)]

    @property
    def y(self) -> FloatArray:
        return self.plain.y

    @property
    def noise(self) -> Noise:
        return Noise(self.plain.noise.nugget)

    def design(self, basis: Basis) -> FloatArray:
        return self.plain.design(basis)

    def correlations(self, kernel: Kernel) -> Correlations:
        return _MixedCorrelations(self.plain.correlations(kernel), self.plain.correlations(self._kernel), self._share)

    def cross(self, kernel: Kernel, x: FloatArray) -> Cross:
        return _MixedCross(self.plain.cross(kernel, x), self.plain.cross(self._kernel, x), self._share)

    def leave_out(self, precision: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.plain.leave_out(precision, weights)


@dataclass(frozen=True, eq=False)
class _MixedCorrelations:
    smooth: Correlations
    detail: Correlations
    share: float

    def matrix(self) -> FloatArray:
        matrix, detail = self.smooth.matrix(), self.detail.matrix()
        matrix *= 1 - self.share
        detail *= self.share
        matrix += detail
        return matrix

    def parameter_gradient(self, lower: FloatArray) -> FloatArray:
        return (1 - self.share) * self.smooth.parameter_gradient(lower)


@dataclass(frozen=True, eq=False)
class _MixedCross:
    smooth: Cross
    detail: Cross
    share: float

    @cached_property
    def values(self) -> FloatArray:
        return (1 - self.share) * self.smooth.values + self.share * self.detail.values

    def input_gradient(self, weights: FloatArray) -> FloatArray:
        return (1 - self.share) * self.smooth.input_gradient(weights) + self.share * self.detail.input_gradient(weights)
