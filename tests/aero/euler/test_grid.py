import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from omkrig.aero import cosine_stations, naca, rae2822
from omkrig.aero.euler.grid import Grid, station_matrix
from omkrig.aero.outline import outline_matrix
from tests.aero.euler.helpers import NACA0012, RAE2822, X, ordinates


def grid_of(shape, around=80, outward=16):
    return Grid.around(outline_matrix(len(shape) // 2, around) @ shape, outward)


@pytest.mark.parametrize("num_points", [61, 101, 200])
def test_wall_lies_on_the_airfoil(num_points):
    wall = grid_of(ordinates(rae2822(), cosine_stations(num_points)), 160).nodes[:, 0]
    x = wall.real.clip(0, 1)
    assert_allclose(wall.imag[:81], rae2822().ordinates(x[:81]).upper, atol=2e-7)
    assert_allclose(wall.imag[81:], rae2822().ordinates(x[81:]).lower, atol=2e-7)


def test_open_trailing_edge_closes_as_the_closed_naca_formula():
    def thickness(last):
        y = 0.6 * (0.2969 * np.sqrt(X) - 0.126 * X - 0.3516 * X**2 + 0.2843 * X**3 - last * X**4)
        return np.concatenate([y, -y])

    assert_allclose(grid_of(thickness(0.1015)).nodes, grid_of(thickness(0.1036)).nodes, atol=1e-10)


@given(st.integers(0, 8), st.integers(3, 6), st.integers(4, 30))
def test_cells_tile_the_space_between_wall_and_far_field(camber, position, thickness):
    grid = grid_of(ordinates(naca(f"{camber}{position if camber else 0}{thickness:02d}", sharp=True)))
    inside = (np.conj(grid.nodes) * np.roll(grid.nodes, -1, axis=0)).imag.sum(axis=0) / 2  # each ring's area
    assert grid.cell_areas().min() > 0
    assert_allclose(grid.cell_areas().sum(axis=0), np.diff(inside), rtol=1e-9)
    assert_allclose(np.abs(grid.nodes[:, -1] - 0.5), 500, rtol=0.05)


def test_grid_lines_cross_nearly_at_right_angles():
    nodes = grid_of(RAE2822, 160, 32).nodes
    along, outward = nodes[2:, :-1] - nodes[:-2, :-1], np.diff(nodes[1:-1], axis=1)
    skew = np.abs(np.angle(along / outward, deg=True) - 90)
    assert skew[nodes[1:-1, 0].real < 0.99].max() < 15
    assert skew.max() < 25  # at the corner of the trailing edge


def test_jacobian_matches_differences(rng):
    grid = grid_of(RAE2822)
    step = 1e-7 * rng.normal(size=grid.outline.size)
    ahead, behind = (Grid.around(grid.outline + sign * step, 16).nodes.ravel() for sign in (1, -1))
    assert_allclose(grid.jacobian() @ step, (ahead - behind) / 2, rtol=1e-5, atol=1e-13)


def test_stations_take_values_from_their_own_surface():
    angle = (np.arange(160) + 0.5) * 2 * np.pi / 160
    upper, lower = (station_matrix(101, 160) @ (np.sin(angle) + (1 + np.cos(angle)) / 2)).reshape(2, -1)
    assert_allclose(upper, X + 2 * np.sqrt(X * (1 - X)), atol=3e-4)
    assert_allclose(lower, X - 2 * np.sqrt(X * (1 - X)), atol=3e-4)


def test_shape_in_percent_is_refused():
    with pytest.raises(om.AnalysisError, match="in chords"):
        grid_of(100 * NACA0012)


def test_flared_trailing_edge_that_crosses_when_closed_is_refused():
    half = NACA0012[:101] * (1 - X) ** 2 + 0.005 * X**40
    with pytest.raises(om.AnalysisError, match="closed at the trailing edge"):
        grid_of(np.concatenate([half, -half]))
