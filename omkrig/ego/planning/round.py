"""One plan in the making: whose turn it is, which models serve, and what counts as a gain."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.planning.acquisition import Field
from omkrig.ego.planning.criteria import Criterion
from omkrig.ego.planning.evidence import Evidence, Limits, Memory, Plan
from omkrig.ego.planning.failures import SuccessOdds
from omkrig.ego.planning.modeller import Modeller
from omkrig.ego.planning.models import Models
from omkrig.ego.planning.search import is_new
from omkrig.ego.planning.standing import Standing
from omkrig.ego.planning.steps import Centre, Stepper
from omkrig.ego.planning.subsets import nearest_subset, spread_subset
from omkrig.ego.planning.trust_region import TrustRegion, find
from omkrig.ego.problem.region import Region

_MOST_FAILURES_BELIEVED = 100


@dataclass(frozen=True, eq=False)
class Strategy:
    """All that stays the same from round to round."""

    region: Region
    limits: Limits
    criterion: Criterion
    name: str  # of the criterion
    modeller: Modeller
    local_modeller: Modeller | None  # None without a trust region
    smoothing: bool  # the responses are noisy, so the models know better than single values
    partials: int  # about how many the global models see


@dataclass(eq=False)
class Round:
    """Points that are running or planned are believed to give the surrogate's mean, so that the next goes elsewhere."""

    strategy: Strategy
    evidence: Evidence
    memory: Memory
    rng: np.random.Generator
    points: list[FloatArray] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)

    def plan(self, count: int | None) -> Plan:
        trust, alternates = self._trust, self.strategy.local_modeller is not None
        if alternates:
            trust.update(self._standing, self.evidence.pending, sloped=self.evidence.gradients is not None)
        while len(self.points) < (count or 1):
            local = self._local_step() if alternates and trust.is_due else None
            if local is not None:
                trust.took_local(local)
                self._add([local], "local")
                continue
            self._add(list(self._global_step()), "global")
            trust.took_global(self.strategy.region.dimension)
            if alternates and trust.centre is None:
                height = self._global_models.outputs[0].fitted.mean
                trust.adopt(self.evidence.x[row] for row in self._standing.basins(height))
        memory = self.memory | {"trust_region": vars(trust)}
        return Plan(np.array(self.points[:count]), tuple(self.steps[:count]), memory)

    def _add(self, points: list[FloatArray], step: str) -> None:
        self.points += points
        self.steps += [step] * len(points)

    @cached_property
    def _trust(self) -> TrustRegion:
        return TrustRegion(**deepcopy(self.memory.get("trust_region", {})))

    @property
    def _unknown(self) -> FloatArray:
        return np.vstack([self.evidence.pending, *self.points])

    @property
    def _stepper(self) -> Stepper:
        taken = np.vstack([self.evidence.x, self.evidence.failed, self._unknown])
        return Stepper(self.strategy.region, taken, self._odds, self.rng)

    @cached_property
    def _odds(self) -> Field | None:
        return SuccessOdds.of(self.evidence) if len(self.evidence.failed) else None

    @cached_property
    def _observed(self) -> Standing:
        return Standing(self.evidence.x, self.evidence.y, self.strategy.limits, self.strategy.region)

    @cached_property
    def _standing(self) -> Standing:
        """The order that decides. `NoisyRound` takes it from the models."""
        return self._observed

    def _fit(self, modeller: Modeller, evidence: Evidence, key: str) -> Models:
        models, self.memory[key] = modeller.fit(evidence, len(self.evidence.x), self.memory.get(key))
        return models

    @cached_property
    def _global_models(self) -> Models:
        spread = spread_subset(self.evidence, self._observed.best, self.strategy.partials)
        return self._fit(self.strategy.modeller, spread, "global")

    @cached_property
    def _local_models(self) -> Models:
        trust, modeller = self._trust, self.strategy.local_modeller
        if modeller is None:
            return self._global_models
        near = nearest_subset(self.evidence, np.array(trust.centre), np.array(trust.shape or 1.0))
        return self._fit(modeller, near, "local")

    def _global_step(self) -> FloatArray:
        strategy, evidence, stepper = self.strategy, self.evidence, self._stepper
        if not np.ptp(evidence.y, axis=0).any() and evidence.gradients is None:
            return stepper.farthest()[None]  # a flat response says nothing yet
        # Nothing can be learnt where runs fail, so the deviation must not keep drawing the search there.
        models = self._global_models.believing(np.vstack([self._unknown, evidence.failed[-_MOST_FAILURES_BELIEVED:]]))
        leaders = evidence.x[self._standing.order[: 1 + len(evidence.x) // 10]]
        best = self._value_to_beat(models)
        if strategy.name == "em4" and best is not None:
            span = float(np.ptp(models.outputs[0].warp(evidence.y[:, 0])))
            points = stepper.towards_targets(models, strategy.criterion, span, leaders)
            if len(points):
                return points
        return stepper.globally(models, strategy.criterion, best, leaders, self._noise)[None]

    def _value_to_beat(self, models: Models) -> float | None:
        """The transformed objective, or None while no point is feasible."""
        row, objective = self._standing.best, models.outputs[0]
        if not self._standing.feasible[row]:
            return None
        if self.strategy.smoothing:
            best = float(objective.fitted.mean(self.evidence.x[[row]])[0])
        else:
            best = float(objective.warp(self.evidence.y[row, 0]))
        if len(self._unknown):
            believed = models.mean(self._unknown)
            feasible = ((believed[:, 1:] >= models.lower) & (believed[:, 1:] <= models.upper)).all(axis=1)
            best = believed[feasible, 0].min(initial=best)
        # Local steps resolve the last digits, so global ones ask for more. Without that, PI would only ever creep.
        ambition = 0.01 if self.strategy.name == "pi" else 1e-4 * self.strategy.modeller.transforms
        return best - ambition * objective.fitted.sample.y_scale

    @cached_property
    def _noise(self) -> Field | None:
        """The variance of a new value of the objective, if the criterion is to allow for it."""
        return None

    def _local_step(self) -> FloatArray | None:
        """A step in the trust region, or None if it has nothing to offer."""
        evidence, trust, stepper = self.evidence, self._trust, self._stepper
        overshoot = find(trust.overshoot, evidence.x)
        row = find(trust.centre, evidence.x) if overshoot is None else overshoot
        if row is not None and (np.ptp(evidence.y, axis=0).any() or evidence.gradients is not None):
            models = self._local_models.believing(self._unknown)
            widths = trust.reshape(models.lengths) * (trust.radius if overshoot is None else trust.repair_radius)
            least = self._least_gain(row) * models.outputs[0].warp.slope(evidence.y[row, 0])
            for share in (1.0, 0.05):  # the search of a wide box can overlook the last small gain
                point, gain = stepper.locally(models, self._centre(row), share * widths, self._curiosity)
                if is_new(point[None], stepper.taken)[0] and (gain > least or not self._standing.feasible[row]):
                    if 0 < gain < 100 * least and row == self._standing.best:
                        trust.credit = 1  # the last digits can wait for a global step
                    return point
        if not trust.trials and overshoot is None:
            trust.retire()
        trust.overshoot = None
        return None

    def _centre(self, row: int) -> Centre:
        """If steps keep missing, the gradient may be inexact, so every other one trusts the models' smoothed one."""
        evidence, misses = self.evidence, self._trust.misses
        doubted = misses >= 3 and misses % 2 == 1
        gradients = None if evidence.gradients is None or doubted else evidence.gradients[row]
        return Centre(evidence.x[row], evidence.y[row], gradients)

    @property
    def _curiosity(self) -> float:
        """Deviations by which a local step leans to the unknown. Without gradients, that keeps the points spread."""
        if self._trust.trials:
            return 1.0
        if self.evidence.gradients is not None:
            return 0.0
        return 0.6 if self._trust.misses else 0.25

    def _least_gain(self, row: int) -> float:
        """What a local step must promise: eight digits at the best point, and elsewhere a hope of overtaking it."""
        y = self.evidence.y[:, 0]
        size = min(float(np.std(y)), abs(y[row]) + 1e-3 * float(np.median(y) - y.min()))
        return 1e-8 * size + 0.01 * max(y[row] - y[self._standing.best], 0.0)
