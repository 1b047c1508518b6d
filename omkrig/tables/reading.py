"""The entry point that turns a file into a `Table`."""

import os

from omkrig.tables.cells import COMMA, POINT
from omkrig.tables.decoding import decode
from omkrig.tables.delimited import split_lines
from omkrig.tables.errors import TableError, quoted, too_large
from omkrig.tables.layout import data_rows, find_layout, no_layout, split_columns
from omkrig.tables.table import Table
from omkrig.tables.workbook import read_sheet

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    max_bytes: int = 20_000_000,
) -> Table:
    """Read a CSV, TSV, whitespace or xlsx table with a row of column names.

    The format is found from the content. The options are needed only when a message asks for one.

    Parameters
    ----------
    path : str or path
    delimiter : str, optional
        One character; a space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then separate thousands.
    encoding : str, optional
        A Python codec, such as "cp1251".
    sheet : str, optional
        The title of a workbook's sheet.
    header_line : int, optional
        The line, or the sheet's row, that holds the column names, counted from 1.
    max_bytes : int
        The largest file to read. For a workbook it limits the unpacked size too.

    Returns
    -------
    Table
        A mapping of column name to array, shape (n,).

    Raises
    ------
    TableError
        If the file is too large, holds no table or is ambiguous. A bad value is reported only when its column is used.
    OSError
        If the file cannot be opened.
    """
    _check_options(delimiter, decimal, header_line)
    source = os.fspath(path)
    data = _read_bytes(source, int(max_bytes))
    if data.startswith(_OLD_OFFICE):
        raise TableError(f"{source} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    text = None
    if data.startswith(_ZIP):
        rows, title = read_sheet(data, sheet, header_line, int(max_bytes), source)
        source = f"{source}, sheet {quoted(title)}"
    elif sheet is not None:
        raise TableError(f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave the sheet out.")
    else:
        text = decode(data, encoding, source)
        rows, delimiter = split_lines(text.lines, delimiter, header_line, source)
    layout = find_layout(rows, header_line)
    if text is not None:
        text.vouch_for(text.guessed if layout is None else [row.line for row in (layout.header, layout.units) if row])
    if layout is None:
        raise no_layout(rows, header_line, source)
    rows = data_rows(layout, source)
    if len(rows) * len(layout.header.cells) > max_bytes:
        raise too_large(source, "the table, at a byte a cell,", int(max_bytes))
    semicolons = delimiter == ";"
    return Table(split_columns(layout, rows), (row.line for row in rows), source, decimal, semicolons=semicolons)


def _check_options(delimiter: str | None, decimal: str | None, header_line: int | None) -> None:
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise TableError(f"delimiter must be one character, such as ',', ';', a tab or a space, not {delimiter!r}.")
    if decimal not in (None, POINT, COMMA):
        raise TableError(f"decimal must be '.' or ',', not {decimal!r}.")
    if header_line is not None and header_line < 1:
        raise TableError(f"header_line counts from 1, so it cannot be {header_line}.")


def _read_bytes(path: str, max_bytes: int) -> bytes:
    with open(path, "rb") as file:
        data = bytearray()
        size = os.fstat(file.fileno()).st_size  # zero for a pipe, which is measured as it is read
        while max(size, len(data)) <= max_bytes:
            if not (block := file.read(1 << 20)):
                return bytes(data)
            data += block
    raise too_large(path, "the file", max_bytes)
