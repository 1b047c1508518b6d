"""The trust region: where local steps are taken, how far they may go, and when it is their turn."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.planning.search import SEPARATION
from omkrig.ego.planning.tuning import P

LARGEST_RADIUS = 0.5


def find(point: list[float] | FloatArray, points: FloatArray) -> int | None:
    """The row of `points` that is this point, but for the rounding of a trip through the user's units."""
    distances = cdist([point], points, "chebyshev")[0]
    return int(distances.argmin()) if distances.min(initial=np.inf) < SEPARATION / 2 else None


@dataclass
class TrustRegion:
    """The state of the local search, as plain JSON values."""

    centre: list[float] | None = None
    shape: list[float] | None = None  # the half-widths over the radius
    radius: float = 0.0
    settled: bool = False  # nothing is left to gain about the centre
    misses: int = 0  # local steps in a row that gained nothing
    credit: int = 0  # local steps left before the next global one
    patience: int = 0  # global steps in a row that gained nothing
    trials: list[list[float]] = field(default_factory=list)  # local steps whose result has not been judged
    repair: tuple[list[float], float] | None = None  # a better but infeasible point, and how far about it to look

    def state(self) -> dict[str, Any]:
        return asdict(self) | {"repair": self.repair and list(self.repair)}

    def update(self, evidence: Evidence, limits: Limits, best: int) -> None:
        """Judge the local steps that have come back, and follow the best point."""
        point = evidence.x[best]
        moved = self.centre is None or find(self.centre, point[None]) is None
        waiting, local_gain = [], False
        for trial in self.trials:
            row = find(trial, evidence.x)
            if row is None and find(trial, evidence.pending) is not None:
                waiting.append(trial)
            elif row == best and moved:
                self._gained(self._reach(trial))
                local_gain = True
            elif row is not None and evidence.y[row, 0] < evidence.y[best, 0] and not self._repaired(trial):
                self._overshot(trial)
            else:
                self._missed(self._reach(trial))
        self.trials = waiting
        if moved and not local_gain:
            reach = np.inf if self.centre is None else self._reach(point)
            self.radius = max(self.radius, min(P["r0"], 2 * reach))
            self.misses, self.repair, self.patience = 0, None, 0
        if moved:
            self.centre, self.settled = point.tolist(), False
        self.settled |= self.radius < SEPARATION

    def _reach(self, point: list[float] | FloatArray) -> float:
        """The radius that takes in the point."""
        return float(np.abs(np.subtract(point, self.centre or 0.0) / (self.shape or 1.0)).max())

    def _gained(self, reach: float) -> None:
        self.radius = min(float(np.clip(2 * reach, self.radius / 2, 2 * self.radius)), LARGEST_RADIUS)
        self.misses, self.repair = 0, None

    def _missed(self, reach: float) -> None:
        self.radius = float(np.clip(reach, self.radius / 2, self.radius)) * P["shrink"] ** (
            2 / (1 + len(self.centre or ()))
        )
        self.misses, self.repair = self.misses + 1, None
        if self.misses >= P.get("giveup", 1):
            self.credit = 0

    def _repaired(self, trial: list[float]) -> bool:
        """Whether repairs have closed in on a point without reaching feasibility."""
        return self.repair is not None and self.repair[1] < max(self._reach(trial) / 200, SEPARATION)

    def _overshot(self, trial: list[float]) -> None:
        """The models are now exact at the trial, so a short step from there usually meets the constraints."""
        self.repair = (trial, (self.repair[1] if self.repair else self._reach(trial)) / 3)
        self.radius *= 0.9

    @property
    def is_due(self) -> bool:
        return not self.settled and self.credit > 0

    def took_local(self, point: FloatArray) -> None:
        self.trials.append(point.tolist())
        self.credit -= 1

    def took_global(self) -> None:
        self.patience += 1
        self.credit = int(P["streak"])

    def reshape(self, lengths: FloatArray) -> None:
        """Reach further along the inputs in which the objective changes slowly."""
        logs = np.log(lengths)
        self.shape = np.exp(np.clip(logs - logs.mean(), -1.0, 1.5)).tolist()
