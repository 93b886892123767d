"""What the name of a column or a variable says: which coordinate it is, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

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
SOUTH = {"s", "south"}

# Words that add nothing to a name, as in grid_center_lon.
_FILLERS = {
    *("coord", "coords", "coordinate", "pos", "position"),
    *("node", "point", "cell", "grid", "center", "centre"),
    *("decimal", "dd", "in", "of", "the"),
}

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
    west = role == "lon" and bool(qualifiers & _WEST) and not qualifiers & _EAST
    return Name(role, unit, west)


def is_unit(label: str) -> bool:
    """Whether a label is a unit and nothing more."""
    words = words_of(label)
    return bool(words) and all(word in _UNITS for word in words)


def coordinates(names: Sequence[Name]) -> list[int]:
    """Where x, y and z stand among the names, or else longitude and latitude; or empty."""
    roles = [name.role for name in names]
    for system in _COORDINATE_SYSTEMS:
        if all(role in roles for role in system):
            return [roles.index(role) for role in system]
    return []


def repeated(names: Sequence[Name]) -> str:
    """A coordinate that more than one of the names claims; empty if there is none."""
    roles = [name.role for name in names]
    for index in coordinates(names):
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
