"""Runs until a design is feasible and within 0.1 % of the optimum, against scipy's methods. Needs the extra "bench".

All start from the same design. The peers get scaled variables and responses, and their difference points count. A miss
counts as twice our default budget, and no method may take longer. The score is the geometric mean of our count over the
best peer's, problem by problem.
"""

import argparse
import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

from common import print_header, print_row, timed  # isort: skip

import numpy as np
from design_problems import SET_ASIDE, TUNING
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import omkrig

sys.path.append(str(Path(__file__).parents[2]))  # for the examples


class Over(Exception):
    """The problem is solved, or the runs are used up."""


class Counter:
    """Runs each distinct point once."""

    def __init__(self, problem, most):
        self.problem, self.most, self.runs, self.slopes, self.solved, self.last = problem, most, {}, {}, False, None

    def values(self, x):
        if x.tobytes() not in self.runs:
            self.runs[x.tobytes()], self.last = self.problem.values(x), x.tobytes()
            self.solved = self.problem.is_solved(x, self.runs[x.tobytes()])
            if self.solved or len(self.runs) >= self.most:
                raise Over
        return self.runs[x.tobytes()]

    def jacobian(self, x):
        if x.tobytes() not in self.slopes:
            if self.values(x) is not self.runs[self.last]:
                self.problem.values(x)
            self.slopes[x.tobytes()] = np.ascontiguousarray(self.problem.jacobian(x))  # SLSQP misreads any other
        return self.slopes[x.tobytes()]


def budget(problem):
    return min(30 + 10 * len(problem.start), 300)


def ours(model, gradients, **options):
    problem = model.problem
    slopes = {"jac": lambda x: model.jacobian(x)[1:]} if gradients else {}
    limits = NonlinearConstraint(lambda x: model.values(x)[1:], *problem.limits.T, **slopes)
    jac = (lambda x: model.jacobian(x)[0]) if gradients else None
    options |= {"x0": problem.start, "constraints": limits, "jac": jac, "progress": False}
    omkrig.minimize(lambda x: model.values(x)[0], problem.bounds, **options)


def peer(method, model, gradients):
    """Each variable is scaled by its range, or by its start if that is less. A failed run gets a large value."""
    problem = model.problem
    (lower, upper), start = problem.bounds.T, problem.start
    unit = np.minimum(upper - lower, np.where(lower > 0, start, np.maximum(np.abs(start), 0.1 * (upper - lower))))
    sizes = np.r_[abs(problem.values(start)[0]) or 1.0, problem.sizes]
    low, high = (problem.limits / problem.sizes[:, None]).T

    def values(z):
        return np.nan_to_num(model.values(start + (z - start / unit) * unit) / sizes, nan=1e3, posinf=1e3, neginf=-1e3)

    def slopes(z):
        return np.nan_to_num(model.jacobian(start + (z - start / unit) * unit) * unit / sizes[:, None])

    constraints = [
        NonlinearConstraint(
            lambda z, rows=rows: values(z)[1:][rows],
            low[rows],
            high[rows],
            **({"jac": lambda z, rows=rows: slopes(z)[1:][rows]} if gradients else {}),
        )
        for rows in (low == high, low < high)
        if rows.any()
    ]
    options = {
        "SLSQP": {"ftol": 1e-12, "maxiter": 1000},
        "COBYLA": {"rhobeg": 0.25, "tol": 1e-9, "maxiter": 10_000},
        "COBYQA": {"initial_tr_radius": 0.25, "final_tr_radius": 1e-9, "maxfev": 10_000, "maxiter": 10_000},
    }[method]
    jac = (lambda z: slopes(z)[0]) if gradients else None
    box = Bounds(lower / unit, upper / unit)
    minimize(
        lambda z: values(z)[0],
        start / unit,
        method=method,
        jac=jac,
        bounds=box,
        constraints=constraints,
        options=options,
    )


def count(method, problem, gradients, most=None):
    """The runs that it took, and the CPU seconds for each."""
    model = Counter(problem, most or 2 * budget(problem))

    def run():
        with suppress(Over):
            method(model, gradients)

    seconds = timed(run)[1]
    return len(model.runs) if model.solved else model.most, seconds / len(model.runs)


def best_peer(problem, gradients):
    """Each is stopped as soon as it cannot beat those before it."""
    best = 2 * budget(problem), "none"
    for name in ["SLSQP"] if gradients else ["SLSQP", "COBYQA", "COBYLA"]:
        runs = count(partial(peer, name), problem, gradients, best[0])[0]
        best = (runs, name) if runs < best[0] else best
    return best


def report(problems, gradients):
    ratios, solved = [], 0
    print_header("Problem", "Variables", "Constraints", "omkrig", "Best peer", "Its name", "Our seconds a run")
    for name, make in problems.items():
        problem = make()
        (own, seconds), (theirs, winner) = count(ours, problem, gradients), best_peer(problem, gradients)
        shown = [runs if runs < 2 * budget(problem) else "miss" for runs in (own, theirs)]
        print_row(name, len(problem.start), len(problem.limits), *shown, winner, f"{seconds:.2g}")
        ratios.append(own / theirs)
        solved += own <= budget(problem)
    wins, losses = sum(ratio < 1 for ratio in ratios), sum(ratio > 1 for ratio in ratios)
    score = np.exp(np.mean(np.log(ratios)))
    print(f"\nScore {score:.2f}; {wins} wins, {losses} losses; {solved} of {len(ratios)} solved within the budget\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["tuning", "set-aside"])
    parser.add_argument("--gradients", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    report(TUNING if arguments.part == "tuning" else SET_ASIDE, arguments.gradients)
