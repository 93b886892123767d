"""The sections [diffusion], [settling], [decay] and [reaction].

A quantity stays as the user wrote it, so a stored config repeats it. Each section turns its own
into the user's unit of time, on the unit sphere.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    field_serializer,
    model_validator,
)

from spheretrans._util.checks import choice, fold, non_negative
from spheretrans._util.types import Array
from spheretrans._util.units import DIFFUSIVITY, RATE, SPEED, TIME, Dimension, quantity
from spheretrans.config._cases import InitialSection
from spheretrans.config._section import Positive, Section, defaults_of, description, listed, one_of
from spheretrans.config._time import TimeSection, with_unit
from spheretrans.model import FIELDS, REACTIONS, FunctionReaction, Reaction

# With times in seconds, a plain coefficient above this, times the length of the run, would mix the
# whole sphere within its first hundredth. It was surely meant in m2/s.
_MOST_MIXING = 100.0
_FARTHEST = 0.1  # radii. Likewise, no plain number was meant to take a tracer so far up or down
_SHORTEST_LIFE = 1e-100  # so that its inverse, and the square of that, are finite


@dataclass(frozen=True)
class Scales:
    """What a run offers for reading quantities.

    Attributes
    ----------
    in_seconds
        Whether its unit of time is the second, as it also is with plain times in a file's wind.
    radius
        Of the planet, in metres.
    """

    time: TimeSection
    in_seconds: bool
    radius: float

    def number(self, value: float | str, dimension: Dimension, key: str) -> float:
        """A quantity on the unit sphere, in the user's unit of time."""
        if not isinstance(value, str):
            if dimension is TIME and self.time.physical and value:
                raise ValueError(
                    f"{key} = {value:g} has no unit, but time.end has one. Give it one too, such "
                    f'as "{value:g} days".'
                )
            return value
        self.require_seconds(value, key)
        return quantity(value, dimension) / self.radius ** dimension.powers.get("m", 0)

    def require_seconds(self, value: str, key: str) -> None:
        """Refuse a quantity with a unit of time, in a run that has none."""
        if not self.in_seconds:
            raise ValueError(
                f"{key} = {value!r} has a unit, but the times of this run are plain numbers. Give "
                'time.end a unit, such as "12 days", or write a plain number here.'
            )


def _by_tracer(check: Callable[[Any], float | str]) -> PlainValidator:
    """Accepts one value for all tracers, or a table of values by name."""

    def checked(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(name): check(each) for name, each in value.items()}
        return check(value)

    return PlainValidator(checked)


def _coefficient(value: Any) -> float | str:
    number = quantity(value, DIFFUSIVITY) if isinstance(value, str) else value
    if isinstance(number, int | float) and number < 0:
        raise ValueError(
            f"{value!r} is negative, and such diffusion would sharpen the tracer without bound. "
            "Remove the sign."
        )
    number = non_negative(number, "A coefficient")
    return value if isinstance(value, str) else number


def _speed(value: Any) -> float | str:
    number = quantity(value, SPEED) if isinstance(value, str) else value
    if isinstance(number, int | float) and number < 0:
        raise ValueError(f"{value!r} is negative, but the speed is downward. Remove the sign.")
    number = non_negative(number, "A speed")
    return value if isinstance(value, str) else number


def _life(value: Any) -> float | str:
    if hasattr(value, "total_seconds"):
        value = with_unit(value.total_seconds())
    number = quantity(value, TIME) if isinstance(value, str) else value
    if isinstance(number, int | float) and number < _SHORTEST_LIFE:
        raise ValueError(
            f"{value!r} is zero or negative. Give a time above 0, or leave out a tracer that lasts."
        )
    number = non_negative(number, "A time")
    return value if isinstance(value, str) else number


def plain_rate(value: Any) -> float | str:
    """A number of either sign, or one per unit of time."""
    if isinstance(value, str):
        quantity(value, RATE)
        return value
    if isinstance(value, int | float) and value < 0:
        return -non_negative(-value, "A rate")
    return non_negative(value, "A rate")


def _takes_three_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, None, None)
    except TypeError:
        return False
    except ValueError:  # it has no signature, so only a call can tell
        return True
    return True


def column_of(name: str, species: list[str], key: str) -> int:
    """The place of the tracer of that name, in any letter case."""
    if name in species:
        return species.index(name)
    try:
        return species.index(choice(name, species, "tracer"))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _each_tracer(value: Any, species: list[str], key: str) -> dict[int, float | str]:
    """The value for each column that has one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        return dict.fromkeys(range(len(species)), value)
    table = {column_of(name, species, key): each for name, each in value.items()}
    if len(table) < len(value):
        raise ValueError(f"{key} names a tracer twice. Keep one.")
    return table


def _in_metres(
    given: Any, dimension: Dimension, key: str, species: list[str], scales: Scales
) -> Array:
    """A vertical speed or diffusivity for each tracer, in metres and the user's unit of time."""
    numbers = np.zeros(len(species))
    power = dimension.powers["m"]
    for column, value in _each_tracer(given, species, key).items():
        numbers[column] = scales.number(value, dimension, key) * scales.radius**power
        if isinstance(value, str) or not scales.in_seconds:
            continue
        if value * scales.time.length > _FARTHEST**power:
            raise ValueError(
                f"{key} = {value:g} has no unit, so its lengths are in radii of the planet. Give "
                f"it a unit, {dimension.advice}."
            )
    return numbers


