"""What the labels of a table's columns say when they are read together.

A table has more ways to name a place than the variables of a file have:

    station_lon, station_lat            any subject, if both have the same
    lat_deg, lat_min, lat_sec           the parts of an angle; also LatD, LatM, LatS
    lat, min, NS, lon, min, EW          parts that belong to the column before them
    lat_hem, N/S, hemisphere            a column of the letters N, S, E and W

Here a `Name` may also have the roles "lon minutes", "lat seconds" and so on, and "hemisphere".
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from spheretrans.io._coordinates import (
    AXES,
    QUALIFIERS,
    SOUTH,
    Name,
    before_brackets,
    columns_of,
    parse,
    words_of,
)

HEMISPHERE = "hemisphere"
ROW_NAMES = "name (row)"
"""The label that is given to the column above which R writes none."""

_PARTS = {
    "minutes": re.compile(r"m|mm|(arc)?min(s|ut\w*)?"),
    "seconds": re.compile(r"s|ss|(arc)?se[ck](s|[ou]nd\w*)?"),
    HEMISPHERE: re.compile(r"h|hem|hemi\w*|ns|ew|dir|direction|ref|card|cardinal|sign"),
}
# These need no coordinate in the label to mean a hemisphere.
_PLAINLY_HEMISPHERE = re.compile(r"hem|hemi\w*|ns|ew")
_NORTH_OR_SOUTH = re.compile(r"\b(n (or )?s|s n|north south)\b")
_EAST_OR_WEST = re.compile(r"\b(e (or )?w|w e|east west)\b")
_SEXAGESIMAL = re.compile(r"(arc)?min(utes|s)?|arcsec\w*|dms?|d+mm(ss)?")
# As in `latd`, `longmin`, `XLAT` or `lon0`.
_RUN_TOGETHER = re.compile(
    r"""
    ( x | station | stn | sta | site | obs | gps | decimal | dec | geo )?
    ( latitude | longitude | lat | long | lon )
    ( d | dd | deg | m | min | s | sec | h | hem | dir | ns | ew | \d+ )?
    """,
    re.VERBOSE,
)
_DEGREES = {"d", "dms"}
# With one of these words, a longitude and a latitude are not the place of the row.
_OTHER_QUANTITIES = {
    *("err", "error", "sigma", "std", "sd", "uncertainty", "accuracy", "precision"),
    *("min", "max", "minimum", "maximum", "bounds", "bnds", "range"),
    *("delta", "diff", "offset", "step", "spacing", "res", "resolution", "index", "idx"),
    *("rot", "rotated", "mag", "magnetic", "geomagnetic"),
}
_NOT_HEMISPHERES = {"name", "region", "zone", "type", "flag", "status", "wind"}


class _SortedLabel(NamedTuple):
    """The words of a label, sorted by what they say."""

    axis: str
    """Either "lon" or "lat"; empty if the label names neither."""
    part: str
    """A key of `_PARTS`; empty if the label names none."""
    subject: frozenset[str]
    """All other words but units, fillers and remarks in brackets."""
    words: list[str]


def names_of(labels: Sequence[str]) -> list[Name]:
    """The meaning of each label."""
    names = [parse(label) for label in labels]
    sorted_labels = [_sorted(label) for label in labels]
    parts = _parts_with_axis(sorted_labels)
    for column, role in parts.items():
        names[column] = Name(role)
    if not columns_of(names):
        others = {column: each for column, each in enumerate(sorted_labels) if column not in parts}
        for column, name in _pairs_with_one_subject(others, labels).items():
            names[column] = name
    for column, role in _parts_without_axis(sorted_labels, names).items():
        names[column] = Name(role)
    return names


def lacking(labels: Sequence[str]) -> list[str]:
    """Which of "longitude" and "latitude" are wanting, in labels that name no place."""
    roles = {name.role for name in names_of(labels)}
    if not roles & AXES.keys():
        roles = {_sorted(label).axis for label in labels}
    return [word for axis, word in AXES.items() if axis not in roles] or list(AXES.values())


def may_be_hemisphere(label: str) -> bool:
    """Whether a label leaves open what its column holds."""
    return _NOT_HEMISPHERES.isdisjoint(words_of(label))


def promises_minutes(label: str) -> bool:
    """Whether a label such as `lat (deg.min)` or `lat (DDMM)` rules out decimal degrees."""
    return any(map(_SEXAGESIMAL.fullmatch, words_of(label)))


def _sorted(label: str) -> _SortedLabel:
    words = _separate_words(label)
    axes = [word for word in words if parse(word).role in AXES]
    axis = parse(axes[0]).role if len(axes) == 1 and "co" not in words else ""
    parts = [(part, word) for word in words for part in _PARTS if _PARTS[part].fullmatch(word)]
    part, part_word = parts[-1] if parts else ("", "")
    subject = set(_separate_words(before_brackets(label)))
    subject -= {*axes, part_word, *_DEGREES, *QUALIFIERS}
    return _SortedLabel(axis, part, frozenset(subject), words)


def _separate_words(label: str) -> list[str]:
    text = " ".join(words_of(label))
    text = _EAST_OR_WEST.sub("ew", _NORTH_OR_SOUTH.sub("ns", text))
    words: list[str] = []
    for word in text.split():
        found = _RUN_TOGETHER.fullmatch(word)
        words += filter(None, found.groups()) if found else [word]
    return words


def _parts_with_axis(labels: list[_SortedLabel]) -> dict[int, str]:
    """The roles of labels such as `lat_min`, beside another that holds the degrees."""
    wholes = {(each.axis, each.subject) for each in labels if each.axis and not each.part}
    bounded = {each.axis for each in labels if "max" in each.words}
    roles = {}
    for column, label in enumerate(labels):
        has_whole = any(axis == label.axis and label.subject <= subject for axis, subject in wholes)
        is_minimum = "min" in label.words and label.axis in bounded
        if has_whole and label.part == HEMISPHERE:
            roles[column] = HEMISPHERE
        elif has_whole and label.part and not is_minimum:
            roles[column] = f"{label.axis} {label.part}"
    return roles


def _pairs_with_one_subject(
    labels: dict[int, _SortedLabel], texts: Sequence[str]
) -> dict[int, Name]:
    """The names of labels such as `station_lon` and `station_lat`, or `lat (°S)`."""
    candidates = {
        column: label
        for column, label in labels.items()
        if label.axis and _OTHER_QUANTITIES.isdisjoint(label.words)
    }
    known = {(label.axis, label.subject) for label in candidates.values()}
    # In `lon_s, lat_s` the letter is no direction.
    lon_words = {word for each in candidates.values() if each.axis == "lon" for word in each.words}
    names = {}
    for column, label in candidates.items():
        if all((axis, label.subject) in known for axis in AXES):
            qualifiers = " ".join(sorted((QUALIFIERS - SOUTH).intersection(label.words)))
            name = parse(f"{label.axis} ({qualifiers})")
            if label.axis == "lat":
                southward = SOUTH.intersection(words_of(texts[column])) - lon_words
                name = name._replace(negated=bool(southward) and label.part != HEMISPHERE)
            names[column] = name
    return names


def _parts_without_axis(labels: list[_SortedLabel], names: list[Name]) -> dict[int, str]:
    """The roles of labels such as `min` or `N/S`.

    Minutes and seconds follow their angle. They could also be a time or a height, so they count
    only if both angles have them.
    """
    roles = {}
    for column, label in enumerate(labels):
        is_marked = any(map(_PLAINLY_HEMISPHERE.fullmatch, label.words))
        if is_marked and not label.axis and all(word.isdigit() for word in label.subject):
            roles[column] = HEMISPHERE
    angles = {name.role: column for column, name in enumerate(names) if name.role in AXES}
    for distance, part in enumerate(("minutes", "seconds"), 1):
        following = {column + distance: axis for axis, column in angles.items()}
        found = [labels[column] for column in following if column < len(labels)]
        if sum(not each.axis and (each.part == part or not each.words) for each in found) < 2:
            break
        roles |= {column: f"{axis} {part}" for column, axis in following.items()}
    return roles
