"""The OpenFOAM components against wind-tunnel data, and on random shapes. Times are CPU seconds, the solver's included.

python tests/benchmarks/openfoam.py airfoil|wing --data ../shared/data/validation [--picture cp.png]
python tests/benchmarks/openfoam.py random-airfoils|random-wings [--grids coarse] [--shapes 20]
"""

import argparse
import json
import os
import tempfile
from functools import partial
from pathlib import Path

from common import print_header, print_row  # isort: skip

import matplotlib.pyplot as plt
import numpy as np
import openmdao.api as om

from omkrig import aero
from omkrig.aero.openfoam.grid import AIRFOIL_GRIDS, WING_GRIDS
from omkrig.aero.openfoam.runs import RECORD

X = aero.cosine_stations()
FORCES = {"CL": ".4f", "CD": ".5f", "CD_pressure": ".5f", "CD_friction": ".5f", "CM": ".4f"}


def airfoil_problem(**options):
    shape = aero.HicksHenne(aero.rae2822())
    return om.Problem(aero.AirfoilGroup(shape=shape, flow=partial(aero.OpenFOAMFlow, **options)), reports=False).setup()


def wing_problem(num_sections=2, **options):
    problem, wing = om.Problem(reports=False), aero.onera_m6_wing(num_sections=num_sections)
    problem.model.add_subsystem("flow", aero.OpenFOAMWingFlow(wing=wing, **options), promotes=["*"])
    return problem.setup()


def run(problem, **inputs):
    """Cells, iterations and seconds."""
    for name, value in inputs.items():
        problem[name] = value
    start = sum(os.times()[:4])
    problem.run_model()
    facts = json.loads((problem.model.flow.folder / RECORD).read_text())
    return np.prod(facts["cells"]), facts["iteration"], round(sum(os.times()[:4]) - start)


def forces(problem):
    return [format(problem[name].item(), style) for name, style in FORCES.items()]


def shock_position(x, cp, mach):
    """Where the flow last turns subsonic."""
    sonic = (((2 + 0.4 * mach**2) / 2.4) ** 3.5 - 1) / (0.7 * mach**2)
    last = np.flatnonzero(cp < sonic)[-1]
    return np.interp(sonic, cp[last : last + 2], x[last : last + 2])


def misfit(taps, upper, cp_upper, cp_lower):
    """Computed less measured Cp at each tap."""
    return np.where(upper, np.interp(taps["x_c"], X, cp_upper), np.interp(taps["x_c"], X, cp_lower)) - taps["cp"]


def rms(values):
    return f"{np.sqrt(np.mean(np.square(values))):.3f}"


def draw(panel, taps, pressures, title):
    panel.plot(taps["x_c"], taps["cp"], "k.", markersize=4, label="measured")
    for number, (grid, cp) in enumerate(pressures.items()):
        panel.plot(X, cp.T, color=f"C{number}", linewidth=1, label=[grid, "_"])
    panel.set(title=title, ylim=(1.2, -1.4))


def airfoil(arguments, **options):
    taps = np.genfromtxt(arguments.data / "rae2822_case6_cp.csv", delimiter=",", names=True, dtype=None)
    upper, pressures = taps["surface"] == "upper", {}
    print_header("Grid", "Cells", "Iterations", "Seconds", *FORCES, "Shock", "RMS error of Cp")
    for grid in arguments.grids or AIRFOIL_GRIDS:
        problem = airfoil_problem(grid=grid, **options)
        cost = run(problem, mach=0.729, alpha=2.31, reynolds=6.5e6)
        pressures[grid] = cp = np.array([problem["cp_upper"], problem["cp_lower"]])
        print_row(
            grid, *cost, *forces(problem), f"{shock_position(X, cp[0], 0.729):.3f}", rms(misfit(taps, upper, *cp))
        )
    shock = shock_position(taps["x_c"][upper], taps["cp"][upper], 0.729)
    print_row("measured", "", "", "", 0.743, 0.0127, "", "", -0.095, f"{shock:.3f}", "")
    _, panel = plt.subplots(figsize=(6, 4), layout="constrained")
    draw(panel, taps, pressures, "RAE 2822, case 6")
    panel.set(xlabel="x / c", ylabel="Cp")
    panel.legend()


def wing(arguments, **options):
    taps = np.genfromtxt(arguments.data / "onera_m6_2308_cp.csv", delimiter=",", names=True)
    span, pressures = np.unique(taps["eta"]), {}
    stations = [taps[taps["eta"] == at] for at in span]
    print_header("Grid", "Cells", "Iterations", "Seconds", *FORCES, f"RMS error of Cp at {span}")
    for grid in arguments.grids or WING_GRIDS:
        problem = wing_problem(grid=grid, span=span, **options)
        cost = run(problem)
        pressures[grid] = cuts = np.stack([problem["cp_upper"], problem["cp_lower"]], axis=1)
        errors = [rms(misfit(here, here["z_c"] >= 0, *cp)) for here, cp in zip(stations, cuts, strict=True)]
        print_row(grid, *cost, *forces(problem), ", ".join(errors))
    figure, panels = plt.subplots(2, 4, figsize=(12, 6), sharey=True, layout="constrained")
    for number, (panel, here) in enumerate(zip(panels.flat, stations, strict=False)):
        draw(panel, here, {grid: cuts[number] for grid, cuts in pressures.items()}, f"{span[number]:.0%} of the span")
    panels[-1, -1].set_axis_off()
    panels[-1, -1].legend(*panel.get_legend_handles_labels(), loc="center", title="ONERA M6, test 2308")
    figure.supxlabel("x / c")
    figure.supylabel("Cp")


def random_airfoil(rng, **options):
    """Five bumps of up to 0.01 chords on the upper surface of the RAE 2822, at Mach 0.725 and 2° to 3.5°."""
    return run(airfoil_problem(**options), shape_upper=rng.uniform(-0.01, 0.01, 5), alpha=rng.uniform(2, 3.5))


def random_wing(rng, **options):
    """The ONERA M6 with 36 or 108 coefficients, each changed by up to 20 %."""
    problem = wing_problem(int(rng.choice([2, 6])), **options)
    shapes = {
        name: problem[name] * rng.uniform(0.8, 1.2, problem[name].shape) for name in ("shape_upper", "shape_lower")
    }
    return run(problem, **shapes)


def failures(run_random, arguments, **options):
    print_header("Grid", "Shapes", "Failed", "Mean seconds", "Most seconds", "Most iterations")
    for grid in arguments.grids or ["coarse"]:
        rng, costs = np.random.default_rng([*grid.encode()]), []
        for _ in range(arguments.shapes):
            try:
                costs.append(run_random(rng, grid=grid, **options))
            except om.AnalysisError as error:
                print(error, flush=True)
        _, iterations, seconds = np.reshape(costs, (-1, 3)).T
        failed = arguments.shapes - len(costs)
        print_row(grid, arguments.shapes, failed, f"{seconds.mean():.0f}", seconds.max(), iterations.max())


PARTS = {
    "airfoil": airfoil,
    "wing": wing,
    "random-airfoils": partial(failures, random_airfoil),
    "random-wings": partial(failures, random_wing),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--data", type=Path, default=Path("../shared/data/validation"), help="the measured pressures")
    parser.add_argument("--grids", nargs="+")
    parser.add_argument("--shapes", type=int, default=20)
    parser.add_argument("--picture", help="file for a plot of the pressures")
    parser.add_argument("--keep", help="folder in which to keep the runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        PARTS[arguments.part](arguments, directory=arguments.keep or scratch)
    if arguments.picture:
        plt.savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
