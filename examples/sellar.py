"""The Sellar problem: two coupled disciplines, three design variables and two constraints. Its optimum is 3.18339."""

import argparse

import numpy as np
import openmdao.api as om

import omkrig

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="30 runs instead of 60")
runs = 30 if parser.parse_args().quick else 60

prob = om.Problem(reports=False)
model = prob.model

cycle = model.add_subsystem("cycle", om.Group(), promotes=["*"])
cycle.add_subsystem("first", om.ExecComp("y1 = z[0]**2 + z[1] + x - 0.2 * y2", z=np.ones(2)), promotes=["*"])
cycle.add_subsystem("second", om.ExecComp("y2 = abs(y1)**0.5 + z[0] + z[1]", z=np.ones(2)), promotes=["*"])
# With err_on_non_converge, a point at which the disciplines do not agree counts as a failed run.
cycle.nonlinear_solver = om.NonlinearBlockGS(maxiter=50, err_on_non_converge=True, iprint=-1)
model.add_subsystem("objective", om.ExecComp("f = x**2 + z[1] + y1 + exp(-y2)", z=np.ones(2)), promotes=["*"])

model.add_design_var("z", lower=[-10, 0], upper=[10, 10])
model.add_design_var("x", lower=0, upper=10)
model.add_objective("f")
model.add_constraint("y1", lower=3.16)
model.add_constraint("y2", upper=24)

prob.driver = omkrig.EGODriver(max_evaluations=runs)
prob.setup()
prob.run_driver()

print(f"The model is left at the best point: f = {prob.get_val('f').item():.5f} (the optimum is 3.18339)")
