"""The functions that an approximation is made of: kernels at centres, and polynomials.

    s(x) = sum_j lambda_j phi(|x - c_j|) + sum_l mu_l p_l(x)

The c_j are the n centres, and phi is the kernel at some epsilon. The p_l are the m monomials up to
some degree. They are taken about the middle of the centres and scaled to the size of the kernels,
so that neither part of a matrix drowns the other.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import non_negative, whole
from spheretrans._util.derivatives import Derivative, exponents, polynomial_count
from spheretrans._util.errors import InputError
from spheretrans._util.scattered import determine_polynomials, resolution_of
from spheretrans._util.types import Array
from spheretrans.euclidean._arithmetic import Arithmetic
from spheretrans.euclidean._points import distinct
from spheretrans.kernels import Bessel, Gaussian, RadialFunction, euclidean_kernel

# Values of epsilon times the width, below which each degree of the flat limit begins to cost bits.
# They set only the first precision that is tried: too few bits cost a second solve.
_ONSET = 2.5
_ONSET_IF_ENTIRE = 2.2  # times the root of the degree: Taylor coefficients fall like a factorial

_FLOAT_RANGE_BITS = 900  # how far from 1 a spline's powers may be, with room for the near points


@dataclass(frozen=True)
class TrialSpace:
    """The span of a kernel at (n, d) centres, and of the polynomials up to `degree`; -1 is none."""

    centers: Array
    kernel: RadialFunction
    epsilon: float
    degree: int
    resolution: float
    """How far rounding may have moved the centres, or the points of the conditions."""

    @property
    def dimension(self) -> int:
        return self.centers.shape[1]

    @cached_property
    def width(self) -> float:
        """The longest side of the centres' bounding box; 1 for a single centre."""
        return float(np.ptp(self.centers, axis=0).max()) or 1.0

    def functions(self, points: Array, derivative: Derivative, arithmetic: Arithmetic) -> Array:
        """Shape (points, n + m): the derivative of each kernel, and then of each monomial."""
        kernels = self._kernels(points, derivative, arithmetic)
        return np.hstack([kernels, self.polynomials(points, derivative, arithmetic)])

    def polynomials(self, points: Array, derivative: Derivative, arithmetic: Arithmetic) -> Array:
        """Shape (points, m): the last columns of `functions`."""
        numbers = arithmetic.numbers
        half_width = numbers(self.width / 2)
        local = (numbers(points) - numbers(self.centers.mean(axis=0))) / half_width
        monomials = _monomials(local, self.degree, derivative, arithmetic)
        # The kernel may vanish at one distance, so its size is taken at three.
        samples = self.kernel.value(numbers([0, 1, 3]) * half_width**2, numbers(self.epsilon))
        kernel_size = np.abs(samples).max()
        return monomials * (kernel_size / half_width**derivative.order)

    def fits_in_floats(self, derivative: Derivative) -> bool:
        """Whether no power of a distance in a spline's derivative overflows or underflows."""
        if self.kernel.shaped:
            return True
        power = self.kernel.smoothness + 1
        largest_exponent = max(power, 2 * derivative.order - power, derivative.order)
        return largest_exponent * abs(math.log2(self.width)) < _FLOAT_RANGE_BITS

    def likely_loss(self) -> float:
        """Roughly how many bits a solve loses."""
        count, dimension = self.centers.shape
        peakedness = max(self.epsilon * self.width, 1e-300)

        # With finite smoothness, the condition number grows as a power of the count.
        if not self.kernel.shaped or self.kernel.smoothness < math.inf:
            bits_per_order = math.log2(count)
            if self.kernel.shaped:
                bits_per_order += max(0.0, -math.log2(peakedness))
            return (self.kernel.smoothness + 2) * bits_per_order

        # Otherwise each degree of the flat limit's polynomials costs a factor of epsilon**2. A grid
        # needs a higher degree than scattered points do.
        grid_lines = [len(np.unique(coordinates)) for coordinates in self.centers.T]
        if math.prod(grid_lines) <= 2 * count:
            flat_degree = float(sum(grid_lines))
        else:
            flat_degree = (math.factorial(dimension) * count) ** (1 / dimension)
        onset = _ONSET
        if isinstance(self.kernel, Bessel | Gaussian):
            onset = _ONSET_IF_ENTIRE * math.sqrt(flat_degree)
        return 2 * flat_degree * math.log2(1 + onset / peakedness)

    def _kernels(self, points: Array, derivative: Derivative, arithmetic: Arithmetic) -> Array:
        """Shape (points, n): the first columns of `functions`."""
        # A derivative has high powers of epsilon and of distances, which might not fit in floats.
        # So lengths are taken in a unit near the width. As a power of 2, it adds no rounding.
        unit = 1.0
        if self.kernel.shaped:
            unit = 2.0 ** round(math.log2(self.width))
        numbers = arithmetic.numbers
        points = numbers(points / unit)
        centers = numbers(self.centers / unit)
        epsilon = np.asarray(numbers(self.epsilon) * unit)
        offsets = [np.subtract.outer(points[:, k], centers[:, k]) for k in range(self.dimension)]
        squared = offsets[0] * offsets[0]
        for offset in offsets[1:]:
            squared += offset * offset
        if derivative.order == 0:
            return self.kernel.value(squared, epsilon)
        if derivative.order > self.kernel.smoothness and not (squared > 0).all():
            raise InputError(
                f"This kernel has no derivative of order {derivative.order} at its centres. Use a "
                'smoother one, such as "phs5" for second derivatives.'
            )

        # Derivative j of the kernel by r**2 is costly, so all that multiplies it is summed first.
        multipliers: dict[int, Array | int] = {}
        for (monomial, j), factor in derivative.radial().items():
            term: Array | int = factor
            for offset, exponent in zip(offsets, monomial, strict=True):
                for _ in range(exponent):
                    term = term * offset
            if j in multipliers:
                term = multipliers[j] + term
            multipliers[j] = term
        parts = (self.kernel.derivative(squared, epsilon, j) * multipliers[j] for j in multipliers)
        first_part = next(parts)
        return sum(parts, start=first_part) / numbers(unit) ** derivative.order


