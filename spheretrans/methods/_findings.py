"""What a method reports when it cannot go on, or its result may be spoilt.

It names a cause and states the facts. What a user should change depends on the config, of which
this layer knows nothing, so `runs/_advice.py` words that.
"""

from enum import Enum, auto
from typing import NamedTuple

from spheretrans._util.errors import ComputationError, InputError


class Cause(Enum):
    """Each has its advice in `runs/_advice.py`."""

    # Refusals
    NEEDS_STEADY_FLOW = auto()
    TOO_FEW_NODES = auto()
    UNSTABLE_STEP = auto()
    TOO_MANY_STEPS = auto()
    NO_SPECTRUM = auto()
    NO_EIGENVECTORS = auto()

    # Why noise may grow
    ROUNDING = auto()
    NO_HYPERVISCOSITY = auto()
    FIXED_HYPERVISCOSITY = auto()
    NO_LIMITER = auto()
    WEAK_STABILIZATION = auto()

    # Other reasons for a warning
    ROUNDING_BUILDS_UP = auto()
    NO_STABLE_STRENGTH = auto()
    FALLS_WITHIN_STEP = auto()
    AIR_NOT_KEPT = auto()
    FIXER_IN_DIVERGENT_FLOW = auto()


class Finding(NamedTuple):
    """A cause, with its facts in whole sentences."""

    cause: Cause
    facts: str = ""


class Refusal(InputError):
    """The method cannot be used on this problem."""

    def __init__(self, cause: Cause, facts: str) -> None:
        super().__init__(facts)
        self.finding = Finding(cause, facts)


class BlowUp(ComputationError):
    """The run stopped early.

    Attributes
    ----------
    finding
        Why the solution grew beyond all reason, if that is what stopped it.
    result
        Where it is set, the dataset of what had been saved.
    """

    finding: Finding | None = None
    result: object = None
