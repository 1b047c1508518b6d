"""The system of all values and gradients under Gaussian kernels, solved without ever forming it.

With z = x / ℓ, the block of two sites is k (I - ΔΔᵀ), so a product with the whole matrix takes n²d work and not n²d²
(de Roos, Gessner and Hennig). Conjugate gradients need only such products, and a good preconditioner.

Ours follows from k = g g′ exp(z·z′), where g = exp(-|z|² / 2). In terms of w = ∇f + z f, the exponential's series holds
the polynomials of each degree. Those up to degree 2 cause most of the ill condition, and are kept exactly.
The rest are taken as independent between the values and each partial, so that n × n matrices describe them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh, lapack

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.core.kernels import Kernel
from omkrig.core.progress import advance
from omkrig.gradients.observations import ValuesAndGradients

_NUGGET = 1e-11  # relative to each row's variance
_MOST_ITERATIONS, _PATIENCE = 600, 150

Mixture = Sequence[tuple[float, Kernel]]  # the share and the kernel of each process, the smooth one first


class System:
    """C, on arrays (n, 1 + d) with the value and the partials of each site; entries that are not observed are zero.

    The values also share a constant of variance 1, which stands in for the trend. So that is the sum of their weights.
    """

    def __init__(self, observations: ValuesAndGradients, mixture: Mixture, noise_ratio: float, nugget: float) -> None:
        self._x = x = np.ascontiguousarray(observations.values.x)
        self.y, self.nugget = np.column_stack([observations.values.y, observations.partials.T]), max(nugget, _NUGGET)
        self._observed = np.column_stack([np.ones(len(x), dtype=bool), observations.known.T])
        self._parts = [(share * kernel.between(x, x).values, kernel.lengths**-2) for share, kernel in mixture]
        variances = [share * np.append(1.0, kernel.lengths**-2) for share, kernel in mixture]
        noise = self.nugget * sum(variances) + noise_ratio * np.append(0, observations.activity)
        self._diagonal = np.tile(noise, (len(x), 1))
        self._diagonal[:, 0] += observations.values.noise.nugget
        share, self._smooth = mixture[0]
        self._rough = (self._diagonal + sum(variances[1:])) / share  # to the preconditioner, detail is noise

    def times(self, v: FloatArray) -> FloatArray:
        x, product = self._x, self._diagonal * v
        product[:, 0] += v[:, 0].sum()
        for k, precisions in self._parts:
            pulls = v[:, 1:] * precisions
            m = x @ pulls.T
            m += v[:, 0] - m.diagonal()  # αⱼ + (xᵢ - xⱼ)ᵀΛvⱼ
            m *= k
            values = m.sum(axis=1)
            product[:, 0] += values
            product[:, 1:] += k @ pulls + (m @ x - values[:, None] * x) * precisions
        return product * self._observed

    def solve(self, tolerance: float, without: IntArray | None = None) -> tuple[FloatArray, float]:
        """C⁻¹y, and the root mean square by which that misses the values or the partials, over their own.

        The sites `without` get no weight.
        """
        observed = self._observed.copy()
        observed[[] if without is None else without] = False
        rows = np.flatnonzero(observed[:, 0])
        inverse = _Preconditioner(self._x[rows], self._smooth, observed[rows], self._rough[rows])
        weights, residual, step = np.zeros_like(self.y), self.y * observed, np.zeros_like(self.y)
        sizes = np.maximum(_sizes(residual), 1e-3 * np.linalg.norm(residual) + 1e-300)
        direction, last, best, waited = np.zeros_like(step), 1.0, (weights, float(residual.any())), 0
        for _ in range(_MOST_ITERATIONS):
            advance()
            step[rows] = inverse(residual[rows]) * observed[rows]
            square = np.vdot(residual, step)
            direction = step + square / last * direction
            image, last = self.times(direction) * observed, square
            if not (curvature := np.vdot(direction, image)) > 0:
                break
            weights, residual = weights + square / curvature * direction, residual - square / curvature * image
            miss = float((_sizes(residual) / sizes).max())
            best, waited = ((weights, miss), 0) if miss < best[1] else (best, waited + 1)
            if miss < tolerance or waited > _PATIENCE:
                break
        return best[0], float((_sizes((self.y - self.times(best[0])) * observed) / sizes).max())


def _sizes(v: FloatArray) -> FloatArray:
    return np.array([np.linalg.norm(v[:, 0]), np.linalg.norm(v[:, 1:])])


class _Preconditioner:
    """For the m sites with a gradient, w = (a process with covariance A for each input) + XH.

    X = g z, and H is the random symmetric Hessian. In the eigenvectors of XᵀA⁻¹X, solving for H is a division. The
    values then follow from their Schur complement.
    """

    def __init__(self, x: FloatArray, kernel: Kernel, observed: BoolArray, noise: FloatArray) -> None:
        self._lengths, self._sites = kernel.lengths, np.flatnonzero(observed[:, 1:].any(axis=1))
        self._z = z = (x - x.mean(axis=0)) / kernel.lengths
        sites, whole, dots = self._sites, kernel.between(x, x).values, z @ z.T
        outer = np.outer(*[np.exp(-0.5 * np.minimum(dots.diagonal(), 200.0))] * 2)
        level = np.exp(np.mean(np.log(noise[0, 1:] * kernel.lengths**2)))
        self._a = _inverse((whole - outer * dots)[np.ix_(sites, sites)], level)
        linear = np.sqrt(outer.diagonal())[sites, None] * z[sites]
        spread = self._a @ linear
        levels, self._turn = eigh(spread.T @ linear)
        self._spread, self._divisor = spread @ self._turn, 1 + np.abs(levels) + np.abs(levels)[:, None]
        self._cross = (outer * (1 + dots))[sites]  # the covariance of wᵢ and fⱼ is this times zⱼ

        t, turned = self._cross.T @ self._spread, z @ self._turn
        explained = (self._cross.T @ self._a @ self._cross) * dots
        for k, divisor in enumerate(self._divisor):
            half = (t[:, k, None] * turned + turned[:, k, None] * t)[:, : k + 1] / np.sqrt(divisor[: k + 1])
            half[:, k] *= np.sqrt(0.5)
            explained -= half @ half.T
        self._schur = _inverse(whole - explained, noise[:, 0])

    def _for_slopes(self, r: FloatArray) -> FloatArray:
        t = self._spread.T @ r @ self._turn
        return self._a @ r - self._spread @ ((t + t.T) / self._divisor @ self._turn.T)

    def __call__(self, r: FloatArray) -> FloatArray:
        sites, z = self._sites, self._z
        w = r[sites, 1:] * self._lengths + z[sites] * r[sites, :1]
        first = self._for_slopes(w)
        values = self._schur @ (r[:, 0] - np.einsum("jk,jk->j", self._cross.T @ first, z))
        slopes = first - self._for_slopes(self._cross @ (values[:, None] * z))
        result = np.zeros_like(r)
        result[:, 0], result[sites, 1:] = values, slopes * self._lengths
        result[sites, 0] += np.einsum("ik,ik->i", slopes, z[sites])
        return result


def _inverse(matrix: FloatArray, noise: FloatArray | float) -> FloatArray:
    """Of a matrix that is semidefinite but for rounding, with noise on its diagonal."""
    matrix = matrix + noise * np.eye(len(matrix))
    lower, info = lapack.dpotrf(matrix, lower=True)
    if info == 0:
        half = lapack.dtrtri(lower, lower=True)[0]
        return half.T @ half
    levels, vectors = eigh(matrix, driver="evd")
    return (vectors / np.maximum(np.abs(levels), np.min(noise))) @ vectors.T
