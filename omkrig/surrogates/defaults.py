"""The surrogate for data of a given kind and size, where the user names none."""

import omkrig
from omkrig.surrogates.base import Surrogate

_MOST_DIRECT_ROWS = 3000


def default_surrogate(points: int, dimension: int, *, gradients: bool, noisy: bool) -> Surrogate:
    """The surrogate that suits such data."""
    if noisy:
        return omkrig.StochasticKriging()
    if not gradients:
        return omkrig.Kriging()
    return omkrig.GradientEnhancedKriging() if points * (1 + dimension) <= _MOST_DIRECT_ROWS else omkrig.WeightedGEK()
