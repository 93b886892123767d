"""Three ways to stop the growing modes of a dense operator.

`hyperviscosity` damps the roughest modes, `without_growth` moves the eigenvalues themselves, and a
`HarmonicFilter` is a spectral filter for values at any nodes. The filter works as follows.

Let Y be the (n, K) table of the spherical harmonics up to a degree L at the nodes, and W the
diagonal matrix of the nodes' areas. The factorisation W^(1/2) Y = Q R makes the harmonics
orthonormal in the sum over the nodes, degree by degree. With P = W^(-1/2) Q,

    F = P P^T W

takes values to their least-squares fit by those harmonics, and P diag(g) P^T W also multiplies each
degree by a gain g. Neither can raise the variance over the nodes.

Column k of P is a function whose square sums to 1 over the nodes. Its true norm over the sphere is
that of column k of R^-1. Where that is well above 1, the function is large between the nodes:
they are too sparse somewhere for its degree. A *resolved* filter stops before the first
such degree.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array
from spheretrans.harmonics import labels, table
from spheretrans.kernels import KERNELS
from spheretrans.operators.bases._direct import DirectBasis, Kernels

# Epsilon times the spacing, measured best on refined and deforming flows. A flatter kernel spares
# more of the smooth modes, and damps fewer of the rough ones.
_EPSILON_TIMES_SPACING = 0.19
# The spacing at a node is its mean distance to so many others: one ring of a hexagonal lattice.
_NEIGHBORS = 6
# The largest true norm in a resolved filter. More keeps higher degrees on uneven nodes, and lets
# more of their modes grow.
_LARGEST_NORM = 1.5
# A high order spares the middle degrees, and is enough in most flows. A wind that converges for
# weeks makes fronts, whose ripples take a low one.
_ORDERS = (24, 12, 6, 3)


@dataclass(frozen=True)
class HarmonicFilter:
    """The harmonics up to some degree, orthonormal over the nodes."""

    functions: Array
    """P, (n, K)."""
    areas: Array
    """The diagonal of W, (n,)."""
    order: int = _ORDERS[0]
    """Degree l is damped as l / (L + 1) to this power."""

    @classmethod
    def resolved(cls, nodes: Array, areas: Array) -> Self:
        """The filter of the highest degree that these nodes resolve everywhere."""
        top = math.isqrt(len(nodes)) - 1
        roots = np.sqrt(areas)[:, None]
        q, r = linalg.qr(roots * table(nodes, top), mode="economic", overwrite_a=True)
        # A tiny pivot already shows a function that is not resolved, and R may have no inverse.
        count = _leading(np.abs(np.diag(r)) > 1 / _LARGEST_NORM)
        inverse = linalg.solve_triangular(r[:count, :count], np.eye(count), overwrite_b=True)
        count = _leading(np.linalg.norm(inverse, axis=0) < _LARGEST_NORM)
        whole_degrees = max(math.isqrt(count), 1)
        return cls(q[:, : whole_degrees**2] / roots, areas)

    @property
    def degree(self) -> int:
        """L."""
        return math.isqrt(self.functions.shape[1]) - 1

    def levels(self) -> Iterator[Self]:
        """The sharpest filter, and then blunter ones that reach further into the low degrees."""
        for order in _ORDERS:
            yield replace(self, order=order)

    def project_columns(self, matrix: Array) -> None:
        """Replace an (m, n) matrix by its product with F."""
        for rows in blocks(len(matrix)):
            matrix[rows] = (matrix[rows] @ self.functions) @ self.functions.T * self.areas

    def damping(self) -> Array:
        """An (n, n) matrix G, such that du/dt = -G u damps the high degrees and all beyond them.

        Its largest rate is L + 1, at which a wave of that degree passes in a flow of unit speed.
        """
        matrix = (self.functions * (self._profile() - 1)) @ self.functions.T
        matrix *= self.areas
        matrix[np.diag_indices(len(matrix))] += 1
        matrix *= self.degree + 1
        return matrix

    def damp(self, fields: Array, time: float) -> Array:
        """exp(-time G) F times the (n, k) fields."""
        gains = np.exp(-time * (self.degree + 1) * self._profile())
        amounts = self.functions.T @ (self.areas[:, None] * fields)
        return self.functions @ (gains[:, None] * amounts)

    def _profile(self) -> Array:
        """For each function, from 0 for the constant to nearly 1 at degree L."""
        degrees, _ = labels(self.degree)
        return (degrees / (self.degree + 1)) ** self.order


def _leading(flags: Array) -> int:
    """How many are true before the first that is false."""
    return int(np.logical_and.accumulate(flags).sum())


def hyperviscosity(nodes: Array) -> Array:
    """An (n, n) matrix H, such that du/dt = -H u damps the roughest modes and spares the rest.

    H is an inverse interpolation matrix. On a harmonic of degree l it acts about as 1 / c_l, which
    is largest for the roughest modes and falls off exponentially towards the smooth ones. It is
    scaled so that its eigenvalues reach about the highest degree that the nodes resolve. It has a
    kernel of its own, whose width follows the spacing, so it serves any nodes and any epsilon.
    """
    count = len(nodes)
    if count <= _NEIGHBORS + 1:
        return np.zeros((count, count))
    distances, _ = KDTree(nodes).query(nodes, _NEIGHBORS + 1)  # the first is to the node itself
    spacing = distances[:, 1:].mean(axis=1)
    inverse = _inverse_matrix(nodes, _EPSILON_TIMES_SPACING / spacing)
    # Scaled row by row, so that a few close pairs do not set the scale for all.
    resolved_degree = np.sqrt(4 * np.pi) / spacing
    scales = resolved_degree / np.abs(inverse).sum(axis=1)
    return inverse * scales[:, None]


def _inverse_matrix(nodes: Array, epsilon: Array) -> Array:
    """From values to the kernels' weights. A constant is appended, so that it is not damped."""
    basis = DirectBasis(Kernels(nodes, KERNELS["imq"], epsilon, degree=0))
    return basis.coefficients(np.eye(len(nodes)))[: len(nodes)]


def without_growth(operator: Array) -> Array:
    """The operator with the positive real parts of its eigenvalues set to zero.

    With operator = V diag(mu) V^-1, that subtracts V[:, k] Re(mu_k) V^-1[k] for each growing k.
    """
    eigenvalues, vectors = np.linalg.eig(operator)
    growing = eigenvalues.real > 0
    selection = np.eye(len(eigenvalues))[:, growing]
    left_vectors = np.linalg.solve(vectors.T, selection).T
    growth = (vectors[:, growing] * eigenvalues.real[growing]) @ left_vectors
    return operator - growth.real
