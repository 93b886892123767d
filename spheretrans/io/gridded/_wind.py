"""A user's wind, steady or read a time slice at a time."""

import posixpath
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError, blaming
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, SPEED, unit_size
from spheretrans.io.gridded._calendars import NamedCalendar
from spheretrans.io.gridded._directions import direction, is_along_grid
from spheretrans.io.gridded._errors import named
from spheretrans.io.gridded._fields import FieldReader, Filler, is_of_ocean
from spheretrans.io.gridded._find import data_variables, find_component
from spheretrans.io.gridded._isentropic import Columns, Surface
from spheretrans.io.gridded._layout import COARSER
from spheretrans.io.gridded._piece import Piece, Record
from spheretrans.io.gridded._regional import around_region
from spheretrans.io.gridded._resample import Resampler, onto_one_grid
from spheretrans.io.gridded._timeline import Timeline, require_same_times, unroll
from spheretrans.io.gridded.formats import DataSource, open_sources
from spheretrans.model import FEWEST_HELD, Coverage, WindSeries
from spheretrans.operators import LatLonGrid, lagrange

_CUBIC = 4  # slices
_ROUNDING = 1e-7  # relative, in the length of the data
# For each point of the grid, as measured: the bytes to read a slice, and to hold one.
_BYTES_TO_READ = 112
_BYTES_PER_SLICE = 24

_FASTEST = 990.0  # m/s; anything faster is a mark such as -999 for a missing value


