"""The sections [flow] and [initial]: a test case, or the user's own data."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self, get_type_hints

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from spheretrans._util import dates
from spheretrans._util.checks import choice, fold
from spheretrans._util.errors import InputError
from spheretrans._util.units import kelvins, seconds, split_quantity, years
from spheretrans.config._levels import LayerBounds
from spheretrans.config._method import MethodSection
from spheretrans.config._section import (
    Located,
    LonLat,
    Metres,
    Name,
    Radius,
    Section,
    defaults_of,
    description,
    in_radians,
    is_data,
    listed,
    one_of,
    quotes_advice,
)
from spheretrans.config._time import Date
from spheretrans.model import FIELDS, FLOWS, Flow

EARTH_RADIUS = 6_371_220.0
_DATA_KEYS = ("lon", "lat", "time", "level", "temperature", "select", "missing")
_WIND_KEYS = ("u", "v", "units", "start", "repeat")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e300


def _level(value: Any) -> float | str:
    if _is_number(value):
        return float(value)
    if isinstance(value, str) and math.isfinite(split_quantity(value)[0]):
        return value
    raise ValueError(
        f"{value!r} is not a level. Write a number in the file's units, or one with a unit such as "
        '"500 hPa".'
    )


def _period(value: Any) -> float | str:
    if _is_number(value) and value > 0:
        return float(value)
    with contextlib.suppress(InputError):
        if isinstance(value, str) and (years(value) or seconds(value)) > 0:
            return value
    fix = quotes_advice(value) or ' Write one such as "1 year" or "24 h".'
    raise ValueError(f"{value!r} is not a period.{fix}")


Level = Annotated[Any, PlainValidator(_level)]
Period = Annotated[Any, PlainValidator(_period)]


class CaseSection(Section):
    """A section that names a test case, or finds a variable in a file or an xarray object.

    Besides the keys that it declares, it takes the dataclass fields of the cases in its table.
    """

    model_config = ConfigDict(extra="allow")

    cases: ClassVar[Mapping[str, Any]]

    kind: str
    path: Annotated[list[Located], BeforeValidator(listed), Field(min_length=1)] | None = None
    source: Any = None
    lon: str | None = None
    lat: str | None = None
    time: str | None = None
    level: Level = None
    temperature: str | None = None
    select: dict[str, Annotated[float | str, BeforeValidator(dates.as_text)]] | None = None
    missing: Annotated[str, one_of(["refuse", "zero", "nearest"], "missing")] | None = None

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *cls._undeclared_options()]

    @classmethod
    def _undeclared_options(cls) -> list[str]:
        """The options of the test cases that have no key of their own here."""
        names = [name for case in cls.cases.values() for name in defaults_of(case)]
        return [name for name in dict.fromkeys(names) if name not in cls.model_fields]

    @field_validator("kind", mode="before")
    @classmethod
    def _known_kind(cls, name: Any) -> str:
        return choice(name, [*cls.cases, "file"], "kind")

    @model_validator(mode="before")
    @classmethod
    def _objects(cls, given: Any) -> Any:
        """An object may stand for the whole section, or for its path or kind."""
        if is_data(given):
            return {"source": given}
        for holder in ("path", "kind"):
            if isinstance(given, Mapping) and any(map(is_data, listed(given.get(holder)))):
                return {"source" if key == holder else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _settle_kind(self) -> Self:
        self.either("path", "source")
        objects = listed(self.source)
        if self.source is not None and not (objects and all(map(is_data, objects))):
            raise ValueError(
                "source takes an xarray object, a function, a flow or an array, from Python. For a "
                "file, use path."
            )
        has_data = self.path is not None or self.source is not None
        if has_data and "kind" not in self.model_fields_set:
            self.kind = "file"
        if has_data != (self.kind == "file"):
            raise ValueError('path and kind = "file" go together. Give both, or neither.')
        if not has_data:
            self.settle(_DATA_KEYS, {}, self.kind)
        elif self.is_gridded:
            self.missing = self.missing or "refuse"
        if self.temperature is not None and kelvins(self.level) is None:
            raise ValueError('temperature is for a level such as "475 K". Give one, or remove it.')
        return self

    @field_serializer("source")
    def _describe(self, source: Any) -> str:
        return description(source)

    @field_serializer("path")
    def _one_path(self, path: list[str] | None) -> list[str] | str | None:
        return path[0] if path and len(path) == 1 else path

    @property
    def is_users_own(self) -> bool:
        """Whether it gives the user's own data or code, and not a test case."""
        return self.kind == "file"

    @property
    def is_code(self) -> bool:
        """Whether it gives a function or a `Flow`."""
        return callable(self.source) or isinstance(self.source, Flow)

    @property
    def is_array(self) -> bool:
        """Whether it gives values at the nodes."""
        return isinstance(self.source, np.ndarray)

    @property
    def is_gridded(self) -> bool:
        """Whether it gives data with coordinates, in files or xarray objects."""
        return self.is_users_own and not (self.is_code or self.is_array)

    def given(self) -> list[Any]:
        """The paths or the objects."""
        return self.path or listed(self.source)

    def case(self) -> Any:
        """The test case that the section names."""
        case = self.cases[self.kind]
        return case(**self.options(defaults_of(case)))

    def settle_options(self, declared: list[str], defaults: Mapping[str, Any], user: str) -> None:
        """As `settle`, for these keys and the cases' own, which get the types of their fields."""
        undeclared = self._undeclared_options()
        self.settle([*declared, *undeclared], defaults, user)
        for name in undeclared:
            if name in defaults:
                wanted = TypeAdapter(get_type_hints(self.cases[self.kind])[name])
                try:
                    setattr(self, name, wanted.validate_python(getattr(self, name)))
                except ValidationError as error:
                    raise ValueError(
                        f"{self.heading}.{name}: {error.errors()[0]['msg']}."
                    ) from None


