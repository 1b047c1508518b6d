"""A cut through a surrogate over two inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.ego.acquisition.criteria.base import Criterion
from omkrig.ego.acquisition.criteria.probability import log_probability_between
from omkrig.ego.steps.choices import criterion_of
from omkrig.studies.analysis.sources import Source
from omkrig.studies.analysis.surface import Point, Surface
from omkrig.studies.plots.cuts import chosen_inputs, input_label, scale_axis
from omkrig.studies.plots.drawing import PREDICTED_INFEASIBLE, best_label, canvas, label, legend, tidy
from omkrig.studies.plots.styles import BEST, CONSTRAINT_COLOURS, EXCLUDED, FAILED, FEASIBLE, INFEASIBLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 41
_DECADES = 6  # of a logarithmic criterion that are shown
_NEGLIGIBLE = 1e-4  # an improvement over the spread of the prediction, or a probability of one
_GAIN = "The last plot is dark where a further run promises most, and white where it promises next to nothing."
_NO_GAIN = "The infill criterion is not drawn: no point on this plane promises a better value."
_CRITERIA = {
    "ei": "expected improvement",
    "aei": "expected improvement",
    "goal": "probability of improvement",
    "em4": "probability of improvement",
    "pi": "probability of improvement",
    "lcb": "gain of the confidence bound",
    "msp": "predicted improvement",
    "mse": "standard deviation",
}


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

    For a run, the region that is predicted to be infeasible is hatched, and the criterion takes the constraints into
    account. An improvement that is negligible everywhere is not drawn, and a line below the plots says so.

    Parameters
    ----------
    source, output, at, bounds, figure
        As for `plot_slices`.
    inputs : pair of int or str, optional
        By default the two most influential.
    infill : str, criterion or None, default "ei"
        As for `omkrig.minimize`, but "em4" and "goal" are shown by the probability of improvement. None leaves that
        panel out, and a run with several objectives has none.
    maximize : bool, optional
        Which way the criterion looks. By default as the run does, or else down.
    """
    surface = Surface.of(source, output, bounds)
    surface.warn_if_poor()
    if inputs is None and surface.labels and len(surface.continuous):
        inputs = sorted(surface.continuous[:2].tolist())
    pair, point = chosen_inputs(surface, inputs, 2), surface.point(at)
    if set(pair) & set(surface.labels):
        raise ValueError("Contours need two inputs that are numbers. Choose a label with at, or use plot_slices.")
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError("Contours need two different inputs that vary. For one input, use plot_slices.")
    if surface.history is not None and len(surface.history.objective_names) > 1:
        infill = None  # a gain in one objective is not what such a run looks for
    mesh = np.meshgrid(*(surface.spaced(k, _GRID) for k in pair))
    x = np.tile(point, (_GRID**2, 1))
    x[:, pair] = np.column_stack([each.ravel() for each in mesh])
    for k in surface.steps.keys() & pair:  # nothing is promised between the values that can be set
        x[:, k] = surface.steps[k][np.abs(x[:, [k]] - surface.steps[k]).argmin(axis=1)]
    mean, std = surface.predict(x)
    margin, log_chance = _feasibility(surface, x)
    name = label(surface.name, surface.units)
    fields = [(name, mean, "viridis"), (label("standard deviation", surface.units), std, "Blues")]
    criterion = None if infill is None else _criterion(surface, infill, maximize, mean, std, margin >= 0, log_chance)
    if criterion is not None:
        fields.append((*criterion, "Purples"))
    figure = canvas(figure, 3.7 * len(fields), 4.2)
    if infill is not None:
        figure.supxlabel(_NO_GAIN if criterion is None else _GAIN, fontsize="medium")
    panels = figure.subplots(1, len(fields), sharex=True, sharey=True)
    for axes, (title, values, colours) in zip(panels, fields, strict=True):
        filled = axes.contourf(*mesh, values.reshape(_GRID, _GRID), levels=12, cmap=colours)
        bar = figure.colorbar(filled, ax=axes, location="top", label=title, pad=0.02, shrink=0.88)
        bar.ax.locator_params(nbins=4)
        tidy(axes, input_label(surface, pair[0]), input_label(surface, pair[1]) if axes is panels[0] else "")
        _draw_samples(axes, surface, pair)
    _frame(panels, surface, pair)
    _draw_constraints(panels[0], surface, mesh, x, margin)
    legend(figure, panels[0])
    return figure


