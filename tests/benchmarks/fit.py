"""Kriging against its peers: time, accuracy and honesty of a fit; then one prediction, and memory.

Each cell is CPU seconds / NRMSE / % of 2,000 test points inside the 95 % interval, as medians over the seeds.
A peer stops taking further seeds of a case once it has spent --patience seconds on it; its count is then in brackets.
Needs the extra "bench".
"""

import argparse
import timeit
import tracemalloc
import warnings

from common import design, print_header, print_row, timed  # isort: skip

import numpy as np
import openmdao.api as om

import omkrig
from omkrig import problems

CASES = [("borehole", 80), ("hartmann6", 60), ("wing_weight", 100), ("hartmann6", 300), ("borehole", 400)]
CASES += [("borehole", 1000)]


def ours(x, y):
    model = omkrig.Kriging(progress=False)
    model.train(x, y)
    return lambda x: (model.mean(x), model.std(x))


def openmdao(x, y):
    model = om.KrigingSurrogate(eval_rmse=True)
    model.train(x, y[:, None])

    def predict(x):
        parts = [model.predict(rows) for rows in np.array_split(x, 20)]
        return np.vstack([mean for mean, _ in parts]), np.concatenate([np.diag(std) for _, std in parts])

    return predict


def smt(x, y):
    from smt.surrogate_models import KRG

    model = KRG(n_start=1, print_global=False)
    model.set_training_values(x, y)
    model.train()
    return lambda x: (model.predict_values(x), np.sqrt(model.predict_variances(x)))


def egobox(x, y):
    from egobox import Gpx

    model = Gpx.builder().fit(x, y)
    return lambda x: (model.predict(x), np.sqrt(model.predict_var(x)))


def libkriging(x, y):
    from pylibkriging import Kriging

    model = Kriging(y, np.asfortranarray(x), "gauss", normalize=True)
    return lambda x: model.predict(np.asfortranarray(x), True, False, False)[:2]


def sklearn(x, y):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    low, span = x.min(axis=0), np.ptp(x, axis=0)
    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(x.shape[1]))
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit((x - low) / span, y)
    return lambda x: model.predict((x - low) / span, return_std=True)


# Each with the most points at which it fits within a minute.
LIBRARIES = {
    "omkrig": (ours, np.inf),
    "openmdao": (openmdao, 400),
    "smt": (smt, 400),
    "egobox": (egobox, 400),
    "pylibkriging": (libkriging, 1000),
    "scikit-learn": (sklearn, 1000),
}


def measure(fit, problem, count, seeds, patience):
    test = np.random.default_rng(99).uniform(*problem.bounds.T, (2000, problem.dimension))
    truth, rows = problem(test), []
    for seed in range(seeds):
        x = design(problem, count, seed)
        predict, seconds = timed(fit, x, problem(x))
        mean, std = map(np.ravel, predict(test))
        error = np.abs(mean - truth)
        rows.append((seconds, np.sqrt(np.mean(error**2)) / truth.std(), 100 * np.mean(error <= 1.96 * std)))
        if fit is not ours and sum(row[0] for row in rows) > patience:
            break
    return "{:.3g} / {:.3g} / {:.0f}".format(*np.median(rows, axis=0)) + f" [{len(rows)}]" * (len(rows) < seeds)


def small_fits():
    """Against pylibkriging, in turns, so that both meet the same state of the machine."""

    def ratio(first, second, rounds):
        return np.median([timed(first)[1] / timed(second)[1] for _ in range(rounds)])

    print_header("Time over pylibkriging's", "Fit", "Deviation at one point")
    for name, count in [*CASES[:3], ("piston", 90), ("otl_circuit", 80), ("hartmann6", 100)]:
        problem = problems.get(name)
        data = [(x, problem(x)) for x in (design(problem, count, seed) for seed in range(5))]
        fits = ratio(*(lambda fit=fit, data=data: [fit(*pair) for pair in data] for fit in (ours, libkriging)), 9)
        model, point = omkrig.Kriging(), data[1][0][:1]
        model.train(*data[0])
        calls = model.std, libkriging(*data[0])
        points = ratio(*(lambda call=call, x=point: [call(x) for _ in range(300)] for call in calls), 15)
        print_row(f"{name} {count}", f"{fits:.2f}", f"{points:.2f}")


def prediction_and_memory(count):
    problem = problems.get("borehole")
    x = design(problem, 80, 0)
    for model in (omkrig.Kriging(), om.KrigingSurrogate()):
        model.train(x, problem(x)[:, None])
        seconds = min(timeit.repeat(lambda model=model: model.predict(x[0]), number=500, repeat=20)) / 500
        print(f"One prediction at n = 80, {type(model).__name__}: {seconds * 1e6:.1f} µs")
    x = design(problem, count, 0)
    tracemalloc.start()
    _, seconds = timed(ours, x, problem(x))
    print(f"Fit at n = {count}: {seconds:.3g} s, peak {tracemalloc.get_traced_memory()[1] / 8 / count**2:.2f} matrices")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--libraries", nargs="+", default=list(LIBRARIES), choices=list(LIBRARIES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--patience", type=float, default=5.0)
    parser.add_argument("--times", type=int, default=1, help="run the three small cases at this many times their size")
    parser.add_argument("--quick", action="store_true", help="the three small cases only")
    parser.add_argument("--small", action="store_true", help="only small fits, against pylibkriging")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    small = options.quick or options.times > 1
    libraries = [LIBRARIES[name] for name in options.libraries]
    for fit, _ in libraries:  # pay for imports before any timing
        measure(fit, problems.get("branin"), 10, 1, 0)
    if options.small:
        raise SystemExit(small_fits())
    print_header("Case", *options.libraries)
    for name, count in CASES[:3] if small else CASES:
        arguments = (problems.get(name), count * options.times, options.seeds, options.patience)
        cells = (measure(fit, *arguments) if arguments[1] <= most else "not run" for fit, most in libraries)
        print_row(f"{name} {arguments[1]}", *cells)
    prediction_and_memory(500 if small else 4000)
