"""The table of numbers that the reader of every format returns, and from it the nodes.

Whatever could mean two things is refused.
"""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spheretrans._util import files
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import COINCIDENT, OFF_SPHERE, as_points, duplicates, from_lonlat, lengths
from spheretrans.io._coordinates import ANGLE_SLACK, AXES, Name, could_be_radians

FORMAT = 1
"""The version of the node files that `write` makes."""

SIZE_LIMIT = 10**9
"""The most bytes in a file or an array, so that a wrong path cannot fill the memory."""

MOST_LISTED = 8
"""Arrays, or pairs of rows, in a message."""

# How far a point may lie from the sphere, relative to its radius. The tolerance is a multiple of
# the median distance, so a rough row passes only where the other rows are as rough.
_TIMES_MEDIAN = 20
MOST_TOLERANCE = 2e-4  # admits four decimals

# A vector whose length is this near 1 is left to `as_points`, which keeps a unit vector's bits.
_NEARLY_UNIT = 1e-6

# A unit vector along no axis of symmetry of any usual node set, so that few nodes tie along it.
_OBLIQUE_AXIS = np.sqrt([1 / 10, 1 / math.pi, 9 / 10 - 1 / math.pi])

_SAME_POINT_OF_MESH = 3e-7  # a mesh may give a pole in single precision


class MeshKind(NamedTuple):
    """The convention that a model's mesh follows, and which of its points are the nodes."""

    format: str
    points: str


@dataclass(frozen=True)
class Table:
    """The numbers in a node file, before they are given a meaning.

    Attributes
    ----------
    path
        The file.
    values
        Float64, of shape (nodes, columns).
    names
        For each column: x, y and z in that order, or a longitude and then a latitude or colatitude.
        Empty if the file does not name its columns.
    line_numbers
        The line of each row in a text file; None for any other format.
    mesh
        None unless the file is a model's mesh.
    header_fault
        Why the line above the rows does not name the columns, if it looks like a header.
    """

    path: Path
    values: Array
    names: Sequence[Name] = ()
    line_numbers: Sequence[int] | None = None
    mesh: MeshKind | None = None
    header_fault: str = ""

    def place(self, row: int) -> str:
        """Where a person finds a row."""
        if self.line_numbers is None:
            return f"row {row} (from 0)"
        return f"line {self.line_numbers[row]}"

    def error(self, row: int, message: str) -> InputError:
        """An error about one row."""
        return InputError(f"{self.path}, {self.place(row)}: {message}")


