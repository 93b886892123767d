"""The eastward or the northward wind, in metres per second."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import SPEED, unit_size
from spheretrans.io.gridded._fields import FieldReader, Filler
from spheretrans.io.gridded._find import find_component
from spheretrans.io.gridded._mapping import is_on_turned_grid
from spheretrans.io.gridded._piece import Piece
from spheretrans.io.gridded._timeline import Timeline
from spheretrans.io.gridded.formats import Source

_FASTEST = 990.0  # m/s; anything faster is a mark such as -999 for a missing value
_ALONG_GRID = ("x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind")


class Component:
    """The wind's "u" or "v", over all its files.

    Attributes
    ----------
    pieces, timeline, layout
        What holds it, at which times, and at which points.
    filler
        For its missing values.
    """

    def __init__(self, sources: Sequence[Source], letter: str, keys: Mapping[str, Any]) -> None:
        self.pieces = find_component(sources, letter, keys)
        self.timeline = Timeline(self.pieces, "flow")
        self._reader = FieldReader(self.timeline.records[0].piece, poles=False)
        self.layout = self._reader.layout
        self.filler = Filler(self.layout, "flow", keys)
        self._factors = {piece: _speed_factor(piece, keys.get("units")) for piece in self.pieces}
        for piece in self.pieces:
            if self._is_along_grid(piece):
                raise InputError(
                    f"{piece.source.name}: {piece.variable.name} is on a rotated or curvilinear "
                    "grid, and may point along its axes. Turn the wind to east and north, and give "
                    'it the standard names "eastward_wind" and "northward_wind".'
                )

    def read(self, rank: int) -> tuple[Array, Array]:
        """The field at the time of that rank, and where it is missing, if it may be."""
        record = self.timeline.records[rank]
        values = self._factors[record.piece] * self._reader.read(record)
        missing = ~(np.abs(values) < _FASTEST)
        if missing.any():
            mark = values[missing][0] / self._factors[record.piece]
            when = f" at {self.timeline.moment(rank)}" if self.timeline.clock else ""
            example = "one" if np.isnan(mark) else f"{mark:g}"
            self.filler.check(missing, record, self.timeline.name + when, example)
        return values, missing

    def _is_along_grid(self, piece: Piece) -> bool:
        variable = piece.variable
        standard_name = variable.text("standard_name")
        if not is_on_turned_grid(piece.source, variable):
            return standard_name in _ALONG_GRID and not self.layout.is_grid
        if variable.text("GRIB_uvRelativeToGrid"):
            return variable.text("GRIB_uvRelativeToGrid") != "0"
        return not standard_name.startswith(("eastward", "northward"))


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
