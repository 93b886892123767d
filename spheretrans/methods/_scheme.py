"""What every method makes of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.lazy import lazy_property
from spheretrans._util.types import Array, Progress
from spheretrans.methods._blow_up import failed_reaction, failed_wind, stop_if_blown_up
from spheretrans.methods._march import Snapshot, in_parts, march
from spheretrans.methods._splitting import Splitting, part_ends
from spheretrans.model import Problem, ReactionError, State, WindError
from spheretrans.operators import Space

if TYPE_CHECKING:
    from spheretrans.methods._method import Method

_SPARE_PARCELS = 0.05  # for each node, in a scheme that itself traces every node
_RUINOUS_ROUNDING = 0.1  # relative, in the operator
GUARDED = 'method.kind = "semi-lagrangian" and no other method key'
"""The way out that every flow and node set has, in the words of a message."""


class Scheme(ABC):
    """A problem that is discretised in space, and can be carried forward in time.

    Attributes
    ----------
    details
        What the result records of the scheme, beyond its space's algorithm and accuracy.
    settings
        The parameters of the method whose defaults were left to the scheme.
    """

    method: "Method"

    def __init__(self, problem: Problem, space: Space, progress: Progress) -> None:
        self.problem = problem
        self.space = space
        self.progress = progress
        self.details: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}
        self._warnings: list[str] = []

    @abstractmethod
    def choose_step(self) -> float | None:
        """The longest step to take, in the user's unit; None if the scheme takes no steps."""

    @abstractmethod
    def advance(self, time: float, state: State, step: float) -> State:
        """The state one step after `time`, by transport alone, and in the space's order."""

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
        raise InputError('Eigenvectors are drawn for method.kind = "global". Leave out --modes.')

    @lazy_property
    def step(self) -> float | None:
        """What `choose_step` gives; None too for a run of no length."""
        return self.choose_step() if self.problem.end else None

    @property
    def facts(self) -> dict[str, Any]:
        """The scalars of the result, as they stand so far."""
        return {"algorithm": self.space.algorithm, "accuracy": self.space.accuracy} | self.details

    @property
    def warnings(self) -> list[str]:
        """Why the result may be spoilt, as far as is known yet. Each is for a warning."""
        if self.space.warning:
            return [self.space.warning, *self._warnings]
        return list(self._warnings)

    @property
    def is_spoilt_by_rounding(self) -> bool:
        """Whether rounding alone explains any trouble. The space's warning then has the cure."""
        return bool(self.space.warning) and self.space.accuracy > _RUINOUS_ROUNDING

    @property
    def advice_on_noise(self) -> str:
        """What to change if noise grows."""
        return f"Use {GUARDED}: its limiter stops that."

    @property
    def advice_on_mass(self) -> str:
        """What keeps the mass."""
        return 'To keep the mass, use method.kind = "semi-lagrangian" with mass_fixer = true.'

    @property
    def spare_parcels(self) -> float:
        """How many parcels can be traced through the whole run in about a tenth of its time."""
        return _SPARE_PARCELS * len(self.problem.nodes)

    def snapshots(self, origin: Snapshot | None = None) -> Iterator[Snapshot]:
        """The run after `origin`, or after the start, one step or saved time after another."""
        if self.step is None:
            return iter(())
        problem = self.problem
        origin = origin or Snapshot(0.0, problem.start.reordered(self.space.order), steps=0)
        step = self.step * problem.unit.pace
        if not problem.processes:
            return march(self.advance, origin, problem.times, step, self.progress)
        splitting = self.splitting()

        def advance(time: float, state: State, length: float) -> State:
            ends = part_ends(problem, time, time + length, step)
            return in_parts(splitting.advance, ends, state, length)

        return march(advance, origin, problem.times, step, self.progress)

    def splitting(self) -> Splitting:
        """Its steps, with the processes."""
        return Splitting(self.problem, self.space, self.advance, self.confine)

    def states(self, snapshots: Iterable[Snapshot] | None = None) -> Iterator[State]:
        """The state at each of the problem's times, with the nodes in the problem's order.

        They are picked from the `snapshots` of a whole run, which by default are made anew. If the
        solution grows beyond all reason, or a reaction or the wind fails, `BlowUp` is raised.
        """
        yield self.problem.start
        problem_order = np.argsort(self.space.order)
        advice = self.advice_on_noise
        if self.is_spoilt_by_rounding:
            advice = f"The cause is rounding. {self.space.warning}"
        try:
            for snapshot in snapshots or self.snapshots():
                stop_if_blown_up(self.problem, snapshot.state, snapshot.time, advice)
                if snapshot.steps is None:
                    yield snapshot.state.reordered(problem_order)
        except ReactionError as error:
            raise failed_reaction(self.problem, error) from None
        except WindError as error:
            raise failed_wind(error) from None

    def interpolate(self, tracers: Array, points: Array) -> Array:
        """From (n, k) values at the problem's nodes to (m, k) values at the points."""
        return self.space.interpolate(tracers[self.space.order], points)
