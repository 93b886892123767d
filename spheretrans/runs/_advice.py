"""What to change in a config, for each way in which a run is refused or goes wrong.

The methods report a `Cause` and know no config keys. All advice on those is worded here.

For a result that has gone wrong, the causes are tried in turn: rounding, growing noise, steps that
are too long for the splitting, errors of the method that add up though the nodes resolve the
tracer, and else too few nodes.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans.config import Config
from spheretrans.kernels import as_kernel
from spheretrans.methods import BlowUp, Cause, Finding, Refusal, Scheme, splitting_limit
from spheretrans.model import DiscreteProblem, WindError
from spheretrans.operators.patches import PatchSpace
from spheretrans.runs._walks import LOOSE_TOLERANCE

_FAR_TOO_LONG = 5.0  # times the limit of a default step; splitting then errs by 6% or more
# The nodes resolve a field if their neighbours foretell its values to this share of its norm. The
# cosine bell has 0.23 on 400 nodes, on which a flat kernel keeps it for 300 turns.
_RESOLVED = 0.3
_MOST_EXAMINED = 50_000  # nodes; on more, the errors of a method never add up to much
_SHARES_OF_TIME = (0.37, 0.71, 1.0)  # at which that is examined, as a flow may undo its filaments
# Epsilon times the spacing: from the first a flatter kernel is more accurate, and from the second
# the kernel hardly reaches the next node.
_NARROW = 0.2
_PEAKED = 1.0
_LOWER_EPSILON = "The kernel is narrow for their spacing: lower method.epsilon."
_MORE_NODES = "Use more nodes, or shorten the run."

# This method suits all flows and nodes.
_LIMITED = 'method.kind = "semi-lagrangian" and no other method key'

# In each, the facts of the finding take the place of {}.
_ADVICE = {
    Cause.NEEDS_STEADY_FLOW: 'method.stabilization: {} Use "hyperviscosity".',
    Cause.TOO_FEW_NODES: (
        '{} Use more nodes, a smaller method.stencil_size, or method.kind = "global".'
    ),
    Cause.UNSTABLE_STEP: (
        "time: {} Use that or less, or remove time.step or time.steps to have a step chosen."
    ),
    Cause.TOO_MANY_STEPS: "{} Shorten the run, or use more even nodes.",
    Cause.NO_SPECTRUM: '{} Use kind = "global" or "rbf-fd", on one level.',
    Cause.NO_EIGENVECTORS: 'Eigenvectors are drawn for method.kind = "global". Leave out --modes.',
    Cause.ROUNDING: "{}",  # a space's warning names its own parameters
    Cause.NO_HYPERVISCOSITY: 'Set method.stabilization = "hyperviscosity".',
    Cause.FIXED_HYPERVISCOSITY: (
        "Remove method.hyperviscosity, so that its strength is chosen by trial."
    ),
    Cause.NO_LIMITER: 'Set method.limiter = "auto", which stops that.',
    Cause.WEAK_STABILIZATION: f"Use {_LIMITED}: its limiter stops that.",
    Cause.ROUNDING_BUILDS_UP: "{} Shorten the run, raise epsilon, or use more even nodes.",
    Cause.NO_STABLE_STRENGTH: f"{{}} Use {_LIMITED}.",
    Cause.FALLS_WITHIN_STEP: "{} Remove time.step or time.steps, to have a step chosen.",
    Cause.AIR_NOT_KEPT: (
        '{} Use a global wind with flow.vertical = "continuity", or a test flow from its own '
        "bottom to its own top."
    ),
    Cause.FIXER_IN_DIVERGENT_FLOW: (
        "{} method.mass_fixer holds that all the same, and so forces a wrong answer. Set "
        'flow.divergence = "remove", or turn the fixer off.'
    ),
}


def worded(finding: Finding) -> str:
    """The facts, with what to change."""
    return _ADVICE[finding.cause].format(finding.facts)


@contextmanager
def with_advice() -> Iterator[None]:
    """Add what to change to any refusal or blow-up within the block."""
    try:
        yield
    except Refusal as refusal:
        raise InputError(worded(refusal.finding)) from None
    except BlowUp as blow_up:
        if blow_up.finding is None:
            raise
        raise BlowUp(f"{blow_up} {_on_noise(blow_up.finding)}") from None


def advice_on_mass(config: Config) -> str:
    """What keeps the mass."""
    if config.method.kind == "semi-lagrangian":
        return "To keep the mass, set method.mass_fixer = true."
    return 'To keep the mass, use method.kind = "semi-lagrangian" with mass_fixer = true.'


def advice_on_shortfall(
    config: Config, error: float, count: int, needed: float, most: int | None
) -> str:
    """Why adaptive nodes stopped short: at the `most` that they may have, or else for no gain."""
    reached = (
        f"The error is {error:.2g} on {count:,} nodes, which misses nodes.tolerance = "
        f"{config.nodes.tolerance:g}."
    )
    if most is None:
        return f"{reached} Further passes did not lessen it enough. Raise the tolerance."
    rounded = int(float(f"{needed:.2g}"))
    if most == config.nodes.max_count:
        fix = "Raise nodes.max_count or the tolerance"
    else:
        fix = "The memory holds no more. Raise the tolerance"
    return f"{reached} That needs about {rounded:,} nodes. {fix}, or shorten the run."


def advice_on_levels(config: Config, error: float) -> str:
    """For an adaptive run whose levels cause more than the error that was asked for."""
    return (
        f"The {config.level_count} levels cause an error of about {error:.2g}, which is more than "
        f"nodes.tolerance = {config.nodes.tolerance:g}. That holds only along the levels. Use more "
        "levels: raise levels.count."
    )


def advice_on_blurred_point(most: int) -> str:
    """For a plume that meets the tolerance, but is too thin near its source to be shown."""
    return (
        f"Near the point source, {most:,} nodes cannot show the plume to the tolerance. Raise "
        "nodes.max_count or the tolerance, or give the source a radius."
    )


def _on_noise(finding: Finding) -> str:
    if finding.cause is Cause.ROUNDING:
        return f"The cause is rounding. {worded(finding)}"
    return worded(finding)


def explain(scheme: Scheme, config: Config, time: float, is_noisy: bool) -> str:
    """The cause of a trouble that first showed at that time, and what to change."""
    problem = scheme.problem
    noise = scheme.why_noise_grows()
    if noise.cause is Cause.ROUNDING:
        return _on_noise(noise)
    if is_noisy:
        return f"The cause is that noise is growing. {worded(noise)}"
    if problem.tolerance:
        return "Lower nodes.tolerance."
    asked_step = scheme.method.step
    if asked_step and asked_step > _FAR_TOO_LONG * splitting_limit(problem):
        process = "settling" if problem.processes.settling.any() else "diffusion"
        return (
            f"The steps are too long to take {process} apart from the rest. Remove time.step or "
            "time.steps, to have a step chosen."
        )
    if problem.levels:
        return (
            "The nodes or the levels do not resolve the tracer for so long: its filaments or "
            "layers are too fine for them. Raise nodes.count and levels.count, or shorten the run."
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


def _advice_on_accuracy(problem: DiscreteProblem, config: Config) -> str:
    method = config.method
    if method.is_global and not (kernel := as_kernel(method.kernel)).flattens:
        return (
            f"With the kernel {kernel.name} the scales of a tracer drift apart. Set "
            'method.kernel = "imq", with the default epsilon.'
        )
    if _narrowness(problem, config) > _NARROW:
        return _LOWER_EPSILON
    if method.kind == "semi-lagrangian" and config.time.asked_step():
        return f"Each step adds one, so take fewer. {_MORE_NODES}"
    return _MORE_NODES


def _narrowness(problem: DiscreteProblem, config: Config) -> float:
    """Epsilon times the spacing, for the user's epsilon in a global kernel; and otherwise 0."""
    method = config.method
    if not (method.is_global and method.epsilon and as_kernel(method.kernel).shaped):
        return 0.0
    return method.epsilon * math.sqrt(4 * math.pi / problem.domain.count)


def _is_resolved(problem: DiscreteProblem, time: float) -> bool:
    """Whether the start and the sources, as the flow deforms them, are smooth on the nodes."""
    if problem.domain.count > _MOST_EXAMINED or problem.chemistry:
        return False
    nodes = problem.domain.nodes
    patches = PatchSpace(nodes)
    with suppress(WindError):
        for share in _SHARES_OF_TIME:
            departures = problem.flow.trace(nodes, share * time, 0.0, LOOSE_TOLERANCE).places
            shapes = problem.shapes(departures)
            shapes -= np.median(shapes, axis=0)
            unforeseen = problem.domain.norms(patches.roughness(shapes))
            if (unforeseen > _RESOLVED * problem.domain.norms(shapes)).any():
                return False
        return True
    return False
