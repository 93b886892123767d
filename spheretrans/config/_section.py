"""What all sections of a config share: forgiving names, strict values, and options by kind."""

import dataclasses
import math
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from spheretrans._util import files
from spheretrans._util.checks import choice, fold, suggestion, with_parameters
from spheretrans._util.units import LENGTH, quantity, split_quantity
from spheretrans.kernels import Kernel, as_kernel
from spheretrans.model import Flow

_LEAST_RADIUS = 1e-9  # radians
_FROM_PYTHON = "from Python"


class Section(BaseModel):
    """A table of a config."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid")

    heading: ClassVar[str] = ""
    """The name of the table in a config; empty for the whole, and for tables inside a section."""

    @classmethod
    def known_keys(cls) -> list[str]:
        """All that the table may hold."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, given: Any) -> Any:
        """Give each key its proper spelling, and drop those that are None."""
        if not isinstance(given, Mapping) or is_data(given):
            return given
        spellings = {fold(name): name for name in cls.known_keys()}
        table = {}
        for key, value in given.items():
            name = spellings.get(fold(str(key)))
            if name is None:
                raise ValueError(f"unknown key {key!r}. {cls._hint(str(key))}")
            if name in table:
                raise ValueError(f"{name} is given twice. Keep one.")
            table[name] = value
        return {name: value for name, value in table.items() if value is not None}

    @classmethod
    def _hint(cls, key: str) -> str:
        """The section in which an unknown key belongs, or else the nearest key of this one."""
        name = fold(key).replace("-", "_")
        owners = [
            f"[{section.heading}]"
            for section in sections().values()
            if name in section.known_keys()
        ]
        if owners:
            return f"It belongs in {' or '.join(owners)}."
        return suggestion(key, cls.known_keys())

    def settle(self, options: Iterable[str], defaults: Mapping[str, Any], user: str) -> None:
        """Fill the `options` that are among `defaults`; clear the rest, which `user` ignores."""
        for name in options:
            is_given = getattr(self, name, None) is not None
            if name in defaults and not is_given:
                setattr(self, name, defaults[name])
            elif name not in defaults and is_given:
                warnings.warn(f"{self.heading}.{name} has no effect with {user}.", stacklevel=2)
                setattr(self, name, None)

    def either(self, first: str, second: str) -> None:
        """Refuse two keys that say the same thing."""
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise ValueError(f"{first} and {second} are both given. Keep one.")

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        """The values of these keys."""
        return {name: getattr(self, name) for name in names}


def sections() -> dict[str, type[Section]]:
    """The class of each section of a config, by its heading."""
    return {each.heading: each for each in _descendants(Section) if each.heading}


def _descendants(parent: type[Section]) -> list[type[Section]]:
    return [each for child in parent.__subclasses__() for each in (child, *_descendants(child))]


def defaults_of(case: Any) -> dict[str, Any]:
    """The options of a flow, a field or a method, with their defaults."""
    return {
        field.name: list(field.default) if isinstance(field.default, tuple) else field.default
        for field in dataclasses.fields(case)
    }


def one_of(known: Iterable[str], what: str) -> BeforeValidator:
    """Accepts these names in any spelling."""
    return BeforeValidator(lambda name: choice(name, known, what))


def listed(value: Any) -> Any:
    """One value stands for a list of one."""
    return value if isinstance(value, list) else [value]


def quotes_advice(value: Any) -> str:
    """A sentence to end a message with, if a number, true or false was written as text."""
    if not isinstance(value, str):
        return ""
    number, unit = split_quantity(value)
    is_number = math.isfinite(number) and not unit
    if is_number or value in ("true", "false"):
        return " In quotes it is text. Remove the quotes."
    return ""


def is_data(value: Any) -> bool:
    """Whether it is a function, a flow, an array or an xarray object, which TOML cannot hold."""
    if callable(value) or isinstance(value, Flow | np.ndarray):
        return True
    # Told without the cost of importing xarray.
    return any(each.__module__.startswith("xarray") for each in type(value).__mro__)


def description(given: Any) -> str:
    """What a stored config says in place of an object."""
    if isinstance(given, np.ndarray):
        name = "an array"
    elif isinstance(given, Kernel):
        name = as_kernel(given).name
    elif isinstance(given, Flow):
        name = with_parameters(given)
    else:
        name = f"a {type(given).__name__}"
    return f"{name} {_FROM_PYTHON}"


def is_description(value: Any) -> bool:
    """Whether a value of a stored config stands for an object."""
    return isinstance(value, str) and value.endswith(_FROM_PYTHON)


def in_radians(radius: float | str | None, planet_radius: float, key: str) -> float | None:
    """A `Radius` as an angle, on a sphere of so many metres."""
    if not isinstance(radius, str):
        return radius
    angle = quantity(radius, LENGTH) / planet_radius
    if not _LEAST_RADIUS <= angle <= math.pi:
        raise ValueError(
            f"{key} = {radius!r} does not fit on a sphere of radius {planet_radius / 1e3:g} km. "
            f"Give a length above 0, and up to {math.floor(math.pi * planet_radius) / 1e3:.10g} km."
        )
    return angle


def _metres(value: Any) -> Any:
    return quantity(value, LENGTH) if isinstance(value, str) else value


def _or_length(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(value, str):
        return as_number(value)
    quantity(value, LENGTH)
    return value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _lonlat(pair: list[float]) -> list[float]:
    if len(pair) != 2 or abs(pair[1]) > 90:
        raise ValueError(f"{pair} is not [longitude, latitude] in degrees, with |latitude| <= 90.")
    return pair


def located(path: str, info: ValidationInfo) -> str:
    """The path, made absolute from the folder of the config."""
    has_control_character = any(letter < " " for letter in path)
    if not path.strip() or has_control_character or "\ufffd" in path:
        raise ValueError(
            f"{path!r} is not a path. Write folders with / rather than \\, and save the config as "
            "UTF-8."
        )
    folder = (info.context or {}).get("folder", Path.cwd())
    may_be_respelt = "\\" in path or not path.isascii()
    try:
        # An accented letter may be one character or two, and macOS takes either for the other.
        for spelling in path, *(unicodedata.normalize(form, path) for form in ("NFC", "NFD")):
            found = files.named(spelling, folder)
            if found.exists() or (may_be_respelt and files.matches(found)):
                return str(found)
        as_written = files.named(path, folder)
        if "\\" not in as_written.name and as_written.parent.is_dir():
            return str(as_written)
        # A config written on Windows means the same elsewhere.
        return str(files.named(path.replace("\\", "/"), folder))
    except OSError as error:
        raise ValueError(f"{path!r} is not a usable path: {error}.") from None


Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
LonLat = Annotated[list[float], AfterValidator(_lonlat)]
Located = Annotated[str, AfterValidator(located)]
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\ufffd]{1,100}$")]
Radius = Annotated[float, Field(ge=_LEAST_RADIUS, le=math.pi), WrapValidator(_or_length)]
"""In radians; or a length with a unit, which stays text until `in_radians` replaces it."""
Metres = Annotated[float, Field(gt=0), BeforeValidator(_metres)]
"""A number of metres, or a length with a unit."""
