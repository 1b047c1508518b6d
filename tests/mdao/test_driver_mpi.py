import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose

from omkrig import read_journal
from tests.ego.programs import living
from tests.mdao.models import write_solver

HERE = Path(__file__).resolve().parent
SETTINGS = {"PYTHONPATH": str(HERE.parents[1]), "MPIEXEC_TIMEOUT": "240"}


def reports(count):
    return [json.loads(Path(f"rank{rank}.json").read_text()) for rank in range(count)]


def check_all_ranks_end_alike(ranks, name, copies, scale=1.0):
    history = read_journal(f"{name}.jsonl")
    for seen in ranks:
        assert seen[name]["success"]
        assert seen[name]["x"] == history.x.tolist()
        assert seen[name]["surrogate"] == np.sum(~history.failed)
        assert_allclose(seen[name]["final"], scale * history.x[history.best])
    runs = [seen[name]["runs"] for seen in ranks[:copies]]
    assert sum(runs) == len(history) + copies  # each copy has a closing run
    assert min(runs) > 1
    if copies > 1:
        assert [len(om.CaseReader(f"{name}.sql_{copy}").get_cases("driver")) for copy in range(copies)] == runs
    return history


def test_two_ranks_with_a_problem_each_share_the_runs_and_every_ending():
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if mpiexec is None or find_spec("mpi4py") is None:
        pytest.skip("needs the mpich and mpi4py wheels")
    write_solver()
    subprocess.run([mpiexec, "-n", "2", sys.executable, HERE / "mpi_job.py"], check=True, env=os.environ | SETTINGS)
    ranks = reports(2)
    check_all_ranks_end_alike(ranks, "own", 2, scale=0.01)
    assert [[each["runs"] for each in seen["slow"]] for seen in ranks] == [[2, 6], [6, 2]]
    for seen in ranks:
        assert seen["own"]["gradients"]
        assert "division by zero" in seen["fault"]
        assert seen["exit"] == "no mesh"
        assert "more than max_evaluations" in seen["refused"]
        assert "Set run_directory" in seen["shared"]
    assert len(read_journal("fault.jsonl")) >= 1
    files = check_all_ranks_end_alike(ranks, "files", 2)
    assert_allclose(files.objective, np.where(files.x[:, 0] > 4, np.nan, (files.x[:, 0] - 0.3) ** 2))
    assert living(int(each.stem) for each in Path("runs").rglob("*.pid")) == []
