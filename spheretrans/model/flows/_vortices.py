"""Two vortices that wind up a field: at rest, or carried round.

The source is Nair and Jablonowski (2008, Mon. Wea. Rev. 136, 699-711). A point p turns about the
pole c of the vortices, with an angular velocity that depends on its distance from that axis:

    v = omega c x p,    omega = (3 sqrt(3) / 2) sech(rho)**2 tanh(rho) / rho,    rho = 3 |c x p|.

A parcel keeps its rho, so its trajectory is a twist by omega times the time.
"""

import math
from dataclasses import dataclass

import numpy as np

from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat, rotate
from spheretrans.model.flows._flow import ModelFlow
from spheretrans.model.flows._rotation import SolidBody, heights, rotation, twist
from spheretrans.model.flows._tracing import Traced

_NEAR_AXIS = 1e-30  # the least |c x p|**2, which keeps tanh(rho) / rho from being 0 / 0


@dataclass(frozen=True)
class StationaryVortex(ModelFlow):
    """About `center`, a longitude and a latitude in degrees, and its antipode."""

    center: tuple[float, float] = (0.0, 90.0)

    def velocity(self, points: Array, time: float) -> Array:
        return _swirl(points, from_lonlat(*self.center))

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        pole = from_lonlat(*self.center)
        angles = (end - begin) * _angular_velocity(points, pole)
        return Traced(twist(points, pole, angles, then=np.eye(3)))

    def origins(self, points: Array, time: float) -> Array:
        if time == 0:
            return points
        pole = from_lonlat(*self.center)
        return rotate(points, pole, -time * _angular_velocity(points, pole))


@dataclass(frozen=True)
class MovingVortices(ModelFlow):
    """The stationary vortices, carried by a solid-body rotation from `center` at t = 0."""

    alpha_degrees: float = 90.0
    center: tuple[float, float] = (0.0, 0.0)
    steady = False

    @property
    def _carrier(self) -> SolidBody:
        return SolidBody(self.alpha_degrees)

    def velocity(self, points: Array, time: float) -> Array:
        return self._carrier.velocity(points, time) + _swirl(points, self._pole(time))

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        pole = self._pole(begin)
        angles = (end - begin) * _angular_velocity(points, pole)
        return Traced(twist(points, pole, angles, then=rotation(self._carrier.axis, end - begin)))

    def origins(self, points: Array, time: float) -> Array:
        carried_back = self._carrier.origins(points, time)
        return StationaryVortex(self.center).origins(carried_back, time)

    def _pole(self, time: float) -> Array:
        return rotate(from_lonlat(*self.center), self._carrier.axis, time)


def _angular_velocity(points: Array, pole: Array) -> Array:
    rho = 3 * np.sqrt(np.maximum(1 - heights(points, pole) ** 2, _NEAR_AXIS))
    tanh = np.tanh(rho)
    return 1.5 * math.sqrt(3) * (1 - tanh**2) * tanh / rho


def _swirl(points: Array, pole: Array) -> Array:
    return _angular_velocity(points, pole)[:, None] * np.cross(pole, points)
