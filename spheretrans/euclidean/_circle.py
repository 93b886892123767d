"""RBF-QR on the unit circle: interpolation that stays well conditioned down to epsilon = 0.

Source: C. Piret's thesis (2007), section 3.3.2.

The Fourier modes are taken in the order 1 / sqrt(2), sin t, cos t, sin 2t, cos 2t, ... A kernel of
the chord from the node t_j is then

    phi_j(t) = sum over the modes k of  a_k mode_k(t_j) mode_k(t).

The coefficient a_k depends only on the mode's degree, and falls by a factor of about epsilon**2
from each degree to the next. That is all that makes the kernels ill conditioned.

Split the modes into the first n, and the rest. With E1, (n, n), and E2, (n, rest), their values at
the n nodes, the kernels span the same functions as

    psi_l(t) = mode_l(t) + sum over k in the rest of  M_kl mode_k(t),    for l among the first n,
    M_kl = (a_k / a_l) (E1^-1 E2)_lk.

E1^-1 E2 says how the nodes alias each higher mode onto the first n. The ratios a_k / a_l come from
those of neighbouring degrees, so no tiny a_k is ever formed. The code calls M the `mixing`.
"""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite, non_negative, whole
from spheretrans._util.errors import AccuracyWarning, InputError, error_in_words
from spheretrans._util.extended import Picklable, like
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._arithmetic import TRIALS, Arithmetic, row_blocks
from spheretrans.euclidean._data import as_fields, sample, tolerated_error
from spheretrans.euclidean._precision import solved_in, trusted_error
from spheretrans.geometry import require_distinct
from spheretrans.kernels import MOST_PEAKED_SERIES, RadialFunction, euclidean_kernel, series_decay

# The series goes on until its terms are below the rounding unit, with these to spare.
_SPARE_BITS = 24
_SPARE_DEGREES = 4
_SPARE_BITS_PER_BETA = 8  # a negative beta multiplies the a_k by a growing power of the degree


