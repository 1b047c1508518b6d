"""Cuts through a surrogate along one input."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.core.calibration import Z95
from omkrig.studies.analysis.sources import Source
from omkrig.studies.analysis.surface import Point, Surface
from omkrig.studies.plots.cuts import chosen_inputs, input_label, scale_axis
from omkrig.studies.plots.drawing import INTERVAL, PREDICTED_INFEASIBLE, best_label, canvas, label, legend, tidy
from omkrig.studies.plots.styles import BEST, BLUE, CONSTRAINT_COLOURS, EXCLUDED, FEASIBLE
from omkrig.surrogates.categories import spelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12
_MOST_DOTS = 30  # that mark the values of a discrete input
_ON_THE_CUT = 0.01  # share of each range within which a training point is drawn on a slice


def plot_slices(
    source: Source,
    *,
    output: int | str | None = None,
    inputs: Sequence[int | str] | None = None,
    at: Point | None = None,
    bounds: Any = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The prediction and its 95% interval along each input, with the others held at one point.

    For a run, the parts that are predicted to be infeasible are hatched, and a bar names the constraint that is
    violated. Up to six constraints are modelled for this: those nearest to their bounds at the best design.

    Parameters
    ----------
    source : surrogate, run or path
    output : int or str, optional
        Needed if the surrogate has several, or the run several objectives. For a run it may name a constraint.
    inputs : sequence of int or str, optional
        By default all that vary, or the 12 most influential.
    at : array_like of shape (d,), or mapping of input name to value, optional
        The point. By default a run's best design or balanced point, or the middle of the bounds and the most
        frequent labels.
    bounds : array_like of shape (d, 2), or mapping of input name to pair, optional
        By default the run's, or the range of the training points.
    figure : matplotlib.figure.Figure, optional
        To draw on instead of a new one.
    """
    surface = Surface.of(source, output, bounds)
    surface.warn_if_poor()
    chosen, point = chosen_inputs(surface, inputs, MOST_SLICES), surface.point(at)
    rows, columns = slices_grid(len(chosen))
    figure = canvas(figure, max(6.0, 2.6 * columns), 0.7 + 2.3 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    x, y = surface.x, surface.pick(surface.surrogate.training_y)
    history, kind = surface.history, "training point" if surface.history is None else "run"
    best = None if history is None or not np.array_equal(point, surface.point(None)) else history.best
    for place, (axes, k) in enumerate(zip(panels, chosen, strict=False)):
        line = np.where(np.arange(len(point)) == k, surface.along(k, 101)[:, None], point)
        _draw_prediction(axes, surface, line, k)
        if (near := _on_the_cut(surface, point, k)).any():
            axes.plot(x[near, k], y[near], **FEASIBLE | {"color": "black"}, label=f"{kind} on the slice")
        if history is not None and best is not None:
            axes.plot(point[k], history.estimates[best, surface.response], **BEST, label=best_label(history))
        elif len(surface.free) > 1:
            axes.axvline(point[k], color="black", linewidth=0.8, linestyle=":", label="point that all slices share")
        _mark_violations(axes, surface, line, k)
        tidy(axes, input_label(surface, k), "" if place % columns else label(surface.name, surface.units))
        if k in surface.labels:
            names = [label(spelled(each)) for each in surface.labels[k]]
            axes.set_xticks(line[:, k], names, rotation=90 * (sum(map(len, names)) + len(names) > 22))
        else:
            scale_axis(axes, "x", surface, k, 3)
    for axes in panels[len(chosen) :]:
        axes.remove()
    legend(figure, *panels[: len(chosen)])
    return figure


def _draw_prediction(axes: Any, surface: Surface, line: FloatArray, along: int) -> None:
    """A curve in its band or, since labels have nothing between them, a dash in a bar for each."""
    x, (mean, std), band = line[:, along], surface.predict(line), {"color": BLUE, "alpha": 0.2, "linewidth": 0}
    if along in surface.labels:
        x = (x[:, None] + [-0.35, 0.35, np.nan]).ravel()
        mean, std = np.repeat(mean, 3), np.repeat(std, 3)
    axes.plot(x, mean, color=BLUE, label="prediction")
    if along in surface.steps and len(x) <= _MOST_DOTS:
        axes.plot(x, mean, **FEASIBLE | {"markerfacecolor": "white"}, label="value that can be set")
    axes.fill_between(x, mean - Z95 * std, mean + Z95 * std, **band, label=INTERVAL)


def _mark_violations(axes: Any, surface: Surface, line: FloatArray, along: int) -> None:
    """Hatch the infeasible stretches, with a bar along the top for each constraint that is violated there."""
    margins = [each.margin(line) for each in surface.constraints]
    if not any((margin < 0).any() for margin in margins):
        return
    places = line[:, along]
    if along in surface.labels or along in surface.steps:  # each value stands for the stretch up to halfway to the next
        edges = np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]]
        edges[[0, -1]] += np.multiply([-0.5, 0.5], along in surface.labels)
        x, violated = np.repeat(edges, 2)[1:-1], np.repeat(np.array(margins) < 0, 2, axis=1)
    else:
        x = surface.spaced(along, 10 * len(line))
        violated = np.array([np.interp(x, places, margin) < 0 for margin in margins])
    upright = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    axes.fill_between(x, 0, 1, violated.any(axis=0), **EXCLUDED, **upright, zorder=0, label=PREDICTED_INFEASIBLE)
    for row, k in enumerate(np.flatnonzero(violated.any(axis=1))):
        style = {"color": CONSTRAINT_COLOURS[k], "label": f"violates {label(surface.constraints[k].name)}"}
        axes.fill_between(x, 1.01 + 0.04 * row, 1.04 + 0.04 * row, violated[k], linewidth=0, **style, **upright)


def slices_grid(count: int) -> tuple[int, int]:
    rows = ceil(count / 4)
    return rows, ceil(count / rows)


def _on_the_cut(surface: Surface, point: FloatArray, along: int) -> BoolArray:
    x, point, widths = surface.drawn(surface.x), surface.drawn(point), np.diff(surface.extent)[:, 0]
    close = np.abs(x - point) <= _ON_THE_CUT * widths + 1e-12 * np.abs(point)
    close[:, along] = np.abs(x[:, along] - surface.extent[along].mean()) <= (0.5 + 1e-9) * widths[along]
    return np.asarray(close.all(axis=1))
