"""Scouts: a few parcels that set out from each initial field and each source.

Nodes cannot tell of a plume that falls between them. Scouts know where it is. Along their paths
they ask for nodes that would see it, and for fewer as it decays or diffuses. A flow may draw a
plume out until even those miss it. So some scouts also carry their exact values, as *witnesses*.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.model import DiscreteProblem, ReactionError, Traced, Tracer, WindError
from spheretrans.runs._estimate import traced_values
from spheretrans.runs._walks import LOOSE_TOLERANCE
from spheretrans.runs.adaptive._refine import USUAL_EXPONENT, Wishes, joined
from spheretrans.vertical import Layer, Levels

_MOST_MOMENTS = 200  # at which the scouts are noted, and at which new ones leave a source
_STRIDE = 4.0  # spacings that the fastest goes between two of those
_DIFFUSED = 2.0  # the square of the spacing grows by this, times kappa t
_PRESSURES = 5
_WITNESSED_TIMES = 4  # at which witnesses leave a source, and at which they are heard
_WITNESSED_AREA = 9.0  # squared spacings


class Party(NamedTuple):
    """The scouts of one field, which set out again and again from `begin` to `end`.

    On levels they do so at several pressures, within the `layer` if there is one.
    """

    starts: Wishes
    tracer: Tracer
    begin: float
    end: float
    layer: Layer | None = None

    def wishes(self, problem: DiscreteProblem, times: Array) -> Wishes:
        """Theirs at these times; or all the way, for a deposit or if passes differ in steps."""
        finest = self.starts.spacings.min()

        def strides(begin: float, end: float) -> Array:
            count = math.ceil(problem.top_speed * (end - begin) / (_STRIDE * finest))
            return np.linspace(begin, end, min(count, _MOST_MOMENTS) + 1)

        departures = strides(self.begin, self.end)
        noted = times[:: -math.ceil(len(times) / _MOST_MOMENTS)]
        if problem.processes.straying.any() or problem.exposure:
            noted = np.union1d(noted, strides(self.begin, problem.end))
        starts = self._first_places(problem.levels)
        places = starts[:0]
        births = np.empty(0)
        now = self.begin
        region = problem.flow.region
        found = []
        with suppress(WindError):  # the run will tell of it
            for moment in np.union1d(departures, noted[noted >= self.begin]).tolist():
                if len(places):
                    places = problem.flow.trace(places, now, moment, LOOSE_TOLERANCE).places
                    self._let_fall(places, problem.levels, moment - now)
                now = moment
                if moment in departures:
                    places = np.vstack([places, starts])
                    births = np.append(births, np.full(len(starts), moment))
                if moment in noted:
                    inside = region.holds(places) if region else slice(None)
                    found.append(Wishes(places[inside, :3], self._spacings(now - births)[inside]))
        return joined(found)

    def _first_places(self, levels: Levels | None) -> Array:
        if not levels:
            return self.starts.points
        layer = self.layer or levels
        top, bottom = max(layer.top, levels.top), min(layer.bottom, levels.bottom)
        return Levels(top, bottom, _PRESSURES).places(self.starts.points)

    def _let_fall(self, places: Array, levels: Levels | None, length: float) -> None:
        if levels:
            pascals_per_metre = levels.atmosphere.pascals_per_metre(places[:, 3])
            fall = pascals_per_metre * self.tracer.settling_speed * length
            places[:, 3] = np.minimum(places[:, 3] + fall, levels.bottom)

    def _spacings(self, ages: Array) -> Array:
        """The share of a scout in the error goes as the square of what is left of its tracer."""
        first = np.resize(self.starts.spacings, len(ages))
        spread = np.sqrt(first**2 + _DIFFUSED * self.tracer.diffusivity * ages)
        lifetimes = self.tracer.decay_rate * (ages - ages.min())
        return spread * np.exp(np.minimum(2 * USUAL_EXPONENT * lifetimes, -np.log(spread)))


class Witnesses(NamedTuple):
    """Some (m, 3) points, the area that each stands for, and the exact (m, k) tracers there."""

    points: Array
    areas: Array
    values: Array


def witnesses(problem: DiscreteProblem, parties: Sequence[Party]) -> dict[float, Witnesses]:
    """Those at a few of the saved times. A tracer that diffuses has NaN for its values.

    Levels have none, since no nodes could hold what is lost between them.
    """
    newborn: dict[float, Wishes] = {}
    for party in parties:
        for share in (np.arange(_WITNESSED_TIMES) + 0.5) / _WITNESSED_TIMES:
            birth = float(party.begin + share * (party.end - party.begin))
            newborn[birth] = joined([newborn.get(birth, joined()), party.starts])
            if party.begin == party.end:
                break
    if problem.levels or not (newborn and problem.processes.traceable.any()):
        return {}
    heard = problem.times[:: -math.ceil(len(problem.times) / _WITNESSED_TIMES)].tolist()
    tolerance = problem.path_tolerance
    alive = Witnesses(np.empty((0, 3)), np.empty(0), np.empty((0, len(problem.tracers))))
    now = 0.0
    found = {}
    with suppress(ReactionError, WindError):  # the run will tell of it
        groups = {birth: each.points for birth, each in newborn.items()}
        at_birth = traced_values(problem, groups, tolerance)
        for moment in sorted({*newborn, *heard}):
            if len(alive.points):
                onward = problem.parcel_flow.trace(alive.points, now, moment, tolerance)
                alive = Witnesses(*(part[onward.stayed] for part in alive))
                arrivals = onward.places[onward.stayed]
                back = Traced(alive.points, -np.log(onward.gains[onward.stayed]))
                known = np.nan_to_num(alive.values)
                values = problem.paths.along(known, back, arrivals, now, moment, tolerance)
                values[:, ~problem.processes.traceable] = np.nan
                alive = Witnesses(arrivals, alive.areas, values)
            now = moment
            if moment in newborn:
                areas = _WITNESSED_AREA * newborn[moment].spacings ** 2
                new = Witnesses(newborn[moment].points, areas, at_birth[moment])
                alive = Witnesses(*map(np.concatenate, zip(alive, new, strict=True)))
            if moment in heard and len(alive.points):
                found[moment] = alive
    return found
