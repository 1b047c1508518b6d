"""The training data of one output, scaled for the numerics."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from omkrig._types import FloatArray, IntArray

SAME_SITE = 1e-8  # scaled inputs this close correlate to 1 in double precision


@dataclass(frozen=True, eq=False)
class Sample:
    """Inputs scaled to [-1, 1] and a standardized output; user's value = offset + scale · scaled value."""

    x: FloatArray  # (n, d)
    y: FloatArray  # (n,)
    x_offset: FloatArray
    x_scale: FloatArray
    y_offset: float
    y_scale: float
    gradients: FloatArray | None = None  # (n, d), NaN where missing
    noise_variance: FloatArray | None = None  # (n,), of each y, where that is known
    counts: IntArray | None = None  # (n,), the runs that each y averages
    variances: FloatArray | None = None  # (n,), the sample variance of those runs; NaN for a single run

    @classmethod
    def of(
        cls,
        x: FloatArray,
        y: FloatArray,
        gradients: FloatArray | None = None,
        noise_variance: FloatArray | None = None,
        *,
        counts: IntArray | None = None,
        variances: FloatArray | None = None,
    ) -> Self:
        """Scale data given in the user's units."""
        x_offset, x_scale = input_scaling(x)
        y_offset = float(y[0] + np.mean(y - y[0]))  # exact for a constant output
        slopes = None if gradients is None else gradients * x_scale
        y_scale = _root_mean_square(y - y_offset)
        if y_scale == 0 and slopes is not None:
            y_scale = _root_mean_square(np.nan_to_num(slopes))
        y_scale = y_scale or abs(y_offset) or 1.0
        return cls(
            np.asfortranarray((x - x_offset) / x_scale),
            (y - y_offset) / y_scale,
            x_offset,
            x_scale,
            y_offset,
            y_scale,
            None if slopes is None else slopes / y_scale,
            None if noise_variance is None else noise_variance / y_scale / y_scale,
            counts,
            None if variances is None else variances / y_scale / y_scale,
        )

    @property
    def dimension(self) -> int:
        return self.x.shape[1]

    def __len__(self) -> int:
        return len(self.x)

    def scale(self, x: FloatArray) -> FloatArray:
        return (x - self.x_offset) / self.x_scale

    def take(self, rows: IntArray) -> Self:
        """Those rows, in the same scaling."""
        taken = {name: values[rows] for name, values in self._extras().items()}
        return replace(self, x=np.asfortranarray(self.x[rows]), y=self.y[rows], **taken)

    def extended(self, x: FloatArray, y: FloatArray, noise_variance: float = 0.0) -> Self:
        """With more values, each of one run and without gradients; all arguments are scaled already."""
        fill = {"gradients": np.nan, "noise_variance": noise_variance, "counts": 1, "variances": np.nan}
        longer: dict[str, Any] = {
            name: np.concatenate([values, np.full((len(x), *values.shape[1:]), fill[name])])
            for name, values in self._extras().items()
        }
        return replace(self, x=np.asfortranarray(np.vstack([self.x, x])), y=np.concatenate([self.y, y]), **longer)

    def _extras(self) -> dict[str, Any]:
        """Those of the optional arrays that are present."""
        names = ("gradients", "noise_variance", "counts", "variances")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def _root_mean_square(values: FloatArray) -> float:
    largest = float(np.abs(values).max())
    return largest and largest * float(np.sqrt(np.mean((values / largest) ** 2)))


def input_scaling(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Centre and half-range of each column. One that is constant, but for rounding, is scaled by its size."""
    low, high = x.min(axis=0), x.max(axis=0)
    centre, half = low / 2 + high / 2, high / 2 - low / 2
    varies = half > 4 * np.spacing(np.abs(centre))
    return centre, np.where(varies, half, np.where(centre == 0, 1.0, np.abs(centre)))


def find_sites(x: FloatArray) -> IntArray:
    """Number the distinct points of x (n, d) in order of first appearance; rows too close to tell apart share one."""
    centre, half = input_scaling(x)
    scaled = (x - centre) / half
    direction = np.sqrt(np.arange(2, x.shape[1] + 2) + np.pi)
    if len(x) < 2 or np.diff(np.sort(scaled @ direction)).min() > SAME_SITE * direction.sum():
        return np.arange(len(x))
    distinct, rows = np.unique(scaled, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(SAME_SITE, p=np.inf, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(distinct), len(distinct)))
    groups = connected_components(links, directed=False)[1][rows.ravel()]
    first = np.unique(groups, return_index=True)[1]
    return np.argsort(np.argsort(first))[groups]


def site_means(values: FloatArray, sites: IntArray) -> FloatArray:
    """Average the rows of each site, passing over NaN; equal rows keep their value exactly."""
    count = int(sites.max()) + 1
    if count == len(sites):
        return values
    first = np.nan_to_num(values[np.unique(sites, return_index=True)[1]])
    known = ~np.isnan(values)
    total, number = np.zeros_like(first), np.zeros_like(first)
    np.add.at(total, sites, np.where(known, values - first[sites], 0.0))
    np.add.at(number, sites, known)
    return first + total / np.where(number == 0, np.nan, number)
