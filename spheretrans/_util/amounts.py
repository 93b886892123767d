"""Amounts of a substance: masses, activities and moles, per area and per time.

>>> amount_unit("t/day")
AmountUnit(base='kg', size=0.011574074074074073, per_area=False, per_time=True)
>>> cf_spelling("g/m^2"), cf_spelling("ppb")
('g m-2', 'ppb')
"""

import math
from typing import NamedTuple

from spheretrans._util.errors import InputError
from spheretrans._util.units import LENGTH, TIME, factors_of, size_ratio, unit_size

_PREFIXES = {"E": 18, "P": 15, "T": 12, "G": 9, "M": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9}
_SYMBOLS = {"g": ("kg", 1e-3), "t": ("kg", 1e3), "Bq": ("Bq", 1.0), "mol": ("mol", 1.0)}
# These come before UDUNITS, since "kt" is a knot there, and "Mt" must not depend on its presence.
_AMOUNTS = {
    prefix + symbol: (base, size * 10.0**power)
    for symbol, (base, size) in _SYMBOLS.items()
    for prefix, power in _PREFIXES.items()
    if symbol != "t" or power >= 0
}
_AREAS = {"ha": 1e4, "hectare": 1e4}
_BASES = ("kg", "Bq", "mol")
_AMBIGUOUS = ("ton", "tons", "mt")
_MICRO = str.maketrans("\u00b5\u03bc", "uu")


class AmountUnit(NamedTuple):
    """So many of a base unit: kg, Bq or mol; perhaps per square metre, and perhaps per second."""

    base: str
    size: float
    per_area: bool
    per_time: bool


def amount_unit(text: str) -> AmountUnit | None:
    """What a unit such as "g/m2" or "TBq/h" is; None if it does not begin with an amount."""
    factors = factors_of(text.translate(_MICRO))
    if not factors or factors[0][1] != 1:
        return None
    (name, _), *divisors = factors
    if name.lower() in _AMBIGUOUS and name != "Mt":
        raise InputError(f'{name!r} has several meanings. Write "t" for a tonne, or use kg.')
    found = _AMOUNTS.get(name) or _by_udunits(name)
    if found is None:
        return None
    base, size = found
    length_power = time_power = 0
    for divisor, power in divisors:
        if length := unit_size(divisor, LENGTH):
            size *= length**power
            length_power += power
        elif area := _AREAS.get(divisor):
            size *= area**power
            length_power += 2 * power
        elif duration := unit_size(divisor, TIME):
            size *= duration**power
            time_power += power
        else:
            return None
    if length_power not in (0, -2) or time_power not in (0, -1) or not 0 < size < math.inf:
        return None
    return AmountUnit(base, size, per_area=bool(length_power), per_time=bool(time_power))


def _by_udunits(name: str) -> tuple[str, float] | None:
    for base in _BASES:
        if size := size_ratio(name, base):
            return base, size
    return None


def cf_spelling(text: str) -> str:
    """A unit as a row of powers, if it is a product of known ones; or else as it is."""
    plain = text.translate(_MICRO).strip()
    factors = factors_of(plain)
    if not factors or not all(
        name in _AMOUNTS | _AREAS or size_ratio(name, name) for name, _ in factors
    ):
        return text.strip()
    return " ".join(name if power == 1 else f"{name}{power}" for name, power in factors)
