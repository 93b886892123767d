"""RBF-Direct in as many bits as it needs: slow, but right for any nodes.

The matrix of `_direct` is formed and inverted in python-flint's arithmetic. The functions of this
basis are the *cardinal* ones, each 1 at its own node and 0 at the others: the kernels times that
inverse. So the basis's matrix is the identity, and coefficients are just values at the nodes.
Results are rounded to double precision only after the cancellation is over.

Monomials in x, y and z stand in for the appended harmonics. They span the same functions on the
sphere, and are easy to evaluate at any precision.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spheretrans._util import extended, memory
from spheretrans._util.extended import WORD_BITS
from spheretrans._util.types import Array
from spheretrans.harmonics import spanning_degree
from spheretrans.operators.bases._basis import Basis
from spheretrans.operators.bases._direct import Kernels, square_matrix
from spheretrans.operators.bases._functionals import (
    Combination,
    Derivatives,
    Functionals,
    Laplacians,
)

_FLAT = 2.0**-55  # stands in for epsilon = 0, and differs from it by less than rounding
# Bits beyond those that even nodes lose. More make each attempt slower; fewer risk a second one.
_SPARE_BITS = 150
# Peak bytes for each entry of the matrix, over all its copies, besides one for each bit.
_BYTES_PER_ENTRY = 700
# Columns that are sampled for the largest entry of a matrix.
_PROBE_COLUMNS = 16
# A rough model of the time on one core: for each entry, and for each of the n**3 steps in 256 bits.
_SECONDS_PER_ENTRY = 1.5e-5
_SECONDS_PER_STEP = 5e-8
_GROWTH_WITH_BITS = 1.2


class ExtendedBasis(Basis):
    """The cardinal functions, rounded to double precision only once they are evaluated."""

    algorithm = "extended"

    def __init__(self, functions: Kernels, diagonal: Array | None = None) -> None:
        if not np.any(functions.epsilon):
            functions = replace(functions, epsilon=_FLAT)
        self.nodes = functions.nodes
        self.matrix = np.eye(len(self.nodes))
        self._functions = functions
        self._diagonal = diagonal
        first_guess = _likely_bits(functions)
        self._bits = extended.with_enough_bits(self._invert, first_guess)

    def combination(self, coefficients: Array) -> Combination:
        with extended.precision(self._bits):
            weights = self._inverse * extended.matrix(coefficients)
        return _PreciseSum(self._functions, weights.mid(), self._bits)

    def _at_nodes(self, functionals: Functionals) -> Array:
        return _PreciseSum(self._functions, self._inverse, self._bits).apply(functionals)

    def _kernel_weights(self, coefficients: Array) -> Array:
        with extended.precision(self._bits):
            inverse = extended.entries(self._inverse)[: len(self.nodes)]
            scaled = inverse / np.diag(inverse)[:, None]  # so that floats can hold it
            return scaled.astype(float) @ coefficients

    def _error(self, values: Array, random: np.random.Generator) -> float:
        return 0.0

    def _invert(self) -> float:
        """Keep the first n columns of the inverse, and return how many bits they lose."""
        from flint import ctx

        count = len(self.nodes)
        memory.require(
            count**2 * (_BYTES_PER_ENTRY + ctx.prec),
            f"Extended precision on {count:,} nodes",
            "Use fewer nodes.",
        )
        rows = extended.entries(_precise_values(self._functions, self.nodes))
        square = square_matrix(rows, self._diagonal)
        identity = extended.matrix(np.eye(len(square), count))
        self._inverse = extended.matrix(square).solve(identity, algorithm="approx").mid()

        # The condition number is at most n**2 times the largest entries of the two matrices.
        stride = 1 + count // _PROBE_COLUMNS
        matrix_bits = extended.log2_size(rows[:, ::stride])
        inverse_bits = extended.log2_size(extended.entries(self._inverse)[:, ::stride])
        return matrix_bits + inverse_bits + 2 * math.log2(count)


class _PreciseSum(Combination):
    """Sums of kernels and monomials, whose `weights` are an `arb_mat` of so many `bits`."""

    def __init__(self, functions: Kernels, weights: Any, bits: int) -> None:
        self.nodes = functions.nodes
        self._functions = functions
        self._weights = weights
        self._bits = bits

    def apply(self, functionals: Functionals) -> Array:
        points = functionals.points
        with extended.precision(self._bits):
            if isinstance(functionals, Derivatives):
                rows = _precise_derivatives(self._functions, points, functionals.velocity)
            elif isinstance(functionals, Laplacians):
                rows = _precise_laplacians(self._functions, points)
            else:
                rows = _precise_values(self._functions, points)
            return extended.entries(rows * self._weights).astype(float)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle each weight as a mantissa and an exponent, since an `arb` does not pickle."""
        shape = self._weights.nrows(), self._weights.ncols()
        pairs = [weight.mid().man_exp() for weight in self._weights.entries()]
        return _unpickled_sum, (self._functions, shape, pairs, self._bits)


