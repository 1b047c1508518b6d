"""The response surface that a plot shows: one output of a surrogate, or one objective of a run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from omkrig._types import FloatArray, IntArray
from omkrig.core.fitted import Fitted
from omkrig.ego.problem.variables import Choice, Discrete, Integer, is_numeric
from omkrig.ego.record.history import History
from omkrig.ego.record.logarithms import Logarithms
from omkrig.studies.analysis.bounds import in_box, index_of, model_box
from omkrig.studies.analysis.constraints import MOST_CONSTRAINTS, Constraint, binding
from omkrig.studies.analysis.run_models import label_texts, model_of, response_names
from omkrig.studies.analysis.sources import Source, resolve
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.categories import Label, _plain
from omkrig.surrogates.columns import by_name

Point = ArrayLike | Mapping[str, Any]

_MOST_STEPS = 1000  # values of an integer, beyond which it is as good as continuous


@dataclass(frozen=True, eq=False)
class Surface:
    """One output of a surrogate over a box, and the run that it models, if there is one.

    In all its points and bounds a label is its code: its place in `labels`.
    """

    surrogate: Surrogate
    column: int
    bounds: FloatArray  # (d, 2)
    history: History | None = None  # if the output is an objective of it
    response: int = 0  # the output's column in the run's `estimates`
    kinds: Mapping[int, Discrete] = field(default_factory=dict)  # the run's discrete variables
    logarithms: Logarithms = field(default_factory=Logarithms)  # which the surrogate takes in place of those inputs
    drawn: Logarithms = field(default_factory=Logarithms)  # the inputs on logarithmic axes
    models: dict[int, Constraint] = field(default_factory=dict)  # the run's constraints, shared by its objectives

    @classmethod
    def of(cls, source: Source, output: int | str | None = None, bounds: Any = None) -> Self:
        """For a run, `output` may also name a constraint."""
        if isinstance(source, cls):
            return source
        found = resolve(source)
        if isinstance(found, History):
            names = found.objective_names
            if output is None and len(names) > 1:
                raise ValueError(f"The run has several objectives. Choose one of {list(names)} as output.")
            column = index_of(output or 0, response_names(found), "output")
            model, logarithms, _ = model_of(found, column)
            box, history = model_box(model, bounds, found.bounds), found if column < len(names) else None
            drawn = found._logarithms.magnifying(np.median(found._x, axis=0).clip(*box.T), box)
            return cls(model, 0, box, history, column, found._kinds, logarithms, drawn)
        if output is None and len(found.output_names) > 1:
            raise ValueError(f"The surrogate has several outputs. Choose one of {list(found.output_names)} as output.")
        return cls(found, index_of(output or 0, found.output_names, "output"), model_box(found, bounds))

    @classmethod
    def all_of(cls, found: Surrogate | History, bounds: Any = None) -> list[Self]:
        """Each output of a surrogate, or each objective of a run."""
        first = cls.of(found, 0, bounds)
        if isinstance(found, Surrogate):
            return [replace(first, column=k) for k in range(len(found.output_names))]
        others = (cls.of(found, k, bounds) for k in range(1, len(found.objective_names)))
        return [first, *(replace(each, models=first.models) for each in others)]

    def warn_if_poor(self) -> None:
        self.surrogate._diagnostics()[self.column].warn_if_poor(self.name)

    @property
    def name(self) -> str:
        return self.surrogate.output_names[self.column]

    @property
    def units(self) -> str | None:
        return self.surrogate.output_units[self.column]

    @property
    def free(self) -> IntArray:
        """The inputs that vary."""
        return np.flatnonzero(self.bounds[:, 0] < self.bounds[:, 1])

    @cached_property
    def labels(self) -> Mapping[int, tuple[Label, ...]]:
        """Those of each input that has labels, also a run's ordered ones, which its surrogate takes as numbers."""
        kinds = self.kinds.items()
        ordered = {k: label_texts(kind) for k, kind in kinds if isinstance(kind, Choice) and not is_numeric(kind)}
        return ordered | dict(self.surrogate._state.data.categories.labels)

    @cached_property
    def steps(self) -> dict[int, FloatArray]:
        """The values within the bounds of each input that takes only certain numbers."""
        steps = {}
        for k, kind in self.kinds.items():
            lower, upper = self.bounds[k]
            if isinstance(kind, Choice) and is_numeric(kind):
                steps[k] = np.sort(kind._codes[(lower <= kind._codes) & (kind._codes <= upper)])
            elif isinstance(kind, Integer) and upper - lower < _MOST_STEPS:
                steps[k] = np.arange(np.ceil(lower), np.floor(upper) + 1)
            if k in steps and not len(steps[k]):
                raise ValueError(f"No value of {self.surrogate.input_names[k]!r} lies within the bounds. Widen them.")
        return steps

    @property
    def whole(self) -> list[int]:
        """The inputs that are integers."""
        return [k for k, kind in self.kinds.items() if isinstance(kind, Integer)]

    @property
    def discrete(self) -> dict[int, FloatArray]:
        """The values of the inputs that have `steps` or `labels`."""
        return self.steps | {k: np.arange(len(labels), dtype=float) for k, labels in self.labels.items()}

    @property
    def continuous(self) -> IntArray:
        """The inputs that vary and are numbers, the most influential first."""
        return self.influential[~np.isin(self.influential, list(self.labels))]

    @property
    def x(self) -> FloatArray:
        """The training points."""
        return self.logarithms.inverse(self.surrogate._state.data.x)

    def pick(self, values: FloatArray) -> FloatArray:
        """This output's column of an array that is shaped like y."""
        return values.reshape(len(values), -1)[:, self.column]

    def mean(self, x: FloatArray) -> FloatArray:
        return self._fit.mean(self.logarithms(x))

    def predict(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._fit.smooth_mean(t := self.logarithms(x)), self._fit.std(t)

    def held_out(self) -> tuple[FloatArray, FloatArray]:
        """The leave-one-out prediction and deviation for each training row."""
        return self.surrogate._held_out(self.column)

    @property
    def _fit(self) -> Fitted:
        """This output's own model, which spares the work on all others."""
        return self.surrogate._state.fits[self.column]

    def along(self, index: int, count: int) -> FloatArray:
        """All the values that one input takes, or else `spaced` ones."""
        return self.discrete.get(index, self.spaced(index, count))

    def spaced(self, index: int, count: int) -> FloatArray:
        """Values of one input that are evenly spaced on its axis."""
        lower, upper = self.extent.T
        return self.drawn.inverse(np.linspace(lower, upper, count))[:, index].clip(*self.bounds[index])

    @property
    def extent(self) -> FloatArray:
        """The bounds as they are drawn."""
        return self.drawn(self.bounds.T).T

    def point(self, at: Point | None) -> FloatArray:
        """The point (d,) that a cut passes through: by default the best design, or else the middle of the box.

        There, an input with labels has its most frequent one.
        """
        names = self.surrogate.input_names
        point = in_box(np.full((1, len(names)), 0.5), self.bounds, self.steps)[0]
        point[list(self.labels)] = [np.bincount(self.x[:, k].astype(int)).argmax() for k in self.labels]
        if self.history is not None and (best := self.history.best) is not None:
            point = self._coded(self.history.x[best], range(len(names)))
        if isinstance(at, Mapping):
            places = [index_of(name, names, "input") for name in at]
            point[places] = self._coded(at.values(), places)
        elif at is not None:
            cells = np.array(by_name(at, names, "at"), dtype=object).ravel()
            point = self._coded(cells, range(len(names))) if len(cells) == len(names) else np.empty(0)
        if point.shape != (len(self.bounds),) or not np.isfinite(point).all():
            raise ValueError(f"at must be one finite value for each of the {len(self.bounds)} inputs, not {at!r}.")
        return point

    def _coded(self, values: Iterable[Any], inputs: Iterable[int]) -> FloatArray:
        """The user's values of some inputs, with a code for each label."""
        categories, names, codes = self.surrogate._state.data.categories, self.surrogate.input_names, []
        for k, value in zip(inputs, values, strict=True):
            if isinstance(kind := self.kinds.get(k), Choice):
                value = kind._code(value, names[k])
                value = value if kind.ordered else label_texts(kind)[kind._place(value)]
            codes.append(categories._code(k, _plain(value), names[k]) if k in categories.labels else value)
        return np.array([np.ravel(code).item() for code in codes], dtype=float)

    @cached_property
    def influential(self) -> IntArray:
        """The inputs that vary, the most influential first, by the mean square of the slope over each axis."""
        unit = np.random.default_rng(0).random((64, len(self.bounds)))
        x = self.drawn.inverse(in_box(unit, self.extent, self.discrete))
        slopes = self._fit.mean_gradient(self.logarithms(x)) / self.logarithms.stretch(x) * self.drawn.stretch(x)
        effect = np.square(slopes * np.diff(self.extent)[:, 0]).mean(axis=0)
        for k in self.labels:  # a uniform number has the variance slope² range² / 12
            means = [self.mean(np.where(np.arange(x.shape[1]) == k, code, x)) for code in self.along(k, 0)]
            effect[k] = 12 * np.var(means, axis=0).mean()
        return self.free[np.argsort(-effect[self.free], kind="stable")]

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Of a run's constraints that can bind, the few that are nearest to their bounds at the best design."""
        history = self.history
        if history is None:
            return []
        for k in (chosen := binding(history)[:MOST_CONSTRAINTS]):
            if k not in self.models:
                self.models[k] = Constraint.of(history, k)
        return [self.models[k] for k in chosen]
