"""What programs may rely on. A line of public_interface.txt may be added, but never changed or removed.

`python tests/test_public_interface.py` prints the present interface.
"""

import inspect
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

from omkrig.ego.options import Options

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ["omkrig", "omkrig.studies", "omkrig.tables", "omkrig.aero", "omkrig.structures", "omkrig.problems"]


def parameters(label, function):
    """One line a parameter, so that a new optional one changes no other line."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name not in ("self", "cls") and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            position = "keyword" if each.kind == each.KEYWORD_ONLY else f"position {place}"
            yield f"{label}({each.name}): {position}, {'required' if each.default is each.empty else 'optional'}"


def members(label, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("omkrig")]
    theirs = {name for base in cls.__mro__ if base not in ours for name in dir(base)}
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    for name in sorted(names - (theirs - {"train", "add_input", "add_output"})):
        if not name.startswith("_"):
            yield f"{label}.{name}"
            if inspect.isroutine(method := getattr(cls, name, None)) and not inspect.ismethoddescriptor(method):
                yield from parameters(f"{label}.{name}", method)
    if "options" not in theirs and any(base.__module__.startswith("openmdao") for base in cls.__mro__):
        foreign = next(base for base in cls.__mro__ if base not in ours)
        yield from (f"{label} option {name}" for name in sorted(set(cls().options) - set(foreign().options)))
    else:
        yield from parameters(label, cls)


def interface():
    for package in map(import_module, PACKAGES):
        for name in sorted(package.__all__):
            label, value = f"{package.__name__}.{name}", getattr(package, name)
            yield label
            if inspect.isclass(value) and not issubclass(value, Exception):
                yield from members(label, value)
            elif inspect.isfunction(value):
                yield from parameters(label, value)
    yield from (f"omkrig.minimize option {each.name}" for each in fields(Options))


def test_the_interface_is_the_pinned_one():
    assert set(interface()) == set((ROOT / "tests" / "public_interface.txt").read_text().splitlines())


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    names = [name for package in PACKAGES for name in import_module(package).__all__]
    assert [name for name in names if f"`{name}`" not in reference] == []


def test_importing_needs_no_extra():
    script = """
import sys
extras = {"matplotlib", "numba", "pyomo", "mpi4py", "distributed", "openpyxl"}
import omkrig, omkrig.studies
assert not extras & set(sys.modules)
sys.modules.update(dict.fromkeys(extras))  # OpenMDAO loads some where it finds them, so from here on they are hidden
from omkrig import *
from omkrig.aero import *
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    print("\n".join(interface()))
