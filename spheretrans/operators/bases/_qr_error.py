"""An estimate of the rounding error of RBF-QR, measured on the basis in hand.

The symbols are those of `_frame` and `_qr`. Random data have been interpolated, with coefficients
a. The kernels' own weights are then lambda = Z (a_k / c_(d_k)), and the tails' are c_(L+1) lambda.
Rounding spoils these interpolants in two ways.

*They miss the data.* The miss is the residual, plus the rounding of each term of their sums.

*They lie outside the span of the kernels.* The basis takes the moments Y^T Z to be exact, but Y has
an error dY. So each interpolant differs from a true sum of kernels by the *stray* function

    y(x) C dY^T lambda.

That looks vast, since the low degrees have the large c_l. But only the part that interpolation does
not reproduce is an error. By (1) of `_qr`, with a cardinal frame, a pivot h times its c_l is a sum
of kernels less the tails c_(L+1) t(x) Z[:, h]. The kernels are reproduced, so those small tails may
stand in for the harmonic. A harmonic that is passed over has no stand-in and counts in full: that
is how symmetric nodes fail when the kernel is flat.

The estimate draws dY at random, forms the stray function, and measures how far its interpolant
misses it, in value between the nodes and in slope at them.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import linalg

from spheretrans._util.linalg import product
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.geometry import normalize, tangents
from spheretrans.harmonics import labels
from spheretrans.operators.bases._basis import MARGIN_ON_MISS, rms
from spheretrans.operators.bases._frame import Frame
from spheretrans.operators.bases._functionals import Derivatives, HarmonicsAndTails, Values

# Points at which errors are sampled. More would steady the estimate, at n operations each.
_PROBE_POINTS = 96
# As `MARGIN_ON_MISS`. A few directions carry all of the stray error, so its samples scatter more.
_MARGIN_ON_STRAY = 6
# The data have size 1. Peaked kernels may leave an interpolant, or its slope, near zero at every
# probe, and an error is then measured against this instead.
_SMALLEST_SIZE = 1e-3


class QRParts(Protocol):
    """What the estimate needs of a basis. `QRBasis` says what each is."""

    nodes: Array
    frame: Frame
    tail_weights: Array

    def interpolants(self, values: Array) -> HarmonicsAndTails: ...

    def tails_at_nodes(self, amounts: Array) -> Array: ...

    def kernel_scales(self, l: int) -> Array: ...


def rounding_error(
    basis: QRParts,
    values: Array,
    coefficients: Array,
    interpolants: HarmonicsAndTails,
    random: np.random.Generator,
) -> float:
    """The relative rounding error of these interpolants of rough values, with their coefficients.

    `values` are what the interpolants should be at the nodes, for data of size 1.
    """
    frame = basis.frame
    probes = slice(None, None, 1 + len(values) // _PROBE_POINTS)
    harmonic_size = rms(frame.harmonics[probes])
    # Rounding a node's coordinates moves a harmonic by its degree times the rounding unit.
    harmonic_noise = UNIT_ROUNDOFF * (1 + frame.top / 2) * harmonic_size

    residual = interpolants.apply(Values(basis.nodes[probes])) - values[probes]
    miss = rms(residual) + _rounding_of_terms(interpolants, harmonic_noise)

    moment_noise = max(harmonic_noise, frame.dropped * harmonic_size)
    draws = random.standard_normal(interpolants.harmonic_amounts.shape)
    stray = _stray(basis, coefficients, interpolants, moment_noise * draws)
    errors = _not_reproduced(basis, stray)
    stray_error = _relative_size(errors, interpolants, basis.nodes[probes], random)
    return float(MARGIN_ON_MISS * miss + _MARGIN_ON_STRAY * stray_error)


def _rounding_of_terms(functions: HarmonicsAndTails, harmonic_noise: float) -> float:
    """The error in a value of the functions, if the errors of their terms are independent."""
    harmonic_norms = np.linalg.norm(functions.harmonic_amounts, axis=0)
    tail_norms = np.linalg.norm(functions.tail.peak * functions.tail_amounts, axis=0)
    return harmonic_noise * rms(harmonic_norms) + UNIT_ROUNDOFF * rms(tail_norms)


def _stray(
    basis: QRParts, coefficients: Array, interpolants: HarmonicsAndTails, noise: Array
) -> HarmonicsAndTails:
    """The stray function of each interpolant, with tails standing in for the pivots.

    `noise` has a row for each harmonic and a column for each interpolant. Entry h of dY^T times
    any weights on the nodes is modelled as noise[h] times the norm of the weights.
    """
    frame = basis.frame
    harmonic_degrees, _ = labels(frame.top)
    pivot_count = len(frame.pivots)

    # The amount of t(x) Z[:, k] that stands in for each pivot is dY^T c_(L+1) lambda.
    tail_norms = _norms_by_degree(frame, interpolants.tail_amounts)
    stand_ins = noise[frame.pivots] * tail_norms[harmonic_degrees[frame.pivots]]
    in_full = frame.passed
    if not frame.cardinal:
        # The cardinal frame would be Z times the inverse of this triangle. Where its diagonal is
        # tiny, the stand-in is larger than the harmonic, so the harmonic itself is counted.
        triangle = frame.moments[frame.pivots, :pivot_count]
        barely_resolved = np.abs(np.diag(triangle)) < np.abs(basis.tail_weights[:pivot_count])
        stand_ins[barely_resolved] = 0
        in_full = np.append(in_full, frame.pivots[barely_resolved])
        stand_ins = linalg.solve_triangular(triangle, stand_ins, lower=True, check_finite=False)
    without_pivot = len(basis.nodes) - pivot_count
    tail_amounts = frame.spread(np.pad(stand_ins, ((0, without_pivot), (0, 0))))

    # The amount of a harmonic of degree l that counts in full is dY^T c_l lambda.
    harmonic_amounts = np.zeros_like(noise)
    for l in np.unique(harmonic_degrees[in_full]):
        weights = frame.spread(basis.kernel_scales(l)[:, None] * coefficients)
        rows = in_full[harmonic_degrees[in_full] == l]
        harmonic_amounts[rows] = noise[rows] * _norms_by_degree(frame, weights)[l]
    return replace(interpolants, harmonic_amounts=harmonic_amounts, tail_amounts=tail_amounts)


def _norms_by_degree(frame: Frame, weights: Array) -> Array:
    """The norm of each column of weights on the nodes, with a row for each degree's grading."""
    degree_count = frame.top + 1
    if frame.grading is None:
        return np.tile(np.linalg.norm(weights, axis=0), (degree_count, 1))
    return np.sqrt(product(frame.grading[:, :degree_count].T ** 2, weights**2))


