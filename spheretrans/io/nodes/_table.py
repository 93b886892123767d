"""What the readers of every node format share."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from spheretrans._util import files
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io._coordinates import Name

FORMAT = 1
"""The version of the node files that `write` makes."""

SIZE_LIMIT = 10**9
"""The most bytes in a file or an array, so that a wrong path cannot fill the memory."""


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
