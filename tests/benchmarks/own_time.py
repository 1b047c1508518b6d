"""The optimizer's own CPU seconds a run, on cross-braced girders with many bars and load cases."""

import argparse
import time
import warnings

from common import print_header, print_row  # isort: skip

import numpy as np
from design_problems import structures
from scipy.optimize import NonlinearConstraint

import omkrig


def measure(problem, gradients, budget):
    """The seconds between the end of one run and the start of the next."""
    waits, last, ended = [], {}, [time.process_time()]

    def run(x):
        waits.append(time.process_time() - ended[0])
        last.update(values=problem.values(x), slopes=problem.jacobian(x) if gradients else None)
        ended[0] = time.process_time()
        return last["values"][0]

    slopes = {"jac": lambda x: last["slopes"][1:]} if gradients else {}
    limits = NonlinearConstraint(lambda x: last["values"][1:], *problem.limits.T, **slopes)
    options = {"x0": problem.start, "constraints": limits, "jac": (lambda x: last["slopes"][0]) if gradients else None}
    omkrig.minimize(run, problem.bounds, max_evaluations=budget, progress=False, **options)
    return np.array(waits)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, nargs=2, default=[200, 40], help="for the large girder: without gradients, with"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    small, large = structures.seventy_two_bar(), structures.girder(20, np.nan, further_loads=8)
    print_header("Variables", "Constraint elements", "Gradients", "Runs", "Mean seconds", "Longest")
    for problem, budgets in ((small, [None, None]), (large, arguments.runs)):
        for gradients, budget in zip((False, True), budgets, strict=True):
            waits = measure(problem, gradients, budget)
            cells = "yes" if gradients else "no", len(waits), f"{waits.mean():.2g}", f"{waits.max():.2g}"
            print_row(len(problem.start), len(problem.limits), *cells)
