import errno
import io
import os
import shlex
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import omkrig
from omkrig.studies.cli import common
from omkrig.studies.cli.arguments import SURROGATES
from omkrig.tables import write_table
from tests.studies.helpers import LIFT, X, campaign, numbers, polar


def test_fit_predict_and_report(omk):
    loo = polar(both=True).loo()
    printed = omk("fit t.csv --inputs alpha,mach --outputs lift drag -o m.npz").out
    assert f"lift (kN) {loo.rmse[0]:.3g} {loo.nrmse[0]:.3g}" in " ".join(printed.split())
    write_table("p.csv", {"MACH": [0.5, 0.6], "note": ["a", "b"], "alpha [rad]": np.radians([3, 30])})
    out, err = omk("predict m.npz p.csv")
    model, x = omkrig.load("m.npz"), [[3, 0.5], [30, 0.6]]
    assert out.splitlines()[0] == '"alpha (rad)",mach,"lift (kN)","lift_std (kN)",drag,drag_std'
    assert_allclose(numbers(out)[:, 2::2], model.mean(x), rtol=1e-6)
    assert_allclose(numbers(out)[:, 3::2], model.std(x), rtol=1e-3)
    assert "1 of the 2 rows lie outside the training data" in err
    assert "lift: RMSE" in omk("predict m.npz t.csv -o out.csv").err
    assert_allclose(omkrig.read_table("out.csv")["lift"], LIFT, atol=1e-5)
    omk("report m.npz")
    assert "Surrogate of lift, drag" in Path("m.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("kind", "name"), SURROGATES.items())
def test_every_surrogate_can_be_fitted(omk, kind, name):
    gradients = "--gradients 'g?'" * getattr(omkrig, name).uses_gradients
    omk(f"fit t.csv --inputs alpha mach --outputs lift -o m.npz --surrogate {kind} {gradients}")
    assert_allclose(omkrig.load("m.npz").mean(X * 0.99), polar(getattr(omkrig, name)()).mean(X * 0.99), atol=1e-4)


def test_model_flags_reach_the_surrogate(omk):
    omk("fit t.csv --inputs alpha mach --outputs lift -o m.npz --noise-variance var --trend 2 --kernel matern32")
    model = omkrig.load("m.npz")
    assert (model.uses_noise, model.options["trend"], model.options["kernel"]) == (True, 2, "matern32")


def test_names_stay_text_in_the_result(omk):
    write_table("f.csv", {"=1+1": X[:, 0], "@SUM": np.sin(X[:, 0])})
    omk("fit f.csv --inputs =1+1 --outputs @SUM -o m.npz")
    assert omk("predict m.npz f.csv").out.startswith('"\'=1+1","\'@SUM","\'@SUM_std"')


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit none.csv --inputs a --outputs b -o m.npz", "none.csv: No such file"),
        ("fit t.csv --inputs alpah --outputs lift -o m.npz", "no column 'alpah'. Is it 'Alpha (deg)'?"),
        ("fit t.csv --inputs alpha --outputs ALPHA -o m.npz", "named twice"),
        ("fit t.csv --inputs alpha --outputs lift -o t.csv", "would overwrite t.csv"),
        ("fit t.csv --inputs alpha --outputs lift -o no/m.npz", "folder that exists"),
        ("fit t.csv --inputs alpha --outputs lift -o m.npz --gradients g1 g2", "--gradients names 2 columns"),
        ("fit t.csv --inputs alpha --outputs lift -o m.npz --surrogate weighted-gek", "needs --gradients"),
        ("fit t.csv --inputs alpha --outputs lift -o m.npz --kernel round", "'round'"),
        ("fit t.csv --inputs alpha --outputs lift -o m.npz --max-bytes 9", "--max-bytes"),
        ("fit twins.csv --inputs x --outputs y -o m.npz", "Lines 2 and 4 have the same inputs"),
        ("fit twins.csv --inputs y --outputs z -o m.npz", "line 3"),
        ("fit t.csv --inputs alpha -o m.npz", "Name the --inputs and the --outputs"),
        ("fit t.csv --inputs alpha --outputs lift -o m.xlsx", "cannot be a workbook"),
        ("suggest t.csv -o next.xls", "Name it .xlsx or .csv"),
        ("predict t.csv t.csv", "not an omkrig model file"),
        ("report t.csv", "neither a model file nor a journal"),
        ("suggest twins.csv --inputs x --objective w", "Line 3, column 'w': '2..5' is not a number"),
        ("suggest t.csv --inputs alpha --objective drag --bounds alpha=3:1", "--bounds takes"),
        ("suggest t.csv --inputs alpha --objective drag --bounds lift=0:1", "not an input"),
        ("suggest t.csv --inputs alpha --objective drag --constraint lift", "--constraint takes"),
        ("suggest t.csv --inputs alpha --objective drag --constraint alpha>1", "limit it with --bounds"),
    ],
)
def test_an_error_is_one_line(omk, line, words):
    Path("twins.csv").write_text("x,y,z,w\n1,1,1,1\n2,2,,2..5\n1,3,1,1\n")
    out, err = omk(line, status=1)
    assert words in err
    assert (out, err.count("\n"), Path("m.npz").exists()) == ("", 1, False)


