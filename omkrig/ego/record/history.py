"""The runs of an optimization as arrays, with all that is needed to read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.ego.problem.goal import Goal, excess
from omkrig.ego.problem.pareto import hypervolumes, inferred_reference
from omkrig.ego.problem.variables import Choice, Discrete, is_numeric
from omkrig.ego.record.estimates import Estimates, estimates_of, with_deviation, with_equalities_met
from omkrig.ego.record.logarithms import Logarithms
from omkrig.ego.record.penalties import penalties
from omkrig.ego.record.runs import EARLIER, START

_PENALTY = 1e20  # under noise, a smaller outlier may be a rare loss, which belongs in the expectation


class Objective(NamedTuple):
    name: str
    units: str | None
    maximize: bool
    values: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every run in the order of finishing: n runs, d design elements, k objectives, m modelled constraints.

    Values are raw and in the user's units: never scaled, and never negated for maximizing. With `fidelities`, these
    are the runs of the model itself, and `cheaper` has the others.

    Attributes
    ----------
    x : ndarray, shape (n, d)
        It holds objects if a `Choice` has values that are not numbers.
    objectives : ndarray, shape (n, k)
        NaN for a failed run.
    objective : ndarray, shape (n,)
        The first of them, and usually the only one. Its name, units and sense are given apart too.
    constraints : ndarray, shape (n, m)
        NaN for a failed run. Linear constraints are not among them.
    gradients : ndarray, shape (n, k + m, d), or None
        Of the objectives and then the constraints; NaN where missing, and None if no run has any.
    messages : tuple of str
        Why a run, or only its adjoint, failed; otherwise empty.
    steps : tuple of str
        Where each point came from: "start", "initial", "global", "local", "fill" (space-filling), "told" (not
        asked for), "earlier" (from `initial_results`), "repeat" (of a noisy model), "retry" (of a failed run) or
        "promoted" (the best design of a cheaper level).
    ids : ndarray of int, shape (n,)
        The number of each run in the journal.
    seconds : ndarray, shape (n,)
        Wall time of each run; zero if it is not known.
    directories : tuple of str or None
        The folder that each run worked in, under `run_directory`; None for a run that had none.
    names, units : tuple, length d
    bounds : ndarray, shape (d, 2)
        Where a bound is missing, the furthest value that was run.
    objective_name, objective_units : str, str or None
    maximize : bool
    objective_names, units_of_objectives, maximized : tuple, length k
    discrete : tuple, length d
        The `Integer` or `Choice` of each design element, and None for a continuous one.
    constraint_names, constraint_units : tuple, length m
    constraint_bounds : ndarray, shape (m, 2)
        Infinite where absent, and equal for an equality.
    constraint_scales : ndarray, shape (m,)
    constraint_tolerance : float
    noisy : bool
        Whether the points are judged by stochastic kriging of all the runs, which is fitted when it is first needed.
    std_weight : float
        The estimated objective is the mean, made worse by this many standard deviations.
    stop : str or None
        The rule that ended the job, as in the result; None while it goes on, or if its journal does not say.
    elapsed : float or None
        Wall time in seconds up to the last run, over all resumes; None if the journal does not say.
    converged : bool
        Whether a local search has met the optimality conditions at the best design.
    cheaper : tuple of History
        The runs at each entry of `fidelities`.
    run_cost : float
        Of one of these runs, in runs of the model itself.
    """

    x: NDArray[Any]
    objective: FloatArray
    constraints: FloatArray
    gradients: FloatArray | None
    messages: tuple[str, ...]
    steps: tuple[str, ...]
    ids: IntArray
    seconds: FloatArray
    names: tuple[str, ...]
    units: tuple[str | None, ...]
    bounds: FloatArray
    objective_name: str
    objective_units: str | None
    maximize: bool
    constraint_names: tuple[str, ...]
    constraint_units: tuple[str | None, ...]
    constraint_bounds: FloatArray
    constraint_scales: FloatArray
    constraint_tolerance: float
    noisy: bool
    std_weight: float
    _admitted: BoolArray
    directories: tuple[str | None, ...] = ()
    stop: str | None = None
    elapsed: float | None = None
    _relative: bool = False  # whether the tolerance follows the size of each limit
    _converged: float | None = None  # the cost at which a local search converged
    _reference: Sequence[float] | None = None  # as the user gave it
    cheaper: tuple["History", ...] = ()
    run_cost: float = 1.0
    _further: tuple[Objective, ...] = ()  # all objectives but the first
    _kinds: Mapping[int, Discrete] = field(default_factory=dict)
    _codes: FloatArray | None = None  # the designs with each `Choice` coded
    _unbounded: BoolArray | bool = False  # (d, 2): the `bounds` that only stand for the furthest run

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _locked(value)

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<History of {len(self)} runs: {self.feasible.sum()} feasible, {self.failed.sum()} failed>"

    @property
    def evaluations(self) -> int:
        """The number of runs that count against `max_evaluations`: all but the earlier results."""
        return len(self) - self.steps.count(EARLIER)

    @property
    def spent(self) -> FloatArray:
        """What all levels had cost up to each run, in runs of the model itself, shape (n,)."""
        spent = np.cumsum(self._charges)
        for level in self.cheaper:
            spent += (level.ids < self.ids[:, None]) @ level._charges
        return spent

    @property
    def cost(self) -> float:
        """What counts against `max_evaluations`: the runs of all levels, each at its cost."""
        return sum(level.run_cost * level.evaluations for level in (self, *self.cheaper))

    @cached_property
    def objectives(self) -> FloatArray:
        return _locked(np.column_stack([self.objective, *(each.values for each in self._further)]))

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self.objective_name, *(each.name for each in self._further)

    @property
    def units_of_objectives(self) -> tuple[str | None, ...]:
        return self.objective_units, *(each.units for each in self._further)

    @property
    def maximized(self) -> tuple[bool, ...]:
        return self.maximize, *(each.maximize for each in self._further)

    @property
    def discrete(self) -> tuple[Discrete | None, ...]:
        return tuple(map(self._kinds.get, range(len(self.names))))

    @property
    def failed(self) -> BoolArray:
        """Whether each run failed, shape (n,)."""
        return np.isnan(self.objective)

    @property
    def estimates(self) -> FloatArray:
        """The objectives and constraints at each run's point, shape (n, k + m): raw, or if `noisy` by the model."""
        return self._estimated.values

    @property
    def standard_errors(self) -> FloatArray:
        """Of the `estimates`; zero without noise."""
        return self._estimated.errors

    @cached_property
    def violation(self) -> FloatArray:
        """The largest excess of an estimate over its constraint's bound, times that constraint's scale, shape (n,).

        NaN for a failed run, and infinite for a point from elsewhere that breaks the bounds or the linear constraints.
        """
        declared = replace(self._goal, scales=self.constraint_scales).violation(self._judged(self._estimated))
        return _locked(np.where(self.failed, np.nan, np.where(self._admitted, declared, np.inf)))

    @property
    def constraint_allowances(self) -> FloatArray:
        """By how much each constraint element may pass its bound and count as met, in its own units, shape (m,)."""
        return self._goal.allowances

    @property
    def feasible(self) -> BoolArray:
        """Whether each run succeeded and meets all constraints to within their allowances, shape (n,)."""
        return self._admitted & ~self.failed & self._goal.feasible(self._judged(self._estimated))

    @property
    def best(self) -> int | None:
        """Row of the best feasible run, else of the least violation; None if there is no result within the bounds.

        If `noisy`, it is the first run at the point whose estimate is best when made worse by one standard error.
        With several objectives it is the balanced point of the `front`: the one whose worst objective is least far
        from its best value, as a share of the front's extent.
        """
        return self._best_by(self._estimated)

    @property
    def front(self) -> IntArray:
        """Rows of the feasible runs that no other beats in every objective, from the best first objective on."""
        return self._goal.front(self._judged(self._estimated), self._admitted & self._sound)

    @property
    def reference_point(self) -> FloatArray:
        """From which the hypervolume is measured: as given, or else a tenth of the front's extent beyond its worst."""
        if self._reference is not None:
            return np.array(self._reference, dtype=float)
        costs, front = self._signs * self.objectives, self.front
        return self._signs * (inferred_reference(costs[front], costs[self._sound]) if len(front) else np.nan)

    @cached_property
    def hypervolume_so_far(self) -> FloatArray:
        """The volume between the feasible runs up to each run and the `reference_point`, shape (n,)."""
        costs = np.where(self.feasible[:, None], self._signs * self.objectives, np.nan)
        return _locked(hypervolumes(costs, self._signs * self.reference_point))

    @property
    def best_so_far(self) -> FloatArray:
        """The estimated objective of the best feasible run up to each run, shape (n,); NaN before the first one."""
        cost = np.where(self.feasible, self._judged(self._estimated)[:, 0], np.inf)
        least = np.minimum.accumulate(cost)
        leaders = np.maximum.accumulate(np.where(cost == least, np.arange(len(cost)), 0))
        return np.where(np.isfinite(least), self.estimates[leaders, 0], np.nan)

    @property
    def converged(self) -> bool:
        """A run that is better by no more than the constraints' allowances can explain does not count against it."""
        if self._converged is None or (best := self.best) is None or not self.feasible[best]:
            return False
        size = min(abs(self._converged), np.ptp(self.objective[self._sound]))
        return bool(
            self._sign * self.objective[best]
            >= self._converged - 1e-3 * size - 1e-12 * np.ptp(self.objective[self._sound])
        )

    @cached_property
    def _goal(self) -> Goal:
        limits, scales, seen = self.constraint_bounds, self.constraint_scales, self.constraints[self._sound]
        reference = None if self._reference is None else self._signs * self._reference
        costs = {"count": len(self._signs), "reference": reference}
        return Goal.of(limits, scales, self.constraint_tolerance, relative=self._relative, seen=seen, **costs)

    def _judged(self, found: Estimates) -> FloatArray:
        """The cost, made worse by its standard error, and the constraints."""
        values, errors, count = found.values, found.errors, len(self._signs)
        constraints = with_equalities_met(values[:, count:], errors[:, count:], self.constraint_bounds)
        return np.c_[self._signs * values[:, :count] + np.nan_to_num(errors[:, :count]), constraints]

    def _best_by(self, found: Estimates) -> int | None:
        eligible = self._admitted & (self._sound if self._further else ~self.failed)
        return int(self._goal.order(self._judged(found), eligible)[0]) if eligible.any() else None

    @property
    def _labels(self) -> dict[str, Any]:
        """What a surrogate of the objective is trained with."""
        inputs = {"input_names": self.names, "input_units": self.units}
        return inputs | {"output_names": self.objective_names, "output_units": self.units_of_objectives}

    @property
    def _sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def _signs(self) -> FloatArray:
        return np.where(self.maximized, -1.0, 1.0)

    @property
    def _x(self) -> FloatArray:
        return self.x if self._codes is None else self._codes

    @cached_property
    def _logarithms(self) -> Logarithms:
        start = self._x[self.steps.index(START)] if START in self.steps else None
        given = np.where(self._unbounded, [-np.inf, np.inf], self.bounds)
        return Logarithms.of(given, start, self._kinds).within(self.bounds)

    @property
    def _plain_x(self) -> NDArray[Any]:
        """The designs with text in the place of other objects."""
        x = self.x.copy()
        for element, kind in self._kinds.items():
            if isinstance(kind, Choice) and not kind._literal and x.dtype == object:
                x[:, element] = [_plain(kind._labels[kind._place(code)]) for code in self._x[:, element]]
        return x

    @cached_property
    def _partials(self) -> FloatArray:
        """The gradients, with NaN for the labels and for any discrete element that was only ever given zeros."""
        assert self.gradients is not None
        lacking = np.zeros(len(self.names), dtype=bool)
        for element, kind in self._kinds.items():
            lacking[element] = not (is_numeric(kind) and np.nan_to_num(self.gradients[..., element]).any())
        return np.where(lacking, np.nan, self.gradients) if lacking.any() else self.gradients

    @property
    def _charges(self) -> FloatArray:
        return self.run_cost * (np.array(self.steps, dtype=str) != EARLIER)

    @cached_property
    def _penalized(self) -> BoolArray:
        """The runs at a point that gave a penalty. They stay out of every fit, and the search takes them as failed."""
        broken, least = excess(self.constraints, self.constraint_bounds) > 0, {"least": _PENALTY} if self.noisy else {}
        marked = set(
            map(tuple, self._x[penalties(self._signs * self.objectives, self.constraints, broken, **least)].tolist())
        )
        return np.array([tuple(point) in marked for point in self._x.tolist()], dtype=bool) & ~self.failed

    @property
    def _sound(self) -> BoolArray:
        return ~self.failed & ~self._penalized

    @cached_property
    def _responses(self) -> FloatArray:
        """For each run (n, k + m), the values whose expectations are optimized and constrained."""
        values, good = np.column_stack([self.objectives, self.constraints]), self._sound
        if weight := self._sign * self.std_weight:
            values[good, 0] = with_deviation(self._logarithms(self._x[good]), values[good, 0], weight)
        return values

    @cached_property
    def _estimated(self) -> Estimates:
        values = self._responses
        found = Estimates(values, np.where(np.isnan(values), np.nan, 0.0))
        if self.noisy:
            sound = np.where(self._penalized[:, None], np.nan, values)
            found = estimates_of(self._x, sound, self._best_by, self._labels, self._logarithms)
            for point in np.unique(self._x[self._penalized], axis=0):
                rows = self._penalized & (self._x == point).all(axis=1)
                found.values[rows], found.errors[rows] = (values[rows] / rows.sum()).sum(axis=0), np.nan
        return Estimates(_locked(found.values), _locked(found.errors), found.model)


def _plain(label: Any) -> Any:
    """To a surrogate, None and blank text would be missing labels."""
    return repr(label) if label is None or not str(label).strip() else label


def _locked(values: FloatArray) -> FloatArray:
    values.flags.writeable = False  # a callback is handed the arrays that the next plan is made from
    return values
