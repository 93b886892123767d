"""The error of a tracer that diffuses, from the same run on other nodes.

Back trajectories cannot follow diffusion. A rough estimate comes from a coarser run, with fewer
nodes and longer steps. Let d be the l2 difference between the two. Where the error falls fastest
with the nodes and the steps, the run's own is about d / 10, and where it falls slowest about d. So
d / 3 is within a factor of 4 of either. Once the nodes lose the tracer, both runs blur it alike, so
the share rises with d. A sharp estimate is the difference from a finer run.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.diagnostics import Sample
from spheretrans.methods import BlowUp, Method, Scheme, SemiLagrangian, step_count
from spheretrans.model import Problem
from spheretrans.nodes import resampled

# How many times as many nodes a companion has. The error and the cost of a method with dense
# matrices both change faster with the nodes.
_COARSER = 0.6
_COARSER_DENSE = 0.72
_FINER = 4.0
_FINER_DENSE = 2.0
# Likewise for its steps. RK4 is of higher order than splitting, and is not stable in long steps.
_FEWER_STEPS = 0.5
_FEWER_RK4_STEPS = 0.7
_MORE_STEPS = 3.0
# The run's error over d. The semi-Lagrangian method is of higher order in space than the others.
_SHARE = 0.28
_SHARE_RK4 = 0.45
_RISE = 2.0  # of that share with d, up to a share of 1
_SHORTEST_STEP = 0.25  # of the one that is wanted; uneven nodes may need a far shorter one
_FEWEST_NODES = 100  # a run with fewer has a finer companion, which says more and costs little


def rough_errors(scheme: Scheme, samples: dict[int, Sample]) -> dict[int, Array]:
    """For the sample of each save: every tracer's relative l2 error, or NaN if no run gives it."""
    problem = scheme.problem
    saves = sorted(samples)
    method = scheme.method
    nodes = _COARSER_DENSE if method.dense else _COARSER
    steps, share = (_FEWER_RK4_STEPS, _SHARE_RK4) if method.integrators else (_FEWER_STEPS, _SHARE)
    if len(problem.nodes) < _FEWEST_NODES:
        nodes, steps, share = _FINER, _MORE_STEPS, 1.0
    companion = Companion(scheme, problem.times[saves], nodes, steps)
    errors = {}
    for save in saves:
        sample = samples[save]
        difference, _ = sample.error(companion.at(problem.nodes[sample.rows], problem.times[save]))
        errors[save] = np.minimum(share + _RISE * difference, 1) * difference
    return errors


def finer_run(scheme: Scheme) -> "Companion":
    """One that can stand for the exact solution, at the problem's times after 0."""
    problem = scheme.problem
    method = scheme.method
    nodes = _FINER_DENSE if method.dense else _FINER
    count = round(nodes * len(problem.nodes))
    memory.require(
        method.peak_bytes(count, len(problem.fields)),
        f"output.reference: with diffusion it takes a run on {count:,} nodes, which",
        "Use fewer nodes, or remove output.reference for a rough estimate.",
    )
    return Companion(scheme, problem.times[1:], nodes, _MORE_STEPS)


class Companion:
    """A run like the scheme's, with so many times as many `nodes` and `steps`.

    It can be read at the `times`, which are after 0, in their order.
    """

    def __init__(self, scheme: Scheme, times: Array, nodes: float, steps: float) -> None:
        problem = scheme.problem
        points = resampled(problem.nodes, problem.areas, round(nodes * len(problem.nodes)))
        other = problem.on(points, [0.0, *times])
        step = None
        if scheme.step:
            length = problem.end / problem.unit.pace
            count = math.floor(steps * step_count(length, scheme.step))
            step = length / (count or _MORE_STEPS)  # there are no fewer steps than one
        self._scheme = _first_scheme(scheme.method, other, step)
        self._states = zip(other.times, self._scheme.states(), strict=False)
        self._time, self._state = next(self._states)

    def at(self, points: Array, time: float) -> Array:
        """Shape (m, tracers): the tracers at the points, or NaN if the run has blown up by then."""
        with suppress(BlowUp, StopIteration):
            while self._time < time:
                self._time, self._state = next(self._states)
            space = self._scheme.space
            return space.interpolate(self._state.tracers[space.order], points)
        return np.full((len(points), len(self._scheme.problem.fields)), np.nan)


def _first_scheme(method: Method, problem: Problem, step: float | None) -> Scheme:
    """The method with this step, or with one a little shorter; or else patches, which take any."""
    longest = step or math.inf
    for each in (replace(method, step=step), replace(method, step=None, longest_step=longest)):
        with suppress(InputError):  # too few nodes for the method, or an unstable step
            scheme = each.discretize(problem)
            if scheme.step is None or scheme.step > _SHORTEST_STEP * longest:
                return scheme
    return SemiLagrangian(step=step).discretize(problem)
