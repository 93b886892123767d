"""Where a problem is solved: the nodes, any levels, and the integrals over them."""

import math
from typing import Self

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.model.flows import Region
from spheretrans.nodes import LINEAR_LIMIT, are_even, areas, graded_nodes, resampled
from spheretrans.operators.bases import Sites
from spheretrans.vertical import Levels

_COVERING_SPACING = 0.08  # radians, at most
_COVERING_SLOPE = 0.2


class Domain:
    """Nodes on the whole unit sphere, and the levels on which they are repeated.

    A field on it has a value at each of its N `places`: the shape (N,), or (N, k) for k fields.
    Without levels those are the nodes themselves, and each is a column of one layer.

    Attributes
    ----------
    nodes
        Shape (n, 3): distinct unit vectors.
    count
        n.
    region
        The part of the sphere that counts in integrals, unless all of it does.
    shares
        Each layer's share of the air.
    """

    def __init__(
        self, nodes: Array, region: Region | None = None, levels: Levels | None = None
    ) -> None:
        self.nodes = nodes
        self.count = len(nodes)
        self.region = region
        self.levels = levels
        self.shares = levels.shares if levels else np.ones(1)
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
    def places(self) -> Array:
        """Shape (N, 4) on levels: all the nodes on the first, then on the second, and so on."""
        return self.levels.places(self.nodes) if self.levels else self.nodes

    @lazy_property
    def volumes(self) -> Array:
        """Shape (N,): the area of each place, times its layer's share of the air."""
        return np.outer(self.shares, self.areas).ravel()

    @property
    def spacings(self) -> Array:
        """Shape (N,): about the distance from each place to the next on its level, in radians."""
        return self.on_all_levels(np.sqrt(self.areas))

    @lazy_property
    def inside(self) -> Array:
        """Shape (N,): whether each place is in the region."""
        is_inside = self.region.holds(self.nodes) if self.region else np.ones(self.count, bool)
        return self.on_all_levels(is_inside)

    @lazy_property
    def weights(self) -> Array:
        """Shape (N,): those of an integral. They are the volumes, or 0 outside the region."""
        return self.volumes if self.region is None else self.volumes * self.inside

    @lazy_property
    def spacing(self) -> float:
        """The typical distance between neighbours in the region, in radians."""
        return math.sqrt(np.median(self.areas[self.inside[: self.count]]))

    def spacing_at(self, point: Array) -> float:
        """That at the node which is nearest to a unit vector."""
        return math.sqrt(self.areas[np.argmax(self.nodes @ point)])

    @property
    def is_even(self) -> bool:
        """Whether the nodes are about as good as any of their number."""
        return are_even(self.areas)

    def by_level(self, fields: Array) -> Array:
        """From shape (N, ...) to (levels, n, ...)."""
        return fields.reshape(len(self.shares), self.count, *fields.shape[1:])

    def on_all_levels(self, fields: Array) -> Array:
        """From shape (n, ...) to (N, ...)."""
        return np.concatenate([fields] * len(self.shares))

    def column_means(self, fields: Array) -> Array:
        """From shape (N, k) to (n, k): the means over the air above each node."""
        return np.tensordot(self.shares, self.by_level(fields), 1)

    def integral(self, fields: Array) -> Array:
        """That of each field."""
        return self.weights @ fields

    def mean(self, fields: Array) -> Array:
        """That of each field over the area."""
        return np.average(fields, axis=0, weights=self.weights)

    def norms(self, fields: Array) -> Array:
        """The l2 norm of each of k fields."""
        return l2_norms(fields, self.weights)

    def within(self, region: Region | None, levels: Levels | None) -> Self:
        """The same nodes, with that region and those levels."""
        if region is self.region and levels == self.levels:
            return self
        other = type(self)(self.nodes, region, levels)
        other.areas = self.areas
        return other

    def reordered(self, rows: Array) -> Self:
        """The same domain with its places in another order, which is alike on all levels."""
        of_nodes = rows[: self.count]
        other = type(self)(self.nodes[of_nodes], self.region, self.levels)
        other.areas = self.areas[of_nodes]
        return other

    def resampled(self, count: int) -> Self:
        """A domain of so many nodes, which are as even as these, or else dense where these are.

        Its layers are thicker or thinner as its spacing is.
        """
        levels = self.levels and self.levels.scaled(math.sqrt(count / self.count))
        return type(self)(resampled(self.nodes, self.areas, count), self.region, levels)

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
