"""A field between its pressure levels.

At a pressure p it is the sum of L_a(p) f_a over a *window* of the four nearest levels, where L_a is
Lagrange's cubic and f_a the value on level a. Beyond the outermost levels it is constant.
"""

from collections.abc import Iterator

import numpy as np

from spheretrans._util.types import Array
from spheretrans.io.gridded._piece import ROUNDED_PRESSURE

_CUBIC = 4  # levels
_BLOCK = 2**18  # pressures at once, which bounds the memory
_GAUSS_POINTS = 6  # between two levels. Two are exact for a cubic, but not for one that is clipped


def windows(levels: Array, pressures: Array) -> Iterator[tuple[Array, slice, Array]]:
    """In blocks: the indices of some pressures, the window that they share, and their weights.

    The levels ascend. The weights have a row for each index, and a column for each level.
    """
    count = min(_CUBIC, len(levels))
    firsts = np.clip(np.searchsorted(levels, pressures) - count // 2, 0, len(levels) - count)
    for first in range(len(levels) - count + 1):
        window = slice(first, first + count)
        members = np.flatnonzero(firsts == first)
        for start in range(0, len(members), _BLOCK):
            block = members[start : start + _BLOCK]
            yield block, window, _weights(levels[window], pressures[block])


def quadrature(levels: Array, top: float, bottom: float) -> tuple[Array, Array]:
    """Pressures, and their shares in the mean from the top to the bottom."""
    edges = np.concatenate([[top], levels[(top < levels) & (levels < bottom)], [bottom]])
    halves = np.diff(edges)[:, None] / 2
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    pressures = edges[:-1, None] + halves * (nodes + 1)
    return pressures.ravel(), np.ravel(halves * weights / (bottom - top))


def _weights(knots: Array, pressures: Array) -> Array:
    pressures = np.clip(pressures, knots[0], knots[-1])
    for knot in knots:
        pressures[np.abs(pressures - knot) <= ROUNDED_PRESSURE * knot] = knot
    weights = np.ones((len(knots), len(pressures)))
    for a, knot in enumerate(knots):
        for other in np.delete(knots, a):
            weights[a] *= (pressures - other) / (knot - other)
    return weights.T
