"""Optimized-trend kriging: the best subset of a trend's terms at fixed θ (Lee, Lee and Kwon, section 2.3)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from omkrig._types import BoolArray, FloatArray
from omkrig.core.basis import Basis
from omkrig.core.factor import solve_triangular
from omkrig.core.model import Settings
from omkrig.core.posterior import Posterior
from omkrig.core.sample import Sample
from omkrig.trends.bit_search import exhaustive, genetic
from omkrig.trends.indicator import IndicatedTrend, even_points
from omkrig.trends.selection import UNTUNED_OPTIMISM
from omkrig.trends.updates import TrendFit, held_out_error

OBJECTIVES = ("integrated_error", "leave_one_out")
MOST_EXHAUSTIVE = 12  # terms beside the constant: 4,096 subsets


@dataclass(frozen=True, eq=False)
class IntegratedError:
    """The mean of the kriging variance over a set of points (eqs. 14 and 18), for any subset of a model's terms.

    All that involves the n rows or the points is reduced once to P × P matrices, so a subset costs one small QR.
    """

    model: Posterior
    triangle: FloatArray  # the R of L⁻¹[F y] = QR, (P + 1, P + 1)
    process: float  # the mean of 1 - rᵀC⁻¹r
    moments: FloatArray  # T, where TᵀT is the mean of uuᵀ, and u = f - FᵀC⁻¹r

    @classmethod
    def of(cls, model: Posterior, blocks: list[FloatArray]) -> Self:
        fit, settings = model.regression, model.settings
        shares, gaps = [], []
        for x in blocks:
            white = model.factor.whiten(model.observations.cross(settings.kernel, x).values.T)
            shares.append(1 - np.square(white).sum(axis=0))
            gaps.append(settings.basis.values(x) - white.T @ fit.design)
        share = np.concatenate(shares).clip(0)
        white = np.column_stack([fit.design, model.factor.whiten(model.observations.y[:, None])])
        moments = np.linalg.qr(np.vstack(gaps)).R / np.sqrt(len(share))
        return cls(model, np.linalg.qr(white).R, float(share.mean()), moments)

    def __call__(self, kept: BoolArray) -> float:
        count = np.count_nonzero(kept)
        triangle = lapack.dgeqrf(self.triangle[:, np.append(kept, True)])[0]
        trend = solve_triangular(triangle[:count, :count], self.moments[:, kept].T, lower=False, transpose=True)
        variance = triangle[count, count] ** 2 / len(self.model.observations.y)  # eq. 12
        return float(variance * (self.process + np.square(trend).sum()))


@dataclass(frozen=True, eq=False)
class HeldOutError:
    """The leave-one-out error for any subset of a model's terms: dropping k of them adds a rank-k piece to Q."""

    fit: TrendFit
    spread: FloatArray  # L⁻ᵀZ, (n, P)
    duals: FloatArray  # U⁻ᵀ: its column j is orthogonal to all whitened terms but the j-th, in the coordinates of Z
    shares: FloatArray  # ZᵀL⁻¹y

    @classmethod
    def of(cls, model: Posterior) -> Self:
        fit, upper = TrendFit.of(model), np.triu(model.regression.upper)
        duals = solve_triangular(upper, np.eye(len(upper)), lower=False, transpose=True)
        return cls(fit, model.factor.unwhiten(fit.directions), duals, upper @ model.regression.coefficients)

    def __call__(self, kept: BoolArray) -> float:
        freed = np.linalg.qr(self.duals[:, ~kept]).Q
        spread, fit = self.spread @ freed, self.fit
        weights = fit.weights + spread @ (self.shares @ freed)
        return held_out_error(weights, fit.precision + np.square(spread).sum(axis=1), fit.untrended)


@dataclass(frozen=True, eq=False)
class OptimizedTrend(IndicatedTrend):
    """The best subset of the indicated trend's terms. The constant always stays."""

    objective: str = "integrated_error"
    seed: int = 0

    def fit(self, sample: Sample, start: Settings | None = None) -> Posterior:
        model, notes = self.baseline(sample, start)
        full = model.settings.basis
        if len(full) > 1:
            if basis := self.exact(sample, full):
                model, how = self.untuned(sample, basis), "which fit the data exactly"
            else:
                basis, how = self._subset(sample, model)
                model = self.condition(sample, replace(model.settings, basis=basis, variance=None))
            notes["subset"] = f"{len(basis)} of {len(full)} terms, {how}"
        return self.finished(model, notes, UNTUNED_OPTIMISM)

    def _subset(self, sample: Sample, model: Posterior) -> tuple[Basis, str]:
        full = model.settings.basis
        integrated = self.objective == "integrated_error"
        error = IntegratedError.of(model, even_points(sample)) if integrated else HeldOutError.of(model)

        def cost(bits: BoolArray) -> float:
            return error(np.append(True, bits))

        free = len(full) - 1
        if free <= MOST_EXHAUSTIVE:
            bits, how = exhaustive(cost, free), "exhaustive"
        else:
            bits, how = genetic(cost, free, np.random.default_rng(self.seed)), "genetic"
        basis = full.take(np.flatnonzero(np.append(True, bits)))
        return basis, f"by {how} search for the least {'integrated' if integrated else 'leave-one-out'} error"
