"""Stop an optimization and resume it from its journal: it ends where an unbroken one does.

Here the first job stops itself. Ctrl-C, `kill -9` or a cluster's time limit would do as well.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import omkrig

BOUNDS = [(0, 5), (0, 6)]
paid = []


def hosaki(x):
    paid.append(x)
    return (1 - 8 * x[0] + 7 * x[0] ** 2 - 7 * x[0] ** 3 / 3 + x[0] ** 4 / 4) * x[1] ** 2 * np.exp(-x[1])


with TemporaryDirectory(dir=".") as folder:  # a real job keeps its journal
    options = {"max_evaluations": 20, "journal": Path(folder, "hosaki.jsonl")}
    omkrig.minimize(hosaki, BOUNDS, callback=lambda history: len(history) == 12, **options)
    resumed = omkrig.minimize(hosaki, BOUNDS, **options)
print(f"The two jobs paid for {len(paid)} runs in all.")

unbroken = omkrig.minimize(hosaki, BOUNDS, max_evaluations=20, progress=False)
print("The same points as an unbroken job:", np.array_equal(resumed.history.x, unbroken.history.x))
