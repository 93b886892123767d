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
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from spheretrans._util.types import Array
from spheretrans.model.processes._processes import Processes
from spheretrans.model.processes._reaction import Leg
from spheretrans.model.processes._source import Source
from spheretrans.model.processes._stiff import Solution, solve_stiff

if TYPE_CHECKING:
    from spheretrans.model._problem import Problem

_GAUSS_POINTS = 3  # in each panel of the quadrature
_LIFETIMES = 25  # back to this age a panel is at most one lifetime long; older tracer is gone
_GUSTS = 2.0  # the fastest parcel may be so much faster than `Problem.top_speed`, which is sampled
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


def emission(
    problem: "Problem", arrivals: Array, begin: float, end: float, tolerance: float | None = None
) -> list[Emission]:
    """For the parcels that reach these places at `end`: the emission in each span since `begin`.

    The spans are `Processes.spans`, and each is counted at its own end. The `tolerance` is that of
    `Flow.trace`.
    """
    processes = problem.processes
    near = np.zeros(len(arrivals), bool)
    for source in processes.active(begin, end):
        near |= source.is_near(arrivals, _GUSTS * problem.top_speed * (end - begin))
    places = arrivals[near]
    now = end
    emissions = []
    for first, last in reversed(processes.spans(begin, end)):
        left = np.zeros((len(arrivals), len(problem.fields)))
        decayed = np.zeros_like(left)
        sources = processes.active(first, last)
        if sources and len(places):
            sums = np.zeros((2, *left[near].shape))
            for age, weight in zip(*_quadrature(problem, sources, last - first), strict=True):
                places = problem.flow.trace(places, now, last - age, tolerance).places
                now = last - age
                given = weight * processes.forcing(sources, places)
                sums[0] += processes.decay.surviving(age) * given
                sums[1] += processes.decay.lost(age) * given
            left[near], decayed[near] = sums
        emissions.append(Emission(left, decayed))
    return emissions[::-1]


def react(
    problem: "Problem",
    values: Array,
    departures: Array,
    begin: float,
    end: float,
    tolerance: float | None = None,
) -> Reacted:
    """Carry the (n, tracers) values of the parcels that leave these places at `begin`, to `end`."""
    processes = problem.processes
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
        for start, stop in pairwise(_leg_ends(problem, sources, first, last)):
            middle = (start + stop) / 2
            half_way = problem.flow.trace(places, start, middle, tolerance).places
            arrivals = problem.flow.trace(half_way, middle, stop, tolerance).places
            leg = Leg(start, stop, np.array([places, half_way, arrivals]))
            if chemistry.reaction.has_closed_form:
                solution = _solve_in_pieces(processes, sources, values, leg)
            else:
                solution = solve_stiff(rates, values, leg)
            values = solution.values
            integrals += solution.integrals
            places = arrivals
    return Reacted(values, integrals, changed)


def _leg_ends(
    problem: "Problem", sources: Sequence[Source], begin: float, end: float
) -> list[float]:
    """Legs that are short enough for the paths and the sources, and pass over no sudden change."""
    reach = min(_LEG, _SAMPLES_PER_LEG * _resolution(problem, sources))
    density = max(problem.top_speed / reach, _FEWEST_LEGS / problem.end)
    ends = _cuts(begin, end, density).tolist()
    return problem.reaction_timetable.cut(problem.flow.timetable.cut(ends))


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


def _quadrature(
    problem: "Problem", sources: Sequence[Source], length: float
) -> tuple[Array, Array]:
    """Ascending ages from 0 to `length`, and their weights."""
    panel = _GAUSS_POINTS * _resolution(problem, sources)
    edges = _cuts(0.0, length, problem.top_speed / panel)
    longest = edges[1]
    for rate in {problem.processes.decay.rates[source.tracer] for source in sources}:
        if rate * longest > 1:
            ages = np.arange(1, _LIFETIMES + 1) / rate
            edges = np.union1d(edges, ages[ages < length])
    abscissae, weights = roots_legendre(_GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    ages = edges[:-1, None] + halves * (1 + abscissae)
    return ages.ravel(), (halves * weights).ravel()


def _resolution(problem: "Problem", sources: Sequence[Source]) -> float:
    """That of the finest of the sources."""
    spacing = math.sqrt(np.median(problem.areas)) if sources else 0.0
    return min((source.resolution(spacing) for source in sources), default=math.inf)


def _cuts(begin: float, end: float, density: float) -> Array:
    """Equal parts of a time, at least `density` of them in a unit."""
    return np.linspace(begin, end, max(math.ceil((end - begin) * density), 1) + 1)
