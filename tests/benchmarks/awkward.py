"""Accuracy and error bars of the default Kriging against the plain Gaussian kernel, on 20 responses.

None of them had a part in setting any constant. Each cell is NRMSE / % of 1,000 uniform test points inside the 95 %
interval, as medians over the seeds.
"""

import argparse

from common import print_header, print_row  # isort: skip

import numpy as np
from scipy.stats import qmc

import omkrig


def spread(rng, count, dimension):
    return qmc.LatinHypercube(dimension, rng=rng).random(count)


def clustered(rng, count, dimension):
    """Half of the points lie in two small clouds."""
    clouds = rng.uniform(0.2, 0.8, (2, dimension))[np.arange(count // 2) % 2]
    return np.vstack([spread(rng, count - count // 2, dimension), clouds + 0.02 * rng.normal(size=clouds.shape)])


def converging(rng, count, dimension):
    """Half of the points close in on one, as an optimizer's do."""
    steps = np.geomspace(0.1, 1e-4, count // 2)[:, None] * rng.normal(size=(count // 2, dimension))
    return np.vstack([spread(rng, count - count // 2, dimension), 0.4 + steps])


def franke(a, b):
    a, b = 9 * a, 9 * b
    hills = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return hills + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)


def arm(*u):
    return np.abs((np.array(u[:3]) * np.exp(1j * np.pi * np.cumsum(u[3:], axis=0))).sum(axis=0))


def breguet(a, b, c, d, e):
    return (200 + 60 * a) * (14 + 6 * b) / (1.4 + 0.4 * c) * np.log(1 + (1 + 2 * d) / (4 + 2 * e))


# Name: response of inputs in [0, 1], inputs, points, design.
CASES = {
    "Franke": (franke, 2, 50, spread),
    "rational": (lambda a, b: (1 + 4 * a**3) / (1 + 3 * a + 8 * a**2) * (2 - np.exp(-2 * b)), 2, 30, spread),
    "resonance": (lambda a, b: 1 / np.hypot(1 - (2 * a) ** 2, (0.6 + b) * a), 2, 60, spread),
    "damped wave": (lambda a, b, c: np.exp(-2 * a * b) * np.cos(5 * a + 2 * c), 3, 45, spread),
    "cantilever": (lambda a, b, c, d: (1 + a) ** 3 * (1 + b) / ((1 + c) * (1 + d) ** 3), 4, 50, spread),
    "root mix": (lambda a, b, c, d: np.sqrt(0.1 + a * b + c**2) * np.exp(np.sin(2 * d)), 4, 60, spread),
    "range equation": (breguet, 5, 50, spread),
    "robot arm": (arm, 6, 120, spread),
    "log sum": (lambda *u: np.log(np.exp(3 * np.array(u) * np.linspace(0.3, 1, 8)[:, None]).sum(0)), 8, 100, spread),
    "chain": (lambda *u: sum(np.sin(2 * u[k] + u[k + 1]) / (1 + k) for k in range(9)), 10, 120, spread),
    "kink: stall": (lambda a, b: np.minimum(2 * a, 1.8 - a + 0.5 * b) * (1 + 0.3 * b), 2, 40, spread),
    "kink: saturation": (lambda a, b, c: np.clip(2 * a - b + c**2, 0.1, 1.4), 3, 60, spread),
    "kink: worst stress": (lambda a, b, c, d: np.maximum((1 + a) / (1 + b), (1 + c * a) / (0.7 + d)), 4, 80, spread),
    "kink: misfit": (lambda *u: sum(np.abs(v - 0.2 - 0.1 * k) * (1 + k) for k, v in enumerate(u)), 5, 100, spread),
    "clustered: Franke": (franke, 2, 70, clustered),
    "clustered: waves": (lambda a, b, c: np.sin(4 * a) * np.cos(3 * b) + c * np.exp(a), 3, 80, clustered),
    "clustered: range equation": (breguet, 5, 100, clustered),
    "clustered: kink": (lambda a, b, c: np.abs(a * a + b - 0.8) + 0.5 * c, 3, 100, clustered),
    "converging: well": (lambda *u: np.log(0.2 + ((np.array(u) - 0.4) ** 2).sum(axis=0)), 3, 80, converging),
    "converging: largest gap": (lambda a, b: np.maximum(np.abs(a - 0.4), 2 * np.abs(b - 0.4)), 2, 60, converging),
}


def measure(options, response, dimension, count, design, seeds):
    test, rows = np.random.default_rng(99).random((1000, dimension)), []
    for seed in range(seeds):
        x, model = design(np.random.default_rng(seed), count, dimension), omkrig.Kriging(**options)
        model.train(x, response(*x.T))
        errors = np.abs(model.mean(test) - response(*test.T))
        inside = 100 * np.mean(errors <= 1.96 * model.std(test))
        rows.append((np.sqrt(np.mean(errors**2)) / response(*test.T).std(), inside))
    return np.median(rows, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    seeds, results = parser.parse_args().seeds, []
    print_header("Response (inputs, points)", "Default", 'kernel="gaussian"')
    for name, case in CASES.items():
        results.append([measure(options, *case, seeds) for options in ({}, {"kernel": "gaussian"})])
        print_row(f"{name} ({case[1]}, {case[2]})", *("{:.2g} / {:.0f}".format(*cell) for cell in results[-1]))
    inside = np.array(results)[:, :, 1]
    print_row("From 90 to 98 % inside", *((inside >= 90) & (inside <= 98)).sum(axis=0))
