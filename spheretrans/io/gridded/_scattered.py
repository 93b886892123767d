"""Data at scattered points: a model's mesh, a reduced Gaussian grid or a curvilinear one.

They are interpolated on the package's stencils, by polyharmonic splines with polynomials. Patches
are mostly more accurate for smooth fields, but magnify noise more: 13.6 times against 3.3 on a
tilted grid of 4 degrees, where they also overshoot a step by 41% against 22%.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.derivatives import polynomial_count
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import to_lonlat
from spheretrans.nodes import fibonacci
from spheretrans.operators import StencilSpace
from spheretrans.stencils import Polyharmonic

# The size of the stencils, and their spline. Points in a few rows may not determine polynomials of
# a high degree; the next in this list is then taken.
_STENCILS = (
    (32, Polyharmonic(5, 4)),
    (40, Polyharmonic(5, 3)),
    (48, Polyharmonic(3, 2)),
    (48, Polyharmonic(3, 1)),
)
LARGEST_STENCIL = max(size for size, _ in _STENCILS)
_MOST_GAIN = 50.0  # the 1-norm of a stencil's weights: how far it may magnify noise in the data

_NEIGHBOURS = 12  # on an even mesh, the last of them is about two spacings away
_HOLE = 1.5  # times that distance: lower would refuse random points
_ASHORE = 0.45  # times that distance: about a spacing, which no point between others is from them
_TOUCHING = 0.12  # times that distance
_WIDEST_HOLE = 0.7  # chord, which is 41 degrees
_PROBES = 200_000  # at most: they find holes from about half a degree across

# In mean spacings. Points nearer than the first are one point, stored twice. The second thins the
# rows that crowd about the pole of a curvilinear grid, until its cells are at most 2 by 1.
_COINCIDENT = 1e-3
_CROWDED = 0.6

# A point lies in a row if it and its nearest neighbours, so many in all, are so thin a shape.
_ROW = 7
_THIN = 0.1  # width over length
_SHARE_IN_ROWS = 0.02  # of the points; a few lie in rows by chance


def well_spaced(points: Array) -> Array:
    """The indices of the points to keep: none twice, and no rows too dense for a stencil."""
    if len(points) < LARGEST_STENCIL:
        return np.arange(len(points))
    mean_spacing = math.sqrt(4 * math.pi / len(points))
    kept = _thinned(points, _COINCIDENT * mean_spacing)
    if len(kept) >= _ROW and _share_in_rows(points[kept]) > _SHARE_IN_ROWS:
        kept = kept[_thinned(points[kept], _CROWDED * mean_spacing)]
    return kept


def require_cover(points: Array) -> None:
    """Refuse points that leave a hole much wider than their spacing beside it."""
    if len(points) <= _NEIGHBOURS:
        raise InputError(
            f"The data have {len(points)} distinct points, which cannot cover the globe. "
            "Transport on the sphere needs global data."
        )
    if (hole := hole_in(points)) is not None:
        lon, lat = to_lonlat(hole)
        raise InputError(
            f"The points are regional, or have a gap: none is near longitude {lon:.0f}, latitude "
            f"{lat:.0f}. Data that do not cover the globe must be on a grid with rows and columns. "
            "Regrid them, as `cdo remapdis` does."
        )


def hole_in(points: Array) -> Array | None:
    """A unit vector in the widest hole, if there is one."""
    if len(points) <= _NEIGHBOURS:
        return fibonacci(1)[0]
    tree = KDTree(points)
    probes = fibonacci(min(max(4 * len(points), 2000), _PROBES))
    # A search from far outside the points would be slow, so it is given up at the widest hole.
    distances, nearest = tree.query(probes, distance_upper_bound=_WIDEST_HOLE, eps=0.1)
    if np.isfinite(distances).all():
        reach = tree.query(points[nearest], [_NEIGHBOURS + 1])[0][:, 0]
        distances = np.where(distances > _HOLE * reach, distances, 0)
    return probes[distances.argmax()] if distances.any() else None


def on_land(points: Array, kept: Array, missing: Array) -> Array:
    """Points to add to the `kept` ones: in their holes, where the nearest value is missing."""
    if len(kept) <= _NEIGHBOURS or not missing.any():
        return points[:0]
    candidates = fibonacci(len(kept))
    tree = KDTree(points[kept])
    distances, nearest = tree.query(candidates)
    reach = tree.query(points[kept[nearest]], [_NEIGHBOURS + 1])[0][:, 0]
    candidates = candidates[distances > _ASHORE * reach]
    return candidates[missing[KDTree(points).query(candidates)[1]]]


def finest_spacing(points: Array) -> float:
    """The spacing in radians where the points are densest, but for a hundredth of them."""
    sample = points[:: max(len(points) // _PROBES, 1)]
    reach = KDTree(points).query(sample, [_NEIGHBOURS + 1])[0]
    return float(np.quantile(reach, 0.01) * math.sqrt(math.pi / _NEIGHBOURS))


def interpolator(points: Array, targets: Array) -> Callable[[Array], Array]:
    """A function from values at the points, a column for each field, to values at the targets."""
    found = _on_stencils(points, targets, *_STENCILS[0])
    if found is not None:
        return found
    # Two points that nearly touch magnify noise, so one of each such pair is left out.
    reach = KDTree(points).query(points, [_NEIGHBOURS + 1])[0][:, 0]
    kept = _thinned(points, _TOUCHING * reach)
    for size, kernel in _STENCILS:
        from_kept = _on_stencils(points[kept], targets, size, kernel)
        if from_kept is not None:
            break
    else:
        raise InputError(
            "The points of the data are too uneven to interpolate. Regrid them, as `cdo remapdis` "
            "does."
        )
    return lambda values: from_kept(values[kept])


def _on_stencils(
    points: Array, targets: Array, size: int, kernel: Polyharmonic
) -> Callable[[Array], Array] | None:
    """None if the points do not carry such stencils."""
    size = min(size, len(points) // 3)  # a stencil is laid flat, so it must stay in one hemisphere
    if size < 4 * polynomial_count(2, kernel.degree) // 3:
        return None
    space = StencilSpace(points, size, kernel)
    try:
        interpolate = space.locate(targets)
    except InputError:
        return None
    if not np.abs(interpolate.weights).sum(axis=-1).max() <= _MOST_GAIN:
        return None
    order = space.order
    return lambda values: interpolate(values[order])


def _share_in_rows(points: Array) -> float:
    sample = points[:: max(len(points) // _PROBES, 1)]
    near = points[KDTree(points).query(sample, _ROW)[1]]
    widths = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return float(np.mean(widths[:, 1] < _THIN * widths[:, 0]))


def _thinned(points: Array, radius: float | Array) -> Array:
    """The indices of points that have no other within the radius, which may be one for each.

    In each round a point goes if its nearest neighbour is too near, outranks it, and stays. The
    thinning of patches takes no radius, so it cannot drop only the points that are stored twice.
    """
    rank = np.random.default_rng(0).permutation(len(points))
    radii = np.broadcast_to(radius, len(points))
    crowded = np.unique(points, axis=0, return_index=True)[1]
    keep = np.zeros(len(points), bool)
    keep[crowded] = True
    while len(crowded) > 1:
        distances, pairs = KDTree(points[crowded]).query(points[crowded], 2)
        itself = np.arange(len(crowded))
        neighbour = np.where(pairs[:, 0] == itself, pairs[:, 1], pairs[:, 0])
        too_near = distances[:, 1] < radii[crowded]
        outranked = too_near & (rank[crowded] < rank[crowded[neighbour]])
        goes = outranked & ~outranked[neighbour]
        if not goes.any():  # unequal radii can leave each point facing a lower rank
            goes = too_near
        keep[crowded[goes]] = False
        crowded = crowded[too_near & ~goes]
    return np.flatnonzero(keep)
