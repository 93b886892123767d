"""Sources and decay, and all the processes of one problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import exprel, hyp1f1

from spheretrans._util.types import Array
from spheretrans.geometry import angle
from spheretrans.model._domain import Domain
from spheretrans.model.fields import Bell, Field
from spheretrans.model.processes._column import Column
from spheretrans.model.processes._reaction import Chemistry
from spheretrans.vertical import Layer

_SAMPLES_PER_RADIUS = 8  # along a path through a bell. With 4, a Gaussian plume is wrong by 1e-3
_USUAL_ACCURACY = 1e-3  # for a tolerance below this, a bell takes more of them
_COARSEST = 0.05  # radians between the samples of any source
_FINE_SHARE = 0.1  # of the nodes in a user's source: those that are spaced finer than its samples
_NOTHING = 1e-12  # of its greatest rate
_MARGIN = 2.0  # spacings beyond the last node in a user's source, within which it may still act


@dataclass(frozen=True)
class Outline:
    """What a parcel must know of a source.

    Attributes
    ----------
    resolution
        How far it may go between two samples of the source.
    center, reach
        The source acts only within so many radians of that unit vector.
    """

    resolution: float = _COARSEST
    center: Array | None = None
    reach: float = math.pi

    def is_near(self, points: Array, distance: float) -> Array:
        """For each point, whether the source may act within so many radians of it."""
        if self.reach + distance >= math.pi:
            return np.ones(points.shape[:-1], bool)
        return points[..., :3] @ self.center > math.cos(self.reach + distance)


@dataclass(frozen=True)
class Source:
    """dq/dt = `rate` times a `field`, for the tracer of that column, from `begin` until `end`.

    Attributes
    ----------
    total
        The integral of that over the domain, if the rate was chosen to give it.
    is_point
        Whether the field is a bell that only stands for a point, as small as the nodes allow.
    puff_age
        If it is set, the plume is made of puffs from the point itself, and not from the bell. The
        nodes take them over at this age.
    layer
        To which it is confined, on levels.
    """

    field: Field
    rate: float = 1.0
    tracer: int = 0
    begin: float = 0.0
    end: float = math.inf
    total: float | None = None
    is_point: bool = False
    puff_age: float = 0.0
    outline: Outline = Outline()
    layer: Layer | None = None

    def __call__(self, points: Array) -> Array:
        """The rate at the points, while the source is on."""
        return self.rate * self.field.at(points, self.layer)

    def duration(self, begin: float, end: float) -> float:
        """For how long it is on between these times."""
        return max(min(end, self.end) - max(begin, self.begin), 0.0)

    @property
    def center(self) -> Array:
        """That of a bell or a point."""
        assert isinstance(self.field, Bell)
        return self.field.peak()

    def with_radius(self, radius: float) -> Self:
        """A bell of another radius, which emits the same `total`."""
        assert isinstance(self.field, Bell) and self.total is not None
        bell = replace(self.field, radius=radius)
        return replace(self, field=bell, rate=self.rate * self.field.integral() / bell.integral())

    def outlined(self, domain: Domain, tolerance: float | None) -> Self:
        """With the outline that suits these nodes. Those that meet a `tolerance` resolve it."""
        if isinstance(self.field, Bell):
            return replace(self, outline=_outline_of_bell(self.field, domain, tolerance))
        return replace(self, outline=_outline_on_nodes(self.field, domain, bool(tolerance)))


def _outline_of_bell(bell: Bell, domain: Domain, tolerance: float | None) -> Outline:
    radius = max(bell.radius, domain.spacing_at(bell.peak()))
    resolution = min(radius / _SAMPLES_PER_RADIUS, _COARSEST)
    if tolerance:  # the error at the rim of a cosine bell is of third order
        resolution *= min(tolerance / _USUAL_ACCURACY, 1) ** (1 / 3)
    return Outline(resolution, bell.peak(), bell.support * bell.radius)


def _outline_on_nodes(field: Field, domain: Domain, is_resolved: bool) -> Outline:
    """Unless the nodes are known to resolve the field, it may act between any of them."""
    magnitudes = domain.by_level(np.abs(field.at(domain.places))).max(axis=0)
    inside = magnitudes >= _NOTHING * magnitudes.max()
    spacings = np.sqrt(domain.areas[inside])
    resolution = min(float(np.quantile(spacings, _FINE_SHARE)), _COARSEST)
    if not is_resolved:
        return Outline(resolution)
    center = domain.nodes[magnitudes.argmax()]
    reaches = angle(domain.nodes[inside], center) + _MARGIN * spacings
    return Outline(resolution, center, float(reaches.max()))


@dataclass(frozen=True)
class Decay:
    """dq/dt = -lambda q. The `rates` lambda, of shape (tracers,), are 1 over each lifetime."""

    rates: Array

    def surviving(self, length: float | Array) -> Array:
        """The share of each tracer that is left after so long."""
        return np.exp(-self.rates * length)

    def lost(self, length: float | Array) -> Array:
        """The share that is not."""
        return -np.expm1(-self.rates * length)

    def accumulated(self, length: float) -> Array:
        """What a source of rate 1 has built up after so long."""
        return length * exprel(-self.rates * length)

    def exposure(self, length: float) -> Array:
        """The integral of `accumulated` over that time."""
        return length**2 / 2 * hyp1f1(1, 3, -self.rates * length)


@dataclass(frozen=True)
class Processes:
    """What acts on the tracers beside the flow. It is false if nothing does.

    Attributes
    ----------
    diffusivities
        Shape (tracers,): kappa.
    squeezed
        Shape (tracers,): whether each is a concentration in a divergent flow. It then grows along
        a path as the density of the fluid does.
    columns
        By the index of each tracer that settles, or diffuses vertically.
    """

    diffusivities: Array
    decay: Decay
    squeezed: Array
    sources: Sequence[Source] = ()
    chemistry: Chemistry | None = None
    columns: Mapping[int, Column] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool((self.straying | self.squeezed).any() or self.has_budget or self.chemistry)

    @property
    def has_budget(self) -> bool:
        """Whether anything is emitted or removed."""
        return bool(self.sources or self.decay.rates.any() or self.settling.any())

    @property
    def diffusing(self) -> Array:
        """For each tracer, whether it diffuses along the sphere."""
        return self.diffusivities > 0

    @property
    def settling(self) -> Array:
        """For each tracer, whether it falls."""
        return self._among([tracer for tracer, column in self.columns.items() if column.speed])

    @property
    def straying(self) -> Array:
        """For each tracer, whether it leaves its parcel: by any diffusion, or by settling."""
        return self.diffusing | self._among(list(self.columns))

    @property
    def reacting(self) -> Array:
        """For each tracer, whether it takes part in the reaction."""
        return self._among(self.chemistry.columns if self.chemistry else [])

    @property
    def fed(self) -> Array:
        """For each tracer, whether a source or the reaction can add to it."""
        return self.reacting | self._among([source.tracer for source in self.sources])

    @property
    def traceable(self) -> Array:
        """For each tracer, whether its value in a parcel follows from that parcel's path alone."""
        if (self.straying & self.reacting).any():
            return ~(self.straying | self.reacting)
        return ~self.straying

    def spans(self, begin: float, end: float) -> list[tuple[float, float]]:
        """The time from `begin` to `end`, cut wherever a source is switched on or off."""
        switches = {time for source in self.sources for time in (source.begin, source.end)}
        within = sorted(time for time in switches if begin < time < end)
        return list(pairwise([begin, *within, end]))

    def straying_releases(self, end: float) -> list[tuple[float, float]]:
        """The unbroken times between 0 and `end` in which a tracer that strays has a source."""
        sources = [each for each in self.active(0.0, end) if self.straying[each.tracer]]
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
        """The sources that are on at any time between these, but for those that make puffs."""
        return [each for each in self.sources if each.duration(begin, end) and not each.puff_age]

    def squeezing(self, gains: Array) -> Array:
        """Each tracer's factor, along one more axis, where the density gains these factors."""
        return np.where(self.squeezed, gains[..., None], 1.0)

    def forcing(self, sources: Sequence[Source], points: Array) -> Array:
        """Shape (n, tracers): the summed rates of these sources at the points."""
        rates = np.zeros((len(points), len(self.decay.rates)))
        for source in sources:
            rates[:, source.tracer] += source(points)
        return rates

    def fingerprint(self) -> bytes:
        """Changes with any data that the config does not show."""
        return b"".join(source.field.fingerprint() for source in self.sources)

    def _among(self, tracers: Sequence[int]) -> Array:
        return np.isin(np.arange(len(self.decay.rates)), tracers)
