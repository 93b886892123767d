"""The interpolation system of each patch: factored once, and solved at every step.

`_algebra` gives the system and its factors. Eight patches, a *group*, are solved at once on lanes.

The *roughness* at node i is the amount by which f_i differs from what the other nodes interpolate
there. It is c_i over entry (i, i) of the inverse (Rippa 1999, "An algorithm for selecting a good
value for the parameter c in radial basis function interpolation"). Each node takes it from its
*owner patch*, the one in which it is nearest to the centre by rank.
"""

import math
from typing import NamedTuple

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.derivatives import exponents
from spheretrans._util.householder import dot, factor_qr
from spheretrans._util.lanes import (
    LANES,
    LaneArray,
    Lanes,
    allocate,
    on_lanes,
    view,
)
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array, Progress, silent
from spheretrans.operators.patches._algebra import (
    factor_ldl,
    fill_system,
    horner_terms,
    inverse_diagonal,
    solve_patch,
    transform,
)
from spheretrans.operators.patches._blend import PatchFit
from spheretrans.operators.patches._layout import PatchLayout
from spheretrans.stencils import WORK_PER_REPORT, Polyharmonic


class _Factors(NamedTuple):
    """Each array has the groups along its first axis, and LANES along its last."""

    qr: Array
    """(m, n): as `factor_qr` leaves P."""
    r_diagonal: Array
    """(m,)."""
    coupling: Array
    """(m, n - m): B."""
    ldl: Array
    """The rows of L one after another, each with 1 / D in place of its diagonal 1."""


