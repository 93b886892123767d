"""Places that are given from Python: an array of rows, or any table with labels.

No library of tables is imported. Each is known by what it offers.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from spheretrans._util.checks import finite
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import as_points, from_lonlat
from spheretrans.io._coordinates import AXES, CARTESIAN, ON_A_MAP, Name, columns_of, parse, repeated
from spheretrans.io.nodes import _angles, _labels

_MOST_LABELS = 12  # in a message, and along an axis that is more likely to count the places


def as_places(points: Any) -> Array:
    """Checked unit vectors, of shape (n, 3). Unlike nodes, they may repeat."""
    table = _labelled_columns(points)
    if not table:
        return _from_rows(points)
    labels = list(table)
    names = _column_names(table)
    columns = [np.atleast_1d(np.asanyarray(column)) for column in table.values()]
    if role := repeated(names):
        raise InputError(f"points: more than one column is named {role}. Keep one.")
    chosen = columns_of(names)
    if not chosen:
        return _from_unknown_labels(labels, names, columns)

    shape = columns[chosen[0]].shape
    is_grid = len({getattr(table[labels[each]], "dims", ()) for each in chosen}) > 1
    if is_grid or len(shape) > 1 or any(columns[each].shape != shape for each in chosen):
        listed = " and ".join(f"{labels[each]} {columns[each].shape}" for each in chosen)
        raise InputError(
            f"points: {listed} do not list the same places. Give each one value for each place, "
            "along one dimension."
        )
    if names[chosen[0]].role == "x":
        return as_points(np.column_stack([finite(columns[each], "points") for each in chosen]))
    # A single value, such as one hemisphere for all, stands for a column. Other shapes are none.
    columns = [
        each if each.shape == shape else np.full(shape, each.item() if each.size == 1 else "")
        for each in columns
    ]
    return _from_angles(labels, names, columns)


def _labelled_columns(points: Any) -> dict[str, Any]:
    """The columns of a table by their labels; empty for an array or a list without any."""
    if hasattr(points, "data_vars"):  # a Dataset
        return _by_label(points.variables, points.variables.values())
    if hasattr(points, "coords"):  # a DataArray
        return _of_data_array(points)
    if hasattr(points, "axes"):  # a DataFrame or a Series
        return _of_pandas(points)
    if isinstance(points, Mapping):
        return _by_label(points, points.values())
    if hasattr(points, "_asdict"):  # a named tuple
        return dict(points._asdict())
    labels = getattr(points, "column_names", None) or getattr(points, "columns", None)
    labels = labels or getattr(getattr(points, "dtype", None), "names", None)
    if labels:  # a table of Arrow or Polars, or a structured array
        return _by_label(labels, [points[label] for label in labels])
    if isinstance(points, list | tuple) and points and _labelled_columns(points[0]):
        rows = [_labelled_columns(row) for row in points]
        return {label: [row.get(label, np.nan) for row in rows] for label in rows[0]}
    return {}


def _of_pandas(table: Any) -> dict[str, Any]:
    if table.ndim == 2 and not _name_places(table.columns):
        if _name_places(table.index):
            table = table.T
        elif _name_places(table.index.names):
            table = table.reset_index()
    pairs = list(table.items())
    if not any(isinstance(label, str | tuple) for label, _ in pairs):
        return {}
    return _by_label(*zip(*pairs, strict=True))


def _of_data_array(array: Any) -> dict[str, Any]:
    """Its slices along the dimension whose labels name coordinates, or else along the last."""
    for dimension in array.dims:
        labels = array[dimension].values
        if labels.dtype.kind in "UOT" and (dimension == array.dims[-1] or _name_places(labels)):
            return _by_label(labels, array.variable.transpose(dimension, ...))
    return {}


def _by_label(labels: Any, columns: Any) -> dict[str, Any]:
    table = dict(zip(map(str, labels), columns, strict=True))
    if len(table) < len(labels):
        raise InputError("points: two columns have the same label. Give each its own.")
    return table


def _name_places(labels: Any) -> bool:
    if len(labels) > _MOST_LABELS:
        return False
    roles = {name.role for name in _labels.names_of([str(label) for label in labels])}
    return roles >= {"lon", "lat"} or roles >= {"x", "y"}


def _column_names(table: dict[str, Any]) -> list[Name]:
    """The meaning of each label, with what the attributes of an xarray variable add."""
    labels = []
    for label, column in table.items():
        attributes = column.attrs if hasattr(column, "dims") else {}
        if attributes.get("standard_name") in AXES.values():
            label = attributes["standard_name"]
        labels.append(f"{label} ({attributes['units']})" if "units" in attributes else label)
    # Beside a longitude and a latitude, x, y and z may be those of a map and a height.
    angles = [("" if parse(each).role in CARTESIAN else each) for each in labels]
    names = _labels.names_of(angles)
    if columns_of(names):
        return names
    names = _labels.names_of(labels)
    if any(name.role == "z" for name in names):
        return names
    return [name._replace(role=ON_A_MAP.get(name.role, name.role)) for name in names]


def _from_unknown_labels(labels: list[str], names: list[Name], columns: list[Array]) -> Array:
    """Columns whose labels say nothing are taken in their order."""
    listed = ", ".join(labels[:_MOST_LABELS])
    lacking = _labels.lacking(labels)
    fix = "Name the columns lon and lat, or x, y and z."
    are_vectors = all(each.shape == (len(columns[0]),) for each in columns)
    says_something = len(lacking) == 1 or any(name.role for name in names)
    if says_something or len(columns) not in (2, 3) or not are_vectors:
        raise InputError(f"points: the labels {listed} name no {' and no '.join(lacking)}. {fix}")
    places = _from_rows(np.ma.column_stack(columns))
    if len(columns) == 2:
        warnings.warn(
            f"points: the labels {listed} are not known, so they are taken for longitude and "
            f"latitude, in that order. {fix}",
            stacklevel=4,
        )
    return places


def _from_angles(labels: list[str], names: list[Name], columns: list[Array]) -> Array:
    """The places of a table that names a longitude, and a latitude or a colatitude."""
    chosen = columns_of(names)
    first_row = [str(field) for column in columns for field in column[:1]]
    are_numbers = all(columns[each].dtype.kind in "fiu" for each in chosen)
    is_colatitude = names[chosen[1]].role == "colat"
    if is_colatitude or (are_numbers and _angles.are_plain(labels, names, first_row)):
        angles = [finite(columns[each], f"points: {labels[each]}") for each in chosen]
        names = [names[each] for each in chosen]
    else:
        rows = [[str(field).strip() for field in row] for row in zip(*columns, strict=True)]
        values, names = _angles.AngleReader(labels, names, rows, _error).read()
        angles = list(finite(values, "points").T)

    for index, name in enumerate(names):
        unit = name.unit or names[1 - index].unit
        if unit in ("m", "km"):
            raise InputError("points: the places are given as lengths. Give them in degrees.")
        angles[index] = name._replace(unit=unit).in_degrees(angles[index])
    lon, lat = angles
    return _from_degrees(lon, 90 - lat if is_colatitude else lat, "Correct it, or the labels.")


def _from_rows(points: Any) -> Array:
    given = finite(points, "points")
    rows = np.atleast_2d(given)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3):
        raise InputError(
            "points must have shape (n, 2), for longitudes and latitudes in degrees, or (n, 3), "
            f"for unit vectors, not {given.shape}."
        )
    if rows.shape[1] == 3:
        return as_points(rows)
    lon, lat = rows.T
    return _from_degrees(lon, lat, "Give the longitude first, and then the latitude.")


def _from_degrees(lon: Array, lat: Array, fix: str) -> Array:
    if (np.abs(lat) > 90).any():
        row = int(np.argmax(np.abs(lat)))
        raise InputError(
            f"points: row {row} (from 0) has a latitude of {lat[row]:g}, beyond 90 degrees. {fix}"
        )
    return from_lonlat(lon, lat)


def _error(row: int, message: str) -> InputError:
    return InputError(f"points, row {row} (from 0): {message}")
