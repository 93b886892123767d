"""Weights from polyharmonic splines (PHS) with polynomials.

Source: V. Bayona, N. Flyer and B. Fornberg, On the role of polynomials in RBF-FD approximations:
III. Behavior near domain boundaries (2019), section 2.1.

The spline is phi(r) = r**k for odd k, and r**k log r for even k. For n points x_i, the m monomials
p_l up to some degree, and a derivative L that is wanted at a target, the weights w solve

    A w + P mu = b        A_ij = phi(|x_i - x_j|)     b_i = L phi(|x - x_i|) at the target
    P^T w      = c        P_il = p_l(x_i)             c_l = L p_l at the target

The second row makes the weights exact for the polynomials. `_phs_system` fills in these arrays, and
`_saddle` solves the system. Both work on several stencils at a time: see `_util.lanes`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.derivatives import Derivative, exponents
from spheretrans._util.errors import POOR, InputError
from spheretrans._util.lanes import LANES, allocate, larger, splat, view
from spheretrans._util.scattered import THINNEST, determine_polynomials
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.kernels import Spline
from spheretrans.stencils._phs_system import (
    COEFFICIENT,
    fill_polynomial_parts,
    fill_spline_parts,
    move_into_unit_cube,
    partial_terms,
    raised,
    spline_terms,
)
from spheretrans.stencils._saddle import WORK_ROWS, solve_saddle

# In the unit cube the entries of A and P are near 1, so the error is about the rounding unit over
# the smallest pivot. The factor allows for a pivot's being larger than the least singular value.
_ERROR_AT_UNIT_PIVOT = 10 * UNIT_ROUNDOFF
_DEPENDENT = 1e-10  # with a pivot of P below this, the points do not determine the polynomials

# Points that rounding alone has moved off a curve give a pivot of about sqrt(n) times their
# resolution over their width. A stencil whose pivot is within this factor of that gets a closer
# look, which costs many times as much as its weights.
_SUSPECT = 30


class _Workspace(NamedTuple):
    """Room for LANES stencils. Each array has a last axis of that length, beyond those noted."""

    x: Array  # (n + targets, d): the points, and then the targets
    a: Array  # (n, n)
    p: Array  # (m, n)
    b: Array  # (targets, n)
    c: Array  # (targets, m)
    w: Array  # (targets, n)
    stretch: Array  # (d,), for `fill_polynomial_parts`
    powers: Array  # (d, degree + 1), likewise
    work: Array  # (WORK_ROWS, n), for `solve_saddle`
    measures: Array  # (3,): the two pivots that it returns, and the most that an axis was scaled


@dataclass(frozen=True)
class Polyharmonic:
    """r**power, times log r if that is even, with the polynomials up to `degree`; -1 is none.

    `resolution` is how far rounding may have moved the points, if that should be allowed for.
    """

    power: int
    degree: int
    resolution: float = 0.0

    def weights(
        self, offsets: Array, targets: Array, derivatives: Sequence[Derivative | None]
    ) -> tuple[Array, Array]:
        """Weights for a batch of stencils, and the estimated relative rounding error of each.

        Parameters
        ----------
        offsets
            Shape (stencils, n, d): the points of each stencil, from any origin.
        targets
            Shape (stencils, targets, d): where the derivatives are wanted, from the same origin.
        derivatives
            One for each target. None asks instead for the weights that give the interpolant's
            spline coefficient at the first point, in arbitrary units.

        Returns
        -------
        weights
            Shape (stencils, targets, n).
        errors
            Shape (stencils,). NaN where the points do not determine the polynomials.
        """
        count, size, dimension = offsets.shape
        target_count = len(derivatives)
        monomials = exponents(dimension, self.degree)
        orders = [COEFFICIENT if each is None else each.order for each in derivatives]
        workspace = _Workspace(
            x=allocate(size + target_count, dimension),
            a=allocate(size, size),
            p=allocate(len(monomials), size),
            b=allocate(target_count, size),
            c=allocate(target_count, len(monomials)),
            w=allocate(target_count, size),
            stretch=allocate(dimension),
            powers=allocate(dimension, max(self.degree, 0) + 1),
            work=allocate(WORK_ROWS, size),
            measures=allocate(3),
        )
        weights = np.empty((count, target_count, size))
        measures = np.empty((count, 3))
        with np.errstate(all="ignore"):  # uncompiled too, a pivot of 0 shows only in the errors
            _solve_batch(
                np.ascontiguousarray(offsets),
                np.ascontiguousarray(targets),
                self.power,
                monomials,
                np.array(orders),
                spline_terms(self.power, derivatives),
                partial_terms(derivatives),
                workspace,
                weights,
                measures,
            )
            p_pivots, reduced_pivots, axis_scales = measures.T
            errors = _ERROR_AT_UNIT_PIVOT / np.minimum(p_pivots, reduced_pivots)
            pivots_from_rounding = np.maximum(self.resolution * axis_scales, THINNEST) * size**0.5

        determined = p_pivots > _DEPENDENT
        suspect = determined & (p_pivots < _SUSPECT * pivots_from_rounding)
        if self.resolution > 0 and suspect.any():
            determined[suspect] = determine_polynomials(
                offsets[suspect], self.degree, self.resolution
            )
        if self.degree < 1:  # higher degrees make up for any rows of zeros
            self._refuse_idle_rows(offsets[errors > POOR], len(monomials))
        return weights, np.where(determined, errors, np.nan)

    def _refuse_idle_rows(self, stencils: Array, polynomials: int) -> None:
        """Refuse a matrix with more rows of zeros than the polynomials can make up for."""
        spline = Spline(self.power)
        resolution = max(self.resolution, THINNEST)
        for points in stencils:
            if len(spline.idle_points(points, points, resolution)) > polynomials:
                raise InputError(
                    f"A stencil's matrix is singular: phs{self.power} is zero at the distance "
                    'between its points. Raise the degree, or use an odd power, such as "phs3".'
                )


@compiled(error_model="numpy")
def _solve_batch(
    points: Array,
    targets: Array,
    power: int,
    monomials: Array,
    orders: Array,
    terms: Array,
    partials: Array,
    workspace: _Workspace,
    weights: Array,
    measures: Array,
) -> None:
    """Fill `weights` and `measures`, for LANES stencils at a time."""
    count, size, dimension = points.shape
    x = view(workspace.x)
    a = view(workspace.a)
    p = view(workspace.p)
    b = view(workspace.b)
    c = view(workspace.c)
    w = view(workspace.w)
    stretch = view(workspace.stretch)
    powers = view(workspace.powers)
    work = view(workspace.work)
    lane_measures = view(workspace.measures)
    # The views of these three share their memory. Floats go in and come out through them.
    x_floats = workspace.x
    w_floats = workspace.w
    measure_floats = workspace.measures

    for first in range(0, count, LANES):
        for lane in range(LANES):
            stencil = min(first + lane, count - 1)  # spare lanes repeat the last stencil
            for axis in range(dimension):
                for i in range(size):
                    x_floats[i, axis, lane] = points[stencil, i, axis]
                for target in range(len(orders)):
                    x_floats[size + target, axis, lane] = targets[stencil, target, axis]

        scale = move_into_unit_cube(x, size)
        fill_spline_parts(x, power, scale, orders, terms, a, b)
        fill_polynomial_parts(x, monomials, partials, stretch, powers, p, c)
        lane_measures[0], lane_measures[1] = solve_saddle(a, p, b, c, w, work)
        lane_measures[2] = splat(0)
        for axis in range(dimension):
            lane_measures[2] = larger(lane_measures[2], scale * stretch[axis])
        for target in range(len(orders)):
            units = raised(scale, orders[target])
            for i in range(size):
                w[target, i] *= units

        for lane in range(min(LANES, count - first)):
            stencil = first + lane
            for k in range(3):
                measures[stencil, k] = measure_floats[k, lane]
            for target in range(len(orders)):
                for i in range(size):
                    weights[stencil, target, i] = w_floats[target, i, lane]
