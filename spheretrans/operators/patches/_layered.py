"""Patches on each of several levels, and Lagrange's polynomial across those.

Every level has the same nodes, so the patches are factored once, and the levels are so many more
fields for them. A place takes its value from the eight levels nearest to it, which share the values
of the kernel. Beyond the outermost levels it takes theirs.

An array of values has a row for each place: all the nodes on the first level, then on the second,
and so on.
"""

from typing import NamedTuple

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.operators._space import Laplacian
from spheretrans.operators.patches._blend import PatchFit
from spheretrans.operators.patches._locate import PatchPoints
from spheretrans.operators.patches._space import PatchSpace
from spheretrans.vertical import Levels

_NOTHING = 1e-15  # of a field's largest value
_BYTES_PER_PLACE = 450
_BYTES_PER_VALUE = 250


def layered_bytes(places: int, fields: int) -> int:
    """About the memory that a run on levels takes, beside that of a run on one."""
    return places * (_BYTES_PER_PLACE + _BYTES_PER_VALUE * fields)


class LayeredFit(NamedTuple):
    """The interpolants of k fields. `on_levels` has a field for each of those on each level."""

    on_levels: PatchFit
    roughness: Array
    """Shape (places, k): along the levels. It is 0 at a node that is not fitted."""

    def at(self, located: PatchPoints) -> Array:
        """Shape (m, k): their values."""
        return self.on_levels.across_levels(located, self.roughness.shape[1])


class LayeredSpace:
    """A `Space` whose points are places, on `patches` at some levels."""

    def __init__(self, patches: PatchSpace, levels: Levels) -> None:
        self.patches = patches
        self._levels = levels
        count = len(patches.order)
        self.order = (count * np.arange(levels.count)[:, None] + patches.order).ravel()
        self.nodes = levels.places(patches.nodes)
        self.algorithm = patches.algorithm
        self.accuracy = patches.accuracy
        self.warning = patches.warning

    def locate(self, points: Array) -> PatchPoints:
        """Find the patches and the levels of places of shape (m, 4)."""
        located = self.patches.locate(points[:, :3])
        return located._replace(ranks=self._levels.ranks(points[:, 3]))

    def fit(self, values: Array, support: Array | None = None) -> LayeredFit:
        """As `PatchSpace.fit`. A plume fills few levels, so the rest are always spared."""
        levels, fields = self._levels.count, values.shape[1]
        if support is None:
            magnitudes = np.abs(values)
            support = ~np.all(magnitudes <= _NOTHING * magnitudes.max(axis=0), axis=1)
        by_node = values.reshape(levels, -1, fields).transpose(1, 0, 2)
        of_values = np.repeat(support.reshape(levels, -1).T, fields, axis=1)
        fit = self.patches.fit(by_node.reshape(-1, levels * fields), of_values)
        roughness = np.zeros((levels, len(by_node), fields))
        of_fitted = fit.roughness.reshape(-1, levels, fields)
        roughness[:, : len(of_fitted)] = of_fitted.transpose(1, 0, 2)
        return LayeredFit(fit, roughness.reshape(-1, fields))

    def roughness(self, values: Array) -> Array:
        """As `PatchSpace.roughness`."""
        roughness = np.empty(values.shape)
        roughness[self.order] = self.fit(values[self.order]).roughness
        return roughness

    def interpolate(self, values: Array, points: Array) -> Array:
        return self.fit(values).at(self.locate(points))

    @lazy_property
    def laplacian(self) -> Laplacian:
        """That along each level."""
        flat = self.patches.laplacian

        def apply(values: Array) -> Array:
            by_level = values.T.reshape(-1, len(self.patches.nodes))
            return flat(by_level.T).T.reshape(values.shape[1], -1).T

        return Laplacian(apply, flat.radius, flat.tolerance)


Patches = PatchSpace | LayeredSpace
"""The spaces that measure the roughness."""
