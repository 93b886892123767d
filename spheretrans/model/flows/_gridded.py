"""A wind that is given on a latitude-longitude grid, at one time or at many.

The wind at one of the data's times is a slice. Between them it is Lagrange's cubic through the four
nearest slices. In space it has a form: `WholeWind`, `RotationalPart` or `StratifiedWind`. Each is
linear in the slices, so it is the same to blend the slices on the grid and interpolate once, or to
interpolate each and blend the results. The first pays for many points, and the second for few.

A regional wind comes on a global grid too. That is fine in the region, and has a few ever wider
rows and columns outside, where its values are made up.
"""

import hashlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS
from spheretrans._util.types import Array, Progress, silent
from spheretrans.model.flows._flow import ModelFlow, first_substep, shows_divergence
from spheretrans.model.flows._region import Region
from spheretrans.model.flows._rotational import RotationalPart
from spheretrans.model.flows._stratified import StratifiedWind
from spheretrans.model.flows._tracing import Integrator, Rates, Traced, over_blocks, subdivided
from spheretrans.model.flows._whole import TurnedWind, WholeWind
from spheretrans.operators import LatLonGrid, lagrange
from spheretrans.vertical import on_pressures

# Slices held at once. A substep needs five, and more spare a short run from reading any twice.
FEWEST_HELD = 6
_MOST_HELD = 48
_HELD_BYTES = 2**24

_CELLS = 1.5  # crossed at a typical speed in a first substep, so that no feature is stepped over
_BLEND_RATIO = 150  # values blended in the time that it saves on a point: 50 to 300, by the grid
_POINT_WORK = 100  # operations to interpolate at one point
_DIVERGENCE_POINTS = 8000
_LEAST_SQUEEZING = 1e-3  # e-foldings of the density in a run, anywhere
_SLIVER = 1e-9  # of a trajectory: no substep ends at a slice that is nearer than this to its ends

Read = Callable[[int], tuple[Array, ...]]


@dataclass(frozen=True)
class Coverage:
    """The part of a grid that holds a regional wind.

    Attributes
    ----------
    region
        The extent of the data.
    spacing
        Of the data, in radians.
    areas
        Of shape (lat, lon), in any unit: what each point stands for, which is 0 outside.
    frame
        A rotation: the grid's longitudes and latitudes, and its east and north, are those of
        `frame @ point`. None if they are the Earth's.
    """

    region: Region
    spacing: float
    areas: Array
    frame: Array | None = None


@dataclass(frozen=True)
class WindSeries:
    """The slices of a wind that a run needs, each read when it is asked for.

    Attributes
    ----------
    grid
        Where the wind is given. It has no rows at the poles.
    times
        Of the slices, ascending, in seconds from t = 0. A steady wind has one. They cover the run,
        with one more slice beyond each end where the data have it.
    read
        From the index of a time to the eastward and the northward wind then, in m/s, each of shape
        (lat, lon). On levels that is (level, lat, lon), and omega in Pa/s may come third.
    epoch
        The date and the calendar of t = 0, if the data have dates.
    originals
        For data that repeat: for each time, the first index at which the same slice stands.
    coverage
        None if the data cover the globe.
    pressures
        Those of the levels, in Pa and ascending. None for a wind on one level.
    """

    grid: LatLonGrid
    times: Array
    read: Read
    epoch: tuple[str, str] | None = None
    originals: Array | None = None
    coverage: Coverage | None = None
    pressures: Array | None = None


