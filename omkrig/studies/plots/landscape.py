"""Cuts through a surrogate: slices along one input, and contours over two."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.core.calibration import Z95
from omkrig.ego.planning.criteria import Criterion, log_probability_between
from omkrig.ego.planning.criteria import resolve as resolve_criterion
from omkrig.studies.plots.drawing import BEST, BLUE, FAILED, FEASIBLE, INFEASIBLE, canvas, label, legend, tidy
from omkrig.studies.subject import Point, Source, Subject, index_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12
_ON_THE_CUT = 0.01  # share of each range within which a training point is drawn on a slice
_GRID = 41
_DECADES = 6  # of a logarithmic criterion that are shown
_CRITERIA = {
    "ei": "expected improvement",
    "aei": "expected improvement",
    "em4": "probability of improvement",
    "pi": "probability of improvement",
    "lcb": "gain of the confidence bound",
    "msp": "predicted improvement",
    "mse": "standard deviation",
}


def plot_slices(
    source: Source,
    *,
    output: int | str | None = None,
    inputs: Sequence[int | str] | None = None,
    at: Point | None = None,
    bounds: Any = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The prediction and its 95 % band along each input, with the others held at one point.

    Parameters
    ----------
    source : surrogate, run or path
    output : int or str, optional
        Needed if the surrogate has several. For a run it is the objective, unless it names a constraint.
    inputs : sequence of int or str, optional
        By default all that vary, or the 12 most influential.
    at : array_like of shape (d,), or mapping of input name to value, optional
        The point. By default a run's best design, or the middle of the bounds.
    bounds : array_like of shape (d, 2), or mapping of input name to pair, optional
        By default the run's, or the range of the training points.
    figure : matplotlib.figure.Figure, optional
        To draw on instead of a new one.
    """
    subject = Subject.of(source, output, bounds)
    chosen, point = _chosen(subject, inputs, MOST_SLICES), subject.point(at)
    rows, columns = slices_grid(len(chosen))
    figure = canvas(figure, max(6.0, 2.6 * columns), 0.7 + 2.3 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    x, y = subject.surrogate.training_x, subject.pick(subject.surrogate.training_y)
    for place, (axes, k) in enumerate(zip(panels, chosen, strict=False)):
        line = np.tile(point, (101, 1))
        line[:, k] = subject.along(k, len(line))
        mean, std = subject.predict(line)
        axes.plot(line[:, k], mean, color=BLUE, label="prediction")
        band = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
        axes.fill_between(line[:, k], mean - Z95 * std, mean + Z95 * std, **band, label="95 % interval")
        if (near := _on_the_cut(subject, point, k)).any():
            axes.plot(x[near, k], y[near], **FEASIBLE | {"color": "black"}, label="data on the slice")
        if len(subject.free) > 1:
            axes.axvline(point[k], color="black", linewidth=0.8, linestyle=":", label="held here in the others")
        tidy(axes, _input_label(subject, k), "" if place % columns else label(subject.name, subject.units))
        axes.locator_params(axis="x", nbins=3)
    for axes in panels[len(chosen) :]:
        axes.remove()
    legend(figure, *panels[: len(chosen)])
    return figure


def slices_grid(count: int) -> tuple[int, int]:
    rows = ceil(count / 4)
    return rows, ceil(count / rows)


def _on_the_cut(subject: Subject, point: FloatArray, along: int) -> BoolArray:
    x, (lower, upper) = subject.surrogate.training_x, subject.bounds[along]
    close = np.abs(x - point) <= _ON_THE_CUT * np.diff(subject.bounds)[:, 0] + 1e-12 * np.abs(point)
    close[:, along] = (lower <= x[:, along]) & (x[:, along] <= upper)
    return np.asarray(close.all(axis=1))


def plot_contours(
    source: Source,
    *,
    output: int | str | None = None,
    inputs: Sequence[int | str] | None = None,
    at: Point | None = None,
    bounds: Any = None,
    infill: str | Criterion | None = "ei",
    maximize: bool | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The prediction, its deviation and the infill criterion over two inputs, with all samples projected on them.

    For a run, the four constraints nearest to their bounds are modelled too: where they are predicted to fail is
    veiled, and the criterion takes them into account.

    Parameters
    ----------
    source, output, at, bounds, figure
        As for `plot_slices`.
    inputs : pair of int or str, optional
        By default the two most influential.
    infill : str, criterion or None, default "ei"
        As for `omkrig.minimize`. None leaves that panel out.
    maximize : bool, optional
        Which way the criterion looks. By default as the run does, or else down.
    """
    subject = Subject.of(source, output, bounds)
    pair, point = _chosen(subject, inputs, 2), subject.point(at)
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError("Contours need two different inputs that vary. For one input, use plot_slices.")
    mesh = np.meshgrid(*(subject.along(k, _GRID) for k in pair))
    x = np.tile(point, (_GRID**2, 1))
    x[:, pair] = np.column_stack([each.ravel() for each in mesh])
    mean, std = subject.predict(x)
    margin, log_chance = _feasibility(subject, x)
    name = label(subject.name, subject.units)
    fields = [(name, mean, "viridis"), (label("standard deviation", subject.units), std, "Blues")]
    if infill is not None:
        fields.append((*_criterion(subject, infill, maximize, mean, std, margin >= 0, log_chance), "Purples"))
    figure = canvas(figure, 3.7 * len(fields), 4.2)
    panels = figure.subplots(1, len(fields), sharex=True, sharey=True)
    limits = subject.bounds[pair] + np.diff(subject.bounds[pair]) * [-0.02, 0.02]  # or points on a bound are cut off
    for axes, (title, values, colours) in zip(panels, fields, strict=True):
        filled = axes.contourf(*mesh, values.reshape(_GRID, _GRID), levels=12, cmap=colours)
        bar = figure.colorbar(filled, ax=axes, location="top", label=title, pad=0.02, shrink=0.88)
        bar.ax.locator_params(nbins=4)
        tidy(axes, _input_label(subject, pair[0]), _input_label(subject, pair[1]) if axes is panels[0] else "")
        axes.locator_params(axis="x", nbins=4)
        _draw_samples(axes, subject, pair)
        axes.set(xlim=limits[0], ylim=limits[1])
    if margin.min() < 0:
        veil = {"colors": "white", "alpha": 0.6, "zorder": 1.5}
        panels[0].contourf(*mesh, margin.reshape(_GRID, _GRID), levels=[2 * margin.min(), 0], **veil)
    legend(figure, panels[0])
    return figure


def _feasibility(subject: Subject, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least predicted margin of the inequality constraints, and the logarithm of the chance that all hold."""
    margin, log_chance = np.full(len(x), np.inf), np.zeros(len(x))
    for model, (lower, upper) in subject.constraints:
        if lower < upper:
            mean = model.mean(x)
            margin = np.minimum(margin, np.minimum(mean - lower, upper - mean) / (np.ptp(mean) or 1.0))
            log_chance += log_probability_between(mean, model.std(x), lower, upper)[0]
    return margin, log_chance


def _criterion(
    subject: Subject,
    infill: str | Criterion,
    maximize: bool | None,
    mean: FloatArray,
    std: FloatArray,
    allowed: BoolArray,
    log_chance: FloatArray,
) -> tuple[str, FloatArray]:
    """The title and the values of the criterion's panel."""
    criterion, history = resolve_criterion(infill), subject.history
    sign = -1.0 if (history is not None and history.maximize if maximize is None else maximize) else 1.0
    best = np.min(sign * subject.pick(subject.surrogate.training_y))
    if history is not None and history.best is not None and maximize in (None, history.maximize):
        best = sign * history.estimates[history.best, 0]
    scores = criterion(sign * mean, std, float(best))[0]
    title = _CRITERIA.get(infill, infill) if isinstance(infill, str) else "infill criterion"
    if not getattr(criterion, "logarithmic", False):
        return title, np.where(allowed, scores, scores.min())
    decades = (scores + log_chance) / np.log(10)
    return f"log10 of {title}", np.maximum(decades, np.nanmax(decades) - _DECADES)


def _draw_samples(axes: Any, subject: Subject, pair: list[int]) -> None:
    history, x = subject.history, subject.surrogate.training_x
    dots = FEASIBLE | {"color": "white", "markeredgecolor": "black", "markeredgewidth": 0.6}
    if history is None:
        x = np.unique(x[:, pair], axis=0)
        axes.plot(*x.T, **dots | {"markersize": 4 if len(x) < 150 else 2.5}, label="training point")
        return
    groups = [
        (history.feasible, dots, "run"),
        (~history.feasible & ~history.failed, INFEASIBLE, "infeasible"),
        (history.failed, FAILED, "failed"),
        (np.arange(len(history)) == history.best, BEST, "best"),
    ]
    for rows, style, text in groups:
        if rows.any():
            axes.plot(*history.x[rows][:, pair].T, **style, label=text)


def _chosen(subject: Subject, inputs: Sequence[int | str] | None, most: int) -> list[int]:
    if inputs is None:
        chosen = sorted(map(int, subject.free if len(subject.free) <= most else subject.influential[:most]))
    else:
        listed = [inputs] if isinstance(inputs, str | int) else inputs
        chosen = [index_of(each, subject.surrogate.input_names, "input") for each in listed]
    if not chosen or not set(chosen) <= set(subject.free):
        raise ValueError("Choose inputs that vary, or give bounds for those that are constant in the data.")
    return chosen


def _input_label(subject: Subject, index: int) -> str:
    return label(subject.surrogate.input_names[index], subject.surrogate.input_units[index])
