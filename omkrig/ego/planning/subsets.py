"""Which of the evidence a surrogate sees. This bounds the cost of a round, however many points there are."""

from dataclasses import replace

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.planning.penalties import penalties

MOST_VALUES = 600
_LOCAL_PARTIALS = 1500


def without_penalties(evidence: Evidence, limits: Limits) -> Evidence:
    """With the points whose values are penalties counted as failed."""
    values = evidence.y[:, 1:]
    broken = (values < limits.lower - limits.tolerance) | (values > limits.upper + limits.tolerance)
    penalized = penalties(evidence.y[:, 0], values, broken)
    kept = np.flatnonzero(~penalized)
    if not 2 <= len(kept) < len(penalized):
        return evidence
    return replace(_take(evidence, kept, len(kept)), failed=np.vstack([evidence.failed, evidence.x[penalized]]))


def spread_subset(evidence: Evidence, best: int, partials: int) -> Evidence:
    """For the whole region: the best point, and then always the one farthest from those taken.

    The first keep their gradients, up to about that many `partials`; the others give their values only.
    """
    count, dimension = evidence.x.shape
    values = min(count, MOST_VALUES)
    sloped = 0 if evidence.gradients is None else min(count, max(6, partials // dimension))
    if values == count and sloped in (0, count):
        return evidence
    rows, gaps = [best], np.full(count, np.inf)
    while len(rows) < values:
        gaps = np.minimum(gaps, np.square(evidence.x - evidence.x[rows[-1]]).sum(axis=1))
        rows.append(int(gaps.argmax()))
    return _take(evidence, np.array(rows), sloped)


def nearest_subset(evidence: Evidence, centre: FloatArray, widths: FloatArray) -> Evidence:
    """For a trust region: the points nearest to its centre, so that the model's precision follows the region down."""
    dimension = len(centre)
    if evidence.gradients is None:
        values = min(8 + 8 * dimension, MOST_VALUES // 2)
    else:
        values = int(np.clip(_LOCAL_PARTIALS // dimension, 10, 20))
    distances = np.square((evidence.x - centre) / widths).sum(axis=1)
    return _take(evidence, np.argsort(distances, kind="stable")[:values], values)


def _take(evidence: Evidence, rows: IntArray, sloped: int) -> Evidence:
    """Those rows, of which the first `sloped` keep their gradients."""
    gradients = evidence.gradients
    if gradients is not None:
        gradients = gradients[rows]
        gradients[sloped:] = np.nan
    if evidence.counts is not None and evidence.variances is not None:
        evidence = replace(evidence, counts=evidence.counts[rows], variances=evidence.variances[rows])
    return replace(evidence, x=evidence.x[rows], y=evidence.y[rows], gradients=gradients)
