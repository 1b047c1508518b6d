"""Designs that are set with a limited precision: rounded by whoever runs them."""

import numpy as np

from omkrig._types import FloatArray


def last_digit(x: FloatArray) -> FloatArray:
    """The place value of each number's last decimal, and at most one."""
    decimals = [
        len(np.format_float_positional(value, 12, fractional=False).partition(".")[2].rstrip("0")) for value in x.flat
    ]
    return 10.0 ** -np.reshape(decimals, x.shape)


def is_rounding(told: FloatArray, asked: FloatArray) -> bool:
    return bool((np.abs(told - asked) <= 0.501 * last_digit(told)).all())


def answered(told: FloatArray, asked: FloatArray, spans: FloatArray) -> int | None:
    """The row of `asked` (q, D) that a told design plainly is: the nearest, if it is near or rounds to it."""
    gaps = np.abs(asked - told) / np.where(spans > 0, spans, np.inf)
    allowed = np.clip(last_digit(told) / np.where(spans > 0, spans, np.inf), 0.05, 0.25)
    distances = np.where((gaps <= allowed).all(axis=1), np.linalg.norm(gaps, axis=1), np.inf)
    return int(distances.argmin()) if np.isfinite(distances).any() else None


def resolution(asked: FloatArray, told: FloatArray) -> FloatArray:
    """How far (D,) a design may be from a told one and still round to it, by the pairs (n, D) that differed."""
    gaps = np.abs(asked - told)
    finest = np.where(gaps > 0, last_digit(told), np.inf).min(axis=0, initial=np.inf)
    # One that was set far off, or read back from a gauge, is no rounding.
    usual = np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in gaps.T])
    # Nor does 0 for 0.002 show that only whole numbers can be set. Too low a guess costs a run, and is then corrected.
    return np.minimum(np.clip(2 * usual, finest / 2, 25 * finest), 5 * gaps.max(axis=0, initial=0.0))
