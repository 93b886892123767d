"""Velocity fields on the sphere.

Each flow in `FLOWS` is a frozen dataclass. Its fields are its keys in a config, with their types
and defaults.
"""

from spheretrans.model.flows._dcmip import TEST_LIDS, Deformational3d, Hadley
from spheretrans.model.flows._deformational import Deformational, Divergent
from spheretrans.model.flows._flow import PERIOD_IN_DAYS, ModelFlow, WindError
from spheretrans.model.flows._gridded import FEWEST_HELD, Coverage, GriddedFlow, WindSeries
from spheretrans.model.flows._region import LEFT_REGION, Box, Quadrangle, Region
from spheretrans.model.flows._rotation import SolidBody
from spheretrans.model.flows._tracing import Traced
from spheretrans.model.flows._users import Flow, UsersFlow
from spheretrans.model.flows._vortices import MovingVortices, StationaryVortex

__all__ = [
    "FEWEST_HELD",
    "FLOWS",
    "LEFT_REGION",
    "PERIOD_IN_DAYS",
    "TEST_LIDS",
    "Box",
    "Coverage",
    "Flow",
    "GriddedFlow",
    "ModelFlow",
    "Quadrangle",
    "Region",
    "SolidBody",
    "Traced",
    "UsersFlow",
    "WindError",
    "WindSeries",
]

FLOWS: dict[str, type[ModelFlow]] = {
    "solid-body": SolidBody,
    "stationary-vortex": StationaryVortex,
    "moving-vortices": MovingVortices,
    "deformational": Deformational,
    "divergent": Divergent,
    "hadley": Hadley,
    "deformational-3d": Deformational3d,
}
