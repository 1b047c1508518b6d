"""Whether runs fail because of the machine or because of the design. Only trying a design again can tell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from omkrig._types import FloatArray, IntArray
from omkrig.ego.record.runs import EARLIER, RETRY, START, TOLD

NUDGE = 1e-6  # a retry moves this far in the unit cube, so that it has a folder and a cache entry of its own
_TEST_GROWTH = 3  # while no retry has succeeded, only the 1st, 3rd, 9th... failed design is tried again
_RECENT = 3  # failed designs that are worth a retry


@dataclass(frozen=True, eq=False)
class Failures:
    """The failed runs, as rows of the history, sorted by what to make of them."""

    of_design: IntArray  # they mark a region to keep away from
    due: IntArray  # they are to be tried again
    undecided: IntArray  # a retry is due or running
    replaced: dict[int, int]  # the successful retry of each

    @classmethod
    def of(cls, points: FloatArray, steps: list[str], failed: IntArray, finished: int, *, retrying: bool) -> Self:
        """`points` and `steps` are those of the `finished` runs, and then those of the pending ones."""
        labels = np.array(steps, dtype=str)
        sites = failed[labels[failed] != RETRY]
        again = np.flatnonzero((labels == RETRY) | (labels == START))
        near = (cdist(points[sites], points[again], "chebyshev") < 10 * NUDGE) & (again > sites[:, None])
        running, lost = near & (again >= finished), near & np.isin(again, failed)
        won = near & ~running & ~lost
        replaced = {int(site): int(again[row.argmax()]) for site, row in zip(sites, won, strict=True) if row.any()}
        tries, chance = lost.sum(axis=1), len(replaced) / max(finished, 1)
        left = np.arange(len(sites))[::-1]  # the failed designs that came after each
        if chance:  # enough tries that chance alone would seldom fail them all
            wanted = (tries < 1 + (chance > 0.05)) & (left < _RECENT)
        else:
            wanted = (tries == 0) & (left == 0) & (len(sites) >= _TEST_GROWTH ** int(near.any(axis=1).sum()))
        settled, waiting = won.any(axis=1), running.any(axis=1)
        due = wanted & ~settled & ~waiting & ~np.isin(labels[sites], [EARLIER, TOLD]) & retrying
        marks = ~settled & ~due & ~waiting & ((tries > 0) | (not chance) | np.isin(labels[sites], [EARLIER, TOLD]))
        return cls(sites[marks], sites[due], sites[due | waiting], replaced)
