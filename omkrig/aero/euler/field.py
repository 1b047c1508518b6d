"""The flow away from the wall, for pictures."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from omkrig._types import FloatArray
from omkrig.aero.euler import gas

if TYPE_CHECKING:
    from omkrig.aero.euler.solver import Flow


class Field(NamedTuple):
    """Position in chords and local Mach number on the wall and at the cells' centres, each (around + 1, outward + 1).

    Rows run counterclockwise from the trailing edge, and the last repeats the first, so that contours close. The first
    column is the wall, to which the Mach number is extrapolated.
    """

    x: FloatArray
    y: FloatArray
    mach: FloatArray


def field_of(flow: "Flow") -> Field:
    edges = (flow.grid.nodes + np.roll(flow.grid.nodes, -1, axis=0)) / 2
    centres = np.hstack([edges[:, :1], (edges[:, 1:] + edges[:, :-1]) / 2])
    state = flow.state[flow.scheme.stencil.number]
    mach = np.hypot(state[..., 1], state[..., 2]) / np.sqrt(gas.GAMMA * gas.pressure(state) * state[..., 0])
    mach = np.column_stack([np.maximum(1.5 * mach[:, 0] - 0.5 * mach[:, 1], 0), mach])
    return Field(*(np.vstack([values, values[:1]]) for values in (centres.real, centres.imag, mach)))
