"""Jones's Enhanced Method 4: the probability of reaching each of many targets, and one point for each cluster."""

from dataclasses import replace

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.acquisition.acquisition import Acquisition
from omkrig.ego.acquisition.criteria.confidence_bound import ConfidenceBound
from omkrig.ego.acquisition.criteria.probability import ProbabilityOfImprovement
from omkrig.ego.acquisition.search import Search
from omkrig.ego.record.runs import GLOBAL
from omkrig.ego.steps.infill import Infill, candidates_of, models_of
from omkrig.ego.steps.situation import Situation

# How far below the surrogate's minimum each target lies, as a share of the range of the responses.
AMBITIONS = (
    *(0.0, 0.0001, 0.001, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.10, 0.11, 0.12, 0.13),
    *(0.15, 0.20, 0.25, 0.30, 0.40, 0.50, 0.75, 1.0, 1.5, 2.0, 3.0),
)
_LARGE, _SMALL, _NEW_GROUP, _CLOSE = 0.1, 0.0005, 12.0, 0.03


def enhanced_method_4(situation: Situation) -> bool:
    """A round of points, the most modest target's first."""
    criterion, models = ProbabilityOfImprovement(), models_of(situation)
    if situation.feasible.any():
        lowest, candidates = Acquisition(models, situation.domain, ConfidenceBound(0.0)), candidates_of(situation)
        search = Search.of(lowest, candidates)
        points, scores = search.ranked(2)
        candidates, span = (
            np.vstack([points[:1], candidates]),
            np.ptp(models.objective.warp(situation.observations.y[:, 0])),
        )
        cautious = replace(lowest, criterion=criterion, strict=True, margin=1.0)
        cautious, prediction = cautious.narrowed(models.predict(candidates))
        found = []
        for ambition in AMBITIONS:
            acquisition = replace(cautious, best=-scores[0] - ambition * span)
            values = acquisition.terms(candidates, prediction).values
            found.append(Search(acquisition, search.box, candidates, values).ranked(1)[0][0])
        if {situation.offer(point, GLOBAL) for point in representatives(np.array(found))} - {None}:
            return True
    return Infill(criterion)(situation)


def representatives(points: FloatArray) -> FloatArray:
    """One of the targets' points (t, d) for each cluster: that of its most ambitious target.

    In the order of the targets the points drift slowly, and then jump to another basin. A jump is a step that is
    large against its neighbours.
    """
    steps = np.append(_distance(points[1:], points[:-1]), 0.0)
    ends = [i - 1 for i in range(1, len(points)) if _jump(steps, i) >= _NEW_GROUP]
    kept: list[FloatArray] = []
    for point in points[[*ends, len(points) - 1]]:
        if all(_distance(point, other) > _CLOSE for other in kept):
            kept.append(point)
    return np.array(kept)


def _distance(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.sqrt(np.mean((a - b) ** 2, axis=-1))


def _jump(steps: FloatArray, i: int) -> float:
    """How the step that reaches point i compares with the one that leaves it or, failing that, the one before."""
    arriving, leaving = steps[i - 1], steps[i]
    if arriving > _LARGE and leaving > _LARGE:
        return np.inf
    if leaving > _SMALL:
        return arriving / leaving
    if i >= 2 and arriving > _SMALL:
        return arriving / max(steps[i - 2], _SMALL)
    return np.inf if i == 1 and arriving > _LARGE else 0.0
