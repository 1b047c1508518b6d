"""Which surrogate an optimization uses."""

import omkrig
from omkrig.core.model import Method
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.defaults import default_surrogate
from omkrig.surrogates.options import row_nuggets


def planning_method(
    surrogate: Surrogate | None, dimension: int, *, gradients: bool, noisy: bool, trust_region: bool
) -> tuple[Method, int]:
    """The method of the global models, and about how many partials they see.

    Beside a trust region they need only find basins. Few partials do for that, and a rough kernel is less often sure
    that there is nothing to find.
    """
    if surrogate is None and trust_region and not noisy:
        scout = omkrig.GradientEnhancedKriging() if gradients else omkrig.Kriging(kernel="matern52")
        return scout._method(dimension), 300
    if surrogate is None:
        surrogate = default_surrogate(1, 1, gradients=gradients, noisy=noisy)
    return surrogate._method(dimension), 12_000 if isinstance(surrogate, omkrig.WeightedGEK) else 2000


def check_surrogate(surrogate: object, *, gradients: bool, noisy: bool) -> None:
    """Refuse a surrogate that would ignore, or lack, part of what the runs give."""
    if not isinstance(surrogate, Surrogate):
        raise TypeError(f"surrogate must be an omkrig surrogate such as omkrig.Kriging(), not {surrogate!r}.")
    kind = type(surrogate).__name__
    if gradients and not surrogate.uses_gradients:
        raise ValueError(
            f"{kind} cannot use gradients. Leave the surrogate unset, choose GradientEnhancedKriging or WeightedGEK, "
            "or optimize without gradients."
        )
    if surrogate.uses_gradients and not gradients:
        raise ValueError(f"{kind} needs gradients. Give jac to minimize, or use_gradients=True to the driver.")
    if noisy and not surrogate.uses_noise:
        raise ValueError(f"{kind} interpolates, so it cannot model replicated runs. Use StochasticKriging.")
    if "length_scales" in surrogate.options and surrogate.options["length_scales"] is not None:
        raise ValueError("The optimizer estimates length scales anew in each region. Leave length_scales unset.")


def has_nugget(surrogate: Surrogate) -> bool:
    """Whether the user has asked for the responses to be smoothed."""
    return bool(row_nuggets(surrogate.options, 1).any())
