"""The areas of the Voronoi cells of even nodes, each from its nearest neighbours alone.

That takes a quarter of the time of the convex hull, and shares out among threads.

Project the sphere from its centre on the plane that touches it at the node n, with axes e_1, e_2.
Great circles become lines, and the side of n against a neighbour at n + d is the half plane

    (d . e_1) x + (d . e_2) y <= |d|^2 / 2.

The cell is what all these leave. A node at the chord D or beyond cannot cut within the radius
D / sqrt(4 - D^2). So a cell that lies within that radius for its farthest neighbour is complete.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.nodes._neighbors import nearest_rows, tree_of

_NEIGHBORS = 11  # with the node itself: enough to complete the cells of the usual even nodes
_TRIAL = 500  # nodes that are tried first, so that little is wasted on uneven ones
_WORK_PER_CELL = 2000


def even_cell_areas(nodes: Array) -> Array | None:
    """The area of each node's cell; None if the nodes are too uneven for this way."""
    nodes = np.ascontiguousarray(nodes, float)
    tree = tree_of(nodes)

    def areas_of(points: Array) -> Array:
        neighbors = nearest_rows(tree, points, _NEIGHBORS)
        areas = np.empty(len(points))
        over_rows(
            lambda rows: _fill_areas(nodes, neighbors[rows], areas[rows]),
            len(points),
            _WORK_PER_CELL,
        )
        return areas

    if not areas_of(nodes[:: 1 + len(nodes) // _TRIAL]).all():
        return None
    areas = areas_of(nodes)
    return areas if areas.all() else None


@compiled(error_model="numpy")
def _fill_areas(nodes: Array, neighbors: Array, areas: Array) -> None:
    """Each row of `neighbors` begins with its own node. A cell that is not complete gets 0."""
    count = neighbors.shape[1]
    # A cut adds at most one corner. It reads one polygon of the two, and writes the other.
    polygons = np.empty((2, 4 + count, 2))
    offsets = np.empty((count, 3))  # d . e_1, d . e_2 and |d|^2 / 2
    for row in range(len(neighbors)):
        x = nodes[neighbors[row, 0], 0]
        y = nodes[neighbors[row, 0], 1]
        z = nodes[neighbors[row, 0], 2]
        # The axes are those of Duff et al. 2017, "Building an orthonormal basis, revisited".
        sign = math.copysign(1.0, z)
        a = -1 / (sign + z)
        for j in range(1, count):
            dx = nodes[neighbors[row, j], 0] - x
            dy = nodes[neighbors[row, j], 1] - y
            dz = nodes[neighbors[row, j], 2] - z
            offsets[j, 0] = dx + sign * x * (a * (x * dx + y * dy) - dz)
            offsets[j, 1] = sign * dy + y * (a * (x * dx + y * dy) - dz)
            offsets[j, 2] = (dx * dx + dy * dy + dz * dz) / 2

        if offsets[1, 2] == 0:  # no line parts a node from its repeat
            areas[row] = 0.0
            continue

        radius = math.sqrt(offsets[-1, 2] / (2 - offsets[-1, 2]))
        for corner, (right, up) in enumerate(((1, 1), (-1, 1), (-1, -1), (1, -1))):
            polygons[0, corner, 0] = right * radius
            polygons[0, corner, 1] = up * radius
        corners = 4
        for j in range(1, count):
            corners = _cut(polygons, j % 2, corners, offsets[j, 0], offsets[j, 1], offsets[j, 2])
        areas[row] = _area(polygons, (count - 1) % 2, corners, radius)


@compiled(inline="always")
def _cut(polygons: Array, new: int, corners: int, a: float, b: float, c: float) -> int:
    """Make polygon `new` the part of the other with a x + b y <= c, and count its corners."""
    old = 1 - new
    kept = 0
    last_x = polygons[old, corners - 1, 0]
    last_y = polygons[old, corners - 1, 1]
    last_excess = a * last_x + b * last_y - c
    for corner in range(corners):
        x = polygons[old, corner, 0]
        y = polygons[old, corner, 1]
        excess = a * x + b * y - c
        # Rounding could make a sliver cross the line many times, so the room is checked.
        if (excess > 0) != (last_excess > 0) and kept < polygons.shape[1]:
            share = last_excess / (last_excess - excess)
            polygons[new, kept, 0] = last_x + share * (x - last_x)
            polygons[new, kept, 1] = last_y + share * (y - last_y)
            kept += 1
        if excess <= 0 and kept < polygons.shape[1]:
            polygons[new, kept, 0] = x
            polygons[new, kept, 1] = y
            kept += 1
        last_x = x
        last_y = y
        last_excess = excess
    return kept


@compiled(inline="always")
def _area(polygons: Array, which: int, corners: int, radius: float) -> float:
    """On the sphere, by the formula in `_quadrature`; 0 if a corner reaches the radius."""
    area = 0.0
    last_x = polygons[which, corners - 1, 0]
    last_y = polygons[which, corners - 1, 1]
    last_length = math.sqrt(1 + last_x**2 + last_y**2)
    for corner in range(corners):
        x = polygons[which, corner, 0]
        y = polygons[which, corner, 1]
        if x**2 + y**2 >= radius**2:
            return 0.0
        length = math.sqrt(1 + x**2 + y**2)
        denominator = (1 + length) * (1 + last_length) + x * last_x + y * last_y
        area += 2 * math.atan((last_x * y - last_y * x) / denominator)
        last_x = x
        last_y = y
        last_length = length
    return area
