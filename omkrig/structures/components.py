"""OpenMDAO components and the group for the tuned mass damper."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openmdao.api as om

from omkrig.structures.building import Response, ShearBuilding, response, response_partials
from omkrig.structures.first_passage import (
    EVENT_DURATION,
    EVENT_RATE,
    LIFETIME,
    Reliability,
    reliability,
    reliability_partials,
)
from omkrig.structures.uncertainty import default_barrier

_PROPERTY_UNITS = {"stiffness": "N/m", "mass": "kg", "damping": "N*s/m"}
_DAMPER = {"stiffness": 3e6, "mass": ShearBuilding.damper_mass, "damping": 0.15e6}
_GROUND = {
    "ground_intensity": ("m**2/s**3", "two-sided spectral density of the bedrock's acceleration"),
    "ground_frequency": ("rad/s", "natural frequency of the soil"),
    "ground_damping_ratio": (None, "damping ratio of the soil"),
}
_MOTION = {
    "displacement_std": ("m", "standard deviation of the top floor's displacement relative to the ground"),
    "velocity_std": ("m/s", "standard deviation of the top floor's velocity relative to the ground"),
}


class ShearBuildingComp(om.ExplicitComponent):
    """Stationary response of a shear building with a damper on its roof; see `response`.

    The inputs are the fields of `ShearBuilding`, and a `damper_*_factor` that multiplies each of the damper's
    three. The outputs are the fields of `Response`. The option `storeys` sizes the storey inputs.
    """

    def initialize(self) -> None:
        _declare_storeys(self.options)

    def setup(self) -> None:
        for kind, units in _PROPERTY_UNITS.items():
            name, storeys = f"storey_{kind}", self.options["storeys"]
            self.add_input(name, getattr(ShearBuilding, name), storeys, units=units, desc=f"{kind}, ground floor first")
            self.add_input(f"damper_{kind}", _DAMPER[kind], units=units, desc=f"nominal {kind} of the damper")
            self.add_input(f"damper_{kind}_factor", 1.0, desc=f"actual over nominal {kind} of the damper")
        for name, (ground_units, description) in _GROUND.items():
            self.add_input(name, getattr(ShearBuilding, name), units=ground_units, desc=description)
        for name, (units, description) in _MOTION.items():
            self.add_output(name, units=units, desc=description)
        self.add_output("stroke_std", units="m", desc="standard deviation of the damper's travel on the roof")

    def setup_partials(self) -> None:
        self.declare_partials("*", "*")

    def compute(self, inputs: Any, outputs: Any) -> None:
        with _as_analysis_error():
            outputs.set_val(response(self._building(inputs)))

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        slopes = response_partials(self._building(inputs))
        for name in (f"damper_{kind}" for kind in _PROPERTY_UNITS):
            slopes[f"{name}_factor"] = slopes[name] * inputs[name]
            slopes[name] = slopes[name] * inputs[f"{name}_factor"]
        _fill(partials, Response._fields, slopes)

    def _building(self, inputs: Any) -> ShearBuilding:
        fields = {name: inputs[name][0] for name in _GROUND}
        for kind in _PROPERTY_UNITS:
            fields[f"storey_{kind}"] = inputs[f"storey_{kind}"]
            fields[f"damper_{kind}"] = inputs[f"damper_{kind}"][0] * inputs[f"damper_{kind}_factor"][0]
        return ShearBuilding(storeys=self.options["storeys"], **fields)


class ReliabilityComp(om.ExplicitComponent):
    """Lifetime first-passage reliability: the arguments of `reliability` in, the fields of `Reliability` out."""

    def setup(self) -> None:
        for name, (units, description) in _MOTION.items():
            self.add_input(name, units=units, desc=description)
        self.add_input("barrier", default_barrier(ShearBuilding.storeys), units="m", desc="displacement at failure")
        self.add_input("event_duration", EVENT_DURATION, units="s", desc="length of one earthquake")
        self.add_input("event_rate", EVENT_RATE, units="1/yr", desc="mean rate of earthquakes")
        self.add_input("lifetime", LIFETIME, units="yr", desc="design life")
        self.add_output("crossing_rate", units="1/s", desc="rate of up-crossings of the barrier in an earthquake")
        self.add_output("failure_probability", desc="chance of passing the barrier during the design life")
        self.add_output("beta", desc="reliability index; higher is safer")

    def setup_partials(self) -> None:
        self.declare_partials("crossing_rate", [*_MOTION, "barrier"])
        self.declare_partials(["failure_probability", "beta"], "*")

    def compute(self, inputs: Any, outputs: Any) -> None:
        with _as_analysis_error():
            outputs.set_val(reliability(**_scalars(inputs)))

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        _fill(partials, Reliability._fields, reliability_partials(**_scalars(inputs)))


class TunedMassDamperGroup(om.Group):
    """`ShearBuildingComp` feeding `ReliabilityComp`, with every variable promoted.

    The option `storeys` (10) also sets the default `barrier`, to 1/400 of the height at 3 m a storey.
    """

    def initialize(self) -> None:
        _declare_storeys(self.options)

    def setup(self) -> None:
        storeys = self.options["storeys"]
        self.add_subsystem("building", ShearBuildingComp(storeys=storeys), promotes=["*"])
        self.add_subsystem("reliability", ReliabilityComp(), promotes=["*"])
        self.set_input_defaults("barrier", default_barrier(storeys), units="m")


def _declare_storeys(options: Any) -> None:
    options.declare("storeys", ShearBuilding.storeys, types=int, lower=1, desc="number of storeys")


def _scalars(inputs: Any) -> dict[str, Any]:
    return {name: value[0] for name, value in inputs.items()}


def _fill(partials: Any, outputs: tuple[str, ...], slopes: dict[str, Any]) -> None:
    for name, rows in slopes.items():
        for output, row in zip(outputs, rows, strict=True):
            if (output, name) in partials:
                partials[output, name] = row


@contextmanager
def _as_analysis_error() -> Iterator[None]:
    """Report an impossible structure as a failed run, which a driver survives."""
    try:
        yield
    except ValueError as error:
        raise om.AnalysisError(str(error)) from error
