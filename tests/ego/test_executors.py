import multiprocessing
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import omkrig
from omkrig.ego.record.journal import read_journal
from tests.ego.functions import BOX, Counted, bowl, bowl_gradient, deadly_bowl, fragile_bowl, wait_for

DESIGN = [[-2, 12], [3, 20], [0, 25], [1, 15]]
FORK = "fork" if "fork" in multiprocessing.get_all_start_methods() else None


def minimize(fun, executor, **options):
    return omkrig.minimize(fun, BOX, executor=executor, **{"progress": False, "max_evaluations": 10} | options)


class Immediate(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


class OwnPool(ProcessPoolExecutor):
    pass


def test_one_slow_run_holds_up_no_other():
    others, fun = threading.Event(), Counted()

    def slow_first(x):
        assert x[0] != -2 or others.wait(120)
        return fun(x)

    def release(history):
        if len(history) == 9:
            others.set()

    with ThreadPoolExecutor(3) as pool:
        history = minimize(slow_first, pool, initial_design=DESIGN, callback=release).history
    assert history.x[-1].tolist() == DESIGN[0]
    assert len(fun.points) == len(np.unique(history.x, axis=0)) == 10


def test_all_workers_start_at_once_even_if_the_initial_design_is_smaller():
    together = threading.Barrier(5, timeout=120)
    with ThreadPoolExecutor(5) as pool:
        history = minimize(lambda x: together.wait() * 0 + bowl(x), pool, n_initial=3, max_evaluations=5).history
    assert sorted(history.steps) == ["fill"] * 2 + ["initial"] * 3


def test_an_executor_of_unknown_size_runs_one_at_a_time_like_the_serial_loop():
    with pytest.warns(UserWarning, match="Set batch_size"):
        history = minimize(bowl, Immediate()).history
    assert_array_equal(history.x, minimize(bowl, None).history.x)


def test_an_exception_is_raised_after_the_runs_in_flight_are_journaled(caplog):
    def fun(x):
        if x[0] == 3:
            raise ZeroDivisionError
        wait_for(lambda: "Waiting for 2 runs" in caplog.text)
        return bowl(x)

    with ThreadPoolExecutor(3) as pool, pytest.raises(ZeroDivisionError):
        minimize(fun, pool, initial_design=DESIGN, journal="run.jsonl")
    assert sorted(read_journal("run.jsonl").x[:, 0]) == [-2, 0]
    again = Counted()
    minimize(again, Immediate(), batch_size=3, initial_design=DESIGN, journal="run.jsonl")
    assert len(again.points) == 8


def test_ctrl_c_keeps_every_finished_run():
    def interrupt(history):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        minimize(bowl, Immediate(), batch_size=3, callback=interrupt, journal="run.jsonl")
    assert len(read_journal("run.jsonl")) == 3


def test_a_stop_rule_waits_for_the_runs_in_flight():
    fun = Counted()
    with ThreadPoolExecutor(3) as pool:
        result = minimize(fun, pool, callback=lambda history: True)
    assert (result.stop, result.nfev, len(fun.points)) == ("callback", 3, 3)


def test_it_stops_when_all_initial_runs_fail():
    with pytest.warns(UserWarning, match="All initial runs failed"):
        result = minimize(lambda x: np.nan, Immediate(), batch_size=3, n_initial=4, max_evaluations=50)
    assert (result.stop, result.nfev) == ("failures", 6)


def test_a_process_pool_brings_back_failures_and_gradients():
    with ProcessPoolExecutor(2, multiprocessing.get_context(FORK)) as pool:
        history = minimize(fragile_bowl, pool, jac=bowl_gradient, initial_design=DESIGN).history
    assert len(history) == 10
    assert_array_equal(history.failed, history.x[:, 0] > 2)
    assert_array_equal(history.gradients[~history.failed, 0], [bowl_gradient(x) for x in history.x[~history.failed]])


def test_the_initializer_of_a_process_pool_runs_on_its_workers(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context(FORK), Path.touch, (tmp_path / "ready",)) as pool:
        minimize(bowl, pool, max_evaluations=2)
    assert (tmp_path / "ready").exists()


def test_a_function_that_a_process_pool_cannot_pickle_is_refused():
    with ProcessPoolExecutor(2) as pool, pytest.raises(TypeError, match="top level of a module"):
        minimize(lambda x: 0.0, pool)


@pytest.mark.parametrize(("kind", "starts"), [(ProcessPoolExecutor, 1), (OwnPool, 2)])
def test_a_lost_process_loses_only_its_own_run(kind, starts, tmp_path):
    with kind(2, multiprocessing.get_context(FORK)) as pool:
        result = minimize(partial(deadly_bowl, tmp_path), pool, initial_design=DESIGN, max_evaluations=4)
    (lost,) = np.flatnonzero(result.history.failed)
    assert (result.nfev, result.history.x[lost, 0]) == (4, 3)
    assert "worker was lost" in result.history.messages[lost]
    assert (tmp_path / "calls").read_text().split().count("-2.0") <= starts


def test_a_dask_cluster_runs_the_model_and_survives_the_loss_of_a_worker(tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.wait_for_workers(2)
        executor = client.get_executor(pure=False)
        history = minimize(partial(deadly_bowl, tmp_path), executor, initial_design=DESIGN, max_evaluations=4).history
    assert len(history) == 4
    assert_array_equal(history.failed, history.x[:, 0] == 3)
