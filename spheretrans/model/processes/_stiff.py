"""Solving dq/dt = f(q, x(t), t) for many parcels at once, however stiff it is.

The method is RODAS3, of Sandu et al. (1997, Atmos. Environ. 31, 3459-3472): a Rosenbrock method of
order 3 that is L-stable. With the Jacobian J = df/dq and W = 2 I / h - J, a step of length h is

    W k1 = f(q, t) + h f_t / 2
    W k2 = f(q, t) + 4 k1 / h + 3 h f_t / 2
    W k3 = f(q + 2 k1, t + h) + (k1 - k2) / h
    W k4 = f(q + 2 k1 + k3, t + h) + (k1 - k2 - 8 k3 / 3) / h
    q(t + h) = q + 2 k1 + k3 + k4,

and k4 estimates the error. The parcels whose error is too large take two half steps instead, and so
on. So each parcel has steps of its own, while f always sees a single time.

Each tracer's error is measured against its own size. One that is absent at first has none, and one
whose rate sets in suddenly has next to none. The size that such a tracer will reach is guessed from
the rates, and if that proves far too large the leg is solved again.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from spheretrans._util.types import Array
from spheretrans.model.processes._reaction import NOT_FINITE, Leg, ReactionError

Rates: TypeAlias = Callable[[Array, Array, float], Array]
"""f, of shape (n, k), from the values, the (n, 3) places and the time."""

_JACOBIAN_ERROR = 1e-6  # the most by which differences miss an eigenvalue, relative to the entries
_TOLERANCE = 1e-5  # for k4, over the tracer's size. The true error is well below it
_TRACE = 1e-3  # of the size that such a tracer reaches: its size while it is still less
_OVERESTIMATE = 10  # if that size proves so many times too large, the leg is solved again
_ONSET = 1e-9  # of the time: a shorter step in which a tracer first appears is not refined
_NUDGE = 1e-7  # relative, for the differences that give J
_TIME_NUDGE = 1e-5  # of the step, for f_t; it is larger, since a step may be short beside the time
_TINY = 1e-290  # below this, numbers lose their digits
_MOST_HALVINGS = 50  # the time itself has no more digits
_MOST_STEPS = 100_000  # in one leg: about a minute
_TOO_FAST = (
    "changed faster than any step can follow: its solution grows without bound, or its rates jump. "
    "Check their signs, and smooth any switch in them."
)


class Solution(NamedTuple):
    """The values at the end, and their integrals over the time. Both have shape (n, k)."""

    values: Array
    integrals: Array


def solve_stiff(rates: Rates, values: Array, leg: Leg) -> Solution:
    """Carry (n, k) values over the leg. `ReactionError` says where and why that cannot be done."""
    with np.errstate(all="ignore"):
        sizes = np.abs(values).max(axis=0)
        guesses = _TRACE * _guessed_sizes(rates, values, leg)
        length = leg.end - leg.begin
        while True:
            solver = _Solver(rates, np.maximum(sizes, guesses))
            solution = solver.solve(values, leg, leg.begin, length, 0)
            solution.values[np.abs(solution.values) < _TINY] = 0.0
            reached = np.abs([solution.values, solution.integrals / length]).max(axis=(0, 1))
            tolerable = np.maximum(sizes, _OVERESTIMATE * _TRACE * reached)
            is_loose = (reached > 0) & (guesses > tolerable)
            if not is_loose.any():
                return solution
            guesses[is_loose] = _TRACE * reached[is_loose]


def _guessed_sizes(rates: Rates, values: Array, leg: Leg) -> Array:
    """What each such tracer may reach if its rate is kept up, and 0 for the others."""
    guesses = np.zeros(values.shape[1])

    def fastest_at(time: float) -> Array:
        found = rates(values + guesses, leg.places(time), time)
        return np.abs(np.nan_to_num(found, posinf=0, neginf=0)).max(axis=0)

    while True:
        first, last = fastest_at(leg.begin), fastest_at(leg.end)
        is_new = (~values.any(axis=0) | (first < _TRACE * last)) & (guesses == 0)
        reaches = is_new * (leg.end - leg.begin) * np.maximum(first, last)
        if not reaches.any():
            return guesses
        guesses += reaches


class _Solver:
    """`sizes` are those of the tracers, against which their errors are measured."""

    def __init__(self, rates: Rates, sizes: Array) -> None:
        self._rates = rates
        self._least_sizes = sizes
        self._usual_sizes = np.where(sizes > _TINY, sizes, 1.0)
        self._steps = 0

    def solve(self, values: Array, leg: Leg, time: float, step: float, halvings: int) -> Solution:
        """One step, or for the parcels that need it two halves, each solved in the same way."""
        after, integrals, errors = self._step(values, leg, time, step)
        sizes = np.maximum(self._least_sizes, np.abs(after))
        is_good = (np.abs(errors) <= _TOLERANCE * sizes + _TINY) & np.isfinite(after)
        if step < _ONSET * leg.end:
            is_good |= (values == 0) & np.isfinite(after)
        again = np.flatnonzero(~is_good.all(axis=1))
        if not len(again):
            return Solution(after, integrals)
        self._steps += 2
        if halvings == _MOST_HALVINGS or self._steps > _MOST_STEPS:
            raise ReactionError(_TOO_FAST if np.isfinite(after).all() else NOT_FINITE, time)
        leg = leg.of(again)
        first = self.solve(values[again], leg, time, step / 2, halvings + 1)
        second = self.solve(first.values, leg, time + step / 2, step / 2, halvings + 1)
        after[again] = second.values
        integrals[again] = first.integrals + second.integrals
        return Solution(after, integrals)

    def _step(self, q: Array, leg: Leg, time: float, h: float) -> tuple[Array, Array, Array]:
        """The values after the step, their integrals over it, and their errors."""
        places = leg.places(time)
        f = self._rates(q, places, time)
        if not np.isfinite(f).all():
            raise ReactionError(NOT_FINITE, time)
        soon = np.nextafter(time + _TIME_NUDGE * h, np.inf)
        f_t = (self._rates(q, leg.places(soon), soon) - f) / (soon - time)
        slopes = self._jacobian(q, places, time, f)
        w = 2 / h * np.eye(q.shape[1]) - slopes
        try:
            inverse = np.linalg.inv(w)
        except np.linalg.LinAlgError:  # a growth rate of just 2 / h, which a half step avoids
            inverse = np.full_like(w, np.nan)

        def stage(right_side: Array) -> Array:
            return np.einsum("ijk,ik->ij", inverse, right_side)

        places = leg.places(time + h)
        k1 = stage(f + h / 2 * f_t)
        k2 = stage(f + 4 / h * k1 + 3 * h / 2 * f_t)
        third = q + 2 * k1
        k3 = stage(self._rates(third, places, time + h) + (k1 - k2) / h)
        fourth = third + k3
        k4 = stage(self._rates(fourth, places, time + h) + (k1 - k2 - 8 / 3 * k3) / h)
        # The same method, applied to one more equation, d(integral)/dt = q.
        integrals = h * (q + (9 * k1 - k2 + 2 * k3 + 3 * k4) / 6)
        balanced = slopes * self._usual_sizes / self._usual_sizes[:, None]  # free of the units
        errors = np.where(_outrun(balanced, h)[:, None] & (k1 != 0), np.inf, k4)
        return fourth + k4, integrals, errors

    def _jacobian(self, values: Array, places: Array, time: float, here: Array) -> Array:
        """J, of shape (n, k, k), by differences. `here` is f at the values."""
        matrices = np.empty((*values.shape, values.shape[1]))
        nudges = _NUDGE * np.maximum(np.abs(values), self._usual_sizes)
        for tracer in range(values.shape[1]):
            nudged = values.copy()
            nudged[:, tracer] += nudges[:, tracer]
            change = nudged[:, tracer] - values[:, tracer]
            matrices[:, :, tracer] = (self._rates(nudged, places, time) - here) / change[:, None]
        return np.nan_to_num(matrices, nan=0.0, posinf=0.0, neginf=0.0)


def _outrun(slopes: Array, h: float) -> Array:
    """For each parcel, whether something in it grows by more than e in the step.

    An L-stable method would damp that, or step over a pole, and estimate no error. It shows as a
    real eigenvalue of J above 1 / h, which makes the determinant of I / h - J negative.
    """
    magnitudes = np.einsum("ijk->i", np.abs(slopes))
    outrun = h * magnitudes > 1
    shifts = 1 / h + _JACOBIAN_ERROR * magnitudes[outrun, None, None]
    signs, _ = np.linalg.slogdet(shifts * np.eye(slopes.shape[1]) - slopes[outrun])
    outrun[outrun] = signs <= 0
    return outrun
