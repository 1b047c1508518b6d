"""The parts of a report that describe a surrogate."""

from collections.abc import Iterator

import numpy as np

from omkrig.studies.accuracy import Accuracy
from omkrig.studies.plots.diagnostics import plot_leave_one_out, plot_sensitivity, sensitivity_height
from omkrig.studies.plots.landscape import MOST_SLICES, plot_contours, plot_slices, slices_grid
from omkrig.studies.report.markup import Html, note, picture, table, tag
from omkrig.studies.report.run import number, quantity
from omkrig.studies.sensitivity import sobol_indices
from omkrig.studies.subject import Subject

_SOBOL_WORK = 1e8  # products of sampled points, training points and inputs


def accuracy_table(outputs: list[Accuracy]) -> Iterator[Html]:
    yield note(
        "Each point is predicted by the model without it. The relative error is the RMS error over the standard "
        "deviation of the data: 0 % is perfect, and 100 % no better than their average."
    )
    rows = (
        [each.name, f"{each.rmse:.3g}", each.units or "", f"{100 * each.nrmse:.3g} %", f"{100 * each.coverage:.0f} %"]
        if np.isfinite(each.rmse)
        else [each.name, "", "", "", ""]
        for each in outputs
    )
    header = ["Output", "RMS error", "Units", "Relative error", "Inside the 95 % interval", "Fit"]
    yield table(header, ([*row, each.verdict] for row, each in zip(rows, outputs, strict=True)))
    yield from (tag("p", text) for each in outputs for text in each.remarks)


def inputs_table(subject: Subject) -> Html:
    surrogate = subject.surrogate
    columns = zip(surrogate.input_names, surrogate.input_units, subject.bounds, strict=True)
    rows = ([name, units or "", number(lower), number(upper)] for name, units, (lower, upper) in columns)
    return table(["Input", "Units", "From", "To"], rows)


def pictures(subject: Subject) -> Iterator[Html]:
    """The plots of one output."""
    free, is_run = len(subject.free), subject.history is not None
    yield tag("h3", "Leave-one-out")
    yield picture(lambda figure: plot_leave_one_out(subject, figure=figure), "Leave-one-out errors", 9.6, 3.5)
    if free > 1:
        yield tag("h3", "Sensitivity")
        yield note("Sobol indices of the surrogate, estimated by sampling, with each input uniform over its range.")
        indices = sobol_indices(subject, samples=_sobol_samples(subject))
        height = sensitivity_height(len(subject.bounds))
        yield picture(lambda figure: plot_sensitivity(indices, figure=figure), "Sobol indices", 7, height)
    through = "the best design" if is_run else "the middle of the ranges"
    rows, columns = slices_grid(min(free, MOST_SLICES))
    yield tag("h3", "Slices")
    if free > 1:
        yield note(f"Through {through}." + f" The {MOST_SLICES} most influential inputs." * (free > MOST_SLICES))
    size = min(9.6, 3.5 + 2 * columns), 0.8 + 2.1 * rows
    yield picture(lambda figure: plot_slices(subject, figure=figure), "The prediction along each input", *size)
    if free > 1:
        yield tag("h3", "Contours")
        if remarks := _contour_remarks(subject, through):
            yield note(remarks)
        infill = "ei" if is_run else None  # a bare model does not say which way is better
        yield picture(lambda figure: plot_contours(subject, infill=infill, figure=figure), "Contours", 9.6, 4.3)


def _contour_remarks(subject: Subject, through: str) -> str:
    remarks = []
    if len(subject.free) > 2:
        surrogate, point = subject.surrogate, subject.point(None)
        held = [quantity(surrogate.input_names[k], point[k], surrogate.input_units[k]) for k in subject.influential[2:]]
        where = ", ".join(held) if len(held) <= 3 else f"the others at {through}"
        remarks.append(f"The two most influential inputs, with {where}. All points are projected on this plane.")
    if subject.constraints:
        remarks.append("Where the prediction is veiled in white, a constraint is expected to be violated.")
    return " ".join(remarks)


def _sobol_samples(subject: Subject) -> int:
    points, inputs = subject.surrogate.training_x.shape
    each = (inputs + 2) * points * (inputs + 10)
    return int(np.clip(_SOBOL_WORK / each / (10 if subject.surrogate.uses_gradients else 1), 1024, 4096))
