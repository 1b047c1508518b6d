"""Whether gradients that scatter about a fit are in error."""

from math import sqrt

import numpy as np

from omkrig.core.model import Settings
from omkrig.gradients.observations import ValuesAndGradients

NOISE_NOTE = "gradient noise"
_TYPICAL_ERROR, _LARGEST_ERROR = 1 / 30, 0.5  # of an adjoint, relative to the size of its partials


def scatter(settings: Settings, observations: ValuesAndGradients) -> float:
    """The deviation of the noise in a conditioned model, over the root mean square of the partials."""
    if not settings.noise_ratio:
        return 0.0
    size = float(np.linalg.norm(observations.partials)) / sqrt(observations.known.sum())
    return sqrt(settings.noise_ratio * (settings.variance or 0.0)) / size


def is_noise(level: float, gain: float) -> bool:
    """Judge a `scatter`, given the gain in log likelihood over a rival that reproduces the gradients.

    Large errors are rarer than small ones (an exponential prior), so they need more evidence.
    """
    return level < _LARGEST_ERROR and gain > 1 + level / _TYPICAL_ERROR


def describe(level: float) -> str:
    return f"{100 * level:.2g}% of a typical partial" if level else "none; the gradients are reproduced"
