"""The section [time]. Times are all plain numbers, or all text: with units, or dates.

A negative `end` makes the run go backward. A date becomes the time from the start to it as soon as
the wind is known, so the rest of the package, and a stored config, never hold one.
"""

import datetime
import math
import numbers
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, model_validator

from spheretrans._util import dates
from spheretrans._util.checks import non_negative
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, TIME, quantity
from spheretrans.config._section import Count, Section, listed, one_of
from spheretrans.methods import MOST_STEPS, SLACK

MOST_SAVES = 1_000_000
_USUAL_END = 10.0


def _number(value: float | str | None) -> float:
    """A time with its sign, in seconds if it has a unit."""
    if isinstance(value, str):
        return quantity(value, TIME)
    return value or 0.0


def with_unit(seconds: float) -> str:
    """In the longest unit that goes into it."""
    for unit, length in ("days", DAY), ("h", 3600):
        if seconds % length == 0:
            return f"{seconds / length:.15g} {unit}"
    return f"{seconds:.17g} s"


def _duration(value: Any) -> float | str:
    if isinstance(value, datetime.timedelta):
        return with_unit(value.total_seconds())
    if isinstance(value, str):
        quantity(value, TIME)
        return value
    if isinstance(value, numbers.Real) and -math.inf < value < 0:  # type: ignore[operator]
        return -non_negative(-value, "A time")
    return non_negative(value, "A time")


def _readable_date(text: str) -> str:
    """The text, if it is a date in some calendar."""
    try:
        dates.parse_typed(text)
    except ValueError as error:
        raise ValueError(f"the date {text!r:.60} cannot be read: {error}.") from None
    return text


def _moment(value: Any) -> float | str:
    value = dates.as_text(value)
    return _readable_date(value) if dates.is_date(value) else _duration(value)


Date = Annotated[str, BeforeValidator(dates.as_text), AfterValidator(_readable_date)]
Duration = Annotated[Any, PlainValidator(_duration)]
Moment = Annotated[Any, PlainValidator(_moment)]


class TimeSection(Section):
    heading = "time"

    integrator: Annotated[str, one_of(["expm", "rk4"], "integrator")] | None = None
    end: Moment = None
    save: Annotated[list[Moment], BeforeValidator(listed)] | None = None
    save_every: Duration = None
    step: Duration = None
    steps: Count | None = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.either("save", "save_every")
        self.either("step", "steps")
        if not self.has_dates:
            self._fill_and_check()
        return self

    @property
    def has_dates(self) -> bool:
        """Whether `replace_dates` has yet to be called."""
        return any(map(dates.is_date, [self.end, *(self.save or ())]))

    def replace_dates(self, seconds_until: Callable[[str], float]) -> None:
        """Turn each date into the time from the start to it."""

        def replaced(value: Any) -> Any:
            return with_unit(seconds_until(value)) if dates.is_date(value) else value

        self.end = replaced(self.end)
        if self.save:
            self.save = [replaced(each) for each in self.save]
        try:
            self._fill_and_check()
        except ValueError as error:
            raise ValueError(f"time: counted from flow.start, {error}") from None

    def _fill_and_check(self) -> None:
        if len(self.save or ()) > MOST_SAVES or (self.steps or 0) > MOST_STEPS:
            raise ValueError(
                f"the limit is {MOST_SAVES:,} saves and {MOST_STEPS:,} steps. Ask for fewer."
            )
        farthest = max(self.save or [_USUAL_END], key=lambda each: abs(_number(each)))
        if self.end is None:
            self.end = farthest
        given = [self.end, self.save_every, self.step, *(self.save or ())]
        if len({isinstance(each, str) for each in given if _number(each)}) > 1:
            raise ValueError(
                'some times have units and some do not. Give end and all others one, such as "12 '
                'days".'
            )
        if self.save:
            self._check_saves(self.save, farthest)
        self._check_spacing("save_every", MOST_SAVES, "Save less often")
        self._check_spacing("step", MOST_STEPS, "Lengthen it")

    def _check_saves(self, saves: list[Any], farthest: float | str) -> None:
        end = self.signed_end
        for each in saves:
            if _number(each) * end < 0:
                raise ValueError(
                    f"save holds {each}, but end = {self.end}. A run goes one way: make all times "
                    "negative to go backward, or none."
                )
        if abs(_number(farthest)) > self.length:
            if _number(farthest) < 0:
                raise ValueError(f"save holds {farthest}, before end = {self.end}. Lower end.")
            raise ValueError(f"save holds {farthest}, after end = {self.end}. Raise end.")

    def _check_spacing(self, key: str, limit: int, fix: str) -> None:
        spacing = getattr(self, key)
        if spacing is None:
            return
        if _number(spacing) < 0 and not self.backward:
            raise ValueError(
                f"{key} = {spacing} is negative. Remove the sign, or give a negative end to run "
                "backward."
            )
        if not self.length < limit * abs(_number(spacing)) * (1 + SLACK):
            raise ValueError(
                f"{key} = {spacing} goes into end more than the limit of {limit:,} times. {fix}."
            )

    @property
    def physical(self) -> bool:
        """Whether the times have units. Those below are then in seconds."""
        return isinstance(self.end, str) or self.has_dates

    @property
    def signed_end(self) -> float:
        """The time at which the run ends."""
        return _number(self.end)

    @property
    def backward(self) -> bool:
        """Whether that is before the start."""
        return self.signed_end < 0

    @property
    def length(self) -> float:
        """How long the run is, in either direction."""
        return abs(self.signed_end)

    def saves(self) -> Array:
        """The times of the result, from 0 to `end`: they descend if the run goes backward."""
        between = [abs(_number(each)) for each in self.save or ()]
        gap = abs(_number(self.save_every))
        if gap:
            count = math.ceil(self.length / gap - SLACK)
            # 3 * 0.1 should be the 0.3 that a user selects.
            between = [float(f"{gap * k:.15g}") for k in range(count)]
        elapsed = np.unique([0.0, *between, self.length])
        if self.backward:
            return 0.0 - elapsed  # -elapsed would begin with -0
        return elapsed

    def asked_step(self) -> float | None:
        """The length of the step that the user set, in either way."""
        if self.steps:
            return self.length / self.steps
        return abs(_number(self.step)) or None

    def with_step(self, step: float | None) -> Self:
        """With the step that was chosen filled in."""
        if step is None or self.asked_step():
            return self
        return self.model_copy(update={"step": f"{step:.15g} s" if self.physical else step})

    def choose_integrator(self, offered: list[str]) -> None:
        """Fill the default from those that apply, if the method has any."""
        if self.integrator == "expm" and "expm" not in offered:
            raise InputError(
                "time.integrator: expm needs the global method and a steady flow on the whole "
                'sphere. Use "rk4".'
            )
        if not offered:  # stored configs of such methods may hold "rk4", which means nothing
            self.integrator = None
        elif self.integrator is None:
            is_exact = "expm" in offered and not self.asked_step()
            self.integrator = "expm" if is_exact else "rk4"
        if self.integrator == "expm":
            self.settle(["step", "steps"], {}, "the expm integrator")
