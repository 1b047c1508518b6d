"""C-grids around an airfoil and a wing, as smooth, explicit functions of the shape.

Points of a section's plane are complex numbers z. The map w = √(z − focus), about a focus inside the nose, unwraps the
airfoil and its wake into a shallow bump Im w = S(ξ) along the axis ξ = Re w. The grid is w = ξ + i (S(ξ) + η), the
sheared parabolic coordinates. A wing is a stack of such planes, whose sections thin to nothing just past the tip.

Nodes are (aft, outboard, up), in arrays (span, outward, around, 3). `around` runs from the outflow along the lower side
of the wake, around the airfoil, and back along the upper side. Lengths are in mean aerodynamic chords.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from openmdao.api import AnalysisError
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from omkrig._types import BoolArray, FloatArray
from omkrig.aero.outline import ComplexArray, check_ordinates, nose_focus, outline_matrix
from omkrig.aero.stations import NUM_POINTS, cosine_stations
from omkrig.aero.wing import Wing


class GridSize(NamedTuple):
    """Counts of cells, the height of the wall cells' centres in wall units, and the far field's distance in chords."""

    side: int  # along each surface
    wake: int
    outward: int
    y_plus: float
    far: float
    span: int = 1  # along the wing
    beyond: int = 0  # from its tip to the far field


AIRFOIL_GRIDS = {
    "coarse": GridSize(48, 12, 44, 50, 150),
    "default": GridSize(96, 24, 88, 50, 150),
    "fine": GridSize(144, 36, 132, 50, 150),
}
WING_GRIDS = {
    "coarse": GridSize(28, 7, 22, 250, 15, 8, 4),
    "default": GridSize(64, 10, 36, 250, 15, 24, 6),
}

_OUTLINE_POINTS = 256
_TIP_LENGTH = 0.05  # of the cap that closes a wing, in tip chords
_TIP_THICKNESS = (0.75, 0.0)  # of the cap's planes, as fractions of the tip section's


@dataclass(frozen=True)
class Grid:
    """The nodes, and what is needed to tell the wall from the cut that continues it."""

    size: GridSize
    nodes: FloatArray  # (span + 1, outward + 1, around + 1, 3)
    closed: BoolArray  # (span + 1,), the planes whose two surfaces coincide
    roots: FloatArray  # (size.span + 1, 2 side + 1), √x of the wall nodes in their own chords, negative below

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(count - 1 for count in self.nodes.shape[:3])

    @property
    def wall(self) -> FloatArray:
        """The nodes of the airfoil, or of the wing without its tip; (size.span + 1, 2 side + 1, 3)."""
        return self.nodes[: self.size.span + 1, 0, self.size.wake : -self.size.wake]

    def wall_values(self, field: FloatArray, span: FloatArray, num_points: int) -> FloatArray:
        """`field` in the wall cells, at the cosine stations of the cuts `span`; (2, cuts, num_points), upper first."""
        size, stations = self.size, np.sqrt(cosine_stations(num_points))
        strips = field.reshape(self.cells)[: size.span, 0, size.wake : -size.wake]
        roots = _midpoints(_midpoints(self.roots).T).T
        along = np.array([np.interp([stations, -stations], *pair) for pair in zip(roots, strips, strict=True)])
        edges = self.wall[:, 0, 1]
        weights = [np.interp(span, _midpoints(edges) / edges[-1], unit) for unit in np.eye(size.span)]
        return np.einsum("kc,ksn->scn", weights, along)


def airfoil_grid(ordinates: FloatArray, size: GridSize, reynolds: float) -> Grid:
    """One layer of cells, a chord wide, around the upper and then the lower `ordinates` (2 num_points,)."""
    section = _Section.unwrap(ordinates, size)
    plane = section.plane(size, _wall_spacing(size.y_plus, reynolds))
    return Grid(size, _stack([plane, plane], np.arange(2.0)), np.zeros(2, dtype=bool), np.array([section.roots] * 2))


def wing_grid(wing: Wing, size: GridSize, reynolds: float) -> Grid:
    """The half wing, with its root on a plane of symmetry and a rounded tip."""
    plan, x = wing.planform, cosine_stations(NUM_POINTS)
    semispan, chord = plan.semispan / plan.mean_chord, plan.tip_chord / plan.mean_chord
    span = np.sin(np.linspace(0, 1.25, size.span + 1))  # three times as close at the tip as at the root
    span /= span[-1]
    step = _TIP_LENGTH * chord / len(_TIP_THICKNESS)
    cap = step * np.arange(1, len(_TIP_THICKNESS) + 1)
    past_tip = np.append(cap, cap[-1] + _stretched(size.beyond, 2 * step, size.far / 3))
    outboard = np.append(semispan * span, semispan + past_tip)
    thickness = np.concatenate([np.ones(len(span)), _TIP_THICKNESS, np.zeros(size.beyond)])
    sections = [_Section.unwrap(np.ravel(wing.section(at).ordinates(x)), size, f" at {at:.0%} span") for at in span]
    # Past the tip, sweep and taper go on for a moment and then level off, so that the grid lines have no kink.
    reach = np.append(span, 1 + chord / 2 * np.tanh(2 * past_tip / chord) / semispan)
    chords = (plan.root_chord + (plan.tip_chord - plan.root_chord) * reach) / plan.mean_chord
    noses = semispan * reach * np.tan(np.radians(plan.leading_edge_sweep))
    planes, spacing, longest = [], _wall_spacing(size.y_plus, reynolds), chords.max()
    for section, share, local, nose in zip(
        sections + sections[-1:] * len(past_tip), thickness, chords, noses, strict=True
    ):
        plane = section.plane(size, spacing, share)
        fade = np.exp(-np.maximum(np.abs(plane - 0.5) - 0.55, 0) / 1.5)  # the taper ends a few chords from the wing
        planes.append(nose + plane * (longest + fade * (local - longest)))
    return Grid(size, _stack(planes, outboard), thickness == 0, np.array([section.roots for section in sections]))


@dataclass(frozen=True)
class _Section:
    """An airfoil and its wake in the plane w, scaled to put the trailing edge at w = ±1."""

    focus: complex
    tail: complex
    line: ComplexArray  # (around + 1,), ξ + i S
    roots: FloatArray  # (2 side + 1,)

    @classmethod
    def unwrap(cls, ordinates: FloatArray, size: GridSize, where: str = "") -> "_Section":
        try:
            check_ordinates(ordinates)
        except AnalysisError as error:
            raise AnalysisError(f"The section{where} has no grid. {error}") from None
        outline = outline_matrix(len(ordinates) // 2, _OUTLINE_POINTS) @ ordinates
        angles = np.linspace(-np.pi, np.pi, _OUTLINE_POINTS + 1)
        wall = (1 - np.cos(angles)) / 2 + 1j * np.append(outline[0], outline[-3::-1])
        focus = nose_focus(outline)[0]
        scaled = (wall - focus) / (wall[0] - focus)
        unwrapped = -np.sqrt(np.abs(scaled)) * np.exp(0.5j * np.unwrap(np.angle(scaled)))
        if (backward := np.diff(unwrapped.real) <= 0).any():
            raise AnalysisError(
                f"No grid fits the section{where}: its lines cross near x = {wall[backward.argmax()].real:.4f}. "
                "The ordinates must be smooth, in chords, and at cosine stations from the leading edge."
            )
        side = _surface_distribution(size.side)
        xi = np.append(-side[:0:-1], side)
        bump = CubicSpline(unwrapped.real, unwrapped.imag)
        behind = _stretched(size.wake, side[-1] - side[-2], np.sqrt(size.far) - 1)
        slope = bump([-1, 1], 1).mean()  # the wake leaves along the bisector of the trailing edge, and levels off
        wake = 1 + behind + 1j * slope * behind / (1 + 5 * behind) ** 2
        line = np.concatenate([-wake[::-1], xi + 1j * bump(xi), wake])
        return cls(focus, wall[0], line, np.interp(xi, unwrapped.real, np.sin(angles / 2)))

    def plane(self, size: GridSize, spacing: float, thickness: float = 1.0) -> ComplexArray:
        """Nodes (outward + 1, around + 1) in chords, with wall cells `spacing` high, for a share of the thickness."""
        radius = np.abs(self.line)
        # |dz / dw| = 2 |w|. The first cells are thinner at the nose, and thicken along the wake.
        first = spacing / 2 / np.minimum(np.hypot(radius, 0.25), 1) * np.maximum(radius, 1) ** 2
        eta = _outward_distribution(size.outward, first, np.sqrt(size.far) - self.line.imag)
        # The even part of S is thickness and the odd part is camber. A section that thins to a slit also loses its
        # camber at the nose, where the two cells that meet at the slit's edge would otherwise fold.
        bump, mirrored = self.line.imag, self.line.imag[::-1]
        removed = (bump + mirrored + (bump - mirrored) * np.exp(-((self.line.real / 0.25) ** 2))) / 2
        unwrapped = self.line + 1j * (eta - (1 - thickness) * removed * np.exp(-eta / 0.3))
        return self.focus + (self.tail - self.focus) * unwrapped**2


def _surface_distribution(count: int) -> FloatArray:
    """ξ of the nodes of one surface, from 0 to 1: even, which crowds them at the nose, and closer at the tail."""
    xi = np.append(0, np.cumsum(1 - 0.55 * ((np.arange(count) + 0.5) / count) ** 8))
    return xi / xi[-1]


def _outward_distribution(count: int, first: FloatArray, length: FloatArray) -> FloatArray:
    """η (count + 1, m) from 0 to each `length` (m,), with first steps of about `first` (m,).

    The nodes are evenly spaced in log(1 + η / scale) + 12 η / (η + 0.8). The first term resolves the boundary layer.
    The second keeps the cells small for some chords out, where geometric growth alone would make spurious drag.
    """

    def index(eta: FloatArray, scale: FloatArray) -> FloatArray:
        return np.log1p(eta / scale) + 12 * eta / (eta + 0.8)

    scale = first
    for _ in range(20):
        scale = first / np.expm1(index(length, scale) / count)
    wanted = np.linspace(0, 1, count + 1)[:, None] * index(length, scale)
    eta = np.zeros_like(wanted)
    for _ in range(30):  # Newton's method on a concave function, from below
        eta += (wanted - index(eta, scale)) / (1 / (scale + eta) + 12 * 0.8 / (eta + 0.8) ** 2)
    return eta


def _wall_spacing(y_plus: float, reynolds: float) -> float:
    """Height of a cell whose centre is at `y_plus` halfway along a turbulent flat plate, by Cf = 0.027 / Reₓ^(1/7)."""
    return 2 * y_plus / (reynolds * np.sqrt(0.027 / (reynolds / 2) ** (1 / 7) / 2))


def _stretched(count: int, first: float, length: float) -> FloatArray:
    """The ends (count,) of steps that grow geometrically from `first` and add up to `length`."""
    powers = np.arange(count)
    ratio = brentq(lambda ratio: first * np.sum(ratio**powers) - length, 0, length / first, xtol=1e-14)
    return np.cumsum(first * ratio**powers)


def _stack(planes: list[ComplexArray], outboard: FloatArray) -> FloatArray:
    points = np.array(planes)
    return np.stack(np.broadcast_arrays(points.real, outboard[:, None, None], points.imag), axis=-1)


def _midpoints(values: FloatArray) -> FloatArray:
    return (values[1:] + values[:-1]) / 2
