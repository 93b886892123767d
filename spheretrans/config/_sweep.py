"""The section [sweep]: which keys vary, over which values, and the runs that this stands for."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import cycle
from pathlib import Path
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
import tomli_w

from spheretrans._util import dates
from spheretrans._util.checks import choice, fold, suggestion
from spheretrans._util.errors import InputError
from spheretrans._util.units import split_quantity
from spheretrans.config._keys import SHORT_NAMES, Key, entry, parse_key, tables_of, without
from spheretrans.config._section import description, is_data, is_description, listed, quotes_advice
from spheretrans.kernels import Kernel
from spheretrans.model import Flow

Place: TypeAlias = tuple[int, ...]
"""The index of a point along each axis."""

MOST_POINTS = 100_000
_DIFFERS = object()  # stands for a key on which the points do not agree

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
        if times > 1 and is_description(label):
            raise InputError(
                f"{self} holds two objects that are both {label}. Give each an attribute that "
                "tells it apart, such as a name."
            )
        if times > 1:
            raise InputError(f"{self} holds {label!r} twice. Keep one.")

    def __str__(self) -> str:
        return f"sweep.{_DIMENSIONS.get(str(self.key), self.key)}"


class _PointConfig(Protocol):
    """What a sweep asks of the config of each point."""

    def inputs(self) -> list[Path]: ...

    def table(self) -> dict[str, Any]: ...


PointConfig = TypeVar("PointConfig", bound=_PointConfig)


@dataclass(frozen=True)
class Sweep(Generic[PointConfig]):
    """The runs that a config with a [sweep] stands for.

    Attributes
    ----------
    configs
        The config of each point.
    refused
        Why each other point is no config. Its values are sound, but do not go together.
    given
        The user's own table, without [sweep].
    """

    axes: list[Axis]
    configs: dict[Place, PointConfig]
    refused: dict[Place, str]
    given: Mapping[str, Any]

    def inputs(self) -> list[Path]:
        """The files that any point reads."""
        paths = [index for index, axis in enumerate(self.axes) if axis.key.name == "path"]
        readers = {tuple(place[k] for k in paths): each for place, each in self.configs.items()}
        return [path for config in readers.values() for path in config.inputs()]

    def toml(self) -> str:
        """A config that repeats the sweep, with each default filled in that all points share."""
        shared = reduce(_agreed, (config.table() for config in self.configs.values()))
        table = {}
        for name, section in shared.items():
            own = tables_of(name, entry(self.given, name))  # one stands for all, if none is given
            parts = [_completed(*pair) for pair in zip(listed(section), cycle(own))]
            table[name] = parts if isinstance(section, list) else parts[0]
        table["sweep"] = {str(axis).removeprefix("sweep."): axis.values for axis in self.axes}
        return tomli_w.dumps(table)


def is_number(value: Any) -> bool:
    """Whether it is an integer or a float, which true and false are not."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def swept_keys(section: Any) -> dict[Key, Any]:
    """Each key of [sweep], quoted or nested, with its list or range."""
    if not isinstance(section, Mapping) or is_data(section):
        raise InputError(f"sweep must be a table of keys, not {section!r:.50}.")
    found: dict[Key, Any] = {}
    for text, given in _flattened(section):
        if fold(text) == "flow":  # as a flow from Python stands for its whole section
            text = "flow.source"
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
    """The axes in the order of the result: those with short names, then the rest as given."""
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
        label = coordinates[axis.dimension].item()
        if label not in axis.labels:
            raise InputError(
                f"{label!r} is no {axis.dimension} of the result's sweep. Keep its coordinates as "
                "they were, and rename the lines in the figure's legend instead."
            )
        index = axis.labels.index(label)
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
    if isinstance(value, type):
        raise InputError(f"{name} holds the class {value.__name__}. Give an instance of it.")
    if not isinstance(value, int | float | str | Kernel | Flow):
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


def _agreed(first: Any, second: Any) -> Any:
    """Two filled tables as one, with `_DIFFERS` wherever they disagree."""
    if first == second:
        return first
    if isinstance(first, dict) and isinstance(second, dict):
        return {name: _agreed(first.get(name), second.get(name)) for name in first | second}
    if isinstance(first, list) and isinstance(second, list) and isinstance(first[0], dict):
        return [_agreed(*pair) for pair in zip(first, second, strict=True)]
    return _DIFFERS


def _completed(shared: Any, own: Any) -> Any:
    """What the points share, with the user's own value, if any, wherever they differ."""
    if shared is _DIFFERS:
        if isinstance(own, Kernel | Flow):
            return description(own)
        return [as_text(each) for each in own] if isinstance(own, list) else as_text(own)
    if not isinstance(shared, dict):
        return shared
    table = {name: _completed(value, entry(own, name)) for name, value in shared.items()}
    return {name: value for name, value in table.items() if value is not None}
