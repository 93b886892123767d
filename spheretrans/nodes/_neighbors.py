"""The nodes nearest to some points: finding them on several threads, and laying them flat.

They are laid flat by stereographic projection from the antipode of their centre.
"""

from typing import TYPE_CHECKING

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_BATCH = 2**20  # neighbours asked of the tree at once, which bounds the memory of its answer
_WORK_PER_NEIGHBOR = 200


def tree_of(nodes: Array) -> "KDTree":
    """A k-d tree with the options that build it quickest."""
    from scipy.spatial import KDTree

    return KDTree(nodes, balanced_tree=False, compact_nodes=False)


def nearest_rows(tree: "KDTree", points: Array, count: int) -> Array:
    """Shape (points, count): the rows of the tree's nodes that are nearest to each, in order."""
    rows = np.empty((len(points), count), np.uint32)
    batch = _BATCH // count

    def fill(share: slice) -> None:
        for start in range(share.start, share.stop, batch):
            part = slice(start, min(start + batch, share.stop))
            rows[part] = tree.query(points[part], count)[1].reshape(-1, count)

    over_rows(fill, len(points), _WORK_PER_NEIGHBOR * count)
    return rows


@compiled(error_model="numpy")
def project(points: Array, rows: Array, centers: Array, first: Array, second: Array) -> Array:
    """The points `rows[i]` in the plane at `centers[i]`, whose axes are `first[i]`, `second[i]`.

    With d the chord from the centre, the projection is (d . first, d . second) / (1 - |d|**2 / 4).
    """
    out = np.empty((rows.shape[0], rows.shape[1], 2))
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            along_first = 0.0
            along_second = 0.0
            squared = 0.0
            for axis in range(3):
                chord = points[rows[i, j], axis] - centers[i, axis]
                along_first += chord * first[i, axis]
                along_second += chord * second[i, axis]
                squared += chord**2
            out[i, j, 0] = along_first / (1 - squared / 4)
            out[i, j, 1] = along_second / (1 - squared / 4)
    return out
