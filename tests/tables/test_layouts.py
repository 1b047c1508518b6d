"""Tables as other programs write them, and rows that are no runs."""

import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from omkrig.tables import TableError
from tests.tables.helpers import table_of

VALUES = [[-2, 0.3, 0.007], [0.5, 0.45, 0.0068], [2, 0.7, 0.012]]
ROWS = "-2 0.3 0.007\n0.5 0.45 0.0068\n2 0.7 0.012\n"
COMMAS = ROWS.replace(" ", ",")
VARIABLES = 'VARIABLES = "alpha", "mach", "cd"\n'


def labelled(*labels):
    return "".join(f"{label}{row}\n" for label, row in zip(labels, ROWS.splitlines(), strict=True))


SAME = {
    "tecplot": f'TITLE = "polar 2"\n{VARIABLES}ZONE T="block", I=3, F=POINT\n{ROWS}',
    "tecplot without quotes or zone": "variables=alpha,mach,cd\n" + ROWS,
    "tecplot 360": 'VARIABLES = "alpha"\n"mach"\n"cd"\nZONE T="b"\n I=3, J=1\n DATAPACKING=POINT\n DT=(SINGLE )\n'
    + ROWS,
    "tecplot zones": VARIABLES + labelled("ZONE I=2\n", "", "ZONE I=1\n"),
    "tecplot wrapped": f"{VARIABLES}ZONE F=POINT\n" + ROWS.replace(" 0.0", "\n0.0"),
    "tecplot elements": f"{VARIABLES}ZONE NODES=3, E=1, F=FEPOINT\n{ROWS}1 2 3\n",
    "su2": 'VARIABLES = \\\n"alpha"  ,  "mach"  ,  "cd"\n' + COMMAS,
    "a remark like tecplot's": "Variables = alpha, mach\nalpha,mach,cd\n" + COMMAS,
    "fluent report": '"cd-rfile"\n"alpha" "mach etc.."\n("alpha" "mach" "cd")\n' + ROWS,
    "fluent plot": f'(title "Drag")\n(labels "alpha" "mach" "cd")\n\n((xy/key/label "wall")\n{ROWS})\n',
    "r": '"alpha" "mach" "cd"\n' + labelled('"7" ', '"2" ', '"40" '),
    "r with commas": '"alpha","mach","cd"\n' + labelled('"7" ', '"2" ', '"40" ').replace(" ", ","),
    "r without quotes": "alpha mach cd\n" + labelled("1 ", "2 ", "3 "),
    "named rows": "alpha mach cd\n" + labelled("climb ", "dash ", "hold "),
    "pandas": "   alpha  mach      cd\n7   -2.0  0.30  0.0070\n2    0.5  0.45  0.0068\n40   2.0  0.70  0.0120",
    "nastran": "alpha,mach,cd\n-2.+0,.3,7.-3\n.5,4.5-1,6.8-3\n2.,.7,1.2-2\n",
    "line break": "case,alpha,mach,cd\n" + labelled('"one\ntwo" ', '"a\n\n3" ', "c ").replace(" ", ","),
    "line break in a name": '"case\nname",alpha,mach,cd\n' + labelled("a ", "b ", "c ").replace(" ", ","),
    "remark below the names": "alpha mach cd\n# an  up sweep  at sea\n" + ROWS,
    "title with commas": "Wing, polar, final\nalpha,mach,cd\n" + COMMAS,
    "descriptions": "Angle of attack,Mach number,Drag\nalpha,mach,cd\n" + COMMAS,
    "unknown units between spaces": "alpha mach cd\ngon furlong smoot\n" + ROWS,
}


@pytest.mark.parametrize("form", SAME)
def test_other_programs_layouts_give_the_clean_result(form):
    assert_array_equal(table_of(SAME[form]).numbers(["alpha", "mach", "cd"]), VALUES)


@pytest.mark.parametrize(
    "units", ["inHg,KIAS,fpm", "gon,furlong,smoot", "deg,n.d.,n.d.", "gon,-,coeff", "mm,ustr,hits"]
)
def test_a_row_of_unknown_units_is_a_row_of_units(units):
    table = table_of(f"a,b,c\n{units}\n{COMMAS}")
    assert (dict(table.units), table.n_rows) == (dict(zip("abc", units.split(","), strict=True)), 3)


