"""The error of a pass, between its nodes too, and each node's share in it.

The error is measured at a sample of random points, which are dense where the tracer is and where it
is rough. There the interpolant is compared with a formula, or with back trajectories. Diffusion has
neither, so a pass that is finer in both its nodes and its steps is compared with the one before.
Their difference is the error of the coarser, and so a bound on that of the finer. A deposit or a
footprint is measured in that way too, as further columns after the tracers.

On levels, all is measured against the pass before, which has the same levels. So their own error
does not show.

Where the error arises is told by the roughness r, which patches give at no cost. A node of area a
has the share a r^2 / |q|^2 in the squared relative error of a tracer q. Its largest value in any
step or at any saved time counts. A witness whose value is far from all those of the nodes about it
shows a plume that they have lost. It adds to the share of the nearest, and to the error.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.diagnostics import NodeSample
from spheretrans.geometry import normalize, tangents
from spheretrans.methods import Scheme, Snapshot
from spheretrans.model import (
    LEFT_REGION,
    DiscreteProblem,
    ReactionError,
    State,
    WindError,
    l2_norms,
)
from spheretrans.nodes import nearest_rows, tree_of
from spheretrans.operators.patches import Patches
from spheretrans.runs._estimate import traced_values
from spheretrans.runs._observers import Observer
from spheretrans.runs.adaptive._scouts import Witnesses
from spheretrans.vertical import with_pressures

_POINTS = 800  # in the sample of one saved time
# Trajectories are dear, so the error is found at only some of the saved times. At the others, it
# is taken to be the same multiple of the roughness as at those nearby.
_MOST_SAMPLED = 40
_EVENLY_TRACED = 4  # of those,
_ROUGHEST_TRACED = 2  # and so many more for each tracer
_ABOUT = 7  # nodes, about a witness
_HELD_BYTES = 2**26
_HELD_BYTES_PER_PLACE = 200  # a small part of what a pass takes anyway
_EVEN_SHARE = 0.1  # of a sample, spread by area alone
_TIGHTER = 0.25  # the tolerance of the trajectories that stand for exact ones, over the run's own
_ERROR_PER_ROUGHNESS = 0.4  # in the l2 norm, for a first guess where nothing else is known


class Samples(NamedTuple):
    """Random points, each with the index of its saved time, its area, and the tracers there."""

    saves: Array
    points: Array
    weights: Array
    tracers: Array

    def errors(self, exact: Array, count: int) -> Array:
        """Shape (2, count, tracers): `NodeSample.error` at so many saves; NaN without a sample."""
        errors = np.full((2, count, exact.shape[1]), np.nan)
        for save in np.unique(self.saves):
            rows = np.flatnonzero(self.saves == save)
            sample = NodeSample(rows, np.zeros(len(rows)), self.weights[rows], self.tracers[rows])
            errors[:, save] = sample.error(exact[rows])
        return errors


class Gauge(Observer):
    """Watches one pass. If it is finer than the one before, it is given the `earlier` samples.

    Attributes
    ----------
    shares
        Shape (places, columns), in the order of the space.
    states
        Those at the saved times, so that the best pass need not run again; None if they are large.
    """

    def __init__(
        self, scheme: Scheme, witnesses: dict[float, Witnesses], earlier: Samples | None
    ) -> None:
        assert isinstance(scheme.space, Patches)
        self._space = scheme.space
        self._scheme = scheme
        self._problem = problem = scheme.problem
        self._domain = problem.domain.reordered(scheme.space.order)
        self._witnesses = witnesses
        self._losses: list[Array] = []
        self._earlier = earlier
        self._at_earlier = np.full_like(earlier.tracers, np.nan) if earlier else None
        self._tree = tree_of(self._domain.nodes)
        self._sampled = _sampled_saves(len(problem.times))
        self._samples: list[Samples] = []
        self._roughnesses: list[Array] = []
        self._young_exposures = problem.young_exposures(
            self._domain.places, problem.times, blurred=True
        )
        self._norm_ratios: list[Array] = []  # below 1 where a tracer has mostly left a region
        self.shares: Array = np.zeros_like(_columns(problem.start))
        self._largest_norms = np.zeros(self.shares.shape[1])
        held_bytes = len(problem.times) * self.shares.nbytes
        is_small = held_bytes < max(_HELD_BYTES, _HELD_BYTES_PER_PLACE * len(self.shares))
        self.states: list[State] | None = [] if is_small else None

    def see_step(self, snapshot: Snapshot) -> None:
        if not np.isclose(self._problem.times, snapshot.time, atol=0).any():
            tracers = snapshot.state.tracers  # a deposit matters only when it is saved
            self._see(tracers, tracers + self._blurred_young(snapshot.time))

    def record(self, time: float, state: State) -> dict[str, Array]:
        if self.states is not None:
            self.states.append(state)
        save = len(self._roughnesses)
        columns = _columns(state)
        ordered = columns[self._space.order]
        young = [self._blurred_young(time)]
        if self._problem.exposure:
            young.append(next(self._young_exposures))
        shown = ordered + np.hstack(young)
        norms, shares = self._see(ordered, shown)
        self._roughnesses.append(np.sqrt(shares.sum(axis=0)))
        self._norm_ratios.append(np.nan_to_num(self._domain.norms(shown) / norms))
        self._losses.append(self._hear(self._witnesses.get(time), ordered, norms))
        if save not in self._sampled:
            return {}
        interpolant = self._scheme.interpolator.fit(columns)

        def values_at(points: Array) -> Array:
            return interpolant(points) + self._young(points, time)

        points, weights = self._draw(shown, shares, np.random.default_rng(save))
        self._samples.append(Samples(np.full(_POINTS, save), points, weights, values_at(points)))
        if self._earlier and self._at_earlier is not None:
            rows = self._earlier.saves == save
            self._at_earlier[rows] = values_at(self._earlier.points[rows])
        return {}

    def memory(self) -> dict[str, Array]:
        return {"shares": self.shares}

    def recall(self, memory: dict[str, Array]) -> None:
        self.shares = np.maximum(self.shares, memory["shares"])

    @property
    def samples(self) -> Samples:
        """Those of the saved times that were reached."""
        return Samples(*map(np.concatenate, zip(*self._samples, strict=True)))

    @property
    def guess(self) -> float:
        """The largest error, by the roughness and the witnesses alone."""
        return float(max(_ERROR_PER_ROUGHNESS * np.max(self._roughnesses), np.max(self._losses)))

    def errors(self, traces: bool) -> Array:
        """Shape (2, saves, tracers): each error, and its standard deviation.

        They are NaN where the tracer is 0. Where no formula gives the tracer, they are a mere guess
        unless the gauge `traces` it, or has earlier samples.
        """
        problem = self._problem
        roughnesses = np.array(self._roughnesses)
        samples = self.samples
        to_trace = _traced_saves(np.unique(samples.saves), roughnesses) if traces else set()
        times = problem.times[: len(roughnesses)]
        errors = np.full((2, *roughnesses.shape), np.nan)
        is_known = has_reference = np.zeros(roughnesses.shape, bool)
        if not problem.levels:
            errors = samples.errors(_exact(problem, samples, to_trace), len(roughnesses))
            is_known = self._padded(np.array([problem.known(time) for time in times]))
            has_reference = is_known | self._padded(problem.processes.traceable)
        if self._earlier and self._at_earlier is not None:
            differences = self._earlier.errors(self._at_earlier, len(problem.times))
            errors = np.where(has_reference, errors, differences[:, : len(times)])
        errors *= self._norm_ratios
        for tracer, roughness in enumerate(roughnesses.T):
            _fill_in(errors[:, :, tracer], roughness, is_known[:, tracer])
        losses = np.array(self._losses)
        is_lost = losses > np.nan_to_num(errors[0])
        return np.where(is_lost, [losses, np.zeros_like(losses)], errors)

    def _padded(self, by_tracer: Array) -> Array:
        """With zeros for the columns after the tracers."""
        extra = self.shares.shape[1] - by_tracer.shape[-1]
        return np.pad(by_tracer, [(0, 0)] * (by_tracer.ndim - 1) + [(0, extra)])

    def _young(self, points: Array, time: float) -> Array:
        """What the young plumes of point sources add to the columns."""
        problem = self._problem
        young = problem.young_tracers(points, time)
        if not problem.exposure:
            return young
        *_, exposure = problem.young_exposures(points, problem.times[problem.times <= time])
        return np.hstack([young, exposure])

    def _hear(self, witnesses: Witnesses | None, columns: Array, norms: Array) -> Array:
        """Take note of the shares of what is lost, and return the relative error of that."""
        if witnesses is None:
            return np.zeros(columns.shape[1])
        about = nearest_rows(self._tree, witnesses.points, _ABOUT)
        tracers = columns[:, : witnesses.values.shape[1]]
        lows = tracers[about].min(axis=1)
        highs = tracers[about].max(axis=1)
        beyond = np.maximum(lows - witnesses.values, witnesses.values - highs)
        misses = self._padded(np.where(beyond > highs - lows, beyond, 0))
        norms = np.fmax(norms, l2_norms(misses, witnesses.areas))
        shares = witnesses.areas[:, None] * (misses / np.where(norms > 0, norms, 1)) ** 2
        np.maximum.at(self.shares, about[:, 0], shares)
        return np.sqrt(shares.sum(axis=0))

    def _blurred_young(self, time: float) -> Array:
        return self._problem.young_tracers(self._domain.places, time, blurred=True)

    def _see(self, columns: Array, shown: Array) -> tuple[Array, Array]:
        """Take note of the shares of the first so many columns, in the order of the space.

        With any young plumes they are as `shown`. Returns the norms that errors are relative to, or
        NaN for 0, and the shares.
        """
        domain = self._domain
        first = slice(columns.shape[1])
        norms = domain.norms(shown)
        self._largest_norms[first] = np.maximum(self._largest_norms[first], norms)
        may_leave = np.resize(self._problem.may_leave, len(norms))
        norms = np.maximum(norms, LEFT_REGION * may_leave * self._largest_norms[first])
        settling = self._problem.processes.settling
        if settling.any() and len(norms) > len(settling) and not self._problem.is_adjoint:
            # The first traces of a deposit count only beside what is still in the air.
            aloft = domain.on_all_levels(domain.column_means(shown[:, : len(settling)]))
            floors = LEFT_REGION * settling * domain.norms(aloft)
            norms[len(settling) :] = np.maximum(norms[len(settling) :], floors)
        norms[norms == 0] = np.nan
        roughness = np.nan_to_num(self._space.fit(columns).roughness / norms)
        shares = np.zeros(columns.shape)
        shares[: len(roughness)] = domain.weights[: len(roughness), None] * roughness**2
        self.shares[:, first] = np.maximum(self.shares[:, first], shares)
        return norms, shares

    def _draw(self, tracers: Array, shares: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, each anywhere in a disc that stands for a node's cell, and their weights."""
        areas = self._domain.weights
        # The errors of this time lie where it is rough, and those of earlier steps in any tracer.
        measures = np.hstack(
            [shares, np.sqrt(shares * areas[:, None]), areas[:, None] * np.abs(tracers)]
        )
        totals = measures.sum(axis=0)
        chances = _EVEN_SHARE * areas / areas.sum()
        if totals.any():
            chances += (1 - _EVEN_SHARE) * (measures[:, totals > 0] / totals[totals > 0]).mean(1)
        chances /= chances.sum()
        rows = systematic_sample(chances, _POINTS)
        radii = self._domain.spacings[rows] * np.sqrt(rng.random(_POINTS) / math.pi)
        turns = 2 * math.pi * rng.random(_POINTS)
        places = self._domain.places[rows]
        nodes = places[:, :3]
        first, second = tangents(nodes)
        offsets = radii * (np.cos(turns) * first.T + np.sin(turns) * second.T)
        points = normalize(nodes + offsets.T)
        if region := self._domain.region:
            points = np.where(region.holds(points)[:, None], points, nodes)
        return with_pressures(points, places), areas[rows] / (_POINTS * chances[rows])


