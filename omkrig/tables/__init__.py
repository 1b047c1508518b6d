"""Tables of numbers as people save them: CSV, TSV, whitespace columns and xlsx."""

from omkrig.tables.errors import TableError
from omkrig.tables.reading import read_table
from omkrig.tables.table import Table
from omkrig.tables.writing import write_table

__all__ = ["Table", "TableError", "read_table", "write_table"]
