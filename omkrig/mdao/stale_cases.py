"""Recorded cases that pass for successes although their run raised, and so hold the outputs of the run before."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from omkrig._types import BoolArray, FloatArray


def stale_cases(cases: Sequence[Any], x: FloatArray, outputs: Sequence[FloatArray]) -> BoolArray:
    """Those of one file's n cases in which some output (n, k) was not computed anew for the inputs x (n, d).

    Only `DOEDriver` and `AnalysisDriver` record such cases, and not in a version that marks its failures.
    """
    if not re.search("DOEDriver|AnalysisDriver", cases[0].name) or not all(case.success for case in cases):
        return np.zeros(len(cases), dtype=bool)
    return np.array([_left_over(x, y) for y in outputs]).any(axis=0).reshape(len(cases))


def _left_over(x: FloatArray, y: FloatArray) -> BoolArray:
    """Rows where y (n, k) still has its value from the row before, though an input that it depends on has changed."""
    same, moved = (y[1:] == y[:-1]).all(axis=1), x[1:] != x[:-1]
    if same.all():
        return np.zeros(len(x), dtype=bool)
    alone = moved & (moved.sum(axis=1, keepdims=True) == 1)
    inert = (alone.sum(axis=0) > 1) & ~(alone & ~same[:, None]).any(axis=0)
    never_set = (y[0] == 1).all() or ((y[0] == 0).all() and x[0].all())  # the usual initial values of an output
    return np.r_[never_set, same & (moved & ~inert).any(axis=1)]
