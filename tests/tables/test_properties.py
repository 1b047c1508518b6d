import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from omkrig.tables import TableError, read_table, write_table
from tests.tables.helpers import table_of

NAMES = ["mach", "Höhe (m)", "T [°C, total]", "x[0]"]
FINITE = st.floats(allow_nan=False, allow_infinity=False)
BLOCKS = arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 4)), elements=FINITE)
AWKWARD = st.text("ab1 ,;.\t\n\"'#=-()[]|é%/", max_size=8)


@st.composite
def savers(draw):
    """A function that writes rows of cells as one of the ways in which people save them."""
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    decimal = "." if "," in delimiter else draw(st.sampled_from(".,"))
    exponent, quote = draw(st.sampled_from("eEdD")), draw(st.sampled_from(["", '"']))
    above = draw(st.lists(st.sampled_from(["", "Wind tunnel", "# Mach 0.8, run 3", "Exported: 2025-07-24"])))
    end = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))

    def spell(value):
        return value if isinstance(value, str) else f"{value:.16e}".replace("e", exponent).replace(".", decimal)

    def save(rows):
        lines = [delimiter.join(quote + spell(cell) + quote for cell in row) for row in [NAMES[: len(rows[0])], *rows]]
        return end.join(above + lines).encode(encoding)

    return save


@settings(max_examples=60)
@given(BLOCKS, savers())
def test_any_way_of_saving_gives_the_same_numbers(block, save):
    table = table_of(save(block.tolist()))
    assert_array_equal(table.numbers(NAMES[: block.shape[1]]), block)
    assert table.units["Höhe"] == "m"


@settings(max_examples=60)
@given(BLOCKS, savers(), st.sampled_from(["", "n/a", "NaN", "#N/A", "#VALUE!", "-", "***", "failed"]), st.integers(0))
def test_a_lost_value_is_always_an_error(block, save, gap, place):
    rows = block.tolist()
    rows[place % len(rows)][place // len(rows) % block.shape[1]] = gap
    with pytest.raises(TableError):
        table_of(save(rows)).numbers(NAMES[: block.shape[1]])


@settings(max_examples=60)
@given(st.binary(max_size=40) | st.lists(AWKWARD | st.sampled_from(["x,y\n", "1,2\n", "3 4\n"])).map("".join))
def test_any_content_gives_finite_numbers_or_a_table_error(content):
    try:
        table = table_of(content)
        assert all(len(column) == table.n_rows for column in table.values())
        assert np.isfinite(table.numbers(table)).all()
    except TableError as error:
        assert "\n" not in str(error)


@settings(max_examples=60)
@given(AWKWARD, st.lists(st.tuples(AWKWARD | st.text(st.characters(categories=["L", "N", "S"])), FINITE), min_size=1))
def test_what_is_written_is_read_back(name, rows):
    texts, values = zip(*rows, strict=True)
    write_table("out.csv", {name + "_": texts, "value": values})
    table = read_table("out.csv")
    assert table.text(name + "_") == tuple(" ".join(text.split()) for text in texts)
    assert_array_equal(table["value"], values)
