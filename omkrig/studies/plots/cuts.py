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
    if index in surface.drawn.floors:
        axes.set(**{f"{side}scale": "log"})
        axes.locator_params(axis=side, numticks=ticks + 1)
        axes.tick_params(axis=side, which="minor", labelbottom=False, labelleft=False)
    else:
        axes.locator_params(axis=side, nbins=ticks, integer=index in surface.whole)


def input_label(surface: Surface, index: int) -> str:
    return label(surface.surrogate.input_names[index], surface.surrogate.input_units[index])
