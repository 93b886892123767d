"""Bicubic interpolation between the rows and columns of an array, which has edges.

A place is a pair of fractional indices. Its value is that of Lagrange's cubics through the nearest
4 by 4 entries. Beside an edge these are the outermost four, and beyond it they extrapolate.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS
from spheretrans._util.types import Array


def on_lattice(values: Array, places: Array) -> Array:
    """From values of shape (rows, columns, k) to shape (n, k), at (n, 2) rows and columns."""
    out = np.empty((len(places), values.shape[2]))
    _bicubic(np.ascontiguousarray(values, float), np.ascontiguousarray(places, float), out)
    return out


@compiled(inline="always", **VECTOR_OPTIONS)
def _cubic(place: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four entries, and their weights."""
    first = min(max(math.floor(place) - 1, 0), count - 4)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)


@compiled(**VECTOR_OPTIONS)
def _bicubic(values: Array, places: Array, out: Array) -> None:
    rows, columns, count = values.shape
    for i in range(len(places)):
        row, up = _cubic(places[i, 0], rows)
        column, across = _cubic(places[i, 1], columns)
        for k in range(count):
            total = 0.0
            for a in range(4):
                along_row = 0.0
                for b in range(4):
                    along_row += across[b] * values[np.uint64(row + a), np.uint64(column + b), k]
                total += up[a] * along_row
            out[i, k] = total
