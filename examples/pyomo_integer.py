"""Choose a whole number of stringers and a skin thickness with SCIP, on a surrogate of a panel's buckling load.

Needs the extra `pyomo`.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import omkrig
from omkrig.studies import KrigingBlock

REQUIRED_LOAD = 200.0  # kN


def costly_buckling_load(stringers, thickness):
    """In kN, for a skin thickness in mm."""
    return 0.9 * (stringers + 1) ** 2 * thickness**3 / (1 + 0.004 * stringers**2 * thickness)


def mass(stringers, thickness):
    """In kg."""
    return 2.7 * thickness + 0.42 * stringers


def lightest_panel():
    stringers, thickness = (grid.ravel() for grid in np.meshgrid([2, 4, 7, 10], [1.0, 1.7, 2.3, 3.0]))
    # Long length scales give large weights that cancel, which SCIP cannot bound. A trend lets them be moderate.
    surrogate = omkrig.Kriging(trend="quadratic", length_scales=[4.0, 1.0])
    # The load spans decades, so its logarithm is the smoother quantity.
    surrogate.train(np.column_stack([stringers, thickness]), np.log(costly_buckling_load(stringers, thickness)))

    model = pyo.ConcreteModel()
    model.stringers = pyo.Var(domain=pyo.Integers, bounds=(2, 10))
    model.thickness = pyo.Var(bounds=(1.0, 3.0))
    model.panel = KrigingBlock()
    model.panel.build_formulation(surrogate)
    model.same_stringers = pyo.Constraint(expr=model.panel.inputs[0] == model.stringers)
    model.same_thickness = pyo.Constraint(expr=model.panel.inputs[1] == model.thickness)
    model.strong_enough = pyo.Constraint(expr=model.panel.outputs[0] >= np.log(REQUIRED_LOAD))
    model.mass = pyo.Objective(expr=mass(model.stringers, model.thickness))
    # This raises unless the optimum is proved. SCIP's log is off, because Pyomo can hang on capturing a long one.
    SolverFactory("scip_direct").solve(model, time_limit=60, rel_gap=1e-3, solver_options={"display/verblevel": 0})
    return round(model.stringers.value), model.thickness.value


if __name__ == "__main__":
    stringers, thickness = lightest_panel()
    print(f"{stringers} stringers on a {thickness:.3f} mm skin: {mass(stringers, thickness):.2f} kg")
    print(f"True buckling load {costly_buckling_load(stringers, thickness):.1f} kN, of {REQUIRED_LOAD:.0f} required")
