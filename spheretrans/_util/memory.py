"""Refusing a problem that cannot fit, before anything is allocated."""

import sys

import psutil

from spheretrans._util import cgroups
from spheretrans._util.errors import InputError

_ALWAYS_FITS = 5e7  # bytes; for less, asking the system would cost more than allocating


def available() -> int:
    """Bytes that this process can expect: free memory, within any control group or ulimit."""
    limits = [psutil.virtual_memory().available]
    left_in_group = cgroups.memory_left()
    if left_in_group is not None:
        limits.append(left_in_group)
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        sizes = {resource.RLIMIT_AS: used.vms}  # ulimit -v
        if sys.platform == "linux":  # elsewhere ulimit -d does not count large arrays
            sizes[resource.RLIMIT_DATA] = used.data
        for kind, size in sizes.items():
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                limits.append(max(cap - size, 0))
    return min(limits)


def require(size: float, what: str, fix: str) -> None:
    """Raise an `InputError` unless `size` bytes are to be had.

    `what` is the subject of the message, as in "Reading nodes.txt", and `fix` its last sentence.
    """
    if size <= _ALWAYS_FITS:
        return
    free = available()
    if size > free:
        raise InputError(
            f"{what} needs about {_gigabytes(size)} GB of memory, "
            f"and {_gigabytes(free)} GB are available. {fix}"
        )


def _gigabytes(size: float) -> str:
    decimals = 2 if size < 1e9 else 1
    return f"{size / 1e9:,.{decimals}f}"
