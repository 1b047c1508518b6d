"""What a run is asked for, and the folder of files that tells OpenFOAM."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError

from omkrig._types import FloatArray
from omkrig.aero.openfoam.files import entries, override_field, read_field
from omkrig.aero.openfoam.grid import Grid
from omkrig.aero.openfoam.mesh import Mesh

TEMPLATES = Path(__file__).with_name("templates")

MIN_MACH, MAX_MACH = 0.1, 0.95
MIN_REYNOLDS, MAX_REYNOLDS = 1e5, 1e8

# The free stream in SI units. Only the Mach and Reynolds numbers matter to the coefficients.
PRESSURE, TEMPERATURE, GAMMA, MOLAR_MASS, SUTHERLAND_TEMPERATURE = 1e5, 288.0, 1.4, 28.96, 110.4
GAS_CONSTANT = 8314.47 / MOLAR_MASS


@dataclass(frozen=True)
class Stream:
    """The free stream; an AnalysisError if the solver cannot take it."""

    alpha: float  # degrees
    mach: float
    reynolds: float

    def __post_init__(self) -> None:
        if not np.isfinite(self.alpha):
            raise AnalysisError(f"alpha must be finite, got {self.alpha}.")
        if not MIN_MACH <= self.mach <= MAX_MACH:
            raise AnalysisError(f"mach must be from {MIN_MACH} to {MAX_MACH}, got {self.mach}.")
        if not MIN_REYNOLDS <= self.reynolds <= MAX_REYNOLDS:
            raise AnalysisError(
                f"reynolds must be from {MIN_REYNOLDS:g} to {MAX_REYNOLDS:g} for turbulent flow, got {self.reynolds:g}."
            )

    def pressure_coefficient(self, pressure: FloatArray) -> FloatArray:
        return (pressure / PRESSURE - 1) / (GAMMA / 2 * self.mach**2)

    def conditions(self) -> dict[str, float | FloatArray]:
        """The values to which the templates refer, for a reference chord of 1 m."""
        speed, density = self.mach * np.sqrt(GAMMA * GAS_CONSTANT * TEMPERATURE), PRESSURE / GAS_CONSTANT / TEMPERATURE
        cos, sin, viscosity = np.cos(np.radians(self.alpha)), np.sin(np.radians(self.alpha)), speed / self.reynolds
        return {
            "alpha": self.alpha,
            "mach": self.mach,
            "reynolds": self.reynolds,
            "pressure": PRESSURE,
            "temperature": TEMPERATURE,
            "density": density,
            "speed": speed,
            "velocity": speed * np.array([cos, 0, sin]),
            "dragDirection": np.array([cos, 0, sin]),
            "liftDirection": np.array([-sin, 0, cos]),
            "molarMass": MOLAR_MASS,
            "heatCapacity": GAS_CONSTANT * GAMMA / (GAMMA - 1),
            "kinematicViscosity": viscosity,
            "freestreamNuTilda": 4 * viscosity,
            "sutherlandFactor": density * viscosity * (1 + SUTHERLAND_TEMPERATURE / TEMPERATURE) / np.sqrt(TEMPERATURE),
            "sutherlandTemperature": SUTHERLAND_TEMPERATURE,
        }


@dataclass(frozen=True)
class Case:
    """A grid in a free stream, with the area and the point to which forces and moment are referred."""

    grid: Grid
    stream: Stream
    area: float = 1.0
    moment_centre: float = 0.25  # aft of the root's leading edge
    flow_relaxation: float = 0.8  # a flow that outruns its turbulence makes a separating shock swing to and fro
    turbulence_relaxation: float = 0.7

    def position(self) -> FloatArray:
        """Shape and stream as one vector, scaled so that a change of 1 in any part moves a shock by about a cell."""
        stream = [self.stream.alpha / 0.2, self.stream.mach / 4e-3, np.log(self.stream.reynolds) / 0.5]
        return np.append(self.grid.wall[..., 2] / 1e-3, stream)

    def write(self, folder: Path, templates: Path | None, max_iterations: int) -> None:
        """Fill `folder`, with the files of `templates` in place of ours; then an AnalysisError if cells are folded."""
        for source in filter(None, [TEMPLATES, templates]):
            for file in filter(Path.is_file, source.rglob("*")):  # not copytree, which would keep a read-only mode
                target = folder / file.relative_to(source)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(file.read_bytes())
        values = entries(
            self.stream.conditions()
            | {"referenceArea": self.area, "momentCentre": [self.moment_centre, 0, 0]}
            | {"flowRelaxation": self.flow_relaxation, "turbulenceRelaxation": self.turbulence_relaxation}
            | {"lastIteration": 2 * max_iterations}
        )
        (folder / "conditions").write_text(f"// This run's values, in SI units, for the other files.\n\n{values}")
        (folder / "case.foam").touch()  # the file that ParaView opens
        mesh = Mesh.of(self.grid)
        mesh.write(folder / "constant" / "polyMesh")
        mesh.check()


def start_from(solution: Path, folder: Path) -> None:
    """Give the case in `folder` the fields of `solution`, an iteration's folder on a grid of the same size."""
    for field in (folder / "0").iterdir():
        if (solution / field.name).is_file() and len(values := read_field(solution / field.name)) > 1:
            override_field(field, values)
    (folder / "0" / "phi").write_bytes((solution / "phi").read_bytes())  # the fluxes through the faces
