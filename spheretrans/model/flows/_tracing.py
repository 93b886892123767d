"""Trajectories by a Runge-Kutta method, with substeps that each parcel's own error sets.

A parcel's place x, and the density rho of the fluid around it, follow

    dx/dt = v(x, t),    d log(rho)/dt = -div v(x, t).

The method is the pair of orders 5 and 4 of Cash and Karp (1990, ACM Transactions on Mathematical
Software 16, 201-222). The result of order 5 is kept, and its distance from the other is the
estimate of the error, which is on the safe side. Every stage is put back on the sphere.

All parcels try a substep together. Those whose error is too large take two halves in its place,
and so on. Parcels therefore share their times, and a wind on a grid need be blended only once for
each. Nothing is remembered between calls, and the blocks of parcels do not depend on the number of
threads, so the same call always gives the same bits.

In a region, a parcel stops at the end of the substep in which it leaves, and one outside stays put.

On levels, the pressure p follows dp/dt = omega too. A parcel that reaches a lid slides along it.

Here `parcels` has a column for each, since loops along a row vectorise. Its rows are x, y and z,
then any p, and then any log(rho).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spheretrans._util import memory
from spheretrans._util.compiled import compiled
from spheretrans._util.errors import InputError
from spheretrans._util.threads import over_rows
from spheretrans._util.trigonometry import VECTOR_OPTIONS
from spheretrans._util.types import Array
from spheretrans.model.flows._region import Region

Rates = Callable[[Array, Array], None]
"""A flow at one time. Given some parcels, it fills an array of their shape with their rates."""

_STAGE_TIMES = (0, 1 / 5, 3 / 10, 3 / 5, 1, 7 / 8)
_STAGE_WEIGHTS = (
    np.array([1 / 5]),
    np.array([3 / 40, 9 / 40]),
    np.array([3 / 10, -9 / 10, 6 / 5]),
    np.array([-11 / 54, 5 / 2, -70 / 27, 35 / 27]),
    np.array([1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096]),
)
_ORDER_5 = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
_ORDER_4 = np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])

_BLOCK = 8192  # parcels at most. Fewer make threads wait on Python, and more leave the cache
_STEP_WORK = 600  # operations in a substep of one parcel
_ROUNDING = 2e-15  # radians: an error estimate below this means nothing
# Across a jump in the wind, no substep meets the tolerance. So a parcel that has halved its
# substep so often, and moves less than so many radians in it, stops halving.
_ENOUGH_HALVINGS = 6
_SHORT_MOVE = 1e-3
_MOST_HALVINGS = 24
_RADIANS_PER_PASCAL = 2e-6  # in an error. A layer of 30 hPa then counts as much as 40 km
_MOST_SUBSTEPS = 10_000_000  # of one trajectory: tens of thousands of times round the sphere
_BYTES_PER_SUBSTEP = 48  # its time in two arrays and in a list


class Traced(NamedTuple):
    """What `ModelFlow.trace` finds."""

    places: Array
    """Shape (n, 3), or (n, 4) on levels: where the parcels are at the end."""
    log_density: Array | None = None
    """Shape (n,): log(density at the end / density at the beginning); None if not compressible."""
    left_at: Array | None = None
    """Shape (n,): when each parcel was first outside a region, or NaN; None without a region."""

    @property
    def gains(self) -> Array:
        """Shape (n,): the density at the end over that at the beginning."""
        if self.log_density is None:
            return np.ones(len(self.places))
        return np.exp(self.log_density)

    @property
    def stayed(self) -> Array:
        """Shape (n,): whether each parcel was inside all the way."""
        if self.left_at is None:
            return np.ones(len(self.places), bool)
        return np.isnan(self.left_at)


def over_blocks(loop: Callable[[slice], object], count: int, work: float) -> None:
    """As `over_rows`, but on blocks that are the same for any number of threads."""
    blocks = 2 ** math.ceil(math.log2(max(count / _BLOCK, 1)))  # so that threads get equal shares

    def some_blocks(indices: slice) -> None:
        for index in range(indices.start, indices.stop):
            loop(slice(count * index // blocks, count * (index + 1) // blocks))

    over_rows(some_blocks, blocks, work * count / blocks)


def subdivided(moments: Array, longest: float) -> Array:
    """The moments, with each gap cut into equal parts that are no longer than `longest`."""
    total = abs(float(moments[-1] - moments[0])) / float(longest)
    fix = "Shorten the run, or check the units of the wind and of the time."
    if total > _MOST_SUBSTEPS:
        raise InputError(
            f"A trajectory needs {total:.1e} steps, over the limit of {_MOST_SUBSTEPS:,}. {fix}"
        )
    memory.require(_BYTES_PER_SUBSTEP * total, f"A trajectory of {total:,.0f} steps", fix)
    pieces = [moments[:1]]
    for begin, end in pairwise(moments):
        count = max(1, math.ceil(abs(end - begin) / longest))
        pieces.append(np.linspace(begin, end, count + 1)[1:])
    return np.concatenate(pieces)


@dataclass(frozen=True, kw_only=True)
class Integrator:
    """Carries parcels through one flow.

    Attributes
    ----------
    rates_at
        From a time, and the number of parcels that will use it, to the flow then.
    speed
        A typical speed. A slower parcel is allowed the error of one that is this fast.
    tolerance
        The error allowed, in radians for each radian travelled.
    compressible
        Whether the parcels carry a density.
    threaded
        Whether several threads may call the rates at once.
    region
        Outside which the parcels do not move.
    lids
        The least and the greatest pressure, if the parcels have one.
    """

    rates_at: Callable[[float, int], Rates]
    speed: float
    tolerance: float
    compressible: bool = False
    threaded: bool = True
    region: Region | None = None
    lids: tuple[float, float] | None = None

    def trace(self, points: Array, moments: Array) -> Traced:
        """From the first of the moments to the last, trying one substep between each two."""
        width = 4 if self.lids else 3
        parcels = np.zeros((width + self.compressible, len(points)))
        parcels[:width] = points.T
        substeps = [(begin, end) for begin, end in pairwise(moments.tolist()) if begin != end]
        left_at = None
        if self.region:
            left_at = self._carry_within(self.region, parcels, substeps, moments[0])
        elif len(points):
            for begin, end in substeps:
                parcels = self._carry(parcels, begin, end)
        places = np.ascontiguousarray(parcels[:width].T)
        return Traced(places, parcels[width] if self.compressible else None, left_at)

    def _carry_within(
        self, region: Region, parcels: Array, substeps: list[tuple[float, float]], first: float
    ) -> Array:
        """Move the parcels in place, and return `Traced.left_at`."""
        depths = region.depth(parcels[:3].T)
        left_at = np.where(depths < 0, first, np.nan)
        moving = np.flatnonzero(depths >= 0)
        for begin, end in substeps:
            if not len(moving):
                break
            carried = self._carry(parcels.take(moving, axis=1), begin, end)
            new_depths = region.depth(carried[:3].T)
            leaves = new_depths < 0
            leaving = moving[leaves]
            share_inside = depths[leaving] / (depths[leaving] - new_depths[leaves])
            left_at[leaving] = begin + share_inside * (end - begin)
            parcels[:, moving] = carried
            depths[moving] = new_depths
            moving = moving[~leaves]
        return left_at

    def _carry(self, parcels: Array, begin: float, end: float, halvings: int = 0) -> Array:
        """One substep, or two halves for the parcels that need them."""
        excused_below = _SHORT_MOVE if halvings >= _ENOUGH_HALVINGS else 0.0
        carried, failed = self._substep(parcels, begin, end - begin, excused_below)
        again = np.flatnonzero(failed)
        if len(again) and halvings < _MOST_HALVINGS:
            middle = (begin + end) / 2
            halfway = self._carry(parcels.take(again, axis=1), begin, middle, halvings + 1)
            carried[:, again] = self._carry(halfway, middle, end, halvings + 1)
        return carried

    def _substep(
        self, parcels: Array, begin: float, step: float, excused_below: float
    ) -> tuple[Array, Array]:
        """The parcels a step later, and for each whether its error is too large."""
        count = parcels.shape[1]
        stages = [self.rates_at(begin + share * step, count) for share in _STAGE_TIMES]
        carried = np.empty_like(parcels)
        failed = np.empty(count, bool)
        limits = self.tolerance, self.speed * abs(step), excused_below
        lids = self.lids

        def carry_block(block: slice) -> None:
            start = np.ascontiguousarray(parcels[:, block])
            slopes = np.empty((len(stages), *start.shape))
            here = np.empty_like(start)
            stages[0](start, slopes[0])
            for index, weights in enumerate(_STAGE_WEIGHTS, start=1):
                _advance(start, slopes, weights, step, lids, here)
                stages[index](here, slopes[index])
            _advance(start, slopes, _ORDER_5, step, lids, here)
            carried[:, block] = here
            rougher = np.empty_like(start)
            _advance(start, slopes, _ORDER_4, step, lids, rougher)
            _judge(start, here, rougher, lids, *limits, failed[block])

        over_blocks(carry_block, count, _STEP_WORK if self.threaded else 0)
        return carried, failed


@compiled(**VECTOR_OPTIONS)
def _advance(
    start: Array,
    slopes: Array,
    weights: Array,
    step: float,
    lids: tuple[float, float] | None,
    out: Array,
) -> None:
    """out = start + step * sum(weights * slopes), put back on the sphere and between the lids."""
    rows, count = start.shape
    for row in range(rows):
        for i in range(count):
            out[row, i] = start[row, i]
        for stage in range(len(weights)):
            factor = step * weights[stage]
            if factor:
                for i in range(count):
                    out[row, i] += factor * slopes[stage, row, i]
    for i in range(count):
        scale = 1 / math.sqrt(out[0, i] ** 2 + out[1, i] ** 2 + out[2, i] ** 2)
        for row in range(3):
            out[row, i] *= scale
    if lids is not None:
        for i in range(count):
            out[3, i] = min(max(out[3, i], lids[0]), lids[1])


@compiled(**VECTOR_OPTIONS)
def _judge(
    start: Array,
    end: Array,
    rougher: Array,
    lids: tuple[float, float] | None,
    tolerance: float,
    typical_move: float,
    excused_below: float,
    failed: Array,
) -> None:
    """Mark the parcels whose two results are too far apart, unless they hardly moved."""
    for i in range(len(failed)):
        squared_move = 0.0
        squared_error = 0.0
        for row in range(3):
            squared_move += (end[row, i] - start[row, i]) ** 2
            squared_error += (end[row, i] - rougher[row, i]) ** 2
        if lids is not None:
            squared_move += (_RADIANS_PER_PASCAL * (end[3, i] - start[3, i])) ** 2
            squared_error += (_RADIANS_PER_PASCAL * (end[3, i] - rougher[3, i])) ** 2
        allowed = tolerance**2 * max(squared_move, typical_move**2) + _ROUNDING**2
        failed[i] = (squared_error > allowed) & (squared_move >= excused_below**2)
