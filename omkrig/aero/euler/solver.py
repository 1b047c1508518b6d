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
from omkrig.aero.outline import outline_matrix

logger = logging.getLogger(__name__)

# Of the residual over each cell's perimeter, root mean square. Near rounding error, so that differences are clean.
TOLERANCE = 1e-15
STARTING_TOLERANCE = 1e-5  # on the grids that only give the next one its start
COARSEST = 40  # cells around
MIN_CFL, MAX_CFL = 0.01, 1e12
STEP_COST = 6  # forming and factorizing the Jacobian, in GMRES iterations


@dataclass(frozen=True)
class Pace:
    """How boldly to step in pseudo-time."""

    first_cfl: float
    max_change: float  # of density and pressure in one step, relative
    growth: float  # of the CFL number after a full step
    effort: int  # when to give up: the work of this many of the longest linear solutions


_COLD = Pace(first_cfl=20, max_change=0.3, growth=3, effort=20)
_REFINED = Pace(first_cfl=200, max_change=0.3, growth=4, effort=20)
_WARM = Pace(first_cfl=1e6, max_change=0.3, growth=10, effort=6)
_CAREFUL = Pace(first_cfl=3, max_change=0.1, growth=1.5, effort=50)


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
    for axis in (0, 1):
        fine = np.arange(2 * field.shape[axis])
        parent, neighbour = fine // 2, fine // 2 + 2 * (fine % 2) - 1
        beside = field.take(neighbour, axis, mode="wrap" if axis == 0 else "clip")
        field = 0.75 * field.take(parent, axis) + 0.25 * beside
    return field


def _march(case: Case, grid: Grid, scheme: Scheme, state: FloatArray, pace: Pace, tolerance: float) -> Flow:
    """Take implicit steps, (∂R/∂w + perimeter / CFL) Δw = −R, whose CFL number grows until they are Newton's."""

    def measure(residual: FloatArray) -> float:
        return float(np.sqrt(np.mean((residual / scheme.perimeters[:, None]) ** 2)))

    residual = scheme.residual(state)
    error, cfl, steps = measure(residual), pace.first_cfl, 0
    longest = max(60, len(grid.nodes) // 2)  # GMRES needs iterations in proportion to the cells in a row
    budget = pace.effort * longest
    while error > tolerance and budget > 0 and cfl > MIN_CFL:
        system = LinearSystem.of(scheme, scheme.by_state(state), damping=1 / cfl)
        # Solve roughly while shocks move, and closely once Newton's method converges by itself.
        forcing = 0.05 if error > 1e-6 else np.clip(0.3 * tolerance / error, 1e-4, 0.05)
        step = system.solve(-residual, forcing, longest)
        steps, budget = steps + 1, budget - step.iterations - STEP_COST
        excess = np.maximum(1, _relative_change(state, step.value) / pace.max_change)
        trial = state + step.value / excess[:, None]
        trial_residual = scheme.residual(trial)
        trial_error = measure(trial_residual)
        logger.debug(
            "%d cells, step %d: CFL %.1e, %d GMRES iterations, residual %.1e",
            *(len(state), steps, cfl, step.iterations, trial_error),
        )
        sound = trial_error < 10 * error and gas.pressure(trial).min() > 0
        if step.reduction > 0.5 or excess.max() > 50 or not sound:
            cfl = min(cfl / 4, 2000)
            continue
        if excess.max() == 1:
            cfl = min(cfl * max(pace.growth, error / trial_error), MAX_CFL)
        elif excess.max() > 10:
            cfl /= 2
        state, residual, error = trial, trial_residual, trial_error
    return Flow(case, grid, scheme, state, error, steps)


def _relative_change(state: FloatArray, step: FloatArray) -> FloatArray:
    """The largest relative change in each cell: of density, of pressure, or of momentum against a supersonic one."""
    by_pressure = (gas.pressure_gradient(state) * step).sum(axis=1) / gas.pressure(state)
    by_state = np.abs(step) / (state[:, :1] * [1, 1.5, 1.5])
    return np.maximum.reduce([np.abs(by_pressure), *by_state.T])
