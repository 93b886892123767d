"""What stands above the numbers in a text file. Each of these parts may be missing.

    # spheretrans nodes, format 1       comments, one of which may give the format
    Stations for run 7                  titles
    N = 2                               a count line
    name,lon,lat                        a header, which may also stand in a comment
    -,deg,deg                           a row of units
    Oslo,10.75,59.91                    the first row

Lines are numbered from 1, as in an editor.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from spheretrans._util.errors import MOST_SHOWN, InputError
from spheretrans.io import _coordinates
from spheretrans.io.nodes import _angles, _fields, _labels
from spheretrans.io.nodes._table import check_format

_LONGEST_PREAMBLE = 10_000  # lines; it bounds the time spent on a wrong file
_LONGEST_GAP = 10  # lines between a header and its rows

_FORMAT_LINE = re.compile(r"spheretrans nodes, format (?P<version>\d+)")

# A line that announces the number of nodes, as in `1849`, `N = 1849` or `1849 points`.
_COUNT_LINE = re.compile(
    r"""
    (?: (?: n | count | nodes | points ) \s* [=:,;\s] \s* )?
    (?P<count> \d{1,12} )
    (?: \s+ (?: nodes | points ) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)

# What may introduce a header, as in `columns: lon lat`.
_HEADER_INTRODUCTION = re.compile(
    r"^ \s* (?: columns? | fields | format | variables ) \s* [:=]", re.VERBOSE | re.IGNORECASE
)

# One label in a header without delimiters, as in `"site name"`, `lon` or `Latitude (deg)`.
_LABEL = re.compile(
    r"""
    " [^"]* "                           # anything in quotes
    | [^\s(\[]+                         # or a word,
      (?: \s* [(\[] [^)\]]* [)\]] )?    # with any unit in brackets after it
    """,
    re.VERBOSE,
)
_HEADER_REMARK = re.compile(r"\s[#!]")

# A line with one of these words is a sentence about the coordinates, not a header.
_PROSE = {"and", "as", "in", "of", "on", "or", "to", "then", "not"}
_ANGLES = ("lon", "lat", "colat", "greek")

_THREE_DECIMALS = re.compile(r"\d[.,]\d{3}")


@dataclass
class Header:
    """The line that names the columns.

    Attributes
    ----------
    labels
        The text above each column, with the unit from any row of units.
    line_number
        Where the header stands.
    delimiter
        What separates the labels; None for white space, and in a comment.
    in_comment
        Whether the header is a comment, and so may be a mere remark on the data.
    is_quoted
        Whether each label stands in quotes.
    """

    labels: list[str]
    line_number: int
    delimiter: str | None = None
    in_comment: bool = False
    is_quoted: bool = False


@dataclass
class Preamble:
    """What the lines above the numbers say.

    Attributes
    ----------
    first_row
        The number of the first line that holds a node.
    header
        None if the file does not name its columns.
    counts
        For the number of each count line, how many nodes it announces.
    """

    first_row: int
    header: Header | None = None
    counts: dict[int, int] = field(default_factory=dict)


def read_preamble(lines: list[str], path: Path) -> Preamble:
    """Read up to the first line that is, or was meant as, a node."""
    preamble = scan(lines, path, _is_row)
    if preamble.first_row > len(lines):
        if fault := header_fault(lines, range(1, min(len(lines), _LONGEST_PREAMBLE) + 1)):
            raise InputError(f"{path}: {fault.message}")
        raise InputError(
            f"{path}: holds no nodes. Give one on each line, as x y z or as longitude and latitude."
        )
    _take_shape_line(preamble, lines, path)
    if preamble.header is None:
        _take_letters(preamble, lines)
    return preamble


class HeaderFault(NamedTuple):
    """Why a line that looks like a header does not name the coordinates."""

    message: str
    names_one_angle: bool


def header_fault(lines: list[str], line_numbers: Iterable[int]) -> HeaderFault | None:
    """The fault of the first of these lines that has a word above each field of a row."""
    for line_number in line_numbers:
        line = lines[line_number - 1]
        labels = list(filter(None, _split_labels(line))) if _fields.has_fields(line) else []
        if len(labels) < 2 or any(map(_fields.looks_numeric, labels)):
            continue
        next_lines = lines[line_number : line_number + _LONGEST_GAP]
        below = next(filter(_fields.has_fields, next_lines), "")
        fields = list(filter(None, _fields.split(below, _fields.find_delimiter(below))))
        fits = len(fields) - len(labels) in (0, 1)  # a column of row names has no label
        if fits and any(map(_fields.looks_numeric, fields)):
            lacking = _labels.lacking(labels)
            message = (
                f"The header in line {line_number}, {line.strip()[:MOST_SHOWN]!r}, names no "
                f"{' and no '.join(lacking)}. Name the columns lon and lat, or x, y and z."
            )
            return HeaderFault(message, len(lacking) == 1)
    return None


def check_length(line: str, line_number: int, path: Path) -> None:
    """Refuse a line that cannot be one node."""
    if len(line) > _fields.LONGEST_LINE:
        raise InputError(
            f"{path}, line {line_number}: longer than {_fields.LONGEST_LINE:,} characters. "
            "Give one node on each line."
        )


