"""Reading the horizontal fields of a variable, and what to do about their missing values."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util import memory
from spheretrans._util.errors import InputError, blaming
from spheretrans._util.types import Array
from spheretrans.io.gridded._errors import Undecided
from spheretrans.io.gridded._layout import BYTES_PER_POINT, COARSER, LAND, FieldLayout, lay_out
from spheretrans.io.gridded._piece import Piece, Record
from spheretrans.io.gridded.formats import Index

# Fields that follow each other are read together, within both limits. More would save opening the
# file and unpacking a chunk that spans many times, at the price of memory.
_MOST_AHEAD = 16
_MOST_BYTES = 32e6
_BYTES_TO_FILL = 160  # for each point: its vector, a copy, and a search tree


class FieldReader:
    """Reads the records of one variable. Its files may order the points of one grid differently.

    Attributes
    ----------
    layout
        Of the fields that it returns.
    """

    def __init__(self, first: Record, *, poles: bool) -> None:
        self._poles = poles
        self._first = first.piece
        self._by_coordinates: dict[bytes, FieldLayout] = {}
        self._by_piece: dict[Piece, FieldLayout] = {}
        self._block: tuple[Any, Array] = (None, np.empty(0))
        self.layout = self._layout(first)

    def read(self, record: Record) -> Array:
        """The values in the order of the layout, with NaN for the missing ones."""
        layout = self._layout(record)
        with blaming(record.piece.source.name):
            values = self._field(record)[layout.order]
        if layout.has_land:
            values[layout.order == LAND] = np.nan
        return values

    def _field(self, record: Record) -> Array:
        return record.piece.field(self._stored(record), record.index)

    def _layout(self, record: Record) -> FieldLayout:
        piece = record.piece
        if piece in self._by_piece:
            return self._by_piece[piece]
        with blaming(piece.source.name):
            what = f"Reading {piece.variable.name} on a grid of {piece.points:,} points"
            memory.require(piece.points * BYTES_PER_POINT, what, COARSER)
            lon, lat = piece.positions.read()
            key = hashlib.sha256(repr(lon.shape).encode() + lon.tobytes() + lat.tobytes()).digest()
            if key not in self._by_coordinates:
                self._by_coordinates[key] = lay_out(
                    lon, lat, lambda: np.isnan(self._field(record)), poles=self._poles
                )
            layout = self._by_coordinates[key]
            if layout.region and (doubt := piece.positions.doubt()):
                raise InputError(doubt)
        if piece is not self._first and not layout.matches(self.layout):
            raise InputError(
                f"{self._first.source.name} and {piece.source.name} hold {piece.variable.name} on "
                "different grids. Put them on one, as `cdo remapbil` does."
            )
        self._by_piece[piece] = layout
        return layout

    def _stored(self, record: Record) -> Array:
        piece = record.piece
        variable = piece.variable
        along = piece.level if piece.pressures else piece.time  # which the next read will follow
        if along is None or not along.dims or not variable.reads_ahead:
            return variable.stored(record.index)
        dim = max(along.dims, key=variable.sizes.__getitem__)
        sizes = [size for name, size in variable.sizes.items() if name not in record.index]
        field_bytes = np.prod(sizes) * variable.dtype.itemsize
        length = int(np.clip(_MOST_BYTES // field_bytes, 1, _MOST_AHEAD))
        start = record.index[dim] // length * length
        index: Index = {**record.index, dim: slice(start, start + length)}

        held, block = self._block
        if held != (piece, index):
            kept = [name for name in variable.dims if name == dim or name not in record.index]
            block = np.moveaxis(variable.stored(index), kept.index(dim), 0)
            self._block = (piece, index), block
        return block[record.index[dim] - start]


def is_of_ocean(piece: Piece, layout: FieldLayout) -> bool:
    """Whether a velocity is that of water, by its name or by the land in its grid."""
    return layout.has_land or "sea_water" in piece.variable.text("standard_name")


class Filler:
    """Treats missing values as the key `missing` says: "refuse", "zero" or "nearest".

    `avoid` is the advice on how to do without them, if that is not to choose another level.
    """

    def __init__(
        self, layout: FieldLayout, section: str, keys: Mapping[str, Any], avoid: str = ""
    ) -> None:
        self._avoid = avoid
        self._layout = layout
        self._section = section
        self.rule = keys.get("missing") or "refuse"
        self._nearest: tuple[Array, Array] = (np.empty(0), np.empty(0))

    def check(self, missing: Array, record: Record, what: str, example: str = "one") -> None:
        """Refuse these missing values of the field called `what`, unless they are to be filled."""
        source = record.piece.source.name
        limits = [
            f"{name} = {np.ravel(value).tolist()}"
            for name, value in record.piece.variable.attrs.items()
            if name.startswith("valid_")
        ]
        hint = f" Values beyond its {' and '.join(limits)} count as missing." if limits else ""
        if missing.all():
            avoid = self._avoid or "Choose another level or time"
            raise InputError(f"{source}: {what} has only missing values.{hint} {avoid}.")
        if missing.any() and self.rule == "refuse":
            lon, lat = (each[missing][0] for each in self._layout.angles())
            rule = "nearest"
            avoid = self._avoid or "Choose a level above the ground"
            fix = f'{avoid}, or fill them with {self._section}.missing = "nearest" or "zero".'
            if self._section == "flow" and is_of_ocean(record.piece, self._layout):
                rule = "zero"
                fix = 'If they are land, make it still water with flow.missing = "zero".'
            raise Undecided(
                f"{source}: {what} has {missing.sum():,} missing values, such as {example} at "
                f"longitude {lon:g}, latitude {lat:g}.{hint} {fix}",
                {"missing": rule},
            )

    def fill(self, values: Array, missing: Array) -> None:
        """In place. The values may have one more axis than the layout."""
        if not missing.any():
            return
        if self.rule == "zero":
            values[missing] = 0
            return
        known, nearest = self._nearest
        if not np.array_equal(known, missing):  # the ground is often in the same place
            what = f"Filling missing values on a grid of {missing.size:,} points"
            memory.require(missing.size * _BYTES_TO_FILL, what, COARSER)
            points = self._layout.points()
            nearest = KDTree(points[~missing]).query(points[missing])[1]
            self._nearest = missing, nearest
        values[missing] = values[~missing][nearest]
