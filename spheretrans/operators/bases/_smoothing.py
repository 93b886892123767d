"""RBF-QR for a fit that smooths the data instead of interpolating them.

The symbols are those of `_frame` and `_qr`. With a diagonal matrix S of smoothing parameters, the
weights of the kernels solve

    (Phi + S) lambda = u,

so the fit Phi lambda misses the data by S lambda. A large S makes this well conditioned. But a flat
kernel has c_l of so many sizes that a useful S may be far below the rounding error of Phi.

So take the change of basis of RBF-QR, but divide column k of Z by |c_(d_k)| + s in place of
c_(d_k), where s is the largest size in S. With lambda = Z diag(1 / (|c| + s)) a,

    [Psi diag(c / (|c| + s)) + S Z diag(1 / (|c| + s))] a = u.

Both terms are at most of order 1. Where c is far above s, a column is the function Psi_k, and that
degree is fitted. Where c is far below s, it is Z[:, k], and that degree is left in the misfit.
"""

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.kernels import Expansion
from spheretrans.operators.bases._frame import Frame
from spheretrans.operators.bases._functionals import Functionals, HarmonicsAndTails, Values
from spheretrans.operators.bases._qr import QRBasis
from spheretrans.operators.bases._qr_error import rounding_error


class SmoothingQRBasis(QRBasis):
    """The functions Psi diag(c / (|c| + s)). Its `matrix` holds the term of the misfit too.

    Parameters
    ----------
    nodes, frame, expansion, degree
        As for `QRBasis`.
    mean
        The kernel's mean over the sphere, c_0 / (4 pi).
    diagonal
        That of S, (n,). It is not all zero.
    """

    def __init__(
        self,
        nodes: Array,
        frame: Frame,
        expansion: Expansion,
        degree: int | None,
        mean: float,
        diagonal: Array,
    ) -> None:
        self._largest = np.abs(diagonal).max()  # s
        self._relative_diagonal = diagonal[:, None] / self._largest
        self._sizes = 4 * np.pi * mean * np.cumprod(np.append(1.0, expansion.ratios))  # c_l
        own_sizes = self._sizes[frame.degrees]
        self._fitted_shares = own_sizes / (np.abs(own_sizes) + self._largest)
        self._misfit_shares = self._largest / (np.abs(own_sizes) + self._largest)
        if degree is not None:  # appended harmonics have infinite c_l, and are fitted in full
            appended = frame.degrees <= degree
            self._fitted_shares[appended] = 1
            self._misfit_shares[appended] = 0

        super().__init__(nodes, frame, expansion, degree)

    @lazy_property
    def matrix(self) -> Array:
        matrix = self._at_nodes(Values(self.nodes))
        matrix += self._relative_diagonal * self.frame.columns(0) * self._misfit_shares
        return matrix

    def kernel_scales(self, l: int) -> Array:
        return self._sizes[l] / self._largest * self._misfit_shares

    def combination(self, coefficients: Array) -> HarmonicsAndTails:
        return super().combination(self._fitted_shares[:, None] * coefficients)

    def _at_nodes(self, functionals: Functionals) -> Array:
        return super()._at_nodes(functionals) * self._fitted_shares

    def _kernel_weights(self, coefficients: Array) -> Array:
        """s lambda."""
        return self.frame.spread(self._misfit_shares[:, None] * coefficients)

    def _error(self, values: Array, random: np.random.Generator) -> float:
        coefficients = self.coefficients(values)
        fits = self.combination(coefficients)
        misfit = self._relative_diagonal * self._kernel_weights(coefficients)
        return rounding_error(self, values - misfit, coefficients, fits, random)
