"""What a built-in kernel states of itself, measured from the values of a user's.

Most of it is read from the coefficients c_l of `_kernel`. With the angle a between two points,
r = 2 sin(a / 2), and the Funk-Hecke formula is

    c_l = 2 pi * integral of phi(r) P_l(cos a) sin a da,        from 0 to pi.

Gauss's rule on equal panels in a is right to rounding for a kernel that is smooth in r, as Matern's
are. For one with a kink it is not, so two rules are compared, and a c_l that is not well above
their difference is *lost*. Such c_l serve for signs and sizes, and never for RBF-QR.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from spheretrans._util.types import Array
from spheretrans.kernels._kernel import USUAL_EPSILON
from spheretrans.kernels._smooth import MOST_PEAKED_SERIES

Phi: TypeAlias = Callable[[Array, float], Array]
"""A kernel's values, from r**2 and epsilon."""

# Signs are examined up to this degree times 4 + epsilon. One that is cut off at r = 1 / epsilon
# and is not definite shows that within a few times the degree epsilon.
_DEGREES_PER_EPSILON = 16
# Points in each panel. With a panel for each degree, they integrate P_l to rounding.
_GAUSS_POINTS = 10
# A kernel is made so flat that only this many c_l are not lost. If it flattens, the last two differ
# by a factor of 20 or more. If its c_l fall as a power of l, up to l**-11, they differ by under 10.
_FEW_DEGREES = 10
# On n even nodes, RBF-Direct keeps seven digits while sqrt(n) c_l is above this share of the root
# mean square of phi, at the degree l = 1.2 sqrt(n). Both are set to match the four smooth kernels.
_LEAST_SHARE = 1.5e-8
_DEGREE_OVER_ROOT = 1.2


def measured_coefficients(phi: Phi, epsilon: float) -> Array:
    """The c_l from degree 0 to the last that is not lost, with zeros for those that are."""
    count = round(_DEGREES_PER_EPSILON * (4 + min(epsilon, MOST_PEAKED_SERIES)))
    estimates = []
    for panels in count, count + count // 3:
        angles, weights = _rule(panels)
        terms = weights * phi(_squared(angles), epsilon)
        estimates.append(_legendre_sums(terms, np.cos(angles), count))
    coarse, fine = estimates
    noise = np.abs(fine - coarse).max() + np.finfo(float).eps * np.abs(terms).sum()
    return np.trim_zeros(np.where(np.abs(fine) > 10 * noise, fine, 0), "b")


def last_opposite_degree(sizes: Array) -> float:
    """The last degree whose c_l differs in sign from the final one, or -1 if none does.

    It is infinite if that lies in the upper half of the degrees, since the signs may change again.
    """
    if not len(sizes):
        return math.inf
    opposite = np.sign(sizes) == -np.sign(sizes[-1])
    last = int(np.flatnonzero(opposite).max(initial=-1))
    return last if last < (len(sizes) - 1) / 2 else math.inf


def final_sign(sizes: Array) -> int:
    """The sign that prevails in the upper half of the degrees."""
    return -1 if sizes[len(sizes) // 2 :].sum() < 0 else 1


def falls_geometrically(phi: Phi) -> bool:
    """Whether the c_l of a flat kernel fall geometrically, and not as a power of the degree."""
    for halvings in range(10):  # down to an epsilon of about 0.001
        sizes = np.abs(measured_coefficients(phi, USUAL_EPSILON / 2**halvings))
        if len(sizes) <= _FEW_DEGREES:
            return bool(len(sizes) > 1 and 10 * sizes[-1] < sizes[-2])
    return False


def flattest_for_direct(phi: Phi, count: int, least: float) -> float:
    """The least epsilon from `least` up with which RBF-Direct keeps seven digits, to 3 figures.

    That is on `count` even nodes. Where there is none, it is the usual epsilon.
    """
    from scipy.optimize import brentq

    degree = math.ceil(_DEGREE_OVER_ROOT * math.sqrt(count))
    angles, weights = _rule(4 * _DEGREES_PER_EPSILON + degree)
    squared = _squared(angles)
    weighted_legendre = weights * special.eval_legendre(degree, np.cos(angles))

    def excess(epsilon: float) -> float:
        values = phi(squared, epsilon)
        size = math.sqrt(np.average(values**2, weights=weights))
        return math.sqrt(count) * abs(weighted_legendre @ values) - _LEAST_SHARE * size

    if excess(least) > 0:
        return least
    below = least
    while below < MOST_PEAKED_SERIES:
        above = 2 * below
        if excess(above) > 0:
            return float(f"{brentq(excess, below, above, rtol=1e-4):.3g}")
        below = above
    return USUAL_EPSILON


def _rule(panels: int) -> tuple[Array, Array]:
    """Angles from a point, and the weights that integrate a function of them over the sphere."""
    points, weights = special.roots_legendre(_GAUSS_POINTS)
    width = np.pi / panels
    angles = width * (np.arange(panels)[:, None] + (points + 1) / 2)
    areas = np.pi * width * weights * np.sin(angles)
    return angles.ravel(), areas.ravel()


def _squared(angles: Array) -> Array:
    return (2 * np.sin(angles / 2)) ** 2


def _legendre_sums(terms: Array, t: Array, count: int) -> Array:
    """The sum of terms * P_l(t) for each l below `count`. A table of the P_l could take 600 MB."""
    sums = np.empty(count)
    before = np.zeros_like(t)
    legendre = np.ones_like(t)
    for l in range(count):
        sums[l] = terms @ legendre
        before, legendre = legendre, ((2 * l + 1) * t * legendre - l * before) / (l + 1)
    return sums
