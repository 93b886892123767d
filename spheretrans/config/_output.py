"""The section [output]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    model_validator,
)

from spheretrans._util.checks import fold
from spheretrans._util.types import Array
from spheretrans._util.units import TIME
from spheretrans.config._processes import Scales
from spheretrans.config._section import Located, LonLat, Name, NonNegative, Section, located
from spheretrans.config._time import MOST_SAVES, Duration

_USUAL_READINGS = 100  # in a run whose times have no units


class OutputSection(Section):
    heading = "output"

    path: Located | None = None
    plot: bool = True
    fields: bool = True
    dense_error: bool = False
    reference: bool = False
    checkpoint_seconds: NonNegative = 5.0
    stations: Annotated[dict[Name, LonLat], Field(min_length=1)] | None = None
    station_every: Duration = None
    deposit: bool | None = None
    _table_of_stations: str | None = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _read_stations(
        cls, given: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Self:
        """A table is read at once, so that the stored config holds the stations themselves."""
        table = given if isinstance(given, Mapping) else {}
        keys = [key for key in table if fold(str(key)) == "stations"]
        if not (keys and isinstance(given[keys[0]], str)):
            return validate(given)
        from spheretrans.io.nodes import read_stations  # the readers of files are slow to load

        path = located(given[keys[0]], info)
        stations = {name: list(place) for name, place in read_stations(path).items()}
        section = validate({**given, keys[0]: stations})
        section._table_of_stations = path
        return section

    @property
    def inputs(self) -> list[str]:
        """The files that it has read."""
        return [self._table_of_stations] if self._table_of_stations else []

    def fill(self, scales: Scales) -> None:
        """Fill the default of `station_every`, and refuse one that is of no use."""
        if not self.stations:
            self.settle(["station_every"], {}, "no stations")
            return
        length = scales.time.length
        if self.station_every is None:
            self.station_every = "1 h" if scales.in_seconds else length / _USUAL_READINGS
        if length and not length < MOST_SAVES * self._gap(scales):
            raise ValueError(
                f"output.station_every = {self.station_every} goes into time.end more than the "
                f"limit of {MOST_SAVES:,} times. Lengthen it."
            )

    def station_times(self, scales: Scales) -> Array:
        """As `TimeSection.saves`."""
        spacing = {"save": None, "save_every": self._gap(scales)}
        return scales.time.model_copy(update=spacing).saves()

    def _gap(self, scales: Scales) -> float:
        return abs(scales.number(self.station_every, TIME, "output.station_every"))
