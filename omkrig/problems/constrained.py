"""Constrained problems. A `*_limits` function lists values that must not exceed zero, or must equal it."""

from numpy import pi, sin, sqrt

from omkrig.problems.problem import Array, Recipe
from omkrig.problems.synthetic import branin


def constrained_branin(x: Array) -> Array:
    return branin(x) + 5 * x[:, 0]


def constrained_branin_limits(x: Array) -> list[Array]:
    return [0.2 - x[:, 0] * x[:, 1]]


def gramacy(x: Array) -> Array:
    return x.sum(axis=1)


def gramacy_limits(x: Array) -> list[Array]:
    a, b = x.T
    return [1.5 - a - 2 * b - 0.5 * sin(2 * pi * (a**2 - 2 * b)), a**2 + b**2 - 1.5]


def g04(x: Array) -> Array:
    a, _, c, _, e = x.T
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141


def g04_limits(x: Array) -> list[Array]:
    a, b, c, d, e = x.T
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def g06(x: Array) -> Array:
    return (x[:, 0] - 10) ** 3 + (x[:, 1] - 20) ** 3


def g06_limits(x: Array) -> list[Array]:
    a, b = x.T
    return [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]


def g07(x: Array) -> Array:
    a, b = x.T[:2]
    separable = (x[:, 2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]
    return a**2 + b**2 + a * b - 14 * a - 16 * b + separable + 45


def g07_limits(x: Array) -> list[Array]:
    a, b, c, d, e, f, g, h, i, j = x.T
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g08(x: Array) -> Array:
    a, b = x.T
    return -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b))


def g08_limits(x: Array) -> list[Array]:
    a, b = x.T
    return [a**2 - b + 1, 1 - a + (b - 4) ** 2]


def g09(x: Array) -> Array:
    a, b, c, d, e, f, g = x.T
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separable + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


def g09_limits(x: Array) -> list[Array]:
    a, b, c, d, e, f, g = x.T
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def g11(x: Array) -> Array:
    return x[:, 0] ** 2 + (x[:, 1] - 1) ** 2


def g11_limits(x: Array) -> list[Array]:
    return [x[:, 1] - x[:, 0] ** 2]


def g24(x: Array) -> Array:
    return -x.sum(axis=1)


def g24_limits(x: Array) -> list[Array]:
    a, b = x.T
    return [-2 * a**4 + 8 * a**3 - 8 * a**2 + b - 2, -4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a + b - 36]


def pressure_vessel(x: Array) -> Array:
    """Cost of a capped cylinder; the thicknesses are continuous."""
    shell, head, radius, length = x.T
    return 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)


def pressure_vessel_limits(x: Array) -> list[Array]:
    shell, head, radius, length = x.T
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def spring(x: Array) -> Array:
    """Weight of a coil spring."""
    wire, coil, turns = x.T
    return (turns + 2) * coil * wire**2


def spring_limits(x: Array) -> list[Array]:
    wire, coil, turns = x.T
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def welded_beam(x: Array) -> Array:
    """Cost of a cantilever and its weld."""
    weld, seam, depth, width = x.T
    return 1.10471 * weld**2 * seam + 0.04811 * depth * width * (14 + seam)


def welded_beam_limits(x: Array) -> list[Array]:
    weld, seam, depth, width = x.T
    load, span, young, shear_modulus = 6000, 14, 30e6, 12e6
    arm = sqrt(seam**2 + (weld + depth) ** 2) / 2
    polar_moment = 2 * sqrt(2) * weld * seam * (seam**2 / 12 + (weld + depth) ** 2 / 4)
    direct, twisting = load / (sqrt(2) * weld * seam), load * (span + seam / 2) * arm / polar_moment
    shear = sqrt(direct**2 + direct * twisting * seam / arm + twisting**2)
    bending = 6 * load * span / (width * depth**2)
    deflection = 4 * load * span**3 / (young * depth**3 * width)
    softening = 1 - depth / (2 * span) * sqrt(young / (4 * shear_modulus))
    buckling = 4.013 * young * depth * width**3 / (6 * span**2) * softening
    return [shear / 13600 - 1, bending / 30000 - 1, weld - width, deflection / 0.25 - 1, 1 - buckling / load]


def speed_reducer(x: Array) -> Array:
    """Weight of Golinski's gearbox; the number of teeth is continuous."""
    face, module, teeth, length1, length2, shaft1, shaft2 = x.T
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (shaft1**3 + shaft2**3) + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    return gears + shafts - 1.508 * face * (shaft1**2 + shaft2**2)


def speed_reducer_limits(x: Array) -> list[Array]:
    face, module, teeth, length1, length2, shaft1, shaft2 = x.T
    pitch = module * teeth
    return [
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * length1**3 / (pitch * shaft1**4) - 1,
        1.93 * length2**3 / (pitch * shaft2**4) - 1,
        sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3) - 1,
        sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * shaft1 + 1.9) / length1 - 1,
        (1.1 * shaft2 + 1.9) / length2 - 1,
    ]


RECIPES = {
    "constrained_branin": Recipe(
        constrained_branin, [(0, 1)] * 2, [0.96758564, 0.2 / 0.96758564], constrained_branin_limits
    ),
    "g04": Recipe(g04, [(78, 102), (33, 45)] + [(27, 45)] * 3, [78, 33, 29.9952560257, 45, 36.7758129058], g04_limits),
    "g06": Recipe(g06, [(13, 100), (0, 100)], [14.095, 0.84296078921548], g06_limits),
    "g07": Recipe(
        g07,
        [(-10, 10)] * 10,
        [
            2.17199637126,
            2.3636829737,
            8.77392573848,
            5.09598448795,
            0.990654764964,
            1.43057397894,
            1.32164420816,
            9.82872580789,
            8.2800916701,
            8.37592666392,
        ],
        g07_limits,
    ),
    # The usual box starts at 0, where the objective is 0/0.
    "g08": Recipe(g08, [(1e-5, 10)] * 2, [1.22797135, 4.24537337], g08_limits),
    "g09": Recipe(
        g09,
        [(-10, 10)] * 7,
        [2.33049935147, 1.95137236847, -0.47754139951, 4.36572624924, -0.6244869591, 1.03813099411, 1.59422667807],
        g09_limits,
    ),
    "g11": Recipe(g11, [(-1, 1)] * 2, [sqrt(0.5), 0.5], equalities=g11_limits),
    "g24": Recipe(g24, [(0, 3), (0, 4)], [2.329520197478, 3.178493074118], g24_limits),
    "gramacy": Recipe(gramacy, [(0, 1)] * 2, [0.195122683542, 0.404665368468], gramacy_limits),
    "pressure_vessel": Recipe(
        pressure_vessel,
        [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2,
        [0.778168641375, 0.384649162628, 40.3196187241, 200],
        pressure_vessel_limits,
    ),
    "speed_reducer": Recipe(
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        [3.5, 0.7, 17, 7.3, 7.715319911478, 3.350214666096, 5.28665446498],
        speed_reducer_limits,
    ),
    "spring": Recipe(
        spring, [(0.05, 2), (0.25, 1.3), (2, 15)], [0.0516890610828, 0.356717739799, 11.2889657516], spring_limits
    ),
    "welded_beam": Recipe(
        welded_beam,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        [0.205729639786, 3.470488665628, 9.036623910358, 0.205729639786],
        welded_beam_limits,
    ),
}
