"""One variable of one file, narrowed by `level` and `select` to horizontal fields at some times."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spheretrans._util.checks import fold, suggestion
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import LENGTH, PRESSURE, kelvins, unit_size
from spheretrans.io.gridded import _axes
from spheretrans.io.gridded._errors import NotHeld, OtherKind, OtherLevels, Undecided
from spheretrans.io.gridded._positions import Positions, find_positions
from spheretrans.io.gridded._select import ABSENT, label_choices, listing, matching, options
from spheretrans.io.gridded._times import Clock, is_dated, read_times
from spheretrans.io.gridded.formats import GROUP, DataSource, Variable

EXPVER = "expver"
"""ERA5's dimension for final and for early data. Each time has values under just one of them."""

ON_PRESSURES = "Give data on two or more pressure levels, or remove [levels]."
"""The fix for data that cannot carry a run on levels."""

ROUNDED_PRESSURE = 5e-6
"""The relative change, at most, in the pressure of a level when it is rounded to six digits."""

_USUAL_PRESSURE = 50_000.0  # Pa: the level to propose


@dataclass(frozen=True)
class Record:
    """One horizontal field: where it is stored, and its time in the seconds of its clock."""

    piece: "Piece"
    index: Mapping[str, int]
    seconds: float


class Piece:
    """A variable with its axes. Raises `NotHeld` if it lacks what `level` or `select` asks for.

    Parameters
    ----------
    sources
        All that were given, since a mesh may be in a file of its own.
    section, keys
        The name of the config's section, and its keys.
    columns
        Whether to keep all its levels, which must be pressures, for a `level` in kelvin or, with
        no `level`, for a run on levels.

    Attributes
    ----------
    positions, time, level
        The coordinates. The last two may be None.
    pressures
        With `columns`: for each pressure in Pa, the index of its level. Otherwise empty.
    """

    def __init__(
        self,
        source: DataSource,
        variable: Variable,
        sources: Sequence[DataSource],
        section: str,
        keys: Mapping[str, Any],
        *,
        columns: bool = False,
    ) -> None:
        if not variable.size:
            empty = variable.dims[variable.shape.index(0)]
            raise InputError(f"{variable.name} is empty along {empty}. Download it again.")
        self.source = source
        self.variable = variable
        self._section = section
        self._coordinates = _axes.coordinates(source, variable)
        self.positions: Positions = find_positions(source, variable, sources, section, keys)
        taken = set(self.positions.dims)
        self.time = _axes.valid_time(source, variable, taken, keys.get("time"))
        self._time_dims = self.time.dims if self.time else ()
        self.level = _axes.vertical(source, variable, taken | set(self._time_dims))

        self.pressures: dict[float, dict[str, int]] = {}
        self._picks: dict[str, int] = {}
        self._wanted_times = np.broadcast_to(True, self.time.shape if self.time else ())
        for name, value in (keys.get("select") or {}).items():
            self._select(name, value)
        if keys.get("level") is not None:
            self.level = self.level or self._only_other_axis()
            if self.level is None:
                raise OtherKind(f"{variable.name} has no levels. Remove {section}.level.")
            if columns:
                self._keep_for_surface(self.level, keys["level"])
            else:
                self._pick(self.level, keys["level"], f"{section}.level")
        elif columns:
            self._keep_for_levels()

    @property
    def points(self) -> int:
        """The number of values in one field."""
        return math.prod(self.variable.sizes[dim] for dim in self.positions.dims)

    def height(self) -> tuple[float, str] | None:
        """The level and its unit, in hPa or m if it converts; None unless there is just one."""
        if self.level is None or self.pressures:
            return None
        values = np.ravel(self.level.values())
        if self.level.dims and self.level.dims[0] in self._picks:
            values = values[[self._picks[self.level.dims[0]]]]
        if len(values) != 1 or not self.level.is_numeric:
            return None
        for dimension, unit, size in ((PRESSURE, "hPa", 100), (LENGTH, "m", 1)):
            if own := unit_size(self.level.units, dimension):
                return float(f"{values[0] * own / size:.6g}"), unit
        return float(f"{values[0]:.6g}"), self.level.units.removeprefix("1")

    def usual_level(self) -> float | str:
        """The level to propose: the nearest to 500 hPa, or else the middle one."""
        assert self.level is not None
        levels = options(self.level)
        pascals = unit_size(self.level.units, PRESSURE)
        if pascals is None:
            return levels[(len(levels) - 1) // 2]
        distances = np.abs(np.array(levels) * pascals - _USUAL_PRESSURE)
        nearest = levels[np.nan_to_num(distances, nan=np.inf).argmin()]
        return f"{nearest} {self.level.units}"

    def open_pressures(self) -> set[float]:
        """In Pa: those of its levels, if they are pressures and the config has chosen none."""
        level = self.level
        if level is None or self._picks.keys() & set(level.dims) or self._why_not_pressure(level):
            return set()
        return set(np.ravel(level.values()) * unit_size(level.units, PRESSURE))

    def records(self) -> tuple[list[Record], Clock | None]:
        """The fields that are left, and what their times mean, if they have any."""
        self._require_choices()
        fixed = dict.fromkeys(self._single_dims(), 0) | self._picks
        if self.time is None:
            return [Record(self, fixed, 0.0)], None
        try:
            seconds, clock = read_times(self.time)
        except InputError:
            if is_dated(self.time) or np.count_nonzero(self._wanted_times) != 1:
                raise
            seconds = np.zeros(self.time.shape)  # one field needs no time
            clock = Clock(unitless=True)
        records = []
        for place in np.argwhere(self._wanted_times).tolist():
            index = fixed | dict(zip(self._time_dims, place, strict=True))
            records.append(Record(self, index, float(seconds[tuple(place)])))
        return records, clock

    def time_choice(self, record: Record) -> dict[str, Any]:
        """The `select` that picks the time of a record."""
        assert self.time is not None
        value = self.time.values()[tuple(record.index[dim] for dim in self._time_dims)]
        if is_dated(self.time):
            clock = read_times(self.time)[1]
            if clock.is_dated:
                return {self.time.name: clock.moment(record.seconds)}
        return {self.time.name: options(Variable.holding("time", (), value))[0]}

    def forecast_choice(self) -> dict[str, Any]:
        """The `select` that keeps the last of several forecasts; empty if there are not several."""
        for name, coordinate in self._coordinates.items():
            along_time = len(coordinate.dims) == 1 and coordinate.dims[0] in self._time_dims
            if along_time and coordinate is not self.time and is_dated(coordinate):
                issued = options(coordinate)
                if len(issued) > 1:
                    return {name: issued[-1]}
        return {}

    def _only_other_axis(self) -> Variable | None:
        """What `level` means where nothing is known to be vertical."""
        open_dims = self._open_dims()
        if len(open_dims) == 1:
            return self._coordinates[open_dims[0]]
        if not open_dims and self._time_dims in (("month",), ("dayofyear",)):
            return self.time
        return None

    def _why_not_pressure(self, level: Variable) -> str:
        """A model's levels may have nominal pressures beside their own coordinate."""
        own = self._coordinates[level.dims[0]] if level.dims else level
        return _axes.other_kind_of_level(own) or _axes.why_not_pressure(level)

    def _keep_for_surface(self, level: Variable, wanted: str) -> None:
        key = f"{self._section}.level"
        if kelvins(f"1 {level.units}"):
            matching(level, wanted, key)  # nothing is interpolated between isentropic levels
        if kind := self._why_not_pressure(level):
            raise OtherKind(
                f"{self.variable.name} is on {kind}, and {key} = {json.dumps(wanted)} needs "
                'pressure levels, in a unit such as "hPa". Give data on those.'
            )
        if self._picks.keys() & set(level.dims):
            raise InputError(f"{key} and {self._section}.select both choose a level. Keep one.")
        self._keep_columns(level)

    def _keep_for_levels(self) -> None:
        name = self.variable.name
        level = self.level or self._only_other_axis()
        if level is None or level is self.time:
            raise OtherKind(f"{name} has no pressure levels. {ON_PRESSURES}")
        if self._picks.keys() & set(level.dims):
            raise OtherKind(
                f"{self._section}.select chooses one level of {name}. Remove that, or [levels]."
            )
        if kind := self._why_not_pressure(level):
            refusal = OtherLevels if self.level and level.size > 1 else OtherKind
            raise refusal(
                f"{name} is on {kind}, and [levels] needs pressure levels, in a unit such as "
                '"hPa". Give data on those, or remove [levels].'
            )
        self._keep_columns(level)

    def _keep_columns(self, level: Variable) -> None:
        """List the pressures. The records are those of the uppermost."""
        pascals = np.ravel(level.values()) * unit_size(level.units, PRESSURE)
        for place, pressure in enumerate(pascals):
            # Rounded, so that files in other units or precisions agree.
            self.pressures[float(f"{pressure:.6g}")] = dict.fromkeys(level.dims, place)
        if len(self.pressures) < len(pascals) or not (pascals > 0).all():
            raise OtherLevels(
                f"The pressures in {level.name} are not distinct and positive. Mend it."
            )
        self._picks |= self.pressures[min(self.pressures)]

    def _select(self, name: str, value: float | str) -> None:
        """Follow one key of `select`."""
        known = {
            key: coordinate
            for key, coordinate in self._coordinates.items()
            if len(coordinate.dims) <= 1 or key in self.variable.dims
        }
        if self.time is not None:
            known.setdefault(self.time.name, self.time)
            known.setdefault("time", self.time)
        if fold(name) == GROUP and isinstance(value, str):
            value = value.strip("/") or "/"
        for key in sorted(known, key=lambda key: key != name):
            if fold(key) == fold(name):
                self._pick(known[key], value, f"{self._section}.select")
                return
        if value != ABSENT or not self.source.labels:
            raise OtherKind(
                f"Unknown dimension in {self._section}.select {name!r}. {suggestion(name, known)}"
            )

    def _pick(self, coordinate: Variable, value: float | str, key: str) -> None:
        if set(coordinate.dims) & set(self.positions.dims):
            raise InputError(f"{key} leaves part of the globe. Remove {coordinate.name} from it.")
        matches = matching(coordinate, value, key)
        if set(coordinate.dims) <= set(self._time_dims):
            wanted = _axes.spread(matches, coordinate.dims, self._time_dims)
            self._wanted_times = self._wanted_times & wanted
            if not self._wanted_times.any():
                raise NotHeld(f"{key}: no field has all of these values at once. Remove one.")
            return
        dim = coordinate.dims[0]
        places = np.flatnonzero(matches)
        if len(places) > 1:
            raise InputError(
                f"{key}: {coordinate.name} has the value {value!r} more than once. Mend the file."
            )
        if self._picks.setdefault(dim, int(places[0])) != places[0]:
            raise InputError(f"{key} and {self._section}.select disagree on {dim}. Keep one.")

    def other_dims(self) -> list[str]:
        """Those that are neither horizontal nor time, and that the config has not chosen."""
        taken = {*self.positions.dims, *self._time_dims, *self._picks}
        return [dim for dim in self.variable.dims if dim not in taken]

    def _single_dims(self) -> list[str]:
        return [dim for dim in self.other_dims() if self.variable.sizes[dim] == 1]

    def _open_dims(self) -> list[str]:
        """Those along which the config has still to choose."""
        single = self._single_dims()
        return [dim for dim in self.other_dims() if dim not in single and dim != EXPVER]

    def _require_choices(self) -> None:
        for dim in self._open_dims():
            coordinate = self._coordinates[dim]
            if self.level is not None and self.level.dims == (dim,):
                coordinate = self.level
                key = f"level = ...{or_all_levels([self], self._section)}"
                proposal: dict[str, Any] = {"level": self.usual_level()}
            else:
                key = f"select = {{ {dim} = ... }}"
                proposal = {"select": {dim: options(coordinate)[0]}}
            raise Undecided(
                f"{self.variable.name} has several values of {dim}: {listing(coordinate)}. "
                f"Choose one with {self._section}.{key}",
                proposal,
            )

    def field(self, stored: Array, index: Mapping[str, Any]) -> Array:
        """From what is stored at the index of a record, to a value for each of the positions."""
        dims = [dim for dim in self.variable.dims if dim not in index]
        wanted = [EXPVER] * (EXPVER in dims) + list(self.positions.dims)
        values = self.variable.unpacked(np.transpose(stored, [dims.index(dim) for dim in wanted]))
        if EXPVER not in dims:
            return values.ravel()
        final_first = np.argsort(self._coordinates[EXPVER].values())
        merged, *later = values[final_first]
        for version in later:
            merged = np.where(np.isnan(merged), version, merged)
        return merged.ravel()


def or_all_levels(pieces: Sequence[Piece], section: str) -> str:
    """A sentence to follow the advice to choose a level, if a run could take them all."""
    pressures = {pressure for piece in pieces for pressure in piece.open_pressures()}
    if section != "flow" or len(pressures) < 2:
        return ""
    return " Or add a [levels] section, which makes the run three-dimensional."


def label_choice(pieces: Sequence[Piece], label: str, section: str) -> Undecided:
    """The refusal of pieces that differ in a label."""
    choices = label_choices(piece.source.labels.get(label, ABSENT) for piece in pieces)
    return Undecided(
        f"{pieces[0].variable.name} has several values of {label}: {', '.join(map(str, choices))}. "
        f"Choose one with {section}.select = {{ {label} = {json.dumps(choices[0])} }}.",
        {"select": {label: choices[0]}},
    )
