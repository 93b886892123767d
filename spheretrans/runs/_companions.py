"""The error of a tracer that diffuses, from the same run on other nodes.

Back trajectories cannot follow diffusion. A rough estimate comes from a coarser run, with fewer
nodes and longer steps. Let d be the l2 difference between the two. Where the error falls fastest
with the nodes and the steps, the run's own is about d / 10, and where it falls slowest about d. So
d / 3 is within a factor of 4 of either. Once the nodes lose the tracer, both runs blur it alike, so
the share rises with d. A sharp estimate is the difference from a finer run. The layers of either
are thicker or thinner as its spacing is.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.diagnostics import NodeSample
from spheretrans.methods import (
    BlowUp,
    Method,
    Scheme,
    SemiLagrangian,
    make_scheme,
    regular_step,
    splitting_limit,
    step_count,
)
from spheretrans.model import DiscreteProblem, Domain, State
from spheretrans.operators.patches import layered_bytes


class _Coarser(NamedTuple):
    """A coarser run: its share of the nodes and of the steps, and the run's error over d."""

    nodes: float
    steps: float
    share: float


# RK4 is not stable in much longer steps, and dense matrices gain and cost more with each node. The
# shares were found on seeded runs against a spectral solver: tests/processes/test_against_spectral.
_SEMI_LAGRANGIAN = _Coarser(nodes=0.6, steps=0.5, share=0.28)
_RK4 = _Coarser(nodes=0.6, steps=0.7, share=0.4)
_DENSE_POWER = 2 / 3  # to which the share of the nodes is raised for dense matrices,
_SMALL_POWER = 1 / 2  # and in a small run, whose error rises steeply with each node that it loses
_SMALL_RUN = 2500  # nodes
_SMALL_DENSE_RUN = _SMALL_RUN // 3
_SMALL_GAIN = 1.25  # of the share of d in such a run
# How many times as many nodes and steps a finer run has.
_FINER = 4.0
_FINER_DENSE = 2.0
_FINER_PATCHES = 16.0  # where patches stand in for dense matrices
_MORE_STEPS = 3.0
_SHARE_OF_BOTH = 0.5  # where the coarser run has the shorter steps, and so d has all their error
_RISE = 2.0  # of that share with d, up to a share of 1
_SHORTEST_STEP = 0.25  # of the one that is wanted; uneven nodes may need a far shorter one
_FEWER_LEVELS = 2 / 3
# The error that levels cause, over d, and its rise with d. Against three times as many, in runs
# with settling, diffusion and a real wind, that ratio was 0.14 to 0.56.
_VERTICAL_SHARE = 0.25
_VERTICAL_RISE = 1.0
_FEWEST_NODES = 100  # a run with fewer has a finer companion, which says more and costs little
# Likewise, since on fewer uneven nodes patches lose their order. On levels no finer run is cheap.
_FEWEST_UNEVEN = 1500


def has_coarser_run(scheme: Scheme) -> bool:
    """Whether `rough_errors` can serve. Where it cannot, a finer run costs little."""
    problem = scheme.problem
    fewest = _FEWEST_NODES if problem.domain.is_even or problem.levels else _FEWEST_UNEVEN
    return problem.domain.count >= fewest and not _needs_patches(scheme)


def rough_errors(scheme: Scheme, samples: dict[int, NodeSample]) -> dict[int, Array]:
    """For the sample of each save: every tracer's relative l2 error, or NaN if no run gives it."""
    method = scheme.method
    node_share, step_share, error_share = _RK4 if method.integrators else _SEMI_LAGRANGIAN
    if method.dense:
        node_share = node_share**_DENSE_POWER
    if scheme.problem.domain.count < (_SMALL_DENSE_RUN if method.dense else _SMALL_RUN):
        node_share = node_share**_SMALL_POWER
        error_share *= _SMALL_GAIN
    step = _step(scheme, step_share)
    if _has_irregular_steps(scheme):
        step = _regular(scheme)
        error_share = _SHARE_OF_BOTH
    differences = _differences(scheme, samples, method, _resampled(scheme, node_share), step)
    return _shares_of(differences, error_share, _RISE)


def vertical_errors(scheme: Scheme, samples: dict[int, NodeSample]) -> dict[int, Array]:
    """The part of those that the levels cause, from the same nodes and steps on fewer."""
    domain = scheme.problem.domain
    assert domain.levels
    fewer = domain.within(domain.region, domain.levels.scaled(_FEWER_LEVELS))
    differences = _differences(scheme, samples, scheme.method, fewer, scheme.step)
    return _shares_of(differences, _VERTICAL_SHARE, _VERTICAL_RISE)


def _shares_of(differences: dict[int, Array], least: float, rise: float) -> dict[int, Array]:
    return {
        save: np.minimum(least + rise * difference, 1) * difference
        for save, difference in differences.items()
    }


