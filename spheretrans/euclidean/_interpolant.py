"""Interpolation on the line, in the plane and in space.

With smoothing, the coefficients solve (A + sign * smoothing) lambda + P mu = f. The sign is the one
that makes the kernel positive definite, apart from polynomials: -1 for "mq", "phs1" and "phs5", for
example. SciPy's `RBFInterpolator` has that sign in its kernels, so the two give the same function.
"""

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite
from spheretrans._util.derivatives import Derivative, polynomial_count
from spheretrans._util.errors import InputError
from spheretrans._util.scattered import resolution_of, rounding_unit
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._approximation import Approximation
from spheretrans.euclidean._arithmetic import Arithmetic
from spheretrans.euclidean._collocation import Condition, Equations
from spheretrans.euclidean._data import Data
from spheretrans.euclidean._points import checked_points
from spheretrans.euclidean._space import TrialSpace, checked_space
from spheretrans.geometry import require_distinct
from spheretrans.kernels import RadialFunction


class Interpolant(Approximation):
    """The RBF interpolant on the line, in the plane or in space. Call it to evaluate it.

    Parameters
    ----------
    points
        Shape (n, d), with d from 1 to 3; or (n,) on the line. Any unit of length.
    values
        Shape (n,) or (n, ...); or a NumPy function f(x), f(x, y) or f(x, y, z), which is evaluated
        at the working precision. The values may be complex.
    kernel
        Any kernel of the sphere, or "phs5", "gmq(1.5)", "sech", "bessel(2)", "w4-1d" and the like.
    epsilon
        The shape parameter, per unit of length; 0 is the flat limit. Splines ignore it.
    degree
        Append the polynomials up to this degree. By default none are.
    centers
        Shape (n, d): where the kernels sit, if not at the points. See `not_a_knot`.
    precision
        "auto" for as many digits as are needed, "double", or a number of digits.
    smoothing
        A number, or one for each point, that is 0 or more and in the units of the kernel. At 0 the
        function passes through the data. As it grows, the function tends to the least-squares
        polynomial of the `degree`, as SciPy's `RBFInterpolator` does. Smoothed points may repeat.

    Attributes
    ----------
    precision : str or int
        "double", or the number of digits that were used.
    accuracy : float
        The estimated relative error from rounding, that of values given as floats included.

    Raises
    ------
    InputError
        If points repeat or do not determine the polynomials, if the matrix is singular, or if
        epsilon is 0 and the flat limit does not exist.

    Warns
    -----
    AccuracyWarning
        If `accuracy` is above 1e-6; or for float32 values, above 6e-6.

    Examples
    --------
    >>> import numpy as np
    >>> from spheretrans import euclidean as eu
    >>> points = eu.disk(60).points
    >>> fit = eu.Interpolant(points, lambda x, y: np.exp(x) * y, "ga", epsilon=0.3)
    >>> print(fit([0, 0.5]).round(6))
    0.5
    >>> print(fit([0, 0.5], derivative=(0, 1)).round(6))
    1.0

    Strong smoothing with degree 1 gives the line of least squares.

    >>> line = eu.Interpolant([0, 1, 2], [0, 3, 0], "cubic", degree=1, smoothing=1e9)
    >>> line([0, 1, 2]).round(6)
    array([1., 1., 1.])
    """

    def __init__(
        self,
        points: ArrayLike,
        values: Data,
        kernel: str = "imq",
        epsilon: float = 1.0,
        *,
        degree: int | None = None,
        centers: ArrayLike | None = None,
        precision: str | int = "auto",
        smoothing: ArrayLike = 0.0,
    ) -> None:
        nodes = checked_points(points, "points")
        Arithmetic().require_memory(len(nodes) ** 2, f"A dense matrix for {len(nodes):,} points")
        smoothing = _checked_smoothing(smoothing, len(nodes))
        if smoothing.any() and centers is not None:
            raise InputError("smoothing needs the kernels at the points. Leave out centers.")
        _require_distinct_unless_smoothed(nodes, smoothing)
        space = checked_space(nodes, resolution_of(points), centers, kernel, epsilon, degree)
        _require_no_idle_rows(space, nodes, smoothing)

        # A function is called at the points as they are, so their rounding does it no harm.
        least_rounding = 0.0 if callable(values) else _error_from_points(points, space.width)
        identity = Derivative.named(0, space.dimension)
        condition = Condition(nodes, identity, values, "values", least_rounding)
        equations = Equations(space, [condition], _definite_sign(space.kernel) * smoothing)
        super().__init__(equations, precision, user_rows=np.arange(len(nodes)))


def _checked_smoothing(smoothing: ArrayLike, count: int) -> Array:
    """Shape (count,)."""
    array = finite(smoothing, "smoothing")
    if array.shape not in ((), (count,)):
        raise InputError(
            f"smoothing must be one number, or one for each of the {count} points; "
            f"not shape {array.shape}."
        )
    if (array < 0).any():
        raise InputError(f"smoothing must not be negative, but is {array.min():g}.")
    return np.full(count, array)


def _require_distinct_unless_smoothed(points: Array, smoothing: Array) -> None:
    """Refuse two points at one place, if the function would have to pass through both values."""
    if smoothing.any():
        # One more coordinate sets each smoothed point apart, and leaves the rows their numbers.
        labels = np.where(smoothing > 0, 1 + np.arange(len(points)), 0)
        points = np.column_stack([points, labels])
    require_distinct(points, "points", 0.0)


def _require_no_idle_rows(space: TrialSpace, points: Array, smoothing: Array) -> None:
    """Refuse a matrix with more rows of zeros than the polynomials can make up for."""
    idle = space.kernel.idle_points(points, space.centers, space.resolution)
    idle = idle[smoothing[idle] == 0]
    if len(idle) <= polynomial_count(space.dimension, space.degree):
        return
    if np.array_equal(points[idle[:1]], space.centers):
        raise InputError("A spline is zero at its own centre, so one point needs degree 0.")
    raise InputError(
        "The matrix is singular: this spline is zero at distance 1, where the centres lie from "
        f'point {idle[0]} (from 0). Raise the degree, or use an odd power, such as "phs3".'
    )


def _error_from_points(points: ArrayLike, width: float) -> float:
    """The relative error in values that belong to the points before those were made float32.

    That is the points' move times the data's slope, which is taken as their size over the width.
    """
    unit = rounding_unit(points)
    coordinates = np.asarray(points, float)
    if unit == UNIT_ROUNDOFF or not (coordinates % 1).any():
        return 0.0
    return unit * float(np.abs(coordinates).max()) / width


def _definite_sign(kernel: RadialFunction) -> float:
    """Gaussians are positive definite, so a sum of them has the sign of its weights."""
    gaussians = kernel.gaussians(1.0)
    return 1.0 if gaussians is None else gaussians.sign
