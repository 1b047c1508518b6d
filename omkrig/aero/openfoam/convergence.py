"""Reading the solver's log as it grows, and judging from it whether the flow has converged."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from omkrig._types import FloatArray

WINDOW = 50  # iterations over which the flow must hold still
PRESSURE_RESIDUAL = 1e-4
OTHER_RESIDUALS = 1e-3  # each is relative to its own field, and that of a velocity across the stream is small

_ITERATION = re.compile(r"Time = (\d+)\s*$")
_RESIDUAL = re.compile(r".*Solving for (\w+), Initial residual = ([^,]+),")
_COEFFICIENT = re.compile(r"\s*(Cl|Cd|CmPitch)\s*:\s*(\S+)\s+\(pressure: (\S+)\s+viscous: ([^)\s]+)")
_NAMES = {"Cl": "CL", "Cd": "CD", "CmPitch": "CM"}

_Series = defaultdict[str, dict[int, float]]


@dataclass
class Progress:
    """Residuals and coefficients by name, and then by iteration."""

    start: int = 0  # the iteration from which the solver was started
    iteration: int = 0  # the one under way
    residuals: _Series = field(default_factory=lambda: defaultdict(dict))
    coefficients: _Series = field(default_factory=lambda: defaultdict(dict))

    def read(self, line: str) -> int | None:
        """Take in a line. If it shows that the solver has gone past an iteration, and written it, return that."""
        if found := _ITERATION.match(line):
            finished, self.iteration = self.iteration, int(found[1])
            return finished if finished > self.start else None
        if found := _RESIDUAL.match(line):
            self.residuals[found[1]].setdefault(self.iteration, float(found[2]))  # before any further corrector
        elif found := _COEFFICIENT.match(line):
            parts = {"CD_pressure": found[3], "CD_friction": found[4]} if found[1] == "Cd" else {}
            for name, value in {_NAMES[found[1]]: found[2], **parts}.items():
                self.coefficients[name][self.iteration] = float(value)
        return None

    def is_finite(self, iteration: int) -> bool:
        return all(np.isfinite(series.get(iteration, 0.0)) for series in self.residuals.values())

    def objections(self, iteration: int, tolerance: float) -> list[str]:
        """What speaks against convergence at `iteration`, where CD may vary by `tolerance` and CL and CM by tenfold."""
        if iteration < self.start + WINDOW:
            return [f"it takes {WINDOW} iterations to judge"]
        found = []
        for name, limit in {"CD": tolerance, "CL": 10 * tolerance, "CM": 10 * tolerance}.items():
            values = _smoothed(self.coefficients[name], iteration)
            if len(values) < 2:
                found.append(f"the log has no recent values of {name}")
            elif not np.ptp(values) <= limit:
                found.append(f"{name} varies by {np.ptp(values):.1e} (limit {limit:.0e})")
        if "p" not in self.residuals:
            found.append("the log has no residuals of p")
        for name, series in self.residuals.items():
            limit = PRESSURE_RESIDUAL if name == "p" else OTHER_RESIDUALS
            if not (largest := np.max(_window(series, iteration, 5), initial=0)) <= limit:
                found.append(f"the residual of {name} is {largest:.1e} (limit {limit:.0e})")
        return found

    def results(self, iteration: int) -> dict[str, float]:
        return {name: float(_smoothed(series, iteration)[-1]) for name, series in self.coefficients.items()}


def _smoothed(series: dict[int, float], last: int) -> FloatArray:
    """Means of successive values in the window. The wall function makes friction swing slightly at every iteration."""
    values = np.array(_window(series, last))
    return (values[1:] + values[:-1]) / 2


def _window(series: dict[int, float], last: int, length: int = WINDOW) -> list[float]:
    return [series[iteration] for iteration in range(last - length + 1, last + 1) if iteration in series]
