"""What every basis of the global method can do.

The interpolant of values u at the nodes x_1, ..., x_n is the sum of kernels

    s(x) = sum over j of lambda_j phi(|x - x_j|),        with s(x_i) = u_i.

A *basis* is any functions psi_1, psi_2, ... whose sums are these same functions. With

    A[i, k] = psi_k(x_i)                      the basis's `matrix`,
    B[i, k] = v_i . grad psi_k(x_i)           its `derivatives` along a velocity v,

the interpolant has the coefficients A^-1 u, and D = B A^-1 takes u to v . grad s at the nodes.
Any other linear operator, such as the Laplacian, has a B and a matrix of its own in the same way.
Neither s nor these matrices depend on the basis, but their rounding errors do.
"""

from abc import ABC, abstractmethod

import numpy as np

from spheretrans._util.errors import NO_DIGITS
from spheretrans._util.linalg import Factored
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.operators.bases._functionals import (
    Combination,
    Derivatives,
    Functionals,
    Laplacians,
)

MARGIN_ON_MISS = 2
"""The factor from a sampled miss of the data to its estimate, tested against extended precision."""

# Random fields from which `accuracy` is estimated. More would steady it, at a solve each.
_PROBE_FIELDS = 4
# Dividing by a pivot smaller than this may overflow.
_SMALLEST_PIVOT = 1e-200


class Basis(ABC):
    """Functions that span the RBF interpolants on `nodes`.

    Values have a row for each node and coefficients a row for each function. Both have a column
    for each field.
    """

    algorithm: str
    nodes: Array
    """Shape (n, 3)."""
    matrix: Array
    """A: the functions at the nodes, with any constraints as further rows that make it square."""
    warning: str | None = None
    """Why `accuracy` is poor and what to change, if it is."""

    @abstractmethod
    def combination(self, coefficients: Array) -> Combination:
        """The functions with these columns of coefficients, to evaluate anywhere."""

    @abstractmethod
    def _at_nodes(self, functionals: Functionals) -> Array:
        """A new matrix with functionals at the nodes (the rows) of each function (the columns)."""

    @abstractmethod
    def _error(self, values: Array, random: np.random.Generator) -> float:
        """The relative rounding error in the interpolants of these rough `values`."""

    @abstractmethod
    def _kernel_weights(self, coefficients: Array) -> Array:
        """The lambda_j of these functions, up to a factor for each node j."""

    def coefficients(self, values: Array) -> Array:
        """The coefficients of the interpolant of each column of `values`."""
        padded = np.zeros((len(self.matrix), values.shape[1]))  # the constraints ask for zero
        padded[: len(values)] = values
        return self._factored.solve(padded)

    def evaluate(self, points: Array, coefficients: Array) -> Array:
        """The functions with these columns of coefficients, at the points."""
        return self.combination(coefficients).values(points)

    def derivatives(self, velocity: Array) -> Array:
        """B: velocity . grad of each function (a column) at each node (a row)."""
        return self._at_nodes(Derivatives(self.nodes, velocity))

    def differentiation_matrix(self, velocity: Array) -> Array:
        """D, which takes values at the nodes to velocity . grad of their interpolant."""
        return self._times_inverse(self.derivatives(velocity))

    def laplacians(self) -> Array:
        """The Laplace-Beltrami operator of each function (a column) at each node (a row)."""
        return self._at_nodes(Laplacians(self.nodes))

    def laplacian_matrix(self) -> Array:
        """The matrix that takes values at the nodes to the Laplacian of their interpolant there."""
        return self._times_inverse(self.laplacians())

    def leave_one_out(self, values: Array) -> Array:
        """Each value less the interpolant of the others there.

        That is lambda_j over entry [j, j] of the inverse of the kernels' matrix (Rippa 1999). A
        factor on row j of the inverse cancels.
        """
        cardinal = self.coefficients(np.eye(len(self.nodes)))
        inverse = self._kernel_weights(cardinal)
        with np.errstate(all="ignore"):
            return inverse @ values / np.diag(inverse)[:, None]

    @lazy_property
    def accuracy(self) -> float:
        """Estimated relative rounding error of the operators; infinite if no digit is sure.

        Random data bring out the worst cancellation. Rounding in forming their interpolant acts as
        a change in the data, so the size of that change is the relative error.
        """
        random = np.random.default_rng(0)
        values = random.standard_normal((len(self.nodes), _PROBE_FIELDS))
        with np.errstate(all="ignore"):
            error = self._error(values, random)
        if error < NO_DIGITS:
            return max(error, 4 * UNIT_ROUNDOFF)
        return np.inf

    @property
    def singular(self) -> bool:
        """Whether the matrix has no inverse at all in double precision."""
        pivots = np.abs(np.diag(self._factored.factors))
        usable = np.isfinite(pivots) & (pivots > _SMALLEST_PIVOT)
        return not usable.all()

    @lazy_property
    def _factored(self) -> Factored:
        return Factored(self.matrix)

    def _times_inverse(self, rows: Array) -> Array:
        """rows A^-1, without the columns of the constraints. It overwrites `rows`."""
        transposed = self._factored.solve(rows.T, transposed=True, overwrite=True)
        return transposed[: len(self.nodes)].T


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(values**2)))
