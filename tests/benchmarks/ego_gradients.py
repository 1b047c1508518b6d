"""Optimization with gradients: Rosenbrock on [-5, 5], from d / 2 points, against L-BFGS-B from the best of them."""

import argparse

from common import design, print_header, print_row, timed  # isort: skip

import numpy as np
from scipy import optimize

import omkrig
from omkrig import problems


def ours(problem, x, budget, seed):
    options = {"initial_design": x, "max_evaluations": budget, "seed": seed, "progress": False}
    return omkrig.minimize(problem, problem.bounds, jac=problem.gradient, **options).fun


def quasi_newton(problem, x, budget):
    values = []

    def value_and_gradient(point):
        values.append(problem(point))
        return values[-1], problem.gradient(point)

    options = {"maxfun": budget, "ftol": 0, "gtol": 0}
    start = x[problem(x).argmin()]
    optimize.minimize(value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=problem.bounds, options=options)
    return min(values[: 1 + budget - len(x)])  # its first run repeats an initial one, and is free


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[30, 50, 100])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=200)
    options = parser.parse_args()
    print_header("Variables", "Seed", "omkrig", "L-BFGS-B", "CPU seconds an iteration")
    for dimension in options.dimensions:
        problem, rows = problems.get("rosenbrock", dimension), []
        for seed in range(options.seeds):
            x = design(problem, dimension // 2, seed)
            value, seconds = timed(ours, problem, x, options.budget, seed)
            rows.append((value, quasi_newton(problem, x, options.budget), seconds / (options.budget - len(x))))
            print_row(dimension, seed, *(f"{cell:.3g}" for cell in rows[-1]))
        print_row(dimension, "median", *(f"{cell:.3g}" for cell in np.median(rows, axis=0)))
