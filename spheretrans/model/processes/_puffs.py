"""The young plume of a point source, as a row of Gaussian puffs.

Near a point source the field is singular, and no steps on any nodes could follow it. But what left
the point in the time da, and has the age a, is a puff of the mass Q exp(-lambda a) da. While it is
small beside the wind's own features it stays Gaussian. Its centre follows the wind, and its
covariance S obeys

    dS/dt = A S + S A' + 2 kappa I,

where A is the gradient of the wind. So the young plume is an integral over the age. At
`Source.puff_age` a puff is wide enough for the nodes, which then take it over.

Some puffs are followed from the source, each by its centre and the ends of its two axes. Those
between come from a cubic spline in the age.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, roots_legendre

from spheretrans._util.compiled import compiled
from spheretrans._util.threads import lazy_property, over_rows
from spheretrans._util.types import Array
from spheretrans.geometry import normalize
from spheretrans.model.flows import ModelFlow, Region
from spheretrans.model.processes._processes import Source

_FOLLOWED_PER_AGE = 6  # puffs that leave in each `puff_age`
_FIRST_SHARES = (1 / 8, 1 / 4, 1 / 2)  # of their interval: more leave first, for the spline
_OLDEST = 3.5  # times `puff_age`: that, a step of twice as long, and room for the spline
_CROWDED = 0.01  # of the interval: a younger puff is too near to the source to be a knot
_ABSCISSAE, _WEIGHTS = roots_legendre(3)  # in each panel of the integral over the age
_PANEL = 1.5  # widths of a puff. A longer one leaves ripples along the plume
_MOST_PANELS = 20_000  # a plume that is longer than that for its width needs too many nodes anyway
_MOST_E_FOLDINGS = 700.0  # short of an overflow
_THINNEST = 0.01  # variance along an axis, over that in a calm, to which the spline is held
_REACH = 6.0  # widths, beyond which a puff is under 2e-8 of its peak


class Puffs(NamedTuple):
    """Some m Gaussians.

    Attributes
    ----------
    centers, axes, widths
        Shapes (m, 3), (m, 2, 3) and (m, 2): the axes are unit tangents, the narrower first, and
        the widths are the standard deviations along them.
    """

    ages: Array
    masses: Array
    centers: Array
    axes: Array
    widths: Array

    def at(self, points: Array) -> Array:
        """Their sum at (n, 3) points."""
        values = np.zeros(len(points))
        if not len(self.masses):
            return values
        cosines = np.cos(np.minimum(_REACH * self.widths[:, 1], math.pi / 2))
        spread = np.linalg.norm(self.centers - self.centers[0], axis=1).max()
        reach = spread + _REACH * self.widths.max()
        rows = np.flatnonzero(points @ self.centers[0] >= 1 - reach**2 / 2)
        near = points[rows]
        sums = np.empty(len(rows))
        heights = self.masses / (2 * math.pi * self.widths.prod(axis=1))
        scaled_axes = np.ascontiguousarray(self.axes / self.widths[:, :, None])

        def fill(part: slice) -> None:
            _sum_gaussians(near[part], self.centers, scaled_axes, heights, cosines, sums[part])

        over_rows(fill, len(rows), 10 * len(heights))
        values[rows] = sums
        return values

    def blurred(self, width: float) -> "Puffs":
        """With none narrower than this."""
        return self._replace(widths=np.maximum(self.widths, width))

    def masses_in(self, region: Region | None) -> Array:
        """About how much of each is inside."""
        if region is None:
            return self.masses
        return self.masses * ndtr(region.depth(self.centers) / self.widths.mean(axis=1))


_NO_PUFFS = Puffs(np.empty(0), np.empty(0), np.empty((0, 3)), np.empty((0, 2, 3)), np.empty((0, 2)))


class _Followed(NamedTuple):
    """Puffs at one time, the youngest first: when each left, its centre and its covariance."""

    births: Array
    centers: Array
    covariances: Array


class _Streak(NamedTuple):
    """The puffs at one time, as functions of the age.

    Attributes
    ----------
    spline
        Gives 12 numbers: the centre, and the covariance over that in a calm.
    speed
        The most by which the centre moves with the age.
    """

    spline: Callable[[Array], Array]
    speed: float


@dataclass(kw_only=True)
class YoungPlume:
    """That of one point source, in a run that lasts until `end`.

    Attributes
    ----------
    finest
        The least width of a puff, which keeps the field finite.
    tolerance
        That of `ModelFlow.trace`.
    """

    source: Source
    flow: ModelFlow
    diffusivity: float
    decay_rate: float
    end: float
    finest: float
    tolerance: float
    _exposures: dict[tuple[float, float], Puffs] = field(default_factory=dict)
    _latest: tuple[float, _Streak] | None = None

    @property
    def last_width(self) -> float:
        """That of a puff in a calm, when the nodes take it over."""
        return math.sqrt(2 * self.diffusivity * self.source.puff_age)

    @lazy_property
    def moments(self) -> Array:
        """When the followed puffs leave the source. They go on until all the plume is old."""
        source = self.source
        first = max(source.begin, 0.0)
        last = min(source.end + _OLDEST * source.puff_age, self.end)
        count = math.ceil(max(last - first, 0) / source.puff_age * _FOLLOWED_PER_AGE)
        interval = (last - first) / max(count, 1)
        return first + interval * np.union1d(_FIRST_SHARES[: 3 * count], np.arange(count + 1))

    def young(self, time: float) -> Puffs:
        """Those that the nodes have yet to take over."""
        return self._emitted(time, 0.0, self.source.puff_age)

    def matured(self, since: float, time: float) -> Puffs:
        """Those that have come of age `since` an earlier time."""
        age = self.source.puff_age
        return self._emitted(time, age, age + time - since)

    def decayed(self, puffs: Puffs, time: float, region: Region | None) -> tuple[float, float]:
        """What puffs have lost since they came of age: in all, and while they were inside."""
        age = self.source.puff_age
        e_foldings = np.minimum(self.decay_rate * (puffs.ages - age), _MOST_E_FOLDINGS)
        losses = puffs.masses * np.expm1(e_foldings)
        if region is None or not losses.any():
            return losses.sum(), losses.sum()
        # Each is taken to have come the way that the younger ones are now.
        way = self._row(time, age, puffs.ages.max())
        shares = np.cumsum(way.masses_in(region)) / np.cumsum(way.masses)
        return losses.sum(), losses @ np.interp(puffs.ages, way.ages, shares)

    def exposure(self, begin: float, end: float) -> Puffs:
        """Puffs whose sum is the integral of the `young` ones between these times."""
        if (begin, end) not in self._exposures:
            last = min(end, self.moments[-1])
            inner = self.moments[(begin < self.moments) & (self.moments < last)]
            cuts = [begin, *inner.tolist(), last] if begin < last else []
            rows = [_NO_PUFFS, *starmap(self._lasting, pairwise(cuts))]
            self._exposures[begin, end] = Puffs(*map(np.concatenate, zip(*rows, strict=True)))
        return self._exposures[begin, end]

    def _lasting(self, early: float, late: float) -> Puffs:
        """The young ones at a time, each weighed by how long since `early` its age was there."""
        source = self.source
        switched_on = max(source.begin, 0.0)
        oldest = min(source.puff_age, late - switched_on)
        puffs = self._row(late, max(early - source.end, 0.0), oldest)
        since = np.maximum(early, switched_on + puffs.ages)
        until = np.minimum(late, source.end + puffs.ages)
        return puffs._replace(masses=puffs.masses * np.maximum(until - since, 0))

    def _emitted(self, time: float, youngest: float, oldest: float) -> Puffs:
        """Those between two ages that left while the source was on."""
        source = self.source
        since_on = time - max(source.begin, 0.0)
        return self._row(time, max(youngest, time - source.end), min(oldest, since_on))

    def _row(self, time: float, youngest: float, oldest: float) -> Puffs:
        """Those between two ages, as if the source were never switched off."""
        if oldest <= youngest:
            return _NO_PUFFS
        latest = self._latest
        if latest is None or latest[0] != time:
            latest = self._latest = time, self._streak(time)
        _, streak = latest
        ages, durations = self._quadrature(youngest, oldest, streak.speed)
        places, shapes = np.split(streak.spline(ages), [3], axis=1)
        centers = normalize(places)
        variances, axes = _principal_axes(centers, shapes.reshape(-1, 3, 3))
        variances = 2 * self.diffusivity * ages[:, None] * np.maximum(variances, _THINNEST)
        assert self.source.total is not None
        masses = self.source.total * durations * np.exp(-self.decay_rate * ages)
        return Puffs(ages, masses, centers, axes, np.sqrt(variances)).blurred(self.finest)

    def _quadrature(self, youngest: float, oldest: float, speed: float) -> tuple[Array, Array]:
        """Ages and their weights. Even steps in the root of the age suit the puffs' widths."""
        low, high = math.sqrt(youngest), math.sqrt(oldest)
        widths_per_root = speed * math.sqrt(2 / self.diffusivity)
        panels = max((high - low) * widths_per_root / _PANEL, self.decay_rate * (oldest - youngest))
        edges = np.linspace(low, high, math.ceil(min(panels, _MOST_PANELS)) + 2)
        # Near the source, no puff may be over twice as wide as the one before.
        finest_root = self.finest / math.sqrt(2 * self.diffusivity)
        doublings = finest_root * 2.0 ** np.arange(max(math.log2(high / finest_root), 0))
        edges = np.union1d(edges, doublings[doublings > low])
        halves = np.diff(edges)[:, None] / 2
        roots = edges[:-1, None] + halves * (1 + _ABSCISSAE)
        return roots.ravel() ** 2, (2 * roots * halves * _WEIGHTS).ravel()

    def _streak(self, time: float) -> _Streak:
        from scipy.interpolate import CubicSpline

        moments = self.moments
        margin = _CROWDED * (moments[1] - moments[0])
        index = max(int(np.searchsorted(moments, time - margin)) - 1, 0)
        births, centers, covariances = self._carried(self._history[index], moments[index], time)
        ages = time - births
        # In a calm this shape is the same at all ages. It is known at the source, too.
        shapes = covariances.reshape(-1, 9) / (2 * self.diffusivity * ages[:, None])
        source = self.source.center
        at_source = np.append(source, _tangent_planes(source[None]))
        knots = np.append(0.0, ages)
        spline = CubicSpline(knots, np.vstack([at_source, np.hstack([centers, shapes])]))
        return _Streak(spline, np.linalg.norm(spline(knots, 1)[:, :3], axis=1).max())

    @lazy_property
    def _history(self) -> list[_Followed]:
        """The followed puffs at each of the moments but the last."""
        source = self.source.center
        alive = _Followed(np.empty(0), np.empty((0, 3)), np.empty((0, 3, 3)))
        history = []
        for now, later in pairwise(self.moments.tolist()):
            newborn = np.array([now]), source[None], np.zeros((1, 3, 3))
            is_kept = now - alive.births < _OLDEST * self.source.puff_age
            parts = zip(newborn, alive, strict=True)
            history.append(_Followed(*(np.concatenate([new, old[is_kept]]) for new, old in parts)))
            alive = self._carried(history[-1], now, later)
        return history

    def _carried(self, puffs: _Followed, begin: float, end: float) -> _Followed:
        """Half of the diffusion, the wind, and the other half."""
        spread = self.diffusivity * (end - begin)
        covariances = puffs.covariances + spread * _tangent_planes(puffs.centers)
        variances, axes = _principal_axes(puffs.centers, covariances)
        arms = np.sqrt(variances)[:, :, None] * axes
        middles = puffs.centers[:, None]
        starts = normalize(np.hstack([middles, middles + arms, middles - arms]))
        ends = self.flow.trace(starts.reshape(-1, 3), begin, end, self.tolerance).places
        middles, ahead, behind = np.split(ends.reshape(starts.shape), [1, 3], axis=1)
        # Where the wind is curved, the mean of a puff leaves the path of its centre.
        centers = normalize(middles[:, 0] + ((ahead + behind) / 2 - middles).sum(axis=1))
        arms = (ahead - behind) / 2 * np.sqrt(1 + variances)[:, :, None]
        covariances = arms.transpose(0, 2, 1) @ arms + spread * _tangent_planes(centers)
        return _Followed(puffs.births, centers, covariances)


