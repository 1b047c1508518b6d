import os
import shutil
import subprocess

import pytest

from omkrig.aero.openfoam import installation
from omkrig.aero.openfoam.installation import SOLVER, find_installation


def put(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for program in ("bash", "env"):
        (tmp_path / "bin" / program).symlink_to(shutil.which(program))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("WM_PROJECT_DIR", raising=False)
    monkeypatch.setattr(installation, "USUAL_PLACES", (f"{tmp_path}/opt/openfoam*",))
    return tmp_path


def unpack_release(home):
    put(home / "etc/bashrc", f'echo welcome; export WM_PROJECT_DIR="{home}" PATH="{home}/platforms/bin:$PATH"')
    return put(home / "platforms/bin" / SOLVER)


def test_a_missing_installation_says_how_to_get_one(bare_machine):
    with pytest.raises(FileNotFoundError, match="apt-get install openfoam"):
        find_installation()


def test_debians_layout_is_given_its_project_folder(bare_machine, monkeypatch):
    solver, settings = put(bare_machine / "bin" / SOLVER), put(bare_machine / "share/openfoam/etc/controlDict")
    monkeypatch.setenv("WM_PROJECT_DIR", "/left/from/an/old/release")
    found = find_installation()
    assert (found.solver, found.variables) == (str(solver), {"WM_PROJECT_DIR": str(settings.parents[1])})


def test_the_newest_release_off_the_path_is_taken_unless_the_user_names_one(bare_machine, monkeypatch):
    _, new, own = (unpack_release(bare_machine / name) for name in ("opt/openfoam2012", "opt/openfoam2312", "my foam"))
    assert find_installation().solver == str(new)
    assert find_installation().variables["WM_PROJECT_DIR"] == str(new.parents[2])
    monkeypatch.setenv("WM_PROJECT_DIR", str(own.parents[2]))
    assert find_installation().solver == str(own)


@pytest.mark.external(SOLVER)
def test_the_installed_solver_starts():
    found = find_installation()
    done = subprocess.run([found.solver, "-help"], env=os.environ | found.variables, capture_output=True, text=True)
    assert done.returncode == 0 and "Usage" in done.stdout
