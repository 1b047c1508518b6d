"""The result of leave-one-out validation."""

from dataclasses import dataclass

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.calibration import Z95


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """Each training value, predicted by the model without that point.

    The arrays have the shape of y, and the statistics are one number for each output. All are NaN where the trend
    cannot be estimated without the point.

    Attributes
    ----------
    mean : ndarray
        The predictions.
    std : ndarray
        The deviation that the model expects of each residual, noise included.
    residuals : ndarray
        y - mean.
    """

    mean: FloatArray
    std: FloatArray
    residuals: FloatArray

    @property
    def rmse(self) -> FloatArray:
        """Root mean square of the residuals."""
        return self._root_mean_square(self.residuals)

    @property
    def nrmse(self) -> FloatArray:
        """RMSE over the deviation of y: 0 is perfect, and 1 no better than the average."""
        y = self.mean + self.residuals
        spread = self._root_mean_square(y - self._average(y))
        return self.rmse / np.where(spread == 0, 1.0, spread)

    @property
    def coverage(self) -> FloatArray:
        """The share of residuals inside the 95 % interval."""
        return self._average((np.abs(self.residuals) <= Z95 * self.std).astype(float))

    def _root_mean_square(self, values: FloatArray) -> FloatArray:
        largest = np.nan_to_num(np.abs(values)).max(axis=0)  # squares of very large or small values would not fit
        return largest * np.sqrt(self._average((values / np.where(largest == 0, 1.0, largest)) ** 2))

    def _average(self, values: FloatArray) -> FloatArray:
        known = ~np.isnan(self.residuals)
        return np.where(known, values, 0.0).sum(axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
