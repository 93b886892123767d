"""The semi-Lagrangian method and its step: q(x, t + dt) = q(departure point of x, t).

A step traces every node back (`_trace`), interpolates at the departure points, limits the values
(`_limited`) and fixes the mass. The last two are optional.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spheretrans._util.types import Array, Progress, silent
from spheretrans.methods._findings import Cause, Finding, Refusal
from spheretrans.methods._march import Snapshot, step_count
from spheretrans.methods._passage import same_length
from spheretrans.methods._rk4 import round_down
from spheretrans.methods._scheme import Interpolator, Method, Scheme
from spheretrans.methods._splitting import Change
from spheretrans.methods.semi_lagrangian._bounds import restore_masses, widened
from spheretrans.methods.semi_lagrangian._global import GlobalInterpolation
from spheretrans.methods.semi_lagrangian._interpolation import (
    Interpolation,
    Parameters,
    Sampler,
)
from spheretrans.methods.semi_lagrangian._limiter import Limiter, Sample, give_back
from spheretrans.methods.semi_lagrangian._patches import PatchInterpolation
from spheretrans.methods.semi_lagrangian._related import sample_alike
from spheretrans.methods.semi_lagrangian._stencils import StencilInterpolation
from spheretrans.model import Budget, DiscreteProblem, Domain, State, range_of
from spheretrans.operators.patches import PatchPoints, takes_kernel

INTERPOLATIONS: dict[str, type[Interpolation]] = {
    "patches": PatchInterpolation,
    "stencils": StencilInterpolation,
    "global": GlobalInterpolation,
}

_NO_BOUNDS = [[-np.inf], [np.inf]]
_REGION_SHARE = 0.25  # of its width: the most that a parcel goes in a default step


@dataclass(frozen=True, kw_only=True)
class SemiLagrangian(Parameters, Method):
    """Semi-Lagrangian transport."""

    def discretize(
        self, problem: DiscreteProblem, progress: Progress = silent
    ) -> "SemiLagrangianScheme":
        method = self.with_defaults()
        interpolation = self._kind(method, problem.domain, problem.flow.upright, progress)
        return SemiLagrangianScheme(method, problem, interpolation, progress)

    def interpolator(self, domain: Domain, progress: Progress = silent) -> Interpolator:
        return _LimitedInterpolator(self._kind(self.with_defaults(), domain, np.asarray, progress))

    def peak_bytes(self, nodes: int, tracers: int, only_rotates: bool = False) -> int:
        return self._kind.peak_bytes(self.with_defaults(), nodes, tracers)

    def usual_step(self, problem: DiscreteProblem) -> float:
        """The default step of transport alone, in the user's unit."""
        reach = self._kind.reach
        if problem.flow.region:
            reach = min(reach, _REGION_SHARE * problem.flow.region.width)
        usual = min(reach / max(problem.top_speed, 1e-100), problem.end)
        return usual / problem.unit.pace

    @property
    def dense(self) -> bool:
        return self._kind.dense

    def with_defaults(self) -> "SemiLagrangian":
        missing = {
            name: default
            for name, default in self._kind.options.items()
            if getattr(self, name) is None
        }
        method = replace(self, interpolation=self._name_of_kind(), **missing)
        return replace(method, **self._kind.derived(method))

    @property
    def _kind(self) -> type[Interpolation]:
        return INTERPOLATIONS[self._name_of_kind()]

    def _name_of_kind(self) -> str:
        if self.interpolation:
            return self.interpolation
        if (self.stencil_size, self.compensation, self.hyperviscosity) != (None, None, None):
            return "stencils"
        if self.patch_size or takes_kernel(self.kernel, self.degree):
            return "patches"
        return "stencils"


