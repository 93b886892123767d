"""What a method carries from one time to the next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spheretrans._util.types import Array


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
    emitted, removed
        Shape (tracers,): the mass that sources have added since t = 0, and that decay has taken.
    exchanged
        Likewise: the mass gained by reactions, and by diffusion where the density varies.
    growth
        Likewise: the most that sources and reactions have added to each tracer's magnitude.

    In each of the last four, a plain 0 stands for 0 in every tracer.
    """

    tracers: Array
    density: Array | None = None
    bounds: Array | None = None
    emitted: Array | float = 0.0
    removed: Array | float = 0.0
    exchanged: Array | float = 0.0
    growth: Array | float = 0.0

    def reordered(self, rows: Array) -> Self:
        """The same state with its nodes in another order."""
        if self.density is None:
            return replace(self, tracers=self.tracers[rows])
        return replace(self, tracers=self.tracers[rows], density=self.density[rows])

    def mixed_with(self, other: "State", taken: Array) -> Self:
        """This state, with all that concerns the tracers that are `taken` from the other."""
        if not taken.any():
            return self
        parts = {}
        for name in ("tracers", "bounds", "emitted", "removed", "exchanged", "growth"):
            if getattr(self, name) is not None:
                parts[name] = np.where(taken, getattr(other, name), getattr(self, name))
        return replace(self, **parts)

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
