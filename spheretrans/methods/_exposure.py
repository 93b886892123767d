"""The integral over a step of the tracers at each node: a deposit, or a footprint.

The trapezoidal rule takes it, with samples close enough for the air that passes the node. That rule
is of high order for a plume that passes a place whole. Each node has a power of 2 for its number of
intervals, so that nodes share their times.

On levels, what settles is taken as a decay of the lowest ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import exprel, hyp1f1

from spheretrans._util.types import Array
from spheretrans.geometry import angle
from spheretrans.methods._march import SLACK
from spheretrans.model import DiscreteProblem, Domain, State, support
from spheretrans.nodes import tree_of

USUAL_TOLERANCE = 0.005
"""That of the tracers within a step, where the nodes have none."""

_STRIDE = 2.0  # spacings that the air may pass a node between two of its samples
_REACTING_INTERVALS = 8  # in a step, at least: a reaction may change the tracers even in a calm
_MOST_EARLY_INTERVALS = 256  # in a step: this bounds the cost of a very short lifetime
_WEIGHTY = 3.0  # lifetimes after a switch, which hold most of what it brings,
_SETTLED = 5.0  # and after which it no longer shows
_TRACE = 1e-6  # of a tracer's largest value: where less passes, a step has no samples within it
_THINNING = 4  # of so many nodes with tracer, one is searched,
_MARGIN = 4.0  # with so many spacings to spare


@dataclass(frozen=True)
class StepExposure:
    """That from `begin` to `end`, on a domain whose nodes are in the order of the states.

    `at` gives the state at any points and time between the `first` and the `last`.
    """

    problem: DiscreteProblem
    domain: Domain
    begin: float
    end: float
    first: State
    last: State
    at: Callable[[Array, float], State]

    def integral(self) -> Array:
        """Shape (places, tracers)."""
        problem = self.problem
        factors = self._factors()
        first = exposed(problem, self.first)
        last = exposed(problem, self.last)
        total = trapezoid(problem, first, last, self.end - self.begin)
        rows = self._reached(np.abs(factors) * (np.abs(first) + np.abs(last)))
        if len(rows):
            total[rows] = self._sampled(rows, first[rows], last[rows])
        return factors * total

    def _factors(self) -> Array:
        """Those of each place and tracer."""
        assert self.problem.exposure
        factors = np.tile(self.problem.exposure.factors, (len(self.domain.shares), 1))
        if self.problem.exposure.is_deposit:
            for tracer, column in self.problem.processes.columns.items():
                factors[:, tracer] += column.fallout
        return np.repeat(factors, self.domain.count, axis=0)

    def _sampled(self, rows: Array, first: Array, last: Array) -> Array:
        """The integrals at these places, which have those values at the two ends."""
        problem = self.problem
        nodes = self.domain.places[rows]
        at_begin = first
        integrals = np.zeros(at_begin.shape)
        for begin, end in pairwise([self.begin, *self._switches(self.begin, self.end), self.end]):
            counts = self._intervals(rows, begin, end)
            lengths = (end - begin) / counts[:, None]
            at_end = last if end == self.end else exposed(problem, self.at(nodes, end))
            integrals += trapezoid(problem, at_begin, at_end, lengths)
            most = counts.max()
            for index in range(1, most):
                some = index * counts % most == 0
                between = self.at(nodes[some], begin + (end - begin) * index / most)
                integrals[some] += lengths[some] * exposed(problem, between)
            at_begin = at_end
        return integrals

    def _intervals(self, rows: Array, begin: float, end: float) -> Array:
        """How many each of these nodes needs between two times."""
        flow = self.problem.flow
        nodes = self.domain.places[rows]
        spacings = self.domain.spacings[rows]
        moments = [begin] if flow.steady else [begin, (begin + end) / 2, end]
        speeds = [np.linalg.norm(flow.velocity(nodes, time)[:, :3], axis=1) for time in moments]
        strides = np.max(speeds, axis=0) * (end - begin) / (_STRIDE * spacings)
        fewest = min((end - begin) / self._longest_interval(begin, end), _MOST_EARLY_INTERVALS)
        fewest = max(fewest, _REACTING_INTERVALS if self.problem.chemistry else 1)
        return 2 ** np.ceil(np.log2(np.maximum(strides, fewest))).astype(int)

    def _longest_interval(self, begin: float, end: float) -> float:
        """The rule errs at the ends of its whole sum. That matters soon after a switch.

        It matters for the first few lifetimes too, since they hold most of the sum.
        """
        problem = self.problem
        assert problem.exposure
        last_switch = max([0.0, *self._switches(0.0, end)])
        summed = end - last_switch
        rates = problem.processes.decay.rates[problem.exposure.factors > 0]
        for rate in rates[(rates > 0) & (rates * (begin - last_switch) < _SETTLED)]:
            summed = min(summed, _WEIGHTY / rate)
        return summed * math.sqrt(problem.tolerance or USUAL_TOLERANCE)

    def _switches(self, begin: float, end: float) -> list[float]:
        """The times between these at which a source begins or ceases to reach the nodes."""
        times = {
            time + source.puff_age
            for source in self.problem.sources
            for time in (max(source.begin, 0.0), source.end)
        }
        margin = SLACK * (end - begin)
        return sorted(time for time in times if begin + margin < time < end - margin)

    def _reached(self, magnitudes: Array) -> Array:
        """The rows of the places that tracer may pass, given where it is at the two ends."""
        domain = self.domain
        is_held = domain.by_level(support(magnitudes, _TRACE))
        is_reached = np.logical_or.reduce(is_held)
        if is_reached.any():
            holders = domain.nodes[is_reached][::_THINNING]
            half_way = self.problem.top_speed * (self.end - self.begin) / 2
            reach = half_way + _MARGIN * domain.spacing
            middle = holders[len(holders) // 2]
            farthest = angle(holders, middle).max() + reach
            is_near = domain.nodes @ middle > 1 - farthest**2 / 2
            others = np.flatnonzero(is_near & ~is_reached)
            distances, _ = tree_of(holders).query(domain.nodes[others], distance_upper_bound=reach)
            is_reached[others] = np.isfinite(distances)
        on_levels = np.outer(is_held.any(axis=1), is_reached)
        return np.flatnonzero(on_levels.ravel() & domain.inside)


def exposed(problem: DiscreteProblem, state: State) -> Array:
    """The rate at which a state adds to its exposure, but for the factors of that."""
    assert problem.exposure
    rates = state.tracers
    if state.density is not None and problem.exposure.is_deposit:
        return np.where(problem.are_concentrations, rates, state.density[:, None] * rates)
    return rates


def trapezoid(problem: DiscreteProblem, first: Array, last: Array, length: float | Array) -> Array:
    """The integral of what goes from `first` to `last`. It is exact for a + b exp(-lambda t).

    With z = lambda * length, the weight of the last is 1 / (1 - exp(-z)) - 1 / z. The form below
    does not cancel as z tends to 0, where that is 1 / 2.
    """
    e_foldings = problem.processes.decay.rates * length
    last_weight = hyp1f1(1, 3, -e_foldings) / (2 * exprel(-e_foldings))
    return length * (first + last_weight * (last - first))
