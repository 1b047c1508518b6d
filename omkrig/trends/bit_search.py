"""Minimizing a function of a string of bits: exhaustively, or by a genetic algorithm."""

from collections.abc import Callable
from itertools import product

import numpy as np

from omkrig._types import BoolArray

Cost = Callable[[BoolArray], float]

_POPULATION = 40
_GENERATIONS = 100
_PATIENCE = 15  # generations without a better string


def exhaustive(cost: Cost, length: int) -> BoolArray:
    return min((np.array(bits, dtype=bool) for bits in product((False, True), repeat=length)), key=cost)


def genetic(cost: Cost, length: int, rng: np.random.Generator) -> BoolArray:
    """Binary tournaments, uniform crossover, bit mutation and elitist survival; then single flips while they gain.

    For one objective, that is what remains of NSGA-II. All ones and all zeros are in the first generation.
    """
    known: dict[bytes, float] = {}

    def remembered(bits: BoolArray) -> float:
        if (key := bits.tobytes()) not in known:
            known[key] = cost(bits)
        return known[key]

    def fittest(strings: BoolArray) -> BoolArray:
        distinct = {bits.tobytes(): bits for bits in strings}
        return np.array(sorted(distinct.values(), key=remembered)[:_POPULATION])

    population = fittest(rng.random((_POPULATION, length)) < np.linspace(0, 1, _POPULATION)[:, None])
    bests = []
    for _ in range(_GENERATIONS):
        mothers, fathers = population[rng.integers(len(population), size=(2, 2, _POPULATION)).min(axis=0)]
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        population = fittest(np.vstack([population, children ^ (rng.random(children.shape) < 1 / length)]))
        bests.append(remembered(population[0]))
        if len(bests) > _PATIENCE and bests[-1] == bests[-1 - _PATIENCE]:
            break
    return _polished(remembered, population[0])


def _polished(cost: Cost, bits: BoolArray) -> BoolArray:
    while True:
        before = bits
        for flip in np.eye(len(bits), dtype=bool):
            bits = min(bits, bits ^ flip, key=cost)
        if bits is before:
            return bits
