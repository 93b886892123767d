"""The kernels that stencils take, chosen by name and checked against what is asked of them."""

import math
from typing import TypeAlias

import numpy as np

from spheretrans._util.checks import fold, non_negative, whole
from spheretrans._util.derivatives import Derivative, polynomial_count
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.stencils._gaussian import GaussianKernel
from spheretrans.stencils._phs import Polyharmonic

StencilKernel: TypeAlias = Polyharmonic | GaussianKernel

LARGEST = 1000
"""The most points in a stencil. Its solve costs their cube, and is not blocked for the cache."""
SMALLEST_ON_SPHERE = 6
"""The fewest nodes in a stencil or a patch on the sphere: about enough to surround a point."""

_SPLINE_POWERS = {f"phs{power}": power for power in range(1, 26)}
ALIASES = {"cubic": "phs3", "tps": "phs2"}
_MOST_DECADES = 280  # that weights may be from 1, which leaves room within the range of floats


def kernel_name(name: object) -> str:
    """The plain spelling of a kernel for stencils: "ga", or "phs1" to "phs25"."""
    folded = fold(str(name))
    plain = ALIASES.get(folded, folded)
    if plain != "ga" and plain not in _SPLINE_POWERS:
        raise InputError(
            f'Stencils take the kernel "ga", or "phs1" to "phs25" such as "phs3"; not {name!r}.'
        )
    return plain


def stencil_kernel(
    name: object, degree: object, epsilon: object, size: int, dimension: int
) -> StencilKernel:
    """The kernel for stencils of `size` points. Of `degree` and `epsilon`, one must be None."""
    if size > LARGEST:
        raise InputError(f"A stencil may have at most {LARGEST:,} points, not {size:,}.")
    plain = kernel_name(name)
    if plain == "ga":
        if degree is not None:
            raise InputError("Gaussian stencils take no polynomials. Leave out degree.")
        return GaussianKernel(non_negative(epsilon, "epsilon, which Gaussian stencils need,"))

    if epsilon is not None:
        raise InputError(f'{plain} has no shape parameter. Leave out epsilon, or use kernel "ga".')
    degree = whole(degree, "degree", -1)
    needed = polynomial_count(dimension, degree)
    if needed > size:
        raise InputError(
            f"Polynomials of degree {degree} need stencils of at least {needed} points, not "
            f"{size}. Lower the degree, or enlarge the stencils to about twice that."
        )
    if size == 1 and degree < 0:
        raise InputError("A spline is zero at its own centre, so one point needs degree 0.")
    return Polyharmonic(_SPLINE_POWERS[plain], degree)


def check_smoothness(kernel: StencilKernel, derivative: Derivative) -> None:
    """Refuse a derivative that the kernel lacks at its centre."""
    order = derivative.order
    if isinstance(kernel, Polyharmonic) and order >= kernel.power:
        next_odd_power = order + 1 + order % 2
        raise InputError(
            f"phs{kernel.power} has no derivative of order {order} at its centre. "
            f'Use kernel "phs{next_odd_power}" or higher.'
        )


def check_range(points: Array, derivative: Derivative) -> None:
    """Refuse weights that would overflow or underflow. They go as the width to minus the order."""
    width = np.ptp(points, axis=0).max()
    if width > 0 and derivative.order * abs(math.log10(width)) > _MOST_DECADES:
        raise InputError(
            f"The points are {width:g} wide, so weights of order {derivative.order} do not fit in "
            "floats. Choose units in which that width is nearer to 1."
        )
