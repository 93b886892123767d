"""Fewer or more nodes that are like some given ones, for a run that is compared with theirs."""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.geometry import normalize
from spheretrans.nodes._fibonacci import fibonacci
from spheretrans.nodes._order import bisection_order
from spheretrans.nodes._quadrature import triangles

_EVEN = 2.5  # the largest cell over the smallest; the generators of even nodes stay under 2
_SWEEPS = 2  # of smoothing; more would make random nodes far better than those they stand for


def are_even(areas: Array) -> bool:
    """Whether nodes whose cells have these areas are about as good as any of their number."""
    return bool(areas.max() < _EVEN * areas.min())


def resampled(nodes: Array, areas: Array, count: int) -> Array:
    """So many nodes, which are as even as these, or else dense where these are.

    `areas` are those of the nodes' cells.
    """
    if are_even(areas):
        return fibonacci(count)
    if count <= len(nodes):
        return _smoothed(_evenly_among(nodes, count))
    while len(nodes) < count:
        corners = triangles(nodes)
        edges = np.sort([corners.ravel(), np.roll(corners, 1, axis=1).ravel()], axis=0)
        sums = nodes[np.unique(edges, axis=1)].sum(axis=0)
        middles = normalize(sums[sums.any(axis=1)])
        if not len(middles):
            return fibonacci(count)
        nodes = np.vstack([nodes, _evenly_among(middles, min(count - len(nodes), len(middles)))])
    return nodes


def _smoothed(nodes: Array) -> Array:
    """Each is drawn to the middle of its neighbours, which closes the gaps of those left out."""
    for _ in range(_SWEEPS):
        corners = triangles(nodes)
        sums = nodes.copy()
        np.add.at(sums, corners, nodes[corners].sum(axis=1, keepdims=True))
        nodes = normalize(sums)
    return nodes


def _evenly_among(points: Array, count: int) -> Array:
    """So many of the points, at equal steps along an order that keeps neighbours together."""
    places = np.arange(count) * len(points) // count
    return points[bisection_order(points, 1)[places]]
