"""Growing a trend term by term, and keeping the model of least leave-one-out error.

This is algorithm 1 of Palar and Shimoyama, with the hyperparameter searches of their appendix A.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.core.basis import Basis
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.core.universal import Universal
from omkrig.trends.candidates import Candidates
from omkrig.trends.selection import TUNED_OPTIMISM, UNTUNED_OPTIMISM, Selection, most_terms
from omkrig.trends.updates import TrendFit

RISES = 3
RETUNE_ALWAYS = 200  # rows; with more, the hyperparameters are tuned again only when the trend has doubled


@dataclass(frozen=True, eq=False)
class Step:
    """One model on a path: its terms, as rows of the pool, and the hyperparameters that it was last tuned to."""

    terms: tuple[int, ...]
    tuned: Settings
    fit: TrendFit


Ranking = Callable[[Step], Iterable[int]]  # the terms to try next, best first


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths through one pool of terms. Those of different orders often start alike, and share those steps."""

    base: Universal
    sample: Sample
    pool: Basis
    retune: bool = True
    _known: dict[frozenset[int], Step] = field(default_factory=dict)

    @cached_property
    def design(self) -> FloatArray:
        return self.pool.values(self.sample.x)

    def follow(self, step: Step, ranking: Ranking) -> Iterator[Step]:
        """Add the best term that the trend can take, again and again."""
        refused: set[int] = set()
        while True:
            yield step
            if len(step.terms) >= most_terms(self.sample):
                return
            for term in ranking(step):
                if term not in step.terms and term not in refused:
                    if longer := self._extended(step, term):
                        step = longer
                        break
                    refused.add(term)
            else:
                return

    def _extended(self, step: Step, term: int) -> Step | None:
        terms = (*step.terms, term)
        if known := self._known.get(frozenset(terms)):
            return known
        fit = step.fit.with_term(self.design[:, term])
        if fit is None or fit.error == np.inf:
            return None
        small = len(self.sample) <= RETUNE_ALWAYS
        if not self.retune or not (small or len(terms) >= 2 * len(step.tuned.basis) + 2):
            return Step(terms, step.tuned, fit)
        model = self.base.train(self.sample, self.pool.take(terms), step.tuned)
        longer = Step(terms, model.settings, TrendFit.of(model))
        if small:  # each step holds a factorization
            self._known[frozenset(terms)] = longer
        return longer


def best_before_rises(path: Iterable[Step]) -> Step:
    """The step of least leave-one-out error, up to where that error has risen three times in a row."""
    steps = iter(path)
    best = last = next(steps)
    rises = 0
    for step in steps:
        rises = rises + 1 if step.fit.error > last.fit.error else 0
        if rises == RISES:
            break
        best, last = min(best, step, key=lambda each: each.fit.error), step
    return best


@dataclass(frozen=True, eq=False)
class GrownTrend(Selection, ABC):
    """For each order, grow a trend from that order's candidates; keep the best of all."""

    candidates: Candidates
    sequential: bool = False  # choose by least squares alone, and train one kriging model at the end

    @abstractmethod
    def ranking(self, paths: Paths, offered: IntArray, order: int, plain: Posterior) -> Ranking:
        """How to rank the rows `offered` of the pool, which are the candidates of this order."""

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        pool = self.candidates.pool(sample)
        paths = Paths(self.base, sample, pool, retune=not self.sequential)
        orders = self.candidates.order_of(pool.degrees)
        sets = {order: np.flatnonzero(orders <= order) for order in sorted(set(orders.tolist()) - {0})}
        exact = self.exact_among(sample, pool, paths.design, sets.values())  # three rises on the way must not hide it
        model = self.untuned(sample, exact) if exact else self._grown(paths, sets, start)
        kind = self.candidates.kind.replace("_", " ")
        chosen = self.candidates.order_of(model.settings.basis.degrees).max()
        note = f"{len(pool)} ({kind}, up to order {orders.max()}); the trend has order {chosen}"
        return self.finished(model, {"candidates": note}, UNTUNED_OPTIMISM if self.sequential else TUNED_OPTIMISM)

    def _grown(self, paths: Paths, sets: dict[int, IntArray], start: Settings | None) -> Posterior:
        sample, plain = paths.sample, self.plain(paths.sample, start)
        if not sample.y.any():
            return plain
        best = first = Step((0,), plain.settings, TrendFit.of_mean(sample.y) if self.sequential else TrendFit.of(plain))
        for order, offered in sets.items():
            found = best_before_rises(paths.follow(first, self.ranking(paths, offered, order, plain)))
            best = min(best, found, key=lambda step: step.fit.error)
        if best is first:
            return plain
        basis = paths.pool.take(sorted(best.terms))
        if exact := self.exact(sample, basis):
            return self.untuned(sample, exact)
        search = self.base.search(sample, basis)
        restarts = int(len(sample) <= RETUNE_ALWAYS)
        final = min(search.warm(best.tuned), search.cold(restarts), key=lambda optimum: optimum.cost)
        return self.condition(sample, Settings(final.kernel, basis, final.noise_ratio))
