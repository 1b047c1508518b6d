"""The surrogate for data of a given kind, where the user names none."""

import omkrig
from omkrig.surrogates.base import Surrogate


def default_surrogate(points: int, dimension: int, *, gradients: bool, noisy: bool) -> Surrogate:
    """The surrogate that suits such data. Each of these adapts to any size by itself."""
    if noisy:
        return omkrig.StochasticKriging()
    return omkrig.GradientEnhancedKriging() if gradients else omkrig.Kriging()
