"""Velocity fields on the sphere.

Each flow in `FLOWS` is a frozen dataclass. Its fields are its keys in a config, with their types
and defaults.
"""

from spheretrans.model.flows._deformational import Deformational, Divergent
from spheretrans.model.flows._flow import Flow, WindError
from spheretrans.model.flows._function import FunctionFlow
from spheretrans.model.flows._gridded import GriddedFlow, WindSeries
from spheretrans.model.flows._solid_body import SolidBody
from spheretrans.model.flows._tracing import Traced
from spheretrans.model.flows._vortices import MovingVortices, StationaryVortex

__all__ = [
    "FLOWS",
    "Flow",
    "FunctionFlow",
    "GriddedFlow",
    "SolidBody",
    "Traced",
    "WindError",
    "WindSeries",
]

FLOWS: dict[str, type[Flow]] = {
    "solid-body": SolidBody,
    "stationary-vortex": StationaryVortex,
    "moving-vortices": MovingVortices,
    "deformational": Deformational,
    "divergent": Divergent,
}
