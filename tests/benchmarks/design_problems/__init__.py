"""Constrained design problems. Every third of each family is set aside: no default was chosen with it in view."""

from functools import partial

from . import hock_schittkowski, packages, structures

_HOCK = [7, 18, 29, 34, 39, 43, 60, 63, 64, 65, 71, 72, 73, 74, 77, 79, 80, 93, 100, 104, 106, 113, 118]
_FAMILIES = [
    {
        "paraboloid": packages.paraboloid,
        "sellar": packages.sellar,
        "multipoint beam": packages.multipoint_beam,
        "beam 10": partial(packages.beam, 10, 24313.27, h=0.1),
        "stress beam 5": partial(packages.stress_beam, 5, 0.0349489),
        "aerostructural wing": packages.aerostructural_wing,
        "beam 50": partial(packages.beam, 50, 23762.15),
        "beam 30": partial(packages.beam, 30, 23827.37, h=0.1),
        "stress beam 10": partial(packages.stress_beam, 10, 0.0345329),
    },
    {
        "cantilever": structures.svanberg_cantilever,
        "two-bar truss": structures.svanberg_two_bar,
        "pressure vessel": structures.pressure_vessel,
        "ten-bar truss, stress": partial(structures.ten_bar, optimum=1593.18),
        "ten-bar truss": partial(structures.ten_bar, optimum=5060.85, watched=[(n, 1) for n in (1, 2, 3, 4)], reach=2),
        "25-bar truss": structures.twenty_five_bar,
        "72-bar truss": structures.seventy_two_bar,
        "stepped beam 10": partial(structures.stepped_beam, 5, 65419.66),
        "stepped beam 50": partial(structures.stepped_beam, 25, 63781.07),
        "girder 20": partial(structures.girder, 4, 486.4238),
        "stepped beam 30": partial(structures.stepped_beam, 15, 63958.78),
        "girder 40": partial(structures.girder, 8, 1187.644),
    },
    {f"hs{number}": getattr(hock_schittkowski, f"hs{number}") for number in _HOCK},
    {
        "spring": partial(packages.of_bocode, "CompressionSpring", [0.1, 0.8, 8], 0.0126652),
        "welded beam": partial(packages.of_bocode, "WeldedBeamSO", [0.5, 5, 7, 0.6], 1.724852),
        "speed reducer": partial(packages.of_bocode, "CEC2020_p15", [3.1, 0.75, 22.5, 7.8, 7.8, 3.4, 5.25], 2994.4245),
        "three-bar truss": partial(packages.of_bocode, "ThreeTruss", [0.5, 0.5], 263.89584),
        "refrigeration": partial(packages.of_bocode, "CEC2020_p16", [1] * 14, 0.032213),
        "gas compressor": partial(packages.of_bocode, "CEC2020_p29", [35, 2, 35, 5], 2964895.4),
        "himmelblau": partial(packages.of_bocode, "CEC2020_p32", [90, 39, 36, 36, 36], -30665.539),
        "alkylation": partial(
            packages.of_bocode, "CEC2020_p3", [1745, 60, 3048, 89, 92, 8, 145], -142.7194
        ),  # its basin's
        "welded beam, second": partial(packages.of_bocode, "CEC2020_p19", [1, 5, 5, 1], 1.6702177),
    },
]
TUNING = {name: make for family in _FAMILIES for k, (name, make) in enumerate(family.items()) if k % 3 != 2}
SET_ASIDE = {name: make for family in _FAMILIES for k, (name, make) in enumerate(family.items()) if k % 3 == 2}
