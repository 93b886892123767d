"""Finding the nodes in an array, or among the named arrays of a binary file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io import _coordinates
from spheretrans.io._coordinates import Name
from spheretrans.io.nodes._table import MOST_LISTED, MOST_TOLERANCE, Table, check_size

MATRIX_NAMES = ("nodes", "points", "xyz", "coords", "coordinates")
"""Besides x, the names that mark a matrix as the nodes, in any letter case."""

_WIDTHS = (2, 3, 4)  # of a matrix of nodes: two angles, x y z, or x y z and a weight


@dataclass(frozen=True)
class NamedArrays:
    """The arrays of a file, of which only those that hold the nodes are ever loaded.

    Attributes
    ----------
    path
        The file.
    shapes
        The shape of each array, by its key in the file.
    load
        Takes a key, and returns the array.
    """

    path: Path
    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], Array]

    def numbers(self, key: str) -> Array:
        """One array as float64, with NaN for a missing value."""
        check_size(self.path, math.prod(self.shapes[key]))
        return _real(self.load(key), self.path)


def find_nodes(arrays: NamedArrays, names: Mapping[str, Name] | None = None) -> Table:
    """The nodes among named arrays: one array for each coordinate, or else one matrix.

    `names` gives the meaning of each key, where the file says more of it than the key does.
    """
    if names is None:
        names = {key: _coordinates.parse(key) for key in arrays.shapes}
    # x, y and z may be the axes of something else, so longitude and latitude get their own turn.
    for roles in (_coordinates.CARTESIAN, _coordinates.GEOGRAPHIC):
        candidates = {key: names[key] for key in arrays.shapes if names[key].role in roles}
        table = _coordinate_table(arrays, candidates)
        if table is not None:
            return table
    return matrix_table(arrays.numbers(_matrix_key(arrays)), arrays.path)


def matrix_table(array: Array, path: Path) -> Table:
    """The table in one array, which has either a row or a column for each node."""
    values = np.atleast_2d(_real(array, path))
    if values.ndim != 2:
        raise InputError(f"{path}: the array has shape {values.shape}. Save one of shape (n, 3).")
    if _is_transposed(values):
        return Table(path, values.T)
    return Table(path, values)


def _coordinate_table(arrays: NamedArrays, candidates: Mapping[str, Name]) -> Table | None:
    """The table of one array for each coordinate; None unless all are there, with one shape."""
    keys = list(candidates)
    names = list(candidates.values())
    chosen = [keys[index] for index in _coordinates.columns_of(names)]
    shapes = {_squeezed(arrays.shapes[key]) for key in chosen}
    if len(shapes) != 1:
        return None
    if role := _coordinates.repeated(names):
        rivals = ", ".join(key for key in keys if candidates[key].role == role)
        raise InputError(f"{arrays.path}: any of {rivals} could be {role}. Keep only one of them.")
    values = np.column_stack([arrays.numbers(key).ravel() for key in chosen])
    return Table(arrays.path, values, [candidates[key] for key in chosen])


def _matrix_key(arrays: NamedArrays) -> str:
    """The key of the matrix of nodes: x, or another telling name, or the only one that fits."""
    shapes = arrays.shapes
    fitting = [key for key, shape in shapes.items() if _could_be_nodes(shape)]
    if "x" in fitting:
        return "x"
    # A single row, such as an axis of rotation, counts only if there is nothing else.
    fitting = [key for key in fitting if min(shapes[key]) > 1] or fitting
    fitting = [key for key in fitting if key.lower() in MATRIX_NAMES] or fitting
    if len(fitting) == 1:
        return fitting[0]

    cause = "several arrays could be the nodes" if fitting else "no nodes among its arrays"
    shown = fitting or list(shapes)
    listed = ", ".join(f"{key} {shapes[key]}" for key in shown[:MOST_LISTED]) or "none"
    raise InputError(
        f"{arrays.path}: {cause}: {listed}. Save the nodes as x, of shape (n, 3), or as lon and "
        "lat, each with one value per node."
    )


def _could_be_nodes(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and any(size in _WIDTHS for size in shape)


def _is_transposed(values: Array) -> bool:
    """Whether the nodes are the columns of a matrix."""
    rows, columns = values.shape
    if rows == 3 and columns in _WIDTHS:
        # The shape does not tell which way round these are, but unit length does.
        return _are_unit_vectors(values.T) and not _are_unit_vectors(values[:, :3])
    return rows in _WIDTHS and columns > max(_WIDTHS)


def _are_unit_vectors(rows: Array) -> bool:
    with np.errstate(all="ignore"):
        return np.allclose(np.linalg.norm(rows, axis=1), 1, atol=MOST_TOLERANCE)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A shape without its axes of length 1, so that a row matches a column."""
    return tuple(size for size in shape if size != 1)


def _real(array: Array, path: Path) -> Array:
    if array.dtype.kind not in "fiu":
        raise InputError(f"{path}: the array is of type {array.dtype}. Save real numbers.")
    return np.ma.filled(array.astype(float, copy=False), np.nan)
