import csv

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from omkrig.aero import naca, onera_m6, rae2822
from omkrig.aero.euler import gas, solver
from omkrig.aero.euler.case import GRIDS, Case
from omkrig.aero.euler.forces import results
from tests.aero.euler.helpers import NACA0012, RAE2822, X, ordinates, run, varied


def karman_trefftz(alpha, thickness=0.08, exponent=1.93):
    """Upper ordinates, CL, and upper and lower Cp of a symmetric section in exact incompressible flow."""
    radius, angle = 1 + thickness, np.radians(alpha)
    theta = np.linspace(np.pi, 1e-4, 2001)
    circle = radius * np.exp(1j * theta) - thickness
    power = ((circle - 1) / (circle + 1)) ** exponent
    z = exponent * (1 + power) / (1 - power)
    stretch = np.abs(4 * exponent**2 * power / ((1 - power) ** 2 * (circle**2 - 1)))
    chord = (z[-1] - z[0]).real
    phi = np.arccos(1 - 2 * ((z - z[0]).real / chord).clip(0, 1))
    cp = [1 - (2 * (np.sin(side * theta - angle) + np.sin(angle)) / stretch) ** 2 for side in (1, -1)]
    y, *cp = CubicSpline(phi, [z.imag / chord, *cp], axis=1)(np.arccos(1 - 2 * X))
    return y, 8 * np.pi * radius * np.sin(angle) / chord, np.array(cp)


def test_slow_flow_matches_the_exact_potential_flow():
    y, lift, cp = karman_trefftz(alpha=2.0)
    result = run(np.concatenate([y, -y]), 2.0, 0.1, "default")
    compressibility = 1 / np.sqrt(1 - 0.1**2)
    assert_allclose(result[0], lift * compressibility, rtol=0.01)
    assert abs(result[1]) < 5e-4
    assert_allclose(result[3:].reshape(2, -1)[:, 10:-5], compressibility * cp[:, 10:-5], atol=0.01)


def test_naca0012_converges_to_the_published_transonic_forces():
    """The published CL of 0.352 and CD of 0.0226, at Mach 0.8 and 1.25°."""
    forces = np.array([run(NACA0012, 1.25, 0.8, grid)[:2] for grid in ("coarse", "default", "fine")])
    errors = np.abs(forces / [0.352, 0.0226] - 1)
    assert (errors[1:] < 0.65 * errors[:-1]).all()
    assert (errors[-1] < [0.03, 0.05]).all()


def test_naca0012_has_the_published_lift_and_no_drag_below_the_critical_mach_number():
    result = run(NACA0012, 1.25, 0.5, "default")
    assert_allclose(result[0], 0.180, rtol=0.02)
    assert abs(result[1]) < 1e-4


def test_stagnation_pressure_converges_to_the_isentropic_value():
    stagnation = ((1 + 0.2 * 0.5**2) ** 3.5 - 1) / (0.7 * 0.5**2)
    coarse, default = (abs(run(NACA0012, 0.0, 0.5, grid)[3] / stagnation - 1) for grid in ("coarse", "default"))
    assert default < min(coarse / 2, 0.05)