class GriddedWind:
    """The wind in a user's files or xarray objects.

    Parameters
    ----------
    given
        The paths and patterns, or the objects.
    options
        The keys of [flow].

    Attributes
    ----------
    timeline
        That of u, whose times v shares.
    names
        Of the variables u and v.
    files
        Their names, for the start of a message.
    is_regional, is_of_ocean
        Whether it covers only a part of the globe, and whether it is the velocity of water.
    """

    def __init__(self, given: Sequence[Any], options: Mapping[str, Any]) -> None:
        sources = open_sources(given, options.get("select"))
        self._u = _Component(sources, "u", options)
        if options.get("v") is None and options.get("u") is not None:
            partner = self._u.timeline.name.replace("u", "v", 1).replace("U", "V", 1)
            others = {variable.name for _, variable in data_variables(sources)}
            if partner in others - {self._u.timeline.name}:  # v10 goes with u10
                options = {**options, "v": partner}
                if "/" in options["u"]:  # and /a/v with /a/u
                    options["v"] = posixpath.join(posixpath.dirname(options["u"]) or "/", partner)
        self._v = _Component(sources, "v", options, self._u.surface)
        self.timeline = self._u.timeline
        self.names = self._u.timeline.name, self._v.timeline.name
        self.files = named(piece.source for piece in self._u.pieces + self._v.pieces)
        self._start = options.get("start")
        self._repeat = options.get("repeat") if len(self.timeline.seconds) > 1 else None
        self._together = self._u.layout.matches(self._v.layout)
        self.is_regional = bool(self._u.layout.region or self._v.layout.region)
        self.is_of_ocean = is_of_ocean(self._u.pieces[0], self._u.layout)
        require_same_times(self._u.timeline, self._v.timeline, "u and v")
        with blaming(self.files):
            self._require_same_level()
            if len(self._u.along_grid | self._v.along_grid) > 1:
                raise InputError(
                    f"Of {' and '.join(self.names)}, some fields point along the grid and some "
                    "east or north. Give all the same kind of standard name."
                )

    def seconds_until(self, date: str) -> float:
        """From t = 0 to a date in the wind's calendar. It is negative for an earlier date."""
        clock = self.timeline.clock
        with blaming(self.files):
            if clock is None or not clock.is_dated:
                raise InputError(f"The wind has no dates, so {date!r} cannot be found in it.")
            return clock.seconds_at(date) - self._origin()

    def series(self, end: float, physical: bool) -> WindSeries:
        """The slices for a run from t = 0 to `end`, which is negative if the run goes backward.

        `physical` says whether the run's times have units.
        """
        clock = self.timeline.clock
        with blaming(self.files):
            origin = self._origin()
        earliest = min(end, 0.0)
        latest = max(end, 0.0)
        ranks = self._unbroken(origin + earliest, origin + latest)
        seconds = self.timeline.seconds[ranks]
        if clock is not None and len(self.timeline.seconds) > 1:
            with blaming(self.files):
                if clock.unitless and physical:
                    raise InputError(
                        "The time coordinate has no units. Give it some, such as "
                        '"hours since 2000-01-01".'
                    )
                if self._repeat is not None:
                    window = origin + earliest, origin + latest
                    seconds, ranks = unroll(seconds, clock, self._repeat, *window)
                self._require_cover(seconds - origin, end, physical)

        times = seconds - origin
        weights = np.empty(min(_CUBIC, len(times)))
        first = lagrange(times, earliest, weights)
        stop = lagrange(times, latest, weights) + len(weights)
        needed = ranks[first:stop]
        epoch = None
        if clock is not None and isinstance(clock.calendar, NamedCalendar):  # as a result needs
            epoch = clock.moment(origin), clock.calendar.name
        _, first_places, which = np.unique(needed, return_index=True, return_inverse=True)
        if self.is_of_ocean:
            self._read(needed[0])  # land may be refused, and the grid is slow to make
        with blaming(self.files):
            grid, resample, coverage = self._onto_grid()
            points = len(grid.lon) * len(grid.lat)
            held = min(len(first_places), FEWEST_HELD)
            size = points * (_BYTES_TO_READ + held * _BYTES_PER_SLICE)
            memory.require(size, f"A wind on a grid of {points:,} points", COARSER)

        def read(index: int) -> tuple[Array, Array]:
            return resample(*self._read(needed[index]))

        return WindSeries(grid, times[first:stop], read, epoch, first_places[which], coverage)

    def _onto_grid(self) -> tuple[LatLonGrid, Resampler, Coverage | None]:
        layouts = self._u.layout, self._v.layout
        if not self.is_regional:
            return *onto_one_grid(*layouts), None
        return around_region(layouts, (self._u.direction(), self._v.direction()))

    def _read(self, rank: int) -> tuple[Array, Array]:
        """u and v in the layouts of their files, with missing values filled."""
        u, u_missing = self._u.read(rank)
        v, v_missing = self._v.read(rank)
        missing = u_missing | v_missing if self._together else None
        if missing is not None and missing.any() and self._u.filler.rule == "nearest":
            # The nearest vector is taken whole, since east and north turn quickly near a pole.
            self._u.filler.check(missing, self.timeline.records[rank], "the wind")
            u_way, v_way = self._u.direction(), self._v.direction()
            vectors = u[..., None] * u_way + v[..., None] * v_way
            self._u.filler.fill(vectors, missing)
            u[u_missing] = np.sum(vectors * u_way, axis=-1)[u_missing]
            v[v_missing] = np.sum(vectors * v_way, axis=-1)[v_missing]
        else:
            self._u.filler.fill(u, u_missing)
            self._v.filler.fill(v, v_missing)
        return u, v

    def _origin(self) -> float:
        """The time t = 0, in the seconds of the timeline."""
        seconds = self.timeline.seconds
        clock = self.timeline.clock
        if not self._start:
            return float(seconds[0])
        if clock is None or not clock.is_dated:
            raise InputError("The wind has no dates. Remove flow.start.")
        origin = clock.seconds_at(self._start)
        slack = _ROUNDING * (seconds[-1] - seconds[0]) + 1e-3
        if self._repeat is None and not seconds[0] - slack <= origin <= seconds[-1] + slack:
            raise InputError(
                f"{self._start} is outside the data, which run from {self.timeline.moment(0)} to "
                f"{self.timeline.moment(-1)}. Change flow.start."
            )
        return origin

    def _unbroken(self, earliest: float, latest: float) -> Array:
        """The ranks of the times that no gap between files parts from the run."""
        timeline = self.timeline
        first = 0
        stop = len(timeline.seconds)
        for rank in timeline.gaps():
            is_before = self._repeat is None and timeline.seconds[rank + 1] <= earliest
            is_after = self._repeat is None and timeline.seconds[rank] >= latest
            gap = timeline.describe_gap(rank)
            if timeline.file(rank) == timeline.file(rank + 1):
                if not (is_before or is_after):
                    warnings.warn(f"{gap}. The wind is interpolated across it.", stacklevel=2)
                continue
            if not (is_before or is_after):
                raise InputError(f"{gap}. Add the file that is missing, or keep the run out of it.")
            warnings.warn(f"{gap}. The run does not reach it.", stacklevel=2)
            if is_before:
                first = rank + 1
            else:
                stop = min(stop, rank + 1)
        return np.arange(first, stop)

    def _require_cover(self, times: Array, end: float, physical: bool) -> None:
        cover = max(times[-1] if end >= 0 else -times[0], 0.0)
        if abs(end) <= cover * (1 + _ROUNDING):
            return
        ours, theirs = (
            f"{each / DAY:.6g} days" if physical else f"{each:g}" for each in (abs(end), cover)
        )
        fix = "Lower time.end."
        if end < 0:
            theirs += " before its start"
            fix = "Set flow.start to a later date."
        raise InputError(f"The run of {ours} is longer than the data, which cover {theirs}. {fix}")

    def _require_same_level(self) -> None:
        heights = [component.pieces[0].height() for component in (self._u, self._v)]
        if heights[0] and heights[1] and heights[0] != heights[1]:
            levels = " and ".join(f"{each[0]:g} {each[1]}".strip() for each in heights if each)
            raise InputError(
                f"{' and '.join(self.names)} are on different levels: {levels}. Give both on one."
            )


