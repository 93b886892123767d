"""Interpolation and differentiation on the sphere.

Each way to do so is a `Space`. The global one rests on the bases in `operators.bases`.
"""

from spheretrans.operators._global import GlobalSpace
from spheretrans.operators._laplacian import laplacian_rows, sparse_laplacian
from spheretrans.operators._latlon import LatLonGrid, lagrange
from spheretrans.operators._space import Fit, Laplacian, Located, Space
from spheretrans.operators._stencils import StencilInterpolator, StencilSpace

__all__ = [
    "Fit",
    "GlobalSpace",
    "Laplacian",
    "LatLonGrid",
    "Located",
    "Space",
    "StencilInterpolator",
    "StencilSpace",
    "lagrange",
    "laplacian_rows",
    "sparse_laplacian",
]
