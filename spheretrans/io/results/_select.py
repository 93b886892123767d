"""Picking times, levels and points of a sweep by the values that a user types."""

import contextlib
import datetime
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import PurePath
from typing import Any, TypeVar

import cftime
import numpy as np
import xarray as xr

from spheretrans._util import dates
from spheretrans._util.checks import choice, fold, suggestion
from spheretrans._util.errors import InputError
from spheretrans._util.units import (
    DAY,
    PRESSURE,
    TIME,
    hectopascals,
    quantity,
    split_quantity,
)
from spheretrans.io.results._format import AS_COLUMN, AS_TRACER, UNITS_BY_SPECIES

KEY_ATTRIBUTE = "config_key"
"""Marks the coordinate of a dimension of a sweep, and holds its key."""

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)
_FIRST_DIMENSIONS = ("epsilon", "kernel", "count")  # which older results do not mark
_WITH_A_FLAG = ("epsilon", "kernel", "count", "time", "species")
_THREE_DIGITS = 5e-3  # relative
_MOST_LISTED = 20
_ROUNDING = 1e-3  # by which a pressure, as `hectopascals` writes it, may miss the top or the bottom
_SAME_DATE = 1 / DAY  # dates are shown to the second


def swept(result: xr.Dataset) -> list[str]:
    """The dimensions of the sweep, if the result is one."""
    if "status" in result:
        return [str(name) for name in result.status.dims]
    return [
        str(name)
        for name in result.dims
        if name in _FIRST_DIMENSIONS or KEY_ATTRIBUTE in result[name].attrs
    ]


def has_dates(result: xr.Dataset) -> bool:
    """Whether its times have units. The points of a sweep may each have their own start date."""
    return "start_date" in result.attrs or "start_date" in result


def units_of(result: xr.Dataset, kind: str = AS_TRACER) -> str:
    """Those of the one tracer in the result, or of its mass or column; empty if it has none."""
    if kind == AS_COLUMN and kind not in result.attrs and UNITS_BY_SPECIES[kind] not in result:
        kind = AS_TRACER  # a run on one level is its own column
    units = result.attrs.get(kind, "")
    if UNITS_BY_SPECIES[kind] in result:
        units = result[UNITS_BY_SPECIES[kind]].item()
    return "" if units == "1" else units


def units_of_variable(result: xr.Dataset, name: str) -> str:
    """Its own, which a user may have converted; or else those of the one tracer in the result."""
    units = result[name].attrs.get("units")
    if units is None:
        return units_of(result, AS_COLUMN if name in ("column", "deposit") else AS_TRACER)
    return "" if units == "1" else units


def layer_bounds(result: xr.Dataset) -> np.ndarray:
    """Shape (levels, 2): the pressures at the top and the bottom of each layer in the result."""
    if "level_bounds" not in result or "level" not in result.coords:
        raise InputError("The result lacks level or level_bounds. Keep both.")
    if not result.level.size:
        raise InputError("The result has no level left. Pick by pressures in Pa, the least first.")
    return result.level_bounds.transpose("level", ...).values


def lowest_level(result: xr.Dataset) -> xr.Dataset:
    """The result there, if it has levels to pick from."""
    if "level" not in result.dims:
        return result
    return result.isel(level=int(np.argmax(layer_bounds(result)[:, 1])))


def with_picks(picks: Mapping[str, Any], texts: Iterable[str]) -> dict[str, Any]:
    """The picks of the flags, with those of each `--at NAME=VALUE`."""
    joined = dict(picks)
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"--at {text:.100}: write NAME=VALUE, such as time_steps=40.")
        if joined.get(name) is not None:
            raise InputError(f"--at {text:.100}: {name} is picked twice. Keep one.")
        joined[name] = value.strip("\"'")
    return joined


def select(result: xr.Dataset, picks: Mapping[str, Any], *, single: bool = False) -> xr.Dataset:
    """The result at these values of its dimensions, leaving out the picks that are None.

    A dimension may also be named by its config key. A number may be given to three digits, or as
    text, and a time also as a date or a duration. A level is the nearest to a pressure. With
    `single`, what is left must be one run that has a result; it then has only its own times, and
    its own start date as an attribute.
    """
    chosen = {_dimension(result, name): value for name, value in picks.items() if value is not None}
    time = chosen.pop("time", None)
    for name, value in chosen.items():
        result = result.isel({name: _index(result, name, value)})
    if single:
        result = _only_point(result)
    result = _with_own_times(result)
    if time is not None:
        result = result.isel(time=_index_of_time(result, time))
    return result


