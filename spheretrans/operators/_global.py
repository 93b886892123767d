"""The global space: one RBF interpolant through all the nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spheretrans._util.linalg import blocks, spectral_norm
from spheretrans._util.threads import lazy_property, over_rows
from spheretrans._util.types import Array
from spheretrans.operators._space import Laplacian
from spheretrans.operators.bases import Basis, Combination

_NORM_MARGIN = 1.25  # `spectral_norm` is an estimate from below
_SERIES_ERROR = 1e-11  # a little above the rounding in the coefficients of a series
_COLUMN_BLOCKS = 4  # more would hold less memory, and evaluate the basis more often


@dataclass(frozen=True)
class TurnedPoints:
    """Points of shape (m, 3), in the coordinates of a basis."""

    points: Array
    nearest = None


@dataclass(frozen=True)
class GlobalFit:
    """The global interpolants of `count` fields."""

    functions: Combination
    count: int
    uses_threads: bool
    roughness = None

    def at(self, located: TurnedPoints) -> Array:
        points = located.points
        if not self.uses_threads:
            return self.functions.values(points)
        out = np.empty((len(points), self.count))

        def fill(rows: slice) -> None:
            out[rows] = self.functions.values(points[rows])

        over_rows(fill, len(points), len(self.functions.nodes))
        return out


class GlobalSpace:
    """A `Space` whose operators are dense matrices.

    Parameters
    ----------
    nodes
        Shape (n, 3).
    basis
        A basis on the same nodes, which may be in turned coordinates.
    turn
        Takes points and vectors into the coordinates of the basis. Turning the nodes changes no
        matrix, since a kernel depends on distances alone.
    """

    def __init__(self, nodes: Array, basis: Basis, turn: Callable[[Array], Array]) -> None:
        self.order = np.arange(len(nodes))
        self.nodes = nodes
        self.basis = basis
        self.algorithm = basis.algorithm
        self.accuracy = basis.accuracy
        self.warning = basis.warning
        self._turn = turn

    def locate(self, points: Array) -> TurnedPoints:
        return TurnedPoints(self._turn(points))

    def fit(self, values: Array) -> GlobalFit:
        functions = self.basis.combination(self.basis.coefficients(values))
        # Threads cannot share the working precision of the extended basis.
        return GlobalFit(functions, values.shape[1], uses_threads=self.algorithm != "extended")

    def interpolate(self, values: Array, points: Array) -> Array:
        return self.fit(values).at(self.locate(points))

    def interpolation_matrix(self, points: Array) -> Array:
        """The (m, n) matrix that takes values at the nodes to their interpolant at the points."""
        count = len(self.nodes)
        matrix = np.empty((len(points), count))
        for columns in blocks(count, math.ceil(count / _COLUMN_BLOCKS)):
            unit_values = np.eye(count, columns.stop - columns.start, -columns.start)
            matrix[:, columns] = self.interpolate(unit_values, points)
        return matrix

    @lazy_property
    def laplacian_matrix(self) -> Array:
        """L, which takes values at the nodes to the Laplacian of their interpolant there."""
        return self.basis.laplacian_matrix()

    @lazy_property
    def laplacian(self) -> Laplacian:
        matrix = self.laplacian_matrix
        return Laplacian(matrix.__matmul__, _NORM_MARGIN * spectral_norm(matrix), _SERIES_ERROR)

    def advection_matrix(self, velocity: Array) -> Array:
        """D, which takes values at the nodes to velocity . gradient there."""
        return self.basis.differentiation_matrix(self._turn(velocity))

    def advection_of_coefficients(self, velocity: Array) -> Array:
        """The same operator, as it acts on the coefficients in the basis."""
        return self.basis.coefficients(self.basis.derivatives(self._turn(velocity)))
