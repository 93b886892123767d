"""Which way the components of a wind point: east and north, or along the axes of its grid.

The two differ by tens of degrees on a projected grid, and the numbers do not show which is meant.
So the file must say, and what it only suggests is taken with a warning.
"""

import re
import warnings

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import normalize
from spheretrans.io.gridded._layout import FieldLayout
from spheretrans.io.gridded._mapping import is_on_turned_grid
from spheretrans.io.gridded._piece import Piece
from spheretrans.io.gridded._positions import map_axis
from spheretrans.io.gridded._resample import east_and_north
from spheretrans.io.gridded._sheet import Sheet

_ALONG_GRID = ("x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind")
_OF_WATER = re.compile(r"sea_water_[xy]_velocity")
_GEOGRAPHIC = re.compile(r"(?<!grid_)(eastward|northward)")
_OF_WRF = ("U", "V", "U10", "V10")  # which it writes along the grid, with no standard name
# In a long name. The second is weak: AROME calls its wind along the grid "zonal".
_SUGGESTS_GRID = re.compile(r"\b(grid|[xy][- _](wind|direction|component|velocity))", re.I)
_SUGGESTS_EAST = re.compile(r"\b(zonal|meridional|eastward|northward)", re.I)
_MOST_SKEW = 0.05  # the cosine between a grid's axes, beyond which "along them" is ambiguous
_WESTWARD = 0b10000000  # in GRIB's scanning mode
_NAME_THEM = (
    'Give u and v the standard names "eastward_wind" and "northward_wind", or "x_wind" and '
    '"y_wind" if they point along the grid.'
)


def is_along_grid(piece: Piece, layout: FieldLayout) -> bool:
    """Whether a component must be turned. Refuses one that may need it, if that cannot be done."""
    if layout.sheet:
        return _says_along_grid(piece)
    if layout.is_grid and layout.region:  # its axes point east and north, as Mercator's do
        return False
    if _is_along_global_grid(piece, layout):
        raise InputError(
            f"{piece.source.name}: {piece.variable.name} is on a rotated or curvilinear "
            "grid, and may point along its axes. Turn the wind to east and north, and give "
            'it the standard names "eastward_wind" and "northward_wind".'
        )
    return False


def direction(letter: str, piece: Piece, layout: FieldLayout, along_grid: bool) -> Array:
    """The unit vectors of "u" or "v", with one more axis than the layout."""
    if not along_grid:
        return east_and_north(*layout.angles())["uv".index(letter)]
    assert layout.sheet
    x = _x_direction(piece, layout.sheet)
    return x if letter == "u" else np.cross(layout.sheet.points, x)


def _is_along_global_grid(piece: Piece, layout: FieldLayout) -> bool:
    variable = piece.variable
    standard_name = variable.text("standard_name")
    if layout.has_land and not layout.is_grid:
        return _says_along_grid(piece)
    if not is_on_turned_grid(piece.source, variable):
        if _OF_WATER.search(standard_name) and not layout.is_grid:
            warnings.warn(
                f"{piece.source.name}: {variable.name} is taken to point east or north, though its "
                "standard name says along the grid. If that is so, turn it first.",
                stacklevel=2,
            )
        return standard_name in _ALONG_GRID and not layout.is_grid
    if variable.text("GRIB_uvRelativeToGrid"):
        return variable.text("GRIB_uvRelativeToGrid") != "0"
    return not standard_name.startswith(("eastward", "northward"))


def _says_along_grid(piece: Piece) -> bool:
    variable = piece.variable
    standard_name = variable.text("standard_name")
    if flag := variable.text("GRIB_uvRelativeToGrid"):  # ecCodes calls every u eastward
        return flag != "0"
    if standard_name in _ALONG_GRID or _OF_WATER.search(standard_name):
        return True
    if _GEOGRAPHIC.search(standard_name):
        return False

    subject = f"{piece.source.name}: {variable.name} is on a rotated or curvilinear grid"
    name = variable.text("long_name") or variable.name
    if "MAP_PROJ" in piece.source.attrs and variable.name in _OF_WRF:
        along_grid, sign = True, "as WRF writes it"
    elif _SUGGESTS_GRID.search(name) or _SUGGESTS_EAST.search(name):
        along_grid, sign = bool(_SUGGESTS_GRID.search(name)), f"since it is called {name!r}"
    else:
        raise InputError(f"{subject}, and may point along its axes or not. {_NAME_THEM}")
    way = "along the grid" if along_grid else "east or north"
    warnings.warn(f"{subject}, and is taken to point {way}, {sign}. {_NAME_THEM}", stacklevel=2)
    return along_grid


def _x_direction(piece: Piece, sheet: Sheet) -> Array:
    """That in which x grows. Seen from above, y grows a quarter turn to its left."""
    name = piece.variable.name
    axis, sign = _x_axis(piece)
    x, y = (normalize(sheet.along(each)) for each in (axis, 1 - axis))
    if np.abs(np.sum(x * y, axis=-1)).max() > _MOST_SKEW:
        raise InputError(
            f"{name} points along a grid whose axes are not at right angles. Turn the wind to east "
            'and north, and give it the standard names "eastward_wind" and "northward_wind".'
        )
    if sign is None:
        sign = 1
        if np.cross(x[0, 0], y[0, 0]) @ sheet.points[0, 0] < 0:
            warnings.warn(
                f"{piece.source.name}: the grid of {name} is stored mirrored or transposed, and "
                f"has no coordinate x. Its x is taken to grow along {piece.positions.dims[axis]}. "
                "If it does not, add the coordinates x and y.",
                stacklevel=2,
            )
    upward = np.sum(x * sheet.points, axis=-1, keepdims=True)
    return sign * normalize(x - upward * sheet.points)


def _x_axis(piece: Piece) -> tuple[int, int | None]:
    """The axis of the layout along which x changes, and whether it grows, if that is known."""
    variable = piece.variable
    if mode := variable.text("GRIB_scanningMode"):
        return 1, -1 if int(mode) & _WESTWARD else 1
    dims = piece.positions.dims
    roles = [map_axis(piece.source, dim) for dim in dims]
    if roles[0] == "x" or roles[1] == "y":
        axis = 0
    elif roles[1] == "x" or roles[0] == "y":
        axis = 1
    else:  # CF's order has x last
        axis = int(variable.dims.index(dims[1]) > variable.dims.index(dims[0]))
    coordinate = piece.source.variables.get(dims[axis])
    if coordinate and any(roles) and coordinate.is_numeric and coordinate.dims == (dims[axis],):
        values = coordinate.values()
        return axis, 1 if values[-1] > values[0] else -1
    return axis, 1 if variable.text("GRIB_gridType") else None  # cfgrib's rows may run southward
