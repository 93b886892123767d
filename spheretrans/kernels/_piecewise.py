"""The kernels that are polynomials in r: the cubic and Wendland's.

Their coefficients c_l fall off only as a power of the degree, so the tail cannot be summed from its
series. But P_l(1 - r**2 / 2) is a polynomial in r too. So the Funk-Hecke formula

    c_l = 2 pi * integral of phi(r) P_l(1 - r**2 / 2) r dr,        from 0 to the kernel's reach,

can be worked out exactly, in rational arithmetic, and so can the tail: phi less its terms up to
degree L. All the cancellation of a flat kernel then happens before anything is rounded.

Polynomials here are python-flint's `fmpq_poly`, and exact numbers its `fmpq`.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from spheretrans._util import extended
from spheretrans._util.types import Array
from spheretrans.kernels._families import Spline
from spheretrans.kernels._kernel import Epsilon, Expansion, RadialFunction
from spheretrans.kernels._table import ZonalTable

# A Wendland interpolant differs from its flat limit by order epsilon, so this is the limit.
_FLAT = 2.0**-80
# A tail is tabulated as finely as a harmonic of a degree this far above L: the kernel itself is a
# polynomial of degree up to 11, even where L is small.
_EXTRA_WAVENUMBER = 8
# Bits in which a tail is evaluated, besides those that cancel among the terms of P_l.
_BASE_BITS = 160


class PolynomialKernel(RadialFunction):
    """A polynomial in r out to some reach, and zero beyond."""

    @abstractmethod
    def _exact(self, epsilon: float) -> tuple[Any, Any]:
        """The polynomial, and its reach, which is at most 2."""

    def mean(self, epsilon: float) -> float:
        phi, reach = self._exact(epsilon)
        return float(_coefficients(phi, reach, _legendre(1))[0])

    def ratios(self, epsilon: float, degree: int) -> Array:
        phi, reach = self._exact(epsilon)
        return _ratios(_coefficients(phi, reach, _legendre(degree + 1)))

    def expansion(self, epsilon: float, degree: int) -> Expansion:
        phi, reach = self._exact(epsilon)
        legendre = _legendre(degree + 1)
        sizes = _coefficients(phi, reach, legendre)
        head = sum(sizes[l] * (2 * l + 1) * legendre[l] for l in range(degree + 1))
        tail = _TwoPolynomials(
            inside=(phi - head) / sizes[-1], outside=-head / sizes[-1], reach=float(reach)
        )
        table = ZonalTable(tail, degree + _EXTRA_WAVENUMBER, kink=tail.reach)
        return Expansion(_ratios(sizes), table)


class Cubic(PolynomialKernel, Spline):
    """r**3."""

    def __init__(self) -> None:
        super().__init__(3)

    def _exact(self, epsilon: float) -> tuple[Any, Any]:
        from flint import fmpq, fmpq_poly

        return fmpq_poly([0, 0, 0, 1]), fmpq(2)


class Wendland(PolynomialKernel):
    """(1 - s)**power p(s) / p(0) for s = epsilon r below 1; `factor` is p, from its constant up."""

    def __init__(self, power: int, factor: tuple[int, ...]) -> None:
        self.power = power
        self.factor = factor
        self.smoothness = 2 * (len(factor) - 1)

    def definite_degree(self, epsilon: float) -> float:
        return -1

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        # A derivative by r**2 is epsilon**2 / 2 times (1 / s) d/ds.
        power = self.power
        terms = dict(enumerate(self.factor))
        for _ in range(order):
            power, terms = _differentiate(power, terms)
        s = epsilon * np.sqrt(squared)
        scale = (epsilon**2 / 2) ** order
        cutoff = (1 - np.minimum(s, 1)) ** power
        return np.where(s < 1, scale * cutoff * _sum_of_powers(terms, s) / self.factor[0], 0)

    def _exact(self, epsilon: float) -> tuple[Any, Any]:
        from flint import fmpq, fmpq_poly

        exact_epsilon = fmpq(*max(epsilon, _FLAT).as_integer_ratio())
        s = fmpq_poly([0, exact_epsilon])
        p = fmpq_poly(list(self.factor))
        phi = (1 - s) ** self.power * p(s) / self.factor[0]
        reach = min(1 / exact_epsilon, fmpq(2))
        return phi, reach


def _differentiate(power: int, terms: dict[int, int]) -> tuple[int, dict[int, int]]:
    """(1 / s) d/ds of (1 - s)**power * sum of terms[k] s**k, in the same form.

    The terms are whole numbers, which are exact at any precision.
    """
    result: dict[int, int] = defaultdict(int)
    for k, coefficient in terms.items():
        result[k - 2] += k * coefficient
        if power:
            result[k - 1] -= (k + power) * coefficient
    return max(power - 1, 0), result


def _sum_of_powers(terms: dict[int, int], s: Array) -> Array:
    """The sum of terms[k] s**k, where k may be negative. At s = 0 it is some finite number."""
    present = [k for k in terms if terms[k]]
    lowest = min([0, *present])
    descending = [terms.get(k, 0) for k in range(max(terms), lowest - 1, -1)]
    total = np.polyval(descending, s)
    if lowest < 0:
        total = total / np.where(s > 0, s, 1) ** -lowest
    return total


@dataclass(frozen=True)
class _TwoPolynomials:
    """inside(r) / (4 pi) up to r = reach, and outside(r) / (4 pi) beyond."""

    inside: Any
    outside: Any
    reach: float

    def sample(self, chord: Array, side: Array) -> tuple[Array, Array]:
        """The function and its derivative by t, as `ZonalFunction` asks."""
        from flint import arb

        values = np.empty(len(chord))
        slopes = np.empty(len(chord))
        # The terms of P_l(1 - r**2 / 2), whose degree in r is 2 l, reach 6**l and cancel.
        with extended.precision(_BASE_BITS + 2 * self.inside.degree()):
            inside = _with_slope(self.inside)
            outside = _with_slope(self.outside)
            for i in range(len(chord)):
                r = arb(float(chord[i]))
                if side[i] < 0:  # the chord is to the antipode
                    r = (4 - r**2).sqrt()
                value, slope = outside if float(r) > self.reach else inside
                values[i] = float(value(r))
                slopes[i] = float(slope(r))
        return values / (4 * math.pi), slopes / (4 * math.pi)

    def laplacian(self) -> "_TwoPolynomials":
        """The Laplace-Beltrami operator of the function."""
        return _TwoPolynomials(_laplacian(self.inside), _laplacian(self.outside), self.reach)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the coefficients, since python-flint's polynomials do not pickle."""
        return _from_coefficients, (self.inside.coeffs(), self.outside.coeffs(), self.reach)


