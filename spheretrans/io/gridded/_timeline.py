"""The fields of one variable in order of time, from any number of files.

Data that repeat, such as a climatology, are laid end to end over a run by `unroll`.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from spheretrans._util.errors import InputError, blaming
from spheretrans._util.types import Array
from spheretrans._util.units import seconds, years
from spheretrans.io.gridded._errors import Undecided, named
from spheretrans.io.gridded._piece import Piece, Record, label_choice
from spheretrans.io.gridded._select import ROUNDING, STEP_SLACK
from spheretrans.io.gridded._times import YEAR, Clock

# A step is a gap if it is so many times longer than the usual steps both before and after it. So
# months of 28 and 31 days pass, as does a forecast whose output thins from 3 to 6 hours.
_GAP = 1.5
_NEIGHBOURS = 8  # steps on either side, whose median is the usual step
_SAME_SECONDS = 1e-2

# Of data that repeat. Their seam is the step from their last time to the first of the next cycle.
_NO_SEAM = 1e-6  # of their shortest step
_WIDEST_SEAM = 2.5  # times their longest step: a daily climatology may lack 29 February
_SPARE_CYCLES = 3  # beyond each end of the run, so that the cubics in time have their neighbours
_MOST_TIMES = 10_000_000


class Timeline:
    """Raises `InputError` if the pieces overlap in time, or count it in different ways.

    Attributes
    ----------
    records, seconds
        The fields and their times, ascending.
    clock
        What the seconds mean. None if there is just one field, and it has no date.
    name, files
        Of the variable and of its files, for messages.
    """

    def __init__(self, pieces: Sequence[Piece], section: str) -> None:
        self.name = pieces[0].variable.name
        self.files = named(piece.source for piece in pieces)
        self._section = section
        by_piece = []
        clocks = []
        for piece in pieces:
            with blaming(piece.source.name):
                records, clock = piece.records()
            by_piece.append(sorted(records, key=lambda record: record.seconds))
            clocks.append(clock)
        every = [record for records in by_piece for record in records]
        self.records = sorted(every, key=lambda record: record.seconds)
        self.seconds = np.array([record.seconds for record in self.records])
        with self._blaming_labels(pieces):
            self.clock = self._common_clock(pieces, clocks)
            if len(every) == 1 and not (self.clock and self.clock.is_dated):
                self.clock = None
            self._refuse_repeats()
            self._refuse_overlaps(by_piece)

    def moment(self, rank: int) -> str:
        """The time of a field, for a message."""
        return self.clock.moment(self.seconds[rank]) if self.clock else "no time"

    def file(self, rank: int) -> str:
        return self.records[rank].piece.source.name

    def gaps(self) -> list[int]:
        """The ranks of the fields after which some are missing."""
        steps = np.diff(self.seconds)
        if len(steps) < 2:
            return []
        gaps = []
        for rank in np.flatnonzero(steps > _GAP * steps.min()).tolist():
            before = steps[max(rank - _NEIGHBOURS, 0) : rank]
            after = steps[rank + 1 : rank + 1 + _NEIGHBOURS]
            # At either end of the data, the one neighbouring step speaks for the side that lacks.
            sides = (before if len(before) else after[:1], after if len(after) else before[-1:])
            usual = max(np.quantile(side, 0.5, method="lower") for side in sides)
            if steps[rank] > _GAP * usual:
                gaps.append(rank)
        return gaps

    def describe_gap(self, rank: int) -> str:
        """The start of a message."""
        files = named(record.piece.source for record in self.records[rank : rank + 2])
        return (
            f"{files}: {self.name} has a gap in time, from {self.moment(rank)} to "
            f"{self.moment(rank + 1)}"
        )

    @contextlib.contextmanager
    def _blaming_labels(self, pieces: Sequence[Piece]) -> Iterator[None]:
        """Where pieces do not fit together and differ in a label, that is the choice to make."""
        try:
            yield
        except InputError:
            if not all(piece.source.labels for piece in pieces):
                raise
            for label in dict.fromkeys(label for piece in pieces for label in piece.source.labels):
                if len({piece.source.labels.get(label) for piece in pieces}) > 1:
                    with blaming(self.files):
                        raise label_choice(pieces, label, self._section) from None
            raise

    def _common_clock(self, pieces: Sequence[Piece], clocks: list[Clock | None]) -> Clock | None:
        first = clocks[0]
        for piece, clock in zip(pieces[1:], clocks[1:], strict=True):
            files = named([pieces[0].source, piece.source])
            if first is None or clock is None:
                raise InputError(
                    f"{files}: both hold {self.name}, and overlap, since no time tells them apart. "
                    "Give one of them."
                )
            if not clock.agrees_with(first):
                kinds = f"{first.calendar_name} and {clock.calendar_name}"
                raise InputError(
                    f"{files}: their times differ in calendar or units ({kinds}). Give files of "
                    "one dataset."
                )
        return first

    def _refuse_repeats(self) -> None:
        tolerance = _SAME_SECONDS
        if self.clock and self.clock.unitless:
            tolerance = ROUNDING * np.abs(self.seconds).max()
        repeats = np.flatnonzero(np.diff(self.seconds) <= tolerance)
        if not len(repeats):
            return
        rank = int(repeats[0])
        first, second = (record.piece for record in self.records[rank : rank + 2])
        if first.source.name != second.source.name:
            raise InputError(
                f"{first.source.name} and {second.source.name} overlap: both hold {self.name} at "
                f"{self.moment(rank)}. Remove the repeated times from one, or choose among the "
                f"files with {self._section}.select."
            )
        choice = first.forecast_choice()
        if choice:
            ((name, date),) = choice.items()
            raise Undecided(
                f"{first.source.name}: its forecasts overlap, and hold {self.moment(rank)} twice. "
                f'Choose one with {self._section}.select = {{ {name} = "{date}" }}, or one step '
                "of each in the same way.",
                {"select": choice},
            )
        raise InputError(
            f"{first.source.name}: {self.name} has the time {self.moment(rank)} twice. Remove the "
            "repeat."
        )

    def _refuse_overlaps(self, by_piece: list[list[Record]]) -> None:
        """Files may take turns, as those of 00 and 12 UTC do, if together their step is even."""
        steps = np.diff(self.seconds)
        if len(steps) and steps.max() < _GAP * steps.min():
            return
        in_order = sorted(by_piece, key=lambda records: records[0].seconds)
        for earlier, later in pairwise(in_order):
            if later[0].seconds < earlier[-1].seconds:
                assert self.clock is not None
                raise InputError(
                    f"{earlier[0].piece.source.name} and {later[0].piece.source.name} overlap: "
                    f"one runs to {self.clock.moment(earlier[-1].seconds)}, and the other begins "
                    f"at {self.clock.moment(later[0].seconds)}. Remove those times from one."
                )


def require_same_times(one: Timeline, two: Timeline, both: str) -> None:
    """Refuse two timelines that differ. `both` names them, for the message."""
    if one.clock is None and two.clock is None:
        return
    if one.clock is None or two.clock is None or not one.clock.agrees_with(two.clock):
        raise InputError(
            f"{one.files} and {two.files}: {both} have different times, or calendars. Give files "
            "that hold the same."
        )
    tolerance = STEP_SLACK * np.diff(one.seconds).min(initial=1000.0)
    common = min(len(one.seconds), len(two.seconds))
    differs = np.abs(one.seconds[:common] - two.seconds[:common]) > tolerance
    if not differs.any() and len(one.seconds) == len(two.seconds):
        return
    rank = int(differs.argmax()) if differs.any() else common
    one_has_it = rank == len(two.seconds) or (
        rank < common and one.seconds[rank] < two.seconds[rank]
    )
    holder, other = (one, two) if one_has_it else (two, one)
    neighbours = named(record.piece.source for record in other.records[max(rank - 1, 0) : rank + 1])
    raise InputError(
        f"{holder.file(rank)}: {both} have different times. It holds {holder.name} at "
        f"{holder.moment(rank)}, where {other.name} has a gap, in or beside {neighbours}. Give "
        "files that hold the same times."
    )


def unroll(
    times: Array, clock: Clock, repeat: float | str, begin: float, end: float
) -> tuple[Array, Array]:
    """Times that reach from before `begin` to after `end`, and which of the data's each repeats.

    Years are those of the calendar, so a date keeps its wind in every year.
    """
    period, whole_years = _period(repeat, clock)

    def shifted(some: Array, cycle: int) -> Array:
        if whole_years and clock.calendar:
            later = cycle * whole_years
            return np.array([clock.calendar.years_later(each, later) for each in some])
        return some + cycle * period

    steps = np.diff(times)
    next_first = shifted(times[:1], 1)[0]
    if np.isnan(next_first):  # the data begin on 29 February
        next_first = times[0] + period
    seam = next_first - times[-1]
    span = clock.duration(times[-1] - times[0])
    if abs(seam) <= _NO_SEAM * steps.min():  # the last time is the first of the next cycle
        times = times[:-1]
    elif seam < 0:
        raise InputError(
            f"flow.repeat = {repeat!r} is shorter than the data, which span {span}. Lengthen it."
        )
    elif seam > _WIDEST_SEAM * steps.max():
        raise InputError(
            f"flow.repeat = {repeat!r} leaves a gap of {clock.duration(seam)} after the data, "
            f"which span {span}. Shorten it, or add the times that are missing."
        )

    first = math.floor((begin - times[0]) / period) - _SPARE_CYCLES
    last = math.floor((end - times[0]) / period) + _SPARE_CYCLES
    if (last - first) * len(times) > _MOST_TIMES:
        raise InputError(f"The run repeats the data {last - first:,} times. Lower time.end.")
    cycles = range(first, last + 1)
    unrolled = np.concatenate([shifted(times, cycle) for cycle in cycles])
    ranks = np.tile(np.arange(len(times)), len(cycles))
    exists = ~np.isnan(unrolled)
    return unrolled[exists], ranks[exists]


def _period(repeat: float | str, clock: Clock) -> tuple[float, int]:
    """Its mean length; and its number of years, or 0 if it is no whole number of them."""
    if not isinstance(repeat, str):
        return repeat, 0
    if clock.unitless:
        raise InputError("The time coordinate has no units, so give flow.repeat as a plain number.")
    count = years(repeat)
    if count is None:
        return seconds(repeat), 0
    year = clock.calendar.mean_year if clock.calendar else YEAR
    return count * year, int(count) if count.is_integer() else 0
