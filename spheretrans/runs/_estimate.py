"""The error of any run, from a sample of its nodes.

A parcel keeps its tracer. So the exact value at a node is the initial field at the start of the
trajectory that ends there, and tracing a sample of the nodes back to t = 0 gives the error.
Sources, decay and reactions are integrated along the same trajectories. Diffusion cannot be, so a
tracer that diffuses is compared with runs on other nodes (`_companions`), and checked by random
walks (`_walks`).

The samples are drawn as the run goes, and traced together at its end, so that a wind from files is
read through once for each tolerance, not for each save. Their size and number follow from
`Scheme.spare_parcels`, never from a clock, so a run gives the same estimates every time.
"""

import math
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

import numpy as np

from spheretrans._util.types import Array
from spheretrans.diagnostics import BLOCK, DEVIATIONS, NodeSample, draw_sample
from spheretrans.io.results import EstimateMethod
from spheretrans.methods import SLACK, Scheme
from spheretrans.model import DiscreteProblem, ReactionError, WindError
from spheretrans.nodes import bisection_order
from spheretrans.operators.patches import LayeredSpace, Patches, PatchSpace
from spheretrans.runs._companions import (
    has_coarser_run,
    require_room_for_finer_run,
    rough_errors,
    sharp_errors,
    vertical_errors,
)
from spheretrans.runs._walks import error_bounds

_SMALLEST_SAMPLE = 600  # enough for a factor of 1.5, and hardly slower to trace than fewer
_LARGEST_SAMPLE = 2000
_MOST_PATCHED = 20_000  # nodes, for which patches are built only to find where a tracer is rough
_MOST_SAMPLES = 100
_ROUGH_FACTOR = 2  # the factor by which a rough estimate of a large error may be too low
_SHARP_FACTOR = 1.5  # and a sharp one
_SUSPECT = 0.02  # an estimate from which random walks check it, at the last time

# Trajectories are first traced to the loosest of these tolerances, which serves most runs. An error
# that is not well above what the tolerance could cause is measured again with a tighter one.
_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-7, 1e-9, 1e-11)
_WELL_ABOVE = 10


