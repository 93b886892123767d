"""Global RBF methods on the line and the circle, in the plane and in space.

The modules fall into four groups:

    _interpolant, _poisson   the public approximations, which share `_approximation`. That has
                             `_collocation` solve in a `_space` for the user's `_data`, in the
                             `_arithmetic` that `_precision` chooses. `_mirror` watches points that
                             lie in one plane
    _circle, _sparse         RBF-QR on the circle; Poisson's equation by stencils
    _points, _edges          point sets and edge treatments, with the polygons of `_outline`
    _cardinal, _decay,       analysis on infinite lattices, from a kernel's `_symbol`
    _dispersion
"""

from spheretrans.euclidean._cardinal import circle_coefficients, lattice_coefficients
from spheretrans.euclidean._circle import CircleInterpolant
from spheretrans.euclidean._decay import decay
from spheretrans.euclidean._dispersion import dispersion, stable_step
from spheretrans.euclidean._edges import not_a_knot, super_not_a_knot
from spheretrans.euclidean._interpolant import Interpolant
from spheretrans.euclidean._points import disk, grid, region
from spheretrans.euclidean._poisson import PoissonSolution
from spheretrans.euclidean._sparse import sparse_poisson
from spheretrans.kernels import best_epsilon

__all__ = [
    "CircleInterpolant",
    "Interpolant",
    "PoissonSolution",
    "best_epsilon",
    "circle_coefficients",
    "decay",
    "disk",
    "dispersion",
    "grid",
    "lattice_coefficients",
    "not_a_knot",
    "region",
    "sparse_poisson",
    "stable_step",
    "super_not_a_knot",
]
