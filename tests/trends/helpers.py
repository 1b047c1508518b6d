"""Slow definitions, with dense inverses and refits, to hold the fast code to."""

import numpy as np
from scipy.stats import qmc

from omkrig.core.sample import Sample


def latin_hypercube(count, bounds, seed=0):
    bounds = np.asarray(bounds, dtype=float)
    return qmc.scale(qmc.LatinHypercube(len(bounds), rng=seed).random(count), *bounds.T)


def wavy(x):
    """A curved trend with ripples: no polynomial fits it, and no kernel matrix of it is near singular."""
    return 3 * x[:, 0] ** 2 + 2 * x[:, 0] * x[:, 1] - x[:, -1] + 0.4 * np.sin(7 * x + 1).sum(axis=1)


def wavy_sample(count, dimension, seed=0):
    x = latin_hypercube(count, [(-1, 1)] * dimension, seed)
    return Sample.of(x, wavy(x))


def gaussian(a, b, lengths):
    return np.exp(-0.5 * (((a[:, None] - b[None]) / lengths) ** 2).sum(axis=2))


def coefficients(correlations, design, y):
    weighted = np.linalg.solve(correlations, design)
    return np.linalg.solve(design.T @ weighted, weighted.T @ y)


def refit_error(correlations, design, y):
    """The root mean square leave-one-out error, by fitting without each row."""
    errors = []
    for row in range(len(y)):
        rest = np.arange(len(y)) != row
        among = correlations[np.ix_(rest, rest)]
        beta = coefficients(among, design[rest], y[rest])
        process = correlations[row, rest] @ np.linalg.solve(among, y[rest] - design[rest] @ beta)
        errors.append(y[row] - design[row] @ beta - process)
    return np.sqrt(np.mean(np.square(errors)))


def best_of_path(error, extend, most):
    """Algorithm 1 of Palar and Shimoyama for one order: the least error and its terms."""
    terms = [0]
    path = [(error(terms), terms)]
    while len(terms) < most and (term := extend(terms)) is not None:
        terms = [*terms, term]
        path.append((error(terms), terms))
        if len(path) > 3 and (np.diff([e for e, _ in path[-4:]]) > 0).all():
            break
    return min(path)


def term_set(degrees):
    return {tuple(row) for row in np.asarray(degrees).tolist()}


def chosen_terms(model, output=0):
    """The terms that a surrogate's summary lists."""
    text = " ".join(model.summary().split()).split(" trend ")
    listed = [part for part in text if part.startswith("constant kernel") or " terms: " in part[:12]][output]
    listed = listed.split(" kernel ")[0]
    return {"1"} if listed == "constant" else set(listed.split(": ")[1].split(", "))
