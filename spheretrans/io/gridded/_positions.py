"""Where on the globe the values of a variable lie, whatever the grid or mesh."""

import dataclasses
import functools
import re
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io import nodes
from spheretrans.io._coordinates import AXES, could_be_radians
from spheretrans.io.gridded import _axes, _mapping
from spheretrans.io.gridded.formats import DataSource, Variable

_RENAMED = {*AXES, *AXES.values()}  # an attribute outlives the renaming of an axis
_FLAGS_THAT_CFGRIB_IGNORES = ("GRIB_iScansNegatively", "GRIB_jPointsAreConsecutive")
_MAP_AXES = {
    "x": re.compile(r"projection_x_.*|grid_longitude|(n?x|xc|xi|rlon|srlon|west_east)(_.*|\d*)"),
    "y": re.compile(r"projection_y_.*|grid_latitude|(n?y|yc|eta|rlat|srlat|south_north)(_.*|\d*)"),
}
_PROJECTED_IN_GRIB = ("lambert", "polar_stereographic", "mercator", "albers")
_USUAL_SCANNING = "64"  # eastward along rows, which follow each other northward
_SAME_PLACE = 1e-4  # radians
_MESHES: weakref.WeakKeyDictionary[DataSource, nodes.Mesh | None] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Positions:
    """The horizontal dimensions of a variable, and the means to read their coordinates.

    Attributes
    ----------
    read
        Returns the longitudes and the latitudes in degrees, which broadcast to the shape of `dims`.
        GRIB's one dimension is cut into the rows of a rotated or projected grid.
    doubt
        Returns why those may not be geographic degrees, or nothing if they surely are. It matters
        for a regional grid, since almost any numbers make one.
    """

    dims: tuple[str, ...]
    read: Callable[[], tuple[Array, Array]]
    doubt: Callable[[], str] = str


def find_positions(
    source: DataSource,
    variable: Variable,
    sources: Sequence[DataSource],
    section: str,
    keys: Mapping[str, Any],
) -> Positions:
    """From the variable's own coordinates, or from a mesh in any of the sources."""
    if any(variable.text(flag) == "1" for flag in _FLAGS_THAT_CFGRIB_IGNORES):
        raise InputError(
            f"{variable.name} was stored westward or by columns in GRIB, and cfgrib puts such "
            "values in the wrong places. Give the path of the GRIB file."
        )
    source = _with_named_coordinates(source, variable, sources)
    if pair := _axes.horizontal(source, variable, keys):
        doubt = functools.partial(_doubt, pair, section, keys)
        positions = dataclasses.replace(_from_coordinates(source, variable, *pair), doubt=doubt)
        if variable.text("GRIB_gridType").startswith(("rotated_ll", *_PROJECTED_IN_GRIB)):
            return _in_rows(positions, variable)
        if keys.get("lon") or keys.get("lat") or any(each.dims != (each.name,) for each in pair):
            return positions
        read = functools.partial(_read_axes, positions, source, variable, section)
        return dataclasses.replace(positions, read=read)
    if variable.text("GRIB_gridType") == "sh":
        raise InputError(
            f"{variable.name} is stored as spherical harmonics. Ask for it on a grid, or convert "
            "it with `cdo sp2gp`."
        )
    if projected := _from_mapping(source, variable):
        return projected
    if _mapping.is_on_turned_grid(source, variable) or _mapping.any_mapping(source):
        raise InputError(
            f"{variable.name} is on a rotated or projected grid, and the file lacks the geographic "
            "longitude and latitude of its points. Add them, or regrid it as `cdo remapbil` does."
        )
    for other in (source, *sources):
        if on_mesh := _from_faces(other, variable) or _from_mesh(other, variable):
            _require_same_mesh(other, variable)
            return on_mesh
    if variable.text("GRIB_gridType") == "unstructured_grid":
        raise InputError(
            f"{variable.name} is on an unstructured mesh of {variable.shape[-1]:,} points, whose "
            f"positions GRIB does not hold. Add the model's grid file, with as many cells, to "
            f"{section}.path."
        )
    raise InputError(
        f"{variable.name} has no longitude and latitude along {', '.join(variable.dims)}. Name "
        f"them with {section}.lon and {section}.lat, or add the file of its mesh to {section}.path."
    )


def map_axis(source: DataSource, dim: str) -> str:
    """Whether a dimension is the "x" or the "y" of a map; empty if nothing tells."""
    labels = [dim.lower()]
    if axis := source.variables.get(dim):
        labels = [axis.text("standard_name"), axis.text("axis").lower(), *labels]
    roles = (role for label in labels for role, form in _MAP_AXES.items() if form.fullmatch(label))
    return next(roles, "")


