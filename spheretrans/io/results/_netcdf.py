"""Results as netCDF-4 files. A file appears whole or not at all."""

import contextlib
import errno
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import cftime
import numpy as np
import xarray as xr

from spheretrans._util import files, netcdf, platforms
from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.types import Array
from spheretrans._util.units import DAY
from spheretrans.io.results._format import (
    AT_NODES,
    FIELDS,
    FORMAT,
    TIMES,
    Quantities,
    Record,
    attributes,
    coordinate_encoding,
    layout,
)
from spheretrans.io.results._select import has_dates

_BATCH = 2**18  # values of one variable in a write; many small writes are slow
_AUXILIARY = {"level": "height", "node": "lat lon", "station": "station_lat station_lon"}


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset that is in memory."""
    with files.atomic(path) as scratch, _writing(scratch, "w", path) as file:
        _dump(dataset, file)


def write_records(
    head: xr.Dataset,
    records: Iterable[Record],
    declared: Quantities,
    path: Path,
    closing: Callable[[], dict[str, Array]] = dict,
) -> None:
    """Write a result as its records arrive, so that memory does not grow with their number.

    After them `closing` gives further variables, with all their times. Until then the attributes
    of `head` may change.
    """
    records = iter(records)
    values_per_record = math.prod(
        head.sizes[name] for name in FIELDS["tracer"].dimensions_in(head)[1:]
    )
    batch_size = 1 + _BATCH // values_per_record
    with files.atomic(path) as scratch:
        with _writing(scratch, "w", path) as file:
            _dump(head, file)
        written = 0
        while batch := list(islice(records, batch_size)):
            series = {name: np.array([record[name] for record in batch]) for name in batch[0]}
            with _writing(scratch, "a", path) as file:
                _put(file, series, written, head, declared)
            written += len(batch)
        series = closing()
        with _writing(scratch, "a", path) as file:
            _put(file, series, 0, head, declared)
            file.setncatts(head.attrs)


class SweepFile:
    """A result whose fields are written point by point, in any order. A point left out is NaN."""

    def __init__(self, scratch: Path, path: Path) -> None:
        self._scratch = scratch
        self._path = path
        with _writing(scratch, "w", path):
            pass

    def put(
        self, fields: Mapping[str, xr.Variable], sizes: Mapping[str, int], place: tuple[int, ...]
    ) -> None:
        """Write one point's fields. `sizes` has the dimensions of the sweep."""
        with _writing(self._scratch, "a", self._path) as file:
            for name, field in fields.items():
                for dimension, size in (*sizes.items(), *field.sizes.items()):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                if name not in file.variables:
                    times = min(len(field), 1 + _BATCH // field[0].size)
                    chunk = (*(1 for _ in place), times, *field.shape[1:])
                    file.createVariable(
                        name, "f8", [*sizes, *field.dims], fill_value=np.nan, chunksizes=chunk
                    )
                file[name][(*place, ...)] = field.values

    def finish(self, rest: xr.Dataset) -> None:
        """Add all else that the result holds."""
        with _writing(self._scratch, "a", self._path) as file:
            _dump(rest, file)
            for name in set(AT_NODES) & set(file.variables):
                coordinates = _auxiliary_coordinates(file[name].dimensions)
                file[name].setncatts(attributes(name, rest) | {"coordinates": coordinates})


@contextlib.contextmanager
def sweep_file(path: Path) -> Iterator[SweepFile]:
    """A file that takes the place of `path` when the block ends without an error."""
    with files.atomic(path) as scratch:
        yield SweepFile(scratch, path)


def open_result(path: Path) -> xr.Dataset:
    """A result of any released format, read lazily. Times with units become days from the start."""
    dataset = _open(path)
    version = dataset.attrs.get("spheretrans_format", "")
    is_ours = isinstance(version, int | np.integer)
    has_content = any(name in dataset for name in ("error_max", "tracer", "eigenvalue_real"))
    if is_ours and version <= FORMAT and has_content:
        for name in TIMES:
            if has_dates(dataset) and name in dataset.coords:
                dataset.coords[name] = dataset[name].dims, _days(dataset, dataset[name])
        return dataset
    dataset.close()
    if is_ours and version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this release. Upgrade spheretrans."
        )
    raise InputError(f"{path}: not a spheretrans result. Give a result of `spheretrans run`.")


def _days(dataset: xr.Dataset, times: xr.DataArray) -> Array:
    """The times since the start. xarray may have written them anew, in a unit of its choice."""
    if "start_date" not in dataset.attrs:  # each point of a sweep has its own
        return times.values / DAY
    own_unit = f"seconds since {dataset.attrs['start_date']}"
    unit = times.attrs.get("units", own_unit)
    if unit == own_unit:
        return times.values / DAY
    calendar = dataset.attrs["calendar"]
    dates = cftime.num2date(times.values, unit, calendar)
    return np.asarray(cftime.date2num(dates, own_unit, calendar)) / DAY


def _open(path: Path) -> xr.Dataset:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        return netcdf.open_dataset(path)
    except (OSError, ValueError, RuntimeError):
        if files.is_locked(path):
            cause = "is locked by a program that is writing it. Close it there."
        elif platforms.needs_ascii(platforms.ascii_alias(path.absolute())):
            cause = platforms.NON_ASCII_ADVICE
        else:
            cause = "not a readable netCDF file. Give a result of `spheretrans run`."
        raise InputError(f"{path}: {cause}") from None


def _dump(dataset: xr.Dataset, file: Any) -> None:
    encoding = {name: coordinate_encoding(each) for name, each in dataset.coords.items()}
    netcdf.dump(dataset, file, encoding)


def _put(
    file: Any, series: dict[str, Array], first: int, head: xr.Dataset, declared: Quantities
) -> None:
    """Write each variable's values, from the time of that index on."""
    if "time" not in file.dimensions:
        file.createDimension("time", None)
    for name, values in series.items():
        if name not in file.variables:
            fill = None if name == "time" else np.nan
            dimensions, described = layout(name, head, declared)
            variable = file.createVariable(name, "f8", dimensions, fill_value=fill)
            variable.setncatts(described)
            if coordinates := _auxiliary_coordinates(variable.dimensions):
                variable.coordinates = coordinates
        rows = slice(first, first + len(values)) if values.ndim else ...
        file[name][rows] = values


def _auxiliary_coordinates(dimensions: Iterable[str]) -> str:
    return " ".join(_AUXILIARY[name] for name in dimensions if name in _AUXILIARY)


@contextlib.contextmanager
def _writing(scratch: Path, mode: Literal["w", "a"], path: Path) -> Iterator[Any]:
    """The open scratch file of the result at `path`."""
    try:
        with netcdf.writing(scratch, mode) as file:
            yield file
    except (OSError, RuntimeError) as error:
        if isinstance(error, FileNotFoundError) or not scratch.exists():
            raise files.vanished(path) from None
        raise ComputationError(
            f"{path}: writing failed ({error}). {_likely_cause(error)} Any earlier file there is "
            "unchanged."
        ) from None


def _likely_cause(error: Exception) -> str:
    """HDF5 reports a lock that it cannot take as a lack of permission, or of a service."""
    if getattr(error, "errno", None) in (errno.EACCES, errno.EAGAIN, errno.ENOLCK, errno.ENOSYS):
        return (
            "The file could not be locked. If this file system has no locks, set the environment "
            "variable HDF5_USE_FILE_LOCKING to FALSE."
        )
    return "Is the disk full?"
