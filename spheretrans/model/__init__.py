"""What is to be solved: flows, fields, processes, the problem that joins them, and its state.

Nothing here knows of configs or of methods.
"""

from spheretrans.model._problem import Problem
from spheretrans.model._state import State
from spheretrans.model._time_unit import TimeUnit
from spheretrans.model.fields import FIELDS, Bell, Field, FunctionField
from spheretrans.model.flows import (
    FLOWS,
    Flow,
    FunctionFlow,
    GriddedFlow,
    SolidBody,
    Traced,
    WindError,
    WindSeries,
)
from spheretrans.model.processes import (
    REACTIONS,
    Chemistry,
    Decay,
    Diffusion,
    FunctionReaction,
    Processes,
    Reaction,
    ReactionError,
    Source,
    emission,
    react,
)

__all__ = [
    "FIELDS",
    "FLOWS",
    "REACTIONS",
    "Bell",
    "Chemistry",
    "Decay",
    "Diffusion",
    "Field",
    "Flow",
    "FunctionField",
    "FunctionFlow",
    "FunctionReaction",
    "GriddedFlow",
    "Problem",
    "Processes",
    "Reaction",
    "ReactionError",
    "SolidBody",
    "Source",
    "State",
    "TimeUnit",
    "Traced",
    "WindError",
    "WindSeries",
    "emission",
    "react",
]
