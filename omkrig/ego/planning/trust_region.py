"""The trust region: where local steps are taken, how far they may go, and when it is their turn."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray
from omkrig.ego.planning.search import SEPARATION
from omkrig.ego.planning.standing import Standing

Point = list[float]

_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.5
_TURN = 3  # local steps after a global one, unless they keep missing


def find(point: Point | None, points: FloatArray) -> int | None:
    """The row of `points` that is this point, but for the rounding of a trip through the user's units."""
    if point is None or not len(points):
        return None
    distances = cdist([point], points, "chebyshev")[0]
    return int(distances.argmin()) if distances.min() < SEPARATION / 2 else None


@dataclass
class TrustRegion:
    """The state of the local search, in plain JSON values.

    It is centred on the best point until nothing is left to gain there, and then on the best of another basin.
    """

    centre: Point | None = None  # None while there is no basin to descend
    shape: list[float] | None = None  # the half-widths over the radius
    radius: float = _FIRST_RADIUS
    spent: list[Point] = field(default_factory=list)  # centres with nothing left to gain
    trials: list[Point] = field(default_factory=list)  # local steps whose result has not been judged
    overshoot: Point | None = None  # a trial that was better but infeasible
    repair_radius: float = 0.0  # of the next step, which starts from there
    misses: int = 0  # local steps in a row that gained nothing
    idle_globals: int = 0  # global steps since one last found a better point
    credit: int = 0  # local steps left before the next global one

    @property
    def is_due(self) -> bool:
        return self.centre is not None and self.credit > 0

    def update(self, standing: Standing, pending: FloatArray, *, sloped: bool) -> None:
        """Judge the local steps that have come back, and follow a new best point. `sloped` runs give gradients."""
        waiting = [trial for trial in self.trials if find(trial, pending) is not None]
        for trial in self.trials:
            if trial not in waiting:
                self._judge(trial, standing, sloped)
        self.trials = waiting
        best = standing.x[standing.best]
        if find(self.centre, best[None]) is None and not self._is_spent(best):
            self.idle_globals = 0
            self._move_to(best)
        if self.radius < SEPARATION:
            self.retire()

    def _judge(self, trial: Point, standing: Standing, sloped: bool) -> None:
        row, centre = find(trial, standing.x), find(self.centre, standing.x)
        if centre is None:
            return
        reach = self._reach(trial)
        if row is not None and standing.rank[row] < standing.rank[centre]:
            self.radius = min(float(np.clip(2 * reach, self.radius / 2, 2 * self.radius)), _LARGEST_RADIUS)
            self.centre, self.misses, self.overshoot = standing.x[row].tolist(), 0, None
            return
        repair_radius = (reach if self.overshoot is None else self.repair_radius) / 3
        if row is not None and standing.y[row, 0] < standing.y[centre, 0] and repair_radius > reach / 100:
            # The models are now exact at the trial, so a short step from there usually meets the constraints.
            self.overshoot, self.repair_radius = trial, max(repair_radius, 10 * SEPARATION)
            self.radius *= 0.9
            return
        # A miss improves the models too. Without gradients, the more inputs, the more misses it takes to settle them.
        self.radius = float(np.clip(reach, self.radius / 2, self.radius)) * 0.5 ** (
            1 if sloped else 2 / (1 + len(trial))
        )
        self.misses, self.overshoot = self.misses + 1, None
        if self.misses >= (4 if sloped else 2):
            self.credit = 0

    def _reach(self, point: Point | FloatArray) -> float:
        """The radius that takes in the point."""
        if self.centre is None:
            return np.inf
        return float(np.abs(np.subtract(point, self.centre) / (self.shape or 1.0)).max())

    def _move_to(self, point: FloatArray) -> None:
        self.radius = max(self.radius, min(_FIRST_RADIUS, 2 * self._reach(point)))
        self.centre, self.misses, self.overshoot = point.tolist(), 0, None

    def _is_spent(self, point: FloatArray) -> bool:
        return find(point.tolist(), np.array(self.spent)) is not None

    def retire(self) -> None:
        """Leave the centre for good."""
        if self.centre is not None:
            self.spent.append(self.centre)
        self.centre, self.overshoot, self.radius = None, None, _FIRST_RADIUS

    def adopt(self, leaders: Iterable[FloatArray]) -> None:
        """Start on the first of these points that has not been a centre to the end."""
        for point in leaders:
            if not self._is_spent(point):
                self._move_to(point)
                return

    def took_local(self, point: FloatArray) -> None:
        self.trials.append(point.tolist())
        self.credit -= 1

    def took_global(self, dimension: int) -> None:
        """While global steps find nothing, local ones get longer turns: a descent in many inputs takes many steps."""
        self.credit = min(_TURN + self.idle_globals**2, max(_TURN, dimension))
        self.idle_globals += 1

    def reshape(self, lengths: FloatArray) -> FloatArray:
        """Reach further along the inputs in which the objective changes slowly. Returns the new shape."""
        logs = np.log(lengths)
        shape = np.exp(np.clip(logs - logs.mean(), -1.0, 1.5))
        self.shape = shape.tolist()
        return shape
