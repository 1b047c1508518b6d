"""What the steps of one plan know, and the points that they have chosen so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.ego.acquisition.domain import Domain
from omkrig.ego.models.failures import Failures
from omkrig.ego.models.link import ratios
from omkrig.ego.models.modeller import Modeller
from omkrig.ego.models.models import Models
from omkrig.ego.models.observations import Observations
from omkrig.ego.models.success import SuccessOdds
from omkrig.ego.models.surrogate_choice import modeller_for
from omkrig.ego.models.warp import ratio_origins
from omkrig.ego.problem.aim import Aim
from omkrig.ego.problem.goal import Goal
from omkrig.ego.problem.space import Space
from omkrig.ego.record.estimates import with_equalities_met
from omkrig.ego.record.history import History
from omkrig.ego.record.runs import EARLIER, LOCAL, TOLD, Memory, Proposal

_MOST_BELIEVED = 8  # runs at a point that has no result yet
_REHEARSALS = 0.3  # the most that cheap runs may cost between two costly ones, in the latter
_LEAST_COST = 0.02  # that a cheap run counts as, since planning it takes time too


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
    level: int = 0  # of fidelity
    cheaper: "Situation | None" = None  # that of the next cheaper level, which shares `planned`
    guides: bool = True  # whether this level agrees with the model itself, as far as is known
    bias: FloatArray | None = None  # (2, m): the constraints at the start, by the model itself and by this level
    budget: float = np.inf
    left: float = np.inf  # of the budget, once the pending runs are paid for
    _aim: Aim | None = None

    def aimed(self, aim: Aim) -> "Situation":
        """The same with a single objective."""
        return replace(self, _aim=aim)

    def offer(self, point: FloatArray, step: str) -> int | None:
        """Plan the legal design nearest to a point, unless that is taken. Returns the id of its run."""
        design = self.space.legal(self.space.from_unit(point)) if np.isfinite(point).all() else None
        if design is None or not self.space.is_new(self.space.to_unit(design), self.taken):
            return None
        return self.add(design, step)

    def add(self, design: FloatArray, step: str) -> int:
        """A cheaper level gets the same design, so that the levels can be compared there."""
        cheaper = self.cheaper
        if cheaper is not None and cheaper.affordable and self.space.is_new(self.space.to_unit(design), cheaper.taken):
            cheaper.add(design, step)
        self.planned.append(Proposal(self.next_id + len(self.planned), design, step, self.level))
        return self.planned[-1].id

    @property
    def cost(self) -> float:
        return self.space.formulation.costs[self.level]

    @property
    def affordable(self) -> bool:
        """Whether the budget has room for a run at this cheap level, and then one of the model itself."""
        return self.left - sum(self.space.formulation.costs[each.level] for each in self.planned) >= self.cost + 1

    @property
    def guide(self) -> "Situation | None":
        """The next cheaper level that has results, and agrees."""
        cheaper = self.cheaper
        return cheaper and (cheaper if cheaper.guides and not cheaper.flat else cheaper.guide)

    @property
    def cheapest(self) -> "Situation":
        return self if self.guide is None else self.guide.cheapest

    def rehearses(self, cheap: float, own: float) -> bool:
        """Whether a cheaper run is the better buy, if it would remove the variance `cheap` and leave the `own`."""
        if (guide := self.guide) is None or not guide.affordable:
            return False
        latest, cost = max([-1, *self.history.ids, *(each.id for each in self._open)]), guide.cost / self.cost
        since = self.next_id + len(self.planned) - 1 - latest
        return cheap > cost * own and since * max(cost, _LEAST_COST) < _REHEARSALS

    def state(self, key: str) -> dict[str, Any]:
        return self.memory.setdefault(key, {})

    @cached_property
    def goal(self) -> Goal:
        goal = self.history._goal.only(self.modelled)
        if goal.reference is not None:
            goal = replace(goal, reference=goal.reference * np.abs(self.factors))
        if self.bias is not None:  # so that this level's optimum lies near the true limits
            (own, cheap), origins = self.bias[:, self.modelled], ratio_origins(goal.limits)[:, None]
            goal = replace(goal, limits=origins + (goal.limits - origins) / ratios(own, cheap, goal.limits)[:, None])
        return goal if self._aim is None else self._aim.goal(goal)

    @cached_property
    def factors(self) -> FloatArray:
        """They turn the objectives into costs."""
        factors = self.history._signs
        if self.modeller.transforms:  # the squares of an objective beyond 1e±50 would overflow or vanish
            sizes = np.abs(self.history.objectives[self.history._sound]).max(axis=0, initial=0.0)
            factors = factors / 1e100 ** (np.log10(np.where(sizes > 0, sizes, 1.0)) / 100).round()
        return factors

    @cached_property
    def observations(self) -> Observations:
        seen = Observations.of(self.history, self.space, self.modelled, self.factors, gradients=self.gradients)
        if self._aim is None:
            return seen
        columns = self._aim.columns(seen.y.shape[1])
        return replace(
            seen, y=seen.y[:, columns], gradients=None if seen.gradients is None else seen.gradients[:, columns]
        )

    @cached_property
    def movable(self) -> BoolArray:
        """The coordinates along which a descent steps: not the labels, nor those that the gradients leave out."""
        slopes = self.observations.gradients
        lacking = np.zeros(1, dtype=bool) if slopes is None else np.isnan(slopes).all(axis=(0, 1))
        return ~self.space.encoding.labelled & ~(lacking & ~lacking.all())

    @cached_property
    def points(self) -> FloatArray:
        """Of every run of the history."""
        return self.space.to_unit(self.history._x)

    @property
    def _open(self) -> list[Proposal]:
        return [each for each in (*self.pending, *self.planned) if each.level == self.level]

    @property
    def running(self) -> FloatArray:
        """The points that are pending or planned."""
        return self.space.to_unit(np.reshape([each.x for each in self._open], (-1, len(self.history.names))))

    @property
    def taken(self) -> FloatArray:
        return np.vstack([self.points, self.running])

    @property
    def steps(self) -> list[str]:
        """Where each of the `taken` points came from."""
        return [*self.history.steps, *(each.step for each in self._open)]

    @property
    def inherited(self) -> bool:
        """Whether no result so far answers a plan of this job, as with a table of runs."""
        return set(self.history.steps) <= {EARLIER, TOLD}

    @property
    def spread(self) -> int:
        """The number of the `taken` points that no local step chose."""
        return sum(step != LOCAL for step in self.steps)

    @cached_property
    def failures(self) -> Failures:
        failed = np.flatnonzero(~self.history._sound & self.space.informs(self.history._x))
        # Replication has its own second tries, and a nudge that rounds away would ask for the same design twice.
        retrying = not (self.history.noisy or self.space.grid.discrete.all() or self.space.resolution.any())
        return Failures.of(self.taken, self.steps, failed, len(self.history), retrying=retrying)

    @cached_property
    def rows(self) -> dict[int, int]:
        """By the id of each run that gave a result, or whose retry did, the row of the observations."""
        designs, history = list(map(tuple, self.history._x.tolist())), self.history
        sites = {designs[run]: row for row, run in enumerate(self.observations.runs.tolist())}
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
        if (cheapest := self.cheapest) is self:
            return self._fit(self.modeller, "global")
        both = np.vstack([self.observations.y, cheapest.observations.y])
        plain = modeller_for(None, self.space.dimension, gradients=False, noisy=False, scouting=True, transforms=False)
        return self._fit(plain, "rest", both, cheapest._fit(cheapest.modeller, "global", both))

    def _fit(self, modeller: Modeller, key: str, both: FloatArray | None = None, cheap: Models | None = None) -> Models:
        seen = self.observations
        best = int(self.goal.order(seen.y, seen.eligible)[0])
        return modeller.fit(seen, best, self.space, self.goal.limits, self.state(key), both, cheap)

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
