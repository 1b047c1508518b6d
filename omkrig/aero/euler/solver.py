"""Steady flow by Newton's method, made global by pseudo-time steps and by a sequence of grids."""

import logging
from dataclasses import dataclass

import numpy as np
from openmdao.api import AnalysisError

from omkrig._types import FloatArray
from omkrig.aero.euler import gas
from omkrig.aero.euler.case import Case, GridSize
from omkrig.aero.euler.grid import Grid
from omkrig.aero.euler.krylov import LinearSystem
from omkrig.aero.euler.scheme import Scheme
from omkrig.aero.euler.surface import outline_matrix

logger = logging.getLogger(__name__)

TOLERANCE = 1e-14  # of the residual over each cell's perimeter and the Mach number, root mean square
STARTING_TOLERANCE = 1e-5  # on the grids that only give the next one its start
COARSEST = 40  # cells around


@dataclass(frozen=True)
class Pace:
    """How boldly to step in pseudo-time."""

    first_cfl: float
    max_change: float  # of density and pressure in one step, relative
    growth: float  # of the CFL number after a full step
    max_steps: int


_COLD = Pace(first_cfl=20, max_change=0.3, growth=3, max_steps=100)
_REFINED = Pace(first_cfl=200, max_change=0.3, growth=4, max_steps=100)
_WARM = Pace(first_cfl=1e6, max_change=0.3, growth=10, max_steps=10)
_CAREFUL = Pace(first_cfl=3, max_change=0.1, growth=1.5, max_steps=400)


@dataclass(frozen=True)
class Flow:
    """A state that the iteration reached, and what it belongs to."""

    case: Case
    grid: Grid
    scheme: Scheme
    state: FloatArray  # (cells, 3)
    residual: float
    steps: int


def solve(case: Case, size: GridSize, previous: Flow | None = None) -> Flow:
    """The converged flow of `case`, or an AnalysisError. A `previous` flow on this size is the start if it is close."""
    grid, scheme = _discretize(case, size)
    if previous is not None and case.is_close_to(previous.case):
        flow = _march(case, grid, scheme, previous.state, _WARM, TOLERANCE)
        if flow.residual <= TOLERANCE:
            return flow
    flow = _march(case, grid, scheme, *_start(case, size, scheme), TOLERANCE)
    if not flow.residual <= TOLERANCE:
        flow = _march(case, grid, scheme, _uniform(scheme), _CAREFUL, TOLERANCE)
    if not flow.residual <= TOLERANCE:
        raise AnalysisError(
            f"The Euler solver did not converge at Mach {case.mach:g} and {case.alpha:g}°: the residual is "
            f"{flow.residual:.1e} after {flow.steps} steps. This flow may have no steady state; lower the angle or "
            "the Mach number, smooth the shape, or try another grid."
        )
    return flow


def _discretize(case: Case, size: GridSize) -> tuple[Grid, Scheme]:
    grid = Grid.around(outline_matrix(case.num_points, size.around) @ case.ordinates, size.outward)
    return grid, Scheme.on(grid, gas.free_stream(case.alpha, case.mach))


def _uniform(scheme: Scheme) -> FloatArray:
    return np.tile(scheme.free_stream, (len(scheme.perimeters), 1))


def _start(case: Case, size: GridSize, scheme: Scheme) -> tuple[FloatArray, Pace]:
    """The rough solution on a grid of half the size where there is one, else the free stream; and the pace to suit."""
    half = GridSize(size.around // 2, size.outward // 2)
    if half.around < COARSEST:
        return _uniform(scheme), _COLD
    try:
        grid, coarse = _discretize(case, half)
    except AnalysisError:
        return _uniform(scheme), _COLD
    flow = _march(case, grid, coarse, *_start(case, half, coarse), STARTING_TOLERANCE)
    if not flow.residual <= STARTING_TOLERANCE:
        return _uniform(scheme), _COLD
    state = np.empty((len(scheme.perimeters), 3))
    state[scheme.stencil.number] = _refine(flow.state[coarse.stencil.number])
    return state, _REFINED


def _refine(field: FloatArray) -> FloatArray:
    """Bilinear interpolation of (around, outward, 3) cell values to twice as many cells each way."""
    for axis, mode in enumerate(("wrap", "clip")):
        fine = np.arange(2 * field.shape[axis])
        parent, neighbour = fine // 2, fine // 2 + 2 * (fine % 2) - 1
        field = 0.75 * field.take(parent, axis) + 0.25 * field.take(neighbour, axis, mode=mode)
    return field


STATS = []
FORCING = 0.05


def _march(case: Case, grid: Grid, scheme: Scheme, state: FloatArray, pace: Pace, tolerance: float) -> Flow:
    """Take implicit steps, (∂R/∂w + perimeter / CFL) Δw = −R, whose CFL number grows until they are Newton's."""

    def norm(residual: FloatArray) -> float:
        return float(np.sqrt(np.mean((residual / scheme.perimeters[:, None]) ** 2))) / case.mach

    residual, cfl, steps, its = scheme.residual(state), pace.first_cfl, 0, 0
    while norm(residual) > tolerance and steps < pace.max_steps and cfl > 0.01:
        steps += 1
        system = LinearSystem.of(scheme, scheme.by_state(state), damping=1 / cfl)
        r = norm(residual)
        forcing = FORCING if r > 1e-6 else max(1e-4, min(FORCING, 0.3 * tolerance / r))
        step = system.solve(-residual, forcing, 60 if r > 1e-6 else 200)
        its += step.iterations
        change = _relative_change(state, step.value)
        fraction = min(1.0, pace.max_change / change.max())
        trial = state + fraction * step.value
        if LOCAL:
            trial = state + step.value * np.minimum(1, pace.max_change / np.maximum(change, 1e-30))[:, None]
        tr = scheme.residual(trial)
        logger.debug(
            "%s step %d: residual %.1e CFL %.0f frac %.2f its %d red %.1e",
            grid.nodes.shape,
            steps,
            r,
            cfl,
            fraction,
            step.iterations,
            step.reduction,
        )
        if step.reduction > 0.5 or not norm(tr) < 10 * r or fraction < REJECT or gas.pressure(trial).min() <= 0:
            cfl = min(cfl / 4, 2000)
            continue
        state, residual = trial, tr
        cfl *= max(pace.growth, r / norm(tr)) if fraction == 1 else 1 if fraction > KEEP else 0.5
    STATS.append((len(grid.nodes), steps, its))
    return Flow(case, grid, scheme, state, norm(residual), steps)


LOCAL = True
REJECT = 0.02
KEEP = 0.1


def _relative_change(state: FloatArray, step: FloatArray) -> FloatArray:
    """The larger of the relative changes of density and of pressure in each cell."""
    by_pressure = (gas.pressure_gradient(state) * step).sum(axis=1) / gas.pressure(state)
    return np.maximum(
        np.maximum(np.abs(step[:, 0]), np.maximum(np.abs(step[:, 1]), np.abs(step[:, 2])) / 1.5) / state[:, 0],
        np.abs(by_pressure),
    )
