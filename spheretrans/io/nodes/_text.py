"""Node files in text: columns set apart by white space, commas, semicolons, tabs or bars.

The first row of numbers is the model for the others. It fixes the delimiter and the number of
fields, and the header is matched against it.

`numpy.loadtxt` and `pandas.read_csv` must be told what a user does not tell us: where the rows
begin, and their decimal sign. Nor do they keep the line of each row, which our messages name.
"""

import contextlib
import re
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from spheretrans._util import files, memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io._coordinates import AXES, Name, columns_of, repeated
from spheretrans.io.nodes import _angles, _fields, _labels
from spheretrans.io.nodes._preamble import (
    MOST_SHOWN,
    Header,
    Preamble,
    check_length,
    header_fault,
    read_preamble,
)
from spheretrans.io.nodes._table import Table

# The memory that reading takes: the file as bytes, as text and as lines; and Python's overhead.
_COPIES_OF_FILE = 4
_BYTES_PER_STRING = 150  # a line; or a field, where the angles are more than plain numbers
_LESS_MEMORY = "Save it as .npy."

# A spreadsheet's closing row, as in `Total,104.75,55.75` or `"Mean:" 0.1 0.2`.
_SUMMARY_ROW = re.compile(
    r"""
    [\s,;|"]*                           # any empty fields
    (?: (?: grand[ ] )? totals? | sum | mean | average )
    [:"]* \s* [-,;|\d"]                 # and the field ends there, so `Sumatra` is a node
    """,
    re.VERBOSE | re.IGNORECASE,
)
_MOST_SUMMARY_ROWS = 3
_NUMBERED_NAME = re.compile(r"#\d")


@dataclass(frozen=True)
class RowReader:
    """Reads rows that are laid out like the first.

    Attributes
    ----------
    path
        The file, for messages.
    first_row
        The number of the line that holds the first row, from 1.
    first_fields
        The fields of that row.
    delimiter
        What separates the fields; None for white space.
    columns
        Which fields to read, from 0.
    names
        What those hold. If it is empty, they are the columns that the first row fills.
    """

    path: Path
    first_row: int
    first_fields: list[str]
    delimiter: str | None
    columns: list[int]
    names: Sequence[Name]

    def read(self, lines: list[str]) -> tuple[Array, Sequence[int]]:
        """The numbers, of shape (rows, columns), and the line number of each row."""
        # These take 8 bytes a number, where a list would take 32.
        values = array("d")
        line_numbers = array("q")
        for line_number, line in enumerate(lines[self.first_row - 1 :], self.first_row):
            row = self._plain_row(line)
            if row is None:
                if not _fields.has_fields(line):
                    continue
                row = self._checked_row(line, line_number)
            values.extend(row)
            line_numbers.append(line_number)
        return np.array(values).reshape(len(line_numbers), len(self.columns)), line_numbers

    def read_fields(self, lines: list[str]) -> tuple[list[list[str]], Sequence[int]]:
        """As `read`, but all the fields of each row, as text."""
        rows = []
        line_numbers = []
        for line_number, line in enumerate(lines[self.first_row - 1 :], self.first_row):
            if _fields.has_fields(line):
                fields = self._checked_fields(line, line_number)
                rows.append(fields + [""] * (len(self.first_fields) - len(fields)))
                line_numbers.append(line_number)
        return rows, line_numbers

    @cached_property
    def _empty_columns(self) -> list[int]:
        """The columns that are skipped only because the first row leaves them empty."""
        if self.names:
            return []
        return [column for column, field in enumerate(self.first_fields) if not field]

    def _plain_row(self, line: str) -> list[float] | None:
        """The numbers of a line with nothing unusual in it; None for any other.

        Most lines are plain, and `_checked_row` takes several times as long.
        """
        delimiter = self.delimiter
        if self._empty_columns or "_" in line or '"' in line:
            return None
        if delimiter is None and ", " in line:  # a delimiter, not a decimal comma
            return None
        # The sign of a comment spoils the first number, unless the first field is not read.
        if 0 not in self.columns and _fields.comment(line) is not None:
            return None

        if delimiter != ",":
            line = line.replace(",", ".")
        fields = line.replace("D", "e").split(delimiter)
        if len(fields) != len(self.first_fields):
            return None
        try:
            return [float(fields[column]) for column in self.columns]
        except ValueError:
            return None

    def _checked_row(self, line: str, line_number: int) -> list[float]:
        """The numbers of any line, or an error that says what is wrong with it."""
        fields = self._checked_fields(line, line_number)
        row = []
        for column in self.columns:
            value = _fields.number(fields[column])
            if value is None:
                raise InputError(
                    f"{self.path}, line {line_number}: field {column + 1} is "
                    f"{fields[column][:MOST_SHOWN]!r}, not a number. Correct it, begin a remark "
                    "with #, or name the columns in a header line, such as 'x y z' or "
                    "'name lon lat'."
                )
            row.append(value)
        return row

    def _checked_fields(self, line: str, line_number: int) -> list[str]:
        """Refuses a row that is shorter or longer than the first, or fills one of its gaps."""
        check_length(line, line_number, self.path)
        fields = _fields.split(line, self.delimiter)
        filled = _fields.count_filled(fields)
        first_filled = _fields.count_filled(self.first_fields)
        needed = max(self.columns, default=0) + 1
        too_short = len(fields) < max(needed, first_filled)
        too_long = filled > len(self.first_fields)
        if too_short or too_long:
            noun = "field" if filled == 1 else "fields"
            cause = _missing_from(fields, self.columns, self.names)
            raise InputError(
                f"{self.path}, line {line_number}: has {filled} {noun}, where line "
                f"{self.first_row} has {first_filled}.{cause} Correct the rows, or begin a remark "
                "with #."
            )
        if any(fields[column] for column in self._empty_columns if column < len(fields)):
            raise InputError(
                f"{self.path}, line {self.first_row}: a field is empty that line {line_number} "
                "fills. Correct the row."
            )
        return fields


