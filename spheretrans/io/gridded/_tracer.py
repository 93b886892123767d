"""A user's field, on a grid or at scattered points."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import blaming
from spheretrans._util.types import Array
from spheretrans._util.units import hectopascals
from spheretrans.io.gridded import _scattered
from spheretrans.io.gridded._columns import Columns
from spheretrans.io.gridded._errors import Undecided
from spheretrans.io.gridded._fields import FieldReader, Filler
from spheretrans.io.gridded._find import find_tracer
from spheretrans.io.gridded._isentropic import Surface
from spheretrans.io.gridded._layout import BYTES_PER_POINT, COARSER, SAME, FieldLayout
from spheretrans.io.gridded._piece import Record
from spheretrans.io.gridded._profile import quadrature, windows
from spheretrans.io.gridded._surround import Surround
from spheretrans.io.gridded._timeline import Timeline
from spheretrans.io.gridded.formats import open_sources
from spheretrans.model import Box, Field, Probes
from spheretrans.nodes import areas
from spheretrans.operators import LatLonGrid, on_lattice

_BYTES_PER_VALUE = 24  # on levels: its own, and two copies for its fingerprint


class GriddedField(Field):
    """Interpolated by cubics on a grid and on stencils elsewhere, within the range of the data.

    A regional field is 0 outside its grid.

    Parameters
    ----------
    given
        The paths and patterns, or the objects.
    options
        The keys of the config's section.
    section
        Its name, for messages.
    on_levels
        Whether to keep all its pressure levels, if it has several and the keys choose none.

    Attributes
    ----------
    has_levels
        Whether it has kept them. It is then a function of places (x, y, z, p), and only
        `from_above` has a peak, probes and a mean magnitude.
    pressures
        Of those levels, in Pa and ascending. Otherwise empty.
    """

    is_users_own = True

    def __init__(
        self,
        given: Sequence[Any],
        options: Mapping[str, Any],
        section: str = "initial",
        on_levels: bool = False,
    ) -> None:
        sources = open_sources(given, options.get("select"))
        pieces = find_tracer(sources, section, options, on_levels)
        columns = Columns(pieces, section, poles=True) if pieces[0].pressures else None
        timeline = columns.timeline if columns else Timeline(pieces, section)
        record = _only_record(timeline, section)
        reader = columns.reader if columns else FieldReader(record, poles=True)
        self._layout = reader.layout
        self.units = record.piece.variable.units or "1"
        self.has_levels = columns is not None and options.get("level") is None
        self.pressures = np.empty(0)
        if columns and self.has_levels:
            self.pressures = np.array(columns.pressures)
            self._values = self._read_levels(columns, section, options)
            return
        if columns:
            surface = Surface(sources, section, options, poles=True)
            surface.require_fit(columns)
            self._values = surface.sample(columns, 0, reader.read)
        else:
            self._values = reader.read(record)
        self._mend(self._values, Filler(self._layout, section, options), record, timeline.name)

    def _read_levels(self, columns: Columns, section: str, options: Mapping[str, Any]) -> Array:
        """With the levels along the first axis."""
        name = columns.timeline.name
        count, points = len(columns.pressures), self._layout.order.size
        with blaming(columns.timeline.files):
            what = f"Reading {name} on {points:,} points and {count} levels"
            memory.require(points * (BYTES_PER_POINT + count * _BYTES_PER_VALUE), what, COARSER)
        filler = Filler(self._layout, section, options, "Give the data without that level")
        values = np.empty((count, *self._layout.order.shape))
        for plane, pressure in zip(values, columns.pressures, strict=True):
            record = columns.record(0, pressure)
            plane[:] = columns.reader.read(record)
            self._mend(plane, filler, record, f"{name} on {hectopascals(pressure)}")
        return values

    def _mend(self, plane: Array, filler: Filler, record: Record, what: str) -> None:
        """In place: fill the missing values, and give each pole one value."""
        missing = np.isnan(plane)
        filler.check(missing, record, what)
        filler.fill(plane, missing)
        if self._layout.is_grid:
            at_pole = np.abs(self._layout.lat) > 90 - SAME
            plane[at_pole] = plane[at_pole].mean(axis=1, keepdims=True)

    def __call__(self, points: Array) -> Array:
        interpolate = _Interpolator(self._layout)
        if not self.has_levels:
            return interpolate(self._values[None], points)[:, 0]
        limits = self._values.min(), self._values.max()
        values = np.full(len(points), np.nan)
        for block, window, weights in windows(self.pressures, points[:, 3]):
            directions = points[block, :3]
            on_levels = interpolate(self._values[window], directions)
            between = np.clip(np.sum(weights * on_levels, axis=1), *limits)
            values[block] = np.where(on_levels.any(axis=1), between, 0)  # as outside a region
        return values

    def from_above(self) -> Self:
        """The root mean square over its levels, as a field without levels."""
        if not self.has_levels:
            return self
        flat = copy.copy(self)
        flat.has_levels = False
        flat.pressures = np.empty(0)
        squares = np.einsum("k...,k...->...", self._values, self._values)
        flat._values = np.sqrt(squares / len(self.pressures))
        return flat

    def integral_between(self, top: float, bottom: float) -> float:
        """That over the unit sphere of its mean over the air between two pressures."""
        if not self.has_levels:
            return self.integral()
        cells = self._areas()
        rows = self._values.reshape(len(self.pressures), -1)
        limits = rows.min(), rows.max()
        pressures, shares = quadrature(self.pressures, top, bottom)
        total = 0.0
        for block, window, weights in windows(self.pressures, pressures):
            for share, of_levels in zip(shares[block], weights, strict=True):
                total += share * (cells @ np.clip(of_levels @ rows[window], *limits))
        return float(total)

    def peak(self) -> Array:
        """The unit vector, of shape (3,), at which the data differ most from their median."""
        difference = np.abs(self._values - np.median(self._values))
        return self._layout.points().reshape(-1, 3)[difference.argmax()]

    def mean_magnitude(self) -> float:
        weights = self._areas()
        share = weights.sum() / (4 * np.pi) if self._layout.region else 1.0
        return float(share * np.average(np.abs(self._values).ravel(), weights=weights))

    def probes(self) -> Probes:
        return Probes(self._layout.points().reshape(-1, 3), self._areas(), self._values.ravel())

    def _areas(self) -> Array:
        """Those of the cells of the data's points, as one row."""
        layout = self._layout
        if layout.sheet:
            return layout.sheet.areas().ravel()
        if not layout.is_grid:
            return areas(layout.points())
        # A cell's area is its width times (sin of its top - sin of its bottom).
        edges = np.concatenate([[-90], (layout.lat[1:] + layout.lat[:-1]) / 2, [90]])
        widths = np.radians((np.roll(layout.lon, -1) - np.roll(layout.lon, 1)) % 360) / 2
        if isinstance(box := layout.region, Box):
            edges[[0, -1]] = box.south, box.north
            if not box.is_band:
                widths = np.radians(np.gradient(layout.lon))
                widths[[0, -1]] /= 2
        return np.outer(np.diff(np.sin(np.radians(edges))), widths).ravel()

    def fingerprint(self) -> bytes:
        parts = self._layout.lon, self._layout.lat, self.pressures, self._values
        return b"".join(part.tobytes() for part in parts)


