"""A folder of its own for each run."""

import itertools
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

TEMPLATE = "template"


class Directories:
    """Makes folders under `root`, if there is one, from its template and the `files` of the working directory.

    `files` and `subfolders` are relative paths. The latter are made empty, for the model to write into.
    """

    def __init__(
        self, root: str | os.PathLike[str] | None, files: Iterable[Path] = (), subfolders: Iterable[Path] = ()
    ) -> None:
        self._root = None if root is None else Path(root).absolute()
        self._files, self._subfolders = {each: each.absolute() for each in files}, tuple(subfolders)

    def make(self, name: str) -> str | None:
        """Always a new folder: in an old one, a stale result or a solver that outlived its job could pass for ours."""
        if self._root is None:
            return None
        self._root.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = self._root / (name if attempt == 1 else f"{name}.{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
        for each in (*self._subfolders, *(file.parent for file in self._files)):
            (folder / each).mkdir(parents=True, exist_ok=True)
        if (self._root / TEMPLATE).is_dir():
            _copy(self._root / TEMPLATE, folder)
        for relative, source in self._files.items():
            if not (folder / relative).is_file():
                _copy(source, folder / relative)
        return str(folder)


def _copy(source: Path, target: Path) -> None:
    """A link within a folder stays a link, so that a large mesh need not be copied."""
    if not source.is_dir():
        shutil.copy2(source, target)
        return
    target.mkdir(exist_ok=True)
    for each in source.iterdir():
        if not each.is_symlink():
            _copy(each, target / each.name)
        elif not os.path.lexists(target / each.name):
            inside = each.resolve().is_relative_to(source.resolve())
            (target / each.name).symlink_to(
                os.path.relpath(each.resolve(), source.resolve()) if inside else each.resolve()
            )
