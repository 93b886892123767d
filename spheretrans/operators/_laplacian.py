"""The sparse Laplacian on the sphere, by RBF-FD.

Each node's stencil is laid flat by stereographic projection, which is conformal and true to scale
at the node, so the plane's Laplacian there is the sphere's:

    (L q)_i = the sum over the node's neighbours j of w_ij (q_j - q_i).

Diffusion is stable only if L has no growing mode. On uneven nodes plain stencils give it some, by
rows whose weights are large and of both signs. So a row's diagonal must be *dominant*, in a weak
sense: its magnitude, the sum of the weights, must be a fair share of the sum of their magnitudes.
If any is not, the nodes that crowd others are left out of all stencils but their own. Each row then
takes the highest order at which its diagonal is dominant.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.derivatives import Derivative, polynomial_count
from spheretrans._util.errors import POOR
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.geometry import tangents
from spheretrans.nodes import nearest_rows, project, tree_of, well_separated
from spheretrans.operators._space import Laplacian
from spheretrans.stencils import Polyharmonic, StencilKernel, in_batches

_LAPLACIAN = Derivative.named("laplacian", 2)
# With the first spline, 24 neighbours give a harmonic of degree 8 to 1e-4 on 10,000 nodes. With 32
# that error halves, for a third more time.
_NEIGHBORS = 24
_SPLINES = (
    Polyharmonic(power=9, degree=4),
    Polyharmonic(power=7, degree=3),
    Polyharmonic(power=5, degree=3),
    Polyharmonic(power=3, degree=2),
)
_DOMINANCE = 0.25  # the least share of the diagonal. It is about 0.6 on even nodes
_RING = 6  # the neighbours that lie around a node
_CROWDING = 0.25  # of the distance to the last of those: a nearer node is left out of a stencil
_SPARSE_ERROR = 5e-4  # in the roughest modes; smooth ones fare far better. A tenth costs 15% more


class LaplacianRows(NamedTuple):
    """The rows of L.

    Attributes
    ----------
    columns, weights
        Shape (n, neighbours): each node's neighbours j, and their w_ij.
    is_lowered
        Shape (n,): whether the row could not have the kernel that was asked for.
    is_rough
        Shape (n,): whether no kernel served, so that the row gives only a rough Laplacian.
    """

    columns: Array
    weights: Array
    is_lowered: Array
    is_rough: Array


def sparse_laplacian(nodes: Array) -> Laplacian:
    """That on (n, 3) nodes. It is fastest if neighbours in space are neighbours in their order."""
    # The weights act on differences, so single precision costs no accuracy that matters in a step.
    columns, weights, _, _ = laplacian_rows(nodes, _NEIGHBORS, _SPLINES[0], np.float32)
    # Gershgorin's bound
    radius = np.abs(weights).sum(axis=1) + np.abs(weights.sum(axis=1))
    spare = [(0, 0), (0, _NEIGHBORS - columns.shape[1])]  # on very few nodes
    apply = partial(_apply, np.pad(columns, spare), np.pad(weights, spare))
    return Laplacian(apply, float(radius.max()), _SPARSE_ERROR)


def laplacian_rows(
    nodes: Array, neighbors: int, kernel: StencilKernel, dtype: type = np.float64
) -> LaplacianRows:
    """With so many neighbours in a row, and with that kernel wherever its diagonal is dominant."""
    rows = np.arange(len(nodes))
    columns = _nearest(nodes, rows, neighbors)[:, 1:].copy()
    weights, is_dominant = _weights(nodes, rows, columns, kernel, dtype)
    if is_dominant.all():
        return LaplacianRows(columns, weights, is_lowered=~is_dominant, is_rough=~is_dominant)
    lower = list(_SPLINES)
    if isinstance(kernel, Polyharmonic):
        own_order = (kernel.degree, kernel.power)
        lower = [each for each in _SPLINES if (each.degree, each.power) < own_order]
    return _dominant_rows(nodes, _uncrowded_neighbors(nodes, neighbors), [kernel, *lower], dtype)


def _nearest(nodes: Array, among: Array, neighbors: int) -> Array:
    """For each node, the nearest of these: one more than its neighbours, as one may be itself."""
    tree = tree_of(nodes[among])
    count = min(neighbors, len(among) // 2) + 1
    return among.astype(np.uint32)[nearest_rows(tree, nodes, min(count, len(among)))]


def _uncrowded_neighbors(nodes: Array, neighbors: int) -> Array:
    """Each node's neighbours among those that are well separated, nearest first."""
    nearest = _nearest(nodes, np.flatnonzero(well_separated(nodes)), neighbors)
    ring = nearest[:, min(_RING, nearest.shape[1] - 1)]
    first_distances = np.linalg.norm(nodes[nearest[:, 0]] - nodes, axis=1)
    is_crowding = first_distances <= _CROWDING * np.linalg.norm(nodes[ring] - nodes, axis=1)
    return np.where(is_crowding[:, None], nearest[:, 1:], nearest[:, :-1])


