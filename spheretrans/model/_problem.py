"""The transport problem: all of a run that does not depend on the method.

    dq/dt + v . grad q = kappa Laplacian(q) + source - q / lifetime + R(q)

Here q is the mixing ratio of a tracer, and v the velocity of a flow on the unit sphere. For a
concentration, div(q v) stands in place of v . grad q. The terms on the right are the `Processes`.
On levels the flow moves tracers up and down too, and they may settle and diffuse vertically. A
`Problem` knows nothing of nodes. Put on a `Domain`, it becomes the `DiscreteProblem` that a method
solves.

The adjoint of the equation of a concentration is that of a mixing ratio in the reversed flow. So a
receptor is an ordinary problem.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.model._domain import Domain
from spheretrans.model._state import Balance, Budget, State
from spheretrans.model._terms import Exposure, Stations, TimeUnit, Tracer
from spheretrans.model.fields import Bell
from spheretrans.model.flows import ModelFlow
from spheretrans.model.processes import (
    Chemistry,
    Column,
    Decay,
    DiffusedField,
    Paths,
    Processes,
    Source,
    YoungPlume,
)
from spheretrans.nodes import FINEST_SPACING
from spheretrans.vertical import Levels

_PROBES = 8  # evenly spread times at which a flow that varies is examined
_SPEED_PLACES = 100_000
_TIGHTEST = 1e-11  # tolerance of a trajectory that rounding leaves room for
_POINT_SPACINGS = 3.0  # in the radius of the bell for a point. Its deviation is then about one
_CORE_SHARE = 1.5  # see `_finest_width`


@dataclass(eq=False)
class Problem:
    """Tracers that a flow is to carry to some times.

    Attributes
    ----------
    times
        When the solution is wanted, ascending from 0, in the flow's own unit.
    unit
        How to show times to the user.
    tolerance
        The relative l2 error that is asked for, if the nodes are made to meet one.
    levels
        Between the lids of the flow, if it has any. All points are then places.
    is_adjoint
        Whether the tracer is the response of a receptor.
    processes
        The sources and the chemistry, with all that the tracers do by themselves.
    """

    flow: ModelFlow
    tracers: Sequence[Tracer]
    times: Array
    unit: TimeUnit = field(default_factory=TimeUnit)
    sources: Sequence[Source] = ()
    chemistry: Chemistry | None = None
    tolerance: float | None = None
    exposure: Exposure | None = None
    stations: Stations | None = None
    levels: Levels | None = None
    is_adjoint: bool = False

    def __post_init__(self) -> None:
        self.times = np.asarray(self.times, float)
        diffusivities = np.array([tracer.diffusivity for tracer in self.tracers], float)
        decay = Decay(np.array([tracer.decay_rate for tracer in self.tracers], float))
        self.are_concentrations = np.array([tracer.is_concentration for tracer in self.tracers])
        squeezed = self.are_concentrations & (self.are_concentrations.any() and self.flow.divergent)
        columns = {
            index: Column(
                self.levels, each.settling_speed, each.vertical_diffusivity, self.is_adjoint
            )
            for index, each in enumerate(self.tracers)
            if self.levels and (each.settling_speed or each.vertical_diffusivity)
        }
        self.processes = Processes(
            diffusivities, decay, squeezed, self.sources, self.chemistry, columns
        )
        self._diffused = [DiffusedField(tracer.start) for tracer in self.tracers]

    def on(self, domain: Domain) -> "DiscreteProblem":
        """The problem on these nodes. A point source becomes as small as they resolve."""
        own = {each.name: getattr(self, each.name) for each in fields(Problem)}
        own["sources"] = [
            each.with_radius(_POINT_SPACINGS * domain.spacing_at(each.center))
            if each.is_point
            else each
            for each in self.sources
        ]
        return DiscreteProblem(**own, domain=domain)

    @property
    def end(self) -> float:
        """The last of the times."""
        return float(self.times[-1])

    @property
    def only_rotates(self) -> bool:
        """Whether the tracers are turned as a solid body, and nothing else happens to them."""
        return self.flow.rigid and self.end > 0 and not self.processes

    @property
    def station_times(self) -> Array:
        """Those of any stations, up to the end."""
        times = self.stations.times if self.stations else np.empty(0)
        return times[times <= self.end]

    @property
    def is_watched(self) -> bool:
        """Whether the tracers are wanted between the saved times too."""
        return bool(self.exposure or self.stations)

    @property
    def keeps_mass(self) -> Array:
        """For each tracer, whether the flow keeps the mass that results record, but for export.

        A user's wind carries no density, so there a mixing ratio does so only without divergence.
        """
        flow = self.flow
        return flow.is_closed & (
            self.are_concentrations | (flow.compressible or not flow.divergent)
        )

    @property
    def may_leave(self) -> Array:
        """For each tracer, whether it can pass the edge of a region, or fall out."""
        return self.processes.settling | bool(self.flow.region)

    @property
    def fall_time(self) -> float:
        """The least in which a tracer falls through a layer that it starts in, or is emitted in.

        Only those count that have sources, or whose deposit or footprint is wanted.
        """
        if not self.levels:
            return math.inf
        layers = [(source.tracer, source.layer) for source in self.sources]
        if self.exposure:
            layers += [(index, tracer.layer) for index, tracer in enumerate(self.tracers)]
        times = [
            self.levels.thickness(layer) / self.tracers[index].settling_speed
            for index, layer in layers
            if self.tracers[index].settling_speed
        ]
        return min(times, default=math.inf)

    def initial_values(self, points: Array) -> Array:
        """The initial fields at the points, with a column for each tracer."""
        return np.column_stack([each.start.at(points, each.layer) for each in self.tracers])

    def shapes(self, points: Array) -> Array:
        """All that the flow will carry, a column each: the initial fields, and the sources."""
        emitted = [source(points) for source in self.sources]
        return np.column_stack([self.initial_values(points), *emitted])

    def known(self, time: float) -> Array:
        """For each tracer, whether a formula gives it at that time."""
        any_point = np.array([[1.0, 0.0, 0.0]])
        if self.levels:
            any_point = self.levels.places(any_point)
        known = np.full(len(self.tracers), self.flow.origins(any_point, time) is not None)
        if not time:
            return known
        known &= ~self.processes.fed
        known[list(self.processes.columns)] = False
        if self.flow.region:
            return np.zeros_like(known)
        spreads = self.processes.diffusivities * time
        for tracer in np.flatnonzero(known & (spreads > 0)).tolist():
            is_turned = self.flow.rigid and not self.tracers[tracer].start.has_levels
            known[tracer] = is_turned and self._diffused[tracer].is_known(spreads[tracer])
        return known

    def exact(self, points: Array, time: float) -> Array:
        """The exact tracers at the points, or NaN where no formula gives them."""
        known = self.known(time)
        exact = np.full((len(points), len(self.tracers)), np.nan)
        origins = self.flow.origins(points, time) if known.any() else None
        if origins is None:
            return exact
        spreads = self.processes.diffusivities * time
        for tracer in np.flatnonzero(known).tolist():
            layer = self.tracers[tracer].layer
            if spreads[tracer]:
                profile = layer(origins[:, 3]) if layer else 1.0
                exact[:, tracer] = profile * self._diffused[tracer](origins[:, :3], spreads[tracer])
            else:
                exact[:, tracer] = self.tracers[tracer].start.at(origins, layer)
        # The one divergent flow with a formula has it only where all parcels are back, unsqueezed.
        return exact * self.processes.decay.surviving(time)


@dataclass(eq=False, kw_only=True)
class DiscreteProblem(Problem):
    """A problem on the nodes of a domain.

    Attributes
    ----------
    start
        The state at t = 0.
    sites
        As `Domain.sites`, in the coordinates of `ModelFlow.upright`.
    """

    domain: Domain

    def __post_init__(self) -> None:
        super().__post_init__()
        self.domain = self.domain.within(self.flow.region, self.levels)
        self.start = self._first_state()
        self.sites = self.domain.sites(self.flow.upright(self.domain.nodes))

    def moved(self, domain: Domain, times: Array, **changes: Any) -> "DiscreteProblem":
        """The same on another domain and to other times, with any other changes."""
        other = replace(self, domain=domain, times=times, **changes)
        other.reaction_timetable = self.reaction_timetable
        return other

    def aside(self, domain: Domain, times: Array, *, sampled: bool = False) -> "DiscreteProblem":
        """That of a run which is only compared with this one's; with no projection if `sampled`.

        It takes the levels of the domain.
        """
        tracers = self.tracers
        if sampled:
            tracers = [replace(tracer, projected=False) for tracer in tracers]
        unwatched = {"exposure": None, "stations": None}
        return self.moved(domain, times, tracers=tracers, levels=domain.levels, **unwatched)

    def balance(self, order: Array | slice = slice(None)) -> Balance:
        """Weighs states whose nodes are in this order."""
        return Balance(self.domain.weights[order], self.are_concentrations)

    def emitted_rate(self, source: Source) -> float:
        """The integral of a source's rate: exact, if it was scaled to one, or else by the nodes.

        A bell counts whole, and any other field within the region.
        """
        if source.total is not None:
            return source.total
        weights = self.domain.volumes if isinstance(source.field, Bell) else self.domain.weights
        return float(weights @ source(self.domain.places))

    @lazy_property
    def sizes(self) -> Array:
        """The largest magnitude of each tracer at the start."""
        return np.abs(self.start.tracers).max(axis=0)

    def speed_at(self, time: float) -> float:
        """The greatest speed along the sphere at a node, at that time."""
        places = self.domain.places
        if self.levels:  # a share of the nodes on each level shows as much
            places = places[:: math.ceil(len(places) / _SPEED_PLACES)]
        velocity = self.flow.velocity(places, time)[:, :3]
        return math.sqrt(np.einsum("ij,ij->i", velocity, velocity).max())

    @lazy_property
    def fastest_time(self) -> float:
        """When, among a few times of the run, the flow is at its fastest."""
        if self.flow.steady:
            return 0.0
        probes = np.append(np.linspace(0, self.end, _PROBES), self.flow.fastest)
        return float(max(probes, key=self.speed_at))

    @lazy_property
    def top_speed(self) -> float:
        """The greatest speed at a node, at `fastest_time`."""
        return self.speed_at(self.fastest_time)

    @lazy_property
    def path_tolerance(self) -> float:
        """That of `ModelFlow.trace` in a step.

        The nodes that meet a tolerance are spaced as finely as the tracer varies. So a parcel
        may in all go astray by that share of their spacing.
        """
        usual = self.flow.forward.usual_tolerance
        if not self.tolerance:
            return usual
        distance = max(self.top_speed * self.end, self.domain.spacing)
        return min(usual, max(self.tolerance * self.domain.spacing / distance, _TIGHTEST))

    @lazy_property
    def reaction_timetable(self) -> Timetable:
        """When the rates of the reaction change."""
        if self.chemistry is None:
            return Timetable()
        return self.chemistry.timetable(self.start.tracers, self.domain.places, self.end)

    @lazy_property
    def parcel_flow(self) -> ModelFlow:
        """The flow, which gives the density if a tracer needs it."""
        return self.flow.with_density() if self.processes.squeezed.any() else self.flow

    @lazy_property
    def paths(self) -> Paths:
        """Integrates the processes along trajectories, as finely as these nodes need."""
        sources = [source.outlined(self.domain, self.tolerance) for source in self.sources]
        return Paths(
            flow=self.parcel_flow,
            processes=replace(self.processes, sources=sources),
            end=self.end,
            top_speed=self.top_speed,
            reaction_timetable=self.reaction_timetable,
        )

    @lazy_property
    def young_plumes(self) -> list[YoungPlume]:
        """Those of the sources that make puffs. No state holds them."""
        return [
            YoungPlume(
                source=source,
                flow=self.flow.continued(),
                diffusivity=self.tracers[source.tracer].diffusivity,
                decay_rate=self.tracers[source.tracer].decay_rate,
                end=self.end,
                finest=self._finest_width(source),
                tolerance=self.path_tolerance,
            )
            for source in self.sources
            if source.puff_age and source.duration(0.0, self.end)
        ]

    def young_tracers(self, points: Array, time: float, *, blurred: bool = False) -> Array:
        """What those add to each tracer at the points; if `blurred`, as the nodes could hold it."""
        tracers = np.zeros((len(points), len(self.tracers)))
        for plume in self.young_plumes:
            puffs = plume.young(time).blurred(plume.last_width if blurred else 0.0)
            tracers[:, plume.source.tracer] += puffs.at(points)
        return tracers

    def young_exposures(
        self, points: Array, times: Array, *, blurred: bool = False
    ) -> Iterator[Array]:
        """What they add to the exposure at the points, by each of some times from 0 on."""
        assert self.exposure
        integrals = np.zeros((len(points), len(self.tracers)))
        for begin, end in pairwise([0.0, *times.tolist()]):
            for plume in self.young_plumes:
                puffs = plume.exposure(begin, end).blurred(plume.last_width if blurred else 0.0)
                integrals[:, plume.source.tracer] += puffs.at(points)
            yield self.exposure.factors * integrals

    def carried(self, points: Array, time: float, tolerance: float | None = None) -> Array:
        """The tracers of the parcels that reach the points at `time`, by their paths from t = 0.

        They are NaN for a tracer that strays, or that reacts with one that does. The `tolerance`
        is that of `ModelFlow.trace`.
        """
        back = self.paths.back(points, 0.0, time, tolerance)
        first_values = self.initial_values(back.places)
        values = self.paths.along(first_values, back, points, 0.0, time, tolerance)
        return np.where(self.processes.traceable, values, np.nan)

    def fingerprint(self) -> bytes:
        """A digest that changes with the content of any input."""
        digest = hashlib.sha256(self.domain.nodes.tobytes())
        digest.update(self.flow.fingerprint())
        for tracer in self.tracers:
            digest.update(tracer.start.fingerprint())
        digest.update(self.processes.fingerprint())
        return digest.digest()

    def _finest_width(self, source: Source) -> float:
        """That to which a point may be blurred, for an l2 error of about a third of the tolerance.

        Near the point the field is Q / (2 pi kappa) times a logarithm, so a blur of the width s
        errs by about Q s / (5 kappa). After the time t, the norm is Q t over the root of the area.
        """
        assert self.tolerance
        tracer = self.tracers[source.tracer]
        begin = max(source.begin, 0.0)
        length = self.times[self.times > begin].min() - begin
        if tracer.decay_rate:
            length = min(length, 1 / tracer.decay_rate)
        variance = tracer.diffusivity * length
        swept = 2 * math.sqrt(math.pi * variance) * self.top_speed * length
        area = 4 * math.pi * variance + swept
        return max(_CORE_SHARE * self.tolerance * variance / math.sqrt(area), 2 * FINEST_SPACING)

    def _first_state(self) -> State:
        nodes = self.domain.places
        degree = math.isqrt(len(nodes)) - 1
        columns = []
        for tracer in self.tracers:
            if tracer.projected:
                columns.append(tracer.start.projected(nodes, degree))
            else:
                columns.append(tracer.start.at(nodes, tracer.layer))
        zeros = np.zeros(len(columns))
        return State(
            tracers=np.column_stack(columns),
            density=np.ones(len(nodes)) if self.flow.compressible else None,
            budget=Budget(zeros, zeros, zeros, zeros),
            added_size=zeros,
            exposure=np.zeros((len(nodes), len(columns))) if self.exposure else None,
        )
