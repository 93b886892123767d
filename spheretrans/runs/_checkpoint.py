"""Letting a stepped run go on after it is killed."""

import dataclasses
import time
from collections.abc import Iterator

import numpy as np

from spheretrans._util.errors import ComputationError
from spheretrans._util.types import Array
from spheretrans.io.results import Store
from spheretrans.methods import Scheme, Snapshot
from spheretrans.model import State

_HELD_BYTES = 2**25  # of saved states that may wait for the next checkpoint
_OVERHEAD = 0.05  # the share of a run's time that checkpoints may take


class Checkpoints:
    """The state between two steps, and the states saved before it, in numbered parts.

    Each part is written before the checkpoint that counts it, so a kill at any moment leaves a
    whole set.

    Parameters
    ----------
    key
        Names this run in the `store`, and changes with anything that could change its result.
    seconds
        The least wall time between two checkpoints.
    """

    def __init__(self, scheme: Scheme, store: Store, key: str, seconds: float) -> None:
        self._scheme = scheme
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
            if snapshot.steps is None:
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
        space = self._scheme.space
        space.accuracy = max(space.accuracy, float(entry["accuracy"]))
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
        entry["accuracy"] = np.array(self._scheme.space.accuracy)
        self._store.save(self._key, entry)


def _pack(snapshots: list[Snapshot]) -> dict[str, Array]:
    """The times, and each part that the states have, with a row for each snapshot."""
    arrays = {"time": np.array([snapshot.time for snapshot in snapshots])}
    for part in dataclasses.fields(State):
        rows = [getattr(snapshot.state, part.name) for snapshot in snapshots]
        if rows[0] is not None:
            arrays[part.name] = np.array(rows)
    return arrays


def _unpack(arrays: dict[str, Array]) -> Iterator[Snapshot]:
    names = [part.name for part in dataclasses.fields(State) if part.name in arrays]
    for row, moment in enumerate(arrays["time"]):
        yield Snapshot(float(moment), State(**{name: arrays[name][row] for name in names}))
