"""Blind kriging: Bayesian forward selection (Palar and Shimoyama, section 2.2.2)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from omkrig._types import FloatArray, IntArray
from omkrig.core.basis import Basis
from omkrig.core.kernels import Kernel
from omkrig.core.posterior import Posterior
from omkrig.trends.growth import GrownTrend, Paths, Ranking, Step


@dataclass(frozen=True, eq=False)
class Encoding:
    """Polynomials that are orthogonal, with a mean square of 1, on evenly spaced levels from -1 to 1.

    Three levels give the linear and quadratic effects of eq. 18. Higher orders take one level more for each degree.
    """

    levels: FloatArray
    series: FloatArray  # the Legendre coefficients of each polynomial, one a column

    def table(self, x: FloatArray) -> FloatArray:
        """Every polynomial at x, on a new last axis."""
        return legendre.legvander(x, len(self.levels) - 1) @ self.series

    def effects(self, x: FloatArray, terms: Basis) -> FloatArray:
        """The encoded terms at points x (n, d): the matrix Mc, shape (n, P)."""
        return terms.products(self.table(x))

    def prior(self, kernel: Kernel, terms: Basis) -> FloatArray:
        """The diagonal of K (eqs. 20 and 21): each effect's variance under the process, relative to the constant's."""
        count, dimension = len(self.levels), len(kernel.lengths)
        lags = (self.levels + 1)[None, :, None] * np.eye(dimension)[:, None, :]
        along = kernel.between(lags.reshape(-1, dimension), np.zeros((1, dimension))).values.reshape(dimension, count)
        correlations = along[:, np.abs(np.subtract.outer(np.arange(count), np.arange(count)))]
        coded = self.table(self.levels)
        variances = ((correlations @ coded) * coded).sum(axis=1).clip(1e-16)  # long length scales leave only rounding
        return terms.products((variances / variances[:, :1])[None])[0]


@cache
def encoding(order: int) -> Encoding:
    levels = np.linspace(-1, 1, max(order, 2) + 1)
    upper = np.linalg.qr(legendre.legvander(levels, len(levels) - 1)).R
    return Encoding(levels, np.linalg.inv(upper) * np.sign(upper.diagonal()) * np.sqrt(len(levels)))


@dataclass(frozen=True, eq=False)
class BlindTrend(GrownTrend):
    """The next term is the one whose posterior mean, β ∝ K Mcᵀ R⁻¹(y - Mα) by eq. 22, is largest in size."""

    def ranking(self, paths: Paths, offered: IntArray, order: int, plain: Posterior) -> Ranking:
        terms, coding = paths.pool.take(offered), encoding(order)
        effects = coding.effects(paths.sample.x, terms)

        def ranked(step: Step) -> list[int]:
            means = coding.prior(step.tuned.kernel, terms) * (step.fit.weights @ effects)
            return offered[np.argsort(-np.abs(means), kind="stable")].tolist()

        return ranked
