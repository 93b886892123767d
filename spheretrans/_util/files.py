"""Reading users' text, and writing files so that a failure loses nothing."""

import codecs
import contextlib
import glob
import os
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from spheretrans._util import platforms
from spheretrans._util.errors import ComputationError, InputError

SIGNATURE = "Made by spheretrans"
"""In the metadata of our pictures, so that they can be told from a user's own."""

# Byte-order marks. Those of UTF-32 come first, because one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEAST_ZEROS_IN_UTF_16 = 0.2  # of the bytes; digits and Latin letters give a half
_DOS_END_OF_FILE = "\x1a"

LONGEST_STEM = 100
"""The characters of a name that go into that of a file beside it, which has a limit too."""

_TOKEN_BYTES = 4
_SIDE_FILES = (".idx", ".index")  # which other programs leave beside GRIB files

# On Windows a file cannot be replaced while it is open, as it briefly is in a virus scanner.
_REPLACE_ATTEMPTS = 10
_REPLACE_PAUSE = 0.2  # seconds


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size <= limit:
                # A pipe or a device gives its size as 0, so the read itself is bounded too.
                data = file.read((size or limit) + 1)
                size = len(data)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({_reason(error)}). Check the path.") from None
    if size > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit / 1e6:g} MB. Is it the right file?"
        )
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16 or UTF-32.

    A byte of a legacy code page becomes U+FFFD. That is harmless in a comment; a caller must refuse
    it anywhere else, since the code page cannot be known.
    """
    text = data.decode(_encoding(data), errors="replace")
    text = text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line_number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line_number}: holds a NUL character, so it is damaged or not a text "
            "file. Remove the character, or save the file as UTF-8 text."
        )
    return text


def named(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that a user means by a path, which starts from the `folder` if it is relative.

    In ``~/a.nc`` and ``~user/a.nc`` the tilde means a home folder, unless only the path as written
    leads anywhere. In the name of a file, such as ``~a.nc``, it is a letter like any other.
    """
    as_written = folder / path
    parts = Path(path).parts
    if len(parts) < 2 or not os.fspath(path).startswith("~"):
        return as_written
    at_home = folder / os.path.expanduser(path)
    if parts[0] == "~":
        is_literal = bool(matches(as_written)) and not matches(at_home)
    else:
        is_literal = os.path.isdir(folder / parts[0]) and not matches(at_home)
    return as_written if is_literal else at_home


def expand(paths: Sequence[str]) -> list[Path]:
    """The files that paths and patterns name, each once. A pattern that matches none is kept."""
    found = []
    for path in map(Path, paths):
        found += matches(path) or [path]
    return list(dict.fromkeys(found))


def matches(path: Path) -> list[Path]:
    """The files that a path or a pattern names.

    The part of a path that exists is taken as it stands, even with brackets in its name.
    """
    try:
        if path.exists():
            return [path]
        folder = next((parent for parent in path.parents if parent.is_dir()), Path())
        names = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)
    except (OSError, ValueError):
        return []
    return [folder / name for name in sorted(names) if not name.endswith(_SIDE_FILES)]


def check_writable(path: Path) -> None:
    """Make the folder of an output, and prove that a file can be written there."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{path}: cannot be overwritten. Choose another output path.")
        if path.exists() and _is_open_on_windows(path):
            raise InputError(
                f"{path}: is open in a program, so Windows cannot replace it. Close it there, or "
                "choose another output path."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _scratch_path(path.resolve())
        probe.touch()
        probe.unlink()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written ({_reason(error)}). Choose another output path."
        ) from None


def is_locked(path: Path) -> bool:
    """Whether a program holds a file for writing, as the HDF5 library does."""
    if sys.platform == "win32":
        return _is_open_on_windows(path)
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` if the block succeeds.

    The netCDF library can open the scratch path, on Windows too. If the scratch file or its folder
    vanishes, that is a `ComputationError`.
    """
    scratch = None
    try:
        target = path.resolve()  # which fails if the working folder is gone
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_path(target)
        with _in_ascii(scratch) as alias:
            yield alias
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(target, scratch)
    except FileNotFoundError:
        if scratch and scratch.exists():
            raise  # some other file is missing
        raise vanished(path) from None
    finally:
        if scratch:
            scratch.unlink(missing_ok=True)


def vanished(path: Path) -> ComputationError:
    """The error for an output whose scratch file is gone."""
    return ComputationError(
        f"{path}: was not written, because its folder or its hidden scratch file was removed or "
        "moved meanwhile. Run it again, and leave the folder alone until it ends."
    )


def remove_scratch_files(path: Path) -> None:
    """Remove what `atomic` left beside `path` in a process that was killed."""
    any_token = "?" * (2 * _TOKEN_BYTES)
    stem = glob.escape(path.stem[:LONGEST_STEM])
    for stale in path.parent.glob(f".{stem}.{any_token}.partial{glob.escape(path.suffix)}"):
        stale.unlink(missing_ok=True)


def _scratch_path(path: Path) -> Path:
    """A new hidden name in the same folder, since only there is a rename atomic."""
    token = secrets.token_hex(_TOKEN_BYTES)
    return path.with_name(f".{path.stem[:LONGEST_STEM]}.{token}.partial{path.suffix}")


@contextlib.contextmanager
def _in_ascii(path: Path) -> Iterator[Path]:
    """Where to write a new file so that it ends up at `path`: see the module `windows`."""
    if not platforms.needs_ascii(path):
        yield path
        return
    folder = platforms.ascii_alias(path.parent)
    if platforms.needs_ascii(folder):
        folder = platforms.ascii_alias(Path(tempfile.gettempdir()))
    alias = folder / f".{secrets.token_hex(_TOKEN_BYTES)}.partial{path.suffix}"
    try:
        yield alias
        shutil.move(alias, path)
    finally:
        alias.unlink(missing_ok=True)


def _replace(path: Path, scratch: Path) -> None:
    """Put the scratch file in the place of `path`; or, if that is held open, beside it."""
    for _ in range(_REPLACE_ATTEMPTS):
        try:
            scratch.replace(path)
        except PermissionError:
            if not platforms.is_windows():
                raise
            time.sleep(_REPLACE_PAUSE)
        else:
            return
    token = secrets.token_hex(_TOKEN_BYTES)
    spare = path.with_name(f"{path.stem[:LONGEST_STEM]}.new-{token}{path.suffix}")
    scratch.rename(spare)
    raise PermissionError(
        f"{path}: is open in a program, so Windows cannot replace it. The new file is "
        f"{spare.name}, in the same folder."
    )


def _is_open_on_windows(path: Path) -> bool:
    """Windows refuses to rename a file that is open, even to its own name."""
    if not platforms.is_windows():
        return False
    try:
        path.rename(path)
    except PermissionError:
        return True
    return False


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its first character, and of many more.
    if data.count(0) < _LEAST_ZEROS_IN_UTF_16 * len(data):
        return "utf-8-sig"
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
