"""The normal modes of M dy/dt = -K y, with M positive definite and K skew-symmetric.

M and K are (k, k). We call y, of shape (k,), the *unknowns*, and M y the *load*. Four changes of
variable make the system diagonal.

1. Factor M = L L^T (Cholesky). Then w = L^T y obeys dw/dt = -N w, and N = L^-1 K L^-T is skew.

2. Reduce N = H T H^T, with H orthogonal and T tridiagonal. T is skew too, so it holds only the
   numbers b_i = T[i + 1, i] = -T[i, i + 1], and x = H^T w obeys

       dx_i/dt = b_i x_(i+1) - b_(i-1) x_(i-1).

3. So the entries of x with an even index, e, drive only those with an odd index, o, and back:

       de/dt = G^T o,    do/dt = -G e.

   G is bidiagonal, with b_0, b_2, ... on its diagonal and -b_1, -b_3, ... above it. If k is odd,
   a last row of zeros makes it square.

4. Take the singular value decomposition G = U diag(omega) V^T. Then the complex *amplitudes*
   a = V^T e - i U^T o obey da_j/dt = i omega_j a_j, so that

       a_j(t) = a_j(0) exp(i omega_j t).

There are ceil(k / 2) modes, and the omega_j are their frequencies. The way back is e = V Re(a) and
o = -U Im(a).

LAPACK has no eigensolver for real skew matrices, and its general and complex ones take several
times as long as this. The method is that of R. C. Ward and L. J. Gray, "Eigensystem computation for
skew-symmetric matrices and a class of symmetric matrices", ACM Trans. Math. Softw. 4 (1978).

**The reduction in step 2** is Householder's. H is a product of reflections P = I - tau v v^T, one
for each row i from the last up. The reflection of row i acts on the indices below i, and leaves in
that row only the entry beside the diagonal. Since N is skew, v^T N v = 0, and what remains of the
matrix changes by a term of rank two:

    P N P = N + v p^T - p v^T,    where p = tau N v.

The work is bound by memory traffic, not by arithmetic. So only the lower triangle is kept, and one
pass over it does two jobs: it applies the *pending* reflection (v, p) of the row before, and forms
the product q = N u with the vector u of the *next* reflection. For that, the row that defines u is
brought up to date first, by itself.

See Golub and Van Loan, Matrix Computations, sections 5.1 and 8.3.1, for the symmetric case.
"""

import math

import numba
import numpy as np

from spheretrans._util import linalg
from spheretrans._util.compiled import compiled
from spheretrans._util.pencil import Pencil
from spheretrans._util.types import Array

# A sum of squares below this is near to underflow, and its entries count as zero.
_NEGLIGIBLE_SQUARES = 1e-280


