"""Polynomial trends on inputs scaled to [-1, 1]."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre, polynomial

from omkrig._types import FloatArray, IntArray


@dataclass(frozen=True)
class Family:
    """One-dimensional polynomials of rising degree, the first of which is 1."""

    table: Callable[..., Any]  # (x, degree) to their values up to that degree, on a new last axis
    differentiate: Callable[..., Any]  # coefficients of a series to those of its derivative
    label: str  # format of one factor of degree two or more


FAMILIES = {
    "monic": Family(polynomial.polyvander, polynomial.polyder, "{name}^{degree}"),
    "legendre": Family(legendre.legvander, legendre.legder, "P{degree}({name})"),
}


@dataclass(frozen=True, eq=False)
class Basis:
    """P trend terms, each a product of one polynomial for each input."""

    degrees: IntArray  # (P, d)
    family: str = "monic"

    @classmethod
    def total_order(cls, dimension: int, order: int, family: str = "monic") -> Self:
        """Every term whose degrees sum to at most `order`, lowest first."""
        terms = (c for k in range(order + 1) for c in combinations_with_replacement(range(dimension), k))
        degrees = [np.bincount(np.array(term, dtype=np.int64), minlength=dimension) for term in terms]
        return cls(np.array(degrees), family)

    def __len__(self) -> int:
        return len(self.degrees)

    def take(self, terms: Sequence[int] | IntArray) -> Self:
        return replace(self, degrees=self.degrees[np.asarray(terms, dtype=np.int64)])

    @cached_property
    def is_constant(self) -> bool:
        return len(self) == 1 and not self.degrees.any()

    @cached_property
    def _factors(self) -> tuple[IntArray, IntArray]:
        """Input and degree of each term's factors, (P, m) each, padded with degree 0: m is small even if d is not."""
        width = max(1, np.count_nonzero(self.degrees, axis=1).max())
        inputs = np.argsort(self.degrees == 0, axis=1, kind="stable")[:, :width]
        return inputs, np.take_along_axis(self.degrees, inputs, axis=1)

    @cached_property
    def _derivatives(self) -> FloatArray:
        """Maps a table of the family's values to that of their slopes."""
        size = max(2, self.degrees.max() + 1)
        return np.vstack([FAMILIES[self.family].differentiate(np.eye(size)), np.zeros(size)])

    def _table(self, x: FloatArray) -> FloatArray:
        return FAMILIES[self.family].table(x, len(self._derivatives) - 1)

    def values(self, x: FloatArray) -> FloatArray:
        """The terms at points x (p, d), shape (p, P)."""
        if self.is_constant:
            return np.ones((len(x), 1))
        return self.products(self._table(x))

    def products(self, table: FloatArray) -> FloatArray:
        """The product of each term's factors, shape (p, P), from a table (p, d, degrees) whose degree 0 is 1."""
        inputs, degrees = self._factors
        values = table[:, inputs[:, 0], degrees[:, 0]]
        for slot in range(1, inputs.shape[1]):
            values *= table[:, inputs[:, slot], degrees[:, slot]]
        return values

    def input_gradient(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        """Σₜ wᵢₜ ∂fₜ(xᵢ)/∂x, shape (p, d), for weights (p, P) or (P,)."""
        gradient = np.zeros_like(x)
        if self.is_constant:
            return gradient
        inputs, degrees = self._factors
        table = self._table(x)
        factors, slopes = table[:, inputs, degrees], (table @ self._derivatives)[:, inputs, degrees]
        for slot in range(inputs.shape[1]):
            others = np.delete(factors, slot, axis=2).prod(axis=2)
            gradient += (weights * others * slopes[:, :, slot]) @ np.eye(x.shape[1])[inputs[:, slot]]
        return gradient

    def labels(self, names: Sequence[str]) -> list[str]:
        """Each term in words, such as "alpha*mach^2"."""
        label = FAMILIES[self.family].label
        factors = (
            [name if k == 1 else label.format(name=name, degree=k) for name, k in zip(names, row, strict=True) if k]
            for row in self.degrees
        )
        return ["*".join(term) or "1" for term in factors]


def total_order_size(dimension: int, order: int) -> int:
    return comb(dimension + order, order)


def independent_columns(design: FloatArray) -> IntArray:
    """The columns that earlier ones do not span. Data on two levels of an input, say, cannot identify its square."""
    directions = np.empty((min(design.shape), len(design)))
    kept: list[int] = []
    for index, column in enumerate(design.T):
        rest, span = column, directions[: len(kept)]
        for _ in range(2):  # the second pass restores orthogonality
            rest = rest - (span @ rest) @ span
        size = np.linalg.norm(rest)
        if size > 1e-9 * np.linalg.norm(column) and len(kept) < len(directions):
            directions[len(kept)] = rest / size
            kept.append(index)
    return np.array(kept, dtype=np.int64)
