"""The local search: steps to the optimum of local models, in a trust region that follows how well they predict."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.ego.acquisition.domain import Domain
from omkrig.ego.acquisition.trust_region import Move, TrustRegion
from omkrig.ego.problem.goal import excess
from omkrig.ego.problem.solver import PRECISION
from omkrig.ego.problem.space import SEPARATION
from omkrig.ego.record.runs import LOCAL
from omkrig.ego.steps.neighbourhood import Neighbourhood
from omkrig.ego.steps.probe import probe, survey
from omkrig.ego.steps.situation import Situation


@dataclass(frozen=True)
class Constants:
    # Deviations by which a step without gradients leans to the unknown, which keeps the points well spread: after a
    # success, after a miss, and to confirm that nothing is left to gain.
    curiosity: tuple[float, float, float] = (0.5, 1.0, 2.0)
    margin: float = 1.0  # deviations by which a step stays inside the constraints, so that it mostly lands feasible
    reshaping: float = 4.0  # the most that one step may change the metric's curvature in any direction
    least_weight: float = 0.1  # of a violation in the merit, so that an unforeseen one counts too
    settled: float = 1e-5  # a gain below this share of the objective leaves time for other basins
    converged: float = 1e-6  # and below this one, with the optimality conditions met, the search has converged
    finished: float = 1e-9  # and below this one it ends
    hopeless: float = 0.01  # share of its gap to the incumbent that a descent must promise to close in one step


class _Forecast(NamedTuple):
    move: Move
    gain: float  # in the merit, by the models' means
    hope: float  # and with the curiosity
    repairs: bool  # whether it would make an infeasible centre feasible


@dataclass
class Descent:
    """The state of one local search, in plain JSON values. Lengths are in first steps, stretched by the metric."""

    constants: ClassVar[Constants] = Constants()

    centre: int  # the id of a run
    radius: float
    recent: list[int] = field(default_factory=list)  # its latest runs, of which the best by the merit is the centre
    trial: list[float] | None = None  # the id, promised gain and length of a step that has not been judged
    metric: list[list[float]] | None = None
    multipliers: list[float] | None = None  # of each response in the Lagrangian
    weights: list[float] | None = None  # of each constraint element's violation in the merit
    misses: int = 0  # steps in a row that gained little of what they promised
    gradients: bool = True  # False once they have led nowhere, as inexact ones do
    settled: bool = False
    converged: bool = False
    over: bool = False

    def merit(self, situation: Situation, y: FloatArray) -> FloatArray:
        missed = excess(y[..., 1:], situation.goal.limits).clip(0.0)
        return y[..., 0] + missed @ np.array(self.weights or np.zeros(missed.shape[-1]))

    def update(self, situation: Situation) -> None:
        """Judge the step that has come back, and move to the best run."""
        seen, rows = situation.observations, situation.rows
        runs = [run for run in (self.centre, *self.recent) if run in rows]
        if self.centre not in rows:  # its value has turned out to be a penalty
            self.over = True
            return
        if self.trial is not None and not situation.awaits(int(self.trial[0])):
            (run, gain, length), self.trial = self.trial, None
            before = self.merit(situation, seen.y[rows[self.centre]])
            actual = before - self.merit(situation, seen.y[rows[int(run)]]) if run in rows else -np.inf
            self._resize(situation, float(actual / gain if gain > 0 else np.sign(actual)), length)
        y, eligible = seen.y[[rows[run] for run in runs]], np.ones(len(runs), dtype=bool)
        best = situation.goal.order(y, eligible)[0] if self.weights is None else self.merit(situation, y).argmin()
        self.centre, self.recent = runs[best], self.recent[-10 - situation.space.dimension :]

    def step(self, situation: Situation) -> bool:
        """Plan the next run, unless it must wait for others or the search is over."""
        space, seen, row = situation.space, situation.observations, situation.rows[self.centre]
        near = Neighbourhood(situation, row, self._metric(situation), gradients=self.gradients)
        if self.multipliers is None and not near.sloped.all():
            known = np.vstack([seen.points[near.rows], situation.running])
            if self._take(probe(situation, seen.points[row], known)):
                return True
            if len(seen) <= space.freedom and len(situation.running):  # too few for a plane, and more are coming
                return False
        columns = near.watched(self.radius)
        models, limits = near.models(columns, self.radius), situation.goal.limits[columns[1:] - 1]
        domain = situation.domain if len(situation.failing) > 1 else Domain(space, None)  # one failure is no region
        while self.radius * space.axes.stride.max() > 10 * SEPARATION and not self.over:
            y, shape = seen.y[row, columns], self._shape(situation)
            region = TrustRegion(models, domain, seen.points[row], y, limits, shape)
            if self._step_in(situation, region, columns, sloped=bool(near.sloped[columns].all())):
                return True
            self.radius /= 4
        if not self.over and not self.converged and self.gradients and near.sloped.any():
            self.gradients, self.multipliers, self.radius = False, None, 0.1
            return self.step(situation)
        self.over = True
        return False

    def assist(self, situation: Situation) -> bool:
        """While a step is running, improve the models if they have no gradients."""
        seen = situation.observations
        if self.settled or (self.gradients and seen.gradients is not None):
            return False
        return self._take(survey(situation, seen.points[situation.rows[self.centre]], self._shape(situation) / 2))

    def _step_in(self, situation: Situation, region: TrustRegion, columns: IntArray, *, sloped: bool) -> bool:
        constants, seen, still = self.constants, situation.observations, 0 * region.centre
        centre, best = seen.y[situation.rows[self.centre]], seen.y[situation.order[0]]
        spread = float(np.median(np.abs(seen.y[~seen.local, 0] - centre[0]))) if not seen.local.all() else 0.0
        spread = spread or float(np.ptp(seen.y[:, 0])) or region.changes[0]
        size = min(abs(float(centre[0])) + 1e-4 * spread, spread)  # neither an offset nor a zero optimum may mislead
        informed = any(group.deviations.any() for group in region.models.groups)
        curiosity = 0.0 if sloped or not informed else constants.curiosity[bool(self.misses)]
        forecast = self._forecast(situation, region, columns, still, curiosity)
        gap = float(self.merit(situation, centre) - self.merit(situation, best)) * bool(situation.feasible.any())
        least = max(constants.finished * size, constants.hopeless * gap)
        if not sloped and forecast.hope <= max(least, constants.converged * size * (not self.converged)):
            starts = forecast.move.z + situation.rng.standard_normal((6, len(still))) * 0.3 / np.sqrt(len(still))
            start = max(starts, key=lambda z: float(np.linalg.norm(forecast.move.multipliers * region.deviations(z))))
            if not informed and len(seen) <= situation.space.freedom + 1:  # a plane through these points proves nothing
                return self._take(survey(situation, region.centre, region.shape))
            bolder = self._forecast(
                situation, region, columns, start / max(1.0, float(np.linalg.norm(start))), constants.curiosity[2]
            )
            forecast = max(forecast, bolder, key=lambda each: each.hope)
        move, gain, hope, repairs = forecast
        # The gain over the radius is the slope that is left, so a region that has merely collapsed proves nothing.
        stationary = move.optimal and hope <= 1e-2 * size * self.radius and bool(situation.goal.feasible(centre))
        self.settled = bool(hope <= constants.settled * size and not repairs)
        self.converged = bool(stationary and hope <= constants.converged * size) or (self.converged and self.settled)
        if hope <= least and not repairs:
            resolved = PRECISION * region.changes[0] <= least  # or the solver may overlook a gain in so wide a region
            self.over = bool(resolved and (self.converged or gap > 0))
            return False
        if not self._take(run := situation.offer(region.point(move.z), LOCAL)):
            self.over = self.converged
            return False
        length = float(np.linalg.norm(move.z)) * self.radius
        if informed and not sloped:
            length = self._reshape(situation, region, move)
        self.trial = [run or 0, gain, length]
        return True

    def _forecast(
        self, situation: Situation, region: TrustRegion, columns: IntArray, start: FloatArray, curiosity: float
    ) -> _Forecast:
        goal, centre = situation.goal, situation.observations.y[situation.rows[self.centre]]
        earlier = np.array(self.multipliers or np.eye(len(centre))[0])[columns]
        doubted = curiosity * earlier if curiosity else None
        # Where the tolerance is finer than the points can be placed, they must aim inside.
        needed = 3 * SEPARATION * region.changes[1:] / np.linalg.norm(region.shape, axis=0).min()
        needed = (needed - goal.allowances[columns[1:] - 1]).clip(0.0)
        move = region.best(start, doubted, needed)

        def predicted(z: FloatArray) -> FloatArray:
            y = centre.copy()
            y[columns] = region.predict(z)
            return y

        self._reweigh(situation, region, columns, move, centre, predicted(move.z))
        gain = float(self.merit(situation, centre) - self.merit(situation, predicted(move.z)))
        margins = self.constants.margin * region.deviations(move.z)[1:] * (np.diff(region.limits)[:, 0] > 0)
        if gain > 0 and (cost := float(np.abs(move.multipliers[1:]) @ margins)) > 0 and not curiosity:
            safer = region.best(move.z, doubted, needed + margins * min(1.0, 0.3 * gain / cost))
            move = move._replace(z=safer.z) if safer.optimal else move
        y = predicted(move.z)
        gain = float(self.merit(situation, centre) - self.merit(situation, y))
        hope = (
            gain + curiosity * float(np.linalg.norm(move.multipliers * region.deviations(move.z)))
            if curiosity
            else gain
        )
        return _Forecast(move, gain, hope, bool(goal.feasible(y) and not goal.feasible(centre)))

    def _reweigh(
        self,
        situation: Situation,
        region: TrustRegion,
        columns: IntArray,
        move: Move,
        now: FloatArray,
        then: FloatArray,
    ) -> None:
        """Weights above the multipliers make the merit's optimum the problem's. They fall slowly, or it could cycle."""
        multipliers, changes = np.zeros(len(now)), np.append(1.0, np.abs(excess(now[1:], situation.goal.limits)))
        multipliers[columns], changes[columns] = move.multipliers, region.changes
        weights = np.maximum(1.5 * np.abs(multipliers), self.constants.least_weight * changes[0] / changes)[1:]
        weights = np.maximum(weights, np.sqrt(weights * (self.weights or weights)))
        relief = weights @ (
            excess(now[1:], situation.goal.limits).clip(0.0) - excess(then[1:], situation.goal.limits).clip(0.0)
        )
        if relief > 0:  # a step towards feasibility must promise a gain
            weights *= max(1.0, 1.5 * (then[0] - now[0]) / relief)
        self.multipliers, self.weights = _rounded(multipliers), _rounded(weights)

    def _resize(self, situation: Situation, ratio: float, length: float) -> None:
        """Without gradients a miss may be the fault of the points' layout, which the miss itself improves."""
        size, sloped = situation.space.freedom, self.gradients and situation.observations.gradients is not None
        self.misses = 0 if ratio > 0.1 else self.misses + 1
        if not self.misses:
            self.radius = min(max(self.radius / 2, length * (2 if ratio > 0.6 else 1)), 10 * np.sqrt(size))
        elif sloped:
            self.radius = float(np.clip(length, self.radius / 4, self.radius)) / 2
        else:
            self.radius = float(
                np.clip(length, self.radius / 2, self.radius) * 0.5 ** ((self.misses > 1) / np.sqrt(size))
            )

    def _reshape(self, situation: Situation, region: TrustRegion, move: Move) -> float:
        """Turn the metric towards the Lagrangian's Hessian, as quasi-Newton methods do. Returns the step's length."""
        length, metric, most = float(np.linalg.norm(move.z)), self._metric(situation), self.constants.reshaping
        curvatures, axes = np.linalg.eigh(region.hessian(move.multipliers, max(length, 0.3) / 2))
        if (typical := np.median(np.abs(curvatures))) > 0 and length > 0:
            turned = (axes * np.sqrt(np.clip(np.abs(curvatures) / typical, 1 / most, most))).T @ metric
            _, sizes, directions = np.linalg.svd(turned)
            logs = np.clip(np.log(sizes) - np.log(sizes).mean(), -4.6, 4.6)
            self.metric = [_rounded(row, 6) for row in np.exp(logs - logs.mean())[:, None] * directions]
            self.radius *= float(np.linalg.norm(self._metric(situation) @ np.linalg.solve(metric, move.z))) / length
        return length * self.radius

    def _metric(self, situation: Situation) -> FloatArray:
        return np.eye(situation.space.dimension) if self.metric is None else np.array(self.metric)

    def _shape(self, situation: Situation) -> FloatArray:
        return self.radius * situation.space.axes.stride[:, None] * np.linalg.inv(self._metric(situation))

    def _take(self, run: int | None) -> bool:
        if run is not None:
            self.recent.append(run)
        return run is not None


def _rounded(values: FloatArray, digits: int = 4) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
