"""Where the patches lie, and which nodes each holds.

A patch is the `size` nodes nearest to its centre c. They are laid flat by stereographic projection
from -c, which keeps angles: with e_1, e_2 tangent at c, the point p goes to

    (x, y) = (p . e_1, p . e_2) / (1 + p . c) / rim,

where `rim` puts the farthest node on the unit circle.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.compiled import compiled
from spheretrans._util.lanes import LANES, allocate
from spheretrans._util.types import Array
from spheretrans.geometry import tangents
from spheretrans.nodes import bisection_order, fibonacci, nearest_rows, triangles

Point: TypeAlias = tuple[float, float, float]

OVERLAP = 4.75
"""The patches that hold a node. Time and memory grow with it; at 4, noise grows by 7% a step."""

_CORE = 0.45  # the share of a patch's nodes that may not be centres; it gives about that overlap
_FEW_CENTERS = 12  # up to this many, every centre counts as adjacent to every other


class PatchLayout(NamedTuple):
    """The patches on a set of nodes.

    Attributes
    ----------
    members
        Shape (patches, size): the nodes of each, nearest first.
    frames
        Shape (patches, 3, 3): the rows are c, e_1 / rim and e_2 / rim.
    radii
        Shape (patches,): the chord from the centre to the farthest node.
    planes
        Shape (patches, 2, vectors, LANES): x and y of the nodes. The last one fills spare lanes.
    adjacent, starts
        The centres that share a Delaunay edge with centre i are adjacent[starts[i]:starts[i + 1]].
    """

    members: Array
    frames: Array
    radii: Array
    planes: Array
    adjacent: Array
    starts: Array


def even_centers(count: int, size: int) -> Array:
    """Centres for so many evenly spread nodes."""
    centers = fibonacci(max(math.ceil(count * OVERLAP / size), 2))
    return centers[bisection_order(centers, LANES)]


def following_centers(tree: KDTree, size: int) -> Array:
    """Centres that follow the density: each node is one, unless it is in an earlier one's core."""
    nodes = tree.data
    core_size = math.ceil(_CORE * size)
    covered = np.zeros(len(nodes), bool)
    chosen = []
    for node in range(len(nodes)):
        if not covered[node]:
            chosen.append(node)
            covered[tree.query(nodes[node], core_size)[1]] = True
    return nodes[chosen]


def lay_out(tree: KDTree, centers: Array, size: int) -> PatchLayout:
    """The patches of `size` of the tree's nodes about these centres."""
    nodes = tree.data
    members = nearest_rows(tree, centers, size)
    # A patch of one node has no extent, and any radius serves.
    radii = np.linalg.norm(nodes[members[:, -1]] - centers, axis=1).clip(1e-12, 1.999)
    rims = radii / np.sqrt(4 - radii**2)
    first, second = tangents(centers)
    frames = np.stack([centers, first / rims[:, None], second / rims[:, None]], axis=1)
    planes = allocate(len(centers), 2, math.ceil(size / LANES))
    _flatten(nodes, members, frames, planes.reshape(len(centers), 2, -1))
    return PatchLayout(members, frames, radii, planes, *_adjacency(centers))


def _adjacency(centers: Array) -> tuple[Array, Array]:
    count = len(centers)
    corners = triangles(centers) if count > _FEW_CENTERS else np.empty((0, 3), int)
    if len(corners):
        # The triangles all run anticlockwise, so each edge comes once in each direction.
        tails = corners.ravel()
        heads = np.roll(corners, 1, axis=1).ravel()
    else:
        tails, heads = np.nonzero(~np.eye(count, dtype=bool))
    by_tail = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[by_tail], np.arange(count + 1))
    return heads[by_tail].astype(np.uint32), starts.astype(np.uint32)


@compiled(inline="always")
def along(frames: Array, patch: int, row: int, point: Point) -> float:
    """The scalar product of a point with one row of a patch's frame."""
    x, y, z = point
    return frames[patch, row, 0] * x + frames[patch, row, 1] * y + frames[patch, row, 2] * z


@compiled(inline="always")
def flattened(frames: Array, patch: int, point: Point) -> tuple[float, float]:
    """A point's x and y in a patch; moved to the rim if beyond it, where polynomials run wild."""
    stretch = 1 / max(1 + along(frames, patch, 0, point), 1e-9)
    x = stretch * along(frames, patch, 1, point)
    y = stretch * along(frames, patch, 2, point)
    squared = x * x + y * y
    if squared > 1:
        return x / math.sqrt(squared), y / math.sqrt(squared)
    return x, y


@compiled(error_model="numpy")
def _flatten(nodes: Array, members: Array, frames: Array, planes: Array) -> None:
    size = members.shape[1]
    for patch in range(len(members)):
        for place in range(planes.shape[2]):
            node = members[patch, min(place, size - 1)]
            point = (nodes[node, 0], nodes[node, 1], nodes[node, 2])
            planes[patch, 0, place], planes[patch, 1, place] = flattened(frames, patch, point)
