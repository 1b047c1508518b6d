"""CSV files and workbooks that a spreadsheet opens safely and `read_table` reads back."""

import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from omkrig._extras import require
from omkrig._files import replace_file, writing
from omkrig.tables.cells import escape
from omkrig.tables.errors import TableError, quoted

Cell = int | float | str | None

_NOT_WRITTEN = (".xls", ".xlsm", ".xlsb", ".ods")


def write_table(
    file: str | os.PathLike[str] | TextIO,
    columns: Mapping[str, Iterable[Any]],
    *,
    units: Mapping[str, str | None] | None = None,
) -> None:
    """Write columns of numbers or text as CSV, with every digit of each number, or as a workbook.

    Names and text stay text: one that a spreadsheet would run as a formula, such as "=A1", gets a leading
    apostrophe, which `read_table` takes off again. Line breaks and other runs of white space become one space.

    Parameters
    ----------
    file : str, path or text stream
        A name that ends in .xlsx gives a workbook. Any other file is written as UTF-8, with a byte-order mark if it
        is not plain ASCII, which Excel needs. An earlier file stays whole if the new one cannot be written.
    columns : mapping of str to array_like, shape (n,)
        None and NaN are written as empty cells, and booleans as 1 and 0.
    units : mapping of str to str, optional
        Put after the names, as in "altitude (ft)".
    """
    cells = {name: [_cell(value, name) for value in column] for name, column in columns.items()}
    if len(lengths := {len(column) for column in cells.values()}) != 1:
        raise TableError(f"A table needs one or more columns of equal length, but the lengths are {sorted(lengths)}.")
    header = [_heading(str(name), (units or {}).get(name)) for name in cells]
    rows = [header, *zip(*cells.values(), strict=True)]
    if is_workbook(file):
        write_workbook(file, [[math.nan] * len(row) if row.count(None) == len(row) else row for row in rows])
    else:
        lines = ([_spelled(cell) for cell in row] for row in rows)
        write_text(file, "".join(",".join(row if any(row) else ["NaN"] * len(row)) + "\n" for row in lines))


def is_workbook(file: str | os.PathLike[str] | TextIO) -> bool:
    """Whether a file of this name must be a workbook. The names of other spreadsheet formats are refused."""
    suffix = Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else ""
    if suffix in _NOT_WRITTEN:
        raise TableError(f"Cannot write {file}: {suffix} files are not written. Name it .xlsx or .csv.")
    return suffix == ".xlsx"


def write_text(file: str | os.PathLike[str] | TextIO, text: str) -> None:
    if isinstance(file, str | os.PathLike):
        replace_file(file, text.replace("\n", os.linesep).encode("utf-8" if text.isascii() else "utf-8-sig"))
    else:
        file.write(text)


def write_workbook(file: Any, rows: Iterable[Sequence[Cell]]) -> None:
    book, content = require("openpyxl", "excel").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([_stored(cell) for cell in row])
    with writing(file):  # each sheet passes through a temporary file
        book.save(content)
    replace_file(file, content.getvalue())


def _stored(cell: Cell) -> Cell:
    if isinstance(cell, float) and not math.isfinite(cell):
        return repr(cell)
    return escape(cell) if isinstance(cell, str) else cell


def _heading(name: str, unit: str | None) -> str:
    if not unit:
        return name
    return f"{name} [{unit}]" if "(" in unit else f"{name} ({unit})"


def _cell(value: object, name: str) -> Cell:
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    if isinstance(value, np.ndarray | list | tuple):
        raise TableError(f"Column {quoted(str(name))} has more than one dimension. Give each part a column of its own.")
    return None if value is None else str(value)


def _spelled(cell: Cell) -> str:
    return quoted_text(cell) if isinstance(cell, str) else "" if cell is None else repr(cell)


def quoted_text(text: str) -> str:
    """Quoted unless it is one plain word, so that no program finds a delimiter in it."""
    text = escape(text)
    return text if not text or text.isidentifier() else '"' + text.replace('"', '""') + '"'
