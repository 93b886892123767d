"""Gaussian elimination for one stencil, with an estimate of what rounding did to the solution.

A stencil's matrix is so small that the overheads of a call to LAPACK would outweigh the work.

The estimate. Let the entries in row i of the (n, n) matrix A have independent errors of size
noise[i], which make up a matrix E. To first order the solution of A w = b changes by -A^-1 E w, and
entry i of E w is a random number of size noise[i] |w|. So the relative error of w is about the
length of A^-1 z, for a random z whose entry i has size noise[i]. A few such z, the probes, are
solved for beside the real right-hand sides.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.types import Array
from spheretrans.nodes import next_random

_PROBES = 3  # each steadies the estimate, and costs as much as a right-hand side

vectorized = compiled(error_model="numpy", fastmath={"reassoc", "contract"})
"""Compiles a function whose sums may be reordered, so that they can use vector instructions."""


@vectorized
def dot(x: Array, y: Array) -> float:
    """The inner product of two vectors."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@vectorized
def subtract_multiple(factor: float, x: Array, y: Array) -> None:
    """y -= factor * x, with no temporary array."""
    for i in range(len(x)):
        y[i] -= factor * x[i]


@vectorized
def solve(matrix: Array, sides: Array, noise: Array) -> float:
    """Replace each row of `sides` by its solution, and return their relative rounding error.

    `matrix` is (n, n), `sides` is (count, n), and `noise` is (n,).
    """
    n = len(matrix)
    count = len(sides)

    # The augmented matrix is [A | right-hand sides | probes], with the rows of A made unit vectors.
    rows = np.empty((n, n + count + _PROBES))
    random = 1
    for i in range(n):
        for j in range(n):
            rows[i, j] = matrix[i, j]
        for side in range(count):
            rows[i, n + side] = sides[side, i]
        for probe in range(_PROBES):
            random = next_random(random)
            uniform = 4 * random / 2**31 - 2  # from -2 to 2, so its variance is near 1
            rows[i, n + count + probe] = noise[i] * uniform
        length = max(math.sqrt(dot(matrix[i], matrix[i])), 1e-300)
        for j in range(rows.shape[1]):
            rows[i, j] /= length

    # Elimination with partial pivoting leaves A upper triangular.
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(rows[i, k]) > abs(rows[pivot, k]):
                pivot = i
        for j in range(k, rows.shape[1]):
            displaced = rows[k, j]
            rows[k, j] = rows[pivot, j]
            rows[pivot, j] = displaced
        for i in range(k + 1, n):
            subtract_multiple(rows[i, k] / rows[k, k], rows[k, k + 1 :], rows[i, k + 1 :])

    # Back substitution gives the solutions, and the responses to the probes.
    solution = np.empty(n)
    squared_response = 0.0
    for side in range(count + _PROBES):
        for k in range(n - 1, -1, -1):
            known = dot(rows[k, k + 1 : n], solution[k + 1 :])
            solution[k] = (rows[k, n + side] - known) / rows[k, k]
        if side < count:
            for k in range(n):
                sides[side, k] = solution[k]
        else:
            squared_response += dot(solution, solution)
    return math.sqrt(squared_response / _PROBES)
