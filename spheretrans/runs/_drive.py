"""The one driver of a run: it takes a scheme's snapshots past the checkpoints to the observers."""

from collections.abc import Iterable, Iterator

import numpy as np

from spheretrans._util.types import Array
from spheretrans.config import Config
from spheretrans.io.results import Record, Store
from spheretrans.methods import BlowUp, Scheme, Snapshot
from spheretrans.model import State
from spheretrans.runs._advice import with_advice, worded
from spheretrans.runs._checkpoint import Checkpoints
from spheretrans.runs._observers import Observer


class Run:
    """A run that is set up. The time integration happens as its `records` are read.

    After them comes `closing`.

    Parameters
    ----------
    states
        Those at the saved times, if they have been computed already.

    Attributes
    ----------
    observers
        More may be added before the records are read.
    blow_up
        Why the records ended early, if they did.
    """

    def __init__(
        self,
        scheme: Scheme,
        config: Config,
        observers: list[Observer],
        wind_failure: str = "",
        states: Iterable[State] | None = None,
    ) -> None:
        self._states = states
        self.scheme = scheme
        self._config = config
        self._wind_failure = wind_failure
        self.observers = observers
        self.blow_up: BlowUp | None = None

    def records(self, store: Store | None = None) -> Iterator[Record]:
        """One for each saved time that the run reaches. With a `store`, it keeps checkpoints."""
        labels = self._config.time.saves()
        states = self._states or self.states(store)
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

    def states(self, store: Store | None = None) -> Iterator[State]:
        """Those at the saved times, as the observers are shown the steps."""
        return self.scheme.states(self._observed(self._snapshots(store)))

    def closing(self) -> Record:
        """The variables that are found only at the end."""
        variables: Record = {}
        for observer in self.observers:
            variables |= observer.closing()
        return variables

    def trouble(self) -> str:
        """What has gone wrong so far, why, and what to change; empty if nothing has."""
        return " ".join(filter(None, (observer.trouble() for observer in self.observers)))

    def warnings(self) -> list[str]:
        """Why else the result may be spoilt, as far as is known yet."""
        return [worded(finding) for finding in self.scheme.warnings]

    def _snapshots(self, store: Store | None) -> Iterator[Snapshot]:
        scheme = self.scheme
        if store is None or scheme.step is None:
            return scheme.snapshots()
        watchers = [type(observer).__name__ for observer in self.observers]
        key = self._config.key(scheme.problem.fingerprint(), repr((scheme.step, watchers)).encode())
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
