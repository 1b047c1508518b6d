"""A model that fails in a third of its box. The failed runs are kept, and the search learns to stay away."""

import numpy as np
import openmdao.api as om

import omkrig


class Wing(om.ExplicitComponent):
    """A toy drag model, least at a span of 11 m and an angle of 4 degrees, whose solver diverges past a stall line."""

    def setup(self):
        self.add_input("span", 10.0, units="m")
        self.add_input("angle", 2.0, units="deg")
        self.add_output("drag", units="N")
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs, outputs):
        span, angle = inputs["span"], inputs["angle"]
        if angle > 10 - 0.5 * (span - 6):
            raise om.AnalysisError("the flow solver diverged")
        outputs["drag"] = 300 + 4 * (span - 11) ** 2 + 60 * np.log1p((angle - 4) ** 2 / 4)


prob = om.Problem(reports=False)
prob.model.add_subsystem("wing", Wing(), promotes=["*"])
prob.model.add_design_var("span", lower=6, upper=14)
prob.model.add_design_var("angle", lower=0, upper=12)
prob.model.add_objective("drag")
prob.driver = omkrig.EGODriver(max_evaluations=25)
prob.setup()
prob.run_driver()

history = prob.driver.history
for row in np.flatnonzero(history.failed):
    print(f"Run {row} ({history.steps[row]}) failed at {history.x[row].round(2)}: {history.messages[row]}")
print(f"drag = {prob.get_val('drag').item():.4f} N")