class FlowSection(CaseSection):
    heading = "flow"
    cases = FLOWS

    kind: str = "solid-body"
    alpha_degrees: float | None = None
    center: LonLat | None = None
    u: str | None = None
    v: str | None = None
    units: str | None = None
    radius: Metres | None = None
    divergence: Annotated[str, one_of(["keep", "remove"], "divergence")] | None = None
    vertical: Annotated[str, one_of(["continuity", "file"], "vertical")] | None = None
    omega: str | None = None
    start: Date | None = None
    repeat: Period = None

    def fill(self, physical: bool, on_levels: bool) -> None:
        """Fill the defaults, given whether the run's times have units, and it has levels."""
        self._check_object()
        if not self.is_users_own:
            defaults = defaults_of(FLOWS[self.kind])
        elif self.is_code:
            defaults = {"radius": EARTH_RADIUS if physical else 1.0}
        else:
            defaults = dict.fromkeys(_WIND_KEYS) | {"radius": EARTH_RADIUS}
        options = ["alpha_degrees", "center", "radius", *_WIND_KEYS]
        self.settle_options(options, defaults, f"the {self.kind} flow")
        self._settle_vertical(on_levels)
        if on_levels:
            self.divergence = None
        else:
            self._settle_divergence()

    @property
    def planet_radius(self) -> float:
        """In metres, for lengths with units: the Earth's, where the flow is on the unit sphere."""
        if self.radius in (None, 1.0) and not self.is_gridded:
            return EARTH_RADIUS
        assert self.radius
        return self.radius

    @property
    def is_rigid(self) -> bool:
        """As `ModelFlow.rigid`."""
        return not self.is_users_own and FLOWS[self.kind].rigid

    def seconds_until(self) -> Callable[[str], float]:
        """A function from a date to the time between the start of the wind and then."""
        if not self.is_gridded:
            raise InputError(
                "time: a date needs a wind from a file that has dates. Give a length, such as "
                '"5 days".'
            )
        from spheretrans.io.gridded import GriddedWind  # the readers of files are slow to load

        with warnings.catch_warnings(action="ignore"):  # they come again when the flow is built
            return GriddedWind(self.given(), dict(self), bool(self.vertical)).seconds_until

    def _check_object(self) -> None:
        if isinstance(self.source, type):
            name = self.source.__name__
            raise ValueError(f"flow: {name} is a class. Give an instance of it: {name}().")
        if self.is_array:
            raise ValueError(
                "flow: a wind is needed between the nodes too, so an array will not do. Give a "
                "function, an st.Flow, or an xarray Dataset with longitudes and latitudes."
            )

    def _settle_vertical(self, on_levels: bool) -> None:
        if not (on_levels or self.is_users_own) and FLOWS[self.kind].lids:
            raise ValueError(
                f"the {self.kind} flow is three-dimensional. Add a section [levels], with a count "
                "such as 30; or for trajectories, give the parcels' pressures."
            )
        if on_levels and self.level is not None:
            raise ValueError(
                "flow.level picks one level, but [levels] or the pressures of parcels ask for "
                "three dimensions. Remove one."
            )
        if on_levels and self.divergence == "remove":
            raise ValueError(
                'flow.divergence = "remove" is for one level. With [levels], the divergence '
                "lifts and sinks the air, and the mass is kept. Remove that key."
            )
        if not (on_levels and self.is_gridded):
            self.settle(["vertical", "omega"], {}, "anything but a file's wind on [levels]")
        elif self.vertical is None:
            self.vertical = "file" if self.omega else "continuity"
        elif self.vertical == "continuity":
            self.settle(["omega"], {}, 'vertical = "continuity"')

    def _settle_divergence(self) -> None:
        if self.is_gridded:
            self.divergence = self.divergence or "keep"
        elif self.divergence != "remove":
            self.divergence = None
        elif self.is_code:
            raise ValueError(
                'flow.divergence = "remove" needs a wind on a grid, not a function. Give its u and '
                "v on a global grid, as an xarray Dataset, or leave the key out."
            )
        elif FLOWS[self.kind].compressible:
            raise ValueError(
                f'flow.divergence = "remove" is for a wind from a file, not the {self.kind} flow. '
                'Leave it out, and use kind = "deformational" for a test without divergence.'
            )
        else:
            self.settle(["divergence"], {}, f"the {self.kind} flow, which has none")