def sharp_errors(scheme: Scheme, samples: dict[int, NodeSample]) -> dict[int, Array]:
    """The same, from a finer run."""
    method, nodes = _finer_run(scheme)
    domain = _resampled(scheme, nodes)
    if _needs_patches(scheme):
        return _differences(scheme, samples, method, domain, _patch_step(scheme.problem))
    step = _step(scheme, _MORE_STEPS)
    if step and _has_irregular_steps(scheme):
        step = min(step, _regular(scheme))
    return _differences(scheme, samples, method, domain, step)


def require_room_for_finer_run(scheme: Scheme) -> None:
    """Refuse `sharp_errors` before the run, if the memory would not hold it."""
    method, nodes = _finer_run(scheme)
    count = round(nodes * scheme.problem.domain.count)
    tracers = len(scheme.problem.tracers)
    needed = method.peak_bytes(count, tracers)
    if levels := scheme.problem.levels:
        needed += layered_bytes(count * levels.scaled(math.sqrt(nodes)).count, tracers)
    memory.require(
        needed,
        f"output.reference: with diffusion it takes a run on {count:,} nodes, which",
        "Use fewer nodes, or remove output.reference for a rough estimate.",
    )


def _needs_patches(scheme: Scheme) -> bool:
    """Whether other uneven nodes could make the method unstable, or far slower than patches."""
    is_fragile = scheme.method.dense or bool(scheme.method.integrators)
    return is_fragile and not scheme.problem.domain.is_even


def _finer_run(scheme: Scheme) -> tuple[Method, float]:
    """Its method, and how many times as many nodes it has."""
    method = scheme.method
    if _needs_patches(scheme):
        return SemiLagrangian(), _FINER_PATCHES if method.dense else _FINER
    return method, _FINER_DENSE if method.dense else _FINER


def _patch_step(problem: DiscreteProblem) -> float:
    """A step with about a ninth of the error of splitting that a default one may have."""
    ninth_of_run = problem.end / problem.unit.pace / _MORE_STEPS**2
    return min(splitting_limit(problem), ninth_of_run) / _MORE_STEPS


def _step(scheme: Scheme, steps: float) -> float | None:
    """That of a run with so many times as many steps as the scheme's."""
    if scheme.step is None:
        return None
    length = scheme.problem.end / scheme.problem.unit.pace
    count = math.floor(steps * step_count(length, scheme.step))
    return length / (count or _MORE_STEPS)  # there are no fewer steps than one


def _has_irregular_steps(scheme: Scheme) -> bool:
    """Whether the user's steps are so long that somewhat longer or shorter ones may err alike."""
    asked = scheme.method.step
    return asked is not None and asked > regular_step(scheme.problem)


def _regular(scheme: Scheme) -> float:
    """A step whose error is small."""
    return min(splitting_limit(scheme.problem), regular_step(scheme.problem) / _MORE_STEPS)


def _resampled(scheme: Scheme, nodes: float) -> Domain:
    """The run's domain, with so many times as many nodes."""
    domain = scheme.problem.domain
    return domain.resampled(round(nodes * domain.count))


def _differences(
    scheme: Scheme,
    samples: dict[int, NodeSample],
    method: Method,
    domain: Domain,
    step: float | None,
) -> dict[int, Array]:
    """From a run on another domain, relative to its own norm."""
    problem = scheme.problem
    saves = sorted(samples)
    with suppress(InputError):  # a user's function may fail on the other nodes
        other = problem.aside(domain, problem.times[[0, *saves]])
        for companion in _companions(method, other, step):
            with suppress(BlowUp):
                states = islice(companion.states(), 1, None)
                differences = {}
                for save, state in zip(saves, states, strict=True):
                    differences[save] = _difference(problem, samples[save], companion, state)
                    scheme.progress("Estimating the error", problem.times[save], other.end)
                return differences
    return {save: np.full(len(problem.tracers), np.nan) for save in saves}


def _companions(method: Method, problem: DiscreteProblem, step: float | None) -> Iterator[Scheme]:
    """The method with this step, or with one a little shorter; and then patches, which take any."""
    longest = step or math.inf
    for each in (replace(method, step=step), replace(method, step=None, longest_step=longest)):
        with suppress(InputError):  # too few nodes for the method, or an unstable step
            scheme = each.discretize(problem)
            if scheme.step is None or scheme.step > _SHORTEST_STEP * longest:
                yield scheme
                break
    yield make_scheme(SemiLagrangian(step=step), problem)


def _difference(
    problem: DiscreteProblem, sample: NodeSample, companion: Scheme, state: State
) -> Array:
    """With no limiter between the companion's nodes, which would add an error of its own."""
    space = companion.space
    values = space.interpolate(state.tracers[space.order], problem.domain.places[sample.rows])
    return sample.error(values)[0]
