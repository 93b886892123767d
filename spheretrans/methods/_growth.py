"""Trials that say whether a run would grow within its own length. `_stabilization` acts on them.

Eigenvalues would cost more, and say less. A growing mode does no harm in a short run, and on uneven
nodes noise may be magnified a thousandfold with no growing mode at all. So a trial carries
random noise, to a few digits.

A dense operator is tried over the whole run, or up to `_LONGEST_VARYING` (`grows`):

- If the noise keeps its size or only falls, the run does not grow. In a divergent flow that says
  too little, since the fluid that spreads out of a few places may soon cover the sphere.
- If it is still growing fast in the second half of the run, the run grows.
- Otherwise the tracers are carried too. The run grows if their range or their variance does.

On stencils the whole run would cost as much as the run itself, so that trial takes only some steps.
It judges by the first signs of growth, in the noise's peak and in its energy (`stencils_grow`).
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.integrators import Exponential, StencilOperator, krylov_history
from spheretrans.model import DiscreteProblem

LONG_RUN = 100.0
"""Radians at the top speed. Beyond this, squaring a matrix is the cheaper way to a trial's end."""
HOPELESS = 1e8
"""A growth at which a trial stops early."""

TASK = "Looking for growing modes"
"""What a progress bar calls a trial."""

# The factors by which noise may rise and still count as keeping its size. Its range is the less
# steady, but shows growth in one small place much sooner.
_BOUNDED_SPREAD = 1.1
_BOUNDED_RANGE = 1.35
_GONE = 1e-4  # below this size, what is left of it may be the error of the trial
_RUNAWAY = 4.0  # the factor by which it may grow over the second half of the run
_RANGE_GROWTH = 1.6  # of a tracer; the ripples beside a sharp edge alone can reach 1.5
_SPREAD_GROWTH = 1.03  # of its standard deviation; the nodes' areas measure that to about 1%
_LATE_TIMES = 16  # at which a long run is examined

# A flow that varies is frozen for so many radians at its top speed. Fewer would follow it more
# closely, and spend more on forming matrices.
_FROZEN_RADIANS = 0.5
_FEWEST_SPELLS = 4
_LONGEST_VARYING = 1000.0  # radians of such a flow that are tried; later growth brings a warning
# The trial of stencils takes this many steps, within this many multiplications.
_FEWEST_STEPS = 40
_MOST_STEPS = 800
_MOST_WORK = 1e9
_FINER = 4  # RK4 steps that are so many times shorter than the longest hardly damp a mode

# It fails if the noise's energy or peak grows by `_EARLY_GROWTH`. In a flow that varies, peaks come
# and go, so they may grow more.
_EARLY_GROWTH = 1.5
_VARYING_PEAK_GROWTH = 2.0

History: TypeAlias = Iterator[tuple[float, Array]]
"""Ascending times, each with the field then, of shape (n,)."""


def grows_soon(
    problem: DiscreteProblem, matrix_at: Callable[[float], Array], progress: Progress
) -> bool:
    """Whether the run grows under D = matrix_at(t); in a steady flow, within `LONG_RUN`."""
    distance = problem.top_speed * problem.end
    if not distance:
        return False
    tried = min(distance, LONG_RUN if problem.flow.steady else _LONGEST_VARYING)
    end = problem.end * tried / distance
    spells = 1
    if not problem.flow.steady:
        spells = max(math.ceil(tried / _FROZEN_RADIANS), _FEWEST_SPELLS)

    def history(field: Array) -> History:
        for begin, stop in pairwise(np.linspace(0, end, spells + 1)):
            steps = krylov_history(matrix_at((begin + stop) / 2), field, stop - begin)
            for time, field in steps:
                progress(TASK, begin + time, end)
                yield begin + time, field

    verdict = grows(problem, history, end)
    progress(TASK, end, end)
    return verdict


def grows_late(problem: DiscreteProblem, matrix: Array, progress: Progress) -> bool:
    """Whether a run that is longer than `LONG_RUN` grows under the steady D = matrix."""
    if problem.top_speed * problem.end <= LONG_RUN:
        return False
    times = np.linspace(0, problem.end, _LATE_TIMES + 1)[1:]
    exponential = Exponential(matrix, lambda _, done, total: progress(TASK, done, total))

    def history(field: Array) -> History:
        for time, columns in zip(times, exponential(field[:, None], times), strict=True):
            yield time, columns[:, 0]

    return grows(problem, history, problem.end)


