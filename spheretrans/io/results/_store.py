"""Work in progress, kept beside a result until that is written."""

import contextlib
import re
from pathlib import Path

import numpy as np

from spheretrans._util import files
from spheretrans._util.errors import ComputationError
from spheretrans._util.types import Array

# An entry such as `0123456789abcdef.npz`, or its scratch file.
_ENTRY_NAME = re.compile(
    r"""
    \.?                 # a scratch file is hidden
    [0-9a-f]{16,}       # the key
    .* \.npz
    """,
    re.VERBOSE,
)


class Store:
    """Sets of arrays under hexadecimal keys. An entry is whole, or it is not there."""

    def __init__(self, result: Path) -> None:
        self.folder = result.with_name(f"{result.name}.resume")

    def save(self, key: str, arrays: dict[str, Array]) -> None:
        """Add or replace an entry. If the folder is removed meanwhile, the work still goes on."""
        with (
            contextlib.suppress(ComputationError),
            files.atomic(self.folder / f"{key}.npz") as scratch,
        ):
            np.savez(scratch, allow_pickle=False, **arrays)

    def load(self, key: str) -> dict[str, Array] | None:
        """The entry; or None if it is missing, or fails its checksum."""
        # Damage comes up as errors of zipfile, zlib, NumPy and the parser of the header.
        with contextlib.suppress(Exception), (self.folder / f"{key}.npz").open("rb") as file:
            return dict(np.load(file, allow_pickle=False))
        return None

    def count(self) -> int:
        """The number of entries."""
        return len(list(self.folder.glob("[0-9a-f]*.npz")))

    def clear(self) -> None:
        """Remove the entries, and any that a kill left half written."""
        with contextlib.suppress(OSError):
            for path in self.folder.iterdir():
                if _ENTRY_NAME.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()
