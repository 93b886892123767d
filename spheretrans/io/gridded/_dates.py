"""Dates as seconds since 1970-01-01 in one of the CF calendars."""

import contextlib
import math
import warnings
from datetime import timedelta
from typing import Any

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.units import DAY

_CALENDARS = {
    **dict.fromkeys(["", "standard", "gregorian", "utc", "tai"], "standard"),
    **dict.fromkeys(["proleptic_gregorian", "iso8601"], "proleptic_gregorian"),
    **dict.fromkeys(["noleap", "no_leap", "365_day", "365_days", "365"], "noleap"),
    **dict.fromkeys(["all_leap", "366_day", "366_days", "366"], "all_leap"),
    **dict.fromkeys(["360_day", "360_days", "360", "thirty_day_months"], "360_day"),
    "julian": "julian",
}


def calendar_named(name: str) -> str | None:
    """The name that cftime has for a calendar; None if it is not known."""
    return _CALENDARS.get(name.lower().replace("-", "_").replace(" ", "_"))


def same_calendar(first: str | None, second: str | None) -> bool:
    """Whether equal seconds since 1970 mean the same moment in both."""
    return first == second or {first, second} == {"standard", "proleptic_gregorian"}


def midnight(year: int, month: int, day: int, calendar: str) -> float:
    """The seconds at which a day begins. Raises `ValueError` if the calendar lacks the day."""
    if year == 0 and calendar in ("standard", "julian"):
        raise ValueError("the calendar has no year 0")
    with _allowing_years_bc(year < 1):
        return (_day(year, month, day, calendar) - _day(1970, 1, 1, calendar)).total_seconds()


def from_text(text: str, calendar: str) -> float:
    """The seconds of a date that a config writes."""
    try:
        year, month, day, seconds = dates.parse_typed(text)
        return midnight(year, month, day, calendar) + seconds
    except ValueError as error:
        raise InputError(f"{text!r} is not a date in the {calendar} calendar: {error}.") from None


def to_date(seconds: float, calendar: str) -> Any:
    """The cftime date, to the millisecond: doubles hold no more in a distant year."""
    with _allowing_years_bc(seconds < midnight(1, 1, 1, calendar)):
        return _day(1970, 1, 1, calendar) + timedelta(milliseconds=round(1000 * seconds))


def months_after(year: int, month: int, day: int, months: float, calendar: str) -> float:
    """The seconds so many calendar months after a day. A fraction is of the month that it is in."""

    def after(whole: int) -> float:
        years, new_month = divmod(month - 1 + whole, 12)
        start = midnight(year + years, new_month + 1, 1, calendar)
        next_start = midnight(
            year + years + (new_month == 11), (new_month + 1) % 12 + 1, 1, calendar
        )
        return min(start + (day - 1) * DAY, next_start - DAY)

    whole = math.floor(months)
    return after(whole) + (months - whole) * (after(whole + 1) - after(whole))


def _allowing_years_bc(needed: bool) -> contextlib.AbstractContextManager[Any]:
    """cftime warns of them. Filters are shared by all threads, so they are seldom touched."""
    import cftime

    if needed:
        return warnings.catch_warnings(action="ignore", category=cftime.CFWarning)
    return contextlib.nullcontext()


def _day(year: int, month: int, day: int, calendar: str) -> Any:
    import cftime

    has_year_zero = calendar not in ("standard", "julian")
    return cftime.datetime(year, month, day, calendar=calendar, has_year_zero=has_year_zero)
