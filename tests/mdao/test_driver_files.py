import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.mdao.models import file_based, optimize, write_solver

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solver is a shell script")
DESIGN = {"initial_design": [[-2.0], [-1.0], [0.5], [2.0]], "max_evaluations": 4}


def processes(size):
    return ProcessPoolExecutor(size, multiprocessing.get_context("fork"))


@pytest.fixture(autouse=True)
def _solver(_work_in_a_scratch_folder):
    write_solver()


@pytest.mark.parametrize("workers", [0, 3])
def test_each_run_of_an_external_code_has_its_own_folder_with_the_declared_inputs(workers):
    problem = file_based()
    with processes(3) as pool:
        optimize(
            problem, executor=pool if workers else None, problem_factory=file_based, run_directory="runs", **DESIGN
        )
    history = problem.driver.history
    assert_allclose(history.objective, (history.x[:, 0] - 0.3) ** 2)
    assert [float(Path(each, "in.dat").read_text()) for each in history.directories] == history.x[:, 0].tolist()
    assert Path("runs/final/in.dat").read_text() == "0.5\n"
    assert not Path("in.dat").exists()


def test_an_old_result_is_not_copied_into_the_folder_of_a_run():
    Path("f.dat").write_text("-1")
    Path("solve.sh").write_text("exit 0")
    with pytest.raises(RuntimeError, match="output files are missing"):
        optimize(file_based(output="f.dat"), run_directory="runs", **DESIGN)


@pytest.mark.parametrize(
    ("kind", "output", "root"),
    [(processes, "f.dat", None), (ThreadPoolExecutor, "f.dat", None), (processes, "{}/f.dat", "runs")],
)
def test_workers_that_would_share_a_file_are_refused_before_any_run(kind, output, root, tmp_path):
    build = partial(file_based, output=output.format(tmp_path))
    with kind(2) as pool, pytest.raises(ValueError, match=r"overwrite each other's .*f\.dat.* Set run_directory"):
        optimize(build(), executor=pool, problem_factory=build, run_directory=root, **DESIGN)
    assert list(tmp_path.rglob("*.pid")) == []


def test_one_worker_needs_no_folders():
    build = partial(file_based, output="f.dat")
    with ThreadPoolExecutor(1) as pool:
        assert optimize(build(), executor=pool, problem_factory=build, **DESIGN).fun == pytest.approx(0.04)


def test_a_path_that_leads_out_of_the_folder_of_a_run_is_refused():
    with pytest.raises(ValueError, match="cannot find from its own folder"):
        optimize(file_based(output="../f.dat"), run_directory="runs")