def _tangent_planes(points: Array) -> Array:
    """Shape (m, 3, 3): the projection on that at each point."""
    return np.eye(3) - points[:, :, None] * points[:, None, :]


def _principal_axes(centers: Array, covariances: Array) -> tuple[Array, Array]:
    """The (m, 2) variances along the sphere, ascending, and their (m, 2, 3) directions."""
    planes = _tangent_planes(centers)
    along_sphere = planes @ covariances @ planes
    # The direction of the centre is given the lowest eigenvalue, and so comes first.
    sizes = np.linalg.norm(covariances, axis=(1, 2), keepdims=True)
    variances, axes = np.linalg.eigh(along_sphere - 2 * sizes * (np.eye(3) - planes))
    return variances[:, 1:], axes.transpose(0, 2, 1)[:, 1:]


@compiled(fastmath={"contract"}, error_model="numpy")
def _sum_gaussians(
    points: Array, centers: Array, scaled_axes: Array, heights: Array, cosines: Array, out: Array
) -> None:
    """Each lies in Lambert's projection about its centre, which keeps areas and so its mass."""
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        total = 0.0
        for j in range(len(heights)):
            cosine = x * centers[j, 0] + y * centers[j, 1] + z * centers[j, 2]
            if cosine > cosines[j]:
                squared = 0.0
                for k in range(2):
                    axis = scaled_axes[j, k]
                    squared += (x * axis[0] + y * axis[1] + z * axis[2]) ** 2
                total += heights[j] * math.exp(-squared / (1 + cosine))
        out[i] = total
