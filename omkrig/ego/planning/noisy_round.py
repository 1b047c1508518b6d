"""One plan for a noisy model, whose points are compared by the surrogates and never by single values."""

from functools import cached_property

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.planning.acquisition import Acquisition, Field
from omkrig.ego.planning.criteria import ConfidenceBound
from omkrig.ego.planning.evidence import Evidence, Plan
from omkrig.ego.planning.modeller import Modeller
from omkrig.ego.planning.models import Models
from omkrig.ego.planning.noisy import ESTIMATE, neighbourhood, noise_of_mean, with_equalities_met
from omkrig.ego.planning.round import Round
from omkrig.ego.planning.search import Box, InfillSearch, is_new
from omkrig.ego.planning.standing import Standing

_CYCLE = 4  # steps: a global one, one to the bottom of the valley, and two more local ones
_RISE = 2.0  # standard errors of a new point by which a probe may be worse than the bottom
_CURIOSITY = 0.5  # deviations by which a descent leans towards the unknown
_MARGIN = 0.5  # deviations by which it stays inside the constraints, so that later runs mostly leave it feasible
_MOST_BELIEVED = 8  # runs at a point that has no result yet
_LEAST_WIDTH = 1e-3
_MANY = 25  # points


class NoisyRound(Round):
    """Local steps descend while the gain shows through the noise, and then probe the sides of the valley.

    More runs at the predicted bottom would only confirm the prediction. It is the sides that tell where the bottom is.
    """

    def plan(self, count: int | None) -> Plan:
        turn, alternates = self.memory.get("turn", 0), self.strategy.local_modeller is not None
        # Probes hardly move the models, so one fit serves all those of a cycle.
        while len(self.points) < (count or 1) or (count is None and self.steps[-1] == "local" and self._probes(turn)):
            local = self._near_best(turn) if alternates and turn % _CYCLE else None
            if local is None:
                self._add(list(self._global_step()), "global")
            else:
                self._add([local], "local")
            turn += 1
        return Plan(np.array(self.points[:count]), tuple(self.steps[:count]), self.memory | {"turn": turn})

    def _fit(self, modeller: Modeller, evidence: Evidence, key: str) -> Models:
        """Many points hold the hyperparameters steady, so they are searched for only once a cycle."""
        state, total = self.memory.get(key), len(self.evidence.x)
        if state and evidence.variances is not None:
            total = state["tuned"] if total > _MANY and total - state["tuned"] < _CYCLE else total
            # A rare event can show the noise of a response that had none so far, whose last fit is then no start.
            starts = zip(state["outputs"], np.nansum(evidence.variances, axis=0) > 0, strict=True)
            state = state | {
                "outputs": [None if noisy and not start["noise_ratio"] else start for start, noisy in starts]
            }
        models, self.memory[key] = modeller.fit(evidence, total, state)
        return models

    @cached_property
    def _runs(self) -> float:
        """How often a promising new point is likely to be run."""
        return 1.0 if self.evidence.counts is None else float(self.evidence.counts[-_CYCLE:].max())

    @property
    def _unknown(self) -> FloatArray:
        return np.repeat(super()._unknown, min(int(self._runs), _MOST_BELIEVED), axis=0)

    @cached_property
    def _standing(self) -> Standing:
        """With the objective one deviation up, so that the first is the effective best point (eq. 5.14)."""
        mean, std, *_ = self._global_models.predict(self.evidence.x)
        limits = self.strategy.limits
        constraints = with_equalities_met(mean[:, 1:], std[:, 1:], limits.lower, limits.upper)
        standing = Standing(self.evidence.x, np.c_[mean[:, 0] + std[:, 0], constraints], limits, self.strategy.region)
        self.memory[ESTIMATE] = float(mean[standing.best, 0]) if standing.feasible[standing.best] else None
        return standing

    @cached_property
    def _noise(self) -> Field | None:
        return noise_of_mean(self._global_models.outputs[0].fitted, self._runs) if self.strategy.name == "aei" else None

    @cached_property
    def _widths(self) -> FloatArray:
        """Local steps go no further than the points around the best one, and so close in as those do."""
        x, best = self.evidence.x, self._standing.best
        offsets = np.abs(x[neighbourhood(x, best)] - x[best])
        return np.clip(np.quantile(offsets, 0.9, axis=0), _LEAST_WIDTH, 0.25)

    def _errors(self, x: FloatArray) -> FloatArray:
        """The standard errors (p, 1 + m) that the means of new points would have."""
        fields = [noise_of_mean(output.fitted, self._runs) for output in self._global_models.outputs]
        return np.sqrt(np.column_stack([np.zeros(len(x)) if noise is None else noise(x)[0] for noise in fields]))

    def _descent(self, models: Models, curiosity: float) -> tuple[FloatArray, float]:
        """The least of mean - `curiosity` · deviation near the best point, and by how much that is below its mean."""
        centre = self.evidence.x[[self._standing.best]]
        acquisition = Acquisition(models, ConfidenceBound(curiosity), models.mean(centre)[0, 0], _MARGIN, self._odds)
        box = Box.around(self.strategy.region, centre[0], self._widths)
        points, gains = InfillSearch.of(acquisition, box, box.scatter(centre, 100, self.rng)).ranked(1)
        return points[0], float(gains[0])

    @cached_property
    def _bottom(self) -> tuple[FloatArray, bool]:
        """The surrogates' optimum near the best point, and whether the noise hides what it gains."""
        point, gain = self._descent(self._global_models, 0.0)
        return point, bool(gain <= self._errors(point[None])[0, 0])

    def _probes(self, turn: int) -> bool:
        return turn % _CYCLE > 1 and self._bottom[1]

    def _near_best(self, turn: int) -> FloatArray | None:
        """A local step, or None if there is none to take."""
        if not np.ptp(self.evidence.y, axis=0).any():
            return None
        if not self._probes(turn):
            believing = self._global_models.believing
            point = self._bottom[0] if turn % _CYCLE == 1 else self._descent(believing(self._unknown), _CURIOSITY)[0]
            if is_new(point[None], self._stepper.taken)[0]:
                return point
        return self._probe()

    def _probe(self) -> FloatArray | None:
        """Of the points that one new mean could hardly tell from the bottom, the one whose runs would teach most."""
        bottom, models = self._bottom[0][None], self._global_models.believing(self._unknown)
        x = Box.around(self.strategy.region, bottom[0], 2 * self._widths).scatter(bottom, 400, self.rng)
        (mean, std, *_), errors = models.predict(x), self._errors(x)
        excess = np.maximum(models.lower - mean[:, 1:], mean[:, 1:] - models.upper) - self.strategy.limits.tolerance
        rises = np.c_[mean[:, 0] - models.mean(bottom)[0, 0], excess]
        usable = (rises <= _RISE * self._errors(bottom)).all(axis=1) & is_new(x, self._stepper.taken)
        if self._odds is not None:
            usable &= self._odds(x)[0] > 0
        lessons = np.square(std / np.where(errors > 0, errors, np.inf)).sum(axis=1) * usable
        return x[lessons.argmax()] if lessons.any() else None
