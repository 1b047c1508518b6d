import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose

from omkrig.aero import rae2822
from omkrig.aero.euler import adjoint, krylov
from omkrig.aero.euler.adjoint import Sensitivity
from omkrig.aero.euler.case import GRIDS, Case, GridSize
from omkrig.aero.euler.forces import results
from omkrig.aero.euler.solver import solve
from tests.aero.euler.helpers import RAE2822, varied


@pytest.fixture(scope="module")
def flow():
    return solve(Case(RAE2822, 2.0, 0.75), GRIDS["coarse"])


def central_difference(flow, direction, step):
    point = np.append(flow.case.ordinates, [flow.case.alpha, flow.case.mach])
    size = GridSize(*flow.scheme.stencil.number.shape)
    ahead, behind = (
        results(solve(Case(moved[:-2], *moved[-2:]), size, flow))
        for moved in (point + step * direction, point - step * direction)
    )
    return (ahead - behind) / (2 * step)


@pytest.mark.parametrize(("grid", "mach"), [("coarse", 0.3), ("coarse", 0.725), ("coarse", 0.8), ("default", 0.8)])
def test_adjoint_gradients_match_differences(grid, mach, rng):
    flow = solve(Case(RAE2822, 2.0, mach), GRIDS[grid])
    weights = np.vstack([np.eye(3, 205), np.append([0, 0, 0], rng.random(202))])  # CL, CD, CM, a sum of Cp
    sensitivity = Sensitivity(flow)
    gradients = np.array([sensitivity.reverse(row) for row in weights])
    for direction in [np.append(varied(rae2822(), rng) - RAE2822, [0, 0]), *np.eye(204)[-2:] * [[1], [0.1]]]:
        assert_allclose(
            gradients @ direction, weights @ central_difference(flow, direction, 1e-4), rtol=1e-5, atol=1e-8
        )


@pytest.mark.parametrize("station", [0, 1, 6, 50, 99, 100, 101, 107, 160, 201])
def test_single_ordinates_match_differences_also_at_the_edges(flow, station):
    direction = np.eye(204)[station]
    expected = central_difference(flow, direction, 3e-7)
    assert_allclose(Sensitivity(flow).forward(direction), expected, atol=1e-5 * max(1, np.abs(expected).max()))


def test_products_agree_with_the_whole_jacobian_before_and_after_the_factorization(flow, rng):
    jacobian, sensitivity = Sensitivity(flow).jacobian(), Sensitivity(flow)
    for _ in range(adjoint.ITERATIVE_SOLVES):
        inputs, weights = rng.normal(size=204), rng.normal(size=205)
        assert_allclose(sensitivity.forward(inputs), jacobian @ inputs, atol=1e-8 * np.abs(jacobian).max())
        assert_allclose(sensitivity.reverse(weights), weights @ jacobian, atol=1e-8 * np.abs(jacobian).max())


def test_stalled_iteration_falls_back_on_the_factorization_or_raises(flow, monkeypatch):
    lift = np.eye(205)[0]
    expected = Sensitivity(flow).reverse(lift)
    monkeypatch.setattr(krylov, "RESTART_LENGTH", 2)
    assert_allclose(Sensitivity(flow).reverse(lift), expected, atol=1e-7)
    monkeypatch.setattr(adjoint, "MAX_FACTORED_CELLS", 0)
    with pytest.raises(om.AnalysisError, match="linearized Euler equations did not converge"):
        Sensitivity(flow).reverse(lift)
