"""What a method is, and the scheme that it makes of a problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from spheretrans._util.errors import NO_DIGITS
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array, Progress, silent
from spheretrans.methods._findings import BlowUp, Cause, Finding, Refusal
from spheretrans.methods._march import Snapshot, in_parts, march
from spheretrans.methods._passage import Passages
from spheretrans.methods._splitting import Change, Splitting, part_ends
from spheretrans.model import DiscreteProblem, Domain, ReactionError, State, WindError
from spheretrans.operators import Space

_SPARE_PARCELS = 0.05  # for each node, in a scheme that itself traces every node
_BLOWN_UP = 1e6  # times a tracer's first size. This leaves room to study an instability


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The parameters of one way to solve a problem. They are named as the keys of a config are.

    Attributes
    ----------
    step
        The longest time step, in the user's unit. By default the scheme chooses one.
    longest_step
        What that choice may not exceed, in the same unit. It is no key: `make_scheme` sets it.
    """

    step: float | None = None
    longest_step: float = math.inf

    integrators: ClassVar[tuple[str, ...]] = ()
    """The names of the time integrators among which a user may choose."""

    @abstractmethod
    def discretize(self, problem: DiscreteProblem, progress: Progress = silent) -> "Scheme":
        """Build the operators for this problem. `make_scheme` first limits the default step."""

    @abstractmethod
    def interpolator(self, domain: Domain, progress: Progress = silent) -> "Interpolator":
        """Its way from the nodes to any other points, which needs no problem."""

    @abstractmethod
    def peak_bytes(self, nodes: int, tracers: int, only_rotates: bool = False) -> int:
        """About the most memory that a run takes. `Problem.only_rotates` may lessen it."""

    @property
    def dense(self) -> bool:
        """Whether it holds matrices of n by n."""
        return False

    def takes_steps(self, problem: DiscreteProblem) -> bool:
        """Whether it solves this problem in steps, and not exactly in time."""
        return True

    def with_defaults(self) -> Self:
        """The same method, with each default filled in that follows from its other parameters."""
        return self


