"""Shapes and short cuts for the tests of the Euler solver."""

import numpy as np
import openmdao.api as om

from omkrig.aero import CST, EulerFlow, cosine_stations, naca, rae2822
from omkrig.aero.euler.case import GRIDS, Case
from omkrig.aero.euler.forces import results
from omkrig.aero.euler.solver import solve

X = cosine_stations()
INPUTS = ["y_upper", "y_lower", "alpha", "mach"]
OUTPUTS = ["CL", "CD", "CM", "cp_upper", "cp_lower"]


def ordinates(section, x=X):
    return np.concatenate(section.ordinates(x))


NACA0012 = ordinates(naca("0012", sharp=True))
RAE2822 = ordinates(rae2822())


def varied(section, rng, fraction=0.2):
    """Ordinates of `section` with each of 16 CST coefficients changed at random by up to `fraction`."""
    fit = CST.fit(section, order=7)
    upper, lower = np.array([fit.upper, fit.lower]) * rng.uniform(1 - fraction, 1 + fraction, (2, 8))
    return ordinates(CST(upper, lower, fit.trailing_edge))


def run(shape, alpha, mach, grid="coarse"):
    """CL, CD, CM, and Cp on the upper and then the lower surface."""
    return results(solve(Case(shape, alpha, mach), GRIDS[grid]))


def flow_problem(mode="rev", **options):
    problem = om.Problem()
    problem.model.add_subsystem("flow", EulerFlow(**{"grid": "coarse", **options}), promotes=["*"])
    problem.setup(mode=mode, force_alloc_complex=True)
    return problem


def evaluate(problem, point):
    """All outputs of a `flow_problem` for all its inputs, each end to end."""
    problem["y_upper"], problem["y_lower"] = np.reshape(point[:-2], (2, -1))
    problem["alpha"], problem["mach"] = point[-2:]
    problem.run_model()
    return np.concatenate([problem[name] for name in OUTPUTS])
