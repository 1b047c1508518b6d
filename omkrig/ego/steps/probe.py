"""Runs about a design that show the slopes there, for a model without gradients."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.problem.space import farthest_first
from omkrig.ego.record.runs import LOCAL
from omkrig.ego.steps.situation import Situation


def probe(situation: Situation, centre: FloatArray, known: FloatArray) -> int | None:
    """Plan a step along an axis that the `known` points do not span, if there is one. Returns its id."""
    space = situation.space
    offsets = (known - centre) / space.axes.stride
    offsets /= np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(np.vstack([offsets, 0 * centre]))
    unknown = directions[np.sum(sizes > 1e-3) :]
    if space.dimension - len(unknown) >= space.freedom:
        return None
    for axis in np.argsort(-np.linalg.norm(unknown, axis=0).round(6), kind="stable")[: len(unknown) + 2]:
        for share in (1.0, -1.0, 0.3, -0.3):  # the others are for a bound, a failed run, or a known constraint
            point = centre.copy()
            point[axis] += (step := share * space.axes.stride[axis])
            if space.steps[axis]:
                point[axis] += (
                    np.sign(step) * space.steps[axis] / space.axes.slope(space.axes.from_unit(centre))[axis] / 2
                )
            design = space.legal(space.from_unit(point)) if -0.01 <= point[axis] <= 1.01 else None
            if design is not None:
                lesson = np.linalg.norm(unknown @ ((space.to_unit(design) - centre) / space.axes.stride))
                if lesson > 0.1 * abs(share) and (run := situation.offer(space.to_unit(design), LOCAL)) is not None:
                    return run
    return None


def survey(situation: Situation, centre: FloatArray, shape: FloatArray) -> int | None:
    """Plan the emptiest point on the surface `centre + shape @ z`, |z| = 1. It is work for an idle worker."""
    z = situation.rng.standard_normal((50, len(centre)))
    points = (centre + z / np.linalg.norm(z, axis=1, keepdims=True) @ shape.T).clip(0.0, 1.0)
    inverse = np.linalg.inv(shape).T
    rows = farthest_first(points @ inverse, situation.taken @ inverse, 1)
    return situation.offer(points[rows[0]], LOCAL) if rows else None
