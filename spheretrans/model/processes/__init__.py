"""All that changes a tracer, other than the flow.

    dq/dt + v . grad q = kappa Laplacian(q) + source - q / lifetime + R(q)

Each term is one small object, and `Processes` holds those of one problem. They are in the problem's
own units: lengths are radians, and times are the flow's.

Each reaction in `REACTIONS` is a frozen dataclass. Its fields are its keys in a config, with their
types and defaults.
"""

from spheretrans.model.processes._cases import Terminator, Turing
from spheretrans.model.processes._column import Column
from spheretrans.model.processes._diffusion import DiffusedField
from spheretrans.model.processes._emission import GUSTS
from spheretrans.model.processes._parcels import Paths
from spheretrans.model.processes._processes import Decay, Processes, Source
from spheretrans.model.processes._puffs import Puffs, YoungPlume
from spheretrans.model.processes._reaction import (
    Chemistry,
    FunctionReaction,
    Reaction,
    ReactionError,
)

__all__ = [
    "GUSTS",
    "REACTIONS",
    "Chemistry",
    "Column",
    "Decay",
    "DiffusedField",
    "FunctionReaction",
    "Paths",
    "Processes",
    "Puffs",
    "Reaction",
    "ReactionError",
    "Source",
    "YoungPlume",
]

REACTIONS: dict[str, type[Reaction]] = {
    "terminator": Terminator,
    "turing": Turing,
}
