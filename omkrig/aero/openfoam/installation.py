"""Finding OpenFOAM, and the environment that its programs need."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

SOLVER = "rhoSimpleFoam"
USUAL_PLACES = ("/usr/lib/openfoam/openfoam*", "/opt/[Oo]pen[Ff][Oo][Aa][Mm]*", "~/OpenFOAM/OpenFOAM-*")


@dataclass(frozen=True)
class Installation:
    """The solver's path, and the variables to add to its environment."""

    solver: str
    variables: dict[str, str]


def find_installation() -> Installation:
    """The OpenFOAM on the PATH, or else the one in $WM_PROJECT_DIR, or else the newest in a usual place."""
    project = os.environ.get("WM_PROJECT_DIR")
    if solver := shutil.which(SOLVER):
        # Debian puts the programs on the PATH, but they do not start until they are told where their own files are.
        parents = Path(solver).resolve().parents
        homes = [*([Path(project)] if project else []), *(parent / "share/openfoam" for parent in parents), *parents]
        home = next((home for home in homes if (home / "etc/controlDict").is_file()), None)
        return Installation(os.path.abspath(solver), {"WM_PROJECT_DIR": str(home)} if home else {})
    places = [Path(os.path.expanduser(place)) for place in USUAL_PLACES]
    homes = [home for place in places for home in sorted(place.parent.glob(place.name), reverse=True)]
    for home in [Path(project), *homes] if project else homes:
        if (script := home / "etc/bashrc").is_file():
            variables = _variables_set_by(script)
            if solver := shutil.which(SOLVER, path=variables.get("PATH", "")):
                return Installation(solver, variables)
    raise FileNotFoundError(
        f"OpenFOAM was not found: there is no {SOLVER} on the PATH, in $WM_PROJECT_DIR or in "
        f"{', '.join(USUAL_PLACES)}. On Debian or Ubuntu, install it with: apt-get install openfoam. Elsewhere, take a "
        "release from openfoam.com and set WM_PROJECT_DIR to its folder. aero.EulerFlow needs no installation."
    )


@cache
def _variables_set_by(script: Path) -> dict[str, str]:
    command = ["bash", "-c", 'source "$0" > /dev/null; env -0', str(script)]
    listing = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).stdout
    pairs = (entry.partition("=") for entry in os.fsdecode(listing).split("\0") if entry)
    return {name: value for name, _, value in pairs if os.environ.get(name) != value or name == "PATH"}
