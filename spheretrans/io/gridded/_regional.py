"""A regional wind, carried to a global grid that is fine only in the region.

A cut-out keeps its own points. A curvilinear or staggered grid is interpolated by cubics along its
rows and columns, to longitudes and latitudes that are twice as fine, in a frame that puts it on the
equator. Either is then surrounded. Outside, the Cartesian components V at the edge fade as

    V cos^2(pi / 2 * (d - h) / (L - h))    for h < d < L,

where d is the distance from the edge, h a cell, and L half the region's width. A scalar, such as
omega, fades in the same way.
"""

import math
from collections.abc import Sequence

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded._layout import COARSER, FieldLayout
from spheretrans.io.gridded._resample import Resampler, east_and_north
from spheretrans.io.gridded._sheet import Sheet
from spheretrans.io.gridded._surround import Surround
from spheretrans.model import Box, Coverage, Region
from spheretrans.operators import LatLonGrid, on_lattice

_MOST_REFINED = 4e6  # points; beyond them the new grid is less than twice as fine, down to once
_BYTES_PER_POINT = 300  # of the new grid, while its places are found
_OVERHANG = 0.5  # cells beyond its edge to which a sheet is extrapolated
_STAGGER = 1.5  # cells by which the points of u may lie beyond those of v
_FASTEST_OUTSIDE = 1.05  # times the top speed inside, which leaves a smooth wind its extrapolation
_SHORTEST_FADE = 3  # cells


def around_region(
    layouts: Sequence[FieldLayout], directions: tuple[Array, Array]
) -> tuple[LatLonGrid, Resampler, Coverage]:
    """As `onto_one_grid`. The directions are the unit vectors of u and of v at their points."""
    u_layout = layouts[0]
    if not (u_layout.is_grid and all(map(u_layout.matches, layouts[1:]))):
        return _from_sheets(layouts, directions)
    box = u_layout.region
    assert isinstance(box, Box)
    surround = Surround(u_layout.lon, u_layout.lat, box.is_band)
    steps = np.radians([np.median(np.diff(axis)) for axis in (u_layout.lat, u_layout.lon)])
    continuation = _Continuation(surround, box, steps.max())

    def resample(u: Array, v: Array, *scalars: Array) -> tuple[Array, ...]:
        vectors = u[..., None] * directions[0] + v[..., None] * directions[1]
        return *continuation(vectors), *map(continuation.of_scalar, scalars)

    across = steps[1] * np.cos(np.radians(u_layout.lat)).max()
    return surround.grid, resample, Coverage(box, min(steps[0], across), continuation.areas)


def _from_sheets(
    layouts: Sequence[FieldLayout], directions: tuple[Array, Array]
) -> tuple[LatLonGrid, Resampler, Coverage]:
    together = layouts[0].matches(layouts[1])
    names = "u and v" if len(layouts) == 2 else "u, v and omega"
    sheet = _as_sheet(layouts[0], names)
    sheets = [sheet if each.matches(layouts[0]) else _as_sheet(each, names) for each in layouts]
    outline = sheet.region.outline()[0]
    if any(each.region.depth(outline).min() < -_STAGGER * sheet.steps.max() for each in sheets[1:]):
        raise InputError(f"{names} cover different regions. Cut them to the same.")

    box = sheet.box
    refinement = np.clip(math.sqrt(_MOST_REFINED / layouts[0].order.size), 1, 2)
    up, across = np.degrees(sheet.steps) / refinement
    lon = np.linspace(box.west, box.east, math.ceil((box.east - box.west) / across) + 1)
    lat = np.linspace(box.south, box.north, math.ceil((box.north - box.south) / up) + 1)
    count = len(lon) * len(lat)
    memory.require(count * _BYTES_PER_POINT, f"A wind on a grid of {count:,} points", COARSER)
    targets = from_lonlat(lon, lat[:, None]).reshape(-1, 3) @ sheet.frame
    u_places = _held_places(sheet, targets)
    v_places, *scalar_places = (
        u_places if each is sheet else _held_places(each, targets) for each in sheets[1:]
    )
    u_way, v_way = (each @ sheet.frame.T for each in directions)
    surround = Surround(lon, lat, is_band=False)
    continuation = _Continuation(surround, sheet.region, sheet.steps.max(), sheet.frame)

    def of_scalar(values: Array, places: Array) -> Array:
        refined = on_lattice(values[..., None], places)
        return continuation.of_scalar(refined.reshape(len(lat), len(lon)))

    def resample(u: Array, v: Array, *scalars: Array) -> tuple[Array, ...]:
        u_part, v_part = u[..., None] * u_way, v[..., None] * v_way
        if together:
            vectors = on_lattice(u_part + v_part, u_places)
        else:
            vectors = on_lattice(u_part, u_places) + on_lattice(v_part, v_places)
        wind = continuation(vectors.reshape(len(lat), len(lon), 3))
        return *wind, *map(of_scalar, scalars, scalar_places)

    coverage = Coverage(sheet.region, sheet.steps.min(), continuation.areas, sheet.frame)
    return surround.grid, resample, coverage


def _as_sheet(layout: FieldLayout, names: str) -> Sheet:
    if layout.sheet:
        return layout.sheet
    if not isinstance(layout.region, Box) or layout.region.is_band:
        raise InputError(
            f"{names} are at different points, and not over the whole globe. Put them on one grid, "
            "as `cdo remapbil` does."
        )
    return Sheet(layout.points())


def _held_places(sheet: Sheet, targets: Array) -> Array:
    """Their rows and columns, which stay the same from a little way beyond the edge."""
    last = np.array(sheet.points.shape[:2]) - 1
    return np.clip(sheet.places(targets), -_OVERHANG, last + _OVERHANG)


class _Continuation:
    """From Cartesian vectors on the axes of a `Surround` to u and v on its global grid.

    Attributes
    ----------
    areas
        As in `Coverage`.
    """

    def __init__(
        self, surround: Surround, region: Region, cell: float, frame: Array | None = None
    ) -> None:
        self._surround = surround
        lon, lat = np.meshgrid(surround.grid.lon, surround.grid.lat)
        self._ways = east_and_north(lon, lat)
        points = from_lonlat(lon, lat)
        distances = -region.depth(points if frame is None else points @ frame)
        self._outside = distances > 0
        length = max(region.width / 2, _SHORTEST_FADE * cell)
        shares = np.clip((distances[self._outside] - cell) / (length - cell), 0, 1)
        self._fade = (1 + np.cos(math.pi * shares)) / 2
        self.areas = np.where(self._outside, 0, np.cos(np.radians(lat)))

    def __call__(self, vectors: Array) -> tuple[Array, Array]:
        extended = self._surround.extend(vectors)
        u, v = (np.einsum("ijk,ijk->ij", extended, way) for way in self._ways)
        factors = self._factors(u**2 + v**2)
        u[self._outside] *= factors
        v[self._outside] *= factors
        return u, v

    def of_scalar(self, values: Array) -> Array:
        """The same from values of shape (lat, lon)."""
        extended = self._surround.extend(values[..., None])[..., 0]
        extended[self._outside] *= self._factors(extended**2)
        return extended

    def _factors(self, squares: Array) -> Array:
        """By which the values outside fade, and stay within the magnitude of those inside."""
        limit = _FASTEST_OUTSIDE**2 * squares[~self._outside].max()
        if not limit:
            return self._fade
        return np.asarray(self._fade * np.sqrt(limit / np.maximum(squares[self._outside], limit)))
