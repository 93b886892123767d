"""A wind without divergence, between the points of a grid too.

Interpolating u and v would bring back a divergence on the scale of the grid, and a tracer would
gather in it. So the stream function psi is interpolated, and the wind is its exact curl:

    v = p x grad psi = (d psi / d colat) east + (d psi / d lon) / sin(colat) north,

at a point p. That has no divergence, whatever the error of the interpolation.

psi is a quintic spline, the sum of c_jk B(colat / h - j) B(lon / h - k), on an even grid of spacing
h with rows at the poles. Each meridian is continued over the poles, so that both axes are periodic.
The coefficients c then come from the values by a division in Fourier space (Unser 1999, IEEE Signal
Processing Magazine 16(6), 22-38). The spline has one value at a pole, so its curl is bounded there.
"""

import math

import numpy as np
from scipy import fft

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS, arctan2
from spheretrans._util.types import Array
from spheretrans.model.flows._helmholtz import Helmholtz
from spheretrans.operators import LatLonGrid

_FEWEST_CELLS = 96  # from pole to pole: on a coarse grid, a finer spline costs next to nothing
_MARGIN = 2  # coefficients before the first cell; the last has one more after it
_NEAR_POLE = 1e-8  # radians: nearer points are moved out to here, since the curl divides by this
_CHUNK = 256  # points whose weights are held at once, in the fastest cache
# 120 times the six B-splines that cover a cell, as polynomials in the place within it.
# Each row has the coefficients of one, from the fifth power down.
_B_SPLINES = np.array(
    [
        [-1, 5, -10, 10, -5, 1],
        [5, -20, 20, 20, -50, 26],
        [-10, 30, 0, -60, 0, 66],
        [10, -20, -20, 20, 50, 26],
        [-5, 5, 10, 10, 5, 1],
        [1, 0, 0, 0, 0, 0],
    ],
    float,
)


