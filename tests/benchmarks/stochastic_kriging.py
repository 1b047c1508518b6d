"""Accuracy, noise estimates, coverage and CPU time of StochasticKriging, beside scikit-learn with one noise level."""

import argparse
import time
import warnings

import numpy as np
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from threadpoolctl import threadpool_limits

from omkrig import StochasticKriging, problems

MIXED = (1, 1, 1, 2, 3, 10)
# Function, sites, choices of runs at a site, ratio of the largest noise deviation to the least, whether it is given.
CASES = [
    ("branin", 15, (1,), 1, False),
    ("branin", 60, (1,), 1, False),
    ("branin", 40, MIXED, 1, False),
    ("branin", 40, (1,), 100, True),
    ("branin", 40, (2,), 100, False),
    ("branin", 40, (5,), 100, False),
    ("branin", 40, MIXED, 100, False),
    ("hartmann3", 50, (4,), 100, False),
    ("hartmann6", 90, (1,), 1, False),
    ("borehole", 60, (3,), 100, False),
]


def rms(values):
    return np.sqrt(np.mean(values**2))


def timed(action):
    start = time.process_time()
    action()
    return time.process_time() - start


def measure(name, sites, counts, ratio, given, seed):
    problem, rng = problems.get(name), np.random.default_rng(seed)
    low, width = problem.bounds[:, 0], np.ptp(problem.bounds, axis=1)
    new = rng.random((1000, problem.dimension))
    truth = problem(low + width * new)
    x = np.repeat(qmc.LatinHypercube(problem.dimension, rng=rng).random(sites), rng.choice(counts, sites), axis=0)
    std, new_std = (0.1 * truth.std() * ratio ** (points[:, 0] - 0.5) for points in (x, new))
    y = problem(low + width * x) + std * rng.normal(size=len(x))

    model = StochasticKriging()
    kernel = ConstantKernel() * RBF(np.full(problem.dimension, 0.5))
    noise = {"kernel": kernel, "alpha": std**2 / y.var()} if given else {"kernel": kernel + WhiteKernel(0.1)}
    peer = GaussianProcessRegressor(**noise, normalize_y=True)
    ours = timed(lambda: model.train(x, y, noise_variance=std**2 if given else None))
    theirs = timed(lambda: peer.fit(x, y))
    errors = model.mean(new) - truth
    return (
        rms(errors) / truth.std(),
        rms(peer.predict(new) - truth) / truth.std(),
        np.exp(rms(np.log(np.sqrt(model.noise_variance(new)) / new_std))),
        np.mean(np.abs(errors) <= 1.96 * model.std(new)),
        np.mean(np.abs(errors + new_std * rng.normal(size=len(new))) <= 1.96 * model.observation_std(new)),
        ours / theirs,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed instead of eleven")
    seeds = range(1 if parser.parse_args().quick else 11)
    warnings.simplefilter("ignore", ConvergenceWarning)
    print("| Function | Sites | Runs | Noise | NRMSE | Peer's | Noise factor | Mean held | Run held | Time ratio |")
    print("|---" * 10 + "|")
    for case in CASES:
        name, sites, counts, ratio, given = case
        noise = ("uniform" if ratio == 1 else "varying") + ", given" * given
        medians = np.median([measure(*case, seed) for seed in seeds], axis=0)
        figures = "{:.3f} | {:.3f} | {:.2f} | {:.0%} | {:.0%} | {:.2f}".format(*medians)
        print(f"| {name} | {sites} | {counts[0] if len(counts) == 1 else 'mixed'} | {noise} | {figures} |")
    rng = np.random.default_rng(0)
    x = np.repeat(rng.random((50, 2)), 2000, axis=0)
    y = problems.get("branin")(x) + 100 ** x[:, 0] * rng.normal(size=len(x))
    print(f"\n100,000 rows at 50 sites: {timed(lambda: StochasticKriging().train(x, y)):.2f} CPU s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
