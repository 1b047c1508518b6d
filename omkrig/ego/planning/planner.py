"""Chooses the next points from the evidence, the last plan's memory and a random stream, and from nothing else."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.threads import threads_for
from omkrig.ego.planning.acquisition import Field
from omkrig.ego.planning.criteria import Criterion, resolve
from omkrig.ego.planning.evidence import Evidence, Limits, Memory, Plan
from omkrig.ego.planning.failures import SuccessOdds
from omkrig.ego.planning.models import Modeller, Models
from omkrig.ego.planning.search import is_new
from omkrig.ego.planning.steps import Stepper
from omkrig.ego.planning.subsets import nearest_subset, spread_subset
from omkrig.ego.planning.surrogate_choice import check_surrogate, default_surrogate, planning_method
from omkrig.ego.planning.trust_region import TrustRegion, find
from omkrig.ego.planning.tuning import P
from omkrig.ego.region import Region
from omkrig.surrogates.base import Surrogate

MEMORY_VERSION = 1  # memory of another version is dropped, which costs a warm start and nothing more


class Planner:
    """The options that decide where to run next. Unusable ones are refused here, before any run is paid for."""

    def __init__(
        self,
        region: Region,
        limits: Limits,
        *,
        infill: str | Criterion | None = None,
        surrogate: Surrogate | None = None,
        trust_region: bool = True,
        gradients: bool = False,
        noisy: bool = False,
    ) -> None:
        infill = ("aei" if noisy else "ei") if infill is None else infill
        self.region, self.limits, self.trust_region = region, limits, trust_region
        self.criterion, self.name = resolve(infill), infill if isinstance(infill, str) else "custom"
        self._surrogate, self._gradients, self._noisy = surrogate, gradients, noisy
        if surrogate is not None:
            check_surrogate(surrogate, gradients=gradients, noisy=noisy)
        self.smoothing = noisy or (surrogate is not None and surrogate.uses_noise)
        method = planning_method(surrogate, region.dimension, gradients=gradients)
        # A user's criterion sees the objective itself; and a transform would change what a noisy mean is the mean of.
        transforms = trust_region and self.name != "custom" and not self.smoothing
        self.modeller = Modeller(method, limits, transforms)

    def final_surrogate(self, points: int) -> Surrogate:
        """An untrained surrogate for the objective at that many points."""
        if self._surrogate is not None:
            return deepcopy(self._surrogate)
        return default_surrogate(points, self.region.dimension, gradients=self._gradients, noisy=self._noisy)

    def plan(
        self, evidence: Evidence, *, count: int | None, memory: Memory, rng: np.random.Generator, remaining: int
    ) -> Plan:
        """Exactly `count` new points or, for None, the criterion's own round, of at most `remaining`."""
        memory = dict(memory) if memory.get("version") == MEMORY_VERSION else {"version": MEMORY_VERSION}
        with threads_for(0):
            return _Round(self, evidence, memory, rng).plan(count, remaining)


