"""The tracers at any place and time within a step, for stations, deposits and footprints.

A parcel may cross a whole plume in one step, so the values at a fixed place cannot be interpolated
in time. Those along a parcel can. The parcel at x at the share s of a step is traced back to its
beginning, and the sources, the decay and the reaction act along that path as they do in the step.
What diffusion does is spread evenly over the halves of the step, in which the splitting has it:

    min(2 s, 1) times the change in the first half, where the parcel began;
    max(2 s - 1, 0) times the change in the second, where it will end;
    s^2 times the change in the new plume, at x.

That errs by about a third of the square of those changes. If they are large, the step is taken
again in pieces, which serve only here.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.model import DiscreteProblem, Domain, State
from spheretrans.nodes import tree_of
from spheretrans.operators import Fit, Space

_USUAL_TOLERANCE = 0.005  # where the nodes have none. The error is a third of that
_MOST_PIECES = 12
_MOST_E_FOLDINGS = 10.0  # of decay that are undone, lest they magnify rounding

_STRIDE = 2.0  # spacings that the air may pass a node between two of its samples
_REACTING_INTERVALS = 8  # in a step, at least: a reaction may change the tracers even in a calm
_TRACE = 1e-6  # of a tracer's largest value: where less passes, a step has no samples within it
_THINNING = 4  # only every so-manyth node with tracer is searched,
_MARGIN = 4.0  # with so many spacings to spare


class Stages(NamedTuple):
    """One step from `begin` to `end`.

    Attributes
    ----------
    early, late, fresh
        In the shape of the tracers: the three changes by diffusion, in the order above.
    """

    begin: float
    end: float
    first: State
    last: State
    early: Array
    late: Array
    fresh: Array


class StepCourse:
    """The `Course` of a step, on a domain whose nodes are in the order of the space.

    `take` gives the stages of any other step, from its time, its first state and its length.
    """

    def __init__(
        self,
        problem: DiscreteProblem,
        domain: Domain,
        space: Space,
        stages: Stages,
        take: Callable[[float, State, float], Stages],
    ) -> None:
        self._problem = problem
        self._domain = domain
        self._space = space
        self._stages = stages
        self._take = take
        self.end = stages.end

    def at(self, points: Array, time: float) -> Array:
        piece = next((each for each in self._pieces if time <= each.end), self._pieces[-1])
        return piece.at(points, time).tracers

    def exposure(self) -> Array:
        """What the step adds to that of the state."""
        return np.sum([piece.exposure() for piece in self._pieces], axis=0)

    @lazy_property
    def _pieces(self) -> list["_Piece"]:
        whole = self._stages
        norms = self._domain.norms
        sizes = np.maximum(norms(whole.first.tracers), norms(whole.last.tracers))
        changes = np.max([norms(each) for each in (whole.early, whole.late, whole.fresh)], axis=0)
        change = np.max(changes[sizes > 0] / sizes[sizes > 0], initial=0.0)
        allowed = math.sqrt(self._problem.tolerance or _USUAL_TOLERANCE)
        count = min(math.ceil(change / allowed), _MOST_PIECES)
        pieces = [whole]
        if count > 1:
            pieces = []
            for begin, end in pairwise(np.linspace(whole.begin, whole.end, count + 1).tolist()):
                state = pieces[-1].last if pieces else whole.first
                pieces.append(self._take(begin, state, end - begin))
        return [_Piece(self._problem, self._domain, self._space, each) for each in pieces]


class _Piece:
    """A step in which diffusion changes little."""

    def __init__(
        self, problem: DiscreteProblem, domain: Domain, space: Space, stages: Stages
    ) -> None:
        self._problem = problem
        self._domain = domain
        self._space = space
        self._stages = stages
        self._diffuses = bool(problem.processes.diffusing.any())
        self.end = stages.end

    def at(self, points: Array, time: float) -> State:
        """The state of the parcels that are at these points."""
        problem = self._problem
        stages = self._stages
        count = len(problem.tracers)
        tolerance = problem.path_tolerance
        share = (time - stages.begin) / (stages.end - stages.begin)
        back = problem.paths.back(points, stages.begin, time, tolerance)
        columns = self._first_fit.at(self._space.locate(back.places))
        values = columns[:, :count]
        changes = np.zeros(values.shape)
        if self._diffuses:
            late_shares = np.zeros((len(points), 1))
            if share > 1 / 2:
                late_shares, late = self._late(points, time)
                late_shares *= 2 * share - 1
                changes += late_shares * late
            values = values + (2 * share - late_shares) * columns[:, -count:]
            if stages.fresh.any():
                changes += share**2 * self._fresh_fit.at(self._space.locate(points))
        values = problem.paths.along(values, back, points, stages.begin, time, tolerance) + changes
        for plume in problem.young_plumes:
            values[:, plume.source.tracer] += plume.matured(stages.begin, time).at(points)
        if stages.first.density is None:
            return State(within_sign(values, stages.last))
        return State(within_sign(values, stages.last), np.exp(columns[:, count]) / back.gains)

    def exposure(self) -> Array:
        """By the trapezoidal rule, which is of high order for a plume that passes a place whole.

        Each node has a power of 2 for its number of intervals, so that nodes share their times.
        """
        problem = self._problem
        stages = self._stages
        nodes = self._domain.nodes
        is_reached = self._is_reached()
        first = exposed(problem, stages.first)
        last = exposed(problem, stages.last)
        total = np.zeros(first.shape)
        for begin, end in problem.processes.spans(stages.begin, stages.end):
            counts = np.where(is_reached, self._intervals(begin, end), 1)
            lengths = (end - begin) / counts[:, None]
            at_end = last
            if end < stages.end:
                at_end = last.copy()
                at_end[is_reached] = exposed(problem, self.at(nodes[is_reached], end))
            total += trapezoid(problem, first, at_end, lengths)
            most = counts.max()
            for index in range(1, most):
                rows = np.flatnonzero(index * counts % most == 0)
                between = self.at(nodes[rows], begin + (end - begin) * index / most)
                total[rows] += lengths[rows] * exposed(problem, between)
            first = at_end
        return total

    @lazy_property
    def _first_fit(self) -> Fit:
        columns = self._stages.first.columns()
        if self._diffuses:
            columns = np.hstack([columns, self._stages.early])
        return self._space.fit(columns)

    @lazy_property
    def _late_fit(self) -> Fit:
        return self._space.fit(self._stages.late)

    @lazy_property
    def _fresh_fit(self) -> Fit:
        return self._space.fit(self._stages.fresh)

    def _late(self, points: Array, time: float) -> tuple[Array, Array]:
        """Whether each parcel stays in the region, and its late change as it would be now.

        One that leaves goes on as it did in the first half.
        """
        problem = self._problem
        processes = problem.processes
        onward = problem.parcel_flow.trace(points, time, self.end, problem.path_tolerance)
        late = self._late_fit.at(self._space.locate(onward.places))
        e_foldings = processes.decay.rates * ~processes.reacting * (self.end - time)
        late *= np.exp(np.minimum(e_foldings, _MOST_E_FOLDINGS))
        return onward.stayed[:, None].astype(float), late / processes.squeezing(onward.gains)

    def _intervals(self, begin: float, end: float) -> Array:
        """How many each node needs between these times."""
        problem = self._problem
        nodes = self._domain.nodes
        moments = [begin] if problem.flow.steady else [begin, (begin + end) / 2, end]
        speeds = [np.linalg.norm(problem.flow.velocity(nodes, time), axis=1) for time in moments]
        strides = np.max(speeds, axis=0) * (end - begin) / np.sqrt(self._domain.areas) / _STRIDE
        fewest = _REACTING_INTERVALS if problem.chemistry else 1
        return 2 ** np.ceil(np.log2(np.maximum(strides, fewest))).astype(int)

    def _is_reached(self) -> Array:
        """For each node, whether any tracer may pass it in the step."""
        problem = self._problem
        stages = self._stages
        domain = self._domain
        assert problem.exposure
        magnitudes = np.abs(stages.first.tracers) + np.abs(stages.last.tracers)
        magnitudes *= problem.exposure.factors > 0
        is_reached = (magnitudes > _TRACE * magnitudes.max(axis=0)).any(axis=1)
        if is_reached.any():
            others = np.flatnonzero(~is_reached & domain.inside)
            half_way = problem.top_speed * (stages.end - stages.begin) / 2
            tree = tree_of(domain.nodes[is_reached][::_THINNING])
            reach = half_way + _MARGIN * domain.spacing
            distances, _ = tree.query(domain.nodes[others], distance_upper_bound=reach)
            is_reached[others] = np.isfinite(distances)
        return is_reached & domain.inside


def within_sign(values: Array, state: State) -> Array:
    """Values between the nodes, which keep the sign that a limiter has kept in the state."""
    if state.bounds is None:
        return values
    return np.where(state.tracers.min(axis=0) >= 0, np.maximum(values, 0), values)


def exposed(problem: DiscreteProblem, state: State) -> Array:
    """The rate at which a state adds to its exposure."""
    assert problem.exposure
    rates = problem.exposure.factors * state.tracers
    if state.density is not None and problem.exposure.of_mass:
        return np.where(problem.are_concentrations, rates, state.density[:, None] * rates)
    return rates


def trapezoid(problem: DiscreteProblem, first: Array, last: Array, length: float | Array) -> Array:
    """The integral of what goes from `first` to `last`. It is exact for a + b exp(-lambda t)."""
    e_foldings = problem.processes.decay.rates * length
    last_weight = hyp1f1(1, 3, -e_foldings) / (2 * exprel(-e_foldings))
    return length * (first + last_weight * (last - first))
