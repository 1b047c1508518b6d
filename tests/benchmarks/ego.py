"""The optimizer against its peers, from the same initial points. Needs the extra "bench".

Each cell is median gap / worst gap / CPU seconds an iteration. The gap is the best feasible value less the optimum,
over the optimum's size (or over 1, where that is 0); a negative one, within the constraint tolerance, counts as 0.
"""

import argparse
import warnings

from common import design, print_header, print_row, timed  # isort: skip

import numpy as np

import omkrig
from omkrig import problems

# Problem, initial points, added points.
SUITES = {
    "baselines": [
        *[("branin", 20, 10), ("hosaki", 12, 10), ("sasena", 20, 20), ("hartmann6", 60, 25), ("borehole", 40, 10)],
        ("constrained_branin", 4, 26),
    ],
    "further": [
        *[("oscillating", 4, 16), ("camelback", 6, 24), ("goldstein_price", 6, 39), ("beale", 6, 34)],
        *[("rosenbrock", 6, 44), ("hartmann3", 8, 27), ("shekel", 10, 60), ("styblinski_tang", 10, 60)],
        *[("ellipsoid", 12, 38), ("ackley", 12, 68), ("piston", 16, 24), ("embedded_hartmann6", 42, 78)],
        *[("g06", 6, 19), ("g08", 6, 34), ("gramacy", 6, 24), ("spring", 8, 42), ("pressure_vessel", 10, 30)],
        *[("welded_beam", 10, 40), ("g04", 12, 13), ("g09", 16, 54)],
    ],
    "large": [("embedded_hartmann6", 500, 8)],
}
TOLERANCE = 1e-4


def ours(problem, x, added, seed):
    options = {"initial_design": x, "max_evaluations": len(x) + added, "seed": seed, "progress": False}
    return omkrig.minimize(problem, problem.bounds, constraints=problem.constraints, **options).history.x


def egobox(problem, x, added, seed, trego=False):
    from egobox import Egor

    def responses(x):
        return np.column_stack([problem(x), *(constraint.fun(x) for constraint in problem.constraints)])

    optimizer = Egor(problem.bounds, n_cstr=len(problem.constraints), x_doe=x, trego=trego)
    return optimizer.minimize(responses, max_iters=added, seed=seed).result.x_doe[: len(x) + added]


def smt(problem, x, added, seed):
    from smt.applications import EGO
    from smt.design_space import DesignSpace
    from smt.surrogate_models import KRG

    surrogate = KRG(design_space=DesignSpace(problem.bounds), print_global=False)
    optimizer = EGO(n_iter=added, criterion="EI", xdoe=x, surrogate=surrogate, seed=seed)
    return optimizer.optimize(fun=lambda x: problem(x)[:, None])[3]


LIBRARIES = {
    "omkrig": ours,
    "egobox": egobox,
    "egobox-trego": lambda *arguments: egobox(*arguments, trego=True),
    "smt": smt,
}


def measure(library, name, initial, added, seeds):
    problem, gaps, seconds = problems.get(name), [], []
    if library == "smt":  # too slow for whole runs, so only its first two iterations are timed
        if problem.constraints or initial > 100:
            return "not run"
        return f"- / - / {timed(smt, problem, design(problem, initial, 0), 2, 0)[1] / 2:.3g}"
    for seed in range(seeds):
        x, time = timed(LIBRARIES[library], problem, design(problem, initial, seed), added, seed)
        best = problem(x)[problem.violation(x) <= TOLERANCE].min(initial=np.inf)
        gaps.append(max(best - problem.minimum, 0.0) / (abs(problem.minimum) or 1.0))
        seconds.append(time / (len(x) - initial))
    return f"{np.median(gaps):.2g} / {max(gaps):.2g} / {np.median(seconds):.3g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", default="baselines", choices=list(SUITES))
    parser.add_argument("--libraries", nargs="+", default=list(LIBRARIES), choices=list(LIBRARIES))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for library in options.libraries:  # pay for imports before any timing
        measure(library, "forrester", 4, 1, 1)
    print_header("Problem (initial + added)", *options.libraries)
    for name, initial, added in SUITES[options.suite]:
        cells = [measure(library, name, initial, added, options.seeds) for library in options.libraries]
        print_row(f"{name} ({initial} + {added})", *cells)
