"""The one driver of a run, whether it stands alone or is a point of a sweep."""

from collections.abc import Iterable, Iterator

import numpy as np

from spheretrans._util.types import Array, Progress, silent
from spheretrans.config import Config, build
from spheretrans.io.results import Record, Store
from spheretrans.methods import BlowUp, Scheme, Snapshot, make_scheme
from spheretrans.model import DiscreteProblem, WindError
from spheretrans.runs._advice import with_advice, worded
from spheretrans.runs._checkpoint import Checkpoints
from spheretrans.runs._observers import Observer, Recorder, Rounding, Shapes


def solve(problem: DiscreteProblem, config: Config, progress: Progress = silent) -> "Run":
    """Set up the run of a problem on its domain, by the method of a config.

    If the wind is found to fail on the way, the run ends at the last saved time before that.
    """
    failure = ""
    while True:
        try:
            with with_advice():
                scheme = make_scheme(build.method(config), problem, progress)
                _ = scheme.step, problem.top_speed  # which look ahead at the wind
            return Run(scheme, config, failure)
        except WindError as error:
            earlier = problem.times[problem.times < abs(error.time)]
            if not 0 < len(earlier) < len(problem.times):
                raise
            failure = str(error)
            problem = problem.moved(problem.domain, earlier)


class Run:
    """A run that is set up. The time integration happens as its `records` are read.

    After them comes `closing`.

    Attributes
    ----------
    observers
        More may be added before the records are read.
    blow_up
        Why the records ended early, if they did.
    """

    def __init__(self, scheme: Scheme, config: Config, wind_failure: str) -> None:
        self.scheme = scheme
        self._config = config
        self._wind_failure = wind_failure
        self._recorder = Recorder(scheme, config)
        self.observers: list[Observer] = [self._recorder, Shapes(scheme, config), Rounding(scheme)]
        self.blow_up: BlowUp | None = None

    def records(self, store: Store | None = None) -> Iterator[Record]:
        """One for each saved time that the run reaches. With a `store`, it keeps checkpoints."""
        labels = self._config.time.saves()
        states = self.scheme.states(self._observed(self._snapshots(store)))
        try:
            with with_advice():
                for save, state in enumerate(states):
                    record = {"time": np.array(labels[save])}
                    for observer in self.observers:
                        record |= observer.record(self.scheme.problem.times[save], state)
                    yield record
            if self._wind_failure:
                raise BlowUp(self._wind_failure)
        except BlowUp as blow_up:
            self.blow_up = blow_up

    def closing(self) -> Record:
        """The variables that are found only at the end."""
        variables: Record = {}
        for observer in self.observers:
            variables |= observer.closing()
        return variables

    def trouble(self) -> str:
        """What has gone wrong so far, why, and what to change; empty if nothing has."""
        return self._recorder.trouble()

    def warnings(self) -> list[str]:
        """Why else the result may be spoilt, as far as is known yet."""
        return [worded(finding) for finding in self.scheme.warnings]

    def _snapshots(self, store: Store | None) -> Iterator[Snapshot]:
        scheme = self.scheme
        if store is None or scheme.step is None:
            return scheme.snapshots()
        key = self._config.key(scheme.problem.fingerprint(), repr(scheme.step).encode())
        seconds = self._config.output.checkpoint_seconds
        return Checkpoints(scheme, self.observers, store, key, seconds).snapshots()

    def _observed(self, snapshots: Iterator[Snapshot]) -> Iterator[Snapshot]:
        for snapshot in snapshots:
            if not snapshot.is_save:
                for observer in self.observers:
                    observer.see_step(snapshot)
            yield snapshot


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
