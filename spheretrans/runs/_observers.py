"""Observers, which watch a run and make the variables of its result."""

from typing import ClassVar, NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.config import Config
from spheretrans.diagnostics import error_norms, filaments, mixing
from spheretrans.io.results import (
    AS_MASS,
    AS_TRACER,
    AT_NODES,
    SERIES,
    EstimateMethod,
    Quantities,
    Quantity,
    Record,
)
from spheretrans.methods import SLACK, Scheme, Snapshot, fit_plume, within_sign
from spheretrans.model import State, Stations
from spheretrans.nodes import fibonacci
from spheretrans.runs._advice import advice_on_levels
from spheretrans.runs._estimate import ErrorEstimator, reference
from spheretrans.runs._watch import Watch

_DENSE = 8  # points per node for `error_dense`


class Observer:
    """Is shown a run as it goes. It overrides those of these methods that it needs.

    A run that resumes shows the saved states again, but not the steps before its checkpoint. So
    what an observer learns from steps must be in its `memory`.
    """

    variables: ClassVar[Quantities] = {}
    """All that it may put into a result."""

    def see_step(self, snapshot: Snapshot) -> None:
        """Take note of the end of a step. The nodes are in the order of the scheme's space."""

    def record(self, time: float, state: State) -> Record:
        """Its variables at a saved time. The nodes are in the order of the domain."""
        return {}

    def closing(self) -> Record:
        """After the last record: the variables that are found only at the end, whole."""
        return {}

    def trouble(self) -> str:
        """What it has seen go wrong, why, and what to change; empty if nothing."""
        return ""

    def memory(self) -> dict[str, Array]:
        """What a checkpoint must keep for it."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:
        """Take that back, when the run resumes."""


class Verdict(NamedTuple):
    """What the passes of an adaptive run have found of its error.

    Attributes
    ----------
    errors
        Shape (saves, tracers).
    methods
        For each tracer, the `EstimateMethod` that served where no formula did.
    shortfall
        Why the tolerance was not met, and what to change; empty if it was.
    """

    errors: Array
    methods: Array
    shortfall: str


class Recorder(Observer):
    """The tracers with their masses and errors. It also watches them for `trouble`."""

    variables: ClassVar[Quantities] = AT_NODES | {
        "tracer_min": Quantity("least value of the tracer at a node", SERIES, AS_TRACER),
        "tracer_max": Quantity("greatest value of the tracer at a node", SERIES, AS_TRACER),
        "mass": Quantity("integral of the tracer over the area", SERIES, AS_MASS),
        "mass_emitted": Quantity(
            "mass that the sources have added since the start", SERIES, AS_MASS
        ),
        "mass_removed": Quantity(
            "mass that has decayed or settled since the start", SERIES, AS_MASS
        ),
        "mass_exported": Quantity("mass that has left the region since the start", SERIES, AS_MASS),
        "error_max": Quantity("largest absolute error at a node", SERIES, AS_TRACER),
        "error_l1": Quantity("relative l1 error", SERIES),
        "error_l2": Quantity("relative l2 error", SERIES),
        "error_linf": Quantity("relative maximum error", SERIES),
        "error_dense": Quantity(
            "largest absolute error of the interpolant, on a finer set of points", SERIES, AS_TRACER
        ),
        "error_estimate": Quantity(
            "relative l2 error, estimated where no formula gives it", SERIES
        ),
        "error_method": Quantity(
            "what error_estimate was found from; a coarser run gives a rough one",
            SERIES,
            units=None,
            comment=", ".join(f"{each.value}: {each.name.lower()}" for each in EstimateMethod),
        ),
    }

    def __init__(self, scheme: Scheme, config: Config, verdict: Verdict | None = None) -> None:
        self._scheme = scheme
        self._verdict = verdict
        self._config = config
        self._too_few_levels = ""
        self._problem = scheme.problem
        self._output = config.output
        self._exposure = config.exposure
        self._dense_points = None
        if config.output.dense_error:
            points = fibonacci(_DENSE * scheme.problem.domain.count)
            region = scheme.problem.flow.region
            self._dense_points = _places(scheme, points[region.holds(points)] if region else points)
        self._watch = Watch(scheme, config)
        self._estimator = ErrorEstimator(scheme, sharp=config.output.reference and not verdict)
        self._errors: list[Array] = []

    def record(self, time: float, state: State) -> Record:
        measures = self._measure(time, state)
        self._watch.see_state(time, state)
        if not self._verdict:
            self._watch.see_error(time, measures["error_l2"])
        if not self._verdict or self._problem.levels:
            self._estimator.offer(len(self._errors), state.tracers, np.isnan(measures["error_max"]))
        self._errors.append(measures["error_l2"])
        if len(self._problem.tracers) == 1:  # one tracer has no dimension for the species
            return {name: values[0] for name, values in measures.items()}
        return measures

    def closing(self) -> Record:
        estimates = np.array(self._errors)
        is_unknown = np.isnan(estimates)
        for save, found in self._estimator.errors().items():
            estimates[save], highest = np.where(is_unknown[save], found, estimates[save])
            if not self._verdict:
                self._watch.see_error(self._problem.times[save], estimates[save], highest)
        has_settled = [
            self._watch.has_settled(time) for time in self._problem.times[: len(estimates)]
        ]
        estimates[np.array(has_settled)] = np.nan
        if self._verdict:
            estimates = self._with_verdict(self._verdict.errors[: len(estimates)], estimates)
        variables = {"error_estimate": estimates}
        if not self._problem.processes.traceable.all():
            methods = self._verdict.methods if self._verdict else self._estimator.methods()
            methods = np.where(is_unknown, methods, EstimateMethod.EXACT_SOLUTION)
            variables["error_method"] = np.where(np.isnan(estimates), np.nan, methods)
        if len(self._problem.tracers) == 1:
            return {name: values[:, 0] for name, values in variables.items()}
        return variables

    def trouble(self) -> str:
        shortfall = self._verdict.shortfall if self._verdict else ""
        return " ".join(filter(None, [shortfall or self._watch.trouble(), self._too_few_levels]))

    def _with_verdict(self, of_passes: Array, found: Array) -> Array:
        """The errors of an adaptive run. Its passes see none of that which the levels cause.

        What was `found` is the whole error at the nodes of a tracer that is traceable, and of any
        other that of the levels alone.
        """
        problem = self._problem
        if not problem.levels:
            return of_passes
        assert problem.tolerance
        is_gone = np.array([self._watch.is_gone(time) for time in problem.times[: len(found)]])
        found = np.where(is_gone, np.nan, found)
        is_larger = found > np.fmax(of_passes, problem.tolerance)
        if is_larger.any():
            self._too_few_levels = advice_on_levels(self._config, found[is_larger].max())
        whole = np.where(problem.processes.traceable, found, np.hypot(found, of_passes))
        return np.fmax(whole, of_passes)

    def _exact(self, points: Array, time: float) -> Array:
        if self._output.reference:
            return reference(self._problem, points, time)
        return self._problem.exact(points, time)

    def _measure(self, time: float, state: State) -> Record:
        """Each variable has the tracers along its first dimension."""
        domain = self._problem.domain
        exact = self._exact(domain.places, time)
        error = state.tracers - exact
        inside = domain.inside if domain.region else slice(None)
        record = self._fields(state, exact, error) if self._output.fields else {}
        record["tracer_min"] = state.tracers[inside].min(axis=0)
        record["tracer_max"] = state.tracers[inside].max(axis=0)
        record |= self._masses(state)
        record |= error_norms(error[inside], exact[inside], domain.volumes[inside])
        if self._dense_points is not None:
            between = self._scheme.interpolator.fit(state.tracers)(self._dense_points)
            dense_error = between - self._exact(self._dense_points, time)
            record["error_dense"] = np.abs(dense_error).max(axis=0, initial=0.0)
        return record

    def _fields(self, state: State, exact: Array, error: Array) -> Record:
        problem = self._problem
        domain = problem.domain
        fields = {"tracer": state.tracers, "exact": exact, "error": error}
        if self._exposure and state.exposure is not None:
            fields[self._exposure] = state.exposure
        if domain.levels:
            scales = np.array([tracer.units.column_scale for tracer in problem.tracers])
            fields["column"] = state.tracers
            for name, values in fields.items():
                if "level" in AT_NODES[name].dimensions:
                    fields[name] = domain.by_level(values)
                else:
                    fields[name] = scales * domain.column_means(values)
        is_inside = domain.inside[: domain.count]
        return {
            name: np.where(is_inside, np.moveaxis(values, -1, 0), np.nan)
            for name, values in fields.items()
        }

    def _masses(self, state: State) -> Record:
        problem = self._problem
        integrals: dict[str, Array | float] = {"mass": problem.balance().masses(state)}
        if problem.processes.has_budget:
            integrals["mass_emitted"] = state.budget.emitted
            integrals["mass_removed"] = state.budget.removed
        if problem.flow.region:
            integrals["mass_exported"] = state.budget.exported
        scales = np.array([tracer.units.mass_scale for tracer in problem.tracers])
        return {name: scales * integral for name, integral in integrals.items()}


class Readings(Observer):
    """The tracers at the stations, if the problem has any."""

    variables: ClassVar[Quantities] = {
        "station_tracer": Quantity(
            "tracer at the station", ("station_time", "species", "level", "station"), AS_TRACER
        )
    }

    def __init__(self, scheme: Scheme) -> None:
        self._problem = problem = scheme.problem
        self._space = scheme.space
        stations = problem.stations or Stations(np.empty((0, 3)), np.empty(0))
        self._points = _places(scheme, stations.points)
        self._values = np.full(
            (len(stations.times), len(problem.tracers), len(self._points)), np.nan
        )
        self._done = 0
        self.see_step(Snapshot(0.0, problem.start.reordered(self._space.order), steps=0))

    def see_step(self, snapshot: Snapshot) -> None:
        times = self._problem.station_times
        stop = int(np.searchsorted(times, snapshot.time * (1 + SLACK), side="right"))
        for index in range(self._done, stop):
            self._values[index] = self._read(snapshot, float(times[index])).T
        self._done = stop

    def closing(self) -> Record:
        if not self._problem.stations:
            return {}
        values: Array = self._values
        if self._problem.levels:
            values = values.reshape(*values.shape[:2], self._problem.levels.count, -1)
        is_alone = len(self._problem.tracers) == 1
        return {"station_tracer": values[:, 0] if is_alone else values}

    def memory(self) -> dict[str, Array]:
        return {"values": self._values[: self._done]}

    def recall(self, memory: dict[str, Array]) -> None:
        self._done = len(memory["values"])
        self._values[: self._done] = memory["values"]

    def _read(self, snapshot: Snapshot, time: float) -> Array:
        state = snapshot.state
        if time < snapshot.time * (1 - SLACK):
            course = next(each for each in state.courses if time <= each.end)
            values = course.at(self._points, time)
        else:
            fit = fit_plume(self._space, state.tracers)
            values = within_sign(fit.at(self._space.locate(self._points)), state)
        return values + self._problem.young_tracers(self._points, time)


class Shapes(Observer):
    """The diagnostics of the cosine bells, and of their correlated tracer, if the run has them."""

    variables: ClassVar[Quantities] = {
        "threshold": Quantity("level of the cosine bells", ("threshold",)),
        "filaments": Quantity(
            "area at or above the threshold, in percent of that at the start", ("time", "threshold")
        ),
        "mixing_real": Quantity("real mixing", ("time",)),
        "mixing_unmixing": Quantity("range-preserving unmixing", ("time",)),
        "mixing_overshoot": Quantity("overshooting", ("time",)),
    }

    def __init__(self, scheme: Scheme, config: Config) -> None:
        self._problem = scheme.problem
        self._kinds = [section.kind for section in config.initial]

    def record(self, time: float, state: State) -> Record:
        if "cosine-bells" not in self._kinds:
            return {}
        areas = self._problem.domain.volumes
        column = self._kinds.index("cosine-bells")
        bells = state.tracers[:, column]
        record = {"filaments": filaments(bells, self._problem.start.tracers[:, column], areas)}
        if "correlated" in self._kinds:
            record |= mixing(bells, state.tracers[:, self._kinds.index("correlated")], areas)
        return record


class Rounding(Observer):
    """The worst rounding error of the space, which on stencils changes with each step."""

    def __init__(self, scheme: Scheme) -> None:
        self._space = scheme.space
        self._before_checkpoint = 0.0

    def _worst(self) -> Array:
        """A space keeps its own worst, but knows nothing of the steps before a checkpoint."""
        return np.array(max(self._before_checkpoint, self._space.accuracy))

    def closing(self) -> Record:
        return {"accuracy": self._worst()}

    def memory(self) -> dict[str, Array]:
        return {"worst": self._worst()}

    def recall(self, memory: dict[str, Array]) -> None:
        self._before_checkpoint = float(memory["worst"])


def _places(scheme: Scheme, points: Array) -> Array:
    levels = scheme.problem.levels
    return levels.places(points) if levels else points


VARIABLES = {**Recorder.variables, **Readings.variables, **Shapes.variables}
"""Those that the result of a config may have, beside the ones that any result has."""
