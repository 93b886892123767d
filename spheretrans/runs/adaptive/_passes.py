"""Passes of a run on ever better nodes, until one meets the tolerance or there is no more room.

Without diffusion, each pass measures its own error, and all take the same steps. With it, passes
go by a guess at their error until that is near the tolerance. From then on each is finer than the
last in both its nodes and its steps, and so measures it. So it is with a deposit or a footprint,
and on levels.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from spheretrans._util import memory
from spheretrans._util.types import Array, Progress, silent
from spheretrans.config import Config, build
from spheretrans.io.results import FIELDS, EstimateMethod, Store
from spheretrans.methods import Scheme, SemiLagrangian, splitting_limit, step_count
from spheretrans.model import DiscreteProblem, Domain, State
from spheretrans.nodes import LINEAR_LIMIT
from spheretrans.runs._advice import advice_on_blurred_point, advice_on_shortfall
from spheretrans.runs._drive import Run
from spheretrans.runs._observers import Readings, Verdict
from spheretrans.runs.adaptive._gauge import Gauge, Samples
from spheretrans.runs.adaptive._points import (
    Showing,
    first_age,
    showing_errors,
    with_points_aged,
    without_puffs,
)
from spheretrans.runs.adaptive._refine import Grading, Wishes, joined, spacing_factors
from spheretrans.runs.adaptive._scouts import Witnesses, witnesses
from spheretrans.runs.adaptive._start import start

_AIM = 0.7  # of the tolerance, so that a pass that falls a little short of its aim still meets it
_GROWTH = 3.0  # of the count from one pass to the next, at most, before the slope adds to it
_USUAL_ORDER = 2.0  # at which the error of a plume falls with the spacing
_ORDERS = 1.0, 7.0  # the least and the most that are believed
_WORTH_MEASURING = 1.5  # tolerances. A guess that is larger seldom turns out to meet one

_LEAST_ERROR = 1e-77  # stands in for 0, so that the square of a reduction stays finite

_MOST_PASSES = 25
_FULL = 0.9  # of the most nodes. From there on,
_PROGRESS = 0.9  # a pass must cut the error to this share, or it is the last
_SHOWN_WORK = 1e6  # nodes times steps, from which the progress within a pass is shown
_USABLE_MEMORY = 0.7  # of what is free

# A pass that measures the one before has at most this share of its spacing anywhere, and so
# many times its steps. Each about halves an error of second order.
_FINER_SPACING = 0.72
_MORE_STEPS = 1.5


@dataclass(frozen=True)
class _Pass:
    """All that is kept of one.

    Attributes
    ----------
    errors, shares, samples
        As the `Gauge` gives them, but with the shares summed for each node, in their order.
    is_measured
        Whether no error is a mere guess.
    """

    domain: Domain
    steps: int
    errors: Array
    shares: Array
    samples: Samples
    is_measured: bool

    @property
    def bounds(self) -> Array:
        """For each tracer, its largest error with a standard deviation added."""
        return np.nan_to_num(self.errors.sum(axis=0)).max(axis=0)

    @property
    def error(self) -> float:
        """The largest of any tracer at any saved time."""
        return float(np.nan_to_num(self.errors[0]).max())

    def arrays(self) -> dict[str, Array]:
        """For the store."""
        own = vars(self) | {"domain": self.domain.nodes} | self.samples._asdict()
        return {name: np.asarray(part) for name, part in own.items() if name != "samples"}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], grading: Grading) -> Self:
        return cls(
            domain=grading.domain_of(arrays["domain"]),
            steps=int(arrays["steps"]),
            errors=arrays["errors"],
            shares=arrays["shares"],
            samples=Samples(*(arrays[name] for name in Samples._fields)),
            is_measured=bool(arrays["is_measured"]),
        )


class Best(NamedTuple):
    """The pass that is kept. Its `states` are at the saved times, on the nodes of the scheme."""

    scheme: Scheme
    states: Iterable[State]
    readings: Readings
    verdict: Verdict


class Passes:
    """Those of a problem with a tolerance, whose own nodes do not matter.

    Each is kept in the `store`, if there is one, and is taken from there if it is found.
    """

    def __init__(
        self, problem: DiscreteProblem, config: Config, progress: Progress, store: Store | None
    ) -> None:
        assert problem.tolerance and config.method.patch_size
        self._tolerance = problem.tolerance
        has_laplacian = bool(problem.processes.diffusing.any())
        weighs = bool(problem.are_concentrations.any() or problem.exposure or problem.flow.region)
        weighs |= any(source.is_point for source in problem.sources)
        self._grading = Grading(
            config.method.patch_size, config.nodes.seed, has_laplacian, weighs, problem.flow.region
        )
        self._problem = problem
        self._config = config
        self._progress = progress
        self._store = store
        self._most = _most_nodes(config, len(problem.times), is_streamed=store is not None)
        has_reference = problem.processes.traceable | problem.known(problem.end)
        self._refines_steps = bool(problem.exposure) or not has_reference.all()
        self._compares = self._refines_steps or bool(problem.levels)
        self._fewest_steps = _transport_steps(problem, config.time.asked_step())
        first = self._on(problem.domain, self._fewest_steps)
        standing, self._parties = start(first, self._grading, self._most)
        times = np.union1d(problem.times, np.linspace(0, problem.end, self._fewest_steps + 1))
        self._wishes = joined([standing, *(each.wishes(first, times) for each in self._parties)])
        self._witnesses: dict[float, Witnesses] | None = None
        self._done: list[_Pass] = []
        self._latest: tuple[Scheme, list[State], Readings] | None = None

    def best(self) -> Best:
        """Run them. The best is run again as its states are read, unless they were held."""
        key = self._config.key(self._problem.fingerprint())
        while not self._are_enough():
            name = f"Pass {len(self._done) + 1}"
            entry = f"{key}-pass-{len(self._done)}"
            if self._store and (stored := self._store.load(entry)):
                latest = _Pass.from_arrays(stored, self._grading)
                name += " is reused"
            else:
                latest = self._next() if self._done else self._first()
                if self._store:
                    self._store.save(entry, latest.arrays())
            self._done.append(latest)
            about = "" if latest.is_measured else "about "
            steps = "1 step" if latest.steps == 1 else f"{latest.steps:,} steps"
            size = f"{latest.domain.count:,} nodes, {steps}"
            self._progress(f"{name}: {size}, error {about}{latest.error:.2g}", 1, 1)

        best = self._done[-1]
        if not (self._compares or self._is_met(best)):
            best = min(self._done, key=lambda each: (not each.is_measured, each.error))
        states: Iterable[State]
        if self._latest and self._latest[0].problem.domain.nodes is best.domain.nodes:
            scheme, states, readings = self._latest
        else:
            scheme = self._scheme_on(best.domain, best.steps, self._progress)
            readings = Readings(scheme)
            states = Run(scheme, self._config, [readings]).states(self._store)
        verdict = self._verdict(best)
        if scheme.problem.young_plumes:
            showing = Showing(scheme, self._grading, self._most)
            scheme, states = showing.scheme, showing.states(states)
            if scheme.problem.domain.count == self._most and not verdict.shortfall:
                verdict = verdict._replace(shortfall=advice_on_blurred_point(self._most))
        scheme.details |= {"passes": len(self._done), "step_count": best.steps}
        return Best(scheme, states, readings, verdict)

    def _is_met(self, one: _Pass) -> bool:
        return one.is_measured and one.bounds.max() <= self._tolerance

    def _are_enough(self) -> bool:
        if not self._done:
            return False
        latest = self._done[-1]
        if self._is_met(latest) or len(self._done) == _MOST_PASSES:
            return True
        if self._compares:
            return latest.domain.count > self._room_to_measure
        full = [each.error for each in self._done if each.domain.count >= _FULL * self._most]
        return len(full) > 1 and full[-1] > _PROGRESS * min(full[:-1])

    @property
    def _room_to_measure(self) -> int:
        """The most nodes of a pass that a finer one can follow."""
        return math.floor(_FINER_SPACING**2 * self._most)

    def _first(self) -> _Pass:
        room = self._room_to_measure if self._compares else self._most
        domain = self._grading.domain(self._wishes, room)
        problem = self._on(domain, self._fewest_steps)
        longest = splitting_limit(without_puffs(problem), self._progress) * problem.unit.pace
        steps = max(self._fewest_steps, step_count(problem.end, longest))
        return self._run(domain, _ending_at_saves(problem, steps) if longest < math.inf else steps)

    def _next(self) -> _Pass:
        latest = self._done[-1]
        errors = latest.bounds
        if self._compares and latest.is_measured:  # these are the errors of the pass before
            errors = errors / _MORE_STEPS**2
        reductions = _AIM * self._tolerance / np.maximum(errors, _LEAST_ERROR)
        order = self._order(latest)
        growth = min(_GROWTH, self._most / latest.domain.count)
        factors = np.full(latest.domain.count, np.inf)
        for shares, reduction in zip(latest.shares.T, reductions, strict=True):
            factors = np.minimum(factors, spacing_factors(shares, reduction, order, growth))

        def refined(factors: Array, most: int) -> Domain:
            wishes = Wishes(latest.domain.nodes, factors * np.sqrt(latest.domain.areas))
            return self._grading.domain(joined([self._wishes, wishes]), most)

        if not self._compares:
            return self._run(refined(factors, self._most), latest.steps)
        room = self._room_to_measure
        is_near = latest.is_measured or errors.max() < _WORTH_MEASURING * self._tolerance
        if not is_near and latest.domain.count < room:
            return self._run(refined(factors, room), latest.steps)
        domain = refined(np.minimum(factors, _FINER_SPACING), self._most)
        steps = math.ceil(_MORE_STEPS * latest.steps) if self._refines_steps else latest.steps
        return self._run(domain, steps, latest.samples)

    def _order(self, one: _Pass) -> float:
        """That at which the error fell with the mean spacing, from a pass of far fewer nodes."""
        coarser = [each for each in self._done if 2 * each.domain.count <= one.domain.count]
        if not (coarser and coarser[-1].error and one.error) or self._compares:
            return _USUAL_ORDER
        refinement = math.log(one.domain.count / coarser[-1].domain.count) / 2
        return float(np.clip(math.log(coarser[-1].error / one.error) / refinement, *_ORDERS))

    def _on(self, domain: Domain, steps: int) -> DiscreteProblem:
        problem = self._problem
        return problem.moved(domain, problem.times, sources=with_points_aged(problem, steps))

    def _scheme_on(self, domain: Domain, steps: int, progress: Progress) -> Scheme:
        self._latest = None  # so that two are never held at once
        problem = self._on(domain, steps)
        step = problem.end / problem.unit.pace / steps
        return replace(build.method(self._config), step=step).discretize(problem, progress)

    def _run(self, domain: Domain, steps: int, earlier: Samples | None = None) -> _Pass:
        def report(task: str, done: float, total: float) -> None:
            self._progress(f"Pass {len(self._done) + 1}, {task.lower()}", done, total)

        is_long = domain.count * self._config.level_count * steps > _SHOWN_WORK
        scheme = self._scheme_on(domain, steps, report if is_long else silent)
        if self._witnesses is None:  # by the first nodes, even if that pass was in the store
            first = scheme.problem
            if self._done:
                first = self._on(self._done[0].domain, self._done[0].steps)
            self._witnesses = witnesses(first, self._parties)
        gauge = Gauge(scheme, self._witnesses, earlier)
        readings = Readings(scheme)
        is_guess = self._compares and earlier is None  # so it is hardly the one that is kept
        run = Run(scheme, self._config, [gauge] if is_guess else [gauge, readings])
        for _ in run.records(self._store):
            pass
        if gauge.states and not (run.blow_up or is_guess):
            self._latest = scheme, gauge.states, readings
        may_be_last = domain.count >= self._room_to_measure or len(self._done) == _MOST_PASSES - 1
        traces = may_be_last or bool(earlier) or gauge.guess < _WORTH_MEASURING * self._tolerance
        errors = gauge.errors(traces)
        of_tracers = errors[0, :, : len(self._problem.tracers)]
        of_tracers[:] = np.hypot(of_tracers, showing_errors(scheme.problem)[: len(of_tracers)])
        shares = scheme.problem.domain.by_level(gauge.shares[np.argsort(scheme.space.order)])
        return _Pass(
            domain=domain,
            steps=steps,
            errors=errors,
            shares=shares.sum(axis=0),
            samples=gauge.samples,
            is_measured=bool(earlier) if self._compares else traces,
        )

    def _verdict(self, best: _Pass) -> Verdict:
        traceable = self._problem.processes.traceable
        methods = np.where(traceable, EstimateMethod.TRAJECTORIES, EstimateMethod.EARLIER_PASS)
        errors = best.errors[0, :, : len(traceable)]
        if self._is_met(best) or (best.is_measured and best.error <= self._tolerance):
            return Verdict(errors, methods, shortfall="")
        excess = max(best.error / (_AIM * self._tolerance), 1)
        needed = best.domain.count * excess ** (2 / self._order(best))
        is_full = self._done[-1].domain.count > self._room_to_measure
        shortfall = advice_on_shortfall(
            self._config, best.error, best.domain.count, needed, self._most if is_full else None
        )
        return Verdict(errors, methods, shortfall)


def _transport_steps(problem: DiscreteProblem, asked_step: float | None) -> int:
    """How many steps to take, unless diffusion needs more."""
    if not problem.end:
        return 1
    length = problem.end / problem.unit.pace
    if asked_step:
        return step_count(length, asked_step)
    steps = step_count(length, SemiLagrangian().usual_step(problem))
    if any(source.is_point for source in problem.sources):
        return max(steps, step_count(problem.end, first_age(problem)))
    if problem.processes.straying.any() or problem.exposure or problem.flow.region:
        return steps
    # A step then adds only an error of interpolation, so few are best.
    return _ending_at_saves(problem, min(steps, len(problem.times) - 1))


def _ending_at_saves(problem: DiscreteProblem, steps: int) -> int:
    """A save between two steps takes a step of its own. A few more may spare some of those."""
    saves = len(problem.times) - 1
    return next((count for count in range(steps, 2 * steps) if not saves % count), steps)


def _most_nodes(config: Config, saves: int, is_streamed: bool) -> int:
    """As many as the config allows, and the memory."""
    bytes_per_node = config.peak_bytes(1)
    if config.output.fields and not is_streamed:
        bytes_per_node += 8 * len(FIELDS) * len(config.initial) * saves * config.level_count
    in_memory = math.floor(_USABLE_MEMORY * memory.available() / bytes_per_node)
    return min(config.nodes.max_count or LINEAR_LIMIT, in_memory)
