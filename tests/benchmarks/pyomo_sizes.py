"""What sizes of surrogate SCIP can minimize with proof. Run: python tests/benchmarks/pyomo_sizes.py"""

import argparse
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy.stats import qmc

import omkrig
from omkrig.studies import KrigingBlock

# Inputs, points, kernel, and the frequency of the function: a low one gives long length scales.
CASES = [
    (1, 8, "gaussian", 9),
    (2, 20, "gaussian", 9),
    (2, 20, "gaussian", 2),
    (2, 20, "matern52", 9),
    (3, 30, "gaussian", 9),
    (4, 40, "gaussian", 9),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the two smallest")
    parser.add_argument("--limit", type=float, default=6.0, help="CPU seconds for each case")
    arguments = parser.parse_args()
    for inputs, points, kernel, frequency in CASES[: 2 if arguments.quick else None]:
        x, surrogate = qmc.LatinHypercube(inputs, rng=0).random(points), omkrig.Kriging(kernel=kernel)
        surrogate.train(x, np.sin(frequency * x + 3).sum(axis=1) + x.prod(axis=1))
        model = pyo.ConcreteModel()
        model.block = KrigingBlock()
        model.block.build_formulation(surrogate)
        model.least = pyo.Objective(expr=model.block.outputs[0])
        start = time.process_time()
        result = SolverFactory("scip_direct").solve(
            model,
            time_limit=arguments.limit,
            rel_gap=1e-3,
            solver_options={"display/verblevel": 0, "timing/clocktype": 1},
            raise_exception_on_nonoptimal_result=False,
            load_solutions=False,
        )
        seconds, box = time.process_time() - start, (x.min(axis=0), x.max(axis=0))
        sampled = surrogate.mean(qmc.scale(qmc.Sobol(inputs, rng=0).random(2**15), *box)).min()
        print(
            f"{inputs} inputs, {points} points, {kernel}, shortest length {surrogate.length_scales.min():.2f}: "
            f"{seconds:.1f} CPU s, found {result.incumbent_objective}, bound {result.objective_bound:.5g}, "
            f"least of 32768 samples {sampled:.5g}",
            flush=True,
        )


if __name__ == "__main__":
    main()
