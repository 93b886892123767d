"""The infinitely smooth kernels, whose coefficients c_l fall off like epsilon**(2 l).

With q = `series_decay(epsilon)`, and apart from factors that do not depend on the degree l:

    MQ      c_l = q**l (2 epsilon**2 + 1 + (l + 1/2) sqrt(1 + 4 epsilon**2))
                  / ((l - 1/2) (l + 1/2) (l + 3/2))
    IMQ     c_l = q**l / (l + 1/2)
    IQ      c_l = Q_l(1 + 1 / (2 epsilon**2)),      the Legendre function of the second kind
    GA      c_l = I_(l+1/2)(2 epsilon**2),          the modified Bessel function of the first kind

Only the ratios c_(l+1) / c_l are computed, since they neither underflow nor overflow.

Source: Fornberg and Piret (2007), "A stable algorithm for flat radial basis functions on a sphere",
table 3.2, after Hubbert and Baxter (2001). Our c_l is half of theirs, times epsilon**(2 l).
"""

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from spheretrans._util.types import Array
from spheretrans.kernels._families import LARGEST_EXPONENT, GeneralizedMultiquadric
from spheretrans.kernels._kernel import Epsilon, Expansion, Gaussians, RadialFunction
from spheretrans.kernels._legendre import LegendreSeries, addition_weights
from spheretrans.kernels._table import ZonalTable

NEGLIGIBLE_TERM = 1e-18
"""A term of a tail that is this much smaller than the leading ones changes no digit."""

MOST_PEAKED_SERIES = 100.0
"""Past this epsilon a series has thousands of terms, and RBF-Direct is accurate."""

# A series has fallen to nothing after shrinking by exp(-48), or 1e-21, and a few terms more.
_E_FOLDINGS = 48
_SPARE_TERMS = 4


class SeriesKernel(RadialFunction):
    """A kernel whose tail is summed from its series: subtracting from phi would cancel."""

    @abstractmethod
    def last_degree(self, epsilon: float, degree: int) -> int | None:
        """That by which the tail after `degree` has fallen to nothing, or None if there is none."""

    def expansion(self, epsilon: float, degree: int) -> Expansion | None:
        last = self.last_degree(epsilon, degree)
        ratios = None if last is None else self.ratios(epsilon, last)
        if ratios is None:
            return None
        first = degree + 1  # the tail's lowest degree
        sizes = np.cumprod(np.append(1.0, ratios[first:]))  # c_l / c_first
        weights = addition_weights(sizes, first)
        shares = np.abs(weights) / np.abs(weights).max()
        kept = slice(np.flatnonzero(shares > NEGLIGIBLE_TERM)[-1] + 1)
        series = LegendreSeries(np.append(np.zeros(first), weights[kept]))
        # A table's error in a term goes as the tenth power of its degree, so a small term counts
        # as one of lower degree, by the tenth root of its share.
        degrees = first + np.arange(len(weights))
        wavenumber = float(np.max(degrees * shares**0.1))
        tail = ZonalTable(series, wavenumber)
        return Expansion(ratios[:first], tail, sizes[kept])


class SmoothKernel(SeriesKernel):
    """One of the four kernels above."""

    _flatness: float
    """The root of the number of nodes over `usual_epsilon`, measured on even nodes."""

    @abstractmethod
    def _ratios(self, epsilon: float, degree: int) -> Array:
        """c_(l+1) / c_l for l from 0 to `degree`."""

    @property
    def flattens(self) -> bool:
        return True

    def usual_epsilon(self, count: int) -> float:
        return float(f"{math.sqrt(count) / self._flatness:.3g}")

    def definite_degree(self, epsilon: float) -> float:
        return -1

    def last_degree(self, epsilon: float, degree: int) -> int | None:
        if epsilon > MOST_PEAKED_SERIES:
            return None
        return degree + series_length(epsilon)

    def ratios(self, epsilon: float, degree: int) -> Array | None:
        if epsilon > MOST_PEAKED_SERIES:
            return None
        return self._ratios(epsilon, degree)


