"""The transport problem: all of a run that does not depend on the method.

    dq/dt + v . grad q = kappa Laplacian(q) + source - q / lifetime + R(q)

Here q is the mixing ratio of a tracer, and v the velocity of a flow on the unit sphere. The terms
on the right are the `Processes`.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.model._state import State
from spheretrans.model._time_unit import TimeUnit
from spheretrans.model.fields import Field
from spheretrans.model.flows import Flow, SolidBody
from spheretrans.model.processes import DiffusedField, Processes, emission, react
from spheretrans.nodes import areas
from spheretrans.operators.bases import Sites

_PROBES = 8  # evenly spread times at which a flow that varies is examined
_LULL = 1 / 3  # of the top speed; in less wind than this, damping is eased
_PLAIN_NUMBERS = TimeUnit()


class Problem:
    """Tracers on some nodes, to be carried by a flow to some times.

    Parameters
    ----------
    nodes
        Shape (n, 3): distinct points on the unit sphere.
    flow
        The velocity.
    fields
        The initial field of each tracer.
    times
        When the solution is wanted, ascending from 0, in the flow's own unit.
    projected
        For each tracer, whether it starts from the L2 projection of its field on the harmonics
        that the nodes can hold. By default each starts from its values at the nodes.
    unit
        How to show times to the user.
    processes
        What else acts on the tracers. By default nothing does.
    cell_areas
        The `areas`, if they are known already.

    Attributes
    ----------
    areas
        Shape (n,): the area of each node's Voronoi cell, which is its weight in an integral.
    start
        The state at t = 0.
    sites
        The nodes as the global bases see them, in the coordinates of `Flow.upright`. They hold the
        factorisation that all kernels and epsilons on this problem share.
    """

    def __init__(
        self,
        nodes: Array,
        flow: Flow,
        fields: Sequence[Field],
        times: ArrayLike,
        *,
        projected: Sequence[bool] | None = None,
        unit: TimeUnit = _PLAIN_NUMBERS,
        processes: Processes | None = None,
        cell_areas: Array | None = None,
    ) -> None:
        self.nodes = nodes
        self.flow = flow
        self.fields = list(fields)
        self.times = np.asarray(times, float)
        self.unit = unit
        self.processes = processes or Processes.none(len(self.fields))
        self._diffused = [DiffusedField(field) for field in self.fields]
        self.areas = areas(nodes) if cell_areas is None else cell_areas
        self._projected = projected or [False] * len(fields)
        self.start = self._first_state()
        self.sites = Sites(flow.upright(nodes))

    def on(self, nodes: Array, times: ArrayLike, *, sampled: bool = False) -> "Problem":
        """The same on other nodes, and to other times; with no projection if it is `sampled`."""
        other = Problem(
            nodes,
            self.flow,
            self.fields,
            times,
            projected=None if sampled else self._projected,
            unit=self.unit,
            processes=self.processes,
        )
        other.reaction_timetable = self.reaction_timetable
        return other

    @property
    def end(self) -> float:
        """The last of the times."""
        return float(self.times[-1])

    @cached_property
    def sizes(self) -> Array:
        """The largest magnitude of each tracer at the start."""
        return np.abs(self.start.tracers).max(axis=0)

    def speed_at(self, time: float) -> float:
        """The greatest speed at a node, at that time."""
        velocity = self.flow.velocity(self.nodes, time)
        return float(np.linalg.norm(velocity, axis=1).max())

    @cached_property
    def fastest_time(self) -> float:
        """When, among a few times of the run, the flow is at its fastest."""
        if self.flow.steady:
            return 0.0
        probes = np.append(np.linspace(0, self.end, _PROBES), self.flow.fastest)
        return float(max(probes, key=self.speed_at))

    @cached_property
    def top_speed(self) -> float:
        """The greatest speed at a node, at `fastest_time`."""
        return self.speed_at(self.fastest_time)

    def damping_share(self, speed: float) -> float:
        """How much of a damping that suits `top_speed` is needed while the greatest is this."""
        return min(speed / (_LULL * self.top_speed), 1.0) if self.top_speed else 0.0

    @cached_property
    def reaction_timetable(self) -> Timetable:
        """When the rates of the reaction change."""
        chemistry = self.processes.chemistry
        if chemistry is None:
            return Timetable()
        return chemistry.timetable(self.start.tracers, self.nodes, self.end)

    def shapes(self, points: Array) -> Array:
        """All that the flow will carry, a column each: the initial fields, and the sources."""
        emitted = [source(points) for source in self.processes.sources]
        return np.column_stack([self.initial_values(points), *emitted])

    def initial_values(self, points: Array) -> Array:
        """The initial fields at the points, with a column for each tracer."""
        return np.column_stack([field(points) for field in self.fields])

    def is_known(self, time: float) -> bool:
        """Whether a formula gives the exact solution at that time, for every tracer."""
        return bool(self.known(time).all())

    def exact(self, points: Array, time: float) -> Array:
        """The exact tracers at the points, or NaN where no formula gives them."""
        known = self.known(time)
        exact = np.full((len(points), len(self.fields)), np.nan)
        origins = self.flow.origins(points, time) if known.any() else None
        if origins is None:
            return exact
        spreads = self.processes.diffusion.coefficients * time
        for tracer in np.flatnonzero(known):
            if spreads[tracer]:
                exact[:, tracer] = self._diffused[tracer](origins, spreads[tracer])
            else:
                exact[:, tracer] = self.fields[tracer](origins)
        return exact * self.processes.decay.surviving(time)

    def carried(
        self, feet: Array, points: Array, time: float, tolerance: float | None = None
    ) -> Array:
        """The tracers of the parcels that go from these feet at t = 0 to the points at `time`.

        They are NaN for a tracer that diffuses, or that reacts with one that does. The `tolerance`
        is that of `Flow.trace`.
        """
        values = self.along(self.initial_values(feet), feet, points, 0.0, time, tolerance)
        return np.where(self.processes.traceable, values, np.nan)

    def along(
        self,
        values: Array,
        departures: Array,
        arrivals: Array,
        begin: float,
        end: float,
        tolerance: float | None = None,
    ) -> Array:
        """What all processes but diffusion make of the values of parcels, between two times."""
        processes = self.processes
        after = values
        if processes.has_budget:
            emissions = emission(self, arrivals, begin, end, tolerance)
            for (first, last), new in zip(processes.spans(begin, end), emissions, strict=True):
                after = processes.decay.surviving(last - first) * after + new.left
        if processes.chemistry:
            reacted = react(self, values, departures, begin, end, tolerance)
            after = np.where(reacted.changed, reacted.values, after)
        return after

    @cached_property
    def keeps_mass(self) -> bool:
        """Whether the exact solution keeps the mass that results record.

        A user's wind carries no density, so the plain integral is kept only without divergence.
        """
        return self.flow.compressible or not self.flow.divergent

    def fingerprint(self) -> bytes:
        """A digest that changes with the content of any input."""
        digest = hashlib.sha256(self.nodes.tobytes())
        digest.update(self.flow.fingerprint())
        for field in self.fields:
            digest.update(field.fingerprint())
        digest.update(self.processes.fingerprint())
        return digest.digest()

    def known(self, time: float) -> Array:
        """For each tracer, whether a formula gives it at that time."""
        known = np.full(len(self.fields), self.flow.origins(self.nodes[:1], time) is not None)
        if not time:
            return known
        known &= ~self.processes.fed
        is_rigid = isinstance(self.flow, SolidBody)
        spreads = self.processes.diffusion.coefficients * time
        for tracer in np.flatnonzero(known & (spreads > 0)):
            known[tracer] = is_rigid and self._diffused[tracer].is_known(spreads[tracer])
        return known

    def _first_state(self) -> State:
        degree = math.isqrt(len(self.nodes)) - 1
        columns = []
        for field, is_projected in zip(self.fields, self._projected, strict=True):
            if is_projected:
                columns.append(field.projected(self.nodes, degree))
            else:
                columns.append(field(self.nodes))
        density = np.ones(len(self.nodes)) if self.flow.compressible else None
        zeros = np.zeros(len(columns))
        return State(
            tracers=np.column_stack(columns),
            density=density,
            emitted=zeros,
            removed=zeros,
            exchanged=zeros,
            growth=zeros,
        )