def _not_reproduced(basis: QRParts, functions: HarmonicsAndTails) -> HarmonicsAndTails:
    """The functions less their interpolants."""
    at_nodes = product(basis.frame.harmonics, functions.harmonic_amounts)
    at_nodes += basis.tails_at_nodes(functions.tail_amounts)
    fitted = basis.interpolants(at_nodes)
    return replace(
        functions,
        harmonic_amounts=functions.harmonic_amounts - fitted.harmonic_amounts,
        tail_amounts=functions.tail_amounts - fitted.tail_amounts,
    )


def _relative_size(
    errors: HarmonicsAndTails,
    interpolants: HarmonicsAndTails,
    nodes: Array,
    random: np.random.Generator,
) -> float:
    """Errors over interpolants: in value at random points or in slope at `nodes`, the larger."""
    both = replace(  # side by side, so that the harmonics and tails are evaluated once
        interpolants,
        harmonic_amounts=np.hstack([interpolants.harmonic_amounts, errors.harmonic_amounts]),
        tail_amounts=np.hstack([interpolants.tail_amounts, errors.tail_amounts]),
    )
    points = normalize(random.standard_normal((_PROBE_POINTS, 3)))
    directions, _ = tangents(nodes)
    sizes = []
    for functionals in Values(points), Derivatives(nodes, directions):
        of_interpolants, of_errors = np.hsplit(both.apply(functionals), 2)
        sizes.append(rms(of_errors) / max(rms(of_interpolants), _SMALLEST_SIZE))
    return float(np.max(sizes))  # unlike Python's max, this passes a NaN on
