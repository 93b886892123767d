"""A large error of a tracer that diffuses, by random walks.

Without a reaction, the value of a tracer is the mean of its values along all back trajectories that
are kicked at random, by the variance 2 kappa dt in each direction (the Feynman-Kac formula). Two
such walks from each node of a sample are too noisy for a small error. But they show a tracer that
the nodes have lost, which a run on other nodes loses just as well.

With a reaction that holds only if diffusion is so weak that the walks stay together.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spheretrans._util.types import Array
from spheretrans.diagnostics import DEVIATIONS, NodeSample
from spheretrans.geometry import normalize, tangents
from spheretrans.model import DiscreteProblem, Traced, l2_norms
from spheretrans.vertical import with_pressures

_KICKS = 16  # in a walk
LOOSE_TOLERANCE = 1e-3  # of trajectories that need only show a large error
_SCATTERED = 0.7  # if two walks differ by more than this share of the tracer, they say too little
_TOGETHER = 0.25  # of the nodes' spacing: the typical distance of two walks that stay together


def error_bounds(
    problem: DiscreteProblem, sample: NodeSample, time: float, tracer: int
) -> tuple[float, float]:
    """Between which the relative l2 error of a tracer lies, from its sample at that time."""
    processes = problem.processes
    if processes.columns:  # the walks keep to the parcels' pressures
        return 0.0, math.inf
    coefficients = processes.diffusivities
    reacts = processes.reacting[tracer]
    coefficient = coefficients[processes.reacting].max() if reacts else coefficients[tracer]
    kick_times = time * (np.arange(_KICKS) + 0.5) / _KICKS  # the middles of equal intervals
    moments = [0.0, *kick_times.tolist(), time]
    ends = np.tile(problem.domain.places[sample.rows], (2, 1))
    stretches = _walk_back(problem, ends, moments, math.sqrt(2 * coefficient * time / _KICKS))

    starts = stretches[0][0].places
    first_starts, second_starts = np.split(starts[:, :3], 2)
    distances = np.linalg.norm(first_starts - second_starts, axis=1)
    if reacts and np.median(distances) > _TOGETHER * problem.domain.spacing:
        return 0.0, math.inf
    values = problem.initial_values(starts)
    for (begin, end), (back, arrivals) in zip(pairwise(moments), stretches, strict=True):
        values = problem.paths.along(values, back, arrivals, begin, end, LOOSE_TOLERANCE)

    first, second = np.split(values[:, [tracer]], 2)
    if not l2_norms(first - second, sample.weights) < _SCATTERED * l2_norms(first, sample.weights):
        return 0.0, math.inf
    own = replace(sample, tracers=sample.tracers[:, [tracer]])
    (error,), (deviation,) = own.error(first, second)
    margin = DEVIATIONS * ((error + deviation) ** 2 - error**2)  # of the error's square
    return math.sqrt(max(error**2 - margin, 0)), math.sqrt(error**2 + margin)


def _walk_back(
    problem: DiscreteProblem, ends: Array, moments: list[float], kick: float
) -> list[tuple[Traced, Array]]:
    """The way back and the arrivals between each two moments, the earliest first."""
    random = np.random.default_rng(0)
    stretches = []
    arrivals = ends
    for later, earlier in pairwise(reversed(moments)):
        back = problem.paths.back(arrivals, earlier, later, LOOSE_TOLERANCE)
        stretches.append((back, arrivals))
        departures = back.places[:, :3]
        east, north = kick * random.standard_normal((2, len(ends), 1)) * tangents(departures)
        arrivals = with_pressures(normalize(departures + east + north), back.places)
    return stretches[::-1]
