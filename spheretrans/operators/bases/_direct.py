"""RBF-Direct: the basis is the kernels themselves, centred at the nodes.

With Phi[i, j] = phi(|x_i - x_j|), (n, n), the interpolant of u has the weights Phi^-1 u. If p
harmonics are appended, with the (n, p) table P at the nodes, the weights lambda of the kernels and
gamma of the harmonics solve

    [ Phi  P ] [ lambda ]   [ u ]
    [ P^T  0 ] [ gamma  ] = [ 0 ].

To smooth the data instead of interpolating them, a `diagonal` is added to Phi.
"""

import math
from dataclasses import dataclass

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.linalg import CACHED_ENTRIES, blocks
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.harmonics import table
from spheretrans.kernels import Epsilon, GeneralizedMultiquadric, RadialFunction
from spheretrans.operators.bases._basis import MARGIN_ON_MISS, Basis, rms
from spheretrans.operators.bases._functionals import Combination, Functionals, Values

# Rows from which the rounding of the terms is estimated. More would steady the estimate.
_PROBE_ROWS = 100
# From so many nodes a compiled sum is worth its loading. Beyond so many fields, a product with a
# block of the matrix is faster.
_LOOP_NODES = 600
_LOOP_FIELDS = 16
_SUMMED_POWERS = (0.5, -0.5, -1.0)  # those of "mq", "imq" and "iq", which that sum takes


@dataclass(frozen=True)
class Kernels:
    """The kernel about each node, followed by the harmonics up to `degree` if that is given."""

    nodes: Array
    kernel: RadialFunction
    epsilon: Epsilon
    degree: int | None

    def apply(self, functionals: Functionals) -> Array:
        """A row for each of the functionals, and a column for each function."""
        out = np.empty((len(functionals.points), len(self.nodes)))
        height = 1 + CACHED_ENTRIES // len(self.nodes)
        for rows in blocks(len(out), height):
            out[rows] = functionals.part(rows).of_kernels(self.kernel, self.epsilon, self.nodes)
        if self.degree is None:
            return out
        harmonics = functionals.of_harmonics(table(functionals.points, self.degree))
        return np.hstack([out, harmonics])


class DirectBasis(Basis):
    """Cheap, and accurate while the kernel is peaked for the spacing of the nodes."""

    algorithm = "direct"

    def __init__(self, functions: Kernels, diagonal: Array | None = None) -> None:
        self.nodes = functions.nodes
        self._functions = functions
        self.matrix = square_matrix(self._at_nodes(Values(self.nodes)), diagonal)

    def combination(self, coefficients: Array) -> Combination:
        return _KernelSum(self._functions, coefficients)

    def _at_nodes(self, functionals: Functionals) -> Array:
        return self._functions.apply(functionals)

    def _kernel_weights(self, coefficients: Array) -> Array:
        return coefficients[: len(self.nodes)]

    def _error(self, values: Array, random: np.random.Generator) -> float:
        return self._miss(values, self.coefficients(values))

    def _miss(self, values: Array, coefficients: Array) -> float:
        """By how much the sums with these coefficients miss the values, relative to their size."""
        rows = self.matrix[: len(values)]
        residual = rms(rows @ coefficients - values)
        # Each term of a sum has an error of about two rounding units, independent of the others.
        probes = rows[:: 1 + len(rows) // _PROBE_ROWS]
        term_norms = np.sqrt(probes**2 @ coefficients**2)
        rounding_of_terms = 2 * UNIT_ROUNDOFF * rms(term_norms)
        return MARGIN_ON_MISS * (residual + rounding_of_terms) / rms(values)


class _KernelSum(Combination):
    """Sums of kernels and appended harmonics, with a column of weights for each sum."""

    def __init__(self, functions: Kernels, weights: Array) -> None:
        self.nodes = functions.nodes
        self._functions = functions
        self._weights = weights

    def apply(self, functionals: Functionals) -> Array:
        functions = self._functions
        if not (isinstance(functionals, Values) and self._loop_pays()):
            return functions.apply(functionals) @ self._weights
        assert isinstance(functions.kernel, GeneralizedMultiquadric)
        count = len(self.nodes)
        points = functionals.points
        power = functions.kernel.beta
        sums = kernel_sum(
            power, float(functions.epsilon), self.nodes, self._weights[:count], points
        )
        if functions.degree is not None:
            sums += table(points, functions.degree) @ self._weights[count:]
        return sums

    def _loop_pays(self) -> bool:
        """Whether `kernel_sum` applies, and is the faster."""
        kernel = self._functions.kernel
        return (
            isinstance(kernel, GeneralizedMultiquadric)
            and kernel.beta in _SUMMED_POWERS
            and np.ndim(self._functions.epsilon) == 0
            and len(self.nodes) >= _LOOP_NODES
            and self._weights.shape[1] <= _LOOP_FIELDS
        )


def square_matrix(rows: Array, diagonal: Array | None) -> Array:
    """The whole matrix, from its first n rows [Phi P]. It adds any `diagonal` to them in place."""
    if diagonal is not None:
        rows[np.diag_indices(len(rows))] += diagonal
    harmonics = rows[:, len(rows) :]
    appended = harmonics.shape[1]
    if not appended:
        return rows
    corner = np.zeros((appended, appended), rows.dtype)
    return np.block([[rows], [harmonics.T, corner]])


def kernel_sum(power: float, epsilon: float, nodes: Array, weights: Array, points: Array) -> Array:
    """The sum over j of weights[j] (1 + epsilon**2 |x - nodes[j]|**2)**power at each point x.

    For (n, 3) nodes, (n, k) weights and (m, 3) points it has shape (m, k). The compiled loop holds
    no matrix. These kernels take at most a root and a division, so for a few fields, making their
    entries anew is about as fast as reading a stored matrix of them.
    """
    coordinates = np.ascontiguousarray(nodes.T)
    by_field = np.ascontiguousarray(weights.T)
    points = np.ascontiguousarray(points)
    out = np.empty((len(points), len(by_field)))
    _sum(float(power), float(epsilon) ** 2, coordinates, by_field, points, out)
    return out


@compiled(fastmath={"contract", "reassoc", "nsz"}, error_model="numpy")
def _sum(
    power: float, scale: float, coordinates: Array, weights: Array, points: Array, out: Array
) -> None:
    """The loops over j vectorise only if each does one thing."""
    xs = coordinates[0]
    ys = coordinates[1]
    zs = coordinates[2]
    count = len(xs)
    row = np.empty(count)
    for i in range(len(points)):
        x = points[i, 0]
        y = points[i, 1]
        z = points[i, 2]
        for j in range(count):
            row[j] = 1 + scale * ((x - xs[j]) ** 2 + (y - ys[j]) ** 2 + (z - zs[j]) ** 2)
        if power == 0.5:
            for j in range(count):
                row[j] = math.sqrt(row[j])
        elif power == -0.5:
            for j in range(count):
                row[j] = 1 / math.sqrt(row[j])
        else:
            for j in range(count):
                row[j] = 1 / row[j]
        for field in range(len(weights)):
            total = 0.0
            for j in range(count):
                total += row[j] * weights[field, j]
            out[i, field] = total
