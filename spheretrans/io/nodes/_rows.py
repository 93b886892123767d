"""The rows of numbers in a text file, each checked against the first."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io._coordinates import AXES, Name
from spheretrans.io.nodes import _fields
from spheretrans.io.nodes._preamble import check_length

_MOST_SHOWN = 40  # characters of a bad field in a message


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
        """The numbers of a line with nothing unusual in it, or None if there is any doubt.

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
                    f"{fields[column][:_MOST_SHOWN]!r}, not a number. Correct it, begin a remark "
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
            cause = missing_from(fields, self.columns, self.names)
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


def missing_from(fields: list[str], columns: Sequence[int], names: Sequence[Name]) -> str:
    """A sentence on the first of the named columns that a row is too short for, if any."""
    for column, name in zip(columns, names, strict=False):
        if column >= len(fields) and name.role in AXES:
            return f" The {AXES[name.role]} is missing."
    return ""
