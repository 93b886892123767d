"""Bicubic interpolation on a global latitude-longitude grid, across its seam and its poles.

The value at a point is the sum, over the 4 by 4 grid points around it, of

    L_a(latitude) L_b(longitude) values[a, b],

where L_a and L_b are Lagrange's cubics on those four rows and columns. Either axis may be uneven.
So that every point has such a block, the values are first padded: with columns from the other side
of the seam, and with two rows beyond each pole, which are real rows half a turn away.
"""

import math
from typing import NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS, arctan2
from spheretrans._util.types import Array

_AT_POLE = 90 - 1e-4  # degrees
_SEAM = 3  # columns added on each side
_MOST_BINS = 2**16  # of an axis; where they are wider than its cells, a short search follows
_CHUNK = 256  # points whose weights are held at once, in the fastest cache
_STAGGER = 8  # values between rows of weights, which would else compete for the same lines of cache


class _Axis(NamedTuple):
    """Ascending knots, with tables that spare the search and the divisions."""

    knots: Array
    bins_per_degree: float
    bins: Array
    """For each of many equal bins from the first knot, the first knot of the cubic at its start."""
    reciprocals: Array
    """Shape (knots - 3, 4): one over the denominators of the cubics from each first knot."""


class LatLonGrid:
    """A grid in degrees: `lon` ascends within [0, 360), and `lat` from the south."""

    def __init__(self, lon: Array, lat: Array) -> None:
        self.lon = lon
        self.lat = lat
        inner = np.flatnonzero(np.abs(lat) < _AT_POLE)
        south = inner[1::-1]
        north = inner[:-3:-1]
        self._mirrored_rows = np.concatenate([south, north])
        self._lats = _axis(np.concatenate([-180 - lat[south], lat, 180 - lat[north]]))
        self._lons = _axis(np.concatenate([lon[-_SEAM:] - 360, lon, lon[:_SEAM] + 360]))
        self.padded_shape = len(self._lats.knots), len(self._lons.knots)

    def interpolate(self, values: Array, points: Array) -> Array:
        """From values of shape (lat, lon, k) to shape (points, k)."""
        padded = self.padded(np.moveaxis(values, -1, 0))
        out = np.empty((len(padded), len(points)))
        self.sample((padded,) * 4, np.ones(1), np.array(points.T, float, order="C"), out)
        return np.ascontiguousarray(out.T)

    def padded(self, planes: Array) -> Array:
        """Values of shape (k, lat, lon), in the form that `sample` takes."""
        padded = np.empty((len(planes), *self.padded_shape))
        _pad(self._lons.knots, self._mirrored_rows, np.ascontiguousarray(planes, float), padded)
        return padded

    def sample(self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> None:
        """Fill `out`, of shape (k, m), with a weighted sum of slices at points of shape (3, m).

        There are always four padded slices, so that one compiled loop serves all. Those beyond the
        last weight are not read.
        """
        _bicubic(*self._lons, *self._lats, slices, weights, xyz, out)

    def sample_with_slopes(
        self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array
    ) -> None:
        """As `sample`, into shape (3, k, m): values, and slopes per degree of lon and of lat."""
        _bicubic_with_slopes(*self._lons, *self._lats, slices, weights, xyz, out)

    def smooth_cubics(self, xyz: Array) -> tuple[Array, Array, Array]:
        """For points of shape (3, m): the first padded row and column of each block, and weights.

        Those have shape (4, 4, m or more): the L_b, their slopes per degree, the L_a, and theirs.
        They are not Lagrange's, whose slopes jump from cell to cell. Across each cell they pass
        linearly from the parabola through the first three knots to that through the last three
        (Catmull and Rom 1974), which costs one order.
        """
        count = xyz.shape[1]
        lon, lat = np.empty((2, count))
        rows, columns = np.empty((2, count), np.uint64)
        cubics = np.empty((4, 4, count + _STAGGER))
        _to_degrees(xyz[0], xyz[1], xyz[2], lon, lat)
        _blend_parabolas(*self._lons, lon, columns, cubics[0], cubics[1])
        _blend_parabolas(*self._lats, lat, rows, cubics[2], cubics[3])
        return rows, columns, cubics


@compiled()
def lagrange(knots: Array, x: float, weights: Array) -> int:
    """Fill the weights of the knots nearest to x, as many as it holds. Returns the first knot."""
    count = len(weights)
    first = min(max(int(np.searchsorted(knots, x)) - count // 2, 0), len(knots) - count)
    for a in range(count):
        weights[a] = 1.0
        for b in range(count):
            if a != b:
                weights[a] *= (x - knots[first + b]) / (knots[first + a] - knots[first + b])
    return first


def _axis(knots: Array) -> _Axis:
    span = knots[-1] - knots[0]
    # With many bins to a cell, few of them hold a knot, and the processor predicts the search.
    count = min(math.ceil(32 * span / np.diff(knots).min()), _MOST_BINS)
    starts = knots[0] + span * np.arange(count) / count
    bins = np.clip(np.searchsorted(knots, starts, side="right") - 2, 0, len(knots) - 4)
    fours = np.lib.stride_tricks.sliding_window_view(knots, 4)
    differences = fours[:, :, None] - fours[:, None, :] + np.eye(4)
    return _Axis(knots.astype(float), count / span, bins.astype(np.uint32), 1 / differences.prod(2))


@compiled()
def _pad(lons: Array, mirrored_rows: Array, planes: Array, padded: Array) -> None:
    count, rows, columns = planes.shape
    for k in range(count):
        for row in range(rows):
            for column in range(columns):
                padded[k, row + 2, column + _SEAM] = planes[k, row, column]
            for column in range(_SEAM):
                padded[k, row + 2, column] = planes[k, row, columns - _SEAM + column]
                padded[k, row + 2, columns + _SEAM + column] = planes[k, row, column]

    weights = np.empty(4)
    for column in range(len(lons)):
        first = lagrange(lons, (lons[column] + 180) % 360, weights)
        for k in range(count):
            for index, row in enumerate((0, 1, rows + 2, rows + 3)):
                total = 0.0
                for b in range(4):
                    total += weights[b] * padded[k, mirrored_rows[index] + 2, first + b]
                padded[k, row, column] = total


@compiled(**VECTOR_OPTIONS)
def _locate(
    knots: Array,
    bins_per_degree: float,
    bins: Array,
    reciprocals: Array,
    degrees: Array,
    firsts: Array,
    weights: Array,
) -> None:
    """Fill the first knot of the cubic at each place on an axis, and its four weights."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned indices are not checked
    last = np.uint64(len(knots) - 4)
    for i in range(len(degrees)):
        x = degrees[i]
        index = min(np.uint64(np.int64((x - knots[0]) * bins_per_degree)), np.uint64(len(bins) - 1))
        first = np.uint64(bins[index])
        while x > knots[first + two] and first < last:
            first += one
        a = x - knots[first]
        b = x - knots[first + one]
        c = x - knots[first + two]
        d = x - knots[first + three]
        firsts[i] = first
        weights[0, i] = reciprocals[first, 0] * b * (c * d)
        weights[1, i] = reciprocals[first, 1] * a * (c * d)
        weights[2, i] = reciprocals[first, 2] * d * (a * b)
        weights[3, i] = reciprocals[first, 3] * c * (a * b)


@compiled(**VECTOR_OPTIONS)
def _differentiate(
    knots: Array, reciprocals: Array, degrees: Array, firsts: Array, slopes: Array
) -> None:
    """Fill the derivatives of the weights that `_locate` gives."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(len(degrees)):
        first = firsts[i]
        a = degrees[i] - knots[first]
        b = degrees[i] - knots[first + one]
        c = degrees[i] - knots[first + two]
        d = degrees[i] - knots[first + three]
        slopes[0, i] = reciprocals[first, 0] * (c * d + b * (c + d))
        slopes[1, i] = reciprocals[first, 1] * (c * d + a * (c + d))
        slopes[2, i] = reciprocals[first, 2] * (a * b + d * (a + b))
        slopes[3, i] = reciprocals[first, 3] * (a * b + c * (a + b))


@compiled(**VECTOR_OPTIONS)
def _blend_parabolas(
    knots: Array,
    bins_per_degree: float,
    bins: Array,
    reciprocals: Array,
    degrees: Array,
    firsts: Array,
    weights: Array,
    slopes: Array,
) -> None:
    """As `_locate` and `_differentiate`, for `smooth_cubics`.

    Lagrange's cubic is such a blend too, with the share a / (a - d). So the two differ by a
    multiple of the third divided difference, whose weights are the `reciprocals`.
    """
    _locate(knots, bins_per_degree, bins, reciprocals, degrees, firsts, weights)
    _differentiate(knots, reciprocals, degrees, firsts, slopes)
    for i in range(len(degrees)):
        first = firsts[i]
        a = degrees[i] - knots[first]
        b = degrees[i] - knots[first + np.uint64(1)]
        c = degrees[i] - knots[first + np.uint64(2)]
        d = degrees[i] - knots[first + np.uint64(3)]
        ratio = (a - d) / (b - c)
        excess = ratio * b - a
        for k in range(4):
            weights[k, i] += reciprocals[first, k] * b * c * excess
            slopes[k, i] += reciprocals[first, k] * ((b + c) * excess + b * c * (ratio - 1))


@compiled(**VECTOR_OPTIONS)
def _to_degrees(x: Array, y: Array, z: Array, lon: Array, lat: Array) -> None:
    for i in range(len(x)):
        lon[i] = 180 - math.degrees(arctan2(y[i], -x[i]))  # from 0 to 360
    for i in range(len(x)):
        lat[i] = math.degrees(arctan2(z[i], math.sqrt(x[i] * x[i] + y[i] * y[i])))


@compiled(**VECTOR_OPTIONS)
def _add_plane(
    plane: Array, weight: float, rows: Array, columns: Array, up: Array, across: Array, out: Array
) -> None:
    for i in range(len(out)):
        total = 0.0
        for a in range(4):
            along_row = 0.0
            for b in range(4):
                along_row += across[b, i] * plane[rows[i] + np.uint64(a), columns[i] + np.uint64(b)]
            total += up[a, i] * along_row
        out[i] += weight * total


@compiled(**VECTOR_OPTIONS)
def _bicubic(
    lons: Array,
    lon_scale: float,
    lon_bins: Array,
    lon_reciprocals: Array,
    lats: Array,
    lat_scale: float,
    lat_bins: Array,
    lat_reciprocals: Array,
    slices: tuple[Array, ...],
    weights: Array,
    xyz: Array,
    out: Array,
) -> None:
    lon = np.empty(_CHUNK)
    lat = np.empty(_CHUNK)
    rows = np.empty(_CHUNK, np.uint64)
    columns = np.empty(_CHUNK, np.uint64)
    up = np.empty((4, _CHUNK))
    across = np.empty((4, _CHUNK))
    out.fill(0.0)
    for start in range(0, xyz.shape[1], _CHUNK):
        stop = min(start + _CHUNK, xyz.shape[1])
        size = stop - start
        _to_degrees(xyz[0, start:stop], xyz[1, start:stop], xyz[2, start:stop], lon, lat)
        _locate(lons, lon_scale, lon_bins, lon_reciprocals, lon[:size], columns, across)
        _locate(lats, lat_scale, lat_bins, lat_reciprocals, lat[:size], rows, up)
        for index in range(len(weights)):
            for k in range(len(out)):
                plane = slices[index][k]
                _add_plane(plane, weights[index], rows, columns, up, across, out[k, start:stop])


@compiled(**VECTOR_OPTIONS)
def _add_plane_with_slopes(
    plane: Array,
    weight: float,
    rows: Array,
    columns: Array,
    cubics: Array,
    values: Array,
    by_lon: Array,
    by_lat: Array,
) -> None:
    for i in range(len(values)):
        total = 0.0
        eastward = 0.0
        northward = 0.0
        for a in range(4):
            along_row = 0.0
            slope = 0.0
            for b in range(4):
                value = plane[rows[i] + np.uint64(a), columns[i] + np.uint64(b)]
                along_row += cubics[0, b, i] * value
                slope += cubics[1, b, i] * value
            total += cubics[2, a, i] * along_row
            eastward += cubics[2, a, i] * slope
            northward += cubics[3, a, i] * along_row
        values[i] += weight * total
        by_lon[i] += weight * eastward
        by_lat[i] += weight * northward


@compiled(**VECTOR_OPTIONS)
def _bicubic_with_slopes(
    lons: Array,
    lon_scale: float,
    lon_bins: Array,
    lon_reciprocals: Array,
    lats: Array,
    lat_scale: float,
    lat_bins: Array,
    lat_reciprocals: Array,
    slices: tuple[Array, ...],
    weights: Array,
    xyz: Array,
    out: Array,
) -> None:
    lon = np.empty(_CHUNK)
    lat = np.empty(_CHUNK)
    rows = np.empty(_CHUNK, np.uint64)
    columns = np.empty(_CHUNK, np.uint64)
    # The weights and their slopes in longitude, and then in latitude.
    cubics = np.empty((4, 4, _CHUNK + _STAGGER))
    out.fill(0.0)
    for start in range(0, xyz.shape[1], _CHUNK):
        stop = min(start + _CHUNK, xyz.shape[1])
        size = stop - start
        _to_degrees(xyz[0, start:stop], xyz[1, start:stop], xyz[2, start:stop], lon, lat)
        _locate(lons, lon_scale, lon_bins, lon_reciprocals, lon[:size], columns, cubics[0])
        _differentiate(lons, lon_reciprocals, lon[:size], columns, cubics[1])
        _locate(lats, lat_scale, lat_bins, lat_reciprocals, lat[:size], rows, cubics[2])
        _differentiate(lats, lat_reciprocals, lat[:size], rows, cubics[3])
        for index in range(len(weights)):
            for k in range(out.shape[1]):
                _add_plane_with_slopes(
                    slices[index][k],
                    weights[index],
                    rows,
                    columns,
                    cubics,
                    out[0, k, start:stop],
                    out[1, k, start:stop],
                    out[2, k, start:stop],
                )
