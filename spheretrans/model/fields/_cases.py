"""The initial fields of the test cases, other than the bells.

The hills, the cosine bells, their correlated tracer and the cylinders are those of Lauritzen et al.
(2012), section 2.2. Each has two features on the equator, 60 degrees apart, and r is the
great-circle distance from a feature's centre. The chlorine, in chemical balance, is the start of
the terminator test (Lauritzen et al. 2015).
"""

from dataclasses import dataclass

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, normalize, to_lonlat
from spheretrans.model.fields._field import Field

_LONGITUDES = (150.0, 210.0)
_CENTERS = from_lonlat(_LONGITUDES, 0)
_RADIUS = 0.5
_BACKGROUND = 0.1
_SLOT_HALF_WIDTH = _RADIUS / 6
_SLOT_DEPTH = 5 * _RADIUS / 12  # how far a slot reaches past the centre


class GaussianHills(Field):
    """The sum of 0.95 exp(-5 |x - centre|**2), which is infinitely smooth."""

    def __call__(self, points: Array) -> Array:
        squared_chords = 2 * (1 - points @ _CENTERS.T)
        return 0.95 * np.exp(-5 * squared_chords).sum(axis=1)


class CosineBells(Field):
    """0.55 + 0.45 cos(2 pi r) out to r = 1/2, where the second derivative jumps; 0.1 beyond."""

    def __call__(self, points: Array) -> Array:
        distance = np.minimum(angle(points, _CENTERS[0]), angle(points, _CENTERS[1]))
        bell = 0.55 + 0.45 * np.cos(np.pi * distance / _RADIUS)
        return np.where(distance < _RADIUS, bell, _BACKGROUND)


class Correlated(Field):
    """0.9 - 0.8 times the square of the cosine bells. Exact transport keeps that relation."""

    def __call__(self, points: Array) -> Array:
        return 0.9 - 0.8 * CosineBells()(points) ** 2


class SlottedCylinders(Field):
    """1 on two discs with slots that open opposite ways, and 0.1 elsewhere."""

    def __call__(self, points: Array) -> Array:
        lon, lat = np.radians(to_lonlat(points))
        inside = np.zeros(len(points), bool)
        openings = (1, -1)  # to the north, and to the south
        for center, middle, opening in zip(_CENTERS, _LONGITUDES, openings, strict=True):
            in_disc = angle(points, center) <= _RADIUS
            off_middle = np.abs(lon % (2 * np.pi) - np.radians(middle))
            in_slot = (off_middle < _SLOT_HALF_WIDTH) & (opening * lat >= -_SLOT_DEPTH)
            inside |= in_disc & ~in_slot
        return np.where(inside, 1.0, _BACKGROUND)


_STEEPNESS = 3 / 5  # the greatest rho, over the width of the front


@dataclass(frozen=True)
class Vortex(Field):
    """1 - tanh(rho sin(lon) / 5), with rho = 3 cos(lat) in coordinates whose pole is `center`.

    It is the field that the vortices of Nair and Jablonowski (2008) wind up.
    """

    center: tuple[float, float] = (0.0, 90.0)

    def __call__(self, points: Array) -> Array:
        # cos(lat) sin(lon) is a point's component along this direction.
        across_front = from_lonlat(self.center[0] + 90, 0)
        return 1 - np.tanh(_STEEPNESS * points @ across_front)


@dataclass(frozen=True)
class Constant(Field):
    """A background, or with the value 0 a clean start for sources to fill."""

    value: float = 0.0

    def __call__(self, points: Array) -> Array:
        return np.full(len(points), self.value, float)

    def projected(self, points: Array, degree: int) -> Array:
        return self(points)


_WAVES = 64
_HIGHEST_WAVENUMBER = 20.0  # so the ripples hold harmonics up to about this degree


@dataclass(frozen=True)
class Noise(Field):
    """`value`, plus a sum of random plane waves whose root mean square is about `amplitude`.

    A pattern can grow from such smooth ripples.
    """

    value: float = 0.0
    amplitude: float = 0.01
    seed: int = 0

    def __call__(self, points: Array) -> Array:
        if self.seed < 0:
            raise InputError(f"The seed of noise must be 0 or more, not {self.seed}.")
        random = np.random.default_rng(self.seed)
        directions = normalize(random.standard_normal((_WAVES, 3)))
        wavenumbers = random.uniform(0, _HIGHEST_WAVENUMBER, _WAVES)
        phases = random.uniform(0, 2 * np.pi, _WAVES)
        ripples = np.zeros(len(points))
        for direction, wavenumber, phase in zip(directions, wavenumbers, phases, strict=True):
            ripples += np.cos(wavenumber * (points @ direction) + phase)
        return self.value + self.amplitude * np.sqrt(2 / _WAVES) * ripples


RECOMBINATION = 1.0
"""k2, per second."""

_TOTAL = 4e-6  # Cl + 2 Cl2
_SUN = from_lonlat(300.0, 20.0)  # where it stands overhead


def photolysis(points: Array) -> Array:
    """k1, per second: the cosine of the sun's angle from the zenith, and 0 by night."""
    return np.maximum(points @ _SUN, 0)


def balanced_chlorine(k1: Array, total: Array | float) -> Array:
    """The Cl at which k1 Cl2 = k2 Cl^2, for this total Cl + 2 Cl2, without cancellation."""
    r = k1 / (4 * RECOMBINATION)
    return 2 * total * np.sqrt(r) / (np.sqrt(r + 2 * total) + np.sqrt(r) + np.finfo(float).tiny)


@dataclass(frozen=True)
class AtomicChlorine(Field):
    """Cl: nearly all of the total by day, and none by night."""

    def __call__(self, points: Array) -> Array:
        return balanced_chlorine(photolysis(points), _TOTAL)

    def projected(self, points: Array, degree: int) -> Array:
        """Its own values, since a projection would be out of balance, and negative in places."""
        return self(points)


class MolecularChlorine(AtomicChlorine):
    """Cl2: the rest."""

    def __call__(self, points: Array) -> Array:
        return (_TOTAL - super().__call__(points)) / 2
