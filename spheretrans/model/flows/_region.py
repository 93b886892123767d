"""The part of the sphere in which a wind is known."""

from abc import ABC, abstractmethod

import numpy as np

from spheretrans._util.types import Array

_NODES_ACROSS = 16  # so that the halo beyond the edge has a few rows

LEFT_REGION = 0.05
"""Once a tracer has left a region, its error is relative to this share of its largest norm."""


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

    def spacing(self, points: Array, slope: float) -> Array:
        """The widest of any nodes that are made for it. Outside it grows with this slope."""
        return self.width / _NODES_ACROSS + slope * np.maximum(-self.depth(points), 0)
