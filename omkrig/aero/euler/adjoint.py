"""Exact derivatives of the discrete solution, in reverse (adjoint) and forward (tangent) mode.

The inputs are the upper and lower ordinates, alpha and Mach; the outputs are those of `forces.results`. In between, the
parameters q are the grid's outline, alpha and Mach, and the loads f are the forces and the Cp of the wall faces. With
R(w, q) = 0,

    df/dq = ∂f/∂q − ∂f/∂w (∂R/∂w)⁻¹ ∂R/∂q.
"""

from functools import cached_property

import numpy as np
from openmdao.api import AnalysisError
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import SuperLU, splu

from omkrig._types import FloatArray
from omkrig.aero.euler import forces, gas
from omkrig.aero.euler.krylov import LinearSystem
from omkrig.aero.euler.solver import Flow
from omkrig.aero.outline import outline_matrix

TOLERANCE = 1e-10
MAX_FACTORED_CELLS = 25_000  # beyond this a complete factorization takes gigabytes
ITERATIVE_SOLVES = 4  # cost as much as one complete factorization, which makes all later ones cheap
_STEP = 1e-30


class Sensitivity:
    """Products with the Jacobian of one converged flow; each costs one linear solution."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._fluxes = flow.scheme.by_state(flow.state)
        self._residual_by_parameters = _residual_by_parameters(flow, self._fluxes.exact)
        self._loads_by_pressure, self._loads_by_parameters = _load_partials(flow)
        self._pressure_by_state = _wall_pressure_by_state(flow)
        around = len(flow.grid.nodes)
        self._parameters_by_inputs = block_diag(outline_matrix(flow.case.num_points, around), np.eye(2))
        self._outputs_by_loads = forces.at_stations(np.eye(3 + around), flow.case.num_points)
        self._systems: dict[bool, LinearSystem] = {}
        self._solves = 0

    def forward(self, inputs: FloatArray) -> FloatArray:
        """The change of the outputs, (3 + 2n,), for a change of the inputs, (2n + 2,)."""
        parameters = self._parameters_by_inputs @ inputs
        pressure = -self._pressure_by_state @ self._solve(self._residual_by_parameters @ parameters, transpose=False)
        return self._outputs_by_loads @ (self._loads_by_parameters @ parameters + self._loads_by_pressure @ pressure)

    def reverse(self, weights: FloatArray) -> FloatArray:
        """The gradient by the inputs, (2n + 2,), of the sum of the outputs with `weights`, (3 + 2n,)."""
        loads = weights @ self._outputs_by_loads
        adjoint = self._solve(loads @ self._loads_by_pressure @ self._pressure_by_state, transpose=True)
        return (loads @ self._loads_by_parameters - adjoint @ self._residual_by_parameters) @ self._parameters_by_inputs

    def jacobian(self) -> FloatArray:
        """All derivatives, (3 + 2n, 2n + 2), from one adjoint for each wall face."""
        pressure = np.array(
            [
                -self._solve(row.toarray(), transpose=True, many=True) @ self._residual_by_parameters
                for row in self._pressure_by_state
            ]
        )
        loads = self._loads_by_parameters + self._loads_by_pressure @ pressure
        return self._outputs_by_loads @ loads @ self._parameters_by_inputs

    def _solve(self, rhs: FloatArray, *, transpose: bool, many: bool = False) -> FloatArray:
        if not rhs.any():
            return np.zeros(rhs.size)
        self._solves += 1
        factorable = len(self._flow.state) <= MAX_FACTORED_CELLS
        if not (factorable and (many or self._solves > ITERATIVE_SOLVES)):
            if transpose not in self._systems:
                self._systems[transpose] = LinearSystem.of(self._flow.scheme, self._fluxes, transpose=transpose)
            solution = self._systems[transpose].solve_closely(rhs.ravel(), TOLERANCE)
            if solution.reduction <= TOLERANCE:
                return solution.value
            if not factorable:
                raise AnalysisError(
                    f"The linearized Euler equations did not converge: their residual fell to {solution.reduction:.1e} "
                    "of its start. Use a coarser grid for derivatives."
                )
        return self._factors.solve(rhs.ravel(), trans="T" if transpose else "N")

    @cached_property
    def _factors(self) -> SuperLU:
        pattern = self._flow.scheme.stencil.exact
        matrix = sparse.bsr_array((pattern.assemble(self._fluxes.exact), pattern.indices, pattern.indptr)).tocsc()
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})


def _residual_by_parameters(flow: Flow, flux_by_state: FloatArray) -> sparse.csr_array:
    """∂R/∂q, (3 cells, around + 4): the outline moves the normals, and alpha and Mach the free stream."""
    stencil, case = flow.scheme.stencil, flow.case
    normals = -1j * (stencil.edges @ flow.grid.jacobian())
    by_normal = flow.scheme.by_normal(flow.state)
    stream = np.column_stack(
        [gas.free_stream(*(np.array([case.alpha, case.mach]) + 1j * _STEP * unit)).imag / _STEP for unit in np.eye(2)]
    )
    by_stream = np.einsum("fk,fkab->fab", stencil.cells == len(flow.state), flux_by_state) @ stream
    equations = [
        stencil.divergence
        @ sparse.hstack(
            [
                normals.real.multiply(by_normal[:, k, :1]) + normals.imag.multiply(by_normal[:, k, 1:]),
                sparse.csr_array(by_stream[:, k]),
            ],
            format="csr",
        )
        for k in range(3)
    ]
    cell_by_cell = np.arange(flow.state.size).reshape(3, -1).T.ravel()
    return sparse.vstack(equations, format="csr")[cell_by_cell]


def _load_partials(flow: Flow) -> tuple[FloatArray, FloatArray]:
    """∂f/∂(wall pressure), (3 + around, around), and ∂f/∂q, (3 + around, around + 4), by complex steps."""
    wall = flow.grid.nodes[:, 0]
    around = len(wall)
    point = np.concatenate([forces.wall_pressure(flow), flow.grid.outline, [flow.case.alpha, flow.case.mach]])
    steps = point + 1j * _STEP * np.eye(len(point))
    loads = forces.wall_loads(steps[:, :around], wall.real, steps[:, around : 2 * around], steps[:, -2:])
    partials = loads.imag.T / _STEP
    return partials[:, :around], partials[:, around:]


def _wall_pressure_by_state(flow: Flow) -> sparse.csr_array:
    """(around, 3 cells)."""
    cells = flow.scheme.stencil.number[:, :2]
    values = gas.pressure_gradient(flow.state[cells]) * forces.WALL_WEIGHTS[:, None]
    columns = 3 * cells[..., None] + np.arange(3)
    starts = np.arange(0, values.size + 1, values[0].size)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(cells), flow.state.size))
