"""Sources, decay and reactions, integrated along the paths of parcels.

Without diffusion, the tracers of the parcel at x(t) obey an ordinary differential equation,

    dq/dt = S(x(t), t) - lambda q + R(q, x(t), t).

Without a reaction its solution from time a to time b is

    q(b) = exp(-lambda (b - a)) q(a) + the integral of exp(-lambda (b - t)) S(x(t), t) dt,

and `emission` takes that integral by Gauss's rule. With a reaction, `react` solves the equation.
Both sample a path finely enough for the sources, however long it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.model.flows import ModelFlow
from spheretrans.model.processes._processes import Processes, Source
from spheretrans.model.processes._reaction import Leg
from spheretrans.model.processes._stiff import Solution, solve_stiff

_GAUSS_POINTS = 3  # in each panel of the quadrature
_LIFETIMES = 25  # back to this age a panel is at most one lifetime long; older tracer is gone
_GUSTS = 2.0  # the fastest parcel may be so much faster than `top_speed`, which is sampled
_LEG = 0.1  # radians at most. A parabola then follows a path to about 1e-5
# In a whole run, so that a change of the rates is seen even in a calm, and even if it shows only at
# values for which the timetable was not made. It is a prime, so as not to keep step with a cycle.
_FEWEST_LEGS = 53
_SAMPLES_PER_LEG = 2  # of a source: so few that the solver cannot step over it
_PIECES = 4  # of a leg, in each of which a reaction with a closed form takes the parcels as still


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
    end, top_speed, spacing, reaction_timetable
        Those of the run. They say how finely a path is sampled.
    """

    flow: ModelFlow
    processes: Processes
    end: float
    top_speed: float
    spacing: float
    reaction_timetable: Timetable

    def along(
        self,
        values: Array,
        departures: Array,
        arrivals: Array,
        begin: float,
        end: float,
        tolerance: float | None = None,
    ) -> Array:
        """What all processes but diffusion make of the values of parcels, between two times."""
        processes = self.processes
        after = values
        if processes.has_budget:
            emissions = self.emission(arrivals, begin, end, tolerance)
            for (first, last), new in zip(processes.spans(begin, end), emissions, strict=True):
                after = processes.decay.surviving(last - first) * after + new.left
        if processes.chemistry:
            reacted = self.react(values, departures, begin, end, tolerance)
            after = np.where(reacted.changed, reacted.values, after)
        return after

    def emission(
        self, arrivals: Array, begin: float, end: float, tolerance: float | None = None
    ) -> list[Emission]:
        """For parcels that reach these places at `end`: the emission in each span since `begin`.

        The spans are `Processes.spans`, and each is counted at its own end. The `tolerance` is that
        of `ModelFlow.trace`.
        """
        processes = self.processes
        near = np.zeros(len(arrivals), bool)
        for source in processes.active(begin, end):
            near |= source.is_near(arrivals, _GUSTS * self.top_speed * (end - begin))
        places = arrivals[near]
        now = end
        emissions = []
        for first, last in reversed(processes.spans(begin, end)):
            left = np.zeros((len(arrivals), len(processes.diffusivities)))
            decayed = np.zeros_like(left)
            sources = processes.active(first, last)
            if sources and len(places):
                sums = np.zeros((2, *left[near].shape))
                for age, weight in zip(*self._quadrature(sources, last - first), strict=True):
                    places = self.flow.trace(places, now, last - age, tolerance).places
                    now = last - age
                    given = weight * processes.forcing(sources, places)
                    sums[0] += processes.decay.surviving(age) * given
                    sums[1] += processes.decay.lost(age) * given
                left[near], decayed[near] = sums
            emissions.append(Emission(left, decayed))
        return emissions[::-1]

    def react(
        self,
        values: Array,
        departures: Array,
        begin: float,
        end: float,
        tolerance: float | None = None,
    ) -> Reacted:
        """Carry the (n, tracers) values of parcels that leave these places at `begin`, to `end`."""
        processes = self.processes
        chemistry = processes.chemistry
        assert chemistry
        reacting = processes.reacting
        changed = reacting & chemistry.reaction.has_closed_form
        sources: list[Source] = []

        def rates(values: Array, places: Array, time: float) -> Array:
            """S - lambda q + R."""
            rates = chemistry.rates(values, places, time)
            if not changed.all():
                changed[rates.any(axis=0)] = True
            if processes.has_budget:
                rates += processes.forcing(sources, places) - processes.decay.rates * values
            return rates

        places = departures
        values = np.where(reacting, values, 0)  # so that the others have no say in the steps
        integrals = np.zeros(values.shape)
        for first, last in processes.spans(begin, end):
            sources[:] = [each for each in processes.active(first, last) if reacting[each.tracer]]
            for start, stop in pairwise(self._leg_ends(sources, first, last)):
                middle = (start + stop) / 2
                half_way = self.flow.trace(places, start, middle, tolerance).places
                arrivals = self.flow.trace(half_way, middle, stop, tolerance).places
                leg = Leg(start, stop, np.array([places, half_way, arrivals]))
                if chemistry.reaction.has_closed_form:
                    solution = _solve_in_pieces(processes, sources, values, leg)
                else:
                    solution = solve_stiff(rates, values, leg)
                values = solution.values
                integrals += solution.integrals
                places = arrivals
        return Reacted(values, integrals, changed)

    def _leg_ends(self, sources: Sequence[Source], begin: float, end: float) -> list[float]:
        """Legs short enough for the paths and the sources, which pass over no sudden change."""
        reach = min(_LEG, _SAMPLES_PER_LEG * self._resolution(sources))
        density = max(self.top_speed / reach, _FEWEST_LEGS / self.end)
        ends = _cuts(begin, end, density).tolist()
        return self.reaction_timetable.cut(self.flow.timetable.cut(ends))

    def _quadrature(self, sources: Sequence[Source], length: float) -> tuple[Array, Array]:
        """Ascending ages from 0 to `length`, and their weights."""
        panel = _GAUSS_POINTS * self._resolution(sources)
        edges = _cuts(0.0, length, self.top_speed / panel)
        longest = edges[1]
        for rate in {self.processes.decay.rates[source.tracer] for source in sources}:
            if rate * longest > 1:
                ages = np.arange(1, _LIFETIMES + 1) / rate
                edges = np.union1d(edges, ages[ages < length])
        abscissae, weights = roots_legendre(_GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        ages = edges[:-1, None] + halves * (1 + abscissae)
        return ages.ravel(), (halves * weights).ravel()

    def _resolution(self, sources: Sequence[Source]) -> float:
        """That of the finest of the sources."""
        return min((source.resolution(self.spacing) for source in sources), default=math.inf)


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


def _cuts(begin: float, end: float, density: float) -> Array:
    """Equal parts of a time, at least `density` of them in a unit."""
    return np.linspace(begin, end, max(math.ceil((end - begin) * density), 1) + 1)
