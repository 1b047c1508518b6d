"""The local search: steps to the optimum of local models, in a trust region that follows how well they predict."""

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Self

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.ego.acquisition.domain import Domain
from omkrig.ego.acquisition.trust_region import Move, TrustRegion
from omkrig.ego.models.link import GuidedModels
from omkrig.ego.problem.solver import PRECISION
from omkrig.ego.problem.space import SEPARATION, Space
from omkrig.ego.record.runs import LOCAL
from omkrig.ego.steps.forecast import Forecast, Forecaster
from omkrig.ego.steps.leap import Leaper
from omkrig.ego.steps.merit import Merit
from omkrig.ego.steps.neighbourhood import Neighbourhood
from omkrig.ego.steps.probe import probe, survey, verify
from omkrig.ego.steps.situation import Situation


@dataclass(frozen=True)
class Constants:
    # Deviations by which a step without gradients leans to the unknown, which keeps the points well spread: after a
    # success, after a miss, and to confirm that nothing is left to gain.
    curiosity: tuple[float, float, float] = (0.35, 1.0, 2.0)
    reshaping: float = 2.0  # the most that one step may change the metric's curvature in any direction
    doubt: float = 0.1  # share of a gain that the cheaper level's doubt must reach, for a run there to come first
    leaping: float = 0.03  # below this share of the objective, a gain competes with leaps to other discrete values
    rough: float = 1e-3  # below this one, a cheaper level has no more to offer
    settled: float = 1e-5  # a gain below this share of the objective leaves time for other basins
    converged: float = 1e-6  # below this one, with the optimality conditions met, the search has converged
    finished: float = 1e-9  # and below this one it ends
    nudge: float = 0.01  # first steps, by which runs check the slopes before that is claimed without gradients
    hopeless: float = 0.01  # share of its gap to the incumbent that a descent must promise to close in one step


