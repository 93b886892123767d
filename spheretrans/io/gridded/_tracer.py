"""A user's field, on a grid or at scattered points."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util.types import Array
from spheretrans.io.gridded import _scattered
from spheretrans.io.gridded._columns import Columns
from spheretrans.io.gridded._errors import Undecided
from spheretrans.io.gridded._fields import FieldReader, Filler
from spheretrans.io.gridded._find import find_tracer
from spheretrans.io.gridded._isentropic import Surface
from spheretrans.io.gridded._layout import SAME
from spheretrans.io.gridded._surround import Surround
from spheretrans.io.gridded._timeline import Timeline
from spheretrans.io.gridded.formats import open_sources
from spheretrans.model import Box, Field, Probes
from spheretrans.nodes import areas
from spheretrans.operators import LatLonGrid, on_lattice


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
    """

    is_users_own = True

    def __init__(
        self, given: Sequence[Any], options: Mapping[str, Any], section: str = "initial"
    ) -> None:
        sources = open_sources(given, options.get("select"))
        pieces = find_tracer(sources, section, options)
        columns = Columns(pieces, section, poles=True) if pieces[0].pressures else None
        timeline = columns.timeline if columns else Timeline(pieces, section)
        record = timeline.records[0]
        if len(timeline.records) > 1:
            choice = record.piece.time_choice(record)
            ((name, value),) = choice.items()
            raise Undecided(
                f"{timeline.files}: {timeline.name} has {len(timeline.records)} times. Choose one "
                f"with {section}.select = {{ {name} = {json.dumps(value)} }}.",
                {"select": choice},
            )
        if columns:
            reader = columns.reader
            surface = Surface(sources, section, options, poles=True)
            surface.require_fit(columns)
            self._values = surface.sample(columns, 0, reader.read)
        else:
            reader = FieldReader(record, poles=True)
            self._values = reader.read(record)
        self._layout = reader.layout
        missing = np.isnan(self._values)
        filler = Filler(self._layout, section, options)
        filler.check(missing, record, timeline.name)
        filler.fill(self._values, missing)
        if self._layout.is_grid:
            at_pole = np.abs(self._layout.lat) > 90 - SAME
            self._values[at_pole] = self._values[at_pole].mean(axis=1, keepdims=True)
        self.units = record.piece.variable.units or "1"

    def __call__(self, points: Array) -> Array:
        region = self._layout.region
        if region is None:
            return self._interpolated(points)
        inside = region.holds(points)
        values = np.zeros(len(points))
        values[inside] = self._interpolated(points[inside])
        return values

    def _interpolated(self, points: Array) -> Array:
        layout = self._layout
        columns = self._values[..., None]
        if layout.sheet:
            found = on_lattice(columns, layout.sheet.places(points))
        elif isinstance(layout.region, Box):
            surround = Surround(layout.lon, layout.lat, layout.region.is_band)
            found = surround.grid.interpolate(surround.extend(columns), points)
        elif layout.is_grid:
            found = LatLonGrid(layout.lon, layout.lat).interpolate(columns, points)
        else:
            found = _scattered.interpolator(layout.points(), points)(columns)
        return np.clip(found[:, 0], self._values.min(), self._values.max())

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
        return self._layout.lon.tobytes() + self._layout.lat.tobytes() + self._values.tobytes()
