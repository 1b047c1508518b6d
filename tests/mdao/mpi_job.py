"""Run under `mpiexec -n 2`: each rank writes what it saw of several optimizations to a file of its own."""

import json
from pathlib import Path

import openmdao.api as om
from mpi4py import MPI
from openmdao.vectors.default_vector import DefaultVector

from tests.mdao.models import costly, driver


class Undivided(DefaultVector):
    """Stands in for the PETSc vector, which a model that passes no data between processes does not need."""

    distributed = True


def job(comm, name, fault_at=None, **options):
    problem = costly(comm, limit=2)
    problem.driver = driver(**{"run_parallel": True, "n_initial": 5, "journal": f"{name}.jsonl"} | options)
    problem.driver.add_recorder(om.SqliteRecorder(f"./{name}.sql", record_viewer_data=False))
    try:
        problem.setup(distributed_vector_class=Undivided)
        if MPI.COMM_WORLD.rank == fault_at:
            problem.model.costly.compute = lambda inputs, outputs: 1 / 0
        success = problem.run_driver().success
    except (ValueError, ZeroDivisionError) as error:
        return str(error)
    finally:
        problem.cleanup()
    return {
        "success": success,
        "x": problem.driver.history.x.tolist(),
        "final": problem.get_val("x", units="cm").tolist(),
        "runs": len(problem.model.costly.points),
        "gradients": problem.driver.history.gradients is not None,
        "surrogate": len(problem.driver.surrogate.training_x),
    }


seen = {
    "split": job(MPI.COMM_WORLD, "split", max_evaluations=10),
    "own": job(MPI.COMM_SELF, "own", max_evaluations=10),
    "spanning": job(MPI.COMM_WORLD, "spanning", procs_per_model=2, max_evaluations=6),
    "gradients": job(MPI.COMM_SELF, "gradients", use_gradients=True),
    "fault": job(MPI.COMM_SELF, "fault", fault_at=1),
    "refused": job(MPI.COMM_SELF, "refused", n_initial=99),
    "indivisible": job(MPI.COMM_WORLD, "indivisible", procs_per_model=3),
}
Path(f"rank{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(seen))
