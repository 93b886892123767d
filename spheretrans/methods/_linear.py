"""Diffusion, decay and sources in the exact exponential of the global method.

In a steady flow, with the advection matrix D and the Laplacian L, one tracer obeys

    dq/dt = (-D + kappa L - lambda) q + the sum over its sources of a_j S_j,
    dm/dt = lambda w . q,
    da_j/dt = 0.

Here m is the mass removed, w holds the nodes' areas, and a_j is 1 while source j is on and else 0.
That is linear in (q, m, a), so one exponential solves it between any two switches. Tracers with the
same kappa and lambda share theirs.
"""

from collections.abc import Iterator

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.integrators import Exponential
from spheretrans.model import Budget, DiscreteProblem, State
from spheretrans.operators import GlobalSpace


class LinearSolution:
    """The exact solution in time of a problem with no reaction. `advection` is D, stabilised."""

    def __init__(
        self, problem: DiscreteProblem, space: GlobalSpace, advection: Array, progress: Progress
    ) -> None:
        self._problem = problem
        processes = problem.processes
        self._source_rates = [source(problem.domain.nodes) for source in processes.sources]
        constants = np.column_stack([processes.diffusivities, processes.decay.rates])
        self._groups = []
        for pair in np.unique(constants, axis=0):
            coefficient, decay_rate = pair
            matrix = advection
            if coefficient:
                matrix = advection - coefficient * space.laplacian_matrix
            tracers = np.flatnonzero((constants == pair).all(axis=1))
            self._groups.append(_Group(problem, tracers, matrix, decay_rate, progress))

    @property
    def rounding(self) -> float:
        """As `Exponential.rounding`."""
        return max(group.exponential.rounding for group in self._groups)

    def states(self) -> Iterator[State]:
        """Those at the problem's times after 0."""
        problem = self._problem
        solutions = [group.solutions() for group in self._groups]
        for time in problem.times[1:]:
            tracers = np.empty_like(problem.start.tracers)
            emitted, removed, added_size = np.zeros((3, len(problem.tracers)))
            for group, solution in zip(self._groups, solutions, strict=True):
                tracers[:, group.tracers], removed[group.tracers] = next(solution)
            for source, rates in zip(problem.sources, self._source_rates, strict=True):
                duration = source.duration(0.0, time)
                emitted[source.tracer] += duration * problem.domain.integral(rates)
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

    def solutions(self) -> Iterator[tuple[Array, Array]]:
        """q and m at each of the problem's times after 0."""
        problem = self._problem
        count = problem.domain.count
        columns = np.zeros((len(self.exponential.matrix), len(self.tracers)))
        columns[:count] = problem.start.tracers[:, self.tracers]
        for first, last in problem.processes.spans(0.0, problem.end):
            start = columns.copy()
            for index, source in enumerate(self._sources):
                is_fed = (self.tracers == source.tracer) & (source.duration(first, last) > 0)
                start[count + 1 + index] = self._amplitudes[index] * is_fed
            saves = problem.times[(problem.times > first) & (problem.times <= last)]
            stops = np.union1d(saves, last)
            for index, columns in enumerate(self.exponential(start, stops - first)):
                if index < len(saves):
                    yield columns[:count], columns[count]
