"""RBF-QR in symmetric form: the kernels' own matrix, transformed so that a flat kernel keeps it.

The matrix of the basis Psi in `_qr` is not symmetric. Solid-body rotation has an exact solution in
time that rests on symmetry (see `spheretrans.integrators`), so this module finds the same
interpolants another way. Beside n, L, Y and c_l of `_frame` and `_qr`, it uses these symbols.
M and K are not those of the other modules.

======  ======  =================================================================================
symbol  shape   meaning
======  ======  =================================================================================
u       (n,)    values at the nodes
lambda  (n,)    the weights of the kernels in their interpolant
A, B    (n, n)  the kernels at the nodes, and their derivatives by longitude. A is symmetric, B is
                skew, and u = A lambda
C               diagonal: the c_l of each harmonic. All c_l are relative to c_L here
Y'              dY/dlon, which has the columns of Y in another order, times their -m
T, T'   (n, n)  the tail at the nodes, and its derivative by longitude: see `_nodal_tail`
Q, R            Y = Q R. Q is orthogonal, (n, n). Each of its columns has a degree, and is blind to
                all harmonics of lower degree; so R is zero below a staircase. R' is Q^T Y'
======  ======  =================================================================================

With no term left out,

    A = Y C Y^T + c_(L+1) T,    B = Y' C Y^T + c_(L+1) T'.

For a flat kernel c_l falls by about epsilon^2 with each degree, so in A the high degrees drown in
the rounding errors of the low ones. Put lambda = Q y instead. Then M y = Q^T u, with

    M = Q^T A Q = R C R^T + c_(L+1) Q^T T Q,    K = Q^T B Q = R' C R^T + c_(L+1) Q^T T' Q.       (1)

The staircase keeps the large c_l out of the rows and columns of higher degree. So M is *graded*:
it is well conditioned once row and column j are divided by the root of their own c_l. Cholesky's
method loses no digits to such a scaling, which therefore need not be carried out.

**Active columns.** An entry of y of degree l has size 1 / c_l. It adds c_q / c_l to the remainder
(below), times a condition number, where q is the first degree that is not complete. Where that is
below rounding, its column is left out of Q. The k columns that stay, those of the highest degrees,
are the *active* ones: a few hundred for a flat kernel, and all n near epsilon = 1. M and K are
(k, k).

**The remainder.** The degrees that the nodes resolve in full are *complete*. If n is not a square,
or the nodes are symmetric, some degrees up to L are not. Mark their columns of Y, R and C with an
o. The *remainder* is all of the interpolant but its complete degrees. At the nodes, it and its
derivative by longitude are

    E y = Y_o C_o R_o^T y + c_(L+1) T Q y,    F y = Y_o' C_o R_o^T y + c_(L+1) T' Q y.           (2)

The remainder is all that y gives accurately, since the low degrees would multiply its errors by
their large c_l. The rest of the interpolant is found as the harmonics that fit u - E y.
"""

from abc import abstractmethod

import numpy as np

from spheretrans._util.linalg import Factored, blocks, product
from spheretrans._util.pencil import Pencil
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.harmonics import labels
from spheretrans.kernels import Expansion
from spheretrans.operators.bases._basis import Basis
from spheretrans.operators.bases._direct import DirectBasis
from spheretrans.operators.bases._frame import Frame
from spheretrans.operators.bases._functionals import HarmonicsAndTails
from spheretrans.operators.bases._nodal_tail import by_longitude, nodal_tail, rotation_velocity
from spheretrans.operators.bases._qr import QRBasis
from spheretrans.operators.bases._qr_error import rounding_error
from spheretrans.operators.bases._sites import require_dense

# The least c_L / c_l allowed for a degree l that is not complete. The part of u in that degree is
# had from M y, where rounding errors are magnified by the inverse root of this.
_LEAST_INCOMPLETE_RATIO = 1e-8
# The interpolants of this form meet their data by construction, which hides the rounding of M from
# `_qr_error`. Against extended precision, its estimate alone was too low by up to 2.5 times.
_MARGIN = 3


class SymmetricForm(Basis):
    """A basis that also gives M and K, and measures its `accuracy` by solving with M."""

    @abstractmethod
    def _form_pencil(self) -> Pencil | None:
        """M and K, or None if M is not safely positive definite."""

    @property
    def is_definite(self) -> bool:
        """Whether M is safely positive definite. If not, nothing else may be asked of this form."""
        return self._pencil is not None

    @property
    def singular(self) -> bool:
        return False

    def take_pencil(self) -> Pencil:
        """M and K, for the caller to overwrite. They are formed anew if they are needed again."""
        pencil = self._pencil
        del self._pencil
        assert pencil is not None
        return pencil

    def _solve(self, loads: Array) -> Array:
        """M^-1 times the loads."""
        assert self._pencil is not None
        return self._pencil.solve(loads)

    @lazy_property
    def _factored(self) -> Factored:
        """The LU factors, for any use but rotation. Those uses take more memory."""
        require_dense(len(self.nodes))
        return Factored(self.matrix)

    @lazy_property
    def _pencil(self) -> Pencil | None:
        return self._form_pencil()