def scan(lines: list[str], path: Path, is_row: Callable[[list[str]], bool]) -> Preamble:
    """Read up to the first row, which `is_row` tells from a title by its fields.

    If there is none, the first row is the line after the last.
    """
    header = None
    counts = {}
    for line_number, line in enumerate(lines[:_LONGEST_PREAMBLE], 1):
        check_length(line, line_number, path)
        if _fields.is_blank(line):
            continue
        below_true_header = header is not None and not header.in_comment

        comment = _fields.comment(line)
        if comment is not None:
            if format_line := _FORMAT_LINE.search(comment):
                check_format(path, format_line["version"])
            labels = _split_labels(comment.lstrip("#%!"))
            if not below_true_header and _is_header(labels, in_comment=True):
                header = Header(labels, line_number, in_comment=True)
            continue

        delimiter = _fields.find_delimiter(line)
        fields = [each for each in _fields.split(line, delimiter) if each]
        labels = _split_labels(line)
        if count_line := _COUNT_LINE.fullmatch(" ".join(fields)):
            counts[line_number] = int(count_line["count"])
        elif _is_header(labels, in_comment=False):
            is_quoted = line.count('"') == 2 * len(labels)
            header = Header(labels, line_number, delimiter, is_quoted=is_quoted)
        elif header is not None and _is_row_of_units(labels, header):
            header.labels = _with_units(header.labels, labels)
        elif below_true_header or is_row(fields):
            return Preamble(line_number, header, counts)
        # Any other line is a title.
    return Preamble(len(lines) + 1, header, counts)


def _take_shape_line(preamble: Preamble, lines: list[str], path: Path) -> None:
    """Treat a first row such as ``100 3``, above rows of three numbers, as a count line."""
    line_number = preamble.first_row
    words = lines[line_number - 1].split()
    if len(words) != 2 or not all(word.isdecimal() and len(word) < 12 for word in words):
        return
    count = int(words[0])
    width = int(words[1])

    lines_below = lines[line_number:]
    next_line = lines_below[0] if lines_below else ""
    check_length(next_line, line_number + 1, path)
    if width != len(_fields.split(next_line, _fields.find_delimiter(next_line))):
        return
    if width > 2:
        preamble.counts[line_number] = count
        preamble.first_row += 1
    elif count == sum(1 for line in lines_below if line.strip()):
        raise InputError(
            f"{path}, line {line_number}: could be a node, or the numbers of rows and columns. "
            "Remove it, or write the node with decimal points."
        )


def _take_letters(preamble: Preamble, lines: list[str]) -> None:
    """Let hemispheres name the columns. A row with a long name may have passed for a title."""
    if not _labels_by_letters(lines[preamble.first_row - 1]):
        return
    for line_number, line in enumerate(lines, 1):
        if _fields.has_fields(line) and (labels := _labels_by_letters(line)):
            preamble.first_row = line_number
            preamble.header = Header(labels, line_number, _fields.find_delimiter(line))
            return


def _labels_by_letters(line: str) -> list[str]:
    """Labels for a row such as `Lima 12.05S 77.04W`, whose letters name its only two numbers."""
    fields = _fields.split(line, _fields.find_delimiter(line))
    angles = [_angles.parse(each) for each in fields]
    columns = [column for column, angle in enumerate(angles) if angle]
    letters = [
        angle.letter if angle else _angles.letters_of(each)
        for angle, each in zip(angles, fields, strict=True)
    ]
    axes = [_angles.axis_of(letter) for letter in letters if letter]
    if len(columns) != 2 or sorted(axes) != sorted(_coordinates.AXES):
        return []
    labels = [_labels.HEMISPHERE if letter else "name" for letter in letters]
    for column, axis in zip(columns, axes, strict=True):
        labels[column] = axis
    return labels


def _split_labels(line: str) -> list[str]:
    """The labels that a line would give if it were a header."""
    line = _HEADER_INTRODUCTION.sub("", line)
    delimiter = _fields.find_delimiter(line)
    if delimiter is not None:
        return _fields.split(line, delimiter)
    return _LABEL.findall(_HEADER_REMARK.split(line)[0])


def _is_header(labels: list[str], in_comment: bool) -> bool:
    """Whether labels name coordinates, as opposed to mentioning them in a sentence."""
    roles = [name.role for name in _labels.names_of([label for label in labels if label])]
    mostly_unknown = 2 * roles.count("") >= len(roles)
    if in_comment and mostly_unknown:
        return False
    if _PROSE & set(labels):
        return False
    if any(map(_angles.parse, labels)):
        return False
    angle_count = sum(role in _ANGLES for role in roles)
    return angle_count >= 2 or {"x", "y", "z"} <= set(roles)


def _is_row_of_units(labels: list[str], header: Header) -> bool:
    """Whether a line gives a unit, or a dash for none, below each label of the header."""
    if len(labels) != len(header.labels):
        return False
    # 1 is the unit of a plain number.
    if any(_fields.looks_numeric(label) and label != "1" for label in labels):
        return False
    has_unit = any(_coordinates.is_unit(label) or label == "min" for label in labels)
    return has_unit or set(labels) <= {"", "-"}


def _with_units(labels: list[str], units: list[str]) -> list[str]:
    """Labels such as ``lon (deg)``. An empty label stays empty."""
    return [f"{label} ({unit})" if label else "" for label, unit in zip(labels, units, strict=True)]


def _is_row(fields: list[str]) -> bool:
    """Whether a line is a row rather than a title.

    A line that could be either counts as a row, and is then refused if it is none. The other way
    round, a damaged first row would be dropped in silence.
    """
    numeric_count = sum(_fields.looks_numeric(each) for each in fields)
    letter_count = sum(bool(_angles.letters_of(each)) for each in fields)
    if letter_count == 2 <= numeric_count:  # the hemispheres are parts of the numbers
        numeric_count += 1
    if 2 * numeric_count >= len(fields):
        return True
    has_coordinate = any(_THREE_DECIMALS.search(each) for each in fields)
    return has_coordinate and len(fields) <= 4
