"""The form of a gridded wind in which all of it is kept, divergence and all.

East and north turn fast near a pole, so u and v are not smooth there. The Cartesian components of
u east + v north are. They are interpolated by cubics, which gives a vector V at a point p, and the
small radial part is taken off:

    v = V - (V . p) p,
    div v = east . (dV / d lon) / cos(lat) + north . (dV / d lat) - 2 V . p.

The slopes are those of the same cubics, so this is the exact divergence of the wind in which the
parcels move, and a density that follows it keeps its mass.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS
from spheretrans._util.types import Array
from spheretrans.operators import LatLonGrid

# The cubics along the meridians meet at a pole only to within their error, so their divergence
# grows as one over the distance from it. Within this share of the way to the nearest row, it is
# interpolated linearly across the cap instead.
_POLAR_CAP = 0.1


class WholeWind:
    """Prepares the slices of a wind on this grid, and evaluates them."""

    def __init__(self, grid: LatLonGrid) -> None:
        self._grid = grid
        self._cap = _POLAR_CAP * math.radians(90 - np.abs(grid.lat).max())

    def prepare(self, u: Array, v: Array) -> Array:
        """The Cartesian components, with margins, in an array of shape (3, lat, lon)."""
        lon = np.radians(self._grid.lon)
        lat = np.radians(self._grid.lat)[:, None]
        toward_axis = v * np.sin(lat)
        x = -u * np.sin(lon) - toward_axis * np.cos(lon)
        y = u * np.cos(lon) - toward_axis * np.sin(lon)
        return self._grid.padded(np.array([x, y, v * np.cos(lat)]))

    def evaluate(self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> None:
        """Fill `out` with a weighted sum of slices. It and `xyz` have shape (3, m)."""
        self._grid.sample(slices, weights, xyz, out)
        make_tangent(xyz, out)

    def evaluate_with_density(
        self, slices: tuple[Array, ...], weights: Array, parcels: Array, out: Array
    ) -> None:
        """As `evaluate`, with minus the divergence in a fourth row of `out`."""
        self._with_convergence(slices, weights, parcels[:3], out)

    def _with_convergence(
        self, slices: tuple[Array, ...], weights: Array, places: Array, out: Array
    ) -> None:
        """`_fill_rates`, and then the polar caps."""
        if not self._fill_rates(slices, weights, places, out):
            return
        polar = np.flatnonzero(places[0] ** 2 + places[1] ** 2 < self._cap**2)
        x, y, z = places[:3, polar]
        lon = np.arctan2(y, x)
        height = np.sign(z) * math.sqrt(1 - self._cap**2)
        rim = places.take(polar, axis=1)
        rates = np.empty((4, len(polar)))
        out[3, polar] = 0
        for side in (self._cap, -self._cap):
            rim[:3] = side * np.cos(lon), side * np.sin(lon), height
            self._fill_rates(slices, weights, rim, rates)
            out[3, polar] += rates[3] * (1 + np.hypot(x, y) / side) / 2

    def _fill_rates(self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> int:
        """Returns the number of points in the polar caps."""
        sampled = np.empty((3, *xyz.shape))
        self._grid.sample_with_slopes(slices, weights, xyz, sampled)
        polar = convergence(xyz, sampled, self._cap, out[3])
        out[:3] = sampled[0]
        make_tangent(xyz, out[:3])
        return polar


class TurnedWind:
    """A form on a grid whose longitudes and latitudes are those of `frame @ point`."""

    def __init__(self, form: WholeWind, frame: Array) -> None:
        self._form = form
        self._there = np.ascontiguousarray(frame)
        self._back = np.ascontiguousarray(frame.T)

    def prepare(self, *components: Array) -> Array:
        return self._form.prepare(*components)

    def evaluate(self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> None:
        self._form.evaluate(slices, weights, _turn(self._there, xyz.copy()), out)
        _turn(self._back, out)

    def evaluate_with_density(
        self, slices: tuple[Array, ...], weights: Array, parcels: Array, out: Array
    ) -> None:
        self._form.evaluate_with_density(slices, weights, _turn(self._there, parcels.copy()), out)
        _turn(self._back, out)


@compiled(**VECTOR_OPTIONS)
def _turn(rotation: Array, vectors: Array) -> Array:
    """Turn the first three rows in place."""
    for i in range(vectors.shape[1]):
        x, y, z = vectors[0, i], vectors[1, i], vectors[2, i]
        for k in range(3):
            vectors[k, i] = rotation[k, 0] * x + rotation[k, 1] * y + rotation[k, 2] * z
    return vectors


@compiled(**VECTOR_OPTIONS)
def make_tangent(xyz: Array, vectors: Array) -> None:
    """Take off their radial parts."""
    for i in range(xyz.shape[1]):
        radial = xyz[0, i] * vectors[0, i] + xyz[1, i] * vectors[1, i] + xyz[2, i] * vectors[2, i]
        for k in range(3):
            vectors[k, i] -= radial * xyz[k, i]


@compiled(**VECTOR_OPTIONS)
def convergence(xyz: Array, sampled: Array, cap: float, out: Array) -> int:
    """Fill `out` with -div v, but for the points within `cap` of the axis, which it counts."""
    vectors, by_lon, by_lat = sampled[0], sampled[1], sampled[2]
    polar = 0
    for i in range(len(out)):
        x, y, z = xyz[0, i], xyz[1, i], xyz[2, i]
        squared_cos = x * x + y * y
        polar += squared_cos < cap * cap
        secant = 1 / math.sqrt(max(squared_cos, cap * cap))
        zonal = (x * by_lon[1, i] - y * by_lon[0, i]) * secant**2
        outward = x * by_lat[0, i] + y * by_lat[1, i]
        meridional = (squared_cos * by_lat[2, i] - z * outward) * secant
        radial = x * vectors[0, i] + y * vectors[1, i] + z * vectors[2, i]
        out[i] = 2 * radial - (180 / math.pi) * (zonal + meridional)
    return polar