@pytest.mark.parametrize("line", ["", "fit t.csv", "suggest t.csv -n 0", "train"])
def test_a_wrong_command_line_is_one_line_too(omk, line):
    assert omk(line, status=2).err.count("\n") == 1


def test_help_needs_no_numerical_library():
    script = "import sys, runpy; sys.modules['numpy'] = None; runpy.run_module('omkrig', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", script, "suggest", "--help"], capture_output=True, text=True)
    assert (done.returncode, "--constraint RULE" in done.stdout) == (0, True)


def test_long_work_shows_progress(monkeypatch):
    monkeypatch.setattr(common, "_PATIENCE", 0.0)
    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    with common.progress(Namespace(quiet=False), "Fitting"):
        deadline = time.monotonic() + 30
        while not shown.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert shown.getvalue().startswith("Fitting ...")


def test_the_wing_polar_goes_through_all_commands(omk, shared_data):
    table = shlex.quote(str(shared_data / "tables" / "crm_wing_rans.csv"))
    assert "35 rows" in omk(f"fit {table} --inputs alpha_deg mach --outputs cl 'cm?' -o m.npz").out
    assert numbers(omk(f"predict m.npz {table}").out)[0, 2] == pytest.approx(0.367424, rel=1e-3)
    assert "m.html" in omk("report m.npz").out


@pytest.mark.parametrize(
    "line", ["fit t.csv --inputs alpha mach --outputs lift", "predict m.npz t.csv", "suggest t.csv", "report m.npz"]
)
def test_no_command_overwrites_a_journal(omk, line):
    polar().save("m.npz")
    campaign(journal="job.jsonl").close()
    before = Path("job.jsonl").read_bytes()
    assert "job.jsonl is a journal" in omk(f"{line} -o job.jsonl", status=1).err
    assert Path("job.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    "line", ["fit t.csv --inputs alpha mach --outputs lift", "predict m.npz t.csv", "report m.npz"]
)
def test_a_full_disk_is_named_and_costs_no_file(omk, monkeypatch, line):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    polar().save("m.npz")
    Path("result").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    assert "error: result: No space left" in omk(f"{line} -o result", status=1).err
    assert (Path("result").read_text(), sorted(os.listdir())) == ("earlier", ["m.npz", "result", "t.csv"])


def test_a_workbench_parameter_keeps_the_name_that_it_is_asked_by(omk):
    Path("w.csv").write_text("# ,P1 - alpha [degree],P2 - cd\nName,P1,P2\nDP 0,1,0.1\nDP 1,2,0.3\nDP 2,4,0.4\n")
    omk("fit w.csv --inputs P1 --outputs cd -o m.npz")
    model = omkrig.load("m.npz")
    assert (model.input_names, model.input_units, model.output_names) == (("P1",), ("degree",), ("cd",))
