"""What a run needs to know of a flow; and any flow run backward, or stacked on levels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.geometry import normalize, tangents
from spheretrans.model.flows._region import Region
from spheretrans.model.flows._tracing import Integrator, Rates, Traced, subdivided
from spheretrans.nodes import fibonacci
from spheretrans.vertical import with_pressures

PERIOD_IN_DAYS = 12
"""What one period of a test flow stands for, as is the custom."""

TOLERANCE = 1e-7
"""The default of `ModelFlow.trace` in a smooth flow. The true error is about a tenth of it."""

_REACH = 0.04  # radians at a typical speed in a first substep; most parcels then meet TOLERANCE
_SPEED_POINTS = 64  # at which that speed is measured,
_SPEED_TIMES = 3  # at so many times

_DIVERGENCE_POINTS = 500  # at which the divergence of a user's wind is measured
_REGION_POINTS = 8000  # in the circle about a region, of which a narrow one holds few
_NUDGE = 1e-4  # radians, for central differences
# The divergence over the whole gradient of the velocity, as root mean squares. One level of a real
# wind has 0.1 or more; a smooth wind without divergence, interpolated from a grid, 1e-3 or less.
_NEGLIGIBLE = 3e-3
_TRAITS = (
    *("steady", "compressible", "rigid", "lids", "is_closed", "is_users_own", "period", "epoch"),
    *("fastest", "usual_tolerance", "reference_tolerance", "timetable"),
)


class WindError(InputError):
    """A user's wind has no proper velocity at this `time`, which is negative in a backward run."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


@dataclass(frozen=True)
class ModelFlow(ABC):
    """A velocity field on the unit sphere, with all that the methods ask of it.

    A new test flow need only define `velocity`. What a user gives is wrapped in a `UsersFlow`.
    """

    steady = True
    compressible = False
    """Whether `trace` gives the density. The fluid of a run then has one too."""
    rigid = False
    """Whether it is a solid-body rotation, which commutes with diffusion."""
    lids = cast("tuple[float, float] | None", None)  # an annotation would make it a field
    """The pressures of its top and its bottom, if it is three-dimensional.

    Its points are then places, which have a pressure too, and its velocities end with omega.
    """
    is_closed = True
    """Whether no air passes the lids, and omega fits the wind."""

    is_users_own = False
    """Whether it keeps the user's own time. A test flow has a `period` instead."""

    period = 2 * math.pi
    """The time that stands for `PERIOD_IN_DAYS` in a run whose times have units."""
    epoch = "2000-01-01 00:00:00", "standard"
    """The date and the calendar of t = 0 in such a run."""
    fastest = 0.0
    """A time at which the flow is at its fastest."""
    usual_tolerance = TOLERANCE
    """The default of `trace`."""
    reference_tolerance = 1e-8
    """The tolerance of `trace` for trajectories that are to stand for the exact ones."""
    longest_substep = math.inf
    """Of a trajectory, so that it sees a gust in one small place."""
    timetable = Timetable()
    """The moments at which to cut a step, so that it passes over no short spell and no jump."""

    @abstractmethod
    def velocity(self, points: Array, time: float) -> Array:
        """Tangent vectors, of shape (n, 3), at points of that shape."""

    def divergence(self, points: Array, time: float) -> Array:
        """That of the velocity along the sphere. This general form takes central differences."""
        return _slopes(self, points, time)[0]

    @property
    def region(self) -> Region | None:
        """Where the wind is known, unless that is everywhere. Parcels stop at its edge."""
        return None

    @property
    def may_be_exact(self) -> bool:
        """Whether one matrix serves all times: it is steady, and has no edge."""
        return self.steady and not self.region

    def continued(self) -> "ModelFlow":
        """The same flow, in which parcels go on beyond the region in a wind that is made up."""
        return self

    def with_density(self) -> "ModelFlow":
        """The same flow, whose `trace` gives the density if that can change."""
        if self.compressible or not self.divergent:
            return self
        return self._but(compressible=True)

    def between(self, top: float, bottom: float) -> "ModelFlow":
        """The flow between these lids. One that has none is the same at all pressures."""
        return Stacked(self, (top, bottom))

    def _but(self, **changes: Any) -> Self:
        """A twin that shares all else, such as the slices that have been read."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **changes)
        return twin

    @property
    def divergent(self) -> bool:
        """Whether the flow changes areas, so that the plain integral of a tracer is not kept."""
        return self.compressible

    @property
    def forward(self) -> "ModelFlow":
        """The flow that this one runs backward, or else itself."""
        return self

    def reversed(self) -> "ModelFlow":
        """The flow whose time t is this one's time -t."""
        return Reversed(self)

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        """Where the parcels that are at the points at time `begin` are at time `end`.

        Either time may be the later. `tolerance` is the error allowed, in radians for each radian
        travelled; the default suits the flow. This general form calls `velocity` from one thread.
        """
        tolerance = tolerance or TOLERANCE
        probes = fibonacci(_SPEED_POINTS)
        times = np.linspace(begin, end, 1 if self.steady else _SPEED_TIMES).tolist()
        squares = [np.sum(self.velocity(probes, time) ** 2) for time in times]
        speed = math.sqrt(max(squares) / _SPEED_POINTS)
        integrator = Integrator(
            rates_at=self._rates_at,
            speed=speed,
            tolerance=tolerance,
            compressible=self.compressible,
            threaded=False,
            region=self.region,
        )
        longest = min(first_substep(speed, tolerance), self.longest_substep)
        moments = subdivided(np.array([begin, end], float), longest).tolist()
        return integrator.trace(points, np.array(self.timetable.cut(moments)))

    def origins(self, points: Array, time: float) -> Array | None:
        """Where the parcels at these points were at time 0, if the test case publishes that."""
        return points if time == 0 else None

    def upright(self, vectors: Array) -> Array:
        """Points or vectors, turned into the coordinates that suit the flow best."""
        return vectors

    def fingerprint(self) -> bytes:
        """Changes with any data that the config does not show."""
        return b""

    def _rates_at(self, time: float, count: int) -> Rates:
        def rates(parcels: Array, out: Array) -> None:
            points = np.ascontiguousarray(parcels[:3].T)
            out[:3] = self.velocity(points, time).T
            if self.compressible:
                out[3] = -self.divergence(points, time)

        return rates


