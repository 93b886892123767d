"""Keeping a command's output from harming other files, or another command's."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from spheretrans._util import files, netcdf, platforms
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

    Where files cannot be locked it does not wait. Results are renamed into place, so they are
    still whole.
    """
    path = output.resolve()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            stack.enter_context(_locked(path.with_name(f".{path.name[: files.LONGEST_STEM]}.lock")))
            files.remove_scratch_files(path)
        yield


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold the lock of this name, and remove its file afterwards.

    The file stands beside the result, so that runs on machines that share the folder all see it.
    """
    import filelock

    # A soft lock is only a file, which could outlive a killed run and block the next.
    lock = filelock.FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        print("Waiting for another run that writes the same result.", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        # filelock removes the file only on Windows. Elsewhere that is safe while the lock is held,
        # since a run that then gets the lock of the removed file notices, and tries again.
        if not platforms.is_windows():
            with contextlib.suppress(OSError):
                path.unlink()
        lock.release()


def _is_ours(path: Path) -> bool:
    """Whether this package wrote the file: a result, a node file or a picture."""
    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
        tail = file.read()
    if head.startswith(netcdf.SIGNATURES):
        with contextlib.suppress(OSError), netcdf.reading(path) as dataset:
            return any(name.startswith("spheretrans_") for name in dataset.ncattrs())
        return False
    return head.startswith(_NODE_FILE_MARK) or _PICTURE_MARK in head or _PICTURE_MARK in tail
