"""A user's `Kernel`, checked, and completed to a `RadialFunction`.

With u = r**2 and the kernel f(u), a formula often fails at the centre u = 0. What is needed there:

    values        f(0), or else the limit of f.
    gradients     nothing but that r f' tends to 0, since f' is multiplied by a distance. If it does
                  not, the kernel has a cusp.
    Laplacians    the limit of f', since u (4 - u) f'' + (4 - 2 u) f' tends to 4 times that.

The user's b_l are c_l / epsilon**(2 l), so RBF-QR's ratios are epsilon**2 b_(l+1) / b_l.
"""

import copy
import hashlib
import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from spheretrans._util.checks import with_parameters
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.kernels._checks import (
    call_method,
    check_derivative,
    check_series,
    innermost,
    probes,
    tends_to,
    towards_centre,
)
from spheretrans.kernels._kernel import USUAL_EPSILON, Epsilon, Kernel
from spheretrans.kernels._measure import (
    falls_geometrically,
    final_sign,
    flattest_for_direct,
    last_opposite_degree,
    measured_coefficients,
)
from spheretrans.kernels._smooth import (
    MOST_PEAKED_SERIES,
    NEGLIGIBLE_TERM,
    SeriesKernel,
    series_length,
)

_AT_CENTRE = 1e-28  # a point with a smaller r**2 is the node itself, but for rounding
# The least epsilon at which a kernel is measured. A flatter one shows too few c_l above rounding.
_FLATTEST = 1 / 32


