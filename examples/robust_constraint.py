"""Size a beam on a surrogate of its stress, and leave room for what the surrogate does not know.

Twelve runs of a costly analysis train the surrogate. SLSQP then finds the lightest section whose predicted stress,
plus two standard deviations, is within the limit.
"""

import numpy as np
import openmdao.api as om
from scipy.stats import qmc

import omkrig

LIMIT = 250.0  # MPa
LOWER, UPPER = np.array([20.0, 60.0]), np.array([50.0, 120.0])  # width and height, mm


def costly_stress(width, height):
    """Bending about both axes, in MPa."""
    return 6 * 6e6 / (width * height**2) + 6 * 2e6 / (height * width**2)


def lightest_section(deviations):
    width, height = qmc.scale(qmc.LatinHypercube(2, rng=1).random(12), LOWER, UPPER).T
    surrogate = omkrig.KrigingComp()
    surrogate.add_input("width", training_data=width, units="mm")
    surrogate.add_input("height", training_data=height, units="mm")
    surrogate.add_output("stress", training_data=costly_stress(width, height), std=True, units="MPa")

    prob = om.Problem(reports=False)
    model = prob.model
    model.add_subsystem("surrogate", surrogate, promotes=["*"])
    model.add_subsystem("margin", om.ExecComp(f"bound = stress + {deviations} * stress_std", units="MPa"), ["*"])
    mm = {"units": "mm"}
    model.add_subsystem(
        "section", om.ExecComp("area = width * height", area={"units": "mm**2"}, width=mm, height=mm), ["*"]
    )
    for name, lower, upper in zip(["width", "height"], LOWER, UPPER, strict=True):
        model.set_input_defaults(name, (lower + upper) / 2)
        model.add_design_var(name, lower=lower, upper=upper, ref=upper)
    model.add_objective("area", ref=1000.0)
    model.add_constraint("bound", upper=LIMIT, ref=LIMIT)
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    prob.setup()
    if not prob.run_driver().success:
        raise RuntimeError("SLSQP did not converge.")
    return {name: prob[name].item() for name in ["width", "height", "area", "stress", "stress_std"]}


if __name__ == "__main__":
    for deviations in (0, 2):
        found = lightest_section(deviations)
        print(
            f"mean + {deviations} std <= {LIMIT:.0f} MPa: {found['width']:.1f} x {found['height']:.1f} mm, "
            f"predicted {found['stress']:.1f} +- {found['stress_std']:.1f} MPa, "
            f"true {costly_stress(found['width'], found['height']):.1f} MPa"
        )