class Interpolator:
    """Makes functions on the sphere from values at the nodes, in the order of their domain."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def fit(self, tracers: Array) -> Callable[[Array], Array]:
        """From (n, k) values to a function that takes (m, 3) points to (m, k) values."""
        fit = self.space.fit(tracers[self.space.order])
        return lambda points: fit.at(self.space.locate(points))


class Scheme(ABC):
    """A problem that is discretised in space, and can be carried forward in time.

    Attributes
    ----------
    interpolator
        As from `Method.interpolator`, on the scheme's own space.
    details
        What the result records of the scheme, beyond its space's algorithm and accuracy.
    settings
        The parameters of the method whose defaults were left to the scheme.
    """

    method: Method

    def __init__(self, problem: DiscreteProblem, space: Space, progress: Progress) -> None:
        self.problem = problem
        self.space = space
        self.interpolator = Interpolator(space)
        self.passages = Passages(problem, space)
        self.progress = progress
        self.details: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}
        self._warnings: list[Finding] = []

    @abstractmethod
    def choose_step(self) -> float | None:
        """The longest step to take, in the user's unit; None if the scheme takes no steps."""

    @abstractmethod
    def advance(self, time: float, state: State, step: float) -> State:
        """The state one step after `time`, by transport alone, and in the space's order."""

    def carry(self, time: float, state: State, step: float, change: Change) -> State:
        """The same, with a `change` of the parcels on the way."""
        state = self.advance(time, state, step)
        return replace(state, tracers=change.factors * state.tracers)

    def confine(self, state: State, masses: Array) -> State:
        """A state that a process has just changed, after any limiter and mass fixer.

        The `masses` are those that its tracers should have.
        """
        return state

    @abstractmethod
    def eigenvalues(self) -> Array:
        """Those of the operator in dq/dt = operator q, at t = 0."""

    def modes(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of that operator, before any stabilisation."""
        raise Refusal(Cause.NO_EIGENVECTORS, "This method gives no eigenvectors.")

    @lazy_property
    def step(self) -> float | None:
        """What `choose_step` gives; None too for a run of no length."""
        return self.choose_step() if self.problem.end else None

    @property
    def facts(self) -> dict[str, Any]:
        """The scalars of the result, as they stand so far."""
        return {"algorithm": self.space.algorithm, "accuracy": self.space.accuracy} | self.details

    @property
    def warnings(self) -> list[Finding]:
        """Why the result may be spoilt, as far as is known yet."""
        if self.space.warning:
            return [Finding(Cause.ROUNDING, self.space.warning), *self._warnings]
        return list(self._warnings)

    @property
    def weakness(self) -> Cause:
        """What would let noise grow in this scheme, if rounding is not to blame."""
        return Cause.WEAK_STABILIZATION

    def why_noise_grows(self) -> Finding:
        """The cause, if it does. Rounding is the cause of any trouble if it is this one."""
        if self.space.warning and self.space.accuracy > NO_DIGITS:
            return Finding(Cause.ROUNDING, self.space.warning)
        return Finding(self.weakness)

    @property
    def spare_parcels(self) -> float:
        """How many parcels can be traced through the whole run in about a tenth of its time."""
        return _SPARE_PARCELS * len(self.space.nodes)

    def snapshots(self, origin: Snapshot | None = None) -> Iterator[Snapshot]:
        """The run after `origin`, or after the start, one step or saved time after another."""
        if self.step is None:
            return iter(())
        problem = self.problem
        origin = origin or self.first_snapshot()
        step = self.step * problem.unit.pace
        if not (problem.processes or problem.is_watched or problem.flow.region):
            return march(self.advance, origin, problem.times, step, self.progress)
        splitting = self.splitting()

        def advance(time: float, state: State, length: float) -> State:
            ends = part_ends(problem, time, time + length, step)
            return in_parts(splitting.advance, ends, replace(state, courses=()), length)

        return march(advance, origin, problem.times, step, self.progress)

    def first_snapshot(self) -> Snapshot:
        """The start. A scheme with a limiter gives it its bounds."""
        return Snapshot(0.0, self.problem.start.reordered(self.space.order), steps=0)

    def splitting(self) -> Splitting:
        """Its steps, with the processes."""
        return Splitting(self)

    def states(self, snapshots: Iterable[Snapshot] | None = None) -> Iterator[State]:
        """The state at each of the problem's times, with the nodes in the problem's order.

        They are picked from the `snapshots` of a whole run, which by default are made anew. If the
        solution grows beyond all reason, or a reaction or the wind fails, `BlowUp` is raised.
        """
        yield self.problem.start
        problem_order = np.argsort(self.space.order)
        try:
            for snapshot in snapshots or self.snapshots():
                self._stop_if_blown_up(snapshot)
                if snapshot.is_save:
                    yield snapshot.state.reordered(problem_order)
        except ReactionError as error:
            time = self.problem.unit.show(error.time)
            raise BlowUp(f"At t = {time} the reaction {error}") from None
        except WindError as error:
            raise BlowUp(str(error)) from None

    def _stop_if_blown_up(self, snapshot: Snapshot) -> None:
        """Exact transport keeps the bounds of a tracer. NaN counts as beyond them too."""
        problem = self.problem
        state = snapshot.state
        sizes = np.maximum(state.tracers.max(axis=0), -state.tracers.min(axis=0))
        if (sizes <= _BLOWN_UP * (problem.sizes + state.added_size)).all():
            return
        blow_up = BlowUp(
            f"The solution blew up: by t = {problem.unit.show(snapshot.time)} it was over "
            f"{_BLOWN_UP:,.0f} times its first size, as noise has grown."
        )
        blow_up.finding = self.why_noise_grows()
        raise blow_up
