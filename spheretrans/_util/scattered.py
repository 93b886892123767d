"""Checks of points off the sphere, which may come in any unit and lie far from the origin.

A coordinate is known only to its rounding, and that grows with its distance from the origin. So
points that were meant to lie in one plane may stand out of it by far more than 1e-16 of their
width. The size of that error is called their resolution here.
"""

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import coordinates, finite
from spheretrans._util.derivatives import exponents, polynomial_count
from spheretrans._util.errors import InputError
from spheretrans._util.types import UNIT_ROUNDOFF, Array

_SCALE_LIMIT = 1e150  # beyond this or its reciprocal, squares of distances do not fit in a float
_ROUNDINGS = 4  # how many a coordinate is taken to have been through, as in a shift and a rotation

THINNEST = 1e-9
"""Points this near to a plane or a curve, over their width, count as on it at any resolution.

Points that were moved to the origin from far away keep a rounding that their size does not show.
"""


def as_scattered(
    points: ArrayLike, what: str, dimension: int | None = None, limit: float = _SCALE_LIMIT
) -> Array:
    """As `coordinates`, for one or more points whose size is between 1 / limit and limit."""
    if finite(points, what).size == 0:
        raise InputError(f"{what} is empty. Give at least one point.")
    array = coordinates(points, what, dimension)
    scale = np.abs(array).max()
    if scale > 0 and not 1 / limit < scale < limit:
        raise InputError(f"{what} reach {scale:g}. Choose units in which they are nearer to 1.")
    return array


def as_targets(points: ArrayLike, what: str, dimension: int) -> Array:
    """As `coordinates`, for places to evaluate at. There may be none."""
    if finite(points, what).shape in ((0,), (0, dimension)):
        return np.empty((0, dimension))
    array = coordinates(points, what, dimension)
    scale = np.abs(array).max()
    if scale >= _SCALE_LIMIT:
        raise InputError(f"{what} reach {scale:g}. Choose units in which they are nearer to 1.")
    return array


def rounding_unit(values: ArrayLike) -> float:
    """The relative rounding error of values as they were given: 2**-24 for float32, and so on."""
    dtype = np.asarray(values).dtype
    if dtype.kind not in "fc":
        return UNIT_ROUNDOFF
    return max(float(np.finfo(dtype).eps) / 2, UNIT_ROUNDOFF)


def resolution_of(points: ArrayLike) -> float:
    """How far rounding may have moved these points, which are valid and as the user gave them."""
    largest = float(np.abs(np.asarray(points, float)).max())
    return _ROUNDINGS * rounding_unit(points) * largest


def determine_polynomials(points: Array, degree: int, resolution: float) -> Array:
    """Whether no polynomial up to the degree vanishes on a set of points, but for rounding.

    `points` is (sets, n, d), and the result is (sets,). The polynomial p that comes nearest to
    vanishing is the last singular vector of the monomials' values. A point is about |p| / |grad p|
    from the curve or surface p = 0. If that is within the `resolution`, the points lie on it.
    """
    set_count, count, dimension = points.shape
    if polynomial_count(dimension, degree) > count:
        return np.zeros(set_count, bool)
    if degree < 1:
        return np.ones(set_count, bool)
    half_widths = np.ptp(points, axis=1, keepdims=True) / 2
    moves = np.maximum(resolution, 2 * THINNEST * half_widths.max(axis=2))  # (sets, 1)
    half_widths = np.maximum(half_widths, moves[:, None] + 1e-300)
    local = (points - points.mean(axis=1, keepdims=True)) / half_widths
    monomials = exponents(dimension, degree)

    _, singular_values, right_vectors = np.linalg.svd(_table(local, monomials), full_matrices=False)
    size_of_p = singular_values[:, -1]
    coefficients = right_vectors[:, -1, :, None]

    # How much p could change at the points if each moved by that much.
    squared_change = np.zeros(set_count)
    for axis in range(dimension):
        lowered = monomials.copy()
        lowered[:, axis] = np.maximum(lowered[:, axis] - 1, 0)
        slopes = (_table(local, lowered) * monomials[:, axis]) @ coefficients
        changes = slopes[:, :, 0] * (moves / half_widths[:, :, axis])
        squared_change += (changes**2).sum(axis=1)
    rounding_of_svd = 2 * count * UNIT_ROUNDOFF * singular_values[:, 0]
    return size_of_p > np.maximum(np.sqrt(squared_change), rounding_of_svd)


def _table(points: Array, monomials: Array) -> Array:
    """Shape (sets, n, m): the monomials with these (m, d) exponents at (sets, n, d) points."""
    return (points[:, :, None, :] ** monomials).prod(axis=3)