def _from_coefficients(inside: list[Any], outside: list[Any], reach: float) -> _TwoPolynomials:
    from flint import fmpq_poly

    return _TwoPolynomials(fmpq_poly(inside), fmpq_poly(outside), reach)


def _laplacian(polynomial: Any) -> Any:
    """(1 - r**2 / 4) f'' + (1 - 3 r**2 / 4) f' / r, for an f that has no term in r**1."""
    from flint import fmpq_poly

    r = fmpq_poly([0, 1])
    first = polynomial.derivative()
    second = first.derivative()
    return (1 - r**2 / 4) * second + (1 - 3 * r**2 / 4) * first.right_shift(1)


def _with_slope(polynomial: Any) -> tuple[Any, Any]:
    """f(r) and df/dt = -f'(r) / r, at the working precision."""
    from flint import arb_poly

    slope = -polynomial.derivative().right_shift(1)
    return arb_poly(polynomial), arb_poly(slope)


def _legendre(degree: int) -> list[Any]:
    """P_l(1 - r**2 / 2) as polynomials in r, for l up to `degree`."""
    from flint import fmpq, fmpq_poly

    t = fmpq_poly([1, 0, fmpq(-1, 2)])
    table = [fmpq_poly([1]), t]
    for l in range(1, degree):
        table.append(((2 * l + 1) * t * table[l] - l * table[l - 1]) / (l + 1))
    return table


def _coefficients(phi: Any, reach: Any, legendre: list[Any]) -> list[Any]:
    """c_l / (4 pi), by the Funk-Hecke formula."""
    sizes = []
    for polynomial in legendre:
        integrand = (phi * polynomial).left_shift(1)  # the shift multiplies by r
        antiderivative = integrand.integral()
        sizes.append(antiderivative(reach) / 2)
    return sizes


def _ratios(sizes: list[Any]) -> Array:
    return np.array([float(after / before) for before, after in pairwise(sizes)])
