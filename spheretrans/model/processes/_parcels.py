"""Sources, decay and reactions, integrated along the paths of parcels.

Without diffusion, the tracers of the parcel at x(t) obey an ordinary differential equation,

    dq/dt = S(x(t), t) - lambda q + R(q, x(t), t).

Without a reaction its solution from time a to time b is exp(-lambda (b - a)) q(a), and what
`emission` adds. With one, `react` solves the equation. A concentration is also squeezed, as the
fluid is. A parcel that has been outside the region of the wind holds only what it has got since.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.model.flows import ModelFlow, Traced
from spheretrans.model.processes._emission import (
    GUSTS,
    Emission,
    Release,
    are_near,
    finest_resolution,
    traced_back,
)
from spheretrans.model.processes._processes import Processes, Source
from spheretrans.model.processes._reaction import Leg
from spheretrans.model.processes._stiff import Solution, solve_stiff

_LEG = 0.1  # radians at most. A parabola then follows a path to about 1e-5
# In a whole run, so that a change of the rates is seen even in a calm, and even if it shows only at
# values for which the timetable was not made. It is a prime, so as not to keep step with a cycle.
_FEWEST_LEGS = 53
_SAMPLES_PER_LEG = 2  # of a source: so few that the solver cannot step over it
_PIECES = 4  # of a leg, in each of which a reaction with a closed form takes the parcels as still


class Reacted(NamedTuple):
    """What a reaction made of n parcels.

    Attributes
    ----------
    values, integrals
        As in `Solution`. They hold only for the tracers that were `changed`.
    changed
        Shape (tracers,): whether the reaction gave a tracer any rate but 0.
    """

    values: Array
    integrals: Array
    changed: Array


@dataclass(frozen=True, kw_only=True)
class Paths:
    """Integrates the processes along trajectories of the flow.

    Attributes
    ----------
    flow
        It gives the density if a tracer is squeezed.
    processes
        Each of their sources has its outline.
    end, top_speed, reaction_timetable
        Those of the run. They say how finely a path is sampled.
    """

    flow: ModelFlow
    processes: Processes
    end: float
    top_speed: float
    reaction_timetable: Timetable

    def back(
        self, arrivals: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        """The trace to `begin` of the parcels that reach these places at `end`."""
        return self.flow.trace(arrivals, end, begin, tolerance)

    def along(
        self,
        values: Array,
        back: Traced,
        arrivals: Array,
        begin: float,
        end: float,
        tolerance: float | None = None,
    ) -> Array:
        """What all processes but diffusion make of the values of parcels, between two times."""
        processes = self.processes
        values = np.where(back.stayed[:, None], values, 0.0)
        after = processes.squeezing(1 / back.gains) * values
        if processes.has_budget:
            emissions = self.emission(arrivals, begin, end, tolerance)
            for (first, last), new in zip(processes.spans(begin, end), emissions, strict=True):
                after = processes.decay.surviving(last - first) * after + new.left
        if processes.chemistry:
            reacted = self.react(values, back, arrivals, begin, end, tolerance)
            after = np.where(reacted.changed, reacted.values, after)
        return after

    def emission(
        self, arrivals: Array, begin: float, end: float, tolerance: float | None = None
    ) -> list[Emission]:
        """For parcels that reach these places at `end`: the emission in each span since `begin`.

        The spans are `Processes.spans`, and each has decayed until its own end. The `tolerance` is
        that of `ModelFlow.trace`.
        """
        spans = self.processes.spans(begin, end)
        farthest = GUSTS * self.top_speed * (end - begin)
        near = are_near(self.processes.active(begin, end), arrivals, farthest)
        parcels = np.column_stack([arrivals[near], np.zeros(near.sum())])
        now = end
        emissions = []
        for first, last in reversed(spans):
            emission = Emission(*np.zeros((2, len(arrivals), len(self.processes.decay.rates))))
            sources = self.processes.active(first, last)
            if sources and len(parcels):
                if last < now:
                    parcels = traced_back(self.flow, parcels, now, last, tolerance)
                    now = last
                release = Release(
                    flow=self.flow,
                    processes=self.processes,
                    sources=sources,
                    begin=first,
                    end=last,
                    top_speed=self.top_speed,
                    tolerance=tolerance,
                )
                emission.left[near], emission.decayed[near] = release.emission(parcels)
            emissions.append(emission)
        return emissions[::-1]

    def react(
        self,
        values: Array,
        back: Traced,
        arrivals: Array,
        begin: float,
        end: float,
        tolerance: float | None = None,
    ) -> Reacted:
        """Carry the (n, tracers) values of parcels from `begin` to their arrival at `end`."""
        processes = self.processes
        assert processes.chemistry
        reacting = processes.reacting
        # Tracers that take no part are 0, so that they have no say in the steps.
        reacted = Reacted(
            values=np.where(reacting, values, 0),
            integrals=np.zeros(values.shape),
            changed=reacting & processes.chemistry.reaction.has_closed_form,
        )
        flow = self.flow.continued()
        region = self.flow.region
        places = back.places.copy()
        if region:
            places[~back.stayed] = flow.trace(arrivals[~back.stayed], end, begin, tolerance).places
            enters = ~back.stayed & region.holds(arrivals)

        def carry(rows: Array, sources: Sequence[Source], moments: list[float]) -> None:
            for start, stop in pairwise(moments if rows.any() else []):
                middle = (start + stop) / 2
                early = flow.trace(places[rows], start, middle, tolerance)
                late = flow.trace(early.places, middle, stop, tolerance)
                leg = Leg(start, stop, np.array([places[rows], early.places, late.places]))
                # Half of the squeezing comes before the leg, and half after it.
                squeezed = processes.squeezing(early.gains) * reacted.values[rows]
                solution = self._solve(squeezed, leg, sources, reacted.changed)
                factors = processes.squeezing(late.gains)
                if region:
                    factors[enters[rows] & ~region.holds(early.places)] = 0.0
                reacted.values[rows] = factors * solution.values
                reacted.integrals[rows] *= processes.squeezing(early.gains)
                reacted.integrals[rows] = factors * (reacted.integrals[rows] + solution.integrals)
                places[rows] = late.places

        for first, last in processes.spans(begin, end):
            sources = [each for each in processes.active(first, last) if reacting[each.tracer]]
            for start, stop in pairwise(self._leg_ends(first, last)):
                near = are_near(sources, places, GUSTS * self.top_speed * (stop - start))
                carry(~near, [], [start, stop])
                if sources:
                    short_leg = _SAMPLES_PER_LEG * finest_resolution(sources)
                    carry(near, sources, _cuts(start, stop, self.top_speed / short_leg))
        return reacted

    def _solve(
        self, values: Array, leg: Leg, sources: Sequence[Source], changed: Array
    ) -> Solution:
        """The equation on one leg. The tracers to which the reaction gives a rate are `changed`."""
        processes = self.processes
        chemistry = processes.chemistry
        assert chemistry
        if chemistry.reaction.has_closed_form:
            return _solve_in_pieces(processes, sources, values, leg)

        def rates(values: Array, places: Array, time: float) -> Array:
            """S - lambda q + R."""
            rates = chemistry.rates(values, places, time)
            if not changed.all():
                changed[rates.any(axis=0)] = True
            if processes.has_budget:
                rates += processes.forcing(sources, places) - processes.decay.rates * values
            return rates

        return solve_stiff(rates, values, leg)

    def _leg_ends(self, begin: float, end: float) -> list[float]:
        """Legs short enough for the paths, which pass over no sudden change."""
        density = max(self.top_speed / _LEG, _FEWEST_LEGS / self.end)
        return self.reaction_timetable.cut(self.flow.timetable.cut(_cuts(begin, end, density)))


def _solve_in_pieces(
    processes: Processes, sources: Sequence[Source], values: Array, leg: Leg
) -> Solution:
    """Strang's splitting: each piece has half of the reaction at either end, and the rest between.

    The reaction comes last, so that a stiff one is in balance where the parcels arrive.
    """
    assert processes.chemistry
    decay = processes.decay
    length = (leg.end - leg.begin) / _PIECES
    integrals = np.zeros(values.shape)
    values = processes.chemistry.solve(values, leg.knots[0], length / 2)
    for piece in range(1, _PIECES + 1):
        time = leg.begin + piece * length
        if processes.has_budget:
            forcing = processes.forcing(sources, leg.places(time - length / 2))
            integrals += decay.accumulated(length) * values
            integrals += decay.exposure(length) * forcing
            values = decay.surviving(length) * values + decay.accumulated(length) * forcing
        # The halves of two pieces that meet are taken as one.
        share = 1 / 2 if piece == _PIECES else 1
        values = processes.chemistry.solve(values, leg.places(time), share * length)
    return Solution(values, integrals)


def _cuts(begin: float, end: float, density: float) -> list[float]:
    """Equal parts of a time, at least `density` of them in a unit."""
    return np.linspace(begin, end, max(math.ceil((end - begin) * density), 1) + 1).tolist()