class GriddedFlow(ModelFlow):
    """A wind series as a flow. Time is in seconds.

    Every slice is read once at the start, so that a faulty one cannot stop a run half way.

    Parameters
    ----------
    radius
        Of the planet, in metres.
    end
        The time at which the run ends, which is negative if it goes backward.
    rotational
        Whether to remove the wind's divergence, for which it must be global.
    lids
        For a wind on levels: the pressures of the top and the bottom, within those of the data.
    has_omega
        Whether its slices hold their own.
    """

    is_users_own = True
    usual_tolerance = 3e-4  # interpolating a real wind errs by 1e-3 or more
    reference_tolerance = 1e-5  # far below the wind's own error, and ten times as dear as 1e-3

    def __init__(
        self,
        wind: WindSeries,
        radius: float,
        end: float,
        progress: Progress = silent,
        *,
        rotational: bool = False,
        lids: tuple[float, float] | None = None,
        has_omega: bool = False,
    ) -> None:
        self.lids = lids
        self.is_closed = not has_omega
        self.steady = len(wind.times) == 1
        self.epoch = wind.epoch or self.epoch
        self._times = np.array(wind.times, float)
        self._read = wind.read
        self._originals = np.arange(len(wind.times)) if wind.originals is None else wind.originals
        self._radius = radius
        self._end = end
        self._form = _form(wind, rotational, lids, has_omega)
        self._spacing = wind.coverage.spacing if wind.coverage else math.pi / len(wind.grid.lat)
        self._extent = wind.coverage.region if wind.coverage else None
        self._is_continued = False
        self._lock = threading.Lock()
        self._held: dict[int, Array] = {}
        self._survey(wind.grid, wind.coverage, progress)

    def velocity(self, points: Array, time: float) -> Array:
        rates = partial(self._form.evaluate, *self._blended(time, len(points)))
        return _at_points(rates, points, points.shape[1])

    def divergence(self, points: Array, time: float) -> Array:
        rates = partial(self._form.evaluate_with_density, *self._blended(time, len(points)))
        return -_at_points(rates, points, points.shape[1] + 1)[:, -1]

    @cached_property
    def divergent(self) -> bool:
        times = [0.0, self.fastest, self._end]
        if self.lids:
            return bool(self._extent) and self.is_closed and self._squeezes(self.lids[0], times)
        if isinstance(self._form, RotationalPart):
            return False
        return shows_divergence(self, times, self._extent)

    @property
    def region(self) -> Region | None:
        return None if self._is_continued else self._extent

    def continued(self) -> "GriddedFlow":
        return self._but(_is_continued=True) if self.region else self

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        tolerance = tolerance or self.usual_tolerance
        speed = self._typical_speed
        longest = first_substep(speed, tolerance)
        if speed:
            longest = min(longest, _CELLS * self._spacing / speed)
        integrator = Integrator(
            rates_at=self._rates_at,
            speed=speed,
            tolerance=tolerance,
            compressible=self.compressible,
            region=self.region,
            lids=self.lids,
        )
        return integrator.trace(points, subdivided(self._kinks(begin, end), longest))

    def fingerprint(self) -> bytes:
        return self._digest

    def __getstate__(self) -> dict[str, Any]:
        """A worker has none of our files, so it gets the slices that the run needs."""
        slices = {index: self._slice(index) for index in np.unique(self._originals).tolist()}
        return vars(self) | {"_read": None, "_held": slices, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def outline(self) -> dict[str, Any]:
        """All but the data. It is small, and `from_outline` makes the same flow of it elsewhere."""
        return vars(self) | {"_read": None, "_held": {}, "_lock": None}

    @classmethod
    def from_outline(cls, outline: dict[str, Any], read: Read) -> "GriddedFlow":
        """The flow, with its slices taken from `read` as they are needed."""
        flow = cls.__new__(cls)
        flow.__setstate__(outline | {"_read": read, "_held": {}})
        return flow

    def variant(self) -> dict[str, Any]:
        """What sets this flow apart from its twins, which share its data."""
        return {"compressible": self.compressible, "_is_continued": self._is_continued}

    def as_variant(self, variant: dict[str, Any]) -> "GriddedFlow":
        """The twin of which `variant` gave that."""
        return self if variant == self.variant() else self._but(**variant)

    def read(self, index: int) -> tuple[Array, ...]:
        """One slice, as `WindSeries.read` gives it."""
        return self._read(index)

    def _squeezes(self, pressure: float, times: list[float]) -> bool:
        """Whether the mean wind of a region's levels, which is alike on all, has a divergence."""
        assert self._extent
        places = on_pressures(self._extent.sample(_DIVERGENCE_POINTS), np.array([pressure]))
        largest = max(np.abs(self.divergence(places, time)).max(initial=0.0) for time in times)
        return bool(largest * abs(self._end) > _LEAST_SQUEEZING)

    def _survey(self, grid: LatLonGrid, coverage: Coverage | None, progress: Progress) -> None:
        """Read every slice, for its digest and its speeds, and hold those that are needed first."""
        digest = hashlib.sha256(self._times.tobytes() + grid.lon.tobytes() + grid.lat.tobytes())
        if coverage and coverage.frame is not None:
            digest.update(coverage.frame.tobytes())
        row_areas = np.cos(np.radians(grid.lat))
        peaks = np.empty(len(self._times))
        means = np.empty(len(self._times))
        in_order = self._originals if self._end >= 0 else self._originals[::-1]
        indices = list(dict.fromkeys(in_order.tolist()))
        for done, index in enumerate(indices, start=1):
            components = [np.ascontiguousarray(each, float) for each in self._read(index)]
            for component in components:
                digest.update(component.data)
            u, v, *_ = components
            squared_speeds = (u**2 + v**2).reshape(-1, *u.shape[-2:])  # by level
            squared_speed = squared_speeds.mean(axis=0)
            if coverage:
                peaks[index] = squared_speeds[:, coverage.areas > 0].max()
                means[index] = np.average(squared_speed, weights=coverage.areas)
            else:
                peaks[index] = squared_speeds.max()
                means[index] = np.average(squared_speed.mean(axis=1), weights=row_areas)
            if not self._is_full():
                self._held[index] = self._prepared(*components)
            progress("Checking the wind", done, len(indices))
        peaks = peaks[self._originals]
        means = means[self._originals]
        self._digest = digest.digest()
        self._typical_speed = math.sqrt(means.mean()) / self._radius
        early, late = sorted([0.0, self._end])
        self.fastest = float(np.clip(self._times[np.argmax(peaks)], early, late))

    def _kinks(self, begin: float, end: float) -> Array:
        """The two times, and in order between them those of the slices, where the cubics change."""
        if self.steady:
            return np.array([begin, end], float)
        early, late = sorted([begin, end])
        margin = _SLIVER * (late - early)
        first, stop = np.searchsorted(self._times, [early + margin, late - margin])
        moments = np.concatenate([[early], self._times[first:stop], [late]])
        return moments if begin <= end else moments[::-1]

    def _rates_at(self, time: float, count: int) -> Rates:
        form = self._form
        evaluate = form.evaluate_with_density if self.compressible else form.evaluate
        return partial(evaluate, *self._blended(time, count))

    def _blended(self, time: float, count: int) -> tuple[tuple[Array, ...], Array]:
        """Four slices and their weights, for the wind at that time at so many points."""
        weights = np.empty(min(4, len(self._times)))
        first = lagrange(self._times, float(time), weights)
        slices = [self._slice(first + index) for index in range(len(weights))]
        slices += slices[:1] * (4 - len(slices))  # the compiled loops always take four
        if not self.steady and count * _BLEND_RATIO > slices[0].size:
            slices = [_blend(tuple(slices), weights)] * 4
            weights = np.ones(1)
        return tuple(slices), weights

    def _slice(self, index: int) -> Array:
        index = int(self._originals[index])
        with self._lock:
            if index not in self._held:
                if self._is_full():
                    farthest = max(self._held, key=lambda held: abs(held - index))
                    del self._held[farthest]
                self._held[index] = self._prepared(*self._read(index))
            return self._held[index]

    def _prepared(self, *components: Array) -> Array:
        u, v, *omega = (np.asarray(each, float) for each in components)
        prepared = self._form.prepare(u, v, *(self._radius * each for each in omega))
        prepared /= self._radius
        return prepared

    def _is_full(self) -> bool:
        count = len(self._held)
        if count < FEWEST_HELD:
            return False
        slice_bytes = next(iter(self._held.values())).nbytes
        return count >= min(_MOST_HELD, _HELD_BYTES // slice_bytes)


def _form(
    wind: WindSeries, rotational: bool, lids: tuple[float, float] | None, has_omega: bool
) -> WholeWind | RotationalPart | TurnedWind:
    if rotational:
        assert not (wind.coverage or lids)
        return RotationalPart(wind.grid)
    form = WholeWind(wind.grid)
    if lids:
        assert wind.pressures is not None
        mean = form if wind.coverage or has_omega else RotationalPart(wind.grid)
        form = StratifiedWind(wind.grid, wind.pressures, lids, mean, has_omega)
    if wind.coverage and wind.coverage.frame is not None:
        return TurnedWind(form, wind.coverage.frame)
    return form


def _at_points(rates: Rates, points: Array, rows: int) -> Array:
    """From n points to their rates, of shape (n, rows)."""
    found = np.empty((len(points), rows))

    def fill(block: slice) -> None:
        xyz = np.array(points[block].T, float, order="C")
        out = np.empty((rows, xyz.shape[1]))
        rates(xyz, out)
        found[block] = out.T

    over_blocks(fill, len(points), _POINT_WORK)
    return found


@compiled(**VECTOR_OPTIONS)
def _blend(slices: tuple[Array, ...], weights: Array) -> Array:
    """The weighted sum of up to four slices, in one pass over them."""
    padded = np.zeros(4)
    for index in range(len(weights)):
        padded[index] = weights[index]
    wa, wb, wc, wd = padded[0], padded[1], padded[2], padded[3]
    a, b, c, d = slices[0].ravel(), slices[1].ravel(), slices[2].ravel(), slices[3].ravel()
    blend = np.empty_like(slices[0])
    flat = blend.ravel()
    for i in range(len(flat)):
        flat[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    return blend
