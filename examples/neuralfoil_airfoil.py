"""Put another flow solver into AirfoilGroup: least viscous drag at fixed lift and thickness, with NeuralFoil.

Needs `pip install neuralfoil matplotlib`. NeuralFoil knows no shocks, so keep the flow subsonic.
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import neuralfoil
import numpy as np
import openmdao.api as om

from omkrig import aero


class NeuralFoilFlow(om.ExplicitComponent):
    """The inputs and outputs of EulerFlow, from NeuralFoil with the Prandtl-Glauert correction."""

    def initialize(self):
        self.options.declare("num_points", 101, types=int)
        self.options.declare("reynolds", 3e6)

    def setup(self):
        n = self.options["num_points"]
        for side in ("upper", "lower"):
            self.add_input(f"y_{side}", shape=n)
            self.add_output(f"cp_{side}", shape=n)
        self.add_input("alpha", 0.0, units="deg")
        self.add_input("mach", 0.0)
        for name in ("CL", "CD", "CM"):
            self.add_output(name)
        self.declare_partials("*", "*")

        # NeuralFoil takes 8 CST coefficients a side, a leading-edge weight and the trailing-edge gap.
        self.x = x = aero.cosine_stations(n)
        cst, nose = aero.CST(np.ones(8), np.ones(8)).basis(x).upper, x * (1 - x) ** 8.5
        upper, lower = np.column_stack([cst, 0 * cst, nose, x / 2]), np.column_stack([0 * cst, cst, nose, -x / 2])
        chord_line = np.tile(np.column_stack([x, np.ones(n)]), (2, 1))  # slope and height, which it takes to be zero
        self.fit = np.linalg.pinv(np.hstack([np.vstack([upper, lower]), chord_line]))[:19]  # least squares, (19, 2n)

    def compute(self, inputs, outputs):
        for name, values in self.predict(self.parameters(inputs)[:, None]).items():
            outputs[name] = values[0]

    def compute_partials(self, inputs, partials):
        """Central differences in the 21 parameters, all in one call of the network."""
        step = 1e-6
        cases = self.parameters(inputs)[:, None] + step * np.hstack([np.eye(21), -np.eye(21)])
        for name, values in self.predict(cases).items():
            slope = (values[:21] - values[21:]).T / (2 * step)
            partials[name, "y_upper"], partials[name, "y_lower"] = np.hsplit(slope[:, :19] @ self.fit, 2)
            partials[name, "alpha"], partials[name, "mach"] = slope[:, 19], slope[:, 20]

    def parameters(self, inputs):
        if np.any(inputs["y_upper"][1:-1] <= inputs["y_lower"][1:-1]):
            raise om.AnalysisError("the surfaces cross")
        if not inputs["mach"] < 0.6:
            raise om.AnalysisError("NeuralFoil knows no shocks: use EulerFlow from Mach 0.6 on")
        shape = self.fit @ np.concatenate([inputs["y_upper"], inputs["y_lower"]])
        return np.concatenate([shape, inputs["alpha"], inputs["mach"]])

    def predict(self, cases):
        """Outputs for the parameters in each column of `cases`, a row a case."""
        shape = {
            "upper_weights": cases[:8],
            "lower_weights": cases[8:16],
            "leading_edge_weight": cases[16],
            "TE_thickness": cases[17],
        }
        alpha, beta = cases[19] - np.degrees(np.arctan(cases[18])), np.sqrt(1 - cases[20] ** 2)
        flow = neuralfoil.get_aero_from_kulfan_parameters(shape, alpha=alpha, Re=self.options["reynolds"])
        results = {"CL": flow["CL"] / beta, "CD": flow["CD"], "CM": flow["CM"] / beta}
        results = {name: values[:, None] for name, values in results.items()}
        for side in ("upper", "lower"):
            speeds = np.column_stack([flow[f"{side}_bl_ue/vinf_{i}"] for i in range(len(neuralfoil.bl_x_points))])
            pressures = (1 - speeds**2) / beta[:, None]
            results[f"cp_{side}"] = np.array([np.interp(self.x, neuralfoil.bl_x_points, row) for row in pressures])
        return results


def plot(problem, label, colour, axes):
    x = aero.cosine_stations()
    for axis, name in zip(axes, ("cp", "y"), strict=True):
        axis.plot(x, problem[f"{name}_upper"], color=colour, label=label)
        axis.plot(x, problem[f"{name}_lower"], color=colour)
    lift, drag, thickness = (problem[name][0] for name in ("CL", "CD", "max_thickness"))
    print(f"{label}: CL {lift:.4f}, CD {drag:.5f}, thickness {thickness:.4f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="stop at a looser tolerance")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the picture and the section")
    args = parser.parse_args()

    shape = aero.CST.fit(aero.naca("2412", sharp=True), order=5)
    model = aero.AirfoilGroup(shape=shape, flow=partial(NeuralFoilFlow, reynolds=3e6), mach=0.2, alpha=3.0)
    for name, (lower, upper) in shape.bounds(0.3).items():
        model.add_design_var(name, lower=lower, upper=upper, ref=0.1)
    model.add_design_var("alpha", lower=0.0, upper=6.0)
    model.add_objective("CD", ref=0.01)
    model.add_constraint("CL", equals=0.6)
    model.add_constraint("max_thickness", lower=0.12, ref=0.1)
    driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-4 if args.quick else 1e-7, disp=False)
    problem = om.Problem(model, driver, reports=False)
    problem.setup()

    figure, axes = plt.subplots(2, sharex=True, figsize=(7, 5), height_ratios=(3, 1), layout="constrained")
    problem.run_model()
    plot(problem, "before", "grey", axes)
    if not problem.run_driver().success:
        raise SystemExit("SLSQP did not converge")
    plot(problem, "after", "tab:blue", axes)

    axes[0].set(ylabel="Cp", title=f"{shape.name}, least drag at CL 0.6 by NeuralFoil")
    axes[0].invert_yaxis()
    axes[0].legend()
    axes[1].set(xlabel="x / chord", ylabel="y / chord", aspect="equal")
    args.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.output / "neuralfoil_airfoil.png")
    aero.write_airfoil(args.output / "neuralfoil_airfoil.dat", model.current_shape())


if __name__ == "__main__":
    main()
