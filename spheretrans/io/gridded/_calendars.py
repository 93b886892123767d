"""Dates as seconds, in the calendars of section 4.4 of the CF conventions.

A calendar has a name, and is then cftime's; or a file defines it, which cftime does not allow.
`month_lengths` then has the days of the twelve months. With `leap_year`, that year and every fourth
from it have one more day in `leap_month`, which is February by default.
"""

import bisect
import contextlib
import itertools
import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.units import DAY
from spheretrans.io.gridded.formats import Variable

_USUAL_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
# The name that cftime has for each.
_SPELLINGS = {
    **dict.fromkeys(["", "standard", "gregorian", "utc", "tai"], "standard"),
    **dict.fromkeys(["proleptic_gregorian", "iso8601"], "proleptic_gregorian"),
    **dict.fromkeys(["noleap", "no_leap", "365_day", "365_days", "365"], "noleap"),
    **dict.fromkeys(["all_leap", "366_day", "366_days", "366"], "all_leap"),
    **dict.fromkeys(["360_day", "360_days", "360", "thirty_day_months"], "360_day"),
    "julian": "julian",
}


class Calendar(ABC):
    """Turns dates into seconds, and back."""

    @property
    @abstractmethod
    def title(self) -> str:
        """For a message, as in "the noleap calendar"."""

    @property
    @abstractmethod
    def mean_year(self) -> float:
        """In seconds."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """Those of a time coordinate in its seconds."""

    @abstractmethod
    def midnight(self, year: int, month: int, day: int) -> float:
        """The seconds at which a day begins. Raises `ValueError` if there is no such day."""

    @abstractmethod
    def months_after(self, year: int, month: int, day: int, months: float) -> float:
        """The seconds so many months after a day. A fraction is of the month that it is in."""

    @abstractmethod
    def years_later(self, seconds: float, count: int) -> float:
        """The same date and time in another year; NaN if that lacks the day."""

    @abstractmethod
    def as_text(self, seconds: float) -> str:
        """The date and the time of day."""

    def from_text(self, text: str) -> float:
        """The seconds of a date that a config writes."""
        try:
            year, month, day, time_of_day = dates.parse_typed(text)
            return self.midnight(year, month, day) + time_of_day
        except ValueError as error:
            raise InputError(f"{text!r} is not a date in {self.title}: {error}.") from None


@dataclass(frozen=True)
class NamedCalendar(Calendar):
    """One of cftime's, by the name that it has there. Its seconds count from 1970-01-01."""

    name: str

    @property
    def title(self) -> str:
        return f"the {self.name} calendar"

    @property
    def mean_year(self) -> float:
        return _BY_MONTHS.get(self.name, _BY_MONTHS["julian"]).mean_year

    @property
    def has_year_zero(self) -> bool:
        return self.name not in ("standard", "julian")

    def attributes(self) -> dict[str, Any]:
        return {"units": dates.SINCE_1970, "calendar": self.name}

    def midnight(self, year: int, month: int, day: int) -> float:
        if year == 0 and not self.has_year_zero:
            raise ValueError("the calendar has no year 0")
        with _allowing_years_bc(year < 1):
            return (self._day(year, month, day) - self._day(1970, 1, 1)).total_seconds()

    def months_after(self, year: int, month: int, day: int, months: float) -> float:
        self.midnight(year, month, day)  # refuses a day that the calendar lacks

        def start_of_month(later: int) -> float:
            years, passed = divmod(month - 1 + later, 12)
            return self.midnight(year + years, passed + 1, 1)

        whole = math.floor(months)
        starts = [start_of_month(later) for later in range(whole, whole + 3)]
        # In a month that is too short for the day, its last day stands in.
        before, after = (
            min(start + (day - 1) * DAY, end - DAY) for start, end in itertools.pairwise(starts)
        )
        return before + (months - whole) * (after - before)

    def years_later(self, seconds: float, count: int) -> float:
        date = self._date(seconds)
        time_of_day = seconds - self.midnight(date.year, date.month, date.day)
        year = date.year + count
        if year < 1 <= date.year and not self.has_year_zero:
            year -= 1  # NCEP's climatologies are dated in the year 1
        try:
            return self.midnight(year, date.month, date.day) + time_of_day
        except ValueError:
            return math.nan

    def as_text(self, seconds: float) -> str:
        return str(self._date(seconds))

    def _date(self, seconds: float) -> Any:
        """The cftime date, to the millisecond: doubles hold no more in a distant year."""
        with _allowing_years_bc(seconds < self.midnight(1, 1, 1)):
            return self._day(1970, 1, 1) + timedelta(milliseconds=round(1000 * seconds))

    def _day(self, year: int, month: int, day: int) -> Any:
        import cftime

        return cftime.datetime(
            year, month, day, calendar=self.name, has_year_zero=self.has_year_zero
        )