def checked_space(
    points: Array,
    resolution: float,
    centers: ArrayLike | None,
    kernel: str,
    epsilon: float,
    degree: int | None,
) -> TrialSpace:
    """The space that the user's arguments name, for conditions at these (n, d) points."""
    count, dimension = points.shape
    point_sets = [points]
    if centers is not None:
        point_sets.append(distinct(centers, "centers"))
        resolution = max(resolution, resolution_of(centers))
    centers = point_sets[-1]
    if centers.shape != points.shape:
        raise InputError(
            f"centers must have the points' shape, {points.shape}, not {centers.shape}."
        )
    degree = -1 if degree is None else whole(degree, "degree", -1)
    phi = euclidean_kernel(kernel)
    epsilon = non_negative(epsilon, "epsilon")

    needed = polynomial_count(dimension, degree)
    if dimension == 1:  # any distinct points will do
        determined = len(np.unique(points)) >= needed
    else:
        determined = bool(determine_polynomials(np.array(point_sets), degree, resolution).all())
    if not determined:
        raise InputError(
            f"These {count} points do not determine the {needed} polynomials up to degree "
            f"{degree}: they are too few, or lie on a curve or in a plane. Lower the degree, or "
            "add points off their lines and planes."
        )
    return TrialSpace(centers, phi, epsilon, degree, resolution)


def _monomials(points: Array, degree: int, derivative: Derivative, arithmetic: Arithmetic) -> Array:
    """Shape (points, m): the derivative of each monomial up to the degree."""
    monomials = exponents(points.shape[1], degree).tolist()
    table = arithmetic.numbers(np.zeros((len(points), len(monomials))))
    for column, monomial in enumerate(monomials):
        for orders, factor in derivative.partials:
            # Derivative a of x**k is perm(k, a) x**(k - a), and perm(k, a) is 0 if a > k.
            weight = factor * math.prod(map(math.perm, monomial, orders))
            if weight:
                lowered = [k - order for k, order in zip(monomial, orders, strict=True)]
                table[:, column] += weight * math.prod(map(pow, points.T, lowered))
    return table
