"""Sets of candidate trend terms (Palar and Shimoyama, section 2.2.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb, log10

import numpy as np

from omkrig._types import IntArray
from omkrig.core.basis import Basis
from omkrig.core.sample import SAME_SITE, Sample

KINDS = ("total_order", "tensor_product", "hyperbolic", "two_factor")
MOST_CANDIDATES = 20_000
HIGHEST_ORDER = 30


@dataclass(frozen=True)
class Candidates:
    """Nested sets of terms, one for each order p up to `max_order`.

    With ζ a term's degree in each input, the set of order p has Σζ ≤ p (total order), max ζ ≤ p (tensor product),
    (Σζ^ν)^(1/ν) ≤ p (hyperbolic), or max ζ ≤ p in at most two inputs (two-factor).
    """

    kind: str = "total_order"
    max_order: int | None = None  # None to follow the number of points
    family: str = "legendre"
    norm: float = 0.75  # ν

    def order_of(self, degrees: IntArray) -> IntArray:
        """The lowest order whose set holds each term; the inputs are on the last axis."""
        if self.kind == "total_order":
            return degrees.sum(axis=-1)
        if self.kind == "hyperbolic":
            size = (degrees**self.norm).sum(axis=-1) - 1e-9  # a term on the boundary belongs to the set
            capped = size.clip(0, (HIGHEST_ORDER + 1) ** self.norm)  # a small ν would overflow
            return np.ceil(capped ** (1 / self.norm)).astype(np.int64).clip(degrees.max(axis=-1))
        return degrees.max(axis=-1)

    def _patterns(self, dimension: int, order: int, head: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
        """Every sequence of nonzero degrees that a term may have."""
        yield head
        if len(head) < (min(dimension, 2) if self.kind == "two_factor" else dimension):
            for degree in range(1, order + 1):
                if self.order_of(np.array([*head, degree])) > order:
                    return
                yield from self._patterns(dimension, order, (*head, degree))

    def count(self, dimension: int, order: int) -> int:
        """The size of a set, without building it. A hyperbolic set is only counted until it is past the limit."""
        if self.kind == "total_order":
            return comb(dimension + order, order)
        if self.kind == "tensor_product":
            return (order + 1) ** dimension
        total = 0
        for pattern in self._patterns(dimension, order):
            total += comb(dimension, len(pattern))
            if total > MOST_CANDIDATES and self.kind == "hyperbolic":
                break
        return total

    def require_manageable(self, dimension: int) -> None:
        """Refuse a set that is too large to handle."""
        order = 1 if self.max_order is None else self.max_order
        count = self.count(dimension, order)
        if count > MOST_CANDIDATES:
            size = f"{count:,}" if count < 10**12 else f"over 10^{int(log10(count))}"
            raise ValueError(
                f"The {self.kind} candidate set of order {order} in {dimension} inputs is too large: it has "
                f"{'at least ' * (self.kind == 'hyperbolic')}{size} terms, and the limit is {MOST_CANDIDATES:,}. "
                "Lower max_order, or choose a sparser set of candidates: 'hyperbolic' is the sparsest."
            )

    def highest_order(self, sample: Sample) -> int:
        """`max_order` or, by default: up to 4 with ten terms a point, and up to 6 with one term a point."""
        if self.max_order is not None:
            return self.max_order
        order = 1
        while order < 6 and self.count(sample.dimension, order + 1) <= min(
            len(sample) * (10 if order < 4 else 1), 2000
        ):
            order += 1
        return order

    def build(self, dimension: int, order: int) -> Basis:
        """The set of this order, with the constant first and then by rising degree."""
        patterns = sorted(self._patterns(dimension, order), key=lambda pattern: (sum(pattern), len(pattern)))
        blocks = []
        for pattern in patterns:
            inputs = np.array(list(combinations(range(dimension), len(pattern))), dtype=np.int64)
            block = np.zeros((len(inputs), dimension), dtype=np.int64)
            block[np.arange(len(inputs))[:, None], inputs] = pattern
            blocks.append(block)
        return Basis(np.vstack(blocks), self.family)

    def pool(self, sample: Sample) -> Basis:
        """The largest set for this sample."""
        self.require_manageable(sample.dimension)
        return identifiable(self.build(sample.dimension, self.highest_order(sample)), sample)


def level_counts(sample: Sample) -> IntArray:
    """The number of distinct values of each input."""
    return 1 + (np.diff(np.sort(sample.x, axis=0), axis=0) > SAME_SITE).sum(axis=0)


def identifiable(basis: Basis, sample: Sample, spare: int = 0) -> Basis:
    """Without the terms that mimic lower ones: k levels of an input tell nothing of its degrees from k up.

    With `spare` levels, the terms that remain can also be seen to fail.
    """
    limits = np.maximum(level_counts(sample) - spare, 1)
    return basis.take(np.flatnonzero((basis.degrees < limits).all(axis=1)))
