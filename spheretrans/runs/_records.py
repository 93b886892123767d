"""From the state at each time to the variables of a result."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from spheretrans._util.types import Array
from spheretrans.config import Config
from spheretrans.diagnostics import THRESHOLDS, error_norms, filaments, mixing
from spheretrans.io.results import EstimateMethod, Record, attributes, provenance
from spheretrans.methods import Scheme
from spheretrans.model import Flow, Problem, State
from spheretrans.nodes import fibonacci
from spheretrans.runs._estimate import ErrorEstimator, reference
from spheretrans.runs._watch import Watch

_DENSE = 8  # points per node for `error_dense`


class Recorder:
    """Measures the states of one run, as its config asks.

    Read all the `records`, and then call `closing` and `trouble`.
    """

    def __init__(self, scheme: Scheme, config: Config) -> None:
        self._scheme = scheme
        self._problem = scheme.problem
        self._output = config.output
        self._labels = config.time.saves()[: len(scheme.problem.times)]
        self._kinds = [section.kind for section in config.initial]
        self._dense_points = None
        if config.output.dense_error:
            self._dense_points = fibonacci(_DENSE * len(scheme.problem.nodes))
        self._watch = Watch(scheme, config)
        self._estimator = ErrorEstimator(scheme, sharp=config.output.reference)
        self._errors: list[Array] = []

    def records(self, states: Iterable[State]) -> Iterator[Record]:
        """A record for the state at each saved time."""
        for label, time, state in zip(self._labels, self._problem.times, states, strict=True):
            measures = self._measure_tracers(time, state)
            self._watch.see_state(time, state)
            self._watch.see_error(time, measures["error_l2"])
            self._estimator.offer(len(self._errors), state.tracers, np.isnan(measures["error_max"]))
            self._errors.append(measures["error_l2"])
            if len(self._kinds) == 1:  # one tracer has no dimension for the species
                measures = {name: values[0] for name, values in measures.items()}
            yield {"time": np.array(label)} | measures | self._measure_bells(state)

    def closing(self) -> dict[str, Array]:
        """The variables that are found only at the end, with time as their first dimension."""
        estimates = np.array(self._errors)
        is_unknown = np.isnan(estimates)
        for save, found in self._estimator.errors().items():
            estimates[save], highest = np.where(is_unknown[save], found, estimates[save])
            self._watch.see_error(self._problem.times[save], estimates[save], highest)
        variables = {"error_estimate": estimates}
        if not self._problem.processes.traceable.all():
            methods = np.where(is_unknown, self._estimator.methods(), EstimateMethod.EXACT_SOLUTION)
            variables["error_method"] = np.where(np.isnan(estimates), np.nan, methods)
        if len(self._kinds) == 1:
            return {name: values[:, 0] for name, values in variables.items()}
        return variables

    def trouble(self) -> str:
        """As `Watch.trouble`."""
        return self._watch.trouble()

    def _exact(self, points: Array, time: float) -> Array:
        if self._output.reference:
            return reference(self._problem, points, time)
        return self._problem.exact(points, time)

    def _measure_tracers(self, time: float, state: State) -> Record:
        """The variables that each tracer has, with the tracers along their first dimension."""
        problem = self._problem
        exact = self._exact(problem.nodes, time)
        error = state.tracers - exact
        record = {}
        if self._output.fields:
            record = {"tracer": state.tracers.T, "exact": exact.T, "error": error.T}
        record["tracer_min"] = state.tracers.min(axis=0)
        record["tracer_max"] = state.tracers.max(axis=0)
        record["mass"] = state.fluid_masses(problem.areas) @ state.tracers
        if problem.processes.has_budget:
            record["mass_emitted"] = np.asarray(state.emitted)
            record["mass_removed"] = np.asarray(state.removed)
        record |= error_norms(error, exact, problem.areas)
        if self._dense_points is not None:
            between = self._scheme.interpolate(state.tracers, self._dense_points)
            dense_error = between - self._exact(self._dense_points, time)
            record["error_dense"] = np.abs(dense_error).max(axis=0)
        return record

    def _measure_bells(self, state: State) -> Record:
        """The diagnostics of the cosine bells, and of their correlated tracer."""
        if "cosine-bells" not in self._kinds:
            return {}
        areas = self._problem.areas
        column = self._kinds.index("cosine-bells")
        bells = state.tracers[:, column]
        record = {"filaments": filaments(bells, self._problem.start.tracers[:, column], areas)}
        if "correlated" in self._kinds:
            record |= mixing(bells, state.tracers[:, self._kinds.index("correlated")], areas)
        return record


def frame(config: Config, problem: Problem | None) -> xr.Dataset:
    """The coordinates, other than time and space, and the attributes that the records go with."""
    head = xr.Dataset(attrs=provenance(config.toml()))
    kinds = [section.kind for section in config.initial]
    if len(kinds) > 1:
        head.coords["species"] = "species", config.species(), attributes("species")
    units = [field.units for field in problem.fields] if problem else ["1"]
    if len(set(units)) > 1:
        head["species_units"] = "species", units, attributes("species_units")
    elif units[0] != "1":
        head.attrs["tracer_units"] = units[0]
    if config.time.physical:
        head.attrs |= start_date(problem.flow.epoch if problem else Flow.epoch)
    if "cosine-bells" in kinds:
        head.coords["threshold"] = "threshold", THRESHOLDS, attributes("threshold")
    return head


def start_date(epoch: tuple[str, str]) -> dict[str, str]:
    """The attributes of a result whose times have units, from `Flow.epoch`."""
    date, calendar = epoch
    given = {"calendar": calendar, "start_date": date}
    if epoch is Flow.epoch:  # the default itself, and not a file's date that happens to equal it
        given["nominal_date"] = "The flow has no dates. Only the time since the start has meaning."
    return given


def stack(records: Iterable[Record], count: int) -> dict[str, Array]:
    """Each variable of up to `count` records, with time as its first dimension."""
    series: dict[str, Array] = {}
    filled = 0
    for record in records:
        for name, values in record.items():
            if name not in series:
                series[name] = np.empty((count, *values.shape))
            series[name][filled] = values
        filled += 1
    return {name: values[:filled] for name, values in series.items()}
