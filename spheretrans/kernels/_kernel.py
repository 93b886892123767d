"""What a user says of a kernel (`Kernel`), and what the operators need of it (`RadialFunction`).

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


USUAL_EPSILON = 0.5
"""For a kernel that gains little by being flat. With it, Wendland's just cover the sphere."""


class Kernel(ABC):
    """A kernel of your own: derive from this class, and write `derivative`.

    A kernel is a function phi(r) of the straight-line distance r between two points of the unit
    sphere, so r is from 0 to 2. Give an instance in place of a kernel's name to `Interpolant`,
    `differentiation_matrix` or `laplacian_matrix`, or as ``method.kernel`` in a run that uses the
    global interpolant. Stencils, patches and `euclidean` take only names.

    With `derivative` alone the kernel has RBF-Direct. With `harmonic_coefficients` too it has
    RBF-QR, and so may be as flat as you like. ``algorithm="extended"`` is for built-in kernels.

    Notes
    -----
    A subclass may be a plain class or a dataclass, with any parameters. It is copied when it is
    handed in, so later changes to it do not reach an interpolant. Its methods are called from
    several threads at once, and also at other epsilons than yours, in order to check them against
    each other. One that fails a check brings an `InputError` that names it.

    Examples
    --------
    This is the inverse quadratic, 1 / (1 + (epsilon r)**2).

    >>> import math
    >>> import numpy as np
    >>> import spheretrans as st
    >>> class InverseQuadratic(st.Kernel):
    ...     def derivative(self, squared, epsilon, order):
    ...         factor = math.factorial(order) * (-(epsilon**2)) ** order
    ...         return factor / (1 + epsilon**2 * squared) ** (order + 1)
    >>> nodes = st.nodes.fibonacci(100)
    >>> values = np.exp(nodes[:, 2])
    >>> own = st.Interpolant(nodes, values, InverseQuadratic(), epsilon=2)
    >>> built_in = st.Interpolant(nodes, values, "iq", epsilon=2)
    >>> np.allclose(own.gradient([1, 0, 0]), built_in.gradient([1, 0, 0]))
    True

    With its coefficients, it reaches the flat limit.

    >>> from scipy.special import beta, hyp2f1
    >>> class FlatInverseQuadratic(InverseQuadratic):
    ...     def harmonic_coefficients(self, degrees, epsilon):
    ...         k = degrees + 1
    ...         s = 4 / (1 + math.hypot(1, 2 * epsilon)) ** 2
    ...         series = hyp2f1(0.5, k, k + 0.5, (s * epsilon**2) ** 2)
    ...         return 2 * np.pi * beta(k, 0.5) * s**k * series
    >>> flat = st.Interpolant(nodes, values, FlatInverseQuadratic(), epsilon=0)
    >>> flat.algorithm, float(flat([0, 0, 1]).round(6))
    ('qr', 2.718282)
    """

    @abstractmethod
    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        """phi, or a derivative of it by r**2 (not by r).

        Parameters
        ----------
        squared : ndarray
            Values of r**2, from 0 to 4, in an array of any shape. Do not write into it.
        epsilon : float or ndarray
            The shape parameter, which a kernel may ignore. Where each node has its own, this is an
            array of the shape of `squared`.
        order : int
            0 for phi itself, 1 for gradients and advection, and 2 for Laplacians and diffusion.
            Raise `NotImplementedError` for an order that you do not need.

        Returns
        -------
        ndarray
            Real numbers in double precision, with the shape of `squared`. At r = 0 they may be NaN
            or infinite: the limit is then taken, and the kernel is refused only if it has none
            where one is needed.
        """

    def harmonic_coefficients(self, degrees: Array, epsilon: float) -> Array:
        """Optional, for RBF-QR: the coefficients in spherical harmonics, over epsilon**(2 l).

        They are the b_l in this series, where t = 1 - r**2 / 2 and P_l is Legendre's polynomial::

            phi = sum over l of b_l epsilon**(2 l) (2 l + 1) / (4 pi) P_l(t).

        The power of epsilon is left out so that they do not underflow for a flat kernel. RBF-QR
        applies where the series falls to rounding before the b_l leave the range of floats, and
        none of them is zero. That takes a kernel with derivatives of every order. One that ignores
        epsilon is given 1 for it, and so returns its plain coefficients.

        The series is checked against `derivative`. That cannot show an error in a term that is
        below 1e-9 of the kernel, so use a formula that keeps its digits at high degrees.

        Parameters
        ----------
        degrees : ndarray
            The degrees l = 0, 1, 2, ..., as floats. Do not write into it.
        epsilon : float
            The shape parameter. It is 0 in the flat limit.

        Returns
        -------
        ndarray
            b_l, with the shape of `degrees`.
        """
        raise NotImplementedError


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


class RadialFunction(Kernel):
    """A kernel with all that the package asks of one. `as_kernel` makes it from a user's.

    It is apart from `Kernel` so that none of these names is promised to users, or can clash with
    their parameters. Arrays hold floats, or python-flint's numbers for extended precision. Where
    `derivative` has no value, at r = 0, a built-in kernel gives some finite number.
    """

    name: str = ""
    """Such as "imq" or "Matern(nu=1.5)", for messages and labels only."""
    shaped: bool = True
    """Whether it has a shape parameter."""
    smoothness: float = math.inf
    """The highest order of derivative that it has at its centre."""
    any_precision: bool = True
    """Whether it takes python-flint's numbers."""

    @property
    def flattens(self) -> bool:
        """Whether its c_l go as epsilon**(2 l), so that a flatter one is the more accurate."""
        return False

    def usual_epsilon(self, count: int) -> float:
        """A default for so many even nodes.

        If the kernel `flattens`, this is about the flattest for which RBF-Direct keeps seven
        digits. A flatter one gains little.
        """
        return USUAL_EPSILON

    def definite_degree(self, epsilon: float) -> float:
        """The degree above which its c_l have one sign: -1 if all have, and infinite if unknown.

        With the harmonics up to that degree appended, it counts as definite on the sphere.
        """
        return math.inf

    def sign(self, epsilon: float) -> int:
        """On the sphere, the sign of its c_l at high degrees. Smoothing must take the same sign."""
        return 1

    def fingerprint(self) -> bytes:
        """Bytes that change with the function that it computes; none if its name says it all."""
        return b""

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

    def obstacle_to_expansion(self, epsilon: float, degree: int) -> str | None:
        """A sentence on why `expansion` gives None, if it does and the user can change that."""
        return None
