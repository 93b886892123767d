"""Where a problem is solved: the nodes, and the integrals over them."""

import math
from typing import Self

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.model.flows import Region
from spheretrans.nodes import LINEAR_LIMIT, are_even, areas, graded_nodes, resampled
from spheretrans.operators.bases import Sites

_COVERING_SPACING = 0.08  # radians, at most
_COVERING_SLOPE = 0.2


class Domain:
    """Nodes on the whole unit sphere. A field on it has shape (n,), or (n, k) for k fields.

    Attributes
    ----------
    nodes
        Shape (n, 3): distinct unit vectors.
    count
        n.
    region
        The part of the sphere that counts in integrals, unless all of it does.
    """

    def __init__(self, nodes: Array, region: Region | None = None) -> None:
        self.nodes = nodes
        self.count = len(nodes)
        self.region = region
        self._sites: Sites | None = None

    @classmethod
    def covering(cls, region: Region) -> Self:
        """A few nodes that show the wind in a region, however small that is."""

        def spacing(points: Array) -> Array:
            return np.minimum(region.spacing(points, _COVERING_SLOPE), _COVERING_SPACING)

        return cls(graded_nodes(spacing, seed=0, most=LINEAR_LIMIT), region)

    @lazy_property
    def areas(self) -> Array:
        """Shape (n,): the area that each node stands for. By default it is its Voronoi cell's."""
        return areas(self.nodes)

    @lazy_property
    def inside(self) -> Array:
        """Shape (n,): whether each node is in the region."""
        if self.region is None:
            return np.ones(self.count, bool)
        return self.region.holds(self.nodes)

    @lazy_property
    def weights(self) -> Array:
        """Shape (n,): those of an integral. They are the areas, or 0 outside the region."""
        return self.areas if self.region is None else self.areas * self.inside

    @lazy_property
    def spacing(self) -> float:
        """The typical distance between neighbours in the region, in radians."""
        return math.sqrt(np.median(self.areas[self.inside]))

    def spacing_at(self, point: Array) -> float:
        """That at the node which is nearest to a unit vector."""
        return math.sqrt(self.areas[np.argmax(self.nodes @ point)])

    @property
    def is_even(self) -> bool:
        """Whether the nodes are about as good as any of their number."""
        return are_even(self.areas)

    def integral(self, fields: Array) -> Array:
        """That of each field."""
        return self.weights @ fields

    def mean(self, fields: Array) -> Array:
        """That of each field over the area."""
        return np.average(fields, axis=0, weights=self.weights)

    def norms(self, fields: Array) -> Array:
        """The l2 norm of each of k fields."""
        return l2_norms(fields, self.weights)

    def within(self, region: Region | None) -> Self:
        """The same nodes, with that region."""
        if region is self.region:
            return self
        other = type(self)(self.nodes, region)
        other.areas = self.areas
        return other

    def reordered(self, rows: Array) -> Self:
        """The same domain with its nodes in another order."""
        other = type(self)(self.nodes[rows], self.region)
        other.areas = self.areas[rows]
        return other

    def resampled(self, count: int) -> Self:
        """A domain of so many nodes, which are as even as these, or else dense where these are."""
        return type(self)(resampled(self.nodes, self.areas, count), self.region)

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
