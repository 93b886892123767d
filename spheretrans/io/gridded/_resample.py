"""Staggered and scattered winds, carried to one latitude-longitude grid with no rows at the poles.

The new grid is twice as fine as the data, so that the cubics that interpolate it lose nothing that
the data resolve.
"""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded import _scattered
from spheretrans.io.gridded._layout import COARSER, FieldLayout
from spheretrans.operators import LatLonGrid

Resampler = Callable[..., tuple[Array, ...]]
"""From u, v and any scalars, in the layouts of their files, to the same on the grid."""

# Rows of the new grid. A coarse one costs nothing to refine further. Beyond the second number it is
# only as fine as the data, and the weights for the third take over 1 GB.
_FEWEST_ROWS = 90
_MOST_DOUBLED_ROWS = 720
_MOST_ROWS = 1440
_BYTES_PER_WEIGHT = 20  # with its column, and a copy while it is checked


def onto_one_grid(layouts: Sequence[FieldLayout]) -> tuple[LatLonGrid, Resampler]:
    """The grid on which the run gets the wind, and the way there, for u, v and any scalars."""
    grid, of_wind = _wind_onto_grid(*layouts[:2])
    of_scalars = [_scalar_onto(grid, layout) for layout in layouts[2:]]

    def resample(u: Array, v: Array, *scalars: Array) -> tuple[Array, ...]:
        carried = [carry(values) for carry, values in zip(of_scalars, scalars, strict=True)]
        return *of_wind(u, v), *carried

    return grid, resample


def _wind_onto_grid(u_layout: FieldLayout, v_layout: FieldLayout) -> tuple[LatLonGrid, Resampler]:
    together = u_layout.matches(v_layout)
    if together and u_layout.is_grid:
        return LatLonGrid(u_layout.lon, u_layout.lat), lambda u, v: (u, v)
    if together:
        return _from_scattered(u_layout)
    if not (u_layout.is_grid and v_layout.is_grid):
        raise InputError(
            "u and v are at different points of a mesh. Give both at the centres of its cells."
        )
    steps = [np.median(np.diff(each.lat)) for each in (u_layout, v_layout)]
    steps += [360 / len(each.lon) for each in (u_layout, v_layout)]
    grid = _finer_grid(math.radians(min(steps)))
    return grid, lambda u, v: (_component_on(grid, u_layout, u), _component_on(grid, v_layout, v))


def east_and_north(lon: Array, lat: Array) -> tuple[Array, Array]:
    """The unit vectors of the two directions, with one more axis than the angles."""
    return from_lonlat(lon + 90, 0), from_lonlat(lon, lat + 90)


def _finer_grid(spacing: float) -> LatLonGrid:
    as_fine = math.ceil(math.pi / spacing - 1e-6)
    rows = max(_FEWEST_ROWS, as_fine, min(2 * as_fine, _MOST_DOUBLED_ROWS))
    if rows > _MOST_ROWS:
        rows = _MOST_ROWS
        warnings.warn(
            f"The wind's finest spacing is {math.degrees(spacing):.2g} degrees, but it is sampled "
            f"every {180 / rows:g} degrees.",
            stacklevel=2,
        )
    step = 180 / rows
    return LatLonGrid(step * np.arange(2 * rows), step * (np.arange(rows) + 0.5) - 90)


def _from_scattered(layout: FieldLayout) -> tuple[LatLonGrid, Resampler]:
    """The Cartesian components are interpolated, since they are smooth across the poles."""
    points = layout.points()
    grid = _finer_grid(_scattered.finest_spacing(points))
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    interpolate = _interpolator(points, grid)
    east, north = east_and_north(*layout.angles())
    new_east, new_north = east_and_north(lon, lat)

    def resample(u: Array, v: Array) -> tuple[Array, Array]:
        vectors = interpolate(u[:, None] * east + v[:, None] * north).reshape(new_east.shape)
        return np.sum(vectors * new_east, axis=-1), np.sum(vectors * new_north, axis=-1)

    return grid, resample


def _interpolator(points: Array, grid: LatLonGrid) -> Callable[[Array], Array]:
    memory.require(
        len(grid.lon) * len(grid.lat) * _scattered.LARGEST_STENCIL * _BYTES_PER_WEIGHT,
        f"Interpolating a wind on {len(points):,} points",
        COARSER,
    )
    return _scattered.interpolator(points, _points_of(grid))


def _points_of(grid: LatLonGrid) -> Array:
    return from_lonlat(grid.lon, grid.lat[:, None]).reshape(-1, 3)


def _scalar_onto(grid: LatLonGrid, layout: FieldLayout) -> Callable[[Array], Array]:
    shape = len(grid.lat), len(grid.lon)
    if not layout.is_grid:
        interpolate = _interpolator(layout.points(), grid)
        return lambda values: interpolate(values[:, None]).reshape(shape)
    if np.array_equal(layout.lon, grid.lon) and np.array_equal(layout.lat, grid.lat):
        return lambda values: values
    own = LatLonGrid(layout.lon, layout.lat)
    return lambda values: own.interpolate(values[..., None], _points_of(grid)).reshape(shape)


def _component_on(grid: LatLonGrid, layout: FieldLayout, values: Array) -> Array:
    """One component alone, by periodic cubic splines along the parallels and then the meridians.

    A meridian goes on over the pole as the opposite one. East and north both turn round there, so
    the component is smooth along the whole circle if its sign is changed on the far side.
    """
    rows = _periodic(layout.lon, values.T, grid.lon).T
    far_side = -np.roll(rows, len(grid.lon) // 2, axis=1)[::-1]
    circle = np.concatenate([layout.lat, 180 - layout.lat[::-1]])
    return _periodic(circle, np.concatenate([rows, far_side]), grid.lat)


def _periodic(angles: Array, values: Array, new_angles: Array) -> Array:
    from scipy.interpolate import CubicSpline

    closed = np.concatenate([values, values[:1]])
    return CubicSpline(np.append(angles, angles[0] + 360), closed, bc_type="periodic")(new_angles)
