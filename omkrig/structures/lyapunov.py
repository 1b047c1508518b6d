"""The continuous Lyapunov equation, for stacks of small systems."""

import numpy as np

from omkrig.structures._arrays import Array

_MOST_DOUBLINGS = 50
_FEWEST_DOUBLINGS = 8  # lightly damped structures never need fewer, so convergence is not checked before


def solve_lyapunov(system: Array, load: Array, rate: float) -> Array:
    """P with AP + PAᵀ + bbᵀ = 0, for stable A = `system`, (..., m, m), and b = `load`, (..., m).

    Smith's method: with T = (rI - A)⁻¹ and S = 2rT - I, P = Σₖ Sᵏ (2r Tbbᵀ Tᵀ) Sᵀᵏ, and each squaring of S
    doubles the number of terms. Any r = `rate` > 0 gives the same P; one amid A's eigenvalues is quickest.
    Unlike scipy's Schur method it is complex-step safe, and it keeps small variances accurate beside huge ones.
    """
    identity = np.eye(system.shape[-1])
    inverse = np.linalg.inv(rate * identity - system)
    step, kick = 2 * rate * inverse - identity, inverse @ load[..., None]
    total = 2 * rate * kick * kick.mT
    for doubling in range(_MOST_DOUBLINGS):
        total += step @ total @ step.mT.copy()  # BLAS is faster on small matrices that are not transposed
        step = step @ step
        if doubling >= _FEWEST_DOUBLINGS and np.abs(step).max() < 1e-12:
            return total
    raise ValueError("The structure has a mode without damping, so no stationary response. Raise storey_damping.")
