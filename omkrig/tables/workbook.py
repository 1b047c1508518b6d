"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from omkrig._extras import require
from omkrig.tables.cells import Stored
from omkrig.tables.errors import TableError, listed, quoted, too_large
from omkrig.tables.layout import find_layout, names_among
from omkrig.tables.rows import Row, cell_row, with_numbered_labels

# A formula that a program wrote, and no spreadsheet has computed yet.
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_sheet(
    data: bytes, sheet: str | None, header_line: int | None, max_bytes: int, source: str, expected: Sequence[str] = ()
) -> tuple[list[Row], str]:
    """The rows and the title of the sheet named, or else of the only visible sheet that holds a table.

    Where none has numbers yet, it is the one with the `expected` names.
    """
    openpyxl = require("openpyxl", "excel")

    def sheets_of(*, values: bool) -> dict[str, list[Row]]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we do not read
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)) as book:
                return {each.title: _rows(each, max_bytes, source) for each in _wanted(book, sheet, source)}

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # it never unpacks more than these declared sizes
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise too_large(source, "the unpacked workbook", max_bytes)
            _require_workbook(archive.namelist(), source)
            parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            uncomputed = any(map(_UNCOMPUTED.search, parts))
        sheets = sheets_of(values=True)
        if uncomputed:
            sheets = {title: _with_formulas(sheets[title], rows) for title, rows in sheets_of(values=False).items()}
    except TableError:
        raise
    except Exception as error:  # a damaged file can raise almost anything from the zip and XML layers
        cause = quoted(f"{type(error).__name__}: {error}")
        raise TableError(
            f"{source} is not a readable xlsx workbook ({cause}). Save it again as xlsx or CSV."
        ) from error
    tables = [title for title, rows in sheets.items() if find_layout(rows, header_line)]
    if len(tables) > 1:
        raise TableError(f"{source} has a table on each of the sheets {listed(tables)}. Give the sheet to read.")

    def promise(title: str) -> tuple[int, int]:
        return max((names_among(row, expected) for row in sheets[title]), default=0), len(sheets[title])

    title = tables[0] if tables else max(sheets, key=promise)
    return sheets[title], title


def _require_workbook(members: list[str], source: str) -> None:
    kinds = {
        "content.xml": "an OpenDocument file. Save it as xlsx or CSV",
        "xl/workbook.bin": "a binary .xlsb workbook. Save it as xlsx or CSV",
        "word/document.xml": "a Word document. Copy its table into a spreadsheet",
        "header.npy": "a model file, and not a table",
    }
    for member, kind in kinds.items():
        if member in members:
            raise TableError(f"{source} is {kind}.")
    if "[Content_Types].xml" not in members:
        raise TableError(f"{source} is a zip archive of {listed(members)}. Unpack it, and give the table's own file.")


def _with_formulas(values: list[Row], formulas: list[Row]) -> list[Row]:
    """A cell without a saved value keeps its formula, so that it is not taken for an empty one."""
    saved = {row.line: row for row in values}
    rows = ((row, saved.get(row.line, row)) for row in formulas)
    return [replace(row, cells=[own.cell(k) or cell for k, cell in enumerate(row.cells)]) for row, own in rows]


def _wanted(book: Any, title: str | None, source: str) -> list[Any]:
    if title is None:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    else:
        sheets = [sheet for sheet in book.worksheets if sheet.title.strip().casefold() == str(title).strip().casefold()]
    if not sheets:
        raise TableError(f"{source} has no sheet {title!r}. Its sheets are {listed(book.sheetnames)}.")
    return sheets


def _rows(sheet: Any, max_bytes: int, source: str) -> list[Row]:
    """The filled rows, all as wide as the widest. Each cell, even an empty one, counts as a byte against the limit."""
    sheet.reset_dimensions()  # some programs declare a wrong range
    filled, width, count = {}, 0, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += 1 + len(values)
        if values.count(None) < len(values):
            filled[line], width = values, max(width, len(values))
        if max(count, width * len(filled)) > max_bytes:
            raise too_large(source, f"the range of sheet {quoted(sheet.title)}, at a byte a cell,", max_bytes)
    rows = [cell_row(line, [*map(_text, values), *[""] * (width - len(values))]) for line, values in filled.items()]
    return with_numbered_labels(rows)


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    return "" if value is None else str(value).strip()
