"""Kernels that have no expansion in spherical harmonics here: families, and the rarer ones.

Several can be written as an integral of Gaussians exp(-s r**2) over their rate s. The trapezoidal
rule in log s converges exponentially for such an integral, and gives the sums of `gaussians`.
"""

import math

import numpy as np
from scipy import special

from spheretrans._util.extended import like, precision
from spheretrans._util.types import Array
from spheretrans.kernels._kernel import Epsilon, Gaussians, RadialFunction

LARGEST_EXPONENT = 230
"""exp(-230) is 1e-100. Smaller entries count for nothing, and their products underflow slowly."""

_WIDEST = 80.0  # log rates beyond this add nothing on a unit lattice
_SPLINE_STEP = 0.1  # in the log rate: a longer step has fewer terms, and a larger error
_SECH_TERMS = 6  # of either series in `Sech.gaussians`; the next is below 1e-50
_SPARE_BITS = 16


class Spline(RadialFunction):
    """The polyharmonic spline: r**power, times log r if the power is even."""

    shaped = False

    def __init__(self, power: int) -> None:
        self.power = power
        self.smoothness = power - 1

    def definite_degree(self, epsilon: float) -> float:
        return self.power // 2

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        # With u = r**2, every derivative is (plain + logarithmic * log u) times a power of u.
        has_logarithm = self.power % 2 == 0
        if has_logarithm:
            plain, logarithmic = like(squared, (0, 0.5))
        else:
            plain, logarithmic = like(squared, (1, 0))
        for k in range(order):
            exponent = self.power / 2 - k
            plain = exponent * plain + logarithmic
            logarithmic = exponent * logarithmic
        off_center = squared > 0
        u = np.where(off_center, squared, like(squared, 1))
        factor = plain
        if has_logarithm:
            factor = plain + logarithmic * np.log(u)
        return np.where(off_center, factor * u ** (self.power / 2 - order), 0)

    def idle_points(self, points: Array, centers: Array, resolution: float) -> Array:
        idle = np.arange(len(points))
        for center in centers:
            distances = np.linalg.norm(points[idle] - center, axis=1)
            is_zero = (points[idle] == center).all(axis=1)
            if self.power % 2 == 0:  # the logarithm is zero at r = 1
                is_zero |= np.abs(distances - 1) <= 2 * resolution
            idle = idle[is_zero]
            if not len(idle):
                break
        return idle

    def gaussians(self, epsilon: float) -> Gaussians:
        # Apart from a polynomial, u**h is the integral of s**-h exp(-s u) / Gamma(-h) over log s.
        # The derivative of that by h gives the even powers, with their logarithm.
        half = self.power / 2
        if self.power % 2:
            factor = special.rgamma(-half)
        else:
            factor = (-1) ** (self.power // 2 + 1) * math.gamma(half + 1) / 2
        log_rates = _SPLINE_STEP * np.arange(-_WIDEST // _SPLINE_STEP, _WIDEST // _SPLINE_STEP)
        log_weights = math.log(_SPLINE_STEP * abs(factor)) - half * log_rates
        return Gaussians(np.sign(factor), log_rates, log_weights)


class GeneralizedMultiquadric(RadialFunction):
    """(1 + (epsilon r)**2)**beta."""

    def __init__(self, beta: float) -> None:
        self.beta = beta

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        beta = like(squared, self.beta)
        power = (1 + epsilon**2 * squared) ** (beta - order)
        if order == 0:
            return power
        return math.prod((beta - k) * epsilon**2 for k in range(order)) * power

    def mean(self, epsilon: float) -> float:
        # On the sphere u = (epsilon r)**2 is uniform from 0 to 4 epsilon**2. This is the mean of
        # (1 + u)**beta, written so that it holds at epsilon = 0 and beta = -1 too.
        logarithm = math.log1p(4 * epsilon**2)
        return special.exprel((self.beta + 1) * logarithm) / special.exprel(logarithm)

    def gaussians(self, epsilon: float) -> Gaussians:
        # By Euler's integral, (1 + u)**beta is the integral over log s of
        # s**-beta exp(-s) exp(-s u) / Gamma(-beta), where u = (epsilon r)**2.
        log_s, step = _logarithmic_rule(epsilon, abs(self.beta))
        log_factor = math.log(step) - special.gammaln(-self.beta)
        log_weights = log_factor - self.beta * log_s - np.exp(log_s)
        return Gaussians(special.gammasgn(-self.beta), log_s + 2 * math.log(epsilon), log_weights)

    def circle_ratios(self, epsilon: float, count: int) -> Array:
        # phi goes as (1 - 2 w cos)**beta, whose differential equation gives this recurrence.
        w = epsilon**2 / (1 + 2 * epsilon**2)
        ratio = w * 0  # a zero of the same precision as epsilon
        beta = ratio + self.beta
        descending = []
        for k in range(count, 0, -1):
            ratio = w * (k - 1 - beta) / (k - w * (k + 1 + beta) * ratio)
            descending.append(ratio)
        return np.array(descending[::-1])


class Sech(RadialFunction):
    """1 / cosh(epsilon r)."""

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        u = epsilon**2 * squared
        if u.dtype != object:
            u = np.minimum(u, LARGEST_EXPONENT**2)  # cosh would soon overflow
        # cosh(sqrt(u)) is 0F1(; 1/2; u / 4), a series in u with no cancellation. Leibniz's rule
        # for sech * cosh = 1 then gives each derivative of sech from the lower ones.
        sech = 1 / np.cosh(np.sqrt(u))
        of_cosh = {k: _hypergeometric(0.5, u, k) * sech for k in range(1, order + 1)}
        of_sech = [sech]
        for n in range(1, order + 1):
            terms = [math.comb(n, k) * of_cosh[k] * of_sech[n - k] for k in range(1, n + 1)]
            of_sech.append(-sum(terms))
        return epsilon ** (2 * order) * of_sech[order]

    def gaussians(self, epsilon: float) -> Gaussians:
        # The weights are s times the inverse Laplace transform of sech(sqrt(u)). That is
        #     scale * sum over odd k of (-1)**(k // 2) k exp(-k**2 decay),
        # with one scale and decay that converge fast for small s, and another pair for large s.
        log_s, step = _logarithmic_rule(epsilon, 1)
        small = np.exp(log_s) < 1 / np.pi
        decay = np.where(small, np.exp(-log_s), np.pi**2 * np.exp(log_s)) / 4
        log_pi_s = log_s + math.log(math.pi)
        log_scale = np.where(small, -log_pi_s / 2, log_pi_s)
        odd = np.arange(1, 2 * _SECH_TERMS, 2)
        over_first_term = np.exp(-np.outer(decay, odd**2 - 1)) @ (odd * (-1) ** (odd // 2))
        log_weights = np.log(step * over_first_term) + log_scale - decay
        return Gaussians(1, log_s + 2 * math.log(epsilon), log_weights)


class Bessel(RadialFunction):
    """J_v(epsilon r) / (epsilon r)**v with v = d / 2 - 1: positive definite in d dimensions."""

    def __init__(self, dimension: int) -> None:
        self.v = dimension / 2 - 1
        self._peak = 2**-self.v / math.gamma(self.v + 1)

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        series = _hypergeometric(self.v + 1, -(epsilon**2) * squared, order)
        return self._peak * (-(epsilon**2)) ** order * series

    def transform(self, wavenumbers: Array, epsilon: float) -> Array:
        """Its Fourier transform on the line, from Poisson's integral."""
        inside = np.maximum(1 - (wavenumbers / epsilon) ** 2, 0)
        shape = np.power(inside, self.v - 0.5, out=np.zeros_like(inside), where=inside > 0)
        height = 2 ** (1 - self.v) * math.sqrt(math.pi) / math.gamma(self.v + 0.5) / epsilon
        return height * shape


def _hypergeometric(b: float, u: Array, order: int) -> Array:
    """A derivative by u of 0F1(; b; u / 4). Each one raises b by 1, and divides by 4 b."""
    if u.dtype == object:
        values = _precise_hypergeometric(b + order, u)
    else:
        values = special.hyp0f1(b + order, u / 4)
    return values / math.prod(like(u, 4 * (b + k)) for k in range(order))


def _precise_hypergeometric(b: float, u: Array) -> Array:
    """0F1(; b; u / 4) at the working precision."""
    from flint import ctx

    # For negative u the terms reach exp(sqrt(-u)) and cancel, until python-flint turns to the
    # asymptotic series.
    most_negative = float(max(0, -u.min()))
    cancelled_bits = int(min(2 * most_negative**0.5, 3 * ctx.prec))
    elementwise = np.frompyfunc(lambda each: (each.mid() / 4).hypgeom_0f1(b), 1, 1)
    with precision(ctx.prec + cancelled_bits + _SPARE_BITS):
        return elementwise(u)


def _logarithmic_rule(epsilon: float, power: float) -> tuple[Array, float]:
    """The nodes and the step of the trapezoidal rule in log s.

    As the kernel flattens, or its `power` grows, the integrand's peak narrows and moves to larger
    s. The step and the upper end follow it, so that the sum stays right to rounding.
    """
    step = 0.5 / math.sqrt(12 + power + 7 / epsilon)
    lowest = -_WIDEST - 2 * math.log(epsilon)
    highest = math.log(60 + 4 * power + 8 / epsilon)
    return step * np.arange(lowest // step, highest // step), step
