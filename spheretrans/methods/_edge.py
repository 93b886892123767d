"""What happens to the tracers at the edge of a regional wind.

A parcel that arrives inside after any time outside is clean. If the tracers were simply 0 outside,
they would jump where the air leaves, and no interpolant bears that. So the nodes outside keep a
*halo*, which the continued wind carries on. It fades with the distance d from the edge, and in air
that comes back it shrinks as d^2, so that it meets the clean air smoothly. No result shows it.

What a step exports is counted from the parcels that set out from the nodes. To count each cell as
in or out would be too coarse for a short step, so a cell is inside by the share Phi(depth / width),
with the normal distribution Phi and a width of about its size.
"""

import math

import numpy as np
from scipy.special import ndtr

from spheretrans._util.types import Array
from spheretrans.model import (
    GUSTS,
    Bell,
    Budget,
    DiscreteProblem,
    Domain,
    Region,
    Source,
    State,
    Traced,
    support,
)

_HALO = 1 / 3  # of the region's width. It ends before the continued wind falls calm, at a half
_BLUR = 0.7  # of a node's spacing: the width in Phi. Less would show the pattern of the nodes
_BLURRED = 4.0  # widths, within which Phi differs from 0 and 1
_TRACE = 1e-9  # of a tracer's largest value: less is not followed
_SAMPLES_PER_RELEASE = 4  # of a source along a path, between two times at which parcels leave it
_MOST_RELEASES = 16  # in a step


class Edge:
    """That of a problem's region, on a domain whose nodes are in the order of the states."""

    def __init__(self, problem: DiscreteProblem, domain: Domain, region: Region) -> None:
        self._problem = problem
        self._domain = domain
        self._region = region
        self._depths = region.depth(domain.places)
        self._blurs = _BLUR * domain.spacings
        self._shares_inside = ndtr(self._depths / self._blurs)

    def kept(self, back: Traced) -> Array:
        """The share of its tracer that each node's parcel keeps, given its way back in a step."""
        return back.stayed * kept_share(self._region, self._region.depth(back.places), self._depths)

    def diffused_out(self, change: Array) -> Array:
        """The mass that leaves when diffusion changes the tracers so."""
        return (self._domain.volumes * (1 - self._shares_inside)) @ change

    def carried_out(self, state: State, begin: float, end: float) -> Budget:
        """What becomes of the tracers that leave in a step: some decay first."""
        return self._follow(state.tracers, self._shares_inside, begin, end)

    def emitted_out(self, begin: float, end: float) -> Budget:
        """The same for what the sources give in the step. A bell's part outside leaves at once."""
        problem = self._problem
        lost = Budget()
        for source in problem.paths.processes.active(begin, end):
            rates = problem.processes.forcing([source], self._domain.places)
            shares = np.ones(len(rates)) if isinstance(source.field, Bell) else self._shares_inside
            for time, duration in _releases(source, begin, end, problem.top_speed):
                lost += self._follow(duration * rates, shares, time, end)
        return lost

    def uncertain(self, state: State) -> Array:
        """The mass in the cells that the edge cuts, by about which an export may be off."""
        cut = self._shares_inside * (1 - self._shares_inside)
        return (self._domain.volumes * cut) @ np.abs(state.tracers)

    def _follow(self, fields: Array, shares: Array, begin: float, end: float) -> Budget:
        """For fields of which these shares count as inside at first."""
        problem = self._problem
        has_tracer = support(fields, _TRACE)
        reach = GUSTS * problem.top_speed * (end - begin) + _BLURRED * self._blurs
        rows = np.flatnonzero(has_tracer & (self._depths < reach) & (shares > _TRACE))
        if not len(rows):
            return Budget()

        flow = problem.flow if problem.keeps_mass.all() else problem.flow.with_density()
        nodes = self._domain.places[rows]
        onward = flow.trace(nodes, begin, end, problem.path_tolerance)
        assert onward.left_at is not None
        left = ~onward.stayed
        ends = onward.places
        ends[left] = flow.continued().trace(nodes[left], begin, end, problem.path_tolerance).places
        depths = self._region.depth(ends)
        has_come_back = left & (depths >= 0)
        kept = ~has_come_back * kept_share(self._region, self._depths[rows], depths)
        leaving = shares[rows] - kept * ndtr(depths / self._blurs[rows])

        # A mixing ratio leaves over the area that its parcel has by then.
        growth = np.where(problem.keeps_mass, 1.0, 1 / onward.gains[:, None])
        masses = (self._domain.volumes[rows] * leaving)[:, None] * fields[rows] * growth
        stays = np.where(left, onward.left_at, end)[:, None] - begin
        decayed = np.sum(masses * problem.processes.decay.lost(stays), axis=0)
        return Budget(removed=decayed, exported=masses.sum(axis=0) - decayed)


def kept_share(region: Region, earlier: Array, later: Array) -> Array:
    """That of its tracer which a parcel keeps between these depths. Inside it keeps all.

    With d in widths of the halo, it is multiplied by (d_later / d_earlier)^2 on its way in, and by
    ((1 - d_later^2) / (1 - d_earlier^2))^2 on its way out. So two steps give what one would.
    """
    halo = _HALO * region.width
    before = np.clip(-earlier / halo, 0, 1)
    after = np.clip(-later / halo, 0, 1)
    returning = np.divide(after, before, out=np.ones_like(after), where=after < before)
    fading = np.divide(1 - after**2, 1 - before**2, out=np.ones_like(after), where=before < after)
    return np.where(np.maximum(before, after) < 1, (returning * fading) ** 2, 0.0)


def _releases(source: Source, begin: float, end: float, speed: float) -> list[tuple[float, float]]:
    """The middles and the lengths of equal parts of the time in which a source is on."""
    duration = source.duration(begin, end)
    count = speed * duration / (_SAMPLES_PER_RELEASE * source.outline.resolution)
    parts = min(max(math.ceil(count), 1), _MOST_RELEASES)
    first = max(begin, source.begin)
    return [(first + duration * (part + 0.5) / parts, duration / parts) for part in range(parts)]
