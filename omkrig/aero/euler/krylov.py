"""GMRES with an incomplete LU preconditioner, for sparse matrices of 3 × 3 blocks."""

from dataclasses import dataclass
from math import hypot

import numpy as np
from scipy.linalg import solve_triangular

from omkrig._types import FloatArray, IntArray
from omkrig.aero.euler._jit import jit
from omkrig.aero.euler.scheme import FluxDerivatives, Scheme
from omkrig.aero.euler.stencil import BlockPattern

RESTARTS = 8
RESTART_LENGTH = 200


@dataclass(frozen=True)
class LinearSolution:
    """What GMRES reached."""

    value: FloatArray  # (cells, 3)
    reduction: float  # of the residual's norm
    iterations: int


@dataclass(frozen=True)
class LinearSystem:
    """The Jacobian of a scheme, or its transpose, ready to solve."""

    pattern: BlockPattern
    blocks: FloatArray
    factor_pattern: BlockPattern
    factors: FloatArray
    row_scale: FloatArray  # (3 cells,), which makes the equations of small and large cells count alike

    @classmethod
    def of(
        cls, scheme: Scheme, derivatives: FluxDerivatives, *, damping: float = 0.0, transpose: bool = False
    ) -> "LinearSystem":
        """∂R/∂w, with `damping` times each cell's perimeter added to its diagonal."""
        exact, compact = scheme.stencil.exact, scheme.stencil.compact
        blocks = exact.assemble(derivatives.exact, damping * scheme.perimeters)
        factors = compact.assemble(derivatives.compact, damping * scheme.perimeters)
        if transpose:
            blocks, factors = exact.transpose(blocks), compact.transpose(factors)
        _factorize(compact.indptr, compact.indices, compact.diagonal, factors, np.full(len(compact.diagonal), -1))
        return cls(exact, blocks, compact, factors, np.repeat(1 / scheme.perimeters, 3))

    def solve(self, rhs: FloatArray, tolerance: float, max_iterations: int) -> LinearSolution:
        """Right-preconditioned GMRES without restarts, until the residual has fallen by the factor `tolerance`."""
        basis = np.empty((max_iterations + 1, rhs.size))
        basis[0] = rhs.ravel() * self.row_scale
        norm = float(np.linalg.norm(basis[0]))
        if norm == 0:
            return LinearSolution(np.zeros_like(rhs), 0.0, 0)
        basis[0] /= norm
        triangle = np.zeros((max_iterations, max_iterations))
        rotations: list[tuple[float, float]] = []
        projected = [1.0]
        for size in range(1, max_iterations + 1):
            vector = self._multiply(self._precondition(basis[size - 1]))
            column = basis[:size] @ vector
            vector -= column @ basis[:size]
            length = float(np.linalg.norm(vector))
            if not np.isfinite(length):
                return LinearSolution(np.zeros_like(rhs), 1.0, size)
            triangle[:size, size - 1] = _rotate(column.tolist(), length, rotations)
            cosine, sine = rotations[-1]
            projected[-1:] = cosine * projected[-1], -sine * projected[-1]
            if abs(projected[-1]) <= tolerance:
                break
            basis[size] = vector / length
        weights = solve_triangular(triangle[:size, :size], projected[:-1], check_finite=False)
        value = self._precondition(norm * weights @ basis[:size])
        return LinearSolution(value.reshape(rhs.shape), abs(projected[-1]), size)

    def solve_closely(self, rhs: FloatArray, tolerance: float) -> LinearSolution:
        """GMRES with a few restarts, each from the true residual."""
        value, iterations = np.zeros_like(rhs), 0
        start = float(np.linalg.norm(rhs.ravel() * self.row_scale))
        residual, reduction = rhs, 1.0
        for _ in range(RESTARTS):
            part = self.solve(residual, max(0.5 * tolerance / reduction, 1e-8), RESTART_LENGTH)
            value, iterations = value + part.value, iterations + part.iterations
            scaled = rhs.ravel() * self.row_scale - self._multiply(value.ravel())
            residual, reduction = (scaled / self.row_scale).reshape(rhs.shape), float(np.linalg.norm(scaled)) / start
            if reduction <= tolerance or part.reduction > 0.5:
                break
        return LinearSolution(value, reduction, iterations)

    def _multiply(self, vector: FloatArray) -> FloatArray:
        product = np.empty_like(vector)
        _multiply(self.pattern.indptr, self.pattern.indices, self.blocks, vector, product)
        return product * self.row_scale

    def _precondition(self, vector: FloatArray) -> FloatArray:
        result, pattern = vector / self.row_scale, self.factor_pattern
        _substitute(pattern.indptr, pattern.indices, pattern.diagonal, self.factors, result)
        return result


