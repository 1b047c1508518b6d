"""Least-angle regression, as a ranking of candidate terms."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.trends.updates import DEPENDENT, outside


def least_angle_order(design: FloatArray, y: FloatArray, count: int) -> list[int]:
    """The first `count` columns of `design` (n, P) to enter a regression that already has a constant.

    The list ends early once y is fitted exactly. Columns that those before them span never enter.
    """
    columns, residual = design - design.mean(axis=0), y - y.mean()
    sizes = np.linalg.norm(columns, axis=0)
    waiting = sizes > DEPENDENT * np.linalg.norm(design, axis=0)
    columns /= np.where(waiting, sizes, np.inf)
    correlations, slopes = residual @ columns, np.zeros(len(sizes))
    level = first = np.abs(correlations).max()  # the correlation that all active columns share
    entering = int(np.abs(correlations).argmax())
    directions = np.empty((len(y), max(count, 0)), order="F")
    order: list[int] = []
    while len(order) < count and level > 1e-13 * first:
        waiting[entering] = False
        direction = outside(directions[:, : len(order)], columns[:, entering])
        if direction is not None:
            # The fit moves along u, whose product with each active column is that column's sign; `slopes` is uᵀ times
            # all columns. The new direction is orthogonal to the earlier columns, so one multiple of it updates u.
            products = direction @ columns
            slopes += products * (np.sign(correlations[entering]) - slopes[entering]) / products[entering]
            directions[:, len(order)] = direction
            order.append(entering)
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = np.where(slopes < 1 - 1e-12, (level - correlations) / (1 - slopes), np.inf)
            falling = np.where(slopes > 1e-12 - 1, (level + correlations) / (1 + slopes), np.inf)
        steps = np.where(waiting, np.minimum(rising, falling).clip(0), np.inf)
        entering = int(np.argmax(steps <= steps.min() + 1e-13 * first))  # the simplest of those that tie
        if steps[entering] >= level:
            break
        correlations -= steps[entering] * slopes
        level -= steps[entering]
    return order
