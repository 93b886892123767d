"""Radial functions, and their expansions in spherical harmonics.

`_kernel` says what a kernel is. A new built-in one is a class, and a line in a table of `_names`.
`_user` checks a user's own, and `_measure` finds what a built-in one would state of itself.
"""

from spheretrans.kernels._families import Bessel, GeneralizedMultiquadric, Spline
from spheretrans.kernels._kernel import Epsilon, Expansion, Kernel, RadialFunction, Tail
from spheretrans.kernels._names import KERNELS, as_kernel, euclidean_kernel, kernel_named
from spheretrans.kernels._piecewise import Wendland
from spheretrans.kernels._search import WILL_LEAVE_ONE_OUT, best_epsilon
from spheretrans.kernels._smooth import (
    MOST_PEAKED_SERIES,
    Gaussian,
    SeriesKernel,
    SmoothKernel,
    series_decay,
)
from spheretrans.kernels._varying import NORMALIZATIONS, SHAPES, VaryingExpansion, node_epsilons

__all__ = [
    "KERNELS",
    "MOST_PEAKED_SERIES",
    "NORMALIZATIONS",
    "SHAPES",
    "WILL_LEAVE_ONE_OUT",
    "Bessel",
    "Epsilon",
    "Expansion",
    "Gaussian",
    "GeneralizedMultiquadric",
    "Kernel",
    "RadialFunction",
    "SeriesKernel",
    "SmoothKernel",
    "Spline",
    "Tail",
    "VaryingExpansion",
    "Wendland",
    "as_kernel",
    "best_epsilon",
    "euclidean_kernel",
    "kernel_named",
    "node_epsilons",
    "series_decay",
]
