"""From what a config gives to sources: patterns are expanded, and the content tells the format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spheretrans._util import netcdf
from spheretrans._util.errors import InputError
from spheretrans._util.files import expand
from spheretrans.io.gridded.formats._grib import grib_sources
from spheretrans.io.gridded.formats._netcdf import netcdf_sources
from spheretrans.io.gridded.formats._variable import DataSource
from spheretrans.io.gridded.formats._xarray import xarray_sources
from spheretrans.io.gridded.formats._zarr import zarr_sources

_HEAD = 4096  # bytes in which a format shows itself
_HDF5_STARTS = (0, 512, 1024, 2048)  # a user's own block may come first
_GRIB_EDITIONS = (b"\x01", b"\x02")
_ZARR_FILES = (".zgroup", ".zarray", ".zmetadata", "zarr.json")

# How a file begins, what it then is, and the fix.
_OTHER_FORMATS = (
    (b"PK\x03\x04", "a zip archive", "Unpack it, and give the files inside."),
    (b"\x1f\x8b", "compressed with gzip", "Unpack it with gunzip."),
    (b"BZh", "compressed with bzip2", "Unpack it with bunzip2."),
    (b"\xfd7zXZ", "compressed with xz", "Unpack it with unxz."),
    (b"\x0e\x03\x13\x01", "HDF4", "Convert it to netCDF, as h4tonccf does."),
    (b"version https://git-lfs", "a pointer of Git LFS", "Fetch the data with `git lfs pull`."),
    (b"<", "a web page or XML, as a failed download leaves", "Download it again."),
)


def open_sources(given: Sequence[Any], select: Mapping[str, Any] | None = None) -> list[DataSource]:
    """From paths and patterns, or from xarray objects. Sources that are open already pass.

    The keys of `select` become labels where a GRIB message has them.
    """
    if all(isinstance(each, DataSource) for each in given):
        return list(given)
    sources = []
    if all(isinstance(each, str) for each in given):
        for path in expand(given):
            sources += _open(path, select or {})
        return sources
    unnamed = ["u", "v"] if len(given) == 2 else ["tracer"] * len(given)
    for number, (each, name) in enumerate(zip(given, unnamed, strict=True), start=1):
        label = "the dataset" if len(given) == 1 else f"dataset {number}"
        sources += xarray_sources(each, name, label)
    return sources


def _open(path: Path, select: Mapping[str, Any]) -> list[DataSource]:
    try:
        if path.is_dir():
            return _open_folder(path)
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a pipe or a device. Save the data in a file.")
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except FileNotFoundError:
        if any(letter in str(path) for letter in "*?["):
            raise InputError(f"{path}: no file matches this pattern. Check the path.") from None
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None

    if head.startswith(netcdf.CLASSIC_SIGNATURES):
        return netcdf_sources(path, is_hdf5=False)
    if any(head.startswith(netcdf.HDF5_SIGNATURE, start) for start in _HDF5_STARTS):
        return netcdf_sources(path, is_hdf5=True)
    _refuse_other_formats(path, head)
    # A bulletin's heading may stand before the first message, whose eighth byte is the edition.
    start = head.find(b"GRIB")
    if start >= 0 and head[start + 7 : start + 8] in _GRIB_EDITIONS:
        return grib_sources(path, select)
    raise InputError(f"{path}: is not netCDF, GRIB or Zarr. Is it the right file?")


def _open_folder(path: Path) -> list[DataSource]:
    if any((path / name).exists() for name in _ZARR_FILES):
        return zarr_sources(path)
    raise InputError(
        f"{path}: is a folder, and not a Zarr store. Give a file, or a pattern such as "
        f"{path / '*.nc'}."
    )


def _refuse_other_formats(path: Path, head: bytes) -> None:
    if not head:
        raise InputError(f"{path}: is empty. Download it again.")
    if head.startswith(b"ustar", 257):
        raise InputError(f"{path}: is a tar archive. Unpack it, and give the files inside.")
    for start, what, fix in _OTHER_FORMATS:
        if head.lstrip().startswith(start):
            raise InputError(f"{path}: is {what}. {fix}")
