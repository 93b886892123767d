"""Noticing that a run has gone wrong, and saying why in one message.

There are three symptoms: a large error, a tracer far outside its bounds, and a drift of a mass that
should be kept. Growing noise also shows itself: it adds to the tracer's variance, which exact
transport keeps, or takes it further outside its bounds than the ripples at a sharp edge can.
`_advice` looks for the other causes.

Processes change what is expected. Decay and sources move the bounds, and it is the budget that must
close, not the mass that must stay. Sources and reactions may rightly add to the variance.
"""

from dataclasses import dataclass

import numpy as np

from spheretrans._util.types import Array
from spheretrans.config import Config
from spheretrans.methods import Scheme
from spheretrans.model import (
    LEFT_REGION,
    DiscreteProblem,
    Source,
    State,
    l2_norms,
    with_zero,
)
from spheretrans.runs._advice import advice_on_mass, explain
from spheretrans.runs._inputs import flaw_of_inputs, peak_value

_LARGE_ERROR = 0.5  # relative, in the l2 norm
_GONE = 1e-30  # of its first size: the error of a tracer that has reacted away so far is no trouble
_FAR_OUTSIDE = 0.5  # of the distance between the bounds
_BEYOND_RIPPLES = 1.0  # likewise
_ROUNDING = 1e-6  # of a tracer's size, so that one that is constant has room too
_LARGE_DRIFT = 0.05  # of the integral of the tracer's magnitude
_SPREAD_GROWTH = 1.12  # of the root of the variance: more than the error of the quadrature


@dataclass(frozen=True)
class _Symptom:
    time: float
    words: str


