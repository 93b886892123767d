"""Finding the value of a coordinate that `level` or `select` asks for."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import LENGTH, PRESSURE, TIME, in_si, split_quantity, unit_size
from spheretrans.io.gridded._errors import NoSuchValue, NotHeld, OtherKind
from spheretrans.io.gridded._times import is_dated, read_times
from spheretrans.io.gridded.formats import Variable

ABSENT = "none"
"""The value in `select` for a label that a variable lacks."""

ROUNDING = 1e-12
"""The relative difference within which two numbers of a coordinate are one."""

STEP_SLACK = 1e-3
"""The share of a coordinate's shortest step by which its values may be off."""

_PLAIN_LABELS = ("instant", "em", ABSENT)  # of one moment, the ensemble's mean, and not derived
_LISTED = 50  # values in a message
_SAME_MOMENT = 1.0  # seconds
# A level such as 992.556095 may be written with seven digits, if no other level is anywhere near.
_SEVEN_DIGITS = 1e-6


def matching(axis: Variable, wanted: float | str, key: str) -> Array:
    """Where a coordinate has the value that the config's `key` gives. It must have it somewhere."""
    if not axis.is_numeric:
        matches = _matching_labels(axis.values(), wanted)
    elif isinstance(wanted, str) and is_dated(axis):
        matches = _matching_date(axis, wanted, key)
    else:
        matches = _matching_numbers(axis, _in_units_of(axis, wanted, key))
    if not matches.any():
        shown = repr(wanted) if isinstance(wanted, str) else _number(wanted)
        raise NoSuchValue(f"{key}: {axis.name} has no value {shown}.", axis, listing(axis))
    return matches


def options(axis: Variable) -> list[float | str]:
    """The distinct values of a coordinate, as a config would give them."""
    values = np.ravel(axis.values())
    if is_dated(axis):
        seconds, clock = read_times(axis)
        if clock.is_dated:
            return [clock.moment(each) for each in np.unique(seconds)]
    if axis.dtype == np.float32:
        values = values.astype(np.float32).astype(str).astype(float)  # 0.1 means 0.1
    distinct = dict.fromkeys(values.tolist())
    return [int(each) if _is_whole(each) else each for each in distinct]


def listing(axis: Variable) -> str:
    """The values of a coordinate, for a message."""
    words = [str(each) for each in options(axis)]
    if len(words) > _LISTED:
        words = [*words[: _LISTED - 1], "...", words[-1]]
    units = "" if is_dated(axis) or axis.units == "1" else axis.units
    return f"{', '.join(words)} {units}".strip()


def joined(axes: Sequence[Variable]) -> Variable:
    """One coordinate with the values of several that have the same name and units."""
    first = axes[0]
    if len(axes) == 1:
        return first
    values = np.unique(np.concatenate([np.ravel(axis.values()) for axis in axes]))
    if first.is_numeric and first.dtype == np.float32:
        values = values.astype(np.float32)
    return Variable.holding(first.name, ("all",), values, units=first.units)


def label_choices(labels: Iterable[str]) -> list[float | str]:
    """The distinct labels as a config would give them, with the one to propose first."""
    distinct = list(dict.fromkeys(labels))
    plain = [each for each in _PLAIN_LABELS if each in distinct]
    others = [each for each in distinct if each not in plain]
    with contextlib.suppress(ValueError):
        numbers = Variable.holding("", ("all",), sorted(map(float, others)))
        if all(_number(float(each)) == each for each in others):  # "0001" stays text
            return [*plain, *options(numbers)]
    return [*plain, *others]


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


def _number(value: float) -> str:
    return str(int(value)) if _is_whole(value) else str(value)


def _matching_labels(labels: Array, wanted: float | str) -> Array:
    if isinstance(wanted, str):
        exact = np.asarray(labels == wanted)
        if exact.any():
            return exact
        with contextlib.suppress(ValueError):  # dates, in two spellings
            moment = dates.parse(wanted)
            same = [dates.parse(label) == moment for label in labels.flat]
            return np.reshape(same, labels.shape)
        return np.asarray(np.char.lower(labels) == wanted.lower())
    return np.asarray(np.char.lstrip(labels, "0") == _number(wanted).lstrip("0"))


def _matching_date(axis: Variable, text: str, key: str) -> Array:
    seconds, clock = read_times(axis)
    if not clock.is_dated:
        raise InputError(f"{key}: the data have no dates, so {text!r} cannot be found in them.")
    distance = np.abs(seconds - clock.seconds_at(text))
    if distance.min() > _SAME_MOMENT:
        nearest = clock.moment(seconds.flat[distance.argmin()])
        raise NotHeld(
            f"{key}: the data have no time {text}. The nearest is {nearest}; they run from "
            f"{clock.moment(seconds.min())} to {clock.moment(seconds.max())}."
        )
    return np.asarray(distance == distance.min())


def _in_units_of(axis: Variable, wanted: float | str, key: str) -> float:
    if not isinstance(wanted, str):
        return wanted
    number, unit = split_quantity(wanted)
    if unit in ("", axis.units):
        return number
    for dimension in (PRESSURE, LENGTH, TIME):
        given = in_si(wanted, dimension)
        own = unit_size(axis.units, dimension)
        if given is not None and own:
            return given / own
    if unit.lower() == axis.units.lower():
        return number
    units = f"is in {axis.units}" if axis.units not in ("", "1") else "has no units"
    raise OtherKind(
        f"{key}: {axis.name} {units}, so it has no value {wanted!r}. Choose from: {listing(axis)}."
    )


def _matching_numbers(axis: Variable, wanted: float) -> Array:
    values = axis.values()
    if axis.dtype == np.float32 and abs(wanted) < np.finfo(np.float32).max:
        wanted = float(np.float32(wanted))
    distance = np.abs(values - wanted)
    exact = np.asarray(distance <= ROUNDING * abs(wanted))
    if exact.any() or is_dated(axis) or (values == np.round(values)).all():
        return exact
    spacing = np.diff(np.unique(values)).min(initial=1.0)
    return np.asarray(distance <= min(_SEVEN_DIGITS * abs(wanted), STEP_SLACK * spacing))
