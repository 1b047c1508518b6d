"""OpenAeroStruct's coupled aerostructural wing: least fuel burn of the Common Research Model with a tube spar.

Needs `pip install openaerostruct`. The same problem is solved by EGODriver and, from the baseline wing, by SLSQP.
"""

import argparse

import numpy as np
import openmdao.api as om
from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
from openaerostruct.meshing.mesh_generator import generate_mesh

import omkrig

MESH, TWIST = generate_mesh({"num_y": 5, "num_x": 2, "wing_type": "CRM", "symmetry": True, "num_twist_cp": 5})
WING = {
    "name": "wing",
    "mesh": MESH,
    "symmetry": True,
    "S_ref_type": "wetted",
    "twist_cp": TWIST,
    "CL0": 0.0,
    "CD0": 0.015,
    "k_lam": 0.05,
    "t_over_c_cp": np.array([0.15]),
    "c_max_t": 0.303,
    "with_viscous": True,
    "with_wave": False,
    "fem_model_type": "tube",
    "thickness_cp": np.array([0.1, 0.2, 0.3]),
    "E": 70e9,
    "G": 30e9,
    "yield": 500e6,
    "safety_factor": 2.5,
    "mrho": 3e3,
    "fem_origin": 0.35,
    "wing_weight_ratio": 2.0,
    "struct_weight_relief": False,
    "distributed_fuel_weight": False,
    "exact_failure_constraint": False,
}
FLIGHT = {
    "v": (248.136, "m/s"),
    "alpha": (5.0, "deg"),
    "Mach_number": (0.84, None),
    "re": (1e6, "1/m"),
    "rho": (0.38, "kg/m**3"),
    "CT": (9.80665 * 17e-6, "1/s"),
    "R": (11.165e6, "m"),
    "W0": (1.2e5, "kg"),
    "speed_of_sound": (295.4, "m/s"),
    "load_factor": (1.0, None),
    "empty_cg": (np.zeros(3), "m"),
}
CONNECTIONS = {
    "coupled.wing": ["local_stiff_transformed", "nodes", "mesh"],
    "wing_perf": ["radius", "thickness", "nodes", "t_over_c"],
}


class Plausible(om.ExplicitComponent):
    """Fails a run that OpenAeroStruct lets pass: where the lift is negative, Breguet's equation gives negative fuel."""

    def setup(self):
        self.add_input("raw", units="kg")
        self.add_output("fuel", units="kg")
        self.declare_partials("fuel", "raw", val=1.0)

    def compute(self, inputs, outputs):
        if not inputs["raw"] > 0:
            raise om.AnalysisError("the wing does not lift")
        outputs["fuel"] = inputs["raw"]


def build(driver=None):
    """OpenAeroStruct's groups as they are, with one check after them."""
    problem = om.Problem(driver=driver, reports=False, group_by_pre_opt_post=False)
    model = problem.model
    flight = model.add_subsystem("flight", om.IndepVarComp(), promotes=["*"])
    for name, (value, units) in FLIGHT.items():
        flight.add_output(name, value, units=units)
    model.add_subsystem("wing", AerostructGeometry(surface=WING))
    model.add_subsystem("cruise", AerostructPoint(surfaces=[WING]), promotes_inputs=list(FLIGHT))
    for target, names in CONNECTIONS.items():
        for name in names:
            model.connect(f"wing.{name}", f"cruise.{target}.{name}")
    for name in ("cg_location", "structural_mass"):
        model.connect(f"wing.{name}", f"cruise.total_perf.wing_{name}")
    model.add_subsystem("check", Plausible(), promotes_outputs=["fuel"])
    model.connect("cruise.fuelburn", "check.raw")

    model.add_design_var("wing.twist_cp", lower=-10.0, upper=15.0)
    model.add_design_var("wing.thickness_cp", lower=0.01, upper=0.5, ref=0.01)
    model.add_design_var("alpha", lower=-10.0, upper=10.0)
    model.add_objective("fuel", ref=1e5)
    model.add_constraint("cruise.wing_perf.failure", upper=0.0)
    model.add_constraint("cruise.wing_perf.thickness_intersects", upper=0.0)
    model.add_constraint("cruise.L_equals_W", equals=0.0)
    problem.setup()
    problem.set_solver_print(-1)
    return problem


def optimize(label, driver):
    problem = build(driver)
    result = problem.run_driver()
    runs = len(driver.history) if isinstance(driver, omkrig.EGODriver) else result.model_evals
    fuel, failure, lift = (problem[name].item() for name in ("fuel", "cruise.wing_perf.failure", "cruise.L_equals_W"))
    print(f"{label}: {fuel:.0f} kg of fuel in {runs} runs; failure {failure:.1e}, lift error {lift:.1e}")
    return problem


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="12 runs, and no SLSQP")
    parser.add_argument("--runs", type=int, default=50, help="EGO's budget")
    parser.add_argument("--seed", type=int, default=0, help="of the initial design and the searches")
    options = parser.parse_args()
    runs = 12 if options.quick else options.runs
    ego = optimize("EGO", omkrig.EGODriver(max_evaluations=runs, use_gradients=True, seed=options.seed))
    if not options.quick:
        slsqp = optimize("SLSQP", om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, disp=False))
        print(f"EGO is {ego['fuel'].item() / slsqp['fuel'].item() - 1:+.2%} from SLSQP")