def text_table(data: bytes, path: Path) -> Table:
    """The coordinate columns of a text file, or all its columns if it does not name them."""
    size = _COPIES_OF_FILE * len(data) + _BYTES_PER_STRING * data.count(b"\n")
    memory.require(size, f"Reading {path}", _LESS_MEMORY)
    lines = _fields.split_lines(files.decode(data, path))

    preamble = read_preamble(lines, path)
    first_line = lines[preamble.first_row - 1]
    delimiter = choose_delimiter(first_line, preamble.header)
    first_fields = _fields.split(first_line, delimiter)

    labels = column_labels(preamble, first_line, first_fields, path)
    if labels:
        names = _labels.names_of(labels)
        columns = columns_of(names)
        names = [names[column] for column in columns]
    else:
        names = []
        columns = [column for column, field in enumerate(first_fields) if field]
    reader = RowReader(path, preamble.first_row, first_fields, delimiter, columns, names)
    table = _named_table(reader, lines, labels) if labels else _unnamed_table(reader, lines)

    if preamble.header is not None and 0 not in columns:
        warn_of_skipped_names(reader, lines, preamble.header, _NUMBERED_NAME)
    _check_counts(preamble, len(table.values), path)
    return table


def _named_table(reader: RowReader, lines: list[str], labels: list[str]) -> Table:
    """Plain numbers are read at once. Only longitudes and latitudes may be anything else."""
    path = reader.path
    names = _labels.names_of(labels)
    are_angles = [name.role for name in reader.names] == list(AXES)
    if not are_angles or _angles.are_plain(labels, names, reader.first_fields):
        with contextlib.suppress(InputError) if are_angles else contextlib.nullcontext():
            values, line_numbers = reader.read(lines)
            refuse_summary_rows(lines, line_numbers, path)
            return Table(path, values, reader.names, line_numbers)

    memory.require(_BYTES_PER_STRING * len(labels) * len(lines), f"Reading {path}", _LESS_MEMORY)
    rows, line_numbers = reader.read_fields(lines)
    refuse_summary_rows(lines, line_numbers, path)

    def error(row: int, message: str) -> InputError:
        return InputError(f"{path}, line {line_numbers[row]}: {message}")

    values, names = _angles.AngleReader(labels, names, rows, error).read()
    return Table(path, values, names, line_numbers)


def _unnamed_table(reader: RowReader, lines: list[str]) -> Table:
    """All the columns. A header with unknown names is a title, as long as they need no names."""
    fault = header_fault(lines, range(reader.first_row - 1, 0, -1))
    has_text = not all(_fields.looks_numeric(reader.first_fields[each]) for each in reader.columns)
    if fault and (has_text or (fault.names_one_angle and len(reader.columns) == 2)):
        raise InputError(f"{reader.path}: {fault.message}")
    values, line_numbers = reader.read(lines)
    return Table(reader.path, values, (), line_numbers, header_fault=fault.message if fault else "")


def choose_delimiter(first_line: str, header: Header | None) -> str | None:
    """A label in a row may hold any character, so the header is the better guide where it fits."""
    if header is not None and header.delimiter is not None:
        fields = _fields.split(first_line, header.delimiter)
        if len(fields) == len(header.labels):
            return header.delimiter
    return _fields.find_delimiter(first_line)


