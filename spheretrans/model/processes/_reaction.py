"""What a reaction is, a user's own, and how one is fitted to a problem and its parcels."""

import reprlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.errors import ComputationError
from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.geometry import normalize
from spheretrans.vertical import with_pressures

_ONE_CALL_AT_A_TIME = threading.RLock()  # a user's function need not be safe for threads
_SURVEY_PARCELS = 128  # whose rates are read for the timetable, with each of two sets of values

NOT_FINITE = (
    "returned NaN or infinity. Make its rates finite for all values, also for the slightly "
    "negative ones that transport can leave."
)


class ReactionError(ComputationError):
    """A reaction cannot be carried on. The message ends a sentence that begins with it.

    Attributes
    ----------
    time
        When, in the problem's unit.
    """

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


@dataclass(frozen=True)
class Reaction(ABC):
    """dq/dt = R(q, x, t) for the tracers of one parcel, in the reaction's own unit of time."""

    species: ClassVar[Sequence[str]] = ()
    """The usual names of the tracers that react, in their order. Empty stands for all tracers."""
    in_seconds: ClassVar[bool] = False
    """Whether its unit of time is the second in every run. If not, it is the user's unit."""
    has_closed_form: ClassVar[bool] = False
    """Whether it defines `solve`."""
    steady: ClassVar[bool] = True
    """Whether R is known not to depend on the time."""

    @abstractmethod
    def rates(self, values: Array, points: Array, time: float) -> Array:
        """R, from values of shape (n, species) at (n, 3) points, in the shape of the values."""

    def solve(self, values: Array, points: Array, length: float) -> Array:
        """The values after so long at these points, exactly."""
        raise NotImplementedError


@dataclass(frozen=True)
class Leg:
    """The paths of n parcels over a short time.

    Attributes
    ----------
    knots
        Shape (k, n, 3), or (k, n, 4) on levels: their places at k evenly spread times from `begin`
        to `end`.
    log_gains
        Shape (k, n): what the logarithm of the density has yet to gain from each knot, if needed.
    """

    begin: float
    end: float
    knots: Array
    log_gains: Array | None = None

    def places(self, time: float | Array) -> Array:
        """Those of the n parcels at each time, on the polynomial through the knots."""
        between = self._between(self.knots, time)
        return with_pressures(normalize(between[..., :3]), between)

    def gains(self, time: float | Array) -> Array:
        """Shape (n,) for each time: the factor that the density has yet to gain."""
        assert self.log_gains is not None
        return np.exp(self._between(self.log_gains, time))

    def of(self, parcels: Array) -> Self:
        """The leg of some of the parcels."""
        log_gains = None if self.log_gains is None else self.log_gains[:, parcels]
        return replace(self, knots=self.knots[:, parcels], log_gains=log_gains)

    def _between(self, at_knots: Array, time: float | Array) -> Array:
        count = len(at_knots)
        shares = (np.asarray(time) - self.begin) / (self.end - self.begin)
        weights = shares[..., None] ** np.arange(count) @ _cardinal_polynomials(count)
        return np.tensordot(weights, at_knots, 1)


@cache
def _cardinal_polynomials(count: int) -> Array:
    """Column j has the coefficients of the one that is 1 at the j-th of even knots from 0 to 1."""
    return np.linalg.inv(np.vander(np.linspace(0, 1, count), increasing=True))


class FunctionReaction(Reaction):
    """`function(values, points, time)`, which returns rates in the shape of the values."""

    steady = False

    def __init__(self, function: Callable[[Array, Array, float], ArrayLike]) -> None:
        self._function = function

    def rates(self, values: Array, points: Array, time: float) -> Array:
        with _ONE_CALL_AT_A_TIME:
            given = self._function(values.copy(), points.copy(), time)
        wanted = (
            f"Return real rates in the shape of the values, (points, tracers) = {values.shape}."
        )
        try:
            rates = np.asarray(given).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise ReactionError(f"returned {reprlib.repr(given)}. {wanted}") from None
        if rates.shape != values.shape:
            raise ReactionError(f"returned the shape {rates.shape}. {wanted}")
        return rates


@dataclass(frozen=True)
class Chemistry:
    """A reaction, fitted to a problem.

    Attributes
    ----------
    columns
        Which of the tracers react, in the order of the reaction's species.
    clock
        How many of the reaction's units of time pass in one of the problem's.
    """

    reaction: Reaction
    columns: Sequence[int]
    clock: float = 1.0

    def rates(self, values: Array, points: Array, time: float) -> Array:
        """As `Reaction.rates`, for all the tracers and in the problem's unit."""
        rates = np.zeros(values.shape)
        try:
            own = self.reaction.rates(values[:, self.columns], points[:, :3], self.clock * time)
        except ReactionError as error:
            error.time = time
            raise
        rates[:, self.columns] = self.clock * own
        return rates

    def solve(self, values: Array, points: Array, length: float) -> Array:
        """Likewise for `Reaction.solve`."""
        solved = values.copy()
        own = values[:, self.columns]
        solved[:, self.columns] = self.reaction.solve(own, points[:, :3], self.clock * length)
        return solved

    def check(self, values: Array, points: Array) -> None:
        """Raise `ReactionError` unless these values have proper rates at t = 0."""
        with np.errstate(all="ignore"):
            if not np.isfinite(self.rates(values, points, 0.0)).all():
                raise ReactionError(NOT_FINITE)

    def timetable(self, values: Array, points: Array, end: float) -> Timetable:
        """When the rates change, judged by some of the parcels that start with these values.

        A tracer that is absent at the start would hide its part, so each is also tried with more.
        """
        if self.reaction.steady or not end:
            return Timetable()
        rows = np.linspace(0, len(points) - 1, _SURVEY_PARCELS).astype(int)
        sizes = np.abs(values).max(axis=0)
        more = np.random.default_rng(0).random(values[rows].shape) * np.where(sizes, sizes, 1)
        tried = np.vstack([values[rows], values[rows] + more])
        places = np.vstack([points[rows], points[rows]])

        def rates(time: float) -> Array:
            """A failure stops the run only when it gets there."""
            with np.errstate(all="ignore"), suppress(ReactionError):
                found = self.rates(tried, places, time)
                return np.where(np.isfinite(found), found, 0)
            return np.zeros(tried.shape)

        first = rates(0.0)
        return Timetable.of(lambda time: rates(time) - first, end)
