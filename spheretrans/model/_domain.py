"""Where a problem is solved: the nodes, and the integrals over them."""

import math
from typing import Self

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.nodes import are_even, areas, resampled
from spheretrans.operators.bases import Sites


class Domain:
    """Nodes on the whole unit sphere. A field on it has shape (n,), or (n, k) for k fields.

    Attributes
    ----------
    nodes
        Shape (n, 3): distinct unit vectors.
    count
        n.
    """

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes
        self.count = len(nodes)
        self._sites: Sites | None = None

    @lazy_property
    def areas(self) -> Array:
        """Shape (n,): the area of each node's Voronoi cell, which is its weight in an integral."""
        return areas(self.nodes)

    @lazy_property
    def spacing(self) -> float:
        """The typical distance between neighbours, in radians."""
        return math.sqrt(np.median(self.areas))

    def spacing_at(self, point: Array) -> float:
        """That at the node which is nearest to a unit vector."""
        return math.sqrt(self.areas[np.argmax(self.nodes @ point)])

    @property
    def is_even(self) -> bool:
        """Whether the nodes are about as good as any of their number."""
        return are_even(self.areas)

    def integral(self, fields: Array) -> Array:
        """That of each field."""
        return self.areas @ fields

    def mean(self, fields: Array) -> Array:
        """That of each field over the area."""
        return np.average(fields, axis=0, weights=self.areas)

    def norms(self, fields: Array) -> Array:
        """The l2 norm of each of k fields."""
        return l2_norms(fields, self.areas)

    def reordered(self, rows: Array) -> Self:
        """The same domain with its nodes in another order."""
        other = type(self)(self.nodes[rows])
        other.areas = self.areas[rows]
        return other

    def resampled(self, count: int) -> Self:
        """A domain of so many nodes, which are as even as these, or else dense where these are."""
        return type(self)(resampled(self.nodes, self.areas, count))

    def sites(self, turned_nodes: Array) -> Sites:
        """The nodes as the global bases see them, with the factorisations that all kernels share.

        The last are kept, so problems whose flows turn the nodes alike share them too.
        """
        sites = self._sites
        if sites is None or not np.array_equal(sites.nodes, turned_nodes):
            sites = self._sites = Sites(turned_nodes)
        return sites


def l2_norms(fields: Array, weights: Array) -> Array:
    """The root of the integral of each column's square. No size of the values overflows it."""
    sizes = np.abs(fields).max(axis=0)
    return sizes * np.sqrt(weights @ (fields / np.where(sizes > 0, sizes, 1)) ** 2)
