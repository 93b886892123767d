"""When a user's function changes, so that no step passes over a short spell or a jump.

A formula tells when it is fast, and a file tells its times. A function tells nothing, so it is read
at many times. Where the readings bend sharply, more are taken between them, which pins down a jump.
Then as few are kept as give the rest by straight lines, by the Douglas-Peucker algorithm.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from spheretrans._util.types import Array

Signal = Callable[[float], Array]
"""From a time to values of shape (rows, columns). Each column is judged by its own size."""

_READINGS = 1536  # with these, no spell that lasts a thousandth of the time is missed
_MOST_READINGS = 20_000
_GOLDEN = (5**0.5 - 1) / 2  # shifts the readings unevenly, so that no cycle keeps step with them
# A straight line may miss by this share of a column's mean size. That leaves 16 moments in the
# period of a sine, between which one step of RK4 integrates it to 1e-5.
_BEND = 0.03
_NEGLIGIBLE = 1e-5  # of a column's integral: a miss that adds up to less is not looked into
_MIXTURES = 6  # random sums of the rows stand for them all, and keep their norm within about half


@dataclass(frozen=True)
class Timetable:
    """Ascending moments, between which a function of time is nearly straight. It may have none."""

    moments: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, signal: Signal, end: float) -> Self:
        """That of a signal from t = 0 to `end`. It is first read in the order of the run."""
        counts = np.arange(_READINGS + 1.0)
        shifts = (counts * _GOLDEN % 1 - 0.5) / 2  # up to a quarter of an interval either way
        counts[1:-1] += shifts[1:-1]
        shares = counts / _READINGS

        def read(shares: Array) -> Array:
            return np.array([_mixed(signal(share * end)) for share in shares.tolist()])

        readings = read(shares)
        sizes = np.abs(readings).max(axis=1).mean(axis=0)
        sizes[sizes == 0] = 1.0
        readings /= sizes
        while len(shares) < _MOST_READINGS:
            gaps = _gaps_at_bends(shares, readings)
            if not len(gaps):
                break
            middles = (shares[gaps] + shares[gaps + 1]) / 2
            shares = np.insert(shares, gaps + 1, middles)
            readings = np.insert(readings, gaps + 1, read(middles) / sizes, axis=0)
        return cls(np.sort(end * shares[_corners(shares, readings)]))

    def mirrored(self) -> Self:
        """That of the same function of -t."""
        return type(self)(-self.moments[::-1])

    def cut(self, times: list[float]) -> list[float]:
        """The ends of some steps, with the moments added in each that is too long for the function.

        The times may ascend or descend.
        """
        if not len(self.moments):
            return times
        ends = times[:1]
        for begin, end in pairwise(times):
            ends += [*self._within(begin, end), end]
        return ends

    def _within(self, begin: float, end: float) -> list[float]:
        """The moments in a step, unless it is shorter than each stretch that it overlaps."""
        early, late = sorted([begin, end])
        first = int(np.searchsorted(self.moments, early, side="right"))
        stop = int(np.searchsorted(self.moments, late))
        overlapped = np.diff(self.moments[max(first - 1, 0) : stop + 1])
        if overlapped.min(initial=np.inf) >= late - early:
            return []
        within = self.moments[first:stop].tolist()
        return within if begin < end else within[::-1]


@lru_cache(maxsize=4)
def _mixing(rows: int) -> Array:
    return np.random.default_rng(0).standard_normal((_MIXTURES, rows))


def _mixed(values: Array) -> Array:
    return _mixing(len(values)) @ values


def _misses(shares: Array, readings: Array, before: Array, among: Array, after: Array) -> Array:
    """How far the readings `among` lie from the lines through those `before` and `after` them."""
    way = (shares[among] - shares[before]) / (shares[after] - shares[before])
    lines = readings[before] + way[:, None, None] * (readings[after] - readings[before])
    return np.abs(readings[among] - lines).max(axis=(1, 2))


def _gaps_at_bends(shares: Array, readings: Array) -> Array:
    """The gaps on both sides of each reading that its neighbours do not foretell."""
    inner = np.arange(1, len(shares) - 1)
    misses = _misses(shares, readings, inner - 1, inner, inner + 1)
    spans = shares[inner + 1] - shares[inner - 1]
    bends = inner[(misses > _BEND) & (misses * spans > _NEGLIGIBLE)]
    return np.union1d(bends - 1, bends)


def _corners(shares: Array, readings: Array) -> Array:
    """The readings to keep. A stretch is split at its worst miss, until no miss is too large."""
    corners = [0, len(shares) - 1]
    stretches = [(0, len(shares) - 1)]
    while stretches:
        first, last = stretches.pop()
        among = np.arange(first + 1, last)
        misses = _misses(shares, readings, np.array([first]), among, np.array([last]))
        if misses.max(initial=0) > _BEND:
            worst = int(among[misses.argmax()])
            corners.append(worst)
            stretches += [(first, worst), (worst, last)]
    return np.sort(corners)
