"""The sections [[source]] and [receptor], and the units that amounts give to the tracers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import PlainValidator, model_validator

from spheretrans._util.amounts import AmountUnit, amount_unit, cf_spelling
from spheretrans._util.dates import is_date
from spheretrans._util.errors import InputError
from spheretrans._util.units import RATE, TIME, factors_of, in_si, size_ratio, split_quantity
from spheretrans.config._cases import FieldSection, FlowSection, InitialSection
from spheretrans.config._levels import LayerBounds, layer_of
from spheretrans.config._processes import Scales, column_of, plain_rate
from spheretrans.config._section import LonLat, Radius, Section, in_radians
from spheretrans.config._time import Moment, with_unit
from spheretrans.model import FIELDS, Bell, Field, GaussianBell, Region, Source, Units
from spheretrans.vertical import Layer, Levels

_NO_UNITS = "1"


def _rate(value: Any) -> float | str:
    if not isinstance(value, str) or in_si(value, RATE) is not None:
        return plain_rate(value)
    unit = _unit_of(value)
    if unit and unit.per_time:
        return value
    if unit:
        raise ValueError(
            f'{value!r} is no rate. Divide it by a time, as in "1e5 kg/s", or give it as amount.'
        )
    if not split_quantity(value)[1]:
        return plain_rate(value)  # which names the quotes
    raise ValueError(
        f"{value!r:.50} is not a rate. Write a number without quotes, an amount in a time such as "
        '"1e5 kg/s", "3 t/day", "1e9 Bq/s" or "2 mol/s", or a factor such as "0.2 per day".'
    )


def _amount(value: Any) -> str:
    unit = _unit_of(value) if isinstance(value, str) else None
    if unit is None or unit.per_area:
        raise ValueError(
            f'{value!r:.50} is not an amount. Write one such as "2e9 kg", "3 Mt", "1e15 Bq" or '
            '"40 mol".'
        )
    if unit.per_time:
        raise ValueError(f"{value!r} is an amount in a time. Give it as the rate.")
    return value


def _unit_of(text: str) -> AmountUnit | None:
    number, unit = split_quantity(text)
    return amount_unit(unit) if math.isfinite(number) else None


@dataclass(frozen=True)
class _Point:
    """The keys of a point source. With a radius it is a Gaussian bell."""

    center: tuple[float, float] | None = None
    radius: float | None = None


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


class SourceSection(FieldSection):
    heading = "source"
    cases: ClassVar[Mapping[str, Any]] = FIELDS | {"point": _Point}

    rate: Annotated[Any, PlainValidator(_rate)] = None
    amount: Annotated[Any, PlainValidator(_amount)] = None
    tracer: str | None = None
    begin: Moment = None
    end: Moment = None

    @model_validator(mode="after")
    def _settle_strength(self) -> Self:
        self.either("rate", "amount")
        if self.amount is None and self.rate is None:
            self.rate = 1.0
        if self.kind == "point" and self.center is None:
            raise ValueError("a point needs its center, as [longitude, latitude]. Add it.")
        if self.kind == "point" and self.unit and self.unit.per_area:
            raise ValueError(f"a point has no area, but its rate is {self.rate!r}. Give it in all.")
        return self

    def case(self) -> Field:
        if self.kind != "point":
            return super().case()
        return GaussianBell(**self.options(["center", "radius"] if self.radius else ["center"]))

    @property
    def is_point(self) -> bool:
        """Whether the run decides how small it is."""
        return self.kind == "point" and self.radius is None

    @property
    def given_strength(self) -> float | str:
        """Its amount or its rate, as the user wrote it."""
        return self.amount or self.rate

    @property
    def unit(self) -> AmountUnit | None:
        """That of its rate or its amount, if it is one of a substance."""
        given = self.given_strength
        return _unit_of(given) if isinstance(given, str) else None

    def replace_dates(self, seconds_until: Callable[[str], float]) -> None:
        """As for `TimeSection`."""
        for key in ("begin", "end"):
            if is_date(getattr(self, key)):
                setattr(self, key, with_unit(seconds_until(getattr(self, key))))

    @property
    def has_dates(self) -> bool:
        """Whether `replace_dates` has yet to be called."""
        return is_date(self.begin) or is_date(self.end)

    def column(self, species: list[str]) -> int:
        """The place of its tracer."""
        if self.tracer is not None:
            return column_of(self.tracer, species, "source.tracer")
        if len(species) > 1:
            raise ValueError(f"source.tracer is missing. Name one of: {', '.join(species)}.")
        return 0

    def strength(self, scales: Scales) -> float:
        """Its rate in the user's unit of time, and in base units if it is an amount."""
        if self.unit is None:
            return scales.number(self.rate, RATE, "source.rate")
        number = split_quantity(self.amount or self.rate)[0] * self.unit.size
        if self.amount is None:
            scales.require_seconds(self.rate, "source.rate")
            return number
        begin, end = self.window(scales)
        if end == math.inf:
            end = scales.time.length
        return number / (end - begin) if end > begin else 0.0

    def window(self, scales: Scales) -> tuple[float, float]:
        """When it begins and ends."""
        begin = scales.number(self.begin or 0.0, TIME, "source.begin")
        end = math.inf if self.end is None else scales.number(self.end, TIME, "source.end")
        if end <= begin:
            raise ValueError(
                f"source.end = {self.end!r} is not after source.begin = {self.begin or 0!r}. Both "
                "count from the start of the run. Raise end."
            )
        return begin, end

    def make(
        self,
        field: Field,
        column: int,
        measure: Measure,
        scales: Scales,
        pace: float,
        region: Region | None,
        levels: Levels | None,
    ) -> Source:
        """The source of this field, in a flow of which `pace` units pass in one of the user's."""
        begin, end = (pace * time for time in self.window(scales))
        rate = self.strength(scales) / pace
        unit = self.unit
        if unit:
            rate *= measure.per_amount
        layer = layer_of(self.layer, levels, self.heading)
        source = Source(field, rate, column, begin, end, layer=layer)
        if unit and unit.per_area:
            return replace(
                source, rate=rate * scales.radius**2 / (levels.mean(layer) if levels else 1)
            )
        if not unit and self.kind != "point":
            return source
        integral = _integral(field, region, layer, levels)
        if not integral > 0:
            raise InputError(
                f"source: {self.given_strength!r} is shared out in proportion to the field, but "
                f"the field's integral is {integral:.3g}. Give a field that is positive."
            )
        return replace(source, rate=rate / integral, total=rate, is_point=self.is_point)


