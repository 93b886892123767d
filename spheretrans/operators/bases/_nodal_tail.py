"""The tail of a kernel between the nodes, applied without ever being stored.

The symbols are those of `_qr`. The matrix T, (n, n), holds t(x) at each node, and is symmetric. T'
holds its derivative by longitude, and is skew. Since one is symmetric and the other skew, their sum
holds both, and one product serves for two: see `NodalTail.project`.
"""

from abc import ABC, abstractmethod

import numpy as np

from spheretrans._util.linalg import blocks, product
from spheretrans._util.types import Array
from spheretrans.harmonics import labels, table
from spheretrans.kernels import Expansion, Tail

# A series with up to this many harmonics for each node is cheaper than the table.
_LONGEST_SERIES = 0.6
# Rows of T that are looked up at a time. More make the products a little faster, and take memory.
_ROWS_AT_ONCE = 512


def rotation_velocity(points: Array) -> Array:
    """z x points, shape (n, 3): the velocity along which the derivative is d/dlon."""
    return np.cross([0.0, 0.0, 1.0], points)


def by_longitude(harmonics: Array, orders: Array) -> Array:
    """d/dlon of columns that stand for the harmonics of some whole degrees, with these orders.

    Order m > 0 varies as cos(m lon), and order -m, 2 m columns before it, as sin(m lon).
    """
    partners = np.arange(len(orders)) - 2 * orders
    return harmonics.take(partners, axis=1) * -orders


class NodalTail(ABC):
    """T and T', and how they act on some columns Z of shape (n, k)."""

    @abstractmethod
    def values(self, weights: Array) -> Array:
        """T times weights of shape (n, columns)."""

    @abstractmethod
    def on_columns(self, amounts: Array) -> tuple[Array, Array]:
        """T Z and T' Z, times amounts of shape (k, columns)."""

    @abstractmethod
    def project(self, share: float) -> Array:
        """Z^T (T + share T') Z, shape (k, k)."""


def nodal_tail(nodes: Array, expansion: Expansion, columns: Array) -> NodalTail:
    """The cheaper form of the expansion's tail, with these columns for Z."""
    if expansion.tail_sizes is not None:
        first = len(expansion.ratios)
        end = first + len(expansion.tail_sizes)
        if end**2 - first**2 <= _LONGEST_SERIES * len(nodes):
            return _Series(nodes, first, expansion.tail_sizes, columns)
    return _Tabulated(nodes, expansion.tail, columns)


class _Tabulated(NodalTail):
    """Any tail. Looking its rows up anew costs far less than multiplying by them."""

    def __init__(self, nodes: Array, tail: Tail, columns: Array) -> None:
        self._nodes = nodes
        self._tail = tail
        self._columns = columns
        self._velocity = rotation_velocity(nodes)
        self._blocks = blocks(len(nodes), _ROWS_AT_ONCE)

    def values(self, weights: Array) -> Array:
        return np.vstack([product(self._values(rows), weights) for rows in self._blocks])

    def on_columns(self, amounts: Array) -> tuple[Array, Array]:
        weights = product(self._columns, amounts)
        derivatives = [product(self._derivatives(rows), weights) for rows in self._blocks]
        return self.values(weights), np.vstack(derivatives)

    def project(self, share: float) -> Array:
        columns = self._columns
        out = np.zeros((columns.shape[1], columns.shape[1]))
        for rows in self._blocks:
            both = self._derivatives(rows, share)
            both += self._values(rows)
            product(columns[rows].T, product(both, columns), add_to=out)
        return out

    def _values(self, rows: slice) -> Array:
        return self._tail.values(self._nodes[rows], self._nodes)

    def _derivatives(self, rows: slice, speed: float = 1.0) -> Array:
        return self._tail.derivatives(self._nodes[rows], self._nodes, speed * self._velocity[rows])


class _Series(NodalTail):
    """The tail of a flat kernel, in which only a few degrees are above rounding.

    With H the table of their harmonics at the nodes, and C their c_l / c_(L+1), it is T = H C H^T.
    Likewise T' = H J C H^T, where J is the skew matrix for which dH/dlon = H J.
    """

    def __init__(self, nodes: Array, first: int, sizes: Array, columns: Array) -> None:
        last = first + len(sizes) - 1
        wanted = slice(first**2, None)
        degrees, orders = labels(last)
        self._orders = orders[wanted]
        self._sizes = sizes[degrees[wanted] - first]
        self._harmonics = np.empty((len(nodes), len(self._orders)))
        for rows in blocks(len(nodes)):
            self._harmonics[rows] = table(nodes[rows], last)[:, wanted]
        self._moments = product(columns.T, self._harmonics)  # Z^T H

    def values(self, weights: Array) -> Array:
        return product(self._harmonics, self._sizes[:, None] * product(self._harmonics.T, weights))

    def on_columns(self, amounts: Array) -> tuple[Array, Array]:
        of_harmonics = self._sizes[:, None] * product(self._moments.T, amounts)
        turned = -by_longitude(of_harmonics.T, self._orders).T  # J x = -(x^T J)^T
        return product(self._harmonics, of_harmonics), product(self._harmonics, turned)

    def project(self, share: float) -> Array:
        both = self._moments + share * by_longitude(self._moments, self._orders)
        return product(both * self._sizes, self._moments.T)
