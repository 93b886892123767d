"""The caller's xarray objects, and Zarr stores. Neither is changed, loaded whole or closed.

An object may be decoded already. Its dates then go back to numbers with units, and the attributes
that still speak of packed numbers are put in the units of the values.
"""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from spheretrans._util import netcdf
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import unit_seconds
from spheretrans.io.gridded.formats._packing import RANGES, numbers, with_default_fill
from spheretrans.io.gridded.formats._variable import Key, Source, Variable

_SINCE_1970 = "seconds since 1970-01-01"
_PICKLE_CODEC = re.compile(rb'"(numcodecs\.)?pickle"')


def xarray_source(data: Any, unnamed: str, name: str = "the dataset") -> Source:
    """From a dataset, or from a data array, which is called `unnamed` if it has no name."""
    import xarray as xr

    if isinstance(data, xr.DataArray):
        own_name = data.name not in (None, *data.coords)
        data = data.to_dataset(name=data.name if own_name else unnamed)
    if not isinstance(data, xr.Dataset):
        raise InputError(
            "source must be a function, an xarray object or a list of those, not "
            f"{type(data).__name__}."
        )
    variables = {}
    for key, variable in data.variables.items():
        listed = str(variable.encoding.get("coordinates") or "").split()
        if key in data.data_vars:
            # xarray gives every variable all the scalar coordinates, even the heights of others.
            listed += [str(each) for each in data.coords if data.variables[each].dims or not listed]
        variables[str(key)] = _variable(name, str(key), variable, listed)
    return Source(name, variables)


def zarr_source(path: Path) -> Source:
    """From a folder in version 2 or 3 of the format."""
    import xarray as xr

    try:
        import zarr.storage
    except ImportError:
        raise InputError(
            f"{path}: is a Zarr store, which needs an extra. Install it with: "
            'pip install "spheretrans[zarr]"'
        ) from None
    for description in (*path.glob("*/.zarray"), *path.glob("*/zarr.json")):
        if _PICKLE_CODEC.search(description.read_bytes()):
            raise InputError(
                f"{path}: {description.parent.name} is stored as a pickle, which could run any "
                "code. Write the store without it."
            )
    # A store takes the path as it is. From text, zarr would read "::" as a chain of protocols.
    local_store = getattr(zarr.storage, "LocalStore", None) or vars(zarr.storage)["DirectoryStore"]
    try:
        data = xr.open_dataset(
            local_store(path), engine="zarr", decode_cf=False, cache=False, consolidated=False
        )
    except Exception as error:  # zarr and its codecs have no common class of errors
        raise InputError(
            f"{path}: this Zarr store cannot be read ({error}). Give the folder of a whole "
            "dataset, as xarray writes it."
        ) from None
    return xarray_source(data, "", str(path))


def _variable(source: str, name: str, variable: Any, coordinates: list[str]) -> Variable:
    dims = tuple(map(str, variable.dims))
    attrs = {str(key): value for key, value in variable.attrs.items()}
    attrs["coordinates"] = " ".join([str(attrs.get("coordinates", "")), *coordinates])
    if variable.encoding.get("grid_mapping"):
        attrs["grid_mapping"] = variable.encoding["grid_mapping"]
    fetch = functools.partial(_fetch, source, name, variable)

    if variable.dtype.kind == "m":
        units = variable.encoding.get("units", "hours")
        if (unit_seconds(units) or 0) < 1:
            units = "hours"
        unit = np.timedelta64(int(unit_seconds(units) or 0), "s")
        attrs["units"] = units
        return Variable(
            name, dims, variable.shape, np.dtype(float), attrs, lambda key: fetch(key) / unit
        )
    if variable.dtype.kind in "MO" and variable.size:
        dated = _as_seconds(fetch((slice(None),) * len(dims)))
        if dated:
            seconds, calendar = dated
            attrs |= {"units": _SINCE_1970, "calendar": calendar}
            return Variable.holding(name, dims, seconds, **attrs)
    if variable.dtype.kind == "f" and "dtype" in variable.encoding:
        attrs = _in_units_of_values(attrs, variable.encoding, variable.dtype)
    elif "source" in variable.encoding and not str(variable.encoding["source"]).endswith("zarr"):
        attrs = with_default_fill(attrs, variable.dtype)
    return Variable(name, dims, variable.shape, variable.dtype, attrs, fetch)


def _fetch(source: str, name: str, variable: Any, key: Key) -> Array:
    try:
        with netcdf.LOCK:  # the object may read from a file
            return np.asarray(variable[key].values)
    except MemoryError:
        raise
    except Exception as error:  # any backend may lie behind the object
        raise InputError(
            f"{source}: {name} cannot be read ({error}). Is its file damaged or gone?"
        ) from None


def _as_seconds(dates: Array) -> tuple[Array, str] | None:
    """Dates as seconds since 1970, with their calendar; None for other objects."""
    import cftime

    if dates.dtype.kind == "M":
        seconds = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        return seconds, "proleptic_gregorian"
    if not all(isinstance(date, cftime.datetime) and date.calendar for date in dates.flat):
        return None
    calendar = dates.flat[0].calendar
    return np.asarray(cftime.date2num(dates, _SINCE_1970, calendar), float), calendar


def _in_units_of_values(attrs: dict[str, Any], encoding: Any, dtype: np.dtype) -> dict[str, Any]:
    """xarray unpacks the values, but leaves the valid range packed and a default fill in place."""
    stored_type = np.dtype(encoding["dtype"])
    if stored_type.kind not in "iu":
        if "missing_value" in encoding and "scale_factor" not in encoding:
            # xarray overlooks a mark that is given in another precision than the values.
            return attrs | {"missing_value": encoding["missing_value"]}
        return attrs
    scale = float(encoding.get("scale_factor", 1))
    offset = float(encoding.get("add_offset", 0))
    half_step = abs(scale) / 2

    lowest = [-np.inf]
    highest = [np.inf]
    for name in RANGES:
        limits = numbers(attrs, name)
        sides = {"valid_min": [-1], "valid_max": [1]}.get(name, [-1, 1])
        for limit, side in zip(limits, sides, strict=False):
            if limits.dtype.kind in "iu":
                if limit < 0 and str(encoding.get("_Unsigned")).lower() == "true":
                    limit = int(limit) + 256**stored_type.itemsize
                limit = float(limit) * scale + offset
                side *= int(np.sign(scale))
            (lowest if side < 0 else highest).append(float(limit) + side * half_step)

    kept = {name: value for name, value in attrs.items() if name not in RANGES}
    default = with_default_fill({"_Unsigned": encoding.get("_Unsigned")}, stored_type)
    if "_FillValue" not in encoding and "_FillValue" in default:
        fill = np.array(default["_FillValue"], dtype)  # unpacked as xarray does, to the last bit
        fill *= encoding.get("scale_factor", 1)
        fill += encoding.get("add_offset", 0)
        kept["_FillValue"] = fill
    if len(lowest) + len(highest) == 2:
        return kept
    return kept | {"valid_range": np.array([max(lowest), min(highest)])}
