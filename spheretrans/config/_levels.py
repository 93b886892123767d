"""The section [levels], and the key `layer` of a field."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from spheretrans._util.checks import non_negative
from spheretrans._util.errors import InputError
from spheretrans._util.units import PRESSURE, as_in_config, quantity
from spheretrans.config._section import Count, Section
from spheretrans.model import FLOWS
from spheretrans.vertical import ISOTHERMAL, STANDARD, Atmosphere, Layer, Levels

_MOST_LEVELS = 2000
_ROUNDING = 1e-4  # by which a pressure, as one would write it, may miss the end of the data
_LARGEST_HECTOPASCALS = 1100  # a smaller plain number was hardly meant in Pa


def _pressure(value: Any) -> float | str:
    if isinstance(value, str):
        if quantity(value, PRESSURE) < 0:
            raise ValueError(f"{value!r} is negative. Remove the sign.")
        return value
    number = non_negative(value, "A pressure")
    if 0 < number <= _LARGEST_HECTOPASCALS:
        raise ValueError(f'{value!r} has no unit. Give it one, as in "{value:g} hPa".')
    return number


def _pascals(value: float | str) -> float:
    return quantity(value, PRESSURE) if isinstance(value, str) else value


def _bounds(value: Any) -> list[float | str]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f'{value!r:.50} is no layer. Give two pressures: ["600 hPa", "300 hPa"].')
    bounds = [_pressure(each) for each in value]
    if _pascals(bounds[0]) == _pascals(bounds[1]):
        raise ValueError(f"{value!r} has no thickness. Give its bottom and its top.")
    return bounds


Pressure = Annotated[Any, PlainValidator(_pressure)]
LayerBounds = Annotated[Any, PlainValidator(_bounds)]


class LevelsSection(Section):
    heading = "levels"

    count: Annotated[Count, Field(le=_MOST_LEVELS)] = 30
    bottom: Pressure = None
    top: Pressure = None

    @model_validator(mode="after")
    def _has_air_at_top(self) -> Self:
        if self.top is not None and not _pascals(self.top):
            raise ValueError('top must be above 0, such as "10 hPa".')
        return self

    def lids(
        self, usual: tuple[float, float], covered: tuple[float, float] | None = None
    ) -> tuple[float, float]:
        """The top and the bottom, in Pa, within what the wind has `covered`, if that is limited."""
        top, bottom = (
            default if given is None else _pascals(given)
            for given, default in zip((self.top, self.bottom), usual, strict=True)
        )
        if covered:
            least, most = covered
            for key, pressure in ("top", top), ("bottom", bottom):
                nearest = min(max(pressure, least), most)
                if abs(pressure - nearest) > _ROUNDING * nearest:
                    raise InputError(
                        f"levels.{key} is {as_in_config(pressure)}, but the wind covers only "
                        f"{as_in_config(most, least)}. Give a pressure between those, or leave "
                        "it out."
                    )
            top, bottom = max(top, least), min(bottom, most)
        if top >= bottom:
            raise InputError(
                f"levels: the bottom, at {as_in_config(bottom)}, is not below the top, at "
                f"{as_in_config(top)}. Give the bottom the higher pressure."
            )
        return top, bottom


def atmosphere_for(flow_kind: str) -> Atmosphere:
    """That in which the levels lie. The test flows have their own."""
    return ISOTHERMAL if flow_kind in FLOWS else STANDARD


def layer_of(bounds: list[float | str] | None, levels: Levels | None, heading: str) -> Layer | None:
    """What the key `layer` of a section gives. It must hold some of the levels."""
    if not (bounds and levels):
        return None
    layer = Layer(*sorted(map(_pascals, bounds)))
    if not layer(levels.pressures).any():
        fix = "Thicken it, or raise levels.count."
        if not layer.mean(levels.top, levels.bottom):
            fix = "Move it between those."
        raise InputError(
            f"{heading}.layer, from {as_in_config(layer.bottom, layer.top)}, holds none of the "
            f"{levels.count} levels from {as_in_config(levels.bottom, levels.top)}. {fix}"
        )
    return layer
