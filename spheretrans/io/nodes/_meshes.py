"""The meshes of models, which are netCDF files with conventions of their own.

A mesh has several sets of points: the centres of its cells, their corners, the middles of their
edges. One of them is taken as the nodes.

    format  points        variables
    MPAS    cell centres  xCell, yCell, zCell; or lonCell, latCell, in radians
    ESMF    cell centres  centerCoords, of shape (cells, 2 or 3), which is optional;
            or corners    nodeCoords, likewise. `units` tells angles from lengths
    SCRIP   cell centres  grid_center_lon, grid_center_lat, with `units`
    ICON    cell centres  clon, clat, with `units`
    Exodus  corners       coord, of shape (3, corners); or coordx, coordy, coordz
    UGRID   corners       those that the `node_coordinates` of the topology variable name

Exodus stores no centres, and in UGRID they are optional and may be any point of the cell.

A new format is one function here, and its entry in `_READERS`.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.netcdf import attribute
from spheretrans._util.types import Array
from spheretrans.io import _coordinates
from spheretrans.io._coordinates import ANGULAR_UNITS, Name, Signs
from spheretrans.io.nodes._arrays import NamedArrays
from spheretrans.io.nodes._table import MeshKind, Table

_CENTRES = "cell centres"
_CORNERS = "cell corners"
_XYZ = [Name("x"), Name("y"), Name("z")]


class _MeshFile(NamedTuple):
    """An open netCDF file, and the means to load its variables."""

    file: Any
    arrays: NamedArrays

    def has(self, *keys: str) -> bool:
        return all(key in self.file.variables for key in keys)

    def columns(self, keys: Sequence[str], names: Sequence[Name], kind: MeshKind) -> Table:
        """The table with one of these variables in each column."""
        if len({self.file[key].dimensions for key in keys}) != 1:
            raise self.error(
                f"{' and '.join(keys)} have different dimensions, so they are no list of points. "
                "Give a mesh with one value of each for every point."
            )
        values = np.column_stack([self.arrays.numbers(key).ravel() for key in keys])
        return self.table(values, names, kind)

    def angles(self, lon_key: str, lat_key: str, kind: MeshKind) -> Table:
        """The table of a longitude and a latitude, in the units of their attributes."""
        lon = signs_of(self.file[lon_key]).taken_as("lon")
        lat = signs_of(self.file[lat_key]).taken_as("lat")
        return self.columns([lon_key, lat_key], [lon, lat], kind)

    def table(self, values: Array, names: Sequence[Name], kind: MeshKind) -> Table:
        return Table(self.arrays.path, values, names, mesh=kind)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.arrays.path}: {message}")

    def not_spherical(self, mesh_format: str, evidence: str) -> InputError:
        return self.error(
            f"this {mesh_format} mesh is not on the sphere: {evidence}. Give a mesh with "
            "geographic longitudes and latitudes, or with x, y and z on a sphere."
        )


def signs_of(variable: Any) -> Signs:
    """Those of a variable of the netCDF library."""
    text = functools.partial(attribute, variable)
    return Signs(variable.name, text("units"), text)


def mesh_table(file: Any, path: Path) -> Table | None:
    """The nodes of the mesh in an open netCDF file; None if it follows none of the conventions."""
    shapes = {key: variable.shape for key, variable in file.variables.items()}
    source = _MeshFile(file, NamedArrays(path, shapes, lambda key: file[key][...]))
    for reader in _READERS:
        table = reader(source)
        if table is not None:
            return table
    return None


def _mpas(source: _MeshFile) -> Table | None:
    cartesian = ("xCell", "yCell", "zCell")
    if not source.has(*cartesian) and not source.has("lonCell", "latCell"):
        return None
    if attribute(source.file, "on_a_sphere").upper() == "NO":
        raise source.not_spherical("MPAS", "its attribute on_a_sphere is NO")
    kind = MeshKind("MPAS", _CENTRES)
    if source.has(*cartesian):
        return source.columns(cartesian, _XYZ, kind)

    # MPAS often leaves the unit out. Latitudes too large for radians were converted by a user.
    table = source.angles("lonCell", "latCell", kind)
    has_units = any(name.unit for name in table.names)
    if has_units or (np.abs(table.values[:, 1]) > math.pi).any():
        return table
    return dataclasses.replace(table, names=[Name("lon", "radians"), Name("lat", "radians")])


def _esmf(source: _MeshFile) -> Table | None:
    if source.has("centerCoords"):
        key = "centerCoords"
        kind = MeshKind("ESMF", _CENTRES)
    elif source.has("nodeCoords"):
        key = "nodeCoords"
        kind = MeshKind("ESMF", _CORNERS)
    else:
        return None
    values = source.arrays.numbers(key)
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise source.error(
            f"{key} has shape {values.shape}, where an ESMF mesh has two or three coordinates for "
            "each point. Is it the right file?"
        )
    unit = signs_of(source.file[key]).taken_as("lon").unit
    if not unit and source.has("nodeCoords"):
        unit = signs_of(source.file["nodeCoords"]).taken_as("lon").unit

    has_three_columns = values.shape[1] == 3
    if has_three_columns and unit not in ANGULAR_UNITS:
        return source.table(values, _XYZ, kind)
    if unit and unit not in ANGULAR_UNITS:
        raise source.not_spherical("ESMF", f"{key} holds two lengths for each point")
    # After two angles, a third column is the height.
    return source.table(values[:, :2], [Name("lon", unit), Name("lat", unit)], kind)


def _scrip(source: _MeshFile) -> Table | None:
    if not source.has("grid_center_lon", "grid_center_lat"):
        return None
    return source.angles("grid_center_lon", "grid_center_lat", MeshKind("SCRIP", _CENTRES))


def _icon(source: _MeshFile) -> Table | None:
    if not source.has("clon", "clat"):
        return None
    return source.angles("clon", "clat", MeshKind("ICON", _CENTRES))


def _exodus(source: _MeshFile) -> Table | None:
    if "num_nodes" not in source.file.dimensions:
        return None
    kind = MeshKind("Exodus", _CORNERS)
    if source.has("coordx", "coordy", "coordz"):
        return source.columns(["coordx", "coordy", "coordz"], _XYZ, kind)
    if source.has("coord") and source.file["coord"].shape[:-1] == (3,):
        return source.table(source.arrays.numbers("coord").T, _XYZ, kind)
    if source.has("coord") or source.has("coordx"):
        raise source.not_spherical("Exodus", "its points do not have three coordinates")
    return None


def _ugrid(source: _MeshFile) -> Table | None:
    listed = _ugrid_coordinates(source)
    if not listed:
        return None
    # A file may list projected coordinates, and hold geographic ones of the same points too.
    dimensions = source.file[listed[0]].dimensions
    alongside = [
        key for key, each in source.file.variables.items() if each.dimensions == dimensions
    ]
    for names in (
        {key: signs_of(source.file[key]).meaning_as_coordinate() for key in listed},
        {key: signs_of(source.file[key]).meaning() for key in alongside},
    ):
        if keys := _geographic_or_cartesian(names):
            return source.columns(keys, [names[key] for key in keys], MeshKind("UGRID", _CORNERS))
    raise source.not_spherical("UGRID", f"{' and '.join(listed)} are projected, rotated or unnamed")


def _ugrid_coordinates(source: _MeshFile) -> list[str]:
    """The variables that hold the corners of a UGRID mesh; empty if the file has none."""
    meshes = {}
    surfaces = {}
    for key, variable in source.file.variables.items():
        listed = attribute(variable, "node_coordinates").split()
        if attribute(variable, "cf_role") == "mesh_topology" and listed and source.has(*listed):
            meshes[key] = listed
            if attribute(variable, "topology_dimension") == "2":
                surfaces[key] = listed
    # A network of rivers may come with the surface, and two meshes may share their corners.
    meshes = surfaces or meshes
    if len({frozenset(listed) for listed in meshes.values()}) > 1:
        raise source.error(
            f"holds several UGRID meshes: {', '.join(meshes)}. Save a copy that has the topology "
            "variable of only one."
        )
    return next(iter(meshes.values()), [])


def _geographic_or_cartesian(names: Mapping[str, Name]) -> list[str]:
    """The keys of the longitude and the latitude, or else of x, y and z; or empty."""
    for roles in (_coordinates.GEOGRAPHIC, _coordinates.CARTESIAN):
        keys = [key for key in names if names[key].role in roles]
        chosen = _coordinates.columns_of([names[key] for key in keys])
        if chosen:
            return [keys[index] for index in chosen]
    return []


_READERS = (_mpas, _esmf, _scrip, _icon, _exodus, _ugrid)
