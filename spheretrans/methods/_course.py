"""The tracers at any place and time within a step, for stations, deposits and footprints.

A parcel may cross a whole plume in one step, so the values at a fixed place cannot be interpolated
in time. Those along a parcel can. The parcel at x at the share s of a step is traced back to its
beginning, and the sources, the decay and the reaction act along that path as they do in the step.
What diffusion and settling do is spread evenly over the halves of the step, in which the splitting
has it:

    min(2 s, 1) times the change in the first half, where the parcel began;
    max(2 s - 1, 0) times the change in the second, where it will end;
    s^2 times the change in the new plume, at x; or more, if decay soon makes that plume steady.

That errs by about a third of the square of those changes. If they are large, or a source is
switched, the step is taken again in pieces, which serve only here. A piece whose changes are still
large is divided in turn.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.methods._exposure import USUAL_TOLERANCE, StepExposure
from spheretrans.methods._march import with_cuts
from spheretrans.model import DiscreteProblem, Domain, State, support
from spheretrans.operators import Fit, Space
from spheretrans.operators.patches import Patches

_MOST_PIECES = 12  # of one division
_MOST_DIVISIONS = 3  # of a step, of its pieces, and of theirs
_STILL_LARGE = 2.0  # times the change that is allowed; a division seldom quite gets down to that
_SLIVER = 1e-6  # of a piece; a switch so near to one of its ends does not cut it
_SLOW_DECAY = 1e-6  # e-foldings in a piece, below which there is no need to allow for them
_MOST_E_FOLDINGS = 10.0  # of decay that are undone, lest they magnify rounding
_NOTHING = 1e-9  # of a field's largest value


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
        self._stages = stages
        self._divider = _Divider(problem, domain, space, take)
        self._unread: Iterator[_Piece] | None = None
        self._piece: _Piece | None = None
        self.end = stages.end

    def at(self, points: Array, time: float) -> Array:
        """It goes on from the piece of the last call, and keeps none that it has made before."""
        self._unread = self._unread or self._divider.refined(self._pieces)
        while self._piece is None or self._piece.end < min(time, self.end):
            self._piece = next(self._unread)
        return self._piece.at(points, time).tracers

    def exposure(self) -> Array:
        """What the step adds to that of the state."""
        total = np.zeros(self._stages.last.tracers.shape)
        for piece in self._divider.refined(self._pieces):
            total += piece.exposure()
        return total

    @lazy_property
    def _pieces(self) -> list["_Piece"]:
        return self._divider.divided(self._stages)


class _Divider(NamedTuple):
    """Takes steps again in pieces."""

    problem: DiscreteProblem
    domain: Domain
    space: Space
    take: Callable[[float, State, float], Stages]

    @property
    def allowed(self) -> float:
        """The change in a piece. Its square is about the error, and so is the tolerance."""
        return math.sqrt(self.problem.tolerance or USUAL_TOLERANCE)

    def divided(self, whole: Stages) -> list["_Piece"]:
        """Once, if at all."""
        ends = self._ends(whole)
        parts = [whole]
        if len(ends) > 2:
            parts = []
            for begin, end in pairwise(ends):
                part = self.take(begin, parts[-1].last if parts else whole.first, end - begin)
                parts.append(part._replace(end=end))  # without the rounding of a sum
        return [_Piece(self.problem, self.domain, self.space, each) for each in parts]

    def refined(self, pieces: list["_Piece"], divisions: int = 1) -> Iterator["_Piece"]:
        """In order. Smaller pieces are made as they are needed, since they may be very many."""
        for piece in pieces:
            if divisions < _MOST_DIVISIONS and _change(piece.stages) > _STILL_LARGE * self.allowed:
                yield from self.refined(self.divided(piece.stages), divisions + 1)
            else:
                yield piece

    def _ends(self, whole: Stages) -> list[float]:
        """Those of even pieces, and any switches of the sources between them."""
        change = _change(whole)
        count = min(max(math.ceil(change / self.allowed), 1), _MOST_PIECES)
        ends = np.linspace(whole.begin, whole.end, count + 1).tolist()
        if change <= self.allowed**2:  # within the tolerance, wherever in the piece it falls
            return ends
        spans = self.problem.processes.spans(whole.begin, whole.end)
        switches = [begin for begin, _ in spans[1:]]
        return with_cuts(ends, switches, _SLIVER * (ends[1] - ends[0]))


def _change(stages: Stages) -> float:
    """The largest change by diffusion, over its tracer's largest value.

    A norm over the sphere would lose a small plume beside a broad one.
    """
    sizes = np.max([abs(each.tracers).max(axis=0) for each in (stages.first, stages.last)], axis=0)
    parts = stages.early, stages.late, stages.fresh
    changes = np.max([abs(each).max(axis=0) for each in parts], axis=0)
    return float(np.max(changes[sizes > 0] / sizes[sizes > 0], initial=0.0))


class _Piece:
    """A step in which diffusion changes little."""

    def __init__(
        self, problem: DiscreteProblem, domain: Domain, space: Space, stages: Stages
    ) -> None:
        self._problem = problem
        self._domain = domain
        self._space = space
        self.stages = stages
        self._diffuses = bool(problem.processes.straying.any())
        self.end = stages.end

    def at(self, points: Array, time: float) -> State:
        """The state of the parcels that are at these points."""
        problem = self._problem
        stages = self.stages
        count = len(problem.tracers)
        tolerance = problem.path_tolerance
        share = (time - stages.begin) / (stages.end - stages.begin)
        back = problem.paths.back(points, stages.begin, time, tolerance)
        columns = self._first_fit.at(self._space.locate(back.places))
        starts = columns[:, :count]
        changes = np.zeros(starts.shape)
        if self._diffuses:
            early = columns[:, -count:]
            late_shares = np.zeros((len(points), 1))
            if share > 1 / 2:
                stays, late = self._late(points, time)
                late_shares = (2 * share - 1) * stays
                changes += late_shares * late
            # A parcel that will leave the region has no late change, so its early one goes on.
            early_shares = 2 * share - late_shares
            starts = starts + early_shares * early
            if stages.fresh.any():
                fresh = self._fresh_fit.at(self._space.locate(points))
                changes += self._fresh_shares(share) * fresh
        values = problem.paths.along(starts, back, points, stages.begin, time, tolerance) + changes
        for plume in problem.young_plumes:
            values[:, plume.source.tracer] += plume.matured(stages.begin, time).at(points)
        density = None
        if stages.first.density is not None:
            density = np.exp(columns[:, count]) / back.gains
        return State(within_sign(values, stages.last), density)

    def exposure(self) -> Array:
        """What it adds to that of the state."""
        begin, end, first, last, *_ = self.stages
        return StepExposure(
            self._problem, self._domain, begin, end, first, last, self.at
        ).integral()

    @lazy_property
    def _first_fit(self) -> Fit:
        columns = self.stages.first.columns()
        if self._diffuses:
            columns = np.hstack([columns, self.stages.early])
        return fit_plume(self._space, columns)

    @lazy_property
    def _late_fit(self) -> Fit:
        return fit_plume(self._space, self.stages.late)

    @lazy_property
    def _fresh_fit(self) -> Fit:
        return fit_plume(self._space, self.stages.fresh)

    def _fresh_shares(self, share: float) -> Array:
        """How much of each new plume's change there is by that share of the piece.

        What is left of age a has changed as a exp(-lambda a). With z = lambda times the piece's
        length, the share at s is then P(2, s z) / P(2, z), where P(2, z) = 1 - (1 + z) exp(-z) is
        the incomplete gamma function. That tends to s^2 as z tends to 0.
        """
        length = self.stages.end - self.stages.begin
        e_foldings = np.maximum(self._problem.processes.decay.rates * length, _SLOW_DECAY)
        return gammainc(2, max(share, 0) * e_foldings) / gammainc(2, e_foldings)

    def _late(self, points: Array, time: float) -> tuple[Array, Array]:
        """Whether each parcel stays in the region, and its late change as it would be now."""
        problem = self._problem
        processes = problem.processes
        onward = problem.parcel_flow.trace(points, time, self.end, problem.path_tolerance)
        late = self._late_fit.at(self._space.locate(onward.places))
        e_foldings = processes.decay.rates * ~processes.reacting * (self.end - time)
        late *= np.exp(np.minimum(e_foldings, _MOST_E_FOLDINGS))
        return onward.stayed[:, None], late / processes.squeezing(onward.gains)


def fit_plume(space: Space, fields: Array) -> Fit:
    """As `Space.fit`, but it spares the work where the fields are next to nothing."""
    if not isinstance(space, Patches):
        return space.fit(fields)
    return space.fit(fields, support(fields, _NOTHING))


def within_sign(values: Array, state: State) -> Array:
    """Values between the nodes, which keep the sign that a limiter has kept in the state."""
    if state.bounds is None:
        return values
    return np.where(state.tracers.min(axis=0) >= 0, np.maximum(values, 0), values)
