"""One semi-Lagrangian step: q(x, t + dt) = q(departure point of x, t)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress
from spheretrans.methods._scheme import Scheme
from spheretrans.methods.semi_lagrangian._bounds import range_of, widened
from spheretrans.methods.semi_lagrangian._guard import Guard, give_back
from spheretrans.methods.semi_lagrangian._mass import restore_mass
from spheretrans.methods.semi_lagrangian._related import sample_alike
from spheretrans.methods.semi_lagrangian._transport import Sampler, Transport
from spheretrans.model import State

if TYPE_CHECKING:
    from spheretrans.methods.semi_lagrangian._method import SemiLagrangian

_NO_BOUNDS = [[-np.inf], [np.inf]]


@dataclass(frozen=True)
class _Move:
    """All of a step that does not depend on the state.

    Attributes
    ----------
    departures
        Shape (n, 3): where the parcels that end the step at the nodes began it.
    log_gains
        Shape (n,): their gain in the logarithm of the density, if the flow has one.
    """

    length: float
    departures: Array
    log_gains: Array | None
    sample: Sampler


class SemiLagrangianScheme(Scheme):
    """No step is too long, and each adds one error of interpolation, so long steps are best."""

    method: "SemiLagrangian"

    def __init__(self, transport: Transport, progress: Progress) -> None:
        problem = transport.problem
        super().__init__(problem, transport.space, progress)
        self.method = transport.method
        self.details |= transport.details
        self.settings |= transport.settings
        self._transport = transport
        self._areas = problem.areas[self.space.order]
        self._first_bounds = range_of(problem.start.tracers)
        self._steady_move: _Move | None = None
        self._guard = None
        if self.method.limiter:
            self._guard = Guard(self.space.nodes[: transport.sources])
        self._keeps_mass = problem.flow.compressible or not problem.flow.divergent
        if self.method.mass_fixer and not self._keeps_mass:
            self._warnings.append(
                "method.mass_fixer holds the plain integral of the tracer, which this wind does "
                "not keep, since it is divergent. The fixer then forces a wrong answer. Set "
                'flow.divergence = "remove", or turn the fixer off.'
            )

    def choose_step(self) -> float:
        return self._transport.choose_step()

    @property
    def advice_on_noise(self) -> str:
        if self._guard:
            return super().advice_on_noise
        return 'Set method.limiter = "auto", which stops that.'

    @property
    def advice_on_mass(self) -> str:
        return "To keep the mass, set method.mass_fixer = true."

    def eigenvalues(self) -> Array:
        raise InputError(
            'A semi-Lagrangian step has no stability limit to show. Use kind = "global" or '
            '"rbf-fd".'
        )

    def advance(self, time: float, state: State, step: float) -> State:
        if state.bounds is None:
            state = replace(state, bounds=self._first_bounds)
        return self._carry(state, self._move(time, step))

    def confine(self, state: State, masses: Array) -> State:
        if not (self._guard or self.method.mass_fixer):
            return state
        bounds = self._first_bounds if state.bounds is None else state.bounds
        weights = state.fluid_masses(self._areas)
        tracers = state.tracers.copy()
        if not self.method.mass_fixer:  # the limiter gives back only what it clips
            masses = weights @ tracers
        if self._guard:
            bounds = self._allowed(bounds, tracers)
            np.clip(tracers, *bounds, out=tracers)
        for tracer, mass, its_bounds in zip(tracers.T, masses, bounds.T, strict=True):
            restore_mass(tracer, weights, mass, its_bounds)
        if self._guard:
            np.clip(tracers, *bounds, out=tracers)
        return replace(state, tracers=tracers)

    def interpolate(self, tracers: Array, points: Array) -> Array:
        if not self._guard:
            return super().interpolate(tracers, points)
        fields = tracers[self.space.order]
        sample = self._transport.to_points(points)(fields)
        bounds = self._guard.beyond_peaks(
            self._allowed(range_of(fields), fields), fields, points, sample
        )
        clipped = self._guard.clip(fields, points, sample, bounds)
        return np.where(np.isnan(sample.values), np.nan, clipped.values)

    def _carry(self, state: State, move: _Move) -> State:
        """Transport alone, which keeps the state's bounds and its masses."""
        assert state.bounds is not None
        if self._guard:
            allowed = self._allowed(state.bounds, state.tracers)
            carried = self._limited(self._guard, state, move, allowed)
        else:
            carried = self._arrived(state, move.sample(state.columns()).values, move)
        if self.method.mass_fixer:
            masses = state.fluid_masses(self._areas) @ state.tracers
            weights = carried.fluid_masses(self._areas)
            for tracer, mass, bounds in zip(carried.tracers.T, masses, state.bounds.T, strict=True):
                restore_mass(tracer, weights, mass, bounds)
            if self._guard:  # the fixer keeps the bounds only to rounding
                np.clip(carried.tracers, *allowed, out=carried.tracers)
        return carried

    def _limited(self, guard: Guard, state: State, move: _Move, allowed: Array) -> State:
        """The state after the move, under the guard."""
        count = state.tracers.shape[1]
        if state.density is not None:
            allowed = np.hstack([allowed, _NO_BOUNDS])
        columns = state.columns()
        sample = sample_alike(move.sample, columns)
        clipped = guard.clip(columns, move.departures, sample, allowed)
        carried = self._arrived(state, clipped.values, move)
        before = state.fluid_masses(self._areas)
        if carried.density is not None:
            # Only if the fluid keeps its mass can q and a + b q both keep theirs.
            correction = before.sum() / carried.fluid_masses(self._areas).sum()
            carried = replace(carried, density=correction * carried.density)
        masses = before @ state.tracers if self._keeps_mass else None
        weights = carried.fluid_masses(self._areas)
        tracers = give_back(clipped.first(count), sample.values[:, :count], weights, masses)
        return replace(carried, tracers=tracers)

    def _allowed(self, bounds: Array, tracers: Array) -> Array:
        """The range to which the limiter holds tracers with these bounds."""
        if self.method.limiter == "auto":
            return widened(bounds, tracers)
        return bounds

    @staticmethod
    def _arrived(state: State, columns: Array, move: _Move) -> State:
        """The state of parcels that set out with these `State.columns`."""
        state = state.with_columns(columns)
        if state.density is None or move.log_gains is None:
            return state
        return replace(state, density=state.density * np.exp(move.log_gains))

    def _move(self, time: float, step: float) -> _Move:
        """In a steady flow, all steps of one length are the same move.

        The longest is kept, since that is the run's own: a side step to a saved time is shorter.
        """
        length = float(f"{step:.13g}")  # so that lengths that differ by rounding are one
        if not self.problem.flow.steady:
            return self._trace(time, length)
        kept = self._steady_move
        if kept and kept.length == length:
            return kept
        move = self._trace(0.0, length)
        if kept is None or length > kept.length:
            self._steady_move = move
        return move

    def _trace(self, begin: float, length: float) -> _Move:
        end = begin + length
        back = self.problem.flow.trace(self.space.nodes, end, begin)
        log_gains = None if back.log_density is None else -back.log_density
        sample = self._transport.to_departures(back.places, begin, end)
        return _Move(length, back.places, log_gains, sample)