def _from_mapping(source: DataSource, variable: Variable) -> Positions | None:
    """From the axes of a rotated or projected grid, and the parameters of its mapping."""
    mapping = _mapping.turned_mapping(source, variable)
    axes = {
        map_axis(source, dim): source.variables[dim]
        for dim in variable.dims
        if dim in source.variables and source.variables[dim].is_numeric
    }
    if mapping is None or not axes.keys() >= {"x", "y"}:
        return None
    x, y = axes["x"], axes["y"]

    def read() -> tuple[Array, Array]:
        lon, lat = _mapping.unproject(mapping, x, y)
        return lon + _mapping.prime_meridian(source, variable, x), lat

    return Positions((y.name, x.name), read)


def _in_rows(positions: Positions, variable: Variable) -> Positions:
    """Those of a rotated or projected grid in GRIB."""
    mode = variable.text("GRIB_scanningMode")
    is_unusual = mode not in ("", _USUAL_SCANNING) or variable.text("GRIB_jScansPositively") == "0"
    if is_unusual and variable.text("GRIB_gridType").startswith(_PROJECTED_IN_GRIB):
        raise InputError(
            f"{variable.name} is on a projected grid that is not stored by rows from the "
            "south-west, and ecCodes may put such values in the wrong places. Reorder it, as "
            "wgrib2 does with -new_grid."
        )
    length = variable.text("GRIB_rowLength")
    if not length:
        return positions

    def read() -> tuple[Array, Array]:
        lon, lat = positions.read()
        return lon.reshape(-1, int(length)), lat.reshape(-1, int(length))

    return dataclasses.replace(positions, read=read)


def _doubt(pair: tuple[Variable, Variable], section: str, keys: Mapping[str, Any]) -> str:
    names = " and ".join(each.name for each in pair)
    fix = 'give them the units "degrees_east" and "degrees_north"'
    if not any(each.units for each in pair):
        stored = [each.values() for each in pair]
        if could_be_radians(stored[1]) and np.abs(stored[0]).max() < 7:
            return f'{names} have no units, and may be degrees or radians. Say "radians", or {fix}.'
    for role, axis in zip(AXES, pair, strict=True):
        signs = axis.signs
        is_marked = signs.role_by_units or signs.role_by_standard_name
        if not (is_marked or signs.has_usual_name(role) or keys.get(role)):
            return (
                f"{names} span a region, and may be the axes of a rotated grid. If they are "
                f"geographic, name them with {section}.lon and {section}.lat, or {fix}."
            )
    return ""


def _with_named_coordinates(
    source: DataSource, variable: Variable, sources: Sequence[DataSource]
) -> DataSource:
    """An ocean model may keep those that a variable names in the file of its grid."""
    borrowed = {
        name: other.variables[name]
        for name in _lacking_positions(source, variable)
        for other in sources
        if name in other.variables
    }
    if not borrowed:
        return source
    return dataclasses.replace(source, variables={**source.variables, **borrowed})


def _lacking_positions(source: DataSource, variable: Variable) -> list[str]:
    """The longitudes and latitudes that its attribute `coordinates` names in vain."""
    names = variable.text("coordinates").split()
    return [
        name
        for name in names
        if any(role in name.lower() for role in AXES) and not source.find(name, variable.group)
    ]


def _read_axes(
    axes: Positions, source: DataSource, variable: Variable, section: str
) -> tuple[Array, Array]:
    """The axes of a grid, with a warning if there is a sign that they only stand in."""
    lon, lat = axes.read()
    taken = f"{source.name}: {variable.name} is placed by its axes {' and '.join(axes.dims)}"
    lacking = set(_lacking_positions(source, variable)) - _RENAMED
    if len(lacking) > 1:
        warnings.warn(
            f"{taken}, but names the positions {' and '.join(sorted(lacking))}. If those differ, "
            f"add the file that holds them to {section}.path.",
            stacklevel=2,
        )
    unnamed = _axes.unnamed_positions(source, variable, axes.dims)
    if unnamed and not _agree(_from_coordinates(source, variable, *unnamed), axes):
        warnings.warn(
            f"{taken}, but the file holds other positions too. If they are the true ones, set "
            f'{section}.lon = "{unnamed[0].name}" and {section}.lat = "{unnamed[1].name}".',
            stacklevel=2,
        )
    return lon, lat


def _agree(planes: Positions, axes: Positions) -> bool:
    try:
        angles = [_axes.spread(each, planes.dims, axes.dims) for each in planes.read()]
    except InputError:  # they have missing values, so they are no positions
        return True
    return np.allclose(from_lonlat(*angles), from_lonlat(*axes.read()), atol=_SAME_PLACE)


