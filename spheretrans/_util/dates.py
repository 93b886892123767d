"""Dates as people and files write them. Whether a day exists is for a calendar to say.

The libraries misread common forms in silence. cftime drops the hour of "2020-01-31T18". dateutil
takes NCEP's "1-1-1" for 2001, and refuses 30 February, which a year of 360 days has.

>>> parse("2020-01-31T06"), parse("31 Jan 2020 6:00 pm")
((2020, 1, 31, 21600.0), (2020, 1, 31, 64800.0))
"""

import re
from typing import Any

SINCE_1970 = "seconds since 1970-01-01"
"""The units in which the readers hold dates."""

_EXAMPLE = "2020-01-31 06:00"
_UNKNOWN_ORDER = (
    "countries differ in the order of the day and the month. Write the whole year first, as in "
    f"{_EXAMPLE}"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = r"""
    (?P<month>
        jan(?:uary)? | feb(?:ruary)? | mar(?:ch)? | apr(?:il)? | may | june? | july? | aug(?:ust)?
        | sep(?:t|tember)? | oct(?:ober)? | nov(?:ember)? | dec(?:ember)?
    )
"""
_FLAGS = re.VERBOSE | re.IGNORECASE

# As in "2020-01-31", "1-1-1 00:00:0.0", "2020-01-31T06Z" or "1992-10-8 15:15:42.5 -6:00".
_DATE = re.compile(
    r"""
    (?P<year> -? \d{1,6} ) (?: [-/] (?P<month> \d\d? ) (?: [-/] (?P<day> \d\d? ) )? )?
    (?: (?: ,? [ ]+ | [T_] )
        (?P<hour> \d\d? ) (?: : (?P<minute> \d\d? ) (?: : (?P<second> \d\d? (?: \.\d* )? ) )? )?
        (?: [ ]* (?P<half> [ap] ) \.? m \.? )?
        # Some files give the zone with no sign.
        (?: [ ]+ (?P<unsigned> 0?0:?00 | 0 ) )?
    )?
    [ ]* (?: Z | UTC | GMT )?
    (?: (?P<sign> [-+] ) (?P<zone_hours> \d\d?? ) (?: :? (?P<zone_minutes> \d\d ) )? )?
    """,
    _FLAGS,
)
# As in "20200131", "20200131T0600" or "2020013106".
_WITHOUT_DASHES = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)?(\d\d)?(?![\d:]))?")
# As in "2020.01.31", "01-JAN-1900" (which Ferret writes) or "January 31, 2020".
_OTHER_DAYS = (
    re.compile(r"(?P<year> \d{4} ) \. (?P<month> \d\d? ) \. (?P<day> \d\d? )", _FLAGS),
    re.compile(rf"(?P<day> \d\d? ) \.? [- ]? {_MONTH_NAME} [- ]? (?P<year> \d{{4}} )", _FLAGS),
    re.compile(rf"{_MONTH_NAME} [ ] (?P<day> \d\d? ) ,? [ ] (?P<year> \d{{4}} )", _FLAGS),
)
# As in "02.01.2020" or "1/2/20", which is in January in some countries and in February in others.
_YEAR_LAST = re.compile(r"\d\d? [-/.] [ ]? \d\d? [-/.] [ ]? \d{4} | \d\d? \. \d\d? \. \d\d", _FLAGS)
_SHORT_WITH_SLASHES = re.compile(r"\d\d?/\d\d?/\d\d(?!\d)")
_MEANT_AS_DATE = re.compile(
    rf"""
    -? \d+ [-/.] [ ]? \d+ [-/.] [ ]? \d                     # three numbers
    | -? \d+ [-/] \d\d? (?: $ | [T_ ] \d )                  # a year and a month
    | \d{{4}} (?: 0[1-9] | 1[0-2] ) (?: 0[1-9] | [12]\d | 3[01] )
      (?: (?: \d\d ){{0,3}} [ ]* (?: $ | Z | UTC | GMT | [-+] \d ) | [T_ ] \d )   # without dashes
    | [-.\d ]* {_MONTH_NAME} [-.,/ ]* \d
    """,
    _FLAGS,
)


def as_text(value: Any) -> Any:
    """A date of Python, pandas or cftime as text; anything else unchanged."""
    is_date_object = hasattr(value, "isoformat") and hasattr(value, "year")
    return str(value) if is_date_object else value


def is_date(value: Any) -> bool:
    """Whether a value is text that was meant as a date, even if it cannot be read."""
    return isinstance(value, str) and bool(_MEANT_AS_DATE.match(value.strip()))


def parse_typed(text: str) -> tuple[int, int, int, float]:
    """As `parse`, but stricter. In a file "2020" is a year, and "1/2/20" begins with one."""
    if _SHORT_WITH_SLASHES.match(text.strip()):
        raise ValueError(_UNKNOWN_ORDER)
    if not is_date(text):
        raise ValueError(f"it is not like {_EXAMPLE}")
    return parse(text)


def parse(text: str) -> tuple[int, int, int, float]:
    """The year, month and day, and the seconds from its midnight in UTC. Raises `ValueError`."""
    text = " ".join(text.split())
    if _YEAR_LAST.match(text):
        raise ValueError(_UNKNOWN_ORDER)
    found = _DATE.fullmatch(_with_dashes(text))
    if not found:
        raise ValueError(f"it is not like {_EXAMPLE}")
    seconds = _time_of_day(found) - _zone(found)
    return int(found["year"]), int(found["month"] or 1), int(found["day"] or 1), seconds


def _time_of_day(found: re.Match[str]) -> float:
    hour, minute, second = (float(found[part] or 0) for part in ("hour", "minute", "second"))
    last_hour = 12 if found["half"] else 24
    if hour > last_hour or minute > 59 or second > 60:
        raise ValueError("it has no such time of day")
    if found["half"]:
        hour = hour % 12 + {"a": 0, "p": 12}[found["half"].lower()]
    return 3600 * hour + 60 * minute + second


def _zone(found: re.Match[str]) -> float:
    """The seconds by which the clock is ahead of UTC."""
    hours = int(found["zone_hours"] or 0)
    minutes = int(found["zone_minutes"] or 0)
    if hours > 24 or minutes > 59:
        raise ValueError("it has no such time zone")
    seconds = 3600 * hours + 60 * minutes
    return -seconds if found["sign"] == "-" else seconds


def _with_dashes(text: str) -> str:
    """The other ways to write a date, turned into the usual one."""
    if found := _WITHOUT_DASHES.match(text):
        year, month, day, hour, minute, second = found.groups("00")
        rest = text[found.end() :]
        if not found[4]:
            return f"{year}-{month}-{day}{rest}"
        return f"{year}-{month}-{day} {hour}:{minute}:{second}{rest}"
    for pattern in _OTHER_DAYS:
        if found := pattern.match(text):
            month = found["month"]
            if month.isalpha():
                month = str(_MONTHS.index(month[:3].lower()) + 1)
            return f"{found['year']}-{month}-{found['day']}{text[found.end() :]}"
    return text
