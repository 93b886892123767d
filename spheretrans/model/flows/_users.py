"""A flow that a user gives from Python: an object, or a function."""

import hashlib
import inspect
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.errors import POOR, InputError
from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.geometry import as_tangents, to_lonlat
from spheretrans.model.flows._flow import ModelFlow, WindError, shows_divergence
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
_EXAMINED_TIMES = 8  # at most, at which its divergence or its steadiness is checked
_ONE_CALL_AT_A_TIME = threading.RLock()  # a user's function need not be safe for threads


class Flow(ABC):
    """A wind of your own. Derive from this class, and give an instance as the `flow` of a config.

    A subclass defines `velocity`, and may be a dataclass. It is called from one thread at a time.

    Attributes
    ----------
    steady : bool
        Set it to True if the velocity does not depend on the time. That makes a run faster, and
        lets the global method solve it exactly in time.

    Examples
    --------
    >>> import numpy as np
    >>> import spheretrans as st
    >>> class Carousel(st.Flow):
    ...     steady = True
    ...
    ...     def velocity(self, points, time):
    ...         return np.cross([0, 0, 1], points)
    >>> paths = st.trajectories({"flow": Carousel(), "time": {"end": np.pi / 2}}, [0, 45])
    >>> paths.lon.round(3).values.tolist()
    [[0.0], [90.0]]
    """

    steady: bool = False

    @abstractmethod
    def velocity(self, points: Array, time: float) -> ArrayLike:
        """The velocity at some points.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Unit vectors.
        time : float
            In seconds if the config's times have units. It is negative in a backward run.

        Returns
        -------
        array_like, shape (n, 3)
            Cartesian vectors, tangent to the sphere. They are in m/s if the config's times have
            units, and otherwise in radians per unit of time.
        """


class _Function(Flow):
    """`function(points, time)`, or `function(points)` if it is steady.

    An optional argument gets the time only if its name says so, as `t` and `time` do.
    """

    def __init__(self, function: WindFunction) -> None:
        self._function = function
        self._time_argument = _time_argument(function)
        self.steady = self._time_argument is None

    def velocity(self, points: Array, time: float) -> ArrayLike:
        if self._time_argument is None:
            return self._function(points)
        if self._time_argument == _SECOND_PLACE:
            return self._function(points, time)
        return self._function(points, **{self._time_argument: time})


class UsersFlow(ModelFlow):
    """A user's flow on a sphere of this radius, in a run that ends at that time.

    Its velocities are checked, and its divergence and its fast changes are measured.
    """

    is_users_own = True

    def __init__(self, given: Flow | WindFunction, radius: float, end: float = 0.0) -> None:
        if isinstance(given, Flow):
            _require_interface(given)
            self._own = given
            self._name = f"{type(given).__name__}.velocity"
        else:
            self._own = _Function(given)
            self._name = "the wind function"
        self._radius = radius
        self._first_failure: WindError | None = None
        self._largest = 0.0  # component so far: it shows what is rounding where the wind is calm
        self._digest = b""
        self.steady = bool(self._own.steady)
        if end and not self.steady:
            self.longest_substep = abs(end) / _FEWEST_SUBSTEPS
            self._survey(end)
        elif isinstance(given, Flow):
            self._check_steadiness(end)

    def velocity(self, points: Array, time: float) -> Array:
        return self._own_velocity(points, 0.0 if self.steady else time) / self._radius

    def fingerprint(self) -> bytes:
        return self._digest

    def _own_velocity(self, points: Array, time: float) -> Array:
        time += 0.0  # a backward run starts at -0.0
        with _ONE_CALL_AT_A_TIME:
            vectors = self._checked(self._own.velocity(points.copy(), time), points, time)
            self._largest = max(self._largest, np.abs(vectors).max())
        return vectors

    def _check_steadiness(self, end: float) -> None:
        """Warn if a flow that calls itself steady is not. This also takes its fingerprint."""
        points = fibonacci(_SURVEY_POINTS)
        first = self._own_velocity(points, 0.0)
        self._digest = hashlib.sha256(first.tobytes()).digest()
        for time in end * np.random.default_rng(0).random(_EXAMINED_TIMES):
            if not np.allclose(self._own_velocity(points, time), first, atol=POOR * self._largest):
                warnings.warn(
                    f"flow: {self._name} changes with the time, but steady is True, so the run "
                    "holds the wind of t = 0. To follow the changes, set steady = False.",
                    stacklevel=2,
                )
                return

    @cached_property
    def divergent(self) -> bool:
        moments = self.timetable.moments
        stride = 1 + len(moments) // _EXAMINED_TIMES
        for time in [0.0, self.fastest, *moments[::stride].tolist()]:
            with suppress(WindError):  # which stops the run only when it gets there
                if shows_divergence(self, [time]):
                    return True
        return False

    def _survey(self, end: float) -> None:
        """Find the timetable, the fastest moment, and the first time at which the wind fails."""
        points = fibonacci(_SURVEY_POINTS)
        squared_speeds = {}
        digest = hashlib.sha256()

        def signal(time: float) -> Array:
            try:
                vectors = self.velocity(points, time)
            except WindError as failure:
                if not time:
                    raise
                self._first_failure = failure
                return np.zeros((points.size, 1))
            squared_speeds[time] = np.einsum("ij,ij->i", vectors, vectors).max()
            digest.update(vectors.tobytes())
            return vectors.reshape(-1, 1)

        self.timetable = Timetable.of(signal, end)
        self._digest = digest.digest()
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
            raise WindError(f"flow: at t = {time:.6g} {self._name} fails. {flaw}", time) from None


def _require_interface(flow: Flow) -> None:
    name = type(flow).__name__
    if not isinstance(flow.steady, bool | np.bool_):
        raise InputError(f"flow: {name}.steady must be True or False, not {flow.steady!r:.50}.")
    try:
        signature = inspect.signature(flow.velocity)
    except ValueError:  # it has none, so only a call can tell
        return
    if not _accepts(signature, None, None):
        raise InputError(
            f"flow: {name}.velocity must take (self, points, time), even if it is steady."
        )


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
