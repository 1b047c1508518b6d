"""How often `converged` is wrong, on random wavy functions whose optima mostly lie in corners.

Each job stops at its first claim. SLSQP then searches the true functions within 0.5 % of the range about the answer,
and the claim is false if that gains more than 1e-4 of the spread of the job's values. On a grid, each
variable is moved by one step instead.
"""

import argparse
import warnings

from common import print_header, print_row  # isort: skip

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import omkrig

SIZES = [(2, 0), (2, 1), (3, 2), (4, 0), (5, 3), (8, 4)]  # variables and constraints
LIMIT = 0.3


class Waves:
    """An objective and constraints in the unit cube, each a plane with six waves on it."""

    def __init__(self, size, constraints, seed):
        rng, shape = np.random.default_rng([size, constraints, seed]), (1 + constraints, 6)
        self.waves, self.phases = rng.normal(size=(*shape, size)) * 5 / np.sqrt(size), rng.uniform(0, 7, shape)
        self.planes, self.heights = rng.normal(size=(shape[0], size)) * 2, np.r_[0.5, [0.15] * constraints]
        self.size, self.linear, self.step = size, [], None

    def __call__(self, x):
        return self.heights * np.sin(self.waves @ x + self.phases).sum(axis=1) + self.planes @ (x - 0.5)

    def jacobian(self, x):
        slopes = np.einsum("kw,kwd->kd", np.cos(self.waves @ x + self.phases), self.waves)
        return self.heights[:, None] * slopes + self.planes

    def limits(self, values, **jac):
        return [NonlinearConstraint(lambda x: values(x)[1:], -np.inf, LIMIT, **jac)] * (len(self.planes) > 1)

    def gain_near(self, x):
        if self.step:
            near = (x + self.step * np.vstack([np.eye(self.size), -np.eye(self.size)])).clip(0, 1)
            return max((self(x)[0] - y[0] for y in map(self, near) if (y[1:] <= LIMIT).all()), default=0.0)
        box = np.clip(np.c_[x - 0.005, x + 0.005], 0, 1)
        found = minimize(lambda x: self(x)[0], x, bounds=box, constraints=self.limits(self) + self.linear, tol=1e-12)
        return self(x)[0] - found.fun


def gradients(problem):
    limits = problem.limits(problem, jac=lambda x: problem.jacobian(x)[1:])
    return {"jac": lambda x: problem.jacobian(x)[0], "constraints": limits}


def linear(problem):
    problem.linear = [LinearConstraint(np.arange(1, problem.size + 1), -np.inf, problem.size * (problem.size + 1) / 4)]
    return {"constraints": problem.limits(problem) + problem.linear}


def stepped(problem):
    problem.step = 0.1
    return {"bounds": [omkrig.Real(0, 1, step=0.1)] * problem.size, "max_evaluations": 15 + 8 * problem.size}


def cheaper(problem):
    def rough(x):
        return problem(x) + 0.2 * np.sin(3 * x).sum()

    level = omkrig.Fidelity(
        lambda x: rough(x)[0],
        0.05,
        jac=lambda x: problem.jacobian(x)[0] + 0.6 * np.cos(3 * x),
        constraints=problem.limits(rough, jac=lambda x: problem.jacobian(x)[1:] + 0.6 * np.cos(3 * x)),
    )
    return {"fidelities": [level], "max_evaluations": 15 + 4 * problem.size}


KINDS = {
    "values": lambda problem: {},
    "gradients": gradients,
    "the objective's gradient": lambda problem: {"jac": lambda x: problem.jacobian(x)[0]},
    "a linear constraint": linear,
    "batches of three": lambda problem: {"batch_size": 3},
    "six digits": lambda problem: {"fun": lambda x: problem(x)[0].round(6)},
    "steps of a tenth": stepped,
    "a cheaper model": cheaper,
}


def verdict(kind, problem, seed):
    """The runs until the claim, and whether it is false; None without a claim."""
    job = {"fun": lambda x: problem(x)[0], "bounds": [(0, 1)] * problem.size, "constraints": problem.limits(problem)}
    job |= KINDS[kind](problem)
    result = omkrig.minimize(**job, seed=seed, progress=False, callback=lambda history: history.converged)
    if not result.converged:
        return None
    return len(result.history), problem.gain_near(result.x) > 1e-4 * np.ptp(result.history.objective)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--first-seed", type=int, default=100, help="the defaults were chosen on seeds below 40")
    parser.add_argument("--seeds", type=int, default=15)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print_header("With", "Jobs", "Claims", "False ones", "Median runs to a claim")
    for kind in arguments.kinds:
        jobs = [verdict(kind, Waves(*size, seed), seed) for size in SIZES for seed in seeds]
        runs, false = np.reshape([each for each in jobs if each], (-1, 2)).T
        print_row(kind, len(jobs), len(runs), int(false.sum()), f"{np.median(runs):.0f}")
