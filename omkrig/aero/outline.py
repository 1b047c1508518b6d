"""The airfoil surface: checks of the ordinates, and their transfer to the wall of a grid.

Stations are x = (1 − cos φ) / 2 at equal steps of φ. As a function of φ a round nose is smooth, so splines use φ.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from openmdao.api import AnalysisError
from scipy.interpolate import CubicSpline

from omkrig._types import FloatArray
from omkrig.aero.stations import cosine_stations

ComplexArray = NDArray[np.complex128]

MAX_TRAILING_GAP = 0.02
END_TOLERANCE = 1e-4  # rounding in a file, or a finite-difference step, may part or cross the ends by this much
NOSE_STATION = 0.01  # where the radius and the droop of the nose are measured


def check_ordinates(ordinates: FloatArray) -> None:
    """Raise an AnalysisError unless `ordinates`, the upper then the lower ones (2n,), enclose an airfoil."""
    if not np.isfinite(ordinates).all():
        raise AnalysisError("y_upper and y_lower must be finite.")
    upper, lower = ordinates.reshape(2, -1)
    thickness = upper - lower
    crossed = thickness <= 0
    crossed[[0, -1]] = thickness[[0, -1]] < -END_TOLERANCE
    if crossed.any():
        worst = np.argmin(np.where(crossed, thickness, np.inf))
        raise AnalysisError(
            f"The surfaces cross or touch: y_upper - y_lower is {thickness[worst]:.3g} at "
            f"x = {cosine_stations(len(upper))[worst]:.4f}. Narrow the bounds of the shape or constrain its thickness."
        )
    if thickness[0] > END_TOLERANCE:
        raise AnalysisError(
            f"The leading edge is open by {thickness[0]:.3g}. Both surfaces must start at the same point, at x = 0."
        )
    if thickness[-1] > MAX_TRAILING_GAP:
        raise AnalysisError(
            f"The trailing edge is open by {thickness[-1]:.3g} chords. The grid needs a sharp one, and only gaps "
            f"up to {MAX_TRAILING_GAP} are closed automatically: thin the trailing edge."
        )


@lru_cache(maxsize=32)
def outline_matrix(num_points: int, around: int) -> FloatArray:
    """The linear map, (around + 2, 2 num_points), from upper and lower ordinates to the outline of a grid.

    An outline holds the ordinates of the wall nodes, from the trailing edge forward over the upper surface and back
    along the lower one, and then the upper and the lower ordinate at `NOSE_STATION`.
    """
    angles = np.append(np.linspace(0, np.pi, around // 2 + 1), np.arccos(1 - 2 * NOSE_STATION))
    # A finite slope dy/dx at the trailing edge is a zero slope dy/dφ.
    ends = ("not-a-knot", (1, np.zeros(2 * num_points)))
    upper, lower = (
        CubicSpline(np.linspace(0, np.pi, num_points), side, bc_type=ends)(angles) for side in _closed(num_points)
    )
    return np.vstack([upper[-2::-1], lower[1:-2], upper[-1], lower[-1]])


def _closed(num_points: int) -> tuple[FloatArray, FloatArray]:
    """Maps from all ordinates to each surface with its ends joined, taking the trailing gap away as x⁴."""
    upper, lower = np.eye(2 * num_points).reshape(2, num_points, -1)
    half_gap = (upper - lower) / 2
    shift = np.outer(cosine_stations(num_points) ** 4, half_gap[-1])
    shift[0] = half_gap[0]
    return upper - shift, lower + shift


def nose_focus(outline: FloatArray) -> tuple[complex, ComplexArray]:
    """The focus of the parabola that fits the nose, and its gradient by the outline."""
    tip = (len(outline) - 2) // 2
    half_thickness = (outline[-2] - outline[-1]) / 2
    depth = half_thickness**2 / (4 * NOSE_STATION)  # half the nose radius
    direction = 1 + 1j * ((outline[-2] + outline[-1]) / 2 - outline[tip]) / NOSE_STATION  # along the camber line
    gradient = np.zeros(len(outline), dtype=complex)
    gradient[tip] = 1j * (1 - depth / NOSE_STATION)
    gradient[-2:] = (np.array([1, -1]) * half_thickness * direction + 2j * depth) / (4 * NOSE_STATION)
    return 1j * outline[tip] + depth * direction, gradient
