"""Settling and vertical diffusion, which act within each column of air.

Let rho be the density of the air, w the speed at which a tracer falls through it, and K its
vertical diffusivity. The tracer's downward flux, times g, is

    F = rho g w q - (rho g)^2 K dq/dp,    and    dq/dt = -dF/dp.

Nothing diffuses through a lid, the air above the top is clean, and what falls through the bottom is
gone. Each layer gains the difference of F at its two edges, so no mass is lost on the way.

The first term is taken at an edge by the upwind formula of order 7, and of lower orders near the
bottom (Shu 1998, Lecture Notes in Mathematics 1697, 325-432). The second has centred differences of
order 4, with the levels mirrored in the lids. That makes dq/dt = A q, with one small matrix A for
all columns, and its exponential takes a step of any length.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.vertical import Levels

# By the number of levels below an edge: the weights of levels about it, which end with those.
_UPWIND = (
    np.array([2, -7, 11]) / 6,
    np.array([-1, 5, 2]) / 6,
    np.array([2, -13, 47, 27, -3]) / 60,
    np.array([-3, 25, -101, 319, 214, -38, 4]) / 420,
)
_SLOPE = np.array([1, -27, 27, -1]) / 24  # at an edge, from two levels on either side
_KEPT = 8  # exponentials


@dataclass(frozen=True)
class Column:
    """What happens to one tracer on these levels.

    Attributes
    ----------
    speed, diffusivity
        w and K, in metres and the flow's own unit of time.
    is_adjoint
        Whether the tracer is the response of a receptor, which rises where a tracer would fall.
    """

    levels: Levels
    speed: float
    diffusivity: float
    is_adjoint: bool = False
    _steps: dict[tuple[float, float], tuple[Array, Array]] = field(
        default_factory=dict, compare=False, init=False
    )

    @lazy_property
    def matrix(self) -> Array:
        """A."""
        gains = self._by_settling() + self._by_diffusion()
        return (gains.T if self.is_adjoint else gains) / np.diff(self.levels.edges)[:, None]

    @lazy_property
    def fallout(self) -> Array:
        """Shape (levels,): what leaves the bottom is as if each level decayed at this rate."""
        return self._fluxes()[-1] / np.diff(self.levels.edges)

    def after(self, values: Array, length: float) -> Array:
        """Values of shape (levels, n), after so long."""
        return self._without_ripples(values, self._propagators(length, 0.0)[0] @ values)

    def after_release(self, values: Array, length: float, decay_rate: float) -> Array:
        """The same for what is left of a release that came at an even rate in that time."""
        return self._without_ripples(values, self._propagators(length, decay_rate)[1] @ values)

    def _propagators(self, length: float, decay_rate: float) -> tuple[Array, Array]:
        """exp(h B) with B = A - lambda, and the mean of exp(t A) by the weights exp(-lambda t)."""
        if (length, decay_rate) not in self._steps:
            if len(self._steps) == _KEPT:
                self._steps.clear()
            identity = np.eye(self.levels.count)
            exponent = length * (self.matrix - decay_rate * identity)
            both = expm(np.block([[exponent, identity], [0 * identity, 0 * identity]]))
            power, mean = np.hsplit(both[: len(identity)], 2)
            self._steps[length, decay_rate] = power, mean / exprel(-decay_rate * length)
        return self._steps[length, decay_rate]

    def _without_ripples(self, values: Array, later: Array) -> Array:
        """The formulas make those at a sharp edge.

        In a column that had no negative value, any below 0 are cut off, and the rest is scaled to
        make up for that.
        """
        shares = self.levels.shares
        non_negative = np.flatnonzero(values.min(axis=0) >= 0)
        positive = np.maximum(later[:, non_negative], 0)
        masses = np.maximum(shares @ later[:, non_negative], 0)
        if not self.is_adjoint:
            masses = np.minimum(masses, shares @ values[:, non_negative])
        masses_after_cut = np.maximum(shares @ positive, np.finfo(float).tiny)
        later[:, non_negative] = positive * masses / masses_after_cut
        return later

    def _fluxes(self) -> Array:
        """Shape (edges, levels): from the values to the first term of F."""
        count = self.levels.count
        fluxes = np.zeros((count + 1, count))
        for edge in range(1, count + 1):
            below = min(count - edge, len(_UPWIND) - 1)
            weights = _UPWIND[below][-(edge + below) :]
            if count < len(_UPWIND[0]):  # too few for any but the level above
                below, weights = 0, np.ones(1)
            fluxes[edge, edge + below - len(weights) : edge + below] = weights
        return fluxes * self.speed * self.levels.atmosphere.pascals_per_metre(self.levels.pressures)

    def _by_settling(self) -> Array:
        return -np.diff(self._fluxes(), axis=0)

    def _by_diffusion(self) -> Array:
        """In this form the matrix is symmetric, so that no mode can grow."""
        levels = self.levels
        mirrored = np.pad(np.eye(levels.count), [(2, 2), (0, 0)], mode="symmetric")
        about_edges = np.lib.stride_tricks.sliding_window_view(mirrored, len(_SLOPE), axis=0)
        slopes = about_edges[1:-1] @ _SLOPE
        squares = levels.atmosphere.pascals_per_metre(levels.edges[1:-1]) ** 2
        conductances = self.diffusivity * squares / np.diff(levels.pressures)
        return -slopes.T @ (conductances[:, None] * slopes)
