"""Refusing a problem that cannot fit, before anything is allocated.

psutil tells what the machine has free, but knows nothing of the limits that Linux sets on a job.
A container or a batch system such as SLURM puts a job in a *control group*, and the kernel kills
the job if the group passes its limit, however much memory the machine has free. Groups nest, as in
/slurm/job_7/step_0, and the limit of every enclosing group holds too. So what is left is

    the least, over the process's group and its ancestors, of  limit - (usage - cached files).

The usage counts the cache of the files that the job has read, which the kernel gives up on demand.

A group is a folder of small files, whose names differ between versions 1 and 2 of the interface.
/proc/self/cgroup names the process's groups, and /proc/self/mountinfo says where their folders are.
"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from spheretrans._util.errors import InputError

_ALWAYS_FITS = 5e7  # bytes; for less, asking the system would cost more than allocating


def available() -> int:
    """Bytes that this process can expect: free memory, within any control group or ulimit."""
    limits = [psutil.virtual_memory().available]
    in_groups = left_in_groups()
    if in_groups is not None:
        limits.append(in_groups)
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


class _Version(NamedTuple):
    """The names that one version of the interface uses."""

    file_system: str
    usual_mount: str
    limit_file: str
    usage_file: str
    cache_keys: tuple[str, ...]  # in the file memory.stat


_VERSION_1 = _Version(
    file_system="cgroup",
    usual_mount="/sys/fs/cgroup/memory",
    limit_file="memory.limit_in_bytes",
    usage_file="memory.usage_in_bytes",
    cache_keys=("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _Version(
    file_system="cgroup2",
    usual_mount="/sys/fs/cgroup",
    limit_file="memory.max",
    usage_file="memory.current",
    cache_keys=("active_file", "inactive_file"),
)


def left_in_groups(root: Path = Path("/")) -> int | None:
    """Bytes left within the tightest limit; None if there is none. Tests give another `root`."""
    amounts = []
    for version in (_VERSION_1, _VERSION_2):
        for folder in _group_folders(root, version):
            # A group without a limit has no such file, or the word "max" in it.
            with contextlib.suppress(ValueError):
                amounts.append(_left_in_group(folder, version))
    return min(amounts, default=None)


def _left_in_group(folder: Path, version: _Version) -> int:
    limit = int(_read(folder / version.limit_file))
    usage = int(_read(folder / version.usage_file) or 0)
    for line in _read(folder / "memory.stat").splitlines():
        key, _, value = line.partition(" ")
        if key in version.cache_keys:
            usage -= int(value)
    return max(limit - max(usage, 0), 0)


def _group_folders(root: Path, version: _Version) -> Iterator[Path]:
    """The folders of this process's group, and of those of its ancestors that it can see."""
    group = _own_group(root, version)
    for top_group, mount_point in _mounts(root, version):
        top_folder = root / mount_point.lstrip("/")
        yield top_folder
        # A container sees only a part of the tree, so the top need not be the group /.
        if group.is_relative_to(top_group) and ".." not in group.parts:
            folder = top_folder
            for name in group.relative_to(top_group).parts:
                folder = folder / name
                yield folder


def _own_group(root: Path, version: _Version) -> PurePosixPath:
    """From a line such as `4:memory:/slurm/job_7` in version 1, or `0::/slurm/job_7` in 2."""
    wanted = "memory" if version is _VERSION_1 else ""
    for line in _read(root / "proc/self/cgroup").splitlines():
        fields = line.split(":", maxsplit=2)
        if len(fields) == 3 and wanted in fields[1].split(","):
            return PurePosixPath(fields[2])
    return PurePosixPath("/")


def _mounts(root: Path, version: _Version) -> list[tuple[str, str]]:
    """For each mount of the groups' tree: the group at its top, and its folder.

    They are the fourth and fifth fields of a line such as
    `30 24 0:26 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory`.
    """
    mounts = []
    for line in _read(root / "proc/self/mountinfo").splitlines():
        place, _, kind = line.partition(" - ")
        fields = place.split()
        if len(fields) < 5 or not kind.startswith(f"{version.file_system} "):
            continue
        options = kind.split()[-1].split(",")
        if version is _VERSION_2 or "memory" in options:
            mounts.append((fields[3], fields[4]))
    return mounts or [("/", version.usual_mount)]


def _read(path: Path) -> str:
    """The text of a file; empty if it cannot be read, as on any system but Linux."""
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
