"""What a reaction is, and the stretch of their paths over which it acts on some parcels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from spheretrans._util.errors import ComputationError
from spheretrans._util.types import Array
from spheretrans.geometry import normalize

NOT_FINITE = (
    "returned NaN or infinity. Make its rates finite for all values, also for the slightly "
    "negative ones that transport can leave."
)


class ReactionError(ComputationError):
    """A reaction cannot be carried on. The message ends a sentence that begins with it.

    Attributes
    ----------
    time
        When, in the problem's unit.
    """

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


@dataclass(frozen=True)
class Reaction(ABC):
    """dq/dt = R(q, x, t) for the tracers of one parcel, in the reaction's own unit of time."""

    species: ClassVar[Sequence[str]] = ()
    """The usual names of the tracers that react, in their order. Empty stands for all tracers."""
    in_seconds: ClassVar[bool] = False
    """Whether its unit of time is the second in every run. If not, it is the user's unit."""
    has_closed_form: ClassVar[bool] = False
    """Whether it defines `solve`."""
    steady: ClassVar[bool] = True
    """Whether R is known not to depend on the time."""

    @abstractmethod
    def rates(self, values: Array, points: Array, time: float) -> Array:
        """R, from values of shape (n, species) at (n, 3) points, in the shape of the values."""

    def solve(self, values: Array, points: Array, length: float) -> Array:
        """The values after so long at these points, exactly."""
        raise NotImplementedError


@dataclass(frozen=True)
class Leg:
    """The paths of n parcels over a short time.

    Attributes
    ----------
    knots
        Shape (3, n, 3): their places at `begin`, half way, and at `end`.
    """

    begin: float
    end: float
    knots: Array

    def places(self, time: float) -> Array:
        """Shape (n, 3), on the parabola through the knots."""
        s = (time - self.begin) / (self.end - self.begin)
        weights = np.array([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])
        return normalize(np.tensordot(weights, self.knots, 1))

    def of(self, parcels: Array) -> Self:
        """The leg of some of the parcels."""
        return replace(self, knots=self.knots[:, parcels])
