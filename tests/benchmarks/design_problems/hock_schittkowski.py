"""Problems of Hock and Schittkowski's collection, from its starts. Where it gives no bound, we give a wide one."""

import numpy as np
from numpy import exp, log, sin, sqrt

from .problem import Problem, at_least, at_most, equals

ABOVE, ZERO = at_least(0), equals(0)


def problem(bounds, start, limits, optimum):
    """Turns a function of the separate variables into the maker of a Problem."""
    return lambda responses: lambda: Problem(lambda x: responses(*x), bounds, start, limits, optimum)


@problem((-5, 5), [2, 2], equals(4), -sqrt(3))
def hs7(a, b):
    return log(1 + a**2) - b, (1 + a**2) ** 2 + b**2


@problem([(2, 50), (0, 50)], [2, 2], at_least(25), 5)
def hs18(a, b):
    return 0.01 * a**2 + b**2, a * b, a**2 + b**2


@problem((-10, 10), [1, 1, 1], at_most(48), -16 * sqrt(2))
def hs29(a, b, c):
    return -a * b * c, a**2 + 2 * b**2 + 4 * c**2


@problem([(0, 100), (0, 100), (0, 10)], [0, 1.05, 2.9], ABOVE, -log(log(10)))
def hs34(a, b, c):
    return -a, b - exp(a), c - exp(b)


@problem((-5, 5), [2, 2, 2, 2], ZERO, -1)
def hs39(a, b, c, d):
    return -a, b - a**3 - c**2, a**2 - b - d**2


@problem((-10, 10), [0, 0, 0, 0], [at_most(8), at_most(10), at_most(5)], -44)
def hs43(a, b, c, d):
    f = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    squares = a**2 + b**2 + c**2
    return f, squares + d**2 + a - b + c - d, squares + b**2 + 2 * d**2 - a - d, squares + a**2 + 2 * a - b - d


@problem((-10, 10), [2, 2, 2], equals(4 + 3 * sqrt(2)), 0.03256820)
def hs60(a, b, c):
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4, a * (1 + b**2) + c**4


@problem((0, 10), [2, 2, 2], [equals(56), equals(25)], 961.7151721)
def hs63(a, b, c):
    return 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c, 8 * a + 14 * b + 7 * c, a**2 + b**2 + c**2


@problem((1e-5, 1000), [1, 1, 1], at_most(1), 6299.842428)
def hs64(a, b, c):
    return 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, 4 / a + 32 / b + 120 / c


@problem([(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], [-4.5, 4.5, 0], at_most(48), 0.9535288567)
def hs65(a, b, c):
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, a**2 + b**2 + c**2


@problem((1, 5), [1, 5, 5, 1], [at_least(25), equals(40)], 17.0140173)
def hs71(a, b, c, d):
    return a * d * (a + b + c) + c, a * b * c * d, a**2 + b**2 + c**2 + d**2


@problem([(1e-3, k * 1e5) for k in (4, 3, 2, 1)], [1] * 4, [at_most(0.0401), at_most(0.010085)], 727.679)
def hs72(a, b, c, d):
    return 1 + a + b + c + d, 4 / a + 2.25 / b + 1 / c + 0.25 / d, 0.16 / a + 0.36 / b + 0.64 / c + 0.64 / d


@problem((0, 1), [1] * 4, [at_least(5), at_least(21), equals(1)], 29.894378)
def hs73(a, b, c, d):
    spread = sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * c**2 + 0.62 * d**2)
    protein, fat = 12 * a + 11.9 * b + 41.8 * c + 52.1 * d - 1.645 * spread, 2.3 * a + 5.6 * b + 11.1 * c + 1.3 * d
    return 24.55 * a + 26.75 * b + 39 * c + 40.5 * d, fat, protein, a + b + c + d


