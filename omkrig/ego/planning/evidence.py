"""What the planner is told and what it answers. Every point here is in the unit cube."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omkrig._types import FloatArray, IntArray

# What one plan hands to the next: warm starts and the trust region. Plain JSON, so the journal can hold it.
Memory = dict[str, Any]


@dataclass(frozen=True)
class Limits:
    """Bounds on the m modelled constraint elements: infinite where absent, equal for an equality."""

    lower: FloatArray  # (m,)
    upper: FloatArray  # (m,)
    tolerance: float  # a violation up to this counts as feasible

    def violation(self, values: FloatArray) -> FloatArray:
        """Largest excess over a bound in each row of `values` (n, m); zero where all hold."""
        return np.maximum(self.lower - values, values - self.upper).max(axis=-1, initial=0.0)


@dataclass(frozen=True)
class Evidence:
    """The runs so far, one row a distinct point, in the order in which they first finished."""

    x: FloatArray  # (n, d), points that gave a result
    y: FloatArray  # (n, 1 + m), finite: the objective, to be minimized, and then the constraint elements
    failed: FloatArray  # (f, d), points whose run failed
    pending: FloatArray  # (q, d), points that are running now
    gradients: FloatArray | None = None  # (n, 1 + m, d), per unit-cube coordinate; NaN where missing
    counts: IntArray | None = None  # (n,), the runs that each y averages, for a noisy model
    variances: FloatArray | None = None  # (n, 1 + m), the sample variance of those runs; NaN for a single one


@dataclass(frozen=True)
class Plan:
    """New points to run, the kind of step that gave each, and the memory for the next plan."""

    points: FloatArray  # (k, d)
    steps: tuple[str, ...]
    memory: Memory
