"""Every use of OpenMDAO's private interface, so that a change upstream is mended in one place."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.constants import _SetupStatus
from openmdao.core.driver import Driver, RecordingDebugging
from openmdao.utils import reports_system
from openmdao.utils.mpi import MPI

from omkrig._extras import require
from omkrig._types import FloatArray

Metadata = dict[str, dict[str, Any]]

_LAUNCHERS = ("PMI_SIZE", "PMIX_RANK", "OMPI_COMM_WORLD_SIZE")  # set by mpiexec and srun


class DriverBase(Driver):
    """The private hooks of a driver that has the options `run_parallel` and `procs_per_model`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in ("inequality", "equality", "two_sided", "linear"):
            self.supports[f"{feature}_constraints"] = True
        self.supports["optimization"] = self.supports["gradients"] = True
        self.supports["integer_design_vars"] = self.supports["distributed_design_vars"] = False
        self.supports._read_only = True
        self._case_status: dict[str, Any] = {}

    def _get_name(self) -> str:
        return type(self).__name__

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return super()._get_recorder_metadata(case_name) | self._case_status

    def _run(self) -> Any:
        # Run the whole model at each point. By default OpenMDAO runs a component only once if no design variable
        # feeds it or it feeds no response, which freezes noise and leaves stale values in recorded cases.
        options = self._problem().options
        before, options["group_by_pre_opt_post"] = options["group_by_pre_opt_post"], False
        self._total_jac = None
        try:
            return super()._run()
        finally:
            options["group_by_pre_opt_post"] = before

    def _setup_comm(self, comm: Any) -> Any:
        per_model = self.options["procs_per_model"]
        if not self.options["run_parallel"] or comm.size == 1:
            return comm
        if comm.size % per_model:
            raise ValueError(f"The {comm.size} MPI processes cannot be divided by procs_per_model={per_model}.")
        return comm.Split(comm.rank % (comm.size // per_model))

    def _setup_recording(self) -> None:
        """Under MPI each copy of the model records its own runs, in a file of its own."""
        comm, model = team_comm(self), self._problem().model
        if comm.size == model.comm.size or not self._rec_mgr.has_recorders():
            super()._setup_recording()
        elif MPI:
            for recorder in self._rec_mgr:
                if recorder.record_on_process is None:
                    recorder.record_on_process = model.comm.rank == 0
            self._filtered_vars_to_record = self._get_vars_to_record()
            self._rec_mgr.startup(self, comm)
        elif comm.rank == 0:
            warnings.warn("OpenMDAO's use of MPI is off, so only the runs of rank 0 are recorded.", stacklevel=2)
            super()._setup_recording()
        else:
            self._rec_mgr._recorders.clear()


def team_comm(driver: Driver) -> Any:
    """The processes that share one optimization: the Problem's or, if each has a Problem of its own, all."""
    comm = problem_of(driver).comm
    launched = "mpi4py.MPI" in sys.modules or any(name in os.environ for name in _LAUNCHERS)
    if driver.options["run_parallel"] and comm.size == 1 and launched:
        return require("mpi4py.MPI", "parallel").COMM_WORLD
    return comm


def problem_of(driver: Driver) -> om.Problem:
    return driver._problem()


def declarations(driver: Driver) -> tuple[Metadata, Metadata, Metadata]:
    """The design variables, objectives and constraints, in the order of the total derivatives."""
    return driver._designvars, driver._objs, driver._cons


def has_recorders(driver: Driver) -> bool:
    return driver._rec_mgr.has_recorders()


def has_derivatives(problem: om.Problem) -> bool:
    return problem._metadata["use_derivatives"]


def output_metadata(model: om.Group, source: str) -> dict[str, Any] | None:
    """Units and shape of an output on any process; None if it is discrete."""
    return model._var_allprocs_abs2meta["output"].get(source)


@contextmanager
def recorded_case(driver: Driver) -> Iterator[Callable[[str], None]]:
    """Record the model's state at the end of the block, as a failure unless the yielded function is given ""."""

    def conclude(failure: str) -> None:
        driver._case_status = {"success": int(not failure), "msg": failure}

    conclude("The run was interrupted.")
    with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
        yield conclude


def solve(model: om.Group) -> None:
    """Run the model.

    Block Gauss-Seidel swallows a child's AnalysisError and converges on its stale outputs, so an error from a child's
    last pass is raised here. One that the iteration got past is not.
    """
    errors: dict[str, om.AnalysisError] = {}

    def watched(child: Any, run: Callable[[], None]) -> None:
        errors.pop(child.pathname, None)
        try:
            run()
        except om.AnalysisError as error:
            errors[child.pathname] = error
            raise

    groups = model.system_iter(include_self=True, recurse=True, typ=om.Group)
    cycles = [group for group in groups if isinstance(group.nonlinear_solver, om.NonlinearBlockGS)]
    children = [child for group in cycles if model.comm.size == 1 for child in group._subsystems_myproc]
    for child in children:
        child._solve_nonlinear = partial(watched, child, child._solve_nonlinear)
    try:
        model.run_solve_nonlinear()
    finally:
        for child in children:
            del child._solve_nonlinear
    if errors:
        raise next(iter(errors.values()))


def total_derivatives(driver: Driver) -> FloatArray:
    """Of the objective and the nonlinear constraints, unscaled. Only the default lists come in declared units."""
    try:
        return np.array(driver._compute_totals(return_format="array", driver_scaling=False))
    except Exception:
        driver._problem()._metadata.update(seed_vars=None, parallel_deriv_color=None)  # left set by a failed solve
        raise


def other_derivatives(problem: om.Problem, of: list[str], wrt: list[str]) -> FloatArray:
    """Derivatives of other responses, in the model's units.

    Under `approx_totals` this sets the model up for these responses, so the driver's own set-up has to be redone.
    """
    problem.driver._total_jac = None
    return problem.compute_totals(of, wrt, return_format="array")


def save_state(model: om.Group) -> list[FloatArray]:
    return [vector.asarray(copy=True) for vector in model.get_nonlinear_vectors()]


def restore_state(model: om.Group, state: list[FloatArray]) -> None:
    for vector, values in zip(model.get_nonlinear_vectors(), state, strict=True):
        vector.set_val(values)
    model._clear_iprint()  # a solver that raised leaves its indentation behind


def upstream(model: om.Group, sources: list[str]) -> set[str]:
    """Paths of the components that hold the outputs `sources` or feed those that do."""
    feeders = _feeders(model)
    found, queue = set(), [_owner(source) for source in sources]
    while queue:
        if (path := queue.pop()) not in found:
            found.add(path)
            queue += feeders.get(path, ())
    return found


def runs_alone(model: om.Group, paths: set[str]) -> bool:
    """Whether one pass over just these components, in the model's order, gives their outputs."""
    feeders, done = _feeders(model), set[str]()
    for system in model.system_iter(recurse=True):
        if system.pathname in paths:
            if not isinstance(system, om.ExplicitComponent) or not feeders.get(system.pathname, set()) <= done:
                return False
            done.add(system.pathname)
    return model.comm.size == 1 and done == paths


def run_components(model: om.Group, paths: set[str]) -> None:
    """Run only the components `paths`, once each."""

    def descend(group: om.Group) -> None:
        for system in group._subsystems_myproc:
            if any(f"{path}.".startswith(f"{system.pathname}.") for path in paths):
                group._transfer("nonlinear", "fwd", system.name)
                if isinstance(system, om.Group):
                    descend(system)
                else:
                    system._solve_nonlinear()

    with model._scaled_context_all():
        descend(model)


def prepare_for_worker(problem: om.Problem) -> None:
    """Finish the setup without the reports and the driver's recorders, whose files all workers would share."""
    reports_system.clear_reports(problem)
    problem.driver = Driver()
    if problem._metadata is None or problem._metadata["setup_status"] < _SetupStatus.POST_SETUP:
        problem.setup()
    problem.final_setup()


def report_by_default(name: str) -> None:
    """Add a registered report to those that every Problem writes."""
    if name not in reports_system._default_reports:
        reports_system._default_reports.append(name)


def _owner(variable: str) -> str:
    return variable.rpartition(".")[0]


def _feeders(model: om.Group) -> dict[str, set[str]]:
    feeders: dict[str, set[str]] = {}
    for target, source in model._conn_global_abs_in2out.items():
        feeders.setdefault(_owner(target), set()).add(_owner(source))
    return feeders
