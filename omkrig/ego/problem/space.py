"""The designs that may be run: bounds, grids, and the constraints that are known without a run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from scipy.spatial.distance import cdist

from omkrig._types import BoolArray, FloatArray
from omkrig.ego.problem.axes import Axes, is_missing
from omkrig.ego.problem.encoding import Encoding
from omkrig.ego.problem.formulation import Formulation, bounds_of, labels_of
from omkrig.ego.problem.grid import Grid
from omkrig.ego.problem.region import EmptyRegion, Region
from omkrig.ego.problem.repair import legal
from omkrig.ego.problem.solver import Terms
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
    """Designs have D elements in the user's units. Points have the d coordinates of the free ones, in the unit cube."""

    formulation: Formulation
    grid: Grid
    axes: Axes
    cheap: Cheap | None
    resolution: FloatArray  # (d,), the differences that the user's rounding hides

    @classmethod
    def of(cls, formulation: Formulation, known: Known, visited: FloatArray) -> "Space":
        """Where a bound is missing, the space reaches well beyond the start and the `visited` designs."""
        encoding, reals = Encoding.of(formulation), known.reals or (None,) * len(formulation.bounds)
        log, steps = np.array([(None, None) if r is None else (r.log, r.step) for r in reals], dtype=float).T
        _check(formulation, log, steps, known.start is not None)
        log[[element for element, kind in formulation.choices.items() if not kind._literal]] = 0
        grid, log = Grid.of(formulation, encoding, steps), np.where(encoding.labelled, 0.0, log[encoding.owners])
        bounds = np.where(encoding.labelled[:, None], [0.0, 1.0], formulation.bounds[encoding.owners])
        start = None if known.start is None else encoding.coordinates(known.start) * ~encoding.labelled

        def spanning(margin: float) -> "Space":
            axes = Axes.of(bounds, log, grid.gaps, start, encoding.coordinates(visited), margin)
            if not (space := cls(formulation, grid, axes, known.cheap, np.zeros(len(log)))).region.freedom:
                raise ValueError("There is nothing to optimize: the bounds and linear constraints leave one point.")
            return space

        for margin in (2.0, 6.0) if is_missing(bounds, start).any() else ():  # until a design may be run
            with suppress(EmptyRegion):
                if (space := spanning(margin)).has_legal_design(known.start):
                    return space
        return spanning(14.0)

    @property
    def encoding(self) -> Encoding:
        return self.grid.encoding

    @cached_property
    def region(self) -> Region:
        """Of the linear constraints, in the cube that is linear in the designs."""
        linear, axes = self.formulation.linear, self.axes
        if linear is None:
            return Region.cube(self.dimension)
        lower, upper = bounds_of(linear.quantities).T - linear(self.encoding.designs(axes.lower))
        return Region(self.dimension, linear.matrix[:, self.encoding.owners] * (axes.upper - axes.lower), lower, upper)

    @property
    def dimension(self) -> int:
        return len(self.encoding.owners)

    @cached_property
    def freedom(self) -> int:
        """The number of independent directions that the known equalities leave. A choice counts as one."""
        equalities = 0 if self.cheap is None else int(np.sum(np.diff(self.cheap.limits) == 0))
        return max(1, self.region.freedom - equalities - sum(len(block) - 1 for block in self.encoding.blocks))

    @cached_property
    def limits(self) -> FloatArray:
        """Of the known constraints (l, 2): the linear ones, and then the cheap ones."""
        linear = self.formulation.linear
        parts = [bounds_of(linear.quantities) if linear else None, self.cheap.limits if self.cheap else None]
        return np.vstack([np.empty((0, 2)), *(part for part in parts if part is not None)])

    def to_unit(self, designs: FloatArray) -> FloatArray:
        return self.axes.to_unit(self.encoding.coordinates(designs))

    def from_unit(self, points: FloatArray) -> FloatArray:
        lower, upper, near = self.axes.lower, self.axes.upper, SEPARATION / 10
        x = np.where(points > 1 - near, upper, np.where(points < near, lower, self.axes.from_unit(points)))
        return self.encoding.designs(x.clip(lower, upper))

    def snap(self, points: FloatArray) -> FloatArray:
        """With the discrete coordinates at their nearest values."""
        if not self.grid.discrete.any():
            return points
        return np.where(self.grid.discrete, self.axes.to_unit(self.grid.nearest(self.axes.from_unit(points))), points)

    def neighbours(self, point: FloatArray) -> FloatArray:
        """The points that differ from one on the grid by one level, or in one label."""
        return np.where(self.grid.discrete, self.axes.to_unit(self.grid.neighbours(self.axes.from_unit(point))), point)

    def stratified(self, shares: FloatArray) -> FloatArray:
        """Points from a Latin hypercube's, such that each level or label takes an equal share of them."""
        points = shares + (shares - 0.5) * self.grid.gaps
        for block in self.encoding.blocks:
            points[:, block] = np.eye(len(block))[
                (shares[:, block[0]] * len(block)).astype(int).clip(0, len(block) - 1)
            ]
        return self.snap(points.clip(0.0, 1.0))

    def informs(self, designs: FloatArray) -> BoolArray:
        """Whether a run at each design is near enough to the space to be modelled."""
        signs = (self.encoding.coordinates(designs) > 0) | ~self.axes.positive
        return np.asarray(
            np.c_[self.encoding.contains(designs), signs, np.abs(self.to_unit(designs) - 0.5) <= 1].all(axis=1)
        )

    def is_new(self, point: FloatArray, taken: FloatArray) -> bool:
        return bool((np.abs(taken - point) > self.hidden(point)).any(axis=1).all())

    def hidden(self, point: FloatArray) -> FloatArray:
        """How far (d,) a point must move from there to be another one."""
        return np.maximum(self.resolution / self.axes.slope(self.axes.from_unit(point)), SEPARATION)

    def constraints(self, points: FloatArray, *, gradients: bool = False) -> Terms:
        """The known constraints at points (p, d)."""
        x, linear = self.axes.from_unit(points), self.formulation.linear
        values, slopes = [np.empty((len(x), 0))], [np.empty((len(x), 0, self.dimension))]
        if linear is not None:
            values.append(linear(self.encoding.designs(x)))
            slopes.append(linear.matrix[:, self.encoding.owners] * self.axes.slope(x)[:, None])
        if self.cheap is not None:
            # They are only ever called with legal values. Between two of those, they follow the chord.
            discrete = np.isin(self.encoding.owners, list(self.formulation.kinds))
            anchors = np.where(discrete, self.snap(points), points) if discrete.any() else points
            values.append(self._cheap(anchors))
            if gradients or np.abs(points - anchors).max(initial=0.0) > SEPARATION:
                moves = np.where(points > 0.5, -1e-7, 1e-7)
                if discrete.any():
                    moves = np.where(discrete, self._next_levels(points, anchors) - anchors, moves)
                rises = self._cheap(anchors[:, None] + moves[:, None] * np.eye(self.dimension)) - values[-1][:, None]
                slopes.append(np.nan_to_num(rises / np.where(moves == 0, 1.0, moves)[..., None]).swapaxes(1, 2))
                values[-1] = values[-1] + np.einsum("pcd,pd->pc", slopes[-1], points - anchors)
        return Terms(np.hstack(values), np.concatenate(slopes, axis=1) if gradients else np.empty(0))

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Points spread over all that meet the linear constraints."""
        points = self.region.sample(count, rng)
        return (
            self.stratified(points)
            if self.formulation.linear is None
            else self.snap(self.axes.to_unit(self._from_linear(points)))
        )

    def confine(self, points: FloatArray) -> FloatArray:
        """Nearby points that meet the bounds and the linear constraints."""
        if self.formulation.linear is None:
            return points.clip(0.0, 1.0)
        return self.axes.to_unit(self.projected(self.axes.from_unit(points))).clip(0.0, 1.0)

    def legal(self, design: FloatArray) -> FloatArray | None:
        """The design itself if it may be run, else a nearby one that may; None if none is found."""
        return legal(self, design)

    def has_legal_design(self, start: FloatArray | None) -> bool:
        trials = self.from_unit(self.sample(20, np.random.default_rng(0)))
        return any(self.legal(each) is not None for each in (*([] if start is None else [start]), *trials))

    def _next_levels(self, points: FloatArray, anchors: FloatArray) -> FloatArray:
        """The levels next to those of the `anchors`: on the side of the points, or else inwards."""
        x, sides = (
            self.axes.from_unit(anchors),
            np.where(np.abs(points - anchors) > SEPARATION, points - anchors, 0.6 - anchors),
        )
        if not self.grid.stepped.any():
            return anchors
        return self.axes.to_unit(
            self.grid.placed(x, self.grid.counts(x).round() + np.sign(sides[:, self.grid.stepped]))
        )

    def _from_linear(self, points: FloatArray) -> FloatArray:
        return self.axes.lower + points * (self.axes.upper - self.axes.lower)

    def projected(self, x: FloatArray) -> FloatArray:
        if self.formulation.linear is None:
            return x
        lower, upper = self.axes.lower, self.axes.upper
        return self._from_linear(self.region.project((x - lower) / (upper - lower))).clip(lower, upper)

    def _cheap(self, points: FloatArray) -> FloatArray:
        assert self.cheap is not None
        designs = self.formulation.snapped(
            self.encoding.designs(self.axes.from_unit(points.reshape(-1, self.dimension)))
        )
        values = np.full((len(designs), len(self.cheap.limits)), np.nan)
        for row, design in zip(values, designs, strict=True):
            with suppress(AnalysisError):
                row[:] = self.cheap.values(design)
        return np.reshape(values, (*points.shape[:-1], len(self.cheap.limits)))


def farthest_first(candidates: FloatArray, taken: FloatArray, count: int, spacing: float = 0.0) -> list[int]:
    """Up to `count` rows, each the farthest from those before it and the `taken`, while that is beyond `spacing`."""
    distances, rows = cdist(candidates, taken).min(axis=1, initial=np.inf), list[int]()
    while len(rows) < count and distances.max(initial=0.0) > spacing:
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
    return rows


def _check(formulation: Formulation, log: FloatArray, steps: FloatArray, started: bool) -> None:
    for label, (lower, upper), logarithmic, step in zip(
        labels_of(formulation.variables), formulation.bounds, log, steps, strict=True
    ):
        if lower == upper:
            continue
        if not started and upper - lower == np.inf:
            raise ValueError(
                f"Design variable {label!r} is unbounded: its bounds are {[float(lower), float(upper)]}. "
                "Give both bounds, or a start to search about (x0, or use_start=True in the driver)."
            )
        if logarithmic == 1 and lower <= 0:
            raise ValueError(f"A logarithmic scale for {label!r} needs a lower bound above zero, not {lower}.")
        if step > (upper - lower) * (1 + 1e-9):
            raise ValueError(f"The step of {label!r}, {step}, is larger than its range. Fix it by equal bounds.")
