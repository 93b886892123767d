"""Positions put in order: as a latitude-longitude grid, a regional sheet, or scattered points.

An ocean's grid may have no points on Antarctica, or about a displaced pole. If the values beside
such a hole are missing, it is land, and gets points whose values are missing too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io.gridded._scattered import hole_in, on_land, require_cover, well_spaced
from spheretrans.io.gridded._sheet import Sheet
from spheretrans.io.gridded._surround import TO_POLE
from spheretrans.model import Box, Region

SAME = 1e-4
"""Degrees within which two longitudes or latitudes are one."""

COARSER = "Regrid it to a coarser grid, as `cdo remapcon` does."
"""The fix for data that are too fine for the memory."""

BYTES_PER_POINT = 128
"""The most that is held at once to order a grid and interpolate on it: 112 were measured."""

LAND = -1
"""In `FieldLayout.order`, for a point that the file lacks."""

_BYTES_PER_SCATTERED_POINT = 600  # 440 were measured, without the search trees
_CHAINED = 10 * SAME  # degrees: the most that the latitudes of one row may differ
_FEWEST = 6  # rows or columns
# A step is a gap if it is so many times the third longest. One missing column is a gap; rows, which
# may be spaced by area, have more room.
_GAP_ACROSS = 1.6
_GAP_UP = 2.5
_FEWEST_IN_REGION = 4  # rows or columns, for a cubic
# A global grid that lacks a few columns is faulty. A cut-out lacks more than both of these.
_CUT_STEPS = 3.5
_CUT_DEGREES = 15.0
_ANTARCTICA = -60.0  # degrees: an ocean's grid ends south of this
_REGIONAL = -0.5  # the cosine of the angle from one point within which no global grid lies


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """The points at which a field is kept, each once.

    Attributes
    ----------
    lon, lat
        In degrees. On a grid they are its axes: `lon` ascends from 0, and `lat` from the south.
        In a cut-out `lon` ascends from its western edge, and may pass 360.
    order
        The place of each point in the file. Its shape is (lat, lon) on a grid, that of `lon` and
        `lat` on a sheet, or else (points,).
    region
        The extent of the points, unless they cover the globe.
    sheet
        The points, if they are regional, in rows and columns that are curves.
    """

    lon: Array
    lat: Array
    order: Array
    region: Region | None = None
    sheet: Sheet | None = None

    @property
    def is_grid(self) -> bool:
        return self.order.ndim > self.lon.ndim

    @property
    def has_land(self) -> bool:
        """Whether it is an ocean's grid, with points added where that has none."""
        return bool(self.order.min() == LAND)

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
        if self.order.shape != other.order.shape or self.is_grid != other.is_grid:
            return False
        across = (self.lon - other.lon + 180) % 360 - 180
        return bool(max(np.abs(across).max(), np.abs(self.lat - other.lat).max()) <= SAME)


def lay_out(lon: Array, lat: Array, missing: Callable[[], Array], *, poles: bool) -> FieldLayout:
    """From coordinates that broadcast to the shape of a field.

    Without `poles`, points at the poles are left out: east and north mean nothing there, and files
    disagree on what to store. `missing` tells where one field, as a row, has no values.
    """
    if np.abs(lat).max() > 90 + SAME:
        raise InputError(f"A latitude of {np.abs(lat).max():g} is over 90 degrees. Check the file.")
    grid = as_grid(lon, lat)
    if grid is None:
        return _off_grid(lon, lat, missing, poles)
    if lat.size < grid.order.size and lat.size > len(grid.lat):
        raise InputError("The latitudes are not distinct. Check the coordinate.")
    whole = grid if _is_global(grid) else _cut_out(grid, missing)
    if whole is None:
        raise InputError(
            f"The grid has a gap, or is regional with too few points: {len(grid.lon)} longitudes "
            f"from {lon.min():g} to {lon.max():g}, and {len(grid.lat)} latitudes from "
            f"{lat.min():g} to {lat.max():g}. Give the whole globe, or a part of it with at least "
            f"{_FEWEST_IN_REGION} rows and columns and none left out. A part must go all the way "
            f"round, or stop over {_CUT_DEGREES:g} degrees short."
        )
    rows = poles | (np.abs(whole.lat) < 90 - SAME)
    return FieldLayout(whole.lon, whole.lat[rows], whole.order[rows], whole.region)


