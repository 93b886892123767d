"""RBF-QR: a basis for the span of the kernels that stays well conditioned as they flatten.

Flat kernels are all nearly the constant 1. What tells them apart lies in their last digits, and is
lost once they are evaluated. RBF-QR takes the differences between them on paper first.

Symbols
-------
n, L, K, Y, Z, d_k and l(h) belong to the frame of the nodes: read `_frame` first.

y(x)    the K harmonics at a point x, as a row. Row j of Y is y(x_j).
c_l     the kernel's coefficient of degree l. For a smooth kernel it goes as epsilon**(2 l).
C       the (K, K) diagonal matrix of c_l(h).
t(x)    the *tail* about each of the n nodes, as a row. The tail about a node is the part of its
        kernel that lies above degree L, divided by c_(L+1).

Derivation
----------
A kernel has the series phi(|x - x_j|) = sum over all harmonics h of c_l(h) y_h(x) y_h(x_j). Split
it after degree L. The row of the n kernels is then

    Phi(x) = y(x) C Y^T + c_(L+1) t(x).                                                    (1)

Multiplying by an invertible matrix does not change their span. Multiply by Z, and divide column k
by c_(d_k). That gives the new basis

    Psi(x) = y(x) M + t(x) Z W,                                                            (2)

    M[h, k] = (Y^T Z)[h, k] c_l(h) / c_(d_k),        (K, n), the *mixing* matrix,
    W[k, k] = c_(L+1) / c_(d_k),                     diagonal, the *tail weights*.

The ratios with l(h) < d_k would be vast, but there the frame's moments Y^T Z are exactly zero.
Every other ratio is of a higher degree over a lower one, and so is at most of order 1. Nothing
large is left to cancel, and no c_l is needed by itself, so that epsilon = 0 is an ordinary value.

In the commonest case n = K and Z = Y^-T. Then M is the identity, and each function is one harmonic
plus a correction that fades as epsilon**2 or faster. The flat limit is interpolation by harmonics.

Appending the harmonics up to some degree to the kernels is the limit in which their c_l are
infinite. It takes only setting the ratios c_(l+1) / c_l to zero up to that degree.

Source: Fornberg and Piret (2007), "A stable algorithm for flat radial basis functions on a sphere".
The series is their (3.3), (1) is their (3.5), and (2) does the work of their (3.7). They cut the
series short, which needs epsilon below about 1. Here the tail is kept whole, as a tabulated
function of x . x_j, so that (2) holds for peaked kernels too.
"""

import numpy as np

from spheretrans._util.linalg import Factored, product
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.harmonics import labels
from spheretrans.kernels import Expansion
from spheretrans.operators.bases._basis import Basis
from spheretrans.operators.bases._frame import Frame
from spheretrans.operators.bases._functionals import Functionals, HarmonicsAndTails, Values
from spheretrans.operators.bases._qr_error import rounding_error

# A smaller c_k / c_l is held as zero: it changes no digit, and subnormal numbers are slow.
_NEGLIGIBLE_RATIO = 1e-100
# Forming columns of Z = Y^-T takes a solve and then a product for each, against one solve for all
# n without them. It pays once this share of the functions has no tail.
_MANY_WITHOUT_TAIL = 0.4
# Stands in for an infinite condition number, which times a ratio of zero would give NaN.
_WORST_CONDITION = 1e30


