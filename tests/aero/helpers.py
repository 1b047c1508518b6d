import numpy as np
import openmdao.api as om

from omkrig.aero import cosine_stations


class LinearFlow(om.ExplicitComponent):
    """Thin-airfoil lift and moment, with smooth stand-ins for pressure and drag. Counts its solutions."""

    def initialize(self):
        self.options.declare("num_points", 101)
        self.solutions = 0

    def setup(self):
        n = self.options["num_points"]
        for side in ("upper", "lower"):
            self.add_input(f"y_{side}", np.zeros(n))
            self.add_output(f"cp_{side}", np.zeros(n))
        self.add_input("alpha", 0.0, units="deg")
        self.add_input("mach", 0.0)
        for name in ("CL", "CD", "CM"):
            self.add_output(name)
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        self.solutions += 1
        upper, lower, alpha = inputs["y_upper"], inputs["y_lower"], inputs["alpha"] * np.pi / 180
        x, beta = cosine_stations(len(upper)), np.sqrt(1 - inputs["mach"] ** 2)
        theta = (np.arange(len(x) - 1) + 0.5) * np.pi / (len(x) - 1)
        slope = np.diff(upper + lower) / 2 / np.diff(x)
        a0, a1, a2 = alpha - slope.mean(), 2 * np.mean(slope * np.cos(theta)), 2 * np.mean(slope * np.cos(2 * theta))
        outputs["CL"] = np.pi * (2 * a0 + a1) / beta
        outputs["CM"] = np.pi / 4 * (a2 - a1) / beta
        outputs["CD"] = np.mean((upper - lower) ** 2) * inputs["mach"] + 0.01 * outputs["CL"] ** 2
        outputs["cp_upper"] = -4 * upper / beta - outputs["CL"] * (1 - x)
        outputs["cp_lower"] = 4 * lower / beta + outputs["CL"] * (1 - x)


def run(system, *, mode="rev", **values):
    problem = om.Problem()
    problem.model.add_subsystem("system", system, promotes=["*"])
    problem.setup(mode=mode, force_alloc_complex=True)
    for name, value in values.items():
        problem.set_val(name, value)
    problem.run_model()
    return problem


def assert_slopes_match(problem, of, steps, *, rtol):
    """Compare total derivatives with a central difference along `steps`, a small change for each input."""
    totals = problem.compute_totals(of, list(steps))
    start, ends = {name: problem.get_val(name).copy() for name in steps}, []
    for sign in (1, -1, 0):
        for name, step in steps.items():
            problem.set_val(name, start[name] + sign * step)
        if sign:
            problem.run_model()
            ends.append({name: problem.get_val(name).ravel().copy() for name in of})
    for name in of:
        predicted = sum(totals[name, wrt] @ np.ravel(step) for wrt, step in steps.items())
        measured = (ends[0][name] - ends[1][name]) / 2
        assert np.linalg.norm(predicted - measured) < rtol * np.linalg.norm(measured), name


def random_steps(problem, names, rng, size=1e-6):
    return {name: size * rng.normal(size=problem.get_val(name).shape) for name in names}
