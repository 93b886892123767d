"""The result of one run, kept in memory or written as it goes."""

import contextlib
import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from spheretrans._util import memory
from spheretrans._util.errors import AccuracyWarning
from spheretrans._util.threads import blas_at_most
from spheretrans._util.types import Progress, silent
from spheretrans.config import Config, build
from spheretrans.diagnostics import THRESHOLDS
from spheretrans.io import results
from spheretrans.methods import BlowUp, Interpolator
from spheretrans.model import DiscreteProblem, GriddedFlow, ModelFlow, Problem, Units
from spheretrans.runs._drive import stack
from spheretrans.runs._observers import VARIABLES
from spheretrans.runs._solve import solve


def run_in_memory(config: Config, progress: Progress = silent) -> xr.Dataset:
    """Run a config that is not a sweep."""
    problem = build.discrete_problem(config, progress)
    if config.output.fields:
        memory.require(
            len(results.FIELDS) * problem.start.tracers.nbytes * len(problem.times),
            f"A result with {len(problem.times):,} times",
            "Save less often, or use `spheretrans run`, which writes as it goes.",
        )
    with _blas_for(config):
        single = _Single(config, problem, progress)
        series = stack(single.run.records(), len(problem.times))
        series |= single.closing()
    result = results.decoded(results.assemble(single.head, series, VARIABLES))
    single.warn()
    if single.run.blow_up:
        single.run.blow_up.result = result
        raise single.run.blow_up
    return result


def run_to_file(
    config: Config, path: Path, progress: Progress = silent, store: results.Store | None = None
) -> Interpolator | None:
    """Run a config into a netCDF file, with checkpoints in the `store` if there is one.

    If the run blows up, the file holds what had been saved. Returns the interpolator of a global
    basis on one level, which would take as long as the run to make again for a picture.
    """
    with _blas_for(config):
        single = _Single(config, build.discrete_problem(config, progress), progress, store)
        records = single.run.records(store)
        results.write_records(single.head, records, VARIABLES, path, single.closing)
    if store:
        store.clear()
    single.warn()
    if single.run.blow_up:
        raise BlowUp(f"{single.run.blow_up} The times saved before that are in {path}.")
    is_global = build.method(config).dense and not config.levels
    return single.run.scheme.interpolator if is_global else None


def warn(messages: Iterable[str]) -> None:
    """Give each as an `AccuracyWarning`."""
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def _blas_for(config: Config) -> contextlib.AbstractContextManager[None]:
    """Hold BLAS to one thread, unless the method has dense matrices for it to work on.

    After even a small product its idle threads spin, and take the cores from the compiled loops.
    On two cores that made a semi-Lagrangian run half as slow again.
    """
    if build.method(config).dense:
        return contextlib.nullcontext()
    return blas_at_most(1)


class _Single:
    """A run that has a result to itself, and so gives each warning as early as it can.

    Attributes
    ----------
    head
        All of the result that does not vary in time.
    """

    def __init__(
        self,
        config: Config,
        problem: DiscreteProblem,
        progress: Progress,
        store: results.Store | None = None,
    ) -> None:
        self.run = run = solve(problem, config, progress, store)
        self._early_warnings = run.warnings()
        self._early_trouble = run.trouble()
        warn(filter(None, [*self._early_warnings, self._early_trouble]))
        domain = run.scheme.problem.domain
        filled = config.at(domain.count, run.scheme.settings, run.scheme.step)
        head = results.on_nodes(frame(filled, problem), domain.nodes, domain.areas)
        self.head = results.assemble(head, run.scheme.facts, VARIABLES)

    def closing(self) -> results.Record:
        """After the records: complete the head, and give the variables that come last."""
        variables = self.run.closing()
        if self.run.blow_up:
            self.head.attrs["stopped"] = str(self.run.blow_up)
        if trouble := self.run.trouble():
            self.head.attrs["trouble"] = trouble
        return variables

    def warn(self) -> None:
        """Once the result is safe, say all that has not been said."""
        warn(each for each in self.run.warnings() if each not in self._early_warnings)
        if "trouble" in self.head.attrs and not self._early_trouble:
            warn([self.head.attrs["trouble"]])


def frame(config: Config, problem: Problem | None) -> xr.Dataset:
    """The coordinates, other than time and space, and the attributes that the records go with."""
    head = xr.Dataset(attrs=results.provenance(config.toml()))
    kinds = [section.kind for section in config.initial]
    if len(kinds) > 1:
        head.coords["species"] = "species", config.species(), results.attributes("species")
    head = _with_units(head, [tracer.units for tracer in problem.tracers] if problem else [Units()])
    if config.time.physical:
        head.attrs |= start_date(problem.flow.epoch if problem else ModelFlow.epoch)
    if problem and isinstance(problem.flow.forward, GriddedFlow) and problem.flow.steady:
        head.attrs["steady_wind"] = "The wind's data have one time, which is held for the run."
    if problem and problem.levels:
        head = results.on_levels(head, problem.levels)
    if "cosine-bells" in kinds:
        head.coords["threshold"] = "threshold", THRESHOLDS, VARIABLES["threshold"].attributes()
    if problem and (region := problem.flow.region):
        head = results.with_edge(head, region.outline(), region.center)
    if config.output.stations:
        head = results.with_stations(head, config.output.stations)
        head = results.at_station_times(head, config.output.station_times(config.scales()))
    return head


def _with_units(head: xr.Dataset, units: list[Units]) -> xr.Dataset:
    texts = {results.AS_TRACER: [each.of_field for each in units]}
    if any(each.of_mass for each in units):
        texts[results.AS_MASS] = [each.of_mass or each.of_field for each in units]
    if units[0].of_column:
        texts[results.AS_COLUMN] = [str(each.of_column) for each in units]
    for attribute, by_tracer in texts.items():
        variable = results.UNITS_BY_SPECIES[attribute]
        if len(set(by_tracer)) > 1:
            head[variable] = "species", by_tracer, results.attributes(variable)
        elif by_tracer[0] != "1" or attribute != results.AS_TRACER:
            head.attrs[attribute] = by_tracer[0]
    return head


def start_date(epoch: tuple[str, str]) -> dict[str, str]:
    """The attributes of a result whose times have units, from `ModelFlow.epoch`."""
    date, calendar = epoch
    given = {"calendar": calendar, "start_date": date}
    # The default itself is meant, and not a file's date that happens to equal it.
    if epoch is ModelFlow.epoch:
        given["nominal_date"] = "The flow has no dates. Only the time since the start has meaning."
    return given