class SettlingSection(Section):
    heading = "settling"

    speed: Annotated[Any, _by_tracer(_speed)]

    def speeds(self, species: list[str], scales: Scales) -> Array:
        """For each tracer, in metres."""
        return _in_metres(self.speed, SPEED, "settling.speed", species, scales)


class DiffusionSection(Section):
    heading = "diffusion"

    coefficient: Annotated[Any, _by_tracer(_coefficient)] = None
    vertical: Annotated[Any, _by_tracer(_coefficient)] = None

    @model_validator(mode="after")
    def _needs_a_coefficient(self) -> Self:
        if self.coefficient is None and self.vertical is None:
            raise ValueError("diffusion.coefficient is missing. Add it, or with [levels] vertical.")
        return self

    def vertical_coefficients(self, species: list[str], scales: Scales) -> Array:
        """For each tracer, in metres."""
        return _in_metres(self.vertical, DIFFUSIVITY, "diffusion.vertical", species, scales)

    def coefficients(self, species: list[str], scales: Scales) -> Array:
        """For each tracer."""
        key = "diffusion.coefficient"
        coefficients = np.zeros(len(species))
        for column, value in _each_tracer(self.coefficient, species, key).items():
            coefficients[column] = scales.number(value, DIFFUSIVITY, key)
            is_plain = not isinstance(value, str)
            mixing = coefficients[column] * scales.time.length
            if is_plain and scales.in_seconds and mixing > _MOST_MIXING:
                raise ValueError(
                    f"{key} = {value:g} has no unit, so it is in square radians per second, and "
                    f'would mix the whole sphere at once. Give it a unit, such as "{value:g} m2/s".'
                )
        return coefficients


class DecaySection(Section):
    heading = "decay"

    lifetime: Annotated[Any, _by_tracer(_life)] = None
    half_life: Annotated[Any, _by_tracer(_life)] = None

    @model_validator(mode="after")
    def _needs_a_time(self) -> Self:
        if self.lifetime is None and self.half_life is None:
            raise ValueError("lifetime is missing. Add it, or half_life.")
        return self

    def rates(self, species: list[str], scales: Scales) -> Array:
        """For each tracer, 1 over its lifetime."""
        rates = np.zeros(len(species))
        for name, e_foldings in ("lifetime", 1.0), ("half_life", math.log(2)):
            key = f"decay.{name}"
            for column, value in _each_tracer(getattr(self, name), species, key).items():
                if rates[column]:
                    raise ValueError(
                        f"decay: lifetime and half_life are both given for {species[column]}. "
                        "Keep one."
                    )
                rates[column] = e_foldings / scales.number(value, TIME, key)
        return rates


class ReactionSection(Section):
    heading = "reaction"

    kind: Annotated[str, one_of([*REACTIONS, "function"], "kind")] = "function"
    function: Any = None
    tracers: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)] | None = None
    a: Positive | None = None
    b: Positive | None = None
    rate: Annotated[Any, PlainValidator(plain_rate)] = None

    @model_validator(mode="before")
    @classmethod
    def _objects(cls, given: Any) -> Any:
        """A function may stand for the whole section, or for its kind."""
        if callable(given):
            return {"function": given}
        if isinstance(given, Mapping) and callable(given.get("kind")):
            return {"function" if key == "kind" else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _settle_kind(self) -> Self:
        if self.kind != "function" and self.function is not None:
            raise ValueError("kind and function are both given. Keep one.")
        if self.kind == "function" and not callable(self.function):
            raise ValueError(
                f"give a kind, which is one of {', '.join(REACTIONS)}; or from Python a function "
                "f(values, points, time)."
            )
        if self.kind == "function" and not _takes_three_arguments(self.function):
            raise ValueError("its function must take three arguments: f(values, points, time).")
        defaults = defaults_of(REACTIONS[self.kind]) if self.kind in REACTIONS else {}
        self.settle(["a", "b", "rate"], defaults, f"the {self.kind} reaction")
        return self

    @field_serializer("function")
    def _describe(self, function: Any) -> str:
        return description(function)

    def usual_start(self) -> list[InitialSection]:
        """The initial fields that are named after its species, if there are any."""
        usual = REACTIONS[self.kind].species if self.kind in REACTIONS else ()
        return [InitialSection(kind=name) for name in usual if name in FIELDS]

    def reaction(self, scales: Scales) -> Reaction:
        """The object that the section names."""
        if self.kind == "function":
            return FunctionReaction(self.function)
        options = self.options(defaults_of(REACTIONS[self.kind]))
        if "rate" in options:
            options["rate"] = scales.number(self.rate, RATE, "reaction.rate")
            if options["rate"] < 0:
                raise ValueError(f"reaction.rate = {self.rate!r} is negative. Remove the sign.")
        return REACTIONS[self.kind](**options)

    def columns(self, species: list[str]) -> list[int]:
        """The places of the tracers that react: by name, or else in their order."""
        usual = REACTIONS[self.kind].species if self.kind in REACTIONS else ()
        names = self.tracers or species
        has_usual_names = {fold(name) for name in usual} <= {fold(name) for name in species}
        if usual and has_usual_names and not self.tracers:
            names = list(usual)
        columns = [column_of(name, species, "reaction.tracers") for name in names]
        if len(set(columns)) < len(columns):
            raise ValueError("reaction.tracers names a tracer twice. Keep one.")
        if usual and len(columns) != len(usual):
            raise ValueError(
                f"reaction: {self.kind} needs the {len(usual)} tracers {' and '.join(usual)}, but "
                f"has {', '.join(names)}. Give each an [[initial]] with that name, or list "
                f"{len(usual)} in reaction.tracers."
            )
        return columns
