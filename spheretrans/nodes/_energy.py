"""Minimal-energy nodes: equal charges that have pushed each other apart (see `_coulomb`).

The energy has very many local minima. The search descends from a shaken Fibonacci lattice, for
small sets several times. Minima of nearly equal energy differ widely in cond(Y), where Y is the
table of spherical harmonics at the nodes, and flat kernels lose that factor of accuracy. So
where Y is square and cheap, the candidates are *screened*: a poor cond(Y) counts before the energy.
"""

import math
from typing import NamedTuple

from spheretrans._util.types import Array, Progress, silent
from spheretrans.nodes import _counts
from spheretrans.nodes._coulomb import coulomb
from spheretrans.nodes._descent import descend
from spheretrans.nodes._formulas import SHAKE, fibonacci, jitter, mean_spacing, random_generator
from spheretrans.nodes._quality import conditioning

_TASK = "Minimal-energy nodes"
_MOST_STEPS = 1500  # of one descent
_LEAST_GAIN = 1e-13  # times count**2.5: a descent ends when it gains less

# Small sets are cheap, and one poor local minimum costs them relatively more. So they get as many
# starts as hold this many nodes in all.
_NODES_IN_ALL_STARTS = 2000
_MOST_STARTS = 8

_LARGEST_SCREENED = 2500  # beyond this count, cond(Y) costs more than the nodes
_ACCEPTED_CONDITION = 8  # times the count; a lower bar would need the extra start more often


class _Candidate(NamedTuple):
    """A local minimum. `excess` is cond(Y) over what is accepted, and at least 1."""

    nodes: Array
    excess: float
    energy: float


def minimal_energy(count: int, seed: int = 0, *, progress: Progress = silent) -> Array:
    """Nodes at a local minimum of the Coulomb energy, the sum over pairs of 1 / distance.

    These are the most evenly spaced nodes. Minima of nearly equal energy differ widely in cond(Y),
    for Y the table of harmonics. For a square count up to 2,500, one with cond(Y) above 8 times
    the count is passed over if one more start finds a better one.

    Parameters
    ----------
    count
        From 1 to 50,000. The time grows as its square.
    seed
        A whole number, 0 or more, that picks the start and so the local minimum.
    progress
        Called at each step as ``progress(task, done, total)``, with a text and two numbers.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors.

    Raises
    ------
    InputError
        If the count or the seed is out of range.

    Examples
    --------
    Six charges settle at the corners of an octahedron, of energy 3/2 + 12 / sqrt(2).

    >>> import spheretrans as st
    >>> from scipy.spatial.distance import pdist
    >>> nodes = st.nodes.minimal_energy(6)
    >>> print(f"{(1 / pdist(nodes)).sum():.6f}")
    9.985281
    """
    count = _counts.energy(count)
    rng = random_generator(seed)
    spacing = mean_spacing(count)
    tolerance = _LEAST_GAIN * count**2.5
    starts = min(max(_NODES_IN_ALL_STARTS // count, 1), _MOST_STARTS)
    is_screened = count <= _LARGEST_SCREENED and math.isqrt(count) ** 2 == count
    spare_starts = 1 if is_screened else 0
    total_steps = (starts + spare_starts) * _MOST_STEPS
    candidates: list[_Candidate] = []

    def report(step: int) -> None:
        progress(_TASK, len(candidates) * _MOST_STEPS + step, total_steps)

    def new_candidate() -> _Candidate:
        start = jitter(fibonacci(count), SHAKE * spacing, rng)
        nodes = descend(coulomb, start, spacing, _MOST_STEPS, tolerance, report)
        excess = _excess_condition(nodes) if is_screened else 1
        energy, _ = coulomb(nodes)
        return _Candidate(nodes, excess, energy)

    for _ in range(starts):
        candidates.append(new_candidate())
    if all(candidate.excess > 1 for candidate in candidates):
        candidates.append(new_candidate())
    progress(_TASK, total_steps, total_steps)
    best = min(candidates, key=lambda candidate: (candidate.excess, candidate.energy))
    return best.nodes


def _excess_condition(nodes: Array) -> float:
    """cond(Y) over what is accepted, or 1 if it is accepted."""
    count = len(nodes)
    _, condition = conditioning(nodes, degree=math.isqrt(count) - 1)
    excess = condition / (_ACCEPTED_CONDITION * count)
    # Rounded to two digits, so that the threads of BLAS cannot break a tie between equal minima.
    return max(float(f"{excess:.2g}"), 1)
