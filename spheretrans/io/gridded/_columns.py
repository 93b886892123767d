"""A variable on all its pressure levels, each read when it is asked for."""

from collections.abc import Sequence
from dataclasses import replace

from spheretrans.io.gridded._fields import FieldReader
from spheretrans.io.gridded._piece import Piece, Record
from spheretrans.io.gridded._timeline import Timeline, require_same_times


class Columns:
    """A variable on pressure levels. Its files may divide it by time, by level, or by both.

    Attributes
    ----------
    pressures
        In Pa, from the top down.
    timeline, reader
        The times, which all levels share, and the reader of their records.
    """

    def __init__(self, pieces: Sequence[Piece], section: str, *, poles: bool) -> None:
        self.pressures = sorted({pressure for piece in pieces for pressure in piece.pressures})
        self._holders = {
            pressure: tuple(piece for piece in pieces if pressure in piece.pressures)
            for pressure in self.pressures
        }
        groups = dict.fromkeys(self._holders.values())
        self._timelines = {group: Timeline(group, section) for group in groups}
        self.timeline, *others = self._timelines.values()
        for other in others:
            require_same_times(self.timeline, other, f"the levels of {other.name}")
        self.reader = FieldReader(self.timeline.records[0], poles=poles)

    def record(self, rank: int, pressure: float) -> Record:
        """The field at the time of that rank, on one level."""
        record = self._timelines[self._holders[pressure]].records[rank]
        return replace(record, index={**record.index, **record.piece.pressures[pressure]})