class SkewModes:
    """The normal modes of M dy/dt = -K y.

    Parameters
    ----------
    pencil
        M, already factored, and K. It overwrites K.

    Attributes
    ----------
    frequencies
        omega, shape (modes,). None is negative.
    """

    def __init__(self, pencil: Pencil) -> None:
        self._pencil = pencil
        self._tridiagonal = _Tridiagonal(pencil.reduce())

        size = len(pencil)
        mode_count = (size + 1) // 2
        below = np.zeros(2 * mode_count - 1)
        below[: size - 1] = self._tridiagonal.below
        left, self.frequencies, right_transposed = linalg.bidiagonal_svd(below[::2], -below[1::2])
        self._odd_vectors = left[: size // 2]  # U, without the row that made G square
        self._even_vectors = right_transposed.T  # V

    def amplitudes(self, load: Array) -> Array:
        """a, shape (modes,), from the load M y, shape (k,)."""
        w = self._pencil.solve_factor(load[:, None])
        x = self._tridiagonal.to_reduced(w)[:, 0]
        return self._even_vectors.T @ x[::2] - 1j * (self._odd_vectors.T @ x[1::2])

    def advanced(self, amplitudes: Array, times: Array) -> Array:
        """a(t), shape (modes, times), from a(0), shape (modes,)."""
        return amplitudes[:, None] * np.exp(1j * np.outer(self.frequencies, times))

    def unknowns(self, amplitudes: Array) -> Array:
        """y = L^-T w, shape (k, columns), from amplitudes of shape (modes, columns)."""
        return self._pencil.solve_factor(self._balanced(amplitudes), transposed=True)

    def loads(self, amplitudes: Array) -> Array:
        """M y = L w, shape (k, columns), from amplitudes of shape (modes, columns)."""
        return self._pencil.times_factor(self._balanced(amplitudes))

    def _balanced(self, amplitudes: Array) -> Array:
        """w, shape (k, columns)."""
        x = np.empty((len(self._pencil), amplitudes.shape[1]))
        x[::2] = linalg.product(self._even_vectors, amplitudes.real)
        x[1::2] = linalg.product(self._odd_vectors, -amplitudes.imag)
        return self._tridiagonal.from_reduced(x)


class _Tridiagonal:
    """N = H T H^T.

    Parameters
    ----------
    skew
        N, shape (k, k), in C order. Only the entries below the diagonal are touched: the vectors
        of the reflections overwrite them.

    Attributes
    ----------
    below
        T[i + 1, i], shape (k - 1,).
    """

    def __init__(self, skew: Array) -> None:
        self.below = np.zeros(len(skew) - 1)
        self._taus = np.zeros(len(skew))
        _reduce(skew, self.below, self._taus)
        # Read in Fortran order, this is the layout of LAPACK's routine for symmetric matrices.
        self._reflectors = skew.T

    def to_reduced(self, block: Array) -> Array:
        """H^T times a block of shape (k, columns)."""
        return linalg.reflect(self._reflectors, self._taus, block, transposed=True)

    def from_reduced(self, block: Array) -> Array:
        """H times a block of shape (k, columns)."""
        return linalg.reflect(self._reflectors, self._taus, block)


@compiled(fastmath=True, error_model="numpy")
def _reduce(matrix: Array, below: Array, taus: Array) -> None:
    """Fill `below` and `taus`, and leave the vector of each reflection in its row."""
    size = len(matrix)
    v = np.zeros(size)
    p = np.zeros(size)
    u = np.zeros(size)
    q = np.zeros(size)
    for i in range(size - 1, 0, -1):
        row = matrix[i]
        for j in range(i):
            row[j] += v[i] * p[j] - p[i] * v[j]

        below[i - 1], tau = _make_reflection(row, i - 1)
        taus[i - 1] = tau
        for j in range(i - 1):
            u[j] = row[j]
        u[i - 1] = 1.0

        q[:i] = 0.0
        in_fours = i - i % 4
        for step in range(0, in_fours, 4):
            # Down and up by turns, so that a pass begins with the rows that are still in the cache.
            r = step if i % 2 else in_fours - 4 - step
            _pass_four_rows(matrix, r, v, p, u, q)
        for r in range(in_fours, i):
            _pass_row(matrix[r], r, 0, v, p, u, q)

        for j in range(i):
            v[j] = u[j]
            p[j] = tau * q[j]


@compiled(fastmath=True, error_model="numpy", inline="always")
def _make_reflection(row: Array, last: int) -> tuple[float, float]:
    """The reflection that gathers row[: last + 1] into row[last]: that new entry, and tau.

    Its vector is 1 at `last`, and the entries before that overwrite row[:last].
    """
    squares = 0.0
    for j in range(last):
        squares += row[j] ** 2
    entry = row[last]
    gathered = entry
    tau = 0.0
    scale = 0.0
    if squares > _NEGLIGIBLE_SQUARES:
        # With the sign opposite to the entry's, the difference below does not cancel.
        gathered = -math.copysign(math.sqrt(entry**2 + squares), entry)
        tau = 1 - entry / gathered
        scale = 1 / (entry - gathered)
    for j in range(last):
        row[j] *= scale
    return gathered, tau


@compiled(fastmath=True)
def _pass_row(row: Array, r: int, start: int, v: Array, p: Array, u: Array, q: Array) -> None:
    """Add v p^T - p v^T to row r from column `start` to the diagonal, and add its share to q.

    An entry N[r, j] stands for N[j, r] = -N[r, j] too, so it adds to both q[r] and q[j].
    """
    total = 0.0
    for j in range(numba.uint64(start), numba.uint64(r)):  # unsigned, so that it vectorises
        row[j] += v[r] * p[j] - p[r] * v[j]
        total += row[j] * u[j]
        q[j] -= row[j] * u[r]
    q[r] += total


@compiled(fastmath=True)
def _pass_four_rows(matrix: Array, r: int, v: Array, p: Array, u: Array, q: Array) -> None:
    """`_pass_row` for rows r to r + 3 at once, which share each load of v, p, u and q."""
    row0, row1, row2, row3 = matrix[r], matrix[r + 1], matrix[r + 2], matrix[r + 3]
    v0, v1, v2, v3 = v[r], v[r + 1], v[r + 2], v[r + 3]
    p0, p1, p2, p3 = p[r], p[r + 1], p[r + 2], p[r + 3]
    u0, u1, u2, u3 = u[r], u[r + 1], u[r + 2], u[r + 3]
    total0 = total1 = total2 = total3 = 0.0
    for j in range(r):
        v_j = v[j]
        p_j = p[j]
        u_j = u[j]
        entry0 = row0[j] + v0 * p_j - p0 * v_j
        entry1 = row1[j] + v1 * p_j - p1 * v_j
        entry2 = row2[j] + v2 * p_j - p2 * v_j
        entry3 = row3[j] + v3 * p_j - p3 * v_j
        row0[j] = entry0
        row1[j] = entry1
        row2[j] = entry2
        row3[j] = entry3
        total0 += entry0 * u_j
        total1 += entry1 * u_j
        total2 += entry2 * u_j
        total3 += entry3 * u_j
        q[j] -= entry0 * u0 + entry1 * u1 + entry2 * u2 + entry3 * u3
    q[r] += total0
    q[r + 1] += total1
    q[r + 2] += total2
    q[r + 3] += total3
    # The small triangle between column r and the diagonal.
    for other in range(r + 1, r + 4):
        _pass_row(matrix[other], other, r, v, p, u, q)
