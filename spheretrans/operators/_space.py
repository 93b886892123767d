"""What every method needs of its approximation in space."""

from typing import Protocol

from spheretrans._util.types import Array
from spheretrans.operators._laplacian import Laplacian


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

    def interpolate(self, values: Array, points: Array) -> Array:
        """From values of shape (n, k) to the functions at (m, 3) points, of shape (m, k)."""

    def gradient(self, values: Array) -> Array:
        """From values of shape (n, k) to tangent vectors at the nodes, of shape (n, 3, k)."""

    @property
    def laplacian(self) -> Laplacian:
        """From values of shape (n, k) to Laplacians at the nodes. It is built when first used."""