def _off_grid(lon: Array, lat: Array, missing: Callable[[], Array], poles: bool) -> FieldLayout:
    lon, lat = np.broadcast_arrays(lon, lat)
    what = f"Interpolating {lon.size:,} scattered points"
    memory.require(lon.size * _BYTES_PER_SCATTERED_POINT, what, COARSER)
    everywhere = from_lonlat(lon, lat)
    middle = everywhere[tuple(size // 2 for size in lon.shape)]
    is_regional = np.min(everywhere @ middle) > _REGIONAL
    if is_regional and lon.ndim == 2 and min(lon.shape) >= _FEWEST_IN_REGION:
        sheet = Sheet(everywhere)
        return FieldLayout(lon, lat, np.arange(lon.size).reshape(lon.shape), sheet.region, sheet)

    lons, lats, points = lon.ravel(), lat.ravel(), everywhere.reshape(-1, 3)
    usable = np.flatnonzero(poles | (np.abs(lats) < 90 - SAME))
    kept = usable[well_spaced(points[usable])]
    land = np.empty((0, 3))
    if is_regional or hole_in(points[kept]) is not None:
        if not is_regional:
            land = on_land(points, kept, missing())
        require_cover(np.vstack([points[kept], land]))
    land_lon, land_lat = to_lonlat(land)
    order = np.append(kept, np.full(len(land), LAND))
    return FieldLayout(np.append(lons[kept], land_lon), np.append(lats[kept], land_lat), order)


def as_grid(lon: Array, lat: Array) -> FieldLayout | None:
    """The grid, if there is a point wherever a meridian and a parallel of the points cross."""
    lons, columns = _distinct((lon + SAME) % 360)
    lats, rows = _distinct(lat)
    # On a fine curvilinear grid, each angle is near the next though the first and last are not.
    if np.abs(lats[rows] - lat).max() > _CHAINED:
        return None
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
    is_whole = _goes_round(grid.lon) and _has_no_gap(np.diff(grid.lat), _GAP_UP)
    return is_whole and all(_reaches_poles(grid.lat))


def _has_no_gap(steps: Array, ratio: float) -> bool:
    return bool(steps.max() <= ratio * np.sort(steps)[-3])


def _goes_round(lon: Array) -> bool:
    return len(lon) >= _FEWEST and _has_no_gap(np.diff(lon, append=lon[0] + 360), _GAP_ACROSS)


def _reaches_poles(lat: Array) -> tuple[bool, bool]:
    """The south pole, and the north pole."""
    up = np.diff(lat)
    return bool(90 + lat[0] <= TO_POLE * up[0]), bool(90 - lat[-1] <= TO_POLE * up[-1])


def _cut_out(grid: FieldLayout, missing: Callable[[], Array]) -> FieldLayout | None:
    """A grid that is not global, with its region. None if it has a gap, or too few points."""
    lon, lat = grid.lon, grid.lat
    rows_off_poles = int(np.sum(np.abs(lat) < 90 - SAME))
    if min(len(lon), rows_off_poles) < _FEWEST_IN_REGION:
        return None
    if not _has_no_gap(np.diff(lat), _GAP_UP):
        return None
    if _goes_round(lon):
        return _band(grid, missing)
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    west = int(gaps.argmax())
    lon = np.concatenate([lon[west:], lon[:west] + 360])
    steps = np.diff(lon)
    is_cut = gaps[west] > max(_CUT_STEPS * steps.max(), _CUT_DEGREES)
    if not (is_cut and _has_no_gap(steps, _GAP_ACROSS)):
        return None
    box = Box(lon[0], lon[-1], max(lat[0], -90), min(lat[-1], 90))
    return FieldLayout(lon, lat, np.roll(grid.order, -west, axis=1), box)


def _band(grid: FieldLayout, missing: Callable[[], Array]) -> FieldLayout | None:
    """A band or a cap; or the globe, if all that it lacks is Antarctica."""
    lon, lat = grid.lon, grid.lat
    has_south, has_north = _reaches_poles(lat)
    if has_south and has_north:
        return None
    if has_north and lat[0] < _ANTARCTICA and missing()[grid.order[0]].all():
        count = math.ceil((90 + lat[0]) / (lat[1] - lat[0]))
        added = np.linspace(-90, lat[0], count + 1)[:-1]
        order = np.vstack([np.full((count, len(lon)), LAND), grid.order])
        return FieldLayout(lon, np.append(added, lat), order)
    box = Box(0, 360, -90 if has_south else lat[0], 90 if has_north else lat[-1])
    return FieldLayout(lon, lat, grid.order, box)
