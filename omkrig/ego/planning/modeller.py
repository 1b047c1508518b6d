"""Fitting the surrogates to the evidence, round after round, at a cost that suits their size."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.fitted import Fitted
from omkrig.core.model import Method
from omkrig.core.sample import Sample
from omkrig.core.universal import TooFewRows, Universal
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.planning.models import Models, Output
from omkrig.ego.planning.warping import Warp, neighbours

Record = dict[str, Any]

_LARGE = 150  # observations from which a search from scratch costs too much to repeat
_LEVEL_COST = 2.0  # in log likelihood, that each step towards a stronger transform must gain


class _Trial(NamedTuple):
    output: Output
    level: int  # of its transform
    merit: float

    def record(self) -> Record:
        record = self.output.fitted.record()
        del record["scaled_lengths"]  # they serve exact reloading, and would only swell the journal
        return record | {"level": self.level}


@dataclass(frozen=True, eq=False)
class Modeller:
    """Most rounds start from the last fit. As the evidence grows, a full search and other transforms challenge it."""

    method: Method
    limits: Limits
    transforms: bool

    def fit(self, evidence: Evidence, total: int, state: Record | None) -> tuple[Models, Record]:
        """Model `evidence`, which is part of `total` points. `state` is the last fit's, and is returned anew."""
        size = len(evidence.x) + (0 if evidence.gradients is None else np.isfinite(evidence.gradients[:, 0]).sum())
        state = dict(state or {"searched": 0, "tuned": 0, "outputs": [None] * evidence.y.shape[1]})
        columns = list(enumerate(state["outputs"]))
        if total >= 1.25 * state["searched"] + 2:
            trials = [self._challenge(evidence, column, start, size < _LARGE) for column, start in columns]
            state |= {"searched": total, "tuned": total}
        else:  # one more point hardly moves the hyperparameters of a large model, whose search costs most
            tune = total - state["tuned"] > min(size // 100, 5)
            trials = [self._fit(evidence, column, self._level(start), start, tune=tune) for column, start in columns]
            state |= {"tuned": total} if tune else {}
        outputs = tuple(trial.output for trial in trials)
        bounds = [output.warp(self._bounds(column)) for column, output in enumerate(outputs) if column]
        return Models(outputs, *np.reshape(bounds, (-1, 2)).T), state | {"outputs": [t.record() for t in trials]}

    def _bounds(self, column: int) -> FloatArray:
        return np.array([self.limits.lower[column - 1], self.limits.upper[column - 1]] if column else [])

    def _level(self, start: Record | None) -> int:
        return start["level"] if start and self.transforms else 0

    def _challenge(self, evidence: Evidence, column: int, start: Record | None, afresh: bool) -> _Trial:
        """The best of a warm fit, a fresh one, and those of neighbouring transforms for as long as they gain."""
        best = self._fit(evidence, column, self._level(start), start)
        if start and afresh:
            best = max(best, self._fit(evidence, column, best.level, None), key=lambda trial: trial.merit)
        # The objective's low end is the one that matters, and a mirrored logarithm would flatten it.
        seen = {best.level} if column else {best.level, -1}
        while self.transforms and len(evidence.x) > 4:
            levels = [level for level in neighbours(best.level, evidence.y[:, column]) if level not in seen]
            if not levels:
                break
            seen.update(levels)
            rivals = [self._fit(evidence, column, level, best.record()) for level in levels]
            best = max(best, *rivals, key=lambda trial: trial.merit)
        return best

    def _fit(self, evidence: Evidence, column: int, level: int, start: Record | None, *, tune: bool = True) -> _Trial:
        y = evidence.y[:, column]
        warp = Warp.at(level, y, self._bounds(column))
        slope = warp.slope(y)
        gradients = None if evidence.gradients is None else evidence.gradients[:, column] * slope[:, None]
        variances = None if evidence.variances is None else evidence.variances[:, column] * slope**2
        sample = Sample.of(evidence.x, warp(y), gradients, counts=evidence.counts, variances=variances)
        method = self.method
        if start and not tune and len(start["terms"]) == 1:  # a longer trend may not suit the new points
            fitted = Fitted.restore(method, sample, start | {"variance": None})
        else:
            start = start and start | {"terms": start["terms"][: len(y)]}
            try:
                fitted = Fitted.train(method, sample, start)
            except TooFewRows:  # for the trend that was asked for; until there are more, a constant serves
                method = replace(method, order=0) if isinstance(method, Universal) else Universal()
                fitted = Fitted.train(method, sample)
        # With the transform's Jacobian, this is the likelihood of the response itself, whatever the transform.
        observed = 1 if gradients is None else 1 + np.isfinite(gradients).sum(axis=1)
        likelihood = fitted.model.log_likelihood + float(np.sum(observed * np.log(slope / sample.y_scale)))
        return _Trial(Output(fitted, method, warp), level, likelihood - _LEVEL_COST * abs(level))
