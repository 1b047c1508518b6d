"""The distinct pairs of a set of points, for a search that needs their distances under many length scales."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from omkrig._types import FloatArray

_MOST_KEPT = 1 << 17  # squared differences, which should stay in cache


class PairTable:
    """Pairs are in the order of `scipy.spatial.distance.pdist`, whose overhead is most of the time on few points."""

    def __init__(self, x: FloatArray) -> None:
        self.x, self._squares = x, None
        if len(x) * x.size <= 2 * _MOST_KEPT:
            rows = np.arange(len(x))
            self._mask = rows[:, None] < rows
            first, second = self._mask.nonzero()
            self._squares = np.square(x.T.take(first, axis=1) - x.T.take(second, axis=1))

    def squared_distances(self, lengths: FloatArray) -> FloatArray:
        return pdist(self.x / lengths, "sqeuclidean") if self._squares is None else lengths**-2 @ self._squares

    def matrix(self, values: FloatArray) -> FloatArray:
        """In Fortran order, with one value for each pair below the diagonal. The diagonal is zero."""
        if self._squares is None:
            return squareform(values, checks=False).T
        matrix = np.zeros(self._mask.shape)
        matrix[self._mask] = values
        return matrix.T

    @cached_property
    def nearest(self) -> FloatArray:
        """Each point's distance to the nearest other one."""
        if self._squares is None:
            return KDTree(self.x).query(self.x, [2])[0][:, 0]
        squares = np.full(self._mask.shape, np.inf)
        squares[self._mask] = self._squares.sum(axis=0)
        return np.sqrt(np.minimum(squares.min(axis=0), squares.min(axis=1)))
