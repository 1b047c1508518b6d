"""Polynomial-chaos kriging (Palar and Shimoyama, section 2.2.3)."""

from dataclasses import dataclass

import numpy as np

from omkrig._types import IntArray
from omkrig.core.basis import independent_columns
from omkrig.core.posterior import Posterior
from omkrig.trends.growth import GrownTrend, Paths, Ranking
from omkrig.trends.least_angle import least_angle_order
from omkrig.trends.selection import most_terms


@dataclass(frozen=True, eq=False)
class LeastAngleTrend(GrownTrend):
    """Terms enter in the order of least-angle regression."""

    def ranking(self, paths: Paths, offered: IntArray, order: int, plain: Posterior) -> Ranking:
        entering = least_angle_order(paths.design[:, offered], paths.sample.y, most_terms(paths.sample) - 1)
        ranked = offered[entering].tolist()
        return lambda step: ranked


@dataclass(frozen=True, eq=False)
class CoefficientTrend(GrownTrend):
    """Terms enter by the size of their coefficients in the model that has them all (section 4.2).

    That model needs more points than terms, so larger sets are passed over.
    """

    def ranking(self, paths: Paths, offered: IntArray, order: int, plain: Posterior) -> Ranking:
        if len(offered) >= len(paths.sample):
            return lambda step: ()
        offered = offered[independent_columns(paths.design[:, offered])]
        full = self.base.train(paths.sample, paths.pool.take(offered), plain.settings)
        ranked = offered[np.argsort(-np.abs(full.regression.coefficients), kind="stable")].tolist()
        return lambda step: ranked
