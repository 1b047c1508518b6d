import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from omkrig.tables import TableError, read_table, write_table

TEXTS = ["=A1+1", "+x", "-2+3", "@SUM(A1)", "a;=A1", 'a;"=A1', "＝A1", "'=A1", "'tis", "# 4", "1e5", "n/a", "Total"]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_is_a_formula_whichever_delimiter_the_spreadsheet_expects(delimiter):
    stream = io.StringIO()
    write_table(stream, {"n": range(len(TEXTS) + 2), "=name": [*TEXTS, "\t=A1", "a\r\n=A1"]})
    cells = [cell for row in csv.reader(stream.getvalue().splitlines(), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@＝"))]


def test_text_units_and_gaps_come_back():
    values = np.linspace(-1, 1, len(TEXTS)) / 3
    values[2] = np.nan
    columns = {"=note": TEXTS, "wing.q[0]": values, "T, °C": values, "ok": values > 0}
    write_table("out.csv", columns, units={"wing.q[0]": "kg/(m*s**2)", "ok": None})
    table = read_table("out.csv")
    assert dict(table.units) == {"=note": None, "wing.q[0]": "kg/(m*s**2)", "T, °C": None, "ok": None}
    for name, column in columns.items():
        assert_array_equal(table[name], column)


def test_plain_names_and_numbers_make_a_plain_file():
    stream = io.StringIO()
    write_table(stream, {"x": [-1.5, None, 3], "y": [np.int64(2), np.nan, None]})
    assert stream.getvalue() == "x,y\n-1.5,2\nNaN,NaN\n3,\n"


@pytest.mark.parametrize(
    ("columns", "message"),
    [({}, "one or more columns"), ({"x": [1], "y": [1, 2]}, "equal length"), ({"x": np.eye(2)}, "one dimension")],
)
def test_what_is_no_table_is_refused(columns, message):
    with pytest.raises(TableError, match=message):
        write_table("out.csv", columns)
