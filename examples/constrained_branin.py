"""Branin's function with a tilt and a constraint that cuts off all three of its minima. The optimum is 5.575664."""

import numpy as np
from scipy.optimize import NonlinearConstraint

import omkrig


def branin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10 + 5 * x[0]


product = NonlinearConstraint(lambda x: x[0] * x[1], 0.2, np.inf)
result = omkrig.minimize(branin, [(0, 1), (0, 1)], constraints=product, max_evaluations=30)

print(f"f = {result.fun:.6f} at x = {result.x}, where the constraint is {result.constraints[0]:.5f}")
