"""The error of splitting diffusion from the rest of a step, and the default step that it allows.

A trial solves the problem twice on fewer nodes, with the same steps of all but diffusion. One
solution diffuses after every step h, and the other after every second. So both have the same error
of interpolation, and their difference d is that of splitting alone. Splitting is of second order,
so the error of the first is d / 3, and that of any other step k is

    d / 3 * (k / h)^2.

That hardly depends on the method, so every trial is semi-Lagrangian, which takes steps of any
length. It runs to the end, and so sees a source that begins late or a reaction that speeds up.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress, silent
from spheretrans.methods._march import in_parts, step_count
from spheretrans.methods._scheme import Method, Scheme
from spheretrans.methods._splitting import part_ends
from spheretrans.methods.semi_lagrangian import SemiLagrangian
from spheretrans.model import LEFT_REGION, DiscreteProblem, ReactionError, State, WindError

# A default step keeps the error under 1%. Its trial has a quarter of the nodes, on which the finest
# features diffuse a quarter as fast, so it aims at a quarter of that.
_SHARE_OF_NODES = 1 / 4
_USUAL_TOLERANCE = 0.01
_FEWEST_NODES = 600  # fewer would save no time
_TRUSTED = 2.0  # the formula is trusted for steps so many times shorter than those of its trial
_LONGEST_LEAP = 8.0  # the most by which the steps of one trial exceed those of the last
_SHARE_OF_FALL = 1 / 3  # of its layer, through which a tracer may fall in a default step
_MOST_REFINEMENT = 1000  # times the steps of the first trial

# An error is relative to the tracer's norm at that time, with three exceptions.
_EARLY = 0.5  # while it is building up, its size counts as this share of what it will reach
_GONE = 1e-6  # once it has faded, as this share of what it was
_PATTERN = 10  # and on a large background, as so many times the most that it differs from its mean


def make_scheme(method: Method, problem: DiscreteProblem, progress: Progress = silent) -> Scheme:
    """The method's scheme, with a default step that suits the processes too."""
    if method.step is None and method.takes_steps(problem):
        method = replace(method, longest_step=splitting_limit(problem, progress))
    return method.discretize(problem, progress)


def regular_step(problem: DiscreteProblem) -> float:
    """Up to which length the error of splitting falls with the step, in the user's unit.

    A step that is much longer than the lifetime of a plume errs as much as any other. To compare
    two such steps shows nothing.
    """
    longest = math.inf
    processes = problem.processes
    domain = problem.domain
    for source in processes.active(0.0, problem.end):
        tracer = source.tracer
        if processes.decay.rates[tracer]:
            strongest = domain.places[np.abs(source(domain.places)).argmax(), :3]
            spacing = min(domain.spacing, domain.spacing_at(strongest))
            lifetime = 1 / processes.decay.rates[tracer]
            # The error is at most about the product of what each does to the finest plume.
            carried = min(problem.top_speed * lifetime / spacing, 1)
            diffused = min(processes.diffusivities[tracer] * lifetime / spacing**2, 1)
            if carried * diffused > _SHARE_OF_NODES * _USUAL_TOLERANCE:
                longest = min(longest, lifetime)
    return min(longest / problem.unit.pace, _falling_step(problem))


def _splits(problem: DiscreteProblem) -> bool:
    """Whether a step can have such an error. Diffusion commutes with rotation and with decay."""
    processes = problem.processes
    if not problem.end or not processes.straying.any():
        return False
    is_fed = any(processes.straying[each.tracer] for each in processes.active(0.0, problem.end))
    return not problem.flow.rigid or is_fed or bool((processes.straying & processes.reacting).any())


def splitting_limit(problem: DiscreteProblem, progress: Progress = silent) -> float:
    """The longest step whose error of splitting is small, in the user's unit."""
    return min(_limit_by_trial(problem, progress), _falling_step(problem))


def _falling_step(problem: DiscreteProblem) -> float:
    """A trial cannot judge a step in which all the tracer falls out."""
    return _SHARE_OF_FALL * problem.fall_time / problem.unit.pace


def _limit_by_trial(problem: DiscreteProblem, progress: Progress) -> float:
    """Trials take more and more steps, until one has about as many as it asks for."""
    if not _splits(problem):
        return math.inf
    count = max(round(_SHARE_OF_NODES * problem.domain.count), _FEWEST_NODES)
    domain = problem.domain.resampled(count)
    try:
        other = problem.aside(domain, problem.times[[0, -1]], sampled=True)
    except InputError:  # a user's field may have values only at the run's own nodes
        other = problem.aside(problem.domain, problem.times)
    scheme = SemiLagrangian().discretize(other)
    assert scheme.step
    steps = step_count(problem.end, min(scheme.step, regular_step(problem)) * problem.unit.pace)
    tolerance = _SHARE_OF_NODES * (problem.tolerance or _USUAL_TOLERANCE)
    most = _MOST_REFINEMENT * steps
    while True:
        pairs = math.ceil(steps / 2)
        misses, norms, anomalies = _trial(scheme, pairs, progress)
        sizes = _sizes(norms, anomalies, np.where(problem.may_leave, LEFT_REGION, _GONE))
        error = np.nanmax(misses[sizes > 0] / sizes[sizes > 0], initial=0.0)
        refinement = math.sqrt(error / tolerance)
        needed = min(2 * pairs * refinement, most)
        if needed <= _TRUSTED * 2 * pairs:
            return problem.end / problem.unit.pace / needed if needed else math.inf
        steps = math.ceil(min(needed / math.sqrt(_TRUSTED), _LONGEST_LEAP * steps))


def _trial(scheme: Scheme, pairs: int, progress: Progress) -> Array:
    """Shape (3, pairs, tracers): the l2 norms of d / 3, of the tracer, and of it less its mean.

    If the reaction or the wind fails, there are fewer pairs. The run then fails there too.
    """
    problem = scheme.problem
    domain = problem.domain.reordered(scheme.space.order)
    length = problem.end / pairs

    splitting = scheme.splitting()
    one_step = partial(splitting.advance, substeps=2)

    def two_steps(time: float, state: State, step: float) -> State:
        half_way = splitting.advance(time, state, step / 2)
        return splitting.advance(time + step / 2, half_way, step / 2)

    fine = coarse = scheme.first_snapshot().state
    rows = []
    with suppress(ReactionError, WindError):
        for pair in range(pairs):
            ends = part_ends(problem, pair * length, (pair + 1) * length, length)
            fine = in_parts(two_steps, ends, fine, length)
            coarse = in_parts(one_step, ends, coarse, length)
            miss = (coarse.tracers - fine.tracers) / 3
            anomaly = fine.tracers - domain.mean(fine.tracers)
            rows.append([domain.norms(each) for each in (miss, fine.tracers, anomaly)])
            progress("Choosing the step", pair + 1, pairs)
    return np.reshape(rows, (-1, 3, len(problem.tracers))).transpose(1, 0, 2)


def _sizes(norms: Array, anomalies: Array, gone: Array) -> Array:
    """What the errors of a default step are relative to, at each time and for each tracer."""
    still_to_come = np.maximum.accumulate(norms[::-1])[::-1]
    faded = gone * norms.max(axis=0, initial=0.0)
    sizes = np.maximum(norms, _EARLY * still_to_come)
    sizes = np.minimum(sizes, _PATTERN * anomalies.max(axis=0, initial=0.0))
    return np.maximum(sizes, faded)