class _Component:
    """The wind's "u" or "v", over all its files.

    Attributes
    ----------
    pieces, timeline, layout
        What holds it, at which times, and at which points.
    filler
        For its missing values.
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
        surface: Surface | None = None,
    ) -> None:
        self.pieces = find_component(sources, letter, keys)
        self.surface = None
        if self.pieces[0].pressures:
            self._columns = Columns(self.pieces, "flow", poles=False)
            self.timeline, self._reader = self._columns.timeline, self._columns.reader
            self.surface = surface or Surface(sources, "flow", keys, poles=False)
            self.surface.require_fit(self._columns)
        else:
            self.timeline = Timeline(self.pieces, "flow")
            self._reader = FieldReader(self.timeline.records[0], poles=False)
        self.layout = self._reader.layout
        self.filler = Filler(self.layout, "flow", keys)
        self._factors = {piece: _speed_factor(piece, keys.get("units")) for piece in self.pieces}
        self.along_grid = {is_along_grid(piece, self.layout) for piece in self.pieces}
        self._letter = letter

    def direction(self) -> Array:
        """Its unit vector at each point."""
        first = self.timeline.records[0].piece
        return direction(self._letter, first, self.layout, any(self.along_grid))

    def read(self, rank: int) -> tuple[Array, Array]:
        """The field at the time of that rank, and where it is missing, if it may be."""
        if self.surface:
            values = self.surface.sample(self._columns, rank, self._speeds)
            return values, np.isnan(values)
        record = self.timeline.records[rank]
        values = self._factors[record.piece] * self._reader.read(record)
        missing = ~(np.abs(values) < _FASTEST)
        if missing.any():
            mark = values[missing][0] / self._factors[record.piece]
            when = f" at {self.timeline.moment(rank)}" if self.timeline.clock else ""
            example = "one" if np.isnan(mark) else f"{mark:g}"
            self.filler.check(missing, record, self.timeline.name + when, example)
        return values, missing

    def _speeds(self, record: Record) -> Array:
        """In m/s, with NaN for the marks of missing values, which must not be interpolated."""
        values = self._factors[record.piece] * self._reader.read(record)
        return np.where(np.abs(values) < _FASTEST, values, np.nan)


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
