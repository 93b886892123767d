"""The values of a time coordinate as seconds, from the many ways in which files write them.

    units                       meaning
    hours since 2020-01-01 06   dates, in any unit of fixed length; the reference may have a zone
    months since 2020-01-01     dates, by calendar months or years; 0.5 is the middle of a month
    day as %Y%m%d.%f            dates, as CDO writes them; likewise YYYYMMDD and YYYYMMDDHH
    (text)                      dates, such as the 2020-01-31_06:00:00 of MPAS and WRF
    hours                       time that has passed, with no date
    month                       months of a year of 365 days, with no date
    (none)                      plain numbers

The calendar "none" has no dates. Nor has a year 0 that its calendar lacks, by which the COARDS
conventions mark a climatology. A calendar may also be given by `month_lengths`: see `_calendars`.

cftime's `num2date` reads units of the first kind, but refuses months in the standard calendar.
"""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, unit_seconds
from spheretrans.io.gridded._calendars import (
    GREGORIAN,
    NO_LEAP,
    Calendar,
    NamedCalendar,
    OwnCalendar,
    calendar_named,
    calendar_of,
)
from spheretrans.io.gridded.formats import Variable

YEAR = NO_LEAP.mean_year
"""Of data that have no dates."""

_SINCE = re.compile(r"(.+?)\s*(?:\s(?:since|after|from|ref)\s|@)\s*(.+)", re.IGNORECASE)
_DIGITS = re.compile(r"(?:\w+ as )?(%y%m%d|%y%m|%y|yyyymmddhh|yyyymmdd|yyyymm)(?:\.%f|\.f+)?")
_MONTHS_IN = {
    **dict.fromkeys(["month", "months", "mon", "calendar_month", "calendar_months"], 1),
    **dict.fromkeys(["year", "years", "yr", "yrs", "calendar_year", "calendar_years"], 12),
}
_UNITS_BY_NAME = {"month": "month", "dayofyear": "days"}  # as xarray's groupby names them
_FARTHEST = 1e6 * YEAR
_ROUND_STEPS = (DAY, 6 * 3600, 3 * 3600, 3600, 1800, 1200, 900, 600, 300, 60, 1)  # seconds
_ROUNDING = 0.51  # of the spacing of singles
_COARSE = 0.01  # of the shortest step: rounding beyond this changes a wind between its times


@dataclass(frozen=True)
class Clock:
    """What a number of seconds means.

    Attributes
    ----------
    calendar
        That in which the seconds count; None if there are no dates.
    unitless
        Whether they are not seconds at all, but the file's plain numbers.
    monthly
        Whether they stand for months with no date.
    """

    calendar: Calendar | None = None
    unitless: bool = False
    monthly: bool = False

    @property
    def is_dated(self) -> bool:
        return self.calendar is not None

    @property
    def calendar_name(self) -> str:
        """For a message."""
        if isinstance(self.calendar, NamedCalendar):
            return self.calendar.name
        return "month_lengths" if self.calendar else "no dates"

    def agrees_with(self, other: "Clock") -> bool:
        are_gregorian = self.calendar in GREGORIAN and other.calendar in GREGORIAN
        same_calendar = are_gregorian or self.calendar == other.calendar
        return same_calendar and self.unitless == other.unitless

    def seconds_at(self, date: str) -> float:
        """Of a date that a config writes. The clock must have dates."""
        assert self.calendar
        return self.calendar.from_text(date)

    def moment(self, seconds: float) -> str:
        """A time, for a message."""
        if self.calendar:
            return self.calendar.as_text(seconds)
        if self.monthly:
            return f"month {round(12 * seconds / YEAR) + 1}"
        return self.duration(seconds)

    def duration(self, seconds: float) -> str:
        """A length of time, for a message."""
        if self.unitless:
            return f"{seconds:g}"
        if abs(seconds) < DAY:
            return f"{seconds / 3600:.6g} h"
        return f"{seconds / DAY:.6g} days"


def is_dated(variable: Variable) -> bool:
    """Whether its units are those of dates."""
    since = _SINCE.fullmatch(variable.units)
    if since:
        unit = since[1]
        return " since " in variable.units or unit.lower() in _MONTHS_IN or bool(unit_seconds(unit))
    return bool(_DIGITS.fullmatch(_units(variable).lower()))


def read_times(variable: Variable) -> tuple[Array, Clock]:
    """The seconds of a time coordinate, in its shape, and what they mean."""
    calendar = variable.text("calendar") or variable.text("calendar_type")
    values = variable.values()
    try:
        if not values.size or (variable.is_numeric and np.isnan(values).any()):
            raise ValueError("values are missing")
        values = values.ravel()
        if variable.dtype == np.float32:
            values = _as_meant(values, variable)
        defined = calendar_of(variable, calendar)
        if isinstance(defined, OwnCalendar):
            seconds, clock = _in_own_calendar(values, _units(variable), defined)
        else:
            seconds, clock = _seconds(values, _units(variable), defined)
        if not clock.unitless and np.abs(seconds).max() > _FARTHEST:
            raise ValueError("it is over a million years away")
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The time coordinate {variable.name}, with units {variable.units!r} and calendar "
            f"{calendar or 'standard'!r}, cannot be read ({error}). Give it values with units "
            'such as "hours since 2000-01-01".'
        ) from None
    return seconds.reshape(variable.shape), clock


