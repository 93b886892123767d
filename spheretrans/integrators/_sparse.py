"""RK4 for stencils, in parallel and tile by tile.

`_tiles` chooses the order of the rows, `_stages` holds the compiled loops, and this module hands
the work to the threads. Tiles gain up to a quarter on an AMD EPYC; 16-bit columns gain nothing.

A product with one of SciPy's sparse matrices runs on one thread, and cannot mix three sets of
weights as it reads them.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spheretrans._util.threads import over_rows, threads_for
from spheretrans._util.types import Array
from spheretrans.integrators._stages import TOTAL_DIVISORS, Step, take_runs
from spheretrans.integrators._tiles import STAGES, Schedule, first_stage, schedule

Mixture: TypeAlias = Callable[[float], tuple[Array, Array]]
"""From the time: the (n, 3) factors of each node's three rows, and a source for the last field."""

# The weights and columns of a tile. Larger tiles leave the cache between stages; smaller ones lose
# more of their rows to the next tile.
_TILE_BYTES = 1_500_000
# Products in the power iteration for the spectral radius, and how many of the last are averaged.
_RADIUS_PRODUCTS = 24
_RADIUS_AVERAGED = 8

_NO_FACTORS = np.empty((0, 3))
_NO_SOURCE = np.empty(0)


class StencilOperator:
    """du/dt = W u, with a stencil of the same size in each row of W.

    Parameters
    ----------
    columns
        The nodes of each stencil: shape (n, size), of uint32.
    weights
        Shape (n, 1, size), for a W that is constant. Or (n, 3, size): three sets of weights for
        each row, to be combined at each time as `mixture` says.
    mixture
        For three sets of weights, a function of the time. It returns their factors, shape (n, 3),
        and a source, shape (n,) or empty, that is added to the rate of the last field.

    Examples
    --------
    Two nodes, with du0/dt = u1 and du1/dt = -u0:

    >>> columns = np.array([[1], [0]], np.uint32)
    >>> operator = StencilOperator(columns, np.array([[[1.0]], [[-1.0]]]))
    >>> operator.advance(0.0, np.array([[0.0], [1.0]]), 0.1).round(5)  # sin and cos of 0.1
    array([[0.09983],
           [0.995  ]])
    """

    def __init__(self, columns: Array, weights: Array, mixture: Mixture | None = None) -> None:
        self.columns = columns
        self.weights = weights
        self._mixture = mixture
        self._operations_per_row = 2 * weights[0].size
        self._later_inputs = np.empty(0)
        self._schedules: dict[int, Schedule] = {}

    def rate(self, time: float, fields: Array) -> Array:
        """W times the fields, (n, fields), without any source."""
        given = _by_field(fields)
        factors, _ = self._mixture_at(time)
        unused = np.empty_like(given)
        # From a start of zero, the first stage of a step of this length leaves just the rate.
        step = Step(
            self.columns,
            self.weights,
            factors=(factors,) * STAGES,
            sources=(_NO_SOURCE,) * STAGES,
            inputs=(given, unused, unused, unused),
            start=np.zeros_like(given),
            total=np.empty_like(given),
            length=TOTAL_DIVISORS[0],
        )
        self._take_in_any_order(first_stage(len(fields)), step)
        return step.total.T

    def advance(self, time: float, fields: Array, step: float) -> Array:
        """The fields, (n, fields), after one RK4 step of length `step` from `time`."""
        work = self._prepare_step(time, _by_field(fields), step)
        plan = self._schedule()

        def take_tiles(threads: slice) -> None:
            for runs in plan.threads[threads]:
                take_runs(runs, work)

        over_rows(take_tiles, len(plan.threads), STAGES * 2 * self.weights.size)
        for runs in plan.seam:
            self._take_in_any_order(runs, work)
        return work.total.T

    def frozen(self, time: float) -> "StencilOperator":
        """The operator as it is at one time, without any source."""
        if self._mixture is None:
            return self
        factors, _ = self._mixture(time)
        mixed = np.einsum("ik,ikj->ij", factors, self.weights)
        return StencilOperator(self.columns, mixed[:, None])

    def radius(self) -> float:
        """Roughly the spectral radius at t = 0, by power iteration."""
        vector = np.random.default_rng(0).standard_normal((len(self.columns), 1))
        gains = []
        for _ in range(_RADIUS_PRODUCTS):
            vector = self.rate(0.0, vector)
            gain = max(float(np.abs(vector).max()), 1e-300)
            vector /= gain
            gains.append(gain)
        # The outer eigenvalues are complex, so the gain oscillates about the radius.
        return float(np.exp(np.mean(np.log(gains[-_RADIUS_AVERAGED:]))))

    def _prepare_step(self, time: float, start: Array, length: float) -> Step:
        # These are kept from step to step, since fresh memory costs a page fault for each 4 kB.
        if self._later_inputs.shape[1:] != start.shape:
            self._later_inputs = np.empty((STAGES - 1, *start.shape))
        at_start = self._mixture_at(time)
        at_middle = self._mixture_at(time + length / 2)
        at_end = self._mixture_at(time + length)
        factors, sources = zip(at_start, at_middle, at_middle, at_end, strict=True)
        return Step(
            self.columns,
            self.weights,
            factors,
            sources,
            inputs=(start, *self._later_inputs),
            start=start,
            total=np.empty_like(start),
            length=float(length),
        )

    def _mixture_at(self, time: float) -> tuple[Array, Array]:
        if self._mixture is None:
            return _NO_FACTORS, _NO_SOURCE
        return self._mixture(time)

    def _schedule(self) -> Schedule:
        """The schedule for as many threads as the caller may use."""
        threads = threads_for(len(self.columns), self._operations_per_row)
        if threads not in self._schedules:
            row_bytes = self.weights[0].nbytes + self.columns[0].nbytes
            tile_rows = max(1, _TILE_BYTES // row_bytes)
            self._schedules[threads] = schedule(self.columns, tile_rows, threads)
        return self._schedules[threads]

    def _take_in_any_order(self, runs: Array, step: Step) -> None:
        """Spread runs that do not depend on one another over the threads."""
        if not len(runs):
            return
        rows_per_run = np.mean(runs[:, 2] - runs[:, 1])
        operations = self._operations_per_row * rows_per_run
        over_rows(lambda some: take_runs(runs[some], step), len(runs), operations)


def _by_field(fields: Array) -> Array:
    """Shape (fields, n), always of one type of array, so that the loops are compiled once."""
    return np.require(fields.T, float, ["C", "W"])
