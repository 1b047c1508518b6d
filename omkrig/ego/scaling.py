"""Between the user's units and the planner's: the unit cube, an objective to minimize, scaled constraints."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.core.noise import Replicates
from omkrig.ego.planning.evidence import Evidence, Limits
from omkrig.ego.problem.formulation import Formulation, bounds_of, join
from omkrig.ego.problem.region import Region
from omkrig.ego.record.history import History


@dataclass(frozen=True)
class Cube:
    """The map of the design variables onto the unit cube. Variables with equal bounds have no axis in it."""

    bounds: FloatArray  # (d, 2)
    free: BoolArray  # (d,)
    width: FloatArray  # of the free variables
    region: Region

    @classmethod
    def of(cls, formulation: Formulation) -> Self:
        bounds, linear = formulation.bounds, formulation.linear
        free = bounds[:, 0] < bounds[:, 1]
        width = np.diff(bounds[free])[:, 0]
        if linear is None:
            return cls(bounds, free, width, Region.cube(len(width)))
        lower, upper = bounds_of(linear.quantities).T - linear(bounds[:, 0])
        region = Region(len(width), linear.matrix[:, free] * width, lower, upper)
        if not region.freedom:
            raise ValueError("There is nothing to optimize: the bounds and linear constraints leave a single point.")
        return cls(bounds, free, width, region)

    def to_unit(self, x: FloatArray) -> FloatArray:
        return (x[:, self.free] - self.bounds[self.free, 0]) / self.width

    def is_near(self, x: FloatArray) -> BoolArray:
        """Whether each point is within half a range of the bounds, and so at the value of every fixed variable."""
        lower, upper = self.bounds.T
        return np.all(np.abs(x - (lower + upper) / 2) <= upper - lower + 1e-14 * np.abs(x), axis=1)

    def from_unit(self, points: FloatArray) -> FloatArray:
        lower, upper = self.bounds[self.free].T
        x = np.tile(self.bounds[:, 0], (len(points), 1))
        x[:, self.free] = np.where(points >= 1, upper, np.clip(lower + points * self.width, lower, upper))
        return x


@dataclass(frozen=True)
class Sites:
    """The distinct points that gave a result, in the order of their first one, with the means of their runs."""

    x: FloatArray  # (n, d)
    values: FloatArray  # (n, 1 + m), raw
    gradients: FloatArray  # (n, 1 + m, d) with NaN where missing; no columns unless they were asked for
    of_run: IntArray  # for each run of the history its row here, or -1

    @classmethod
    def of(cls, history: History, usable: BoolArray, *, gradients: bool) -> Self:
        """The sites of the `usable` runs, none of which may have failed."""
        rows: dict[tuple[float, ...], int] = {}
        of_run = np.full(len(history), -1)
        of_run[usable] = site = [rows.setdefault(tuple(point), len(rows)) for point in history.x[usable].tolist()]
        values = history._responses[usable]
        slopes = np.full((*values.shape, len(history.bounds) if gradients else 0), np.nan)
        if gradients and history.gradients is not None:
            slopes = history.gradients[usable]
        x = np.array(list(rows)).reshape(len(rows), len(history.bounds))
        return cls(x, _means(values, site, len(rows)), _means(slopes, site, len(rows)), of_run)


def limits_of(formulation: Formulation, tolerance: float) -> Limits:
    lower, upper = bounds_of(formulation.constraints).T * join([each.scale for each in formulation.constraints])
    return Limits(lower, upper, tolerance)


def evidence_of(history: History, cube: Cube, pending: FloatArray, *, gradients: bool) -> Evidence:
    """What the planner is told: the runs in the cube or near it, in its units."""
    near = cube.is_near(history.x)
    sites = Sites.of(history, near & ~history.failed, gradients=gradients)
    factors = np.r_[-1.0 if history.maximize else 1.0, history.constraint_scales]
    succeeded = set(map(tuple, sites.x.tolist()))
    distinct = dict.fromkeys(map(tuple, history.x[near & history.failed].tolist()))
    failed = [point for point in distinct if point not in succeeded]
    evidence = Evidence(
        x=cube.to_unit(sites.x),
        y=sites.values * factors,
        failed=cube.to_unit(np.array(failed).reshape(len(failed), len(cube.bounds))),
        pending=cube.to_unit(pending),
        gradients=sites.gradients[..., cube.free] * factors[:, None] * cube.width if gradients else None,
    )
    if not history.noisy:
        return evidence
    used = sites.of_run >= 0
    with np.errstate(over="ignore"):  # the variance at a penalty, which the planner leaves out
        columns = [Replicates.of(values, sites.of_run[used]) for values in (history._responses[used] * factors).T]
    return replace(evidence, counts=columns[0].counts, variances=np.column_stack([each.variances for each in columns]))


def _means(values: FloatArray, site: list[int], count: int) -> FloatArray:
    """The mean at each site of the `values` that are not NaN."""
    if count == len(values):
        return values
    total, number = np.zeros((2, count, *values.shape[1:]))
    np.add.at(total, site, np.nan_to_num(values))
    np.add.at(number, site, ~np.isnan(values))
    return total / np.where(number > 0, number, np.nan)
