"""A trend that grows one term at a time, at fixed hyperparameters and without factoring again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.factor import Factor, solve_triangular
from omkrig.core.posterior import Posterior

DEPENDENT = 1e-7  # a column with less than this share of its length outside a span lies in it


def outside(directions: FloatArray, column: FloatArray) -> FloatArray | None:
    """The unit vector that `column` adds to the orthonormal `directions` (n, k); None if it adds nothing."""
    rest = column
    for _ in range(2):  # the second pass restores orthogonality
        rest = rest - directions @ (rest @ directions)
    size = np.sqrt(rest @ rest)
    return rest / size if size > DEPENDENT * np.sqrt(column @ column) else None


def held_out_error(weights: FloatArray, precision: FloatArray, untrended: FloatArray) -> float:
    """Root mean square of the leave-one-out errors (Qy)ᵢ / Qᵢᵢ; infinite if the trend cannot spare some row."""
    if not (precision > 1e-10 * untrended).all():
        return np.inf
    errors = weights / precision
    return float(np.sqrt(errors @ errors / len(errors)))


@dataclass(frozen=True, eq=False)
class TrendFit:
    """Generalized least squares in the coordinates that L⁻¹ whitens, where C = LLᵀ.

    With Z an orthonormal basis of the whitened terms, Q = L⁻ᵀ(I - ZZᵀ)L⁻¹. A new term adds a column to Z and so
    takes a rank-one piece from Q, which costs O(n²) in place of O(n³).
    """

    factor: Factor | None  # None for ordinary least squares
    directions: FloatArray  # Z, (n, P)
    residual: FloatArray  # L⁻¹(y - Fβ)
    weights: FloatArray  # Qy
    precision: FloatArray  # the diagonal of Q
    untrended: FloatArray  # the diagonal of C⁻¹

    @classmethod
    def of(cls, model: Posterior) -> Self:
        factor, fit = model.factor, model.regression
        directions = solve_triangular(fit.upper, fit.design.T, lower=False, transpose=True).T
        untrended = factor.inverse().diagonal().copy()
        precision = untrended - np.square(factor.unwhiten(directions)).sum(axis=1)
        residual = factor.whiten(model.observations.y[:, None])[:, 0] - fit.design @ fit.coefficients
        return cls(factor, directions, residual, fit.weights, precision, untrended)

    @classmethod
    def of_mean(cls, y: FloatArray) -> Self:
        """A constant, fitted by ordinary least squares."""
        n, residual = len(y), y - y.mean()
        return cls(None, np.full((n, 1), n**-0.5), residual, residual, np.full(n, 1 - 1 / n), np.ones(n))

    @cached_property
    def error(self) -> float:
        return held_out_error(self.weights, self.precision, self.untrended)

    def whiten(self, columns: FloatArray) -> FloatArray:
        return columns if self.factor is None else self.factor.whiten(columns)

    def with_term(self, column: FloatArray) -> Self | None:
        """With one more term, given by its values (n,); None if the others span it."""
        direction = outside(self.directions, self.whiten(column[:, None])[:, 0])
        if direction is None:
            return None
        spread = direction if self.factor is None else self.factor.unwhiten(direction[:, None])[:, 0]
        share = direction @ self.residual
        return type(self)(
            self.factor,
            np.column_stack([self.directions, direction]),
            self.residual - share * direction,
            self.weights - share * spread,
            self.precision - spread * spread,
            self.untrended,
        )
