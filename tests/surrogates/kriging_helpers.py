"""Small trained models, and measures that several test files share."""

import tracemalloc

import numpy as np
from scipy.stats import qmc

from omkrig import Kriging


def trained(x, y, kind=Kriging, **options):
    model = kind(**options)
    model.train(x, y)
    return model


def design(n, dimension, seed=0):
    return qmc.LatinHypercube(dimension, rng=seed).random(n)


def nrmse(model, x, truth):
    return np.sqrt(np.mean((model.mean(x) - truth) ** 2)) / truth.std()


def coverage(errors, std):
    return np.mean(np.abs(errors) <= 1.96 * std)


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
