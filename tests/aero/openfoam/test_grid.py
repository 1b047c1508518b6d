import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from omkrig import aero
from omkrig.aero.openfoam.grid import AIRFOIL_GRIDS, WING_GRIDS, Grid, airfoil_grid, wing_grid
from omkrig.aero.openfoam.mesh import Mesh

X = aero.cosine_stations()
RAE = np.ravel(aero.rae2822().ordinates(X))
COARSE = AIRFOIL_GRIDS["coarse"]


def wall_of(mesh):
    """Areas and centres of the wall's faces."""
    wall = slice(len(mesh.neighbour), len(mesh.neighbour) + mesh.patches["wall"])
    return mesh.face_areas()[wall], mesh.points[mesh.faces[wall]].mean(axis=1)


def test_the_wall_nodes_lie_on_the_airfoil():
    x, _, z = airfoil_grid(RAE, COARSE, 6.5e6).wall[0].T
    upper, lower = aero.rae2822().ordinates(np.clip(x, 0, 1))
    assert_allclose(z, np.where(np.arange(len(x)) > COARSE.side, upper, lower), atol=2e-5)


@pytest.mark.parametrize("reynolds", [1e6, 1e8])
def test_the_wall_cells_stand_at_the_wanted_y_plus(reynolds):
    nodes = airfoil_grid(RAE, COARSE, reynolds).nodes[0]
    middle = np.abs(nodes[0, :, 0] - 0.5).argmin()
    friction = 0.455 / np.log(0.06 * reynolds / 2) ** 2  # White's flat plate
    height = np.linalg.norm(nodes[1, middle] - nodes[0, middle])
    assert height / 2 * reynolds * np.sqrt(friction / 2) == pytest.approx(COARSE.y_plus, rel=0.3)


def test_the_grid_is_a_smooth_function_of_the_shape(rng):
    change = np.ravel(aero.HicksHenne(aero.rae2822(), upper=rng.uniform(-0.01, 0.01, 5)).ordinates(X)) - RAE

    def slope(step):
        return np.subtract(*(airfoil_grid(RAE + s * change, COARSE, 6.5e6).nodes for s in (step, -step))) / (2 * step)

    assert_allclose(slope(1e-5), slope(1e-2), atol=1e-4 * np.abs(slope(1e-2)).max())


@pytest.mark.parametrize("kind", ["airfoil", "wing"])
def test_the_cells_are_closed_and_in_openfoams_order_and_the_wall_holds_the_shapes_volume(kind):
    wing, plan = aero.onera_m6_wing(), aero.onera_m6_wing().planform
    if kind == "airfoil":
        grid, volume = airfoil_grid(RAE, COARSE, 6.5e6), aero.section_properties(aero.rae2822()).area
    else:  # the integral of the chord's square is the mean aerodynamic chord times the area
        grid = wing_grid(wing, WING_GRIDS["coarse"], 1e7)
        volume = aero.section_properties(wing.sections[0]).area * plan.area / 2 / plan.mean_chord**2
    mesh, sums = Mesh.of(grid), np.zeros((np.prod(grid.cells), 3))
    inner = len(mesh.neighbour)
    np.add.at(sums, mesh.owner, mesh.face_areas())
    np.subtract.at(sums, mesh.neighbour, mesh.face_areas()[:inner])
    assert_allclose(sums, 0, atol=1e-9)
    assert (mesh.owner[:inner] < mesh.neighbour).all()
    assert (np.diff(mesh.owner[:inner] * len(sums) + mesh.neighbour) >= 0).all()
    areas, centres = wall_of(mesh)
    assert -areas[:, 2] @ centres[:, 2] == pytest.approx(volume, rel=0.01)


four_digits = st.builds("{}{}{:02}".format, st.integers(1, 6), st.integers(2, 6), st.integers(5, 24))


@given(four_digits, st.floats(5, 8))
def test_any_four_digit_section_has_a_grid(digits, exponent):
    grid = airfoil_grid(np.ravel(aero.naca(digits).ordinates(X)), COARSE, 10**exponent)
    Mesh.of(grid).check()
    assert (np.diff(grid.roots) > 0).all()


@settings(max_examples=8)
@given(four_digits, st.floats(0.15, 1.2), st.floats(0.7, 12), st.floats(-20, 50))
def test_any_cambered_wing_has_a_grid_on_its_planform(digits, taper, semispan, sweep):
    plan = aero.Planform(root_chord=3, tip_chord=3 * taper, semispan=3 * semispan, leading_edge_sweep=sweep)
    wing = aero.Wing(plan, [aero.CST.fit(aero.naca(digits), order=6).closed()] * 2)
    grid = wing_grid(wing, WING_GRIDS["coarse"], 1e7)
    Mesh.of(grid).check()
    assert_allclose(plan.mean_chord * grid.wall[[0, -1], 0], wing.surface([0, 1])[:, 0], atol=1e-6)


def test_wall_values_come_from_the_right_cells():
    wing, span = aero.onera_m6_wing(), np.array([0.3, 0.9])
    grid = wing_grid(wing, WING_GRIDS["coarse"], 1e7)
    line = grid.nodes[:, 0]
    faces = (line[1:, 1:] + line[1:, :-1] + line[:-1, 1:] + line[:-1, :-1]) / 4
    field = np.zeros((*grid.cells, 3))
    field[:, 0] = faces * wing.planform.mean_chord
    found = np.stack([grid.wall_values(field[..., axis].ravel(), span, 21) for axis in range(3)], axis=-1)
    surface = wing.surface(span, num_points=21)
    # The last two stations lie behind the centre of the last cell.
    assert_allclose(found[:, :, :-2], np.array([surface[:, 20::-1], surface[:, 20:]])[:, :, :-2], atol=2e-3)


def test_shapes_without_a_grid_are_refused_with_the_place():
    with pytest.raises(om.AnalysisError, match="cross or touch"):
        airfoil_grid(-RAE, COARSE, 6.5e6)
    with pytest.raises(om.AnalysisError, match=r"lines cross near x = 0\.0"):
        airfoil_grid(RAE + 0.2 * (np.arange(len(RAE)) == 12), COARSE, 6.5e6)
    wing = aero.onera_m6_wing()
    upper, lower = wing.coefficients
    with pytest.raises(om.AnalysisError, match=r"section at \d+% span"):
        wing_grid(wing.with_coefficients(upper * [[1], [-2]], lower), WING_GRIDS["coarse"], 1e7)
    grid = airfoil_grid(RAE, COARSE, 6.5e6)
    nodes = grid.nodes.copy()
    nodes[:, 5, 90] = nodes[:, 9, 90]
    with pytest.raises(om.AnalysisError, match="cells fold"):
        Mesh.of(Grid(grid.size, nodes, grid.closed, grid.roots)).check()
