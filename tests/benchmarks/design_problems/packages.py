"""Problems that other packages hold: OpenMDAO's test suite, OpenAeroStruct and bocode."""

import numpy as np
import openmdao.api as om
from openmdao.test_suite.components.paraboloid import Paraboloid
from openmdao.test_suite.components.sellar import SellarDerivatives
from openmdao.test_suite.test_examples.beam_optimization import (
    beam_group,
    multipoint_beam_group,
    multipoint_beam_stress,
)

from .problem import Problem, at_most

BEAM = {"E": 1.0, "L": 1.0, "b": 0.1, "volume": 0.01}


def of_openmdao(problem, optimum):
    """From a Problem that is set up, with its own declarations and start."""
    problem.set_solver_print(-1)
    problem.final_setup()
    model = problem.model
    design, constraints = model.get_design_vars(), model.get_constraints()
    responses = model.get_objectives() | constraints
    state = model.get_nonlinear_vectors()[1].asarray(copy=True)

    def pairs(meta):
        sides = [meta.get("equals")] * 2 if meta.get("equals") is not None else [meta["lower"], meta["upper"]]
        sides = [absent if side is None else side for side, absent in zip(sides, (-np.inf, np.inf), strict=True)]
        sides = np.column_stack([np.broadcast_to(side, meta["size"]) for side in sides])
        return np.where(np.abs(sides) < 1e30, sides, np.copysign(np.inf, sides))

    def values(x):
        model.get_nonlinear_vectors()[1].set_val(state)
        for meta, part in zip(
            design.values(), np.split(x, np.cumsum([m["size"] for m in design.values()])), strict=False
        ):
            problem.set_val(meta["source"], part)
        try:
            model.run_solve_nonlinear()
        except (om.AnalysisError, ValueError):  # COBYLA leaves the bounds, where a solver may meet NaN
            return np.full(sum(meta["size"] for meta in responses.values()), np.nan)
        return [problem.get_val(meta["source"]).ravel() for meta in responses.values()]

    def derivatives(x):  # asked for just after the values at the same point
        return problem.compute_totals(list(responses), list(design), return_format="array")

    start = np.hstack([problem.get_val(meta["source"]).ravel() for meta in design.values()])
    bounds, limits = (np.vstack([pairs(meta) for meta in part.values()]) for part in (design, constraints))
    return Problem(values, bounds, start, limits, optimum, derivatives)


def of_group(model, optimum, **start):
    problem = om.Problem(model, reports=False)
    problem.setup()
    for name, value in start.items():
        problem.set_val(name, value)
    return of_openmdao(problem, optimum)


def paraboloid():
    model = om.Group()
    model.add_subsystem("f", Paraboloid(), promotes=["*"])
    model.add_subsystem("g", om.ExecComp("g = x + y"), promotes=["*"])
    model.add_design_var("x", lower=-50, upper=50)
    model.add_design_var("y", lower=-50, upper=50)
    model.add_objective("f_xy")
    model.add_constraint("g", lower=0, upper=10)
    model.set_input_defaults("x", 3.0)
    model.set_input_defaults("y", -4.0)
    return of_group(model, -27)


def sellar():
    model = SellarDerivatives(nonlinear_solver=om.NonlinearBlockGS(maxiter=50), linear_solver=om.DirectSolver())
    model.add_design_var("z", lower=[-10, 0], upper=10)
    model.add_design_var("x", lower=0, upper=10)
    model.add_objective("obj")
    model.add_constraint("con1", upper=0)
    model.add_constraint("con2", upper=0)
    return of_group(model, 3.183394)


def beam(elements, optimum, **start):
    """With no `start` it is the example's own, which has ten times the volume that is allowed."""
    return of_group(beam_group.BeamGroup(num_elements=elements, **BEAM), optimum, **start)


def multipoint_beam():
    return of_group(
        multipoint_beam_group.MultipointBeamGroup(num_elements=50, num_cp=5, num_load_cases=2, **BEAM), 2159376
    )


def stress_beam(points, optimum):
    options = {"max_bending": 100.0, "num_elements": 25, "num_cp": points, "num_load_cases": 2}
    problem = of_group(multipoint_beam_stress.MultipointBeamGroup(**options, **BEAM), optimum)
    problem.sizes *= options["max_bending"]  # the model subtracts this limit itself
    return problem


def aerostructural_wing():
    from examples.openaerostruct_wing import build

    return of_openmdao(build(), 92173.53)


def of_bocode(name, start, optimum):
    """A constraint that is large about the start is divided by its size there, as a user would give it a `ref`."""
    import bocode
    import torch

    source = bocode.get_problem(name)()
    bounds, start = np.sort(np.array(source.bounds, dtype=float)), np.array(start, dtype=float)

    def raw(points):
        objective, constraints = source.evaluate(torch.tensor(np.atleast_2d(points)))
        return np.c_[-objective.numpy(), constraints.numpy()]

    def slopes(x):
        steps = np.diag(1e-6 * np.maximum(np.abs(x), 1e-3 * np.abs(start)))
        return ((raw(x + steps) - raw(x - steps)) / (2 * steps.sum(axis=1, keepdims=True))).T

    sizes = np.r_[1.0, np.maximum(np.abs(slopes(start)[1:] * start).max(axis=1), 1.0)]
    return Problem(
        lambda x: raw(x)[0] / sizes, bounds, start, at_most(0), optimum, lambda x: slopes(x) / sizes[:, None]
    )