def as_path(path: object) -> Path:
    """A checked path, with ~ for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}.")
    return files.named(path)


def check_format(path: Path, version: str) -> None:
    """Refuse a file from a later release."""
    if version != str(FORMAT):
        raise InputError(
            f"{path}: is in format {version}, and this release reads format {FORMAT}. "
            "Upgrade spheretrans."
        )


def check_size(path: Path, doubles: int) -> None:
    """Refuse an array of too many doubles, which even a small file can declare or unpack to."""
    if 8 * doubles > SIZE_LIMIT:
        raise InputError(
            f"{path}: holds an array larger than the limit of {SIZE_LIMIT / 1e6:g} MB. "
            "Is it the right file?"
        )


def to_nodes(table: Table) -> Array:
    """The distinct unit vectors that a table describes, of shape (n, 3)."""
    if not table.values.size:
        raise InputError(f"{table.path}: holds no nodes. Is it the right file?")
    check_finite(table)
    # A huge value overflows and a zero radius divides by zero. Both end in a message.
    with np.errstate(all="ignore"):
        if not table.names:
            nodes = _from_unnamed(table)
        elif table.names[0].role == "x":
            nodes = _from_cartesian(table, _in_one_unit(table))
        else:
            nodes = _from_angles(table)
    if table.mesh is not None:
        return _without_repeats(nodes)
    _check_distinct(table, nodes)
    return nodes


def check_finite(table: Table) -> None:
    """Refuse the first row that holds a NaN or an infinity."""
    damaged = np.any(~np.isfinite(table.values), axis=1)
    if damaged.any():
        row = _first(damaged)
        what = "a value"
        if table.names:
            role = table.names[_first(~np.isfinite(table.values[row]))].role
            what = f"the {AXES.get(role, role)}"
        raise table.error(row, f"{what} is missing, NaN or infinite. Correct or remove the row.")


def _from_unnamed(table: Table) -> Array:
    """Columns without names: two angles; or x y z, with a row number before or a weight after."""
    values = table.values
    count, width = values.shape
    if width == 2:
        return _from_two_unnamed(table)
    if width in (4, 5) and count > 2 and _counts_rows(values[:, 0]):
        with contextlib.suppress(InputError):
            return _from_three_unnamed(table, values[:, 1:4])
    if width in (3, 4):
        return _from_three_unnamed(table, values[:, :3])
    noun = "column" if width == 1 else "columns"
    raise table.error(
        0,
        f"{width} unnamed {noun}, where x y z, x y z weight, or longitude and latitude were "
        f"expected. {_how_to_name(table, 'x y z', 'lon lat')}",
    )


def _counts_rows(column: Array) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _from_two_unnamed(table: Table) -> Array:
    """Two angles, of which only a longitude in degrees can exceed 90."""
    fix = _how_to_name(table, "lon_deg lat_deg", "lat_rad lon_rad")
    beyond_90 = np.abs(table.values) > 90
    is_longitude = np.any(beyond_90, axis=0)
    if not is_longitude.any():
        raise table.error(
            0, f"two unnamed columns could be in either order, in degrees or radians. {fix}"
        )
    if is_longitude.all():
        row = max(_first(column) for column in beyond_90.T)
        raise table.error(row, f"both columns exceed 90, so neither is a latitude. {fix}")

    lonlat = table.values if is_longitude[0] else table.values[:, ::-1]
    lon, lat = lonlat.T
    if lon.min() >= 0 and lon.max() <= 180 and lat.min() >= 0:
        raise table.error(0, f"an unnamed column could be a longitude or a colatitude. {fix}")
    names = [Name("lon", "degrees"), Name("lat", "degrees")]
    return _from_angles(replace(table, values=lonlat, names=names))


def _from_three_unnamed(table: Table, values: Array) -> Array:
    """x, y and z, unless the columns could as well be two angles and a weight."""
    fix = _how_to_name(table, "x y z", "lon lat weight")
    hint = f" If the columns are not x y z: {fix[0].lower()}{fix[1:]}"
    nodes = _from_cartesian(table, values, hint)

    smaller_reach, larger_reach = np.sort(np.abs(values[:, :2]).max(axis=0))
    could_be_angles = smaller_reach <= 90 and larger_reach <= 360
    could_be_weights = (values[:, 2] > 0).all()
    on_unit_sphere = np.allclose(nodes[0], values[0], atol=1e-3)
    if could_be_angles and could_be_weights and not on_unit_sphere:
        raise table.error(0, f"the columns could be x y z, or two angles and a weight. {fix}")
    return nodes


def _in_one_unit(table: Table) -> Array:
    """The columns x, y and z, in the smallest of their units."""
    metres = np.array([1000 if name.unit == "km" else 1 for name in table.names])
    return table.values * (metres / metres.min())


def _from_cartesian(table: Table, values: Array, hint: str = "") -> Array:
    """Points on a sphere of any radius. The `hint` ends the message if they lie on none."""
    length = lengths(values)
    radius = np.sort(length)[len(length) // 2]
    deviation = np.nan_to_num(np.abs(length / radius - 1), nan=math.inf)
    tolerance = np.clip(_TIMES_MEDIAN * np.median(deviation), OFF_SPHERE, MOST_TOLERANCE)
    off_sphere = deviation > tolerance
    if off_sphere.any():
        row = _first(off_sphere)
        raise table.error(
            row,
            f"the point is {length[row]:.6g} from the origin, and the typical one {radius:.6g}, "
            f"but nodes must lie on one sphere. Correct the row, or give more digits.{hint}",
        )
    divisor = np.where(np.abs(length - 1) < _NEARLY_UNIT, 1, length)
    return as_points(values / divisor[:, None])


def _from_angles(table: Table) -> Array:
    """A longitude, and a latitude or a colatitude."""
    return as_points(from_lonlat(*to_lonlat(table)))


def to_lonlat(table: Table, slack: float = ANGLE_SLACK) -> tuple[Array, Array]:
    """The checked degrees east and north of a table that names two angles.

    An angle may pass its limit by the factor `slack`.
    """
    lon, lat = _in_degrees(table)
    lon_name, lat_name = table.names
    if lat_name.role == "colat":
        lat = 90 - lat
    _check_range(table, "latitude", lat, 90, slack)
    # The longitudes of a curvilinear mesh may run on past a full turn, to stay continuous.
    _check_range(table, "longitude", lon, 360 if table.mesh is None else 720, slack)
    if lon_name.negated:
        lon = -lon
    if lat_name.negated:
        lat = -lat
    return lon, np.clip(lat, -90, 90)


def _in_degrees(table: Table) -> tuple[Array, Array]:
    """Both angles in degrees. An angle without a unit has that of the other, or else degrees."""
    lon, lat = table.values.T
    lon_name, lat_name = table.names
    lon_unit = lon_name.unit or lat_name.unit
    lat_unit = lat_name.unit or lon_name.unit
    if {lon_unit, lat_unit} & {"m", "km"}:
        raise table.error(0, "longitude and latitude are given as lengths. Give them in degrees.")
    if not lon_unit and unit_is_unclear(table):
        fix = f"Name them lon_deg and {lat_name.role}_deg, or lon_rad and {lat_name.role}_rad."
        if table.mesh is not None:
            fix = 'Give them the attribute units, as "degrees" or "radians".'
        raise table.error(
            0, f"the angles are all so small that they could be degrees or radians. {fix}"
        )
    if lon_unit == "radians":
        lon = np.degrees(lon)
    if lat_unit == "radians":
        lat = np.degrees(lat)
    return lon, lat


def unit_is_unclear(table: Table) -> bool:
    """Whether two angles are so small that they could be radians."""
    if not table.values.any():  # zero is the same in both units
        return False
    lon, lat = table.values.T
    lat_limit = math.pi if table.names[1].role == "colat" else math.pi / 2
    return could_be_radians(lon, 2 * math.pi) and could_be_radians(lat, lat_limit)


def _check_range(table: Table, what: str, degrees: Array, limit: int, slack: float) -> None:
    outside = np.abs(degrees) > limit * slack
    if outside.any():
        row = _first(outside)
        raise table.error(
            row,
            f"the {what} is {degrees[row]:.6g} degrees, outside -{limit} to {limit}. "
            "Correct the row, or the names and units of the columns.",
        )


def _how_to_name(table: Table, *headers: str) -> str:
    """The advice on how to say what the columns are, with examples of headers for a text file."""
    if table.line_numbers is None:
        return "Save the nodes as an (n, 3) array of unit vectors."
    examples = " or ".join(repr(header) for header in headers)
    return table.header_fault or f"Name the columns in a header line, such as {examples}."


def _repeats(nodes: Array, distance: float) -> list[tuple[int, int]]:
    """The pairs of rows, as (original, repeat), that are within this distance."""
    # Equal nodes are neighbours along any axis, so one sort clears nearly every row, and the
    # slower search for duplicates sees only the rest.
    height = nodes @ _OBLIQUE_AXIS
    order = np.argsort(height)
    ties = np.flatnonzero(np.diff(height[order]) < 2 * distance)
    if not len(ties):
        return []
    suspects = np.union1d(order[ties], order[ties + 1])
    pairs = duplicates(nodes[suspects], distance)
    return [(int(suspects[original]), int(suspects[repeat])) for original, repeat in pairs]


def _without_repeats(nodes: Array) -> Array:
    """A sound mesh may repeat a point, at a pole or along a seam. The first of each is kept."""
    repeats = [repeat for _, repeat in _repeats(nodes, _SAME_POINT_OF_MESH)]
    return np.delete(nodes, repeats, axis=0)


def _check_distinct(table: Table, nodes: Array) -> None:
    pairs = _repeats(nodes, COINCIDENT)
    if not pairs:
        return
    listed = [
        f"{table.place(repeat)} repeats {table.place(original)}"
        for original, repeat in pairs[:MOST_LISTED]
    ]
    if len(pairs) > MOST_LISTED:
        listed.append(f"and {len(pairs) - MOST_LISTED} more")
    raise InputError(f"{table.path}: duplicate nodes: {'; '.join(listed)}. Remove the repeats.")


def _first(flags: Array) -> int:
    """The first row that is flagged."""
    return int(flags.argmax())