class Watch:
    """Keeps the first time at which each symptom shows, among the saved times of one run."""

    def __init__(self, scheme: Scheme, config: Config) -> None:
        self._scheme = scheme
        self._config = config
        self._problem = problem = scheme.problem
        self._names = ["the tracer"]
        if len(problem.tracers) > 1:
            self._names = [f"the tracer {tracer.name}" for tracer in problem.tracers]
        start = problem.start.tracers
        fields = [tracer.start for tracer in problem.tracers]
        peaks = np.array([peak_value(*pair) for pair in zip(fields, start.T, strict=True)])
        self._low = np.minimum(start.min(axis=0), peaks)
        self._high = np.maximum(start.max(axis=0), peaks)
        self._mass = problem.domain.integral(start)
        self._bulk = problem.domain.integral(np.abs(start))
        self._spread = _spread(problem, problem.start)
        self._source_ranges = [_source_range(problem, each) for each in problem.sources]
        self._unseen = flaw_of_inputs(problem, self._names)
        self._symptoms: dict[str, _Symptom] = {}
        self._is_gone: dict[float, Array] = {}
        self._largest_norms = np.zeros(len(problem.tracers))
        self._noisy = False

    def see_state(self, time: float, state: State) -> None:
        """Check the bounds, the mass and the variance."""
        sizes = np.abs(state.tracers).max(axis=0)
        self._is_gone[time] = self._problem.processes.reacting & (
            sizes < _GONE * self._problem.sizes
        )
        may_leave = self._problem.may_leave
        if may_leave.any():
            norms = self._problem.domain.norms(state.tracers)
            self._largest_norms = np.maximum(self._largest_norms, norms)
            self._is_gone[time] |= may_leave & (norms < LEFT_REGION * self._largest_norms)
        self._check_bounds(time, state)
        self._check_mass(time, state)
        floor = _ROUNDING * self._problem.sizes * np.sqrt(self._problem.domain.areas.sum())
        has_grown = _spread(self._problem, state) > _SPREAD_GROWTH * self._spread + floor
        processes = self._problem.processes
        may_grow = processes.fed | processes.squeezed | may_leave
        if (has_grown & self._problem.keeps_mass & ~may_grow).any():
            self._noisy = True

    def is_gone(self, time: float) -> Array:
        """For each tracer, whether so little was left that its error does not matter."""
        return self._is_gone[time]

    def has_settled(self, time: float) -> Array:
        """Likewise, for those that settle. A relative error of what is left means nothing."""
        return self._is_gone[time] & self._problem.processes.settling

    def see_error(self, time: float, errors: Array, highest: Array | None = None) -> None:
        """Check each tracer's l2 error. If it is an estimate, it may be as large as `highest`."""
        is_large = (errors if highest is None else highest) > _LARGE_ERROR
        for tracer in np.flatnonzero(is_large & ~self._is_gone[time])[:1]:
            about = "" if highest is None else "about "
            words = (
                f"the relative l2 error of {self._names[tracer]} was {about}{errors[tracer]:.2g}"
            )
            self._note("error", time, words)

    def trouble(self) -> str:
        """What went wrong, why, and what to change; empty if nothing did."""
        symptoms = sorted(self._symptoms.values(), key=lambda symptom: symptom.time)
        show = self._problem.unit.show
        sentences = [f"At t = {show(symptom.time)} {symptom.words}." for symptom in symptoms]
        if self._unseen:
            return " ".join([self._unseen, *sentences])
        if not symptoms:
            return ""
        sentences.append(explain(self._scheme, self._config, symptoms[0].time, self._noisy))
        if "mass" in self._symptoms and not self._noisy:
            sentences.append(advice_on_mass(self._config))
        return " ".join(sentences)

    def _bounds(self, time: float, state: State) -> tuple[Array, Array]:
        """Between which each exact tracer lies at that time."""
        processes = self._problem.processes
        decay = processes.decay
        bounds = decay.surviving(time) * np.array([self._low, self._high])
        for source, extremes in zip(processes.sources, self._source_ranges, strict=True):
            since_its_end = max(time - source.end, 0.0)
            left = decay.accumulated(source.duration(0.0, time)) * decay.surviving(since_its_end)
            bounds[:, source.tracer] += left[source.tracer] * extremes
        bounds = np.where(self._problem.may_leave, with_zero(bounds), bounds)
        # Of a tracer that reacts, is squeezed or comes from a true point, only so much is known.
        is_loose = processes.reacting | processes.squeezed
        is_loose[[source.tracer for source in processes.sources if source.puff_age]] = True
        magnitudes = np.maximum(-self._low, self._high) + state.added_size
        low, high = np.where(is_loose, [-magnitudes, magnitudes], bounds)
        return low, high

    def _check_bounds(self, time: float, state: State) -> None:
        low, high = self._bounds(time, state)
        lowest = state.tracers.min(axis=0)
        highest = state.tracers.max(axis=0)
        beyond = np.maximum(low - lowest, highest - high)
        distance = high - low + _ROUNDING * (self._problem.sizes + state.added_size)
        if (beyond > _BEYOND_RIPPLES * distance).any():
            self._noisy = True
        for tracer in np.flatnonzero(beyond > _FAR_OUTSIDE * distance)[:1]:
            words = (
                f"{self._names[tracer]} ran from {lowest[tracer]:.3g} to {highest[tracer]:.3g}, "
                f"far outside its bounds of {low[tracer]:.3g} and {high[tracer]:.3g}"
            )
            self._note("bounds", time, words)

    def _check_mass(self, time: float, state: State) -> None:
        balance = self._problem.balance()
        budget = state.budget
        drift = balance.masses(state) - budget.applied_to(self._mass)
        # A source of both signs, or a reaction, may add much tracer and no mass.
        gained = self._problem.processes.fed * balance.masses(state, np.abs(state.tracers))
        bulk = np.maximum(self._bulk + np.abs(budget.emitted) + np.abs(budget.exchanged), gained)
        drifted = (np.abs(drift) > _LARGE_DRIFT * bulk) & (bulk > 0) & self._problem.keeps_mass
        beyond = " beyond its budget" if self._problem.processes else ""
        for tracer in np.flatnonzero(drifted)[:1]:
            share = drift[tracer] / bulk[tracer]
            words = f"the mass of {self._names[tracer]} had drifted by {share:+.0%}{beyond}"
            self._note("mass", time, words)

    def _note(self, kind: str, time: float, words: str) -> None:
        if kind not in self._symptoms or time < self._symptoms[kind].time:
            self._symptoms[kind] = _Symptom(time, words)


def _source_range(problem: DiscreteProblem, source: Source) -> Array:
    """The least and the greatest rate of a source."""
    values = source.field.at(problem.domain.places, source.layer)
    rates = source.rate * np.append(values, peak_value(source.field, values))
    return np.array([rates.min(), rates.max()])


def _spread(problem: DiscreteProblem, state: State) -> Array:
    """The l2 norm of each tracer's distance from its mean."""
    masses = state.fluid_masses(problem.domain.weights)
    mean = masses @ state.tracers / masses.sum()
    return l2_norms(state.tracers - mean, masses)
