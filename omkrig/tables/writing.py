"""CSV files that a spreadsheet opens safely and `read_table` reads back."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from omkrig.tables.cells import escape
from omkrig.tables.errors import TableError, quoted


def write_table(
    file: str | os.PathLike[str] | TextIO,
    columns: Mapping[str, Iterable[Any]],
    *,
    units: Mapping[str, str | None] | None = None,
) -> None:
    """Write columns of numbers or text as CSV, with every digit of each number.

    Names and text stay text: one that a spreadsheet would run as a formula, such as "=A1", gets a leading
    apostrophe, which `read_table` takes off again. Line breaks and other runs of white space become one space.

    Parameters
    ----------
    file : str, path or text stream
        A file is written as UTF-8, with a byte-order mark if it is not plain ASCII, which Excel needs.
    columns : mapping of str to array_like, shape (n,)
        None and NaN are written as empty cells, and booleans as 1 and 0.
    units : mapping of str to str, optional
        Put after the names, as in "altitude (ft)".
    """
    cells = {name: [_cell(value, name) for value in column] for name, column in columns.items()}
    if len(lengths := {len(column) for column in cells.values()}) != 1:
        raise TableError(f"A table needs one or more columns of equal length, but the lengths are {sorted(lengths)}.")
    header = [_text(_heading(str(name), (units or {}).get(name))) for name in cells]
    rows = [row if any(row) else ["NaN"] * len(row) for row in zip(*cells.values(), strict=True)]  # never a blank row
    text = "".join(",".join(row) + "\n" for row in [header, *rows])
    if isinstance(file, str | os.PathLike):
        Path(file).write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
    else:
        file.write(text)


def _heading(name: str, unit: str | None) -> str:
    if not unit:
        return name
    return f"{name} [{unit}]" if "(" in unit else f"{name} ({unit})"


def _cell(value: object, name: str) -> str:
    if isinstance(value, Integral | np.bool_):
        return str(int(value))
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, np.ndarray | list | tuple):
        raise TableError(f"Column {quoted(str(name))} has more than one dimension. Give each part a column of its own.")
    return "" if value is None else _text(str(value))


def _text(text: str) -> str:
    """Quoted unless it is one plain word, so that no program finds a delimiter in it."""
    text = escape(text)
    return text if not text or text.isidentifier() else '"' + text.replace('"', '""') + '"'
