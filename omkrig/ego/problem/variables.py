"""What a user can say of a design variable beyond its bounds."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real as Number

import numpy as np


@dataclass(frozen=True)
class Real:
    """A continuous design variable: an entry of `bounds`, or of the driver's `variables`.

    Parameters
    ----------
    lower, upper : float or None
        None leaves a bound out, which needs a start; in the driver it keeps the declared bound.
    log : bool, optional
        Whether to search on a logarithmic scale. By default the optimizer judges from the bounds and the runs.
    step : float, optional
        The finest setting that can be made. Every proposed value is then `lower` plus a multiple of it.

    Examples
    --------
    >>> bounds = [Real(1e-6, 1e-2, log=True), Real(0, 10, step=0.25), (-1, 1)]
    """

    lower: float | None
    upper: float | None
    _: KW_ONLY
    log: bool | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper", "step"):
            if not (getattr(self, name) is None or isinstance(getattr(self, name), Number)):
                raise TypeError(f"Real's {name} must be a number or None, not {getattr(self, name)!r}.")
        if not (self.log is None or isinstance(self.log, bool | np.bool_)):
            raise TypeError(f"Real's log must be True, False or None, not {self.log!r}.")
        if self.step is not None and not 0 < self.step < np.inf:
            raise ValueError(f"Real's step must be a positive number or None, not {self.step!r}.")
        if self.log and self.lower is not None and not self.lower > 0:
            raise ValueError(f"A logarithmic scale needs a lower bound above zero, not {self.lower!r}.")
