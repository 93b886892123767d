"""The algebra of one patch's system, on lanes.

    A c + P d = f        A is (n, n): the kernel between the patch's n nodes
    P^T c     = 0        P is (n, m): the monomials at them;  f: the values

Householder reflections give P = Q [R; 0]. Split Q^T f into its first m entries g and the rest h,
and Q^T A Q into blocks likewise, with B the upper right one and K the lower right. K is definite,
so K = L D L^T needs no pivoting. Then

    K u = h,        c = Q [0; u],        R d = g - B u.

These factors take half the work and two thirds of the memory of the inverse, and much of a step is
the time that it takes to read them.

The kernel is a spline of odd power, less the part that does not matter.

A patch interpolates with r^(2q + 1) and the polynomials up to degree q or more. A polynomial of
degree q in s = r^2 can be taken off the kernel without changing the interpolant: each of its terms
is of degree q or less in the point or in the node, so the appended polynomials either absorb it or
annul it. We take off the best fit on the patch's diameter, 0 <= r <= 2:

    phi = r s^q - (a_q s^q + ... + a_0) = (...((r - a_q) s - a_(q-1)) s ...) s - a_0.

That costs no more than the plain power. It shrinks r^13 from 8,192 to less than 1, and with it the
rounding in a sum over the large, alternating coefficients of a rough field.
"""

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.householder import dot, reflect, reflect_both_sides
from spheretrans._util.lanes import (
    LANES,
    LaneArray,
    Lanes,
    inlined_on_lanes,
    on_lanes,
    quick_sqrt,
    splat,
)
from spheretrans._util.types import Array

HIGHEST_DEGREE = LANES - 1
"""The powers of one coordinate fill the lanes of one vector."""

_DIAMETER = 2.0
_TINY = 1e-60  # added to a squared distance, since `quick_sqrt` cannot take 0
_SAMPLES = 64  # Chebyshev points, on which a least-squares fit is nearly the best uniform one


def horner_terms(power: int) -> Array:
    """The coefficients a_q, ..., a_0."""
    r = _DIAMETER * np.cos(np.linspace(0, np.pi / 2, _SAMPLES))
    return np.linalg.lstsq(np.vander(r**2, power // 2 + 1), r**power)[0]


@compiled(inline="always")
def squared_distance(across: Lanes, up: Lanes) -> Lanes:
    """s between two points that are so far apart in x and in y. It is never quite 0."""
    return across * across + (up * up + _TINY)


@compiled(inline="always")
def kernel(s: Lanes, r: Lanes, terms: Array) -> Lanes:
    """phi at the distances r, whose squares are s."""
    value = r - terms[0]
    for k in range(1, len(terms)):
        value = value * s - terms[k]
    return value


@on_lanes
def fill_system(
    x: LaneArray, y: LaneArray, terms: Array, powers: Array, a: LaneArray, p: LaneArray
) -> None:
    """The lower triangle of A, and the columns of P."""
    for i in range(len(a)):
        for j in range(i + 1):
            s = squared_distance(x[i] - x[j], y[i] - y[j])
            a[i, j] = kernel(s, quick_sqrt(s), terms)
        for k in range(len(p)):
            monomial = splat(1)
            for _ in range(powers[k, 0]):
                monomial *= x[i]
            for _ in range(powers[k, 1]):
                monomial *= y[i]
            p[k, i] = monomial


@on_lanes
def transform(
    a: LaneArray, qr: LaneArray, coupling: LaneArray, q: LaneArray, column: LaneArray
) -> None:
    """Put K into a[m:, m:], and B into `coupling`."""
    m, n = qr.shape
    for k in range(m):
        v = qr[k]
        reflect_both_sides(a, v, q, k)
        # That leaves out column k of A - v q^T - q v^T, and q_k, which follows from v . q = 0.
        q_k = (0.0 - dot(v, q, k + 1, n)) / v[k]
        for i in range(k + 1, n):
            column[i] = a[i, k] - v[i] * q_k - q[i] * v[k]
        for later in range(k + 1, m):
            reflect(qr[later], column, later)
        for i in range(m, n):
            coupling[k, i - m] = column[i]


@on_lanes
def factor_ldl(a: LaneArray, m: int, ldl: LaneArray, scaled: LaneArray) -> None:
    """Factor K = a[m:, m:] row by row. `scaled` is a row of L D."""
    for i in range(len(a) - m):
        row = _row(ldl, i)
        for j in range(i):
            earlier = _row(ldl, j)
            scaled[j] = a[m + i, m + j] - dot(scaled, earlier, 0, j)
            row[j] = scaled[j] * earlier[j]
        pivot = a[m + i, m + i] - dot(scaled, row, 0, i)
        row[i] = 1.0 / pivot


@compiled(inline="always")
def _row(ldl: LaneArray, i: int) -> LaneArray:
    start = i * (i + 1) // 2
    return ldl[start : start + i + 1]


@on_lanes
def _forward(qr: LaneArray, ldl: LaneArray, f: LaneArray) -> None:
    """Replace f by g and L^-1 h."""
    for k in range(len(qr)):
        reflect(qr[k], f, k)
    h = f[len(qr) :]
    for i in range(len(h)):
        h[i] -= dot(_row(ldl, i), h, 0, i)


@on_lanes
def inverse_diagonal(qr: LaneArray, ldl: LaneArray, node: int, f: LaneArray) -> Lanes:
    """The node's diagonal entry of the inverse: h^T K^-1 h, for f = 1 there and 0 elsewhere."""
    for i in range(len(f)):
        f[i] = splat(i == node)
    _forward(qr, ldl, f)
    h = f[len(qr) :]
    total = splat(0)
    for i in range(len(h)):
        total += h[i] * h[i] * _row(ldl, i)[i]
    return total


@on_lanes
def solve_patch(
    qr: LaneArray,
    r_diagonal: LaneArray,
    coupling: LaneArray,
    ldl: LaneArray,
    f: LaneArray,
    d: LaneArray,
) -> None:
    """Replace f by c, and fill d."""
    m = len(qr)
    _forward(qr, ldl, f)
    u = f[m:]
    for i in range(len(u)):
        u[i] *= _row(ldl, i)[i]
    for i in range(len(u) - 1, 0, -1):
        _subtract(u[i], _row(ldl, i)[:i], u)

    for k in range(m):
        d[k] = f[k] - dot(coupling[k], u, 0, len(u))
        f[k] = splat(0)
    for k in range(m - 1, -1, -1):
        d[k] /= r_diagonal[k]
        _subtract(d[k], qr[k][:k], d)
        reflect(qr[k], f, k)


@inlined_on_lanes
def _subtract(amount: Lanes, column: LaneArray, x: LaneArray) -> None:
    """x -= amount * column, as far as the column goes."""
    for i in range(len(column)):
        x[i] -= amount * column[i]