@dataclass
class Descent:
    """The state of one local search, in plain JSON values. Lengths are in first steps, stretched by the metric."""

    constants: ClassVar[Constants] = Constants()

    centre: int  # the id of a run
    radius: float
    recent: list[int] = field(default_factory=list)  # its latest runs, of which the best by the merit is the centre
    trial: list[float] | None = None  # the id, promised gain and length of an unjudged step; a leap's is negative
    rehearsal: int | None = None  # the id of the last run at a cheaper level that it asked for
    metric: list[list[float]] | None = None
    multipliers: list[float] | None = None  # of each response in the Lagrangian; None until the slopes are known
    weights: list[float] | None = None  # of the merit
    misses: int = 0  # steps in a row that gained little of what they promised
    doubts: int = 0  # steps in a row whose values contradicted their gradients
    leaps: int = 0  # tried from the centre's values of the discrete variables
    gradients: bool = True  # False once they have proved inexact, or have led nowhere
    settled: bool = False
    verifying: bool = False  # whether runs are checking the slopes
    converged: bool = False
    over: bool = False
    enough: float = 0.0  # a gain below which it ends although it has not converged

    @classmethod
    def at(cls, situation: Situation, row: int, enough: float = 0.0) -> Self:
        """In half a first step a variable, or less where an earlier search has left its runs close together."""
        seen, size = situation.observations, situation.space.freedom
        gaps = np.linalg.norm((seen.points - seen.points[row]) / situation.space.axes.stride, axis=1)
        radius = np.min(2 * np.sort(gaps)[size + 1 : size + 2], initial=0.5 * np.sqrt(size))
        return cls(int(situation.history.ids[seen.runs[row]]), float(radius), enough=enough)

    def merit(self, situation: Situation) -> Merit:
        limits = situation.goal.limits
        return Merit(limits, np.array(self.weights or np.zeros(len(limits))))

    def update(self, situation: Situation) -> None:
        """Judge the step that has come back, and move to the best run."""
        seen, rows, merit = situation.observations, situation.rows, self.merit(situation)
        if self.centre not in rows:  # its value has turned out to be a penalty
            self.over = True
            return
        if self.trial is not None and not situation.awaits(int(self.trial[0])):
            (run, gain, length), self.trial = self.trial, None
            actual = merit(seen.y[rows[self.centre]]) - merit(seen.y[rows[int(run)]]) if run in rows else -np.inf
            if length >= 0:
                self._resize(situation, float(actual / gain if gain > 0 else np.sign(actual)), length)
            elif actual > 0:  # a leap's radius is given as negative
                self.radius, self.misses = max(self.radius, -length / 3), 0
            if length > 0 and run in rows and self._is_sloped(situation) and self.multipliers is not None:
                self.doubts = (
                    self.doubts + 1 if self._contradicts(situation, [rows[self.centre], rows[int(run)]]) else 0
                )
                if self.doubts == 3:
                    self._drop_gradients()
        if self.verifying:  # the merit was not weighed for those runs, and may undervalue their violations
            self.recent = [run for run in self.recent if run not in rows or situation.feasible[rows[run]]]
        runs = [run for run in (self.centre, *self.recent) if run in rows]
        y = seen.y[[rows[run] for run in runs]]
        best = situation.goal.order(y, np.ones(len(y), dtype=bool))[0] if self.weights is None else merit(y).argmin()
        if (seen.x[rows[runs[best]]] != seen.x[rows[self.centre]])[situation.space.grid.discrete].any():
            self.leaps = 0
        self.centre, self.recent = runs[best], self.recent[-10 - situation.space.dimension :]

    def step(self, situation: Situation) -> bool:
        """Plan the next run, unless it must wait for others or the search is over."""
        space, seen, row = situation.space, situation.observations, situation.rows[self.centre]
        if not situation.movable.any():
            self.over = True
            return False
        if self.rehearsal is not None and situation.awaits(self.rehearsal):
            return False
        if self.verifying:
            if situation.inherited:  # a spreadsheet's loop would ask for the same runs at every call
                return False
            if (planned := self._verify(situation)) or any(map(situation.awaits, self.recent)):
                return planned
            self.verifying = False
        metric = np.eye(space.dimension)
        metric[np.ix_(situation.movable, situation.movable)] = self._metric(situation)
        near = Neighbourhood(situation, row, metric, gradients=self.gradients)
        known, blind = (
            np.vstack([seen.points[near.rows], situation.running]),
            not near.sloped.all() and situation.guide is None,
        )
        if self.multipliers is None and blind:
            if self._take(probe(situation, seen.points[row], known)):
                return True
            # Too few for a plane, and more are coming.
            if len(seen) <= space.freedom - len(space.encoding.blocks) and len(situation.running):
                return False
        if len(seen) < 2 and blind:
            return False
        columns = near.watched(self.radius)
        models, limits = near.models(columns, self.radius), situation.goal.limits[columns[1:] - 1]
        domain = situation.domain if len(situation.failing) > 1 else Domain(space, None)  # one failure is no region
        is_new = partial(_is_new, situation.space, situation.taken)
        while self.radius * space.axes.stride.max() > 10 * SEPARATION and not self.over:
            region = TrustRegion(
                models, domain, seen.points[row], seen.y[row, columns], limits, self._shape(situation), is_new
            )
            if self._step_in(situation, region, columns, known):
                return True
            if self.verifying:
                return False
            self.radius /= 4
        if not self.over and not self.converged and self.gradients and near.sloped.any():
            self._drop_gradients()
            return self.step(situation)
        self.over = True
        return False

    def assist(self, situation: Situation) -> bool:
        """While a step is running, improve the models if they have no gradients."""
        if self.settled or self._is_sloped(situation):
            return False
        centre = situation.observations.points[situation.rows[self.centre]]
        return self._take(survey(situation, centre, self._shape(situation) / 2))

    def _step_in(self, situation: Situation, region: TrustRegion, columns: IntArray, known: FloatArray) -> bool:
        """Take a step in this region, or end the search, or wait to verify; or none if it should be smaller."""
        constants, seen, goal = self.constants, situation.observations, situation.goal
        centre, size = seen.y[situation.rows[self.centre]], self._size(situation) or float(region.changes[0])
        multipliers = np.array(self.multipliers or np.eye(1, len(centre))[0])
        forecaster = Forecaster(region, columns, goal, centre, self.merit(situation), multipliers)
        informed, sloped = region.models.informed, region.models.sloped
        curious = informed and not sloped and bool(self.misses or not self.enough)  # a short descent cannot repay it
        forecast = forecaster(region.origin, constants.curiosity[bool(self.misses)] * curious)
        gap = float(forecast.merit(centre) - forecast.merit(seen.y[situation.order[0]])) * situation.feasible.any()
        enough = max(self.enough, constants.rough * size * bool(situation.level))  # a cheap optimum is only a guide
        least = max(constants.finished * size, constants.hopeless * gap, enough)
        if isinstance(region.models, GuidedModels):
            if self._rehearse(situation, region, forecast, least):
                return True
            # The cheaper level's slopes serve for as long as they lead on. After that, their errors must be measured.
            stuck = self.misses or (forecast.gain <= constants.rough * size and not forecast.repairs)
            if stuck and self._take(probe(situation, region.centre, known)):
                return True
        if not sloped and forecast.hope <= max(least, constants.converged * size * (not self.converged)):
            if len(seen) <= situation.space.freedom + 1:  # a plane through these points proves nothing
                return self._take(survey(situation, region.centre, region.shape))
            forecast = forecaster.boldest(forecast, constants.curiosity[2], situation.rng)
        move, hope = forecast.move, forecast.hope
        if forecast.gain < 0 and not move.optimal:  # the solver lost its way, as it does in too wide a region
            return False
        self.multipliers, self.weights = _rounded(forecast.multipliers), _rounded(forecast.merit.weights)
        if (
            hope <= max(least, constants.leaping * size)
            and not forecast.repairs
            and self._leap(situation, max(hope, least))
        ):
            return True
        # The gain over the radius is the slope that is left, so a region that has merely collapsed proves nothing.
        stationary = move.optimal and hope <= 1e-2 * size * self.radius and bool(goal.feasible(centre))
        self.settled = hope <= constants.settled * size and not forecast.repairs
        converged = (stationary and hope <= constants.converged * size) or (self.converged and self.settled)
        if converged and not (self.converged or sloped or situation.flat):
            converged = bool(not enough and gap <= constants.settled * size)  # only the best is worth runs to prove it
            if converged and (situation.inherited or self._verify(situation)):
                self.verifying = True
                return not situation.inherited
        self.converged = converged
        if hope <= least and not forecast.repairs:
            resolved = PRECISION * region.changes[0] <= least  # or the solver may overlook a gain in so wide a region
            self.over = bool(resolved and (self.converged or gap > 0 or enough))
            return False
        if (run := situation.offer(region.point(move.z), LOCAL)) is None:
            self.over = self.converged
            return False
        if informed and not move.relaxed:
            self._reshape(situation, region, move)
        self.trial = [run, forecast.gain, float(np.linalg.norm(move.z)) * self.radius]
        return self._take(run)

    def _rehearse(self, situation: Situation, region: TrustRegion, forecast: Forecast, least: float) -> bool:
        """Try a step at the cheaper level, if that is where much of the doubt about its gain lies."""
        models, point = region.models, region.point(forecast.move.z)
        assert isinstance(models, GuidedModels)
        assert situation.guide is not None
        x, weights = situation.space.axes.from_unit(point), forecast.move.multipliers
        cheap, own = (float(np.linalg.norm(weights * f(x))) for f in (models.cheap_deviations, models.rest.deviations))
        cheap = cheap if models.cheap.informed else np.inf
        if cheap <= max(self.constants.doubt * forecast.gain, least) or not situation.rehearses(cheap**2, own**2):
            return False
        self.rehearsal = situation.guide.offer(point, LOCAL)
        return self.rehearsal is not None

    def _verify(self, situation: Situation) -> bool:
        """Measure a slope at the centre that the models have only inferred from far runs, if there is one."""
        points = situation.observations.points
        known = np.vstack([points, situation.running])
        if planned := self._take(verify(situation, points[situation.rows[self.centre]], known, self.constants.nudge)):
            self.settled = False
        return planned

    def _leap(self, situation: Situation, least: float) -> bool:
        """Try other discrete values, a few times from each centre, if the models promise more than `least` there."""
        discrete = situation.space.grid.discrete
        most = int(discrete.sum()) + 2
        if not discrete.any() or self.leaps >= most:
            return False
        row, multipliers = situation.rows[self.centre], np.array(self.multipliers)
        leap = Leaper(situation, row, self.merit(situation), multipliers, self.gradients).best()
        promising = leap is not None and (leap.forecast.hope > least or leap.forecast.repairs)
        if leap is None or not promising or (run := situation.offer(leap.point, LOCAL)) is None:
            self.leaps += most * (least <= self.constants.settled * self._size(situation))
            return False
        self.leaps, self.trial, self.settled = self.leaps + 1, [run, leap.forecast.gain, -leap.radius], False
        return self._take(run)

    def _size(self, situation: Situation) -> float:
        """Of the objective, for the tolerances. Neither a large offset nor an optimum of zero may mislead."""
        cost, spread = float(situation.observations.y[situation.rows[self.centre], 0]), 0.0
        for level in {situation, situation.cheapest}:  # a costly level may have been run only near its optimum
            seen = level.observations
            gaps = np.abs(seen.y[:, 0] - (cost if level is situation else seen.y[level.order[0], 0]))
            spread = max(
                spread, float(np.median(gaps[~seen.local]) if not seen.local.all() else 0.0) or float(gaps.max())
            )
        return min(abs(cost) + 1e-4 * spread, spread)

    def _resize(self, situation: Situation, ratio: float, length: float) -> None:
        """By the `ratio` of the gain to its promise. Without gradients, a miss mostly blames the points' layout."""
        root = float(np.sqrt(situation.space.freedom))
        self.misses = 0 if ratio > 0.1 else self.misses + 1
        if not self.misses:
            self.radius = min(max(self.radius / 2, length * (2 if ratio > 0.6 else 1)), 4 * root)
        elif self._is_sloped(situation) or ratio == -np.inf:  # the latter is a failed run
            self.radius = float(np.clip(length, self.radius / 4, self.radius)) / 2
        else:
            halvings = (self.misses > 1) * (1.0 if ratio < -10 else 1 / root)
            self.radius = float(np.clip(length, self.radius / 2, self.radius)) * 0.5**halvings

    def _reshape(self, situation: Situation, region: TrustRegion, move: Move) -> None:
        """Turn the metric towards the Lagrangian's Hessian, as quasi-Newton methods do. The step keeps its place."""
        length, metric, most = float(np.linalg.norm(move.z)), self._metric(situation), self.constants.reshaping
        curvatures, axes = np.linalg.eigh(region.hessian(move.multipliers, max(length, 0.3) / 2))
        if (typical := np.median(np.abs(curvatures))) > 0 and length > 0:
            turned = (axes * np.sqrt(np.clip(np.abs(curvatures) / typical, 1 / most, most))).T @ metric
            _, sizes, directions = np.linalg.svd(turned)
            logs = np.clip(np.log(sizes) - np.log(sizes).mean(), -4.6, 4.6)  # a condition of 1e8 at most
            self.metric = [_rounded(row, 6) for row in np.exp(logs - logs.mean())[:, None] * directions]
            stretch = float(np.linalg.norm(self._metric(situation) @ np.linalg.solve(metric, move.z))) / length
            # In many variables a miss shrinks the region only a little, and the stretch would keep undoing that.
            self.radius *= min(stretch, 1.0) if self.misses and not region.models.sloped else stretch

    def _contradicts(self, situation: Situation, rows: list[int]) -> bool:
        """Whether the Lagrangian changed between two runs by more than any curve with their gradients would."""
        seen, strides = situation.observations.take(np.array(rows)), situation.space.axes.stride
        multipliers, step = np.array(self.multipliers), seen.x[1] - seen.x[0]
        strides = strides * situation.space.axes.slope(seen.x[0])
        before, after = multipliers @ np.where(
            multipliers[:, None] == 0, 0.0, np.where(situation.movable, np.asarray(seen.gradients), 0.0)
        )
        error = abs(multipliers @ (seen.y[1] - seen.y[0]) - (before + after) @ step / 2)
        bend = np.linalg.norm((after - before) * strides) * np.linalg.norm(step / strides)
        return bool(error > 0.3 * abs(before @ step) + 3 * bend + 1e-12 * np.abs(multipliers) @ np.abs(seen.y[0]))

    def _drop_gradients(self) -> None:
        self.gradients, self.multipliers, self.metric, self.radius, self.misses = False, None, None, 0.2, 0

    def _is_sloped(self, situation: Situation) -> bool:
        return self.gradients and situation.gradients and situation.history.gradients is not None

    def _metric(self, situation: Situation) -> FloatArray:
        size = int(situation.movable.sum())
        return np.array(self.metric) if self.metric and len(self.metric) == size else np.eye(size)

    def _shape(self, situation: Situation) -> FloatArray:
        return (
            self.radius
            * np.diag(situation.space.axes.stride)[:, situation.movable]
            @ np.linalg.inv(self._metric(situation))
        )

    def _take(self, run: int | None) -> bool:
        if run is not None:
            self.recent.append(run)
        return run is not None


def _is_new(space: Space, taken: FloatArray, point: FloatArray) -> bool:
    return not space.grid.discrete.all() or space.is_new(space.snap(point), taken)


def _rounded(values: FloatArray, digits: int = 4) -> list[float]:
    """To keep the journal short."""
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
