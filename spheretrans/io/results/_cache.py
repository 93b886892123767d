"""A cache, for each user, of node sets that are slow to make."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import platformdirs

from spheretrans._util import files
from spheretrans._util.errors import ComputationError
from spheretrans._util.types import Array
from spheretrans._version import __version__

_DIGEST_SIZE = hashlib.sha256().digest_size
_STORED_TYPE = "<f8"


def cached_points(kind: str, count: int, options: str, make: Callable[[], Array]) -> Array:
    """What `make` gives, from the cache if it is there and whole. A cache that fails is no error.

    An entry is the coordinates as little-endian doubles, after the SHA-256 of them and of the key.
    """
    key = f"{__version__} {kind} {count} {options}".encode()
    folder = _folder()
    if folder is None:
        return make()
    path = folder / f"{kind}-{count}-{hashlib.sha256(key).hexdigest()[:16]}.nodes"
    points = _load(path, key)
    if points is None:
        points = make()
        _save(path, key, points)
    return points


def _folder() -> Path | None:
    """Where the cache is; None for a user who has no home folder and has named no other."""
    if chosen := os.environ.get("SPHERETRANS_CACHE"):
        return Path(chosen)
    try:
        folder = Path(platformdirs.user_cache_dir("spheretrans"))
    except (RuntimeError, OSError):
        return None
    # Without a home, the path may begin with a literal ~, which would make a folder of that name.
    return folder if folder.is_absolute() else None


def _load(path: Path, key: bytes) -> Array | None:
    try:
        entry = path.read_bytes()
    except OSError:
        return None
    digest = entry[:_DIGEST_SIZE]
    data = entry[_DIGEST_SIZE:]
    if hashlib.sha256(key + data).digest() != digest:
        return None
    return np.frombuffer(data, _STORED_TYPE).reshape(-1, 3).astype(float)


def _save(path: Path, key: bytes, points: Array) -> None:
    data = points.astype(_STORED_TYPE).tobytes()
    digest = hashlib.sha256(key + data).digest()
    with contextlib.suppress(OSError, ComputationError), files.atomic(path) as scratch:
        scratch.write_bytes(digest + data)
