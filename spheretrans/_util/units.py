"""Quantities with units, as people and files write them.

>>> quantity("300 km", LENGTH), quantity("500 hPa", PRESSURE), quantity("-1.5 h", TIME)
(300000.0, 50000.0, -5400.0)
>>> quantity("2e5 m2/s", DIFFUSIVITY), quantity("36 per hour", RATE)
(200000.0, 0.01)

Units are those of UDUNITS, the library that the CF conventions name. But people also write much
that it refuses or takes for something else: "KM/HRS", "s^{-1}", "mb" (millibarns) or "mph"
(milliphots). So a unit is first read as a product of factors, with the common names listed here.
UDUNITS, which is slow to load, is asked for any other name, and for a unit that is no such product.

A new kind of quantity needs only a `Dimension`.
"""

import functools
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from spheretrans._util.errors import InputError

DAY = 86400.0
_CONFIG_DIGITS = 6
_YEAR = 31_556_925.9747  # the tropical year, as in UDUNITS


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: how messages put it, and its power of each base unit, by symbol."""

    name: str
    advice: str
    powers: dict[str, int] = field(hash=False)


LENGTH = Dimension("length", '(m, km or miles) such as "300 km"', {"m": 1})
TIME = Dimension("time", '(s, min, h, days, weeks or years) such as "1.5 days"', {"s": 1})
PRESSURE = Dimension("pressure", '(Pa, hPa or mbar) such as "500 hPa"', {"kg": 1, "m": -1, "s": -2})
SPEED = Dimension("speed", 'such as "10 m/s"', {"m": 1, "s": -1})
DIFFUSIVITY = Dimension("diffusivity", 'such as "2e5 m2/s"', {"m": 2, "s": -1})
RATE = Dimension("rate", 'such as "1e-5 /s" or "0.2 per day"', {"s": -1})


class _Unit(NamedTuple):
    """So many of a product of powers of the base units."""

    size: float
    powers: dict[str, int]


def _named(dimension: Dimension, sizes: dict[str, float]) -> dict[str, _Unit]:
    return {
        name: _Unit(size, dimension.powers)
        for names, size in sizes.items()
        for name in names.split()
    }


# In a date or a period, these have the length that the calendar gives them.
_CALENDAR_UNITS = _named(TIME, {"y yr yrs year years": _YEAR, "month months": _YEAR / 12})
_SECONDS = {
    "ns nanosecond nanoseconds": 1e-9,
    "us usec microsecond microseconds": 1e-6,
    "ms msec msecs millisecond milliseconds": 1e-3,
    "s sec secs second seconds": 1.0,
    "min mins minute minutes": 60.0,
    "h hr hrs hour hours": 3600.0,
    "d day days": DAY,
    "week weeks": 7 * DAY,
    "common_year common_years": 365 * DAY,
}
_METRES = {
    "mm": 1e-3,
    "cm centimeter centimeters centimetre centimetres": 1e-2,
    "m meter meters metre metres": 1.0,
    "km kilometer kilometers kilometre kilometres": 1e3,
    "ft foot feet": 0.3048,
    "mi mile miles": 1609.344,
}
_METRES_PER_SECOND = {
    "mps": 1.0,
    "kph kmh": 1 / 3.6,
    "mph": 0.44704,
    "kt kts kn knot knots": 1852 / 3600,
}
_PASCALS = {
    "pa pascal pascals": 1.0,
    "hpa hectopascal hectopascals mb mbar millibar millibars": 100.0,
    "kpa kilopascal kilopascals": 1e3,
    "bar bars": 1e5,
    "atm": 101_325.0,
}
# These match in any letter case, except where only the case tells mega from milli.
_COMMON = {
    **_CALENDAR_UNITS,
    **_named(TIME, _SECONDS),
    **_named(LENGTH, _METRES),
    **_named(SPEED, _METRES_PER_SECOND),
    **_named(PRESSURE, _PASCALS),
    **_named(LENGTH, {"Mm": 1e6}),
    **_named(TIME, {"Ms": 1e6}),
}
# UDUNITS takes these for 1/s. They measure an amount of a substance, so they are a base unit here.
_ACTIVITY = re.compile(r"(?:Bq|Ci|(?i:becquerel|curie)s?)$")

_LONGEST_TEXT = 100  # characters
_SUPERSCRIPTS = str.maketrans("\u207b\u00b9\u00b2\u00b3\u2212", "-123-")

# As in "-2.5e5 m2/s".
_QUANTITY = re.compile(
    r"""
    \s* (?P<number> [-+]? (?: [0-9]+ \.? [0-9]* | \.[0-9]+ ) (?: [eE] [-+]? [0-9]{1,3} )? )
    \s* (?P<unit> .*? ) \s*
    """,
    re.VERBOSE,
)
# One factor of a unit, as in "m2", "/s", "1/s", " per day", " s-1", "*s**-1" or " s^{-1}".
_FACTOR = re.compile(
    r"""
    [ .*\u00b7]* (?P<divides> (?: ^1[ ]? )? / [ ]* | (?i:per) [ ]+ )?
    (?P<name> [^\W\d]+ )
    (?: [ ]* (?: \^ | \*\* )? [({]? (?P<power> -?[1-9] ) [)}]? )?
    """,
    re.VERBOSE,
)
# A speed without its space, as in "ms-1" or "kmh-1".
_RUN_TOGETHER = re.compile(
    rf"""
    ^ ( {"|".join(" ".join(_METRES).split())} )
    (?= (?: s | (?: sec | second | min | minute | hr | hour | day | week ) s? | h | d )
        [ ^*({{]* -1 )
    """,
    re.VERBOSE | re.IGNORECASE,
)
# UDUNITS multiplies by any number. It would read "1 h 30" as 30 h, and "1 500 km" as 500 km.
_SECOND_NUMBER = re.compile(r"(?:^|[\s.])[-+]?\d")
# How UDUNITS defines a unit that has no offset and no logarithm, as in "100 m-1.kg.s-2".
_DEFINITION = re.compile(r"(?:(?P<size>\d[-+.e\d]*) )?(?P<factors>[-.\w]+)")


def quantity(text: str, dimension: Dimension, *, signed: bool = True) -> float:
    """A number with a unit, in SI units.

    Text that is not of this dimension raises `InputError`, and so does a negative number unless it
    may be `signed`.
    """
    number, unit = split_quantity(text)
    if math.isfinite(number) and not unit:
        raise InputError(
            f"{text!r} is not a {dimension.name}, but a number in quotes. Remove the quotes, or "
            f"add a unit {dimension.advice}."
        )
    value = in_si(text, dimension)
    if value is None:
        raise InputError(
            f"{text[:50]!r} is not a {dimension.name}. Write a number without quotes, or one with "
            f"a unit {dimension.advice}."
        )
    if value < 0 and not signed:
        raise InputError(f"{text!r} is not a {dimension.name} of 0 or more. Remove the sign.")
    return value


def in_si(text: str, dimension: Dimension) -> float | None:
    """As `quantity`, but None for text that is not of this dimension."""
    number, unit = split_quantity(text)
    size = _size(_read(unit, dimension), dimension)
    if size is None or not math.isfinite(number * size):
        return None
    return number * size


def seconds(text: str) -> float:
    """The length of a time such as "12 days" or "30 min", which cannot be negative."""
    return quantity(text, TIME, signed=False)


def years(text: str) -> float | None:
    """The number of the calendar's years in "1 year" or "12 months"; None for any other text."""
    number, unit = split_quantity(text)
    found = _CALENDAR_UNITS.get(unit.lower())
    if found is None or not math.isfinite(number):
        return None
    return number / round(_YEAR / found.size)


def unit_size(unit: str, dimension: Dimension) -> float | None:
    """The size in SI units of a file's unit, such as "hPa" or "0.1 m/s", if of this dimension."""
    if math.isnan(split_quantity(unit)[0]):
        return _size(_read(unit, dimension), dimension)
    size = in_si(unit, dimension) or _size(_from_udunits(unit), dimension)
    return size if size and size > 0 else None


def unit_seconds(unit: str) -> float | None:
    """The length of a unit of time, unless it is one that a calendar decides."""
    if unit.strip().lower() in _CALENDAR_UNITS:
        return None
    return unit_size(unit, TIME)


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit; NaN and no unit if the text does not begin with a number."""
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST_TEXT else None
    if not found:
        return math.nan, ""
    return float(found["number"]), found["unit"]


def hectopascals(*pressures: float, digits: int = 4) -> str:
    """A pressure in Pa, or the two ends of a range, in words.

    >>> hectopascals(51234.0), hectopascals(1e5, 25494.4)
    ('512.3 hPa', '1000 to 254.9 hPa')
    """
    return " to ".join(f"{pressure / 100:.{digits}g}" for pressure in pressures) + " hPa"


def as_in_config(*pressures: float) -> str:
    """The same, with digits enough for a user to copy into a config."""
    return hectopascals(*pressures, digits=_CONFIG_DIGITS)


def kelvins(value: object) -> float | None:
    """The number in a text such as "475 K"; None for anything else."""
    if not isinstance(value, str):
        return None
    number, unit = split_quantity(value)
    return number if unit.lower() in ("k", "kelvin") else None


def size_ratio(unit: str, other: str) -> float | None:
    """How many of the other are in one of a unit; None unless both are known, and of one kind."""
    first, second = _read(unit), _read(other)
    if first is None or second is None or first.powers != second.powers:
        return None
    return first.size / second.size


def factors_of(text: str) -> list[tuple[str, int]] | None:
    """Each name in a unit such as "g/m2", with its power; None if it is no row of factors."""
    text = text.translate(_SUPERSCRIPTS).strip()
    factors = []
    position = 0
    while position < len(text):
        factor = _FACTOR.match(text, position)
        if not factor or len(text) > _LONGEST_TEXT:
            return None
        power = int(factor["power"] or 1)
        factors.append((factor["name"], -power if factor["divides"] else power))
        position = factor.end()
    return factors


def _size(unit: _Unit | None, dimension: Dimension) -> float | None:
    if unit is None or unit.powers != dimension.powers or not 0 < unit.size < math.inf:
        return None
    return unit.size


def _read(text: str, wanted: Dimension | None = None) -> _Unit | None:
    """The unit that the text spells. Where a speed is `wanted`, "ms-1" is not per millisecond."""
    text = text.translate(_SUPERSCRIPTS).strip()
    if not text or len(text) > _LONGEST_TEXT:
        return None
    if wanted is SPEED:
        text = _RUN_TOGETHER.sub(r"\1 ", text)
    # An underscore is a space in "m_per_s", but a part of the name in "nautical_mile".
    unit = _product(text.replace("_", " ").strip(), common_only=True) or _product(text)
    if unit is None and not _SECOND_NUMBER.search(text):
        return _from_udunits(text)
    return unit


def _product(text: str, common_only: bool = False) -> _Unit | None:
    """The unit, if the text is a row of factors that all have known names."""
    factors = factors_of(text)
    if factors is None:
        return None
    size = 1.0
    powers: dict[str, int] = defaultdict(int)
    for name, power in factors:
        unit = _COMMON.get(name) or _COMMON.get(name.lower())
        if unit is None and not common_only:
            unit = _from_udunits(name)
        if unit is None:
            return None
        size *= unit.size**power
        for base, own_power in unit.powers.items():
            powers[base] += power * own_power
    return _Unit(size, {base: power for base, power in powers.items() if power})


@functools.lru_cache
def _from_udunits(text: str) -> _Unit | None:
    """The unit as UDUNITS reads it; None if it does not, or if it cannot be loaded."""
    if not text.isprintable():
        return None
    try:
        import cf_units  # it is absent on Linux for ARM, and needs room for a temporary file

        with cf_units.suppress_errors():
            definition = _DEFINITION.fullmatch(cf_units.Unit(text).definition)
    except (ImportError, OSError, ValueError):
        return None
    if not definition:
        return None
    factors = re.findall(r"([A-Za-z]+)(-?\d*)", definition["factors"])
    powers = {base: int(power or 1) for base, power in factors}
    if powers == RATE.powers and _ACTIVITY.search(text):
        powers = {"Bq": 1}
    return _Unit(float(definition["size"] or 1), powers)
