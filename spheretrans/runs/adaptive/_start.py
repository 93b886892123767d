"""Where the first nodes are dense, so that no pass can miss a small plume.

A bell tells its own size. A user's field is compared with its interpolant at all its `probes`, and
the nodes are refined until no cell hides a feature that matters.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from spheretrans._util.types import Array
from spheretrans.geometry import normalize, tangents
from spheretrans.model import (
    Bell,
    DiscreteProblem,
    Field,
    FunctionField,
    FunctionReaction,
    Probes,
    ReactionError,
    Tracer,
    l2_norms,
)
from spheretrans.operators.patches import PatchSpace
from spheretrans.runs.adaptive._gauge import systematic_sample
from spheretrans.runs.adaptive._refine import (
    LEAST_FACTOR,
    USUAL_EXPONENT,
    WIDEST,
    Grading,
    Wishes,
    joined,
)
from spheretrans.runs.adaptive._scouts import Party

_SPACINGS_PER_RADIUS = 3  # of a bell
_RING = 6  # scouts about the centre of a bell, at half its radius

# The error of a user's field in one cell may be this share of the tolerance, and at most the second
# figure, lest a field of very many small features be missed whole.
_CELL_SHARE = 0.2
_CELL_ERROR = 0.006
_MILDEST_REFINING = 0.7  # of the spacing in a cell that errs by more
_MOST_ROUNDS = 8
_MOST_SCOUTS = 100  # from a user's field
_SHARES_OF_TIME = (0.13, 0.5, 0.91)  # at which a user's reaction is searched as a source is
_SCOUT_SPACING = 1.5  # times the spacing that resolves the field, which still sees it


def start(problem: DiscreteProblem, grading: Grading, most: int) -> tuple[Wishes, list[Party]]:
    """The wishes of the initial fields and the sources, and the scouts of those that are small."""
    assert problem.tolerance
    releases = [(tracer.start, tracer, 0.0, 0.0, tracer.layer) for tracer in problem.tracers]
    for source in problem.sources:
        if not source.duration(0.0, problem.end):
            continue
        window = max(source.begin, 0.0), min(source.end, problem.end)
        releases.append((source.field, problem.tracers[source.tracer], *window, source.layer))
    if problem.chemistry and isinstance(problem.chemistry.reaction, FunctionReaction):
        pattern = FunctionField(partial(_reaction_pattern, problem))
        releases.append((pattern, Tracer(pattern), 0.0, problem.end, None))
    standing = []
    parties = []
    for whole, tracer, begin, end, layer in releases:
        field = whole.from_above()
        if isinstance(field, Bell):
            wishes = scouts = _of_bell(field)
        elif field and (probes := field.probes()) and np.ptp(probes.values):
            wishes, scouts = _of_probes(field, probes, problem.tolerance, grading, most)
        else:  # the other test cases have no small features
            continue
        standing.append(wishes)
        if len(scouts.points):
            parties.append(Party(scouts, tracer, begin, end, layer))
    return joined(standing), parties


def _reaction_pattern(problem: DiscreteProblem, points: Array) -> Array:
    """How the rates vary from place to place, at a few times, if the tracers do not."""
    assert problem.chemistry
    first_values = problem.start.tracers[np.abs(problem.start.tracers).sum(axis=1).argmax()]
    values = np.tile(first_values, (len(points), 1))
    pattern = np.zeros(len(points))
    for share in _SHARES_OF_TIME:
        # The run may never meet these values there.
        with suppress(ReactionError), np.errstate(all="ignore"):
            rates = problem.chemistry.rates(values, points, share * problem.end)
            pattern += np.where(np.isfinite(rates), np.abs(rates), 0).sum(axis=1)
    return pattern


def _of_bell(bell: Bell) -> Wishes:
    center = bell.peak()
    first, second = tangents(center)
    turns = 2 * math.pi * np.arange(_RING)[:, None] / _RING
    ring = normalize(center + bell.radius / 2 * (np.cos(turns) * first + np.sin(turns) * second))
    points = np.vstack([center, ring])
    return Wishes(points, np.full(len(points), bell.radius / _SPACINGS_PER_RADIUS))


def _of_probes(
    field: Field, probes: Probes, tolerance: float, grading: Grading, most: int
) -> tuple[Wishes, Wishes]:
    """The wishes for nodes in none of whose cells the field is missed by much; and its scouts.

    Those start where coarse nodes missed it, and where the fine ones went.
    """
    allowed = min(_CELL_SHARE * tolerance, _CELL_ERROR) ** 2
    (norm,) = l2_norms(probes.values[:, None], probes.areas)
    wishes = joined()
    for round_number in range(_MOST_ROUNDS):
        domain = grading.domain(wishes, most)
        patches = PatchSpace(domain.nodes, grading.patch_size)
        domain = domain.reordered(patches.order)
        values = field(domain.nodes)[:, None]
        norm = max(norm, *domain.norms(values))  # the probes may have seen only a tail
        located = patches.locate(probes.points)
        nearest = located.nearest
        misses = np.abs(patches.fit(values).at(located)[:, 0] - probes.values) / norm
        shares = np.bincount(nearest, probes.areas * misses**2, domain.count)
        if not round_number:  # all the other probes together are missed by less than is allowed
            matters = 4 * math.pi * misses**2 > allowed
            probes = Probes(*(part[matters] for part in probes))
            first_misses = misses[matters]
            nearest = nearest[matters]
        cells = np.flatnonzero(shares > allowed)
        if not len(cells) or domain.count == most:
            break
        factors = np.clip(
            (allowed / shares[cells]) ** USUAL_EXPONENT, LEAST_FACTOR, _MILDEST_REFINING
        )
        spacings = factors * np.sqrt(domain.areas[cells])
        wishes = joined([wishes, Wishes(domain.nodes[cells], spacings)])

    spacings = _SCOUT_SPACING * np.sqrt(domain.areas[nearest])
    claims = (spacings < WIDEST) * first_misses * probes.areas / spacings
    if not claims.any():
        return wishes, joined()
    rows = np.unique(systematic_sample(claims, _MOST_SCOUTS))
    return wishes, Wishes(probes.points[rows], spacings[rows])
