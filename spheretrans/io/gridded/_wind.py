"""A user's wind, steady or read a time slice at a time."""

import posixpath
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError, blaming
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, hectopascals
from spheretrans.io.gridded._calendars import NamedCalendar
from spheretrans.io.gridded._component import Component, HorizontalComponent, vertical_component
from spheretrans.io.gridded._errors import named
from spheretrans.io.gridded._fields import is_of_ocean
from spheretrans.io.gridded._find import BY_CONTINUITY, data_variables
from spheretrans.io.gridded._layout import COARSER
from spheretrans.io.gridded._piece import ON_PRESSURES
from spheretrans.io.gridded._regional import around_region
from spheretrans.io.gridded._resample import Resampler, onto_one_grid
from spheretrans.io.gridded._timeline import require_same_times, unroll
from spheretrans.io.gridded.formats import open_sources
from spheretrans.model import FEWEST_HELD, Coverage, WindSeries
from spheretrans.operators import LatLonGrid, lagrange

_CUBIC = 4  # slices, or levels
_ROUNDING = 1e-7  # relative, in the length of the data
# For each point of the grid, as measured: the bytes to read a slice, and to hold one.
_BYTES_TO_READ = 112
_BYTES_PER_SLICE = 24
# The same for each point and level of a wind on levels. A slice is held with two more planes than
# it has levels, and a wind that varies has some blends of its slices too.
_BYTES_TO_READ_LEVEL = 160
_BYTES_PER_PLANE = 32
_BLENDS = 6


