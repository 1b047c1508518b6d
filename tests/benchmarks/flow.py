"""Accuracy, speed and reliability of the Euler solver. Times are CPU seconds on one core.

python tests/benchmarks/flow.py [--quick] [--only convergence|time|failures] [--picture flow.png]
"""

import argparse

from common import timed  # isort: skip

import numpy as np
import openmdao.api as om

from omkrig.aero import CST, EulerFlow, HicksHenne, cosine_stations, naca, onera_m6, rae2822
from omkrig.aero.euler.case import GRIDS

X = cosine_stations()
INPUTS = ["y_upper", "y_lower", "alpha", "mach"]


def flow_problem(grid, **options):
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("flow", EulerFlow(grid=grid, **options), promotes=["*"])
    problem.setup(mode="rev")
    problem.final_setup()
    return problem


def run(problem, shape, alpha, mach):
    problem["y_upper"], problem["y_lower"] = shape
    problem["alpha"], problem["mach"] = alpha, mach
    problem.run_model()
    return np.array([problem[name].item() for name in ("CL", "CD", "CM")])


def convergence(grids, picture):
    print("NACA 0012, sharp, at 1.25°. Published: CL 0.352, CD 0.0226 at Mach 0.8; CL 0.180, CD 0 at Mach 0.5")
    print("Mach  grid      cells        CL         CD        CM   peak Cp  seconds")
    shape, pressures = naca("0012", sharp=True).ordinates(X), {}
    for mach in (0.8, 0.5):
        for grid in grids:
            problem = flow_problem(grid)
            (lift, drag, moment), seconds = timed(run, problem, shape, 1.25, mach)
            pressures[mach, grid] = cp = np.array([problem["cp_upper"], problem["cp_lower"]])
            cells = "{} x {}".format(*GRIDS[grid])
            print(f"{mach:4}  {grid:8}{cells:10}{lift:8.4f}{drag:11.6f}{moment:10.4f}{cp.max():10.4f}{seconds:9.2f}")
    if picture:
        draw(pressures, grids, picture)


def draw(pressures, grids, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for panel, mach in zip(panels, (0.8, 0.5), strict=True):
        for number, grid in enumerate(grids):
            panel.plot(X, pressures[mach, grid].T, color=f"C{number}", linewidth=1, label=[grid, "_"])
        panel.set(title=f"NACA 0012 at Mach {mach} and 1.25°", xlabel="x / c")
    panels[0].set(ylabel="Cp", ylim=(1.3, -1.3))
    panels[1].legend(title="grid")
    figure.savefig(path, dpi=90)


def speed(grids):
    print("RAE 2822 at Mach 0.8 and 2°: seconds, and the gradients' largest relative error against central differences")
    print("grid      solution  nearby solution  gradient  whole Jacobian  gradient error")
    shape, rng = np.array(rae2822().ordinates(X)), np.random.default_rng(0)
    directions = [np.append(varied(rae2822(), rng) - shape, [0, 0]), *np.eye(shape.size + 2)[-2:] * [[1], [0.1]]]
    point, step = np.append(shape, [2.0, 0.8]), 1e-4
    for grid in grids:
        problem = flow_problem(grid)
        _, solution = timed(run, problem, shape, 2.0, 0.8)
        drag, gradient = timed(problem.compute_totals, "CD", INPUTS, "array")
        totals = np.vstack([drag, problem.compute_totals(["CL", "CM"], INPUTS, return_format="array")])[[1, 0, 2]]
        errors, nearby = [], []
        for direction in directions:
            moved = [point + sign * step * direction for sign in (1, -1)]
            ends, seconds = zip(*(timed(run, problem, p[:-2].reshape(2, -1), *p[-2:]) for p in moved), strict=True)
            errors.append(np.abs(totals @ direction * 2 * step / (ends[0] - ends[1]) - 1).max())
            nearby.extend(seconds)
        whole = np.nan
        if grid in ("coarse", "default"):
            problem = flow_problem(grid, matrix_free=False)
            run(problem, shape, 2.0, 0.8)
            _, whole = timed(problem.compute_totals, "CD", INPUTS)
        print(f"{grid:8}{solution:10.2f}{np.mean(nearby):17.2f}{gradient:10.2f}{whole:16.2f}{max(errors):16.1e}")


def varied(section, rng):
    fit = CST.fit(section, order=7)
    upper, lower = np.array([fit.upper, fit.lower]) * rng.uniform(0.8, 1.2, (2, 8))
    return np.array(CST(upper, lower, fit.trailing_edge).ordinates(X))


def bumped(rng):
    upper, lower = rng.uniform(-0.01, 0.01, (2, 5))
    return HicksHenne(rae2822(), upper=upper, lower=lower).ordinates(X)


def four_digit(rng):
    camber = rng.integers(5)
    return naca(f"{camber}{rng.integers(3, 7) if camber else 0}{rng.integers(6, 19):02d}").ordinates(X)


FAMILIES = {
    "RAE 2822, CST ±20 %, Mach 0.8, 2°": lambda rng: (varied(rae2822(), rng), 2.0, 0.8),
    "RAE 2822, bumps ±0.01, Mach 0.725, 1-3°": lambda rng: (bumped(rng), rng.uniform(1, 3), 0.725),
    "ONERA M6, CST ±20 %, Mach 0.7-0.78, 3-4°": lambda rng: (
        varied(onera_m6(), rng),
        *rng.uniform([3, 0.7], [4, 0.78]),
    ),
    "NACA four-digit, Mach 0.2-0.85, -2-6°": lambda rng: (four_digit(rng), *rng.uniform([-2, 0.2], [6, 0.85])),
}


def failures(counts):
    print(f"{'Random shapes':44}grid     shapes  crossed  failed  mean s  longest s")
    for seed, (name, draw_case) in enumerate(FAMILIES.items()):
        for grid, count in counts.items():
            problem, rng = flow_problem(grid), np.random.default_rng([seed, count])
            outcomes, seconds = zip(*(timed(outcome, problem, draw_case(rng)) for _ in range(count)), strict=True)
            print(
                f"{name:44}{grid:8}{count:7}{outcomes.count('crossed'):9}{outcomes.count('failed'):8}"
                f"{np.mean(seconds):8.2f}{max(seconds):11.2f}"
            )


def outcome(problem, case):
    try:
        run(problem, *case)
    except om.AnalysisError as error:
        return "crossed" if "cross" in str(error) else "failed"
    return "converged"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the two small grids and few shapes")
    parser.add_argument("--only", choices=["convergence", "time", "failures"])
    parser.add_argument("--picture", help="file for a plot of the pressure on each grid")
    arguments = parser.parse_args()
    grids = list(GRIDS)[: 2 if arguments.quick else None]
    for grid in grids[:2]:  # compile, and build the connections of the grids, outside the timings
        run(flow_problem(grid), rae2822().ordinates(X), 0.0, 0.5)
    if arguments.only in (None, "convergence"):
        convergence(grids, arguments.picture)
    if arguments.only in (None, "time"):
        speed(grids[:3])
    if arguments.only in (None, "failures"):
        failures({"coarse": 5} if arguments.quick else {"coarse": 150, "default": 30})


if __name__ == "__main__":
    main()