def _unpickled_sum(
    functions: Kernels, shape: tuple[int, int], pairs: list[tuple[Any, Any]], bits: int
) -> _PreciseSum:
    from flint import arb, arb_mat

    with extended.precision(bits):
        weights = arb_mat(*shape, [arb(pair) for pair in pairs])
    return _PreciseSum(functions, weights, bits)


def likely_cost(functions: Kernels) -> str:
    """The time that this basis would take on one core, in words."""
    count = len(functions.nodes)
    slowdown = (_likely_bits(functions) / 256) ** _GROWTH_WITH_BITS
    seconds = _SECONDS_PER_ENTRY * count**2 + _SECONDS_PER_STEP * count**3 * slowdown
    for unit, length in ("hours", 3600), ("minutes", 60):
        if seconds > 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{math.ceil(seconds + 1)} seconds"


def _likely_bits(functions: Kernels) -> int:
    """The bits that even nodes would lose, which is log2(c_0 / c_(L+1)), and some to spare."""
    flattest = float(np.min(functions.epsilon))
    ratios = functions.kernel.ratios(flattest, spanning_degree(len(functions.nodes)))
    lost = 0.0
    if ratios is not None:
        lost = -np.log2(np.maximum(np.abs(ratios), _FLAT**2)).sum()
    return WORD_BITS * math.ceil((_SPARE_BITS + lost) / WORD_BITS)


def _precise_values(functions: Kernels, points: Array) -> Any:
    """The functions (the columns) at the points (the rows), as an `arb_mat`."""
    points = _on_sphere(points)
    squared = _squared_distances(points, _on_sphere(functions.nodes))
    kernels = functions.kernel.value(squared, extended.numbers(functions.epsilon))
    monomials = _monomials(points, _exponents(functions.degree))
    return extended.matrix(np.hstack([kernels, monomials]))


def _precise_derivatives(functions: Kernels, points: Array, velocity: Array) -> Any:
    """velocity . grad of the functions at the points, as an `arb_mat`."""
    points = _on_sphere(points)
    nodes = _on_sphere(functions.nodes)
    velocity = extended.numbers(velocity)
    velocity -= points * (velocity * points).sum(axis=1, keepdims=True)  # tangent to the last bit

    squared = _squared_distances(points, nodes)
    slopes = functions.kernel.slope(squared, extended.numbers(functions.epsilon))
    towards_nodes = extended.entries(extended.matrix(velocity) * extended.matrix(nodes.T))

    exponents = _exponents(functions.degree)
    monomials = np.zeros((len(points), len(exponents)), object)
    for axis in range(3):
        monomials += velocity[:, [axis]] * _monomial_derivatives(points, exponents, axis, 1)
    return extended.matrix(np.hstack([slopes * towards_nodes, monomials]))


def _precise_laplacians(functions: Kernels, points: Array) -> Any:
    """The Laplace-Beltrami operator of the functions at the points, as an `arb_mat`."""
    points = _on_sphere(points)
    squared = _squared_distances(points, _on_sphere(functions.nodes))
    kernels = functions.kernel.laplacian(squared, extended.numbers(functions.epsilon))

    # On a monomial of degree d, it is the Laplacian of space less the radial part d (d + 1).
    exponents = _exponents(functions.degree)
    degrees = exponents.sum(axis=1)
    monomials = -degrees * (degrees + 1) * _monomials(points, exponents)
    for axis in range(3):
        monomials += _monomial_derivatives(points, exponents, axis, 2)
    return extended.matrix(np.hstack([kernels, monomials]))


def _on_sphere(points: Array) -> Array:
    """The points scaled to length 1 at the working precision."""
    precise = extended.numbers(points)
    lengths = np.sqrt((precise * precise).sum(axis=1, keepdims=True))
    return extended.numbers(precise / lengths)


def _squared_distances(points: Array, nodes: Array) -> Array:
    squared = np.subtract.outer(points[:, 0], nodes[:, 0]) ** 2
    for axis in 1, 2:
        squared += np.subtract.outer(points[:, axis], nodes[:, axis]) ** 2
    return squared


def _exponents(degree: int | None) -> Array:
    """Those of x, y and z in monomials that span the harmonics up to `degree`, a row for each.

    On the sphere z**2 = 1 - x**2 - y**2, so the monomials that are at most linear in z suffice.
    """
    rows = []
    if degree is not None:
        for of_z in 0, 1:
            for of_x in range(degree + 1):
                for of_y in range(degree + 1 - of_x - of_z):
                    rows.append((of_x, of_y, of_z))
    return np.array(rows, object).reshape(-1, 3)


def _monomials(points: Array, exponents: Array) -> Array:
    return np.prod(points[:, None] ** exponents, axis=2)


def _monomial_derivatives(points: Array, exponents: Array, axis: int, order: int) -> Array:
    """A partial derivative of each monomial, along one axis."""
    factors = np.array([math.perm(each, order) for each in exponents[:, axis]], object)
    lowered = exponents.copy()
    lowered[:, axis] = np.maximum(exponents[:, axis] - order, 0)
    return factors * _monomials(points, lowered)
