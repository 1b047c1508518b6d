import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

from omkrig.aero.euler import gas
from omkrig.aero.euler.case import GRIDS, Case
from omkrig.aero.euler.krylov import LinearSystem
from omkrig.aero.euler.solver import solve
from tests.aero.euler.helpers import RAE2822


@pytest.fixture(scope="module")
def flow():
    return solve(Case(RAE2822, 2.0, 0.8), GRIDS["coarse"])


def jacobian(scheme, state):
    pattern = scheme.stencil.exact
    return sparse.bsr_array((pattern.assemble(scheme.by_state(state).exact), pattern.indices, pattern.indptr)).tocsc()


def test_free_stream_has_its_mach_number_angle_and_isentropic_pressure():
    state = gas.free_stream(30.0, 0.8)
    sound = np.sqrt(1.4 * gas.pressure(state) / state[0])
    assert_allclose(state[1:] / state[0] / sound, [0.8 * np.sqrt(3) / 2, 0.4])
    assert_allclose(1.4 * gas.pressure(state), 0.65602, rtol=1e-5)  # p / p₀ of the isentropic tables


def test_uniform_flow_is_a_solution_away_from_the_wall(flow):
    scheme = flow.scheme
    residual = scheme.residual(np.tile(scheme.free_stream, (len(flow.state), 1))) / scheme.perimeters[:, None]
    assert np.abs(residual[scheme.stencil.number[:, 1:]]).max() < 1e-15
    assert np.abs(residual[scheme.stencil.number[:, 0]]).max() > 1e-2


def test_scheme_is_conservative(flow, rng):
    """Whatever changes in the interior, the sum over all cells sees only the boundaries."""
    state, inner = flow.state.copy(), flow.scheme.stencil.number[:, 2:-2]
    state[inner] *= rng.uniform(0.95, 1.05, (*inner.shape, 3))
    residual = flow.scheme.residual(state)
    assert np.abs(residual).max() > 0.1
    assert_allclose(residual.sum(axis=0), 0, atol=1e-10)


def test_jacobian_matches_differences(flow, rng):
    scheme, state = flow.scheme, flow.state * rng.uniform(0.97, 1.03, flow.state.shape)
    step = 1e-7 * rng.normal(size=state.shape)
    difference = (scheme.residual(state + step) - scheme.residual(state - step)) / 2
    product = (jacobian(scheme, state) @ step.ravel()).reshape(-1, 3)
    assert np.abs((product - difference) / scheme.perimeters[:, None]).max() < 1e-14


@pytest.mark.parametrize("transpose", [False, True])
def test_gmres_matches_a_direct_solution(flow, rng, transpose):
    rhs = rng.normal(size=flow.state.size) * np.repeat(flow.scheme.perimeters, 3)
    matrix = jacobian(flow.scheme, flow.state)
    expected = spsolve(matrix.T if transpose else matrix, rhs)
    system = LinearSystem.of(flow.scheme, flow.scheme.by_state(flow.state), transpose=transpose)
    solution = system.solve_closely(rhs, 1e-10)
    assert solution.reduction <= 1e-10
    assert solution.iterations < 150
    assert_allclose(solution.value, expected, atol=1e-8 * np.abs(expected).max())
