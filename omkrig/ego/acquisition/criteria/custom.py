"""A user's own criterion."""

from dataclasses import dataclass

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.acquisition.criteria.base import Criterion, Score, is_logarithmic

_NOTE = "This came from the criterion given as the option infill."
_TRIAL_MEANS = (0.5, 1.0, 1.5, 2.0)


def is_from_criterion(error: Exception) -> bool:
    """Whether a user's criterion raised it, or caused it by its answer."""
    return _NOTE in getattr(error, "__notes__", ())


@dataclass(frozen=True)
class Checked:
    """A user's criterion, whose answers are checked."""

    criterion: Criterion

    def __post_init__(self) -> None:
        self(np.array(_TRIAL_MEANS), np.ones(len(_TRIAL_MEANS)), 1.0)  # a fault shows before any run is paid for

    @property
    def logarithmic(self) -> bool:
        return is_logarithmic(self.criterion)

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        try:
            return self._score(mean, std, best)
        except Exception as error:
            error.add_note(_NOTE)
            raise

    def _score(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        answer = self.criterion(mean, std, best)
        try:
            parts = answer if isinstance(answer, tuple | list) else ()
            value, for_mean, for_std = (np.broadcast_to(np.asarray(part, dtype=float), mean.shape) for part in parts)
        except (TypeError, ValueError):
            raise TypeError(
                "An infill criterion is called as criterion(mean, std, best) and must return three arrays shaped like "
                f"mean: the score, and its derivatives for mean and for std. {self.criterion!r} did not."
            ) from None
        # The few points that a search ends on may all be NaN, and the fault is ours if the means are.
        if len(value) >= len(_TRIAL_MEANS) and np.isnan(value).all() and np.isfinite(mean).all():
            raise ValueError(f"The infill criterion {self.criterion!r} gives NaN at every point.")
        return value, for_mean, for_std
