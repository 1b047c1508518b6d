"""The runs' folders: making a new one, and finding a converged one to start from."""

import json
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import numpy as np

from omkrig.aero.openfoam.case import Case
from omkrig.aero.openfoam.solver import Solution

RECORD = "converged.json"


def new_folder(directory: Path, name: str) -> Path:
    """An empty, numbered folder. Making it is what claims the number, so parallel workers never share one."""
    directory.mkdir(parents=True, exist_ok=True)
    numbers = count(len(list(directory.glob(f"{name}_*"))) + 1)
    while True:
        folder = directory / f"{name}_{next(numbers):04d}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def record(case: Case, solution: Solution) -> None:
    """Mark a run as converged, with what `nearest_solution` needs to know of it."""
    facts = {"iteration": int(solution.fields.name), **solution.coefficients, "cells": case.grid.cells}
    solution.fields.with_name(RECORD).write_text(json.dumps(facts | {"position": case.position().round(3).tolist()}))


def nearest_solution(case: Case, folders: Iterable[Path]) -> Path | None:
    """The fields of the converged run that is most like `case`, among those on a grid of its size."""
    position, distances = case.position(), {}
    for folder in folders:
        try:
            facts = json.loads((folder / RECORD).read_text())
        except (OSError, ValueError):  # not a run, or one that failed, is under way or has been deleted
            continue
        if tuple(facts["cells"]) == case.grid.cells and (fields := folder / str(facts["iteration"])).is_dir():
            offset = np.abs(position - facts["position"])
            distances[fields] = offset[:-3].max() + offset[-3:].sum()
    return min(distances, key=distances.__getitem__, default=None)