def _frame(panels: Any, surface: Surface, pair: list[int]) -> None:
    """The axes reach a little beyond the bounds, or points on those would be cut off."""
    limits = surface.drawn.inverse((surface.extent + np.diff(surface.extent) * [-0.02, 0.02]).T)
    for side, k, ticks in zip("xy", pair, (4, 5), strict=True):
        for axes in panels:
            scale_axis(axes, side, surface, k, ticks)
            axes.set(**{f"{side}lim": limits[:, k]})


def _draw_constraints(axes: Any, surface: Surface, mesh: Any, x: FloatArray, margin: FloatArray) -> None:
    """A line where each equality is met, and hatching where an inequality is not."""
    for each, colour in zip(surface.constraints, CONSTRAINT_COLOURS, strict=False):
        if each.lower == each.upper and np.ptp(np.sign(gap := each.model.mean(x) - each.lower)):
            axes.contour(*mesh, gap.reshape(_GRID, _GRID), levels=[0], colors=colour, linewidths=1.5)
            axes.plot([], [], color=colour, linewidth=1.5, label=f"meets {label(each.name)}")
    if margin.min() < 0:
        style = {"colors": [EXCLUDED["facecolor"]], "hatches": [EXCLUDED["hatch"]], "zorder": 1.5}
        region = axes.contourf(*mesh, margin.reshape(_GRID, _GRID), levels=[2 * margin.min(), 0], **style)
        region.set(edgecolor=EXCLUDED["edgecolor"], linewidth=0)
        axes.fill([], [], **EXCLUDED, label=PREDICTED_INFEASIBLE)


def _feasibility(surface: Surface, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least predicted margin of the inequality constraints, and the logarithm of the chance that all hold."""
    margin, log_chance = np.full(len(x), np.inf), np.zeros(len(x))
    for each in surface.constraints:
        if each.lower < each.upper:
            margin = np.minimum(margin, each.margin(x))
            lower, upper = np.array([[each.lower], [each.upper]])
            log_chance += log_probability_between(each.model.mean(x), each.model.std(x), lower, upper)[0]
    return margin, log_chance


def _criterion(
    surface: Surface,
    infill: str | Criterion,
    maximize: bool | None,
    mean: FloatArray,
    std: FloatArray,
    allowed: BoolArray,
    log_chance: FloatArray,
) -> tuple[str, FloatArray] | None:
    """The title and the values of the criterion's panel, or None if it promises next to nothing."""
    criterion, history = criterion_of("pi" if infill == "goal" else infill), surface.history
    sign = -1.0 if (history is not None and history.maximize if maximize is None else maximize) else 1.0
    best = np.min(sign * surface.pick(surface.surrogate.training_y))
    if history is not None and history.best is not None and maximize in (None, history.maximize):
        best = sign * history.estimates[history.best, 0]
    scores = criterion(sign * mean, std, float(best))[0]
    title = _CRITERIA.get(infill, infill) if isinstance(infill, str) else "infill criterion"
    if not getattr(criterion, "logarithmic", False):
        return (title, np.where(allowed, scores, scores.min())) if allowed.any() else None
    decades = (scores + log_chance) / np.log(10)
    scale = (np.std(mean) or 1.0) if title == _CRITERIA["ei"] else 1.0
    if not np.nanmax(decades) > np.log10(_NEGLIGIBLE * scale):
        return None
    return f"log10 of {title}", np.maximum(decades, np.nanmax(decades) - _DECADES)


def _draw_samples(axes: Any, surface: Surface, pair: list[int]) -> None:
    history, x = surface.history, surface.x
    dots = FEASIBLE | {"color": "white", "markeredgecolor": "black", "markeredgewidth": 0.6}
    if history is None:
        x = np.unique(x[:, pair], axis=0)
        axes.plot(*x.T, **dots | {"markersize": 4 if len(x) < 150 else 2.5}, label="training point")
        return
    groups = [
        (history.feasible, dots, "run" if (history.feasible | history.failed).all() else "feasible run"),
        (~history.feasible & ~history.failed, INFEASIBLE, "infeasible run"),
        (history.failed, FAILED, "failed run"),
        (np.arange(len(history)) == history.best, BEST, best_label(history)),
    ]
    for rows, style, text in groups:
        if rows.any():
            axes.plot(*history._x[rows][:, pair].T, **style, label=text)
