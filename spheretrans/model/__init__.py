"""What is to be solved, and where: flows, fields, processes, a problem, its domain and its state.

Nothing here knows of configs or of methods.
"""

from spheretrans.model._domain import Domain, l2_norms
from spheretrans.model._problem import DiscreteProblem, Problem, TimeUnit, Tracer
from spheretrans.model._state import Budget, State, range_of
from spheretrans.model.fields import FIELDS, Bell, Field, FunctionField, NodalField, Probes
from spheretrans.model.flows import (
    FEWEST_HELD,
    FLOWS,
    PERIOD_IN_DAYS,
    Flow,
    GriddedFlow,
    ModelFlow,
    Region,
    SolidBody,
    Traced,
    UsersFlow,
    WindError,
    WindSeries,
)
from spheretrans.model.processes import (
    REACTIONS,
    Chemistry,
    FunctionReaction,
    Reaction,
    ReactionError,
    Source,
)

__all__ = [
    "FEWEST_HELD",
    "FIELDS",
    "FLOWS",
    "PERIOD_IN_DAYS",
    "REACTIONS",
    "Bell",
    "Budget",
    "Chemistry",
    "DiscreteProblem",
    "Domain",
    "Field",
    "Flow",
    "FunctionField",
    "FunctionReaction",
    "GriddedFlow",
    "ModelFlow",
    "NodalField",
    "Probes",
    "Problem",
    "Reaction",
    "ReactionError",
    "Region",
    "SolidBody",
    "Source",
    "State",
    "TimeUnit",
    "Traced",
    "Tracer",
    "UsersFlow",
    "WindError",
    "WindSeries",
    "l2_norms",
    "range_of",
]
