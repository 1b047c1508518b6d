"""An O-grid that is a smooth, explicit function of the airfoil, and its derivative.

Points of the plane are complex numbers. In elliptic coordinates s, where z = centre + half_span cosh(s) with one focus
at the trailing edge and one inside the nose, an airfoil is close to the line Re s = 0. Each wall node sends out a grid
line on which its offset from that line fades. The map is conformal, so the cells are nearly rectangles.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from openmdao.api import AnalysisError
from scipy import sparse

from omkrig._types import FloatArray
from omkrig.aero.outline import ComplexArray, nose_focus

# Re s as a polynomial of the ring's number over the count of rings: square cells at the wall, fine ones as far out as
# shocks reach, and then a quick run to e^7.6 / 4 = 500 chords, where the airfoil's vortex needs no correction.
_RADIAL_SPACING = np.polynomial.Polynomial([0, 1.3, 2.0, 0, 0, 4.3])


@dataclass(frozen=True)
class Grid:
    """Nodes counterclockwise from the trailing edge (first axis) and outward from the wall (second axis)."""

    outline: FloatArray  # (around + 2,), see `outline.outline_matrix`
    nodes: ComplexArray  # (around, outward + 1)
    by_wall: ComplexArray  # derivative of each node by the wall node of its line
    by_nose: ComplexArray  # and by the focus in the nose

    @classmethod
    def around(cls, outline: FloatArray, outward: int) -> "Grid":
        """The grid of `outward` rings of cells around `outline`; an AnalysisError if a cell would be folded."""
        angle = _wall_angles(len(outline) - 2)[:, None]
        wall = (1 + np.cos(angle)) / 2 + 1j * outline[:-2, None]
        nose, tail = nose_focus(outline)[0], wall[0, 0]
        centre, half_span = (tail + nose) / 2, (tail - nose) / 2
        scaled_wall = (wall - centre) / half_span
        offset = _elliptic_offset(scaled_wall[:, 0], angle[:, 0])[:, None]
        radial = _RADIAL_SPACING(np.linspace(0, 1, outward + 1))
        fade = np.exp(-radial)
        elliptic = radial + 1j * angle + fade * offset
        scaled = np.cosh(elliptic)
        by_wall = np.zeros_like(scaled)  # the line from the trailing edge follows the foci alone
        by_wall[1:] = fade * np.sinh(elliptic[1:]) / np.sinh(elliptic[1:, :1])
        by_nose = ((1 - scaled) - by_wall * (1 - scaled_wall)) / 2
        grid = cls(outline, centre + half_span * scaled, by_wall, by_nose)
        grid._check_cells()
        return grid

    def cell_areas(self) -> FloatArray:
        """Signed areas, (around, outward)."""
        here, ahead = self.nodes, np.roll(self.nodes, -1, axis=0)
        return (np.conj(here[:, 1:] - ahead[:, :-1]) * (ahead[:, 1:] - here[:, :-1])).imag / 2

    def jacobian(self) -> sparse.csr_array:
        """Complex derivative of the flattened nodes by the outline, (nodes, around + 2)."""
        around, rings = self.nodes.shape
        by_wall, by_nose = self.by_wall.reshape(-1, 1), self.by_nose.reshape(-1, 1)
        by_tail = 1 - by_wall - by_nose  # moving the wall and both foci alike moves the grid rigidly
        wall = sparse.kron(1j * sparse.eye_array(around, around + 2), np.ones((rings, 1)), format="csr")
        foci = np.vstack([nose_focus(self.outline)[1], 1j * np.eye(1, around + 2)])
        return sparse.csr_array(
            wall.multiply(by_wall) + sparse.csr_array(np.hstack([by_nose, by_tail])) @ sparse.csr_array(foci)
        )

    def _check_cells(self) -> None:
        around = len(self.nodes)
        thickness = self.outline[1 : around // 2] - self.outline[around - 1 : around // 2 : -1]
        if thickness.min() <= 0:
            raise AnalysisError(
                f"The surfaces cross near x = {self.nodes[1 + thickness.argmin(), 0].real:.4f}, once they are "
                "interpolated between the stations and closed at the trailing edge. Thicken or smooth the shape there."
            )
        folded = ~(self.cell_areas() > 0).all(axis=1)
        if folded.any():
            raise AnalysisError(
                f"No grid fits this shape: cells fold near x = {self.nodes[folded.argmax(), 0].real:.4f}. "
                "The ordinates must be smooth, in chords, and at cosine stations from the leading edge."
            )


def _wall_angles(around: int) -> FloatArray:
    return 2 * np.pi * np.arange(around) / around


def _elliptic_offset(scaled_wall: ComplexArray, angle: FloatArray) -> ComplexArray:
    """arccosh(z) − iθ on the branch that is continuous along the wall, which may cross the line between the foci."""
    ratio = (scaled_wall[1:] - 1) / (scaled_wall[1:] + 1)  # tanh²(s / 2), near the positive axis at the nose
    phase = np.unwrap(np.angle(ratio))
    phase -= 2 * np.pi * np.round(phase[len(phase) // 2] / (2 * np.pi))
    root = np.sqrt(np.abs(ratio)) * np.exp(0.5j * phase)
    return np.append(0, np.log((1 + root) / (1 - root) * np.exp(-1j * angle[1:])))


@lru_cache(maxsize=32)
def station_matrix(num_points: int, around: int) -> FloatArray:
    """Linear interpolation, (2 num_points, around), from the wall faces to the upper and then the lower stations."""
    faces = (np.arange(around) + 0.5) * 2 * np.pi / around
    angles = np.linspace(0, np.pi, num_points)
    stations = np.concatenate([np.pi - angles, np.pi + angles])
    return np.column_stack([np.interp(stations, faces, unit, period=2 * np.pi) for unit in np.eye(around)])