class Systems:
    """The factored systems of all the patches.

    Attributes
    ----------
    terms
        As `horner_terms` gives them.
    """

    def __init__(
        self, layout: PatchLayout, count: int, spline: Polyharmonic, progress: Progress = silent
    ) -> None:
        self.terms = horner_terms(spline.power)
        self._layout = layout
        self._count = count
        self._degree = spline.degree
        self._exponents = exponents(2, spline.degree)
        self._owns = _ownership(layout.members, count)
        patches, n = layout.members.shape
        m = len(self._exponents)
        groups = math.ceil(patches / LANES)
        self._factors = _Factors(
            qr=allocate(groups, m, n),
            r_diagonal=allocate(groups, m),
            coupling=allocate(groups, m, n - m),
            ldl=allocate(groups, (n - m) * (n - m + 1) // 2),
        )
        self._rippa = allocate(groups, n)  # 1 / the diagonal of the inverse, for owned nodes
        groups_per_report = math.ceil(WORK_PER_REPORT / (LANES * n**3))
        for first in range(0, groups, groups_per_report):
            stop = min(first + groups_per_report, groups)
            self._factor(first, stop)
            progress("Patches", stop, groups)

    def _factor(self, first: int, stop: int) -> None:
        patches, n = self._layout.members.shape
        planes = self._layout.planes.reshape(patches, 2, -1)

        def factor(share: slice) -> None:
            _factor_groups(
                first + share.start, first + share.stop,
                planes, self._owns, self.terms, self._exponents,
                allocate(n, n), allocate(4, n), self._factors, self._rippa,
            )  # fmt: skip

        over_rows(factor, stop - first, LANES * n**3)

    def fit(self, values: Array, support: Array | None = None) -> PatchFit:
        """As `PatchSpace.fit`."""
        members = self._layout.members
        patches, n = members.shape
        fields = values.shape[1]
        vectors = self._layout.planes.shape[2]
        is_solved = np.ones((patches, fields), bool)
        if support is not None:
            is_solved[:] = support[members].any(axis=1).reshape(patches, -1)
        of_groups = np.logical_or.reduceat(is_solved, np.arange(0, patches, LANES))
        groups = np.flatnonzero(of_groups.any(axis=1))
        shape = patches, fields, vectors + self._degree + 1
        coefficients = allocate(*shape, zeroed=support is not None)
        roughness = np.zeros((self._count, fields))
        values = np.ascontiguousarray(values, float)
        # Where the coefficient of each monomial goes, among all of one patch and field.
        powers_of_x, powers_of_y = self._exponents.T
        places = LANES * (vectors + self._degree - powers_of_y) + powers_of_x

        def solve(share: slice) -> None:
            _solve_groups(
                groups[share], of_groups, values, members, self._owns, self._factors, self._rippa,
                places, allocate(2, n), coefficients.reshape(patches, fields, -1), roughness,
            )  # fmt: skip

        over_rows(solve, len(groups), 2 * LANES * n**2 * fields)
        return PatchFit(self._layout, self.terms, coefficients, roughness, is_solved)


@compiled()
def _ownership(members: Array, count: int) -> Array:
    """Shaped as `members`: whether the patch owns that node."""
    owns = np.zeros(members.shape, np.bool_)
    has_owner = np.zeros(count, np.bool_)
    for rank in range(members.shape[1]):
        for patch in range(len(members)):
            node = members[patch, rank]
            owns[patch, rank] = not has_owner[node]
            has_owner[node] = True
    return owns


@compiled(error_model="numpy")
def _factor_groups(
    first: int,
    stop: int,
    planes: Array,
    owns: Array,
    terms: Array,
    powers: Array,
    matrix: Array,
    work: Array,
    factors: _Factors,
    rippa: Array,
) -> None:
    a = view(matrix)
    x = view(work)[0]
    y = view(work)[1]
    scratch = view(work)[2]
    column = view(work)[3]
    n = len(a)
    m = len(powers)
    for group in range(first, stop):
        owned_ranks = 0
        for lane in range(LANES):
            patch = min(group * LANES + lane, len(planes) - 1)
            for i in range(n):
                work[0, i, lane] = planes[patch, 0, i]
                work[1, i, lane] = planes[patch, 1, i]
                if owns[patch, i]:
                    owned_ranks = max(owned_ranks, i + 1)
        qr = view(factors.qr)[group]
        ldl = view(factors.ldl)[group]
        fill_system(x, y, terms, powers, a, qr)
        factor_qr(qr, 0, m, view(factors.r_diagonal)[group])
        transform(a, qr, view(factors.coupling)[group], scratch, column)
        factor_ldl(a, m, ldl, scratch)
        if n > m:
            for i in range(owned_ranks):
                view(rippa)[group, i] = 1.0 / inverse_diagonal(qr, ldl, i, column)


@compiled(error_model="numpy")
def _solve_groups(
    chosen: Array,
    is_solved: Array,
    values: Array,
    members: Array,
    owns: Array,
    factors: _Factors,
    rippa: Array,
    places: Array,
    work: Array,
    coefficients: Array,
    roughness: Array,
) -> None:
    patches, n = members.shape
    groups = len(rippa)
    for group in chosen:
        used_lanes = min(LANES, patches - group * LANES)
        # The sum is of no use, but must be stored, or the compiler would leave out the reading.
        view(work)[1, 0] = (
            _read_ahead(view(factors.qr.reshape(groups, -1, LANES)), group)
            + _read_ahead(view(factors.coupling.reshape(groups, -1, LANES)), group)
            + _read_ahead(view(factors.ldl), group)
        )
        for field in range(values.shape[1]):
            if not is_solved[group, field]:
                continue
            # The value nearest the centre is taken off, so that a constant gives exact zeros.
            for lane in range(used_lanes):
                patch = group * LANES + lane
                central = values[members[patch, 0], field]
                for i in range(n):
                    work[0, i, lane] = values[members[patch, i], field] - central
            solve_patch(
                view(factors.qr)[group],
                view(factors.r_diagonal)[group],
                view(factors.coupling)[group],
                view(factors.ldl)[group],
                view(work)[0],
                view(work)[1],
            )
            for lane in range(used_lanes):
                patch = group * LANES + lane
                for i in range(n):
                    c_i = work[0, i, lane]
                    coefficients[patch, field, i] = c_i
                    if owns[patch, i]:
                        roughness[members[patch, i], field] = c_i * rippa[group, i, lane]
                for spare in range(n, coefficients.shape[2]):
                    coefficients[patch, field, spare] = 0.0
                for k in range(len(places)):
                    coefficients[patch, field, places[k]] = work[1, k, lane]
                coefficients[patch, field, places[0]] += values[members[patch, 0], field]


@on_lanes
def _read_ahead(factor: LaneArray, group: int) -> Lanes:
    """Bring a group's factor into the cache in one sweep, which saves a quarter of a solve's time.

    The solve reads in short runs, some of them backward, which the processor does not foresee.
    """
    entries = factor[group]
    half = len(entries) // 2
    return dot(entries, entries[half:], 0, half)
