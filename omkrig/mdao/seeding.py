"""Earlier results from OpenMDAO case files, such as a DOEDriver records."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from omkrig._types import FloatArray
from omkrig.ego.formulation import join
from omkrig.mdao.variables import Layout, Variable


def with_cases_read(source: Any, layout: Layout) -> Any:
    """The option `initial_results`, turned into arrays if it names one case file or several."""
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) and _is_case_file(Path(path)) for path in paths):
        return source
    cases = [case for path in paths for case in _fresh_cases(path, layout)]
    x = [join([_read(case, each) for each in layout.design]) for case in cases]
    values = np.array([join([_read(case, each) for each in layout.responses]) for case in cases])
    values[[not case.success for case in cases]] = np.nan
    messages = ["" if case.success else (case.msg.strip() or "The case failed.").splitlines()[-1] for case in cases]
    return x, values[:, 0], values[:, 1:], None, messages


def _fresh_cases(path: Any, layout: Layout) -> list[Any]:
    """DOEDriver can record a failed run as a success, with the outputs of the run before. Such cases are left out."""
    cases = om.CaseReader(path).get_cases("driver", recurse=False)
    objectives = [_read(case, layout.objective)[0] for case in cases]
    repeats = np.r_[False, np.diff(objectives) == 0]
    stale = [row for row in np.flatnonzero(repeats).tolist() if cases[row].success and "DOEDriver" in cases[row].name]
    if stale:
        warnings.warn(
            f"Left out the cases {stale} of {path}: each repeats the objective of the case before, which is how "
            "DOEDriver records a run that raised. If they are sound, pass initial_results as arrays.",
            stacklevel=2,
        )
    return [case for row, case in enumerate(cases) if row not in stale]


def _is_case_file(path: Path) -> bool:
    if not path.is_file():
        raise FileNotFoundError(
            f"initial_results names {path}, which is not a file. "
            "A recorder given a bare file name writes into its Problem's get_outputs_dir()."
        )
    with path.open("rb") as file:
        if file.read(6) != b"SQLite":
            return False
    if "driver" not in om.CaseReader(path, pre_load=False).list_sources(out_stream=None):
        raise ValueError(f"initial_results names {path}, which holds no cases recorded by a driver.")
    return True


def _read(case: Any, variable: Variable) -> FloatArray:
    try:
        return np.ravel(case.get_val(variable.name, units=variable.quantity.units))[variable.positions].astype(float)
    except (KeyError, IndexError):
        raise ValueError(
            f"The cases in initial_results do not hold all of {variable.name!r}. "
            "Record it by declaring it on the earlier model, or with recording_options['includes']."
        ) from None
