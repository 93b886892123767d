"""Flows that stretch a field into filaments, and bring it back after a period T = 5.

They are from Nair and Lauritzen (2010, J. Comput. Phys. 229, 8868-8887), with the eastward drift
of Lauritzen et al. (2012, Geosci. Model Dev. 5, 887-901). In a frame that drifts east by one turn
in a period, the velocity is a fixed pattern times cos(pi t / T). Its eastward and northward parts:

    deformational    u = (10 / T) sin(lon)**2 sin(2 lat)
                     v = (10 / T) sin(2 lon) cos(lat)
    divergent        u = -(5 / T) sin(lon / 2)**2 sin(2 lat) cos(lat)**2
                     v = (5 / 2T) sin(lon) cos(lat)**3

The code has their Cartesian forms, which are regular at the poles. In that frame a parcel follows
the steady pattern, by a clock that shows

    s(t) = (T / pi) sin(pi t / T),

the integral of the cosine. The clock is back at zero after each period, and so is every parcel.
"""

import math
from abc import abstractmethod

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS
from spheretrans._util.types import Array
from spheretrans.model.flows._flow import TOLERANCE, ModelFlow, first_substep
from spheretrans.model.flows._rotation import heights, twist
from spheretrans.model.flows._tracing import Integrator, Traced, subdivided

PERIOD = 5.0
_DRIFT = 2 * math.pi / PERIOD  # the angular velocity of the frame
_TWIST_RATE = 20 / PERIOD
_DIVERGENT_SPEED = 0.3  # the root mean square of that pattern


class Reversing(ModelFlow):
    """A pattern that drifts east once in a period, while it fades and reverses."""

    steady = False
    period = PERIOD

    @abstractmethod
    def pattern(self, xyz: Array) -> Array:
        """The velocity at full strength in the drifting frame. Both have shape (3, n)."""

    def velocity(self, points: Array, time: float) -> Array:
        frame = _frame(time)
        xyz = frame @ points.T
        vectors = _strength(time) * self.pattern(xyz)
        vectors[0] -= _DRIFT * xyz[1]
        vectors[1] += _DRIFT * xyz[0]
        return vectors.T @ frame

    def origins(self, points: Array, time: float) -> Array | None:
        is_whole_period = abs(math.remainder(time, PERIOD)) < 1e-12 * (1 + abs(time))
        return points if is_whole_period else None


class Deformational(Reversing):
    """Case 4 of Nair and Lauritzen, which keeps areas.

    The pattern is (20 / T) y (-z, 0, x): a twist about the frame's y axis. A parcel keeps its y,
    and so its angular velocity, and its trajectory has a closed form.
    """

    def pattern(self, xyz: Array) -> Array:
        x, y, z = xyz
        rate = _TWIST_RATE * y
        return np.array([-rate * z, np.zeros_like(y), rate * x])

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        y_axis = _frame(begin)[1]
        angle_over_y = -_TWIST_RATE * (_clock(end) - _clock(begin))
        angles = angle_over_y * heights(points, y_axis)
        return Traced(twist(points, y_axis, angles, then=_frame(end - begin)))


class Divergent(Reversing):
    """Case 3 of Nair and Lauritzen, which packs the fluid in places and thins it in others."""

    compressible = True

    def pattern(self, xyz: Array) -> Array:
        return _divergent_pattern(xyz)[:3]

    def divergence(self, points: Array, time: float) -> Array:
        return -_strength(time) * _divergent_pattern(_frame(time) @ points.T)[3]

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        tolerance = tolerance or TOLERANCE
        integrator = Integrator(
            rates_at=lambda time, count: _divergent_rates,
            speed=_DIVERGENT_SPEED,
            tolerance=tolerance,
            compressible=True,
        )
        clock = np.array([_clock(begin), _clock(end)])
        moments = subdivided(clock, first_substep(_DIVERGENT_SPEED, tolerance))
        in_frame = integrator.trace(points @ _frame(begin).T, moments)
        return in_frame._replace(places=in_frame.places @ _frame(end))


def _frame(time: float) -> Array:
    """The axes of the drifting frame, as rows."""
    cos = math.cos(_DRIFT * time)
    sin = math.sin(_DRIFT * time)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def _strength(time: float) -> float:
    return math.cos(math.pi * time / PERIOD)


def _clock(time: float) -> float:
    return PERIOD / math.pi * math.sin(math.pi * time / PERIOD)


def _divergent_pattern(xyz: Array) -> Array:
    rates = np.empty((4, xyz.shape[1]))
    _divergent_rates(xyz, rates)
    return rates


@compiled(**VECTOR_OPTIONS)
def _divergent_rates(xyz: Array, out: Array) -> None:
    """Fill the pattern's three components, and minus its divergence."""
    for i in range(xyz.shape[1]):
        x, y, z = xyz[0, i], xyz[1, i], xyz[2, i]
        cos_lat = math.sqrt(x * x + y * y)
        u_over_cos = -5 / PERIOD * (cos_lat - x) * z * cos_lat
        v_over_cos = 2.5 / PERIOD * y * cos_lat
        out[0, i] = -u_over_cos * y - v_over_cos * z * x
        out[1, i] = u_over_cos * x - v_over_cos * z * y
        out[2, i] = v_over_cos * cos_lat**2
        out[3, i] = 15 / PERIOD * y * z * cos_lat