def each_point(
    result: xr.Dataset, names: Sequence[str]
) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each combination of values along these dimensions, with the result there."""
    for place in product(*(range(result.sizes[name]) for name in names)):
        one = result.isel(dict(zip(names, place, strict=True)))
        yield {name: one[name].item() for name in names}, one


def thin(result: _Data, name: str, most: int) -> _Data:
    """At most so many entries along a dimension, evenly spread and ending with the last."""
    spread = np.linspace(result.sizes[name] - 1, 0, most).round().astype(int)
    return result.isel({name: np.unique(spread)})


def describe(point: Mapping[str, Any]) -> str:
    """A point of a sweep, in a few words.

    >>> describe({"time_steps": 40, "epsilon": 0.1, "kernel": "imq"})
    'IMQ, ε = 0.1, time_steps = 40'
    """
    forms = {"species": "{}", "kernel": "{}", "epsilon": "ε = {:.3g}", "count": "{:,} nodes"}
    words = []
    for name, form in forms.items():
        if point.get(name) is not None:
            word = form.format(point[name]).removesuffix(" from Python")
            words.append(word.upper() if name == "kernel" and word.islower() else word)
    words += [f"{name} = {_word(value)}" for name, value in point.items() if name not in forms]
    return ", ".join(words)


def when(result: xr.Dataset, time: float) -> str:
    """One of the times of a result from `open_result`."""
    if not has_dates(result):
        return f"{time:.6g}"
    return "1 day" if time == 1 else f"{time:.6g} days"


def elapsed(result: xr.Dataset, time: Any) -> float:
    """A number, a duration or a date as a time of a result from `open_result`."""
    time = _as_text(time)
    if has_dates(result) and dates.is_date(time):
        return _days_until(result, time)
    with contextlib.suppress(ValueError):
        return float(time)
    if not has_dates(result):
        raise InputError(
            f"This result's times have no units. Give --time a plain number, not {time!r}."
        )
    return quantity(time, TIME) / DAY


def _as_text(time: Any) -> str:
    """A time from Python, as a user would type it."""
    if isinstance(time, xr.DataArray | np.ndarray):
        if time.size != 1:
            raise InputError(f"time must be one saved time, not {time.size} of them.")
        time = np.asarray(time).ravel()[0]
    if isinstance(time, np.datetime64 | np.timedelta64):
        time = time.astype(f"{time.dtype.kind}8[us]").item()
    if isinstance(time, datetime.timedelta):
        return f"{time.total_seconds()} s"
    return str(time)


def _days_until(result: xr.Dataset, date: str) -> float:
    if "start_date" not in result.attrs:
        raise InputError("Each point of this sweep has its own dates. Give the time in days.")
    calendar = result.attrs["calendar"]
    *first_day, first_seconds = dates.parse(result.attrs["start_date"])
    try:
        *day, seconds = dates.parse_typed(date)
        midnights = [cftime.datetime(*each, calendar=calendar) for each in (first_day, day)]
        days = (midnights[1] - midnights[0]).days
    except (ValueError, TypeError) as error:
        raise InputError(f"{date!r} is not a date of the {calendar} calendar: {error}.") from None
    return days + (seconds - first_seconds) / DAY


def _dimension(result: xr.Dataset, name: str) -> str:
    """The dimension that has this name, or this config key."""
    own = [each for each in ("time", "species", "level", "station") if each in result.dims]
    known = [*swept(result), *own]
    for each in known:
        if fold(name) in (fold(each), fold(result[each].attrs.get(KEY_ATTRIBUTE, each))):
            return each
    if name == "level":
        raise InputError(
            "The result has no levels to pick from. Leave out level, or give a result of a run "
            "with [levels] that holds them all."
        )
    if name in _WITH_A_FLAG:
        raise InputError(f"The result has no dimension {name}. Leave out --{name}.")
    raise InputError(f"The result has no dimension {name}. {suggestion(name, known)}")


def _only_point(result: xr.Dataset) -> xr.Dataset:
    for name in swept(result):
        if result.sizes[name] > 1:
            flag = f"--{name}" if name in _WITH_A_FLAG else f"--at {name}=VALUE"
            raise InputError(
                f"This is a sweep. Pick a point with {flag}: {_listing(result[name].values)}. "
                f"From Python, give result.sel({name}=...)."
            )
        result = result.isel({name: 0})
    if "status" in result and result.status.item() != "ok":
        raise InputError(f"That point has no result: {result.status.item()}")
    return result


def _with_own_times(result: xr.Dataset) -> xr.Dataset:
    """Without the times that only other points saved; and, if it is one point, with its date."""
    if "start_date" in result and not result.start_date.dims:
        own = {name: result[name].item() for name in ("start_date", "calendar")}
        result = result.drop_vars(own).assign_attrs(own)
    if "status" not in result or "time" not in result.dims:
        return result
    is_saved = result.mass.notnull().any([name for name in result.mass.dims if name != "time"])
    if is_saved.any() and not is_saved.all():
        result = result.isel(time=is_saved.values)
    if result.time.size > 1 and result.time[-1] == 0:  # a backward run among forward ones
        result = result.isel(time=slice(None, None, -1))
    return result


def _index_of_time(result: xr.Dataset, time: Any) -> int:
    """A date must be one that was saved: three digits of a long run would be days."""
    text = _as_text(time)
    days = elapsed(result, text)
    index = _index(result, "time", days)
    nearest = result.time.values[index]
    if has_dates(result) and dates.is_date(text) and abs(nearest - days) > _SAME_DATE:
        raise InputError(
            f"{text} was not saved. It is {when(result, days)} from the start, and the nearest "
            f"saved time is {when(result, nearest)}."
        )
    return index


def _index_of_level(result: xr.Dataset, level: Any) -> int:
    """The nearest to a pressure, which is a number of Pa or has a unit."""
    try:
        pressure = float(level)
    except (TypeError, ValueError):
        pressure = quantity(str(level), PRESSURE)
    bounds = layer_bounds(result)
    top, bottom = bounds.min(), bounds.max()
    if not (1 - _ROUNDING) * top <= pressure <= (1 + _ROUNDING) * bottom:
        fix = "Give a pressure between those."
        if top <= 100 * pressure <= bottom:
            fix = f'A plain number is in Pa, so write "{pressure:g} hPa".'
        raise InputError(
            f"level is {hectopascals(pressure)}, but the result covers only "
            f"{hectopascals(bottom, top)}. {fix}"
        )
    return int(np.argmin(np.abs(result.level.values - pressure)))


def _index(result: xr.Dataset, name: str, value: Any) -> int:
    if name == "level":
        return _index_of_level(result, value)
    values = result[name].values
    if values.dtype.kind in "UOS":
        return _index_of_text(values.tolist(), name, str(value))
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    # Seed 1000 is not near enough to seed 1001.
    is_exact = name not in _WITH_A_FLAG and (values == values.round()).all()
    tolerance = 0.0 if is_exact else _THREE_DIGITS
    index = int(np.argmin(np.abs(values - number)))
    if not abs(values[index] - number) <= tolerance * abs(values[index]):
        unit = " days" if name == "time" and has_dates(result) else ""
        raise InputError(
            f"{name} = {_word(value)}{unit} was not saved. Choose from: {_listing(values)}{unit}."
        )
    return index


def _index_of_text(labels: list[str], name: str, text: str) -> int:
    """The label itself; or else the one label that is the same date, quantity or file name."""
    if text in labels:
        return labels.index(text)
    alike = [index for index, label in enumerate(labels) if _is_alike(text, label)]
    if len(alike) == 1:
        return alike[0]
    return labels.index(choice(text, labels, name))


def _is_alike(text: str, label: str) -> bool:
    if dates.is_date(text) and dates.is_date(label):
        with contextlib.suppress(ValueError):
            return dates.parse_typed(text) == dates.parse(label)
    number, unit = split_quantity(text)
    label_number, label_unit = split_quantity(label)
    is_same_quantity = number == label_number and unit.lower() in ("", label_unit.lower())
    return is_same_quantity or text == PurePath(label).name


def _word(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _listing(values: np.ndarray) -> str:
    words = [_word(each) for each in values.tolist()]
    if len(words) > _MOST_LISTED:
        words = [*words[:3], "...", words[-1]]
    return ", ".join(words)
