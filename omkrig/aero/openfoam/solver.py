"""Running the solver in a case's folder until the flow has converged."""

import os
import re
import shutil
import subprocess
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TextIO

from openmdao.api import AnalysisError

from omkrig.aero.openfoam.convergence import Progress
from omkrig.aero.openfoam.extrapolation import extrapolate
from omkrig.aero.openfoam.installation import SOLVER, Installation

LOG = f"log.{SOLVER}"
CYCLE = 8  # written iterations from one extrapolation to the next


class SolverKilled(AnalysisError):
    """The solver was ended from outside, as by a time limit, so it must not be started again."""


class Solution(NamedTuple):
    """The folder of the converged fields, and the coefficients by name."""

    fields: Path
    coefficients: dict[str, float]


def solve(folder: Path, installation: Installation, tolerance: float, max_iterations: int) -> Solution:
    """Run the case up to the first iteration that is written and converged, and keep the fields of that one alone.

    The verdict rests on the log and not on the clock, so the result does not depend on how far the solver ran ahead.
    """
    progress = Progress()
    with (folder / LOG).open("w", buffering=1) as log:
        while True:
            written = _advance(folder, installation, progress, log, tolerance, max_iterations)
            last = int(written[-1].name)
            if not (objections := progress.objections(last, tolerance)) or last >= max_iterations:
                break
            extrapolate(written[1:])
            _keep_only(written[-1])
            log.write(f"\nomkrig: restarting from a flow extrapolated from iterations {written[1].name} to {last}.\n\n")
            progress = Progress(start=last)
        _keep_only(written[-1])
        log.write(f"\nomkrig: {'not ' * bool(objections)}converged at iteration {last}. {', '.join(objections)}\n")
    if objections:
        raise AnalysisError(
            f"The flow did not converge in {last} iterations: {', '.join(objections)}. Stalled flow may have no "
            f"steady state; otherwise raise max_iterations or tolerance. See {log.name}"
        )
    return Solution(written[-1], progress.results(last))


def _advance(
    folder: Path, installation: Installation, progress: Progress, log: TextIO, tolerance: float, max_iterations: int
) -> list[Path]:
    """Run until it is time to stop or to extrapolate, and return the folders of the iterations that were written."""
    written, last_lines = list[Path](), deque[str](maxlen=500)
    with _running(installation, folder) as process:
        for line in process.stdout or ():
            log.write(line)
            last_lines.append(line)
            if not (finished := progress.read(line)):
                continue
            if not progress.is_finite(finished):
                raise AnalysisError(f"The flow diverged at iteration {finished}. See {log.name}")
            if (fields := folder / str(finished)).is_dir():
                written.append(fields)
                if len(written) == CYCLE or finished >= max_iterations or not progress.objections(finished, tolerance):
                    return written
        raise _failure(process.wait(), progress.iteration, "".join(last_lines), log.name)


@contextmanager
def _running(installation: Installation, folder: Path) -> Iterator["subprocess.Popen[str]"]:
    """The solver, as an ordinary child. It ends with the block, or with the pipe to this process if that is killed."""
    with ExitStack() as stack:
        case = place = folder.resolve()
        if re.search(r"""[\s'"]""", str(case)):  # OpenFOAM refuses such a path, but follows a link to it
            place = Path(stack.enter_context(TemporaryDirectory()))
            (case := place / "case").symlink_to(folder)
        process = subprocess.Popen(
            [installation.solver, "-case", str(case)],
            cwd=place,
            env=os.environ | installation.variables | {"PWD": str(place)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        yield process


def _keep_only(fields: Path) -> None:
    for path in fields.parent.iterdir():
        if path.name.isdigit() and path.name not in ("0", fields.name):
            shutil.rmtree(path)


def _failure(status: int, iteration: int, ending: str, log: str) -> Exception:
    """Why the solver stopped by itself. A fault that would fail every design alike is not an AnalysisError."""
    if -status in (1, 2, 9, 15):  # SIGHUP, SIGINT, SIGKILL, SIGTERM
        return SolverKilled(f"The solver was killed at iteration {iteration}. See {log}")
    if status == 0:
        return RuntimeError(
            f"OpenFOAM stopped by itself at iteration {iteration}. Templates must leave the stopping to omkrig: keep "
            f"endTime and a short writeInterval, and set no residualControl. See {log}"
        )
    if status > 0 and (iteration == 0 or "FATAL IO ERROR" in ending):
        words = ending[start : start + 400] if (start := ending.find("--> FOAM FATAL")) >= 0 else ending[-400:]
        return RuntimeError(f"OpenFOAM refused the case. Check the installation and any templates. See {log}\n{words}")
    return AnalysisError(f"The flow diverged at iteration {iteration}. See {log}")
