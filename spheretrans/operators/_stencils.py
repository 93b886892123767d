"""The space of stencils: a small RBF interpolant through the nodes nearest to each point.

Each stencil is laid flat by stereographic projection from its antipode. That keeps angles and, at
the centre, lengths, so the plane's gradient there is the sphere's. Taken as points in space, a
small stencil would be nearly flat, and polynomials on it nearly dependent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.compiled import compiled
from spheretrans._util.derivatives import Derivative
from spheretrans._util.errors import POOR
from spheretrans._util.lanes import LANES
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array, Progress, silent
from spheretrans.geometry import normalize, tangents, to_lonlat
from spheretrans.nodes import bisection_order, project
from spheretrans.operators._laplacian import sparse_laplacian
from spheretrans.operators._space import Laplacian
from spheretrans.stencils import Polyharmonic, StencilKernel, in_batches, review

_VALUE = Derivative.named((0, 0), 2)
_GRADIENT = [Derivative.named((1, 0), 2), Derivative.named((0, 1), 2)]
_NODES_PER_TARGET = 14  # so that the points that share a stencil stay near its middle


class StencilSpace:
    """A `Space` of stencils with `size` nodes each, whose operators are sparse."""

    def __init__(self, nodes: Array, size: int, kernel: StencilKernel) -> None:
        self.order = bisection_order(nodes, LANES)
        self.nodes = nodes[self.order]
        self.size = size
        self.kernel = kernel
        self.algorithm = "phs" if isinstance(kernel, Polyharmonic) else "rbf-ga"
        self.accuracy = 0.0
        self.warning: str | None = None
        self._tree = KDTree(self.nodes, balanced_tree=False)

    def fit(self, values: Array) -> "StencilFit":
        return StencilFit(values)

    def interpolate(self, values: Array, points: Array) -> Array:
        return self.fit(values).at(self.locate(points))

    @lazy_property
    def laplacian(self) -> Laplacian:
        return sparse_laplacian(self.nodes)

    def operators(
        self, smoother: Polyharmonic, reach: int, progress: Progress = silent
    ) -> tuple[Array, Array]:
        """The (n, size) nodes of each node's stencil, and (n, 3, size) weights on them.

        Two rows give the derivatives along `geometry.tangents`. The third, of 1-norm 1, gives
        roughness: how far the node's value is above what the `smoother` interpolates from the rest
        of the `reach` nearest nodes. That acts as a high power of the Laplacian, with a positive
        sign.
        """
        count = len(self.nodes)
        columns = np.empty((count, self.size), np.uint32)
        weights = np.zeros((count, 3, self.size))

        def fill(rows: slice) -> Array:
            columns[rows], offsets = self._flatten(self.nodes[rows])
            weights[rows, :2], errors = self._gradient_weights(offsets)
            weights[rows, 2, :reach] = _roughness_weights(smoother, offsets[:, :reach])
            return errors

        self._review(in_batches(fill, count, self.size, progress), self.nodes)
        return columns, weights

    def locate(self, points: Array) -> "StencilWeights":
        """The weights at the points. A few that lie together share a stencil and its solve."""
        group = 1
        if len(points) >= len(self.nodes):
            group = max(1, self.size // _NODES_PER_TARGET)
        order = bisection_order(points, group)
        whole_groups = np.pad(order, (0, -len(order) % group), "edge")
        targets = points[whole_groups].reshape(-1, group, 3)
        centers = normalize(targets.sum(axis=1))
        columns = np.empty((len(targets), self.size), np.uint32)
        weights = np.empty((len(targets), group, self.size))

        def fill(rows: slice) -> Array:
            columns[rows], offsets = self._flatten(centers[rows])
            members = targets[rows].reshape(-1, 3)
            groups = np.arange(len(members)).reshape(-1, group)
            flat_targets = project(members, groups, centers[rows], *tangents(centers[rows]))
            weights[rows], errors = self.kernel.weights(offsets, flat_targets, [_VALUE] * group)
            weights[rows, :, 0] += 1 - weights[rows].sum(axis=2)  # Gaussians would miss constants
            return errors

        self._review(in_batches(fill, len(targets), self.size), centers)
        return StencilWeights(order, columns, weights)

    def _gradient_weights(self, offsets: Array) -> tuple[Array, Array]:
        """The weights at the middle of each flat stencil, and their rounding errors."""
        middle = np.zeros((len(offsets), len(_GRADIENT), 2))
        weights, errors = self.kernel.weights(offsets, middle, _GRADIENT)
        weights[:, :, 0] -= weights.sum(axis=2)  # Gaussians would miss constants
        return weights, errors

    def _flatten(self, centers: Array) -> tuple[Array, Array]:
        """The nodes nearest to each centre, and their places in its plane."""
        _, nearest = self._tree.query(centers, self.size)
        nearest = nearest.reshape(-1, self.size)
        return nearest, project(self.nodes, nearest, centers, *tangents(centers))

    def _review(self, errors: Array, centers: Array) -> None:
        """Take the rounding errors of the stencils about these centres into account."""

        def where(row: int) -> str:
            lon, lat = to_lonlat(centers[row])
            return f"the point at longitude {lon:.4g}, latitude {lat:.4g}"

        self.warning = review(errors, self.kernel, where) or self.warning
        self.accuracy = max(self.accuracy, float(errors.max()))


@dataclass(frozen=True)
class StencilWeights:
    """Takes fields at the nodes, a column each, to fields at some points.

    Attributes
    ----------
    order
        The points, listed group by group.
    columns
        Shape (groups, size): the stencil of each group.
    weights
        Shape (groups, points in a group, size).
    """

    order: Array
    columns: Array
    weights: Array
    nearest = None

    def __call__(self, fields: Array) -> Array:
        out = np.empty((len(self.order), fields.shape[1]))
        _interpolate(self.order, self.columns, self.weights, np.ascontiguousarray(fields), out)
        return out


@dataclass(frozen=True)
class StencilFit:
    """Stencils are solved for the points, so their fit is just the (n, k) values."""

    values: Array
    roughness = None

    def at(self, located: StencilWeights) -> Array:
        return located(self.values)


def _roughness_weights(smoother: Polyharmonic, offsets: Array) -> Array:
    """For each stencil, weights of 1-norm 1 that are positive at its first node."""
    middle = np.zeros((len(offsets), 1, 2))
    weights, errors = smoother.weights(offsets, middle, [None])
    rows = weights[:, 0]
    failed = ~(errors < POOR)
    rows[failed] = 1
    rows /= np.copysign(np.abs(rows).sum(axis=1), rows[:, 0])[:, None]
    if smoother.degree == 0:
        rows[failed] = 0
    elif failed.any():  # as on a grid, whose stencils may not carry the degree
        lower = Polyharmonic(min(smoother.power, 3), smoother.degree - 1)
        rows[failed] = _roughness_weights(lower, offsets[failed])
    return rows


@compiled(fastmath={"reassoc", "contract"})
def _interpolate(order: Array, columns: Array, weights: Array, fields: Array, out: Array) -> None:
    for i in range(len(order)):
        stencil, member = divmod(i, weights.shape[1])
        for field in range(fields.shape[1]):
            total = 0.0
            for j in range(columns.shape[1]):
                total += weights[stencil, member, j] * fields[columns[stencil, j], field]
            out[order[i], field] = total