def _from_coordinates(
    source: DataSource, variable: Variable, lon: Variable, lat: Variable
) -> Positions:
    dims = tuple(dict.fromkeys(lat.dims + lon.dims))
    # WRF repeats the coordinates at every time.
    fixed = {dim: 0 for dim in dims if dim.lower() == "time"}
    dims = tuple(dim for dim in dims if dim not in fixed)

    def along_dims(coordinate: Variable) -> Array:
        values = np.array(np.nan)
        if coordinate.is_numeric and coordinate.size:
            values = _unpacked(coordinate, fixed)
        if np.isnan(values).any():
            raise InputError(
                f"The coordinate {coordinate.name} is not all numbers. Check the file."
            )
        return _axes.spread(values, [dim for dim in coordinate.dims if dim not in fixed], dims)

    def read() -> tuple[Array, Array]:
        lons = along_dims(lon)
        lats = along_dims(lat)
        names = [lon.signs.as_angle("lon"), lat.signs.as_angle("lat")]
        # MPAS leaves the unit out. In degrees, these points would not span the globe.
        is_mesh = lon.dims == lat.dims and not lon.units and not lat.units
        if is_mesh and could_be_radians(lats) and np.ptp(lons) < 7:
            names = [name._replace(unit="radians") for name in names]
        meridian = _mapping.prime_meridian(source, variable, lon)
        return names[0].in_degrees(lons) + meridian, names[1].in_degrees(lats)

    return Positions(dims, read)


def _unpacked(coordinate: Variable, index: Mapping[str, int]) -> Array:
    """Without the valid range, which a shift of the longitudes leaves behind untrue."""
    attrs = {key: value for key, value in coordinate.attrs.items() if not key.startswith("valid_")}
    stored = coordinate.stored(index)
    if stored.dtype == np.float32 and coordinate.dims == (coordinate.name,):
        stored = stored.astype(str).astype(float)  # single precision 0.1 means 0.1
    return Variable.holding(coordinate.name, ("all",) * stored.ndim, stored, **attrs).values()


def _from_faces(source: DataSource, variable: Variable) -> Positions | None:
    """The middles of the faces of a UGRID mesh, which need have no coordinates of their own."""
    for mesh in source.variables.values():
        faces = source.variables.get(mesh.text("face_node_connectivity"))
        names = mesh.text("node_coordinates").split()
        if faces is None or len(faces.dims) != 2 or not names or names[0] not in source.variables:
            continue
        dim = mesh.text("face_dimension") or faces.dims[0]
        if dim not in faces.dims or variable.sizes.get(dim) != faces.sizes[dim]:
            continue
        if corners := _positions_along(source, source.variables[names[0]].sizes):
            return Positions((dim,), functools.partial(_middles, corners, faces, dim))
    return None


def _middles(corners: Positions, faces: Variable, dim: str) -> tuple[Array, Array]:
    points = from_lonlat(*corners.read())
    numbers = np.moveaxis(faces.values(), faces.dims.index(dim), 0)
    numbers -= float(faces.text("start_index") or 0)
    is_corner = numbers >= 0  # a face with fewer corners than others is padded
    if (numbers >= len(points)).any() or not is_corner.any(axis=1).all():
        raise InputError(f"{faces.name} names corners that the mesh lacks. Check the file.")
    vectors = points[np.where(is_corner, numbers, 0).astype(int)]
    return to_lonlat(np.sum(vectors * is_corner[..., None], axis=1))


def _positions_along(source: DataSource, sizes: Mapping[str, int]) -> Positions | None:
    """Those that a variable of the source would have, if it had these dimensions."""
    blank = np.broadcast_to(0, tuple(sizes.values()))
    imagined = Variable.holding("", tuple(sizes), blank)
    pair = _axes.horizontal(source, imagined, {})
    return _from_coordinates(source, imagined, *pair) if pair else None


def mesh_in(source: DataSource) -> nodes.Mesh | None:
    """The model's mesh in the source's file. It is read once, since many files may lie on it."""
    if source not in _MESHES:
        path = Path(source.name)
        _MESHES[source] = nodes.describe_mesh(path) if path.is_file() else None
    return _MESHES[source]


def _from_mesh(source: DataSource, variable: Variable) -> Positions | None:
    """The nodes of a model's mesh, if just one dimension of the variable is as long."""
    if mesh := mesh_in(source):
        dims = tuple(dim for dim, size in variable.sizes.items() if size == mesh.count)
        if len(dims) == 1:
            return Positions(dims, lambda: to_lonlat(nodes.read(source.name)))
    if variable.text("GRIB_gridType") != "unstructured_grid":
        return None
    # GRIB has said that the points are elsewhere, so any list of as many will do.
    for other in source.variables.values():
        if other.shape == variable.shape[-1:] and (found := _positions_along(source, other.sizes)):
            return Positions(variable.dims[-1:], found.read)
    return None


def _require_same_mesh(mesh: DataSource, variable: Variable) -> None:
    """ICON gives each of its grids a UUID, since two may have as many cells in another order."""
    wanted = variable.text("GRIB_uuidOfHGrid").lower()
    given = str(mesh.attrs.get("uuidOfHGrid", "")).replace("-", "").lower()
    if wanted.strip("0") and given.strip("0") and wanted != given:
        raise InputError(
            f"{variable.name} is on the grid with uuidOfHGrid {wanted}, but {mesh.name} holds "
            f"{given}. Give the grid file that the model ran on."
        )
