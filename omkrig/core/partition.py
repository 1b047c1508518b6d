"""Overlapping patches of many points, and smooth weights that blend one model for each into one.

A model file stores no patches, only what determines them here: a change of the method needs a new format version.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from omkrig._types import FloatArray, IntArray

_CORE = 0.5  # the share of a patch's points that lie in its own cell
_BLEND = 0.5  # the share of a patch's margin over which its weight falls to zero
_FEW_PLANES, _WIDE_GAP = 8, 1 / 16
_NEAR, _FAR = 0.6, 0.6  # of the usual size: the nearest and the scattered points of a patch that lacks planes
_GOLDEN = 0.6180339887498949
_BLOCK = 1 << 20  # numbers in a temporary


class Share(NamedTuple):
    """One patch's part in a prediction: some of the points, its weights there (q,) and their gradients (q, d)."""

    patch: int
    rows: IntArray
    weights: FloatArray
    slopes: FloatArray


@dataclass(frozen=True, eq=False)
class Partition:
    """Boxes that fill all space, each with a patch: the points inside it and those nearest to it.

    A patch's weight is 1 in its cell, and falls with two continuous derivatives to 0 well within the reach of its
    points. So every patch that counts at a training point holds that point, and the blend interpolates too.
    """

    lengths: FloatArray  # (d,), the unit of distance along each input
    lower: FloatArray  # (m, d), in those units; infinite on the outside
    upper: FloatArray
    reach: FloatArray  # (m,), the distance from the cell at which the weight vanishes
    patches: list[IntArray]  # the rows of each, its cell's first
    own: list[int]  # how many lie in the cell

    @classmethod
    def of(cls, x: FloatArray, lengths: FloatArray, size: int) -> Self:
        """Patches of `size` points, which must be fewer than there are.

        A cell of a coarse grid can have too few planes to tell how the response bends. Its patch then also gets points
        from all over.
        """
        z = np.ascontiguousarray(x / lengths)
        whole = np.full(z.shape[1], np.inf)
        cells, lows, highs = zip(*_cells(z, np.arange(len(z)), -whole, whole, max(1, int(_CORE * size))), strict=True)
        lower, upper = np.array(lows), np.array(highs)
        least, most = (np.array([extreme(z[cell], axis=0) for cell in cells]) for extreme in (np.min, np.max))
        counts, patches, reach = np.array([len(cell) for cell in cells]), [], []
        needed = np.minimum(_planes(z), _FEW_PLANES // 2)
        scattered = np.argsort(np.arange(len(z)) ** 2 * _GOLDEN % 1, kind="stable")[: round(_FAR * size)]
        for cell, low, high in zip(cells, lower, upper, strict=True):
            lacking = (_planes(z[cell]) < needed).any()
            count = min(max(round(size * (_NEAR if lacking else 1)), len(cell)), len(z) - 1)
            gaps = np.square(np.maximum(np.maximum(least - high, low - most), 0.0)).sum(axis=1)
            order = np.argsort(gaps, kind="stable")
            near = order[: np.searchsorted(counts[order].cumsum(), count + 1) + 1]
            for _ in range(2):  # the nearest cells give a bound, and only cells within it can hold nearer points
                rows = np.concatenate([cells[k] for k in near])
                squares = np.square(_outside(z[rows], low, high)).sum(axis=1)
                bound = np.partition(squares, count)[count]
                near = order[gaps[order] <= bound]
            rows, squares = rows[squares <= bound], squares[squares <= bound]
            rows = rows[np.argsort(squares, kind="stable")[:count]]
            patches.append(np.append(rows, np.setdiff1d(scattered, rows)) if lacking else rows)
            reach.append(_BLEND * np.sqrt(bound))
        return cls(lengths, lower, upper, np.maximum(reach, 1e-150), patches, counts.tolist())

    def shares(self, x: FloatArray) -> list[Share]:
        """The patches that count at points x (p, d). At each point their weights sum to 1."""
        z, step = x / self.lengths, max(1, _BLOCK // self.lower.size)
        blocks = (z.real[start : start + step, None] for start in range(0, len(z), step))
        near = np.concatenate([np.square(_outside(b, self.lower, self.upper)).sum(2) < self.reach**2 for b in blocks])
        total, total_slopes, raw = np.zeros(len(z), z.dtype), np.zeros_like(z), []
        for patch in np.flatnonzero(near.any(axis=0)).tolist():
            rows, reach = np.flatnonzero(near[:, patch]), self.reach[patch]
            gaps = _outside(z[rows], self.lower[patch], self.upper[patch]) / reach
            rest = 1 - (gaps * gaps).sum(axis=1)
            raw.append(Share(patch, rows, rest**3, -6 / reach * (rest * rest)[:, None] * gaps / self.lengths))
            total[rows] += raw[-1].weights
            total_slopes[rows] += raw[-1].slopes
        return [
            Share(k, rows, w / total[rows], (s - (w / total[rows])[:, None] * total_slopes[rows]) / total[rows, None])
            for k, rows, w, s in raw
        ]


def _outside(z: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The way from the nearest point of a box to z."""
    gaps = z.real - np.minimum(np.maximum(z.real, lower), upper)
    return gaps + 1j * z.imag * (gaps != 0) if z.dtype.kind == "c" else gaps


def _planes(points: FloatArray) -> IntArray:
    """Along each input, the number of planes on or near which the points lie; if they are many, that of the points."""
    gaps, widths = np.diff(np.sort(points, axis=0), axis=0), np.ptp(points, axis=0)
    wide = gaps > _WIDE_GAP * widths
    return np.where((gaps * wide).sum(axis=0) >= 0.7 * widths, 1 + wide.sum(axis=0), len(points))


def _cells(
    z: FloatArray, rows: IntArray, lower: FloatArray, upper: FloatArray, most: int
) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    """Split across the input along which the points spread most, and on a grid between two of its planes.

    An input with few planes is split last.
    """
    if len(rows) <= 1.1 * most or not np.ptp(z[rows], axis=0).any():
        yield rows, lower, upper
        return
    points = z[rows]
    planes = _planes(points)
    coarse = planes < min(_FEW_PLANES, len(rows))
    axis = int(np.lexsort((points.std(axis=0), np.where(coarse, planes, _FEW_PLANES)))[-1])
    rows, parts = rows[np.argsort(points[:, axis], kind="stable")], -(-len(rows) // most)
    values = z[rows, axis]
    least = (values[-1] - values[0]) * (_WIDE_GAP if coarse[axis] else 1e-6 / len(rows))
    cuts = 1 + np.flatnonzero(np.diff(values) > least)
    cut = cuts[np.argmin(np.abs(cuts - len(rows) * (parts // 2) / parts))]
    plane, across = values[cut - 1] / 2 + values[cut] / 2, np.arange(len(lower)) == axis
    yield from _cells(z, rows[:cut], lower, np.where(across, plane, upper), most)
    yield from _cells(z, rows[cut:], np.where(across, plane, lower), upper, most)
