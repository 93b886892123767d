"""The section [sweep]: which keys vary, and over which values."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spheretrans._util import dates
from spheretrans._util.checks import choice, fold, suggestion
from spheretrans._util.errors import InputError
from spheretrans._util.units import split_quantity
from spheretrans.config._keys import SHORT_NAMES, Key, entry, parse_key, without
from spheretrans.config._section import is_data, listed, quotes_advice

MOST_POINTS = 100_000

_DIMENSIONS = {key: name for name, key in SHORT_NAMES.items()}
_RANGE_KEYS = ("from", "to", "count", "scale")


@dataclass(frozen=True)
class Axis:
    """One key of a sweep, with its values: numbers, text, or true and false."""

    key: Key
    values: list[Any]

    @property
    def dimension(self) -> str:
        """Its name in the result."""
        return _DIMENSIONS.get(str(self.key)) or re.sub(r"\W", "_", str(self.key))

    @property
    def labels(self) -> list[Any]:
        """Its coordinate in the result: the values if all are numbers, and otherwise their text."""
        if all(map(is_number, self.values)):
            return self.values
        return [str(each).lower() if isinstance(each, bool) else str(each) for each in self.values]

    def check_distinct(self) -> None:
        """Refuse a value that stands twice."""
        label, times = Counter(self.labels).most_common(1)[0]
        if times > 1:
            raise InputError(f"{self} holds {label!r} twice. Keep one.")

    def __str__(self) -> str:
        return f"sweep.{_DIMENSIONS.get(str(self.key), self.key)}"


def is_number(value: Any) -> bool:
    """Whether it is an integer or a float, which true and false are not."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def swept_keys(section: Any) -> dict[Key, Any]:
    """Each key of [sweep], quoted or nested, with its list or range."""
    if not isinstance(section, Mapping) or is_data(section):
        raise InputError(f"sweep must be a table of keys, not {section!r:.50}.")
    found: dict[Key, Any] = {}
    for text, given in _flattened(section):
        try:
            key = parse_key(text)
        except InputError as error:
            raise InputError(f"sweep: {error}") from None
        if key in found:
            raise InputError(f"sweep: {key} is given twice. Keep one.")
        found[key] = given
    if not found:
        raise InputError(
            'sweep: nothing to sweep. Give a key such as "time.steps", or remove [sweep].'
        )
    return found


def read_axes(swept: Mapping[Key, Any]) -> list[Axis]:
    """The axes in the order of the result: epsilon, kernel and count, then the rest as given."""
    axes = [_axis(key, given) for key, given in swept.items()]
    leading = list(SHORT_NAMES)
    axes.sort(key=lambda axis: [*leading, axis.dimension].index(axis.dimension))
    points = math.prod(len(axis.values) for axis in axes)
    if points > MOST_POINTS:
        raise InputError(
            f"sweep: {points:,} points are over the limit of {MOST_POINTS:,}. Split the sweep."
        )
    dimension, times = Counter(axis.dimension for axis in axes).most_common(1)[0]
    if times > 1:
        raise InputError(f"sweep: two keys would be the dimension {dimension}. Keep one.")
    return axes


def point_table(stored: Mapping[str, Any], coordinates: Mapping[Any, Any]) -> dict[str, Any]:
    """The table of the one run that is left of a result, after a point of its sweep was picked.

    `stored` is the result's config, and `coordinates` its own. None of the run's files is opened.
    """
    table = without(stored, "sweep")
    if "sweep" not in stored:
        return table
    for axis in read_axes(swept_keys(stored["sweep"])):
        index = axis.labels.index(coordinates[axis.dimension].item())
        table = axis.key.assign(table, axis.values[index])
    return table


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, given in table.items():
        is_table = isinstance(given, Mapping) and not is_data(given)
        is_range = entry(given, "from") is not None or entry(given, "to") is not None
        if is_table and not is_range and fold(f"{prefix}{name}") not in SHORT_NAMES:
            yield from _flattened(given, f"{prefix}{name}.")
        elif given is not None:
            yield f"{prefix}{name}", given


def _axis(key: Key, given: Any) -> Axis:
    name = str(Axis(key, []))
    if key.section == "output":
        raise InputError(f"{name}: the keys of [output] hold for the whole sweep. Set it there.")
    if isinstance(given, Mapping) and not is_data(given):
        return Axis(key, _range(name, given, key.is_whole))
    values = list(given) if isinstance(given, range) else listed(given)
    if not values:
        raise InputError(f"{name} must be a list with something in it, not [].")
    return Axis(key, [_plain_value(name, each) for each in values])


def _plain_value(name: str, value: Any) -> Any:
    value = as_text(value)
    if not isinstance(value, int | float | str):
        raise InputError(f"{name} must hold numbers or names, not {value!r:.50}.")
    return value


def as_text(value: Any) -> Any:
    """A date or a duration from Python as a config would spell it; anything else unchanged."""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.15g} s"
    return dates.as_text(value)


def _range(name: str, given: Mapping[str, Any], is_whole: bool) -> list[Any]:
    """Values that are evenly spread in their logarithm, or on a linear scale if that is asked."""
    for key in without(given, *_RANGE_KEYS):
        raise InputError(f"{name}: unknown key {key!r}. {suggestion(str(key), _RANGE_KEYS)}")
    for key in ("from", "to", "count"):
        if entry(given, key) is None:
            raise InputError(f"{name}.{key} is missing. Add it.")
    count = entry(given, "count")
    if not (is_number(count) and 1 <= count <= MOST_POINTS and count == int(count)):
        raise InputError(
            f"{name}.count must be a whole number, at least 1 and at most {MOST_POINTS:,}, not "
            f"{count!r:.50}.{quotes_advice(count)}"
        )
    scale = choice(entry(given, "scale") or "log", ["log", "linear"], f"{name}.scale")
    first, unit = _bound(f"{name}.from", entry(given, "from"), scale)
    last, last_unit = _bound(f"{name}.to", entry(given, "to"), scale)
    if unit != last_unit:
        raise InputError(f"{name}: from and to have different units. Give both the same.")
    spread = np.linspace if scale == "linear" else np.geomspace
    values = spread(first, last, int(count)).tolist()
    if unit:
        return [f"{value:.6g} {unit}" for value in values]
    if is_whole:
        return list(dict.fromkeys(map(round, values)))
    return values


def _bound(name: str, given: Any, scale: str) -> tuple[float, str]:
    """The number and the unit of one end of a range."""
    number = math.nan
    unit = ""
    if is_number(given) and abs(given) < 1e300:
        number = float(given)
    elif isinstance(given, str):
        number, unit = split_quantity(given)
    if dates.is_date(given) or not math.isfinite(number):
        raise InputError(
            f"{name} must be a finite number, with or without a unit, not {given!r:.50}. Give "
            "names and dates as a list."
        )
    if scale == "log" and number <= 0:
        raise InputError(
            f'{name} must be above 0, not {given!r}. For even steps, add scale = "linear".'
        )
    return number, unit
