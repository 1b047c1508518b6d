"""The global and the local step: each turns surrogates into new points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray
from omkrig.ego.planning.acquisition import Acquisition, Anchor, Field
from omkrig.ego.planning.criteria import ConfidenceBound, Criterion, Indifference
from omkrig.ego.planning.models import Models
from omkrig.ego.planning.search import Box, InfillSearch, is_new
from omkrig.ego.planning.targets import AMBITIONS, representatives
from omkrig.ego.problem.region import Region

_STARTS = 3  # candidates that a global step polishes
_MARGIN = 1.0  # deviations by which a local step stays inside the constraints, so that it mostly lands feasible


class Centre(NamedTuple):
    """The run from which a local step starts."""

    x: FloatArray  # (d,)
    y: FloatArray  # (1 + m,)
    gradients: FloatArray | None  # (1 + m, d); NaN or None leaves the models' own


@dataclass(frozen=True, eq=False)
class Stepper:
    """Takes steps in a region, never to a point that is taken."""

    region: Region
    taken: FloatArray  # every point that was run, is running, or is planned
    odds: Field | None
    rng: np.random.Generator

    def _candidates(self, leaders: FloatArray) -> FloatArray:
        """Points over the whole region, some of them on its faces, and others about the `leaders`."""
        count = min(200 + 80 * self.region.dimension, 800)
        spread = self.region.sample(count, self.rng)
        if len(self.region.matrix) == 0:
            spread[: count // 3] = (1.4 * spread[: count // 3] - 0.2).clip(0.0, 1.0)
        return np.vstack([spread, Box.whole(self.region).scatter(leaders, count // 2, self.rng)])

    def _first_new(self, points: FloatArray) -> FloatArray:
        for point in points:
            if is_new(point[None], self.taken)[0]:
                return point
        return self.farthest()

    def farthest(self) -> FloatArray:
        """A point as far as may be from all that are taken."""
        points = self.region.sample(500, self.rng)
        return points[cdist(points, self.taken).min(axis=1).argmax()]

    def globally(
        self, models: Models, criterion: Criterion, best: float | None, leaders: FloatArray, noise: Field | None
    ) -> FloatArray:
        """The criterion's best point. While no point is feasible, `best` is None, and the likeliest is taken."""
        if best is None:
            acquisition = Acquisition(models, Indifference(), 0.0, odds=self.odds)
        else:
            acquisition = Acquisition(models, criterion, best, odds=self.odds, noise=noise)
        box, candidates = Box.whole(self.region), self._candidates(leaders)
        point = InfillSearch.of(acquisition, box, candidates).ranked(_STARTS)[0][0]
        if is_new(point[None], self.taken)[0]:
            return point
        # The criterion has nothing new to ask for, as when the optimum is a corner: learn where least is known.
        explore = Acquisition(models, ConfidenceBound(1.0, mean_weight=0.0), 0.0, margin=-2.0, odds=self.odds)
        return self._first_new(InfillSearch.of(explore, box, candidates).ranked(1)[0])

    def towards_targets(self, models: Models, criterion: Criterion, span: float, leaders: FloatArray) -> FloatArray:
        """Enhanced Method 4's round of points, the most modest target's first. `span` is the range of the responses."""
        box, candidates = Box.whole(self.region), self._candidates(leaders)
        lowest = Acquisition(models, ConfidenceBound(0.0), 0.0, odds=self.odds)
        points, scores = InfillSearch.of(lowest, box, candidates).ranked(2)
        candidates = np.vstack([points[:1], candidates])
        cautious = replace(lowest, criterion=criterion, strict=True, margin=_MARGIN)
        base, prediction = cautious.narrowed(lowest.predict(candidates))
        found = []
        for ambition in AMBITIONS:
            acquisition = replace(base, best=-scores[0] - ambition * span)
            search = InfillSearch(acquisition, box, candidates, acquisition.terms(candidates, prediction).values)
            found.append(search.ranked(1)[0][0])
        chosen = representatives(np.array(found))
        return chosen[is_new(chosen, self.taken)]

    def locally(self, models: Models, centre: Centre, widths: FloatArray, curiosity: float) -> tuple[FloatArray, float]:
        """The least of mean - `curiosity` · deviation in a box, and by how much that is below the centre's value.

        The models are shifted and tilted to match what was observed at the centre. So their smoothing sets no floor on
        the precision, and with exact gradients a short enough step always descends.
        """
        mean, std, slope, _ = (field[0] for field in models.predict(centre.x[None], gradients=True))
        exact = models.transform(centre.y)
        stretch = np.array([output.warp.slope(y) for output, y in zip(models.outputs, centre.y, strict=True)])
        tilt = 0 * slope if centre.gradients is None else np.nan_to_num(slope - stretch[:, None] * centre.gradients)
        anchor = Anchor(centre.x, mean - exact, std, tilt)
        acquisition = Acquisition(models, ConfidenceBound(curiosity), exact[0], _MARGIN, self.odds, anchor=anchor)
        box = Box.around(self.region, centre.x, widths)
        candidates = box.scatter(centre.x[None], 100, self.rng)
        points, scores = InfillSearch.of(acquisition, box, candidates).ranked(1)
        return points[0], float(scores[0])
