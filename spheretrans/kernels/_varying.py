"""An epsilon for each node: the rules that give them, and the expansion of a kernel with them.

The kernel about node j has coefficients c_l(epsilon_j) of its own. They are written as

    c_l(epsilon_j) = a_j c_l(largest epsilon) grading[j, l].

Scaling a kernel does not change the span, so the factors a_j are dropped. RBF-QR then goes on as
for the largest epsilon, with each harmonic of degree l at node j multiplied by grading[j, l].

The a_j are chosen to make the grading 1 at the highest degree that the nodes resolve. The flatter a
node, the more it then weighs in the lower degrees, and the sooner a pivoted factorisation spends it
on them, where it cannot drown another node's high degrees.

Source: Piret (2007), "Analytical and Numerical Advances in Radial Basis Functions", section 5.1.1.
"""

from typing import Self

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.kernels._kernel import Expansion
from spheretrans.kernels._legendre import LegendreSeries, addition_weights, laplacian_weights
from spheretrans.kernels._smooth import NEGLIGIBLE_TERM, SeriesKernel

SHAPES = ("constant", "nearest-neighbor", "offset", "random")
NORMALIZATIONS = ("smallest", "largest")

# Stands in for epsilon = 0. The flat limit depends on the ratios of the epsilons, which 0 loses.
# A flatter one changes no digit, but would underflow.
_FLAT = 1e-20


def node_epsilons(
    nodes: Array, shape: str, epsilon: float, normalization: str, offset: float, seed: int
) -> Array:
    """epsilon_j = offset + epsilon f_j for each node (Piret 2007, sections 5.2.3 and 5.2.5.2).

    For the shape "random", the factor f_j is uniform from 0 to 1, and drawn from `seed`. For the
    others it goes as one over the distance to the nearest other node, so that kernels are narrow
    where the nodes are dense. `normalization` says which f_j is then 1.
    """
    if shape == "random":
        factors = 1 - np.random.default_rng(seed).random(len(nodes))  # never 0
    else:
        factors = _closeness(nodes, normalization)
    return offset + max(epsilon, _FLAT) * factors


def _closeness(nodes: Array, normalization: str) -> Array:
    """One over the distance to the nearest node, with the smallest or the largest made 1."""
    if len(nodes) < 2:
        return np.ones(1)
    distances, _ = KDTree(nodes).query(nodes, 2)  # the first is to the node itself
    closeness = 1 / distances[:, 1]
    if normalization == "smallest":
        return closeness / closeness.min()
    return closeness / closeness.max()


class VaryingExpansion:
    """The series of the kernel about each of n nodes.

    Parameters
    ----------
    ratios
        c_(l+1) / c_l, with a row for each node, for as long as any tail matters.
    most_peaked
        The node with the largest epsilon.
    level
        The degree at which the grading is 1.
    highest
        The highest degree after which the series may be split.

    Attributes
    ----------
    grading
        Shape (n, highest + 1). It may hold infinities, if the epsilons differ vastly.
    """

    def __init__(self, ratios: Array, most_peaked: int, level: int, highest: int) -> None:
        self._ratios = ratios
        self._ratios_of_largest = ratios[most_peaked]
        with np.errstate(all="ignore"):
            steps = self._ratios[:, :highest] / self._ratios_of_largest[:highest]
            grading = np.ones((len(ratios), highest + 1))
            grading[:, 1:] = np.cumprod(steps, axis=1)
            self.grading = grading / grading[:, [level]]

    @classmethod
    def of(cls, kernel: SeriesKernel, epsilon: Array, level: int, highest: int) -> Self | None:
        """From the shape parameter at each node; or None if some node's kernel has no series."""
        epsilon = epsilon * max(1.0, _FLAT / epsilon.max())
        last_degree = kernel.last_degree(epsilon.max(), highest)
        if last_degree is None:
            return None
        ratios = [kernel.ratios(each, last_degree) for each in epsilon]
        if any(row is None for row in ratios):
            return None
        return cls(np.array(ratios), int(np.argmax(epsilon)), level, highest)

    def split(self, degree: int) -> Expansion:
        """The ratios of the largest epsilon, and every node's own tail after `degree`."""
        first = degree + 1  # the tail's lowest degree
        # Each node's c_l over its own c_degree; and then over a_j c_first of the largest epsilon.
        sizes = np.cumprod(self._ratios[:, degree:], axis=1)
        sizes *= self.grading[:, [degree]] / self._ratios_of_largest[degree]
        weights = addition_weights(sizes, first)
        matters = np.abs(weights) > NEGLIGIBLE_TERM * np.abs(weights[:, :1])
        weights = weights[:, : np.flatnonzero(matters.any(axis=0)).max(initial=-1) + 1]
        from_degree_zero = np.pad(weights, ((0, 0), (first, 0)))
        return Expansion(self._ratios_of_largest[:first], _NodeTails(from_degree_zero))


class _NodeTails:
    """A Legendre series about each node, with a row of `weights` for each."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self.peak = np.abs(weights).sum(axis=1, keepdims=True)

    def values(self, points: Array, nodes: Array) -> Array:
        return self._sum(points, nodes, want_slopes=False)

    def derivatives(self, points: Array, nodes: Array, velocity: Array) -> Array:
        return self._sum(points, nodes, want_slopes=True) * (velocity @ nodes.T)

    def laplacians(self, points: Array, nodes: Array) -> Array:
        return _NodeTails(laplacian_weights(self._weights)).values(points, nodes)

    def _sum(self, points: Array, nodes: Array, *, want_slopes: bool) -> Array:
        by_node = np.empty((len(nodes), len(points)))

        def fill(rows: slice) -> None:
            for j in range(rows.start, rows.stop):
                side = np.copysign(1.0, points @ nodes[j])
                chord = np.linalg.norm(points - side[:, None] * nodes[j], axis=1)
                values, slopes = LegendreSeries(self._weights[j]).sample(chord, side)
                by_node[j] = slopes if want_slopes else values

        over_rows(fill, len(nodes), len(points) * self._weights.shape[1])
        return by_node.T
