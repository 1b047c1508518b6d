"""Which cells and nodes each face of an O-grid uses. All of it depends on the size of the grid alone.

A face has four cells in a row, two on either side, and its normal points from the second to the third. The free
stream is one more cell, numbered last. Boundaries differ from the interior only by their row of `WEIGHTS`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from omkrig._types import BoolArray, FloatArray, IntArray

INTERIOR, WALL, NEXT_TO_WALL, NEXT_TO_FAR_FIELD, FAR_FIELD = range(5)
CONVECTION, PRESSURE, FIRST_DIFFERENCE, THIRD_DIFFERENCE, LEFT_CURVATURE, RIGHT_CURVATURE = range(6)

_MEAN, _FIRST, _LEFT, _RIGHT, _NONE = (0, 0.5, 0.5, 0), (0, -1, 1, 0), (1, -2, 1, 0), (0, 1, -2, 1), (0, 0, 0, 0)

# Indexed by the kind of face, the term and the cell. A missing cell is extrapolated linearly from its two neighbours.
WEIGHTS = np.array(
    [
        [_MEAN, _MEAN, _FIRST, (-1, 3, -3, 1), _LEFT, _RIGHT],
        [_NONE, (0, 0, 1.5, -0.5), _NONE, _NONE, _NONE, _NONE],
        [_MEAN, _MEAN, _FIRST, (0, 1, -2, 1), _NONE, _RIGHT],
        [_MEAN, _MEAN, _FIRST, (-1, 2, -1, 0), _LEFT, _NONE],
        [_MEAN, _MEAN, _FIRST, _NONE, _NONE, _NONE],
    ],
    dtype=float,
)


@dataclass(frozen=True)
class BlockPattern:
    """The places of the 3 × 3 blocks of a sparse matrix, and how the derivatives of the fluxes add up to them."""

    indptr: IntArray
    indices: IntArray
    diagonal: IntArray  # place of each row's diagonal block
    mirror: IntArray  # place of each block in the transpose
    assembly: sparse.csr_array  # (blocks, 4 faces)

    def assemble(self, by_state: FloatArray, shift: FloatArray | float = 0.0) -> FloatArray:
        """Blocks of ∂R/∂w + diag(shift), from the derivatives of the fluxes, (faces, 4, 3, 3)."""
        blocks = self.assembly @ by_state.reshape(-1, 9)
        blocks[self.diagonal, ::4] += np.reshape(shift, (-1, 1))
        return blocks.reshape(-1, 3, 3)

    def transpose(self, blocks: FloatArray) -> FloatArray:
        return np.ascontiguousarray(blocks[self.mirror].transpose(0, 2, 1))


@dataclass(frozen=True)
class Stencil:
    """The connections of a grid of `around` × `outward` cells."""

    number: IntArray  # (around, outward), each cell's row in the state
    cells: IntArray  # (faces, 4)
    kinds: IntArray  # (faces,)
    edges: sparse.csr_array  # (faces, nodes): end minus start, with the normal on the right
    divergence: sparse.csr_array  # (cells, faces): the net flux out of each cell
    exact: BlockPattern  # of the Jacobian
    compact: BlockPattern  # of its nearest-neighbour approximation, with room for an incomplete factorization


@lru_cache(maxsize=8)
def stencil_of(around: int, outward: int) -> Stencil:
    """Build the connections, once for each size."""
    count = around * outward
    number = _numbering(around, outward)
    node = np.arange(around * (outward + 1)).reshape(around, -1)
    padded = np.pad(number, ((0, 0), (2, 2)), constant_values=count)
    padded[:, :2] = number[:, :1]  # behind the wall: of no weight, but a pressure level for the sensor
    # First the faces on the lines that leave the wall, then those on the rings.
    cells = _join(
        np.stack([np.roll(number, 2 - k, axis=0) for k in range(4)], axis=-1),
        np.stack([padded[:, k : k + outward + 1] for k in range(4)], axis=-1),
    )
    ring_kinds = [WALL, NEXT_TO_WALL, *[INTERIOR] * (outward - 3), NEXT_TO_FAR_FIELD, FAR_FIELD]
    kinds = _join(np.full_like(number, INTERIOR), np.tile(ring_kinds, (around, 1)))
    edges = _difference(_join(node[:, :-1], np.roll(node, -1, axis=0)), _join(node[:, 1:], node), node.size)
    behind = np.where(kinds == WALL, count, cells[:, 1])
    divergence = sparse.csr_array(_difference(behind, cells[:, 2], count + 1)[:, :count].T)

    neighbours = abs(divergence) @ abs(divergence).T
    first_fill = sparse.tril(neighbours) @ sparse.triu(neighbours)  # ILU(1); ILU(2) is unstable on fine grids
    exact = _block_pattern(divergence, cells, np.ones(cells.shape, dtype=bool))
    compact = _block_pattern(divergence, cells, WEIGHTS[kinds, PRESSURE] != 0, first_fill)
    return Stencil(number, cells, kinds, edges, divergence, exact, compact)


def _numbering(around: int, outward: int) -> IntArray:
    """Number the cells line by line from the nose to the tail, on both sides at once, as the flow passes them."""
    line = np.argsort(np.argsort(np.abs(np.arange(around) - (around - 1) / 2), kind="stable"))
    return line[:, None] * outward + np.arange(outward)


def _join(on_lines: IntArray, on_rings: IntArray) -> IntArray:
    return np.concatenate([part.reshape(-1, *part.shape[2:]) for part in (on_lines, on_rings)])


def _difference(plus: IntArray, minus: IntArray, size: int) -> sparse.csr_array:
    identity = sparse.eye_array(size, format="csr")
    return identity[plus] - identity[minus]


def _block_pattern(
    divergence: sparse.csr_array, cells: IntArray, used: BoolArray, room: sparse.csr_array | None = None
) -> BlockPattern:
    """The pattern that takes the `used` ones of each face's cells, and has the places of `room` too."""
    count = divergence.shape[0]
    links = divergence.tocoo()
    link, slot = np.nonzero((used & (cells < count))[links.col])
    face = links.col[link]
    keys = links.row[link].astype(np.int64) * count + cells[face, slot]  # a place is row × count + column
    spare = keys[:0] if room is None else np.ravel_multi_index(room.nonzero(), room.shape)
    places = np.union1d(keys, spare)
    rows, columns = np.divmod(places, count)
    return BlockPattern(
        indptr=np.searchsorted(rows, np.arange(count + 1)),
        indices=columns,
        diagonal=np.flatnonzero(rows == columns),
        mirror=np.searchsorted(places, columns * count + rows),
        assembly=sparse.csr_array(
            (links.data[link], (np.searchsorted(places, keys), 4 * face + slot)), shape=(len(places), cells.size)
        ),
    )
