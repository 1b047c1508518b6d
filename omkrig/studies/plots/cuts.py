"""What slices and contours share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from omkrig.studies.analysis.bounds import index_of
from omkrig.studies.analysis.surface import Surface
from omkrig.studies.plots.drawing import label


def chosen_inputs(surface: Surface, inputs: Sequence[int | str] | None, most: int) -> list[int]:
    if inputs is None:
        chosen = sorted(map(int, surface.free if len(surface.free) <= most else surface.influential[:most]))
    else:
        listed = [inputs] if isinstance(inputs, str | int | np.integer) else inputs
        chosen = [index_of(each, surface.surrogate.input_names, "input") for each in listed]
    if not chosen or not set(chosen) <= set(surface.free):
        raise ValueError("Choose inputs that vary, or give bounds for those that are constant in the data.")
    return chosen


def scale_axis(axes: Any, side: str, surface: Surface, index: int, ticks: int) -> None:
    """Make the "x" or the "y" axis that of an input. Call it after `tidy`."""
    axis, rescale = getattr(axes, f"{side}axis"), getattr(axes, f"set_{side}scale")
    (lower, upper), knee = surface.bounds[index], surface.drawn.knees.get(index)
    if knee is None:
        axes.locator_params(axis=side, nbins=ticks, integer=index in surface.whole)
    elif lower > 10 * knee:
        rescale("log")
        axes.locator_params(axis=side, numticks=ticks + 1)
        axes.tick_params(axis=side, which="minor", labelbottom=False, labelleft=False)
    else:  # the scale's own ticks crowd about zero
        rescale("asinh", linear_width=knee)
        even = surface.spaced(index, 2 * ticks + 1)[1::2]
        rounded = [float(f"{value:.0e}") * (abs(value) > 0.1 * knee) + 0.0 for value in even]
        places = [each for each in rounded if lower <= each <= upper]
        axis.set_ticks(places, [f"{each:g}" for each in places])
        axis.set_ticks([], minor=True)


def input_label(surface: Surface, index: int) -> str:
    return label(surface.surrogate.input_names[index], surface.surrogate.input_units[index])