class RotationalPart:
    """The form of a wind in which only its rotational part is kept."""

    def __init__(self, grid: LatLonGrid) -> None:
        self._helmholtz = Helmholtz(grid)
        self._cells = fft.next_fast_len(max(self._helmholtz.degree + 1, _FEWEST_CELLS), real=True)

    def prepare(self, u: Array, v: Array) -> Array:
        """The coefficients c, with margins, in an array of shape (1, colat, lon)."""
        cells = self._cells
        psi = self._helmholtz.stream_function(u, v, rows=cells + 1)
        orders = np.arange(psi.shape[1])
        around = np.vstack([psi, (-1) ** orders * psi[-2:0:-1]])

        # What sampling a spline does to a wave of each frequency, in units of 1/120.
        phase = np.pi * np.arange(2 * cells) / cells
        response = 66 + 52 * np.cos(phase) + 2 * np.cos(2 * phase)
        waves = fft.ifft(fft.fft(around, axis=0) / response[:, None], axis=0) / response[orders]

        rows = waves.take(np.arange(-_MARGIN, cells + _MARGIN + 2), axis=0, mode="wrap")
        coefficients = fft.irfft(rows, 2 * cells, norm="forward")
        columns = np.arange(-_MARGIN, 2 * cells + _MARGIN + 2)
        return coefficients.take(columns, axis=1, mode="wrap")[None]

    def evaluate(self, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> None:
        """Fill `out` with the curl of a weighted sum of slices. It and `xyz` have shape (3, m)."""
        _curl(self._cells, slices, weights, xyz, out)

    def evaluate_with_density(
        self, slices: tuple[Array, ...], weights: Array, parcels: Array, out: Array
    ) -> None:
        """As `evaluate`, with minus the divergence, which is zero, in a fourth row of `out`."""
        self.evaluate(slices, weights, parcels[:3], out[:3])
        out[3] = 0


@compiled(**VECTOR_OPTIONS)
def _locate(places: Array, last: int, cells: Array, values: Array, slopes: Array) -> None:
    """Fill the cell of each place on an axis, and the six B-splines there with their slopes."""
    for i in range(len(places)):
        cell = min(max(np.int32(places[i]), 0), last)
        cells[i] = cell
        places[i] -= cell
    for b in range(6):
        c5, c4, c3, c2, c1, c0 = _B_SPLINES[b]
        for i in range(len(places)):
            s = places[i]
            values[b, i] = ((((c5 * s + c4) * s + c3) * s + c2) * s + c1) * s + c0
            slopes[b, i] = (((5 * c5 * s + 4 * c4) * s + 3 * c3) * s + 2 * c2) * s + c1


@compiled(**VECTOR_OPTIONS)
def _to_grid(
    x: Array, y: Array, z: Array, per_radian: float, bearings: Array, colat: Array, lon: Array
) -> None:
    """Fill the places in units of cells, and `bearings`: cos(lon), sin(lon) and sin(colat)."""
    for i in range(len(x)):
        off_axis = x[i]
        if x[i] * x[i] + y[i] * y[i] < _NEAR_POLE**2:
            off_axis = _NEAR_POLE
        sin_colat = math.sqrt(off_axis * off_axis + y[i] * y[i])
        bearings[0, i] = off_axis / sin_colat
        bearings[1, i] = y[i] / sin_colat
        bearings[2, i] = sin_colat
    for i in range(len(x)):
        lon[i] = per_radian * (math.pi - arctan2(bearings[1, i], -bearings[0, i]))
    for i in range(len(x)):
        colat[i] = per_radian * arctan2(bearings[2, i], z[i])


@compiled(**VECTOR_OPTIONS)
def _add_slopes(
    plane: Array, weight: float, cells: Array, splines: Array, count: int, slopes: Array
) -> None:
    """Add the derivatives of one slice by colatitude and by longitude."""
    for i in range(count):
        by_colat = 0.0
        by_lon = 0.0
        for a in range(6):
            value = 0.0
            slope = 0.0
            for b in range(6):
                coefficient = plane[cells[0, i] + np.uint64(a), cells[1, i] + np.uint64(b)]
                value += splines[2, b, i] * coefficient
                slope += splines[3, b, i] * coefficient
            by_colat += splines[1, a, i] * value
            by_lon += splines[0, a, i] * slope
        slopes[0, i] += weight * by_colat
        slopes[1, i] += weight * by_lon


@compiled(**VECTOR_OPTIONS)
def _curl(rows: int, slices: tuple[Array, ...], weights: Array, xyz: Array, out: Array) -> None:
    per_radian = rows / math.pi
    colat = np.empty(_CHUNK)
    lon = np.empty(_CHUNK)
    bearings = np.empty((3, _CHUNK))
    cells = np.empty((2, _CHUNK), np.uint64)
    splines = np.empty((4, 6, _CHUNK))  # values and slopes in colatitude, and then in longitude
    slopes = np.empty((2, _CHUNK))
    for start in range(0, xyz.shape[1], _CHUNK):
        stop = min(start + _CHUNK, xyz.shape[1])
        size = stop - start
        z = xyz[2, start:stop]
        _to_grid(xyz[0, start:stop], xyz[1, start:stop], z, per_radian, bearings, colat, lon)
        _locate(colat[:size], rows, cells[0], splines[0], splines[1])
        _locate(lon[:size], 2 * rows, cells[1], splines[2], splines[3])
        slopes.fill(0.0)
        for index in range(len(weights)):
            _add_slopes(slices[index][0], per_radian * weights[index], cells, splines, size, slopes)

        out_x, out_y, out_z = out[0, start:stop], out[1, start:stop], out[2, start:stop]
        for i in range(size):
            cos_lon, sin_lon, sin_colat = bearings[0, i], bearings[1, i], bearings[2, i]
            u = slopes[0, i]
            v = slopes[1, i] / sin_colat
            out_x[i] = -u * sin_lon - v * z[i] * cos_lon
            out_y[i] = u * cos_lon - v * z[i] * sin_lon
            out_z[i] = v * sin_colat
