"""The designs that may be run: bounds, grids, and the constraints that are known without a run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from scipy.spatial.distance import cdist

from omkrig._types import BoolArray, FloatArray
from omkrig.ego.problem.axes import Axes, is_missing
from omkrig.ego.problem.formulation import Formulation, bounds_of, labels_of
from omkrig.ego.problem.goal import excess
from omkrig.ego.problem.region import EmptyRegion, Region
from omkrig.ego.problem.rounding import on_grid
from omkrig.ego.problem.solver import Terms, solve
from omkrig.ego.problem.variables import Real

SEPARATION = 1e-9  # points of the unit cube that are closer than this in every coordinate are the same point


@dataclass(frozen=True, eq=False)
class Cheap:
    """Constraints that cost next to nothing. Each run records them like any other, but they are met before it."""

    names: tuple[str, ...]
    values: Callable[[FloatArray], FloatArray]  # of all their elements at one design
    limits: FloatArray  # (c, 2)
    required: bool = True  # otherwise they are modelled, if no design is found that meets them


@dataclass(frozen=True, eq=False)
class Known:
    """What the user tells beyond the formulation. It may change from one job on a journal to the next."""

    start: FloatArray | None = None
    reals: tuple[Real | None, ...] = ()  # for each design element, or empty
    cheap: Cheap | None = None


@dataclass(frozen=True, eq=False)
class Space:
    """Designs have D elements in the user's units. Points have the d free ones, mapped onto the unit cube."""

    formulation: Formulation
    free: BoolArray  # (D,)
    axes: Axes
    region: Region  # of the linear constraints, in the cube that is linear in the designs
    steps: FloatArray  # (d,), of the grid; zero for none
    cheap: Cheap | None
    resolution: FloatArray  # (d,), the differences that the user's rounding hides

    @classmethod
    def of(cls, formulation: Formulation, known: Known, visited: FloatArray) -> "Space":
        """Where a bound is missing, the space reaches well beyond the start and the `visited` designs."""
        bounds, linear = formulation.bounds, formulation.linear
        free, reals = bounds[:, 0] < bounds[:, 1], known.reals or (None,) * len(bounds)
        log, steps = np.array([(None, None) if r is None else (r.log, r.step) for r in reals], dtype=float)[free].T
        _check(np.array(labels_of(formulation.variables))[free], bounds[free], log, steps, known.start is not None)
        start = None if known.start is None else known.start[free]

        def spanning(margin: float) -> "Space":
            axes, none = Axes.of(bounds[free], log, start, visited[:, free], margin), np.zeros(len(log))
            space = cls(formulation, free, axes, Region.cube(len(log)), np.nan_to_num(steps), known.cheap, none)
            if linear is None:
                return space
            lower, upper = bounds_of(linear.quantities).T - linear(space._whole(axes.lower))
            region = Region(len(log), linear.matrix[:, free] * (axes.upper - axes.lower), lower, upper)
            if not region.freedom:
                raise ValueError("There is nothing to optimize: the bounds and linear constraints leave one point.")
            return replace(space, region=region)

        for margin in (2.0, 6.0) if is_missing(bounds[free], start).any() else ():  # until a design may be run
            with suppress(EmptyRegion):
                if (space := spanning(margin)).has_legal_design(known.start):
                    return space
        return spanning(14.0)

    @property
    def dimension(self) -> int:
        return self.region.dimension

    @cached_property
    def freedom(self) -> int:
        """The number of independent directions that the known equalities leave."""
        return max(1, self.region.freedom - (0 if self.cheap is None else np.sum(np.diff(self.cheap.limits) == 0)))

    @cached_property
    def limits(self) -> FloatArray:
        """Of the known constraints (l, 2): the linear ones, and then the cheap ones."""
        linear = self.formulation.linear
        parts = [bounds_of(linear.quantities) if linear else None, self.cheap.limits if self.cheap else None]
        return np.vstack([np.empty((0, 2)), *(part for part in parts if part is not None)])

    def to_unit(self, designs: FloatArray) -> FloatArray:
        return self.axes.to_unit(designs[..., self.free])

    def from_unit(self, points: FloatArray) -> FloatArray:
        lower, upper, near = self.axes.lower, self.axes.upper, SEPARATION / 10
        x = np.where(points > 1 - near, upper, np.where(points < near, lower, self.axes.from_unit(points)))
        return self._whole(x.clip(lower, upper))

    def informs(self, designs: FloatArray) -> BoolArray:
        """Whether a run at each design is near enough to the space to be modelled."""
        fixed = np.isclose(designs, self.formulation.bounds[:, 0], rtol=1e-14, atol=0)[:, ~self.free]
        signs = (designs[:, self.free] > 0) | ~self.axes.positive
        return np.asarray(np.c_[fixed, signs, np.abs(self.to_unit(designs) - 0.5) <= 1].all(axis=1))

    def is_new(self, point: FloatArray, taken: FloatArray) -> bool:
        hidden = self.resolution / self.axes.slope(self.axes.from_unit(point))
        return bool((np.abs(taken - point) > np.maximum(hidden, SEPARATION)).any(axis=1).all())

    def constraints(self, points: FloatArray, *, gradients: bool = False) -> Terms:
        """The known constraints at points (p, d)."""
        x, linear = self.axes.from_unit(points), self.formulation.linear
        values, slopes = [np.empty((len(x), 0))], [np.empty((len(x), 0, self.dimension))]
        if linear is not None:
            values.append(linear(self._whole(x)))
            slopes.append(linear.matrix[:, self.free] * self.axes.slope(x)[:, None])
        if self.cheap is not None:
            values.append(self._cheap(points))
            if gradients:
                moves = np.where(points > 0.5, -1e-7, 1e-7)[:, None] * np.eye(self.dimension)
                rises = self._cheap(points[:, None] + moves) - values[-1][:, None]
                slopes.append(np.nan_to_num(rises / moves.sum(axis=2, keepdims=True)).swapaxes(1, 2))
        return Terms(np.hstack(values), np.concatenate(slopes, axis=1) if gradients else np.empty(0))

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Points spread over all that meet the linear constraints."""
        points = self.region.sample(count, rng)
        return points if self.formulation.linear is None else self.axes.to_unit(self._from_linear(points))

    def confine(self, points: FloatArray) -> FloatArray:
        """Nearby points that meet the bounds and the linear constraints."""
        if self.formulation.linear is None:
            return points.clip(0.0, 1.0)
        return self.axes.to_unit(self._projected(self.axes.from_unit(points))).clip(0.0, 1.0)

    def legal(self, design: FloatArray) -> FloatArray | None:
        """The design itself if it may be run, else a nearby one that may; None if none is found."""
        x = design[self.free].clip(self.axes.lower, self.axes.upper)
        moved = self._moved(x, np.ones(len(x), dtype=bool))
        if moved is None or not self.steps.any():
            return None if moved is None else self._whole(moved)
        for miss in (lambda x: 0.0, self._miss):  # the stepped elements leave their nearest values only if they must
            x = on_grid(moved, self.steps, self.formulation.bounds[self.free], miss)
            if (found := self._moved(x, self.steps == 0)) is not None:
                return self._whole(found)
        return None

    def has_legal_design(self, start: FloatArray | None) -> bool:
        trials = self.from_unit(self.sample(20, np.random.default_rng(0)))
        return any(self.legal(each) is not None for each in (*([] if start is None else [start]), *trials))

    def _moved(self, x: FloatArray, movable: BoolArray) -> FloatArray | None:
        """x with its `movable` elements such that the known constraints hold, if they can be."""
        for _ in range(3 * bool(movable.any())):  # the second and third pass start nearer, and so are better scaled
            if not self._holds(x, 1e-12):
                near = self.from_unit(self._nearest(self.axes.to_unit(x), movable))[self.free]
                x = self._projected(near) if movable.all() else np.where(movable, near, x)
        return x if self._holds(x, 1e-8) else None

    def _whole(self, x: FloatArray) -> FloatArray:
        designs = np.tile(self.formulation.bounds[:, 0], (*x.shape[:-1], 1))
        designs[..., self.free] = x
        return designs

    def _from_linear(self, points: FloatArray) -> FloatArray:
        return self.axes.lower + points * (self.axes.upper - self.axes.lower)

    def _projected(self, x: FloatArray) -> FloatArray:
        if self.formulation.linear is None:
            return x
        lower, upper = self.axes.lower, self.axes.upper
        return self._from_linear(self.region.project((x - lower) / (upper - lower))).clip(lower, upper)

    def _cheap(self, points: FloatArray) -> FloatArray:
        assert self.cheap is not None
        designs = self._whole(self.axes.from_unit(points))
        values = np.full((designs.size // len(self.free), len(self.cheap.limits)), np.nan)
        for row, design in zip(values, designs.reshape(-1, len(self.free)), strict=True):
            with suppress(AnalysisError):
                row[:] = self.cheap.values(design)
        return np.reshape(values, (*points.shape[:-1], len(self.cheap.limits)))

    def _miss(self, x: FloatArray) -> float:
        """The sum of the violations of the known constraints."""
        missed = excess(self.constraints(self.axes.to_unit(x)[None]).values[0], self.limits)
        return float(np.nan_to_num(missed, nan=np.inf).clip(0.0).sum())

    def _holds(self, x: FloatArray, slack: float) -> bool:
        """Whether x is within `slack` first steps of every known constraint."""
        point = self.axes.to_unit(x)[None]
        missed = excess(self.constraints(point).values[0], self.limits)
        if (missed <= 0).all():
            return True
        slopes = self.constraints(point, gradients=True).gradients[0] * self.axes.stride
        return bool((missed <= slack * np.linalg.norm(slopes, axis=1)).all())

    def _nearest(self, point: FloatArray, movable: BoolArray) -> FloatArray:
        """The nearest point that meets the known constraints, with a hair to spare."""
        values, slopes = (part[0] for part in self.constraints(point[None], gradients=True))
        sizes = np.linalg.norm(slopes * self.axes.stride, axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        length = max(np.nan_to_num(excess(values, self.limits) / sizes, nan=1.0).max(), 1e-6)
        unit, sizes = self.axes.stride * length, sizes * length

        def terms(move: FloatArray) -> tuple[FloatArray, FloatArray]:
            found = self.constraints((point + move * unit)[None], gradients=True)
            weight = 1e-3 / len(move)  # so that feasibility comes first
            gradients = np.vstack([2 * weight * move, found.gradients[0] * unit / sizes[:, None]])
            return np.append(weight * move @ move, found.values[0] / sizes), gradients

        spare = np.where(np.diff(self.limits) > 0, [1e-6, -1e-6], 0.0)
        bounds = np.column_stack([-point / unit, (1 - point) / unit]) * movable[:, None]
        limits = self.limits / sizes[:, None] + spare
        with np.errstate(all="ignore"):
            return (
                point
                + unit * solve(terms, limits, np.ones(len(limits)), 0 * point, bounds=bounds, precision=1e-9).point
            )


def farthest_first(candidates: FloatArray, taken: FloatArray, count: int, spacing: float = 0.0) -> list[int]:
    """Up to `count` rows, each the farthest from those before it and the `taken`, while that is beyond `spacing`."""
    distances, rows = cdist(candidates, taken).min(axis=1, initial=np.inf), list[int]()
    while len(rows) < count and distances.max(initial=0.0) > spacing:
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
    return rows


def _check(labels: FloatArray, bounds: FloatArray, log: FloatArray, steps: FloatArray, started: bool) -> None:
    for label, (lower, upper), logarithmic, step in zip(labels.tolist(), bounds, log, steps, strict=True):
        if not started and upper - lower == np.inf:
            raise ValueError(
                f"Design variable {label!r} is unbounded: its bounds are {[float(lower), float(upper)]}. "
                "Give both bounds, or a start to search about (x0, or use_start=True in the driver)."
            )
        if logarithmic == 1 and lower <= 0:
            raise ValueError(f"A logarithmic scale for {label!r} needs a lower bound above zero, not {lower}.")
        if step > (upper - lower) * (1 + 1e-9):
            raise ValueError(f"The step of {label!r}, {step}, is larger than its range. Fix it by equal bounds.")
