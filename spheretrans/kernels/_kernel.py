"""What the operators need to know of a kernel.

A kernel is a function phi(r) of the straight-line distance r between two points. Most have a shape
parameter epsilon and depend on epsilon r alone, so that a small epsilon makes them flat.

On the unit sphere r**2 = 2 - 2 t, where t = x . y, and a kernel has the series

    phi = sum over l of c_l sum over m of Y_lm(x) Y_lm(y)
        = sum over l of c_l (2 l + 1) / (4 pi) P_l(t).

Y_lm are the orthonormal spherical harmonics, P_l is the Legendre polynomial, and the second line is
the addition theorem. RBF-QR needs this series split after some degree L, as an `Expansion`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array

Epsilon: TypeAlias = float | Array
"""One shape parameter, or one for each node."""


class Tail(Protocol):
    """A function about each node, of the angle from it."""

    @property
    def peak(self) -> float | Array:
        """Its greatest size: one for all nodes, or a column with one for each."""

    def values(self, points: Array, nodes: Array) -> Array:
        """The function about each of n nodes at each of m points, (m, n)."""

    def derivatives(self, points: Array, nodes: Array, velocity: Array) -> Array:
        """The derivative of `values` as points[i] moves with the tangent velocity[i]."""

    def laplacians(self, points: Array, nodes: Array) -> Array:
        """The Laplace-Beltrami operator of `values`, by the points."""


@dataclass(frozen=True)
class Expansion:
    """A kernel's series, split after degree L.

    Only ratios of the c_l are held, since the c_l themselves underflow for a flat kernel.
    """

    ratios: Array
    """c_(l+1) / c_l for l = 0, ..., L."""
    tail: Tail
    """The terms of degree above L, over c_(L+1)."""
    tail_sizes: Array | None = None
    """c_l / c_(L+1) from l = L + 1 for as long as they matter, if the series is known to end."""


class Gaussians(NamedTuple):
    """A kernel as a sum of weight * exp(-rate r**2), apart from a polynomial.

    Rates and weights are held as logarithms, and all weights have one sign.
    """

    sign: float
    rates: Array
    weights: Array


class Kernel(ABC):
    """A radial function phi(r), with r the straight-line distance.

    Arrays hold floats, or python-flint's numbers for extended precision.
    """

    shaped: bool = True
    """Whether it has a shape parameter."""
    smoothness: float = math.inf
    """The highest order of derivative that it has at its centre."""
    sign: int = 1
    """On the sphere, the sign of its c_l at high degrees. Smoothing must take the same sign."""

    @abstractmethod
    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        """A derivative of phi by r**2, from r**2. Any finite number where it has none, at 0."""

    def value(self, squared: Array, epsilon: Epsilon) -> Array:
        """phi, from r**2."""
        return self.derivative(squared, epsilon, 0)

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        """-phi'(r) / r, from r**2. On the sphere that is the derivative by x . y."""
        return -2 * self.derivative(squared, epsilon, 1)

    def laplacian(self, squared: Array, epsilon: Epsilon) -> Array:
        """The Laplace-Beltrami operator of phi on the unit sphere, from r**2.

        On a function of t that is (1 - t**2) d2/dt2 - 2 t d/dt. The variable here is r**2.
        """
        if self.smoothness < 2:
            raise InputError(
                'A kernel as rough as "tps" has no Laplacian at its centre, so its interpolant has '
                'none at the nodes. Use a smoother kernel, such as "cubic" or "imq".'
            )
        first = self.derivative(squared, epsilon, 1)
        second = self.derivative(squared, epsilon, 2)
        return squared * (4 - squared) * second + (4 - 2 * squared) * first

    def idle_points(self, points: Array, centers: Array, resolution: float) -> Array:
        """The indices of the points at which the kernels about all the centres are zero.

        Their rows of the kernels' matrix hold only rounding errors, which no solver can tell from
        small numbers. `resolution` is how far rounding may have moved a point.
        """
        return np.arange(0)

    def gaussians(self, epsilon: float) -> Gaussians | None:
        """The sum that is right to rounding on a lattice of spacing 1, if there is one."""
        return None

    def circle_ratios(self, epsilon: float, count: int) -> Array | None:
        """a_(k+1) / a_k of its Fourier series on the unit circle; the last ones are inexact."""
        return None

    def mean(self, epsilon: float) -> float:
        """Its mean over the sphere, which is c_0 / (4 pi). Every kernel with `ratios` has it."""
        raise NotImplementedError

    def ratios(self, epsilon: float, degree: int) -> Array | None:
        """As `Expansion.ratios`, or None where `expansion` has none."""
        return None

    def expansion(self, epsilon: float, degree: int) -> Expansion | None:
        """The split after `degree`, or None where RBF-QR has nothing to offer."""
        return None
