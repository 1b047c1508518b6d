"""Accuracy and cost of the gradient-enhanced surrogates, on one thread.

python tests/benchmarks/gradients.py [accuracy] [speed] [sizes] [large] [--quick]
"""

import argparse
import tracemalloc
from pathlib import Path

from common import print_header, print_row, timed  # isort: skip

import numpy as np
from scipy.linalg import lapack
from scipy.stats import qmc

from omkrig import GradientEnhancedKriging, Kriging, WeightedGEK, problems

AIRFOIL = Path(__file__).resolve().parents[3] / "shared" / "data" / "tables" / "naca0012_hicks_henne.csv"
# Table 1 of Han, Zhang, Song and Zhang, as (inputs, points), without its two rows of 500 inputs.
SIZES = [(1, 5), (2, 5), (5, 10), (10, 10), (10, 20), (30, 30), (30, 60), (50, 50), (50, 100), (100, 100), (100, 200)]


def sum_of_squares(dimension, count, seed=0):
    """Training points, values and gradients of Σ i·xᵢ², and test points with their values."""
    problem = problems.get("sum_of_squares", dimension)
    x = 10 * qmc.LatinHypercube(dimension, rng=seed).random(count) - 5
    test = np.random.default_rng(99).uniform(-5, 5, (2000, dimension))
    return x, problem(x), problem.gradient(x), test, problem(test)


def airfoil(output, rows=30):
    table = np.loadtxt(AIRFOIL, delimiter=",", skiprows=1)
    x, y, gradients = table[:, 1:19], table[:, 19 + output], table[:, 21:].reshape(-1, 2, 18)[:, output]
    return x[:rows], y[:rows], gradients[:rows], x[max(rows, 100) :], y[max(rows, 100) :]


def train(kind, x, y, gradients):
    model = kind(progress=False)
    model.train(x, y, gradients=gradients if model.uses_gradients else None)
    return model


def score(kind, x, y, gradients, test, true):
    model, seconds = timed(train, kind, x, y, gradients)
    errors = model.mean(test) - true
    inside = np.mean(np.abs(errors) <= 1.96 * model.std(test))
    return f"{seconds:.2g} / {np.sqrt(np.mean(errors**2)) / true.std():.3g} / {100 * inside:.0f}"


def compare(cases, most_weighted_rows=np.inf):
    print_header("Seconds / NRMSE / % inside the 95 % interval", "Direct", "Weighted", "Values only")
    for label, case in cases.items():
        weighted = score(WeightedGEK, *case) if case[1].size + case[2].size <= most_weighted_rows else "not run"
        print_row(label, score(GradientEnhancedKriging, *case), weighted, score(Kriging, *case))


def accuracy(options):
    cases = {f"NACA 0012 {name}": airfoil(k) for k, name in enumerate(["lift", "drag"]) if AIRFOIL.exists()}
    size = 20 if options.quick else 50
    cases |= {f"sum of squares, d = n = {size}, seed {seed}": sum_of_squares(size, size, seed) for seed in range(3)}
    compare(cases)


def sizes(options):
    chosen = SIZES[:5] if options.quick else SIZES
    compare({f"d = {d}, n = {n}": sum_of_squares(d, n) for d, n in chosen}, options.most_weighted_rows)


def large(options):
    """The airfoil table, with 60 of its 400 rows to test on; then the time on all, and the memory at 100 × 200."""
    if AIRFOIL.exists():
        compare({f"NACA 0012 {name}, 340 rows": airfoil(k, 340) for k, name in enumerate(["lift", "drag"])}, 0)
        seconds = [timed(train, GradientEnhancedKriging, *airfoil(k, 400)[:3])[1] for k in range(2)]
        print("All 400 rows: {:.1f} s for lift and {:.1f} s for drag".format(*seconds))
    tracemalloc.start()
    train(GradientEnhancedKriging, *sum_of_squares(100, 200)[:3])
    print(f"Peak memory of a fit at d = 100, n = 200: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def speed(options):
    size = 40 if options.quick else 100
    data, rows = sum_of_squares(size, size)[:3], size * (size + 1)
    fit = timed(train, WeightedGEK, *data)[1]
    tracemalloc.start()
    train(WeightedGEK, *data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    matrix = np.full((rows, rows), 0.5, order="F")
    np.fill_diagonal(matrix, 1.0)
    cholesky = timed(lambda: lapack.dpotrf(matrix, lower=True, overwrite_a=True))[1]
    print_header(f"WeightedGEK fit, d = n = {size}", f"One Cholesky of size {rows}", "Ratio", "Peak memory of the fit")
    print_row(f"{fit:.2f} s", f"{cholesky:.2f} s", f"{fit / cholesky:.2f}", f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed, sizes, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument(
        "--most-weighted-rows", type=int, default=3000, help="the largest weighted model among the sizes"
    )
    arguments = parser.parse_args()
    train(WeightedGEK, *sum_of_squares(2, 5)[:3])  # so that no timing includes an import
    for name in arguments.parts or parts:
        parts[name](arguments)
        print()
