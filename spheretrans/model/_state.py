"""What a method carries from one time to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, Self

import numpy as np

from spheretrans._util.types import Array


@dataclass(frozen=True)
class Budget:
    """What has changed each tracer's mass. Each part has shape (tracers,), or is a plain 0.

    Attributes
    ----------
    emitted, removed
        What sources have added, and what decay and settling have taken.
    exchanged
        What was gained by reactions, and by diffusion where the density varies.
    exported
        What has left the region of the wind.
    """

    emitted: Array | float = 0.0
    removed: Array | float = 0.0
    exchanged: Array | float = 0.0
    exported: Array | float = 0.0

    def __add__(self, other: "Budget") -> "Budget":
        return Budget(
            self.emitted + other.emitted,
            self.removed + other.removed,
            self.exchanged + other.exchanged,
            self.exported + other.exported,
        )

    def applied_to(self, masses: Array) -> Array:
        """What becomes of these masses."""
        return masses + self.emitted - self.removed + self.exchanged - self.exported


class Course(Protocol):
    """The tracers within a step that lasts until `end`."""

    @property
    def end(self) -> float: ...

    def at(self, points: Array, time: float) -> Array:
        """Shape (m, tracers): their values at m points. The times of the calls must ascend."""


@dataclass(frozen=True)
class State:
    """The solution at one time. On levels, each of its nodes is a place of the domain.

    Attributes
    ----------
    tracers
        Shape (nodes, tracers): the mixing ratio or the concentration of each tracer.
    density
        Shape (nodes,): that of the fluid, which starts at 1. None if the flow keeps areas.
    bounds
        Shape (2, tracers): the least and the greatest value that each exact tracer can have by this
        time, for a limiter. Transport keeps them. None stands for the range of the start.
    budget
        Since t = 0.
    added_size
        Shape (tracers,), or a plain 0: the most that sources and reactions have added to each
        tracer's magnitude.
    exposure
        Shape (nodes, tracers): the deposit or the footprint so far, if the problem asks for one.
    courses
        Of the parts of the step that has just led here, if the problem has stations. They are not
        among its `parts`, and do not outlast a change of the nodes' order.
    """

    tracers: Array
    density: Array | None = None
    bounds: Array | None = None
    budget: Budget = Budget()
    added_size: Array | float = 0.0
    exposure: Array | None = None
    courses: tuple[Course, ...] = ()

    def parts(self) -> dict[str, Any]:
        """Its arrays by name, with those of the budget. It leaves out any that is None."""
        parts = vars(self) | vars(self.budget)
        del parts["budget"], parts["courses"]
        return {name: part for name, part in parts.items() if part is not None}

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any]) -> Self:
        """The state whose `parts` these are."""
        own = dict(parts)
        budget = Budget(*(own.pop(field.name) for field in fields(Budget)))
        return cls(**own, budget=budget)

    def reordered(self, rows: Array) -> Self:
        """The same state with its nodes in another order."""
        at_nodes = {"tracers": self.tracers, "density": self.density, "exposure": self.exposure}
        moved: dict[str, Any] = {
            name: part[rows] for name, part in at_nodes.items() if part is not None
        }
        return replace(self, **moved, courses=())

    def mixed_with(self, other: "State", taken: Array) -> Self:
        """This state, with all that concerns the tracers that are `taken` from the other."""
        if not taken.any():
            return self
        parts = self.parts()
        for name, others in other.parts().items():
            if name != "density":
                parts[name] = np.where(taken, others, parts[name])
        return self.from_parts(parts)

    def fluid_masses(self, areas: Array) -> Array:
        """The mass of fluid in each node's cell. These weigh a mixing ratio."""
        if self.density is None:
            return areas
        return areas * self.density

    def columns(self) -> Array:
        """All that the flow carries, side by side, for an operator that treats each column alike.

        The density enters as its logarithm, after the tracers. Along a trajectory that changes at
        minus the divergence, so it is a tracer with a source.
        """
        if self.density is None:
            return self.tracers
        return np.column_stack([self.tracers, np.log(self.density)])

    def with_columns(self, columns: Array) -> Self:
        """This state with new values, laid out as `columns` gives them."""
        if self.density is None:
            return replace(self, tracers=columns)
        return replace(self, tracers=columns[:, :-1], density=np.exp(columns[:, -1]))


@dataclass(frozen=True)
class Balance:
    """Weighs tracers on nodes of these `areas`.

    A mixing ratio is weighed by the mass of the fluid, and a concentration by the area alone.
    """

    areas: Array
    are_concentrations: Array

    def weights(self, state: State) -> Array:
        """Shape (nodes, tracers): a tracer's mass is its sum with its column."""
        fluid_masses = state.fluid_masses(self.areas)
        return np.where(self.are_concentrations, self.areas[:, None], fluid_masses[:, None])

    def masses(self, state: State, fields: Array | None = None) -> Array:
        """Those of the state's tracers, or of other fields of their shape."""
        fields = state.tracers if fields is None else fields
        plain = self.areas @ fields
        if state.density is None:
            return plain
        return np.where(self.are_concentrations, plain, state.fluid_masses(self.areas) @ fields)


def support(fields: Array, share: float) -> Array:
    """For each node, whether a field has more than that share of its largest value there."""
    is_held = np.zeros(len(fields), bool)
    for magnitudes in np.abs(fields.T):
        is_held |= magnitudes > share * magnitudes.max()
    return is_held


def with_zero(bounds: Array) -> Array:
    """Bounds as from `range_of`, widened to hold clean air."""
    return range_of(np.vstack([bounds, np.zeros(bounds.shape[1])]))


def range_of(fields: Array) -> Array:
    """The least and the greatest value of fields of shape (nodes, k), as `State.bounds`."""
    return np.array([[field.min(), field.max()] for field in fields.T]).T
