"""What differs from one system to another: the home folder, and paths on Windows.

**Windows.**
The netCDF library fails on a path with letters outside ASCII, such as a user's folder may have
(netcdf4-python, issues 941 and 1482). Windows gives most files a second, short name in ASCII, which
gets round that. Elsewhere every path is left as it is.

That is tested against mocks only, and not on Windows itself.

**The home folder** may be missing in a container, or on the compute nodes of a cluster.
"""

import ctypes
import os
import sys
from pathlib import Path

NON_ASCII_ADVICE = (
    "on Windows the netCDF library cannot open a path with letters outside ASCII, and this drive "
    "keeps no short names. Move the file to a path of plain letters."
)

_LONGEST_PATH = 32_768


def is_windows() -> bool:
    return sys.platform == "win32"


def needs_ascii(path: Path) -> bool:
    """Whether the netCDF library may fail on this path."""
    return is_windows() and not str(path).isascii()


def ascii_alias(path: Path) -> Path:
    """A name in ASCII for an existing file or folder, if it needs and has one; else the path."""
    if not needs_ascii(path):
        return path
    short = _short_name(str(path))
    if short and short.isascii():
        return Path(short)
    return path


def _short_name(path: str) -> str:
    """The 8.3 form of a path; empty if the system gives none."""
    if sys.platform != "win32":
        return ""
    buffer = ctypes.create_unicode_buffer(_LONGEST_PATH)
    ctypes.windll.kernel32.GetShortPathNameW(path, buffer, _LONGEST_PATH)
    return buffer.value


def home_is_known() -> bool:
    """Whether the system names a home folder, which need not exist."""
    return os.path.isabs(os.path.expanduser("~"))
