"""Finding the centre and the node that are nearest to each of some points."""

import math
from typing import NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.lanes import LANES, if_less, least_of_lanes, splat, view
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.operators.patches._layout import PatchLayout, along, flattened

# The search for a point's patch starts from that of the point before, except at the head of each
# block. Threads take whole blocks, so that not even a tie depends on how many there are.
_BLOCK = 256
_CENTRAL = 0.3  # within this squared radius, the nearest node is in the inner half of the patch
_FEW_VECTORS = 6  # a patch of so few is searched whole

# One minimum finds the nearest node, if a float holds both its distance and its rank. Adding and
# taking off _ROUNDER makes the magnified distance a multiple of _RANKS, to which the rank is added.
_RANKS = 1024
_ROUNDER = _RANKS * 2.0**52
_MAGNIFIER = 2.0**50
_LANE_NUMBERS = np.arange(LANES, dtype=float)[None]


class PatchPoints(NamedTuple):
    """Points of shape (m, 3), with the patch and the node nearest to each.

    On levels they also have `ranks`, as from `Levels.ranks`.
    """

    points: Array
    patches: Array
    nearest: Array
    ranks: Array | None = None


def locate(layout: PatchLayout, points: Array) -> PatchPoints:
    """It is quickest if points that lie together come together."""
    points = np.ascontiguousarray(points, float)
    patches = np.empty(len(points), np.uint32)
    nearest = np.empty(len(points), np.uint32)

    def fill(blocks: slice) -> None:
        rows = slice(blocks.start * _BLOCK, blocks.stop * _BLOCK)
        _find_patches(layout, points[rows], patches[rows])
        _find_nodes(layout, points[rows], patches[rows], nearest[rows])

    over_rows(fill, math.ceil(len(points) / _BLOCK), 200 * _BLOCK)
    return PatchPoints(points, patches, nearest)


@compiled(fastmath={"contract"})
def _find_patches(layout: PatchLayout, points: Array, patches: Array) -> None:
    """On Delaunay edges, a walk that always gets nearer ends at the nearest centre."""
    _, frames, _, _, adjacent, starts = layout
    best = np.uint32(0)
    for row in range(len(points)):
        point = (points[row, 0], points[row, 1], points[row, 2])
        if row % _BLOCK == 0:
            best = np.uint32(0)
        best_cosine = along(frames, best, 0, point)
        while True:
            here = best
            for edge in range(starts[here], starts[here + 1]):
                cosine = along(frames, adjacent[edge], 0, point)
                if cosine > best_cosine:
                    best_cosine = cosine
                    best = adjacent[edge]
            if best == here:
                break
        patches[row] = best


@compiled(error_model="numpy")
def _find_nodes(layout: PatchLayout, points: Array, patches: Array, nearest: Array) -> None:
    members = layout.members
    frames = layout.frames
    planes = view(layout.planes)
    vectors = planes.shape[2]
    inner_vectors = max(vectors // 2 + 1, min(vectors, _FEW_VECTORS))
    # Each of three short loops overlaps its turns, which one long loop would not.
    places = np.empty((len(points), 2))
    for row in range(len(points)):
        point = (points[row, 0], points[row, 1], points[row, 2])
        places[row, 0], places[row, 1] = flattened(frames, patches[row], point)
    for row in range(len(points)):
        patch = patches[row]
        x, y = places[row, 0], places[row, 1]
        least = splat(math.inf)
        ranks = view(_LANE_NUMBERS)[0]
        for vector in range(inner_vectors if x * x + y * y < _CENTRAL else vectors):
            across = planes[patch, 0, vector] - x
            up = planes[patch, 1, vector] - y
            marked = (across * across + up * up) * _MAGNIFIER + _ROUNDER - _ROUNDER + ranks
            least = if_less(marked, least, marked, least)
            ranks += LANES
        places[row, 0] = least_of_lanes(least)
    for row in range(len(points)):
        rank = int(places[row, 0]) % _RANKS
        nearest[row] = members[patches[row], min(rank, members.shape[1] - 1)]
