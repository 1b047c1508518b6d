"""What a flow solution is asked for: the shape, the free stream and the size of the grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from openmdao.api import AnalysisError

from omkrig._types import FloatArray
from omkrig.aero.outline import check_ordinates

MIN_MACH, MAX_MACH = 0.05, 0.95


class GridSize(NamedTuple):
    """Counts of cells."""

    around: int
    outward: int


GRIDS = {
    "coarse": GridSize(80, 16),
    "default": GridSize(160, 32),
    "fine": GridSize(320, 64),
    "finest": GridSize(640, 128),
}


@dataclass(frozen=True)
class Case:
    """A shape in a free stream; an AnalysisError if the solver cannot take it."""

    ordinates: FloatArray  # (2 num_points,), the upper and then the lower surface
    alpha: float  # degrees
    mach: float

    def __post_init__(self) -> None:
        check_ordinates(self.ordinates)
        if not np.isfinite(self.alpha):
            raise AnalysisError(f"alpha must be finite, got {self.alpha}.")
        if not MIN_MACH <= self.mach <= MAX_MACH:
            raise AnalysisError(f"The Euler solver takes Mach numbers from {MIN_MACH} to {MAX_MACH}, got {self.mach}.")

    @property
    def num_points(self) -> int:
        return len(self.ordinates) // 2

    def is_close_to(self, other: "Case") -> bool:
        """Whether a shock would move by only a cell or so between the two, so that Newton's method bridges them."""
        shape = np.abs(self.ordinates - other.ordinates).max()
        return bool(shape / 1e-3 + abs(self.alpha - other.alpha) / 0.2 + abs(self.mach - other.mach) / 4e-3 <= 1)
