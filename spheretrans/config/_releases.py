"""The sections [[source]] and [receptor]."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainValidator, model_validator

from spheretrans._util.amounts import AmountUnit, amount_unit
from spheretrans._util.dates import is_date
from spheretrans._util.errors import InputError
from spheretrans._util.units import RATE, TIME, in_si, split_quantity
from spheretrans.config._cases import FieldSection, FlowSection, InitialSection
from spheretrans.config._levels import LayerBounds, layer_of
from spheretrans.config._measures import Measure
from spheretrans.config._processes import Scales, column_of, plain_rate
from spheretrans.config._section import LonLat, Radius, Section, in_radians
from spheretrans.config._time import Moment, with_unit
from spheretrans.model import FIELDS, Bell, Field, GaussianBell, Region, Source
from spheretrans.vertical import Layer, Levels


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
