"""Where the table is among a file's rows: its header, a row of units, its data, and what to pass over."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from omkrig.tables.cells import is_missing, is_number, is_summary_label, unescape
from omkrig.tables.errors import TableError, quoted
from omkrig.tables.headings import Heading, bracketed, is_known_unit, parse_heading

logger = logging.getLogger(__name__)

SAMPLE_ROWS = 200  # rows that decide the layout

_RULE = re.compile(r"[-=_:+~`| ]*|[* ]{30,}")  # fewer asterisks are a Fortran number too wide for its field
_DASH = re.compile(r"[-–—]?")


@dataclass(frozen=True)
class Row:
    """The stripped cells of one line. Those of a comment are what follows its mark."""

    line: int
    cells: list[str]
    comment: bool = False

    @cached_property
    def numeric(self) -> frozenset[int]:
        """The columns that hold a number."""
        return frozenset(column for column, cell in enumerate(self.cells) if is_number(cell))

    @cached_property
    def extent(self) -> int:
        """The number of cells up to the last filled one."""
        return next((column + 1 for column in reversed(range(len(self.cells))) if self.cells[column]), 0)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def fits(self, header: "Row") -> bool:
        return len(self.cells) == len(header.cells) or self.extent <= header.extent <= len(self.cells)

    def is_blank(self) -> bool:
        """Whether it is empty, or only a ruled line. One or two dashes are a missing value."""
        return all(map(_RULE.fullmatch, self.cells)) and max(map(len, self.cells), default=0) not in (1, 2)

    def __str__(self) -> str:
        return quoted(" ".join(filter(None, self.cells)))


class Layout(NamedTuple):
    above: list[Row]  # what the search for the header passed over
    header: Row
    units: Row | None
    below: list[Row]  # comments and footers included
    numeric: frozenset[int]  # the columns in which a typical row has numbers


class Column(NamedTuple):
    position: int  # counted from 1
    heading: Heading
    cells: list[str]


def find_layout(rows: Sequence[Row], header_line: int | None) -> Layout | None:
    """The header and what follows it, or None if there are no numbers with names above them."""
    rows = [row for row in rows if not row.is_blank()]
    sample = _numbered_sample([row for row in rows if row.line > (header_line or 0)])
    if not sample:
        return None
    weights = Counter[frozenset[int]]()
    for row in sample:
        weights[row.numeric] += len(row.numeric)
    numeric = max(reversed(weights), key=weights.__getitem__)
    data = [row for row in sample if 2 * len(row.numeric & numeric) > len(numeric)]
    if header_line is None:
        header = _best_header([row for row in rows if row.line < data[0].line], data, numeric)
    else:
        header = next((row for row in rows if row.line == header_line), None)
    if header is None:
        return None
    below = [row for row in rows if row.line > header.line]
    above = [] if header_line else [row for row in rows if row.line < header.line]
    units = below.pop(0) if _holds_units(below[0], header, numeric) else None
    return Layout(above, header, units, below, numeric)


def no_layout(rows: Sequence[Row], header_line: int | None, source: str) -> TableError:
    """Why `find_layout` found nothing."""
    if all(row.is_blank() for row in rows):
        return TableError(f"{source} is empty. Export the table again.")
    if header_line is not None:
        return TableError(f"{source}, line {header_line}: no names with numbers below them. Correct header_line.")
    if sample := _numbered_sample(rows):
        return TableError(
            f"{source}, line {sample[0].line}: no column names were found above {sample[0]}. "
            "Add a line of names or, if there is one, give its header_line."
        )
    return TableError(f"{source} has no rows of numbers. Check that the export finished, or give the delimiter.")


def _numbered_sample(rows: Sequence[Row]) -> list[Row]:
    sample = []
    for row in rows:
        if not row.comment and row.numeric:
            sample.append(row)
            if len(sample) == SAMPLE_ROWS:
                break
    return sample


def _best_header(above: list[Row], data: list[Row], numeric: frozenset[int]) -> Row | None:
    """Of the rows above the first full row of data, the one that best names its numeric columns."""

    def names(row: Row) -> int:
        return len({row.cell(column) for column in numeric - row.numeric if not is_missing(row.cell(column))})

    def fits(row: Row) -> bool:
        return any(other.fits(row) for other in data)

    candidates = [row for row in above if 2 * names(row) >= len(numeric) + bool(row.numeric)]
    if not candidates:
        return None
    best = max(candidates, key=lambda row: (fits(row), names(row), not row.comment, row.line))
    previous = next((row for row in reversed(above) if row.line < best.line), None)
    if previous and previous.comment <= best.comment and not previous.numeric and fits(previous):
        names_all = all(previous.cell(column) for column in numeric)
        if names_all and _holds_units(best, previous, numeric):
            return previous
    return best


def _holds_units(row: Row, header: Row, numeric: frozenset[int]) -> bool:
    if not row.fits(header) or any(row.cells[column] != "1" for column in row.numeric):  # 1 stands for no unit
        return False
    said = [row.cell(column) for column in numeric - row.numeric if not _DASH.fullmatch(row.cell(column))]
    if not said:  # with a label beside them, the dashes would be a run's missing values
        return all(_DASH.fullmatch(cell) for cell in row.cells)
    units = [cell for cell in said if bracketed(cell) is not None or is_known_unit(cell)]
    return 2 * len(units) > len(said) and not all(map(is_missing, said))


def data_rows(layout: Layout, source: str) -> list[Row]:
    """The rows of data, once it is sure that each cell stands under its own name."""
    header, repeats = layout.header, [row.cells for row in (layout.header, layout.units) if row]
    rows = [row for row in layout.below if not row.comment and row.cells not in repeats]
    _warn_of_gaps(layout, source)
    while rows and _is_footer(rows[-1], layout):
        logger.warning("%s, line %d: %s was left out as a footer.", source, rows[-1].line, rows[-1])
        rows.pop()
    if not rows:
        raise no_layout([header], None, source)
    _check_widths(rows, layout, source)
    _check_for_summary(rows, source)
    return rows


def _warn_of_gaps(layout: Layout, source: str) -> None:
    """Tell of what is passed over although it could be data."""
    if earlier := [row.line for row in layout.above if not row.comment and len(row.numeric) == row.extent > 1]:
        message = "%s, line %d: numbers above the header on line %d were left out. To read others, give header_line."
        logger.warning(message, source, earlier[0], layout.header.line)
    numeric = (layout.numeric - {0}) or layout.numeric
    hidden = [row.line for row in layout.below if row.comment and row.fits(layout.header) and row.numeric >= numeric]
    if hidden:
        logger.warning("%s, line %d: left out as a comment (rows of numbers: %d).", source, hidden[0], len(hidden))
    if layout.header.extent == 1:
        blank = [above.line + 1 for above, row in pairwise(layout.below) if row.line > above.line + 1]
        if blank:
            logger.warning("%s, line %d: left out as empty. If a value is missing there, write n/a.", source, blank[0])


def _check_for_summary(rows: list[Row], source: str) -> None:
    for row in rows[1:][-5:]:
        label = next(cell for cell in row.cells if cell)
        if is_summary_label(label) and sum(label in other.cells for other in rows) == 1:
            raise TableError(
                f"{source}, line {row.line}: the row {quoted(label)} looks like a summary of the others. "
                "Delete it or start it with #; if it is a run, give it another label."
            )


def _is_footer(row: Row, layout: Layout) -> bool:
    """Whether this last row is a remark. A row that could be a run without its values is not."""
    filled = [column for column, cell in enumerate(row.cells) if cell]
    if row.numeric or any(is_missing(row.cells[column]) for column in filled):
        return False
    return (
        filled[0] in layout.numeric and layout.header.extent > 1 and (len(filled) == 1 or not row.fits(layout.header))
    )


def _check_widths(rows: list[Row], layout: Layout, source: str) -> None:
    """Allow empty cells past the last name, and short rows that lack only text, such as a remark."""
    header, usual = layout.header, Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    uneven = [row for row in rows if len(row.cells) != len(header.cells)]
    if not uneven:
        return
    last_number = max(max(row.numeric, default=0) for row in rows if row.fits(header) or row is rows[0])
    shortest = last_number + 1 if any(row.fits(header) for row in rows) else header.extent
    for row in uneven:
        if len(row.cells) < header.extent:
            sound = len(row.cells) >= shortest
        else:
            sound = row.fits(header) and (len(row.cells) == usual or row.numeric <= layout.numeric)
        if not sound:
            remedy = (
                f"Give a value, or n/a, for every column up to {quoted(header.cells[header.extent - 1])}"
                if len(row.cells) < header.extent
                else "Name every column"
            )
            raise TableError(
                f"{source}, line {row.line}: {len(row.cells)} cells, but line {header.line} has {header.extent} names. "
                f"{remedy}, and put quotes around any name or value that holds the delimiter."
            )


def split_columns(layout: Layout, rows: list[Row]) -> list[Column]:
    """The columns that have a name or a value."""
    columns = []
    for index, written in enumerate(layout.header.cells):
        cells = [row.cell(index) for row in rows]
        if written or any(cells):
            heading = parse_heading(unescape(written) or f"column {index + 1}")
            if layout.units and heading.unit is None:
                unit = layout.units.cell(index)
                heading = heading._replace(unit=(unit if bracketed(unit) is None else bracketed(unit)) or None)
            columns.append(Column(index + 1, heading, cells))
    return columns
