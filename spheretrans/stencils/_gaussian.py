"""Weights from Gaussians at any epsilon, by a direct solve or by RBF-GA.

With phi_i(x) = exp(-epsilon**2 |x - x_i|**2) about each of the n points x_i, the weights w for a
derivative L at a target solve the (n, n) system

    sum_j phi_i(x_j) w_j = (L phi_i)(target),    for every i.

Solved as it stands, that is cheap, but loses digits as the Gaussians grow flat. RBF-GA, in
`_rbf_ga`, solves it in another basis, which is sound for flat Gaussians and poor for peaked ones.
Both estimate their own rounding error, and each stencil takes the one that does better.

Each stencil is first moved and scaled into the unit ball. There, e stands for epsilon**2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.derivatives import Derivative, exponents, polynomial_count
from spheretrans._util.errors import NO_DIGITS
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.stencils._elimination import dot, solve
from spheretrans.stencils._leibniz import differentiate_gaussian, gaussian_part, leibniz_terms
from spheretrans.stencils._rbf_ga import stable_weights

# The direct matrix has eigenvalues as small as e**degree, with the degree of `_flat_degree`.
_TOO_FLAT = 1e-12  # below this e**degree, the direct solve is not worth a try
_GOOD_ENOUGH = 1e-13  # a direct solve with less error saves the cost of RBF-GA
_TOO_PEAKED = 6.0  # beyond this epsilon times the stencil's radius, RBF-GA has nothing to offer

# The estimates are of first order, so a large one says only that the error is large.
_UNRELIABLE = 1e-2  # a direct solve with more error loses to RBF-GA, whatever that estimates


@dataclass(frozen=True)
class GaussianKernel:
    """The kernel exp(-(epsilon r)**2), with no polynomials. An epsilon of 0 is the flat limit."""

    epsilon: float

    def weights(
        self, offsets: Array, targets: Array, derivatives: Sequence[Derivative]
    ) -> tuple[Array, Array]:
        """Weights for a batch of stencils, and their errors. See `Polyharmonic.weights`."""
        count, size, dimension = offsets.shape
        orders = np.array([derivative.order for derivative in derivatives])

        # On a grid many monomials are dependent, so RBF-GA needs higher ones: a cube of m**3 points
        # reaches degree 3 (m - 1). No points need more than those on a line do, which is size - 1.
        flat_degree = _flat_degree(size, dimension)
        highest_degree = min(size - 1, 3 * flat_degree + 4)
        starts = [polynomial_count(dimension, k - 1) for k in range(highest_degree + 2)]

        weights = np.empty((count, len(derivatives), size))
        errors = np.empty(count)
        with np.errstate(all="ignore"):  # uncompiled too, an overflow shows only in the errors
            _solve_batch(
                np.ascontiguousarray(offsets),
                np.ascontiguousarray(targets),
                np.float64(self.epsilon),
                flat_degree,
                exponents(dimension, highest_degree),
                np.array(starts),
                orders,
                leibniz_terms(derivatives),
                weights,
                errors,
            )
        return weights, errors


def _flat_degree(size: int, dimension: int) -> int:
    """The degree of the polynomial that flat Gaussians tend to, on so many scattered points."""
    degree = 0
    while polynomial_count(dimension, degree) < size:
        degree += 1
    return degree


@compiled(error_model="numpy")
def _solve_batch(
    all_points: Array,
    all_targets: Array,
    epsilon: float,
    flat_degree: int,
    monomials: Array,
    starts: Array,
    orders: Array,
    terms: Array,
    all_weights: Array,
    errors: Array,
) -> None:
    """Fill `all_weights` and `errors`, stencil by stencil."""
    count, size, _ = all_points.shape
    highest_order = orders.max()
    for stencil in range(count):
        points = all_points[stencil].copy()
        targets = all_targets[stencil].copy()
        radius = _move_into_unit_ball(points, targets)
        e = (epsilon * radius) ** 2

        weights = np.zeros((len(targets), size))
        error = np.inf
        if e**flat_degree > _TOO_FLAT:
            weights, error = _direct_weights(points, targets, e, highest_order, terms)
        # The comparisons are negated so that an error of NaN counts as large.
        if not error < _GOOD_ENOUGH and e < _TOO_PEAKED**2:
            stable, stable_error = stable_weights(
                points, targets, e, monomials, starts, highest_order, terms
            )
            if stable_error < error or not error < _UNRELIABLE:
                weights = stable
                error = stable_error
        if not error < NO_DIGITS:
            error = np.inf

        errors[stencil] = error
        for target in range(len(targets)):
            units = radius ** orders[target]
            for i in range(size):
                all_weights[stencil, target, i] = weights[target, i] / units


@compiled(error_model="numpy")
def _move_into_unit_ball(points: Array, targets: Array) -> float:
    """Centre the points on their mean and divide by their radius, which is returned."""
    size, dimension = points.shape
    for axis in range(dimension):
        total = 0.0
        for i in range(size):
            total += points[i, axis]
        for i in range(size):
            points[i, axis] -= total / size
        for i in range(len(targets)):
            targets[i, axis] -= total / size

    radius = 0.0
    for i in range(size):
        radius = max(radius, math.sqrt(dot(points[i], points[i])))
    if radius == 0:  # a single point
        return 1.0
    for axis in range(dimension):
        for i in range(size):
            points[i, axis] /= radius
        for i in range(len(targets)):
            targets[i, axis] /= radius
    return radius


@compiled(error_model="numpy")
def _direct_weights(
    points: Array, targets: Array, e: float, highest_order: int, terms: Array
) -> tuple[Array, float]:
    """The (targets, n) weights from the system as it stands, and their estimated error."""
    size, dimension = points.shape
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            squared_distance = 0.0
            for axis in range(dimension):
                squared_distance += (points[i, axis] - points[j, axis]) ** 2
            matrix[i, j] = math.exp(-e * squared_distance)
            matrix[j, i] = matrix[i, j]

    # A Gaussian alone is Leibniz's product with f = 1, so the terms that differentiate f drop out.
    sides = np.zeros((len(targets), size))
    offset = np.empty(dimension)
    gaussian_table = np.empty((dimension, highest_order + 2))
    for i in range(size):
        target = -1  # the one that the table is filled for
        for term in terms:
            if term["order_on_other"] > 0:
                continue
            if term["target"] != target:
                target = term["target"]
                for axis in range(dimension):
                    offset[axis] = targets[target, axis] - points[i, axis]
                differentiate_gaussian(offset, e, gaussian_table)
            sides[target, i] += gaussian_part(term, gaussian_table)

    error = solve(matrix, sides, np.full(size, UNIT_ROUNDOFF))
    return sides, error