class _LimitedInterpolator(Interpolator):
    """Interpolation under the `limiter`, if the method has one."""

    def __init__(self, interpolation: Interpolation) -> None:
        super().__init__(interpolation.space)
        self._interpolation = interpolation
        self.limiter = interpolation.limiter() if interpolation.parameters.limiter else None

    def fit(self, tracers: Array) -> Callable[[Array], Array]:
        limiter = self.limiter
        if limiter is None:
            return super().fit(tracers)
        fields = tracers[self.space.order]
        fit = self.space.fit(fields)
        roughness = self._interpolation.roughness(fields, fit)
        allowed = _allowed(self._interpolation.parameters, range_of(fields), fields)

        def values_at(points: Array) -> Array:
            located = self.space.locate(points)
            ranks = located.ranks if isinstance(located, PatchPoints) else None
            sample = Sample(fit.at(located), roughness, located.nearest, ranks)
            bounds = limiter.beyond_peaks(allowed, fields, points, sample)
            clipped = limiter.clip(fields, points, sample, bounds)
            return np.where(np.isnan(sample.values), np.nan, clipped.values)

        return values_at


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

    departures: Array
    log_gains: Array | None
    sample: Sampler


class SemiLagrangianScheme(Scheme):
    """A step of any length is stable, and each adds one error of interpolation, so few are best."""

    method: SemiLagrangian

    def __init__(
        self,
        method: SemiLagrangian,
        problem: DiscreteProblem,
        interpolation: Interpolation,
        progress: Progress,
    ) -> None:
        super().__init__(problem, interpolation.space, progress)
        self.method = method
        self.settings |= interpolation.settings
        self.interpolator = interpolator = _LimitedInterpolator(interpolation)
        self._limiter = interpolator.limiter
        steps = step_count(problem.end, self.step * problem.unit.pace) if self.step else 0
        self._samplers = interpolation.samplers(problem, steps)
        self.details["hyperviscosity"] = self._samplers.hyperviscosity
        self._balance = problem.balance(self.space.order)
        self._first_bounds = range_of(problem.start.tracers)
        self._steady_moves: dict[float, _Move] = {}
        if steps and problem.end / steps > problem.fall_time:
            fall_time = problem.unit.show_length(problem.fall_time, 2)
            facts = f"A tracer falls through its layer in {fall_time}, which is less than a step."
            self._warnings.append(Finding(Cause.FALLS_WITHIN_STEP, facts))
        must_keep_mass = method.mass_fixer | problem.are_concentrations
        must_keep_mass |= problem.processes.settling
        if problem.levels and (must_keep_mass & ~problem.keeps_mass).any():
            facts = "This flow does not keep the mass of the air, so no tracer's budget can close."
            self._warnings.append(Finding(Cause.AIR_NOT_KEPT, facts))
        elif method.mass_fixer and not problem.keeps_mass.all():
            facts = "This wind is divergent, so it does not keep the plain integral of the tracer."
            self._warnings.append(Finding(Cause.FIXER_IN_DIVERGENT_FLOW, facts))

    def choose_step(self) -> float:
        longest = min(self.method.usual_step(self.problem), self.method.longest_step)
        return self.method.step or round_down(longest, 2)

    @property
    def weakness(self) -> Cause:
        return super().weakness if self._limiter else Cause.NO_LIMITER

    def eigenvalues(self) -> Array:
        raise Refusal(Cause.NO_SPECTRUM, "A semi-Lagrangian step has no stability limit to show.")

    def first_snapshot(self) -> Snapshot:
        snapshot = super().first_snapshot()
        return replace(snapshot, state=replace(snapshot.state, bounds=self._first_bounds))

    def advance(self, time: float, state: State, step: float) -> State:
        return self.carry(time, state, step, Change())

    def carry(self, time: float, state: State, step: float, change: Change) -> State:
        """Transport keeps the state's bounds, and its masses as they are after the `change`."""
        if state.bounds is None:
            state = replace(state, bounds=self._first_bounds)
        assert state.bounds is not None
        move = self._move(time, step)
        masses = self._balance.masses(state) - change.lost
        if self._limiter:
            allowed = _allowed(self.method, state.bounds, state.tracers)
            carried = self._limited(self._limiter, state, move, allowed, change, masses)
        else:
            carried = self._arrived(state, move.sample(state.columns()).values, move)
        if self.method.mass_fixer:
            weights = change.factors * self._balance.weights(carried)
            missing = masses - np.einsum("ij,ij->j", weights, carried.tracers)
            exported = np.clip(missing, -change.leeway, change.leeway)
            carried = replace(carried, budget=carried.budget + Budget(exported=exported))
            restore_masses(carried.tracers, weights, masses - exported, state.bounds)
            if self._limiter:  # the fixer keeps the bounds only to rounding
                np.clip(carried.tracers, *allowed, out=carried.tracers)
        return replace(carried, tracers=change.factors * carried.tracers)

    def confine(self, state: State, masses: Array) -> State:
        """Nothing is interpolated here, so the limiter only clips to the tracers' bounds.

        `restore_masses` then gives back what that took, or with the fixer all that is missing.
        """
        if not (self._limiter or self.method.mass_fixer):
            return state
        bounds = self._first_bounds if state.bounds is None else state.bounds
        tracers = state.tracers.copy()
        if not self.method.mass_fixer:  # the limiter gives back only what it clips
            masses = self._balance.masses(state)
        if self._limiter:
            bounds = _allowed(self.method, bounds, tracers)
            np.clip(tracers, *bounds, out=tracers)
        restore_masses(tracers, self._balance.weights(state), masses, bounds)
        if self._limiter:
            np.clip(tracers, *bounds, out=tracers)
        return replace(state, tracers=tracers)

    def _limited(
        self,
        limiter: Limiter,
        state: State,
        move: _Move,
        allowed: Array,
        change: Change,
        masses: Array,
    ) -> State:
        """The state after the move, under the limiter. After the change it has those masses."""
        count = state.tracers.shape[1]
        if state.density is not None:
            allowed = np.hstack([allowed, _NO_BOUNDS])
        columns = state.columns()
        sample = sample_alike(move.sample, columns)
        clipped = limiter.clip(columns, move.departures, sample, allowed)
        carried = self._arrived(state, clipped.values, move)
        if carried.density is not None:
            # Only if the fluid keeps its mass can q and a + b q both keep theirs.
            areas = self._balance.areas
            correction = state.fluid_masses(areas).sum() / carried.fluid_masses(areas).sum()
            carried = replace(carried, density=correction * carried.density)
        kept_masses = np.where(self.problem.keeps_mass, masses, np.nan)
        weights = change.factors * self._balance.weights(carried)
        unclipped = sample.values[:, :count]
        tracers = give_back(clipped.first(count), unclipped, weights, kept_masses, change.leeway)
        return replace(carried, tracers=tracers)

    @staticmethod
    def _arrived(state: State, columns: Array, move: _Move) -> State:
        """The state of parcels that set out with these `State.columns`."""
        state = state.with_columns(columns)
        if state.density is None or move.log_gains is None:
            return state
        return replace(state, density=state.density * np.exp(move.log_gains))

    def _move(self, time: float, step: float) -> _Move:
        """In a steady flow, all steps of one length are the same move.

        The longest is kept, since that is the run's own, and so is the latest side step.
        """
        length = same_length(step)
        if not self.problem.flow.steady:
            return self._trace(time, length)
        moves = self._steady_moves
        if length not in moves:
            for shorter in sorted(moves)[:-1]:
                del moves[shorter]
            moves[length] = self._trace(0.0, length)
        return moves[length]

    def _trace(self, begin: float, length: float) -> _Move:
        back = self.passages.back(begin, length)
        log_gains = None if back.log_density is None else -back.log_density
        sample = self._samplers.of_step(back.places, begin, begin + length)
        return _Move(back.places, log_gains, sample)


def _allowed(parameters: Parameters, bounds: Array, tracers: Array) -> Array:
    """The range to which the limiter holds tracers with these bounds."""
    if parameters.limiter == "auto":
        return widened(bounds, tracers)
    return bounds
