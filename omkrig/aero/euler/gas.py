"""A perfect gas of constant total enthalpy, in units of its stagnation density and speed of sound.

A state is (ρ, ρu, ρv) on the last axis. Every function takes complex steps.
"""

import numpy as np

from omkrig._types import FloatArray

GAMMA = 1.4


def free_stream(alpha: float, mach: float) -> FloatArray:
    """The state of a stream at `alpha` degrees and Mach number `mach`."""
    sound2 = 1 / (1 + (GAMMA - 1) / 2 * mach**2)
    speed, angle = mach * np.sqrt(sound2), alpha * np.pi / 180
    return sound2 ** (1 / (GAMMA - 1)) * np.array([1, speed * np.cos(angle), speed * np.sin(angle)])


def pressure(state: FloatArray) -> FloatArray:
    """p = ρ c² / γ, where c² = 1 − (γ − 1) (u² + v²) / 2."""
    density = state[..., 0]
    return (density - (GAMMA - 1) / 2 * (state[..., 1] ** 2 + state[..., 2] ** 2) / density) / GAMMA


def pressure_gradient(state: FloatArray) -> FloatArray:
    """∂p/∂w, shaped like `state`."""
    u, v = state[..., 1] / state[..., 0], state[..., 2] / state[..., 0]
    return np.stack([1 / (GAMMA - 1) + (u * u + v * v) / 2, -u, -v], axis=-1) * (GAMMA - 1) / GAMMA
