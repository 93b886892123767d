"""Calendars that a file defines by the lengths of its months, as in section 4.4 of CF.

`month_lengths` has the days of the twelve months. With `leap_year`, that year and every fourth from
it have one more day in `leap_month`, which is February by default. cftime has no such calendars.
"""

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import Any

from spheretrans._util import dates
from spheretrans._util.errors import InputError
from spheretrans._util.units import DAY
from spheretrans.io.gridded import _dates
from spheretrans.io.gridded.formats import Variable

_USUAL_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class OwnCalendar:
    """Its seconds count from the start of the year 0. `leap_year` is 0 to 3, or None."""

    months: tuple[int, ...]
    leap_year: int | None = None
    leap_month: int = 2

    @property
    def mean_year(self) -> float:
        """In seconds."""
        return self._year_start(4) * DAY / 4

    def attributes(self) -> dict[str, Any]:
        """Those of a time coordinate in its seconds."""
        attrs = {"units": "seconds since 0-01-01", "month_lengths": self.months}
        if self.leap_year is None:
            return attrs
        return attrs | {"leap_year": self.leap_year, "leap_month": self.leap_month}

    def midnight(self, year: int, month: int, day: int) -> float:
        """The seconds at which a day begins. Raises `ValueError` if there is no such day."""
        starts = self._month_starts(year)
        if not (1 <= month <= 12 and 1 <= day <= starts[month] - starts[month - 1]):
            raise ValueError(f"its months have {', '.join(map(str, self.months))} days")
        return (starts[month - 1] + day - 1) * DAY

    def months_after(self, year: int, month: int, day: int, months: float) -> float:
        """The seconds so many months after a day. A fraction is of the month that it is in."""
        years, passed = divmod(month - 1 + math.floor(months), 12)
        start, end = self._month_starts(year + years)[passed : passed + 2]
        return (min(start + day - 1, end - 1) + months % 1 * (end - start)) * DAY

    def years_later(self, seconds: float, count: int) -> float:
        """The same date and time in another year; NaN if that lacks the day."""
        year, month, day = self._date(seconds)
        try:
            return self.midnight(year + count, month, day) + seconds % DAY
        except ValueError:
            return math.nan

    def from_text(self, text: str) -> float:
        """The seconds of a date that a config writes."""
        try:
            year, month, day, time_of_day = dates.parse_typed(text)
            return self.midnight(year, month, day) + time_of_day
        except ValueError as error:
            raise InputError(f"{text!r} is not a date in the data's calendar: {error}.") from None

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


_NAMED = {
    "noleap": OwnCalendar(_USUAL_MONTHS),
    "all_leap": OwnCalendar((31, 29, *_USUAL_MONTHS[2:])),
    "360_day": OwnCalendar((30,) * 12),
    "julian": OwnCalendar(_USUAL_MONTHS, leap_year=0),
}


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

    if named := name and _dates.calendar_named(name):
        if own.months != _NAMED.get(named, _NAMED["noleap"]).months:
            raise InputError(
                f"The month_lengths of {time.name} are not those of its calendar, {name!r}. Remove "
                "the attribute that is wrong."
            )
        return name
    return next((known for known, same in _NAMED.items() if same == own), own)