class GriddedWind:
    """The wind in a user's files or xarray objects.

    Parameters
    ----------
    given
        The paths and patterns, or the objects.
    options
        The keys of [flow].
    on_levels
        Whether to read all its pressure levels, and omega too if the key `vertical` is "file".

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
    pressures
        On levels: those that all its components have, in Pa and ascending. Otherwise empty.
    """

    def __init__(
        self, given: Sequence[Any], options: Mapping[str, Any], on_levels: bool = False
    ) -> None:
        sources = open_sources(given, options.get("select"))
        self._u = HorizontalComponent(sources, "u", options, on_levels)
        if options.get("v") is None and options.get("u") is not None:
            partner = self._u.timeline.name.replace("u", "v", 1).replace("U", "V", 1)
            others = {variable.name for _, variable in data_variables(sources)}
            if partner in others - {self._u.timeline.name}:  # v10 goes with u10
                options = {**options, "v": partner}
                if "/" in options["u"]:  # and /a/v with /a/u
                    options["v"] = posixpath.join(posixpath.dirname(options["u"]) or "/", partner)
        self._v = HorizontalComponent(sources, "v", options, on_levels, self._u.surface)
        self._omega = None
        self._components: list[Component] = [self._u, self._v]
        if on_levels and options.get("vertical") == "file":
            self._omega = vertical_component(sources, options)
            self._components.append(self._omega)
        self.timeline = self._u.timeline
        self.names = self._u.timeline.name, self._v.timeline.name
        self.files = named(piece.source for each in self._components for piece in each.pieces)
        self._start = options.get("start")
        self._repeat = options.get("repeat") if len(self.timeline.seconds) > 1 else None
        self._together = self._u.layout.matches(self._v.layout)
        self.is_regional = any(each.layout.region for each in self._components)
        self.is_of_ocean = is_of_ocean(self._u.pieces[0], self._u.layout)
        require_same_times(self._u.timeline, self._v.timeline, "u and v")
        if self._omega:
            require_same_times(self._u.timeline, self._omega.timeline, "u and omega")
        with blaming(self.files):
            self.pressures = self._shared_pressures() if on_levels else np.empty(0)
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

    def series(
        self, end: float, physical: bool, between: tuple[float, float] | None = None
    ) -> WindSeries:
        """The slices for a run from t = 0 to `end`, which is negative if the run goes backward.

        `physical` says whether the run's times have units. On levels, it stays `between` a top and
        a bottom in Pa, which by default are those of the data.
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
        pressures = _bracket(self.pressures, between) if len(self.pressures) else None
        if self.is_of_ocean and pressures is None:
            self._read(needed[0])  # land may be refused, and the grid is slow to make
        with blaming(self.files):
            grid, resample, coverage = self._onto_grid()
            _require_memory(grid, len(first_places), pressures)

        def read(index: int) -> tuple[Array, ...]:
            if pressures is None:
                return resample(*self._read(needed[index]))
            shape = len(pressures), len(grid.lat), len(grid.lon)
            stacks = tuple(np.empty(shape) for _ in self._components)
            for level, pressure in enumerate(pressures):
                planes = resample(*self._read(needed[index], pressure))
                for stack, plane in zip(stacks, planes, strict=True):
                    stack[level] = plane
            return stacks

        originals = first_places[which]
        return WindSeries(grid, times[first:stop], read, epoch, originals, coverage, pressures)

    def _shared_pressures(self) -> Array:
        u, v, *omega = (set(each.columns.pressures) for each in self._components if each.columns)
        shared = u & v
        both = " and ".join(self.names)
        if len(shared) < 2:
            count = f"only the level {hectopascals(min(shared))}" if shared else "no pressure level"
            raise InputError(f"{both} share {count}. {ON_PRESSURES}")
        shared = shared.intersection(*omega)
        if len(shared) < 2:
            raise InputError(
                f"omega is on fewer than two of the pressure levels of {both}. Give it on more, or "
                f"{BY_CONTINUITY}."
            )
        return np.array(sorted(shared))

    def _onto_grid(self) -> tuple[LatLonGrid, Resampler, Coverage | None]:
        layouts = [each.layout for each in self._components]
        if not self.is_regional:
            return *onto_one_grid(layouts), None
        return around_region(layouts, (self._u.direction(), self._v.direction()))

    def _read(self, rank: int, pressure: float | None = None) -> tuple[Array, ...]:
        """The components in the layouts of their files, with missing values filled."""
        u, u_missing = self._u.read(rank, pressure)
        v, v_missing = self._v.read(rank, pressure)
        missing = u_missing | v_missing if self._together else None
        if missing is not None and missing.any() and self._u.filler.rule == "nearest":
            # The nearest vector is taken whole, since east and north turn quickly near a pole.
            self._u.filler.check(missing, self._u.record(rank, pressure), "the wind")
            u_way, v_way = self._u.direction(), self._v.direction()
            vectors = u[..., None] * u_way + v[..., None] * v_way
            self._u.filler.fill(vectors, missing)
            u[u_missing] = np.sum(vectors * u_way, axis=-1)[u_missing]
            v[v_missing] = np.sum(vectors * v_way, axis=-1)[v_missing]
        else:
            self._u.filler.fill(u, u_missing)
            self._v.filler.fill(v, v_missing)
        if self._omega is None:
            return u, v
        omega, omega_missing = self._omega.read(rank, pressure)
        self._omega.filler.fill(omega, omega_missing)
        return u, v, omega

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


def _bracket(pressures: Array, between: tuple[float, float] | None) -> Array:
    """The levels that reach from a top to a bottom; and one more each way, if a cubic needs them.

    No more are taken, since a level under the bottom may have missing values in the ground.
    """
    if between is None:
        return pressures
    top, bottom = between
    first = int(np.searchsorted(pressures, top, side="right")) - 1
    last = int(np.searchsorted(pressures, bottom))
    if last - first + 1 < _CUBIC:
        first -= 1
        last += 1
    return pressures[max(first, 0) : last + 1]


def _require_memory(grid: LatLonGrid, slices: int, pressures: Array | None) -> None:
    points = len(grid.lon) * len(grid.lat)
    held = min(slices, FEWEST_HELD)
    what = f"A wind on a grid of {points:,} points"
    if pressures is None:
        memory.require(points * (_BYTES_TO_READ + held * _BYTES_PER_SLICE), what, COARSER)
        return
    levels = len(pressures)
    copies = held + _BLENDS if slices > 1 else held
    size = points * (levels * _BYTES_TO_READ_LEVEL + copies * (levels + 2) * _BYTES_PER_PLANE)
    fix = f"{COARSER} Or bring levels.top and levels.bottom nearer together."
    memory.require(size, f"{what} and {levels} levels", fix)
