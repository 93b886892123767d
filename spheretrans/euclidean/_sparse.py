"""Poisson's equation by polyharmonic stencils with polynomials.

Each inner point has a row of RBF-FD weights for the Laplacian. With L_I the columns of the inner
points and L_B those of the boundary, the inner values u solve the sparse system

    L_I u = source - L_B (boundary values).

Source: V. Bayona, N. Flyer and B. Fornberg, On the role of polynomials in RBF-FD approximations:
III. Behavior near domain boundaries (2019).
"""

import contextlib
import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array, linalg

from spheretrans import stencils
from spheretrans._util.checks import whole
from spheretrans._util.derivatives import polynomial_count
from spheretrans._util.errors import POOR, AccuracyWarning, InputError, error_in_words
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._arithmetic import Arithmetic
from spheretrans.euclidean._data import Data, as_fields, sample
from spheretrans.euclidean._points import as_cloud
from spheretrans.euclidean._precision import NEARLY_SINGULAR

# Stencil sizes are tried in this order. Two points for each polynomial keep one-sided stencils
# sound. On a grid so few may lie on too few lines to carry the degree.
_POINTS_PER_POLYNOMIAL = (2, 3, 5)
_ADVICE = "Mark the whole boundary of every part of the domain, and space the points evenly."


def sparse_poisson(
    points: ArrayLike,
    boundary: ArrayLike,
    source: Data,
    values: Data,
    kernel: str = "phs3",
    degree: int = 4,
    size: int | None = None,
) -> Array:
    """Poisson's equation with Dirichlet data, by stencils, on however many points.

    The solution converges at order degree - 1 or better.

    Parameters
    ----------
    points, boundary, source, values
        As for `PoissonSolution`, with one field.
    kernel
        A spline with second derivatives: "phs3", "phs4", "phs5" and so on.
    degree
        Of the polynomials, 2 or more.
    size
        The number of points in a stencil. By default it is about twice the number of polynomials,
        or more where so few cannot carry the degree, as on a grid.

    Returns
    -------
    ndarray
        Shape (n,): the solution at the points. It is complex if the data are.

    Raises
    ------
    InputError
        If the matrix is singular, as it is when a part of the domain has no boundary.

    Examples
    --------
    >>> import numpy as np
    >>> from spheretrans import euclidean as eu
    >>> points, boundary = eu.disk(500)
    >>> solution = eu.sparse_poisson(points, boundary, source=-4, values=0)
    >>> np.allclose(solution, 1 - (points**2).sum(axis=1))
    True
    """
    nodes, boundary = as_cloud(points, boundary)
    inner = ~boundary
    samples = [
        sample(source, nodes[inner], Arithmetic(), "source"),
        sample(values, nodes[boundary], Arithmetic(), "values"),
    ]
    if any(each.real.ndim > 1 for each in samples):
        raise InputError("source and values must each be one field, with a number for each point.")
    fields = as_fields(samples, "source and values")
    sources, boundary_values = np.vsplit(fields.columns, [inner.sum()])

    # The stencils are given the points in their own type, which says how finely they are known.
    given_points = np.asarray(points).reshape(nodes.shape)
    laplacian = _laplacian(given_points, nodes[inner], kernel, degree, size)
    row_norms = abs(laplacian).sum(axis=1)[:, None]
    system = (laplacian[:, inner] / row_norms).tocsc()
    right_side = (sources - laplacian[:, boundary] @ boundary_values) / row_norms
    inner_values, error = _solve(system, right_side)
    if not error < NEARLY_SINGULAR:
        raise InputError(f"The stencils give a singular matrix. {_ADVICE}")
    if error > POOR:
        message = f"The relative rounding error is {error_in_words(error)}. {_ADVICE}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)

    solution = np.empty((len(nodes), sources.shape[1]))
    solution[inner] = inner_values
    solution[boundary] = boundary_values
    return fields.restore(solution)


def _laplacian(points: Array, at: Array, kernel: str, degree: int, size: int | None) -> csr_array:
    """The Laplacian's rows for the places `at`, from the smallest stencils that will do."""
    count, dimension = points.shape
    polynomials = polynomial_count(dimension, whole(degree, "degree", 2))
    if size is None:
        sizes = [min(count, ratio * polynomials + 1) for ratio in _POINTS_PER_POLYNOMIAL]
    else:
        sizes = [size]
    for smaller_size in sizes[:-1]:
        with contextlib.suppress(InputError):
            return stencils.matrix(points, "laplacian", smaller_size, kernel, degree, at=at)
    return stencils.matrix(points, "laplacian", sizes[-1], kernel, degree, at=at)


def _solve(system: csc_array, right_side: Array) -> tuple[Array, float]:
    """The solution's columns, and their relative rounding error.

    The system's rows have norms of at most 1, and the inverse of a Laplacian has entries of nearly
    one sign. So the condition number is about the largest response to a source of 1 everywhere.
    """
    try:
        factors = linalg.splu(system)
    except RuntimeError:  # exactly singular
        return right_side, np.inf
    solutions = factors.solve(np.column_stack([right_side, np.ones(len(right_side))]))
    return solutions[:, :-1], UNIT_ROUNDOFF * np.abs(solutions[:, -1]).max()
