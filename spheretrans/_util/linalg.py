"""Dense linear algebra in float64 that lets other threads run meanwhile.

Most of it calls BLAS and LAPACK by name, through ctypes. The routines are SciPy's own:
`scipy.linalg.cython_blas` and `cython_lapack` publish their addresses for compiled code. SciPy's
Python wrappers do not serve, for three reasons.

- They lack `dbdsdc` and `dormtr`, which the normal modes of a rotation need.
- Those of `dgemm`, `dtrsm` and `dpotrf` hold the interpreter's lock, so the threads of a sweep
  would take turns at most of their work. A call through ctypes releases it.
- They copy a block that is part of a larger matrix, where LAPACK can work on it in place.

LAPACK stores a matrix by columns (Fortran order) and NumPy by rows (C order), so the memory of a
NumPy matrix reads to LAPACK as its transpose. The *leading dimension* is the distance in memory
from one column to the next.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cython_blas, cython_lapack
from scipy.linalg.lapack import dgetrf, dgetrs

from spheretrans._util.types import Array

# Rounds of power iteration. Two give a norm within a small factor, which is all that is asked.
_POWER_ROUNDS = 2

CACHED_ENTRIES = 2**15
"""So many entries of a matrix stay in the cache, with the temporaries that are made of them."""

# Rows in a block. More make products a little faster, but take memory, and waste more of the work
# on a triangle.
_BLOCK_ROWS = 256
_REFLECTIONS_AT_ONCE = 128  # likewise


def blocks(count: int, size: int = _BLOCK_ROWS) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` rows."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


class Factored:
    """A square matrix, held as its LU factors.

    Attributes
    ----------
    factors
        L below the diagonal, and U on and above it.
    """

    def __init__(self, matrix: Array) -> None:
        self.factors, self._pivots, _ = dgetrf(matrix)

    def solve(self, block: Array, *, transposed: bool = False, overwrite: bool = False) -> Array:
        """The inverse, or its transpose, times the block, which `overwrite` allows it to spoil."""
        # SciPy shifts the pivots in place during the call, so threads cannot share them.
        pivots = self._pivots.copy()
        solution, _ = dgetrs(self.factors, pivots, block, int(transposed), overwrite)
        return solution

    def inverse_norm(self) -> float:
        """Nearly the spectral norm of the inverse; NaN or infinite if there is none."""
        solve_transposed = partial(self.solve, transposed=True)
        return _power_iteration(self.solve, solve_transposed, len(self.factors))


def product(a: Array, b: Array, add_to: Array | None = None) -> Array:
    """a @ b for matrices, added in place to the C-ordered `add_to` if that is given.

    NumPy and SciPy each bring a BLAS whose idle threads spin, and slow the other's work. Code that
    alternates products with SciPy's factorisations is faster with this than with the operator.
    """
    out = add_to
    if out is None:
        out = np.zeros((len(a), b.shape[1]))
    if not out.size or not a.size:
        return out
    if b.shape[1] == 1 and add_to is None:
        return _times_vector(a, b, out)
    # BLAS sees the transpose of `out`, so it is asked for b^T a^T.
    left = _transpose_for_blas(b)
    right = _transpose_for_blas(a)
    rows, columns = out.shape
    leading = max(out.strides[0] // out.itemsize, columns)
    kept = float(add_to is not None)
    _call(
        "dgemm", left.form, right.form, columns, rows, len(b),
        1.0, left.memory, left.leading, right.memory, right.leading, kept, out, leading,
    )  # fmt: skip
    return out


def _times_vector(matrix: Array, column: Array, out: Array) -> Array:
    """For one column, `dgemm` would spend most of its time rearranging the matrix."""
    transpose = _transpose_for_blas(matrix)
    is_stored_transposed = transpose.form == "N"
    stored_shape = matrix.T.shape if is_stored_transposed else matrix.shape
    _call(
        "dgemv", _form(is_stored_transposed), *stored_shape, 1.0, transpose.memory,
        transpose.leading, np.ascontiguousarray(column, float), 1, 0.0, out, 1,
    )  # fmt: skip
    return out


def solve_lower(
    lower: Array,
    block: Array,
    *,
    transposed: bool = False,
    right: bool = False,
    overwrite: bool = False,
) -> Array:
    """L^-1 B for a lower triangular L; with L^T for L if `transposed`, and B L^-1 if `right`.

    The result is in Fortran order. With `overwrite`, a block in that order becomes the result.
    """
    out = np.asfortranarray(block, float) if overwrite else np.array(block, float, order="F")
    _apply_lower("dtrsm", lower, out, transposed, right)
    return out


def times_lower(
    lower: Array, block: Array, *, transposed: bool = False, right: bool = False
) -> Array:
    """L B for a lower triangular L; with L^T for L if `transposed`, and B L if `right`."""
    out = np.array(block, float, order="F")
    _apply_lower("dtrmm", lower, out, transposed, right)
    return out


def _apply_lower(routine: str, lower: Array, out: Array, transposed: bool, right: bool) -> None:
    """The triangle above the diagonal of `lower` is not read."""
    if not out.size:
        return
    if lower.dtype != float or not _has_contiguous_rows(lower.T):
        lower = np.asfortranarray(lower, float)
    leading = max(lower.strides[1] // lower.itemsize, len(lower))
    side = "R" if right else "L"
    _call(
        routine, side, "L", _form(transposed), "N", *out.shape, 1.0, lower, leading, out, len(out)
    )


def cholesky_in_place(matrix: Array) -> bool:
    """Overwrite the lower triangle of a symmetric matrix, in Fortran order, with its factor L.

    Returns whether the matrix was positive definite. The other triangle is left as it is.
    """
    assert matrix.flags.f_contiguous and matrix.dtype == float
    status = np.zeros(1, np.intc)
    _call("dpotrf", "L", len(matrix), matrix, max(len(matrix), 1), status)
    return not status[0]


def invert_lower(lower: Array) -> Array:
    """The inverse of a lower triangular matrix, which it may overwrite; NaN if there is none."""
    upper = np.ascontiguousarray(lower, float).T
    status = np.zeros(1, np.intc)
    _call("dtrtri", "U", "N", len(upper), upper, len(upper), status)
    if status[0]:
        upper[:] = np.nan
    return upper.T


def qr_factors(matrix: Array) -> tuple[Array, Array]:
    """The orthogonal Q and the upper triangular R of a square matrix Q R, in Fortran order.

    Blocks of 128 reflections take two thirds of the time of `scipy.linalg.qr` at n = 1849.
    """
    n = len(matrix)
    width = min(_REFLECTIONS_AT_ONCE, n)
    factors = np.array(matrix, float, order="F")
    couplings = np.empty((width, n), order="F")  # a triangle for each block of reflections
    work = np.empty(width * n)
    status = np.zeros(1, np.intc)
    _call("dgeqrt", n, n, width, factors, n, couplings, width, work, status)

    # Applied from the last block to the first, each changes only a corner of the identity.
    q = np.eye(n, order="F")
    for columns in reversed(blocks(n, width)):
        start = columns.start
        count = columns.stop - start
        _call(
            "dgemqrt", "L", "N", n - start, n - start, count, count, factors[start:, start:], n,
            couplings[:, start:], width, q[start:, start:], n, work, status,
        )  # fmt: skip
        factors[start:, columns] = np.triu(factors[start:, columns])
    return q, factors


def bidiagonal_svd(diagonal: Array, above: Array) -> tuple[Array, Array, Array]:
    """U, s and V^T of the matrix with this diagonal, (n,), and these entries above it, (n - 1,)."""
    n = len(diagonal)
    values = np.array(diagonal, float)
    above = np.append(above, 0.0)  # a copy that is never empty
    left = np.zeros((n, n), order="F")
    right_transposed = np.zeros((n, n), order="F")
    unused = np.empty(1)
    work = np.empty(3 * n * n + 8 * n)
    integer_work = np.empty(8 * n, np.intc)
    status = np.zeros(1, np.intc)
    _call(
        "dbdsdc", "U", "I", n, values, above, left, n, right_transposed, n,
        unused, unused, work, integer_work, status,
    )  # fmt: skip
    if status[0]:
        raise np.linalg.LinAlgError("The singular values did not converge.")
    return left, values, right_transposed


def reflect(reflectors: Array, scales: Array, block: Array, *, transposed: bool = False) -> Array:
    """Q B or Q^T B, for a product Q of reflections stored as `dsytrd` leaves its upper triangle."""
    reflectors = np.asfortranarray(reflectors)
    out = np.array(block, float, order="F")
    work = np.empty(64 * out.shape[1] + 8192)  # enough for LAPACK's largest blocks, of 64
    status = np.zeros(1, np.intc)
    _call(
        "dormtr", "L", "U", _form(transposed), *out.shape,
        reflectors, len(out), scales, out, len(out), work, len(work), status,
    )  # fmt: skip
    return out


def spectral_norm(matrix: Array) -> float:
    """Nearly the spectral norm, by power iteration."""
    return _power_iteration(partial(product, matrix), partial(product, matrix.T), matrix.shape[1])


def _power_iteration(
    times_matrix: Callable[[Array], Array], times_transpose: Callable[[Array], Array], size: int
) -> float:
    """A lower bound on the spectral norm of a matrix with `size` columns."""
    vector = np.random.default_rng(0).standard_normal((size, 1))
    with np.errstate(all="ignore"):
        for _ in range(_POWER_ROUNDS):
            image = times_matrix(vector / np.linalg.norm(vector))
            vector = times_transpose(image)
        return float(np.linalg.norm(vector) / (np.linalg.norm(image) + 1e-300))


class _Operand(NamedTuple):
    """A matrix as BLAS takes it."""

    memory: Array
    form: str
    leading: int


def _transpose_for_blas(matrix: Array) -> _Operand:
    """The transpose of a matrix, with no copy if its rows or its columns are contiguous."""
    if matrix.dtype == float:
        if _has_contiguous_rows(matrix):
            return _Operand(matrix, "N", matrix.strides[0] // matrix.itemsize)
        if _has_contiguous_rows(matrix.T):
            return _Operand(matrix, "T", matrix.strides[1] // matrix.itemsize)
    return _Operand(np.ascontiguousarray(matrix, float), "N", matrix.shape[1])


def _has_contiguous_rows(matrix: Array) -> bool:
    between_rows, within_row = matrix.strides
    return within_row == matrix.itemsize and between_rows >= matrix.itemsize * matrix.shape[1]


def _form(transposed: bool) -> str:
    """LAPACK's letter for a matrix that is to be transposed, or not."""
    return "T" if transposed else "N"


def _call(name: str, *arguments: str | int | float | Array) -> None:
    """Call a routine with its Fortran arguments in order. It writes its results into the arrays.

    Nothing is checked, and a wrong size corrupts memory.
    """
    pointers = [_pointer(argument) for argument in arguments]
    _routine(name)(*pointers)


def _pointer(argument: str | int | float | Array) -> Any:
    """Fortran takes every argument by its address."""
    if isinstance(argument, str):
        return argument.encode()
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data_as(ctypes.c_void_p)
    if isinstance(argument, int | np.integer):
        return ctypes.byref(ctypes.c_int(argument))
    return ctypes.byref(ctypes.c_double(argument))


@cache
def _routine(name: str) -> Any:
    """Cython keeps each address in a capsule, which opens only to one who gives its label."""
    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    capsule = capsules[name]
    label_type = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_type = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    label_of = label_type(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = address_type(("PyCapsule_GetPointer", ctypes.pythonapi))
    address = address_of(capsule, label_of(capsule))
    return ctypes.CFUNCTYPE(None)(address)
