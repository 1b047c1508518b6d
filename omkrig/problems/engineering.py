"""Closed-form engineering models, whose variables differ widely in scale and influence."""

import numpy as np
from numpy import cos, pi, sin, sqrt

from omkrig.problems.problem import Array, Recipe


def borehole(x: Array) -> Array:
    """Flow of water between two aquifers, m³/year."""
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    spread = np.log(reach / well)
    resistance = spread * (1 + upper / lower) + 2 * length * upper / (well**2 * conductivity)
    return 2 * pi * upper * (upper_head - lower_head) / resistance


def wing_weight(x: Array) -> Array:
    """Weight of a light aircraft's wing, lb; the sweep is in degrees."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load_factor, gross, paint = x.T
    cosine = cos(sweep * pi / 180)
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load_factor * gross) ** 0.49 + area * paint


def piston(x: Array) -> Array:
    """Cycle time of a piston in a cylinder, s."""
    mass, area, start_volume, spring, pressure, ambient, filling = x.T
    gas = pressure * start_volume * ambient / filling
    force = pressure * area + 19.62 * mass - spring * start_volume / area
    volume = area / (2 * spring) * (sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * pi * sqrt(mass / (spring + area**2 * gas / volume**2))


def otl_circuit(x: Array) -> Array:
    """Midpoint voltage of a push-pull amplifier without an output transformer, V."""
    base1, base2, feedback, collector1, collector2, gain = x.T
    load = gain * (collector2 + 9)
    bias = 12 * base2 / (base1 + base2)
    return ((bias + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector1) / (load + feedback)


def friedman(x: Array) -> Array:
    a, b, c, d, e = x.T
    return 10 * sin(pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


RECIPES = {
    "borehole": Recipe(
        borehole,
        [(0.05, 0.15), (100, 5e4), (63700, 115600), (990, 1100), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
        [0.05, 5e4, 63700, 990, 63.1, 820, 1680, 9855],
    ),
    "friedman": Recipe(friedman, [(0, 1)] * 5, [0, 0, 0.5, 0, 0]),
    "otl_circuit": Recipe(
        otl_circuit,
        [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)],
        [150, 25, 0.5, 2.5, 1.2, 300],
    ),
    "piston": Recipe(
        piston,
        [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)],
        [30, 0.02, 0.002, 5000, 11e4, 290, 360],
    ),
    "wing_weight": Recipe(
        wing_weight,
        [
            (150, 200),
            (220, 300),
            (6, 10),
            (-10, 10),
            (16, 45),
            (0.5, 1),
            (0.08, 0.18),
            (2.5, 6),
            (1700, 2500),
            (0.025, 0.08),
        ],
        [150, 220, 6, 0, 16, 0.5, 0.18, 2.5, 1700, 0.025],
    ),
}
