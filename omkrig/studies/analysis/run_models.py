"""Surrogates of a run's responses, fitted for its plots."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray, IntArray
from omkrig.ego.models.warp import Warp
from omkrig.ego.problem.space import farthest_first
from omkrig.ego.problem.variables import Choice
from omkrig.ego.record.agreement import agreement
from omkrig.ego.record.crowds import uncrowded
from omkrig.ego.record.history import History
from omkrig.ego.record.logarithms import Logarithms
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.categories import spelled
from omkrig.surrogates.data import LevelData
from omkrig.surrogates.defaults import surrogate_for, train_on
from omkrig.surrogates.stochastic import StochasticKriging

MOST_RUNS = 300  # that are modelled, so that a long run is drawn as quickly as a short one
_MOST_OBSERVATIONS = 600  # values and partials together
AS_IT_IS = Warp(np.zeros(1), np.zeros(1))


class RunModel(NamedTuple):
    """A surrogate of one response. Its methods take points in the user's units, with a code for each label."""

    surrogate: Surrogate
    logarithms: Logarithms  # which the surrogate takes in place of those inputs
    warp: Warp  # of the response, which it predicts in place of that

    def mean(self, x: FloatArray) -> FloatArray:
        return self.surrogate._state.fits[0].mean(self.logarithms(x))

    def std(self, x: FloatArray) -> FloatArray:
        return self.surrogate._state.fits[0].std(self.logarithms(x))


def response_names(history: History) -> tuple[str, ...]:
    return *history.objective_names, *history.constraint_names


def label_texts(kind: Choice) -> tuple[str, ...]:
    """Each value as it is shown."""
    return tuple(spelled(each) or '""' for each in kind._labels)


def model_of(history: History, column: int, warp: Warp = AS_IT_IS) -> RunModel:
    """A surrogate of an objective or a constraint, over the results of the model and of the levels that agree with it.

    An unordered `Choice` is a categorical input, with its `label_texts`. An ordered one is a number. It takes the
    logarithms of the inputs that span decades, and the `warp` of the response, where they predict better.
    """
    if (distinct := _distinct(history)) < 2:
        raise ValueError(f"A surrogate needs results at 2 or more points, and there are {distinct} so far.")
    wide, cheaper = history._logarithms, sorted(helpful_levels(history), key=lambda level: -level.run_cost)
    forms = product([AS_IT_IS, warp][: 1 + warp.bend.any()], [Logarithms(), wide][: 1 + bool(wide.knees)])
    models = [_trained(history, cheaper, column, *form) for form in forms]
    best = min(models, key=lambda model: _error(model, warp)) if len(models) > 1 else models[0]
    return best if _unordered(history) else best._replace(surrogate=uncrowded(best.surrogate))


def _error(model: RunModel, warp: Warp) -> float:
    """By leave-one-out. With a warp, errors count relative to the value, where that is far from its centre."""
    y = model.warp.inverse(np.array([model.surrogate.training_y, model.surrogate._held_out(0)[0]]))
    return float(np.linalg.norm(np.diff(np.arcsinh(warp.bend * (y - warp.centre)) if warp.bend.any() else y, axis=0)))


def _trained(history: History, cheaper: list[History], column: int, warp: Warp, logarithms: Logarithms) -> RunModel:
    levels = [_data(level, column, warp, logarithms) for level in (history, *cheaper)]
    surrogate = StochasticKriging() if not cheaper and _is_noisy(history, column) else surrogate_for(levels)
    train_on(
        surrogate,
        levels,
        [history.names[k] for k in _unordered(history)],
        input_names=history.names,
        input_units=history.units,
        output_names=[response_names(history)[column]],
        output_units=[(*history.units_of_objectives, *history.constraint_units)[column]],
    )
    return RunModel(surrogate, logarithms, warp)


def helpful_levels(history: History) -> list[History]:
    return [level for level in history.cheaper if _distinct(level) > 1 and agreement(history, level).guides]


def _unordered(history: History) -> dict[int, Choice]:
    return {k: kind for k, kind in enumerate(history.discrete) if isinstance(kind, Choice) and not kind.ordered}


def _distinct(history: History) -> int:
    return len(np.unique(history._x[history._sound], axis=0))


def _values(history: History, column: int) -> Any:
    return np.column_stack([history.objectives, history.constraints])[:, column]


def _is_noisy(history: History, column: int) -> bool:
    results = np.column_stack([history._x, _values(history, column)])[history._sound]
    return history.noisy or len(np.unique(results, axis=0)) > _distinct(history)


def _data(history: History, column: int, warp: Warp, logarithms: Logarithms) -> LevelData:
    rows = _modelled_rows(history)
    y = _values(history, column)[rows]
    x: Any = logarithms(history._x[rows])
    for k, kind in _unordered(history).items():
        x, texts = x.astype(object), label_texts(kind)
        x[:, k] = [texts[kind._place(code)] for code in x[:, k]]
    gradients = None if history.gradients is None else history._partials[rows, column]
    if gradients is None or not np.isfinite(gradients).any() or _is_noisy(history, column):
        return LevelData(x, warp(y))
    gradients *= logarithms.stretch(history._x[rows]) * warp.slope(y)[:, None]
    keep = max(0, _MOST_OBSERVATIONS - len(x)) // x.shape[1]
    gradients[np.linspace(0, keep, len(x), endpoint=False) % 1 >= keep / len(x)] = np.nan
    return LevelData(x, warp(y), gradients)


def _modelled_rows(history: History) -> IntArray:
    """All results, or those at the best design and at the points that are farthest from it and from each other."""
    rows = np.flatnonzero(history._sound)
    if _distinct(history) <= MOST_RUNS:
        return rows
    wide = history._logarithms
    width = np.ptp(wide(history.bounds.T), axis=0)
    unit = wide(history._x) / np.where(width > 0, width, 1.0)
    best, points = unit[[rows[0] if history.best is None else history.best]], unit[rows]
    chosen = np.vstack([best, points[farthest_first(points, best, MOST_RUNS - 1)]])
    return rows[cdist(points, chosen).min(axis=1) == 0]  # with all their repeats