class _Interpolator:
    """From k planes in one layout to shape (points, k), each within its own range."""

    def __init__(self, layout: FieldLayout) -> None:
        self._layout = layout
        self._stencils: tuple[Array, Callable[[Array], Array]] | None = None

    def __call__(self, planes: Array, points: Array) -> Array:
        region = self._layout.region
        inside = region.holds(points) if region else slice(None)
        found = self._unclipped(np.moveaxis(planes, 0, -1), points[inside])
        rows = planes.reshape(len(planes), -1)
        values = np.zeros((len(points), len(planes)))
        values[inside] = np.clip(found, rows.min(axis=1), rows.max(axis=1))
        return values

    def _unclipped(self, columns: Array, points: Array) -> Array:
        layout = self._layout
        if layout.sheet:
            return on_lattice(np.ascontiguousarray(columns), layout.sheet.places(points))
        if isinstance(layout.region, Box):
            surround = Surround(layout.lon, layout.lat, layout.region.is_band)
            return surround.grid.interpolate(surround.extend(columns), points)
        if layout.is_grid:
            return LatLonGrid(layout.lon, layout.lat).interpolate(columns, points)
        # Stencils are slow to solve, and a run has the same nodes on all its levels.
        distinct, which = _distinct_rows(points)
        if not (self._stencils and np.array_equal(self._stencils[0], distinct)):
            self._stencils = distinct, _scattered.interpolator(layout.points(), distinct)
        return np.asarray(self._stencils[1](columns)[which])


def _distinct_rows(points: Array) -> tuple[Array, Array]:
    """As `np.unique` along the first axis, with the inverse, but by a quicker sort."""
    order = np.lexsort(points.T)
    is_new = np.diff(points[order], axis=0, prepend=np.nan).any(axis=1)
    which = np.empty(len(points), int)
    which[order] = np.cumsum(is_new) - 1
    return points[order[is_new]], which


def _only_record(timeline: Timeline, section: str) -> Record:
    record = timeline.records[0]
    if len(timeline.records) > 1:
        choice = record.piece.time_choice(record)
        ((name, value),) = choice.items()
        raise Undecided(
            f"{timeline.files}: {timeline.name} has {len(timeline.records)} times. Choose one "
            f"with {section}.select = {{ {name} = {json.dumps(value)} }}.",
            {"select": choice},
        )
    return record