def _columns(state: State) -> Array:
    """The tracers, and then any deposit or footprint."""
    if state.exposure is None:
        return state.tracers
    return np.hstack([state.tracers, state.exposure])


def _fill_in(errors: Array, roughness: Array, is_known: Array) -> None:
    """Replace the NaN among one tracer's (2, saves) errors, by its roughness at each save.

    A save that a formula gives, such as the start, is no guide to those that none gives.
    """
    saves = np.arange(len(roughness))
    is_found = np.isfinite(errors[0])
    is_guide = is_found & (roughness > 0) & (~is_known | is_known.all())
    ratios = np.full(len(saves), _ERROR_PER_ROUGHNESS)
    if is_guide.any():
        ratios = np.interp(saves, saves[is_guide], errors[0, is_guide] / roughness[is_guide])
    is_missing = ~is_found & (roughness > 0)
    errors[0, is_missing] = (ratios * roughness)[is_missing]
    errors[1, is_missing] = 0.0


def systematic_sample(weights: Array, size: int) -> Array:
    """So many rows, at equal steps of the summed weights. A heavy one comes more than once."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, sums[-1] * (np.arange(size) + 0.5) / size)


def _sampled_saves(count: int) -> set[int]:
    """The start, the first after it, and others at equal steps back from the last."""
    return {0, 1, *range(count - 1, 0, -math.ceil(count / _MOST_SAMPLED))}


def _traced_saves(sampled: Array, roughnesses: Array) -> set[int]:
    """Some of the sampled ones, with the last."""
    evenly = sampled[:: -math.ceil(len(sampled) / _EVENLY_TRACED)]
    roughest = sampled[np.argsort(roughnesses[sampled], axis=0)[-_ROUGHEST_TRACED:]]
    return {*evenly.tolist(), *roughest.ravel().tolist()}


def _exact(problem: DiscreteProblem, samples: Samples, saves: set[int]) -> Array:
    """The tracers at the samples, by a formula or, at those `saves`, by trajectories; or NaN."""
    columns = np.full_like(samples.tracers, np.nan)
    exact = columns[:, : len(problem.tracers)]
    to_trace = {}
    for save in np.unique(samples.saves).tolist():
        points = samples.points[samples.saves == save]
        time = float(problem.times[save])
        exact[samples.saves == save] = problem.exact(points, time)
        if save in saves and (problem.processes.traceable & ~problem.known(time)).any():
            to_trace[time] = points
    with suppress(ReactionError, WindError):  # on these paths, though not in the run
        tolerance = _TIGHTER * problem.path_tolerance
        for time, traced in traced_values(problem, to_trace, tolerance).items():
            rows = problem.times[samples.saves] == time
            exact[rows] = np.where(np.isnan(exact[rows]), traced, exact[rows])
    return columns
