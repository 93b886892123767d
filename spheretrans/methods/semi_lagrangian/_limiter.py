"""The limiter, which acts only where the field is rough.

Any interpolation of high order blows up once filaments are as fine as the nodes. To clip every
value to those of the nearest nodes is stable, but flattens smooth peaks. So, for each point:

1. Take the nearest node and its neighbours. The place is *rough* if the largest roughness among
   them is more than a small share of the range of their values, or if the value is far outside it.
2. There, clip the value to the range of the few nodes nearest to the point.
3. Everywhere, clip it to the tracer's bounds.
4. Give back the mass that this changed, in proportion to each point's room in its local range.
   Otherwise a plume gains half its mass in 60 days of a real wind.

In rough places the interpolation itself changes the mass too, by up to 20% in a month. Let `drift`
be its change in a step, and E the integral of the error indicator, which is the roughness in the
rough places. That is about the most that they can answer for. If the flow keeps the mass, step 4
also undoes

    drift * E^2 / (E^2 + drift^2).

That is nearly all the drift of a rough field. It is none of that of a smooth one, which is only the
error of the quadrature, and would spoil the field if it were undone.

Between two levels, the neighbours on both count. A smooth peak may lie between the levels, so their
range is widened by what a parabola adds there, if the second differences at both agree in sign
(Colella and Sekora 2008). The difference of those adds to the roughness. The mass is given back
over all levels at once, since it moves between them.

Each of these steps treats q and a + b q alike, so tracers in a linear relation stay in it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.compiled import compiled
from spheretrans._util.lanes import LANES, allocate, if_less, splat, view
from spheretrans._util.threads import lazy_property, over_rows
from spheretrans._util.types import Array
from spheretrans.nodes import nearest_rows, neighborhoods, tree_of

_NEIGHBORHOOD = 13  # a node and about two rings
_VECTORS = math.ceil(_NEIGHBORHOOD / LANES)
_ROUGH = 0.05  # at 0.01 the peaks of resolved bells are clipped; more lets more noise grow first
_WILD = 0.5  # a smooth peak overshoots its neighbourhood by at most a fifth of their range
_CORNERS = 7  # the nodes whose range holds a value in a rough place; 4 damp ridges more
_BULGE = 1.25  # times that of the flatter parabola
_STANDING_OUT = 3.0  # times the roughness; the top of a resolved bell does so by 10 to 400


class Sample(NamedTuple):
    """Some k fields, interpolated to m points.

    Attributes
    ----------
    values
        Shape (m, k). The caller may change them.
    roughness
        Shape (fitted nodes, k): the value at each node, less what its neighbours
        interpolate there. Only the limiter reads it, so without one it may be None.
    nearest
        Shape (m,): the fitted node nearest to each point, if that is known at no cost.
    ranks
        Shape (m,), on levels: as from `Levels.ranks`.
    """

    values: Array
    roughness: Array | None
    nearest: Array | None = None
    ranks: Array | None = None


class Clipped(NamedTuple):
    """What steps 1 to 3 make of k fields at m points. Each array has shape (m, k).

    Attributes
    ----------
    lows, highs
        The local range of each value.
    indicators
        The error indicator: the roughness where the place is rough, and 0 elsewhere.
    """

    values: Array
    lows: Array
    highs: Array
    indicators: Array

    def first(self, count: int) -> "Clipped":
        """The same for so many of the fields."""
        return Clipped(*(np.ascontiguousarray(array[:, :count]) for array in self))


class Limiter:
    """The limiter for fields that are interpolated from these nodes, on so many levels."""

    def __init__(self, nodes: Array, levels: int = 1, *, are_ordered: bool = False) -> None:
        self._nodes = nodes
        self._levels = levels
        size = min(_NEIGHBORHOOD, len(nodes))
        self._neighborhoods = neighborhoods(nodes, size, are_ordered=are_ordered)

    @lazy_property
    def _tree(self) -> KDTree:
        return tree_of(self._nodes)

    def clip(self, fields: Array, points: Array, sample: Sample, bounds: Array) -> Clipped:
        """Steps 1 to 3, for a sample of (n, k) fields at m points, with (2, k) bounds."""
        assert sample.roughness is not None
        nearest = sample.nearest
        if nearest is None:
            nearest = nearest_rows(self._tree, points, 1).ravel()
        fields, roughness, points, values, bounds = (
            np.ascontiguousarray(array, float)
            for array in (fields, sample.roughness, points, sample.values, bounds)
        )
        clipped = Clipped(*np.empty((len(Clipped._fields), *values.shape)))

        def clip(rows: slice) -> None:
            _clip(
                rows.start, rows.stop, self._nodes, self._neighborhoods, fields, roughness,
                points, nearest, sample.ranks, self._levels, values, bounds,
                allocate(2, _VECTORS), clipped,
            )  # fmt: skip

        over_rows(clip, len(points), 20 * _NEIGHBORHOOD * fields.shape[1])
        return clipped

    def beyond_peaks(self, bounds: Array, fields: Array, points: Array, sample: Sample) -> Array:
        """The (2, k) bounds, moved out to any resolved peak or trough between the nodes.

        It is resolved if it stands out from the nodes' values by far more than the roughness about
        it, which a ripple does not. A field of one sign still keeps that.
        """
        assert sample.roughness is not None
        no_bounds = np.full_like(bounds, np.inf) * [[-1], [1]]
        unbounded = self.clip(fields, points, sample, no_bounds).values
        bounds = bounds.copy()
        for column, (field, values) in enumerate(zip(fields.T, unbounded.T, strict=True)):
            overshoots = np.maximum(field.min() - values, values - field.max())
            outside = np.flatnonzero(overshoots > 0)
            if not len(outside):
                continue
            about = self._neighborhoods[nearest_rows(self._tree, points[outside, :3], 1).ravel()]
            if sample.ranks is not None:
                levels = np.rint(sample.ranks[outside]).astype(int)
                about = about + len(fields) // self._levels * levels[:, None]
            roughness = np.abs(sample.roughness[about, column]).max(axis=1)
            resolved = outside[overshoots[outside] > _STANDING_OUT * roughness]
            allowed = np.append(values[resolved], bounds[:, column])
            floor = 0 if field.min() >= 0 else -np.inf
            ceiling = 0 if field.max() <= 0 else np.inf
            bounds[:, column] = np.clip([allowed.min(), allowed.max()], floor, ceiling)
        return bounds


def give_back(
    clipped: Clipped, unclipped: Array, weights: Array, masses: Array, leeway: Array | float
) -> Array:
    """Step 4, which changes `clipped.values` and returns them.

    Parameters
    ----------
    weights
        Shape (m, k): the mass of a field is its sum with its column.
    masses
        Shape (k,): those that the fields should have, or NaN where the flow does not keep them.
    leeway
        By how much those may be off.
    """

    def weighed(fields: Array) -> Array:
        return np.einsum("ij,ij->j", weights, fields)

    drift = np.nan_to_num(weighed(unclipped) - masses)
    drift -= np.clip(drift, -leeway, leeway)
    # The angle's cosine is E / sqrt(E^2 + drift^2), with no division by zero.
    undone = drift * np.cos(np.arctan2(drift, weighed(clipped.indicators))) ** 2
    missing = weighed(unclipped - clipped.values) - undone
    _spread(weights, missing, clipped)
    return clipped.values


@compiled(fastmath={"nnan", "nsz"})
def _clip(
    first: int,
    stop: int,
    nodes: Array,
    neighborhoods: Array,
    fields: Array,
    roughness: Array,
    points: Array,
    nearest: Array,
    level_ranks: Array | None,
    levels: int,
    unclipped: Array,
    bounds: Array,
    work: Array,
    clipped: Clipped,
) -> None:
    values, lows, highs, indicators = clipped
    size = neighborhoods.shape[1]
    ranks = work[1].ravel()
    per_level = np.uint64(len(fields) // levels)
    for i in range(first, stop):
        node = nearest[i]
        upper = np.uint64(0)  # the first row of the level at or above the point
        sides = 1
        if level_ranks is not None:
            above = int(level_ranks[i])
            share = level_ranks[i] - above
            upper = np.uint64(above) * per_level
            sides = 2 if share else 1
        knows_corners = False
        for field in range(fields.shape[1]):
            central = fields[upper + node, field]
            low = central
            high = central
            roughest = 0.0
            for side in range(sides):
                for j in range(size):
                    row = upper + np.uint64(side) * per_level + neighborhoods[node, j]
                    low = min(low, fields[row, field])
                    high = max(high, fields[row, field])
                    roughest = max(roughest, abs(roughness[row, field]))
            dip = 0.0
            hump = 0.0
            if level_ranks is not None and 0 < above < levels - 2:
                dip, hump, unevenness = _bulges(fields, upper + node, per_level, field, share)
                low -= dip
                high += hump
                roughest += unevenness
            value = unclipped[i, field]
            indicators[i, field] = 0.0
            overshoot = max(low - value, value - high)
            if roughest > _ROUGH * (high - low) or overshoot > _WILD * (high - low):
                indicators[i, field] = roughest
                if high > low:
                    if not knows_corners:
                        point = (points[i, 0], points[i, 1], points[i, 2])
                        _rank_by_distance(nodes, neighborhoods, node, point, work)
                        knows_corners = True
                    low = central
                    high = central
                    for side in range(sides):
                        for j in range(size):
                            row = upper + np.uint64(side) * per_level + neighborhoods[node, j]
                            at_corner = fields[row, field] if ranks[j] < _CORNERS else central
                            low = min(low, at_corner)
                            high = max(high, at_corner)
                    low -= dip
                    high += hump
                value = min(max(value, low), high)
            value = min(max(value, bounds[0, field]), bounds[1, field])
            values[i, field] = value
            lows[i, field] = min(max(low, bounds[0, field]), value)
            highs[i, field] = max(min(high, bounds[1, field]), value)


@compiled(inline="always")
def _bulges(
    fields: Array, row: int, per_level: int, field: int, share: float
) -> tuple[float, float, float]:
    """At that share of the way from a row to the level below: a dip, a hump, and a roughness."""
    upper = fields[row, field]
    lower = fields[row + per_level, field]
    upper_bend = fields[row - per_level, field] - 2 * upper + lower
    lower_bend = upper - 2 * lower + fields[row + per_level + per_level, field]
    parabola = share * (1 - share) / 2
    dip = _BULGE * parabola * max(min(upper_bend, lower_bend), 0.0)
    hump = _BULGE * parabola * max(min(-upper_bend, -lower_bend), 0.0)
    return dip, hump, parabola * abs(upper_bend - lower_bend) / 2


@compiled(inline="always")
def _rank_by_distance(
    nodes: Array, neighborhoods: Array, node: int, point: tuple[float, float, float], work: Array
) -> None:
    """For each in the node's neighbourhood, fill two rows of `work`.

    The first gets its squared distance from the point, and the second how many others are nearer.
    """
    size = neighborhoods.shape[1]
    for j in range(size):
        neighbor = neighborhoods[node, j]
        squared = 0.0
        for axis in range(3):
            squared += (nodes[neighbor, axis] - point[axis]) ** 2
        work[0, j // LANES, j % LANES] = squared
    # To count the nearer ones takes more comparisons than a sort, but no branches.
    for vector in range(_VECTORS):
        own = view(work)[0, vector]
        nearer = splat(0)
        for j in range(size):
            nearer += if_less(work[0, j // LANES, j % LANES], own, 1.0, 0.0)
        view(work)[1, vector] = nearer


@compiled(fastmath={"nnan", "nsz"})
def _spread(weights: Array, missing: Array, clipped: Clipped) -> None:
    """Move every value the same share of the way to one end of its range, to add that mass."""
    values, lows, highs, _ = clipped
    for field in range(len(missing)):
        ends = highs if missing[field] > 0 else lows
        room = 0.0
        if missing[field] != 0:
            for i in range(len(values)):
                room += weights[i, field] * abs(ends[i, field] - values[i, field])
        if room == 0:
            continue
        share = min(abs(missing[field]) / room, 1.0)
        for i in range(len(values)):
            moved = values[i, field] + share * (ends[i, field] - values[i, field])
            values[i, field] = min(max(moved, lows[i, field]), highs[i, field])  # for rounding
