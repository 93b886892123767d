"""Point sources on adaptive nodes.

The nodes take over a point's puffs when they are one step old, so a pass with more steps leans less
on them, and its difference from the last measures their error too. No step ever sees the singular
young plume. It is added to the saved states at the end, on further nodes that resolve it.

Puffs keep to one level. On levels a point is a bell, which is the same in all passes.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods import Scheme
from spheretrans.model import Budget, DiscreteProblem, Source, State
from spheretrans.runs.adaptive._refine import Grading, Wishes, joined

_WIDEST_PUFF = 0.05  # radians, when it is taken over. It then hardly feels the sphere's curve
_FEWEST_STEPS = 4
_RADIUS_PER_WIDTH = 2.0  # of the bell that the scouts set out from, or that stands for the point
_GAUSSIAN_RADIUS = 2.25 * math.sqrt(2)  # of a Gaussian bell, in standard deviations
_BLUR_ON_LEVELS = 0.5  # of the tolerance. That tracer then errs by a third of it, in a calm
_TRIAL_RADIUS = 4.0  # likewise, in a trial, which has fewer nodes
_SHOWING_SPACING = 0.55  # of a puff's width,
_SHOWING_TOLERANCE = 0.01  # for this tolerance;
_SHOWING_ORDER = 4  # for another, the error is taken to fall at this order
_SHOWING_ERROR = 0.3  # of the tolerance, with the blur of the point itself
_MOST_SHOWN_TIMES = 400
_FAINT = 20.0  # lifetimes, after which a puff needs no nodes


def first_age(problem: DiscreteProblem) -> float:
    """The longest step of a pass, for the sake of its point sources."""
    diffusivities = [problem.tracers[each.tracer].diffusivity for each in problem.sources]
    return min(_WIDEST_PUFF**2 / (2 * max(diffusivities)), problem.end / _FEWEST_STEPS)


def with_points_aged(problem: DiscreteProblem, steps: int) -> list[Source]:
    """The sources of a pass with so many steps.

    Puffs keep their mass, and do not react. For any other tracer a point is a bell of their size.
    """
    age = problem.end / steps
    sources = list(problem.sources)
    for index, source in enumerate(sources):
        if source.is_point and age and problem.levels:
            sources[index] = source.with_radius(_radius_on_levels(problem, source))
        elif source.is_point and age:
            tracer = problem.tracers[source.tracer]
            keeps_mass = tracer.is_concentration or not problem.flow.divergent
            makes_puffs = keeps_mass and not problem.processes.reacting[source.tracer]
            bell = source.with_radius(_RADIUS_PER_WIDTH * _width(problem, source, age))
            sources[index] = replace(bell, puff_age=age if makes_puffs else 0.0)
    return sources


def _radius_on_levels(problem: DiscreteProblem, source: Source) -> float:
    """Its variance is a share of that which diffusion gives the oldest tracer by the end."""
    assert problem.tolerance
    oldest = problem.end - max(source.begin, 0.0)
    if oldest <= 0:
        oldest = problem.end
    width = _width(problem, source, _BLUR_ON_LEVELS * problem.tolerance * oldest)
    return _GAUSSIAN_RADIUS * min(width, _WIDEST_PUFF)


def without_puffs(problem: DiscreteProblem) -> DiscreteProblem:
    """With bells in their place, for the trial of the step.

    Puffs that kept their age as the trial's steps shrank would make it ask for far too many.
    """
    if not problem.young_plumes or problem.flow.rigid:
        return problem
    sources = list(problem.sources)
    for index, source in enumerate(sources):
        if source.puff_age:
            bell = source.with_radius(_TRIAL_RADIUS * _width(problem, source, source.puff_age))
            sources[index] = replace(bell, puff_age=0.0)
    return problem.moved(problem.domain, problem.times, sources=sources)


def _width(problem: DiscreteProblem, source: Source, age: float) -> float:
    return math.sqrt(2 * problem.tracers[source.tracer].diffusivity * age)


def showing_errors(problem: DiscreteProblem) -> Array:
    """Shape (saves, tracers): about the most that `Showing` adds to the error."""
    assert problem.tolerance
    errors = np.zeros((len(problem.times), len(problem.tracers)))
    for plume in problem.young_plumes:
        source = plume.source
        for save, time in enumerate(problem.times.tolist()):
            if source.duration(max(time - source.puff_age, 0.0), time):
                errors[save, source.tracer] = _SHOWING_ERROR * problem.tolerance
    return errors


class Showing:
    """Takes the states of a pass to nodes that also resolve its young plumes, and adds those.

    Attributes
    ----------
    scheme
        That on the new nodes. It takes no steps.
    """

    def __init__(self, computed: Scheme, grading: Grading, most: int) -> None:
        self._computed = computed
        self._problem = problem = computed.problem
        own = Wishes(problem.domain.nodes, np.sqrt(problem.domain.areas))
        domain = grading.domain(joined([own, *self._wishes()]), most)
        self.scheme = computed.method.discretize(problem.moved(domain, problem.times))

    def states(self, computed: Iterable[State]) -> Iterator[State]:
        """From those of the pass, at the saved times."""
        problem = self._problem
        nodes = self.scheme.problem.domain.nodes
        interpolator = self._computed.interpolator
        later = problem.times[1:]
        exposures = problem.young_exposures(nodes, later)
        yield self.scheme.problem.start
        moments = zip(later.tolist(), islice(computed, 1, None), self._young_budgets(), strict=True)
        for time, state, young_budget in moments:
            young = problem.young_tracers(nodes, time)
            shown = state.with_columns(interpolator.fit(state.columns())(nodes))
            shown = replace(
                shown,
                tracers=shown.tracers + young,
                budget=state.budget + young_budget,
                added_size=state.added_size + np.abs(young).max(axis=0),
            )
            if state.exposure is not None:
                exposure = interpolator.fit(state.exposure)(nodes) + next(exposures)
                shown = replace(shown, exposure=exposure)
            yield shown

    def _young_budgets(self) -> Iterator[Budget]:
        """What the budget of the nodes lacks at each saved time after 0."""
        problem = self._problem
        region = problem.flow.region
        removed = np.zeros(len(problem.tracers))
        for begin, end in pairwise(problem.times.tolist()):
            emitted, held = np.zeros((2, len(problem.tracers)))
            for plume in problem.young_plumes:
                source = plume.source
                exposure = plume.exposure(begin, end).masses_in(region).sum()
                removed[source.tracer] += plume.decay_rate * exposure
                held[source.tracer] += plume.young(end).masses_in(region).sum()
                surviving = math.exp(-plume.decay_rate * source.puff_age)
                handed_on = surviving * source.duration(0.0, end - source.puff_age)
                not_handed_on = source.duration(0.0, end) - handed_on
                emitted[source.tracer] += not_handed_on * problem.emitted_rate(source)
            exported = np.maximum(emitted - removed - held, 0) if region else 0.0
            yield Budget(emitted, removed.copy(), exported=exported)

    def _wishes(self) -> Iterator[Wishes]:
        problem = self._problem
        assert problem.tolerance
        share = _SHOWING_SPACING * (problem.tolerance / _SHOWING_TOLERANCE) ** (1 / _SHOWING_ORDER)
        for plume in problem.young_plumes:
            times = np.union1d(problem.times, plume.moments if problem.exposure else [])
            for time in times[:: -math.ceil(len(times) / _MOST_SHOWN_TIMES)].tolist():
                puffs = plume.young(time)
                matters = puffs.ages * plume.decay_rate < _FAINT
                yield Wishes(puffs.centers[matters], share * puffs.widths[matters, 0])
