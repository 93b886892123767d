"""The exact solution in time of the global method, for solid-body rotation about the z axis.

Start here. The other parts are `_skew` (normal modes), `_rotation_qr` (flat kernels), and the
symmetric form of the basis in `spheretrans.operators.bases`.

=========  ======  ==============================================================================
symbol     shape   meaning
=========  ======  ==============================================================================
x_j        (3,)    node j of n, on the unit sphere
u          (n,)    the tracer at the nodes
lambda     (n,)    the weights of its interpolant, s(x) = sum_j lambda_j phi(x . x_j)
A          (n, n)  A_ij = phi(x_i . x_j), so that u = A lambda
B          (n, n)  B_ij = phi'(x_i . x_j) (z x x_i) . x_j, so that ds/dlon = B lambda at the nodes
=========  ======  ==============================================================================

Here the kernel phi is written as a function of the cosine between two points, and z = (0, 0, 1).
The flow turns the sphere by one radian in unit time, so du/dt = -ds/dlon at the nodes. That is
du/dt = -D u with D = B A^-1, or

    A dlambda/dt = -B lambda.                                                                   (1)

A is symmetric, and for most kernels positive definite. B is skew-symmetric, because the triple
product (z x x_i) . x_j changes sign when i and j change places. A system of that form is a set of
undamped oscillators, its *normal modes*. Finding them costs O(n^3) once. After that any time costs
O(n^2), however late it is, and rounding cannot make the solution grow.

With RBF-Direct, A and B are at hand and `_DirectPropagator` solves (1) as it stands. With RBF-QR
the kernel is so flat that A is singular to rounding, and `_rotation_qr` transforms (1) first.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from spheretrans._util.types import Array
from spheretrans.integrators._rotation_qr import QRPropagator
from spheretrans.integrators._skew import SkewModes
from spheretrans.operators.bases import Basis, SymmetricDirectBasis, SymmetricQRBasis

# Times that are computed together. More make the matrix products faster, and take more memory.
_TIMES_AT_ONCE = 512


@dataclass(frozen=True)
class RotationPropagator:
    """Gives exp(-t D) u for any tracers and times. `rotation_propagator` makes one."""

    carry: Callable[[Array, Array], Array]
    """From one tracer, (n,), and some times, (times,), to that tracer at each, (n, times)."""

    def __call__(self, start: Array, times: Array) -> Iterator[Array]:
        """The fields, (n, tracers), at each of the times, from the fields `start` at time 0."""
        for first in range(0, len(times), _TIMES_AT_ONCE):
            block = times[first : first + _TIMES_AT_ONCE]
            histories = [self.carry(tracer, block).T for tracer in start.T]
            yield from np.stack(histories, axis=-1)


def rotation_propagator(basis: Basis) -> RotationPropagator | None:
    """The exact propagator for rotation about the z axis, at one radian in unit time.

    Parameters
    ----------
    basis
        A basis on n nodes, from `choose_basis` with `symmetric=True`.

    Returns
    -------
    RotationPropagator or None
        Call it with the fields at time 0, shape (n, tracers), and an array of times; it yields the
        fields at each. None means that the basis has no symmetric form, and `Exponential` serves
        then. That is so if the kernel's matrix is not safely positive definite on these nodes, and
        for a frame that is not cardinal, an incomplete degree far below the top one, extended
        precision, and RBF-Direct with appended harmonics.

    Examples
    --------
    A quarter of a turn carries the field x into the field y.

    >>> from spheretrans.nodes import fibonacci
    >>> from spheretrans.operators.bases import Sites, choose_basis
    >>> sites = Sites(fibonacci(36))
    >>> basis = choose_basis(sites, "imq", 0.001, symmetric=True)
    >>> propagate = rotation_propagator(basis)
    >>> (turned,) = propagate(sites.nodes[:, [0]], np.array([np.pi / 2]))
    >>> np.allclose(turned, sites.nodes[:, [1]])
    True
    """
    if isinstance(basis, SymmetricQRBasis):
        return RotationPropagator(QRPropagator(basis).carry)
    if isinstance(basis, SymmetricDirectBasis):
        modes = SkewModes(basis.take_pencil())
        return RotationPropagator(_DirectPropagator(modes).carry)
    return None


@dataclass(frozen=True)
class _DirectPropagator:
    """Equation (1) as `SkewModes` takes it: M = A, K = B and y = lambda, so that M y = u."""

    modes: SkewModes

    def carry(self, start: Array, times: Array) -> Array:
        """One tracer, (n,), at each of the times: shape (n, times)."""
        amplitudes = self.modes.amplitudes(start)
        return self.modes.loads(self.modes.advanced(amplitudes, times))
