"""Radial functions, and their expansions in spherical harmonics.

`_kernel` says what a kernel is. A new one is a class, and a line in a table of `_names`.
"""

from spheretrans.kernels._families import Bessel, GeneralizedMultiquadric, Spline
from spheretrans.kernels._kernel import Epsilon, Expansion, Kernel, Tail
from spheretrans.kernels._names import KERNELS, euclidean_kernel, kernel_named
from spheretrans.kernels._piecewise import Wendland
from spheretrans.kernels._search import WILL_LEAVE_ONE_OUT, best_epsilon
from spheretrans.kernels._smooth import Gaussian, SmoothKernel, series_decay
from spheretrans.kernels._varying import VaryingExpansion

__all__ = [
    "KERNELS",
    "WILL_LEAVE_ONE_OUT",
    "Bessel",
    "Epsilon",
    "Expansion",
    "Gaussian",
    "GeneralizedMultiquadric",
    "Kernel",
    "SmoothKernel",
    "Spline",
    "Tail",
    "VaryingExpansion",
    "Wendland",
    "best_epsilon",
    "euclidean_kernel",
    "kernel_named",
    "series_decay",
]
