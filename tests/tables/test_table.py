import numpy as np
import pytest
from numpy.testing import assert_array_equal

from omkrig.tables import TableError
from omkrig.tables.headings import fold
from tests.tables.helpers import table_of


@pytest.fixture
def table():
    return table_of("Case,Altitude (ft),V[m/s],q (kg/(m*s**2)),Alpha Deg\n\nA,1,2,3,4\nB,5,,7,oops\n")


def test_it_is_a_mapping_with_units_as_written(table):
    assert dict(table.units) == {"Case": None, "Altitude": "ft", "V": "m/s", "q": "kg/(m*s**2)", "Alpha Deg": None}
    assert (list(table), len(table), table.n_rows, table.lines) == (list(table.units), 5, 2, (3, 4))
    assert table["case"].tolist() == ["A", "B"]
    assert table.numbers("altitude").shape == (2, 1)
    assert (table.get("nothing"), 3 in table, "v" in table) == (None, False, True)


@pytest.mark.parametrize("name", ["altitude", " ALTITUDE ", "Altitude (ft)", "altitude [FT]", "altitude_ft"])
def test_look_up_forgives_case_spaces_and_the_unit(table, name):
    assert table.resolve(name) == "Altitude"


@pytest.mark.parametrize("name", ["Altitude (m)", "altitud"])
def test_another_unit_or_name_is_not_forgiven(table, name):
    with pytest.raises(KeyError, match=r"^table.txt has no column .* Is it 'Altitude \(ft\)'\? Its columns are 'Case'"):
        table[name]


def test_an_exact_name_wins_and_a_tie_is_refused():
    table = table_of("Cl,CL\n1,2\n")
    assert (table["Cl"], table["CL"]) == (1, 2)
    with pytest.raises(TableError, match="could be any of 'Cl', 'CL'"):
        table["cl"]


def test_a_row_of_units_fills_in_the_units():
    table = table_of("h,v,n,p (bar)\nkm,[ft/s],,\n1,2,3,4\n")
    assert dict(table.units) == {"h": "km", "v": "ft/s", "n": None, "p": "bar"}


def test_a_faulty_column_is_never_handed_over_in_silence(table, caplog):
    assert_array_equal(table["V"], [2, np.nan])
    assert "line 4 (data row 2), column 'V': the value is missing" in caplog.text
    assert table["alpha_deg"].tolist() == ["4", "oops"]
    assert "'oops' is not a number" in caplog.text


@pytest.mark.parametrize("name", ["% load", "# of blades"])
def test_a_first_name_that_starts_like_a_comment_is_found(name):
    assert table_of(f"{name},y\n1,2\n")[name] == 1


def test_a_name_is_compared_with_its_own_column_alone(monkeypatch):
    names = [f"x{k}" for k in range(300)]
    table, folded = table_of(",".join(names) + "\n" + ",".join(map(str, range(300)))), []
    monkeypatch.setattr("omkrig.tables.table.fold", lambda name: folded.append(name) or fold(name))
    assert table.numbers([name.upper() for name in names]).tolist() == [list(range(300))]
    assert len(folded) < 20 * len(names)
