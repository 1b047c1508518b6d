"""Runs about a design that show the slopes there, for a model without gradients."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.problem.space import SEPARATION, farthest_first
from omkrig.ego.record.runs import LOCAL
from omkrig.ego.steps.situation import Situation

_NEAR = 10.0  # short steps, within which a run shows a slope as well as one of those would


def probe(situation: Situation, centre: FloatArray, known: FloatArray) -> int | None:
    """Plan a step along an axis that the `known` points do not span, if there is one. Returns its id."""
    strides = situation.space.axes.stride
    offsets = ((known - centre) / strides)[:, situation.movable]
    offsets /= np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
    return _step_along(situation, centre, strides, _unspanned(offsets, 1e-3))


def verify(situation: Situation, centre: FloatArray, known: FloatArray, length: float) -> int | None:
    """The same with steps of that `length`, or of one level. Far runs cannot tell a slope from a bend beyond it."""
    axes = situation.space.axes
    strides = np.maximum(length * axes.stride, axes.gaps * situation.movable / (_NEAR - 1))  # the next level is near
    strides = np.maximum(strides, 2 * situation.space.hidden(centre))
    offsets = (known - centre) / strides
    # A run's slope errs in proportion to its distance, and by rounding if that is minute.
    weighted = offsets[:, situation.movable] / (np.square(offsets).sum(axis=1, keepdims=True) + 1e-6)
    return _step_along(situation, centre, strides, _unspanned(weighted, 1 / _NEAR))


def _unspanned(rows: FloatArray, least: float) -> FloatArray:
    _, sizes, directions = np.linalg.svd(np.vstack([rows, np.zeros(rows.shape[1])]))
    return directions[np.sum(sizes > least) :]


def _step_along(situation: Situation, centre: FloatArray, strides: FloatArray, unknown: FloatArray) -> int | None:
    """Along the axis that tells most of the `unknown` directions."""
    space, axes = situation.space, np.flatnonzero(situation.movable)
    if len(axes) - len(unknown) >= min(space.freedom - len(space.encoding.blocks), len(axes)):
        return None
    for axis in axes[np.argsort(-np.linalg.norm(unknown, axis=0).round(6), kind="stable")[: len(unknown) + 2]]:
        for share in (1.0, -1.0, 0.3, -0.3):  # the others are for a bound, a failed run, or a known constraint
            point = centre.copy()
            point[axis] += (step := share * strides[axis])
            if space.grid.stepped[axis] and not space.is_new(space.snap(point), centre[None]):
                levels = [each for each in space.neighbours(centre) if (each - centre)[axis] * step > SEPARATION]
                point = levels[0] if levels else point
            design = space.legal(space.from_unit(point)) if -0.01 <= point[axis] <= 1.01 else None
            if design is not None:
                lesson = np.linalg.norm(unknown @ ((space.to_unit(design) - centre) / strides)[axes])
                if lesson > 0.1 * abs(share) and (run := situation.offer(space.to_unit(design), LOCAL)) is not None:
                    return run
    return None


def survey(situation: Situation, centre: FloatArray, shape: FloatArray) -> int | None:
    """Plan the emptiest point on the surface `centre + shape @ z`, |z| = 1. It is work for an idle worker."""
    z = situation.rng.standard_normal((50, shape.shape[1]))
    points = (centre + z / np.linalg.norm(z, axis=1, keepdims=True) @ shape.T).clip(0.0, 1.0)
    points, inverse = situation.space.snap(points), np.linalg.pinv(shape).T
    rows = farthest_first(points @ inverse, situation.taken @ inverse, 1)
    return situation.offer(points[rows[0]], LOCAL) if rows else None