def grows(problem: DiscreteProblem, history: Callable[[Array], History], end: float) -> bool:
    """The verdict on a trial that carries a field to the time `end`."""
    noise = _noise(problem.domain.count)
    noise /= _spread(problem, noise)
    times = [0.0]
    spreads = [1.0]
    ranges = [float(np.ptp(noise))]
    for time, field in history(noise):
        times.append(time)
        spreads.append(_spread(problem, field))
        if not spreads[-1] < HOPELESS:
            return True
        ranges.append(float(np.ptp(field)))

    is_bounded = _rise(spreads) <= _BOUNDED_SPREAD and _rise(ranges) <= _BOUNDED_RANGE
    if is_bounded and not problem.flow.divergent:
        return False
    first_half = spreads[: bisect_right(times, end / 2)]
    if max(spreads) > _RUNAWAY * max(first_half):
        return True
    return _tracers_grow(problem, history)


def stencils_grow(problem: DiscreteProblem, operator: StencilOperator, progress: Progress) -> bool:
    """Whether noise grows, even for a while, when it is carried from the flow's fastest moment."""
    frozen = operator.frozen(problem.fastest_time)
    step = 2 / max(frozen.radius(), 1e-100)
    affordable = min(_MOST_WORK / operator.weights.size, problem.end / step)
    most_steps = _MOST_STEPS
    if math.isinf(problem.end):  # a matrix for the user's own solver, which may damp less than RK4
        step /= _FINER
        most_steps *= _FINER
    count = int(np.clip(affordable, _FEWEST_STEPS, most_steps))

    # Held still, a deforming flow would feed modes that in truth it soon leaves behind.
    if not problem.flow.steady and count * step <= problem.end:
        begin = min(problem.fastest_time, problem.end - count * step)
        peak_growth = _VARYING_PEAK_GROWTH
    else:
        operator = frozen
        begin = 0.0
        peak_growth = _EARLY_GROWTH

    # The noise is the first column. A compressible flow's operator expects the density too.
    columns = _noise(problem.domain.count, 2 if problem.flow.compressible else 1)
    highest_peak = peak_growth * np.abs(columns[:, 0]).max()
    least_energy = np.inf
    for index in range(count):
        columns = operator.advance(begin + index * step, columns, step)
        progress("Hyperviscosity", index + 1, count)
        # The peak shows growth in one place first, and the energy growth everywhere.
        peak = np.abs(columns[:, 0]).max()
        energy = np.sum(columns[:, 0] ** 2)
        least_energy = min(least_energy, energy)
        if not (peak < highest_peak and energy < _EARLY_GROWTH * least_energy):
            return True
    return False


def _noise(*shape: int) -> Array:
    """The same in every run."""
    return np.random.default_rng(0).standard_normal(shape)


def _rise(sizes: list[float]) -> float:
    """The largest factor by which one of the sizes exceeds an earlier one."""
    lowest_so_far = np.maximum(np.minimum.accumulate(sizes), _GONE)
    return float((sizes / lowest_so_far).max())


def _tracers_grow(problem: DiscreteProblem, history: Callable[[Array], History]) -> bool:
    for tracer in problem.start.tracers.T:
        if not np.ptp(tracer):
            continue
        start = (tracer - tracer.min()) / np.ptp(tracer)
        largest_spread = _SPREAD_GROWTH * _spread(problem, start)
        if problem.flow.divergent:  # which changes the variance of the exact solution
            largest_spread = math.inf
        for _, field in history(start):
            if not (np.ptp(field) <= _RANGE_GROWTH and _spread(problem, field) <= largest_spread):
                return True
    return False


def _spread(problem: DiscreteProblem, field: Array) -> float:
    """The standard deviation over the sphere."""
    with np.errstate(all="ignore"):
        anomaly = field - problem.domain.mean(field)
        return float(np.sqrt(problem.domain.mean(anomaly**2)))
