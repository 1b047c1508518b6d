"""What the steps of one plan know, and the points that they have chosen so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.ego.acquisition.domain import Domain
from omkrig.ego.models.failures import Failures
from omkrig.ego.models.modeller import Modeller
from omkrig.ego.models.models import Models
from omkrig.ego.models.observations import Observations
from omkrig.ego.models.success import SuccessOdds
from omkrig.ego.problem.goal import Goal
from omkrig.ego.problem.space import Space
from omkrig.ego.record.estimates import with_equalities_met
from omkrig.ego.record.history import History
from omkrig.ego.record.runs import Memory, Proposal

_MOST_BELIEVED = 8  # runs at a point that has no result yet


@dataclass(eq=False)
class Situation:
    """All follows from the journal, so a resumed job plans as the broken one would have."""

    space: Space
    history: History
    pending: Sequence[Proposal]
    next_id: int
    modeller: Modeller
    gradients: bool
    modelled: BoolArray  # the constraint elements that only a run can tell
    memory: Memory  # what the last plan left, which the steps bring up to date
    rng: np.random.Generator
    planned: list[Proposal] = field(default_factory=list)

    def offer(self, point: FloatArray, step: str) -> int | None:
        """Plan the legal design nearest to a point, unless that is taken. Returns the id of its run."""
        design = self.space.legal(self.space.from_unit(point)) if np.isfinite(point).all() else None
        if design is None or not self.space.is_new(self.space.to_unit(design), self.taken):
            return None
        return self.add(design, step)

    def add(self, design: FloatArray, step: str) -> int:
        self.planned.append(Proposal(self.next_id + len(self.planned), design, step))
        return self.planned[-1].id

    def state(self, key: str) -> dict[str, Any]:
        return self.memory.setdefault(key, {})

    @cached_property
    def goal(self) -> Goal:
        return self.history._goal.only(self.modelled)

    @cached_property
    def observations(self) -> Observations:
        factor = self.history._sign
        if self.modeller.transforms:  # the squares of an objective beyond 1e±50 would overflow or vanish
            factor /= 1e100 ** round(
                np.log10(np.abs(self.history.objective[self.history._sound]).max(initial=0.0) or 1.0) / 100
            )
        return Observations.of(self.history, self.space, self.modelled, factor, gradients=self.gradients)

    @cached_property
    def points(self) -> FloatArray:
        """Of every run of the history."""
        return self.space.to_unit(self.history.x)

    @property
    def running(self) -> FloatArray:
        """The points that are pending or planned."""
        designs = [each.x for each in (*self.pending, *self.planned)]
        return self.space.to_unit(np.reshape(designs, (len(designs), len(self.space.free))))

    @property
    def taken(self) -> FloatArray:
        return np.vstack([self.points, self.running])

    @property
    def steps(self) -> list[str]:
        """Where each of the `taken` points came from."""
        return [*self.history.steps, *(each.step for each in (*self.pending, *self.planned))]

    @cached_property
    def failures(self) -> Failures:
        failed = np.flatnonzero(~self.history._sound & self.space.informs(self.history.x))
        # Replication has its own second tries, and a nudge that rounds away would ask for the same design twice.
        retrying = not (self.history.noisy or self.space.steps.all() or self.space.resolution.any())
        return Failures.of(self.taken, self.steps, failed, len(self.history), retrying=retrying)

    @cached_property
    def rows(self) -> dict[int, int]:
        """By the id of each run that gave a result, or whose retry did, the row of the observations."""
        sites = {design: row for row, design in enumerate(map(tuple, self.observations.x.tolist()))}
        designs, history = list(map(tuple, self.history.x[:, self.space.free].tolist())), self.history
        found = (sites.get(designs[self.failures.replaced.get(run, run)]) for run in range(len(history)))
        return {run: row for run, row in zip(history.ids.tolist(), found, strict=True) if row is not None}

    def awaits(self, run: int) -> bool:
        """Whether the run with this id, or its retry, is still to come."""
        return run >= self.next_id or any(each.id == run for each in self.pending) or run in self._undecided

    @cached_property
    def _undecided(self) -> set[int]:
        return set(self.history.ids[self.failures.undecided].tolist())

    @cached_property
    def failing(self) -> FloatArray:
        """The points whose designs fail. Under noise, one that has also given a result is not among them."""
        rows = [run for run in self.failures.of_design if self.history.ids[run] not in self.rows]
        return np.unique(self.points[rows], axis=0)

    @cached_property
    def domain(self) -> Domain:
        known = len(self.failing) and len(self.observations)
        return Domain(self.space, SuccessOdds.of(self.observations.points, self.failing) if known else None)

    @cached_property
    def models(self) -> Models:
        seen = self.observations
        best = int(self.goal.order(seen.y, seen.eligible)[0])
        return self.modeller.fit(seen, best, self.space, self.goal.limits, self.state("global"))

    @property
    def believed(self) -> FloatArray:
        """The running points, at which the models are to believe their own means so that the next goes elsewhere."""
        return np.repeat(np.unique(self.running, axis=0), min(self.repeats, _MOST_BELIEVED), axis=0)

    @cached_property
    def repeats(self) -> int:
        """How often a promising new point is likely to be run."""
        return 1 if self.observations.counts is None else int(self.observations.counts[-4:].max())

    @cached_property
    def judged(self) -> FloatArray:
        """The responses that rank the observations. Under noise they are the models', with the cost a deviation up."""
        if not self.history.noisy:
            return self.observations.y
        mean, std, *_ = self.models.predict(self.observations.points)
        return np.c_[mean[:, 0] + std[:, 0], with_equalities_met(mean[:, 1:], std[:, 1:], self.goal.limits)]

    @cached_property
    def order(self) -> IntArray:
        """The rows of the observations from best to worst. The first is the incumbent."""
        return self.goal.order(self.judged, self.observations.eligible)

    @cached_property
    def feasible(self) -> BoolArray:
        return self.observations.eligible & self.goal.feasible(self.judged)

    @cached_property
    def flat(self) -> bool:
        """Whether the runs say nothing yet of how the responses vary."""
        seen = self.observations
        sloped = seen.gradients is not None and bool(np.nan_to_num(seen.gradients[-1:]).any())
        return len(seen) < 2 or not (np.ptp(seen.y, axis=0).any() or sloped)


Step = Callable[[Situation], bool]  # plans one point or more, and says whether it did
