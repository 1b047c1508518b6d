"""Trusses and beams of the structural optimization literature, sized for least weight."""

import numpy as np

from .problem import Problem, at_most


def truss(nodes, bars, groups, held, loads, *, modulus, density, stress, watched=(), reach=0.0, **sizing):
    """Limits on the stress of every bar and on the `watched` displacements (node, axis), in each load case."""
    nodes, bars = np.array(nodes, dtype=float), np.array(bars) - 1
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    strain = np.zeros((len(bars), *nodes.shape))
    for end, sign in enumerate((-1, 1)):
        strain[np.arange(len(bars)), bars[:, end]] = sign * spans / lengths[:, None] ** 2
    forces = np.zeros((len(loads), *nodes.shape))
    for force, case in zip(forces, loads, strict=True):
        force[np.array(list(case)) - 1] = list(case.values())
    free = np.ones(nodes.shape, dtype=bool)
    free[np.array(held) - 1] = False
    places = [np.cumsum(free).reshape(free.shape)[node - 1, axis] - 1 for node, axis in watched]
    strain, forces = strain[:, free], forces[:, free].T

    def responses(x):
        volumes = x[groups] * lengths
        moves = np.linalg.solve(modulus * strain.T * volumes @ strain, forces)
        return density * volumes.sum(), (modulus * strain @ moves).ravel(), moves[places].ravel()

    limits = np.r_[np.broadcast_to(stress, (len(bars), 2)), np.tile([-reach, reach], (len(places), 1))]
    return Problem(responses, limits=np.repeat(limits, len(loads), axis=0), **sizing)


def ten_bar(**options):
    nodes = [(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0)]
    bars = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]
    load = {2: (0, -100), 4: (0, -100)}
    options |= {"modulus": 1e4, "density": 0.1, "stress": (-25, 25), "bounds": (0.1, 35), "start": [10] * 10}
    return truss(nodes, bars, np.arange(10), [5, 6], [load], **options)


def twenty_five_bar():
    square = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)])
    nodes = [(-37.5, 0, 200), (37.5, 0, 200), *((*37.5 * s, 100) for s in square), *((*100 * s, 0) for s in square)]
    bars = [(1, 2), (1, 4), (2, 3), (1, 5), (2, 6), (2, 4), (2, 5), (1, 3), (1, 6), (3, 6), (4, 5), (3, 4), (5, 6)]
    bars += [(3, 10), (6, 7), (4, 9), (5, 8), (4, 7), (3, 8), (5, 10), (6, 9), (6, 10), (3, 7), (4, 8), (5, 9)]
    groups = np.repeat(np.arange(8), [1, 4, 4, 2, 2, 4, 4, 4])
    buckling = np.array([35.092, 11.590, 17.305, 35.092, 35.092, 6.759, 6.959, 11.082])[groups]
    loads = [{1: (0, 20, -5), 2: (0, -20, -5)}, {1: (1, 10, -5), 2: (0, 10, -5), 3: (0.5, 0, 0), 6: (0.5, 0, 0)}]
    limits = {"stress": np.c_[-buckling, np.full(25, 40)], "watched": [(1, 0), (1, 1), (2, 0), (2, 1)], "reach": 0.35}
    sizing = {"bounds": (0.01, 3.4), "start": [2] * 8, "optimum": 545.163}
    return truss(nodes, bars, groups, [7, 8, 9, 10], loads, modulus=1e4, density=0.1, **limits, **sizing)


def seventy_two_bar():
    nodes = [(x, y, 60 * level) for level in range(5) for x, y in [(0, 0), (120, 0), (120, 120), (0, 120)]]
    storey = [(1, 5), (2, 6), (3, 7), (4, 8), (1, 6), (2, 5), (2, 7), (3, 6), (3, 8), (4, 7), (4, 5), (1, 8)]
    storey += [(5, 6), (6, 7), (7, 8), (8, 5), (5, 7), (6, 8)]
    bars = np.vstack([np.array(storey) + 4 * level for level in range(4)])
    groups = np.repeat(np.arange(16), [4, 8, 4, 2] * 4)
    loads = [{17: (5, 5, -5)}, dict.fromkeys(range(17, 21), (0, 0, -5))]
    limits = {"stress": (-25, 25), "watched": [(n, axis) for n in range(17, 21) for axis in (0, 1)], "reach": 0.25}
    sizing = {"bounds": (0.1, 4), "start": [1] * 16, "optimum": 379.615}
    return truss(nodes, bars, groups, [1, 2, 3, 4], loads, modulus=1e4, density=0.1, **limits, **sizing)


def girder(bays, optimum, further_loads=0):
    """A cross-braced cantilever of five bars a bay, under a tip load, a spread one, and further ones at joints."""
    nodes = [(100 * bay, y) for bay in range(bays + 1) for y in (0, 100)]
    bars = np.vstack([np.array([(1, 3), (2, 4), (1, 4), (2, 3), (3, 4)]) + 2 * bay for bay in range(bays)])
    tip = 2 * bays + 1
    loads = [{tip: (0, -20)}, dict.fromkeys(range(4, tip + 2, 2), (5, -50 / bays))]
    loads += [{tip - 2 * k: (10, 25)} for k in range(1, 1 + further_loads)]
    limits = {"stress": (-15, 25), "watched": [(tip, 1)], "reach": 0.2 * bays**2}
    sizing = {"bounds": (0.1, 50), "start": [10] * len(bars), "optimum": optimum}
    return truss(nodes, bars, np.arange(len(bars)), [1, 2], loads, modulus=1e4, density=0.1, **limits, **sizing)


def stepped_beam(segments, optimum):
    """Vanderplaats's cantilever: the width and height of each segment, with limits on stress, shape and deflection."""
    arms, length, load = 500 * (1 - np.arange(segments + 1) / segments), 500 / segments, 5e4

    def responses(x):
        width, height = x[:segments], x[segments:]
        deflection = np.sum(-np.diff(arms**3) * 4 * load / (2e7 * width * height**3))
        return length * width @ height, 6 * load * arms[:-1] / (width * height**2), height / width, deflection

    limits = [at_most(14e3)] * segments + [at_most(20)] * segments + [at_most(2.5)]
    return Problem(
        responses, [(1, 20)] * segments + [(5, 100)] * segments, np.repeat([5, 40], segments), limits, optimum
    )


def svanberg_cantilever():
    weights = np.array([61, 37, 19, 7, 1])
    return Problem(lambda x: (0.0624 * x.sum(), weights @ x**-3), (0.01, 100), [5] * 5, at_most(1), 1.339956)


def svanberg_two_bar():
    def responses(x):
        length = np.sqrt(1 + x[1] ** 2)
        return x[0] * length, 0.124 * length * (8 / x[0] + np.array([1, -1]) / (x[0] * x[1]))

    return Problem(responses, [(0.2, 4), (0.1, 1.6)], [1.5, 0.5], at_most(1), 1.508652)


def pressure_vessel():
    def responses(x):
        shell, head, radius, length = x
        cost = (
            0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
        )
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return cost, 0.0193 * radius - shell, 0.00954 * radius - head, -volume

    bounds = [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2
    return Problem(responses, bounds, [1.5, 1, 50, 120], [at_most(0), at_most(0), at_most(-1296e3)], 5885.333)
