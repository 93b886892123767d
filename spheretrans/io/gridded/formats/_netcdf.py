"""netCDF files. Each read opens the file and closes it, with the library's lock held throughout.

So no handle is left for the garbage collector to close in some other thread, the user may mend the
file at any time, and HDF5's chunk caches do not pile up over many files.
"""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spheretrans._util import files, netcdf, platforms
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.gridded.formats._packing import with_default_fill
from spheretrans.io.gridded.formats._variable import DataSource, Key, Variable, grouped

_SMALL = 2_000  # values: a vector up to this length is read at once, to save opening the file again
_LIBRARY_ERRORS = (OSError, RuntimeError, ValueError, IndexError, TypeError, AttributeError)


def netcdf_sources(path: Path, is_hdf5: bool) -> list[DataSource]:
    """One source for each group of the file."""
    if is_hdf5 and netcdf.is_being_written(path):
        raise InputError(f"{path}: is locked by a program that is writing it. Close it there.")
    stamp = _stamp(path)
    with _File(path, stamp, mapped=is_hdf5).opened() as root:
        if not is_hdf5:
            netcdf.check_complete(root, path)
        file = _File(path, stamp, mapped=is_hdf5 and _has_strings(root))
        return grouped(str(path), _tree(file, root), _attributes(root))


@dataclass(frozen=True)
class _File:
    """A file, as it was when its variables were listed."""

    path: Path
    stamp: tuple[int, int]
    mapped: bool

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            if _stamp(self.path) != self.stamp:
                raise InputError(f"{self.path}: has changed since the run began. Run it again.")
            with netcdf.reading(self.path, may_have_strings=self.mapped) as root:
                yield root
        except InputError:
            raise
        except FileNotFoundError:
            raise InputError(f"{self.path}: was removed during the run. Put it back.") from None
        except _LIBRARY_ERRORS as error:
            reason = getattr(error, "strerror", None) or error
            if platforms.is_windows() and files.is_locked(self.path):
                reason = f"{reason}; or it is locked by a program that is writing it"
            if "filter" in str(reason).lower():
                raise InputError(
                    f"{self.path}: is compressed in a way that this netCDF library lacks "
                    f"({reason}). Point HDF5_PLUGIN_PATH at the filter's plugin."
                ) from None
            raise InputError(
                f"{self.path}: this netCDF file is cut short or damaged ({reason}). "
                "Download it again."
            ) from None

    def fetch(self, location: str, key: Key) -> Array:
        with self.opened() as root:
            return _stored(root[location], key)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _has_strings(group: Any) -> bool:
    if any(variable.dtype is str for variable in group.variables.values()):
        return True
    return any(_has_strings(child) for child in group.groups.values())


def _tree(file: _File, root: Any) -> dict[str, dict[str, Variable]]:
    """The variables of each group, by its path.

    The coordinate of a dimension may stand in any group below the one that defines the dimension.
    It then serves all groups that share the dimension, which CF calls the lateral search.
    """
    tree: dict[str, dict[str, Variable]] = {}
    groups = [root]
    for group in groups:
        groups += group.groups.values()
        tree[group.path] = {}
        for name, stored in group.variables.items():
            if stored.dtype is not str and not isinstance(stored.datatype, np.dtype):
                continue
            variable = tree[group.path][name] = _variable(file, group.path, stored)
            if variable.dims == (name,):
                tree[stored.get_dims()[0].group().path].setdefault(name, variable)
    return tree


def _attributes(owner: Any) -> dict[str, Any]:
    attrs = {}
    for name in owner.ncattrs():
        with contextlib.suppress(KeyError):  # an attribute of a type that the library cannot read
            attrs[name] = owner.getncattr(name)
    return attrs


def _variable(file: _File, group: str, variable: Any) -> Variable:
    dtype = np.dtype(variable.dtype)
    attrs = with_default_fill(_attributes(variable), dtype)
    dims = variable.dimensions
    shape = variable.shape
    if dtype.kind == "S":  # the last dimension runs along the letters of a word
        dims = dims[:-1]
        shape = shape[:-1]
    fetch: Any = functools.partial(file.fetch, f"{group.rstrip('/')}/{variable.name}")
    if len(dims) <= 1 and dtype.kind in "iuf" and variable.size <= _SMALL:
        fetch = _stored(variable, (slice(None),) * len(dims)).__getitem__
    return Variable(variable.name, dims, shape, dtype, attrs, fetch, group=group)


def _stored(variable: Any, key: Key) -> Array:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    if isinstance(variable.chunking(), list):
        variable.set_var_chunk_cache(size=0)  # one read meets each chunk once
    values = np.asarray(variable[key or ...])
    if values.dtype.kind == "S" and values.ndim:
        words = np.ascontiguousarray(values).view(f"S{max(values.shape[-1], 1)}")[..., 0]
        return np.char.decode(words, errors="replace")
    return values
