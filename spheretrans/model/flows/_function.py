"""A flow that is a user's Python function."""

import inspect
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.errors import InputError
from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.geometry import as_tangents, to_lonlat
from spheretrans.model.flows._flow import Flow, WindError, shows_divergence
from spheretrans.nodes import fibonacci

WindFunction = Callable[..., ArrayLike]

_TIME_NAMES = ("t", "time")
# These stand for the time only if their default is 0 or None; `days=12` is more likely a period.
_OTHER_TIME_NAMES = (
    *("times", "t_s", "t_sec", "t_seconds", "time_s", "time_sec", "time_seconds", "current_time"),
    *("sec", "secs", "seconds", "when", "now", "elapsed"),
)
_SECOND_PLACE = "*"  # in place of a name: the time is passed by position
_FEWEST_SUBSTEPS = 50  # of a trajectory over the whole run, in a wind that varies
_SURVEY_POINTS = 256  # at which such a wind is read for its timetable
_DIVERGENCE_TIMES = 8  # at most, among the moments of that timetable
_ONE_CALL_AT_A_TIME = threading.RLock()  # a user's function need not be safe for threads


class FunctionFlow(Flow):
    """`function(points, time)`, or `function(points)` if steady, on a sphere of this radius.

    An optional argument gets the time only if its name says so, as `t` and `time` do. `end` is the
    time at which the run ends.
    """

    def __init__(self, function: WindFunction, radius: float, end: float = 0.0) -> None:
        self._function = function
        self._radius = radius
        self._first_failure: WindError | None = None
        self._largest = 0.0  # component so far: it shows what is rounding where the wind is calm
        self._time_argument = _time_argument(function)
        self.steady = self._time_argument is None
        if end and not self.steady:
            self.longest_substep = abs(end) / _FEWEST_SUBSTEPS
            self._survey(end)

    def velocity(self, points: Array, time: float) -> Array:
        time += 0.0  # a backward run starts at -0.0
        with _ONE_CALL_AT_A_TIME:
            if self._time_argument is None:
                given = self._function(points.copy())
            elif self._time_argument == _SECOND_PLACE:
                given = self._function(points.copy(), time)
            else:
                given = self._function(points.copy(), **{self._time_argument: time})
            vectors = self._checked(given, points, time)
            self._largest = max(self._largest, np.abs(vectors).max())
        return vectors / self._radius

    @cached_property
    def divergent(self) -> bool:
        moments = self.timetable.moments
        stride = 1 + len(moments) // _DIVERGENCE_TIMES
        for time in [0.0, self.fastest, *moments[::stride].tolist()]:
            with suppress(WindError):  # which stops the run only when it gets there
                if shows_divergence(self, [time]):
                    return True
        return False

    def _survey(self, end: float) -> None:
        """Find the timetable, the fastest moment, and the first time at which the wind fails."""
        points = fibonacci(_SURVEY_POINTS)
        squared_speeds = {}

        def signal(time: float) -> Array:
            try:
                vectors = self.velocity(points, time)
            except WindError as failure:
                if not time:
                    raise
                self._first_failure = failure
                return np.zeros((points.size, 1))
            squared_speeds[time] = np.einsum("ij,ij->i", vectors, vectors).max()
            return vectors.reshape(-1, 1)

        self.timetable = Timetable.of(signal, end)
        self.fastest = max(squared_speeds, key=squared_speeds.__getitem__)

    def _checked(self, given: ArrayLike, points: Array, time: float) -> Array:
        """Tangent vectors. A failure is reported at the first time for which one is known."""
        try:
            return as_tangents(given, points, "The flow's velocity", self._largest)
        except InputError as error:
            first = self._first_failure
            if first and abs(first.time) <= abs(time):
                raise WindError(str(first), first.time) from None
            flaw = _gap(given, points) or str(error)
            raise WindError(
                f"flow: at t = {time:.6g} the wind function fails. {flaw}", time
            ) from None


def _gap(given: ArrayLike, points: Array) -> str:
    """Where the velocity is not finite; empty if something else is wrong with it."""
    try:
        values = np.ma.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        return ""
    if values.shape != points.shape:
        return ""
    is_missing = ~np.isfinite(np.ma.filled(values, np.nan)).all(axis=1)
    if not is_missing.any():
        return ""
    lon, lat = to_lonlat(points[is_missing.argmax()])
    return (
        f"The flow's velocity must be finite, but is NaN, infinite or masked at longitude "
        f"{lon:.4g} and latitude {lat:.4g}. Make it finite everywhere, or end the run sooner."
    )


def _time_argument(function: WindFunction) -> str | None:
    """The name by which the function takes the time; `_SECOND_PLACE`; or None if it takes none."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return _time_argument_by_trial(function)
    parameters = list(signature.parameters.values())
    if not _accepts(signature, None) and _accepts(signature, None, None):
        return _SECOND_PLACE

    fixed = function.keywords if isinstance(function, partial) else {}
    for place, parameter in enumerate(parameters[1:], start=1):
        if parameter.name in fixed or not _is_named_as_time(parameter):
            continue
        if place == 1 and _accepts(signature, None, None):
            return _SECOND_PLACE
        if _accepts(signature, None, **{parameter.name: None}):
            return parameter.name

    if not _accepts(signature, None):
        raise InputError(
            f"flow: a wind function must take (points) or (points, time), not {signature}. Give "
            "its other arguments defaults, or fix them with functools.partial."
        )
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters[:2]):
        return _time_argument_by_trial(function)
    if len(parameters) > 1 and parameters[1].name not in fixed and _may_be_time(parameters[1]):
        name = parameters[1].name
        warnings.warn(
            f"flow: the wind function's argument {name!r} is optional and is not named as a time, "
            "so the wind is taken to be steady. To be sure, give `lambda points, time: ...` or "
            "`lambda points: ...`.",
            stacklevel=2,
        )
    return None


def _accepts(signature: inspect.Signature, /, *arguments: None, **keywords: None) -> bool:
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def _is_named_as_time(parameter: inspect.Parameter) -> bool:
    if parameter.name in _TIME_NAMES:
        return True
    return parameter.name in _OTHER_TIME_NAMES and _may_be_time(parameter)


def _may_be_time(parameter: inspect.Parameter) -> bool:
    """Whether it takes one value, and has a default that a time might have, or none."""
    if parameter.kind is parameter.VAR_KEYWORD:
        return False
    default = parameter.default
    starts_at_zero = isinstance(default, int | float) and default == 0
    return starts_at_zero or default is None or default is parameter.empty


def _time_argument_by_trial(function: WindFunction) -> str | None:
    """For a function whose signature tells nothing, such as a wrapper that takes *args."""
    without_time = _tried(function)
    if without_time is None:
        return _SECOND_PLACE
    at_zero = _tried(function, 0.0)
    if at_zero is None or not np.array_equal(at_zero, without_time):
        return None
    later = _tried(function, 1.0)
    if later is None or not np.array_equal(later, at_zero):
        warnings.warn(
            "flow: the wind function has an optional second argument with no name, which is taken "
            "for the time. To be sure, give `lambda points, time: ...` or `lambda points: ...`.",
            stacklevel=2,
        )
    return _SECOND_PLACE


def _tried(function: WindFunction, *more: float) -> Array | None:
    """What the function gives at a few points, or None if it refuses these arguments."""
    try:
        with _ONE_CALL_AT_A_TIME, np.errstate(all="ignore"):
            return np.array(function(fibonacci(8), *more))
    except (TypeError, ValueError, IndexError, ArithmeticError):
        return None
