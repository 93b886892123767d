"""What sources give to the parcels that pass them.

A parcel that is at x(t) has by time b received

    the integral of exp(-lambda (b - t)) S(x(t), t) dt,

where lambda is the rate of decay. For a concentration the integrand has one more factor: what the
density of the fluid gains from t to b. Gauss's rule takes the integral, with points close enough
for the source S, however long the path is. Outside the region of a wind nothing is received.

Most parcels pass far from a small source. So the time is halved again and again, and in each half
only those parcels that could reach the source are looked at more closely. The rest cross it in one
go. In a short leg, a polynomial through a few places of each parcel gives all those between.

Here `parcels` has a row for each: its place, and last the logarithm of the gain that is to come.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from spheretrans._util.types import Array
from spheretrans.model.flows import ModelFlow
from spheretrans.model.processes._processes import Processes, Source
from spheretrans.model.processes._reaction import Leg

GUSTS = 2.0
"""The fastest parcel may be so much faster than the top speed, which is found from a sample."""

_KNOTS = 5  # in a leg
_USUAL_LEG = 0.35  # radians. Its knots then give a path as well as a trace does by default
_SQUEEZED_LEG = 0.1  # the divergence of a real wind is far rougher than its paths
_SAMPLES_PER_LEG = 64  # of the finest source, at most, so that the knots are near for its size
_ABSCISSAE, _WEIGHTS = roots_legendre(3)  # in each panel of the quadrature
_LIFETIMES = 25  # back to this age a panel is at most one lifetime long; older tracer is gone
_SAMPLES_PER_LAYER = 16
_BATCH = 2**15  # places at which the sources are read at once


class Emission(NamedTuple):
    """What the sources gave to n parcels. Both parts have shape (n, tracers).

    Attributes
    ----------
    left
        What is there at the end.
    decayed
        What has decayed by then.
    """

    left: Array
    decayed: Array


@dataclass(frozen=True, kw_only=True)
class Release:
    """Some sources that are all on from `begin` to `end`.

    The `tolerance` is that of `ModelFlow.trace`.
    """

    flow: ModelFlow
    processes: Processes
    sources: Sequence[Source]
    begin: float
    end: float
    top_speed: float
    tolerance: float | None

    def emission(self, arrivals: Array) -> Emission:
        """For the parcels as they are at the end."""
        total = Emission(*np.zeros((2, len(arrivals), len(self.processes.decay.rates))))
        rows = np.flatnonzero(self._may_pass(arrivals, self.end - self.begin))
        self._follow_back(total, rows, arrivals[rows], self.begin, self.end)
        return total

    @property
    def _longest_leg(self) -> float:
        """In radians. The error between its knots is of fourth order, as is that of a trace."""
        usual = self.flow.forward.usual_tolerance
        tightening = min((self.tolerance or usual) / usual, 1) ** (1 / 4)
        leg = _SQUEEZED_LEG if self.processes.squeezed.any() else _USUAL_LEG
        return min(tightening * leg, _SAMPLES_PER_LEG * finest_resolution(self.sources))

    def _may_pass(self, parcels: Array, length: float) -> Array:
        return are_near(self.sources, parcels, GUSTS * self.top_speed * length)

    def _follow_back(
        self, total: Emission, rows: Array, parcels: Array, first: float, last: float
    ) -> Array:
        """Add to these `rows` of the total, for the parcels as they are at `last`.

        Returns them as they are at `first`.
        """
        if not len(rows):
            return parcels
        if self.top_speed * (last - first) <= self._longest_leg:
            moments = self.flow.timetable.cut([first, last])
            for early, late in reversed(list(pairwise(moments))):
                knots = self._knots(self.flow, parcels, early, late)
                parcels = knots[0].copy()
                if region := self.flow.region:  # a polynomial cannot follow a parcel that stops
                    enters = region.holds(knots[-1]) & ~region.holds(knots[0])
                    free = self.flow.continued()
                    knots[:, enters] = self._knots(free, knots[-1, enters], early, late)
                self._add_leg(total, rows, Leg(early, late, knots[..., :-1], knots[..., -1]))
            return parcels

        middle = (first + last) / 2
        for early, late in (middle, last), (first, middle):
            near = self._may_pass(parcels, late - early)
            earlier = np.empty_like(parcels)
            earlier[near] = self._follow_back(total, rows[near], parcels[near], early, late)
            if not near.all():
                earlier[~near] = traced_back(self.flow, parcels[~near], late, early, self.tolerance)
            parcels = earlier
        return parcels

    def _knots(self, flow: ModelFlow, arrivals: Array, first: float, last: float) -> Array:
        knots = [arrivals]
        for late, early in pairwise(np.linspace(last, first, _KNOTS).tolist()):
            knots.append(traced_back(flow, knots[-1], late, early, self.tolerance))
        return np.array(knots[::-1])

    def _add_leg(self, total: Emission, rows: Array, leg: Leg) -> None:
        moves = np.abs(np.diff(leg.knots, axis=0))
        strides = np.linalg.norm(moves[..., :3], axis=2).max(axis=0)
        passes = are_near(self.sources, leg.knots, strides.max()).any(axis=0)
        if not passes.any():
            return
        samples = strides[passes].max() / finest_resolution(self.sources)
        for layer in filter(None, (source.layer for source in self.sources)):
            crossed = moves[:, passes, 3].max() / (layer.bottom - layer.top)
            samples = max(samples, _SAMPLES_PER_LAYER * crossed)
        times, weights = self._quadrature(leg, (_KNOTS - 1) * samples)
        ages = (self.end - times)[:, None]
        decay = self.processes.decay
        shares = weights[:, None] * np.array([decay.surviving(ages), decay.lost(ages)])
        batches = math.ceil(len(times) * passes.sum() / _BATCH)
        for batch in np.array_split(np.flatnonzero(passes), min(batches, passes.sum())):
            places = leg.of(batch).places(times)
            rates = self.processes.forcing(self.sources, places.reshape(-1, places.shape[-1]))
            rates = rates.reshape(len(times), len(batch), -1)
            if self.processes.squeezed.any():
                rates *= self.processes.squeezing(leg.of(batch).gains(times))
            if self.flow.region:
                is_inside = self.flow.region.holds(places)
                rates *= np.logical_and.accumulate(is_inside[::-1])[::-1, :, None]
            for part, its_shares in zip(total, shares, strict=True):
                part[rows[batch]] += np.einsum("tk,tnk->nk", its_shares, rates)

    def _quadrature(self, leg: Leg, samples: float) -> tuple[Array, Array]:
        """At least so many times within a leg, and their weights."""
        panels = math.ceil(samples / len(_WEIGHTS))
        edges = np.linspace(leg.begin, leg.end, max(panels, 1) + 1)
        longest = edges[1] - edges[0]
        for rate in {self.processes.decay.rates[source.tracer] for source in self.sources}:
            if rate * longest > 1:
                cuts = self.end - np.arange(1, _LIFETIMES + 1) / rate
                edges = np.union1d(edges, cuts[(leg.begin < cuts) & (cuts < leg.end)])
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + _ABSCISSAE)
        return times.ravel(), (halves * _WEIGHTS).ravel()


def traced_back(
    flow: ModelFlow, parcels: Array, late: float, early: float, tolerance: float | None
) -> Array:
    """The parcels at an earlier time."""
    back = flow.trace(parcels[:, :-1], late, early, tolerance)
    log_losses = 0.0 if back.log_density is None else back.log_density
    return np.column_stack([back.places, parcels[:, -1] - log_losses])


def are_near(sources: Sequence[Source], points: Array, distance: float) -> Array:
    """For each point, whether one of the sources may act within so many radians of it."""
    near = np.zeros(points.shape[:-1], bool)
    for source in sources:
        near |= source.outline.is_near(points, distance)
    return near


def finest_resolution(sources: Sequence[Source]) -> float:
    """The least `Outline.resolution` among them."""
    return min(source.outline.resolution for source in sources)
