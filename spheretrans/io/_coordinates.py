"""Which coordinate a column or a variable is, and in what unit, for every reader of files.

`parse` reads a label, such as ``Lon (deg)``. `Signs` reads a variable, which also has the
attributes of chapter 4 of the CF conventions.

cf_xarray would add only 0.04 s to the start, but recognises too little. Even with its guesses by
name, version 0.11.3 finds no longitude in an MPAS mesh, none in `degrees_west`, none in radians
along ``axis = "X"``, and not CAM's `slon`. It takes a `grid_longitude` that is called lon for a
geographic one, and reads no labels of tables.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spheretrans._util.types import Array

AXES = {"lon": "longitude", "lat": "latitude"}
"""The standard name of each, which is also its word in a message."""

USUAL_NAMES = {
    "lon": "longitude lon lons long lon_0 slon clon xlong nav_lon loncell lonvertex lonedge "
    "grid_center_lon",
    "lat": "latitude lat lats lat_0 slat clat xlat nav_lat latcell latvertex latedge "
    "grid_center_lat",
}
"""What models call the coordinates of their fields, in lower case, with the likeliest first."""

ANGLE_SLACK = 1 + 1e-4
"""An angle may pass its limit by this factor: pi / 2 is 1.5708 in a file with four decimals."""

ANGULAR_UNITS = ("degrees", "radians")
ON_A_MAP = {"x": "lon", "y": "lat"}
CARTESIAN = ("x", "y", "z")
GEOGRAPHIC = ("lon", "lat", "colat")

# The roles that together place a node. The first set that a file holds in full is read.
_COORDINATE_SYSTEMS = (CARTESIAN, ("lon", "lat"), ("lon", "colat"))

_SPELLINGS_OF_ROLES = {
    "x": "x",
    "y": "y",
    "z": "z",
    "lon": "lon long lng lons longitude longitudes",
    "lat": "lat lats latitude latitudes",
    "colat": "colat colatitude",
    # Authors disagree on which of these is which, and on where they are measured from.
    "greek": "theta phi lambda θ φ λ",
    # These are not read, but they help to tell a header from a sentence.
    "other": "w wt wts weight weights area areas i n no nr id idx index node point name label",
}
_SPELLINGS_OF_UNITS = {
    "degrees": "deg degs degree degrees",
    "radians": "rad rads radian radians",
    "m": "m metre metres meter meters",
    "km": "km kilometre kilometres kilometer kilometers",
    # These may stand in a unit, as in degrees_east, and change nothing.
    "": "e n east north sr",
}
_EAST = {"e", "east"}
_WEST = {"w", "west"}
_NORTH = {"n", "north"}
SOUTH = {"s", "south"}

# Words that add nothing to a name, as in grid_center_lon.
_FILLERS = {
    *("coord", "coords", "coordinate", "pos", "position"),
    *("node", "point", "cell", "grid", "center", "centre"),
    *("decimal", "dd", "in", "of", "the"),
}

# The units by which CF marks a longitude or a latitude, as in `degrees_east` or `degreeN`.
_MARKING_UNITS = re.compile(r"degrees?[ _]?(?P<direction>east|west|north|[ewn])", re.IGNORECASE)
# Angles about a displaced pole. Taken as geographic, they would put every point in the wrong place.
_ROTATED_STANDARD_NAMES = ("grid_longitude", "grid_latitude")
_ROTATED_NAMES = ("rlon", "rlat", "srlon", "srlat", *_ROTATED_STANDARD_NAMES)

_OPENING_BRACKET = re.compile(r"[(\[]")
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])")  # between the n and the C of lonCell
_WORD = re.compile(r"[^\W_]+")  # letters and digits


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    meanings = {}
    for meaning, words in spellings.items():
        meanings.update(dict.fromkeys(words.split(), meaning))
    return meanings


_ROLES = _by_spelling(_SPELLINGS_OF_ROLES)
_UNITS = _by_spelling(_SPELLINGS_OF_UNITS)
QUALIFIERS = {*_UNITS, *_WEST, *SOUTH, *_FILLERS}
"""The words that may stand beside a coordinate without making it another quantity."""


class Name(NamedTuple):
    """The meaning of a label.

    Attributes
    ----------
    role
        "x", "y", "z", "lon", "lat", "colat", "greek" or "other"; empty if unknown.
    unit
        "degrees", "radians", "m" or "km"; empty if unknown.
    negated
        Whether longitudes count westward, or latitudes southward.
    """

    role: str
    unit: str = ""
    negated: bool = False

    def in_degrees(self, angles: Array) -> Array:
        """The angles that have this name, in degrees eastward or northward."""
        if self.unit == "radians":
            angles = np.degrees(angles)
        return -angles if self.negated else angles


UNKNOWN = Name("")


def parse(label: str) -> Name:
    """The meaning of a label such as ``Lon (deg)``, ``lat_rad``, ``xCell`` or ``"Z [km]"``.

    The first word gives the role. The words after it, the qualifiers, give the unit.
    """
    words = words_of(label)
    words = [word for word in words if word not in _FILLERS] or words
    if not words:
        return UNKNOWN
    if words[:2] == ["co", "latitude"]:
        words = ["colat", *words[2:]]
    role = _ROLES.get(words[0], "")
    qualifiers = set(words[1:])

    # lon_error is another quantity than lon, whereas lon (WGS84) is a remark on it.
    strange = qualifiers - _UNITS.keys() - _WEST
    if strange.intersection(words_of(before_brackets(label))) or qualifiers & SOUTH:
        return UNKNOWN

    units = [_UNITS[word] for word in words[1:] if _UNITS.get(word)]
    unit = units[0] if units else ""
    return Name(role, unit, _counts_backward(role, qualifiers))


def _counts_backward(role: str, words: set[str]) -> bool:
    """Whether these words make a longitude count westward, or a latitude southward."""
    if role not in AXES:
        return False
    usual, opposite = (_EAST, _WEST) if role == "lon" else (_NORTH, SOUTH)
    if bool(words & usual) == bool(words & opposite):
        return False
    return bool(words & opposite) != ("negative" in words)  # as in "west negative"


class Signs:
    """What the name and the attributes of a variable say about it.

    A reader weighs them by what it looks for. A field names its coordinates or shares their
    dimensions, so there the attributes count most. Nothing points to a list of nodes, so there the
    name does: a displacement may be in degrees east too.

    Parameters
    ----------
    name, units
        Of the variable.
    attribute
        From the name of an attribute to its text, which is empty if it is missing.

    Examples
    --------
    >>> signs = Signs("x", "degrees_west", lambda attribute: "")
    >>> signs.role_by_units, signs.as_angle("lon")
    ('lon', Name(role='lon', unit='degrees', negated=True))
    """

    def __init__(self, name: str, units: str, attribute: Callable[[str], str]) -> None:
        self._name = name
        self._units = units
        self._attribute = attribute
        self._standard_name = attribute("standard_name")

    @property
    def role_by_standard_name(self) -> str:
        """As CF spells it. Like the next two, it is "lon", "lat" or empty."""
        return next((role for role, name in AXES.items() if name == self._standard_name), "")

    @property
    def role_by_units(self) -> str:
        return _by_marking_units(self._units).role

    @property
    def role_by_axis(self) -> str:
        """Of an angle along the axis X or Y, which a rotated grid has as well."""
        role = ON_A_MAP.get(self._attribute("axis").lower(), "")
        if role and self._units.lower().startswith(("deg", "rad")):
            return role
        return ""

    def has_usual_name(self, role: str) -> bool:
        """Whether it is called what models call their "lon" or their "lat"."""
        is_spelt_out = self._attribute("long_name").lower() == AXES[role]
        return is_spelt_out or self._name.lower() in USUAL_NAMES[role].split()

    @property
    def is_rotated(self) -> bool:
        """Whether it is surely an angle about a displaced pole."""
        return self._standard_name in _ROTATED_STANDARD_NAMES

    @property
    def may_be_turned(self) -> bool:
        """Whether anything suggests an axis of a rotated or projected grid."""
        return (
            self._standard_name.startswith(("grid_l", "projection_"))
            or "rotated" in self._attribute("long_name").lower()
            or self._name.lower() in _ROTATED_NAMES
        )

    def as_angle(self, role: str) -> Name:
        """Its meaning as a "lon" or a "lat", by its units alone."""
        marked = _by_marking_units(self._units)
        if marked.role == role:
            return marked
        unit = "radians" if self._units.lower().startswith("rad") else ""
        return Name(role, unit, _counts_backward(role, set(words_of(self._units))))

    def taken_as(self, role: str) -> Name:
        """Its meaning in any role, with units that may be spelt as in a label."""
        if role and role == self.role_by_units:
            return self.as_angle(role)
        return parse(f"{role} ({self._units})")

    def meaning(self) -> Name:
        """Which coordinate of a list of points it is, by its name or else its standard name."""
        by_name = parse(self._name)
        role = by_name.role or parse(self._standard_name).role
        if not role or self.is_rotated:
            return UNKNOWN
        by_units = self.taken_as(role)
        unit = by_units.unit or by_name.unit
        return Name(by_units.role, unit, by_units.negated or by_name.negated)

    def meaning_as_coordinate(self) -> Name:
        """Likewise, if it is known to be a coordinate, as `Mesh2_node_x` is in a UGRID mesh."""
        if self.is_rotated:
            return UNKNOWN
        for role in (parse(self._standard_name).role, self.role_by_units):
            if role in GEOGRAPHIC:
                return self.taken_as(role)
        last_word = self._name.rsplit("_", 1)[-1]
        name = self.taken_as(parse(last_word).role)
        if name.unit in ANGULAR_UNITS and name.role in ON_A_MAP:
            return self.taken_as(ON_A_MAP[name.role])
        return name


def _by_marking_units(units: str) -> Name:
    found = _MARKING_UNITS.fullmatch(units)
    if not found:
        return UNKNOWN
    direction = found["direction"].lower()
    role = "lon" if direction in _EAST | _WEST else "lat"
    return Name(role, "degrees", negated=direction in _WEST)


def could_be_radians(angles: Array, limit: float = math.pi / 2) -> bool:
    """Whether no angle is beyond the limit in radians, by default that of a latitude."""
    return bool(np.abs(angles).max() <= limit * ANGLE_SLACK)


def is_unit(label: str) -> bool:
    """Whether a label is a unit and nothing more."""
    words = words_of(label)
    return bool(words) and all(word in _UNITS for word in words)


def columns_of(names: Sequence[Name]) -> list[int]:
    """Where x, y and z stand among the names, or else longitude and latitude; or empty."""
    roles = [name.role for name in names]
    for system in _COORDINATE_SYSTEMS:
        if all(role in roles for role in system):
            return [roles.index(role) for role in system]
    return []


def repeated(names: Sequence[Name]) -> str:
    """A coordinate that more than one of the names claims; empty if there is none."""
    roles = [name.role for name in names]
    for index in columns_of(names):
        if roles.count(roles[index]) > 1:
            return roles[index]
    return ""


def before_brackets(label: str) -> str:
    """A label without its unit or remark in brackets."""
    return _OPENING_BRACKET.split(label)[0]


def words_of(label: str) -> list[str]:
    """The words of a label in lower case, with a degree sign spelt out."""
    label = label.replace("°", " deg ").replace("º", " deg ")
    label = unicodedata.normalize("NFKC", label)
    if label.lower() not in _ROLES:  # CoLat is one word
        label = _CAMEL_CASE_JOINT.sub(" ", label)
    return _WORD.findall(label.lower())
