"""Estimating the steady flow from a few iterations that have not reached it.

Where a shock separates the boundary layer, the two chase each other from one iteration to the next and the solver never
settles. Reduced rank extrapolation (RRE) ends this, and slow creeping too. It takes the combination of the iterates,
with weights that add up to 1, whose own step is least. For a linear iteration with few modes, that is the limit.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from omkrig._types import FloatArray
from omkrig.aero.openfoam.files import override_field, read_field


def weights(iterates: FloatArray) -> FloatArray:
    """Weights (m − 1,) of all but the first of the evenly spaced `iterates` (m, n)."""
    steps = np.diff(iterates, axis=0)
    products = steps @ steps.T
    ridge = 1e-6 * products.diagonal().min() + np.finfo(float).tiny ** 0.5  # for steps that are parallel, or zero
    found = np.linalg.solve(products + ridge * np.eye(len(steps)), np.ones(len(steps)))
    return found / found.sum()


def extrapolate(iterations: Sequence[Path]) -> None:
    """Replace the fields in the last of these folders by the estimate from all of them."""
    velocity, pressure = (np.array([read_field(folder / name).ravel() for folder in iterations]) for name in "Up")
    shares = weights(np.hstack([velocity / np.abs(velocity).max(), pressure / pressure.max()]))
    for file in filter(Path.is_file, iterations[-1].iterdir()):
        values = [read_field(path) for folder in iterations[1:] if (path := folder / file.name).is_file()]
        if len(values) == len(shares) and min(map(len, values)) > 1:
            estimate, least = np.tensordot(shares, values, 1), np.min(values, axis=0)
            override_field(file, np.maximum(estimate, least / 2) if least.min() >= 0 else estimate)  # stays positive
