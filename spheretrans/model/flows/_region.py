"""The part of the sphere in which a wind is known."""

from abc import ABC, abstractmethod

from spheretrans._util.types import Array


class Region(ABC):
    """An area of the unit sphere.

    Attributes
    ----------
    center, radius
        A unit vector inside it, and an angle about that within which all of it lies.
    width
        About its narrowest extent, in radians.
    """

    center: Array
    radius: float
    width: float

    @abstractmethod
    def depth(self, points: Array) -> Array:
        """About the distance of (..., 3) points from the edge, in radians. It is negative outside.

        It is continuous, and its sign is exact.
        """

    def holds(self, points: Array) -> Array:
        """For each point, whether it is inside or on the edge."""
        return self.depth(points) >= 0
