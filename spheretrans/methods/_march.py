"""Taking steps from the start to the end, and reaching the saved times on the way.

The steps are equal, and the same whatever is saved. A save that falls between two steps is a side
step from the earlier one, which is not carried on.
"""

import math
from bisect import insort
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from spheretrans._util.types import Array, Progress, silent
from spheretrans.model import State

Advance: TypeAlias = Callable[[float, State, float], State]
"""From a time, the state then and the length of a step, to the state after that step."""

MOST_STEPS = 1_000_000_000
SLACK = 1e-9
"""Relative: it keeps rounding from adding one to a count of steps or of saved times."""


@dataclass(frozen=True)
class Snapshot:
    """The state at one moment of a run, with the nodes in the order of the scheme's space.

    Attributes
    ----------
    steps
        Where it is set, the snapshot marks the end of so many steps, and the run can go on from
        it.
    """

    time: float
    state: State
    steps: int | None = None

    @property
    def is_save(self) -> bool:
        """Whether it is the state at one of the saved times."""
        return self.steps is None


def step_count(end: float, step: float) -> int:
    """How many equal steps, none longer than `step`, lead from 0 to `end`."""
    return max(math.ceil(end / step * (1 - SLACK)), 1)


def with_cuts(ends: list[float], times: Iterable[float], margin: float) -> list[float]:
    """The ascending ends of some parts, and each of the times that is well within one of those."""
    ends = list(ends)
    for time in times:
        if ends[0] < time < ends[-1] and all(abs(time - each) > margin for each in ends):
            insort(ends, time)
    return ends


def in_parts(advance: Advance, ends: list[float], state: State, length: float) -> State:
    """One step of that length, from the first of the `ends` to the last, and through the others."""
    if len(ends) <= 2:  # the length itself, and not a difference with its rounding
        return advance(ends[0], state, length)
    for begin, end in pairwise(ends):
        state = advance(begin, state, end - begin)
    return state


def march(
    advance: Advance,
    origin: Snapshot,
    times: Array,
    step: float,
    progress: Progress = silent,
) -> Iterator[Snapshot]:
    """A snapshot for each step after `origin`, and before it one for each save that it reaches."""
    end = float(times[-1])
    count = step_count(end, step)
    length = end / count
    places = times / length  # of the saves, counted in steps
    slack = SLACK + 4 * np.spacing(places[-1])
    state = origin.state
    first = origin.steps or 0
    save = int(np.searchsorted(places, first + slack, side="right")) if first else 1
    for done in range(first, count):
        time = end * done / count
        while save < len(times) and places[save] < done + 1 - slack:
            yield Snapshot(times[save], advance(time, state, times[save] - time))
            save += 1
        state = advance(time, state, length)
        progress("Time steps", done + 1, count)
        while save < len(times) and places[save] <= done + 1 + slack:
            yield Snapshot(times[save], state)
            save += 1
        yield Snapshot(time + length, state, done + 1)