@dataclass(eq=False)
class _Round:
    """One plan in the making. Points that are running or planned are believed to give the surrogate's mean."""

    planner: Planner
    evidence: Evidence
    memory: Memory
    rng: np.random.Generator
    points: list[FloatArray] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)

    def plan(self, count: int | None, remaining: int) -> Plan:
        trust = TrustRegion(**deepcopy(self.memory.get("trust_region", {})))
        if self.planner.trust_region:
            trust.update(self.evidence, self.planner.limits, self._best)
        while len(self.points) < (count or 1):
            local = self._local_step(trust) if self.planner.trust_region and trust.is_due else None
            if local is not None:
                trust.took_local(local)
                self._add([local], "local")
            else:
                trust.took_global()
                self._add(list(self._global_step()), "global")
        self.memory["trust_region"] = trust.state()
        kept = count or max(remaining, 1)
        return Plan(np.array(self.points[:kept]), tuple(self.steps[:kept]), self.memory)

    def _add(self, points: list[FloatArray], step: str) -> None:
        self.points += points
        self.steps += [step] * len(points)

    @property
    def _unknown(self) -> FloatArray:
        return np.vstack([self.evidence.pending, *self.points])

    @property
    def _stepper(self) -> Stepper:
        taken = np.vstack([self.evidence.x, self.evidence.failed, self._unknown])
        return Stepper(self.planner.region, taken, self._odds, self.rng)

    @cached_property
    def _odds(self) -> Field | None:
        return SuccessOdds.of(self.evidence) if len(self.evidence.failed) else None

    @cached_property
    def _responses(self) -> FloatArray:
        """The responses by which points are compared. Under noise: the model's, with the objective one deviation up."""
        if not self.planner.smoothing:
            return self.evidence.y
        mean, std, *_ = self._global_models.predict(self.evidence.x)
        mean[:, 0] += std[:, 0]
        return mean

    def _ranking(self, responses: FloatArray) -> FloatArray:
        """Rows from best to worst: the feasible by objective, then the others by violation in each one's own scale."""
        limits, values = self.planner.limits, responses[:, 1:]
        excess = np.maximum(np.maximum(limits.lower - values, values - limits.upper), 0.0)
        typical = np.abs(values - np.median(values, axis=0)).mean(axis=0)
        violation = (excess / np.where(typical > 0, typical, 1.0)).sum(axis=1)
        violation[limits.violation(values) <= limits.tolerance] = 0.0
        violation[~self._allowed] = np.inf
        return np.lexsort((responses[:, 0], violation))

    @cached_property
    def _allowed(self) -> FloatArray:
        """Earlier results may lie outside the region; they inform the models, but cannot lead."""
        return self.planner.region.contains(self.evidence.x, 1e-7)

    @cached_property
    def _order(self) -> FloatArray:
        return self._ranking(self._responses)

    @property
    def _best(self) -> int:
        return int(self._order[0])

    def _is_feasible(self, row: int) -> bool:
        limits = self.planner.limits
        return bool(limits.violation(self._responses[row, 1:]) <= limits.tolerance)

    def _fit(self, evidence: Evidence, key: str) -> Models:
        models, self.memory[key] = self.planner.modeller.fit(evidence, len(self.evidence.x), self.memory.get(key))
        return models

    @cached_property
    def _global_models(self) -> Models:
        return self._fit(spread_subset(self.evidence, int(self._ranking(self.evidence.y)[0])), "global")

    def _global_step(self) -> FloatArray:
        planner, evidence, stepper = self.planner, self.evidence, self._stepper
        if not np.ptp(evidence.y, axis=0).any() and evidence.gradients is None:
            return stepper.farthest()[None]  # a flat response says nothing yet
        models = self._global_models.believing(np.vstack([self._unknown, evidence.failed[-100:]]))
        leaders = evidence.x[self._order[: 1 + len(evidence.x) // 10]]
        best = self._value_to_beat(models)
        if planner.name == "em4" and best is not None:
            span = float(np.ptp(models.outputs[0].warp(evidence.y[:, 0])))
            points = stepper.towards_targets(models, planner.criterion, span, leaders)
            if len(points):
                return points
        return stepper.globally(models, planner.criterion, best, leaders, self._noise)[None]

    def _value_to_beat(self, models: Models) -> float | None:
        if not self._is_feasible(self._best):
            return None
        objective = models.outputs[0]
        if self.planner.smoothing:
            best = float(objective.fitted.mean(self.evidence.x[[self._best]])[0])
        else:
            best = float(objective.warp(self.evidence.y[self._best, 0]))
        if len(self._unknown):
            believed = models.mean(self._unknown)
            feasible = ((believed[:, 1:] >= models.lower) & (believed[:, 1:] <= models.upper)).all(axis=1)
            best = believed[feasible, 0].min(initial=best)
        # Local steps resolve the last digits, so global ones are not spent on them. PI would ask for nothing else.
        ambition = 0.01 if self.planner.name == "pi" else P["xi"] * self.planner.modeller.transforms
        return best - ambition * models.scales[0]

    @cached_property
    def _noise(self) -> Field | None:
        variances = self.evidence.noise_variance
        if self.planner.name != "aei" or variances is None:
            return None
        level = max(float(np.median(variances[:, 0])), 1e-300)
        return lambda x: (np.full(len(x), level), np.zeros_like(x))

    def _local_step(self, trust: TrustRegion) -> FloatArray | None:
        """A step in the trust region, or None if it has nothing to offer."""
        evidence, stepper = self.evidence, self._stepper
        row = find(trust.repair[0], evidence.x) if trust.repair else None
        row, radius = (self._best, trust.radius) if row is None or not trust.repair else (row, trust.repair[1])
        centre = evidence.x[row]
        if self.planner.smoothing:
            models = self._global_models
        else:
            if "_local_models" not in vars(self):
                self._local_models = self._fit(nearest_subset(evidence, centre, np.array(trust.shape or 1.0)), "local")
            models = self._local_models
        trust.reshape(models.lengths)
        widths = radius * np.array(trust.shape)
        observed = None if self.planner.smoothing else evidence.y[row]
        crowded = bool(trust.trials)
        models = models.believing(self._unknown)
        curiosities = [P["kappa_fail"]] if crowded or trust.misses else [P["kappa"], P["kappa_fail"]]
        least_gain = P["gain"] * float(
            np.std(evidence.y[:, 0]).clip(
                max=abs(evidence.y[row, 0]) + 1e-3 * np.ptp(np.quantile(evidence.y[:, 0], [0, 0.5]))
            )
        )
        least_gain *= float(models.outputs[0].warp.slope(evidence.y[row, 0]))
        for curiosity in curiosities:
            point, gain = stepper.locally(models, centre, observed, widths, curiosity)
            if is_new(point[None], stepper.taken)[0] and (gain > least_gain or not self._is_feasible(row)):
                return point
        trust.settled, trust.repair = not crowded and not trust.repair, None
        return None
