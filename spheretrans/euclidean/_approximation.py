"""What an interpolant and a solution of Poisson's equation share: a solve, and its evaluation."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.derivatives import Derivative, DerivativeName, polynomial_count
from spheretrans._util.errors import POOR, AccuracyWarning, InputError, error_in_words
from spheretrans._util.scattered import as_scattered, as_targets
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._collocation import Collocation, Equations
from spheretrans.euclidean._data import Data, as_fields, sample, tolerated_error
from spheretrans.euclidean._mirror import Mirror, find_mirror
from spheretrans.euclidean._precision import solved_in, trusted_error

# These, over the width of the points, stand in for epsilon = 0. An approximation that has a limit
# is within epsilon**2 of it, so the two then agree; one that has none grows as a power of epsilon.
_NEARLY_FLAT = 2.0**-44
_FLATTER = 2.0**-50
_SAME_LIMIT = 1e-10  # the relative difference within which the two agree
_SOUND = 1e-12  # with less rounding error than this, a larger difference is no fault of rounding


class Approximation:
    """The function of a space that meets some conditions.

    `user_rows` has the row of the user's points for each condition, and for its centre.
    """

    def __init__(self, equations: Equations, precision: str | int, user_rows: Array) -> None:
        space = equations.space
        all_points = np.vstack([space.centers, *(each.points for each in equations.conditions)])
        self._mirror = find_mirror(all_points, space.resolution)
        if space.kernel.shaped and space.epsilon == 0:
            self._fit = _flat_limit(equations, precision, self._mirror)
        else:
            self._fit = _collocate(equations, precision)
        self._condition_of_row = np.argsort(user_rows)
        rounding_error = trusted_error(self._fit)
        self.precision: str | int = self._fit.arithmetic.name
        self.accuracy: float = max(rounding_error, self._fit.data_error, UNIT_ROUNDOFF)
        warning = self._rounding_warning(rounding_error, self._fit.data_error)
        self._warned = warning is not None
        if warning:
            warnings.warn(warning, AccuracyWarning, stacklevel=3)

    def __call__(
        self, points: ArrayLike, derivative: DerivativeName = 0, *, rounded: bool = True
    ) -> Array:
        """The function, or a derivative of it, at some points.

        Parameters
        ----------
        points
            Shape (m, d), or (m,) on the line; or one point, of shape (d,), or a number on the line.
        derivative
            An order for each axis, such as (1, 0); or "laplacian", or a power such as
            "laplacian^2". On the line an order may be a plain number.
        rounded
            If false, a result in extended precision keeps python-flint's numbers.

        Returns
        -------
        ndarray
            Shape (m, ...), where the dots are the shape of the data at one point. For one point
            the first axis is left out. It is complex if the data are.

        Warns
        -----
        AccuracyWarning
            If rounding spoils the values here, as it may far outside the data.

        Examples
        --------
        >>> from spheretrans import euclidean as eu
        >>> parabola = eu.Interpolant([0, 1, 2], [0, 1, 4], "ga", epsilon=0)
        >>> parabola([0.5, 3]).round(12)
        array([0.25, 9.  ])
        >>> print(parabola(3, derivative=1).round(12))
        6.0
        """
        dimension = self._fit.space.dimension
        targets = as_targets(points, "points", dimension)
        columns = self._evaluate(targets, Derivative.named(derivative, dimension))
        if rounded:
            columns = columns.astype(float)
        values = self._fit.fields.restore(columns)
        axes_of_one_point = 0 if dimension == 1 else 1
        if np.ndim(points) == axes_of_one_point and len(targets) == 1:
            return values.reshape(self._fit.fields.shape)
        return values

    @property
    def coefficients(self) -> Array:
        """Shape (n, ...): the coefficient of the kernel at each centre, rounded to floats."""
        return self._in_user_order(self._fit.coefficients)

    def error(self, exact: Data, at: ArrayLike) -> float:
        """The root mean square error at some points, over the largest exact value.

        It is taken at the working precision, so it may be far below 1e-16.

        Parameters
        ----------
        exact
            A function of an array for each axis, or its values at the points.
        at
            Shape (m, d), or (m,) on the line.

        Returns
        -------
        float

        Examples
        --------
        >>> import numpy as np
        >>> from spheretrans import euclidean as eu
        >>> fit = eu.Interpolant(np.linspace(0, 1, 20), np.sin, "ga", epsilon=0.1)
        >>> fit.error(np.sin, np.linspace(0, 1, 50)) < 1e-25
        True
        """
        dimension = self._fit.space.dimension
        at = as_scattered(at, "at", dimension)
        columns = self._evaluate(at, Derivative.named(0, dimension))
        arithmetic = self._fit.arithmetic
        with arithmetic.active():
            values = self._fit.fields.restore(columns)
            exact_fields = as_fields([sample(exact, at, arithmetic, "exact")], "exact")
            exact_values = exact_fields.restore(exact_fields.columns)
            if exact_values.shape != values.shape:
                raise InputError(f"exact must have shape {values.shape}, not {exact_values.shape}.")
            errors = np.abs(values - exact_values)
            largest = np.abs(exact_values).max()
            if largest > 0:
                errors = errors / largest
            return float((errors * errors).mean() ** 0.5)

    def leave_one_out(self) -> Array:
        """At each point, the data less what the other points predict there.

        It measures the error with no exact solution, at the cost of about one more solve.

        Returns
        -------
        ndarray
            Shape (n, ...), in the units of the data.

        Examples
        --------
        >>> from spheretrans import euclidean as eu
        >>> broken_line = eu.Interpolant([0, 1, 2], [0, 5, 2], "phs1", degree=0)
        >>> broken_line.leave_one_out().round(12)
        array([-5.,  4., -3.])
        """
        space = self._fit.space
        if len(space.centers) <= polynomial_count(space.dimension, space.degree):
            raise InputError("There are too few points to leave one out. Lower the degree.")
        return self._in_user_order(self._fit.leave_one_out())

    def _in_user_order(self, values: Array) -> Array:
        """Floats with a row for each of the user's points, from a row for each condition."""
        floats = values[self._condition_of_row].astype(float)
        return self._fit.fields.restore(floats)

    def _evaluate(self, targets: Array, derivative: Derivative) -> Array:
        """Shape (m, columns), in the working arithmetic. It warns its caller's caller if poor."""
        values, rounding_error, data_error = self._fit.evaluate(targets, derivative)
        if self._warned or not len(targets):
            return values
        warning = self._rounding_warning(rounding_error, data_error)
        mirror = self._mirror
        if mirror is not None and not warning and not mirror.agrees(self._fit, targets, derivative):
            warning = mirror.warning
        if warning:
            warnings.warn(warning, AccuracyWarning, stacklevel=3)
        return values

    def _rounding_warning(self, rounding_error: float, data_error: float) -> str | None:
        # The comparisons are written so that an error of NaN counts as large.
        if not rounding_error <= POOR:
            return (
                f"At precision = {self.precision!r} the relative rounding error is "
                f'{error_in_words(rounding_error)}. Ask for more digits, or use precision = "auto".'
            )
        if data_error <= tolerated_error(self._fit.data_rounding):
            return None
        kind = "floats"
        if self._fit.data_rounding > UNIT_ROUNDOFF:
            kind = "floats of less than double precision"
        return (
            f"The data are {kind}, and their rounding is magnified to a relative error that is "
            f"{error_in_words(data_error)}. Give them as a function made of NumPy's elementary "
            "functions, which is evaluated in extended precision; or raise epsilon; or give an "
            "Interpolant some smoothing."
        )


