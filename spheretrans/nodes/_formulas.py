"""Node sets that come straight from a formula, in a time proportional to their count.

The Fibonacci lattice (Swinbank and Purser 2006, "Fibonacci grids"). Node i of n, counted from 0,
has

    z = 1 - (2 i + 1) / n,    longitude = i pi (3 - sqrt(5)).

Equal steps in z cut the sphere into zones of equal area, and each node is in the middle of one.

The subdivided icosahedron. With the angle e = arctan(2) between neighbouring corners, let
w_i = sin(e i / k). The nodes of the face with the corners a, b and c are the directions of

    w_i a + w_j b + w_m c,    for whole numbers i + j + m = k.

On an edge one weight is zero, and the formula cuts the arc into k equal parts. Inside a face it
treats the three corners alike, so the nodes keep every symmetry of the icosahedron.

Random nodes. A vector of three independent normal numbers is equally likely to point in any
direction.
"""

import itertools
import math

import numpy as np

from spheretrans._util.checks import whole
from spheretrans._util.types import Array
from spheretrans.geometry import GOLDEN_ANGLE, from_lonlat, normalize
from spheretrans.nodes import _counts

SHAKE = 0.1
"""How far a search for even nodes starts from the Fibonacci lattice, in spacings."""


_EDGE_ANGLE = math.atan(2)


def fibonacci(count: int) -> Array:
    """Nodes on a spiral: one in each of `count` zones of equal area, a golden angle apart.

    They are nearly even, exist for any count, and cost next to nothing.

    Parameters
    ----------
    count
        From 1 to 50 million.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors, from north to south.

    Raises
    ------
    InputError
        If the count is out of range, or needs more memory than there is.

    Examples
    --------
    >>> import spheretrans as st
    >>> nodes = st.nodes.fibonacci(4)
    >>> nodes.shape
    (4, 3)
    >>> nodes[:, 2]
    array([ 0.75,  0.25, -0.25, -0.75])
    """
    count = _counts.linear(count)
    index = np.arange(count)
    depth = (2 * index + 1) / count  # below the north pole
    lon = index * GOLDEN_ANGLE
    cos_lat = np.sqrt(depth * (2 - depth))  # sqrt(1 - z^2), which would cancel at the north pole
    return np.stack([cos_lat * np.cos(lon), cos_lat * np.sin(lon), 1 - depth], axis=-1)


def mean_spacing(count: int) -> float:
    """The side of a square whose area is one node's share of the sphere, in radians."""
    return math.sqrt(4 * math.pi / count)


def icosahedral(count: int) -> Array:
    """Nodes with the full symmetry of an icosahedron that has a corner at each pole.

    Each edge is cut into k equal arcs, and each face into k**2 triangles.

    Parameters
    ----------
    count
        10 k**2 + 2, for any k from 1: 12, 42, 92, 162, ... up to 50 million.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors: the 12 corners, then the nodes on the edges, then those inside the faces.

    Raises
    ------
    InputError
        If the count is not of that form, or needs more memory than there is.

    Examples
    --------
    >>> import spheretrans as st
    >>> nodes = st.nodes.icosahedral(42)
    >>> nodes.shape
    (42, 3)
    >>> nodes[0]
    array([0., 0., 1.])
    """
    count = _counts.icosahedral(count)
    k = math.isqrt((count - 2) // 10)
    corners = _corners()
    weights = np.sin(_EDGE_ANGLE * np.arange(k + 1) / k)[:, None]
    parts = [normalize(corners)]

    rising = weights[1:k]
    falling = rising[::-1]
    for a, b in _neighboring(corners, 2):
        parts.append(normalize(rising * a + falling * b))

    # Two different cuts split k into three positive parts i, j and m.
    first_cut, second_cut = np.triu_indices(k - 1, 1)
    weight_a = weights[first_cut + 1]
    weight_b = weights[second_cut - first_cut]
    weight_c = weights[k - 1 - second_cut]
    for a, b, c in _neighboring(corners, 3):
        parts.append(normalize(weight_a * a + weight_b * b + weight_c * c))
    return np.vstack(parts)


def _corners() -> Array:
    """The north pole, the ring of its five neighbours, and their antipodes."""
    ring = from_lonlat(72 * np.arange(5), 90 - math.degrees(_EDGE_ANGLE))
    north = np.vstack([[0, 0, 1], ring])
    south = 0 - north  # -north would hold negative zeros
    return np.vstack([north, south])


def _neighboring(corners: Array, size: int) -> list[tuple[Array, ...]]:
    """The groups of corners that are all neighbours: edges for size 2, faces for size 3."""
    groups = []
    for group in itertools.combinations(corners, size):
        # Only neighbours are less than a right angle apart.
        if all(a @ b > 0 for a, b in itertools.combinations(group, 2)):
            groups.append(group)
    return groups


def random(count: int, seed: int = 0) -> Array:
    """Independent nodes, uniformly distributed over the sphere.

    They have clumps and gaps, which makes them a test of how a method copes with bad nodes.

    Parameters
    ----------
    count
        From 1 to 50 million.
    seed
        A whole number, 0 or more, that picks the nodes.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors.

    Raises
    ------
    InputError
        If the count or the seed is out of range, or the nodes need more memory than there is.

    Examples
    --------
    >>> import numpy as np
    >>> import spheretrans as st
    >>> nodes = st.nodes.random(3, seed=7)
    >>> np.linalg.norm(nodes, axis=1)
    array([1., 1., 1.])
    >>> np.array_equal(nodes, st.nodes.random(3, seed=7))
    True
    """
    rng = random_generator(seed)
    count = _counts.linear(count)
    return normalize(rng.standard_normal((count, 3)))


def random_generator(seed: int) -> np.random.Generator:
    """The random numbers of a checked seed."""
    return np.random.default_rng(whole(seed, "seed"))


def jitter(nodes: Array, distance: float | Array, rng: np.random.Generator) -> Array:
    """The nodes, each moved at random by about `distance`: one number, or shape (n, 1)."""
    return normalize(nodes + distance * rng.standard_normal(nodes.shape))
