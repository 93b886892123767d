"""Keeping a command's output from harming other files, or another command's."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from spheretrans._util import files, netcdf
from spheretrans._util.errors import InputError

_PICTURE_MARK = files.SIGNATURE.encode()
_NODE_FILE_MARK = b"# spheretrans nodes"
_SEARCHED_BYTES = 2**16  # at each end of a picture, which is where its formats keep their metadata


def claim(output: Path, inputs: Iterable[Path], force: bool) -> None:
    """Refuse an output that cannot be written, is an input, or without `force` is not ours."""
    files.check_writable(output)
    if not output.exists():
        return
    if any(source.exists() and output.samefile(source) for source in inputs):
        raise InputError(f"{output}: is an input of this command. Choose another output path.")
    if files.is_locked(output) and not force:
        raise InputError(
            f"{output}: is locked by a program that is writing it. Close it there, or choose "
            "another output path."
        )
    is_empty = output.stat().st_size == 0
    if not (force or is_empty or _is_ours(output)):
        raise InputError(
            f"{output}: exists, and is not a spheretrans result. Choose another path, or add "
            "--force."
        )


@contextlib.contextmanager
def exclusive(output: Path) -> Iterator[None]:
    """Wait until no other run has this output, and clear away what a killed one left.

    The library filelock would leave its file beside every result, and slow the start.
    """
    path = output.resolve()
    lock = path.with_name(f".{path.name[:100]}.lock")
    with contextlib.ExitStack() as stack:
        if _acquire(lock, stack):
            stack.callback(lock.unlink, missing_ok=True)
            files.remove_scratch_files(path)
        yield


def _acquire(lock: Path, stack: contextlib.ExitStack) -> bool:
    """Wait for the lock, and hold it until the stack closes.

    Returns False where files cannot be locked. Results, being renamed into place, are still whole.
    """
    if sys.platform == "win32":
        return False
    import fcntl

    while True:
        try:
            file = stack.enter_context(lock.open("a"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                print("Waiting for another run that writes the same result.", file=sys.stderr)
                fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:
            return False
        # The last holder removes the file as it leaves, and a lock on a removed file is worthless.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                return True


def _is_ours(path: Path) -> bool:
    """Whether this package wrote the file: a result, a node file or a picture."""
    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
        tail = file.read()
    if head.startswith((b"\x89HDF", b"CDF")):
        with contextlib.suppress(OSError), netcdf.reading(path) as dataset:
            return any(name.startswith("spheretrans_") for name in dataset.ncattrs())
        return False
    return head.startswith(_NODE_FILE_MARK) or _PICTURE_MARK in head or _PICTURE_MARK in tail