class _Wrapper(ModelFlow):
    """A flow that is like another in all that it does not override."""

    def __init__(self, flow: ModelFlow) -> None:
        self._flow = flow
        vars(self).update({name: getattr(flow, name) for name in _TRAITS})

    @property
    def divergent(self) -> bool:
        return self._flow.divergent

    @property
    def region(self) -> Region | None:
        return self._flow.region

    def continued(self) -> ModelFlow:
        return self._but(_flow=self._flow.continued())

    def with_density(self) -> ModelFlow:
        flow = self._flow.with_density()
        return self._but(_flow=flow, compressible=flow.compressible)

    def fingerprint(self) -> bytes:
        return self._flow.fingerprint()


class Stacked(_Wrapper):
    """The same wind at all pressures between two lids, and no vertical motion."""

    def __init__(self, flow: ModelFlow, lids: tuple[float, float]) -> None:
        super().__init__(flow)
        self.lids = lids

    def velocity(self, points: Array, time: float) -> Array:
        return np.pad(self._flow.velocity(_horizontal(points), time), [(0, 0), (0, 1)])

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        traced = self._flow.trace(_horizontal(points), begin, end, tolerance)
        return traced._replace(places=with_pressures(traced.places, points))

    def origins(self, points: Array, time: float) -> Array | None:
        origins = self._flow.origins(_horizontal(points), time)
        return None if origins is None else with_pressures(origins, points)


def _horizontal(places: Array) -> Array:
    return np.ascontiguousarray(places[:, :3])


class Reversed(_Wrapper):
    """A flow run backward: its velocity at time t is minus the other's at time -t."""

    def __init__(self, flow: ModelFlow) -> None:
        super().__init__(flow)
        self.fastest = -flow.fastest
        self.timetable = flow.timetable.mirrored()

    def velocity(self, points: Array, time: float) -> Array:
        return -self._flow.velocity(points, -time)

    def divergence(self, points: Array, time: float) -> Array:
        return -self._flow.divergence(points, -time)

    @property
    def forward(self) -> ModelFlow:
        return self._flow

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        traced = self._flow.trace(points, -begin, -end, tolerance)
        if traced.left_at is None:
            return traced
        return traced._replace(left_at=-traced.left_at)

    def origins(self, points: Array, time: float) -> Array | None:
        return self._flow.origins(points, -time)

    def upright(self, vectors: Array) -> Array:
        return self._flow.upright(vectors)


def first_substep(speed: float, tolerance: float) -> float:
    """The substep to try in a smooth flow. The error for each radian goes as its fourth power."""
    if not speed:
        return math.inf
    return _REACH * (tolerance / TOLERANCE) ** (1 / 4) / speed


def shows_divergence(flow: ModelFlow, times: Iterable[float], region: Region | None = None) -> bool:
    """Whether central differences find more than a negligible divergence at one of the times."""
    points = fibonacci(_DIVERGENCE_POINTS)
    if region:
        points = region.sample(_REGION_POINTS)
        depths = region.depth(points)
        points = points[depths >= min(_NUDGE, depths.max(initial=0) / 2)]
    for time in times:
        divergence, squared_gradient = _slopes(flow, points, time)
        if np.sum(divergence**2) > _NEGLIGIBLE**2 * squared_gradient:
            return True
    return False


def _slopes(flow: ModelFlow, points: Array, time: float) -> tuple[Array, float]:
    """The divergence at the points, and the sum over them of the velocity's squared gradient."""
    divergence = np.zeros(len(points))
    squared_gradient = 0.0
    for direction in tangents(points):
        ahead = flow.velocity(normalize(points + _NUDGE * direction), time)
        behind = flow.velocity(normalize(points - _NUDGE * direction), time)
        slope = (ahead - behind) / (2 * _NUDGE)
        divergence += np.einsum("ij,ij->i", slope, direction)
        squared_gradient += np.sum(slope**2)
    return divergence, squared_gradient
