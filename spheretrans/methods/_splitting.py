"""One step of transport together with the processes, for any scheme that takes steps.

Let T be the scheme's own step of length h, and D diffusion for h / 2. Without a reaction the
equation is linear, and the step is

    q(t + h) = exp(-lambda h) D T D q(t) + what the sources have left.

The last term is integrated along the path of the parcel that arrives at each node, so long steps
leave a plume and not puffs. It has diffused for as long as it has been out, as if it had come at an
even rate. With a reaction, C solves for it, the sources and the decay along the same paths:

    q(t + h) = D C T D q(t).

That form serves only the tracers that the reaction changes in the step, so the others are split as
if they were alone. Without diffusion neither form adds any error of splitting. With it both are
symmetric, and so of second order (Strang 1968).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods._diffuse import diffuse
from spheretrans.methods._march import Advance
from spheretrans.model import Problem, State, emission, react
from spheretrans.operators import Space


class _Plume(NamedTuple):
    """What the sources add in one step. Each part has shape (n, tracers).

    Attributes
    ----------
    added
        What is at the nodes at the end.
    left, decayed
        As in `Emission`: without diffusion.
    """

    added: Array
    left: Array
    decayed: Array


class Splitting:
    """The steps of a scheme, with the processes of its problem.

    Parameters
    ----------
    transport, confine
        As `Scheme.advance` and `Scheme.confine`.
    """

    def __init__(
        self,
        problem: Problem,
        space: Space,
        transport: Advance,
        confine: Callable[[State, Array], State],
    ) -> None:
        self._problem = problem
        self._processes = problem.processes
        self._space = space
        self._transport = transport
        self._confine = confine
        self._nodes = space.nodes
        self._areas = problem.areas[space.order]
        self._source_rates = [source(self._nodes) for source in self._processes.sources]
        self._kept_plume = lru_cache(maxsize=3)(self._plume)

    def advance(self, time: float, state: State, step: float) -> State:
        """The state one step after `time`."""
        state = self._diffuse(state, step / 2)
        carried = self._transport(time, state, step)
        if not self._processes.chemistry:
            return self._finish_linear(time, carried, step)
        reacted, changed = self._react(time, state, carried, step)
        if not changed.any():
            return self._finish_linear(time, carried, step)
        reacted = self._diffuse(reacted, step / 2)
        if changed.all():
            return reacted
        return self._finish_linear(time, carried, step).mixed_with(reacted, changed)

    def _finish_linear(self, time: float, carried: State, step: float) -> State:
        """The rest of a step after transport, with no reaction."""
        state = self._diffuse(carried, step / 2)
        if not self._processes.has_budget:
            return state
        return self._emit_and_decay(time, state, step)

    def _diffuse(self, state: State, length: float) -> State:
        coefficients = self._processes.diffusion.coefficients
        if not coefficients.any():
            return state
        tracers = state.tracers.copy()
        for coefficient in np.unique(coefficients[coefficients > 0]):
            alike = coefficients == coefficient
            tracers[:, alike] = diffuse(
                self._space.laplacian, tracers[:, alike], coefficient, length
            )
        exchanged = 0.0
        if state.density is not None:  # diffusion keeps the plain integral, which is not the mass
            exchanged = state.fluid_masses(self._areas) @ (tracers - state.tracers)
        return self._close(state, replace(state, tracers=tracers), exchanged=exchanged)

    def _emit_and_decay(self, time: float, state: State, step: float) -> State:
        decay = self._processes.decay
        masses = state.fluid_masses(self._areas)
        surviving = decay.surviving(step)
        removed = decay.lost(step) * (masses @ state.tracers)
        after = replace(state, tracers=surviving * state.tracers)
        if state.bounds is not None:
            after = replace(after, bounds=surviving * state.bounds)
        if not self._processes.active(time, time + step):
            return self._close(state, after, removed=removed)

        plume = self._plume_of_step(time, step)
        removed += masses @ plume.decayed
        after = replace(
            after,
            tracers=after.tracers + plume.added,
            growth=state.growth + np.abs(plume.left).max(axis=0),
        )
        if after.bounds is not None:
            after = replace(after, bounds=after.bounds + _range(plume.left))
        if state.density is None:
            return self._close(state, after, self._emitted(self._areas, time, step), removed)
        # A parcel keeps its mass of fluid, while the density at the source varies within the step.
        emitted = masses @ (plume.left + plume.decayed)
        return self._close(state, after, emitted, removed, masses @ (plume.added - plume.left))

    def _react(self, time: float, earlier: State, state: State, step: float) -> tuple[State, Array]:
        """`state` is the `earlier` one, carried. The result holds for the tracers that changed."""
        decay = self._processes.decay
        departures = self._problem.flow.trace(self._nodes, time + step, time).places
        reacted = react(self._problem, state.tracers, departures, time, time + step)
        tracers = np.where(reacted.changed, reacted.values, state.tracers)
        masses = state.fluid_masses(self._areas)
        emitted = self._emitted((earlier.fluid_masses(self._areas) + masses) / 2, time, step)
        removed = decay.rates * (masses @ reacted.integrals)
        exchanged = masses @ (tracers - state.tracers) - emitted + removed
        rise = np.abs(tracers).max(axis=0) - np.abs(state.tracers).max(axis=0)
        after = replace(state, tracers=tracers, growth=state.growth + np.maximum(rise, 0))
        if state.bounds is not None:
            after = replace(after, bounds=_range(tracers))
        return self._close(state, after, emitted, removed, exchanged), reacted.changed

    def _close(
        self,
        before: State,
        after: State,
        emitted: Array | float = 0.0,
        removed: Array | float = 0.0,
        exchanged: Array | float = 0.0,
    ) -> State:
        """Enter the masses that a process has moved, and let the limiter and the fixer act."""
        after = replace(
            after,
            emitted=before.emitted + emitted,
            removed=before.removed + removed,
            exchanged=before.exchanged + exchanged,
        )
        masses = before.fluid_masses(self._areas) @ before.tracers
        return self._confine(after, masses + emitted - removed + exchanged)

    def _emitted(self, fluid_masses: Array, time: float, step: float) -> Array:
        """The mass that the sources give each tracer in a step, by their own integrals."""
        emitted = np.zeros(len(self._problem.fields))
        for source, rates in zip(self._processes.sources, self._source_rates, strict=True):
            emitted[source.tracer] += source.duration(time, time + step) * (fluid_masses @ rates)
        return emitted

    def _plume_of_step(self, time: float, step: float) -> _Plume:
        """In a steady flow, all steps of one length between two switches leave the same plume."""
        if self._problem.flow.steady and len(self._processes.spans(time, time + step)) == 1:
            last_switch, _ = self._processes.spans(0.0, time + step)[-1]
            return self._kept_plume(last_switch, float(f"{step:.13g}"))
        return self._plume(time, step)

    def _plume(self, time: float, step: float) -> _Plume:
        processes = self._processes
        decay = processes.decay
        spans = processes.spans(time, time + step)
        emissions = emission(self._problem, self._nodes, time, time + step)
        added, left, decayed = np.zeros((3, *emissions[0].left.shape))
        for (first, last), new in zip(spans, emissions, strict=True):
            length = last - first
            decayed += decay.lost(length) * left + new.decayed
            left = decay.surviving(length) * left + new.left
            for tracer in np.flatnonzero(processes.diffusing & processes.fed):
                added[:, [tracer]] = diffuse(
                    self._space.laplacian,
                    added[:, [tracer]],
                    processes.diffusion.coefficients[tracer],
                    length,
                    decay.rates[tracer],
                    forcing=new.left[:, [tracer]] / decay.accumulated(length)[tracer],
                )
        return _Plume(np.where(processes.diffusing, added, left), left, decayed)


def _range(tracers: Array) -> Array:
    return np.array([tracers.min(axis=0), tracers.max(axis=0)])
