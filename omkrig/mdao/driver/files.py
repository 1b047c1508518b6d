"""The files that a model's external codes declare: those to copy for each run, and those that runs cannot share."""

import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import openmdao.api as om

from omkrig.ego.runners.directories import Directories
from omkrig.mdao import internals

_SCRIPTS = {".py", ".sh", ".bash", ".bat", ".pl", ".awk", ".m", ".jl", ".r", ".jar", ".tcl", ".lua"}


def directories_for(problem: om.Problem, root: str | os.PathLike[str] | None) -> Directories:
    """Folders with the declared input files, and the programs that the commands name, but never an old result."""
    codes = list(_codes(problem)) if root is not None else []
    outputs = {path for code in codes for path in _outputs(code)}
    inputs = {path for code in codes for path in (*_inputs(code), *_programs(code))} - outputs
    for path in inputs | outputs:
        if ".." in path.parts and not path.is_absolute():
            raise ValueError(
                f"The model names {path}, which a run cannot find from its own folder under run_directory. "
                "Give an input as an absolute path, and write outputs within the working directory."
            )
    files = [path for path in inputs if not path.is_absolute() and path.exists()]
    return Directories(root, files, {path.parent for path in inputs | outputs if not path.is_absolute()})


def written(problem: om.Problem, *, own_folders: bool) -> set[str]:
    """The absolute paths of the declared files that a run writes, apart from those in a folder of its own.

    An input is taken to be written if it is not there yet, or if it is local and the code declares no output.
    """
    paths = []
    for code in _codes(problem):
        outputs = _outputs(code)
        paths += outputs + [each for each in _inputs(code) if not each.exists() or not (outputs or each.is_absolute())]
    return {str(each.resolve()) for each in paths if each.is_absolute() or not own_folders} - {os.devnull}


def refuse_shared(paths: Collection[str]) -> None:
    if paths:
        raise ValueError(
            f"Parallel runs would overwrite each other's {', '.join(sorted(paths))}. Set run_directory, which gives "
            "each run a folder of its own, and name these files by relative paths. It needs workers that are "
            "processes, since threads share one working directory."
        )


def _codes(problem: om.Problem) -> Iterator[Any]:
    for each in internals.problems_within(problem).values():
        yield from each.model.system_iter(recurse=True, typ=(om.ExternalCodeComp, om.ExternalCodeImplicitComp))


def _inputs(code: Any) -> list[Path]:
    return _paths([*code.options["external_input_files"], code.stdin])


def _outputs(code: Any) -> list[Path]:
    return _paths([*code.options["external_output_files"], code.stdout])


def _programs(code: Any) -> list[Path]:
    """Other files in a command are left out: one of them could be the last run's result."""
    commands = [code.options[name] for name in ("command", "command_apply", "command_solve") if name in code.options]
    parts = [str(part) for each in commands for part in ([each] if isinstance(each, str) else each)]
    words = {*parts, *(word.strip("\"';&|()") for part in parts for word in part.split())}
    files = _paths(word for word in words if os.path.isfile(word))
    return [
        each for each in files if each.suffix.lower() in _SCRIPTS or (os.name == "posix" and os.access(each, os.X_OK))
    ]


def _paths(names: Iterable[Any]) -> list[Path]:
    """Without the streams and pipes that `stdin` and `stdout` may be."""
    return [Path(each) for each in names if isinstance(each, str | os.PathLike) and os.fspath(each) != os.devnull]
