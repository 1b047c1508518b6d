"""Whose turn it is: descend at once, and look for a better basin with the runs that the descents can spare."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray
from omkrig.ego.record.runs import CONVERGED, INITIAL, PROMOTED, START
from omkrig.ego.steps.descent import Descent
from omkrig.ego.steps.initial import fill, size_for
from omkrig.ego.steps.probe import probe
from omkrig.ego.steps.situation import Situation, Step


@dataclass(frozen=True)
class Constants:
    scouting: int = 3  # global steps before each further descent
    guided: int = 3  # runs over the whole space before a global step, where a cheaper level has many
    apart: float = 1.0  # first steps a variable from every better run, for a run to start a further descent
    same_basin: float = 0.5  # first steps a variable: so near to a better centre, a descent would only repeat its work


class Schedule:
    """Keeps its state, and that of the descents, in the memory."""

    constants: ClassVar[Constants] = Constants()

    def __init__(self, situation: Situation, global_step: Step, *, chosen: bool) -> None:
        """A criterion or a surrogate that the user has `chosen` gets every fourth turn after an initial design."""
        self._chosen = chosen
        self._situation, self._global_step, self._state = situation, global_step, situation.state("schedule")
        self._state |= {"turn": 0, "scouted": 0, "starts": [], "ends": [], "descents": []} | self._state
        self._descents = [Descent(**each) for each in self._state["descents"]]
        for descent in self._descents:
            descent.update(situation)

    def __call__(self) -> bool:
        situation, history = self._situation, self._situation.history
        self._state["turn"] += bool(len(situation.observations))
        self._retire()
        self._follow_promotion()
        self._follow_incumbent()
        done = (not self._explores_by_rote() and self._descend()) or self._explore()
        self._retire()
        self._state["descents"] = [vars(each) for each in self._descents]
        ends = [*self._state["ends"], *([each.centre, each.converged] for each in self._descents)]
        runs = [situation.observations.runs[situation.rows[run]] for run, met in ends if met and run in situation.rows]
        situation.memory[CONVERGED] = min((float(history._sign * history.objective[run]) for run in runs), default=None)
        return done

    @property
    def has_settled(self) -> bool:
        """Whether a descent has been at work, and none is any more."""
        return bool(self._state["starts"]) and all(each.settled or each.over for each in self._descents)

    def expect(self, run: int, cheaper: "Schedule") -> None:
        """The run with this id is the best design of a cheaper level, whose descent is to be taken up from there."""
        self._state["promoted"] = {"centre": run} | cheaper._state.get("lesson", {})

    def _explores_by_rote(self) -> bool:
        """A spreadsheet's loop has no memory, and would descend for ever. So it goes by its count of runs."""
        steps, turn = self._situation.steps, self._state["turn"]
        memoryless = turn == 1 and not {START, INITIAL, PROMOTED} & set(steps)
        return len(steps) % 3 == 0 if memoryless else self._chosen and turn % 4 == 1 and INITIAL in steps

    def _descend(self) -> bool:
        """A descent has every run that it can use until it has settled, and then every other one."""
        situation, spare = self._situation, self._state["turn"] % 2 == 0
        for descent in sorted(self._descents, key=lambda each: not (each.settled or each.verifying)):
            if descent.trial is None and (spare or not descent.settled) and descent.step(situation):
                return True
        if not len(situation.history) and START in situation.steps and not situation.gradients:  # it is still running
            start = situation.taken[situation.steps.index(START)]
            return probe(situation, start, situation.taken) is not None
        return spare and any(each.trial is not None and each.assist(situation) for each in self._descents)

    def _explore(self) -> bool:
        situation, steps = self._situation, self._situation.steps
        size = size_for(situation) if situation.guide is None else self.constants.guided
        if situation.flat or ({START, PROMOTED} & set(steps) and situation.spread < size):
            return fill(situation)
        if self._state["scouted"] >= self.constants.scouting and sum(not each.over for each in self._descents) < 2:
            self._state["scouted"] = 0
            if (row := self._other_basin()) is not None and self._start(row).step(situation):
                return True
        self._state["scouted"] += 1
        return self._global_step(situation) or fill(situation)

    def _follow_promotion(self) -> None:
        """A cheaper level's optimum is often a little infeasible here, and yet the best place to start from."""
        situation, promoted = self._situation, self._state.get("promoted")
        if promoted is None or situation.awaits(promoted["centre"]):
            return
        del self._state["promoted"]
        if (row := situation.rows.get(promoted["centre"])) is not None:
            heir = replace(Descent.at(situation, row), **promoted)
            if not self._prefers(heir, int(situation.order[0])):
                self._state["starts"].append(heir.centre)
                self._descents.insert(0, heir)

    def _follow_incumbent(self) -> None:
        """Descend from a new best run, unless a descent that is under way would rather stay where it is."""
        situation, seen = self._situation, self._situation.observations
        if not len(seen) or not seen.eligible[row := int(situation.order[0])] or self._is_used(row):
            return
        busy = [each for each in self._descents if not each.settled and each.weights is not None]
        if all(self._prefers(each, row) for each in busy):
            self._start(row)

    def _other_basin(self) -> int | None:
        """The best run of the better half that leads a basin, and has had no descent."""
        situation, seen = self._situation, self._situation.observations
        spread = ~seen.local[situation.order]
        places = np.flatnonzero(spread & seen.eligible[situation.order])[: (spread.sum() + 1) // 2]
        return next((row for row in self.leaders(places) if not self._is_used(row)), None)

    def leaders(self, places: Iterable[int]) -> Iterator[int]:
        """Of the observations at these places in the order, those that are far from all better ones.

        A cheap level has runs enough to ask for more: by its model, a ridge must lie on the way to the nearest.
        """
        situation, order = self._situation, self._situation.order
        points, ridged = self._points[order], situation.level and not len(situation.goal.limits)
        for place in places:
            distances = cdist(points[[place]], points[:place])[0]
            if distances.min(initial=np.inf) > self.constants.apart:
                own, other = situation.observations.points[order[[place, distances.argmin() if place else 0]]]
                if not (ridged and place) or situation.models.objective.mean(np.linspace(own, other, 5)).argmax() > 0:
                    yield int(order[place])

    def _start(self, row: int) -> Descent:
        situation, gaps = self._situation, np.linalg.norm(self._points - self._points[row], axis=1)
        descent = Descent.at(situation, row)
        for other in self._descents:
            if gaps[situation.rows[other.centre]] < self.constants.same_basin:  # it takes over that one's work
                descent.metric = other.metric
        self._state["starts"].append(descent.centre)
        self._descents.insert(0, descent)
        return descent

    def _retire(self) -> None:
        """Drop the descents that are over, or have come near to the better centre of another."""
        situation, ends = self._situation, self._state["ends"]
        centres = [*(each.centre for each in self._descents), *(run for run, _ in ends)]
        rows = [situation.rows[run] for run in centres if run in situation.rows]
        for descent in [each for each in self._descents if not each.over]:
            own = situation.rows[descent.centre]
            near = np.linalg.norm(self._points[rows] - self._points[own], axis=1) < self.constants.same_basin
            descent.over = any(
                situation.feasible[row] and self._prefers(descent, row) for row in np.compress(near, rows)
            )
        for each in self._descents if situation.level else ():
            if each.weights is not None and not self._prefers(each, int(situation.order[0])):
                self._state["lesson"] = {"weights": each.weights, "metric": each.metric}
        ends += [[each.centre, each.converged] for each in self._descents if each.over]
        self._descents = [each for each in self._descents if not each.over]

    def _prefers(self, descent: Descent, row: int) -> bool:
        """Whether an observation is better than a descent's centre, by that descent's own merit."""
        merit, y = descent.merit(self._situation), self._situation.observations.y
        return bool(merit(y[row]) < merit(y[self._situation.rows[descent.centre]]))

    def _is_used(self, row: int) -> bool:
        """Whether a descent has started from an observation, or made it."""
        situation, starts = self._situation, self._state["starts"]
        own = [run for each in self._descents for run in each.recent] + [run for run, _ in self._state["ends"]]
        return bool(starts and situation.observations.local[row]) or row in map(situation.rows.get, [*starts, *own])

    @property
    def _points(self) -> FloatArray:
        """Of the observations, so that their distances are in first steps a variable."""
        space = self._situation.space
        return self._situation.observations.points / space.axes.stride / np.sqrt(space.freedom)
