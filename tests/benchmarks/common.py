"""What the benchmarks against peers share. Import it first: it sets every library to one thread."""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

import time  # noqa: E402

from scipy.stats import qmc  # noqa: E402


def design(problem, count, seed):
    return qmc.scale(qmc.LatinHypercube(problem.dimension, rng=seed).random(count), *problem.bounds.T)


def timed(function, *arguments):
    """The result, and the CPU seconds that it took."""
    start = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - start


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print_row(*cells)
    print_row(*["---"] * len(cells))
