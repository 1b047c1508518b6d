import json
from functools import partial

import openmdao.api as om

from omkrig import aero
from omkrig.aero.openfoam.runs import RECORD


def airfoil_problem(section=None, *, mach=0.729, alpha=2.31, **options):
    flow = partial(aero.OpenFOAMFlow, grid="coarse", **options)
    shape = aero.HicksHenne(section or aero.rae2822())
    return om.Problem(aero.AirfoilGroup(shape=shape, flow=flow, mach=mach, alpha=alpha), reports=False).setup()


def wing_problem(wing=None, **options):
    problem, flow = om.Problem(), aero.OpenFOAMWingFlow(wing=wing or aero.onera_m6_wing(), grid="coarse", **options)
    problem.model.add_subsystem("flow", flow, promotes=["*"])
    return problem.setup()


def run(problem, **inputs):
    """The iteration at which the flow converged."""
    for name, value in inputs.items():
        problem[name] = value
    problem.run_model()
    return json.loads((problem.model.flow.folder / RECORD).read_text())["iteration"]


def log_of(iteration, *, lift=0.7, drag=0.01, residual=1e-6):
    """One iteration, laid out as OpenFOAM v1912 prints it."""
    text = f"""Time = {iteration}

DILUPBiCGStab:  Solving for Ux, Initial residual = 4.2e-06, Final residual = 4.2e-07, No Iterations 1
DILUPBiCGStab:  Solving for p, Initial residual = {residual}, Final residual = 1.2e-07, No Iterations 3
time step continuity errors : sum local = 1.9e-07, global = -2.3e-08, cumulative = -0.0058
ExecutionTime = 4.76 s  ClockTime = 6 s

"""
    return (
        text
        + (iteration % 5 == 0)
        * f"""forceCoeffs coefficients execute:
    Coefficients
        Cd       : {drag}\t(pressure: {drag - 0.006}\tviscous: 0.006)
        Cl       : {lift}\t(pressure: {lift}\tviscous: -9.9e-07)
        CmRoll       : 0.34\t(pressure: 0.34\tviscous: -4.9e-07)
        CmPitch       : -0.09\t(pressure: -0.09\tviscous: 8.7e-05)
        Cd(f)    : 0.35
        Cl(r)    : 0.43
"""
    )


def design_problem(**options):
    problem = airfoil_problem(mach=0.5, **options)
    problem.model.add_design_var("alpha", lower=0.0, upper=4.0)
    problem.model.add_objective("CL")
    return problem.setup()
