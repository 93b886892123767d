"""The one door to the netCDF library, and a check that the library does not make.

No other module imports netCDF4, or lets xarray open or write a netCDF file. That is for three
reasons.

Threads. Neither the library nor HDF5 may run in two threads at once, even on different files.
xarray reads the caller's lazy datasets under a lock of its own, so the door takes that one too.

Handles. HDF5 shares its state among all handles on one file, and closing one of them leaves a
dangling pointer in any string variable, such as ERA5's `expver` (HDF5 issue 5359). The caller or
another thread may well hold a handle too. A file that may have strings is therefore read as a
memory map, which HDF5 takes for another file. Only the pages that are touched are read.

Names. The library takes a backslash for a slash, and some relative paths for addresses.
"""

import contextlib
import ctypes
import errno
import math
import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spheretrans._util import files, platforms

if TYPE_CHECKING:
    import xarray as xr

# How the files begin: netCDF-4 is HDF5, and netCDF-3 has three classic formats.
HDF5_SIGNATURE = b"\x89HDF"
CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
SIGNATURES = (HDF5_SIGNATURE, *CLASSIC_SIGNATURES)

LOCK = threading.RLock()
"""Hold this while reading from a caller's xarray object, which may have no lock of its own."""


class _Door:
    """Admits one thread to the library, which may enter again. It must not read xarray objects."""

    def __init__(self) -> None:
        self._entries: list[contextlib.ExitStack] = []

    def __enter__(self) -> None:
        with contextlib.ExitStack() as locks:
            locks.enter_context(LOCK)
            # Until xarray has loaded this module it reads no file, and importing it takes long.
            backend = sys.modules.get("xarray.backends.netCDF4_")
            if not self._entries and hasattr(backend, "NETCDF4_PYTHON_LOCK"):
                locks.enter_context(backend.NETCDF4_PYTHON_LOCK)  # type: ignore[union-attr]
            self._entries.append(locks.pop_all())

    def __exit__(self, *error: object) -> None:
        self._entries.pop().close()


_DOOR = _Door()


@contextlib.contextmanager
def reading(path: Path, may_have_strings: bool = True) -> Iterator[Any]:
    """The file as a `netCDF4.Dataset`. Other threads wait until the block ends."""
    with _DOOR, _handle(path, may_have_strings) as file:
        yield file


@contextlib.contextmanager
def writing(path: Path, mode: Literal["w", "a"]) -> Iterator[Any]:
    """Likewise for a new file, or for one to add to, which must still be there."""
    import netCDF4

    # In the place of a file that is gone, the library would silently begin a new one.
    with _DOOR, path.open("rb" if mode == "a" else "ab") as held, _library_name(path) as name:
        with netCDF4.Dataset(name, mode) as file:
            yield file
        if mode == "a" and not os.path.samestat(os.fstat(held.fileno()), path.stat()):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))


def open_dataset(path: Path) -> "xr.Dataset":
    """The file as a lazy dataset, with its times as numbers. The caller must close it."""
    import xarray as xr

    class Store(xr.backends.NetCDF4DataStore):
        def close(self, **options: Any) -> None:
            with _DOOR:
                handles.close()

        def __deepcopy__(self, memo: Any) -> "Store":
            return self  # copies of the dataset share the open file

    with _DOOR, contextlib.ExitStack() as stack:
        store = Store(stack.enter_context(_handle(path, may_have_strings=True)), lock=_DOOR)
        dataset = xr.open_dataset(store, engine="store", decode_times=False)
        handles = stack.pop_all()
    return dataset


def dump(dataset: "xr.Dataset", file: Any, encoding: Mapping[Any, Any]) -> None:
    """Put a dataset that is in memory into a file from `writing`."""
    import xarray as xr

    dataset.dump_to_store(xr.backends.NetCDF4DataStore(file, lock=_DOOR), encoding=encoding)


def attribute(owner: Any, name: str) -> str:
    """An attribute of a variable or a file as text, without Fortran's padding; empty if missing."""
    if name not in owner.ncattrs():
        return ""
    return str(owner.getncattr(name)).strip()


