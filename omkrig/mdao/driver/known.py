"""What a Problem tells before any run: its design, and the constraints that need no costly component."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import openmdao.api as om

from omkrig._types import FloatArray
from omkrig.ego.problem.formulation import Formulation, bounds_of, join
from omkrig.ego.problem.space import Cheap
from omkrig.ego.problem.variables import Real
from omkrig.mdao import internals
from omkrig.mdao.driver.model import ProblemModel
from omkrig.mdao.driver.variables import Variable

# Nothing tells what any other component costs, and a wrong guess would run a solver thousands of times.
_ALGEBRA = (
    om.IndepVarComp,
    om.ExecComp,
    om.AddSubtractComp,
    om.CrossProductComp,
    om.DotProductComp,
    om.EQConstraintComp,
    om.KSComp,
    om.MatrixVectorProductComp,
    om.MuxComp,
    om.SplineComp,
    om.VectorMagnitudeComp,
)


def design_now(model: ProblemModel) -> FloatArray:
    """The Problem's own design, within the bounds."""
    return join([each.read(model.problem) for each in model.layout.design]).clip(*model.formulation.bounds.T)


def with_reals(formulation: Formulation, given: Mapping[str, Real]) -> tuple[Formulation, tuple[Real | None, ...]]:
    """The problem within the bounds of the option `variables` too, and the `Real` of each design element."""
    names = [each.name for each in formulation.variables]
    for name in given.keys() - {*names, *(label for each in formulation.variables for label in each.labels)}:
        raise ValueError(f"The option variables names {name!r}, which is none of the design variables {names}.")
    variables, reals = [], []
    for each in formulation.variables:
        own = [given.get(label, given.get(each.name)) for label in each.labels]
        lower, upper = np.array([(None, None) if r is None else (r.lower, r.upper) for r in own], dtype=float).T
        lower, upper = np.fmax(lower, each.lower), np.fmin(upper, each.upper)
        if (lower > upper).any():
            raise ValueError(f"The bounds of {each.name!r} in the option variables lie outside its declared ones.")
        variables.append(replace(each, lower=lower, upper=upper))
        reals += own
    return replace(formulation, variables=tuple(variables)), tuple(reals)


def cheap_constraints(model: ProblemModel, named: Collection[str]) -> Cheap | None:
    """The `named` constraints, and those that OpenMDAO's algebraic components compute from the design alone."""
    group, layout = model.problem.model, model.layout
    declared = [each.quantity.name for each in (*layout.constraints, *layout.linear)]
    for name in set(named) - set(declared):
        raise ValueError(f"The option keep_feasible names {name!r}, which is none of the constraints {declared}.")
    systems = {each.pathname: each for each in group.system_iter(recurse=True)}
    # Under MPI the Problem is busy with a run while the next is planned.
    possible = not model.draws and internals.team_comm(model.problem.driver).size == 1
    chosen, paths = list[Variable](), set[str]()
    for each in layout.constraints:
        needed = internals.upstream(group, [each.source])
        alone = (
            possible and internals.owner(layout.objective.source) not in needed and internals.runs_alone(group, needed)
        )
        if each.quantity.name in named and not alone:
            raise ValueError(
                f"{each.quantity.name!r} cannot be kept feasible. That takes explicit components outside any cycle, "
                "other than the objective's, and neither random_inputs nor MPI. Drop it from keep_feasible."
            )
        if alone and (
            each.quantity.name in named
            or all(type(systems[path]) in _ALGEBRA or path == "_auto_ivc" for path in needed)
        ):
            chosen.append(each)
            paths |= needed

    def values(x: FloatArray) -> FloatArray:
        model.set_design(x)
        internals.run_components(group, paths)
        return join([each.read(model.problem) for each in chosen])

    quantities = [each.quantity for each in chosen]
    return (
        Cheap(tuple(each.name for each in quantities), values, bounds_of(quantities), bool(named)) if chosen else None
    )


def check_variables(name: str, value: Any) -> None:
    if value is not None and not (
        isinstance(value, Mapping) and all(isinstance(each, Real) for each in value.values())
    ):
        raise TypeError(f"The option {name} must be a dict from the name of a design variable to an omkrig.Real.")