def test_a_doubtful_row_of_units_is_logged_and_still_serves_as_names(caplog):
    assert table_of("Angle,Speed,Force\nangle0,speed0,force0\n" + COMMAS)["speed0"][0] == 0.3
    assert "line 2: 'angle0 speed0 force0' was taken for units" in caplog.text


def test_workbench_gives_its_names_and_units_and_keeps_the_numbers():
    legend = "# The parameters are:\n# ,P1 - alpha [degree],P12 - mach,P3 - Drag, total [N]\n#\n"
    table = table_of(legend + "Name,P1,P12,P3\n" + labelled("DP_0 ", "DP_1 ", "DP_2 ").replace(" ", ","))
    assert dict(table.units) == {"Name": None, "alpha": "degree", "mach": None, "Drag total": "N"}
    assert_array_equal(table.numbers(["P1", "P12", "P3"]), VALUES)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Time\t(a_x a_y a_z)\t(b_x b_y b_z)", "9\t(1 2 3)\t(4 5 6)", {"Time": 9, "a_z": 3, "b_x": 4}),
        ("Time forces(pressure, viscous)", "9 ((1 2 3) (4 5 6))", {"forces_pressure_y": 2, "forces_viscous_z": 6}),
        ("Time areaAverage(U) max(p)", "9 (1 2 3) 4", {"areaAverage(U)_x": 1, "max(p)": 4}),
        ("Probe 0 1\n# Time", "9 (1 2 3) (4 5 6)", {"probe1_y": 5}),
    ],
)
def test_openfoam_vectors_become_columns(header, row, expected):
    table = table_of(f"# CofR : (0 0 0)\n#\n# {header}\n{row}\n")
    assert {name: table[name].item() for name in expected} == expected


POLAR = "  alpha  Top Xtr Bot Xtr   Cpmin     XCp\n{} -2.000   0.6596  0.0081  -1.7721  {}\n"
RULER = "------- ------- ------- -------- -------\n"


@pytest.mark.parametrize("ruler", ["", RULER])
def test_names_with_spaces_stand_above_their_values(ruler):
    table = table_of(POLAR.format(ruler, "0.3000"))
    assert (list(table), table["Cpmin"]) == (["alpha", "Top Xtr", "Bot Xtr", "Cpmin", "XCp"], -1.7721)


def test_surplus_values_do_not_shift_the_names():
    table = table_of(POLAR.format(RULER, "0.0000  0.0000  0.3000"))  # as many values as words
    assert (table["Cpmin"], table["XCp #7"]) == (-1.7721, 0.3)
    with pytest.raises(TableError, match="could be any of 'XCp #5', 'XCp #6', 'XCp #7'"):
        table["XCp"]


def test_exponents_without_a_letter(caplog):
    assert table_of("x y\n0.1234-102 7.1+10\n1.2-5 1\n").numbers(["x", "y"]).tolist() == [
        [0.1234e-102, 7.1e10],
        [1.2e-5, 1],
    ]
    assert not caplog.text
    assert table_of("x\n1.2-5\n2.3-5\n")["x"].tolist() == [1.2e-5, 2.3e-5]
    assert "'1.2-5' was read as 1.2e-05" in caplog.text


RUNS = "run,x,y\n1,4.4,0.0448\n2,-1.6,0.3538\n3,6.1,0.3433\n4,4.1,0.1201\n"
NAMED = "case,x,y\nclimb,4.4,0.0448\ndash,-1.6,0.3538\nhold,6.1,0.3433\nland,4.1,0.1201\n"
BARE = "x,y\n4.4,0.0448\n-1.6,0.3538\n6.1,0.3433\n4.1,0.1201\n"


