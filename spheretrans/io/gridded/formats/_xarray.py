"""The caller's xarray objects. They are never changed, loaded whole or closed.

An object may be decoded already. Its dates then go back to numbers with units, and the attributes
that still speak of packed numbers are put in the units of the values.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from spheretrans._util import netcdf
from spheretrans._util.dates import SINCE_1970
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import unit_seconds
from spheretrans.io.gridded.formats._packing import RANGES, numbers, with_default_fill, with_mark
from spheretrans.io.gridded.formats._variable import DataSource, Key, Variable, grouped

_UNCHANGED = 1e-10  # relative: times that are no nearer to singles were computed after decoding


def xarray_sources(data: Any, unnamed: str, name: str) -> list[DataSource]:
    """From a dataset, a tree of them, or a data array, which is called `unnamed` if it has none."""
    import xarray as xr

    if isinstance(data, xr.DataArray):
        own_name = data.name not in (None, *data.coords)
        data = data.to_dataset(name=data.name if own_name else unnamed)
    if isinstance(data, xr.DataTree):
        groups = {node.path: node.to_dataset() for node in data.subtree}
    elif isinstance(data, xr.Dataset):
        groups = {"/": data}
    else:
        raise InputError(
            "source must be a function, an xarray object or a list of those, not "
            f"{type(data).__name__}."
        )
    tree = {group: variables_of(held, name, group) for group, held in groups.items()}
    return grouped(name, tree, data.attrs)


def variables_of(data: Any, source: str, group: str) -> dict[str, Variable]:
    """Those of a dataset. `source` is its name in messages."""
    variables = {}
    for key, variable in data.variables.items():
        listed = str(variable.encoding.get("coordinates") or "").split()
        if key in data.data_vars:
            # xarray gives every variable all the scalar coordinates, even the heights of others.
            listed += [str(each) for each in data.coords if data.variables[each].dims or not listed]
        else:
            variable = _as_stored(variable)
        plain = _variable(source, str(key), variable, listed)
        variables[str(key)] = dataclasses.replace(plain, group=group)
    return variables


def _as_stored(coordinate: Any) -> Any:
    """A coordinate as its file had it, where xarray's decoding has lost something.

    It takes 0 for missing if that is the fill value, as it is by default in Zarr 2. It ignores
    `month_lengths`. And its dates do not show that they were rounded to single precision.
    """
    from xarray.conventions import encode_cf_variable

    encoding = coordinate.encoding
    hides_zero = 0 in numbers(encoding, "_FillValue")
    is_decoded_time = coordinate.dtype.kind in "MO" and "units" in encoding
    was_single = is_decoded_time and encoding.get("dtype") == np.float32
    has_own_calendar = is_decoded_time and "month_lengths" in coordinate.attrs
    if not (hides_zero or was_single or has_own_calendar):
        return coordinate

    copy = coordinate.to_base_variable()
    copy.encoding = {key: encoding[key] for key in ("units", "calendar") if key in encoding}
    copy.encoding |= {"dtype": np.dtype(float), "_FillValue": None}
    with netcdf.LOCK:  # the object may read from a file
        stored = encode_cf_variable(copy.compute())
    if "calendar" not in encoding:
        stored.attrs.pop("calendar", None)
    stored.encoding = {}
    if hides_zero:
        stored = stored.copy(data=np.nan_to_num(stored.values))
    single = stored.astype(np.float32)
    if was_single and np.allclose(single, stored, rtol=_UNCHANGED, atol=0):
        return single
    return stored


def _variable(source: str, name: str, variable: Any, coordinates: list[str]) -> Variable:
    dims = tuple(map(str, variable.dims))
    attrs = {str(key): value for key, value in variable.attrs.items()}
    attrs["coordinates"] = " ".join([str(attrs.get("coordinates", "")), *coordinates])
    if variable.encoding.get("grid_mapping"):
        attrs["grid_mapping"] = variable.encoding["grid_mapping"]
    fetch = functools.partial(_fetch, source, name, variable)
    if name in dims and 0 in numbers(attrs, "_FillValue"):  # an axis has no missing values
        del attrs["_FillValue"]

    if variable.dtype.kind == "m":
        units = variable.encoding.get("units", "hours")
        if not unit_seconds(units):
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
            attrs |= {"units": SINCE_1970, "calendar": calendar}
            return Variable.holding(name, dims, seconds, **attrs)
    if variable.dtype.kind == "f" and "dtype" in variable.encoding:
        attrs = _in_units_of_values(attrs, variable.encoding, variable.dtype)
    elif "source" in variable.encoding and not str(variable.encoding["source"]).endswith("zarr"):
        attrs = with_default_fill(attrs, variable.dtype)
    unwritten = numbers(variable.encoding, "fill_value")  # of Zarr 3, which xarray does not mask
    if variable.dtype.kind in "iuf" and unwritten.any():
        attrs = with_mark(attrs, _as_xarray_unpacks(unwritten, variable.encoding, variable.dtype))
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
    return np.asarray(cftime.date2num(dates, SINCE_1970, calendar), float), calendar


def _as_xarray_unpacks(stored: Any, encoding: Any, dtype: np.dtype) -> Array:
    """To the last bit."""
    if dtype.kind != "f":
        return np.array(stored)
    value = np.array(stored, dtype)
    value *= encoding.get("scale_factor", 1)
    value += encoding.get("add_offset", 0)
    return value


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
        kept["_FillValue"] = _as_xarray_unpacks(default["_FillValue"], encoding, dtype)
    if len(lowest) + len(highest) == 2:
        return kept
    return kept | {"valid_range": np.array([max(lowest), min(highest)])}
