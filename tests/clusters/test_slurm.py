import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omkrig import read_journal
from tests.mdao.models import write_solver

HERE = Path(__file__).resolve().parent
pytestmark = pytest.mark.external("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")


def on_slurm(name):
    command = [HERE / "loopback.sh", HERE / "slurm.sh", sys.executable, HERE / "on_slurm.py", name]
    settings = {"PYTHONPATH": str(HERE.parents[1]), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(command, check=True, env=os.environ | settings, timeout=480)
    return read_journal("journal.jsonl")


def check_the_file_based_model(history):
    assert len(history) == len(set(history.directories)) == 6
    assert_allclose(history.objective, np.where(history.x[:, 0] > 4, np.nan, (history.x[:, 0] - 0.3) ** 2))
    assert {each[:9] for each in history.messages} == {"Timed out", ""}


def test_the_example_is_cancelled_and_resumed_under_sbatch():
    history, cancelled = on_slurm("sbatch"), read_journal("cancelled.jsonl")
    assert 6 <= len(cancelled) < len(history) == 30
    assert_array_equal(history.x[: len(cancelled)], cancelled.x)
    sweep, twist = history.x.T
    drag = 250 + 0.2 * (sweep - 28) ** 2 + 3 * (twist - 1.5) ** 2
    assert_allclose(history.objective, np.where((twist > 5) | (sweep < 12), np.nan, drag))
    assert [list(Path("runs").glob(f"run-{each:04d}.*")) for each in cancelled.ids] == [[]] * len(cancelled)
    assert np.nanmin(history.objective) < 255
    assert f"Least drag {np.nanmin(history.objective):.2f}" in Path("wing.log").read_text()


def test_ranks_that_srun_starts_share_the_runs():
    write_solver()
    check_the_file_based_model(on_slurm("srun"))
    runs = [json.loads(Path(f"rank{rank}.json").read_text()) for rank in range(2)]
    assert (sum(runs), min(runs) > 1) == (6 + 2, True)


def test_a_slurm_cluster_of_dask_jobqueue_has_directories_and_a_time_limit():
    write_solver()
    check_the_file_based_model(on_slurm("jobqueue"))