def _rotate(column: list[float], below: float, rotations: list[tuple[float, float]]) -> list[float]:
    """Apply the Givens rotations to a new Hessenberg column, and append the one that removes the entry `below` it."""
    for k, (cosine, sine) in enumerate(rotations):
        column[k], column[k + 1] = cosine * column[k] + sine * column[k + 1], cosine * column[k + 1] - sine * column[k]
    pivot = hypot(column[-1], below)
    rotations.append((column[-1] / pivot, below / pivot))
    return [*column[:-1], pivot]


@jit
def _times(blocks: FloatArray, place: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """One block times the column (x, y, z)."""
    return (
        blocks[place, 0, 0] * x + blocks[place, 0, 1] * y + blocks[place, 0, 2] * z,
        blocks[place, 1, 0] * x + blocks[place, 1, 1] * y + blocks[place, 1, 2] * z,
        blocks[place, 2, 0] * x + blocks[place, 2, 1] * y + blocks[place, 2, 2] * z,
    )


@jit
def _row_times(
    indices: IntArray, blocks: FloatArray, start: int, stop: int, vector: FloatArray
) -> tuple[float, float, float]:
    """The blocks from `start` to `stop` of one row, times `vector`."""
    x = y = z = 0.0
    for place in range(start, stop):
        at = 3 * indices[place]
        dx, dy, dz = _times(blocks, place, vector[at], vector[at + 1], vector[at + 2])
        x, y, z = x + dx, y + dy, z + dz
    return x, y, z


@jit
def _multiply(indptr: IntArray, indices: IntArray, blocks: FloatArray, vector: FloatArray, out: FloatArray) -> None:
    for row in range(len(indptr) - 1):
        at = 3 * row
        out[at], out[at + 1], out[at + 2] = _row_times(indices, blocks, indptr[row], indptr[row + 1], vector)


@jit
def _substitute(indptr: IntArray, indices: IntArray, diagonal: IntArray, factors: FloatArray, b: FloatArray) -> None:
    """Overwrite b with U⁻¹ L⁻¹ b."""
    for row in range(len(diagonal)):
        at = 3 * row
        x, y, z = _row_times(indices, factors, indptr[row], diagonal[row], b)
        b[at], b[at + 1], b[at + 2] = _times(factors, diagonal[row], b[at] - x, b[at + 1] - y, b[at + 2] - z)
    for row in range(len(diagonal) - 1, -1, -1):
        at = 3 * row
        x, y, z = _row_times(indices, factors, diagonal[row] + 1, indptr[row + 1], b)
        b[at], b[at + 1], b[at + 2] = b[at] - x, b[at + 1] - y, b[at + 2] - z


@jit
def _factorize(indptr: IntArray, indices: IntArray, diagonal: IntArray, a: FloatArray, places: IntArray) -> None:
    """Overwrite `a` with L, its diagonal blocks inverted, and the unit triangle U. `places` is scratch, all −1."""
    for row in range(len(diagonal)):
        for place in range(indptr[row], indptr[row + 1]):
            places[indices[place]] = place
        for lower in range(indptr[row], diagonal[row]):
            for upper in range(diagonal[indices[lower]] + 1, indptr[indices[lower] + 1]):
                target = places[indices[upper]]
                if target >= 0:  # fill outside the pattern is dropped
                    for k in range(3):
                        x, y, z = _times(a, lower, a[upper, 0, k], a[upper, 1, k], a[upper, 2, k])
                        a[target, 0, k] -= x
                        a[target, 1, k] -= y
                        a[target, 2, k] -= z
        _invert(a, diagonal[row])
        for upper in range(diagonal[row] + 1, indptr[row + 1]):
            for k in range(3):
                column = _times(a, diagonal[row], a[upper, 0, k], a[upper, 1, k], a[upper, 2, k])
                a[upper, 0, k], a[upper, 1, k], a[upper, 2, k] = column
        for place in range(indptr[row], indptr[row + 1]):
            places[indices[place]] = -1


@jit
def _invert(blocks: FloatArray, place: int) -> None:
    """Invert one block in place, by its cofactors."""
    m = blocks[place]
    a, b, c, d, e, f, g, h, i = m[0, 0], m[0, 1], m[0, 2], m[1, 0], m[1, 1], m[1, 2], m[2, 0], m[2, 1], m[2, 2]
    scale = 1 / (a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g))
    m[0, 0], m[0, 1], m[0, 2] = scale * (e * i - f * h), scale * (c * h - b * i), scale * (b * f - c * e)
    m[1, 0], m[1, 1], m[1, 2] = scale * (f * g - d * i), scale * (a * i - c * g), scale * (c * d - a * f)
    m[2, 0], m[2, 1], m[2, 2] = scale * (d * h - e * g), scale * (b * g - a * h), scale * (a * e - b * d)
