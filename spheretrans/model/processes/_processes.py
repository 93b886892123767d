"""All the processes of one problem."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spheretrans._util.timetable import Timetable
from spheretrans._util.types import Array
from spheretrans.model.processes._decay import Decay
from spheretrans.model.processes._diffusion import Diffusion
from spheretrans.model.processes._reaction import NOT_FINITE, Reaction, ReactionError
from spheretrans.model.processes._source import Source

_SURVEY_PARCELS = 128  # whose rates are read for the timetable, with each of two sets of values


@dataclass(frozen=True)
class Chemistry:
    """A reaction, fitted to a problem.

    Attributes
    ----------
    columns
        Which of the tracers react, in the order of the reaction's species.
    clock
        How many of the reaction's units of time pass in one of the problem's.
    """

    reaction: Reaction
    columns: Sequence[int]
    clock: float = 1.0

    def rates(self, values: Array, points: Array, time: float) -> Array:
        """As `Reaction.rates`, for all the tracers and in the problem's unit."""
        rates = np.zeros(values.shape)
        try:
            own = self.reaction.rates(values[:, self.columns], points, self.clock * time)
        except ReactionError as error:
            error.time = time
            raise
        rates[:, self.columns] = self.clock * own
        return rates

    def solve(self, values: Array, points: Array, length: float) -> Array:
        """Likewise for `Reaction.solve`."""
        solved = values.copy()
        own = values[:, self.columns]
        solved[:, self.columns] = self.reaction.solve(own, points, self.clock * length)
        return solved

    def check(self, values: Array, points: Array) -> None:
        """Raise `ReactionError` unless these values have proper rates at t = 0."""
        with np.errstate(all="ignore"):
            if not np.isfinite(self.rates(values, points, 0.0)).all():
                raise ReactionError(NOT_FINITE)

    def timetable(self, values: Array, points: Array, end: float) -> Timetable:
        """When the rates change, judged by some of the parcels that start with these values.

        A tracer that is absent at the start would hide its part, so each is also tried with more.
        """
        if self.reaction.steady or not end:
            return Timetable()
        rows = np.linspace(0, len(points) - 1, _SURVEY_PARCELS).astype(int)
        sizes = np.abs(values).max(axis=0)
        more = np.random.default_rng(0).random(values[rows].shape) * np.where(sizes, sizes, 1)
        tried = np.vstack([values[rows], values[rows] + more])
        places = np.vstack([points[rows], points[rows]])

        def rates(time: float) -> Array:
            """A failure stops the run only when it gets there."""
            with np.errstate(all="ignore"), suppress(ReactionError):
                found = self.rates(tried, places, time)
                return np.where(np.isfinite(found), found, 0)
            return np.zeros(tried.shape)

        first = rates(0.0)
        return Timetable.of(lambda time: rates(time) - first, end)


@dataclass(frozen=True)
class Processes:
    """What acts on the tracers beside the flow. It is false if nothing does."""

    diffusion: Diffusion
    decay: Decay
    sources: Sequence[Source] = ()
    chemistry: Chemistry | None = None

    @classmethod
    def none(cls, tracers: int) -> "Processes":
        """Transport alone."""
        return cls(Diffusion(np.zeros(tracers)), Decay(np.zeros(tracers)))

    def __bool__(self) -> bool:
        return bool(self.diffusing.any() or self.has_budget or self.chemistry)

    @property
    def has_budget(self) -> bool:
        """Whether anything is emitted or removed."""
        return bool(self.sources or self.decay.rates.any())

    @property
    def diffusing(self) -> Array:
        """For each tracer, whether it diffuses."""
        return self.diffusion.coefficients > 0

    @property
    def reacting(self) -> Array:
        """For each tracer, whether it takes part in the reaction."""
        columns = self.chemistry.columns if self.chemistry else []
        return np.isin(np.arange(len(self.decay.rates)), columns)

    @property
    def fed(self) -> Array:
        """For each tracer, whether a source or the reaction can add to it."""
        columns = [source.tracer for source in self.sources]
        return self.reacting | np.isin(np.arange(len(self.decay.rates)), columns)

    @property
    def traceable(self) -> Array:
        """For each tracer, whether its value in a parcel follows from that parcel's path alone."""
        if (self.diffusing & self.reacting).any():
            return ~(self.diffusing | self.reacting)
        return ~self.diffusing

    def spans(self, begin: float, end: float) -> list[tuple[float, float]]:
        """The time from `begin` to `end`, cut wherever a source is switched on or off."""
        switches = {time for source in self.sources for time in (source.begin, source.end)}
        within = sorted(time for time in switches if begin < time < end)
        return list(pairwise([begin, *within, end]))

    def diffusing_releases(self, end: float) -> list[tuple[float, float]]:
        """The unbroken times between 0 and `end` in which a tracer that diffuses has a source."""
        sources = [each for each in self.sources if self.diffusing[each.tracer]]
        releases: list[tuple[float, float]] = []
        for source in sorted(sources, key=lambda source: source.begin):
            first, last = max(source.begin, 0.0), min(source.end, end)
            if releases and first <= releases[-1][1]:
                first, earlier_last = releases.pop()
                last = max(last, earlier_last)
            if first < last:
                releases.append((first, last))
        return releases

    def active(self, begin: float, end: float) -> list[Source]:
        """The sources that are on during one of the `spans`."""
        return [source for source in self.sources if source.duration(begin, end) > 0]

    def forcing(self, sources: Sequence[Source], points: Array) -> Array:
        """Shape (n, tracers): the summed rates of these sources at the points."""
        rates = np.zeros((len(points), len(self.decay.rates)))
        for source in sources:
            rates[:, source.tracer] += source(points)
        return rates

    def fingerprint(self) -> bytes:
        """Changes with any data that the config does not show."""
        return b"".join(source.field.fingerprint() for source in self.sources)
