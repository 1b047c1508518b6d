"""The runs of an optimization as arrays, with all that is needed to read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from omkrig._types import BoolArray, FloatArray, IntArray
from omkrig.ego.problem.formulation import Formulation, bounds_of, join, labels_of, units_of
from omkrig.ego.problem.goal import Goal, excess
from omkrig.ego.record.estimates import Estimates, estimates_of, with_deviation, with_equalities_met
from omkrig.ego.record.penalties import penalties
from omkrig.ego.record.runs import EARLIER, TOLD, Run

_PENALTY = 1e20  # under noise, a smaller outlier may be a rare loss, which belongs in the expectation


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every run in the order of finishing: n runs, d design elements, m modelled constraint elements.

    Values are raw and in the user's units: never scaled, and never negated for maximizing.

    Attributes
    ----------
    x : ndarray, shape (n, d)
    objective : ndarray, shape (n,)
        NaN for a failed run.
    constraints : ndarray, shape (n, m)
        NaN for a failed run. Linear constraints are not among them.
    gradients : ndarray, shape (n, 1 + m, d), or None
        Of the objective and then the constraints; NaN where missing, and None if no run has any.
    messages : tuple of str
        Why a run, or only its adjoint, failed; otherwise empty.
    steps : tuple of str
        Where each point came from: "start", "initial", "global", "local", "fill" (space-filling), "told" (not
        asked for), "earlier" (from `initial_results`), "repeat" (of a noisy model) or "retry" (of a failed run).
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
    """

    x: FloatArray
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

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _locked(value)

    @classmethod
    def _of(
        cls,
        formulation: Formulation,
        runs: Sequence[Run],
        tolerance: float,
        *,
        noisy: bool = False,
        std_weight: float = 0.0,
        **state: Any,
    ) -> Self:
        constraints, bounds = formulation.constraints, formulation.bounds
        x = np.array([run.proposal.x for run in runs]).reshape(len(runs), len(bounds))
        values = np.full((len(runs), 1 + sum(each.size for each in constraints)), np.nan)
        has_gradients = any(run.outcome.gradients is not None for run in runs)
        gradients = np.full((*values.shape, len(bounds)), np.nan) if has_gradients else None
        for row, run in enumerate(runs):
            values[row] = run.outcome.values
            if gradients is not None and run.outcome.gradients is not None:
                gradients[row] = run.outcome.gradients
        return cls(
            x=x,
            objective=values[:, 0],
            constraints=values[:, 1:],
            gradients=gradients,
            messages=tuple(run.outcome.message for run in runs),
            steps=tuple(run.proposal.step for run in runs),
            ids=np.array([run.proposal.id for run in runs], dtype=np.int64),
            seconds=np.array([run.outcome.seconds for run in runs]),
            names=labels_of(formulation.variables),
            units=units_of(formulation.variables),
            bounds=np.where(np.isinf(bounds), np.c_[x.min(axis=0), x.max(axis=0)], bounds) if len(x) else bounds.copy(),
            objective_name=formulation.objective.labels[0],
            objective_units=formulation.objective.units,
            maximize=formulation.maximize,
            constraint_names=labels_of(constraints),
            constraint_units=units_of(constraints),
            constraint_bounds=bounds_of(constraints),
            constraint_scales=join([each.scale for each in constraints]),
            constraint_tolerance=tolerance,
            noisy=noisy,
            std_weight=std_weight,
            _admitted=admitted(formulation, runs),
            directories=tuple(run.outcome.directory for run in runs),
            **state,
        )

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<History of {len(self)} runs: {self.feasible.sum()} feasible, {self.failed.sum()} failed>"

    @property
    def evaluations(self) -> int:
        """The number of runs that count against `max_evaluations`: all but the earlier results."""
        return len(self) - self.steps.count(EARLIER)

    @property
    def failed(self) -> BoolArray:
        """Whether each run failed, shape (n,)."""
        return np.isnan(self.objective)

    @property
    def estimates(self) -> FloatArray:
        """The objective and the constraints at each run's point, shape (n, 1 + m): raw, or if `noisy` by the model."""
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
        """
        return self._best_by(self._estimated)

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
        return Goal.of(limits, scales, self.constraint_tolerance, relative=self._relative, seen=seen)

    def _judged(self, found: Estimates) -> FloatArray:
        """The cost, made worse by its standard error, and the constraints."""
        constraints = with_equalities_met(found.values[:, 1:], found.errors[:, 1:], self.constraint_bounds)
        return np.c_[self._sign * found.values[:, 0] + np.nan_to_num(found.errors[:, 0]), constraints]

    def _best_by(self, found: Estimates) -> int | None:
        eligible = self._admitted & ~self.failed
        return int(self._goal.order(self._judged(found), eligible)[0]) if eligible.any() else None

    @property
    def _labels(self) -> dict[str, Any]:
        """What a surrogate of the objective is trained with."""
        inputs = {"input_names": self.names, "input_units": self.units}
        return inputs | {"output_names": (self.objective_name,), "output_units": (self.objective_units,)}

    @property
    def _sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @cached_property
    def _penalized(self) -> BoolArray:
        """The runs at a point that gave a penalty. They stay out of every fit, and the search takes them as failed."""
        broken, least = excess(self.constraints, self.constraint_bounds) > 0, {"least": _PENALTY} if self.noisy else {}
        marked = set(
            map(tuple, self.x[penalties(self._sign * self.objective, self.constraints, broken, **least)].tolist())
        )
        return np.array([tuple(point) in marked for point in self.x.tolist()], dtype=bool) & ~self.failed

    @property
    def _sound(self) -> BoolArray:
        return ~self.failed & ~self._penalized

    @cached_property
    def _responses(self) -> FloatArray:
        """For each run (n, 1 + m), the values whose expectations are optimized and constrained."""
        values, good = np.column_stack([self.objective, self.constraints]), self._sound
        values[good, 0] = with_deviation(self.x[good], values[good, 0], self._sign * self.std_weight)
        return values

    @cached_property
    def _estimated(self) -> Estimates:
        values = self._responses
        found = Estimates(values, np.where(np.isnan(values), np.nan, 0.0))
        if self.noisy:
            sound = np.where(self._penalized[:, None], np.nan, values)
            found = estimates_of(self.x, sound, self._best_by, self._labels)
            for point in np.unique(self.x[self._penalized], axis=0):
                rows = self._penalized & (self.x == point).all(axis=1)
                found.values[rows], found.errors[rows] = (values[rows] / rows.sum()).sum(axis=0), np.nan
        return Estimates(_locked(found.values), _locked(found.errors), found.model)


def admitted(formulation: Formulation, runs: Sequence[Run]) -> BoolArray:
    """Whether each run meets the bounds and the linear constraints. What was asked for does, however it was rounded."""
    asked = np.array([run.proposal.step not in (TOLD, EARLIER) for run in runs], dtype=bool)
    others = [run.proposal.x for run, known in zip(runs, asked, strict=True) if not known]
    asked[~asked] = formulation.admits(np.reshape(others, (-1, len(formulation.bounds))))
    return asked


def _locked(values: FloatArray) -> FloatArray:
    values.flags.writeable = False  # a callback is handed the arrays that the next plan is made from
    return values
