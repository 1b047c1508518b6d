"""A table that has been read: columns by name, turned into numbers when they are asked for."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omkrig._types import FloatArray
from omkrig.tables.cells import (
    COMMA,
    POINT,
    WITH_UNIT,
    could_be_range,
    decimal_evidence,
    has_short_exponent,
    is_missing,
    is_number,
    number,
    unescape,
)
from omkrig.tables.columns import Column
from omkrig.tables.errors import TableError, UnknownColumnError, listed, quoted
from omkrig.tables.headings import fold, parse_heading

logger = logging.getLogger(__name__)

_MARK_NAMES = {POINT: "point", COMMA: "comma"}


class Table(Mapping[str, NDArray[Any]]):
    """A read-only mapping of column name to array, shape (n,), as `read_table` returns it.

    A key is the heading without its unit. Look-up forgives letter case, spaces, underscores and the unit, so
    "Altitude (ft)" also answers to "altitude" and "altitude_ft", but not to "Altitude (m)".

    A column of numbers comes as floats, with NaN and a logged warning where a value is missing. Any other column
    comes as strings. Use `numbers` to get finite numbers or an error.

    Attributes
    ----------
    lines : tuple of int
        The line of the file, or the row of the sheet, that each row came from.
    """

    _row = "line"  # what `lines` counts

    def __init__(
        self, columns: Sequence[Column], lines: Iterable[int], source: str, decimal: str | None, *, semicolons: bool
    ) -> None:
        self.lines = tuple(lines)
        self._columns = dict(zip(_keys(columns), columns, strict=True))
        self._units = {key: column.heading.unit for key, column in self._columns.items()}
        self._source, self._decimal, self._semicolons = source, decimal, semicolons

    @property
    def n_rows(self) -> int:
        """Number of rows, n. As for any mapping, `len` counts the columns."""
        return len(self.lines)

    @property
    def units(self) -> Mapping[str, str | None]:
        """Each key's unit as it is written in the file, or None. Nothing is converted."""
        return MappingProxyType(self._units)

    def resolve(self, name: str) -> str:
        """The key of the one column that answers to `name`."""
        matches = self._matches(name)
        if len(matches) > 1:
            raise TableError(f"{self._source}: {quoted(name)} could be any of {listed(matches)}. Use one of those.")
        if not matches:
            headings = {fold(key): column.heading.written for key, column in self._columns.items()}
            close = get_close_matches(fold(parse_heading(str(name)).name), headings, n=1, cutoff=0.5)
            hint = f"Is it {quoted(headings[close[0]])}? " if close else ""
            raise UnknownColumnError(
                f"{self._source} has no column {quoted(str(name))}. {hint}Its columns are {listed(list(self))}."
            )
        return matches[0]

    def numbers(self, names: str | Iterable[str]) -> FloatArray:
        """The columns of these k names side by side, shape (n, k), all finite.

        Raises
        ------
        TableError
            Naming the line, the column and the cause of the first value that is missing or no finite number.
        """
        keys = [self.resolve(name) for name in ([names] if isinstance(names, str) else names)]
        block = np.empty((self.n_rows, len(keys)))
        for index, key in enumerate(keys):
            block[:, index] = values = self._values(key)
            if not np.isfinite(values).all():
                raise TableError(self._fault(key, ~np.isfinite(values)))
        return block

    def text(self, name: str) -> tuple[str, ...]:
        """The cells of a column as text, whatever they hold."""
        return tuple(map(unescape, self._columns[self.resolve(name)].cells))

    def __getitem__(self, name: str) -> NDArray[Any]:
        key = self.resolve(name)
        values, cells = self._values(key), self._columns[key].cells
        faulty = np.isnan(values)
        words = faulty & [not is_missing(cell) for cell in cells]
        if not words.any():
            if faulty.any():
                logger.warning("%s It is NaN in the array.", self._fault(key, faulty))
            return values
        if words.sum() <= (~faulty).sum():
            logger.warning("%s The column is given as text.", self._fault(key, words))
        return np.array(self.text(key), dtype=np.dtypes.StringDType())

    def __contains__(self, name: object) -> bool:
        return bool(self._matches(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Table of {self.n_rows} rows from {self._source}: {listed(list(self))}>"

    def _cells(self, key: str) -> list[str]:
        return self._columns[key].cells

    def _only(self, rows: Iterable[bool]) -> "Table":
        """The table of these rows alone."""
        kept = list(rows)
        columns = [each._replace(cells=list(compress(each.cells, kept))) for each in self._columns.values()]
        table = Table(columns, compress(self.lines, kept), self._source, self._decimal, semicolons=self._semicolons)
        table._row = self._row
        return table

    def _matches(self, name: object) -> list[str]:
        """The keys that answer to `name` in the most exact way in which any does."""
        if not isinstance(name, str):
            return []
        if name in self._columns:
            return [name]
        asked, whole = parse_heading(name), fold(name)
        ranks: dict[int, list[str]] = {}
        for key in dict.fromkeys([*self._index.get(fold(asked.name), ()), *self._index.get(whole, ())]):
            _, heading, _, alias = self._columns[key]
            unit_agrees = asked.unit is None or heading.unit is None or fold(asked.unit) == fold(heading.unit)
            ways = [
                asked.written in (key, heading.written),
                unit_agrees and asked.name == heading.name,
                unit_agrees and fold(asked.name) == fold(heading.name),
                whole in (fold(key), fold(heading.name + (heading.unit or ""))),
                bool(alias) and whole in (fold(alias), fold(parse_heading(alias).name)),
            ]
            if any(ways):
                ranks.setdefault(ways.index(True), []).append(key)
        return ranks[min(ranks)] if ranks else []

    @cached_property
    def _index(self) -> dict[str, list[str]]:
        """For each folded spelling, the keys that could answer to it."""
        index: dict[str, list[str]] = {}
        for key, (_, (name, unit, written), _, alias) in self._columns.items():
            for spelling in set(map(fold, (key, name, written, name + (unit or ""), alias, parse_heading(alias).name))):
                index.setdefault(spelling, []).append(key)
        return index

    def _values(self, key: str) -> FloatArray:
        """The column's numbers, with NaN for every other cell."""
        mark, cells = self._mark(key), self._columns[key].cells
        values = np.array([number(cell, mark) for cell in cells], dtype=float)
        ranges = [row for row, cell in enumerate(cells) if "-" in cell[3:] and could_be_range(cell)]
        if ranges and not self._has_short_exponents:
            if len(ranges) == 1:
                values[ranges] = np.nan
            else:
                place, cell = self._place(key, ranges[0]), cells[ranges[0]]
                logger.warning("%s: %r was read as %g, as Nastran means it.", place, cell, values[ranges[0]])
        return values

    @cached_property
    def _has_short_exponents(self) -> bool:
        cells = (cell for column in self._columns.values() for cell in column.cells)
        return any(has_short_exponent(cell) and not could_be_range(cell) for cell in cells)

    def _numbers_with_gaps(self, name: str) -> FloatArray:
        """As `numbers` for one column, but with NaN where a value is missing. The caller must tell of those."""
        key = self.resolve(name)
        values = self._values(key)
        faulty = ~np.isfinite(values) & [not is_missing(cell) for cell in self._columns[key].cells]
        if faulty.any():
            raise TableError(self._fault(key, faulty))
        return values

    def _mark(self, key: str) -> str:
        """The column's decimal mark: as given, or as its own cells show, or as all the others do."""
        if self._decimal:
            return self._decimal
        cells = self._columns[key].cells
        if COMMA not in "".join(cells) and decimal_evidence(cells[:20])[POINT]:
            return POINT  # the same answer as below, without a look at every cell
        if own := decimal_evidence(cells):
            return max((POINT, COMMA), key=own.__getitem__)
        doubtful = [row for row, cell in enumerate(cells) if number(cell, POINT) != number(cell, COMMA)]
        if not doubtful:
            return POINT
        if len(self._evidence) == 1:
            return next(iter(self._evidence))
        if not self._evidence and not self._semicolons and not any(COMMA in cells[row] for row in doubtful):
            return POINT  # nothing in the file hints at decimal commas
        cell = cells[doubtful[0]]
        raise TableError(
            f"{self._place(key, doubtful[0])}: {quoted(cell)} is {number(cell, POINT):g} with a decimal point and "
            f"{number(cell, COMMA):g} with a decimal comma. Give the decimal mark, '.' or ','."
        )

    @cached_property
    def _evidence(self) -> Counter[str]:
        """Decimal marks in the columns that hold no words: a label such as 1.2 among others says nothing."""
        columns = (column.cells for column in self._columns.values())
        numeric = (cells for cells in columns if all(is_number(cell) or is_missing(cell) for cell in cells))
        return decimal_evidence(cell for cells in numeric for cell in cells)

    def _place(self, key: str, row: int) -> str:
        return f"{self._source}, {self._row} {self.lines[row]} (data row {row + 1}), column {quoted(key)}"

    def _fault(self, key: str, faulty: NDArray[np.bool_]) -> str:
        row, others = int(faulty.argmax()), int(faulty.sum()) - 1
        more = f" The column has {others} more such cell{'s' * (others > 1)}." if others else ""
        return f"{self._place(key, row)}: {_cause(self._columns[key].cells[row], self._mark(key))}{more}"


def _cause(cell: str, mark: str) -> str:
    """Why this cell is no finite number, and the remedy."""
    if is_missing(cell):
        return f"the value is missing ({quoted(cell) if cell else 'empty cell'}). Fill it in, or delete the row."
    if math.isinf(number(cell, mark) or 0):
        return f"{quoted(cell)} is infinite. Correct it, or delete the row."
    if could_be_range(cell):
        return f"{quoted(cell)} could be a range, or have an exponent without its letter. Write it as a plain number."
    if cell.startswith("="):
        return f"the formula {quoted(cell)} has no saved value. Open the file in a spreadsheet and save it again."
    if re.fullmatch(r"[(\[].*\d[ ,;]+[-+.\d].*[)\]]", cell):
        return f"{quoted(cell)} is a list of numbers. Give each of them a column of its own."
    if re.fullmatch(r"\d+([-/.])\d+\1\d+\b.*|\d+:\d\d\b.*", cell):
        return f"{quoted(cell)} looks like a date or a time. If a spreadsheet made it one, enter the number again."
    if is_number(cell):
        return f"{quoted(cell)} is not a number with a decimal {_MARK_NAMES[mark]}. Use one decimal mark throughout."
    if re.fullmatch(r"\(\d+\)", cell):
        return f"{quoted(cell)} could be a footnote or a negative number. Write it with a minus sign."
    if WITH_UNIT.fullmatch(cell):
        return f"{quoted(cell)} is not a plain number. If that is a unit after it, move it to the header."
    return f"{quoted(cell)} is not a number. Correct it, or delete the row."


def _keys(columns: Sequence[Column]) -> list[str]:
    """The names; where two are alike, with their units; where even those are, with their positions."""
    names = Counter(column.heading.name for column in columns)
    keys = [heading.name if names[heading.name] == 1 else heading.written for _, heading, *_ in columns]
    while len(counts := Counter(keys)) < len(keys):
        keys = [key if counts[key] == 1 else f"{key} #{c.position}" for key, c in zip(keys, columns, strict=True)]
    return keys
