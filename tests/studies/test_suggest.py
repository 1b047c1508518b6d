"""The loop of suggesting, pasting, running and filling in."""

import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from omkrig.tables import read_table, write_table
from omkrig.tables.continuing import rounded
from tests.studies.helpers import LIFT, X, numbers

BOUNDS = "--bounds alpha=-2:8 flap=0:30"
RUNS = [(1, 4.4, 8.1, 0.0448), (2, -1.6, 0.5, 0.3538), (3, 6.1, 27.4, 0.3433), (4, 4.1, 21.9, 0.1201)]


def sheet(header, row="{},{},{},{}", runs=RUNS):
    Path("r.csv").write_text(header + "\n" + "".join(row.format(*run) + "\n" for run in runs))


@pytest.mark.parametrize(
    ("flags", "sign", "expected"), [("", 1, 0.3), ("--maximize", -1, 0.3), ("--constraint 'g>=1.2'", 1, 0.6)]
)
def test_suggestions_lead_to_the_optimum(omk, flags, sign, expected):
    x = [0.0, 0.45, 0.8, 1.0]
    for _ in range(5):
        write_table("r.csv", {"x": x, "g": 2 * np.array(x), "f": sign * (np.array(x) - 0.3) ** 2})
        x.append(numbers(omk(f"suggest r.csv --inputs x --objective f {flags}").out).item())
    assert np.abs(np.array(x) - expected).min() < 0.005


def test_suggestions_keep_away_from_running_and_failed_rows(omk):
    rows = [f"{k + 1},{a},{b},{f}" for k, (a, b, f) in enumerate(zip(*X.T, LIFT, strict=True))]
    Path("r.csv").write_text("\n".join(["run,alpha,mach,f", *rows, "17,4,0.5,FAILED", "18,5,0.5,#DIV/0!\n"]))
    out, err = omk("suggest r.csv")
    assert "Minimizing f over alpha=" in err
    assert f"16 finished, 2 failed, 0 without a result yet. Best so far: f = {LIFT.min():.7g}" in err
    with Path("r.csv").open("a") as file:
        file.write(f",{out.splitlines()[1]},\n,99,0.5,running\n")
    again, err = omk("suggest r.csv --count 3 --bounds alpha=0:8 mach=0.4:0.8")
    assert "2 failed, 2 without a result" in err
    points = (np.vstack([numbers(out), numbers(again)]) - [0, 0.4]) / [8, 0.4]
    assert points.shape == (4, 2)
    assert pdist(points).min() > 1e-4
    assert ((points >= 0) & (points <= 1)).all()


@pytest.mark.parametrize("rows", ["", "0.5,0.5,\n", "0.5,0.5,failed\n0.1,0.1,3\n"])
def test_a_table_without_results_gets_a_spread_design(omk, rows):
    Path("r.csv").write_text(f"a (m),b,f\n{rows}")
    out = omk("suggest r.csv --bounds a=0:1 b=0:1 -n 5").out
    assert out.startswith('"a (m)",b\n' if rows else "a,b\n")
    assert numbers(out).shape == (5, 2)
    assert pdist(numbers(out)).min() > 0.15
    assert not rows or cdist(numbers(out), [[0.5, 0.5]]).min() > 0.1


@pytest.mark.parametrize(
    "header",
    [
        "run,alpha,flap,cd,notes\n,,,,\n",
        "Flap study, alpha and flap\nRe = 6e6\n\n;Run;Flap;note;Alpha (deg);cd\n",
        "run\talpha\tflap\tcd\n-\tdeg\tdeg\t-\n1\t\t\t\n",
        "# alpha flap cd\n",
        "| alpha | flap | cd |\n|---|---|---|\n",
        'VARIABLES = "alpha", "flap", "cd"\nZONE T="a"\n',
        '"rfile"\n("alpha" "flap" "cd")\n',
        "# ,P1 - alpha [deg],P2 - flap,P3 - cd\nName,P1,P2,P3\n",
    ],
)
def test_a_header_starts_a_study_and_pasted_rows_are_pending(omk, header):
    Path("r.csv").write_text(header)
    for pending in (0, 2):
        out, err = omk(f"suggest r.csv {BOUNDS} -n 2 --paste")
        assert f"0 finished, 0 failed, {pending} without a result" in err
        header += out.partition("\n")[2]
        Path("r.csv").write_text(header)
    table = read_table("r.csv")
    points = np.column_stack([table["alpha"], table["flap"]])[-4:]
    assert pdist(points / [10, 30]).min() > 0.1
    assert "run" not in table or table["run"][-4:].tolist() == [1, 2, 3, 4]


