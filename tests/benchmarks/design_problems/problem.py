"""A constrained design problem with a start and a known optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

GAP = 1e-3  # of the optimum's size
TOLERANCE = 1e-4  # of a limit's size, or of one where the limit is zero


@dataclass
class Problem:
    responses: Callable  # the objective, and then every constraint element
    bounds: list
    start: list
    limits: list  # a (lower, upper) pair for each constraint element
    optimum: float
    derivatives: Callable | None = None  # by default, by complex step

    def __post_init__(self):
        self.start = np.array(self.start, dtype=float)
        self.bounds = np.broadcast_to(np.array(self.bounds, dtype=float), (len(self.start), 2))
        self.limits = np.broadcast_to(np.array(self.limits, dtype=float), (len(self.values(self.start)) - 1, 2))
        sizes = np.where(np.isfinite(self.limits), np.abs(self.limits), 0.0).max(axis=1)
        self.sizes = np.where(sizes > 0, sizes, 1.0)

    def values(self, x):
        with np.errstate(all="ignore"):
            return np.hstack(self.responses(x))

    def jacobian(self, x):
        if self.derivatives is not None:
            return self.derivatives(x)
        return np.array([self.values(x + step).imag for step in 1e-30j * np.eye(len(x))]).T * 1e30

    def violation(self, values):
        return (np.maximum(self.limits[:, 0] - values[1:], values[1:] - self.limits[:, 1]) / self.sizes).max()

    def is_solved(self, x, values):
        slack = 1e-9 * (1 + np.abs(x))
        inside = np.all((x >= self.bounds[:, 0] - slack) & (x <= self.bounds[:, 1] + slack))
        return inside and self.violation(values) <= TOLERANCE and values[0] <= self.optimum + GAP * abs(self.optimum)


def at_most(limit):
    return (-np.inf, limit)


def at_least(limit):
    return (limit, np.inf)


def equals(limit):
    return (limit, limit)