class QRBasis(Basis):
    """The basis (2). It loses about cond(Y_p) times the rounding unit, for every epsilon.

    With a flat kernel it loses more, if harmonics below degree L are passed over.

    Parameters
    ----------
    nodes, frame
        The nodes, (n, 3), and their frame.
    expansion
        The kernel, split after the frame's top degree L.
    degree
        The highest degree of the appended harmonics, or None for none.

    Attributes
    ----------
    relative
        (L + 2, L + 2): c_k / c_l at [k, l] for k >= l, and zero above the diagonal.
    first_with_tail
        How many leading functions hold nothing of the tail, to rounding.
    tail_weights
        (n,): the diagonal of W, with zeros where the tail is below rounding.
    """

    algorithm = "qr"

    def __init__(
        self, nodes: Array, frame: Frame, expansion: Expansion, degree: int | None
    ) -> None:
        self.nodes = nodes
        self.frame = frame
        self.relative = _relative_sizes(expansion.ratios, degree)
        self._tail = expansion.tail

        # The rows `frame.mixed` of M. The other rows, if any, are those of the identity.
        harmonic_degrees, _ = labels(frame.top)
        mixed_degrees = harmonic_degrees[frame.mixed]
        self._mixing = frame.moments * self.relative[mixed_degrees][:, frame.degrees]

        # With a flat kernel most functions have no tail to speak of, which saves most of the work.
        self.first_with_tail = self._count_without_tail()
        self.tail_weights = self.relative[frame.top + 1, frame.degrees]
        self.tail_weights[: self.first_with_tail] = 0

    @lazy_property
    def matrix(self) -> Array:
        return self._at_nodes(Values(self.nodes))

    def interpolants(self, values: Array) -> HarmonicsAndTails:
        """The interpolant of each column of `values`."""
        return self.combination(self.coefficients(values))

    def tails_at_nodes(self, amounts: Array) -> Array:
        """t(x) at each node, times amounts of shape (n, columns)."""
        return product(self._nodal_tails, amounts)

    def kernel_scales(self, l: int) -> Array:
        """c_l times the factor on the kernels Phi(x) Z[:, k] in each function k: c_l / c_(d_k).

        Where d_k is above l this is large, and only its size is given.
        """
        degrees = self.frame.degrees
        small_ratios = self.relative[l, degrees]
        large_ratios = 1 / np.maximum(np.abs(self.relative[degrees, l]), _NEGLIGIBLE_RATIO)
        return np.where(degrees > l, large_ratios, small_ratios)

    def combination(self, coefficients: Array) -> HarmonicsAndTails:
        frame = self.frame
        harmonic_amounts = np.zeros((frame.harmonics.shape[1], coefficients.shape[1]))
        if frame.cardinal:
            harmonic_amounts[frame.pivots] = coefficients
        harmonic_amounts[frame.mixed] = product(self._mixing, coefficients)
        tail_amounts = frame.spread(self.tail_weights[:, None] * coefficients)
        return HarmonicsAndTails(self.nodes, self._tail, harmonic_amounts, tail_amounts)

    def _at_nodes(self, functionals: Functionals) -> Array:
        out = self._times_mixing(functionals.of_harmonics(self.frame.harmonics))
        if self.first_with_tail == len(self.nodes):
            return out
        if isinstance(functionals, Values):
            self._add_tails(self._nodal_tails, out)
        else:
            self._add_tails(functionals.of_tails(self._tail, self.nodes), out)
        return out

    def _times_mixing(self, harmonics: Array) -> Array:
        """The first term of (2), from y(x) at each node. The frame's own Y is left as it is."""
        frame = self.frame
        if not frame.cardinal:
            return product(harmonics, self._mixing)
        if len(frame.passed):
            out = harmonics.take(frame.pivots, axis=1)
            return product(harmonics[:, frame.passed], self._mixing, add_to=out)
        if harmonics is frame.harmonics:
            return harmonics.copy()
        return harmonics

    def _add_tails(self, tails: Array, out: Array) -> None:
        """Add the second term of (2) to `out`. It may overwrite any `tails` but its own."""
        if self._tail_columns is not None:
            product(tails, self._tail_columns, add_to=out[:, self.first_with_tail :])
            return
        factors = self.frame.dual
        assert isinstance(factors, Factored)
        disposable = tails is not self._nodal_tails
        term = factors.solve(tails.T, transposed=True, overwrite=disposable).T  # t(x) Z
        term *= self.tail_weights
        out += term

    def _count_without_tail(self) -> int:
        """How many leading functions hold nothing of the tail, to rounding."""
        # Function k holds about c_(L+1) / c_(d_k) of it, magnified by at most cond(Y).
        shares = np.abs(self.relative[self.frame.top + 1, self.frame.degrees])
        magnification = min(self.frame.condition, _WORST_CONDITION)
        affected = np.flatnonzero(shares * magnification > UNIT_ROUNDOFF / 10)
        return int(affected.min(initial=len(shares)))

    @lazy_property
    def _nodal_tails(self) -> Array:
        """t(x) at each node, (n, n)."""
        return self._tail.values(self.nodes, self.nodes)

    @lazy_property
    def _tail_columns(self) -> Array | None:
        """The columns of Z W that are not zero; or None where solving with Y is cheaper."""
        first = self.first_with_tail
        if isinstance(self.frame.dual, Factored) and first <= _MANY_WITHOUT_TAIL * len(self.nodes):
            return None
        return self.frame.columns(first) * self.tail_weights[first:]

    def _kernel_weights(self, coefficients: Array) -> Array:
        # A common factor of the smallest c_l keeps the weights from overflowing.
        scales = self.kernel_scales(self.frame.degrees.max())
        return self.frame.spread(scales[:, None] * coefficients)

    def _error(self, values: Array, random: np.random.Generator) -> float:
        coefficients = self.coefficients(values)
        return rounding_error(self, values, coefficients, self.combination(coefficients), random)


def _relative_sizes(ratios: Array, appended_degree: int | None) -> Array:
    """c_k / c_l at [k, l] for k >= l, from the ratios c_(l+1) / c_l."""
    ratios = ratios.copy()
    if appended_degree is not None:
        ratios[: appended_degree + 1] = 0
    relative = np.eye(len(ratios) + 1)
    for l, ratio in enumerate(ratios):
        relative[l + 1, : l + 1] = ratio * relative[l, : l + 1]
    relative[np.abs(relative) < _NEGLIGIBLE_RATIO] = 0
    return relative
