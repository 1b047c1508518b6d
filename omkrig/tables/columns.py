"""From a table's rows to its columns, once it is sure that each cell stands under its own name."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from omkrig.tables.cells import unescape
from omkrig.tables.errors import TableError, quoted
from omkrig.tables.headings import PARAMETER, Heading, bracketed, names_runs, parse_heading
from omkrig.tables.layout import Layout
from omkrig.tables.rows import Row

logger = logging.getLogger(__name__)


class Column(NamedTuple):
    position: int  # counted from 1
    heading: Heading
    cells: list[str]
    alias: str = ""  # another name that the file gives it


def with_row_names(layout: Layout, rows: list[Row], lines: Sequence[str], source: str) -> Layout:
    """R and pandas write no heading above the names of the rows. Put an empty one there."""
    header, labels = layout.header, [row.cell(0) for row in rows]
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows) or not any(r.cells[-1] for r in rows):
        return layout
    if len(set(labels)) < len(labels) or not header.cells[0]:
        return layout
    names, first = lines[header.line - 1], lines[rows[0].line - 1]
    in_quotes = first.startswith('"') and labels[0].isdigit() and not first.rstrip().endswith('"')
    if not in_quotes and not (header.separator == " " and _starts_left_of(names, first, labels[0])):
        counts = len(rows) > 2 and any(labels == [str(k + start) for k in range(len(rows))] for start in (0, 1))
        split_decimals = "," in first and all(row.cells[-1].isdigit() for row in rows)
        if not (counts or 0 not in layout.numeric) or names_runs(header.cells[0]) or split_decimals:
            return layout
        message = "%s, line %d: there is one name too few, so the first column was taken for the names of the rows."
        logger.warning(message, source, header.line)
    units = layout.units and replace(layout.units, cells=["", *layout.units.cells])
    return layout._replace(header=replace(header, cells=["", *header.cells]), units=units, aliases=None)


def _starts_left_of(names: str, row: str, label: str) -> bool:
    """Whether the label stands left of all names, and the last value ends with the last name."""
    return row.find(label) + len(label) <= len(names) - len(names.lstrip()) and len(row.rstrip()) == len(names.rstrip())


def check_widths(layout: Layout, rows: list[Row], source: str, *, unfinished: bool) -> None:
    """Allow empty cells past the last name, and short rows that lack only text or, if `unfinished`, results."""
    header = layout.header
    uneven = [row for row in rows if len(row.cells) != len(header.cells)]
    if not uneven:
        return
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    last_number = max(max(row.numeric, default=0) for row in rows if row.fits(header) or row is rows[0])
    shortest = last_number + 1 if any(row.fits(header) for row in rows) else header.extent
    for row in uneven:
        if len(row.cells) < header.extent:
            sound = len(row.cells) >= shortest or (unfinished and bool(row.numeric))
        else:
            sound = row.fits(header) and (len(row.cells) == usual or row.numeric <= layout.numeric)
        if not sound:
            raise TableError(_misfit(layout, rows, row, source))


def _misfit(layout: Layout, rows: list[Row], row: Row, source: str) -> str:
    header = layout.header
    counts = f"{source}, line {row.line}: {len(row.cells)} cells, but line {header.line} has {header.extent} names."
    if header.extent == 1 and row.separator == " " and re.search("[,;]", header.label):
        return f"{counts} Separate the names as the values are, by spaces."
    if not row.numeric and row is not rows[-1]:
        return f"{counts} If {row} is a remark, start it with #. If it starts another table, move that to its own file."
    if len(row.cells) < header.extent:
        cut = " If the file was cut short or is still being written, delete the line." * (row is rows[-1] != rows[0])
        remedy = f"Give a value, or a dash for none, for every column up to {quoted(header.cells[header.extent - 1])}"
        return f"{counts} {remedy}, and put quotes around any name that holds the delimiter.{cut}"
    if "," in row.separator and sum(map(str.isdigit, row.cells)) > 1 and "." not in "".join(row.cells):
        return f"{counts} If commas also mark decimals, export it with semicolons. Otherwise name every column."
    return f"{counts} Name every column, and put quotes around any value that holds the delimiter."


def split_columns(layout: Layout, rows: list[Row]) -> list[Column]:
    """The columns that have a name or a value."""
    explained = dict(pair for row in layout.above for pair in PARAMETER.findall(" ".join(row.cells)))
    columns = []
    for index, written in enumerate(layout.header.cells):
        cells, alias = [row.cell(index) for row in rows], layout.aliases.cell(index) if layout.aliases else ""
        if written in explained:
            written, alias = explained[written], written
        elif parameter := PARAMETER.fullmatch(written):
            alias = parse_heading(parameter[2]).name
        if written or any(cells):
            heading = parse_heading(unescape(written) or f"column {index + 1}")
            if layout.units and heading.unit is None:
                unit = layout.units.cell(index)
                heading = heading._replace(unit=(unit if bracketed(unit) is None else bracketed(unit)) or None)
            columns.append(Column(index + 1, heading, cells, alias))
    return columns