def _units(variable: Variable) -> str:
    """Its own, or those that its name implies."""
    if variable.units not in ("", "1") or not variable.is_numeric:
        return variable.units
    if variable.dims == ("date",) and (variable.values() > 10**7).all():  # ERA5's monthly means
        return "yyyymmdd"
    return _UNITS_BY_NAME.get(variable.name.lower(), "")


def _as_meant(values: Array, variable: Variable) -> Array:
    """Single-precision times, at the roundest moments that they can stand for.

    In days since 1900, a time of this century is only a multiple of 5.6 minutes.
    """
    units = _units(variable)
    spacing = float(np.spacing(np.float32(np.abs(values).max())))
    if _DIGITS.fullmatch(units.lower()) and spacing > 1:
        raise InputError(
            f"The time coordinate {variable.name} is in single precision, which is too short for "
            f"dates written as {units!r}. Write it again in double precision."
        )
    since = _SINCE.fullmatch(units)
    unit = since[1] if since else units
    length = None if unit.lower() in _MONTHS_IN else unit_seconds(unit)
    if length is None:
        return values
    for step in _ROUND_STEPS:
        rounded = np.round(values * length / step) * step / length
        is_distinct = step > 2 * spacing * length
        if is_distinct and np.abs(rounded - values).max() <= _ROUNDING * spacing:
            return rounded
    steps = np.diff(np.sort(values))
    is_uneven = variable.dims == (variable.name,) and len(set(steps)) > 1
    if is_uneven and spacing > _COARSE * steps.min():
        warnings.warn(
            f"The time coordinate {variable.name} is in single precision, so its times may be off "
            f"by {spacing * length / 2:.3g} s. Write it again in double precision.",
            stacklevel=2,
        )
    return values


def _in_own_calendar(values: Array, units: str, calendar: OwnCalendar) -> tuple[Array, Clock]:
    since = _SINCE.fullmatch(units)
    if not since:
        raise ValueError("with month_lengths, the units need a reference date")
    year, month, day, time_of_day = dates.parse(since[2])
    seconds = _after(year, month, day, values, since[1], calendar)
    return seconds + time_of_day, Clock(calendar)


def _seconds(values: Array, units: str, calendar_name: str) -> tuple[Array, Clock]:
    has_dates = calendar_name.lower() != "none"
    calendar = calendar_named(calendar_name) if has_dates else NO_LEAP
    if calendar is None:
        raise ValueError("the calendar is not one of the CF conventions")

    if values.dtype.kind == "U":
        days = [dates.parse(text) for text in values]
        seconds = [calendar.midnight(*day[:3]) + day[3] for day in days]
    elif digits := _DIGITS.fullmatch(units.lower()):
        seconds = [_from_digits(value, digits[1], calendar) for value in values]
    elif since := _SINCE.fullmatch(units):
        year, month, day, time_of_day = dates.parse(since[2])
        if year == 0 and not calendar.has_year_zero:
            has_dates = False
            calendar = NO_LEAP
        elapsed = _after(year, month, day, values, since[1], calendar)
        seconds = list(elapsed + time_of_day)
    else:
        return _undated(values, units)
    return np.array(seconds), Clock(calendar if has_dates else None)


def _after(year: int, month: int, day: int, values: Array, unit: str, calendar: Calendar) -> Array:
    if unit.lower() in _MONTHS_IN:
        months = values * _MONTHS_IN[unit.lower()]
        return np.array([calendar.months_after(year, month, day, each) for each in months])
    length = unit_seconds(unit)
    if length is None:
        raise ValueError(f"{unit} is no unit of time")
    return calendar.midnight(year, month, day) + values * length


def _from_digits(value: float, layout: str, calendar: Calendar) -> float:
    """As in 20200131.5, which is noon."""
    whole, fraction = divmod(value, 1)
    digits = int(whole)
    if layout == "%y":
        return calendar.months_after(digits, 1, 1, 12 * fraction)
    if layout in ("%y%m", "yyyymm"):
        year, month = divmod(digits, 100)
        return calendar.months_after(year, month, 1, fraction)
    if layout == "yyyymmddhh":
        digits, hour = divmod(digits, 100)
        fraction = (hour + fraction) / 24
    # The digits of the date leave a double too few for less than a second.
    time_of_day = round(fraction * DAY)
    return calendar.midnight(digits // 10_000, digits // 100 % 100, digits % 100) + time_of_day


def _undated(values: Array, units: str) -> tuple[Array, Clock]:
    if units in ("", "1"):
        return values, Clock(unitless=True)
    unit = re.sub(r"(?i) of (the )?year$", "", units)
    if _MONTHS_IN.get(unit.lower()) == 1:
        january = 1 if values.min() >= 1 else 0
        return _after(1970, 1, 1, values - january, unit, NO_LEAP), Clock(monthly=True)
    return _after(1970, 1, 1, values, unit, NO_LEAP), Clock()
