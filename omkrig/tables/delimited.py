"""From lines of text to rows of cells, and the choice of the delimiter."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain

from omkrig.tables.cells import WITH_UNIT, is_number, uncommented
from omkrig.tables.errors import TableError
from omkrig.tables.headings import BRACKETS
from omkrig.tables.layout import SAMPLE_ROWS, find_layout, names_among
from omkrig.tables.rows import Row, cell_row, with_numbered_labels

WHITESPACE = " "
_ALIGNED = "  "  # columns two or more spaces apart, whose text may hold single spaces
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE, _ALIGNED)  # the earlier wins a tie
_ENOUGH = 6  # numbers under names, to show the delimiter whatever names are expected

_BRACKETS = re.compile(BRACKETS)
_WORD = re.compile(rf'"([^"]*)"(?!\S)|([^\W\d][^\s(\[]*(?: (?:{BRACKETS}))(?!\S)|(?:{BRACKETS}|[^ \t])+)')
_OTHER_SPACE = re.compile(r"(?!(?<=\d).\d{3}(?!\d))[^\S \t]")  # such as a no-break space, unless between thousands
_GAP = re.compile(r"[ \t]{2,}|\t")
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # Fortran leaves no space before a minus sign that fills the field
_REMARK = re.compile(r"(?<=\d)[ \t]+[#!] .*")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


def split_lines(
    lines: Sequence[str], delimiter: str | None, header_line: int | None, source: str, expected: Sequence[str] = ()
) -> tuple[list[Row], str]:
    """The rows, and the delimiter that was given, declared or found. Where no numbers show it, `expected` names do."""
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        lines, delimiter = ["", *lines[1:]], delimiter or hint[1]
    if delimiter in (None, WHITESPACE):
        choices = (WHITESPACE, _ALIGNED) if delimiter else _DELIMITERS
        delimiter = max(choices, key=lambda choice: _merit(lines, choice, header_line, expected))
    assert delimiter is not None
    return with_numbered_labels(list(_rows(lines, delimiter, source))), delimiter


def _merit(lines: Sequence[str], delimiter: str, header_line: int | None, expected: Sequence[str]) -> tuple[int, ...]:
    """The right delimiter puts the most numbers under names, and leaves the least text.

    While there are hardly any numbers, it is the one that finds the expected names.
    """
    rows: list[Row] = []
    wanted, sure = SAMPLE_ROWS, (2 * len(expected), 0)
    try:
        for row in _rows(lines, delimiter, ""):
            rows.append(row)
            wanted -= bool(row.cells) and not row.comment and row.line > (header_line or 0)
            if not wanted:
                break
    except TableError:  # an open quote before rows of numbers, which is met again if this delimiter wins
        return *sure, max(1, sum(len(row.numeric) for row in rows)), 0, 0, 0
    rows = with_numbered_labels(rows)
    layout = find_layout(rows, header_line)
    numbers, is_split = sum(len(row.numeric) for row in rows if not row.comment), any(row.extent > 1 for row in rows)
    found = ((names_among(row, expected), row.line) for row in rows if expected and not row.numeric)
    names = max((each for each in found if each[0]), default=(0, 0))  # a title above may hold them too
    if layout is None or (len(layout.header.cells) == 1 and "," in _BRACKETS.sub("", layout.header.cells[0])):
        numbers += sum(bool(WITH_UNIT.fullmatch(cell)) for row in rows for cell in row.cells)
        return *names, 0, 0, numbers, is_split
    fitting = [row for row in layout.below if not row.comment and row.fits(layout.header)]
    text = sum(sum(map(bool, row.cells)) - len(row.numeric) for row in fitting if row.numeric)
    named = sum(len(row.numeric) for row in fitting)
    return *(sure if named >= _ENOUGH else names), named, -text, numbers, True


def _rows(lines: Sequence[str], delimiter: str, source: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        line, used = lines[index], 1
        if delimiter in (WHITESPACE, _ALIGNED):
            comment = uncommented(line)
            cells = _words(line if comment is None else comment, delimiter)
            yield Row(index + 1, cells, comment is not None, WHITESPACE)
        elif line.strip():
            cells, used = _fields(lines, index, delimiter, source)
            yield cell_row(index + 1, cells, ", " if line.count(", ") == len(cells) - 1 > 0 else delimiter)
        index += used


def _words(line: str, delimiter: str) -> list[str]:
    line = _REMARK.sub("", _OTHER_SPACE.sub(" ", line)).strip()
    if delimiter == WHITESPACE:
        return [
            part for quoted, bare in _WORD.findall(line) for part in (_numbers_in(bare) or [quoted.strip() or bare])
        ]
    return [part for piece in _GAP.split(line) for part in (_numbers_in(piece) or [piece.strip('" ')])]


def _numbers_in(text: str) -> list[str]:
    """The numbers that `text` consists of, or nothing if it holds anything else."""
    parts = _TOUCHING.sub(" ", text).split(" ")
    return parts if all(map(is_number, parts)) else []


def _fields(lines: Sequence[str], index: int, delimiter: str, source: str) -> tuple[list[str], int]:
    """The cells of the record that starts at `index`, and its number of lines. Brackets protect a delimiter."""
    line = lines[index]
    if delimiter in ",;":
        line = _BRACKETS.sub(lambda match: match[0].replace(delimiter, "\0"), line)
    cells, used = line.split(delimiter), 1
    if '"' in line:
        rest = range(index + 1, len(lines)) if uncommented(line) is None else ()
        reader = csv.reader(
            chain([line + "\n"], (lines[i] + "\n" for i in rest)), delimiter=delimiter, skipinitialspace=True
        )
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:
            used = 0
        if not used or _swallows_rows(line, lines[index + 1 : index + used], cells, delimiter):
            raise TableError(f'{source}, line {index + 1}: a quote (") is opened and not closed. Close or remove it.')
    cells = [cell.replace("\0", delimiter).strip() for cell in cells]
    if cells and '"' not in line and (remark := _REMARK.search(cells[-1])) and is_number(cells[-1][: remark.start()]):
        cells[-1] = cells[-1][: remark.start()]
    return cells, used


def _swallows_rows(first: str, further: Sequence[str], cells: list[str], delimiter: str) -> bool:
    """Whether the further lines of a quoted cell are rows of data in their own right."""
    width = max(len(cells), first.count(delimiter) + 1, 2)
    pieces = (line.replace('""', "").partition('"')[0].split(delimiter) for line in further)
    return any(len(parts) >= width and any(is_number(part.strip()) for part in parts) for parts in pieces)
