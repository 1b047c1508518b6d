"""Cheap models for the tests of the loop, importable by worker processes."""

import os
import time
from pathlib import Path

import numpy as np
from openmdao.core.analysis_error import AnalysisError

BOX = [(-2.0, 3.0), (10.0, 30.0)]
BOTTOM = np.array([0.5, 14.0])


def bowl(x):
    return (x[0] - 0.5) ** 2 + 0.1 * (x[1] - 14) ** 2


def bowl_gradient(x):
    return np.array([2 * (x[0] - 0.5), 0.2 * (x[1] - 14)])


def fragile_bowl(x):
    if x[0] > 2:
        raise AnalysisError("the mesh folded")
    return bowl(x)


class Counted:
    """Keeps the points that it is called with, and raises `error` in place of call number `at`."""

    def __init__(self, function=bowl, at=None, error=KeyboardInterrupt):
        self.function, self.at, self.error, self.points = function, at, error, []

    def __call__(self, x):
        if len(self.points) == self.at:
            raise self.error
        self.points.append(x.copy())
        return self.function(x)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def deadly_bowl(folder, x):
    """The run at x[0] = 3 ends its own process while the run at x[0] = -2 is under way."""
    folder = Path(folder)
    with (folder / "calls").open("a") as log:
        log.write(f"{x[0]}\n")
    if x[0] == 3:
        wait_for((folder / "started").exists)
        (folder / "dying").touch()
        os._exit(1)
    if x[0] == -2:
        (folder / "started").touch()
        wait_for((folder / "dying").exists)
        time.sleep(0.3)
    return bowl(x)
