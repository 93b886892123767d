"""The RBF coefficients of cardinal data, which are 1 at one node and 0 at all the others.

How fast they decay shows how local interpolation is. On evenly spaced nodes the system for them is
a convolution, which a Fourier transform solves. With S the kernel's symbol, from `_symbol`,

    lambda_k = (1 / pi) * the integral from 0 to pi of  cos(k xi) / S(xi)

on the infinite line, and likewise along each axis in the plane. Round a circle, the discrete
transform takes the integral's place.

Source: C. Piret's thesis (2007), chapter 2.
"""

import math

import numpy as np

from spheretrans._util import extended, memory
from spheretrans._util.checks import non_negative, whole
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.euclidean._symbol import Symbol
from spheretrans.kernels import euclidean_kernel

# The quadrature is Gauss's, in panels. Even ones resolve cos(k xi). Others shrink geometrically
# towards each singularity, so that every panel is about as far from it as it is long.
_POINTS_PER_PANEL = 20
_FEWEST_EVEN_PANELS = 8
_COEFFICIENTS_PER_PANEL = 4  # so a panel holds two periods of the last cosine
_SHRINKAGE = 3.0
_PANELS_TO_A_BRANCH = 31  # down to the rounding of a wavenumber near 1
_PANELS_TO_A_POLE = 15  # the poles lie off the real axis, so these need not go so far

# The rounding noise of the integrals, relative to the largest coefficient.
_NOISE = 4e-15
_NOISE_PER_ROOT_OF_COUNT = 1e-16
_MOST_NOISE = 1e-3  # however the symbol cancels, coefficients above this are kept, with a warning

_LARGEST = 1e280  # above this, the symbol has come too near to underflow
_OVERFLOW = "The coefficients are too large for floats. Raise epsilon."

_FIRST_CIRCLE_BITS = 256
_MOST_CIRCLE_BITS = 16384
_BYTES_PER_CIRCLE_NODE = 4000


def lattice_coefficients(
    count: int, kernel: str = "imq", epsilon: float = 1.0, dimension: int = 1
) -> Array:
    """The coefficients of cardinal data on the infinite lattice of spacing 1.

    Parameters
    ----------
    count
        How many are wanted along each axis, from the node where the data are 1.
    kernel
        As for `Interpolant`. A Bessel kernel needs the line, and epsilon above pi.
    epsilon
        The shape parameter, per lattice spacing, from 1e-3 to 1e3. Splines ignore it.
    dimension
        1 for the line, or 2 for the square lattice.

    Returns
    -------
    ndarray
        Shape (count,) or (count, count): lambda_k for k from 0 to count - 1. They are right to
        about 1e-14 of the largest, and those that rounding hides are returned as 0.

    Warns
    -----
    AccuracyWarning
        If the kernel's Fourier series cancels, as that of a flat Wendland kernel does.

    Examples
    --------
    Those of the cubic alternate, and fall by a factor of 2 + sqrt(3) from k = 2 on.

    >>> from spheretrans import euclidean as eu
    >>> eu.lattice_coefficients(5, "cubic").round(4)
    array([ 1.1962, -0.8923,  0.3731, -0.1   ,  0.0268])
    """
    count = whole(count, "count", 1)
    if whole(dimension, "dimension", 1) > 2:
        raise InputError(f"dimension must be 1 or 2, not {dimension}.")
    symbol = Symbol(kernel, epsilon)
    # A few tables of floats have a row for each wavenumber, and a column for each wavenumber or
    # each of the kernel's Gaussians. These are bounds on both.
    wavenumber_count = 2000 + 6 * count
    entries = wavenumber_count * (wavenumber_count + 2000)
    memory.require(48 * entries, f"{count:,} coefficients", "Ask for fewer.")

    wavenumbers, weights = _quadrature(count, symbol.kink)
    transform = np.cos(np.outer(np.arange(count), wavenumbers)) * weights / np.pi
    with np.errstate(all="ignore"):
        coefficients = transform @ (1 / symbol.values(wavenumbers, dimension))
        if dimension == 2:
            coefficients = coefficients @ transform.T
    largest = np.abs(coefficients).max()
    if not largest < _LARGEST:
        raise InputError(_OVERFLOW)
    symbol.warn_if_poor()

    quadrature_noise = _NOISE + _NOISE_PER_ROOT_OF_COUNT * math.sqrt(count)
    noise = max(quadrature_noise, min(symbol.rounding_error, _MOST_NOISE))
    return np.where(np.abs(coefficients) > noise * largest, coefficients, 0.0)


