"""The components around a stand-in for the solver, which prints a given log and writes uniform fields."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from omkrig import aero
from omkrig.aero.openfoam.case import TEMPLATES
from omkrig.aero.openfoam.installation import SOLVER
from omkrig.aero.openfoam.runs import new_folder
from tests.aero.openfoam.helpers import airfoil_problem, log_of, run, wing_problem

STEADY = "".join(map(log_of, range(1, 80)))


@pytest.fixture
def solver(tmp_path, monkeypatch):
    """Sets what the stand-in prints, and the shell commands that it runs after that."""
    script = tmp_path / "bin" / SOLVER
    script.parent.mkdir()
    monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")

    def behave(log=STEADY, then="exec sleep 60", cells=5280):
        (script.parent / "log").write_text(log)
        (script.parent / "p").write_text(f"internalField nonuniform List<scalar> {cells} ({'9e4 ' * cells});")
        script.write_text(
            f'#!/bin/sh\necho $$ > pid; cd "{script.parent}"\n'
            'for i in 25 50 75; do mkdir "$OLDPWD/$i"; cp p "$OLDPWD/$i/p"; echo "$OLDPWD" > "$OLDPWD/$i/phi"; done\n'
            f'cat log; cd "$OLDPWD"\n{then}\n'
        )
        script.chmod(0o755)

    behave()
    return behave


def started_from(problem):
    fluxes = problem.model.flow.folder / "0" / "phi"
    return Path(fluxes.read_text().strip()) if fluxes.exists() else None


def test_a_run_gives_the_outputs_ends_the_solver_and_keeps_one_solution(solver):
    problem = airfoil_problem(mach=0.5, reynolds=2e6)
    assert run(problem) == 50
    assert [problem[name].item() for name in ("CL", "CD_pressure", "CD_friction")] == pytest.approx([0.7, 0.004, 0.006])
    assert problem["cp_lower"] == pytest.approx(-0.1 / (0.7 * 0.5**2)) and problem["reynolds"] == 2e6
    folder = problem.model.flow.folder
    assert sorted(path.name for path in folder.glob("[0-9]*")) == ["0", "50"] and (folder / "case.foam").exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int((folder / "pid").read_text()), 0)


def test_a_wing_has_the_variables_of_the_strips_and_is_referred_to_its_mean_chord(solver):
    solver(cells=21560)
    problem, strips = wing_problem(), aero.WingGroup(wing=aero.onera_m6_wing())
    run(problem, shape_upper=1.1 * problem["shape_upper"])
    flow = problem.model.flow
    assert problem["cp_upper"].shape == (2, 101) and (flow.span == strips.strip_positions).all()
    assert (flow.current_shape().coefficients.upper == problem["shape_upper"]).all()
    assert aero.onera_m6_wing().planform.mean_chord == pytest.approx(0.64607, rel=1e-3)  # AGARD AR-138
    conditions = dict(
        line.rstrip(";").split(None, 1) for line in (flow.folder / "conditions").read_text().split("\n")[2:-1]
    )
    assert float(conditions["referenceArea"]) == pytest.approx(0.7532 / 0.64607**2, rel=3e-3)


@pytest.mark.parametrize(
    ("behaviour", "error", "words"),
    [
        ({"log": log_of(1) + log_of(2, residual=np.nan) + log_of(3)}, om.AnalysisError, "diverged at iteration 2"),
        ({"log": log_of(1), "then": "kill -FPE $$"}, om.AnalysisError, "diverged at iteration 1"),
        ({"log": log_of(1), "then": "kill -KILL $$"}, om.AnalysisError, "killed"),
        ({"log": STEADY.replace("= 1e-06", "= 0.01")}, om.AnalysisError, "not converge in 50 .* residual of p"),
        ({"log": "--> FOAM FATAL IO ERROR: no such scheme", "then": "exit 1"}, RuntimeError, "refused the case"),
        ({"log": log_of(1), "then": "exit 0"}, RuntimeError, "residualControl"),
    ],
)
def test_a_failure_names_the_log_and_leaves_the_next_run_alone(solver, behaviour, error, words):
    problem = airfoil_problem(max_iterations=50)
    solver(**behaviour)
    with pytest.raises(error, match=words) as caught:
        problem.run_model()
    assert str(problem.model.flow.folder / f"log.{SOLVER}") in str(caught.value)
    assert isinstance(caught.value, om.AnalysisError) == (error is om.AnalysisError)
    solver()
    assert run(problem) == 50 and started_from(problem) is None


def test_a_run_starts_from_the_nearest_one_that_still_exists(solver):
    problem, folders = airfoil_problem(), {}
    for alpha in (1.0, 3.0, 1.2):
        run(problem, alpha=alpha)
        folders[alpha] = problem.model.flow.folder
    assert started_from(problem) == folders[1.0]
    for given, expected in [("openfoam_runs", folders[3.0]), (folders[1.2], folders[1.2]), (False, None)]:
        other = airfoil_problem(warm_start=given, directory="other")
        run(other, alpha=2.9)
        assert started_from(other) == expected
    (folders[3.0] / "50").rename("elsewhere")
    run(problem, alpha=3.0)
    assert started_from(problem) == folders[1.2]


def test_a_warm_start_that_fails_is_repeated_from_the_free_stream_unless_it_was_killed(solver, tmp_path):
    problem = airfoil_problem()
    run(problem)
    (tmp_path / "steady").write_text(STEADY)
    solver(log="", then=f'[ -e 0/phi ] && kill -FPE $$; cat "{tmp_path}/steady"')
    run(problem)
    assert started_from(problem) is None and problem.model.flow.folder.name == "flow_0003"
    solver(log="", then="kill -TERM $$")
    with pytest.raises(om.AnalysisError, match=r"killed.*flow_0004"):
        run(problem)


def test_templates_are_found_from_setup_and_the_directory_from_the_run(solver, tmp_path, monkeypatch):
    (tmp_path / "mine/system").mkdir(parents=True)
    (tmp_path / "mine/system/fvSchemes").write_text("my schemes")
    problem = airfoil_problem(templates="mine")
    monkeypatch.chdir(tmp_path / "bin")
    run(problem)
    folder = tmp_path / "bin/openfoam_runs/flow_0001"
    assert (folder / "system/fvSchemes").read_text() == "my schemes"
    assert (folder / "system/fvSolution").read_text() == (TEMPLATES / "system/fvSolution").read_text()
    for options, words in [
        ({"templates": "typo"}, "laid out as a case"),
        ({"templates": folder}, "must not hold a grid or results"),
        ({"warm_start": "typo"}, "folder of runs"),
    ]:
        with pytest.raises(ValueError, match=words):
            airfoil_problem(**options)


def test_parallel_workers_never_share_a_folder(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: new_folder(tmp_path / "runs", "flow"), range(100)))) == 100


@pytest.mark.parametrize("inputs", [{"mach": 1.2}, {"alpha": np.nan}, {"reynolds": 6.5}, {"shape_upper": -0.2}])
def test_bad_input_is_a_failed_run_that_costs_nothing(inputs):
    problem = airfoil_problem()
    with pytest.raises(om.AnalysisError, match=r"must be|cross"):
        run(problem, **inputs)
    assert problem.model.flow.folder is None


@pytest.mark.parametrize("mode", ["fwd", "rev", "cs"])
def test_derivatives_are_refused_and_never_zero(solver, mode):
    problem = airfoil_problem()
    if mode == "cs":
        problem.model.approx_totals(method="cs")
    problem.setup(mode="auto" if mode == "cs" else mode)
    problem.run_model()
    with pytest.raises(NotImplementedError, match="no adjoint"):
        problem.compute_totals("CD", "alpha")
