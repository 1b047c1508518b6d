"""Whose turn it is: descend at once, and look for a better basin with the runs that the descents can spare."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from omkrig.ego.record.runs import CONVERGED, INITIAL, LOCAL, START
from omkrig.ego.steps.descent import Descent
from omkrig.ego.steps.initial import default_size, fill
from omkrig.ego.steps.probe import probe
from omkrig.ego.steps.situation import Situation, Step


@dataclass(frozen=True)
class Constants:
    scouting: int = 3  # global steps before each further descent
    same_basin: float = 0.5  # first steps a variable: so near to a better centre, a descent would only repeat its work
    apart: float = 1.0  # first steps a variable from every better run, to be the start of a further descent


class Schedule:
    """Keeps its state, and that of the descents, in the memory."""

    constants: ClassVar[Constants] = Constants()

    def __init__(self, situation: Situation, global_step: Step) -> None:
        self._situation, self._global_step, self._state = situation, global_step, situation.state("schedule")
        self._state |= {"turn": 0, "scouted": 0, "starts": [], "ends": [], "descents": []} | self._state
        self._descents = [Descent(**each) for each in self._state["descents"]]
        for descent in self._descents:
            descent.update(situation)

    def __call__(self) -> bool:
        situation = self._situation
        self._retire()
        self._follow_incumbent()
        done = self._descend() or self._explore()
        self._retire()
        self._state["descents"] = [vars(each) for each in self._descents]
        centres = [each.centre for each in self._descents if each.converged] + [
            run for run, met in self._state["ends"] if met
        ]
        costs = [
            float(
                situation.history._sign * situation.history.objective[situation.observations.runs[situation.rows[run]]]
            )
            for run in centres
            if run in situation.rows
        ]
        situation.memory[CONVERGED] = min(costs, default=None)
        return done

    def _descend(self) -> bool:
        """A descent has every run that it can use until it has settled, and then every other one."""
        situation = self._situation
        self._state["turn"] += bool(len(situation.observations))
        spare = self._state["turn"] % 2 == 0
        for descent in sorted(self._descents, key=lambda each: not each.settled):
            if descent.trial is None and (spare or not descent.settled) and descent.step(situation):
                return True
        if not len(situation.observations) and START in situation.steps and not situation.gradients:
            start = situation.taken[situation.steps.index(START)]  # it is still running
            return (
                bool(len(situation.running))
                and not len(situation.history)
                and probe(situation, start, situation.taken) is not None
            )
        return spare and any(each.trial is not None and each.assist(situation) for each in self._descents)

    def _explore(self) -> bool:
        situation, steps = self._situation, self._situation.steps
        size = default_size(situation.space.freedom, None, gradients=situation.gradients)
        if situation.flat or (START in steps and len(steps) - steps.count(LOCAL) < size):
            return fill(situation)
        if self._state["scouted"] >= self.constants.scouting and sum(not each.over for each in self._descents) < 2:
            self._state["scouted"] = 0
            if (row := self._other_basin()) is not None and self._start(row).step(situation):
                return True
        self._state["scouted"] += 1
        return self._global_step(situation) or fill(situation)

    def _follow_incumbent(self) -> None:
        """Descend from a new best run, unless a descent that is under way would rather stay where it is."""
        situation, seen = self._situation, self._situation.observations
        if (
            not len(seen)
            or not seen.eligible[row := int(situation.order[0])]
            or self._is_used(row, self._state["starts"])
        ):
            return
        # After a design the global models know best. A spreadsheet's loop starts anew each time, and so takes turns.
        steps = situation.steps
        if not self._state["turn"] and START not in steps and (INITIAL in steps or len(steps) % 3 == 0):
            return
        for each in self._descents:
            centre = seen.y[situation.rows[each.centre]]
            if (
                not each.settled
                and each.weights
                and each.merit(situation, centre) <= each.merit(situation, seen.y[row])
            ):
                return
        self._start(row)

    def _other_basin(self) -> int | None:
        """The best run of the better half that is far from all better ones, and has had no descent."""
        situation, seen = self._situation, self._situation.observations
        spread = ~seen.local[situation.order]
        points = seen.points[situation.order] / situation.space.axes.stride
        for place in np.flatnonzero(spread & seen.eligible[situation.order])[: (spread.sum() + 1) // 2]:
            gap = cdist(points[[place]], points[:place]).min(initial=np.inf) / np.sqrt(points.shape[1])
            if gap > self.constants.apart and not self._is_used(int(situation.order[place]), self._state["starts"]):
                return int(situation.order[place])
        return None

    def _is_used(self, row: int, starts: list[int]) -> bool:
        """Whether a descent has started from an observation, or made it."""
        situation = self._situation
        own = [run for each in self._descents for run in (each.centre, *each.recent)]
        made = bool(situation.observations.local[row]) and bool(starts)
        return made or row in [
            situation.rows.get(run) for run in (*starts, *own, *(run for run, _ in self._state["ends"]))
        ]

    def _start(self, row: int) -> Descent:
        situation = self._situation
        run = int(situation.history.ids[situation.observations.runs[row]])
        points, size = situation.observations.points / situation.space.axes.stride, situation.space.freedom
        radius = (1.0 if situation.gradients else 0.5) * float(np.sqrt(size))
        crowd = np.sort(np.linalg.norm(points - points[row], axis=1))[size + 1 : size + 2]  # of an earlier search
        descent = Descent(run, float(min([radius, *(2 * crowd)])))
        for other in self._descents:
            if self._gap(run, other.centre) < self.constants.same_basin:  # it takes over that one's work
                descent.metric = other.metric
        self._state["starts"].append(run)
        self._descents.insert(0, descent)
        return descent

    def _retire(self) -> None:
        situation, ends = self._situation, self._state["ends"]
        if not self._descents:
            return
        rank, rows = np.argsort(situation.order), situation.rows
        for descent in [each for each in self._descents if not each.over]:
            others = [
                run for run in (*(each.centre for each in self._descents), *(run for run, _ in ends)) if run in rows
            ]
            better = [
                run for run in others if rank[rows[run]] < rank[rows[descent.centre]] and situation.feasible[rows[run]]
            ]
            y = situation.observations.y
            descent.over = any(
                self._gap(descent.centre, run) < self.constants.same_basin
                and descent.merit(situation, y[rows[run]]) < descent.merit(situation, y[rows[descent.centre]])
                for run in better
            )
        ends += [[each.centre, each.converged] for each in self._descents if each.over]
        self._descents = [each for each in self._descents if not each.over]

    def _gap(self, run: int, other: int) -> float:
        """Between two runs, in first steps a variable."""
        points, rows = self._situation.observations.points, self._situation.rows
        return float(
            np.sqrt(np.mean(np.square((points[rows[run]] - points[rows[other]]) / self._situation.space.axes.stride)))
        )
