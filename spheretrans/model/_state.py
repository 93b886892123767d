"""What a method carries from one time to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from spheretrans._util.types import Array


@dataclass(frozen=True)
class Budget:
    """What has changed each tracer's mass. Each part has shape (tracers,), or is a plain 0.

    Attributes
    ----------
    emitted, removed
        What sources have added, and what decay has taken.
    exchanged
        What was gained by reactions, and by diffusion where the density varies.
    """

    emitted: Array | float = 0.0
    removed: Array | float = 0.0
    exchanged: Array | float = 0.0

    def __add__(self, other: "Budget") -> "Budget":
        return Budget(
            self.emitted + other.emitted,
            self.removed + other.removed,
            self.exchanged + other.exchanged,
        )

    def applied_to(self, masses: Array) -> Array:
        """What becomes of these masses."""
        return masses + self.emitted - self.removed + self.exchanged


@dataclass(frozen=True)
class State:
    """The solution at one time.

    Attributes
    ----------
    tracers
        Shape (nodes, tracers): the mixing ratio of each tracer.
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
    """

    tracers: Array
    density: Array | None = None
    bounds: Array | None = None
    budget: Budget = Budget()
    added_size: Array | float = 0.0

    def parts(self) -> dict[str, Any]:
        """Its arrays by name, with those of the budget. It leaves out any that is None."""
        parts = vars(self) | vars(self.budget)
        del parts["budget"]
        return {name: part for name, part in parts.items() if part is not None}

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any]) -> Self:
        """The state whose `parts` these are."""
        own = dict(parts)
        budget = Budget(*(own.pop(field.name) for field in fields(Budget)))
        return cls(**own, budget=budget)

    def reordered(self, rows: Array) -> Self:
        """The same state with its nodes in another order."""
        if self.density is None:
            return replace(self, tracers=self.tracers[rows])
        return replace(self, tracers=self.tracers[rows], density=self.density[rows])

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
        """The mass of fluid in each node's cell. A tracer's mass is its sum with these weights."""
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


def range_of(fields: Array) -> Array:
    """The least and the greatest value of fields of shape (nodes, k), as `State.bounds`."""
    return np.array([[field.min(), field.max()] for field in fields.T]).T