def _collocate(equations: Equations, precision: str | int) -> Collocation:
    count = len(equations.space.centers)
    likely_loss = equations.space.likely_loss()
    least_smoothing = np.abs(equations.diagonal).min()
    if least_smoothing > 0:  # that keeps the eigenvalues from 0, however flat the kernel is
        likely_loss = min(likely_loss, math.log2(count) + abs(math.log2(least_smoothing)))
    return solved_in(
        precision, lambda arithmetic: Collocation(equations, arithmetic), count, likely_loss
    )


def _flat_limit(equations: Equations, precision: str | int, mirror: Mirror | None) -> Collocation:
    """The solution at an epsilon that is as good as 0. It is refused if there is no limit."""

    def collocate_at(peakedness: float) -> Collocation:
        space = replace(equations.space, epsilon=peakedness / equations.space.width)
        return _collocate(equations._replace(space=space), precision)

    near = collocate_at(_NEARLY_FLAT)
    nearer = collocate_at(_FLATTER)
    identity = Derivative.named(0, equations.space.dimension)
    near_values = near.evaluate(near.probes, identity).values.astype(float)
    nearer_values = nearer.evaluate(near.probes, identity).values.astype(float)
    with np.errstate(invalid="ignore"):  # values that diverge may be infinite as floats
        change = np.abs(near_values - nearer_values).max()
    settled = change <= _SAME_LIMIT * np.abs(near_values).max()
    if not settled and max(trusted_error(near), trusted_error(nearer)) < _SOUND:
        if mirror is not None:
            raise InputError(mirror.warning)
        raise InputError(
            "On these points the approximation diverges as epsilon goes to 0, as on grids it may. "
            'Use a positive epsilon, the kernel "ga", or perturbed points.'
        )
    return nearer
