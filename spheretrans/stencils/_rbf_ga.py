"""RBF-GA: a basis for the span of Gaussians that stays well conditioned as they grow flat.

Source: B. Fornberg, E. Lehto and C. Powell, Stable calculation of Gaussian-based RBF-FD stencils
(2013), section 5.

    x_i    the n points of the stencil, in the unit ball          `points`, (n, d)
    e      epsilon**2, in those units
    B      an orthogonal matrix whose row j is blind to the       `blind`, (n, n)
           polynomials of degree below k_j                        `degrees`, (n,)

The basis. Apart from a constant factor, the Gaussian about x_i is

    exp(-e |x|**2) exp(2 e t_i),    with t_i = x . x_i.

Term m of the Taylor series of exp(2 e t_i) is a polynomial of degree m in x_i. So in a sum over i
with the weights B_ji, the terms below k_j cancel exactly. In floats that cancellation would take
all the digits with it when e is small, so those terms are left out from the start. What remains of
the series, scaled so that it tends to t**k as e goes to 0, is

    H_k(t) = t**k F_k(2 e t),    F_k(z) = 1F1(1; k + 1; z) = 1 + z/(k+1) + z**2/((k+1)(k+2)) + ...

The new basis functions, which span what the Gaussians span, are

    psi_j(x) = exp(-e |x|**2) sum_i B_ji H_(k_j)(x . x_i).

The weights w for a derivative L solve sum_i psi_j(x_i) w_i = (L psi_j)(target), for every j.

The leading polynomial. H_k(t) = t**k + 2 e / (k + 1) H_(k+1)(t), and the sum of B_ji t_i**k may
itself cancel almost wholly. Summed anew at each x, it would have a different rounding error at
each. So it is summed once, into monomials x**a of degree k = k_j, by the multinomial theorem:

    psi_j(x) = exp(-e |x|**2) [sum_a C_ja x**a + 2 e / (k + 1) sum_i B_ji H_(k+1)(x . x_i)],
    C_ja = multinomial(a) sum_i B_ji x_i**a.

The matrix and the right-hand sides then see the very same polynomial. The code calls C `leading`,
and the second sum the tail.

The rows of B. A vector b, with an entry for each point x_i, is blind below degree k if

    sum_i b_i p(x_i) = 0    for every polynomial p of degree below k.

A finite difference of order k is an example on the line. RBF-GA needs an orthonormal basis of such
vectors in which each is blind to as many degrees as it can be.

That basis is Q^T in a QR factorisation of the monomials' values at the points, taken one degree at
a time. Each monomial that is independent of those before it uses up one row of Q^T, which is thus
blind to all lower degrees. The rows that remain are blind to this degree too. Pivoting within a
degree finds the monomials that are dependent, as many are on a grid, so grids need no special form.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.stencils._elimination import dot, solve, subtract_multiple, vectorized
from spheretrans.stencils._leibniz import differentiate_gaussian, gaussian_part

_ENTRY_ERROR = 3 * UNIT_ROUNDOFF  # of an entry of the matrix, relative to the terms that it sums
_NEGLIGIBLE = 1e-17  # the series of F_k ends at a term this small, relative to the sum
_MOST_TERMS = 2000  # ends that series at a target so far away that it overflows
_FARTHEST = 1e6  # -z is cut to this before it is made an integer, which might overflow

# A monomial with less than this outside the span of the earlier ones is dependent. So points this
# near to a grid count as on it; in the flat limit their rounding would otherwise set the weights.
_DEPENDENT = 1e-11
_SHRINKAGE = 0.7  # of that threshold with each degree, since monomials shrink in the unit ball


@compiled(error_model="numpy")
def stable_weights(
    points: Array,
    targets: Array,
    e: float,
    exponents: Array,
    starts: Array,
    highest_order: int,
    terms: Array,
) -> tuple[Array, float]:
    """The (targets, n) weights of one stencil, and their estimated relative rounding error.

    `exponents` and `starts` list monomials as `blind_combinations` takes them. `terms` are the
    `leibniz_terms` of the targets' derivatives, none of which is above `highest_order`.
    """
    n = len(points)
    blind, degrees = blind_combinations(points, exponents, starts)
    listed_degrees = len(starts) - 1
    exponents = exponents[: starts[min(degrees[-1] + 1, listed_degrees)]]
    monomials = monomial_values(points, exponents)

    # Split each psi_j into its leading polynomial and its tail. If the list of monomials stops
    # short of k_j, all of psi_j is tail.
    leading = np.zeros((n, len(exponents)))
    tail_degrees = degrees.copy()
    tail_factors = np.ones(n)
    for j in range(n):
        if degrees[j] < listed_degrees:
            for a in range(starts[degrees[j]], starts[degrees[j] + 1]):
                leading[j, a] = _multinomial(exponents[a]) * dot(blind[j], monomials[a])
            tail_degrees[j] = degrees[j] + 1
            tail_factors[j] = 2 * e / (degrees[j] + 1)

    # matrix[j, i] is psi_j(x_i). Its rounding error goes with the size of the terms that were
    # summed, and not with their sum, so the squares of the terms are summed too.
    matrix = np.zeros((n, n))
    noise = np.zeros(n)
    remainders = np.empty((degrees[-1] + 2, n))
    for i in range(n):
        _fill_remainders(points, points[i], e, remainders)
        gaussian = math.exp(-e * dot(points[i], points[i]))
        for j in range(n):
            tail = remainders[tail_degrees[j]]
            value = tail_factors[j] * dot(blind[j], tail)
            squares = tail_factors[j] ** 2 * dot(tail, tail) / n
            for a in range(starts[degrees[j]], starts[tail_degrees[j]]):
                summand = leading[j, a] * monomials[a, i]
                value += summand
                squares += summand**2
            matrix[j, i] = gaussian * value
            noise[j] += gaussian**2 * squares
    for j in range(n):
        noise[j] = _ENTRY_ERROR * math.sqrt(noise[j] / n)

    # sides[target, j] is L psi_j at that target.
    sides = np.zeros((len(targets), n))
    for target in range(len(targets)):
        _fill_remainders(points, targets[target], e, remainders)
        of_remainders, of_monomials = _differentiate_parts(
            points, targets[target], e, remainders, exponents, highest_order, terms, target
        )
        for j in range(n):
            of_tail = tail_factors[j] * dot(blind[j], of_remainders[tail_degrees[j]])
            sides[target, j] = of_tail + dot(leading[j], of_monomials)

    error = solve(matrix, sides, noise)
    return sides, error


@compiled(error_model="numpy")
def _fill_remainders(points: Array, x: Array, e: float, remainders: Array) -> None:
    """Fill `remainders[k, i]` with H_k(x . x_i).

    The recurrence F_(k-1) = 1 + z F_k / k multiplies an error by |z| / k on the way down. For a
    negative z it is therefore run upwards from F_0 = exp(z) while k < -z, and downwards from the
    series above that. For a positive z nothing cancels, and downwards is always stable.
    """
    top = len(remainders) - 1
    for i in range(len(points)):
        t = dot(points[i], x)
        z = 2 * e * t

        last_upward = -1
        if z < -1:
            last_upward = min(top, int(min(-z, _FARTHEST)))
            remainders[0, i] = math.exp(z)
            for k in range(1, last_upward + 1):
                remainders[k, i] = k * (remainders[k - 1, i] - 1) / z

        if last_upward < top:
            term = 1.0
            total = 1.0
            m = 0
            while abs(term) > _NEGLIGIBLE * abs(total) and m < _MOST_TERMS:
                m += 1
                term *= z / (top + m)
                total += term
            remainders[top, i] = total
            for k in range(top, last_upward + 1, -1):
                remainders[k - 1, i] = 1 + z * remainders[k, i] / k

        # So far these are the F_k.
        power = 1.0
        for k in range(top + 1):
            remainders[k, i] *= power
            power *= t


@compiled(error_model="numpy")
def _differentiate_parts(
    points: Array,
    x: Array,
    e: float,
    remainders: Array,
    exponents: Array,
    highest_order: int,
    terms: Array,
    target: int,
) -> tuple[Array, Array]:
    """L of exp(-e |x|**2) H_k(x . x_i), at [k, i]; and L of exp(-e |x|**2) x**a, at [a].

    L is the derivative that is wanted at this target, which lies at x. `remainders` has the H_k
    there. By the chain rule, D^b H_k(x . x_i) is x_i**b times a derivative of H_k by t, and

        H_k' = k H_(k-1),    H_0' = 2 e H_0.
    """
    dimension = len(x)
    of_remainders = np.zeros(remainders.shape)
    of_monomials = np.zeros(len(exponents))
    gaussian_table = np.empty((dimension, highest_order + 2))
    differentiate_gaussian(x, e, gaussian_table)
    for term in terms:
        if term["target"] != target:
            continue
        gaussian = gaussian_part(term, gaussian_table)
        orders = term["on_other"]
        total_order = term["order_on_other"]

        for k in range(len(remainders)):
            factor = gaussian
            lowered = k
            for _ in range(total_order):
                if lowered > 0:
                    factor *= lowered
                    lowered -= 1
                else:
                    factor *= 2 * e
            for i in range(len(points)):
                value = factor * remainders[lowered, i]
                for axis in range(dimension):
                    value *= points[i, axis] ** orders[axis]
                of_remainders[k, i] += value

        for a in range(len(exponents)):
            value = gaussian
            for axis in range(dimension):
                for step in range(orders[axis]):
                    value *= exponents[a, axis] - step
                value *= x[axis] ** max(exponents[a, axis] - orders[axis], 0)
            of_monomials[a] += value
    return of_remainders, of_monomials


@compiled()
def _multinomial(exponents: Array) -> float:
    """(a_1 + ... + a_d)! / (a_1! ... a_d!), built up so that no factorial can overflow."""
    value = 1.0
    total = 0
    for exponent in exponents:
        for k in range(1, exponent + 1):
            total += 1
            value *= total / k
    return value


@vectorized
def monomial_values(points: Array, exponents: Array) -> Array:
    """Shape (monomials, n): each monomial, given by a row of `exponents`, at the (n, d) points."""
    values = np.ones((len(exponents), len(points)))
    for k in range(len(exponents)):
        for i in range(len(points)):
            for axis in range(points.shape[1]):
                values[k, i] *= points[i, axis] ** exponents[k, axis]
    return values


@vectorized
def blind_combinations(points: Array, exponents: Array, starts: Array) -> tuple[Array, Array]:
    """An (n, n) orthogonal matrix, and the degree below which each of its rows is blind.

    The points lie in the unit ball. The monomials of degree k are the rows `starts[k]` up to
    `starts[k + 1]` of `exponents`. The degrees that are returned never fall from row to row.
    """
    n = len(points)
    degree_count = len(starts) - 1
    rows = np.eye(n)
    degrees = np.full(n, degree_count)  # a row that is never used up is blind to all that are given
    reflector = np.empty(n)
    scratch = np.empty(n)
    used = 0
    for degree in range(degree_count):
        if used == n:
            break
        # Express this degree's monomials in the rows that are not yet used up.
        block = monomial_values(points, exponents[starts[degree] : starts[degree + 1]])
        for k in range(len(block)):
            for i in range(used, n):
                scratch[i] = dot(rows[i], block[k])
            for i in range(used, n):
                block[k, i] = scratch[i]

        while used < n:
            # The pivot is the monomial that has the most left.
            pivot = 0
            length = 0.0
            for k in range(len(block)):
                remainder = math.sqrt(dot(block[k, used:], block[k, used:]))
                if remainder > length:
                    pivot = k
                    length = remainder
            if length < _DEPENDENT * _SHRINKAGE**degree:
                break

            # With v the reflector, I - v v^T turns all that is left of the pivot into row `used`.
            scale = 1 / math.sqrt(length * (length + abs(block[pivot, used])))
            for i in range(used, n):
                reflector[i] = scale * block[pivot, i]
            reflector[used] += scale * math.copysign(length, reflector[used])

            # Reflect the monomials.
            for k in range(len(block)):
                along = dot(reflector[used:], block[k, used:])
                subtract_multiple(along, reflector[used:], block[k, used:])
            block[pivot, :] = 0.0

            # Reflect the rows: scratch = v^T rows, and then rows -= v scratch.
            scratch[:] = 0.0
            for i in range(used, n):
                subtract_multiple(-reflector[i], rows[i], scratch)
            for i in range(used, n):
                subtract_multiple(reflector[i], scratch, rows[i])

            degrees[used] = degree
            used += 1
    return rows, degrees
