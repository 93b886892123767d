"""One step of transport together with the processes, for any scheme that takes steps.

Let K be diffusion for h / 2, and C all else for h: the scheme's own step of transport, and then the
sources, the decay and the reaction along the path of the parcel that arrives at each node. So long
steps leave a plume and not puffs. The step is

    q(t + h) = K C K q(t).

Without diffusion that adds no error. With it, it is symmetric, and so of second order (Strang
1968). In a tracer that the reaction does not change in the step, the new plume is kept out of the
second K. It diffuses for as long as it has been out instead, as if it had come at an even rate.
That is exact in a calm, and such a tracer is split just as if it were alone.

On levels, K also holds settling and vertical diffusion, which commute with the rest of it.

A scheme carries every tracer as a mixing ratio. What then happens to each parcel is a factor, which
adds no error either: a concentration gains as the density does, and air from outside a region is
clean. The puffs of a point source that have come of age are added last.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods._course import Stages, StepCourse
from spheretrans.methods._diffuse import diffuse
from spheretrans.methods._edge import Edge
from spheretrans.methods._march import step_count, with_cuts
from spheretrans.methods._passage import Passages
from spheretrans.methods._settling import deposit_of_columns, in_columns
from spheretrans.model import Budget, DiscreteProblem, State, range_of, with_zero
from spheretrans.operators import Space

_RELEASE_SHARE = 0.5  # see `part_ends`
_SLIVER = 1e-6  # of a part; no shorter one is made
_EXPORT_ERROR = 0.05  # of what a step exports: the most by which its count is taken to be off
_SQUEEZED_ROOM = 2.0  # a squeezed tracer has no known bound, so a limiter gets this times its range


class Change(NamedTuple):
    """What a step does to the parcels beside moving them.

    Attributes
    ----------
    factors
        Shape (nodes, tracers): of the values of those that arrive.
    lost
        Shape (tracers,): the mass in those that leave the region.
    leeway
        Shape (tracers,): by how much that may be off. A fixer books so much as export.
    """

    factors: Array | float = 1.0
    lost: Array | float = 0.0
    leeway: Array | float = 0.0


class Transport(Protocol):
    """What a step needs of a `Scheme`."""

    problem: DiscreteProblem
    passages: Passages

    @property
    def space(self) -> Space: ...

    def carry(self, time: float, state: State, step: float, change: Change) -> State: ...

    def confine(self, state: State, masses: Array) -> State: ...


def part_ends(problem: DiscreteProblem, begin: float, end: float, step: float) -> list[float]:
    """Where to cut a step between these times, in a run whose steps have that length.

    A short release would fall within one step, however short the steps. So while a tracer that
    strays is emitted, a step is taken in parts: the release gets half as many as the run has
    steps. Within a column, a new plume is taken to have come at an even rate, so a step is also
    cut where the source of a tracer that settles or mixes vertically is switched.
    """
    ends = [begin, end]
    for source in problem.processes.active(begin, end):
        if source.tracer in problem.processes.columns:
            ends = with_cuts(ends, [source.begin, source.end], _SLIVER * step)
    for first, last in problem.processes.straying_releases(problem.end):
        longest = (last - first) / problem.end * step / _RELEASE_SHARE
        start, stop = max(first, begin), min(last, end)
        if longest < step and stop - start > _SLIVER * longest:
            inner = np.linspace(start, stop, step_count(stop - start, longest) + 1)
            ends = with_cuts(ends, inner.tolist(), _SLIVER * longest)
    return ends


class Splitting:
    """The steps of a scheme, with the processes of its problem."""

    def __init__(self, scheme: Transport) -> None:
        self._scheme = scheme
        self._problem = problem = scheme.problem
        self._processes = problem.processes
        self._domain = domain = problem.domain.reordered(scheme.space.order)
        self._balance = problem.balance(scheme.space.order)
        self._edge = Edge(problem, domain, domain.region) if domain.region else None
        self._emitted_rates = [problem.emitted_rate(source) for source in problem.sources]

    def advance(self, time: float, state: State, step: float, substeps: int = 1) -> State:
        """The state one step after `time`, with C taken in so many equal `substeps`.

        Only the trial of the default step takes more than one.
        """
        problem = self._problem
        stages = self._stages(time, replace(state, courses=()), step, substeps)
        course = StepCourse(problem, self._domain, self._scheme.space, stages, self._stages)
        after = stages.last
        if state.exposure is not None:
            added = course.exposure()
            if problem.levels and problem.exposure and problem.exposure.is_deposit:
                added = deposit_of_columns(self._domain, stages, added, self._processes.settling)
            after = replace(after, exposure=state.exposure + added)
        if problem.stations:
            after = replace(after, courses=(*state.courses, course))
        return after

    def _stages(self, time: float, first: State, step: float, substeps: int = 1) -> Stages:
        state = self._diffused(first, self._spread(first.tracers, step / 2))
        state, _ = self._in_columns(state, step)
        early = state.tracers - first.tracers
        changed = np.zeros(len(self._problem.tracers), bool)
        length = step / substeps
        for index in range(substeps):
            state, changed_now = self._all_else(time + index * step / substeps, state, length)
            changed |= changed_now

        keeps_plume_apart = self._processes.straying & self._processes.fed & ~changed
        old = state.tracers
        fresh = np.zeros(old.shape)
        new = None
        if keeps_plume_apart.any() and self._processes.active(time, time + step):
            plume = self._scheme.passages.plume(time, step)
            old = old - keeps_plume_apart * plume.left
            spread = np.where(self._processes.diffusing, plume.diffused, plume.left)
            new = keeps_plume_apart * spread
            fresh = keeps_plume_apart * (spread - plume.left)
        late = self._spread(old, step / 2)
        diffused = self._diffused(state, late + fresh)
        settled, of_new = self._in_columns(diffused, step, new)
        if self._processes.columns:
            late += settled.tracers - diffused.tracers - of_new
            fresh += of_new
        last = self._with_puffs(time, settled, step)
        return Stages(time, time + step, first, last, early, late, fresh)

    def _all_else(self, time: float, state: State, step: float) -> tuple[State, Array]:
        """C, and for each tracer whether the reaction has changed it.

        A tracer that has gets its sources and its decay from the solver of the reaction. Any other
        gets them by quadrature, as it would in a run with no reaction.
        """
        carried = self._carry(time, state, step)
        reacted, changed = carried, np.zeros(len(self._problem.tracers), bool)
        if self._processes.chemistry:
            reacted, changed = self._react(time, state, carried, step)
        if changed.all():
            return reacted, changed
        if self._processes.has_budget:
            carried = self._emit_and_decay(time, carried, step)
        return carried.mixed_with(reacted, changed), changed

    def _carry(self, time: float, state: State, step: float) -> State:
        if not (self._processes.squeezed.any() or self._edge):
            return self._scheme.carry(time, state, step, Change())
        back = self._scheme.passages.back(time, step)
        factors = self._processes.squeezing(1 / back.gains)
        lost = Budget()
        change = Change(factors)
        if self._edge:
            factors *= self._edge.kept(back)[:, None]
            lost = self._edge.carried_out(state, time, time + step)
            leaving = lost.removed + lost.exported
            leeway = self._edge.uncertain(state) + _EXPORT_ERROR * np.abs(leaving)
            change = Change(factors, leaving, leeway)
        state = self._scheme.carry(time, state, step, change)
        if state.bounds is not None:
            state = replace(state, bounds=self._bounds_after_change(state.tracers, state.bounds))
        gained_shares = 1 - 1 / np.maximum(factors, 1)
        squeezed_in = np.abs(gained_shares * state.tracers).max(axis=0)
        return replace(state, budget=state.budget + lost, added_size=state.added_size + squeezed_in)

    def _bounds_after_change(self, tracers: Array, bounds: Array) -> Array:
        """A squeezed tracer may rise. It may also thin out to 0, as any may in a region."""
        squeezed = self._processes.squeezed
        raised = np.where(squeezed, _SQUEEZED_ROOM * range_of(tracers), bounds)
        may_thin = squeezed | bool(self._edge)
        return np.where(may_thin, with_zero(raised), raised)

    def _spread(self, fields: Array, length: float) -> Array:
        """The change of fields in the shape of the tracers, by diffusion for so long."""
        coefficients = self._processes.diffusivities
        change = np.zeros(fields.shape)
        for coefficient in np.unique(coefficients[coefficients > 0]):
            alike = coefficients == coefficient
            laplacian = self._scheme.space.laplacian
            before = fields[:, alike]
            change[:, alike] = diffuse(laplacian, before, coefficient, length) - before
        return change

    def _diffused(self, state: State, change: Array) -> State:
        """The state after diffusion has made that change."""
        if not self._processes.diffusing.any():
            return state
        moved = Budget()
        if state.density is not None:  # diffusion keeps the plain integral, which is not the mass
            exchanged = self._balance.masses(state, change) * ~self._problem.are_concentrations
            moved = Budget(exchanged=exchanged)
        if self._edge:
            moved = Budget(exported=self._edge.diffused_out(change))
        return self._close(state, replace(state, tracers=state.tracers + change), moved)

    def _in_columns(
        self, state: State, step: float, new: Array | None = None
    ) -> tuple[State, Array | float]:
        """As `in_columns`, for a state with its bounds and its budget."""
        if not self._processes.columns:
            return state, 0.0
        tracers, of_new = in_columns(self._problem, state.tracers, step, new)
        after = replace(state, tracers=tracers)
        settling = self._processes.settling
        if state.bounds is not None:  # clean air comes down
            bounds = np.where(settling, with_zero(state.bounds), state.bounds)
            after = replace(after, bounds=bounds)
        gained = self._balance.masses(state, tracers - state.tracers)
        moved = Budget(removed=-gained * settling, exchanged=gained * ~settling)
        return self._close(state, after, moved), of_new

    def _emit_and_decay(self, time: float, state: State, step: float) -> State:
        decay = self._processes.decay
        surviving = decay.surviving(step)
        removed = decay.lost(step) * self._balance.masses(state)
        after = replace(state, tracers=surviving * state.tracers)
        if state.bounds is not None:
            after = replace(after, bounds=surviving * state.bounds)
        if not self._processes.active(time, time + step):
            return self._close(state, after, Budget(removed=removed))

        plume = self._scheme.passages.plume(time, step)
        removed += self._balance.masses(state, plume.decayed)
        emitted = self._emitted(time, step)
        if state.density is not None:
            # A parcel keeps its mass of fluid, while the density at the source varies.
            received = self._balance.masses(state, plume.left + plume.decayed)
            emitted = np.where(self._problem.are_concentrations, emitted, received)
        moved = Budget(emitted, removed)
        if self._edge:
            moved += self._edge.emitted_out(time, time + step)
        return self._close(state, _with_more(after, plume.left), moved)

    def _with_puffs(self, time: float, state: State, step: float) -> State:
        """With those that have come of age in the step. They count as emitted at that age."""
        if not self._problem.young_plumes:
            return state
        added = np.zeros(state.tracers.shape)
        emitted, removed, exported = np.zeros((3, len(self._problem.tracers)))
        for plume in self._problem.young_plumes:
            tracer = plume.source.tracer
            puffs = plume.matured(time, time + step)
            added[:, tracer] += puffs.at(self._domain.nodes)
            decayed, decayed_inside = plume.decayed(puffs, time + step, self._domain.region)
            handed_on = puffs.masses.sum() + decayed
            emitted[tracer] += handed_on
            removed[tracer] += decayed_inside
            held = puffs.masses_in(self._domain.region).sum()
            exported[tracer] += handed_on - held - decayed_inside
        moved = Budget(emitted, removed, exported=exported)
        return self._close(state, _with_more(state, added), moved)

    def _react(self, time: float, earlier: State, state: State, step: float) -> tuple[State, Array]:
        """`state` is the `earlier` one, carried. The result holds for the tracers that changed."""
        problem = self._problem
        balance = self._balance
        nodes = self._domain.places
        back = self._scheme.passages.back(time, step)
        unsqueezed = state.tracers * self._processes.squeezing(back.gains)
        window = time, time + step, problem.path_tolerance
        reacted = problem.paths.react(unsqueezed, back, nodes, *window)
        values = reacted.values
        if self._edge:  # what the halo makes must meet the clean air too
            values = np.where(back.stayed, self._edge.kept(back), 1.0)[:, None] * values
        tracers = np.where(reacted.changed, values, state.tracers)
        emitted = self._emitted(time, step)
        if state.density is not None:
            forcing = self._mean_forcing(time, step)
            received = (balance.masses(earlier, forcing) + balance.masses(state, forcing)) / 2
            emitted = np.where(problem.are_concentrations, emitted, step * received)
        removed = self._processes.decay.rates * balance.masses(state, reacted.integrals)
        lost = self._edge.emitted_out(time, time + step) if self._edge else Budget()
        moved = Budget(emitted, removed) + lost
        exchanged = balance.masses(state, tracers) - moved.applied_to(balance.masses(state))
        rise = np.abs(tracers).max(axis=0) - np.abs(state.tracers).max(axis=0)
        after = replace(state, tracers=tracers, added_size=state.added_size + np.maximum(rise, 0))
        if state.bounds is not None:
            after = replace(after, bounds=range_of(tracers))
        return self._close(state, after, moved + Budget(exchanged=exchanged)), reacted.changed

    def _close(self, before: State, after: State, moved: Budget) -> State:
        """Enter the masses that a process has moved, and let the limiter and the fixer act."""
        after = replace(after, budget=before.budget + moved)
        return self._scheme.confine(after, moved.applied_to(self._balance.masses(before)))

    def _emitted(self, time: float, step: float) -> Array:
        """The integral over the area of what the sources give each tracer in a step."""
        emitted = np.zeros(len(self._problem.tracers))
        for source, rate in zip(self._problem.sources, self._emitted_rates, strict=True):
            if not source.puff_age:
                emitted[source.tracer] += source.duration(time, time + step) * rate
        return emitted

    def _mean_forcing(self, time: float, step: float) -> Array:
        forcing = np.zeros(self._problem.start.tracers.shape)
        for source in self._processes.active(time, time + step):
            share = source.duration(time, time + step) / step
            forcing[:, source.tracer] += share * source(self._domain.places)
        return forcing


def _with_more(state: State, added: Array) -> State:
    """With what sources have given."""
    added_size = state.added_size + np.abs(added).max(axis=0)
    bounds = None if state.bounds is None else state.bounds + range_of(added)
    return replace(state, tracers=state.tracers + added, added_size=added_size, bounds=bounds)
