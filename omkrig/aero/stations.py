"""The chordwise stations that shapes, flows and section properties share."""

import numpy as np
from numpy.typing import ArrayLike

from omkrig._types import FloatArray

NUM_POINTS = 101


def cosine_stations(num_points: int = NUM_POINTS) -> FloatArray:
    """Chord fractions x = (1 - cos θ) / 2, with θ evenly spaced from 0 (leading edge) to π; shape (num_points,)."""
    check_count(num_points, "num_points", least=3)
    return 0.5 * (1 - np.cos(np.linspace(0, np.pi, num_points)))


def as_fractions(values: ArrayLike, what: str) -> FloatArray:
    """`values` as a 1-D array, checked to lie between 0 and 1."""
    fractions = np.atleast_1d(np.asarray(values, dtype=float))
    if fractions.ndim != 1 or not np.all((fractions >= 0) & (fractions <= 1)):
        raise ValueError(f"{what} must be a flat list of fractions from 0 to 1 (not percent), got {fractions}")
    return fractions


def check_count(value: object, what: str, *, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, got {value!r}")


def quadrature_weights(num_points: int) -> FloatArray:
    """Weights w with ∫f dx ≈ w·f at the cosine stations: the trapezoid rule in θ, which a round nose does not spoil."""
    weights = np.sin(np.linspace(0, np.pi, num_points))
    return weights * np.pi / (2 * (num_points - 1))


def interpolation_matrix(num_points: int, x: FloatArray) -> FloatArray:
    """The map from values at the cosine stations to values at `x`, by local cubics in θ; shape (len(x), num_points)."""
    position = np.arccos(1 - 2 * x) / np.pi * (num_points - 1)
    first = np.clip(position.astype(int) - 1, 0, num_points - 4)
    lagrange = np.vander(position - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    matrix = np.zeros((len(x), num_points))
    np.put_along_axis(matrix, first[:, None] + np.arange(4), lagrange, axis=1)
    return matrix
