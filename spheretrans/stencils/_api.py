"""The public functions of one stencil: its weights, and its cardinal functions."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from spheretrans._util.derivatives import Derivative, DerivativeName
from spheretrans._util.errors import AccuracyWarning, InputError
from spheretrans._util.scattered import as_scattered, as_targets, resolution_of
from spheretrans._util.types import Array
from spheretrans.geometry import require_distinct
from spheretrans.stencils._batches import review
from spheretrans.stencils._kernels import (
    StencilKernel,
    check_range,
    check_smoothness,
    kernel_name,
    stencil_kernel,
)
from spheretrans.stencils._phs import Polyharmonic

_DEFAULT_DEGREE = 4
_ON_A_POINT = 1e-12  # a target this near to a point, over the stencil's width, counts as on it
_TARGETS_PER_SOLVE = 128  # more share a factorisation, but each searches the terms of them all


def weights(
    points: ArrayLike,
    at: ArrayLike,
    derivative: DerivativeName,
    kernel: str = "phs3",
    degree: int | None = None,
    epsilon: float | None = None,
) -> Array:
    """RBF-FD weights: ``weights @ f(points)`` approximates a derivative of f at one place.

    Parameters
    ----------
    points
        The stencil, of shape (n, d) with d from 1 to 3; or (n,) on the line. Any unit of length.
    at
        Shape (d,): where the derivative is wanted. It may lie anywhere, so the stencil may be
        one-sided.
    derivative
        An order for each axis, such as (1, 0); or "laplacian", or a power such as "laplacian^2".
        A plain 0 asks for the value, and on the line any order may be a plain number.
    kernel
        "phs3", "phs5", ... for the spline r**k, and even k for r**k log r; or "ga" for the
        Gaussian exp(-(epsilon r)**2).
    degree
        Of the polynomials that go with a spline: 4 by default, and -1 for none.
    epsilon
        The shape parameter of "ga", per unit of length; 0 is the flat limit.

    Returns
    -------
    ndarray
        Shape (n,), in units of length to the power of minus the derivative's order.

    Raises
    ------
    InputError
        If points repeat or cannot carry the degree, or the spline is too rough for the derivative.

    Warns
    -----
    AccuracyWarning
        If the estimated relative rounding error of the weights is above 1e-6.

    Examples
    --------
    With as many polynomials as points, the weights are those of the classical difference.

    >>> import spheretrans as st
    >>> st.stencils.weights([-1, 0, 1], 0, 2, degree=2).round(12)
    array([ 1., -2.,  1.])

    Flat Gaussians give the five-point Laplacian.

    >>> cross = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
    >>> st.stencils.weights(cross, (0, 0), "laplacian", "ga", epsilon=0).round(12)
    array([-4.,  1.,  1.,  1.,  1.])
    """
    stencil = as_scattered(points, "points")
    target = as_targets(at, "at", stencil.shape[1])
    if len(target) != 1:
        raise InputError(f"at must be one point, not {len(target)}. For several, see `matrix`.")
    chosen_kernel = kernel_for(points, kernel, degree, epsilon, *stencil.shape)
    return _weights_at_targets(stencil, target, derivative, chosen_kernel)[0]


def split(
    points: ArrayLike,
    at: ArrayLike,
    derivative: DerivativeName,
    kernel: str = "phs3",
    degree: int = _DEFAULT_DEGREE,
) -> tuple[Array, Array]:
    """The `weights` as those of the pure spline, and the correction that polynomials bring.

    Parameters
    ----------
    points, at, derivative, kernel, degree
        As for `weights`. The kernel must be a spline.

    Returns
    -------
    pure : ndarray
        Shape (n,): the weights of the spline with no polynomials.
    correction : ndarray
        Shape (n,): what must be added to those to give the `weights`.

    Examples
    --------
    >>> import numpy as np
    >>> import spheretrans as st
    >>> x = np.arange(-3.0, 4)
    >>> pure, correction = st.stencils.split(x, 0, 2, degree=2)
    >>> print(round((pure + correction) @ x**2, 12))
    2.0
    """
    full = weights(points, at, derivative, kernel, degree)
    pure = weights(points, at, derivative, kernel, -1)
    return pure, full - pure


def cardinal(
    points: ArrayLike,
    at: ArrayLike,
    kernel: str = "phs3",
    degree: int | None = None,
    epsilon: float | None = None,
) -> Array:
    """The cardinal functions: the interpolants of data that are 1 at one point and 0 at the rest.

    Parameters
    ----------
    points
        Shape (n, d), with d from 1 to 3; or (n,) on the line.
    at
        Shape (m, d), or (m,) on the line: where the functions are evaluated.
    kernel, degree, epsilon
        As for `weights`.

    Returns
    -------
    ndarray
        Shape (m, n), with the function of point j in column j. Its product with values at the
        points is their interpolant at `at`.

    Examples
    --------
    Those of the spline r are the hat functions.

    >>> import spheretrans as st
    >>> abs(st.stencils.cardinal([0, 1, 2], [0.25, 1.5], "phs1", degree=0)).round(12)
    array([[0.75, 0.25, 0.  ],
           [0.  , 0.5 , 0.5 ]])
    """
    stencil = as_scattered(points, "points")
    targets = as_targets(at, "at", stencil.shape[1])
    chosen_kernel = kernel_for(points, kernel, degree, epsilon, *stencil.shape)
    return _weights_at_targets(stencil, targets, 0, chosen_kernel)


def lebesgue(
    points: ArrayLike,
    at: ArrayLike,
    kernel: str = "phs3",
    degree: int | None = None,
    epsilon: float | None = None,
) -> Array:
    """The Lebesgue function: the most by which interpolation can magnify data, at each place.

    Parameters
    ----------
    points, at, kernel, degree, epsilon
        As for `cardinal`.

    Returns
    -------
    ndarray
        Shape (m,): the sum of the magnitudes of the cardinal functions at each point of `at`.

    Examples
    --------
    >>> import spheretrans as st
    >>> st.stencils.lebesgue([-1, 0, 1], [0, 0.5, 2], degree=2).round(12)
    array([1.  , 1.25, 7.  ])
    """
    return np.abs(cardinal(points, at, kernel, degree, epsilon)).sum(axis=1)


def kernel_for(
    points: ArrayLike,
    name: str,
    degree: int | None,
    epsilon: float | None,
    size: int,
    dimension: int,
) -> StencilKernel:
    """As `stencil_kernel`, with the default degree, for the points as the user gave them."""
    if degree is None and kernel_name(name) != "ga":
        degree = _DEFAULT_DEGREE
    kernel = stencil_kernel(name, degree, epsilon, size, dimension)
    # On the line, any distinct points determine the polynomials.
    if isinstance(kernel, Polyharmonic) and dimension > 1:
        return replace(kernel, resolution=resolution_of(points))
    return kernel


def report_errors(errors: Array, kernel: StencilKernel, targets: Array, stacklevel: int) -> None:
    """Raise or warn as `review` finds, naming the target with the worst error."""

    def where(row: int) -> str:
        place = ", ".join(f"{coordinate:.6g}" for coordinate in targets[row])
        return f"point {row} ({place})"

    warning = review(errors, kernel, where)
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=stacklevel)


def _weights_at_targets(
    points: Array, targets: Array, derivative_name: DerivativeName, kernel: StencilKernel
) -> Array:
    """Shape (targets, n): the weights of one stencil at many targets."""
    size, dimension = points.shape
    derivative = Derivative.named(derivative_name, dimension)
    require_distinct(points, "points", 0.0)
    check_range(points, derivative)
    # Away from its centre, a spline has derivatives of every order.
    distances, _ = KDTree(points).query(targets)
    if (distances <= _ON_A_POINT * np.ptp(points, axis=0).max() + resolution_of(points)).any():
        check_smoothness(kernel, derivative)

    all_weights = np.empty((len(targets), size))
    errors = np.empty(len(targets))
    for first in range(0, len(targets), _TARGETS_PER_SOLVE):
        rows = slice(first, first + _TARGETS_PER_SOLVE)
        block = targets[rows]
        block_weights, error = kernel.weights(points[None], block[None], [derivative] * len(block))
        all_weights[rows] = block_weights[0]
        errors[rows] = error
    report_errors(errors, kernel, targets, stacklevel=4)
    return all_weights