def circle_coefficients(count: int, kernel: str = "imq", epsilon: float = 1.0) -> Array:
    """The coefficients of cardinal data on nodes that are a unit of arc apart round a circle.

    Distances are chords. The work is done in extended precision, so each coefficient is right to
    rounding, however small it is.

    Parameters
    ----------
    count
        The number of nodes, 2 or more. The circle's radius is count / (2 pi).
    kernel
        As for `Interpolant`.
    epsilon
        The shape parameter, per unit of arc, above 0. Splines ignore it.

    Returns
    -------
    ndarray
        Shape (count,): lambda_k, from the node where the data are 1 and on round the circle.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> eu.circle_coefficients(6, "ga", epsilon=1).round(4)
    array([ 1.4905, -0.641 ,  0.2153, -0.1287,  0.2153, -0.641 ])
    """
    from flint import acb, arb, ctx

    count = whole(count, "count", 2)
    phi = euclidean_kernel(kernel)
    epsilon = non_negative(epsilon, "epsilon")
    if phi.shaped and epsilon == 0:
        raise InputError(_OVERFLOW)
    memory.require(_BYTES_PER_CIRCLE_NODE * count, f"A circle of {count:,} nodes", "Use fewer.")
    coefficients = np.empty(count, object)

    def attempt() -> float:
        """Fill in the coefficients at the working precision. Returns the bits that were lost."""
        # The matrix is circulant, so the transform of its first row gives its eigenvalues.
        diameter = count / arb.pi()
        chords = np.array([diameter * (arb(k) / count).sin_pi() for k in range(count)])
        row = extended.numbers(phi.value(chords * chords, extended.numbers(epsilon)))
        eigenvalues = extended.numbers([value.real for value in acb.dft(row.tolist())])
        if not all(abs(value) > 0 for value in eigenvalues):
            return math.inf
        reciprocals = 1 / eigenvalues
        inverse_row = acb.dft(reciprocals.tolist(), inverse=True)
        coefficients[:] = [value.real.mid() for value in inverse_row]

        # The largest coefficient loses what the condition number and the two transforms take. The
        # smallest has the same absolute error, but one that would underflow needs no digits.
        log2_condition = extended.log2_size(row) + extended.log2_size(reciprocals)
        log2_smallest = extended.log2_size(np.abs(coefficients).min(keepdims=True))
        log2_underflow = math.log2(np.finfo(float).smallest_subnormal)
        log2_range = extended.log2_size(coefficients) - max(log2_smallest, log2_underflow)
        return min(log2_condition + 2 * math.log2(count) + log2_range, ctx.prec)

    extended.with_enough_bits(attempt, _FIRST_CIRCLE_BITS, most=_MOST_CIRCLE_BITS)
    floats = coefficients.astype(float)
    if not np.isfinite(floats).all():
        raise InputError(_OVERFLOW)
    return floats


def _quadrature(count: int, kink: float | None) -> tuple[Array, Array]:
    """Wavenumbers in (0, pi) and their weights, for the first `count` coefficients.

    Kernels that decay slowly have a branch point at 0, and flat ones have poles close to pi.
    """
    even_panels = _FEWEST_EVEN_PANELS + count // _COEFFICIENTS_PER_PANEL
    distances = _SHRINKAGE ** -np.arange(_PANELS_TO_A_BRANCH)
    cuts = [np.linspace(0, np.pi, even_panels + 1), distances]
    cuts.append(np.pi - distances[:_PANELS_TO_A_POLE])
    if kink is not None:
        cuts += [kink - distances, kink + distances]
    ends = np.unique(np.clip(np.concatenate(cuts), 0, np.pi))

    nodes, weights = np.polynomial.legendre.leggauss(_POINTS_PER_PANEL)
    half_lengths = np.diff(ends)[:, None] / 2
    wavenumbers = ends[:-1, None] + half_lengths * (1 + nodes)
    return wavenumbers.ravel(), (half_lengths * weights).ravel()
