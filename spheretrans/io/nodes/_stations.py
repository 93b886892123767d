"""Tables of stations: a name, a longitude and a latitude in each row of a text file.

Unlike a node file, such a table must have a header. Most lists of places give the latitude first,
most programs the longitude, and the numbers of a few stations seldom tell which.
"""

import itertools
import re
import unicodedata
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from spheretrans._util import files, netcdf
from spheretrans._util.errors import MOST_SHOWN, InputError
from spheretrans.io._coordinates import (
    ANGLE_SLACK,
    AXES,
    CARTESIAN,
    before_brackets,
    columns_of,
    is_unit,
    parse,
    repeated,
    words_of,
)
from spheretrans.io.nodes import _angles, _fields, _labels, _table, _text
from spheretrans.io.nodes._preamble import Header, Preamble, scan
from spheretrans.io.nodes._read import PACKED
from spheretrans.io.nodes._table import Table

_SIZE_LIMIT = 20 * 10**6  # bytes; some 200,000 stations

# The labels of a column of names, as their words run together, with the best first.
_STATION = "station|stn|sta|site|receptor"
_PLACE = "place|location|city|town|observatory|airport|point|label"
_NETWORK = "wmo|wigos|icao|iata|gaw"
_NAME_LABELS = (
    f"({_STATION})?names?|nameof(the)?({_STATION})",
    f"({_PLACE})names?",
    f"({_STATION})s?",
    _PLACE,
    f"({_NETWORK})?({_STATION}|{_PLACE})?(id|identifier|code)|{_NETWORK}",
    f"({_NETWORK}|{_STATION})+(no|nr|number|index)",
)
_INDEX_LABEL = re.compile(r"|unnamed0|index")  # of pandas, whose index may hold the names

_NAME_LIKE_COMMENT = re.compile(r"#\d|[!%]\w")  # as in `#1 Dock` or `!Karas`
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_INVISIBLE = "\ufeff\u200b "
_HEMISPHERES = ("N", "S", "E", "W")

_HOW_TO_QUOTE = "Put double quotes round a name or a label that holds a space, the delimiter or #."


def read_stations(path: str | Path) -> dict[str, tuple[float, float]]:
    """Read a table of named places.

    Parameters
    ----------
    path
        A text or CSV file whose header labels a name, a longitude and a latitude, in any order.
        A name is preferred to an id, and other columns are ignored.

    Returns
    -------
    dict
        From each name to its degrees east and north, in the order of the file. Longitudes are not
        wrapped, and two stations may share a place.

    Raises
    ------
    InputError
        If the file is not such a table, a name is empty or repeated, or a coordinate is missing or
        out of range.
    """
    path = _table.as_path(path)
    data = files.read_bytes(path, _SIZE_LIMIT)
    if data.startswith((*PACKED, *netcdf.SIGNATURES)):
        raise InputError(
            f"{path}: is a workbook, an archive or another binary file. Save the stations as CSV."
        )
    lines = _fields.split_lines(files.decode(data, path))
    labels, rows, line_numbers = _read_rows(lines, path)
    column = _name_column(labels, rows, path)
    labels[column] = "name"  # so that a station called South is not taken for a hemisphere

    def error(row: int, message: str) -> InputError:
        return InputError(f"{path}, line {line_numbers[row]}: {message}")

    values, axes = _angles.AngleReader(labels, _labels.names_of(labels), rows, error).read()
    table = Table(path, values, axes, line_numbers)
    names = _checked_names([row[column] for row in rows], column, table)
    return dict(zip(names, _places(table), strict=True))


def _read_rows(lines: list[str], path: Path) -> tuple[list[str], list[list[str]], list[int]]:
    """The label of each column, the fields of each row, and the line of each row."""
    preamble = scan(lines, path, _has_two_numbers)
    header = _checked_header(preamble, len(lines), path)
    first_row = _first_row(lines, header, preamble.first_row, path)

    delimiter = _delimiter(lines[first_row - 1], header)
    if delimiter is None:
        lines = [_with_name_quoted(line, len(header.labels)) for line in lines]
    first_line = lines[first_row - 1]
    first_fields = _fields.split(first_line, delimiter)

    try:
        labels = _text.column_labels(Preamble(first_row, header), first_line, first_fields, path)
        names = _labels.names_of(labels)
        columns = columns_of(names)
        axes = [names[column] for column in columns]
        reader = _text.RowReader(path, first_row, first_fields, delimiter, columns, axes)
        rows, line_numbers = reader.read_fields(lines)
    except InputError as error:
        raise InputError(f"{error} {_HOW_TO_QUOTE}") from None

    # The first half of `Washington, DC` would pass for one of R's row names.
    is_index = first_fields[0].isdecimal() or first_line.lstrip().startswith('"')
    if labels[0] == _labels.ROW_NAMES and not is_index and _labelled_names(header.labels):
        raise InputError(f"{path}, line {first_row}: has more fields than labels. {_HOW_TO_QUOTE}")
    _text.refuse_summary_rows(lines, line_numbers, path, "station")
    _text.warn_of_skipped_names(reader, lines, header, _NAME_LIKE_COMMENT)
    return labels, rows, list(line_numbers)


def _has_two_numbers(fields: list[str]) -> bool:
    return sum(bool(_angles.parse(field)) for field in fields) >= 2