class FieldSection(CaseSection):
    """A section that gives a function on the sphere."""

    cases: ClassVar[Mapping[str, Any]] = FIELDS

    kind: str = "cosine-bell"
    center: LonLat | None = None
    radius: Radius | None = None
    height: float | None = None
    value: float | None = None
    variable: str | None = None
    layer: LayerBounds = None

    @property
    def needs_levels(self) -> bool:
        """Whether it is known to vary with the pressure."""
        return bool(self.layer) or getattr(self.cases.get(self.kind), "has_levels", False)

    def fill_field(self, flow: FlowSection) -> None:
        """Fill the defaults, some of which follow the flow."""
        defaults: dict[str, Any] = {"variable": None}
        if isinstance(self.source, Flow):
            raise ValueError(f"{self.heading}: a Flow is no field. Give it as the flow.")
        if not self.is_users_own:
            defaults = defaults_of(self.cases[self.kind])
        if self.kind == "vortex" and flow.center:
            defaults["center"] = flow.center
        self.settle_options(
            ["center", "radius", "height", "value", "variable"], defaults, self.kind
        )
        self.radius = in_radians(self.radius, flow.planet_radius, f"{self.heading}.radius")


class InitialSection(FieldSection):
    heading = "initial"

    projection: Annotated[str, one_of(["least-squares", "sample"], "projection")] | None = None
    name: Name | None = None
    units: Name | None = None
    form: Annotated[str, one_of(["mixing-ratio", "concentration"], "form")] | None = None

    @property
    def is_concentration(self) -> bool:
        """Whether its tracer is an amount per area."""
        return self.form == "concentration"

    @property
    def usual_name(self) -> str:
        """That of its tracer, if it is given none."""
        return "tracer" if self.is_array else self.variable or self.kind

    def start_clean(self) -> None:
        """Make it 0 everywhere, unless the user has said anything of its field."""
        if self.model_fields_set <= {"name", "units", "form"}:
            self.kind = "constant"

    def fill(self, flow: FlowSection, method: MethodSection) -> None:
        """Fill the defaults, some of which follow the other sections."""
        self.fill_field(flow)
        if self.projection is None:
            is_projected = not self.is_users_own and method.kind == "global"
            self.projection = "least-squares" if is_projected else "sample"
        if self.projection != "sample" and not method.is_global:
            raise ValueError(
                'initial.projection = "least-squares" needs the global method. Use "sample".'
            )


def tracers(value: Any) -> Any:
    """One table, an array of tables, or one table with a list of kinds or of variables.

    An array of values with a column for each tracer is a table for each too.
    """
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1] <= len(value):
        return list(value.T)
    if isinstance(value, Mapping) and not is_data(value):
        for key, several in value.items():
            if fold(str(key)) in ("kind", "variable") and isinstance(several, list):
                return [{**value, key: each} for each in several]
    return listed(value)
