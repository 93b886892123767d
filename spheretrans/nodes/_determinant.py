"""Maximal-determinant nodes.

For n = (L + 1)^2 nodes, the table Y of the spherical harmonics up to degree L at the nodes is
square. These nodes maximise det(Y Y^T), which keeps interpolation by harmonics well conditioned
(Sloan and Womersley 2004, "Extremal systems of points and numerical integration on the sphere").

The search starts from a shaken Fibonacci lattice, and minimises -log det(G + ridge I) in stages,
where G is Y Y^T scaled to a unit diagonal (see `_gram`):

1. With a positive ridge. An evenly spaced start has a nearly singular G. The ridge smooths that
   away, and makes single precision safe.
2. With no ridge, which is the true objective.
3. For large sets, with a negative ridge of about half the least eigenvalue of G. That is a barrier
   which pushes the eigenvalue up, and so lowers cond(Y).
"""

import functools
from typing import NamedTuple

import numpy as np

from spheretrans._util.threads import blas_at_most
from spheretrans._util.types import Array, Progress, silent
from spheretrans.nodes import _counts
from spheretrans.nodes._descent import descend
from spheretrans.nodes._formulas import fibonacci, jitter, mean_spacing, random_generator
from spheretrans.nodes._gram import gram_objective

_TASK = "Maximal-determinant nodes"

# Small sets are cheap, and one poor local maximum costs them relatively more. So they get as many
# starts as hold this many nodes in all.
_NODES_IN_ALL_STARTS = 600
_SHAKES = (0.2, 0.1, 0.4, 0.05, 0.7, 1.0)  # how far each start is from the lattice, in spacings

_SMALL = 400  # up to this count, a search to convergence in double precision costs little

# A stage ends when log det gains less than this per node: about what each precision can resolve.
_SINGLE_GAIN = 2e-5
_DOUBLE_GAIN = 1e-10


class _Stage(NamedTuple):
    ridge: float
    steps: int
    least_gain: float
    dtype: type


def maximal_determinant(count: int, seed: int = 0, *, progress: Progress = silent) -> Array:
    """Nodes near a local maximum of det(Y Y^T), where Y is the square table of harmonics.

    Interpolation by harmonics, which is the flat limit of smooth kernels, is well conditioned on
    these nodes. Above 400 nodes, the last steps give up a trace of the determinant for a smaller
    condition number.

    Parameters
    ----------
    count
        A square, (degree + 1)**2, up to 10,000. The time grows as its cube.
    seed
        A whole number, 0 or more, that picks the start and so the local maximum.
    progress
        Called at each step as ``progress(task, done, total)``, with a text and two numbers.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors.

    Raises
    ------
    InputError
        If the count is no square, is too large, or needs more memory than there is.

    Examples
    --------
    Four such nodes are the corners of a regular tetrahedron, so their products are all -1/3.

    >>> import spheretrans as st
    >>> nodes = st.nodes.maximal_determinant(4)
    >>> (nodes[1:] @ nodes[0]).round(3)
    array([-0.333, -0.333, -0.333])
    """
    count = _counts.determinant(count)
    rng = random_generator(seed)
    spacing = mean_spacing(count)
    shakes = _SHAKES[: max(_NODES_IN_ALL_STARTS // count, 1)]
    stages = _stages(count)
    total_steps = len(shakes) * sum(stage.steps for stage in stages)
    steps_done = 0

    def report(step: int) -> None:
        progress(_TASK, steps_done + step, total_steps)

    candidates = []
    # Threads change the rounding, and so the local maximum that a seed leads to.
    with blas_at_most(1):
        for shake in shakes:
            nodes = jitter(fibonacci(count), shake * spacing, rng)
            for stage in stages:
                objective = functools.partial(gram_objective, ridge=stage.ridge, dtype=stage.dtype)
                tolerance = stage.least_gain * count
                nodes = descend(objective, nodes, spacing, stage.steps, tolerance, report)
                steps_done += stage.steps
            candidates.append(nodes)
        best = _best(candidates, stages[-1])
    progress(_TASK, total_steps, total_steps)
    return best


def _stages(count: int) -> list[_Stage]:
    """The stages that the head of this module describes."""
    if count <= _SMALL:
        return [
            _Stage(ridge=0.1, steps=120, least_gain=_SINGLE_GAIN, dtype=np.float32),
            _Stage(ridge=0.0, steps=500, least_gain=_DOUBLE_GAIN, dtype=np.float64),
        ]
    half_least_eigenvalue = min(0.02, 28 / count)
    return [
        _Stage(ridge=0.03, steps=120, least_gain=_SINGLE_GAIN, dtype=np.float32),
        _Stage(ridge=0.0, steps=40, least_gain=_SINGLE_GAIN, dtype=np.float32),
        _Stage(ridge=-half_least_eigenvalue, steps=60, least_gain=_SINGLE_GAIN, dtype=np.float32),
    ]


def _best(candidates: list[Array], stage: _Stage) -> Array:
    """The candidate with the largest determinant, as this stage measures it."""
    if len(candidates) == 1:
        return candidates[0]
    return min(candidates, key=lambda nodes: gram_objective(nodes, stage.ridge, stage.dtype)[0])
