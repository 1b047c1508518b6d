"""Force coefficients and surface pressure, from the state next to the wall."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.aero.euler import gas
from omkrig.aero.euler.grid import station_matrix
from omkrig.aero.euler.solver import Flow
from omkrig.aero.euler.stencil import PRESSURE, WALL, WEIGHTS

WALL_WEIGHTS = WEIGHTS[WALL, PRESSURE, 2:]  # of the two cells next to the wall


def results(flow: Flow) -> FloatArray:
    """CL, CD, CM, and Cp at the upper and then the lower stations, (3 + 2 num_points,)."""
    wall = flow.grid.nodes[:, 0]
    loads = wall_loads(wall_pressure(flow), wall.real, wall.imag, np.array([flow.case.alpha, flow.case.mach]))
    return at_stations(loads, flow.case.num_points)


def wall_pressure(flow: Flow) -> FloatArray:
    """The pressure that the scheme puts on each wall face, (around,)."""
    return gas.pressure(flow.state[flow.scheme.stencil.number[:, :2]]) @ WALL_WEIGHTS


def wall_loads(pressure: FloatArray, x: FloatArray, y: FloatArray, stream: FloatArray) -> FloatArray:
    """CL, CD, CM and Cp on the wall faces, (..., 3 + around). Takes complex steps, in batches on the leading axes.

    `pressure` is on the faces and `x`, `y` are the nodes, all (..., around); `stream` is alpha and Mach, (..., 2).
    """
    angle, mach = stream[..., 0] * np.pi / 180, stream[..., 1:]
    ambient = (1 + (gas.GAMMA - 1) / 2 * mach**2) ** (gas.GAMMA / (1 - gas.GAMMA)) / gas.GAMMA
    cp = (pressure / ambient - 1) / (gas.GAMMA / 2 * mach**2)
    dx, dy = np.roll(x, -1, axis=-1) - x, np.roll(y, -1, axis=-1) - y
    axial, normal = -(cp * dy).sum(axis=-1), (cp * dx).sum(axis=-1)
    moment = -(cp * ((x + dx / 2 - 0.25) * dx + (y + dy / 2) * dy)).sum(axis=-1)  # about (1/4, 0), nose up
    lift, drag = normal * np.cos(angle) - axial * np.sin(angle), normal * np.sin(angle) + axial * np.cos(angle)
    return np.concatenate([np.stack([lift, drag, moment], axis=-1), cp], axis=-1)


def at_stations(loads: FloatArray, num_points: int) -> FloatArray:
    """Move the Cp rows of `loads`, (3 + around, ...), from the wall faces to the stations."""
    return np.concatenate([loads[:3], station_matrix(num_points, len(loads) - 3) @ loads[3:]])
