"""One run, kept in memory or written as it goes."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import xarray as xr

from spheretrans._util import blas, memory
from spheretrans._util.errors import AccuracyWarning
from spheretrans._util.types import Array, Progress, silent
from spheretrans.config import Config, build
from spheretrans.io import results
from spheretrans.methods import BlowUp, Scheme, Snapshot, discretize
from spheretrans.model import Problem, WindError
from spheretrans.runs._checkpoint import Checkpoints
from spheretrans.runs._records import Recorder, frame, stack

_BYTES_PER_VALUE = 3 * 8  # the tracer, the exact solution and the error


def run_in_memory(config: Config, progress: Progress = silent) -> xr.Dataset:
    """Run a config that is not a sweep."""
    problem = build.problem(config, progress)
    if config.output.fields:
        memory.require(
            _BYTES_PER_VALUE * problem.start.tracers.size * len(problem.times),
            f"A result with {len(problem.times):,} times",
            "Save less often, or use `spheretrans run`, which writes as it goes.",
        )
    with _blas_for(config):
        run = _Run(config, problem, progress)
        series = stack(run.records(), len(problem.times))
        series |= run.closing()
    result = results.decoded(results.assemble(run.head, series))
    run.warn()
    if run.blow_up:
        run.blow_up.result = result
        raise run.blow_up
    return result


def run_to_file(
    config: Config, path: Path, progress: Progress = silent, store: results.Store | None = None
) -> None:
    """Run a config into a netCDF file, with checkpoints in the `store` if there is one.

    If the run blows up, the file holds what had been saved.
    """
    with _blas_for(config):
        run = _Run(config, build.problem(config, progress), progress)
        results.write_records(run.head, run.records(store), path, run.closing)
    if store:
        store.clear()
    run.warn()
    if run.blow_up:
        raise BlowUp(f"{run.blow_up} The times saved before that are in {path}.")


def warn(messages: Iterable[str]) -> None:
    """Pass on the warnings of a scheme."""
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def _blas_for(config: Config) -> contextlib.AbstractContextManager[None]:
    """Hold BLAS to one thread, unless the method has dense matrices for it to work on.

    After even a small product its idle threads spin, and take the cores from the compiled loops.
    On two cores that made a semi-Lagrangian run half as slow again.
    """
    if build.method(config).dense:
        return contextlib.nullcontext()
    return blas.at_most(1)


def _scheme_while_the_wind_lasts(
    config: Config, problem: Problem, progress: Progress
) -> tuple[Scheme, str]:
    """The scheme; and why it ends early, if the wind is found to fail while it is being set up."""
    failure = ""
    while True:
        try:
            scheme = discretize(build.method(config), problem, progress)
            _ = scheme.step, problem.top_speed  # which look ahead at the wind
            return scheme, failure
        except WindError as error:
            earlier = problem.times[problem.times < abs(error.time)]
            if not 0 < len(earlier) < len(problem.times):
                raise
            failure = str(error)
            problem = problem.on(problem.nodes, earlier)


class _Run:
    """A run that is set up. The time integration happens as its records are read.

    Attributes
    ----------
    head
        All of the result that does not vary in time.
    blow_up
        Why the records ended early, if they did.
    """

    def __init__(self, config: Config, problem: Problem, progress: Progress) -> None:
        self._config = config
        self._scheme, self._wind_failure = _scheme_while_the_wind_lasts(config, problem, progress)
        self._early_warnings = self._scheme.warnings
        warn(self._early_warnings)
        filled = config.at({"count": len(problem.nodes), **self._scheme.settings})
        filled.time = filled.time.with_step(self._scheme.step)
        head = results.on_nodes(frame(filled, problem), problem.nodes, problem.areas)
        self.head = results.assemble(head, self._scheme.facts)
        self._recorder = Recorder(self._scheme, config)
        self._early_trouble = self._recorder.trouble()
        if self._early_trouble:
            warn([self._early_trouble])
        self._trouble = ""
        self.blow_up: BlowUp | None = None

    def records(self, store: results.Store | None = None) -> Iterator[results.Record]:
        """A record for each saved time that the run reaches."""
        states = self._scheme.states(self._snapshots(store))
        try:
            yield from self._recorder.records(states)
            if self._wind_failure:
                raise BlowUp(self._wind_failure)
        except BlowUp as blow_up:
            self.blow_up = blow_up
            self.head.attrs["stopped"] = str(blow_up)

    def closing(self) -> dict[str, Array]:
        """After the records: complete the head, and give the variables that come last."""
        variables = self._recorder.closing()
        self.head.accuracy[...] = self._scheme.space.accuracy
        self._trouble = self._recorder.trouble()
        if self._trouble:
            self.head.attrs["trouble"] = self._trouble
        return variables

    def warn(self) -> None:
        """Once the result is safe, say all that has not been said."""
        warn(warning for warning in self._scheme.warnings if warning not in self._early_warnings)
        if self._trouble and not self._early_trouble:
            warn([self._trouble])

    def _snapshots(self, store: results.Store | None) -> Iterator[Snapshot]:
        scheme = self._scheme
        if store is None or scheme.step is None:
            return scheme.snapshots()
        key = self._config.key(scheme.problem.fingerprint(), repr(scheme.step).encode())
        return Checkpoints(scheme, store, key, self._config.output.checkpoint_seconds).snapshots()
