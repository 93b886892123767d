"""What every method needs of its approximation in space.

Interpolation has three parts, so that each is done once however often the others are:

    located = space.locate(points)    all that depends on the points alone
    fit = space.fit(values)           all that depends on the values alone
    fit.at(located)                   the functions at the points
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from spheretrans._util.types import Array


@dataclass(frozen=True)
class Laplacian:
    """Takes values of shape (n, k) to their Laplacian at the nodes.

    In the global space it is that of the interpolant. The other spaces share a sparse one.

    Attributes
    ----------
    radius
        No eigenvalue is larger in magnitude. They lie near the negative real axis.
    tolerance
        The relative error that may be allowed in a function of it, such as its exponential.
    """

    apply: Callable[[Array], Array]
    radius: float
    tolerance: float

    def __call__(self, values: Array) -> Array:
        return self.apply(values)


class Located(Protocol):
    """m points, made ready for any number of fits of the space that located them."""

    @property
    def nearest(self) -> Array | None:
        """Shape (m,): the fitted node nearest to each, if that is known at no cost."""


class Fit(Protocol):
    """The functions that a space made from k fields of values."""

    @property
    def roughness(self) -> Array | None:
        """Shape (fitted nodes, k): each value less what the other nodes interpolate there.

        It is None if the space does not measure it.
        """

    def at(self, located: Any) -> Array:
        """Shape (m, k): the functions at points that the same space has located."""


class Space(Protocol):
    """A way to make a function on the sphere from its values at the nodes.

    A space may put the nodes in an order of its own, to suit the cache. Every array of values that
    it takes or gives at the nodes is in that order, with a column for each of k fields.

    Attributes
    ----------
    order
        Shape (n,): the row of each of its nodes among the nodes that it was given.
    nodes
        Shape (n, 3): the nodes, in that order.
    algorithm
        The name that results record.
    accuracy
        The estimated relative rounding error of all that it has computed.
    warning
        Why that is poor and what to change; None if it is good.
    """

    order: Array
    nodes: Array
    algorithm: str
    accuracy: float
    warning: str | None

    def locate(self, points: Array) -> Located:
        """Do the work that depends on these (m, 3) points alone."""

    def fit(self, values: Array) -> Fit:
        """Do the work that depends on these (n, k) values alone."""

    def interpolate(self, values: Array, points: Array) -> Array:
        """Shape (m, k): the fit of the values, at the points."""

    @property
    def laplacian(self) -> Laplacian:
        """From values of shape (n, k) to Laplacians at the nodes. It is built when first used."""
