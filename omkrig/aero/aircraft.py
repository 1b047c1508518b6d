"""A transport aircraft around one wing section: wing-box mass, cruise drag and Breguet fuel."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import openmdao.api as om

GRAVITY = 9.80665  # m/s²


@dataclass(frozen=True, kw_only=True)
class Aircraft:
    """What the section does not change, in SI units. The defaults are round figures for a single-aisle airliner."""

    mach: float = 0.80
    pressure: float = 22632.0  # of the air at the cruise altitude, 11 km
    speed_of_sound: float = 295.07
    range: float = 5.0e6
    fuel_consumption: float = 1.6e-5  # kg of fuel per newton of thrust and second
    fixed_mass: float = 52000.0  # everything except wing box and fuel
    wing_area: float = 122.0
    aspect_ratio: float = 9.5
    taper_ratio: float = 0.25
    sweep: float = 20.0  # degrees
    span_efficiency: float = 0.8
    other_drag: float = 0.012  # coefficient of fuselage, nacelles and tail
    skin_friction: float = 0.0026  # of a flat plate; 0 with a viscous flow component, whose CD already holds it
    load_factor: float = 3.75  # ultimate
    allowable_stress: float = 3.5e8
    material_density: float = 2800.0
    box_mass_factor: float = 1.5  # built mass over the ideal mass of covers and webs

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value, may_be_zero = getattr(self, name), name in ("sweep", "other_drag", "skin_friction")
            if not (0 < value < np.inf or (may_be_zero and value == 0)):
                raise ValueError(f"{name} must be {'zero or ' * may_be_zero}positive, got {value}")
        if self.sweep >= 90:
            raise ValueError(f"sweep must be under 90 degrees, got {self.sweep}")


def cos_sweep(aircraft: Aircraft) -> float:
    return float(np.cos(np.radians(aircraft.sweep)))


class _AircraftComp(om.ExplicitComponent):
    def __init__(self, aircraft: Aircraft) -> None:
        super().__init__()
        self._aircraft, self._cos = aircraft, cos_sweep(aircraft)


class WingBoxComp(_AircraftComp):
    """Mass of two fully stressed cantilevers that carry the take-off weight, times the load factor, elliptically.

    The covers take the bending moment M at the mean depth h of the spars, with area M / (σ h) each; the webs take the
    shear at σ / √3.
    """

    def setup(self) -> None:
        a = self._aircraft
        span = np.sqrt(a.wing_area * a.aspect_ratio)
        length, at = span / 2 / self._cos, (np.arange(200) + 0.5) / 200
        chord = self._cos * 2 * a.wing_area / span * (1 - (1 - a.taper_ratio) * at) / (1 + a.taper_ratio)
        # Shear and moment of an elliptic load on one cantilever, per newton that it carries.
        shear = 2 / np.pi * (np.arccos(at) - at * np.sqrt(1 - at**2))
        moment = length * (4 / (3 * np.pi) * (1 - at**2) ** 1.5 - at * shear)
        scale = a.box_mass_factor * a.material_density / a.allowable_stress * a.load_factor * GRAVITY * length
        self._covers, self._webs = scale * 2 * np.mean(moment / chord), scale * np.sqrt(3) * np.mean(shear)
        self.add_input("thickness", np.full(2, 0.1), desc="depth of the front and the rear spar, in chords")
        self.add_input("takeoff_mass", a.fixed_mass, units="kg")
        self.add_output("box_mass", units="kg", desc="mass of the wing box")
        self.declare_partials("*", "*")

    def compute(self, inputs: Any, outputs: Any) -> None:
        if not inputs["thickness"].real.min() > 0:
            raise om.AnalysisError(f"the section leaves no room for a spar: their depths are {inputs['thickness']}")
        outputs["box_mass"] = inputs["takeoff_mass"] * (self._covers / inputs["thickness"].mean() + self._webs)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        depth = inputs["thickness"].mean()
        partials["box_mass", "takeoff_mass"] = self._covers / depth + self._webs
        partials["box_mass", "thickness"] = -inputs["takeoff_mass"] * self._covers / depth**2 / 2


class CruiseComp(_AircraftComp):
    """Lift and drag in level flight at the mid-cruise mass, the geometric mean of take-off and landing mass."""

    def setup(self) -> None:
        a = self._aircraft
        self._lift_per_kg = GRAVITY / (0.7 * a.pressure * a.mach**2 * a.wing_area)
        self._induced = 1 / (np.pi * a.aspect_ratio * a.span_efficiency)
        self.add_input("takeoff_mass", a.fixed_mass, units="kg")
        self.add_input("box_mass", 0.0, units="kg")
        self.add_input("CD", 0.0)
        self.add_input("max_thickness", 0.1)
        self.add_output("required_CL", desc="section lift coefficient that carries the aircraft")
        self.add_output("lift_to_drag", desc="of the aircraft")
        self.declare_partials("required_CL", ["takeoff_mass", "box_mass"])
        self.declare_partials("lift_to_drag", "*")

    def _coefficients(self, inputs: Any) -> tuple[Any, Any]:
        a, thickness = self._aircraft, inputs["max_thickness"] * self._cos
        lift = self._lift_per_kg * np.sqrt(inputs["takeoff_mass"] * (a.fixed_mass + inputs["box_mass"]))
        friction = 2 * a.skin_friction * (1 + 2 * thickness + 60 * thickness**4)  # both sides, Hoerner's form factor
        return lift, a.other_drag + friction + self._cos**3 * inputs["CD"] + self._induced * lift**2

    def compute(self, inputs: Any, outputs: Any) -> None:
        lift, drag = self._coefficients(inputs)
        outputs["required_CL"] = lift / self._cos**2
        outputs["lift_to_drag"] = lift / drag

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        a, (lift, drag) = self._aircraft, self._coefficients(inputs)
        for name, mass in (("takeoff_mass", inputs["takeoff_mass"]), ("box_mass", a.fixed_mass + inputs["box_mass"])):
            partials["required_CL", name] = lift / (2 * mass) / self._cos**2
            partials["lift_to_drag", name] = lift / (2 * mass) * (drag - 2 * self._induced * lift**2) / drag**2
        friction_slope = 2 * a.skin_friction * self._cos * (2 + 240 * (inputs["max_thickness"] * self._cos) ** 3)
        partials["lift_to_drag", "max_thickness"] = -lift / drag**2 * friction_slope
        partials["lift_to_drag", "CD"] = -lift / drag**2 * self._cos**3


class BreguetComp(_AircraftComp):
    """Fuel for the range: take-off mass = landing mass × exp(R g c / (V L/D))."""

    _MAX_MASS_RATIO = 10.0  # where the loop is running away: more fuel adds drag that needs yet more fuel

    def setup(self) -> None:
        a = self._aircraft
        self._range_factor = a.range * GRAVITY * a.fuel_consumption / (a.mach * a.speed_of_sound)
        self.add_input("box_mass", 0.0, units="kg")
        self.add_input("lift_to_drag", 15.0)
        self.add_output("fuel_mass", units="kg", desc="fuel burnt over the range")
        self.add_output("takeoff_mass", a.fixed_mass, units="kg", desc="fixed mass, wing box and fuel")
        self.declare_partials("*", "*")

    def compute(self, inputs: Any, outputs: Any) -> None:
        a, efficiency = self._aircraft, inputs["lift_to_drag"]
        if not efficiency.real > self._range_factor / np.log(self._MAX_MASS_RATIO):
            raise om.AnalysisError(
                f"no amount of fuel flies {a.range / 1e3:g} km with this section: its drag or the mass of its wing "
                f"box brings the lift-to-drag ratio down to {efficiency.real[0]:.2g}"
            )
        landing = a.fixed_mass + inputs["box_mass"]
        outputs["takeoff_mass"] = landing * np.exp(self._range_factor / efficiency)
        outputs["fuel_mass"] = outputs["takeoff_mass"] - landing

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        landing, efficiency = self._aircraft.fixed_mass + inputs["box_mass"], inputs["lift_to_drag"]
        ratio = np.exp(self._range_factor / efficiency)
        partials["takeoff_mass", "box_mass"] = ratio
        partials["fuel_mass", "box_mass"] = ratio - 1
        for name in ("takeoff_mass", "fuel_mass"):
            partials[name, "lift_to_drag"] = -landing * ratio * self._range_factor / efficiency**2


class LiftMarginComp(om.ExplicitComponent):
    def setup(self) -> None:
        self.add_input("CL")
        self.add_input("required_CL")
        self.add_output("lift_margin", desc="CL - required_CL; the aircraft flies where this is at least 0")
        self.declare_partials("lift_margin", "CL", val=1.0)
        self.declare_partials("lift_margin", "required_CL", val=-1.0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["lift_margin"] = inputs["CL"] - inputs["required_CL"]