class Multiquadric(SmoothKernel, GeneralizedMultiquadric):
    """sqrt(1 + (epsilon r)**2)."""

    _flatness = 12.0

    def __init__(self) -> None:
        super().__init__(0.5)

    def definite_degree(self, epsilon: float) -> float:
        return 0

    def sign(self, epsilon: float) -> int:
        return -1

    def value(self, squared: Array, epsilon: Epsilon) -> Array:
        return np.sqrt(1 + epsilon**2 * squared)

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        return -(epsilon**2) / self.value(squared, epsilon)

    def _ratios(self, epsilon: float, degree: int) -> Array:
        l = np.arange(degree + 2)
        numerators = 2 * epsilon**2 + 1 + (l + 0.5) * math.hypot(1, 2 * epsilon)
        of_denominators = (l[:-1] - 0.5) / (l[:-1] + 2.5)
        return series_decay(epsilon) * numerators[1:] / numerators[:-1] * of_denominators


class InverseMultiquadric(SmoothKernel, GeneralizedMultiquadric):
    """1 / sqrt(1 + (epsilon r)**2)."""

    _flatness = 17.0

    def __init__(self) -> None:
        super().__init__(-0.5)

    def value(self, squared: Array, epsilon: Epsilon) -> Array:
        return 1 / np.sqrt(1 + epsilon**2 * squared)

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        base = 1 + epsilon**2 * squared
        return epsilon**2 / (base * np.sqrt(base))

    def _ratios(self, epsilon: float, degree: int) -> Array:
        l = np.arange(degree + 1)
        return series_decay(epsilon) * (l + 0.5) / (l + 1.5)


class InverseQuadratic(SmoothKernel, GeneralizedMultiquadric):
    """1 / (1 + (epsilon r)**2)."""

    _flatness = 18.0

    def __init__(self) -> None:
        super().__init__(-1)

    def value(self, squared: Array, epsilon: Epsilon) -> Array:
        return 1 / (1 + epsilon**2 * squared)

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        return 2 * (epsilon * self.value(squared, epsilon)) ** 2

    def _ratios(self, epsilon: float, degree: int) -> Array:
        # With z = 1 / w, the recurrence l Q_(l-1) = (2 l + 1) z Q_l - (l + 1) Q_(l+1) is stable
        # downwards. It starts so far up that its wrong start is forgotten.
        w = 2 * epsilon**2 / (1 + 2 * epsilon**2)
        ratios = np.zeros(degree + series_length(epsilon) + 1)
        for l in range(len(ratios) - 1, 0, -1):
            ratios[l - 1] = l * w / (2 * l + 1 - (l + 1) * w * ratios[l])
        return ratios[: degree + 1]


class Gaussian(SmoothKernel):
    """exp(-(epsilon r)**2)."""

    _flatness = 8.0

    def value(self, squared: Array, epsilon: Epsilon) -> Array:
        exponent = -(epsilon**2) * squared
        if exponent.dtype == object:
            return np.exp(exponent)
        return np.exp(exponent, out=np.zeros_like(exponent), where=exponent > -LARGEST_EXPONENT)

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        return (-(epsilon**2)) ** order * self.value(squared, epsilon)

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        return 2 * epsilon**2 * self.value(squared, epsilon)

    def mean(self, epsilon: float) -> float:
        return special.exprel(-4 * epsilon**2)

    def gaussians(self, epsilon: float) -> Gaussians:
        return Gaussians(sign=1, rates=np.array([2 * math.log(epsilon)]), weights=np.zeros(1))

    def circle_ratios(self, epsilon: float, count: int) -> Array:
        return _bessel_ratios(2 * epsilon**2, 0, count)

    def _ratios(self, epsilon: float, degree: int) -> Array:
        ratios = _bessel_ratios(2 * epsilon**2, 0.5, degree + series_length(epsilon))
        return ratios[: degree + 1]


def _bessel_ratios(x: float, lowest: float, count: int) -> Array:
    """I_(v+1)(x) / I_v(x) for `count` orders v from `lowest` up; the last ones are inexact.

    The recurrence I_(v-1) = I_(v+1) + (2 v / x) I_v is stable downwards, and forgets its start.
    """
    ratio = x * 0  # a zero of the same precision as x
    descending = []
    for k in range(count, 0, -1):
        ratio = x / (2 * (k + lowest) + x * ratio)
        descending.append(ratio)
    return np.array(descending[::-1])


def series_decay(epsilon: float) -> float:
    """The limit of c_(l+1) / c_l for MQ, IMQ and IQ. The Gaussian's is zero."""
    return (2 * epsilon / (1 + math.hypot(1, 2 * epsilon))) ** 2


def series_length(epsilon: float) -> int:
    """How many degrees it takes for any of these series to fall to nothing."""
    e_foldings_per_degree = -math.log(max(series_decay(epsilon), 1e-300))
    return _SPARE_TERMS + math.ceil(_E_FOLDINGS / e_foldings_per_degree)
