import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig import aero
from tests.aero.helpers import assert_slopes_match, random_steps, run

neuralfoil = pytest.importorskip("neuralfoil")
EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "neuralfoil_airfoil.py"))
FLOW = EXAMPLE["NeuralFoilFlow"]
SHAPE = aero.CST.fit(aero.naca("2412"), order=7)


def test_the_example_lowers_the_drag_within_its_constraints(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["neuralfoil_airfoil.py", "--quick"])
    EXAMPLE["main"]()
    before, after = np.array(re.findall(r"\d\.\d+", capsys.readouterr().out), dtype=float).reshape(2, 3)
    assert after[0] == pytest.approx(0.6, abs=1e-3)
    assert after[1] < 0.9 * before[1]
    assert aero.section_properties(aero.read_airfoil("neuralfoil_airfoil.dat")).max_thickness > 0.1199
    assert Path("neuralfoil_airfoil.png").exists()


def test_the_component_agrees_with_neuralfoil_on_the_coordinates():
    problem = run(aero.AirfoilGroup(shape=SHAPE, flow=FLOW, mach=0, alpha=3))
    direct = neuralfoil.get_aero_from_coordinates(aero.Airfoil.sample(SHAPE).coordinates, alpha=3, Re=3e6)
    assert_allclose([problem["CL"], problem["CD"]], [direct["CL"], direct["CD"]], rtol=0.01)


@pytest.mark.parametrize(
    ("group", "options", "output"),
    [
        (aero.AirfoilGroup, {"shape": aero.HicksHenne(SHAPE), "mach": 0.3}, "drag_to_lift"),
        (aero.InverseDesignGroup, {"wing": aero.onera_m6_wing(), "mach": 0.3}, "mismatch"),
        (aero.AircraftGroup, {"shape": SHAPE, "aircraft": aero.Aircraft(mach=0.5, pressure=5e4)}, "fuel_mass"),
    ],
)
def test_every_group_takes_the_component(group, options, output, rng):
    problem = run(group(flow=FLOW, **options), alpha=4.0)
    steps = random_steps(problem, ["shape_upper", "shape_lower", "alpha"], rng)
    assert_slopes_match(problem, [output], steps, rtol=1e-4)
