"""What each heuristic of the descent earns: the runs on the tuning problems with it switched off, over those with it.

Each cell is a geometric mean, and then the problem that suffers most. Needs the extra "bench".
"""

import argparse
import warnings
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

from common import print_header, print_row  # isort: skip

import numpy as np
from design import count, ours
from design_problems import TUNING

from omkrig.ego.models import local
from omkrig.ego.problem import axes
from omkrig.ego.steps import forecast, merit, neighbourhood
from omkrig.ego.steps.descent import Descent

SLOW = ("beam 50", "beam 30", "stepped beam 30", "girder 20", "ten-bar truss", "refrigeration")


def constants(**changes):
    return patch.object(Descent, "constants", replace(Descent.constants, **changes))


def without_kernel(index):
    return patch.object(local, "KERNELS", local.KERNELS[:index] + local.KERNELS[index + 1 :])


def identity_only(y, centre, limits):
    return np.zeros((1, len(centre)))


OFF = {
    "logarithmic axes": lambda: patch.object(axes, "_LOG_RATIO", np.inf),
    "powers of the variables": lambda: patch.object(local, "POWERS", {1: 0.0}),
    "logarithms of the responses": lambda: patch.object(neighbourhood, "candidates", identity_only),
    "kernel of higher orders": lambda: without_kernel(1),
    "separable kernel": lambda: without_kernel(2),
    "rough kernel": lambda: without_kernel(3),
    "metric": lambda: constants(reshaping=1.0),
    "curiosity": lambda: constants(curiosity=(0.0, 0.0, 2.0)),
    "margin": lambda: patch.object(forecast, "_MARGIN", 0.0),
    "least weight": lambda: patch.object(merit, "_LEAST_WEIGHT", 1e-9),
}


def counts(problems, gradients, switch=nullcontext):
    with switch():
        return np.array([count(ours, problem, gradients)[0] for problem in problems.values()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heuristics", nargs="*", default=list(OFF))
    warnings.simplefilter("ignore")
    problems = {name: make() for name, make in TUNING.items() if name not in SLOW}
    usual = [counts(problems, gradients) for gradients in (False, True)]
    print_header("Switched off", "Without gradients", "With gradients")
    for name in parser.parse_args().heuristics:
        cells = []
        for gradients, before in enumerate(usual):
            after = counts(problems, gradients, OFF[name])
            worst = np.argmax(after / before)
            mean = np.exp(np.log(after / before).mean())
            cells.append(f"{mean:.2f}; {list(problems)[worst]} from {before[worst]} to {after[worst]}")
        print_row(name, *cells)