def test_reference_table_of_euler_solutions(shared_data):
    with open(shared_data / "validation" / "inviscid_reference.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["geometry"] == "naca0012_sharp"]
    assert len(rows) == 3
    for row in rows:
        lift, drag = run(NACA0012, float(row["alpha_deg"]), float(row["mach"]), "default")[:2]
        assert 0.97 * float(row["cl_low"]) - 1e-9 <= lift <= 1.03 * float(row["cl_high"]) + 1e-9
        assert float(row["cd_low"]) - 5e-4 <= drag <= float(row["cd_high"]) + 5e-4


def test_shock_loses_the_total_pressure_of_a_normal_shock():
    flow = solver.solve(Case(NACA0012, 1.25, 0.8), GRIDS["default"])
    state = flow.state[flow.scheme.stencil.number[:80, 1]]  # over the upper surface, from the tail
    sound2 = 1.4 * gas.pressure(state) / state[:, 0]
    total_pressure = 1.4 * gas.pressure(state) / sound2**3.5
    mach2 = 5 * (1 / sound2 - 1)
    peak = mach2.argmax()
    expected = (6 * mach2[peak] / (mach2[peak] + 5)) ** 3.5 * (6 / (7 * mach2[peak] - 1)) ** 2.5
    assert expected < 0.98
    assert_allclose(1 - total_pressure[peak - 10] / total_pressure[peak + 5], 1 - expected, rtol=0.15)


def test_moment_of_a_thin_cambered_section_matches_thin_airfoil_theory():
    half, camber = NACA0012[:101] / 3, 4 * 0.02 * X * (1 - X)
    lift, _, moment = run(np.concatenate([camber + half, camber - half]), 0.0, 0.1, "default")[:3]
    assert_allclose([lift, moment], [4 * np.pi * 0.02, -np.pi * 0.02], rtol=0.05)


def test_mirrored_case_gives_the_mirrored_flow():
    result, mirrored = run(RAE2822, 2.0, 0.75), run(-np.roll(RAE2822, 101), -2.0, 0.75)
    assert_allclose(mirrored[:3], result[:3] * [-1, 1, -1], atol=1e-9)
    assert_allclose(mirrored[3:], np.roll(result[3:], 101), atol=1e-9)


def test_raised_section_has_the_same_flow_and_a_moment_about_the_same_point():
    result, raised = run(RAE2822, 2.0, 0.75), run(RAE2822 + 0.1, 2.0, 0.75)
    axial = result[1] * np.cos(np.radians(2)) - result[0] * np.sin(np.radians(2))
    result[2] += 0.1 * axial
    assert_allclose(raised, result, atol=1e-9)


@pytest.mark.parametrize(("alpha", "mach"), [(2.05, 0.751), (3.0, 0.6)])
def test_result_does_not_depend_on_the_previous_flow(alpha, mach):
    case, size = Case(RAE2822, 2.0, 0.75), GRIDS["coarse"]
    previous = solver.solve(Case(RAE2822, alpha, mach), size)
    assert_allclose(results(solver.solve(case, size, previous)), results(solver.solve(case, size)), atol=1e-9)


def test_nearby_flow_saves_steps():
    size = GRIDS["coarse"]
    cold = solver.solve(Case(RAE2822, 2.0, 0.75), size)
    assert solver.solve(Case(RAE2822, 2.001, 0.75), size, cold).steps < cold.steps / 1.5


@pytest.mark.parametrize("paces", [["_WARM"], ["_WARM", "_COLD", "_REFINED"]])
def test_start_that_fails_falls_back_on_the_next(monkeypatch, paces):
    case, size = Case(RAE2822, 2.0, 0.75), GRIDS["coarse"]
    expected, previous = run(RAE2822, 2.0, 0.75), solver.solve(Case(RAE2822, 2.1, 0.75), size)
    for name in paces:
        monkeypatch.setattr(solver, name, solver.Pace(first_cfl=1, max_change=0.1, growth=1, effort=0))
    assert_allclose(results(solver.solve(case, size, previous)), expected, atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([(rae2822, 2.0, 0.8), (rae2822, 2.5, 0.725), (onera_m6, 3.5, 0.76)]))
def test_shapes_of_the_studies_converge_to_lift_and_wave_drag(seed, study):
    section, alpha, mach = study
    shape = varied(section(), np.random.default_rng(seed))
    assume((shape[1:100] > shape[102:-1]).all())
    lift, drag = run(shape, alpha, mach)[:2]
    assert 0.3 < lift < 1.5
    assert 0 < drag < 0.15


@pytest.mark.parametrize(("digits", "alpha", "mach"), [("0012", 5, 0.05), ("0012", 3, 0.95), ("6409", 8, 0.3)])
def test_edges_of_the_range_converge(digits, alpha, mach):
    assert solver.solve(Case(ordinates(naca(digits)), alpha, mach), GRIDS["coarse"]).residual <= solver.TOLERANCE
