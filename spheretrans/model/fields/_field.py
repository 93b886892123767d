"""What a run needs to know of an initial field."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from spheretrans._util.types import Array
from spheretrans.harmonics import project, table


@dataclass(frozen=True)
class Field(ABC):
    """A function on the unit sphere."""

    units = "1"
    is_users_own = False

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """Its values at the points."""

    def projected(self, points: Array, degree: int) -> Array:
        """The values of its L2 projection on the harmonics up to `degree`."""
        return table(points, degree) @ project(self, degree)

    def peak(self) -> Array | None:
        """The point at which the field stands out most, if that is known."""
        return None

    def mean_magnitude(self) -> float | None:
        """The mean of its absolute value over the sphere, if its formula or its data tell that."""
        return None

    def fingerprint(self) -> bytes:
        """Changes with any data that the config does not show."""
        return b""
