"""The one solver of the optimizer's own small problems. Their constraints are elastic, so there is always an answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from omkrig._types import FloatArray

PRECISION = 1e-6  # of the objective and the constraints
FIRM = 1e-3  # the softness of a constraint that gives way only to rounding
_PRICE = 100.0  # of a unit of slack, where the objective and the constraints vary by about one


class Terms(NamedTuple):
    """Some functions at p points."""

    values: FloatArray  # (p, c)
    gradients: FloatArray  # (p, c, d); empty unless they were asked for


class Solution(NamedTuple):
    point: FloatArray
    multipliers: FloatArray  # positive at an upper limit and negative at a lower one
    optimal: bool  # whether the solver met its optimality conditions
    relaxed: bool = False  # whether the constraints had to give way
    value: float = np.inf  # of the objective, with the price of that


def solve(
    terms: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    limits: FloatArray,
    softness: FloatArray,
    start: FloatArray,
    *,
    bounds: FloatArray | None = None,
    precision: float = PRECISION,
) -> Solution:
    """Minimize the first of the `terms` (1 + c,), given with their Jacobian, with the others within `limits` (c, 2).

    One costly slack relaxes each constraint in proportion to its `softness`. An equality is a pair of inequalities,
    so that repeated or constant ones do no harm.
    """
    size, (rows, sides) = len(start), np.nonzero(np.isfinite(limits))
    signs, edges, give = 1.0 - 2 * sides, limits[rows, sides], softness[rows]
    last: dict[bytes, tuple[float, FloatArray, FloatArray, FloatArray]] = {}
    calls = 0

    def at(v: FloatArray) -> tuple[float, FloatArray, FloatArray, FloatArray]:
        nonlocal calls
        if (key := v.tobytes()) not in last:
            values, slopes = terms(v[:size])
            last.clear()
            calls += 1
            last[key] = (
                values[0] + _PRICE * v[size],
                np.append(slopes[0], _PRICE),
                signs * (values[1 + rows] - edges) + give * v[size],
                np.column_stack([signs[:, None] * slopes[1 + rows], give]),
            )
        return last[key]

    def stop(v: FloatArray) -> None:
        if calls > 40 + 2 * min(size, 40):  # rounding in a surrogate can keep a line search going for long
            raise StopIteration

    first = np.append(start, 0.0)
    first[size] = np.max(-at(first)[2][give > FIRM], initial=0.0)
    found = minimize(
        lambda v: at(v)[:2],
        first,
        jac=True,
        method="SLSQP",
        bounds=[*([(None, None)] * size if bounds is None else bounds), (0.0, None if len(rows) else 1.0)],
        constraints=[{"type": "ineq", "fun": lambda v: at(v)[2], "jac": lambda v: at(v)[3]}] if len(rows) else (),
        callback=stop,
        options={"ftol": precision, "maxiter": 200},
    )
    multipliers = np.zeros(len(limits))
    if not np.isfinite(found.x).all():
        return Solution(start, multipliers, False)
    np.add.at(multipliers, rows, -signs * np.nan_to_num(found.multipliers[: len(rows)]).clip(0.0, _PRICE / FIRM))
    return Solution(found.x[:size], multipliers, found.status == 0, bool(found.x[size] > 1e-4), float(found.fun))


def solve_closely(
    terms: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    limits: FloatArray,
    softness: FloatArray,
    start: FloatArray,
) -> Solution:
    """The same for an objective that is zero where nothing is gained, without overlooking a gentle slope.

    SLSQP begins with unit curvature, so it expects only the square of a slope, and stops if that is below its
    precision. Along a steep limit, the slope that is left can be that gentle and yet be all that there is to gain.
    """
    found = solve(terms, limits, softness, start)
    if not found.optimal or found.relaxed or abs(found.value) > np.sqrt(PRECISION):
        return found
    closer = solve(terms, limits, softness, found.point, precision=PRECISION**2)
    return closer if closer.value < found.value - max(PRECISION, abs(found.value)) and not closer.relaxed else found
