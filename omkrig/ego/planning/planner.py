"""Chooses the next points from the evidence, the last plan's memory and a random stream, and from nothing else."""

import logging
from copy import deepcopy
from dataclasses import replace

import numpy as np

from omkrig.core.threads import threads_for
from omkrig.ego.planning.criteria import Criterion, is_from_criterion, resolve
from omkrig.ego.planning.evidence import Evidence, Limits, Memory, Plan
from omkrig.ego.planning.local_methods import LocalGradients, LocalValues
from omkrig.ego.planning.modeller import Modeller
from omkrig.ego.planning.noisy_round import NoisyRound
from omkrig.ego.planning.round import Round, Strategy
from omkrig.ego.planning.subsets import without_penalties
from omkrig.ego.planning.surrogate_choice import check_surrogate, has_nugget, planning_method
from omkrig.ego.problem.region import Region
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.defaults import default_surrogate

logger = logging.getLogger(__name__)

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
        criterion, name = resolve(infill), infill if isinstance(infill, str) else "custom"
        self._surrogate, self._gradients, self._noisy = surrogate, gradients, noisy
        if surrogate is not None:
            check_surrogate(surrogate, gradients=gradients, noisy=noisy)
        smoothing = noisy or (surrogate is not None and surrogate.uses_noise)
        method, partials = planning_method(
            surrogate, region.dimension, gradients=gradients, noisy=noisy, trust_region=trust_region
        )
        # A user's criterion sees the objective itself; and a transform would change what a noisy mean is the mean of.
        modeller = Modeller(method, limits, transforms=trust_region and name != "custom" and not smoothing)
        smooths = smoothing or (surrogate is not None and has_nugget(surrogate))
        local_method = method if smooths else LocalGradients() if gradients else LocalValues()
        local = replace(modeller, method=local_method) if trust_region else None
        self._strategy = Strategy(region, limits, criterion, name, modeller, local, smoothing, partials)

    def final_surrogate(self, points: int) -> Surrogate:
        """An untrained surrogate for the objective at that many points."""
        if self._surrogate is not None:
            return deepcopy(self._surrogate)
        return default_surrogate(points, self._strategy.region.dimension, gradients=self._gradients, noisy=self._noisy)

    def plan(self, evidence: Evidence, *, count: int | None, memory: Memory, rng: np.random.Generator) -> Plan | None:
        """Exactly `count` new points or, for None, the criterion's own round. None if the runs cannot be modelled.

        A failure of the numerics would come again on every resume, so it must not end the job: the plan is tried again
        without the memory, and then without the gradients. What a user's criterion raises is passed on.
        """
        fresh: Memory = {"version": MEMORY_VERSION}
        evidence = without_penalties(evidence, self._strategy.limits)
        attempts = [(evidence, memory)] if memory.get("version") == MEMORY_VERSION else []
        attempts.append((evidence, fresh))
        if evidence.gradients is not None:
            attempts.append((replace(evidence, gradients=np.full_like(evidence.gradients, np.nan)), fresh))
        for attempt in attempts:
            try:
                return self._attempt(*attempt, count, rng)
            except (ArithmeticError, RuntimeError, ValueError) as error:  # LinAlgError is a ValueError
                if is_from_criterion(error):
                    raise
                logger.warning("A plan from %d points failed, and a simpler one is made: %r", len(evidence.x), error)
        return None

    def _attempt(self, evidence: Evidence, memory: Memory, count: int | None, rng: np.random.Generator) -> Plan:
        kind = NoisyRound if self._strategy.smoothing else Round
        with threads_for(0), np.errstate(all="ignore"):  # a score that overflows or is NaN merely ranks last
            plan = kind(self._strategy, evidence, dict(memory), rng).plan(count)
        if not np.isfinite(plan.points).all():
            raise FloatingPointError("a planned point is not finite")
        return plan
