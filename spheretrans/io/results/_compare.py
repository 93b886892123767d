"""Comparing the points of a sweep: at which times, by which error, and with which order.

Between two runs with the errors e1 and e2 and the spacings h1 and h2, the observed order is

    p = log(e1 / e2) / log(h1 / h2)

For n nodes the spacing goes as n^(-1/2), and for m steps or levels as 1 / m.
"""

import contextlib

import numpy as np
import xarray as xr

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import TIME, quantity, split_quantity, unit_size
from spheretrans.io.results._select import swept, thin, when

# The spacing goes as this power of the values along a dimension.
_POWERS = {"count": -0.5, "nodes_path": -0.5, "levels_count": -1, "time_steps": -1, "time_step": 1}


def moments(result: xr.Dataset, most: int) -> dict[str, xr.Dataset]:
    """The result at up to `most` times after the start, under titles such as "t = 10".

    The times are those that all points saved. If the points end at different times, the last entry
    has each at its own end.
    """
    result = result.drop_dims("node", errors="ignore")
    if "time" not in result.dims:
        return {f"t = {when(result, result.time.item())}": result}
    result = result.load()
    is_saved = result.mass.notnull()
    has_failed = ~is_saved.any("time")
    others = [name for name in is_saved.dims if name != "time"]
    is_shared = (is_saved | has_failed).all(others)
    if result.sizes["time"] > 1:
        is_shared &= result.time != 0
    is_known = result.error_max.notnull()
    if "error_estimate" in result:
        is_known |= result.error_estimate.notnull()
    is_useful = is_shared & is_known.any(others)
    shown = result.isel(time=(is_useful if is_useful.any() else is_shared).values)

    last = abs(result.time).where(is_saved, -1).argmax("time")
    assert isinstance(last, xr.DataArray)
    ends_differ = len(np.unique(last.values[~has_failed.values])) > 1
    found = {}
    if shown.sizes["time"]:
        shown = thin(shown, "time", most - ends_differ)
        for index, time in enumerate(shown.time.values):
            found[f"t = {when(result, time)}"] = shown.isel(time=index)
    if ends_differ:
        found["t = end"] = result.isel(time=last)
    return found


def error_name(result: xr.Dataset) -> str:
    """The error to show: the largest, unless only the estimate is known at some point or time."""
    if "passes" in result:  # adaptive nodes are asked for that one
        return "error_estimate"
    name = "error_dense" if "error_dense" in result else "error_max"
    if (
        "error_estimate" in result
        and (result[name].isnull() & result.error_estimate.notnull()).any()
    ):
        return "error_estimate"
    return name


def numbers(result: xr.Dataset, name: str) -> tuple[Array, str] | None:
    """The values along a dimension as numbers, with their one unit; None if they are names."""
    values = result[name].values
    if values.dtype.kind not in "UOS":
        return values, ""
    if name == "nodes_path" and "node_count" in result:
        others = [each for each in result.node_count.dims if each != name]
        counts = result.node_count.max(others).values
        return (counts, "nodes") if len(np.unique(counts)) == len(counts) else None
    parts = [split_quantity(label) for label in values]
    amounts = np.array([amount for amount, _ in parts])
    units = [unit for _, unit in parts]
    if np.isnan(amounts).any() or any(map(dates.is_date, values)):  # names or dates
        return None
    if len(set(units)) == 1:
        return amounts, units[0]
    with contextlib.suppress(InputError):
        seconds = np.array([quantity(label, TIME) for label in values])
        return seconds / (unit_size(units[-1], TIME) or 1.0), units[-1]
    return None


def refined(result: xr.Dataset) -> list[str]:
    """The dimensions along which the nodes, the levels or the steps grow finer."""
    return [name for name in swept(result) if _spacings(result, name) is not None]


def orders(result: xr.Dataset, errors: xr.DataArray, name: str) -> xr.DataArray:
    """The observed order along one of the `refined` dimensions, from each run's next coarser one.

    It is NaN for the coarsest, and where an error is unknown or zero.
    """
    spacings = _spacings(result, name)
    assert spacings is not None
    coarse_first = np.argsort(-spacings)
    log_spacing = xr.DataArray(np.log(spacings[coarse_first]), dims=name)
    ordered = errors.isel({name: coarse_first})
    log_error = ordered.copy(data=np.log(ordered.where(ordered > 0).values))
    rise = log_error - log_error.shift({name: 1})
    run = log_spacing - log_spacing.shift({name: 1})
    return (rise / run.where(run != 0)).isel({name: np.argsort(coarse_first)})


def _spacings(result: xr.Dataset, name: str) -> Array | None:
    if name not in _POWERS or result.sizes[name] < 2:
        return None
    found = numbers(result, name)
    if found is None:
        return None
    return np.abs(found[0]).astype(float) ** _POWERS[name]