def column_labels(
    preamble: Preamble, first_line: str, first_fields: list[str], path: Path
) -> list[str]:
    """The label of each field in a row; empty if nothing names the coordinates."""
    header = preamble.header
    if header is None:
        return []
    labels = _aligned_labels(header, first_line, first_fields)
    names = _labels.names_of(labels)
    where = f"{path}, line {header.line_number}"

    filled = _fields.count_filled(first_fields)
    if not filled <= len(names) <= len(first_fields):
        # `# x y z` above four columns says no more than is assumed of a file with no header.
        if header.in_comment and [name.role for name in names[:3]] == ["x", "y", "z"]:
            return []
        cause = _missing_from(first_fields, range(len(names)), names)
        raise InputError(
            f"{where}: the header names {len(names)} columns, but line {preamble.first_row} has "
            f"{filled}.{cause} Correct that row, or give each column one name."
        )
    if not columns_of(names):
        raise InputError(
            f"{where}: the names do not say which angle is which. "
            "Name them lon and lat, or lon and colat, with _deg or _rad for the unit."
        )
    if role := repeated(names):
        raise InputError(f"{where}: more than one column is named {role}. Rename all but one.")
    return labels + [""] * (len(first_fields) - len(labels))


def _aligned_labels(header: Header, first_line: str, first_fields: list[str]) -> list[str]:
    """The labels of a header, with some dropped or added so that they match the fields."""
    labels = header.labels[: _fields.count_filled(header.labels)]
    if "" in labels[1:] and len(header.labels) == len(first_fields):  # as in `lat,,lon,`
        return header.labels
    if len(labels) > len(first_fields):
        labels = [label for label in labels if label]
    surplus = _fields.count_filled(first_fields) - len(labels)

    # In `12.05 S 77.04 W`, the letters have no labels of their own.
    axes = [_angles.axis_of(_angles.letters_of(field)) for field in first_fields]
    if surplus == 2 and sorted(filter(None, axes)) == sorted(AXES):
        remaining = iter(labels)
        return [_labels.HEMISPHERE if axis else next(remaining, "") for axis in axes]
    if surplus == 1 and not header.in_comment and _has_row_names(header, first_line, first_fields):
        return [_labels.ROW_NAMES, *labels]
    return labels


def _has_row_names(header: Header, first_line: str, first_fields: list[str]) -> bool:
    """Whether the first field is one of R's row names, above which it writes no label.

    A header that forgets its last column is also one label short, so there must be another sign.
    """
    names = _labels.names_of(header.labels)
    is_angle = [_angles.parse(field) is not None for field in first_fields]
    columns = [column for column in columns_of(names) if column + 1 < len(first_fields)]
    if not all(is_angle[column] for column in columns):
        return all(is_angle[column + 1] for column in columns)
    if not header.is_quoted:
        return False
    if header.delimiter is None and first_fields[0] in ("0", "1"):
        return True
    # R puts quotes round the labels, the row names and other text, but not round numbers.
    quoted_count = first_line.count('"') // 2
    if not first_line.lstrip().startswith('"') or quoted_count >= len(first_fields):
        return False
    return first_fields[0].isdecimal() or quoted_count > 1 or names[0].role != "other"


def warn_of_skipped_names(
    reader: RowReader, lines: list[str], header: Header, start: re.Pattern[str]
) -> None:
    """A row such as `#1 Dock,10.75,59.91` is a comment, but may have been meant as a place."""
    for line_number, line in enumerate(lines[header.line_number :], header.line_number + 1):
        if not start.match(line) or len(line) > _fields.LONGEST_LINE:
            continue
        if len(_fields.split(line, reader.delimiter)) == len(reader.first_fields):
            warnings.warn(
                f"{reader.path}, line {line_number}: begins with {line[0]}, so it is skipped as a "
                "comment. If it is a place, put its name in double quotes.",
                stacklevel=2,
            )
            return


def refuse_summary_rows(
    lines: list[str], line_numbers: Sequence[int], path: Path, noun: str = "node"
) -> None:
    """In a file with a column of labels, a row of totals or means would pass for a node."""
    for line_number in line_numbers[-_MOST_SUMMARY_ROWS:]:
        if _SUMMARY_ROW.match(lines[line_number - 1]):
            raise InputError(
                f"{path}, line {line_number}: is a summary of the rows, not a {noun}. Remove it."
            )


def _check_counts(preamble: Preamble, row_count: int, path: Path) -> None:
    for line_number, count in preamble.counts.items():
        if count != row_count:
            raise InputError(
                f"{path}, line {line_number}: announces {count} nodes, but {row_count} follow. "
                "Restore the file, or correct or remove this line."
            )


def _missing_from(fields: list[str], columns: Sequence[int], names: Sequence[Name]) -> str:
    """A sentence on the first of the named columns that a row is too short for, if any."""
    for column, name in zip(columns, names, strict=False):
        if column >= len(fields) and name.role in AXES:
            return f" The {AXES[name.role]} is missing."
    return ""