class UserKernel(SeriesKernel):
    """A copy of the user's kernel, with what has been checked and measured of it.

    Threads may share it: at worst, two of them make the same check.
    """

    any_precision = False

    def __init__(self, given: Kernel) -> None:
        self._given = _snapshot(given)
        self._owner = type(given).__name__
        self.name = with_parameters(given)
        self._checked_derivatives: set[tuple[float, int]] = set()
        self._checked_series: set[float] = set()
        self._measured: dict[float, Array] = {}
        u = probes(USUAL_EPSILON)
        at_two_epsilons = self.value(u, USUAL_EPSILON), self.value(u, 1.4 * USUAL_EPSILON)
        self.shaped = not np.array_equal(*at_two_epsilons)

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserKernel) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def derivative(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        """Checked to be finite. At the centre, orders above 0 give zero."""
        values = self._sample(squared, epsilon, order)
        at_centre = squared < _AT_CENTRE
        if order:
            values[at_centre] = 0
        if np.isfinite(values).all():
            return values
        epsilons = np.broadcast_to(epsilon, squared.shape)
        undefined = at_centre & ~np.isfinite(values)
        if undefined.any():
            values[undefined] = self._limits(_at(epsilon, undefined), 0)
        faulty = ~np.isfinite(values)
        if faulty.any():
            raise InputError(
                f"{self._owner}.derivative of order {order} returned NaN or infinity at r**2 = "
                f"{squared[faulty][0]:.3g} and epsilon = {epsilons[faulty][0]:g}. It must be "
                "finite for r**2 up to 4, or at r = 0 have a finite limit."
            )
        return values

    def slope(self, squared: Array, epsilon: Epsilon) -> Array:
        self._check_derivative(epsilon, 1)
        at_centre = squared < _AT_CENTRE
        if at_centre.any():
            u, first = self._sample_towards_centre(_at(epsilon, at_centre), 1)
            if not tends_to(np.sqrt(u) * first, 0.0).all():
                raise InputError(
                    f"{self._owner}.derivative of order 1 grows as 1 / r or faster towards r = 0. "
                    "So the kernel has a cusp, and its interpolant has no gradient at the nodes. "
                    "Use a smoother kernel."
                )
        return super().slope(squared, epsilon)

    def laplacian(self, squared: Array, epsilon: Epsilon) -> Array:
        self._check_derivative(epsilon, 1)
        self._check_derivative(epsilon, 2)
        laplacians = super().laplacian(squared, epsilon)
        at_centre = squared < _AT_CENTRE
        if at_centre.any():
            limits = self._limits(_at(epsilon, at_centre), 1)
            if np.isnan(limits).any():
                raise InputError(
                    f"{self._owner}.derivative of order 1 does not settle to a finite value at "
                    "r = 0, so its interpolant has no Laplacian at the nodes. Use a smoother "
                    "kernel; or, if it has a limit there, return that at r = 0."
                )
            laplacians[at_centre] = 4 * limits
        return laplacians

    @cached_property
    def flattens(self) -> bool:
        return self.shaped and falls_geometrically(self.value)

    def usual_epsilon(self, count: int) -> float:
        if not self.shaped:
            return USUAL_EPSILON
        least = _FLATTEST if self.flattens else USUAL_EPSILON
        return flattest_for_direct(self.value, count, least)

    def definite_degree(self, epsilon: float) -> float:
        if self.shaped and epsilon > MOST_PEAKED_SERIES:  # its signs may change at any degree
            return math.inf
        return last_opposite_degree(self._signed_sizes(epsilon))

    def sign(self, epsilon: float) -> int:
        return final_sign(self._signed_sizes(epsilon))

    def fingerprint(self) -> bytes:
        return self._digest

    def mean(self, epsilon: float) -> float:
        return float(self._series(epsilon, 1)[0]) / (4 * np.pi)

    def ratios(self, epsilon: float, degree: int) -> Array | None:
        if not self._has_series or epsilon > MOST_PEAKED_SERIES:
            return None
        series = self._series(epsilon, degree + 2)
        if len(series) < degree + 2:
            return None
        return self._ratios(series, epsilon)

    def last_degree(self, epsilon: float, degree: int) -> int | None:
        """Every expansion begins here, so this is where the series is checked."""
        if not self._has_series or epsilon > MOST_PEAKED_SERIES:
            return None
        last = self._end_of_tail(epsilon, degree)
        if last is not None:
            self._check_series(epsilon, last)
        return last

    def obstacle_to_expansion(self, epsilon: float, degree: int) -> str | None:
        method = f"{self._owner}.harmonic_coefficients"
        if not self._has_series:
            return f"RBF-QR, which keeps the digits of a flat kernel, needs the method {method}."
        if epsilon > MOST_PEAKED_SERIES or self._end_of_tail(epsilon, degree) is not None:
            return None
        count = self._most_terms(epsilon, degree)
        usable = len(self._series(epsilon, count))
        if usable < count:
            return (
                f"At epsilon = {epsilon:g}, {method} gives zero, NaN or infinity at degree "
                f"{usable}, which RBF-QR needs."
            )
        return f"At epsilon = {epsilon:g}, the series of {method} falls too slowly for RBF-QR."

    def _sample(self, squared: Array, epsilon: Epsilon, order: int) -> Array:
        return call_method(self._given, "derivative", squared, epsilon, order)

    def _sample_towards_centre(self, epsilon: Epsilon, order: int) -> tuple[Array, Array]:
        u = towards_centre(np.atleast_1d(epsilon))
        return u, self._sample(u, epsilon, order)

    def _limits(self, epsilon: Epsilon, order: int) -> Array:
        """The limit of a derivative at the centre for each epsilon, or NaN where it has none."""
        _, samples = self._sample_towards_centre(epsilon, order)
        stated = self._sample(np.zeros(samples.shape[1]), epsilon, order)
        nearest = innermost(samples)
        found = np.where(tends_to(samples, nearest), nearest, np.nan)
        return np.where(tends_to(samples, stated), stated, found)

    def _check_derivative(self, epsilon: Epsilon, order: int) -> None:
        """The usual epsilon is checked too, since the differences of a flat kernel show little."""
        for each in float(np.max(epsilon)), float(np.min(epsilon)), USUAL_EPSILON:
            if (each, order) not in self._checked_derivatives:
                check_derivative(self.derivative, each, order, self._owner)
                self._checked_derivatives.add((each, order))

    def _signed_sizes(self, epsilon: float) -> Array:
        """The c_l that quadrature finds, at an epsilon where they have the signs of this one's."""
        if self.flattens:  # then the signs do not change as it flattens further
            epsilon = max(epsilon, _FLATTEST)
        if not self.shaped:
            epsilon = USUAL_EPSILON
        epsilon = min(epsilon, MOST_PEAKED_SERIES)
        if epsilon not in self._measured:
            self._measured[epsilon] = measured_coefficients(self.value, epsilon)
        return self._measured[epsilon]

    @cached_property
    def _has_series(self) -> bool:
        """Whether it gives b_l. They are checked at the usual epsilon, where many degrees show."""
        try:
            first_few = self._series(USUAL_EPSILON, 3)
        except InputError as error:
            if isinstance(error.__cause__, NotImplementedError):
                return False
            raise
        if len(first_few) < 3:
            raise InputError(
                f"{self._owner}.harmonic_coefficients returned zero, NaN or infinity at degree "
                f"{len(first_few)} and epsilon = {USUAL_EPSILON:g}. RBF-QR divides by each "
                "coefficient. Mend the method, or remove it to use RBF-Direct."
            )
        last = self._end_of_tail(USUAL_EPSILON, 0)
        if last is not None:
            self._check_series(USUAL_EPSILON, last)
        return True

    def _series(self, epsilon: float, count: int) -> Array:
        """The first `count` b_l, or those before the first that has lost its digits."""
        degrees = np.arange(count, dtype=float)
        series = call_method(self._given, "harmonic_coefficients", degrees, self._scale(epsilon))
        is_usable = np.isfinite(series) & (np.abs(series) >= np.finfo(float).tiny)
        return series[np.logical_and.accumulate(is_usable)]

    def _scale(self, epsilon: float) -> float:
        """The epsilon of the series. With no shape parameter it is 1, so that the b_l are c_l."""
        return epsilon if self.shaped else 1.0

    def _ratios(self, series: Array, epsilon: float) -> Array:
        return self._scale(epsilon) ** 2 * (series[1:] / series[:-1])

    def _most_terms(self, epsilon: float, degree: int) -> int:
        """Enough for a kernel that is several times as peaked as the built-in ones."""
        return degree + series_length(min(4 * self._scale(epsilon) + 1, MOST_PEAKED_SERIES))

    def _end_of_tail(self, epsilon: float, degree: int) -> int | None:
        """The last degree that matters in the tail after `degree`, if the series gets so far."""
        series = self._series(epsilon, self._most_terms(epsilon, degree))
        ratios = self._ratios(series, epsilon)[degree + 1 :]
        with np.errstate(all="ignore"):
            sizes = np.abs(np.cumprod(np.append(1.0, ratios)))  # |c_l| / |c_(degree+1)|
        last = np.flatnonzero(~(sizes < NEGLIGIBLE_TERM))[-1]
        if last == len(ratios):
            return None
        return degree + 1 + int(last)

    def _check_series(self, epsilon: float, last: int) -> None:
        if epsilon in self._checked_series:
            return
        series = self._series(epsilon, last + 2)
        sizes = np.cumprod(np.append(series[0], self._ratios(series, epsilon)))
        check_series(sizes, lambda u: self.value(u, epsilon), epsilon, self._owner)
        self._checked_series.add(epsilon)

    @cached_property
    def _digest(self) -> bytes:
        """A hash of its name, and of what its methods give from flat to peaked."""
        digest = hashlib.sha256(self.name.encode())
        for epsilon in 0.01, 0.1, 0.5, 0.9, 3.0, 10.0, 100.0:
            u = np.concatenate([probes(epsilon), np.linspace(0, 4, 200)])
            for order in range(3):
                with suppress(InputError):
                    digest.update(self._sample(u, epsilon, order).tobytes())
            with suppress(InputError):
                digest.update(self._series(epsilon, 100).tobytes())
        return digest.digest()


def _at(epsilon: Epsilon, chosen: Array) -> Epsilon:
    """The epsilon of each chosen entry of a matrix, or the one that all have."""
    if np.ndim(epsilon):
        return np.broadcast_to(epsilon, chosen.shape)[chosen]
    return epsilon


def _snapshot(kernel: Kernel) -> Kernel:
    """A copy, so that weights that were found for the kernel are never used with a changed one."""
    try:
        return copy.deepcopy(kernel)
    except Exception:  # it holds something like a lock or an open file
        return copy.copy(kernel)
