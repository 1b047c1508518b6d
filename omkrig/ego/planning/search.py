"""Solving the infill problem: screen many candidates at once, and polish the best few with analytic gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.core.basis import independent_columns
from omkrig.ego.planning.acquisition import Acquisition, Terms
from omkrig.ego.planning.criteria import is_logarithmic
from omkrig.ego.problem.region import Region

SEPARATION = 1e-7  # points of the unit cube closer than this in every coordinate are one point
_HELD = 1e-6  # violation, in the constraints' spread over the box, up to which a polished point counts as feasible


@dataclass(frozen=True, eq=False)
class Box:
    """The part of a region between two corners."""

    region: Region
    lower: FloatArray
    upper: FloatArray

    @classmethod
    def whole(cls, region: Region) -> Self:
        return cls(region, np.zeros(region.dimension), np.ones(region.dimension))

    @classmethod
    def around(cls, region: Region, centre: FloatArray, widths: FloatArray) -> Self:
        centre = centre.clip(0.0, 1.0)
        return cls(region, np.maximum(centre - widths, 0.0), np.minimum(centre + widths, 1.0))

    @cached_property
    def size(self) -> FloatArray:
        return self.upper - self.lower

    def scatter(self, centres: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
        """Points about the centres at distances over two decades; in many dimensions only some coordinates move."""
        dimension = self.region.dimension
        count = count if len(self.region.matrix) == 0 else count // 4  # each projection is a small quadratic program
        moves = rng.standard_normal((count, dimension)) * 10 ** rng.uniform(-2.3, -0.3, (count, 1))
        moves *= rng.random((count, dimension)) < rng.uniform(min(1.0, 3 / dimension), 1.0, (count, 1))
        points = centres[rng.integers(len(centres), size=count)] + moves * self.size
        return self.region.project(points.clip(self.lower, self.upper))


def is_new(points: FloatArray, taken: FloatArray) -> BoolArray:
    return cdist(points, taken, "chebyshev").min(axis=1, initial=np.inf) > SEPARATION


@dataclass(frozen=True, eq=False)
class InfillSearch:
    """One infill problem in one box. Its terms are scaled by their spread over the candidates."""

    acquisition: Acquisition
    box: Box
    candidates: FloatArray
    values: FloatArray  # the terms there

    @classmethod
    def of(cls, acquisition: Acquisition, box: Box, candidates: FloatArray) -> Self:
        acquisition, prediction = acquisition.narrowed(acquisition.predict(candidates))
        return cls(acquisition, box, candidates, acquisition.terms(candidates, prediction).values)

    @cached_property
    def _scales(self) -> FloatArray:
        spread = np.where(np.isfinite(self.values), self.values, 0.0).std(axis=0)
        if is_logarithmic(self.acquisition.criterion):
            spread[0] = 10.0  # the tails of a logarithm say nothing of its peak
        return np.where(spread > 0, spread, 1.0)

    @cached_property
    def _first_equality(self) -> int:
        return self.values.shape[1] - self.acquisition.equalities

    def _excess(self, scaled: FloatArray) -> FloatArray:
        """By how much each constraint is missed, with its sign."""
        excess = scaled[..., 1:].copy()
        excess[..., : self._first_equality - 1] = np.minimum(excess[..., : self._first_equality - 1], 0.0)
        return excess

    def _violation(self, values: FloatArray) -> FloatArray:
        return np.linalg.norm(self._excess(values / self._scales), axis=-1)

    def ranked(self, starts: int) -> tuple[FloatArray, FloatArray]:
        """The polished points and the candidates, best first, with their scores. The feasible ones come first."""
        polished = np.array([self._polish(start) for start in self._starts(starts)])
        points = np.vstack([polished, self.candidates])
        values = np.vstack([self.acquisition(polished).values, self.values])
        if self._violation(values).min() > _HELD:
            closest = self._restore(points[self._violation(values).argmin()])
            extra = np.array([closest, self._polish(closest)])
            points, values = np.vstack([extra, points]), np.vstack([self.acquisition(extra).values, values])
        order = np.lexsort((-values[:, 0], np.maximum(self._violation(values), _HELD)))
        return points[order], values[order, 0]

    def _starts(self, count: int) -> list[FloatArray]:
        """The best candidates among those that are nearly feasible, each well apart from the others."""
        violation = self._violation(self.values)
        eligible = violation <= np.sort(violation)[len(violation) // 20]
        points = self.candidates[np.lexsort((-self.values[:, 0], ~eligible))[: max(eligible.sum(), count)]]
        starts: list[FloatArray] = []
        while len(points) and len(starts) < count:
            starts.append(points[0])
            points = points[np.abs((points - points[0]) / self.box.size).max(axis=1) > 0.15]
        return starts

    def _polish(self, start: FloatArray) -> FloatArray:
        terms = self._scaled_terms()
        slopes = terms(self._steps_to(start)).gradients
        columns = {"ineq": np.arange(1, self._first_equality), "eq": self._independent_equalities(slopes)}
        constraints = [
            {"type": kind, "fun": lambda u, c=c: terms(u).values[c], "jac": lambda u, c=c: terms(u).gradients[c]}
            for kind, c in columns.items()
            if len(c)
        ]
        return self._solve(lambda u: (-terms(u).values[0], -terms(u).gradients[0]), constraints, start)

    def _independent_equalities(self, slopes: FloatArray) -> IntArray:
        """The columns of those that are neither constant nor implied by others: on any such, SLSQP gives up at once."""
        first = self._first_equality
        if first == len(slopes):
            return np.arange(0)
        planes = [each["jac"](None) for each in self._linear if each["type"] == "eq"]
        rows = np.vstack([*planes, np.nan_to_num(slopes[first:])])
        kept = independent_columns(rows.T) - sum(map(len, planes))
        return first + kept[kept >= 0]

    def _restore(self, start: FloatArray) -> FloatArray:
        """The point of least violation, for when the surrogates allow none in the box."""
        terms = self._scaled_terms()

        def squared(u: FloatArray) -> tuple[float, FloatArray]:
            excess = self._excess(terms(u).values)
            return float(0.5 * excess @ excess), excess @ terms(u).gradients[1:]

        return self._solve(squared, [], start)

    @cached_property
    def _unit(self) -> FloatArray:
        """The solver's unit step in each input. Its first step takes the curvature to be one in these units."""
        return 0.2 * self.box.size

    def _steps_to(self, point: FloatArray) -> FloatArray:
        return ((point - self.box.lower) / self._unit).clip(0.0, self.box.size / self._unit)

    def _scaled_terms(self) -> Callable[[FloatArray], Terms]:
        last: dict[bytes, Terms] = {}

        def terms(u: FloatArray) -> Terms:
            key = u.tobytes()
            if key not in last:
                values, gradients = self.acquisition((self.box.lower + u * self._unit)[None], gradients=True)
                last.clear()
                last[key] = Terms(values[0] / self._scales, gradients[0] * self._unit / self._scales[:, None])
            return last[key]

        return terms

    def _solve(self, objective: Callable[..., Any], constraints: list[dict[str, Any]], start: FloatArray) -> FloatArray:
        box, unit = self.box, self._unit
        top = box.size / unit
        precision = 1e-4 if is_logarithmic(self.acquisition.criterion) else 1e-8
        if len(constraints):
            precision = min(precision, _HELD)
        calls = 0

        def limited(u: FloatArray) -> Any:
            nonlocal calls
            calls += 1
            return objective(u)

        def stop(u: FloatArray) -> None:
            if calls > 40 + 2 * min(len(u), 40):  # rounding in the surrogate can keep a line search going for long
                raise StopIteration

        with np.errstate(all="ignore"):
            found = minimize(
                limited,
                self._steps_to(start),
                jac=True,
                method="SLSQP",
                bounds=np.column_stack([np.zeros_like(top), top]),
                constraints=constraints + self._linear,
                callback=stop,
                options={"ftol": precision, "maxiter": 100},
            ).x
        if not np.isfinite(found).all():
            return start
        point = np.where(found < 1e-9, box.lower, np.where(found > top - 1e-9, box.upper, box.lower + found * unit))
        return box.region.project(point)

    @cached_property
    def _linear(self) -> list[dict[str, Any]]:
        """The region's constraints in the solver's units."""
        region = self.box.region
        matrix, offset = region.matrix * self._unit, region.matrix @ self.box.lower
        sizes = np.maximum(np.linalg.norm(matrix, axis=1), 1e-300)
        matrix, lower, upper = matrix / sizes[:, None], (region.lower - offset) / sizes, (region.upper - offset) / sizes
        equal = region.lower == region.upper
        above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
        planes = np.flatnonzero(equal)[independent_columns(matrix[equal].T)] if equal.any() else equal  # SLSQP needs it
        systems = {
            "ineq": (np.vstack([matrix[above], -matrix[below]]), np.r_[lower[above], -upper[below]]),
            "eq": (matrix[planes], lower[planes]),
        }
        return [
            {"type": kind, "fun": lambda u, a=a, b=b: a @ u - b, "jac": lambda u, a=a: a}
            for kind, (a, b) in systems.items()
            if len(b)
        ]
