"""The processes, the stations and the deposit in the exact exponential of the global method.

In a steady flow, with the advection matrix D and the Laplacian L, one tracer obeys

    dq/dt = (-D + kappa L - lambda) q + the sum over its sources of a_j S_j,
    dm/dt = lambda w . q,
    da_j/dt = 0.

Here m is the mass removed, w holds the nodes' areas, and a_j is 1 while source j is on and else 0.
For a concentration, the divergence of the wind is added to lambda in the first line. That is linear
in (q, m, a), so one exponential solves it between any two switches. Like tracers share theirs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.integrators import Exponential
from spheretrans.methods._exposure import exposed, trapezoid
from spheretrans.methods._march import Snapshot
from spheretrans.model import Budget, DiscreteProblem, State
from spheretrans.operators import GlobalSpace

_FEWEST_INTERVALS = 64  # in the integral for a deposit or a footprint. In each of them,
_CARRIED = 1.0  # the air goes at most so many spacings,
_DIFFUSED = 0.2  # and kappa t is at most so many squared spacings


def exact_snapshots(
    problem: DiscreteProblem, states_at: Callable[[Array], Iterator[State]]
) -> Iterator[Snapshot]:
    """Those of a solution that is known at any times. Each time of the stations ends a "step"."""
    saves = problem.times[1:]
    readings = problem.station_times[1:]
    times = np.union1d(np.union1d(saves, readings), _samples_of_exposure(problem))
    is_read = np.isin(times, readings)
    is_saved = np.isin(times, saves)
    earlier = problem.start
    lengths = np.diff(times, prepend=0)
    for index, state in enumerate(states_at(times)):
        if earlier.exposure is not None:
            assert problem.exposure
            rates = exposed(problem, earlier), exposed(problem, state)
            added = problem.exposure.factors * trapezoid(problem, *rates, lengths[index])
            state = earlier = replace(state, exposure=earlier.exposure + added)
        if is_read[index]:
            yield Snapshot(times[index], state, steps=index + 1)
        if is_saved[index]:
            yield Snapshot(times[index], state)


def _samples_of_exposure(problem: DiscreteProblem) -> Array:
    if not problem.exposure:
        return np.empty(0)
    spacing = problem.domain.spacing
    carried = problem.top_speed / (_CARRIED * spacing)
    diffused = problem.processes.diffusivities.max() / (_DIFFUSED * spacing**2)
    count = max(math.ceil(problem.end * max(carried, diffused)), _FEWEST_INTERVALS)
    switches = [last for _, last in problem.processes.spans(0.0, problem.end)]
    return np.union1d(np.linspace(0, problem.end, count + 1)[1:-1], switches)


class LinearSolution:
    """The exact solution in time of a problem with no reaction. `advection` is D, stabilised."""

    def __init__(
        self, problem: DiscreteProblem, space: GlobalSpace, advection: Array, progress: Progress
    ) -> None:
        self._problem = problem
        processes = problem.processes
        self._source_rates = [source(problem.domain.nodes) for source in processes.sources]
        constants = np.column_stack(
            [processes.diffusivities, processes.decay.rates, processes.squeezed]
        )
        self._groups = []
        for row in np.unique(constants, axis=0):
            coefficient, decay_rate, is_squeezed = row
            matrix = advection
            if coefficient:
                matrix = advection - coefficient * space.laplacian_matrix
            if is_squeezed:
                matrix = matrix + np.diag(problem.flow.divergence(problem.domain.nodes, 0.0))
            tracers = np.flatnonzero((constants == row).all(axis=1))
            self._groups.append(_Group(problem, tracers, matrix, decay_rate, progress))

    @property
    def rounding(self) -> float:
        """As `Exponential.rounding`."""
        return max(group.exponential.rounding for group in self._groups)

    def states(self, times: Array) -> Iterator[State]:
        """Those at times that ascend from after 0 to the end."""
        problem = self._problem
        solutions = [group.solutions(times) for group in self._groups]
        for time in times:
            tracers = np.empty_like(problem.start.tracers)
            emitted, removed, added_size = np.zeros((3, len(problem.tracers)))
            for group, solution in zip(self._groups, solutions, strict=True):
                tracers[:, group.tracers], removed[group.tracers] = next(solution)
            for source, rates in zip(problem.sources, self._source_rates, strict=True):
                duration = source.duration(0.0, time)
                emitted[source.tracer] += duration * problem.emitted_rate(source)
                added_size[source.tracer] += duration * np.abs(rates).max()
            yield State(tracers, budget=Budget(emitted, removed), added_size=added_size)


class _Group:
    """Some tracers that share one system for (q, m, a). `matrix` is D - kappa L."""

    def __init__(
        self,
        problem: DiscreteProblem,
        tracers: Array,
        matrix: Array,
        decay_rate: float,
        progress: Progress,
    ) -> None:
        self._problem = problem
        self.tracers = tracers
        self._sources = [each for each in problem.sources if each.tracer in tracers]
        count = problem.domain.count
        system = np.pad(matrix, (0, 1 + len(self._sources)))
        system[np.diag_indices(count)] += decay_rate
        system[count, :count] = -decay_rate * problem.domain.areas
        # Each a_j is scaled to the size of all that it emits, so that its column is of order one
        # over the run, whatever the tracer's units.
        self._amplitudes = []
        for column, source in enumerate(self._sources, start=count + 1):
            rates = source(problem.domain.nodes)
            amplitude = np.abs(rates).max() * np.sqrt(count) * problem.end
            if amplitude:
                system[:count, column] = -rates / amplitude
            self._amplitudes.append(amplitude)
        self.exponential = Exponential(system, progress)

    def solutions(self, times: Array) -> Iterator[tuple[Array, Array]]:
        """q and m at each of the times."""
        problem = self._problem
        count = problem.domain.count
        columns = np.zeros((len(self.exponential.matrix), len(self.tracers)))
        columns[:count] = problem.start.tracers[:, self.tracers]
        for first, last in problem.processes.spans(0.0, problem.end):
            start = columns.copy()
            for index, source in enumerate(self._sources):
                is_fed = (self.tracers == source.tracer) & (source.duration(first, last) > 0)
                start[count + 1 + index] = self._amplitudes[index] * is_fed
            saves = times[(times > first) & (times <= last)]
            stops = np.union1d(saves, last)
            for index, columns in enumerate(self.exponential(start, stops - first)):
                if index < len(saves):
                    yield columns[:count], columns[count]
