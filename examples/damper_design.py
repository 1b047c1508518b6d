"""Design a tuned mass damper for a building whose properties are uncertain.

A heavier damper makes the building more reliable, at a price, and a softly damped one works best but travels far.
Find the lightest damper whose expected reliability index is high enough, and whose expected stroke fits its room.
Each run draws a new building: 33 stiffnesses, masses and damping coefficients.
"""

import argparse

import openmdao.api as om

import omkrig
from omkrig.structures import TunedMassDamperGroup, expected_performance, random_inputs

BETA = 4.2  # least expected reliability index
STROKE = 25.0  # mm: greatest expected standard deviation of the damper's travel


def design(runs, seed=0):
    prob = om.Problem(reports=False)
    model = prob.model
    # Frequency and damping ratio shape the stiffness and the damping, so that one box suits dampers of every mass.
    tuning = om.ExecComp(
        ["damper_stiffness = damper_mass * frequency**2", "damper_damping = 2 * ratio * damper_mass * frequency"],
        damper_mass={"val": 108e3, "units": "kg"},
        frequency={"units": "rad/s"},
        damper_stiffness={"units": "N/m"},
        damper_damping={"units": "N*s/m"},
    )
    model.add_subsystem("tuning", tuning, promotes=["*"])
    model.add_subsystem("building", TunedMassDamperGroup(storeys=10), promotes=["*"])

    model.add_design_var("damper_mass", lower=40e3, upper=250e3)
    model.add_design_var("frequency", lower=4.0, upper=7.5)
    model.add_design_var("ratio", lower=0.05, upper=0.45)
    model.add_objective("damper_mass", alias="mass", units="t")
    model.add_constraint("beta", lower=BETA)
    model.add_constraint("stroke_std", upper=STROKE, units="mm")

    prob.driver = omkrig.EGODriver(random_inputs=random_inputs(storeys=10), max_evaluations=runs, seed=seed)
    prob.setup()
    prob.run_driver()
    return prob


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="120 runs in place of 1,000")
    prob = design(120 if parser.parse_args().quick else 1000)

    stiffness, damping, mass = (prob[f"damper_{name}"].item() for name in ("stiffness", "damping", "mass"))
    print(f"mass {mass / 1e3:.1f} t, stiffness {stiffness / 1e6:.2f} MN/m, damping {damping / 1e3:.0f} kN s/m")
    history, true = prob.driver.history, expected_performance(stiffness, damping, mass, draws=512)
    (_, beta, stroke), (_, beta_error, stroke_error) = (
        history.estimates[history.best],
        history.standard_errors[history.best],
    )
    print(f"expected beta {beta:.2f} +- {beta_error:.2f} (true {true.beta:.2f}, at least {BETA})")
    print(f"expected stroke {stroke:.1f} +- {stroke_error:.1f} mm (true {1e3 * true.stroke_std:.1f}, at most {STROKE})")
