"""Fields that depend only on the distance from one centre."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_legendre

from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, tangents
from spheretrans.model.fields._field import Field

_SPARE_POINTS = 64  # of the quadrature, for the bell's own shape
_RINGS = 400  # about the centre, each of as many points


@dataclass(frozen=True)
class Bell(Field):
    """A bell of this `height` about `center`, in degrees, whose `radius` is in radians."""

    center: tuple[float, float] = (0.0, 0.0)
    radius: float = 1 / 3
    height: float = 1.0
    support: ClassVar[float]
    """In radii: beyond it the bell is zero, to rounding."""

    @abstractmethod
    def profile(self, distance: Array) -> Array:
        """The share of the height at these distances, in radii."""

    def __call__(self, points: Array) -> Array:
        return self.height * self.profile(angle(points, from_lonlat(*self.center)) / self.radius)

    def peak(self) -> Array:
        return from_lonlat(*self.center)

    def mean_magnitude(self) -> float:
        return abs(float(self.legendre_series(0)[0]))

    def integral(self) -> float:
        return 4 * np.pi * float(self.legendre_series(0)[0])

    def share_where(self, holds: Callable[[Array], Array]) -> float:
        """About the share of its integral that is at the points which pass that test."""
        distances = (np.arange(_RINGS) + 0.5) / _RINGS * min(self.support * self.radius, np.pi)
        turns = np.linspace(0, 2 * np.pi, _RINGS, endpoint=False)[:, None]
        first, second = tangents(self.peak())
        outward = np.cos(turns) * first + np.sin(turns) * second
        rings = np.multiply.outer(np.sin(distances), outward)
        rings += np.multiply.outer(np.cos(distances), self.peak())[:, None]
        weights = np.sin(distances) * self.profile(distances / self.radius)
        return float(np.average(holds(rings).mean(axis=1), weights=weights))

    def projected(self, points: Array, degree: int) -> Array:
        return legendre.legval(points @ from_lonlat(*self.center), self.legendre_series(degree))

    def legendre_series(self, degree: int) -> Array:
        """The Legendre series of the bell in the cosine of the angle w from its centre.

        Its coefficients are (l + 1/2) times the integral of bell(w) P_l(cos w) sin w. The bell is
        smooth within its support, so Gauss quadrature there is exact to rounding.
        """
        reach = min(self.support * self.radius, np.pi)
        abscissae, weights = roots_legendre(2 * degree + _SPARE_POINTS)
        angles = (abscissae + 1) * reach / 2
        weights *= reach / 2 * np.sin(angles) * self.profile(angles / self.radius)
        integrals = weights @ legendre.legvander(np.cos(angles), degree)
        return self.height * integrals * np.arange(0.5, degree + 1)


class CosineBell(Bell):
    """(1 + cos(pi d)) / 2 out to d = 1: its second derivative jumps there."""

    support = 1.0

    def profile(self, distance: Array) -> Array:
        return np.where(distance < 1, (1 + np.cos(np.pi * distance)) / 2, 0.0)


class GaussianBell(Bell):
    """exp(-(2.25 d)**2), of about the same width as the cosine bell."""

    support = 3.0

    def profile(self, distance: Array) -> Array:
        return np.exp(-((2.25 * distance) ** 2))
