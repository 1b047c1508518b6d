"""Reading fields and the log, judging convergence, and extrapolating."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omkrig.aero.openfoam.case import Stream
from omkrig.aero.openfoam.convergence import Progress
from omkrig.aero.openfoam.extrapolation import extrapolate, weights
from omkrig.aero.openfoam.files import header, override_field, read_field
from tests.aero.openfoam.helpers import log_of


def write_field(path, values, form="binary"):
    kind = b"scalar" if values.ndim == 1 else b"vector"
    rows = [str(row) if values.ndim == 1 else "({} {} {})".format(*row) for row in values.tolist()]
    body = {"binary": values.tobytes(), "single": values.astype("<f4").tobytes(), "text": "\n".join(rows).encode()}
    head = header(path.name, "volField", binary=form != "text").replace("=64", "=32" if form == "single" else "=64")
    path.parent.mkdir(exist_ok=True)
    entry = b"internalField   nonuniform List<%b> \n%d\n(%b)\n;\n" % (kind, len(values), body[form])
    path.write_bytes(head.encode() + entry + b"boundaryField { wall { value uniform 7; } }\n")


def starting_values(path):
    """What OpenFOAM would read: the last internalField."""
    data = path.read_bytes()
    path.write_bytes(data[: data.index(b"internalField")] + data[data.rindex(b"internalField") :])
    return read_field(path)


@pytest.mark.parametrize("form", ["binary", "single", "text"])
@pytest.mark.parametrize("shape", [(40,), (40, 3)])
def test_fields_are_read_and_overridden(form, shape, rng, tmp_path):
    old, new = rng.normal(size=(2, *shape))
    write_field(tmp_path / "U", old, form)
    assert_allclose(read_field(tmp_path / "U"), old, rtol=1e-6)
    override_field(tmp_path / "U", new)
    assert_allclose(starting_values(tmp_path / "U"), new, rtol=1e-6)


def test_a_uniform_field_is_one_row(tmp_path):
    (tmp_path / "U").write_text(header("U", "volVectorField", binary=True) + "internalField uniform (1 0 2.5);")
    assert read_field(tmp_path / "U").tolist() == [[1, 0, 2.5]]


def test_the_conditions_give_the_mach_and_reynolds_numbers():
    values = Stream(alpha=30, mach=0.6, reynolds=3e6).conditions()
    temperature, gas_constant = values["temperature"], 8314.47 / values["molarMass"]
    gamma = values["heatCapacity"] / (values["heatCapacity"] - gas_constant)
    viscosity = values["sutherlandFactor"] * temperature**1.5 / (temperature + values["sutherlandTemperature"])
    speed = np.linalg.norm(values["velocity"])
    assert speed / np.sqrt(gamma * gas_constant * temperature) == pytest.approx(0.6)
    assert values["pressure"] / gas_constant / temperature * speed / viscosity == pytest.approx(3e6)
    assert values["velocity"][2] == pytest.approx(speed / 2)


def progress_of(**series):
    progress = Progress()
    for i in range(1, 101):
        for line in log_of(i, **{name: value(i) for name, value in series.items()}).splitlines(keepends=True):
            progress.read(line)
    return progress


def test_a_steady_flow_converges_to_the_mean_of_a_slight_swing():
    progress = progress_of(drag=lambda i: 0.01 + 2e-5 * (-1) ** i)
    assert progress.objections(100, 3e-5) == []
    expected = {"CL": 0.7, "CD": 0.01, "CD_pressure": 0.004, "CD_friction": 0.006, "CM": -0.09}
    assert progress.results(100) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("series", "objection"),
    [
        ({"lift": lambda i: 0.7 + 1e-5 * i}, "CL varies"),
        ({"drag": lambda i: 0.01 + 1e-4 * np.sin(2 * np.pi * i / 50)}, "CD varies"),
        ({"drag": lambda i: np.nan}, "CD varies"),
        ({"residual": lambda i: 1e-3 if i % 2 else 1e-6}, "the residual of p"),
    ],
)
def test_forces_and_residuals_must_both_settle(series, objection):
    (found,) = progress_of(**series).objections(100, 3e-5)
    assert found.startswith(objection)


def test_a_short_or_empty_log_is_not_convergence():
    assert progress_of().objections(25, 3e-5) and Progress().objections(100, 3e-5)


def iterates(limit, rng):
    """A swing that never decays, and a slow creep."""
    steps = np.arange(7)
    return limit + np.tensordot(np.c_[np.cos(steps), np.sin(steps), 0.9**steps], rng.normal(size=(3, *limit.shape)), 1)


def test_extrapolation_finds_the_limit_of_a_linear_iteration(rng, tmp_path):
    limits = {"U": rng.normal(size=(30, 3)), "p": rng.uniform(20, 30, 30), "nuTilda": rng.uniform(20, 30, 30)}
    folders = [tmp_path / str(number) for number in range(7)]
    for name, limit in limits.items():
        for folder, values in zip(folders, iterates(limit, rng), strict=True):
            write_field(folder / name, values)
    extrapolate(folders)
    for name, limit in limits.items():
        assert_allclose(starting_values(folders[-1] / name), limit, atol=0.01)  # the iterates are off by up to 5


def test_extrapolation_of_a_flow_at_rest_changes_nothing():
    assert_allclose(weights(np.ones((4, 10))), 1 / 3)
