"""Letting a stepped run go on after it is killed."""

import dataclasses
import time
from collections.abc import Iterator, Sequence

import numpy as np

from spheretrans._util.errors import ComputationError
from spheretrans._util.types import Array
from spheretrans.io.results import Store
from spheretrans.methods import Scheme, Snapshot
from spheretrans.model import State
from spheretrans.runs._observers import Observer

_HELD_BYTES = 2**25  # of saved states that may wait for the next checkpoint
_OVERHEAD = 0.05  # the share of a run's time that checkpoints may take


class Checkpoints:
    """The state between two steps, what the observers have learnt, and the states saved before.

    Those are kept in numbered parts. Each part is written before the checkpoint that counts it, so
    a kill at any moment leaves a whole set.

    Parameters
    ----------
    key
        Names this run in the `store`, and changes with anything that could change its result.
    seconds
        The least wall time between two checkpoints.
    """

    def __init__(
        self, scheme: Scheme, observers: Sequence[Observer], store: Store, key: str, seconds: float
    ) -> None:
        self._scheme = scheme
        self._observers = observers
        self._store = store
        self._key = key
        self._seconds = seconds
        self._parts = 0
        self._held: list[Snapshot] = []

    def snapshots(self) -> Iterator[Snapshot]:
        """Those of the whole run, of which only the ones after the last checkpoint are computed."""
        origin = self._restore()
        for part in range(self._parts):
            arrays = self._store.load(self._part_key(part))
            if not arrays:
                raise ComputationError(
                    f"{self._store.folder}: was removed while the run resumed from it. Run the "
                    "same command again."
                )
            yield from _unpack(arrays)
        due = time.monotonic() + self._seconds
        for snapshot in self._scheme.snapshots(origin):
            yield snapshot
            if snapshot.is_save:
                self._held.append(snapshot)
                continue
            now = time.monotonic()
            held_bytes = len(self._held) * snapshot.state.tracers.nbytes
            if now >= due or held_bytes > _HELD_BYTES:
                self._save(snapshot)
                cost = time.monotonic() - now
                due = now + max(self._seconds, cost / _OVERHEAD)

    def _part_key(self, part: int) -> str:
        return f"{self._key}-{part}"

    def _restore(self) -> Snapshot | None:
        """The last checkpoint, if it is there with all its parts."""
        entry = self._store.load(self._key)
        if not entry:
            return None
        parts = int(entry["parts"])
        if not all(self._store.load(self._part_key(part)) for part in range(parts)):
            return None
        self._parts = parts
        for number, observer in enumerate(self._observers):
            observer.recall(_under(f"observer {number} ", entry))
        steps = int(entry["steps"])
        self._scheme.progress(f"Resuming after step {steps:,}", 1, 1)
        return dataclasses.replace(next(_unpack(entry)), steps=steps)

    def _save(self, snapshot: Snapshot) -> None:
        if self._held:
            self._store.save(self._part_key(self._parts), _pack(self._held))
            self._parts += 1
            self._held.clear()
        entry = _pack([snapshot])
        entry["steps"] = np.array(snapshot.steps)
        entry["parts"] = np.array(self._parts)
        for number, observer in enumerate(self._observers):
            for name, values in observer.memory().items():
                entry[f"observer {number} {name}"] = values
        self._store.save(self._key, entry)


def _pack(snapshots: list[Snapshot]) -> dict[str, Array]:
    """The times, and each part that the states have, with a row for each snapshot."""
    arrays = {"time": np.array([snapshot.time for snapshot in snapshots])}
    states = [snapshot.state.parts() for snapshot in snapshots]
    for name in states[0]:
        arrays[f"state {name}"] = np.array([parts[name] for parts in states])
    return arrays


def _unpack(arrays: dict[str, Array]) -> Iterator[Snapshot]:
    parts = _under("state ", arrays)
    for row, moment in enumerate(arrays["time"]):
        state = State.from_parts({name: rows[row] for name, rows in parts.items()})
        yield Snapshot(float(moment), state)


def _under(prefix: str, arrays: dict[str, Array]) -> dict[str, Array]:
    """Those whose names begin so, by the rest of their names."""
    names = [name for name in arrays if name.startswith(prefix)]
    return {name.removeprefix(prefix): arrays[name] for name in names}
