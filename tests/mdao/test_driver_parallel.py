import json
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omkrig.ego.record.journal import read_journal
from tests.mdao.models import costly, driver, optimize, sellar

HERE = Path(__file__).resolve().parent


def test_worker_processes_get_the_fixed_inputs_and_their_runs_are_recorded():
    problem = costly(limit=1.5)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        problem.driver = driver(executor=pool, problem_factory=partial(costly, limit=1.5), use_gradients=True)
        problem.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
        problem.driver.recording_options["includes"] = ["*"]
        problem.setup()
        problem.set_val("centre", [-1, 2])
        result = problem.run_driver()
    problem.cleanup()
    history, (*cases, closing) = problem.driver.history, om.CaseReader("cases.sql").get_cases("driver")
    ran = ~history.failed
    assert (result.model_evals, result.deriv_evals, len(problem.model.costly.points)) == (9, ran.sum(), 1)
    assert_array_equal(ran, history.x[:, 0] <= 150)
    assert_allclose(history.gradients[ran, 0], 200 * (history.x[ran] - [-100, 200]))
    assert [bool(case.success) for case in cases] == ran.tolist()
    assert_allclose([case.get_val("f", units="mm**2")[0] for case in cases], history.objective)
    assert_allclose([case.get_val("x", units="cm") for case in cases], history.x)
    assert np.isnan([case["total"] for case in cases]).all()
    assert closing["total"] == problem.get_val("x").sum()


def test_each_thread_builds_one_problem_whose_driver_records_nothing():
    built = []

    def build():
        built.append(problem := sellar())
        problem.driver.add_recorder(om.SqliteRecorder("./worker.sql"))
        return problem.setup()

    with ThreadPoolExecutor(2) as pool:
        assert optimize(sellar(), executor=pool, problem_factory=build, max_evaluations=10).model_evals == 11
    assert 1 <= len(built) <= 2
    assert not Path("worker.sql").exists()


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda problem: None, "needs problem_factory"),
        (lambda problem: sellar, "builds another problem"),
        (lambda problem: lambda: problem, "a new Problem at each call"),
        (lambda problem: om.Group, "must return an om.Problem"),
    ],
)
def test_a_missing_or_wrong_factory_is_refused(factory, message):
    problem = costly()
    with ThreadPoolExecutor(2) as pool, pytest.raises((ValueError, TypeError), match=message):
        optimize(problem, executor=pool, problem_factory=factory(problem))


def test_run_parallel_without_mpi_is_a_serial_run():
    assert optimize(costly(), run_parallel=True, max_evaluations=4).model_evals == 5


def test_two_mpi_ranks_share_the_runs_and_end_like_serial_batches_of_two():
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if mpiexec is None or find_spec("mpi4py") is None:
        pytest.skip("needs the mpich and mpi4py wheels")
    command = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py", HERE / "mpi_job.py"]
    settings = {"PYTHONPATH": str(HERE.parents[1]), "MPIEXEC_TIMEOUT": "240"}
    subprocess.run(command, check=True, env=os.environ | settings)
    ranks = [json.loads(Path(f"rank{rank}.json").read_text()) for rank in range(2)]
    serial = costly(limit=2)
    optimize(serial, max_evaluations=10, n_initial=5, batch_size=2)
    history = serial.driver.history
    for name in ("split", "own"):
        assert [seen[name]["runs"] for seen in ranks] == [7, 5]  # each has a closing run
        assert_array_equal(read_journal(f"{name}.jsonl").x, history.x)
        for rank, seen in enumerate(ranks):
            assert seen[name]["success"]
            assert seen[name]["x"] == history.x.tolist()
            assert seen[name]["surrogate"] == np.sum(~history.failed)
            assert_allclose(seen[name]["final"], history.x[history.best])
            assert len(om.CaseReader(f"{name}.sql_{rank}").get_cases("driver")) == seen[name]["runs"]
    for seen in ranks:
        assert seen["spanning"]["runs"] == 7  # one copy of the model, on both ranks
        assert seen["spanning"]["x"] == read_journal("spanning.jsonl").x.tolist()
        assert seen["gradients"]["gradients"]
        assert "division by zero" in seen["fault"]
        assert "more than max_evaluations" in seen["refused"]
        assert "cannot be divided" in seen["indivisible"]
    assert len(read_journal("fault.jsonl")) == 1
