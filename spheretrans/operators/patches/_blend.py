"""From the coefficients of the patches to values at any points.

The value at a point is a weighted mean over the patch with the nearest centre and the patches
adjacent to that. With r the distance from a centre, over that patch's radius, the weight is

    (1 - (r / REACH)^2)^2  for r < REACH,  and 0 beyond.

Where no patch reaches, as in a hole of a mesh, the nearest one serves alone.

On levels, a point has a field for each of the levels about it. Their coefficients are summed with
the weights of Lagrange's polynomial across those levels.
"""

from typing import Any, NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.lanes import (
    LANES,
    LaneArray,
    allocate,
    inlined_on_lanes,
    quick_sqrt,
    splat,
    sum_of_lanes,
    view,
)
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.operators.patches._algebra import kernel, squared_distance
from spheretrans.operators.patches._layout import PatchLayout, along, flattened
from spheretrans.operators.patches._locate import PatchPoints
from spheretrans.operators.patches._orders import USUAL_SPLINE

REACH = 0.81
"""More blends more patches at a point, which costs time but damps fine features less."""

_LEAST_CLOSENESS = 1e-9  # 1 - (r / REACH)^2 for the nearest patch, however far it is
_STENCIL = 8  # levels. With 6, the test flows err a fifth more, or a third
_LOPSIDED = 6  # near the outermost, where more would magnify ripples
_RECIPROCALS = 1 / np.arange(1.0, _STENCIL + 1)
BLOCK = 64  # points whose patches are listed before any is evaluated, so as to foresee branches

# Lane a of x^a is the product of x, x^2 and x^4, each where its bit is set in a.
_BITS = np.array([[(lane >> bit) & 1 for lane in range(LANES)] for bit in range(3)], float)


class PatchFit(NamedTuple):
    """The interpolants of k fields.

    Attributes
    ----------
    terms
        Of the kernel, as `horner_terms` gives them.
    coefficients
        Shape (patches, k, vectors + degree + 1, LANES). First comes c, laid out as the `planes`.
        Then comes a vector for each power y^b, from the highest, with x^a y^b in lane a.
    roughness
        Shape (fitted nodes, k), with its sign.
    is_solved
        Shape (patches, k): where it is false, the coefficients were left 0.
    """

    layout: PatchLayout
    terms: Array
    coefficients: Array
    roughness: Array
    is_solved: Array

    def at(self, located: PatchPoints) -> Array:
        """The blended values, with shape (points, k)."""
        return self.across_levels(located, self.coefficients.shape[1])

    def across_levels(self, located: PatchPoints, fields: int) -> Array:
        """The same at the points' ranks, if its own are so many fields on each level in turn."""
        return _blended(self, located, fields)


def _blended(fit: PatchFit, located: PatchPoints, fields: int) -> Array:
    layout, terms, coefficients, _, is_solved = fit
    vectors = layout.planes.shape[2]
    values = np.empty((len(located.points), fields))
    inverse_squared_reaches = (REACH * layout.radii) ** -2
    # The length of a tuple is known to the compiler, which saves a fifth of the time. It is not
    # worth compiling again for every power.
    is_usual = len(terms) == USUAL_SPLINE.power // 2 + 1
    horner = tuple(terms) if is_usual else terms

    def fill(rows: slice) -> None:
        values[rows] = 0
        ranks = None if located.ranks is None else located.ranks[rows]
        _blend(
            located.points[rows], located.patches[rows], ranks, layout, inverse_squared_reaches,
            horner, coefficients, is_solved, room_for_pairs(layout),
            allocate(4, coefficients.shape[2]), values[rows],
        )  # fmt: skip

    over_rows(fill, len(values), vectors * LANES * (40 + 10 * fields))
    return values


class PointPatchPairs(NamedTuple):
    """Each point of a block with each patch that reaches it: its weight, and its x and y there."""

    rows: Array
    patches: Array
    weights: Array
    places: Array
    totals: Array
    """The sum of the weights of each point."""


def room_for_pairs(layout: PatchLayout) -> PointPatchPairs:
    """Empty arrays that can hold the pairs of any block."""
    most_pairs = BLOCK * (int(np.diff(layout.starts).max()) + 1)
    return PointPatchPairs(
        rows=np.empty(most_pairs, np.uint32),
        patches=np.empty(most_pairs, np.uint32),
        weights=np.empty(most_pairs),
        places=np.empty((most_pairs, 2)),
        totals=np.empty(BLOCK),
    )