class SymmetricDirectBasis(SymmetricForm, DirectBasis):
    """RBF-Direct with one epsilon and no appended harmonics, where simply M = A and K = B."""

    def _form_pencil(self) -> Pencil | None:
        return Pencil.from_matrices(self.matrix, self.derivatives(rotation_velocity(self.nodes)))

    def _error(self, values: Array, random: np.random.Generator) -> float:
        return self._miss(values, self._solve(values))


class SymmetricQRBasis(SymmetricForm, QRBasis):
    """RBF-QR with M, K and the remainder, on a frame that has kept Q and R.

    The matrix of Psi is formed only if it is asked for.

    Attributes
    ----------
    active
        k, the number of active columns.
    """

    def __init__(
        self, nodes: Array, frame: Frame, expansion: Expansion, degree: int | None
    ) -> None:
        super().__init__(nodes, frame, expansion, degree)
        assert frame.orthogonal is not None
        # A column of degree l adds about c_complete / c_l to the remainder, times its condition.
        shares = np.abs(self.relative[frame.complete, np.minimum(frame.degrees, frame.complete)])
        is_active = shares * frame.orthogonal.conditions > UNIT_ROUNDOFF / 10
        # Lower degrees are complete, so this is an index of the harmonics as well as of Q.
        first = int(np.flatnonzero(is_active).min(initial=len(nodes)))
        self.active = len(nodes) - first
        self._q = frame.orthogonal.q[:, first:]
        self._r = frame.orthogonal.r[first:, first:]

        degrees, orders = labels(frame.top)
        self._orders = orders[first:]
        self._inverse_sizes = self.relative[frame.top, degrees[first:]]  # 1 / c_l
        self._tail_size = self.relative[frame.top + 1, frame.top]  # c_(L+1)
        self._row_starts = frame.degrees[first:] ** 2 - first  # the staircase of `_r`
        self._incomplete = slice(frame.complete**2 - first, None)  # its columns for R_o
        self._incomplete_harmonics = frame.harmonics[:, frame.complete**2 :]  # Y_o
        self._nodal_tail = nodal_tail(nodes, expansion, self._q)

    def load(self, fields: Array) -> Array:
        """M y = Q^T u, shape (k, columns), from fields of shape (n, columns)."""
        return product(self._q.T, fields)

    def incomplete_part(self, loads: Array) -> Array:
        """What u holds beyond its least-squares fit by the complete degrees, from M y."""
        return product(self._q[:, self._incomplete], loads[self._incomplete])

    def remainder(self, unknowns: Array) -> tuple[Array, Array]:
        """E y and F y of (2), each (n, columns), from y of shape (k, columns)."""
        values, derivatives = self._nodal_tail.on_columns(self._tail_size * unknowns)
        harmonic_amounts = self._incomplete_amounts(unknowns)
        turned = by_longitude(self._incomplete_harmonics, self._orders[self._incomplete])
        product(self._incomplete_harmonics, harmonic_amounts, add_to=values)
        product(turned, harmonic_amounts, add_to=derivatives)
        return values, derivatives

    def interpolants(self, values: Array) -> HarmonicsAndTails:
        unknowns = self._solve(self.load(values))
        incomplete_amounts = self._incomplete_amounts(unknowns)
        tail_amounts = product(self._q, self._tail_size * unknowns)
        rest = values - self.tails_at_nodes(tail_amounts)
        rest -= product(self._incomplete_harmonics, incomplete_amounts)
        harmonic_amounts = np.vstack([product(self.frame.analysis, rest), incomplete_amounts])
        return HarmonicsAndTails(self.nodes, self._tail, harmonic_amounts, tail_amounts)

    def tails_at_nodes(self, amounts: Array) -> Array:
        return self._nodal_tail.values(amounts)

    def _error(self, values: Array, random: np.random.Generator) -> float:
        interpolants = self.interpolants(values)
        coefficients = interpolants.harmonic_amounts[self.frame.pivots]
        return _MARGIN * rounding_error(self, values, coefficients, interpolants, random)

    def _incomplete_amounts(self, unknowns: Array) -> Array:
        """C_o R_o^T y."""
        moments = product(self._r[:, self._incomplete].T, unknowns)
        return moments / self._inverse_sizes[self._incomplete, None]

    def _form_pencil(self) -> Pencil | None:
        """Equation (1)."""
        frame = self.frame
        incomplete_ratio = self.relative[frame.top, min(frame.complete, frame.top)]
        if incomplete_ratio < _LEAST_INCOMPLETE_RATIO or (self._inverse_sizes <= 0).any():
            return None

        # T' is about L + 1 times as large as T, whose last digits it would drown in a plain sum.
        share = 1 / (frame.top + 1)
        square = self._nodal_tail.project(share)

        # Each block of rows is read, and then overwritten, as far as the diagonal.
        for rows in blocks(self.active):
            before = slice(rows.stop)
            entries = square[rows, before]
            mirrored = square[before, rows].T
            definite = (entries + mirrored) * (self._tail_size / 2)
            skew = (entries - mirrored) * (self._tail_size / 2 / share)

            seen = slice(self._row_starts[rows.start], None)  # these rows of R are zero before that
            weighted = self._r[rows, seen] / self._inverse_sizes[seen]
            others = self._r[before, seen].T
            product(weighted, others, add_to=definite)
            product(by_longitude(weighted, self._orders[seen]), others, add_to=skew)
            Pencil.store_rows(square, rows, definite, skew)
        return Pencil.factor(square)
