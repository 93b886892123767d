"""A grid over part of the globe, made global by a few ever wider rows and columns about it.

The first line beyond an edge is near, and holds the cubic through the last four lines of the data.
The cells inside are then interpolated to the same order right up to the edge. The other lines
repeat the first, but tend to their mean toward a pole, which can have only one value.
"""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.operators import LatLonGrid, lagrange

TO_POLE = 1.1
"""Steps from the last row within which a grid reaches a pole."""

_FIRST_STEP = 0.25  # of the last cell. Extrapolating so far magnifies noise at most three times
_GROWTH = 1.3  # of each step over the last: cubics overshoot on knots that are more uneven
_WIDEST_STEP = 15.0  # degrees


class Surround:
    """About these ascending axes, in degrees. A band has its columns all the way round already.

    Attributes
    ----------
    grid
        The global one.
    """

    def __init__(self, lon: Array, lat: Array, is_band: bool) -> None:
        self._lon = lon
        self._lat = lat
        self._west = self._east = np.empty(0)
        if not is_band:
            half_gap = (360 - (lon[-1] - lon[0])) / 2
            self._west = _beyond(lon[0], lon[1], half_gap)
            self._east = _beyond(lon[-1], lon[-2], half_gap)
        self._south = _beyond(lat[0], lat[1], 90 + lat[0])
        self._north = _beyond(lat[-1], lat[-2], 90 - lat[-1])
        lons = np.concatenate([self._west[::-1], lon, self._east]) % 360 % 360  # -1e-20 gives 360
        self._columns = np.argsort(lons)
        lats = np.concatenate([self._south[::-1], lat, self._north])
        self.grid = LatLonGrid(lons[self._columns], lats)

    def extend(self, values: Array) -> Array:
        """From shape (lat, lon, k) on the axes to that on the global grid."""
        south = _toward_pole(self._lat, values, self._south)
        north = _toward_pole(self._lat, values, self._north)
        columns = np.concatenate([south[::-1], values, north]).swapaxes(0, 1)
        west = _repeated(self._lon, columns, self._west)
        east = _repeated(self._lon, columns, self._east)
        return np.concatenate([west[::-1], columns, east]).swapaxes(0, 1)[:, self._columns]


def _beyond(edge: float, inner: float, room: float) -> Array:
    """The lines outward from an edge. The last is half a step short of the end of the room."""
    cell = abs(edge - inner)
    if room <= TO_POLE * cell:
        return np.empty(0)
    steps = [_FIRST_STEP * cell]
    while sum(steps) + steps[-1] / 2 < room:
        steps.append(min(_GROWTH * steps[-1], _WIDEST_STEP))
    offsets = np.cumsum(steps) * room / (sum(steps) + steps[-1] / 2)
    return edge + np.sign(edge - inner) * offsets


def _repeated(axis: Array, lines: Array, added: Array) -> Array:
    """The line that is extrapolated to the first of the added places, once for each."""
    if not len(added):
        return lines[:0]
    weights = np.empty(4)
    first = lagrange(axis, added[0], weights)
    line = np.einsum("a,a...->...", weights, lines[first : first + 4])
    return np.repeat(line[None], len(added), axis=0)


def _toward_pole(lat: Array, rows: Array, added: Array) -> Array:
    repeated = _repeated(lat, rows, added)
    if not len(added):
        return repeated
    shares = (added - added[0]) / (np.copysign(90, added[1] - added[0]) - added[0])
    return repeated + shares[:, None, None] * (repeated[0].mean(axis=0) - repeated)
