"""Plots of a run's progress, a surrogate's accuracy, and the inputs' influence."""

from typing import TYPE_CHECKING, Any

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.core.calibration import Z95
from omkrig.ego.record.history import History
from omkrig.studies.plots.drawing import (
    BEST,
    BLUE,
    FAILED,
    FEASIBLE,
    GREEN,
    GREY,
    INFEASIBLE,
    INTERVAL,
    ORANGE,
    RED,
    canvas,
    label,
    legend,
    tidy,
)
from omkrig.studies.sensitivity import SobolIndices, sobol_indices
from omkrig.studies.subject import Source, Subject, index_of, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 25
_MOST_VECTOR_MARKS = 500  # more make an SVG large and slow


def plot_convergence(run: Source, *, figure: "Figure | None" = None) -> "Figure":
    """The objective of each run and the best so far, with infeasible and failed runs marked.

    The right panel shows how far each value is from the final best, on a logarithmic scale.

    Parameters
    ----------
    run : result, driver, EGO, History or path of a journal
    figure : matplotlib.figure.Figure, optional
        An empty figure or subfigure with constrained layout, to draw on instead of a new one.
    """
    history = resolve(run)
    if not isinstance(history, History):
        raise TypeError("A surrogate has no convergence history. Pass the result, the driver or the journal of a run.")
    figure = canvas(figure, 9, 3.6)
    left, right = figure.subplots(1, 2)
    name = label(history.objective_name, history.objective_units)
    tidy(left, "run", name)
    _draw_runs(left, history, history.objective, history.best_so_far)
    best = history.best
    if best is not None and history.feasible[best]:
        left.plot(best + 1, history.estimates[best, 0], **BEST, label="best design")
        gaps = [np.abs(values - history.estimates[best, 0]) for values in (history.objective, history.best_so_far)]
        tidy(right, "run", label("difference from the best value", history.objective_units))
        _draw_runs(right, history, *(np.where(gap > 0, gap, np.nan) for gap in gaps))
    else:
        violation = np.where(np.isfinite(history.violation), history.violation, np.nan)
        tidy(right, "run", "largest scaled violation")
        _draw_runs(right, history, violation, np.full(len(history), np.nan))
    if np.isfinite(right.dataLim.ymin) and right.dataLim.ymin > 0:
        right.set_yscale("log")
        right.minorticks_off()
    legend(figure, left)
    return figure


def _draw_runs(axes: Any, history: History, values: FloatArray, best: FloatArray) -> None:
    runs = np.arange(1, len(history) + 1)
    infeasible = ~history.feasible & ~history.failed
    if np.isfinite(best).any():
        axes.step(runs, best, where="post", color=GREEN, label="best so far")
    _mark(axes, runs, values, history.feasible, FEASIBLE, "feasible run" if infeasible.any() else "run")
    _mark(axes, runs, values, infeasible, INFEASIBLE, "infeasible run")
    along_top = FAILED | {"transform": axes.get_xaxis_transform(), "clip_on": False}
    _mark(axes, runs, np.ones(len(runs)), history.failed, along_top, "failed run")
    axes.set_xlim(0, len(history) + 1)
    axes.locator_params(axis="x", integer=True)


def _mark(axes: Any, x: Any, y: FloatArray, rows: BoolArray, style: dict[str, Any], text: str) -> None:
    if rows.any():
        axes.plot(x[rows], y[rows], **style, label=text, rasterized=rows.sum() > _MOST_VECTOR_MARKS)


def plot_leave_one_out(source: Source, *, output: int | str | None = None, figure: "Figure | None" = None) -> "Figure":
    """Each training value against its prediction without that point, and the errors over their deviations.

    Parameters
    ----------
    source : surrogate, run or path
    output : int or str, optional
        Needed if the surrogate has several. For a run it is the objective, unless it names a constraint.
    figure : matplotlib.figure.Figure, optional
        To draw on instead of a new one.
    """
    subject = Subject.of(source, output)
    actual, (mean, std) = subject.pick(subject.surrogate.training_y), subject.held_out()
    scores = (actual - mean) / std
    outside, dots = np.abs(scores) > Z95, FEASIBLE | {"markersize": 4 if len(actual) < 200 else 2}
    figure = canvas(figure, 9, 3.8)
    parity, residuals = figure.subplots(1, 2)
    name = label(subject.name, subject.units)
    ends = [actual.min(), actual.max()]
    parity.plot(ends, ends, color=GREY, linewidth=1, label="perfect prediction")
    bars = mean[:, None] + std[:, None] * [-Z95, Z95, np.nan]  # one broken line draws much faster than many
    parity.plot(np.repeat(actual, 3), bars.ravel(), color=BLUE, alpha=0.2)
    residuals.axhspan(-Z95, Z95, color=BLUE, alpha=0.2, linewidth=0, label=INTERVAL)
    residuals.axhline(0, color=GREY, linewidth=1)
    for axes, x, y in ((parity, actual, mean), (residuals, mean, scores)):
        _mark(axes, x, y, ~outside, dots, f"inside the {INTERVAL}")
        _mark(axes, x, y, outside, dots | {"color": RED, "marker": "D"}, f"outside the {INTERVAL}")
    tidy(parity, f"actual {name}", f"predicted {name}")
    tidy(residuals, f"predicted {name}", "error in standard deviations")
    legend(figure, parity, residuals)
    return figure


def plot_sensitivity(source: Source, *, output: int | str | None = None, figure: "Figure | None" = None) -> "Figure":
    """First-order and total Sobol indices as bars, for up to 25 inputs, the most influential on top.

    Parameters
    ----------
    source : SobolIndices, surrogate, run or path
    output : int or str, optional
        Needed if there are several.
    figure : matplotlib.figure.Figure, optional
        To draw on instead of a new one.
    """
    indices = source if isinstance(source, SobolIndices) else sobol_indices(Subject.of(source, output))
    outputs = indices.output_names
    if output is None and len(outputs) > 1:
        raise ValueError(f"The indices are of several outputs. Choose one of {list(outputs)} as output.")
    row = index_of(output or 0, outputs, "output") if indices is source else 0
    first, total = (np.atleast_2d(each)[row] for each in (indices.first_order, indices.total))
    order = np.argsort(-total, kind="stable")[:_MOST_BARS]
    figure = canvas(figure, 7, sensitivity_height(len(total)))
    axes, places = figure.subplots(), np.arange(len(order))
    axes.barh(places - 0.19, first[order], 0.38, color=BLUE, label="alone (first order)")
    axes.barh(places + 0.19, total[order], 0.38, color=ORANGE, label="with interactions (total)")
    shown = f", the first {len(order)} of {len(total)} inputs" if len(order) < len(total) else ""
    tidy(axes, f"share of the variance of {label(outputs[row])}{shown}")
    axes.set_yticks(places, [label(indices.input_names[k]) for k in order])
    axes.set(xlim=(0, None), ylim=(len(order) - 0.4, -0.6))
    legend(figure, axes)
    return figure


def sensitivity_height(inputs: int) -> float:
    return 1.4 + 0.28 * min(inputs, _MOST_BARS)
