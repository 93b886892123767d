"""The times of data that repeat, such as a climatology, laid end to end over a run."""

import contextlib
import math

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, seconds, years
from spheretrans.io.gridded import _dates
from spheretrans.io.gridded._times import YEAR, Clock

_DAYS_IN_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366}
_MEAN_YEAR = 365.25 * DAY
_SPARE_CYCLES = 3  # beyond each end of the run, so that the cubics in time have their neighbours
_MOST_TIMES = 10_000_000
_GAP = 2.5  # longest steps of the data: a daily climatology may lack 29 February
_ROUNDING = 1e-6  # of the shortest step


def unroll(
    times: Array, clock: Clock, repeat: float | str, begin: float, end: float
) -> tuple[Array, Array]:
    """Times that reach from before `begin` to after `end`, and which of the data's each repeats.

    Years are those of the calendar, so a date keeps its wind in every year.
    """
    period, whole_years = _period(repeat, clock)

    def shifted(some: Array, cycle: int) -> Array:
        if whole_years and clock.calendar:
            return _years_later(some, cycle * whole_years, clock.calendar)
        if whole_years and clock.own_calendar:
            return np.array(
                [clock.own_calendar.years_later(each, cycle * whole_years) for each in some]
            )
        return some + cycle * period

    steps = np.diff(times)
    next_first = shifted(times[:1], 1)[0]
    if np.isnan(next_first):  # the data begin on 29 February
        next_first = times[0] + period
    closing = next_first - times[-1]
    span = clock.duration(times[-1] - times[0])
    if abs(closing) <= _ROUNDING * steps.min():  # the last time is the first of the next cycle
        times = times[:-1]
    elif closing < 0:
        raise InputError(
            f"flow.repeat = {repeat!r} is shorter than the data, which span {span}. Lengthen it."
        )
    elif closing > _GAP * steps.max():
        raise InputError(
            f"flow.repeat = {repeat!r} leaves a gap of {clock.duration(closing)} after the data, "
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
    year = YEAR
    if clock.own_calendar:
        year = clock.own_calendar.mean_year
    if clock.calendar:
        year = _DAYS_IN_YEAR.get(clock.calendar, _MEAN_YEAR / DAY) * DAY
    return count * year, int(count) if count.is_integer() else 0


def _years_later(times: Array, count: int, calendar: str) -> Array:
    """NaN for a day that the later year lacks."""
    later = np.full(len(times), np.nan)
    for index, time in enumerate(times):
        date = _dates.to_date(time, calendar)
        time_of_day = time - _dates.midnight(date.year, date.month, date.day, calendar)
        year = date.year + count
        if year < 1 <= date.year and calendar in ("standard", "julian"):
            year -= 1  # there is no year 0, and NCEP's climatologies are dated in the year 1
        with contextlib.suppress(ValueError):
            later[index] = _dates.midnight(year, date.month, date.day, calendar) + time_of_day
    return later
