"""Point sets with a marked boundary: grids, the disk and any polygon."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.spatial import KDTree

from spheretrans._util import memory
from spheretrans._util.checks import coordinates, finite, non_negative, whole
from spheretrans._util.errors import InputError
from spheretrans._util.scattered import as_scattered
from spheretrans._util.types import Array
from spheretrans.euclidean._outline import Outline
from spheretrans.geometry import GOLDEN_ANGLE, require_distinct

_RING_GAP = 4.2  # over the count of the disk's ring: two thirds of its spacing, left free inside it

_ROW_HEIGHT = math.sqrt(0.75)  # of a hexagonal lattice, in spacings
_EDGE_GAP = 0.55  # spacings: nearer to a region's edge, an inner point would crowd those on it
_EDGE_SAMPLES = 4  # to a spacing, by which the distance to that edge is measured

_BYTES_PER_POINT = 150  # with the temporary arrays

_SCALE_LIMIT = 1e100  # the cubes in the commonest spline must fit in a float


class Cloud(NamedTuple):
    """Points of shape (n, d), and whether each is on the boundary."""

    points: Array
    boundary: Array


def grid(
    count: int,
    dimension: int = 1,
    interval: tuple[float, float] = (0, 1),
    *,
    clustering: float = 0,
    perturbation: float = 0,
    seed: int = 0,
) -> Cloud:
    """A grid on an interval, a square or a cube, which may be clustered or perturbed.

    Parameters
    ----------
    count
        The number of points along each axis, 2 or more.
    dimension
        1, 2 or 3.
    interval
        The ends of each axis.
    clustering
        The gamma of a density (1 - x**2)**-gamma on [-1, 1], from 0 to below 1. With 0 the points
        are even, and with 0.5 they are Chebyshev's.
    perturbation
        Move each point at random by up to this share of the spacing, at most 0.5. Points on the
        boundary move only along it.
    seed
        Of those random moves.

    Returns
    -------
    Cloud
        A named tuple of `points`, of shape (count**dimension, dimension), and `boundary`, which is
        true for each of them that is on the boundary.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> points, boundary = eu.grid(4, interval=(-1, 1), clustering=0.5)
    >>> points.ravel().round(12)
    array([-1. , -0.5,  0.5,  1. ])
    >>> boundary
    array([ True, False, False,  True])
    """
    count = whole(count, "count", 2)
    dimension = whole(dimension, "dimension", 1)
    ends = finite(interval, "interval")
    perturbation = non_negative(perturbation, "perturbation")
    if dimension > 3:
        raise InputError(f"dimension must be 1, 2 or 3, not {dimension}.")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"interval must be two rising numbers, such as (-1, 1); not {interval!r}.")
    if perturbation > 0.5:
        raise InputError(
            f"perturbation must be at most 0.5, or points may cross; not {perturbation:g}."
        )
    _require_memory(count**dimension)

    indices = np.indices((count,) * dimension).reshape(dimension, -1).T
    at_an_end = (indices == 0) | (indices == count - 1)
    random = np.random.default_rng(whole(seed, "seed"))
    directions = random.standard_normal(indices.shape)
    lengths = perturbation * random.random((len(indices), 1))
    moves = directions * (lengths / np.linalg.norm(directions, axis=1, keepdims=True))
    moves[at_an_end] = 0
    shares = _cluster((indices + moves) / (count - 1), clustering)
    points = ends[0] * (1 - shares) + ends[1] * shares
    return Cloud(points, at_an_end.any(axis=1))


def disk(count: int, *, clustering: float = 0) -> Cloud:
    """Points in the unit disk: a ring on its edge, and a sunflower spiral inside.

    Parameters
    ----------
    count
        The number of points in all, 4 or more.
    clustering
        From 0 to below 1. It draws the inner points towards the edge, as it does along an axis of
        a `grid`.

    Returns
    -------
    Cloud
        A named tuple of `points`, of shape (count, 2), and `boundary`, which is true for the ring.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> points, boundary = eu.disk(100)
    >>> points.shape, int(boundary.sum())
    ((100, 2), 30)
    """
    count = whole(count, "count", 4)
    _require_memory(count)
    # At a spacing h the ring has r = 2 pi / h points, and the inside pi / h**2 = r**2 / (4 pi).
    # This is the r for which they add up to the count.
    ring_count = round(2 * math.sqrt(math.pi * count + math.pi**2) - 2 * math.pi)
    ring_count = min(count - 1, ring_count)
    inner_count = count - ring_count

    # Each point of the spiral takes an equal area.
    spiral = np.arange(inner_count)
    spiral_radius = max(0, 1 - _RING_GAP / ring_count)
    even_radii = np.sqrt((spiral + 0.5) / inner_count) * spiral_radius
    inner_radii = 2 * _cluster((1 + even_radii) / 2, clustering) - 1

    radii = np.append(inner_radii, np.ones(ring_count))
    angles = np.append(spiral * GOLDEN_ANGLE, 2 * np.pi * np.arange(ring_count) / ring_count)
    points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return Cloud(points, np.arange(count) >= inner_count)


def region(outline: ArrayLike, spacing: float) -> Cloud:
    """Points along the edge of a polygon, and on a hexagonal lattice inside it.

    Parameters
    ----------
    outline
        Shape (m, 2): the vertices, in order, either way round. Each sharp corner gets a point.
    spacing
        About how far apart the points are, in the units of the outline.

    Returns
    -------
    Cloud
        A named tuple of `points`, of shape (n, 2), and `boundary`, which is true on the edge.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> points, boundary = eu.region([(0, 0), (4, 0), (0, 3)], spacing=0.5)
    >>> int(boundary.sum())  # the perimeter is 12
    24
    """
    polygon = Outline(outline)
    vertices = coordinates(outline, "outline", 2)
    spacing = non_negative(spacing, "spacing")
    if spacing == 0:
        raise InputError("spacing must be above 0.")
    width, height = np.ptp(vertices, axis=0).tolist()
    row_height = _ROW_HEIGHT * spacing
    _require_memory((1 + width / spacing) * (1 + height / row_height))

    # The lattice covers the bounding box. Every other row is shifted by half a spacing.
    shape = (1 + int(width / spacing), 1 + int(height / row_height))
    column, row = np.indices(shape).reshape(2, -1)
    offsets = np.column_stack([(column + row % 2 / 2) * spacing, row * row_height])
    lattice = vertices.min(axis=0) + offsets

    inner = lattice[polygon.holds(lattice)]
    from_edge, _ = KDTree(polygon.walk(spacing / _EDGE_SAMPLES)).query(inner)
    inner = inner[from_edge > _EDGE_GAP * spacing]
    points = np.vstack([inner, polygon.walk(spacing)])
    return Cloud(points, np.arange(len(points)) >= len(inner))


def checked_points(points: ArrayLike, what: str) -> Array:
    """A checked (n, d) copy of one or more points."""
    return as_scattered(points, what, limit=_SCALE_LIMIT).copy()


def distinct(points: ArrayLike, what: str) -> Array:
    """As `checked_points`, for points that must not repeat."""
    array = checked_points(points, what)
    require_distinct(array, what, 0.0)
    return array


def as_cloud(points: ArrayLike, boundary: ArrayLike) -> Cloud:
    """A checked cloud, with points both inside and on the boundary."""
    points = distinct(points, "points")
    boundary = np.asarray(boundary)
    if boundary.dtype != bool or boundary.shape != (len(points),):
        raise InputError(f"boundary must be True or False for each of the {len(points)} points.")
    if boundary.all() or not boundary.any():
        raise InputError("boundary must mark some of the points, and leave some inside.")
    return Cloud(points, boundary)


def _cluster(shares: Array, clustering: float) -> Array:
    """Map even shares of [0, 1] to ones with the density (s (1 - s))**-clustering."""
    gamma = non_negative(clustering, "clustering")
    if gamma >= 1:
        raise InputError(f"clustering must be below 1, and 0.5 is already strong; not {gamma:g}.")
    if gamma == 0:
        return shares
    return special.betaincinv(1 - gamma, 1 - gamma, shares)  # inverts that density's integral


def _require_memory(count: float) -> None:
    count = min(count, 1e30)  # so that the message can print it
    memory.require(_BYTES_PER_POINT * count, "So many points", "Ask for fewer.")
