import csv
import errno
import io
import os
import zipfile
from pathlib import Path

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


@pytest.mark.parametrize("file", ["out.csv", "out.XLSX"])
def test_text_units_and_gaps_come_back(file):
    values = np.linspace(-1, 1, len(TEXTS)) / 3
    values = values if file == "out.csv" else values.round(14)  # a workbook keeps 16 digits
    values[2] = np.nan
    columns = {"=note": TEXTS, "wing.q[0]": values, "T, °C": values, "ok": values > 0}
    write_table(file, columns, units={"wing.q[0]": "kg/(m*s**2)", "ok": None})
    table = read_table(file)
    assert zipfile.is_zipfile(file) == (file != "out.csv")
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


@pytest.mark.parametrize("file", ["out.csv", "out.xlsx"])
def test_a_failed_write_names_the_file_and_leaves_it_whole(file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_table(file, {"x": [1]})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"No space left on device: '{file}'"):
        write_table(file, {"x": [2]})
    assert (read_table(file)["x"], os.listdir()) == (1, [file])


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_a_replaced_file_keeps_its_links_and_permissions():
    Path("real.csv").touch(0o640)
    Path("link.csv").symlink_to("real.csv")
    write_table("link.csv", {"x": [1]})
    assert (Path("real.csv").read_text(), Path("real.csv").stat().st_mode & 0o777) == ("x\n1\n", 0o640)