class CircleInterpolant:
    """The RBF interpolant of values on the unit circle. Call it to evaluate it.

    Distances are chords. Angles so uneven that floats would lose digits are solved for in extended
    precision.

    Parameters
    ----------
    angles
        Shape (n,), in radians.
    values
        Shape (n,) or (n, ...), real or complex.
    kernel
        "mq", "imq", "iq", "ga", or "gmq(beta)".
    epsilon
        The shape parameter, from 0 to 100. At 0 the interpolant is the trigonometric one.

    Attributes
    ----------
    precision : str or int
        "double", or the number of digits that were used.
    accuracy : float
        The estimated relative rounding error, for the values as given.

    Examples
    --------
    >>> import numpy as np
    >>> from spheretrans import euclidean as eu
    >>> angles = np.array([0, 1, 2.5, 4, 5])
    >>> fit = eu.CircleInterpolant(angles, np.sin(2 * angles), "ga", epsilon=0)
    >>> print(fit(np.pi / 4).round(12))
    1.0
    """

    def __init__(
        self, angles: ArrayLike, values: ArrayLike, kernel: str = "imq", epsilon: float = 1.0
    ) -> None:
        angles = finite(angles, "angles")
        phi = euclidean_kernel(kernel)
        if angles.ndim != 1 or not len(angles):
            raise InputError(f"angles must have shape (n,), with n at least 1; not {angles.shape}.")
        require_distinct(np.column_stack([np.cos(angles), np.sin(angles)]), "angles")
        epsilon = non_negative(epsilon, "epsilon")
        has_series = phi.circle_ratios(0, 1) is not None
        if not has_series or epsilon > MOST_PEAKED_SERIES:
            raise InputError(
                f"RBF-QR on the circle takes mq, imq, iq, ga or gmq, with epsilon up to "
                f"{MOST_PEAKED_SERIES:g}. Otherwise give the points (cos, sin) to "
                "euclidean.Interpolant."
            )
        data = sample(values, angles[:, None], Arithmetic(), "values")
        self._fields = as_fields([data], "values")
        columns = self._fields.columns
        self._data_rounding = data.rounding
        self._data_peaks = np.abs(columns).max(axis=0)
        self._series = solved_in(
            "auto",
            lambda arithmetic: _FourierSeries(angles, columns, phi, epsilon, arithmetic),
            len(angles),
            likely_loss=len(angles),  # uneven angles cost about a bit each
        )
        self.precision: str | int = self._series.arithmetic.name
        self.accuracy: float = max(trusted_error(self._series), UNIT_ROUNDOFF)

    def __call__(self, angles: ArrayLike, derivative: int = 0) -> Array:
        """The interpolant, or a derivative of it by the angle.

        Parameters
        ----------
        angles
            Of any shape, in radians.
        derivative
            The order of the derivative.

        Returns
        -------
        ndarray
            The shape of `angles`, followed by that of the values at one angle.

        Warns
        -----
        AccuracyWarning
            If the rounding of the values is much magnified here, as it is in a wide gap.

        Examples
        --------
        >>> import numpy as np
        >>> from spheretrans import euclidean as eu
        >>> sine = eu.CircleInterpolant([0, 2, 4], np.sin([0, 2, 4]), epsilon=0)
        >>> sine([0, np.pi], derivative=1).round(12)
        array([ 1., -1.])
        """
        angles = finite(angles, "angles")
        order = whole(derivative, "derivative")
        columns, magnification = self._series.evaluate(angles.ravel(), order)
        # Each value came with an error of up to the rounding unit times its field's peak.
        sizes = np.maximum(np.abs(columns).max(axis=0, initial=0), self._data_peaks)
        noise = self._data_rounding * self._data_peaks / np.where(sizes > 0, sizes, 1)
        data_error = magnification * noise.max()
        if data_error > tolerated_error(self._data_rounding):
            message = (
                "The values are floats, and at these angles their rounding is magnified to a "
                f"relative error that is {error_in_words(data_error)}. Spread the data more "
                "evenly round the circle, or raise epsilon."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._fields.restore(columns).reshape((*angles.shape, *self._fields.shape))


class _FourierSeries(Picklable):
    """The interpolant of (n, fields) values as a Fourier series, computed in one arithmetic."""

    def __init__(
        self,
        angles: Array,
        values: Array,
        kernel: RadialFunction,
        epsilon: float,
        arithmetic: Arithmetic,
    ) -> None:
        count = len(angles)
        self.arithmetic = arithmetic
        self._last_degree = _last_degree(count, kernel, epsilon, arithmetic)
        arithmetic.require_memory(2 * self._last_degree * count, f"RBF-QR on {count:,} angles")
        trials = np.random.default_rng(0).standard_normal((count, TRIALS))
        with arithmetic.active():
            # From this origin, an even count of nodes resolves its last sine, and not the cosine.
            self._origin = arithmetic.numbers(angles).sum(keepdims=True) / count
            first, rest = np.hsplit(self._modes(angles, 0), [count])  # E1 and E2
            solved = arithmetic.solve(first, np.hstack([rest, trials]))
            aliases, alias_trials = np.hsplit(solved, [-TRIALS])

            # The kernel's last ratios are inexact, so twice as many are made as are used.
            ratios = kernel.circle_ratios(like(first, epsilon), 2 * self._last_degree)
            assert ratios is not None
            ratios = arithmetic.numbers(ratios[: self._last_degree])
            mixing = _coefficient_ratios(ratios, count) * aliases.T

            psi_at_nodes = first + arithmetic.product(rest, mixing)
            of_psi = arithmetic.solve(psi_at_nodes, np.hstack([values, trials]))
            self._amplitudes = np.vstack([of_psi, arithmetic.product(mixing, of_psi)])

            # The second solve magnifies the errors that the first one left.
            magnification = _magnification(alias_trials, count)
            magnification *= _magnification(self._amplitudes[:, -TRIALS:], count)
            self.rounding_error = float(arithmetic.rounding * count * magnification)
            self.condition_error = self.rounding_error

    def evaluate(self, angles: Array, order: int) -> tuple[Array, float]:
        """The (angles, fields) derivative as floats, and the most that it magnifies noise."""
        values = np.empty((len(angles), self._amplitudes.shape[1]))
        with self.arithmetic.active():
            for rows in row_blocks(len(angles), self._last_degree):
                modes = self._modes(angles[rows], order)
                values[rows] = self.arithmetic.product(modes, self._amplitudes)
        fields, trials = np.hsplit(values, [-TRIALS])
        root_mean_squares = np.hypot.reduce(trials, axis=1) / TRIALS**0.5
        return fields, float(root_mean_squares.max(initial=0))

    def _modes(self, angles: Array, order: int) -> Array:
        """Shape (angles, modes): the derivative of that order of each mode."""
        numbers = self.arithmetic.numbers
        degrees = numbers(np.arange(self._last_degree + 1))
        phases = np.outer(numbers(angles) - self._origin, degrees)
        sines = np.sin(phases)
        cosines = np.cos(phases)
        for _ in range(order):
            slopes_of_sines = degrees * cosines
            cosines = -degrees * sines
            sines = slopes_of_sines
        cosines[:, 0] *= numbers(0.5) ** 0.5
        interleaved = np.stack([sines, cosines], axis=2).reshape(len(angles), -1)
        return interleaved[:, 1:]  # sin 0 is no mode


def _last_degree(count: int, kernel: RadialFunction, epsilon: float, arithmetic: Arithmetic) -> int:
    """The degree at which the series may stop. Its coefficients fall geometrically."""
    bits_per_degree = -math.log2(max(series_decay(epsilon), 1e-300))
    negative_beta = max(0, -getattr(kernel, "beta", 0))
    bits = arithmetic.significant_bits + _SPARE_BITS + _SPARE_BITS_PER_BETA * negative_beta
    return count // 2 + _SPARE_DEGREES + math.ceil(bits / bits_per_degree)


def _coefficient_ratios(ratios: Array, count: int) -> Array:
    """a_k / a_l for each mode k after the first `count` (a row), and each l among them (a column).

    `ratios[j]` is the coefficient of degree j + 1 over that of degree j. The ratio is formed as
    (a_k / a) (a / a_l), with a the coefficient of the degree at the split. Where the coefficients
    fall, neither factor is above 1.
    """
    split_degree = count // 2
    mode_count = 2 * len(ratios) + 1
    degree_of_mode = np.arange(1, mode_count + 1) // 2
    one = like(ratios, np.ones(1))
    over_split = np.cumprod(np.append(one, ratios[split_degree:]))  # from the split's degree up
    split_over = np.cumprod(np.append(one, ratios[:split_degree][::-1]))[::-1]  # from degree 0 up
    rest_factors = over_split[degree_of_mode[count:] - split_degree]
    first_factors = split_over[degree_of_mode[:count]]
    return np.outer(rest_factors, first_factors)


def _magnification(trial_amplitudes: Array, count: int) -> float:
    """How much a solve magnifies errors, from the amplitudes that it gave for `count` of noise."""
    return 1 + np.abs(trial_amplitudes).sum(axis=0).max() / count**0.5