def _dominant_rows(
    nodes: Array, columns: Array, kernels: Sequence[StencilKernel], dtype: type
) -> LaplacianRows:
    """Each row from the first kernel with which its diagonal is dominant."""
    weights: Array = np.zeros(columns.shape, dtype)
    refusals = np.zeros(len(nodes), int)
    rows = np.arange(len(nodes))
    for kernel in kernels:
        weights[rows], is_dominant = _weights(nodes, rows, columns[rows], kernel, dtype)
        rows = rows[~is_dominant]
        refusals[rows] += 1
    # What is left lies at the edge of a hole in the mesh, or the nodes are very few. It is drawn to
    # the mean of its ring, by the formula that is right on a regular one.
    ring = columns[rows, :_RING]
    squared_distances = np.sum((nodes[ring] - nodes[rows, None]) ** 2, axis=(1, 2))
    weights[rows] = 0
    weights[rows, :_RING] = 4 / np.maximum(squared_distances, 1e-20)[:, None]
    return LaplacianRows(
        columns, weights, is_lowered=refusals > 0, is_rough=refusals == len(kernels)
    )


def _weights(
    nodes: Array, rows: Array, columns: Array, kernel: StencilKernel, dtype: type
) -> tuple[Array, Array]:
    """The weights of these nodes' neighbours, and whether each row's diagonal is dominant."""
    weights: Array = np.zeros(columns.shape, dtype)
    if isinstance(kernel, Polyharmonic) and columns.shape[1] < polynomial_count(2, kernel.degree):
        return weights, np.zeros(len(rows), bool)

    def fill(batch: slice) -> Array:
        centers = nodes[rows[batch]]
        stencils = np.column_stack([rows[batch], columns[batch]])
        offsets = project(nodes, stencils, centers, *tangents(centers))
        found, errors = kernel.weights(offsets, np.zeros((len(centers), 1, 2)), [_LAPLACIAN])
        is_sound = errors < POOR
        weights[batch] = np.where(is_sound[:, None], found[:, 0, 1:], 0)
        return errors

    in_batches(fill, len(rows), columns.shape[1] + 1)
    return weights, weights.sum(axis=1) > _DOMINANCE * np.abs(weights).sum(axis=1)


def _apply(columns: Array, weights: Array, values: Array) -> Array:
    fields = np.ascontiguousarray(values.T, float)
    out = np.empty_like(fields)

    def fill(rows: slice) -> None:
        for field, result in zip(fields, out, strict=True):
            _weighted_differences(columns[rows], weights[rows], field, field[rows], result[rows])

    over_rows(fill, len(columns), 3 * columns.shape[1] * len(fields))
    return out.T


@compiled(fastmath={"contract"})
def _weighted_differences(
    columns: Array, weights: Array, field: Array, own: Array, out: Array
) -> None:
    # Two plain sums of fixed length take about half the time of a vectorised one, which gathers.
    for i in range(len(out)):
        central = own[i]
        even = 0.0
        odd = 0.0
        for j in range(0, _NEIGHBORS, 2):
            even += weights[i, j] * (field[columns[i, j]] - central)
            odd += weights[i, j + 1] * (field[columns[i, j + 1]] - central)
        out[i] = even + odd
