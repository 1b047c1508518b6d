"""Optimize a solver that reads and writes files, on all the cores of a SLURM job: `sbatch job.sbatch`.

Copy this folder, and put your own solver in the place of solver.py. It also runs without SLURM, from this folder.
However a job ends, the next continues from journal.jsonl. Each run's files are kept under runs/.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import openmdao.api as om

import omkrig


class Solver(om.ExternalCodeComp):
    """All paths are relative, so they lead into the run's own folder."""

    def setup(self):
        self.add_input("sweep", 20.0, units="deg")
        self.add_input("twist", 0.0, units="deg")
        self.add_output("drag")
        self.declare_partials("drag", "*", method="fd")
        self.options["command"] = [sys.executable, "solver.py"]  # the script is copied for each run
        self.options["external_input_files"] = ["conditions.txt", "design.txt"]  # and so are these, if they exist
        self.options["external_output_files"] = ["result.txt"]
        self.options["fail_hard"] = False  # an exit status other than 0 fails the run, and not the job

    def compute(self, inputs, outputs):
        Path("design.txt").write_text(f"{inputs['sweep'].item()} {inputs['twist'].item()}")
        super().compute(inputs, outputs)
        outputs["drag"] = float(Path("result.txt").read_text())


def build():
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("solver", Solver(), promotes=["*"])
    prob.model.add_design_var("sweep", lower=10, upper=40)
    prob.model.add_design_var("twist", lower=-3, upper=6)
    prob.model.add_objective("drag")
    return prob


if __name__ == "__main__":
    prob = build()
    with ProcessPoolExecutor(int(os.environ.get("SLURM_CPUS_PER_TASK", 2))) as pool:
        prob.driver = omkrig.EGODriver(
            max_evaluations=30,
            executor=pool,
            problem_factory=build,
            run_directory="runs",
            run_timeout=10,  # seconds; give a few times what a sound run takes
            journal="journal.jsonl",
        )
        prob.setup()
        prob.run_driver()

    history = prob.driver.history
    for failed, directory, message in zip(history.failed, history.directories, history.messages, strict=True):
        if failed:
            print(f"{directory}: {' '.join(message.split())}")
    print(f"Least drag {prob.get_val('drag').item():.2f}, from {history.directories[history.best]}")