def default_fills() -> Mapping[str, Any]:
    """What the library leaves where nothing was written, by the code of a type such as "f4"."""
    import netCDF4

    return netCDF4.default_fillvals


@contextlib.contextmanager
def _handle(path: Path, may_have_strings: bool) -> Iterator[Any]:
    """The file, open for reading. Enter and leave the block only behind the door."""
    import netCDF4

    with contextlib.ExitStack() as stack:
        image = stack.enter_context(_image(path)) if may_have_strings else None
        if image is None:
            name = stack.enter_context(_library_name(path))
            yield stack.enter_context(netCDF4.Dataset(name))
        else:
            yield stack.enter_context(netCDF4.Dataset("image.nc", memory=image))


@contextlib.contextmanager
def _image(path: Path) -> Iterator[Any]:
    """The file's bytes as a memory map; None where the library had better open it by name.

    netCDF-3 has no need of a map, HDF5 heeds no writer's lock on one, and a system may refuse it.
    """
    image = None
    with path.open("rb") as file:
        is_classic = file.read(4) in CLASSIC_SIGNATURES
        if not is_classic and not is_being_written(path):
            with contextlib.suppress(OSError, ValueError):  # the latter for an empty file
                image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if image is None:
        yield None
        return
    with image:
        # netCDF4 never releases the buffer of a file that it fails to open, which would keep the
        # map from closing. So it gets a bare view of the same memory.
        address = np.frombuffer(image, np.uint8).ctypes.data
        yield (ctypes.c_char * len(image)).from_address(address)


def is_being_written(path: Path) -> bool:
    """Whether a program holds HDF5's lock for writing, unless the user has turned locks off."""
    if os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() in ("FALSE", "0"):
        return False
    if platforms.is_windows():  # which cannot tell who only reads
        return False
    return files.is_locked(path)


@contextlib.contextmanager
def _library_name(path: Path) -> Iterator[Path]:
    """A name by which the library finds this file: its own if that is plain, or else a link's."""
    path = path.absolute()
    is_plain = "\\" not in str(path) and str(path).isprintable()  # and so is valid Unicode
    if platforms.is_windows() or is_plain:
        yield platforms.ascii_alias(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link.nc")
        link.symlink_to(path)
        yield link


def check_complete(file: Any, path: Path) -> None:
    """Refuse a netCDF-3 file that is cut short, which the library would pad with zeros."""
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        is_cut = not _opens_in_scipy(path)
    else:
        is_cut = file.data_model == "NETCDF3_64BIT_DATA" and path.stat().st_size < _least_size(file)
    if is_cut:
        raise ValueError("it is shorter than its header says")


def _opens_in_scipy(path: Path) -> bool:
    """SciPy checks the size as it opens a file. Its error, if kept, would keep the file open."""
    from scipy.io import netcdf_file

    try:
        with path.open("rb") as raw:
            netcdf_file(raw, mmap=True).close()
    except (ValueError, TypeError, IndexError):
        return False
    return True


def _least_size(file: Any) -> int:
    """The bytes of a file in the format CDF-5, which SciPy cannot read, without any padding.

    In its header a tag or a type takes 4 bytes, and a count, a length or an offset takes 8.
    """

    def attributes_size(owner: Any) -> int:
        size = 4 + 8  # a tag and a count
        for name in owner.ncattrs():
            value = owner.getncattr(name)
            content = len(value) if isinstance(value, str) else np.asarray(value).nbytes
            size += 8 + len(name) + 4 + 8 + content  # a name, a type, a count and the values
        return size

    size = 4 + 8 + attributes_size(file)  # the signature and the number of records come first
    size += 4 + 8 + sum(8 + len(name) + 8 for name in file.dimensions)
    size += 4 + 8
    for name, variable in file.variables.items():
        size += 8 + len(name) + 8 + 8 * variable.ndim + attributes_size(variable) + 4 + 8 + 8
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size