@compiled(error_model="numpy")
def _blend(
    points: Array,
    own_patches: Array,
    ranks: Array | None,
    layout: PatchLayout,
    inverse_squared_reaches: Array,
    terms: Array,
    coefficient_floats: Array,
    is_solved: Array,
    pairs: PointPatchPairs,
    work: Array,
    values: Array,
) -> None:
    planes = view(layout.planes)
    coefficients = view(coefficient_floats)
    squares = view(work)[0]
    distances = view(work)[1]
    kernels = view(work)[2]
    bits = view(_BITS)
    rows, patches, weights, places, _ = pairs
    vectors = planes.shape[2]
    fields = values.shape[1]
    levels = coefficients.shape[1] // fields
    stencils = np.empty((BLOCK, _STENCIL), np.uint64)
    across = np.empty((BLOCK, _STENCIL))
    mixed = view(work)[3]
    for first in range(0, len(points), BLOCK):
        stop = min(first + BLOCK, len(points))
        count = pair_up(points, own_patches, first, stop, layout, inverse_squared_reaches, pairs)
        if ranks is not None:
            _weigh_levels(ranks[first:stop], levels, fields, stencils, across)
        for pair in range(count):
            x = places[pair, 0]
            y = places[pair, 1]
            patch = patches[pair]
            point = rows[pair] - np.uint32(first)
            if ranks is not None:
                is_empty = True
                for level in range(_STENCIL):
                    is_empty &= not is_solved[patch, stencils[point, level]]
                if is_empty:
                    continue
            # Two short loops overlap their turns better than one long one.
            for vector in range(vectors):
                s = squared_distance(planes[patch, 0, vector] - x, planes[patch, 1, vector] - y)
                squares[vector] = s
                distances[vector] = quick_sqrt(s)
            splines = splat(0)  # those of the first field are summed at once
            for vector in range(vectors):
                kernels[vector] = kernel(squares[vector], distances[vector], terms)
                if ranks is None:
                    splines += coefficients[patch, 0, vector] * kernels[vector]

            powers_of_x = splat(1)
            power = x
            for bit in range(3):
                powers_of_x *= bits[bit] * power + (1.0 - bits[bit])
                power *= power

            for field in range(fields):
                own = coefficients[patch, field]
                if ranks is not None:
                    of_patch = coefficients[patch, field:]
                    if across[point, 0] == 1:
                        own = of_patch[stencils[point, 0]]
                    else:
                        own = mixed
                        _mix(of_patch, _row(stencils, point), _row(across, point), mixed)
                if field > 0 or ranks is not None:
                    splines = splat(0)
                    for vector in range(vectors):
                        splines += own[vector] * kernels[vector]
                polynomials = splat(0)
                for vector in range(np.uint64(vectors), np.uint64(len(own))):
                    polynomials = polynomials * y + own[vector]
                value = sum_of_lanes(splines + polynomials * powers_of_x)
                values[rows[pair], field] += weights[pair] * value


@compiled(inline="always")
def _row(table: Array, i: int) -> tuple[Any, ...]:
    """As a tuple, which stays in the registers."""
    first_half = table[i, 0], table[i, 1], table[i, 2], table[i, 3]
    return (*first_half, table[i, 4], table[i, 5], table[i, 6], table[i, 7])


@inlined_on_lanes
def _mix(
    of_patch: LaneArray, fields: tuple[int, ...], weights: tuple[float, ...], out: LaneArray
) -> None:
    """The weighted sum of the coefficients of some of a patch's fields."""
    for vector in range(np.uint64(len(out))):
        total = weights[0] * of_patch[fields[0], vector]
        for level in range(1, _STENCIL):
            total += weights[level] * of_patch[fields[level], vector]
        out[vector] = total


@compiled(error_model="numpy")
def _weigh_levels(ranks: Array, levels: int, fields: int, stencils: Array, weights: Array) -> None:
    """Fill each point's stencil, as the first field on each of its levels, and their weights."""
    for point in range(len(ranks)):
        above = int(ranks[point])
        count = _STENCIL
        if ranks[point] == above:
            count = 1
        elif 2 * min(above + 1, levels - above - 1) < _STENCIL:
            count = min(_LOPSIDED, levels)
        first = min(max(above - (count - 1) // 2, 0), levels - count)
        for a in range(_STENCIL):
            stencils[point, a] = fields * (first + min(a, count - 1))
            weights[point, a] = 0.0
        x = ranks[point] - first
        # Weight a is the product of (x - b) / (a - b) over the b before it, and over those after.
        product = 1.0
        for a in range(count):
            weights[point, a] = product
            product *= (x - a) * _RECIPROCALS[a]
        product = 1.0
        for a in range(count):
            weights[point, count - 1 - a] *= product
            product *= (count - 1 - a - x) * _RECIPROCALS[a]


@compiled(error_model="numpy", fastmath={"contract"})
def pair_up(
    points: Array,
    own_patches: Array,
    first: int,
    stop: int,
    layout: PatchLayout,
    inverse_squared_reaches: Array,
    pairs: PointPatchPairs,
) -> int:
    """List the pairs of these points, and return how many there are."""
    _, frames, _, _, adjacent, starts = layout
    rows, patches, weights, places, totals = pairs
    count = np.uint64(0)
    for row in range(np.uint64(first), np.uint64(stop)):
        point = (points[row, 0], points[row, 1], points[row, 2])
        own = own_patches[row]
        closeness = 1 - (2 - 2 * along(frames, own, 0, point)) * inverse_squared_reaches[own]
        total = max(closeness, _LEAST_CLOSENESS) ** 2
        rows[count] = row
        patches[count] = own
        weights[count] = total
        count += np.uint64(1)
        for edge in range(starts[own], starts[own + 1]):
            patch = adjacent[edge]
            squared_chord = 2 - 2 * along(frames, patch, 0, point)
            weight = max(1 - squared_chord * inverse_squared_reaches[patch], 0.0) ** 2
            total += weight
            # Each is written, and kept only if it has weight, since a branch could not be foreseen.
            rows[count] = row
            patches[count] = patch
            weights[count] = weight
            count += np.uint64(weight > 0)
        totals[row - np.uint64(first)] = total
    for pair in range(count):
        row = rows[pair]
        point = (points[row, 0], points[row, 1], points[row, 2])
        places[pair, 0], places[pair, 1] = flattened(frames, patches[pair], point)
        weights[pair] /= totals[row - np.uint64(first)]
    return int(count)
