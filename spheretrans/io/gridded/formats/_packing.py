"""From stored numbers to values, by sections 2.5.1 and 8.1 of the CF conventions.

    value = stored * scale_factor + add_offset

A number is missing if it equals `_FillValue` or one of `missing_value`, or lies outside
`valid_range`, `valid_min` or `valid_max`. All of these speak of the stored numbers. Yet the NCEP
reanalyses and others give them in the units of the values, which shows in their type: floating
point, where the stored numbers are packed integers.

xarray's decoding heeds neither a valid range nor the default fill value: it returns 9.97e36.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spheretrans._util import netcdf
from spheretrans._util.types import Array

RANGES = ("valid_range", "valid_min", "valid_max")
OF_STORED = ("scale_factor", "add_offset", "_Unsigned", "_FillValue", "missing_value", *RANGES)
"""The attributes that speak of the stored numbers."""

# Marks that files use without declaring them: 1e20 of CMIP, 9.999e20 of NCEP, and anything as large
# as netCDF's 9.97e36. A column of 1e22 molecules per square metre is a value.
_USUAL_MARKS = (1e20, 9.999e20)
_HUGE = 1e30
_SINGLE_PRECISION = 2e-7


def unpack(stored: Array, attrs: Mapping[str, Any]) -> Array:
    """The values as doubles, with NaN for the missing ones."""
    signed_type = stored.dtype
    stored = _as_declared(stored, attrs)
    scale = _first(attrs, "scale_factor", 1.0)
    offset = _first(attrs, "add_offset", 0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.asarray(stored.astype(float) * scale + offset)
    packed = stored.dtype.kind in "iu" and is_packed(attrs)
    half_step = abs(scale) / 2

    def attribute(name: str) -> Array:
        given = numbers(attrs, name)
        if stored.dtype.kind == "f":
            # The double 1e20 must match the single 1e20.
            with np.errstate(over="ignore"):
                return given.astype(stored.dtype)
        if stored.dtype != signed_type and given.dtype.kind == "i":
            return given.astype(signed_type).view(stored.dtype)
        return given

    missing = _undeclared(values)
    for name in ("_FillValue", "missing_value"):
        for mark in attribute(name):
            missing |= stored == mark
            if packed and mark.dtype.kind == "f":
                missing |= np.abs(values - mark) <= half_step

    # NCEP's second reanalysis has both ranges, and keeps them when a user unpacks it.
    is_unpacked = stored.dtype.kind == "f" and "unpacked_valid_range" in attrs
    valid_range = attribute("unpacked_valid_range" if is_unpacked else "valid_range")
    lowest = [*valid_range[:-1], *attribute("valid_min")]
    highest = [*valid_range[1:], *attribute("valid_max")]
    for limits, sign, is_beyond in ((lowest, -1, np.less), (highest, 1, np.greater)):
        for limit in limits:
            if packed and limit.dtype.kind == "f":
                missing |= is_beyond(values, limit + sign * half_step)
            else:
                missing |= is_beyond(stored, limit)
    values[missing] = np.nan
    return values


def numbers(attrs: Mapping[str, Any], name: str) -> Array:
    """The numbers in an attribute, even if they are written as text; none if it holds none."""
    given = np.ravel(attrs.get(name, []))
    if given.dtype.kind in "iuf":
        return given
    try:
        words = " ".join(given.astype(str)).replace(",", " ").split()
        return np.array([float(word.rstrip("fF")) for word in words])
    except ValueError:
        return np.array([])


def is_packed(attrs: Mapping[str, Any]) -> bool:
    """Whether the stored numbers differ from the values."""
    return _first(attrs, "scale_factor", 1.0) != 1 or _first(attrs, "add_offset", 0.0) != 0


def with_mark(attrs: Mapping[str, Any], mark: Array) -> dict[str, Any]:
    """With one more stored number that is missing."""
    others = numbers(attrs, "missing_value")
    return {**attrs, "missing_value": np.append(others, mark) if len(others) else mark}


def with_default_fill(attrs: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """With the `_FillValue` that netCDF leaves where nothing was written, if none is declared.

    Bytes have none, by the netCDF user guide: all their 256 values may be needed.
    """
    default_fillvals = netcdf.default_fills()
    if dtype.kind not in "iuf" or dtype.itemsize == 1 or dtype.str[1:] not in default_fillvals:
        return dict(attrs)
    if _is_unsigned(attrs):  # the default would lie in the middle of the range
        return dict(attrs)
    return {"_FillValue": dtype.type(default_fillvals[dtype.str[1:]]), **attrs}


def _first(attrs: Mapping[str, Any], name: str, default: float) -> float:
    given = numbers(attrs, name)
    return float(given[0]) if len(given) else default


def _is_unsigned(attrs: Mapping[str, Any]) -> bool:
    return str(attrs.get("_Unsigned")).lower() == "true"


def _as_declared(stored: Array, attrs: Mapping[str, Any]) -> Array:
    """Classic netCDF has no unsigned types, so `_Unsigned` says how to take the bits."""
    declared = str(attrs.get("_Unsigned")).lower()
    if stored.dtype.kind == "i" and declared == "true":
        return stored.view(stored.dtype.str.replace("i", "u"))
    if stored.dtype.kind == "u" and declared == "false":
        return stored.view(stored.dtype.str.replace("u", "i"))
    return stored


def _undeclared(values: Array) -> Array:
    size = np.abs(values)
    missing = np.asarray(~(size < _HUGE))
    for mark in _USUAL_MARKS:
        missing |= np.abs(size - mark) < _SINGLE_PRECISION * mark
    return missing
