"""Where the table is among a file's rows: its header, a row of units, its data, and what to pass over."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from omkrig.tables.cells import WITH_UNIT, is_missing, is_status
from omkrig.tables.errors import TableError
from omkrig.tables.headings import PARAMETER, bracketed, fold, is_known_unit, is_usual_name, parse_heading
from omkrig.tables.rows import Row
from omkrig.tables.summaries import is_statistic

logger = logging.getLogger(__name__)

SAMPLE_ROWS = 200  # rows that decide the layout
_PREAMBLE = 1000  # rows that a header alone may have above it

_DASH = re.compile(r"[-–—]?")
_NO_LABEL = re.compile(r"[-–—]?|\W*units?\W*", re.IGNORECASE)


class Layout(NamedTuple):
    above: list[Row]  # what the search for the header passed over
    header: Row
    units: Row | None
    below: list[Row]  # comments and footers included
    numeric: frozenset[int]  # the columns in which a typical row has numbers
    aliases: Row | None = None  # a row beside the header that could be the names just as well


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
    return _with_units(Layout(above, header, None, below, numeric))


def header_alone(rows: Sequence[Row], header_line: int | None, expected: Sequence[str]) -> Layout | None:
    """The layout of a table that has no numbers yet. Its header is the row with most of the `expected` names."""
    rows = [row for row in rows if not row.is_blank() and row.line >= (header_line or 0)]
    if not rows or len(rows) > _PREAMBLE:
        return None
    header = (
        rows[0] if header_line else max(rows, key=lambda row: (names_among(row, expected), not row.comment, row.extent))
    )
    above, below = rows[: rows.index(header)], rows[rows.index(header) + 1 :]
    named = frozenset(column for column, cell in enumerate(header.cells) if cell)
    if any(row.numeric and not row.comment for row in (header, *below)):
        return None
    return _with_units(Layout(above, header, None, below, named))._replace(below=[])


def names_among(row: Row, expected: Sequence[str]) -> int:
    if row.comment and PARAMETER.search(" ".join(row.cells)):  # it explains the header
        return 0
    return len({fold(parse_heading(cell).name) for cell in row.cells} & {fold(parse_heading(n).name) for n in expected})


def _with_units(layout: Layout) -> Layout:
    above, header, _, below, numeric, _ = layout
    if below and _holds_units(below[0], header, numeric):
        return layout._replace(units=below[0], below=below[1:])
    if below and _may_hold_units(below[0], header, numeric):
        aliases = below[0] if _names_all(below[0], numeric) else None
        return layout._replace(units=below[0], below=below[1:], aliases=aliases)
    previous = above[-1] if above and above[-1].line == header.line - 1 and not above[-1].comment else None
    if previous and previous.fits(header) and _names_all(previous, numeric):
        return layout._replace(aliases=previous)
    return layout


def no_layout(rows: Sequence[Row], header_line: int | None, source: str) -> TableError:
    """Why `find_layout` found nothing."""
    if all(row.is_blank() for row in rows):
        return TableError(f"{source} is empty. Export the table again.")
    if header_line is not None:
        return TableError(f"{source}, line {header_line}: no names with numbers below them. Correct header_line.")
    if sample := _numbered_sample(rows):
        if all(row.cell(0) and row.numeric == set(range(1, row.extent)) for row in sample) and sample[0].extent > 2:
            remedy = "If the names are in the first column, transpose the table; else add a line of names."
        else:
            remedy = "Add a line of names or, if there is one, give its header_line."
        return TableError(f"{source}, line {sample[0].line}: no column names were found above {sample[0]}. {remedy}")
    cells = [cell for row in rows if not row.comment for cell in row.cells]
    if 2 * sum(bool(WITH_UNIT.fullmatch(cell)) for cell in cells) >= len(cells) > 0:
        return TableError(f"{source} has no rows of plain numbers. Move the units from the cells to the header.")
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

    def fits(row: Row) -> bool:
        return any(other.fits(row) for other in data)

    candidates = [row for row in above if 2 * _names(row, numeric) >= len(numeric) + bool(row.numeric)]
    if not candidates:
        return None
    best = max(candidates, key=lambda row: (fits(row), _names(row, numeric), not row.comment, row.line))
    previous = next((row for row in reversed(above) if row.line < best.line), None)
    if previous and previous.comment <= best.comment and not previous.numeric and fits(previous):
        names_all = all(previous.cell(column) for column in numeric)
        if names_all and (_holds_units(best, previous, numeric) or _may_hold_units(best, previous, numeric)):
            return previous
    return best


def _holds_units(row: Row, header: Row, numeric: frozenset[int]) -> bool:
    if not row.fits(header) or any(row.cells[column] != "1" for column in row.numeric):  # 1 stands for no unit
        return False
    said = [row.cell(column) for column in numeric - row.numeric if not _DASH.fullmatch(row.cell(column))]
    if not said:  # with a label beside them, the dashes would be a run's missing values
        beyond = any(map(is_known_unit, row.cells[max(numeric, default=0) + 1 :])) and numeric == {
            0
        }  # only run numbers
        return beyond or all(_DASH.fullmatch(cell) for cell in row.cells)
    units = [cell for cell in said if bracketed(cell) is not None or is_known_unit(cell)]
    return 2 * len(units) > len(said) and not all(map(is_missing, said))


def _may_hold_units(row: Row, header: Row, numeric: frozenset[int]) -> bool:
    """Whether words that we do not know as units stand where units do: between a full row of names and the numbers."""
    cells = [row.cell(column) for column in numeric]
    said = [cell for cell in cells if not _DASH.fullmatch(cell)]
    if row.line != header.line + 1 or row.comment or header.comment or row.numeric or not row.fits(header):
        return False
    if not said or not _names_all(header, numeric) or row.cells == header.cells:
        return False
    if any(is_usual_name(cell) or is_status(cell) for cell in said):
        return False
    if not _names_all(row, numeric):  # no row of names, so it is units unless it has a run's label
        return all(map(_NO_LABEL.fullmatch, row.cells[: min(numeric)]))
    if row.separator == " " or row.separator != header.separator:  # the line above may be a title of as many words
        return False
    described = any(" " in header.cell(column) for column in numeric)
    return any(len(cell) > 1 and is_known_unit(cell) for cell in said) or (len(numeric) > 2 and not described)


def _names_all(row: Row, numeric: frozenset[int]) -> bool:
    """Whether each of these columns has a word of its own."""
    return _names(row, numeric) == len(numeric)


def _names(row: Row, numeric: frozenset[int]) -> int:
    return len({row.cell(column) for column in numeric - row.numeric if not is_missing(row.cell(column))})


def data_rows(layout: Layout, source: str) -> list[Row]:
    """The rows below the header, without comments, repeated headers and footers."""
    repeats = [row.cells for row in (layout.header, layout.units) if row]
    rows = [row for row in layout.below if not row.comment and row.cells not in repeats]
    _warn_of_gaps(layout, source)
    while rows and _is_footer(rows[-1], layout):
        logger.warning("%s, line %d: %s was left out as a footer.", source, rows[-1].line, rows[-1])
        rows.pop()
    return rows


def _warn_of_gaps(layout: Layout, source: str) -> None:
    """Tell of what is passed over although it could be data."""
    if (units := layout.units) and not any(is_known_unit(c) or bracketed(c) or c == "-" for c in units.cells):
        message = "%s, line %d: %s was taken for units. If these are the names, give header_line."
        logger.warning(message, source, units.line, units)
    if earlier := [row.line for row in layout.above if not row.comment and len(row.numeric) == row.extent > 1]:
        message = "%s, line %d: numbers above the header on line %d were left out. To read others, give header_line."
        logger.warning(message, source, earlier[0], layout.header.line)
    numeric = (layout.numeric - {0}) or layout.numeric
    comments = [row for row in layout.below if row.comment and not is_statistic(row.label)]
    hidden = [row.line for row in comments if row.fits(layout.header) and row.numeric >= numeric]
    if hidden:
        logger.warning("%s, line %d: left out as a comment (rows of numbers: %d).", source, hidden[0], len(hidden))
    if layout.header.extent == 1:
        blank = [above.line + 1 for above, row in pairwise(layout.below) if row.line > above.line + 1]
        if blank:
            logger.warning("%s, line %d: left out as empty. If a value is missing there, write n/a.", source, blank[0])


def _is_footer(row: Row, layout: Layout) -> bool:
    """Whether this last row is a remark. A row that could be a run without its values is not."""
    filled = [column for column, cell in enumerate(row.cells) if cell]
    if row.numeric or any(is_missing(row.cells[column]) for column in filled):
        return False
    return (
        filled[0] in layout.numeric and layout.header.extent > 1 and (len(filled) == 1 or not row.fits(layout.header))
    )