class ErrorEstimator:
    """Gathers samples of a run's saved states, and finds their errors.

    If it is to be `sharp`, a tracer that diffuses is compared with a finer run.
    """

    def __init__(self, scheme: Scheme, sharp: bool) -> None:
        self._scheme = scheme
        self._problem = problem = scheme.problem
        self._budget = scheme.spare_parcels
        self._sharp = sharp or not has_coarser_run(scheme)
        self._traceable = problem.processes.traceable
        self._traced: dict[int, NodeSample] = {}
        self._compared: dict[int, NodeSample] = {}
        self._latest: tuple[int, Array, Array] | None = None
        if sharp and not (self._traceable | problem.known(problem.end)).all():
            require_room_for_finer_run(scheme)

    def offer(self, save: int, tracers: Array, unknown: Array) -> None:
        """Take note of the tracers at the saved time of that index, if it can be afforded.

        `unknown` says for each tracer whether its error is yet to be found.
        """
        self._latest = save, tracers, unknown
        saves = len(self._problem.times) - 1
        self._draw(save, tracers, unknown, saves - save)

    def errors(self) -> dict[int, Array]:
        """For each sampled save, two rows: every tracer's error, and the most that is likely.

        The last save that the run reached is among them.
        """
        if self._latest:  # which may have been passed over, if the run ended early
            self._draw(*self._latest, saves_to_come=0)
        found = {}
        for save, (error, deviation) in self._traced_errors().items():
            found[save] = np.array([error, error + DEVIATIONS * deviation])
        for save, compared in self._compared_errors().items():
            found[save] = np.where(self._traceable, found.get(save, np.nan), compared)
        return found

    def methods(self) -> Array:
        """For each tracer, the `EstimateMethod` that serves where its error is not known."""
        by_run = EstimateMethod.FINER_RUN if self._sharp else EstimateMethod.COARSER_RUN
        return np.where(self._traceable, EstimateMethod.TRAJECTORIES, by_run)

    def _draw(self, save: int, tracers: Array, unknown: Array, saves_to_come: int) -> None:
        if save not in self._traced and (unknown & self._traceable).any():
            size, stride = self._plan
            if not saves_to_come % stride:
                self._traced[save] = self._sample(tracers, size)
        if save not in self._compared and (unknown & ~self._traceable).any():
            stride = math.ceil((len(self._problem.times) - 1) / _MOST_SAMPLES)
            if not saves_to_come % stride:
                self._compared[save] = self._sample(tracers, _LARGEST_SAMPLE)

    def _sample(self, tracers: Array, size: int) -> NodeSample:
        roughness = None
        if size < len(tracers) and self._patches:
            roughness = self._patches.roughness(tracers)
        domain = self._problem.domain
        order = self._order[domain.inside[self._order]]
        return draw_sample(tracers, domain.volumes, order, size, roughness)

    @cached_property
    def _patches(self) -> Patches | None:
        """The run's own, or new ones if they are cheap."""
        if isinstance(self._scheme.space, Patches):
            return self._scheme.space
        nodes = self._problem.domain.nodes
        return PatchSpace(nodes) if len(nodes) <= _MOST_PATCHED else None

    def _compared_errors(self) -> dict[int, Array]:
        """For each save that has a sample to compare, the two rows that `errors` gives."""
        if not self._compared:
            return {}
        if self._problem.tolerance:
            errors = vertical_errors(self._scheme, self._compared)
            return {save: np.array([error, error]) for save, error in errors.items()}
        if self._sharp:
            errors = sharp_errors(self._scheme, self._compared)
            factor = _SHARP_FACTOR
        else:
            errors = rough_errors(self._scheme, self._compared)
            factor = _ROUGH_FACTOR
        found = {save: np.array([error, factor * error]) for save, error in errors.items()}
        last = max(errors)
        problem = self._problem
        for tracer in np.flatnonzero(~self._traceable & (errors[last] > _SUSPECT)).tolist():
            with suppress(ReactionError, WindError):
                bounds = error_bounds(problem, self._compared[last], problem.times[last], tracer)
                found[last][:, tracer] = np.clip(found[last][:, tracer], *bounds)
        return found

    def _traced_errors(self) -> dict[int, tuple[Array, Array]]:
        """For each save that has a sample to trace, `NodeSample.error`."""
        errors = self._measure(self._traced, _TOLERANCES[0])
        used = dict.fromkeys(errors, _TOLERANCES[0])
        for tolerance in _TOLERANCES[1:]:
            again = {}
            for save, (error, _) in errors.items():
                # A tolerance that would itself blur the error found so far is passed over.
                would_do = tolerance == _TOLERANCES[-1] or not self._blurs(tolerance, save, error)
                if would_do and self._blurs(used[save], save, error):
                    again[save] = self._traced[save]
                    used[save] = tolerance
            errors |= self._measure(again, tolerance)
        return errors

    @cached_property
    def _order(self) -> Array:
        space = self._scheme.space
        if isinstance(space, PatchSpace) and space.is_in_bisection_order:
            return space.order
        if isinstance(space, LayeredSpace):
            return space.order
        return bisection_order(self._problem.domain.nodes, BLOCK)

    @cached_property
    def _plan(self) -> tuple[int, int]:
        """The size of a sample, and every how many saves one is drawn, counting from the last."""
        problem = self._problem
        unknown = [time for time in problem.times if not problem.known(time).all()]
        whole_runs = sum(unknown) / problem.end  # what one parcel for each of those saves costs
        size = int(np.clip(self._budget / whole_runs, _SMALLEST_SAMPLE, _LARGEST_SAMPLE))
        cost = min(size, len(problem.domain.places)) * whole_runs
        stride = max(cost / max(self._budget, _SMALLEST_SAMPLE), len(unknown) / _MOST_SAMPLES)
        return size, math.ceil(stride - SLACK)

    def _measure(
        self, samples: dict[int, NodeSample], tolerance: float
    ) -> dict[int, tuple[Array, Array]]:
        problem = self._problem
        times = problem.times.tolist()
        groups = {times[save]: problem.domain.places[each.rows] for save, each in samples.items()}
        errors = {}
        with suppress(ReactionError, WindError):  # on these paths, though not in the run
            exact = traced_values(problem, groups, tolerance)
            errors = {save: sample.error(exact[times[save]]) for save, sample in samples.items()}
        return errors

    def _blurs(self, tolerance: float, save: int, errors: Array) -> bool:
        """Whether the trajectories' own error may be much of the error of a tracer that varies."""
        problem = self._problem
        distance = problem.top_speed * problem.times[save]
        varies = (np.ptp(problem.start.tracers, axis=0) > 0) | problem.processes.fed
        return bool((errors[varies] < _WELL_ABOVE * tolerance * min(distance, 1.0)).any())


def reference(problem: DiscreteProblem, points: Array, time: float) -> Array:
    """The exact tracers at the points, from a formula if there is one, or else by trajectories."""
    exact = problem.exact(points, time)
    unknown = ~problem.known(time)
    if (unknown & problem.processes.traceable).any():
        tolerance = problem.flow.forward.reference_tolerance
        with suppress(ReactionError, WindError):  # on these paths, though not in the run
            return np.where(unknown, problem.carried(points, time, tolerance), exact)
    return exact


def traced_values(
    problem: DiscreteProblem, groups: dict[float, Array], tolerance: float
) -> dict[float, Array]:
    """`DiscreteProblem.carried` for a group of points at each of some times.

    Each group joins one pass back to t = 0 at its time. The values then go forward together.
    """
    parcels = problem.domain.places[:0]
    stretches = []
    for late, early in pairwise([*sorted(groups, reverse=True), 0.0]):
        arrivals = np.vstack([parcels, groups[late]])
        back = problem.paths.back(arrivals, early, late, tolerance)
        parcels = back.places
        stretches.append((back, arrivals, early, late))
    found = {}
    values = problem.initial_values(parcels) if groups else parcels
    for back, arrivals, early, late in reversed(stretches):
        if early < late:
            values = problem.paths.along(values, back, arrivals, early, late, tolerance)
        values, own = np.split(values, [len(values) - len(groups[late])])
        found[late] = np.where(problem.processes.traceable, own, np.nan)
    return found
