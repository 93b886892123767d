"""The units in which each tracer, its mass and its column are given.

An *amount* is one in kg, Bq or mol. A tracer that has one is so much per square metre on one level,
and so much per kg of air on levels. There the `air_mass` is that of all levels, in kg/m2.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from spheretrans._util.amounts import AmountUnit, amount_unit, cf_spelling
from spheretrans._util.errors import InputError
from spheretrans._util.units import size_ratio
from spheretrans.config._cases import InitialSection
from spheretrans.config._processes import Scales
from spheretrans.model import Units

_NO_UNITS = "1"
_PER_AREA = "m-2"
_PER_AIR = "kg-1"


class Strength(NamedTuple):
    """The rate or the amount of a source as it was written, and its unit if that is an amount."""

    given: float | str
    unit: AmountUnit | None


class Measure(NamedTuple):
    """How one tracer is measured.

    Attributes
    ----------
    per_amount
        The integral over the domain of one kg, Bq or mol of it, if it is an amount.
    start_factor
        From the units of its initial field to its own.
    is_released
        Whether a source gives an amount of it, which the flow must keep.
    """

    units: Units
    per_amount: float = math.nan
    start_factor: float = 1.0
    is_released: bool = False


def of_receptor(scales: Scales, air_mass: float | None) -> Measure:
    """Its tracer is a response to a unit amount."""
    if not scales.in_seconds:
        return Measure(Units(of_column=_NO_UNITS if air_mass else None))
    if air_mass:
        return Measure(Units(_PER_AIR, _NO_UNITS, scales.radius**2 * air_mass, _PER_AREA, air_mass))
    return Measure(Units(_PER_AREA, _NO_UNITS, scales.radius**2))


def measure(
    initial: InitialSection,
    sources: Sequence[Strength],
    radius: float,
    of_start: str,
    air_mass: float | None,
) -> Measure:
    """That of a tracer with these sources, whose initial field has the units `of_start`."""
    _require_one_substance(sources)
    base = sources[0].unit.base if sources and sources[0].unit else None
    per = _PER_AIR if air_mass else _PER_AREA
    units = of_start
    if initial.units:
        units = cf_spelling(initial.units)
    elif base and of_start == _NO_UNITS:
        units = f"{base} {per}"
    if air_mass and _is_per_area(initial.units) and not _is_per_area(of_start):
        units = cf_spelling(units).replace(_PER_AREA, _PER_AIR)
    start_factor = _conversion(of_start, units)

    own = _amount(units, bool(air_mass)) if air_mass or initial.is_concentration else None
    if base and (own is None or own.base != base):
        holder = "initial.units is" if initial.units else "the initial field is in"
        raise InputError(
            f"the source gives {sources[0].given!r}, which makes a tracer in {base} {per}, but "
            f"{holder} {initial.units or of_start!r}. Give units that convert to that."
        )
    if own is None:
        of_column = "kg m-2" if units == _NO_UNITS else f"{units} kg m-2"
        return Measure(_with_column(Units(units), of_column, air_mass), start_factor=start_factor)

    of_mass = cf_spelling(units).split()[0]
    mass = amount_unit(of_mass)
    assert mass
    amount_of_integral = radius**2 * own.size * (air_mass or 1.0)
    in_units = Units(units, of_mass, amount_of_integral / mass.size)
    in_units = _with_column(in_units, f"{of_mass} {_PER_AREA}", air_mass)
    return Measure(in_units, 1 / amount_of_integral, start_factor, is_released=bool(base))


def warn_of_emissions(units: str) -> None:
    """A plain rate would take a source's field in these units for a change of the mixing ratio."""
    unit = amount_unit(units)
    if unit and unit.per_area and unit.per_time:
        warnings.warn(
            f"A source's field is in {units!r}, but a plain rate ignores that. To emit that "
            f'amount, give rate = "1 {units}".',
            stacklevel=2,
        )


def warn_of_values_per_area(initial: InitialSection) -> None:
    """On levels, a field with no units of its own is per kg of air, whatever its tracer's say."""
    is_clean = initial.kind == "constant" and not initial.value
    if _is_per_area(initial.units) and not (is_clean or initial.is_gridded):
        warnings.warn(
            f"initial.units is {initial.units!r}, but on levels the values of a field are per kg "
            'of air. Give units such as "g/kg", and values in those.',
            stacklevel=2,
        )


def _is_per_area(units: str | None) -> bool:
    """Whether they are those of an amount per area, such as g/m2."""
    return bool(units and _amount(units, on_levels=False))


def _amount(units: str, on_levels: bool) -> AmountUnit | None:
    """The unit, if it is an amount per area; or on levels one per kg, as if that were a m2."""
    if on_levels:
        spelt = cf_spelling(units)
        if not spelt.endswith(_PER_AIR):
            return None
        units = spelt.removesuffix(_PER_AIR) + _PER_AREA
    own = amount_unit(units)
    return own if own and own.per_area and not own.per_time else None


def _with_column(units: Units, of_column: str, air_mass: float | None) -> Units:
    return replace(units, of_column=of_column, column_scale=air_mass) if air_mass else units


def _require_one_substance(sources: Sequence[Strength]) -> None:
    kinds = {each.unit and each.unit.base: each.given for each in sources}
    if len(kinds) > 1:
        first, second, *_ = kinds.values()
        raise InputError(
            f"two sources of one tracer give {first!r} and {second!r}, which do not add up. Give "
            "both in the same kind of unit, or give each a tracer of its own."
        )


def _conversion(old: str, new: str) -> float:
    """The factor from a field's own units to its tracer's. Unknown ones are merely renamed."""
    are_known = size_ratio(old, old) and size_ratio(new, new)
    if old in (_NO_UNITS, new) or not are_known:
        return 1.0
    factor = size_ratio(old, new)
    if factor is None:
        raise InputError(
            f"initial.units = {new!r} does not fit the field, which is in {old!r}. Give units "
            "that it converts to, or leave the key out."
        )
    return factor
