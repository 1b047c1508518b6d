"""Put a section's points, in whatever order and scale they came, into Selig order at unit chord."""

import numpy as np

from omkrig._types import BoolArray, FloatArray, IntArray

# All in chords.
_MAX_BACKTRACK = 1e-4  # rounding and measurement noise in x
_MAX_CROSSING = 1e-3  # the same in y, at a cusped trailing edge
_MAX_TAIL_STAGGER = 0.02  # the corners of a blunt, sloping trailing edge differ in x
_MAX_NOSE_GAP = 0.06  # a coarse table has its first station at 5 %
_MAX_NOSE_HEIGHT = 0.25  # beyond this, y = 0 is the origin of a drawing and not a datum of the section


class ContourError(ValueError):
    """The points are not one airfoil; `index` is the point at fault."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(index, problem)
        self.index, self.problem = int(index), problem

    def __str__(self) -> str:
        return f"point {self.index}: {self.problem}"


def selig_contour(points: FloatArray) -> FloatArray:
    """Order `points` (n, 2) from the upper trailing edge round the nose, and scale x to run from 0 to 1.

    They may be a loop that starts at either edge and runs either way, or two surfaces one after the other.
    """
    points = _unit_chord(points)
    loop = _without_base(points, _without_repeats(points, _as_loop(points)))
    _check_loop(points, loop)
    x, y = points[loop].T
    if x @ np.roll(y, -1) - y @ np.roll(x, -1) < -1e-12:  # a clockwise loop has its lower surface first
        loop = loop[::-1]
    _check_uncrossed(points, loop)
    return points[loop]


def is_one_surface(points: FloatArray) -> bool:
    """Whether x runs one way only."""
    return bool(np.all(points[1:, 0] >= points[:-1, 0]) or np.all(points[1:, 0] <= points[:-1, 0]))


def _unit_chord(points: FloatArray) -> FloatArray:
    x, y = points.T
    with np.errstate(over="ignore"):
        chord, height = np.ptp(points, axis=0)
    if not 0 < chord < np.inf or height > 1.01 * chord:
        raise ContourError(
            int(np.abs(y).argmax()),
            f"the points span {chord:g} in x and {height:g} in y, which is no airfoil. "
            "Give x, along the chord, first, and both in one unit",
        )
    nose = x.argmin()
    datum = y[nose] if abs(y[nose]) > _MAX_NOSE_HEIGHT * chord else 0.0
    return (points - [x[nose], datum]) / chord


def _as_loop(points: FloatArray) -> IntArray:
    """Indices that lead from the trailing edge round the nose and back."""
    x, order = points[:, 0], np.arange(len(points))
    step = np.diff(x)
    if x[0] > 0.5:
        if x[-1] > 0.5 or step.max() <= 0.5:
            return order
        cut = step.argmax() + 1  # two surfaces, each from tail to nose
        return _joined(x, order[:cut][::-1], order[cut:][::-1])
    if x[-1] > 0.5 and step.min() < -0.5:
        cut = step.argmin() + 1  # two surfaces, each from nose to tail
        return _joined(x, order[:cut], order[cut:])
    tail = x.argmax()  # a loop from the nose; its sides share the tail point, unless a blunt base adjoins that
    base = np.flatnonzero(_is_base(points))
    first_end, second_end = (base[0], base[-1] + 1) if base.size else (tail, tail)
    return _joined(x, order[: first_end + 1], order[second_end:][::-1])


def _joined(x: FloatArray, first: IntArray, second: IntArray) -> IntArray:
    for surface in (first, second):
        if x[surface[0]] > _MAX_NOSE_GAP:
            raise ContourError(
                surface[0],
                f"a surface ends at {x[surface[0]]:.1%} of the chord, short of the leading edge. "
                "Add the missing points, or start the list at the leading or trailing edge",
            )
    return np.concatenate([first[::-1], second])


def _is_base(points: FloatArray) -> BoolArray:
    """For each segment, whether it is part of the upright face of a blunt trailing edge."""
    run, rise = np.abs(np.diff(points, axis=0)).T
    return (np.minimum(points[1:, 0], points[:-1, 0]) > 1 - _MAX_TAIL_STAGGER) & (rise > 3 * run)


def _without_repeats(points: FloatArray, loop: IntArray) -> IntArray:
    return loop[np.append(True, np.abs(np.diff(points[loop], axis=0)).max(axis=1) > 1e-13)]


def _without_base(points: FloatArray, loop: IntArray) -> IntArray:
    """Drop the points that only close a blunt trailing edge, so that each surface has one ordinate there."""
    x = points[loop, 0]
    if len(loop) > 3 and loop[0] != loop[-1] and np.array_equal(points[loop[0]], points[loop[-1]]):
        closes_first, closes_last = _is_base(points[loop])[[0, -1]]
        if closes_last and not closes_first:  # a polygon that repeats its first corner
            return loop[:-1]
    sloped = np.flatnonzero(np.diff(x) != 0)
    return loop[sloped[0] : sloped[-1] + 2]


def _check_loop(points: FloatArray, loop: IntArray) -> None:
    nose = points[loop, 0].argmin()
    surfaces = loop[nose::-1], loop[nose:]
    for surface in surfaces:
        back = np.flatnonzero(np.diff(points[surface, 0]) < -_MAX_BACKTRACK)
        if back.size:
            raise ContourError(
                max(surface[back[0] : back[0] + 2]),
                "x turns back here. Check this point and the one before; the points must be those of one "
                "element, in order along each surface",
            )
    for surface in surfaces:
        end = points[surface[-1], 0]
        if end < 1 - _MAX_TAIL_STAGGER:
            raise ContourError(
                surface[-1],
                f"a surface ends at {end:.1%} of the chord, short of the trailing edge. Add the missing points",
            )
    if len(loop) < 4:
        raise ContourError(loop[-1], f"{len(loop)} distinct points are too few for an airfoil")


def _check_uncrossed(points: FloatArray, loop: IntArray) -> None:
    nose = points[loop, 0].argmin()
    upper, lower = loop[nose::-1], loop[nose:]
    for surface, other, sign in ((upper, lower, 1), (lower, upper, -1)):
        x, y = points[surface].T
        crossing = sign * (np.interp(x, *points[other].T) - y) * (x > 0) * (x <= points[other[-1], 0])
        if crossing.max() > _MAX_CROSSING:
            raise ContourError(
                surface[crossing.argmax()],
                f"the surfaces cross by {crossing.max():.2g} chords. Check the sign and digits of y near here",
            )
