"""Where the next nodes go, given each node's share of the error.

Let s_i be the share of node i in the squared error. If the spacing there is multiplied by f_i, the
error falls at some order p, so that

    the new error over the old = sqrt(sum of s_i f_i^(2 p)).

The fewest nodes reach a given error if all their cells have the same share. That gives

    f_i = (level / s_i)^(1 / (2 p + 2)),

with one level for all. The share of a cell shrinks with its area, however rough the tracer is in
it. So a jump or a stagnation point gets only the nodes that the tolerance needs.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.model import Domain, Region
from spheretrans.nodes import FINEST_SPACING, Envelope, graded_nodes, sharp_weights

WIDEST = 0.12
"""The spacing far from any tracer, in radians. It gives 870 nodes."""

USUAL_EXPONENT = 1 / 5
"""1 / (2 p + 2) for a plume. Most of its error is where it is barely resolved, and p is 1.5."""

LEAST_FACTOR = 0.2
_MOST_FACTOR = 2.0
_BISECTIONS = 25
_NEGLIGIBLE = 1e-30  # share

# Patches keep their order while the spacing changes little across one. Those of 40 nodes bear a
# slope of 0.2, and those of 84 one of 0.12. A steeper slope spends fewer nodes beside a plume.
_SLOPE_OF_40 = 0.2
_SLOPE_POWER = -0.7  # of the size of a patch
_STEEPEST = 0.25
_STEEPEST_DIFFUSING = 0.12  # at 0.2, the Laplacian changes the mass of a plume by several percent


class Wishes(NamedTuple):
    """Some (m, 3) points, and the spacing that each asks for."""

    points: Array
    spacings: Array


def joined(parts: Iterable[Wishes] = ()) -> Wishes:
    """The wishes of all the parts."""
    none = Wishes(np.empty((0, 3)), np.empty(0))
    return Wishes(*map(np.concatenate, zip(none, *parts, strict=True)))


@dataclass(frozen=True)
class Grading:
    """Makes nodes for patches of one size, and for a Laplacian if any tracer diffuses.

    Attributes
    ----------
    weighs
        Whether their areas must be `sharp_weights`, which cost far more than Voronoi cells.
    """

    patch_size: int
    seed: int
    diffuses: bool
    weighs: bool = False
    region: Region | None = None

    def domain(self, wishes: Wishes, most: int) -> Domain:
        """Nodes that grant the wishes. If that takes more than the `most`, all are wider alike."""
        is_fine = wishes.spacings < WIDEST
        spacings = np.maximum(wishes.spacings[is_fine], FINEST_SPACING)
        steepest = _STEEPEST_DIFFUSING if self.diffuses else _STEEPEST
        slope = min(_SLOPE_OF_40 * (self.patch_size / 40) ** _SLOPE_POWER, steepest)
        envelope = Envelope(wishes.points[is_fine], spacings, slope)  # infinite without points

        def spacing(points: Array) -> Array:
            wished = np.minimum(envelope(points), WIDEST)
            return np.minimum(wished, self.region.spacing(points, slope)) if self.region else wished

        return self.domain_of(graded_nodes(spacing, self.seed, most))

    def domain_of(self, nodes: Array) -> Domain:
        """That of nodes which it has made."""
        domain = Domain(nodes, self.region)
        if self.weighs:
            domain.areas = sharp_weights(nodes)
        return domain


def spacing_factors(shares: Array, reduction: float, order: float, growth: float) -> Array:
    """The f_i that multiply the error by `reduction`, but the count by no more than `growth`."""
    if not shares.any():
        return np.full(len(shares), _MOST_FACTOR)
    shares = shares / shares.sum()
    # The whole error falls at this `order`, and the p of the roughest cells is taken as half less.
    exponent = min(USUAL_EXPONENT, 1 / (2 * order + 1))
    shapes = np.maximum(shares, _NEGLIGIBLE) ** -exponent
    low = LEAST_FACTOR / shapes.max()
    high = _MOST_FACTOR / shapes.min()
    for _ in range(_BISECTIONS):
        scale = math.sqrt(low * high)
        factors = np.clip(scale * shapes, LEAST_FACTOR, _MOST_FACTOR)
        falls_short = shares @ factors ** (2 * order) > reduction**2
        if falls_short and np.mean(factors**-2) < growth:
            high = scale
        else:
            low = scale
    return factors
