"""Positions put in order: as a latitude-longitude grid if they are one, or else scattered."""

from dataclasses import dataclass

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded._scattered import require_cover, well_spaced

SAME = 1e-4
"""Degrees within which two longitudes or latitudes are one."""

COARSER = "Regrid it to a coarser grid, as `cdo remapcon` does."
"""The fix for data that are too fine for the memory."""

BYTES_PER_POINT = 128
"""The most that is held at once to order a grid and interpolate on it: 112 were measured."""

_BYTES_PER_SCATTERED_POINT = 600  # 440 were measured, without the search trees
_FEWEST = 6  # rows or columns
# A step is a gap if it is so many times the third longest. One missing column is a gap; rows, which
# may be spaced by area, have more room.
_GAP_ACROSS = 1.6
_GAP_UP = 2.5
_TO_POLE = 1.1  # steps from the last row


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """The points at which a field is kept, each once.

    Attributes
    ----------
    lon, lat
        In degrees. On a grid they are its axes: `lon` ascends from 0, and `lat` from the south.
    order
        Of shape (lat, lon) on a grid, or else (points,): the place of each point in the file.
    """

    lon: Array
    lat: Array
    order: Array

    @property
    def is_grid(self) -> bool:
        return self.order.ndim == 2

    def angles(self) -> tuple[Array, Array]:
        """The longitude and the latitude of every point, in the shape of `order`."""
        if self.is_grid:
            lon, lat = np.meshgrid(self.lon, self.lat)
            return lon, lat
        return self.lon, self.lat

    def points(self) -> Array:
        """Unit vectors, with one more axis than `order`."""
        return from_lonlat(*self.angles())

    def matches(self, other: "FieldLayout") -> bool:
        """Whether the points are the same."""
        if self.order.shape != other.order.shape:
            return False
        across = (self.lon - other.lon + 180) % 360 - 180
        return bool(max(np.abs(across).max(), np.abs(self.lat - other.lat).max()) <= SAME)


def lay_out(lon: Array, lat: Array, *, poles: bool) -> FieldLayout:
    """From coordinates that broadcast to the shape of a field. They must cover the globe.

    Without `poles`, points at the poles are left out: east and north mean nothing there, and files
    disagree on what to store.
    """
    if np.abs(lat).max() > 90 + SAME:
        raise InputError(f"A latitude of {np.abs(lat).max():g} is over 90 degrees. Check the file.")
    grid = as_grid(lon, lat)
    if grid is None:
        count = np.broadcast(lon, lat).size
        what = f"Interpolating {count:,} scattered points"
        memory.require(count * _BYTES_PER_SCATTERED_POINT, what, COARSER)
        lons, lats = (each.ravel() for each in np.broadcast_arrays(lon, lat))
        usable = np.flatnonzero(poles | (np.abs(lats) < 90 - SAME))
        points = from_lonlat(lons[usable], lats[usable])
        kept = well_spaced(points)
        require_cover(points[kept])
        return FieldLayout(lons[usable[kept]], lats[usable[kept]], usable[kept])
    if lat.size < grid.order.size and lat.size > len(grid.lat):
        raise InputError("The latitudes are not distinct. Check the coordinate.")
    if not _is_global(grid):
        raise InputError(
            f"The grid is regional, or has a gap: {len(grid.lon)} longitudes from {lon.min():g} to "
            f"{lon.max():g}, and {len(grid.lat)} latitudes from {lat.min():g} to {lat.max():g}. "
            "Transport on the sphere needs a global grid."
        )
    rows = poles | (np.abs(grid.lat) < 90 - SAME)
    return FieldLayout(grid.lon, grid.lat[rows], grid.order[rows])


def as_grid(lon: Array, lat: Array) -> FieldLayout | None:
    """The grid, if there is a point wherever a meridian and a parallel of the points cross."""
    lons, columns = _distinct((lon + SAME) % 360)
    lats, rows = _distinct(lat)
    cells = np.ravel(rows * len(lons) + columns)
    if len(lons) * len(lats) > len(cells):
        return None
    order = np.full(len(lats) * len(lons), -1)
    order[cells[::-1]] = np.arange(len(cells))[::-1]  # of a repeated seam, the first is kept
    if (order < 0).any():
        return None
    return FieldLayout(np.round(lons - SAME, 11), lats, order.reshape(len(lats), len(lons)))


def _distinct(angles: Array) -> tuple[Array, Array]:
    """The distinct angles, ascending, and which of them each is."""
    values, which = np.unique(angles, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > SAME
    return values[is_new], (np.cumsum(is_new) - 1)[which].reshape(angles.shape)


def _is_global(grid: FieldLayout) -> bool:
    if min(grid.order.shape) < _FEWEST:
        return False
    across = np.diff(grid.lon, append=grid.lon[0] + 360)
    up = np.diff(grid.lat)
    return bool(
        across.max() <= _GAP_ACROSS * np.sort(across)[-3]
        and up.max() <= _GAP_UP * np.sort(up)[-3]
        and 90 + grid.lat[0] <= _TO_POLE * up[0]
        and 90 - grid.lat[-1] <= _TO_POLE * up[-1]
    )
