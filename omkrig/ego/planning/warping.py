"""Logarithmic transforms for responses that span decades."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omkrig._types import FloatArray

# Level k > 0 puts the logarithm's origin below the least value, by this share of the distance from there to the
# median. Level -k mirrors that above the greatest value.
_GAPS = {1: 1.0, 2: 0.1, 3: 0.01}


@dataclass(frozen=True)
class Warp:
    """g(y) = side · log(side · (y - origin)), which rises with y. Side 0 leaves y as it is."""

    side: int = 0
    origin: float = 0.0

    @classmethod
    def at(cls, level: int, y: FloatArray, limits: FloatArray) -> Self:
        """The transform of that level for values y, defined at the finite `limits` too."""
        if level == 0:
            return cls()
        side = int(np.sign(level))
        mirrored = side * y
        least = min(mirrored.min(), (side * limits[np.isfinite(limits)]).min(initial=np.inf))
        spread = max(np.median(mirrored) - least, 1e-6 * (mirrored.max() - least), 1e-9 * abs(least))
        gap = _GAPS[abs(level)] * spread
        if 0.3 * gap < least < 3 * gap or (abs(level) == max(_GAPS) and 0 < least < gap):
            gap = least  # the plain logarithm, for which physical quantities are often simple
        return cls(side, side * (least - gap)) if spread > 0 else cls()

    def __call__(self, y: FloatArray) -> FloatArray:
        if self.side == 0:
            return y
        finite = np.isfinite(y)
        return np.where(finite, self.side * np.log(np.where(finite, self.side * (y - self.origin), 1.0)), y)

    def slope(self, y: FloatArray) -> FloatArray:
        return np.ones_like(y) if self.side == 0 else self.side / (y - self.origin)


def neighbours(level: int, y: FloatArray) -> list[int]:
    """The levels next to this one that are worth a fit: no logarithm is tried against the skew of the data."""
    low, middle, high = np.quantile(y, [0.0, 0.5, 1.0])
    skew = 1 if high - middle > 1.5 * (middle - low) else -1 if middle - low > 1.5 * (high - middle) else 0
    near = [k for k in (level - 1, level + 1) if abs(k) <= max(_GAPS)]
    return [k for k in near if abs(k) < abs(level) or k * skew > 0]
