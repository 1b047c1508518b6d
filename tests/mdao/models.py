"""Small Problems for the driver's tests, importable by worker processes."""

from pathlib import Path

import numpy as np
import openmdao.api as om
from openmdao.test_suite.components.sellar import SellarDis1withDerivatives, SellarDis2withDerivatives

import omkrig


class Costly(om.ExplicitComponent):
    """f = |x - centre|² and total = x₀ + x₁; keeps the points that it ran, and fails where x₀ is above a limit."""

    def initialize(self):
        self.options.declare("limit", default=np.inf)
        self.options.declare("adjoint_limit", default=np.inf)
        self.points, self.linearized = [], 0

    def setup(self):
        self.add_input("x", np.ones(2), units="m")
        self.add_input("centre", np.array([0.5, 1.0]), units="m")
        self.add_output("f", units="m**2")
        self.add_output("total", units="m")
        self.declare_partials("f", "x")
        self.declare_partials("total", "x", val=1.0)

    def compute(self, inputs, outputs):
        self.points.append(inputs["x"].copy())
        if inputs["x"][0] > self.options["limit"]:
            raise om.AnalysisError("the mesh folded")
        outputs["f"] = np.sum((inputs["x"] - inputs["centre"]) ** 2)
        outputs["total"] = inputs["x"].sum()

    def compute_partials(self, inputs, partials):
        self.linearized += 1
        if inputs["x"][0] > self.options["adjoint_limit"]:
            raise om.AnalysisError("the adjoint diverged")
        partials["f", "x"] = 2 * (inputs["x"] - inputs["centre"])


def driver(**options):
    return omkrig.EGODriver(**{"max_evaluations": 8, "progress": False} | options)


def costly(comm=None, **options):
    """A Problem that is not set up yet, with x in centimetres and f in square millimetres."""
    problem = om.Problem(comm=comm, reports=False)
    problem.model.add_subsystem("costly", Costly(**options), promotes=["*"])
    problem.model.add_design_var("x", lower=-200, upper=300, units="cm", ref=7.0)
    problem.model.add_objective("f", units="mm**2", ref=1e6)
    return problem


def optimize(problem, recorder=None, **options):
    problem.driver = driver(**options)
    if recorder is not None:
        problem.driver.add_recorder(om.SqliteRecorder(recorder, record_viewer_data=False))
    problem.setup()
    result = problem.run_driver()
    problem.cleanup()
    return result


def sellar(second=SellarDis2withDerivatives):
    problem = om.Problem(reports=False)
    model = problem.model
    cycle = model.add_subsystem("cycle", om.Group(), promotes=["*"])
    cycle.add_subsystem("d1", SellarDis1withDerivatives(), promotes=["*"])
    cycle.add_subsystem("d2", second(), promotes=["*"])
    cycle.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=30)
    cycle.linear_solver = om.DirectSolver()
    model.add_subsystem("objective", om.ExecComp("f = x**2 + z[1] + y1 + exp(-y2)", z=np.zeros(2)), promotes=["*"])
    model.set_input_defaults("x", 1.0)
    model.set_input_defaults("z", np.array([5.0, 2.0]))
    model.add_design_var("z", lower=[-10, 0], upper=10)
    model.add_design_var("x", lower=0, upper=10)
    model.add_objective("f")
    model.add_constraint("y1", lower=3.16)
    model.add_constraint("y2", upper=24.0)
    return problem


class FileSolver(om.ExternalCodeComp):
    """f = (x - the number in mesh.dat)², by a script, through files of fixed names. Above x = 4 it hangs."""

    def initialize(self):
        self.options.declare("output", default="out/f.dat")

    def setup(self):
        self.add_input("x")
        self.add_output("f")
        self.declare_partials("f", "x", method="fd")
        self.options["command"] = ["sh", "solve.sh", self.options["output"]]
        self.options["external_input_files"] = ["in.dat", "mesh.dat"]
        self.options["external_output_files"] = [self.options["output"]]

    def compute(self, inputs, outputs):
        Path("in.dat").write_text(f"{inputs['x'].item()!r}\n")
        super().compute(inputs, outputs)
        outputs["f"] = float(Path(self.options["output"]).read_text())


def write_solver():
    Path("mesh.dat").write_text("0.3\n")
    Path("solve.sh").write_text(
        "touch $$.pid; awk '$1 > 4 {exit 1}' in.dat || exec sleep 300\n"
        "sleep 0.05; paste in.dat mesh.dat | awk '{printf \"%.17g\", ($1 - $2)^2}' > $1\n"
    )


def file_based(comm=None, **options):
    problem = om.Problem(comm=comm, reports=False)
    problem.model.add_subsystem("solver", FileSolver(**options), promotes=["*"])
    problem.model.add_design_var("x", lower=-2, upper=5)
    problem.model.add_objective("f")
    return problem
