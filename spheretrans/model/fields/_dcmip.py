"""The initial fields of the test flows in three dimensions (Kent, Ullrich and Jablonowski 2014).

The height z is that in the isothermal atmosphere of those flows.
"""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat
from spheretrans.model.fields._field import Field
from spheretrans.vertical import ISOTHERMAL

_LAYER_MIDDLE = 3500.0  # m
_LAYER_REACH = 1500.0
_BELL_CENTERS = from_lonlat([150.0, 210.0], 0)
_BELL_HEIGHT = 5000.0  # m
_BELL_REACH = 1000.0
_BELL_RADIUS = 0.5


class HadleyLayer(Field):
    """A raised cosine in z, from 2 to 5 km, all round the sphere."""

    has_levels = True

    def __call__(self, points: Array) -> Array:
        distances = np.abs(ISOTHERMAL.height(points[:, 3]) - _LAYER_MIDDLE) / _LAYER_REACH
        return _raised_cosine(distances)


class CosineBells3d(Field):
    """Two of (1 + cos(pi d)) / 2, with d = (angle / 0.5)^2 + ((z - 5 km) / 1 km)^2 out to 1."""

    has_levels = True

    def __call__(self, points: Array) -> Array:
        vertical = ((ISOTHERMAL.height(points[:, 3]) - _BELL_HEIGHT) / _BELL_REACH) ** 2
        angles = np.minimum(*(angle(points[:, :3], center) for center in _BELL_CENTERS))
        return _raised_cosine((angles / _BELL_RADIUS) ** 2 + vertical)


def _raised_cosine(distances: Array) -> Array:
    return (1 + np.cos(np.pi * np.minimum(distances, 1))) / 2
