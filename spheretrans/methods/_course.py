"""The tracers at any place and time within a step, for stations, deposits and footprints.

A parcel may cross a whole plume in one step, so the values at a fixed place cannot be interpolated
in time. Those along a parcel can. The parcel at x at the share s of a step is traced back to its
beginning, and the sources, the decay and the reaction act along that path as they do in the step.
What diffusion and settling do is spread evenly over the halves of the step, in which the splitting
has it:

    min(2 s, 1) times the change in the first half, where the parcel began;
    max(2 s - 1, 0) times the change in the second, where it will end;
    s^2 times the change in the new plume, at x.

That errs by about a third of the square of those changes. If they are large, the step is taken
again in pieces, which serve only here. Diffusion is fastest just after the start, or after a source
is switched, so the pieces there are divided again.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.methods._exposure import USUAL_TOLERANCE, StepExposure
from spheretrans.model import DiscreteProblem, Domain, State, support
from spheretrans.operators import Fit, Space
from spheretrans.operators.patches import Patches

_MOST_PIECES = 12
_MOST_DIVISIONS = 4  # of a step, of its pieces, and so on
_SOON = 1.5  # of its own lengths: a piece that begins so soon after a switch may be divided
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
        pieces = self._divided(self._stages, _MOST_DIVISIONS)
        return [_Piece(self._problem, self._domain, self._space, each) for each in pieces]

    def _divided(self, whole: Stages, divisions: int) -> list[Stages]:
        """In pieces whose changes are small, as far as so many divisions make them."""
        norms = self._domain.norms
        sizes = np.maximum(norms(whole.first.tracers), norms(whole.last.tracers))
        changes = np.max([norms(each) for each in (whole.early, whole.late, whole.fresh)], axis=0)
        change = np.max(changes[sizes > 0] / sizes[sizes > 0], initial=0.0)
        allowed = math.sqrt(self._problem.tolerance or USUAL_TOLERANCE)
        count = min(math.ceil(change / allowed), _MOST_PIECES)
        if count <= 1:
            return [whole]
        pieces: list[Stages] = []
        for begin, end in pairwise(np.linspace(whole.begin, whole.end, count + 1).tolist()):
            piece = self._take(begin, pieces[-1].last if pieces else whole.first, end - begin)
            last_switch, _ = self._problem.processes.spans(0.0, end)[-1]
            if divisions > 1 and begin - last_switch < _SOON * (end - begin):
                pieces += self._divided(piece, divisions - 1)
            else:
                pieces.append(piece)
        return pieces


class _Piece:
    """A step in which diffusion changes little."""

    def __init__(
        self, problem: DiscreteProblem, domain: Domain, space: Space, stages: Stages
    ) -> None:
        self._problem = problem
        self._domain = domain
        self._space = space
        self._stages = stages
        self._diffuses = bool(problem.processes.straying.any())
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
                changes += share**2 * self._fresh_fit.at(self._space.locate(points))
        values = problem.paths.along(starts, back, points, stages.begin, time, tolerance) + changes
        for plume in problem.young_plumes:
            values[:, plume.source.tracer] += plume.matured(stages.begin, time).at(points)
        density = None
        if stages.first.density is not None:
            density = np.exp(columns[:, count]) / back.gains
        return State(within_sign(values, stages.last), density)

    def exposure(self) -> Array:
        """What it adds to that of the state."""
        begin, end, first, last, *_ = self._stages
        return StepExposure(
            self._problem, self._domain, begin, end, first, last, self.at
        ).integral()

    @lazy_property
    def _first_fit(self) -> Fit:
        columns = self._stages.first.columns()
        if self._diffuses:
            columns = np.hstack([columns, self._stages.early])
        return fit_plume(self._space, columns)

    @lazy_property
    def _late_fit(self) -> Fit:
        return fit_plume(self._space, self._stages.late)

    @lazy_property
    def _fresh_fit(self) -> Fit:
        return fit_plume(self._space, self._stages.fresh)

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
