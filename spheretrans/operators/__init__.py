"""Interpolation and differentiation on the sphere.

Each way to do so is a `Space`. The global one rests on the bases in `operators.bases`. The
public `Interpolant` is global, or on `operators.patches`.
"""

from spheretrans.operators._arguments import (
    as_sites,
    global_settings,
    refuse_global_settings,
    warn_of,
)
from spheretrans.operators._global import GlobalSpace
from spheretrans.operators._interpolant import Interpolant
from spheretrans.operators._laplacian import laplacian_rows, sparse_laplacian
from spheretrans.operators._latlon import LatLonGrid, lagrange
from spheretrans.operators._lattice import on_lattice
from spheretrans.operators._space import Fit, Laplacian, Located, Space
from spheretrans.operators._stencils import StencilSpace, StencilWeights

__all__ = [
    "Fit",
    "GlobalSpace",
    "Interpolant",
    "Laplacian",
    "LatLonGrid",
    "Located",
    "Space",
    "StencilSpace",
    "StencilWeights",
    "as_sites",
    "global_settings",
    "lagrange",
    "laplacian_rows",
    "on_lattice",
    "refuse_global_settings",
    "sparse_laplacian",
    "warn_of",
]
