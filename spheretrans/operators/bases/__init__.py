"""Global RBF interpolants and differentiation matrices on the sphere.

Read `_basis` first: it says what a basis is. `_direct`, `_qr` and `_extended` are the three bases,
and `_choose` picks one. RBF-QR rests on `_frame`, and `_qr_error` estimates its rounding error.
`_symmetric` has the forms of RBF-QR and RBF-Direct that solid-body rotation needs.
"""

from spheretrans.kernels import NORMALIZATIONS, SHAPES, node_epsilons
from spheretrans.operators.bases._basis import Basis
from spheretrans.operators.bases._choose import ALGORITHMS, choose_basis
from spheretrans.operators.bases._frame import Frame
from spheretrans.operators.bases._functionals import Combination
from spheretrans.operators.bases._qr import QRBasis
from spheretrans.operators.bases._sites import Sites, dense_bytes, require_dense
from spheretrans.operators.bases._stabilize import HarmonicFilter, hyperviscosity, without_growth
from spheretrans.operators.bases._symmetric import SymmetricDirectBasis, SymmetricQRBasis

__all__ = [
    "ALGORITHMS",
    "NORMALIZATIONS",
    "SHAPES",
    "Basis",
    "Combination",
    "Frame",
    "HarmonicFilter",
    "QRBasis",
    "Sites",
    "SymmetricDirectBasis",
    "SymmetricQRBasis",
    "choose_basis",
    "dense_bytes",
    "hyperviscosity",
    "node_epsilons",
    "require_dense",
    "without_growth",
]
