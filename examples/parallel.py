"""Run a slow model on several worker processes. Each gets a new point as soon as it is free."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openmdao.api as om

import omkrig


class SlowParaboloid(om.ExplicitComponent):
    """Takes up to half a second a run. Its least value is -27.3333."""

    def setup(self):
        self.add_input("x")
        self.add_input("y")
        self.add_output("f")
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs, outputs):
        x, y = inputs["x"], inputs["y"]
        time.sleep(np.random.default_rng().uniform(0.1, 0.5))
        outputs["f"] = (x - 3) ** 2 + x * y + (y + 4) ** 2 - 3


def build():
    """A Problem cannot be pickled, so each worker calls this once. It must be at the top level of a module."""
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("paraboloid", SlowParaboloid(), promotes=["*"])
    prob.model.add_design_var("x", lower=-20, upper=20)
    prob.model.add_design_var("y", lower=-20, upper=20)
    prob.model.add_objective("f")
    return prob


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 workers and 20 runs instead of 4 and 40")
    workers = 2 if parser.parse_args().quick else 4

    prob = build()
    with ProcessPoolExecutor(workers) as pool:
        prob.driver = omkrig.EGODriver(max_evaluations=10 * workers, executor=pool, problem_factory=build)
        prob.setup()
        result = prob.run_driver()

    print(f"{result.model_time:.1f} s of model time took {result.runtime:.1f} s; f = {prob.get_val('f').item():.4f}")