def _integral(
    field: Field, region: Region | None, layer: Layer | None, levels: Levels | None
) -> float:
    """That over the domain. A bell counts whole, even if it passes the edge of the region."""
    if field.has_levels:
        assert levels
        weights = levels.shares * (layer(levels.pressures) if layer else 1.0)
        return float(weights @ [field.integral_between(*each) for each in pairwise(levels.edges)])
    share = levels.mean(layer) if levels else 1.0
    if region and not isinstance(field, Bell):
        return share * region.integral(field)
    return share * field.integral()


class ReceptorSection(Section):
    heading = "receptor"

    center: LonLat
    radius: Radius = "300 km"  # type: ignore[assignment]
    layer: LayerBounds = None

    def initial(self, flow: FlowSection, scales: Scales) -> InitialSection:
        """Its weights, as the start of the adjoint run. They integrate to 1."""
        radius = in_radians(self.radius, flow.planet_radius, "receptor.radius")
        assert radius
        self.radius = radius
        metres = scales.radius if scales.in_seconds else 1.0
        height = 1 / (metres**2 * GaussianBell(radius=radius).integral())
        keys = {"kind": "gaussian-bell", "center": self.center, "radius": radius, "height": height}
        return InitialSection.model_validate(keys | {"name": "receptor", "layer": self.layer})

    @staticmethod
    def measure(scales: Scales, air_mass: float | None) -> Measure:
        """Its tracer is a response to a unit amount: per area, or on levels per mass of air."""
        if not scales.in_seconds:
            return Measure(Units(of_column=_NO_UNITS if air_mass else None))
        if air_mass:
            return Measure(Units("kg-1", _NO_UNITS, scales.radius**2 * air_mass, "m-2", air_mass))
        return Measure(Units("m-2", _NO_UNITS, scales.radius**2))


def measure(
    initial: InitialSection,
    sources: Sequence[SourceSection],
    radius: float,
    of_start: str,
    air_mass: float | None,
) -> Measure:
    """That of a tracer with these sources, whose initial field has the units `of_start`.

    On levels there is an `air_mass`, in kg/m2.
    """
    _require_one_substance(sources)
    released = next(((each.unit, each.given_strength) for each in sources if each.unit), None)
    per = "kg-1" if air_mass else "m-2"
    if initial.units:
        units = cf_spelling(initial.units)
    elif released and of_start == _NO_UNITS:
        units = f"{released[0].base} {per}"
    else:
        units = of_start
    own = None
    if air_mass:
        units = _per_mass_of_air(units) if released else units
        spelt = cf_spelling(units)
        own = amount_unit(spelt.removesuffix(per) + "m-2") if spelt.endswith(per) else None
    elif initial.is_concentration:
        own = amount_unit(units)
    start_factor = _conversion(of_start, units)
    if own and (own.per_time or not own.per_area):
        own = None
    if released and (own is None or own.base != released[0].base):
        holder = "initial.units is" if initial.units else "the initial field is in"
        raise InputError(
            f"the source gives {released[1]!r}, which makes a tracer in {released[0].base} {per}, "
            f"but {holder} {initial.units or of_start!r}. Give units that convert to that."
        )
    if own is None:
        of_column = "kg m-2" if units == _NO_UNITS else f"{units} kg m-2"
        plain = Units(
            units, of_column=of_column if air_mass else None, column_scale=air_mass or 1.0
        )
        return Measure(plain, start_factor=start_factor)
    of_mass = cf_spelling(units).split()[0]
    mass = amount_unit(of_mass)
    assert mass
    amount_of_integral = radius**2 * own.size * (air_mass or 1.0)
    in_units = Units(units, of_mass, amount_of_integral / mass.size)
    if air_mass:
        in_units = replace(in_units, of_column=f"{of_mass} m-2", column_scale=air_mass)
    return Measure(in_units, 1 / amount_of_integral, start_factor, is_released=bool(released))


def _per_mass_of_air(units: str) -> str:
    """In CF's spelling. For an amount per square metre, the same amount per kg."""
    spelt = cf_spelling(units)
    return spelt.replace(" m-2", " kg-1") if len(factors_of(spelt) or ()) == 2 else spelt


def _require_one_substance(sources: Sequence[SourceSection]) -> None:
    kinds = {each.unit and each.unit.base: each.given_strength for each in sources}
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
