"""One component of a user's wind, over all its files, in SI units."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import SPEED, hectopascals, unit_size
from spheretrans.io.gridded._columns import Columns
from spheretrans.io.gridded._directions import direction, is_along_grid
from spheretrans.io.gridded._fields import FieldReader, Filler
from spheretrans.io.gridded._find import BY_CONTINUITY, PRESSURE_RATE, find_component, find_omega
from spheretrans.io.gridded._isentropic import Surface
from spheretrans.io.gridded._piece import Piece, Record
from spheretrans.io.gridded._timeline import Timeline
from spheretrans.io.gridded.formats import DataSource

_FASTEST = 990.0  # m/s or Pa/s; anything faster is a mark such as -999 for a missing value
_ABOVE_GROUND = "If they are below the ground, raise levels.bottom above that level"


class Component:
    """Its fields, each read when it is asked for.

    Parameters
    ----------
    factors
        For each piece that holds it, the size of its unit.

    Attributes
    ----------
    pieces, timeline, layout
        What holds it, at which times, and at which points.
    columns
        Its pressure levels, if the pieces keep them all.
    filler
        For its missing values.
    """

    def __init__(self, factors: Mapping[Piece, float], keys: Mapping[str, Any]) -> None:
        self.pieces = list(factors)
        self._factors = factors
        self.columns = None
        if self.pieces[0].pressures:
            self.columns = Columns(self.pieces, "flow", poles=False)
            self.timeline, self._reader = self.columns.timeline, self.columns.reader
        else:
            self.timeline = Timeline(self.pieces, "flow")
            self._reader = FieldReader(self.timeline.records[0], poles=False)
        self.layout = self._reader.layout
        self.filler = Filler(self.layout, "flow", keys, _ABOVE_GROUND if self.columns else "")

    def read(self, rank: int, pressure: float | None = None) -> tuple[Array, Array]:
        """The field at the time of that rank, and where it is missing, if it may be."""
        record = self.record(rank, pressure)
        values = self._factors[record.piece] * self._reader.read(record)
        missing = ~(np.abs(values) < _FASTEST)
        if missing.any():
            mark = values[missing][0] / self._factors[record.piece]
            where = f" on {hectopascals(pressure)}" if pressure else ""
            when = f" at {self.timeline.moment(rank)}" if self.timeline.clock else ""
            example = "one" if np.isnan(mark) else f"{mark:g}"
            self.filler.check(missing, record, self.timeline.name + where + when, example)
        return values, missing

    def record(self, rank: int, pressure: float | None) -> Record:
        """At the time of that rank; and at that pressure, in a run on levels."""
        if self.columns and pressure:
            return self.columns.record(rank, pressure)
        return self.timeline.records[rank]


class HorizontalComponent(Component):
    """The wind's "u" or "v".

    Attributes
    ----------
    along_grid
        The set of answers, over its pieces, to whether it points along the grid.
    surface
        The isentropic surface to which it is interpolated, if any. The components share it.
    """

    def __init__(
        self,
        sources: Sequence[DataSource],
        letter: str,
        keys: Mapping[str, Any],
        on_levels: bool,
        surface: Surface | None = None,
    ) -> None:
        pieces = find_component(sources, letter, keys, on_levels)
        super().__init__({piece: _speed_factor(piece, keys.get("units")) for piece in pieces}, keys)
        self.surface = None
        if self.columns and not on_levels:
            self.surface = surface or Surface(sources, "flow", keys, poles=False)
            self.surface.require_fit(self.columns)
        self.along_grid = {is_along_grid(piece, self.layout) for piece in self.pieces}
        self._letter = letter

    def direction(self) -> Array:
        """Its unit vector at each point."""
        first = self.timeline.records[0].piece
        return direction(self._letter, first, self.layout, any(self.along_grid))

    def read(self, rank: int, pressure: float | None = None) -> tuple[Array, Array]:
        if not (self.surface and self.columns):
            return super().read(rank, pressure)
        values = self.surface.sample(self.columns, rank, self._speeds)
        return values, np.isnan(values)

    def _speeds(self, record: Record) -> Array:
        """In m/s, with NaN for the marks of missing values, which must not be interpolated."""
        values = self._factors[record.piece] * self._reader.read(record)
        return np.where(np.abs(values) < _FASTEST, values, np.nan)


def vertical_component(sources: Sequence[DataSource], keys: Mapping[str, Any]) -> Component:
    """Omega, the rate at which a parcel's pressure grows."""
    return Component({piece: _omega_factor(piece) for piece in find_omega(sources, keys)}, keys)


def _omega_factor(piece: Piece) -> float:
    """Units are never assumed, since a w in m/s has another size and the other sign."""
    variable = piece.variable
    if size := unit_size(variable.units, PRESSURE_RATE):
        return size
    units = f"is in {variable.units!r}" if variable.units else "has no units"
    raise InputError(
        f"{piece.source.name}: {variable.name} {units}, and omega needs a pressure per time, such "
        f'as "Pa/s". Name such a variable with flow.omega, or {BY_CONTINUITY}.'
    )


def _speed_factor(piece: Piece, asked: str | None) -> float:
    variable = piece.variable
    units = asked or variable.units
    if not units:
        warnings.warn(
            f"{piece.source.name}: {variable.name} has no units; taking m/s.", stacklevel=2
        )
        return 1.0
    size = unit_size(units, SPEED)
    if size is None:
        raise InputError(
            f"{piece.source.name}: {units!r} is no known unit of speed, for {variable.name}. Set "
            'flow.units, such as "m/s".'
        )
    return size
