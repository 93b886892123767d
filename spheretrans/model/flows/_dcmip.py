"""The test flows in three dimensions of DCMIP 2012.

They are from Kent, Ullrich and Jablonowski (2014, Q. J. R. Meteorol. Soc. 140, 1279-1293). The air
is isothermal, so the pressure is p = p0 exp(-z / H), and it ends at the height z_t = 12 km, where
that is p_t. Neither flow has any divergence in the coordinates (x, p). Their unit of time is a day.

Below, u and v are the eastward and northward wind, a is the planet's radius, and tau the time in
which a flow reverses. The code has the Cartesian forms, which are regular at the poles.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS, sin_cos
from spheretrans._util.types import Array
from spheretrans._util.units import DAY
from spheretrans.geometry import rotate
from spheretrans.model.flows._flow import PERIOD_IN_DAYS, ModelFlow, first_substep
from spheretrans.model.flows._tracing import Integrator, Traced, subdivided
from spheretrans.vertical import ISOTHERMAL, SCALE_HEIGHT, with_pressures

_RADIUS = 6_371_220.0  # m
_TOP_HEIGHT = 12_000.0  # m
_GROUND = ISOTHERMAL.pressure
_TOP = _GROUND * math.exp(-_TOP_HEIGHT / SCALE_HEIGHT)
TEST_LIDS = _TOP, _GROUND
"""The pressures between which any test flow lies."""

_ZONAL = 40.0 * DAY / _RADIUS  # radians a day
_CELLS = 5  # K
_RISING = 0.15 * DAY  # w0, in metres a day

_TAU = 12.0
_DRIFT = 2 * math.pi / _TAU
_TWIST = 10 / _TAU  # k / a
_OMEGA = 23_000 * math.pi / _TAU  # omega0, in Pa a day
_TAPER = 0.2 * _TOP  # B
_FAR = math.exp((_TOP - _GROUND) / _TAPER)


@dataclass(frozen=True)
class _Dcmip(ModelFlow):
    steady = False
    period = PERIOD_IN_DAYS
    lids = TEST_LIDS
    usual_tolerance = 1e-5  # the true error is far below that of any levels
    reference_tolerance = 1e-6
    typical_speed = 0.5  # radians a day

    @abstractmethod
    def _fill_rates(self, time: float, places: Array, out: Array) -> None:
        """The wind and omega. Both arrays have shape (4, n)."""

    def velocity(self, points: Array, time: float) -> Array:
        rates = np.empty((4, len(points)))
        self._fill_rates(time, np.array(points.T, float, order="C"), rates)
        return rates.T

    def between(self, top: float, bottom: float) -> ModelFlow:
        is_closed = np.allclose([top, bottom], TEST_LIDS, rtol=1e-4)
        return self._but(lids=(top, bottom), is_closed=is_closed)

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        tolerance = tolerance or self.usual_tolerance
        integrator = Integrator(
            rates_at=lambda time, count: partial(self._fill_rates, time),
            speed=self.typical_speed,
            tolerance=tolerance,
            lids=self.lids,
        )
        longest = min(first_substep(self.typical_speed, tolerance), self.longest_substep)
        return integrator.trace(points, subdivided(np.array([begin, end], float), longest))


class Hadley(_Dcmip):
    """Test 1-2: cells that overturn in the meridional plane, and undo that within tau = 1 day.

    With c = exp(z / H) cos(pi t / tau), the wind and the rate of rise are

        u = 40 cos(lat) m/s,
        v = -c (a w0 pi / (K z_t)) cos(lat) sin(K lat) cos(pi z / z_t),
        w = c (w0 / K) (K cos(lat) cos(K lat) - 2 sin(lat) sin(K lat)) sin(pi z / z_t).
    """

    longest_substep = 1 / 12

    def _fill_rates(self, time: float, places: Array, out: Array) -> None:
        heights = SCALE_HEIGHT * np.log(_GROUND / places[3])
        _hadley(math.cos(math.pi * time), places, heights, out)

    def origins(self, points: Array, time: float) -> Array | None:
        is_whole_day = abs(math.remainder(time, 1.0)) < 1e-12 * (1 + abs(time))
        if time and not (is_whole_day and self.is_closed):
            return None
        turned = rotate(points[:, :3], np.array([0.0, 0.0, 1.0]), -_ZONAL * time)
        return with_pressures(turned, points)


class Deformational3d(_Dcmip):
    """Test 1-1: the deformational flow with tau = 12 days, while the air rises and sinks.

    With lon' = lon - 2 pi t / tau, and a taper s that is 0 at both lids,

        s = 1 + exp((p_t - p0) / B) - exp((p - p0) / B) - exp((p_t - p) / B),
        u = k sin(lon')^2 sin(2 lat) cos(pi t / tau) + (2 pi a / tau) cos(lat)
            + a omega0 cos(lon') cos(lat)^2 cos(2 pi t / tau) ds/dp,
        v = k sin(2 lon') cos(lat) cos(pi t / tau),
        omega = omega0 sin(lon') cos(lat) cos(2 pi t / tau) s.

    It does not quite bring the parcels back.
    """

    def _fill_rates(self, time: float, places: Array, out: Array) -> None:
        near_ground = np.exp((places[3] - _GROUND) / _TAPER)
        _deformational(time, places, near_ground, out)


@compiled(**VECTOR_OPTIONS)
def _hadley(strength: float, places: Array, heights: Array, out: Array) -> None:
    for i in range(len(heights)):
        x, y, z, pressure = places[0, i], places[1, i], places[2, i], places[3, i]
        squared_cos = x * x + y * y
        # sin(5 lat), and cos(lat) cos(5 lat)
        wave = z * (5 - 20 * z**2 + 16 * z**4)
        other_wave = squared_cos * (5 - 20 * squared_cos + 16 * squared_cos**2)
        sin, cos = sin_cos(math.pi * heights[i] / _TOP_HEIGHT)
        amplitude = strength * _RISING / _CELLS * _GROUND / pressure
        v_over_cos = -amplitude * math.pi / _TOP_HEIGHT * wave * cos
        out[0, i] = -_ZONAL * y - v_over_cos * z * x
        out[1, i] = _ZONAL * x - v_over_cos * z * y
        out[2, i] = v_over_cos * squared_cos
        rise = amplitude * (_CELLS * other_wave - 2 * z * wave) * sin
        out[3, i] = -pressure * rise / SCALE_HEIGHT


@compiled(**VECTOR_OPTIONS)
def _deformational(time: float, places: Array, near_ground: Array, out: Array) -> None:
    sin, cos = math.sin(_DRIFT * time), math.cos(_DRIFT * time)
    twist = 2 * _TWIST * math.cos(math.pi * time / _TAU)
    heave = _OMEGA * math.cos(2 * math.pi * time / _TAU)
    for i in range(len(near_ground)):
        x, y, z = places[0, i], places[1, i], places[2, i]
        frame_x = cos * x + sin * y
        frame_y = cos * y - sin * x
        near_top = _FAR / near_ground[i]
        taper = 1 + _FAR - near_ground[i] - near_top
        spin = _DRIFT + heave * frame_x * (near_top - near_ground[i]) / _TAPER
        along_frame_x = -twist * frame_y * z
        out[0, i] = cos * along_frame_x - spin * y
        out[1, i] = sin * along_frame_x + spin * x
        out[2, i] = twist * frame_y * frame_x
        out[3, i] = heave * frame_y * taper