@problem(
    [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, [0] * 4, [(-0.55, 0.55), *map(equals, (894.8, 894.8, -1294.8))], 5126.498
)
def hs74(a, b, c, d):
    def flow(*angles):
        return 1000 * sum(sin(angle - 0.25) for angle in angles)

    f = 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3
    return f, d - c, a - flow(-c, -d), b - flow(c, c - d), flow(d, d - c)


@problem((-5, 5), [2] * 5, [equals(2 * sqrt(2)), equals(8 + sqrt(2))], 0.24150513)
def hs77(a, b, c, d, e):
    f = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return f, a**2 * d + sin(d - e), b + c**4 * d**2


@problem((-5, 5), [2] * 5, [equals(2 + 3 * sqrt(2)), equals(2 * sqrt(2) - 2), equals(2)], 0.0787768209)
def hs79(a, b, c, d, e):
    f = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4
    return f, a + b**2 + c**3, b - c**2 + d, a * e


@problem([(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, [-2, 2, 2, -1, -1], [equals(10), ZERO, equals(-1)], 0.0539498478)
def hs80(a, b, c, d, e):
    return exp(a * b * c * d * e), a**2 + b**2 + c**2 + d**2 + e**2, b * c - 5 * d * e, a**3 + b**3


@problem((0.1, 20), [5.54, 4.4, 12.02, 11.82, 0.702, 0.852], [at_least(2.07), at_most(1)], 135.075961)
def hs93(a, b, c, d, e, f):
    first, second = a * d * (a + b + c), b * c * (a + 1.57 * b + d)
    cost = first * (0.0204 + 0.0607 * e**2) + second * (0.0187 + 0.0437 * f**2)
    return cost, 0.001 * a * b * c * d * e * f, 0.00062 * first * e**2 + 0.00058 * second * f**2


@problem((-10, 10), [1, 2, 0, 4, 0, 1, 1], [at_most(127), at_most(282), at_most(196), at_most(0)], 680.6300573)
def hs100(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return (
        cost - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e,
        7 * a + 3 * b + 10 * c**2 + d - e,
        23 * a + b**2 + 6 * f**2 - 8 * g,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


@problem((0.1, 10), [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], [at_most(1)] * 4 + [(1, 4.2)], 3.9511634396)
def hs104(a, b, c, d, e, f, g, h):
    cost = 0.4 * (a / g) ** 0.67 + 0.4 * (b / h) ** 0.67 + 10 - a - b
    reactors = [4 * u / v + 2 * u**-0.71 / v + 0.0588 * u**-1.3 * w for u, v, w in ((c, e, g), (d, f, h))]
    return cost, 0.0588 * e * g + 0.1 * a, 0.0588 * f * h + 0.1 * (a + b), *reactors, cost


@problem([(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5, [5e3] * 3 + [200, 350, 150, 225, 425], at_most(1), 7049.248)
def hs106(a, b, c, d, e, f, g, h):
    exchangers = (833.33252 * d + 100 * a - a * f) / 83333.333, 1 + (1250 * (e - d) + b * (d - g)) / 1e6
    return (
        a + b + c,
        0.0025 * (d + f),
        0.0025 * (e + g - d),
        0.01 * (h - e),
        *exchangers,
        2 + (c * (e - h) - 2500 * e) / 1.25e6,
    )


@problem((-20, 20), [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], [at_most(k) for k in (105, 0, 12, 120, 40, 30, 0, 0)], 24.3062091)
def hs113(a, b, c, d, e, f, g, h, i, j):
    cost = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2 + 2 * (f - 1) ** 2
    return (
        cost + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        4 * a + 5 * b - 3 * g + 9 * h,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    )


def hs118():
    linear, square = np.tile([2.3, 1.7, 2.2], 5), np.tile([1e-4, 1e-4, 1.5e-4], 5)
    bounds = [(8, 21), (43, 57), (3, 16)] + [(0, 90), (0, 120), (0, 60)] * 4
    limits = [(-7, 6), (-7, 7), (-7, 6)] * 4 + [at_least(demand) for demand in (60, 50, 70, 85, 100)]
    start = [20, 55, 15] + [20, 60, 20] * 4

    def responses(x):
        return linear @ x + square @ x**2, x[3:] - x[:-3], x.reshape(5, 3).sum(axis=1)

    return Problem(responses, bounds, start, limits, 664.82045)
