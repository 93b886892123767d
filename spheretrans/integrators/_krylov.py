"""exp(-t D) u to a few digits over a short time, from products of D with vectors alone.

Arnoldi's iteration gives an orthonormal basis V of the span of u, D u, ..., D^(m-1) u, and the
(m, m) matrix H = V^T D V. Then exp(-t D) u is about |u| V exp(-t H) e_1. The last entry of
exp(-t H) e_1 measures the error (Saad, SIAM J. Numer. Anal. 29, 1992).

SciPy's `expm_multiply` takes no tolerance, and always works to the last digit. To carry noise once
round the sphere on 2000 nodes, with D in single precision, it takes 2.3 s where this takes 0.4 s
and errs by 1e-4. Nor can its caller look at the field on the way, and stop early.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from spheretrans._util.types import Array

_KRYLOV_SIZE = 30  # m; more would take longer steps for each product, and more work between them
_KRYLOV_ERROR = 1e-4  # of one step, relative to the field
_KRYLOV_SUBSTEP = 2.0  # over the size of H: the grid on which the longest step is sought


def krylov_history(matrix: Array, field: Array, end: float) -> Iterator[tuple[float, Array]]:
    """Solve du/dt = -matrix u, in steps that are as long as a few digits allow.

    Parameters
    ----------
    matrix
        D, shape (n, n). Products with it are taken in its own precision, which may be single.
    field
        u at time 0, shape (n,).
    end
        The time at which the last step ends.

    Yields
    ------
    time, field
        The end of each step, and u then. A field that is zero takes no step.

    Examples
    --------
    >>> matrix = np.array([[0.0, 1.0], [-1.0, 0.0]])
    >>> *_, (time, field) = krylov_history(matrix, np.array([1.0, 0.0]), 3.0)
    >>> np.allclose(field, [np.cos(time), np.sin(time)])
    True
    """
    left = end
    while left > 0 and field.any():
        basis, hessenberg = _arnoldi(matrix, field)
        step, amounts = _longest_step(hessenberg, left)
        field = np.linalg.norm(field) * (amounts @ basis)
        left -= step
        yield end - left, field


def _arnoldi(matrix: Array, field: Array) -> tuple[Array, Array]:
    """The rows of V^T, and H. If the span closes early, both end in zeros."""
    size = _KRYLOV_SIZE
    basis = np.zeros((size + 1, len(field)))
    hessenberg = np.zeros((size + 1, size))
    basis[0] = field / np.linalg.norm(field)
    for k in range(size):
        vector = (matrix @ basis[k].astype(matrix.dtype)).astype(float)
        first_length = np.linalg.norm(vector)
        for _ in range(2):  # the second pass removes what rounding left of the first
            overlaps = basis[: k + 1] @ vector
            vector -= overlaps @ basis[: k + 1]
            hessenberg[: k + 1, k] += overlaps
        length = np.linalg.norm(vector)
        if length <= 1e-12 * first_length:
            break
        hessenberg[k + 1, k] = length
        basis[k + 1] = vector / length
    return basis[:size], hessenberg[:size]


def _longest_step(hessenberg: Array, left: float) -> tuple[float, Array]:
    """The longest accurate step t, up to `left`, and exp(-t H) e_1."""
    radius = np.abs(np.linalg.eigvals(hessenberg)).max()
    substeps = max(math.ceil(left * radius / _KRYLOV_SUBSTEP), 1)
    propagator = linalg.expm(-left / substeps * hessenberg)
    amounts = propagator[:, 0]
    for done in range(1, substeps):
        following = propagator @ amounts
        size = np.linalg.norm(following)
        if abs(following[-1]) > _KRYLOV_ERROR * size or done == _KRYLOV_SIZE:
            return left * done / substeps, amounts
        amounts = following
    return left, amounts
