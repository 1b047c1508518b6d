"""How often the best of several basins is found, with no start."""

import argparse
import warnings

from common import print_header, print_row  # isort: skip

import numpy as np

import omkrig
from omkrig import problems

NEAR = 0.02  # of the optimum's size; every other basin of these functions is further above it


def runs_to_best_basin(name, seed, budget):
    problem = problems.get(name)
    target = problem.minimum + NEAR * abs(problem.minimum)
    result = omkrig.minimize(problem, problem.bounds, seed=seed, max_evaluations=budget, target=target, progress=False)
    return result.nfev if result.stop == "target" else np.inf


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["hartmann6", "shekel", "styblinski_tang"])
    parser.add_argument("--first-seed", type=int, default=100, help="the defaults were chosen on seeds below 40")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--runs", type=int, default=150)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header("Problem", "Seeds in the best basin", "Median runs")
    for name in arguments.problems:
        runs = [runs_to_best_basin(name, arguments.first_seed + k, arguments.runs) for k in range(arguments.seeds)]
        print_row(name, f"{np.isfinite(runs).sum()} of {len(runs)}", f"{np.median(runs):.0f}")
