"""Why a run has gone wrong, and what to change.

The causes are tried in turn: rounding, growing noise, steps that are too long for the splitting,
errors of the method that add up though the nodes resolve the tracer, and else too few nodes.
"""

import math
from contextlib import suppress

import numpy as np

from spheretrans.config import Config
from spheretrans.diagnostics import l2_norms
from spheretrans.kernels import SmoothKernel, kernel_named
from spheretrans.methods import Scheme, splitting_limit
from spheretrans.model import Problem, WindError
from spheretrans.operators.patches import PatchSpace

_FAR_TOO_LONG = 5.0  # times the limit of a default step; splitting then errs by 6% or more
# The nodes resolve a field if their neighbours foretell its values to this share of its norm. The
# cosine bell has 0.23 on 400 nodes, on which a flat kernel keeps it for 300 turns.
_RESOLVED = 0.3
_MOST_EXAMINED = 50_000  # nodes; on more, the errors of a method never add up to much
_LOOSE_TRACE = 1e-3  # the tolerance of the trajectories that show whether it is resolved
_SHARES_OF_TIME = (0.37, 0.71, 1.0)  # at which that is examined, as a flow may undo its filaments
# Epsilon times the spacing: from the first a flatter kernel is more accurate, and from the second
# the kernel hardly reaches the next node.
_NARROW = 0.2
_PEAKED = 1.0
_LOWER_EPSILON = "The kernel is narrow for their spacing: lower method.epsilon."
_MORE_NODES = "Use more nodes, or shorten the run."


def cause(scheme: Scheme, config: Config, time: float, is_noisy: bool) -> str:
    """The cause of a trouble that first showed at that time, with its cure, in whole sentences."""
    problem = scheme.problem
    if scheme.is_spoilt_by_rounding:
        return f"The cause is rounding. {scheme.space.warning}"
    if is_noisy:
        return f"The cause is that noise is growing. {scheme.advice_on_noise}"
    asked_step = scheme.method.step
    if asked_step and asked_step > _FAR_TOO_LONG * splitting_limit(problem):
        return (
            "The steps are too long to take diffusion apart from the rest. Remove time.step or "
            "time.steps, to have a step chosen."
        )
    if _is_resolved(problem, time):
        return (
            "The nodes resolve the tracer, but the errors of the method add up over the run. "
            + _advice_on_accuracy(problem, config)
        )
    advice = _LOWER_EPSILON if _narrowness(problem, config) > _PEAKED else _MORE_NODES
    return (
        "The nodes do not resolve the tracer for so long: its filaments or edges are too fine for "
        f"them. {advice}"
    )


def _advice_on_accuracy(problem: Problem, config: Config) -> str:
    method = config.method
    if method.is_global and not isinstance(kernel_named(method.kernel or "imq"), SmoothKernel):
        return (
            f"With the kernel {method.kernel} the scales of a tracer drift apart. Set "
            'method.kernel = "imq", with the default epsilon.'
        )
    if _narrowness(problem, config) > _NARROW:
        return _LOWER_EPSILON
    if method.kind == "semi-lagrangian" and config.time.asked_step():
        return f"Each step adds one, so take fewer. {_MORE_NODES}"
    return _MORE_NODES


def _narrowness(problem: Problem, config: Config) -> float:
    """Epsilon times the spacing, for the user's epsilon in a global kernel; and otherwise 0."""
    method = config.method
    if not (method.is_global and method.epsilon and kernel_named(method.kernel or "imq").shaped):
        return 0.0
    return method.epsilon * math.sqrt(4 * math.pi / len(problem.nodes))


def _is_resolved(problem: Problem, time: float) -> bool:
    """Whether the start and the sources, as the flow deforms them, are smooth on the nodes."""
    if len(problem.nodes) > _MOST_EXAMINED or problem.processes.chemistry:
        return False
    patches = PatchSpace(problem.nodes)
    with suppress(WindError):
        for share in _SHARES_OF_TIME:
            departures = problem.flow.trace(problem.nodes, share * time, 0.0, _LOOSE_TRACE).places
            shapes = problem.shapes(departures)
            shapes -= np.median(shapes, axis=0)
            unforeseen = l2_norms(patches.roughness(shapes), problem.areas)
            if (unforeseen > _RESOLVED * l2_norms(shapes, problem.areas)).any():
                return False
        return True
    return False
