"""Node files in netCDF, and in MATLAB's version 7.3, which is HDF5 as netCDF-4 is."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spheretrans._util import netcdf, platforms
from spheretrans._util.errors import InputError
from spheretrans._util.files import is_locked
from spheretrans.io import _coordinates
from spheretrans.io._coordinates import Name
from spheretrans.io.nodes._arrays import MATRIX_NAMES, NamedArrays, find_nodes
from spheretrans.io.nodes._meshes import mesh_table, signs_of
from spheretrans.io.nodes._table import Table, check_format


def netcdf_table(path: Path) -> Table:
    """The nodes in a netCDF file. No other variable is loaded."""
    with _opened(path) as file:
        if "spheretrans_format" in file.ncattrs():
            check_format(path, netcdf.attribute(file, "spheretrans_format"))
        netcdf.check_complete(file, path)
        return mesh_table(file, path) or _table_by_names(file, path)


def netcdf_mesh_table(path: Path) -> Table | None:
    """The nodes in a netCDF file, if it is a model's mesh."""
    with _opened(path) as file:
        netcdf.check_complete(file, path)
        return mesh_table(file, path)


def hdf5_mat_table(path: Path) -> Table:
    """The nodes in a MATLAB file of version 7.3, which stores arrays transposed."""
    try:
        with _opened(path) as file:
            shapes = {key: variable.shape[::-1] for key, variable in file.variables.items()}
            return find_nodes(NamedArrays(path, shapes, lambda key: np.transpose(file[key][...])))
    except OSError:
        raise InputError(
            f"{path}: this MATLAB 7.3 file cannot be opened. "
            "In MATLAB, save the nodes again with save(name, 'x', '-v7')."
        ) from None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The open file, with the library's lock held until it is closed."""
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(netcdf.reading(path))
        except OSError:
            if is_locked(path):
                raise InputError(
                    f"{path}: is locked by a program that is writing it. Close it there."
                ) from None
            if platforms.needs_ascii(platforms.ascii_alias(path.absolute())):
                raise InputError(f"{path}: {platforms.NON_ASCII_ADVICE}") from None
            raise
        yield file


def _table_by_names(file: Any, path: Path) -> Table:
    """The nodes that the names and the CF attributes of the variables point to."""
    variables = {key: variable for key, variable in file.variables.items() if variable.ndim}
    names = {key: signs_of(variable).meaning() for key, variable in variables.items()}
    cell_bounds = [netcdf.attribute(variable, "bounds") for variable in variables.values()]
    for key in cell_bounds:
        if key in names:
            names[key] = _coordinates.UNKNOWN
    for key in _grid_axes(variables, names):
        names[key] = _coordinates.UNKNOWN

    shapes = {}
    for key, variable in variables.items():
        # A field at two or three times has the shape of a matrix of nodes, so only names count.
        # Any other vector is there only to be listed if no nodes are found.
        if names[key].role or key.lower() in MATRIX_NAMES or variable.ndim == 1:
            shapes[key] = variable.shape
    return find_nodes(NamedArrays(path, shapes, lambda key: variables[key][...]), names)


def _grid_axes(variables: Mapping[str, Any], names: Mapping[str, Name]) -> list[str]:
    """Coordinates that each have a dimension of their own: no list of nodes, even if as long."""
    axes = []
    for roles in (_coordinates.CARTESIAN, _coordinates.GEOGRAPHIC):
        vectors = [key for key in names if names[key].role in roles and variables[key].ndim == 1]
        dimensions = {variables[key].dimensions for key in vectors}
        if len(vectors) > 1 and len(dimensions) == len(vectors):
            axes += vectors
    return axes
