"""Longitudes and latitudes that are written as more than one plain number.

    10.75E    W 77.04                   with the letter of the hemisphere
    59°54'36"N    59:54:36    59 54 N   with minutes and seconds
    12 | 3 | 0 | S                      with any of these in a column of its own

A sign and a letter must agree: -12.05 S is south, and -12.05 N is refused.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io._coordinates import AXES, Name, columns_of
from spheretrans.io.nodes import _fields, _labels
from spheretrans.io.nodes._labels import HEMISPHERE

_LETTERS = {"lon": ("E", "W"), "lat": ("N", "S")}  # the positive hemisphere, and the negative
_DIRECTION = r"(?:(north|south|east|west)(?:ern)?|([nsew]))[ ./]*"
_DIRECTIONS = re.compile(f"{_DIRECTION}(?:{_DIRECTION})?", re.IGNORECASE | re.ASCII)
_ANGLE = re.compile(
    r"""
    (?P<before> [NSEW] )? [ ]?
    (?P<degrees> [-+\u2212]? \d+ (?: [.,] \d* )? ) (?: [ ]? (?P<mark> ° | deg ) )?
    (?: (?(mark) [ ]? | [ :-] ) (?P<minutes> \d+ (?: [.,] \d* )? ) (?: [ ]? (?P<prime> ' ) )?
        (?: (?(prime) [ ]? | [ :-] ) (?P<seconds> \d+ (?: [.,] \d* )? ) [ ]? (?: " | '' )? )?
    )?
    [ ]? (?P<after> north | south | east | west | [NSEW] )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_PLAIN_MARKS = str.maketrans(
    dict.fromkeys("\u2032\u2019\u00b4", "'")
    | dict.fromkeys("\u2033\u201d", '"')
    | dict.fromkeys("\u00ba\u02da\ufffd", "°")  # U+FFFD is what a legacy code page leaves of it
)
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "<na>", "null", "none"}
_HALF_TURN = 180


class Angle(NamedTuple):
    """What one field says."""

    degrees: float
    """With its sign, but without that of the letter."""
    letter: str = ""
    is_plain: bool = True
    """Whether it is a bare number, which might also be in radians."""


def parse(field: str) -> Angle | None:
    """The angle in a field; None if it holds none."""
    number = _fields.number(field)
    if number is not None:
        return Angle(number)
    text = unicodedata.normalize("NFKC", field.translate(_PLAIN_MARKS))
    found = _ANGLE.fullmatch(" ".join(text.split()))
    if not found or (found["before"] and found["after"]):
        return None
    letter = (found["before"] or found["after"] or "")[:1].upper()
    if not (letter or found["mark"] or found["seconds"] or ":" in field):
        return None  # 10-20 may be a range, and `10 20` two columns
    parts = [found[part] for part in ("degrees", "minutes", "seconds") if found[part]]
    degrees = _sum_of_parts([_fields.number(part.rstrip(",")) for part in parts])
    if degrees is None:
        return None
    return Angle(degrees, letter, is_plain=False)


def letters_of(field: str) -> str:
    """The hemispheres that a field such as "S", "west" or "NE" names; empty for any other."""
    found = _DIRECTIONS.fullmatch(field)
    if not found:
        return ""
    return "".join(word[0] for word in found.groups() if word).upper()


def axis_of(letter: str) -> str:
    """The coordinate that has this hemisphere; empty if none has."""
    return next((axis for axis, pair in _LETTERS.items() if letter in pair), "")


def are_plain(labels: Sequence[str], names: Sequence[Name], first_row: Sequence[str]) -> bool:
    """Whether nothing in a table's header and first row asks for an `AngleReader`."""
    has_parts = any(name.role.endswith(("minutes", "seconds", HEMISPHERE)) for name in names)
    has_letters = any(map(letters_of, first_row))
    has_minutes = any(_labels.promises_minutes(labels[each]) for each in columns_of(names))
    return not (has_parts or has_letters or has_minutes)


@dataclass(frozen=True)
class AngleReader:
    """Reads the longitudes and latitudes of a table from the text of its fields.

    Attributes
    ----------
    labels, names
        The label of each column, and its meaning.
    rows
        The fields of each row, as many as there are labels.
    error
        Makes the exception for a row, from its index and a message.
    """

    labels: Sequence[str]
    names: Sequence[Name]
    rows: Sequence[Sequence[str]]
    error: Callable[[int, str], InputError]

    def read(self) -> tuple[Array, list[Name]]:
        """The angles, of shape (rows, 2), and the names that say what unit they are in."""
        hemispheres = self._hemisphere_columns()
        parts = {axis: self._part_columns(axis) for axis in AXES}
        self._require_minutes_of_both(parts)
        values = np.empty((len(self.rows), 2))
        names = []
        for index, axis in enumerate(AXES):
            [column] = self._columns(axis)
            name = self.names[column]
            own = [each for each in hemispheres if axis in self._axes(each)]
            angles = [self._angle(row, column, parts[axis]) for row in range(len(values))]
            for row, angle in enumerate(angles):
                values[row, index] = self._signed(row, name, angle, own)
            are_bare = not own and all(angle.is_plain for angle in angles)
            names.append(Name(axis, name.unit or ("" if are_bare else "degrees")))
        return values, names

    def _columns(self, role: str) -> list[int]:
        return [column for column, name in enumerate(self.names) if name.role == role]

    def _filled(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if row[column].lower() not in _MISSING]

    def _axes(self, column: int) -> set[str]:
        """The coordinates whose letters stand in a column, and "" if anything else does."""
        fields = set(self._filled(column))
        return {axis_of(letter) for field in fields for letter in letters_of(field) or "?"}

    def _hemisphere_columns(self) -> list[int]:
        """Those that are named so, and those that hold nothing but the letters of one axis."""
        named = self._columns(HEMISPHERE)
        for column in named:
            self._require_letters(column)
        given = [axis for column in named for axis in self._axes(column)]
        unnamed = {}
        for column, label in enumerate(self.labels):
            axes = self._axes(column)
            if (
                len(axes) == 1
                and axes.isdisjoint(["", *given])
                and _labels.may_be_hemisphere(label)
            ):
                unnamed[column] = axes.pop()
        if sorted([*given, *unnamed.values()]) == sorted(AXES):
            return [*named, *unnamed]
        for column, axis in unnamed.items():
            self._refuse_if_it_matters(column, axis)
        return named

    def _require_letters(self, column: int) -> None:
        for row, fields in enumerate(self.rows):
            field = fields[column]
            if field.lower() not in _MISSING and not letters_of(field):
                raise self.error(
                    row,
                    f"field {column + 1} is {field!r:.40}, not a hemisphere. Write N, S, E or W, "
                    f"or rename the column {self.labels[column]!r}.",
                )

    def _refuse_if_it_matters(self, column: int, axis: str) -> None:
        """One column of letters with an unknown label may be a hemisphere, or anything else."""
        [angle_column] = self._columns(axis)
        angles = map(parse, self._filled(angle_column))
        if any(angle and (angle.degrees < 0 or angle.letter) for angle in angles):
            return
        positive, negative = _LETTERS[axis]
        for row, fields in enumerate(self.rows):
            if letters_of(fields[column]) == negative:
                raise self.error(
                    row,
                    f"{fields[column]!r} in the column {self.labels[column]!r} could be the "
                    f"hemisphere of the {AXES[axis]}. Name the column {positive}{negative} if it "
                    "is, and flag if it is not.",
                )

    def _part_columns(self, axis: str) -> list[int]:
        """Those of the minutes and the seconds. Beside decimal degrees they are something else."""
        minutes = list(filter(self._filled, self._columns(f"{axis} minutes")))
        seconds = list(filter(self._filled, self._columns(f"{axis} seconds")))
        if not minutes or self._axes(minutes[0]) != {""}:  # a column with no label may hold letters
            return []
        if not self._are_whole(axis):
            return []
        if len(minutes) > 1 or len(seconds) > 1:
            raise self.error(
                0, f"the {AXES[axis]} has two columns of minutes or of seconds. Remove one."
            )
        return minutes + [each for each in seconds if self._axes(each) == {""}]

    def _are_whole(self, axis: str) -> bool:
        """Whether most of the degrees are whole numbers."""
        [column] = self._columns(axis)
        angles = [angle for angle in map(parse, self._filled(column)) if angle]
        return 2 * sum(angle.degrees.is_integer() for angle in angles) >= len(angles)

    def _require_minutes_of_both(self, parts: dict[str, list[int]]) -> None:
        """If one angle has more parts than the other, a label was probably not understood."""
        fewer, more = sorted(AXES, key=lambda axis: len(parts[axis]))
        if len(parts[fewer]) < len(parts[more]) and self._are_whole(fewer):
            raise self.error(
                0,
                f"the {AXES[more]} has minutes or seconds that the {AXES[fewer]} lacks. Name the "
                f"columns of both alike, as in {fewer}_min and {fewer}_sec.",
            )

    def _angle(self, row: int, column: int, parts: list[int]) -> Angle:
        field = self.rows[row][column]
        what = AXES[self.names[column].role]
        if field.lower() in _MISSING:
            raise self.error(
                row, f"field {column + 1}, the {what}, is missing. Fill it in, or remove the row."
            )
        angle = parse(field)
        if angle is None:
            raise self.error(
                row,
                f"field {column + 1} is {field!r:.40}, not a {what}. Write a number, with a sign "
                "or the letter of its hemisphere, or begin a remark with #.",
            )
        if parts:
            return self._with_parts(row, what, angle, [self.rows[row][part] for part in parts])
        if angle.is_plain and _labels.promises_minutes(self.labels[column]):
            raise self.error(
                row,
                f"the {what} is a plain number, but its label {self.labels[column]!r} speaks of "
                "minutes. Give decimal degrees under another label, or write as in 59:54:36.",
            )
        return angle

    def _with_parts(self, row: int, what: str, angle: Angle, fields: list[str]) -> Angle:
        """The angle with its minutes and seconds, which may bear their marks and the letter."""
        parts = [parse(re.sub("['\"]", "", field.translate(_PLAIN_MARKS))) for field in fields]
        degrees = _sum_of_parts(
            [angle.degrees, *(part.degrees if part else None for part in parts)]
        )
        if degrees is None:
            listed = " and ".join(map(repr, fields))
            raise self.error(
                row,
                f"the {what} has {angle.degrees:g} degrees, and then {listed}. Give whole degrees, "
                "and minutes and seconds from 0 to 60.",
            )
        letters = angle.letter + "".join(part.letter for part in parts if part)
        return Angle(degrees, letters, is_plain=False)

    def _signed(self, row: int, name: Name, angle: Angle, hemispheres: list[int]) -> float:
        """The angle, counted eastward or northward."""
        what = AXES[name.role]
        positive, negative = _LETTERS[name.role]
        letters = set(angle.letter)
        for column in hemispheres:
            letters |= set(letters_of(self.rows[row][column])) & {positive, negative}
        if letters == {negative} and abs(angle.degrees) <= _HALF_TURN:
            return -abs(angle.degrees)
        if letters == {positive} and angle.degrees >= 0:
            return angle.degrees
        if letters:
            listed = " and ".join(sorted(letters))
            raise self.error(
                row,
                f"the {what} {angle.degrees:g} cannot have the hemisphere {listed}. Give a size "
                f"without a sign, and either {positive} or {negative}.",
            )
        if hemispheres and 0 < angle.degrees < _HALF_TURN:
            raise self.error(row, f"the {what} has no hemisphere. Write {positive} or {negative}.")
        return -angle.degrees if name.negated else angle.degrees


def _sum_of_parts(parts: Sequence[float | None]) -> float | None:
    """Degrees, minutes and seconds as degrees; None unless they can be such."""
    numbers = [part for part in parts if part is not None]
    if len(numbers) < len(parts) or not all(0 <= number <= 60 for number in numbers[1:]):
        return None
    last_given = max((place for place, number in enumerate(numbers) if number), default=0)
    if not all(number.is_integer() for number in numbers[:last_given]):
        return None
    size = sum(abs(number) / 60**place for place, number in enumerate(numbers))
    return math.copysign(size, numbers[0])  # -0 degrees and 30 minutes is -0.5
