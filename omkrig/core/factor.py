"""Cholesky factorization with the least nugget that works, and generalized least squares on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from omkrig._types import FloatArray
from omkrig.core.observations import Matrix
from omkrig.core.progress import advance


def least_nugget(size: int) -> float:
    """Rounding moves the eigenvalues of a correlation matrix by about this much, so less would not hold."""
    return (10 + size) * 2.2e-16


def solve_triangular(matrix: FloatArray, rhs: FloatArray, *, lower: bool, transpose: bool = False) -> FloatArray:
    """Solve for a 2-D right-hand side, without the overhead of scipy's checks.

    It may be complex, or in extended precision if the other triangle of the matrix is zero.
    """
    if rhs.dtype.kind == "c":
        real, imaginary = (solve_triangular(matrix, r, lower=lower, transpose=transpose) for r in (rhs.real, rhs.imag))
        return real + 1j * imaginary
    if rhs.dtype.char == "g":  # extended precision, by one step of iterative refinement
        rough = solve_triangular(matrix, rhs.astype(float), lower=lower, transpose=transpose)
        rest = rhs - (matrix.T if transpose else matrix) @ rough.astype(rhs.dtype)
        return rough.astype(rhs.dtype) + solve_triangular(matrix, rest.astype(float), lower=lower, transpose=transpose)
    if rhs.shape[1] == 1:
        return blas.dtrsv(matrix, rhs[:, 0], lower=lower, trans=transpose)[:, None]
    return blas.dtrsm(1.0, matrix, rhs, lower=lower, trans_a=transpose)


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where LLᵀ = C = R + nugget · diag(R) + noise.

    The nugget is relative to each row's own variance. That equals factoring the matrix scaled to a unit diagonal
    (Marchildon and Zingg), so rows of different scale, such as gradients, cannot break it.
    """

    lower: FloatArray  # (N, N), zero above the diagonal
    nugget: float

    @classmethod
    def of(cls, correlations: Matrix, noise: FloatArray | float = 0.0, nugget: float = 0.0) -> Self:
        """Factor with at least `nugget`, and with ten times more for as long as that fails."""
        while nugget < 1:
            advance()
            matrix = correlations.matrix()
            nugget = max(nugget, least_nugget(len(matrix)))
            diagonal = matrix.reshape(-1, order="F")[:: len(matrix) + 1]
            diagonal += nugget * diagonal + noise
            lower, info = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
            if info == 0 and np.isfinite(lower[-1, -1]):
                return cls(lower, nugget)
            del matrix, diagonal, lower
            nugget *= 10
        raise np.linalg.LinAlgError("The correlation matrix cannot be factored: check the length scales and the noise.")

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())

    def whiten(self, rhs: FloatArray) -> FloatArray:
        """L⁻¹ rhs, for rhs (N, k)."""
        return solve_triangular(self.lower, rhs, lower=True)

    def unwhiten(self, rhs: FloatArray) -> FloatArray:
        """L⁻ᵀ rhs, for rhs (N, k)."""
        return solve_triangular(self.lower, rhs, lower=True, transpose=True)

    def inverse(self, *, overwrite: bool = False) -> FloatArray:
        """The lower triangle of C⁻¹. With `overwrite` it takes the place of L, which ends this factor's use."""
        return lapack.dpotri(self.lower, lower=True, overwrite_c=overwrite)[0]


@dataclass(frozen=True, eq=False)
class Regression:
    """The generalized least-squares fit of a trend Fβ to y."""

    design: FloatArray  # L⁻¹F, (N, P)
    upper: FloatArray  # U, where UᵀU = FᵀC⁻¹F; only its upper triangle counts
    coefficients: FloatArray  # β, (P,)
    weights: FloatArray  # α = C⁻¹(y - Fβ), (N,)
    misfit: float  # (y - Fβ)ᵀ C⁻¹ (y - Fβ)

    @classmethod
    def of(cls, factor: Factor, design: FloatArray, y: FloatArray) -> Self:
        terms = design.shape[1]
        columns = np.empty((len(y), terms + 1), order="F")
        columns[:, :terms], columns[:, terms] = design, y
        white = factor.whiten(columns)
        triangle = lapack.dgeqrf(white)[0]  # QR rather than normal equations, which would square the condition
        upper = np.asfortranarray(triangle[:terms, :terms])
        coefficients = blas.dtrsv(upper, triangle[:terms, terms])
        residual = white[:, terms] - white[:, :terms] @ coefficients
        weights = factor.unwhiten(residual[:, None])[:, 0]
        return cls(white[:, :terms], upper, coefficients, weights, float(residual @ residual))

    def precision_diagonal(self, factor: Factor) -> FloatArray:
        """The diagonal of `precision`, in half its time."""
        spread = factor.unwhiten(solve_triangular(self.upper, self.design.T, lower=False, transpose=True).T)
        inverse = lapack.dtrtri(factor.lower, lower=True)[0]
        return np.einsum("ij,ij->j", inverse, inverse) - np.einsum("ij,ij->i", spread, spread)

    def precision(self, factor: Factor, *, overwrite: bool = False) -> FloatArray:
        """The lower triangle of Q = C⁻¹ - C⁻¹F (FᵀC⁻¹F)⁻¹ FᵀC⁻¹. See `Factor.inverse` for `overwrite`."""
        spread = factor.unwhiten(solve_triangular(self.upper, self.design.T, lower=False, transpose=True).T)
        return blas.dsyrk(-1.0, spread, beta=1.0, c=factor.inverse(overwrite=overwrite), lower=1, overwrite_c=1)
