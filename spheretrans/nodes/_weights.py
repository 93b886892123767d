"""Quadrature weights of third order, for nodes whose spacing varies smoothly.

On such nodes each Voronoi cell reaches farther to the side on which they are sparse. The cells'
areas therefore overstate the integral of a plume, by up to 4%.

Let phi_i be the function that is linear on each Delaunay triangle, 1 at node i and 0 at the others.
The phi_i add up to 1, so the integral of f is the sum of those of phi_i f. In each of these, f is
replaced by the quadratic that takes its value at node i, and fits it best at the nearest nodes.
Over a triangle of area A whose sides from the node are u and v,

    phi: A / 3,    phi x: A (u + v) / 12,    phi x x': A (u u' + v v' + (u + v) (u + v)') / 60.
"""

import numpy as np

from spheretrans._util.derivatives import quadratic_terms
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array
from spheretrans.geometry import tangents
from spheretrans.nodes._neighbors import nearest_rows, tree_of
from spheretrans.nodes._quadrature import triangle_areas, triangles

_NEIGHBORS = 12  # to which the five coefficients of a quadratic are fitted
_LEAST_SHARE = 0.25  # of the plain weight. On adaptive nodes the least is about 0.8
# From the formulas above. The linear terms add up to 2 (u + v), so theirs is 24.
_MOMENT_DIVISORS = np.array([24, 24, 60, 60, 60])
_BATCH = 2**15  # nodes, which bounds the memory of the work arrays


def sharp_weights(nodes: Array) -> Array:
    """One for each of the (n, 3) nodes. They add up to 4 pi.

    If the spacing varies too fast for them, they are the integrals of the phi_i.
    """
    axes = np.stack(tangents(nodes), axis=2)
    plain_weights, moments = _moments(nodes, axes)
    weights = plain_weights.copy()
    spacings = np.sqrt(weights)
    neighbors = nearest_rows(tree_of(nodes), nodes, _NEIGHBORS + 1)[:, 1:]
    for rows in blocks(len(nodes), _BATCH):
        units = spacings[rows, None]
        powers = quadratic_terms(nodes[neighbors[rows]] @ axes[rows] / units[:, None])
        scaled_moments = moments[rows] / units ** [1, 1, 2, 2, 2]
        closeness = 1 / (powers[..., 2] + powers[..., 4]) ** 2
        fitted = closeness[..., None] * powers
        normal_matrices = fitted.transpose(0, 2, 1) @ powers
        shares = (fitted @ np.linalg.solve(normal_matrices, scaled_moments[..., None]))[..., 0]
        weights += np.bincount(neighbors[rows].ravel(), shares.ravel(), len(nodes))
        weights[rows] -= shares.sum(axis=1)
    return weights if (weights > _LEAST_SHARE * plain_weights).all() else plain_weights


def _moments(nodes: Array, axes: Array) -> tuple[Array, Array]:
    """The integral of each phi_i, and of it times the `quadratic_terms` in its node's `axes`."""
    corners = triangles(nodes)
    areas = triangle_areas(*nodes[corners.T])
    moments = np.zeros((len(nodes), 5))
    for turn in range(3):
        apex, first, second = np.roll(corners, turn, axis=1).T
        u = np.einsum("ti,tij->tj", nodes[first], axes[apex])
        v = np.einsum("ti,tij->tj", nodes[second], axes[apex])
        terms = quadratic_terms(u) + quadratic_terms(v) + quadratic_terms(u + v)
        parts = terms / _MOMENT_DIVISORS
        np.add.at(moments, apex, areas[:, None] * parts)
    return np.bincount(corners.ravel(), np.repeat(areas / 3, 3)), moments
