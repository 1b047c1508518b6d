"""Runs with gradients until the objective has fallen 100-fold and 10,000-fold, against L-BFGS-B from the same start.

A method that does not get so far in its runs shows the fall that it reached.
"""

import argparse
import warnings
from contextlib import suppress

from common import print_header, print_row, timed  # isort: skip

import numpy as np
import openmdao.api as om
from scipy import optimize

import omkrig
from omkrig import aero

FALLS = (1e2, 1e4)


class Over(Exception):
    """The last fall is reached, or the runs are used up."""


def rosenbrock(size, rng):
    return (lambda x: (optimize.rosen(x), optimize.rosen_der(x))), [(-5, 5)] * size, rng.uniform(-2, 2, size)


def rotated(profile, condition):
    """A sum of `profile`, which gives values and slopes, along random axes whose curvatures span `condition`."""

    def make(size, rng):
        axes = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(condition**-0.5, 1, size)
        bottom = rng.uniform(-3, 3, size)

        def function(x):
            values, slopes = profile((x - bottom) @ axes)
            return values.sum(), axes @ slopes

        return function, [(-5, 5)] * size, np.zeros(size)

    return make


def inverse_wing(size, rng):
    """The ONERA M6 from its pressures, in strips of 18 variables. They are scaled by their ranges, for the peer."""
    wing = aero.onera_m6_wing(num_sections=max(2, round(size / 18)))
    model = aero.InverseDesignGroup(wing=wing, flow=lambda **options: aero.EulerFlow(grid="coarse", **options))
    bounds = wing.bounds(0.2)
    problem = om.Problem(model, reports=False)
    problem.setup(mode="rev")
    lower, upper = (np.array([pair[side] for pair in bounds.values()]) for side in (0, 1))

    def function(x):
        for name, values in zip(bounds, lower + x.reshape(lower.shape) * (upper - lower), strict=True):
            problem[name] = values
        problem.run_model()
        slopes = problem.compute_totals("mismatch", list(bounds), return_format="array")[0]
        return problem["mismatch"].item(), slopes * (upper - lower).ravel()

    return function, [(0, 1)] * lower.size, rng.random(lower.size)


PROBLEMS = {
    "rosenbrock": rosenbrock,
    "ellipsoid": rotated(lambda z: (z * z, 2 * z), 1e6),
    "quartic": rotated(lambda z: (z**4 + z * z, 4 * z**3 + 2 * z), 1e3),
    "hyperbolic": rotated(lambda z: (np.hypot(1, 3 * z) - 1, 9 * z / np.hypot(1, 3 * z)), 1e3),
    "wing": inverse_wing,
}


def ours(function, bounds, start, most):
    omkrig.minimize(function, bounds, x0=start, jac=True, max_evaluations=most, progress=False)


def quasi_newton(function, bounds, start, most):
    first = []

    def scaled(x):
        value, gradient = function(x)
        first.append(value)
        return value / first[0], gradient / first[0]

    optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 0, "gtol": 0})


def measure(method, function, bounds, start, most):
    """The runs to each fall, and the method's own CPU seconds a run."""
    values, spent = [], []

    def counted(x):
        (value, gradient), seconds = timed(function, x)
        values.append(value)
        spent.append(seconds)
        if len(values) >= most or value <= values[0] / FALLS[-1]:
            raise Over
        return value, gradient

    def run():
        with suppress(Over):
            method(counted, bounds, start, most)

    seconds, falls = timed(run)[1], values[0] / np.minimum.accumulate(values)
    cells = [np.argmax(falls >= fall) + 1 if falls[-1] >= fall else f"({falls[-1]:.0f}-fold)" for fall in FALLS]
    return " / ".join(map(str, cells)), (seconds - sum(spent)) / len(values)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(PROBLEMS))
    parser.add_argument("--dimensions", type=int, nargs="+", default=[30, 60, 100])
    parser.add_argument("--seed", type=int, default=1, help="the defaults were chosen on seed 0")
    parser.add_argument("--runs", type=int, default=300)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header("Problem", "Variables", "omkrig", "L-BFGS-B", "Our seconds a run")
    for name in arguments.problems:
        for dimension in arguments.dimensions:
            case = *PROBLEMS[name](dimension, np.random.default_rng([arguments.seed, dimension])), arguments.runs
            (own, seconds), theirs = measure(ours, *case), measure(quasi_newton, *case)[0]
            print_row(name, len(case[2]), own, theirs, f"{seconds:.2g}")