def _checked_header(preamble: Preamble, line_count: int, path: Path) -> Header:
    """The header, without the x, y and z that a node file would prefer to its angles."""
    header = preamble.header
    if header is None:
        where = f", line {preamble.first_row}" if preamble.first_row <= line_count else ""
        raise InputError(
            f"{path}{where}: no header names both the longitude and the latitude. Begin the table "
            "with a line such as 'name,lon,lat' or 'name lat lon', in the order of its columns, "
            "with no # before it and no bare number among the labels."
        )
    labels = ["other" if parse(label).role in CARTESIAN else label for label in header.labels]
    names = _labels.names_of(labels)
    if not AXES.keys() <= {name.role for name in names} or repeated(names):
        raise InputError(
            f"{path}, line {header.line_number}: the header must name one longitude and one "
            "latitude. Label one column lon and one lat."
        )
    return replace(header, labels=labels)


def _first_row(lines: list[str], header: Header, first_found: int, path: Path) -> int:
    """Below the header only units are passed over: a title or a count is a damaged station."""
    for line_number, line in enumerate(lines[header.line_number :], header.line_number + 1):
        if not _fields.has_fields(line):
            continue
        if line_number >= first_found:
            return line_number
        if sum(map(is_unit, _fields.split(line, _fields.find_delimiter(line)))) < 2:
            return line_number
    raise InputError(f"{path}: holds no stations. Give one on each line below the header.")


def _delimiter(first_line: str, header: Header) -> str | None:
    """As in a node file, but for two cases that names bring with them."""
    delimiter = _text.choose_delimiter(first_line, header)
    if header.delimiter is not None:
        return delimiter
    if header.is_quoted and "\t" in first_line:
        return "\t"  # which between quotes passes for white space
    has_two_angles = _has_two_numbers(first_line.split())
    if delimiter == "," and has_two_angles:
        return None  # the comma is a decimal sign, or part of a name
    return delimiter


def _with_name_quoted(line: str, label_count: int) -> str:
    """A row such as `New York -74.0 40.7` with its words made one field, if it then fits.

    Numbers and hemispheres are never joined, since that could shift the coordinates.
    """
    words = _fields.split(line, None)
    if len(words) <= label_count or '"' in line or not _fields.has_fields(line):
        return line
    fields: list[str] = []
    for is_text, group in itertools.groupby(words, _is_word):
        run = list(group)
        fields += ['"' + " ".join(run) + '"'] if is_text else run
    index_count = int(words[0].isdecimal())
    fits = label_count <= len(fields) <= label_count + index_count
    return " ".join(fields) if fits else line


def _is_word(word: str) -> bool:
    has_letter = any(map(str.isalpha, word))
    is_number = _fields.looks_numeric(word) or _angles.parse(word) is not None
    return has_letter and not is_number and word.upper() not in _HEMISPHERES


def _run_together(label: str) -> str:
    return "".join(words_of(before_brackets(label)))


def _labelled_names(labels: list[str]) -> list[int]:
    """The columns whose labels promise names, with the best first."""
    return [
        column
        for pattern in _NAME_LABELS
        for column, label in enumerate(labels)
        if label != _labels.ROW_NAMES and re.fullmatch(pattern, _run_together(label))
    ]


def _name_column(labels: list[str], rows: list[list[str]], path: Path) -> int:
    """The best labelled column; or else an index that does more than count the rows."""
    if columns := _labelled_names(labels):
        return columns[0]
    if labels[0] == _labels.ROW_NAMES or _INDEX_LABEL.fullmatch(_run_together(labels[0])):
        index = [row[0] for row in rows]
        counts = ([str(start + row) for row in range(len(rows))] for start in (0, 1))
        if any(index) and index not in counts:
            return 0
    listed = ", ".join(filter(None, labels))
    raise InputError(
        f"{path}: none of the columns {listed[:MOST_SHOWN]!r} names the stations. Label the column "
        "of names 'name', or add one."
    )


def _checked_names(fields: list[str], column: int, table: Table) -> list[str]:
    names = [field.replace("\u00a0", " ").strip(_INVISIBLE) for field in fields]
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        subject = f"the name {name[:MOST_SHOWN]!r} in field {column + 1}"
        if not name:
            raise table.error(row, f"field {column + 1}, the name, is empty. Fill it in.")
        if "\ufffd" in name:
            raise table.error(row, f"{subject} is not in UTF-8. Save the file as CSV UTF-8.")
        if _CONTROL_CHARACTER.search(name):
            raise table.error(row, f"{subject} holds a control character. Remove the character.")
        first = first_rows.setdefault(unicodedata.normalize("NFC", name), row)
        if first != row:
            raise table.error(
                row, f"{subject} repeats {table.place(first)}. Give each station its own name."
            )
    return names


def _places(table: Table) -> list[tuple[float, float]]:
    """The degrees east and north. One station may well lie where they could be radians."""
    _table.check_finite(table)
    if not any(name.unit for name in table.names) and _table.unit_is_unclear(table):
        warnings.warn(
            f"{table.path}: the angles are so small that they could be radians, but are taken as "
            "degrees. Label them lon_deg and lat_deg, or lon_rad and lat_rad.",
            stacklevel=3,
        )
        table = replace(table, names=[name._replace(unit="degrees") for name in table.names])
    are_radians = any(name.unit == "radians" for name in table.names)
    slack = ANGLE_SLACK if are_radians else 1  # a pole is exact in degrees
    with np.errstate(over="ignore"):  # a huge value ends in a message
        lon, lat = _table.to_lonlat(table, slack)
    return list(zip(lon.tolist(), lat.tolist(), strict=True))