def test_the_loop_in_a_workbook(omk):
    book = openpyxl.Workbook()
    book.active.append(["Read me first", "or not"])
    book.create_sheet("runs").append([None, "Run", "flap", "note", "alpha (deg)", "cd"])
    book.save("r.xlsx")
    omk(f"suggest r.xlsx {BOUNDS} -n 3 -o next.xlsx")
    header, *rows = openpyxl.load_workbook("next.xlsx").active.values
    assert header == next(book["runs"].values)
    for row, result in zip(rows, [1.5, "failed", None], strict=True):
        book["runs"].append([*row[:-1], result])
    book.save("r.xlsx")
    out, err = omk(f"suggest r.xlsx {BOUNDS} --paste")
    assert "1 finished, 1 failed, 1 without a result" in err
    assert [bool(cell) for cell in out.splitlines()[1].split("\t")] == [False, True, True, False, True, False]


def test_a_terminal_gets_the_tables_layout_and_a_program_the_inputs(omk, monkeypatch):
    sheet("Case;flap;note;alpha (deg);cd", "DP 0{};{:.2f};;{};{}", [(k, b, a, f) for k, a, b, f in RUNS])
    Path("r.csv").write_text(Path("r.csv").read_text().replace(".", ","))
    plain = omk("suggest r.csv").out
    assert plain.startswith('flap,"alpha (deg)"\n')
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    row = "DP 05;{:.2f};;{:.1f};".format(*numbers(plain)[0]).replace(".", ",")
    assert omk("suggest r.csv").out.splitlines() == ["Case;flap;note;alpha (deg);cd", row]
    assert omk("suggest r.csv --no-paste").out == plain


@given(st.lists(st.floats(0.02, 1.04), min_size=1, max_size=8, unique_by=lambda value: round(value, 6)))
def test_rounding_stays_within_the_bounds_and_repeats_no_row(values):
    Path("r.csv").write_text("x\n0.1\n0.5\n0.9\n")
    values = np.array(values) + 1e-7 * np.pi
    points = rounded(read_table("r.csv"), ["x"], values[:, None], np.array([[0.01, 1.05]]))[:, 0]
    assert len({0.1, 0.5, 0.9, *points}) == 3 + len(values)
    assert np.abs(points - values).max() <= 0.05
    assert points.min() >= 0.01
    assert points[0] == max(round(values[0], 1), 0.01) or round(values[0], 1) in (0.1, 0.5, 0.9)


@pytest.mark.parametrize(
    ("row", "counts"),
    [
        ("5,1,2", "0 failed, 1 without"),
        ("5,1,2,,#DIV/0!,", "0 failed, 1 without"),
        ("5,1,2,0,#DIV/0!,", "1 failed, 0 without"),
        ("5,1,2,,,crashed", "1 failed, 0 without"),
        ("5,,,,,", "0 failed, 0 without"),
    ],
)
def test_what_is_pending_and_what_has_failed(omk, row, counts):
    sheet("run,alpha,flap,cd,ratio,status", "{0},{1},{2},{3},{3},ok")
    Path("r.csv").write_text(Path("r.csv").read_text() + row)
    assert counts in omk("suggest r.csv --inputs alpha flap --objective ratio").err


@pytest.mark.parametrize(
    ("header", "row"),
    [("Run no.,alpha,flap,cd", "{}0,{},{},{}"), ("alpha,flap,cd,ID,Notes", "{1},{2},{3},{0},")],
)
def test_labels_and_notes_have_no_role_in_a_sorted_sheet(omk, header, row):
    sheet(header, row, sorted(RUNS, key=lambda run: run[3]))
    assert "Minimizing cd over alpha=-1.6:6.1, flap=0.5:27.4." in omk("suggest r.csv").err


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Versuch,alpha,flap,cd", "{},{},{},{}", "'Versuch' could be an input or the number of the run"),
        ("alpha,flap,cd,Bemerkung", "{1},{2},{3},", "'Bemerkung', is empty. Choose .* with --objective"),
        ("alpha,flap,cd,", "{1},{2},{3},{3}", "'column 4', has no name"),
        ("alpha,flap,cd,Re", "{1},{2},{3},6e6", "'Re', is the same in every row"),
        ("alpha,flap,cd,CPU time", "{1},{2},{3},{0}0", "'CPU time', seems to be about the solver"),
        ("alpha,flap,cl,cd", "{1},{2},{3},{3}", "'cl' could be an input or a result"),
    ],
)
def test_unclear_roles_are_asked_for(omk, header, row, words):
    sheet(header, row, RUNS[::-1])
    assert re.search(words, omk("suggest r.csv", status=1).err)
    assert "Minimizing cd over alpha=-1.6:6.1, flap" in omk("suggest r.csv --inputs alpha flap --objective cd").err


@pytest.mark.parametrize(
    "flags", ["--bounds alhpa=0:1", f"{BOUNDS} --objective alhpa", f"{BOUNDS} --constraint alhpa>1"]
)
def test_a_misspelt_name_is_refused_before_the_first_run(omk, flags):
    Path("r.csv").write_text("alpha,flap,cd\n")
    assert "no column 'alhpa'. Is it 'alpha'?" in omk(f"suggest r.csv {flags}", status=1).err
