"""From a spreadsheet of CFD results to a validated surrogate, its sensitivities and a report.

The table is made up here, and saved as a European spreadsheet would. Needs the extra `plot`.
"""

from pathlib import Path

import numpy as np
import openmdao.api as om
from scipy.stats import qmc

import omkrig
from omkrig import studies


def drag(alpha, mach, altitude):
    lift = 0.11 * (alpha + 2) / np.sqrt(1 - mach**2)
    return 0.018 + 4e-8 * altitude + 0.04 * lift**2 + 20 * np.maximum(mach + 0.1 * lift - 0.75, 0) ** 4


def write_results(path):
    points = qmc.scale(qmc.LatinHypercube(3, rng=0).random(40), [0, 0.5, 0], [4, 0.8, 40_000])
    rows = [";".join(f"{value:.8g}".replace(".", ",") for value in [*point, drag(*point)]) for point in points]
    lines = ["Wing polar, second campaign", "Alpha (°);Mach;Altitude (ft);CD", *rows]
    Path(path).write_text("\n".join(lines), encoding="cp1252")


if __name__ == "__main__":
    write_results("polar.csv")
    comp = omkrig.KrigingComp.from_table("polar.csv", inputs=["alpha", "mach", "altitude"], outputs=["cd"], std=True)

    surrogate = comp.get_surrogate("cd")
    print(surrogate.summary())
    indices = studies.sobol_indices(surrogate)
    for name, total in zip(indices.input_names, indices.total, strict=True):
        print(f"{name} takes part in {total:.1%} of the variance")
    print("Wrote", studies.write_report(surrogate, "polar.html"))

    prob = om.Problem(reports=False)
    prob.model.add_subsystem("polar", comp, promotes=["*"])
    prob.setup()
    prob.set_val("alpha", 2.0, units="deg")
    prob.set_val("mach", 0.7)
    prob.set_val("altitude", 9.0, units="km")  # the header's units are known to OpenMDAO
    prob.run_model()
    print(f"cd = {prob['cd'].item():.5f} +- {prob['cd_std'].item():.5f}")
