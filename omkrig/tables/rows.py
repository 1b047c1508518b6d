"""One line of a file, or one row of a sheet, as cells."""

import re
from dataclasses import dataclass
from functools import cached_property

from omkrig.tables.cells import is_number, uncommented
from omkrig.tables.errors import quoted

_RULE = re.compile(r"[-=_:+~`| ]*|[* ]{30,}")  # fewer asterisks are a Fortran number too wide for its field


@dataclass(frozen=True)
class Row:
    """The stripped cells of one line. Those of a comment are what follows its mark."""

    line: int
    cells: list[str]
    comment: bool = False
    separator: str = ""  # " " between words, and ", " where commas stand as they do in a sentence

    @cached_property
    def numeric(self) -> frozenset[int]:
        """The columns that hold a number."""
        return frozenset(column for column, cell in enumerate(self.cells) if is_number(cell))

    @cached_property
    def extent(self) -> int:
        """The number of cells up to the last filled one."""
        return next((column + 1 for column in reversed(range(len(self.cells))) if self.cells[column]), 0)

    @property
    def label(self) -> str:
        """The first filled cell."""
        return next(filter(None, self.cells), "")

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def fits(self, header: "Row") -> bool:
        return len(self.cells) == len(header.cells) or self.extent <= header.extent <= len(self.cells)

    def is_blank(self) -> bool:
        """Whether it is empty, or only a ruled line. One or two dashes are a missing value."""
        return all(map(_RULE.fullmatch, self.cells)) and max(map(len, self.cells), default=0) not in (1, 2)

    def __str__(self) -> str:
        return quoted(" ".join(filter(None, self.cells)))


def cell_row(line: int, cells: list[str], separator: str = "") -> Row:
    """A row of cells, which is a comment if its first cell starts like one."""
    comment = uncommented(cells[0]) if cells else None
    if comment is None or (len(cells[0]) > 2 and set(cells[0]) == {"#"} and any(cells[1:])):  # a too narrow column
        return Row(line, cells, separator=separator)
    return Row(line, [comment or (cells[0] if any(cells[1:]) else ""), *cells[1:]], comment=True)


def with_numbered_labels(rows: list[Row]) -> list[Row]:
    """If every row of numbers is a comment that starts with a whole number, these are labels such as #1."""
    if any(row.numeric for row in rows if not row.comment):
        return rows
    return [
        Row(row.line, ["#" + row.cells[0], *row.cells[1:]]) if row.comment and row.cell(0).isdigit() else row
        for row in rows
    ]
