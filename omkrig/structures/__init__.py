"""A shear building with a tuned mass damper under random ground motion, and its first-passage reliability."""

from omkrig.structures.building import Response, ShearBuilding, response
from omkrig.structures.components import ReliabilityComp, ShearBuildingComp, TunedMassDamperGroup
from omkrig.structures.first_passage import Reliability, reliability
from omkrig.structures.uncertainty import Performance, expected_performance, random_inputs

__all__ = [
    "Performance",
    "Reliability",
    "ReliabilityComp",
    "Response",
    "ShearBuilding",
    "ShearBuildingComp",
    "TunedMassDamperGroup",
    "expected_performance",
    "random_inputs",
    "reliability",
    "response",
]