@dataclass(frozen=True)
class OwnCalendar(Calendar):
    """One that a file defines. Its seconds count from the start of the year 0.

    `leap_year` is 0 to 3, or None.
    """

    months: tuple[int, ...]
    leap_year: int | None = None
    leap_month: int = 2

    @property
    def title(self) -> str:
        return "the data's calendar"

    @property
    def mean_year(self) -> float:
        return self._year_start(4) * DAY / 4

    def attributes(self) -> dict[str, Any]:
        attrs = {"units": "seconds since 0-01-01", "month_lengths": self.months}
        if self.leap_year is None:
            return attrs
        return attrs | {"leap_year": self.leap_year, "leap_month": self.leap_month}

    def midnight(self, year: int, month: int, day: int) -> float:
        starts = self._month_starts(year)
        if not (1 <= month <= 12 and 1 <= day <= starts[month] - starts[month - 1]):
            raise ValueError(f"its months have {', '.join(map(str, self.months))} days")
        return (starts[month - 1] + day - 1) * DAY

    def months_after(self, year: int, month: int, day: int, months: float) -> float:
        years, passed = divmod(month - 1 + math.floor(months), 12)
        start, end = self._month_starts(year + years)[passed : passed + 2]
        return (min(start + day - 1, end - 1) + months % 1 * (end - start)) * DAY

    def years_later(self, seconds: float, count: int) -> float:
        year, month, day = self._date(seconds)
        try:
            return self.midnight(year + count, month, day) + seconds % DAY
        except ValueError:
            return math.nan

    def as_text(self, seconds: float) -> str:
        """To the second."""
        whole = round(seconds)
        year, month, day = self._date(whole)
        minutes, second = divmod(whole % int(DAY), 60)
        return f"{year:04}-{month:02}-{day:02} {minutes // 60:02}:{minutes % 60:02}:{second:02}"

    def _date(self, seconds: float) -> tuple[int, int, int]:
        days = int(seconds // DAY)
        year = int(seconds // self.mean_year) + 1
        while self._year_start(year) > days:
            year -= 1
        starts = self._month_starts(year)
        month = bisect.bisect_right(starts, days)
        return year, month, days - starts[month - 1] + 1

    def _year_start(self, year: int) -> int:
        """In days."""
        leap_days = 0 if self.leap_year is None else (year - self.leap_year + 3) // 4
        return year * sum(self.months) + leap_days

    def _month_starts(self, year: int) -> list[int]:
        """In days, and with the start of the next year."""
        lengths = list(self.months)
        lengths[self.leap_month - 1] += year % 4 == self.leap_year
        return list(itertools.accumulate(lengths, initial=self._year_start(year)))


# The named calendars that the lengths of their months describe.
_BY_MONTHS = {
    "noleap": OwnCalendar(_USUAL_MONTHS),
    "all_leap": OwnCalendar((31, 29, *_USUAL_MONTHS[2:])),
    "360_day": OwnCalendar((30,) * 12),
    "julian": OwnCalendar(_USUAL_MONTHS, leap_year=0),
}


NO_LEAP = NamedCalendar("noleap")
"""That in which times without dates are counted."""

GREGORIAN = (NamedCalendar("standard"), NamedCalendar("proleptic_gregorian"))
"""Equal seconds mean the same moment in both."""


def calendar_named(name: str) -> NamedCalendar | None:
    """The calendar that a file calls so; None if it is not known."""
    known = _SPELLINGS.get(name.lower().replace("-", "_").replace(" ", "_"))
    return NamedCalendar(known) if known else None


def calendar_of(time: Variable, name: str) -> str | OwnCalendar:
    """The calendar of a time coordinate that calls it `name`: by a name, if it has one in CF."""
    if "month_lengths" not in time.attrs:
        return name
    months = time.numbers("month_lengths").tolist()
    leap_year = time.numbers("leap_year").tolist()
    leap_month = [*time.numbers("leap_month").tolist(), 2][0]
    are_lengths = len(months) == 12 and all(days >= 1 and days % 1 == 0 for days in months)
    if not are_lengths or leap_month not in range(1, 13):
        raise InputError(
            f"The calendar of {time.name} needs twelve whole numbers in month_lengths, and a "
            "leap_month from 1 to 12. Mend the attributes."
        )
    own = OwnCalendar(tuple(map(int, months)))
    if leap_year:
        own = OwnCalendar(own.months, int(leap_year[0]) % 4, int(leap_month))

    if named := name and calendar_named(name):
        if own.months != _BY_MONTHS.get(named.name, _BY_MONTHS["noleap"]).months:
            raise InputError(
                f"The month_lengths of {time.name} are not those of its calendar, {name!r}. Remove "
                "the attribute that is wrong."
            )
        return name
    return next((known for known, same in _BY_MONTHS.items() if same == own), own)


def _allowing_years_bc(needed: bool) -> contextlib.AbstractContextManager[Any]:
    """cftime warns of them. Filters are shared by all threads, so they are seldom touched."""
    import cftime

    if needed:
        return warnings.catch_warnings(action="ignore", category=cftime.CFWarning)
    return contextlib.nullcontext()