def zipped():
    np.savez(content := io.BytesIO(), x=1)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((RUNS + f"{label},1,2\n", "line 6: .* summary") for label in ["MIN", "Std. Dev.", "Upper bound", "max:"]),
        (RUNS + "Median,1,2\n5,3,\n", "line 6: .* summary"),
        (RUNS.replace("y\n", "y\nLower,-5,\nUpper,9,\n"), r"line 2: .* \(also line 3\)"),
        (NAMED + "Lower,-5,0\nUpper,9,1\n", "line 6: .* summary"),
        (NAMED + "Max,6.1,0.3538\n", "line 6: .* the maximum"),
        (RUNS + "Media,3.25,0.2155\n", "line 6: .* the mean"),
        (RUNS + ",3.351,0.157\n", "line 6: .* the standard deviation"),
        (BARE.replace("\n", ",\n") + "-1.6,0.0448,Min\n6.1,0.3538,Max\n", "line 6: .* the minimum"),
        (BARE + "\n3.25,0.2155\n", "line 7: .* the mean"),
        (BARE.replace(",", ";").replace(".", ",") + ";\n-1,6;0,0448\n1;\n", "line 7: .* the minimum"),
        ("x,y\n1,2\n2.5-3,4\n", "could be a range"),
        ("x y\n1 2 3\n2 3 4\n5 6 7\n", "3 cells, but line 1 has 2 names"),
        ("run x y\n1 2 3 4\n2 3 4 5\n3 6 7 8\n", "4 cells, but line 1 has 3 names"),
        ("x,y\n1,2,5\n2,3,5\n3,4,5\n", "If commas also mark decimals"),
        ("x y\n1 2\nrestart from file\n3 4\n", "If 'restart from file' is a remark"),
        ("x y\n1 2\n3", "cut short"),
        ("x,1,2,3\ny,4,5,6\n", "transpose"),
        ("x,y\n1 m,2 kg\n3 m,4 kg\n", "Move the units"),
        ("x,y\n1,2\n01.05.2024,3\n", "looks like a date"),
        ('x,y\n1,"[1, 2]"\n', "list of numbers"),
        ("VARIABLES = x y\nZONE I=2, F=BLOCK\n1 2\n3 4\n", "line 3: .* point by point"),
        ('[{"x": 1, "y": 2}]', "is JSON"),
        ("<html><table>", "is HTML"),
        (gzip.compress(b"x,y\n1,2\n", mtime=0), "is compressed"),
        (zipped(), "zip archive of 'x.npy'"),
    ],
    ids=lambda value: repr(value)[-30:] if isinstance(value, str) else "bytes",
)
def test_the_true_cause_is_named(content, message):
    with pytest.raises(TableError, match=message):
        table_of(content).numbers(["x", "y"])


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (NAMED + "Max,7,0.5\n", 5),
        ("side,x,y\n" + "upper,1,2\nlower,1,3\n" * 3, 6),
        (BARE + "\n3.25,0.9\n", 5),
        (BARE + "\n3.25,\n", 5),
        ("x,y\n1.001,2.001\n2.5,3\n4,7\n\n1.001,2.001\n", 4),
        (RUNS + "# Min,-1.6,0.0448\n", 4),
    ],
)
def test_a_run_is_not_taken_for_a_summary(content, rows, caplog):
    assert (table_of(content).n_rows, caplog.text) == (rows, "")


def test_a_mean_that_is_not_set_apart_is_logged(caplog):
    assert table_of(BARE + "3.25,0.2155\n").n_rows == 5
    assert "line 6: taken as a run, though it holds the mean" in caplog.text


@given(st.integers(0, 1000), st.sampled_from([np.mean, np.median, np.min, np.max, np.sum, np.std]))
def test_below_a_gap_any_statistic_is_refused_and_any_run_is_read(seed, statistic):
    block = np.random.default_rng(seed).uniform(0, 10, (13, 4)).round(4)
    text = "a,b,c,d\n" + "".join(",".join(map(str, row)) + "\n" for row in block[:-1]) + "\n"
    assert table_of(text + ",".join(map(str, block[-1]))).n_rows == 13
    with pytest.raises(TableError, match="line 15: the row is set apart"):
        table_of(text + ",".join(f"{value:.4f}" for value in statistic(block[:-1], axis=0)))
