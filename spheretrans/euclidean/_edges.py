"""Edge treatments, which move centres out of the domain while the data stay where they are.

An RBF approximation is at its worst near the boundary. On the line, the cubic kernel gives a
spline with a knot at each centre, and the fix is known: take away the knot next to each end. That
is the Not-a-Knot spline, and moving that centre anywhere outside gives it. Super Not-a-Knot moves
the centre at the end out as well. Both carry over to other kernels, and to the plane.

Source: B. Fornberg, T. A. Driscoll, G. Wright and R. Charles, Observations on the behavior of
radial basis function approximations near boundaries (2002), sections 3.2, 5.2 and 6.2.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.spatial.distance import cdist

from spheretrans._util.checks import whole
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.euclidean._outline import Outline
from spheretrans.euclidean._points import distinct

# These lengths, for the plane, are in units of the points' spacing at the boundary.
_CLEARANCE = 5  # of Super Not-a-Knot; nearer, the error is several times larger, and erratic
_ON_THE_BOUNDARY = 1 / 4  # a point no deeper than this is in the boundary's own layer
_ROOM = 1 / 3  # a moved centre keeps this far from every other
_FURTHER_TRIES = np.arange(8) / 2  # how much further out a centre looks, if it finds no room

_CORNER_SLACK = 1e-6  # of the least gap: a point this nearly as far from two sides faces a corner
_OUTER_POINTS_PER_ROOT = 3  # of n points that fill a region, about 3 sqrt(n) are on its boundary


def not_a_knot(points: ArrayLike, layers: int = 1, outline: ArrayLike | None = None) -> Array:
    """Centres for these points, with the first layers inside the boundary mirrored out of it.

    On the line, cubics with one layer and quintics with two give the not-a-knot splines.

    Parameters
    ----------
    points
        Shape (n, 2); or (n,) or (n, 1) on the line.
    layers
        How many layers of points are moved, not counting the boundary's own, which stays.
    outline
        Shape (m, 2): the vertices of the boundary in the plane, in order. By default it is the
        convex hull of the points.

    Returns
    -------
    ndarray
        Shape (n, d): the `centers` of an `Interpolant` or a `PoissonSolution`.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> eu.not_a_knot([0, 1, 2, 3, 4, 5]).ravel()
    array([ 0., -1.,  2.,  3.,  6.,  5.])
    """
    return _moved_centers(points, layers, outline, move_boundary=False)


def super_not_a_knot(points: ArrayLike, layers: int = 1, outline: ArrayLike | None = None) -> Array:
    """As `not_a_knot`, with those centres and the boundary's own moved further out.

    They go one spacing further on the line, and five in the plane.

    Parameters
    ----------
    points, layers, outline
        As for `not_a_knot`.

    Returns
    -------
    ndarray
        Shape (n, d): the `centers` of an `Interpolant` or a `PoissonSolution`.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> eu.super_not_a_knot([0, 1, 2, 3, 4, 5]).ravel()
    array([-1., -2.,  2.,  3.,  7.,  6.])
    """
    return _moved_centers(points, layers, outline, move_boundary=True)


def _moved_centers(
    points: ArrayLike, layers: int, outline: ArrayLike | None, move_boundary: bool
) -> Array:
    points = distinct(points, "points")
    layers = whole(layers, "layers", 1)
    count, dimension = points.shape
    if dimension == 3 or (dimension == 1 and outline is not None):
        raise InputError(
            "Edge treatments are for the line and the plane, and outlines for the plane."
        )
    needed = 2 * layers + 2
    if count < needed:
        raise InputError(f"{layers} layers need at least {needed} points, not {count}.")
    if dimension == 1:
        return _on_the_line(points[:, 0], layers, move_boundary)[:, None]
    if outline is None:
        outline = _convex_hull(points)
    return _in_the_plane(points, Outline(outline), layers, move_boundary)


def _convex_hull(points: Array) -> Array:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:
        raise InputError("The points lie on a line. Give their places along it instead.") from None


def _on_the_line(x: Array, layers: int, move_boundary: bool) -> Array:
    centers = x.copy()
    rising = np.argsort(x)
    for from_the_end in rising, rising[::-1]:
        end = x[from_the_end[0]]
        if move_boundary:
            # A spline does not depend on how far they go, so one spacing is clearance enough.
            moved = from_the_end[: layers + 1]
            clearance = end - x[from_the_end[1]]
        else:
            moved = from_the_end[1 : layers + 1]
            clearance = 0.0
        centers[moved] = 2 * end - x[moved] + clearance
    return centers


def _in_the_plane(points: Array, polygon: Outline, layers: int, move_boundary: bool) -> Array:
    distances, _ = KDTree(points).query(points, 2)
    gaps = distances[:, 1]  # from each point to its nearest neighbour
    depths, outward = polygon.way_out(points, _CORNER_SLACK * gaps.min())
    shallowest_first = np.argsort(depths)
    outer_count = _OUTER_POINTS_PER_ROOT * round(len(points) ** 0.5)
    spacing = float(np.median(gaps[shallowest_first[:outer_count]]))

    off_the_boundary = depths > _ON_THE_BOUNDARY * spacing
    outside = off_the_boundary & ~polygon.holds(points)
    if outside.any():
        raise InputError(f"Row {outside.argmax()} (from 0) of the points is outside the outline.")

    to_move = depths < (layers + 0.5) * spacing
    if move_boundary:
        clearance = _CLEARANCE
    else:
        clearance = 0
        to_move &= off_the_boundary

    centers = points.copy()
    for row in shallowest_first[to_move[shallowest_first]]:
        # Twice its depth takes a point to its mirror image.
        lengths = 2 * depths[row] + spacing * (clearance + _FURTHER_TRIES)
        places = points[row] + lengths[:, None] * outward[row]
        # In a notch, centres from both walls meet. One that finds no room stays where it is.
        has_room = cdist(places, centers).min(axis=1) > _ROOM * min(gaps[row], spacing)
        usable = has_room & ~polygon.holds(places)
        if usable.any():
            centers[row] = places[usable.argmax()]
    return centers
