"""Picking the basis that keeps the more digits, and saying so when neither keeps enough."""

import numpy as np

from spheretrans._util.checks import choice, finite, non_negative, whole
from spheretrans._util.errors import POOR, InputError, error_in_words
from spheretrans._util.scattered import resolution_of
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.harmonics import spanning_degree, table
from spheretrans.kernels import (
    Epsilon,
    Kernel,
    RadialFunction,
    SeriesKernel,
    VaryingExpansion,
    as_kernel,
)
from spheretrans.operators.bases._basis import Basis
from spheretrans.operators.bases._direct import DirectBasis, Kernels
from spheretrans.operators.bases._extended import ExtendedBasis, likely_cost
from spheretrans.operators.bases._frame import by_degrees, highest_degree
from spheretrans.operators.bases._qr import QRBasis
from spheretrans.operators.bases._sites import Sites, require_dense
from spheretrans.operators.bases._smoothing import SmoothingQRBasis
from spheretrans.operators.bases._symmetric import SymmetricDirectBasis, SymmetricQRBasis

ALGORITHMS = ("auto", "qr", "direct", "extended")

# RBF-Direct is the cheaper, and is taken without trying RBF-QR if its error is below this.
_GOOD_ENOUGH = 1e-10
# RBF-Direct is not tried as a last resort if even its least error would be above this.
_HOPELESS = 1e-2
_MOST_PEAKED = 1e50  # the square of epsilon, times a distance, must not overflow
_STEEPEST_GRADING = 1e140  # the square of a grading must not overflow
# Appended harmonics are refused if their table's condition number is above the inverse of this.
_INDEPENDENT = 1e-10


def choose_basis(
    sites: Sites,
    kernel: str | Kernel,
    epsilon: Epsilon,
    algorithm: str = "auto",
    degree: int | None = None,
    smoothing: float | Array = 0.0,
    *,
    symmetric: bool = False,
) -> Basis:
    """A basis for the kernel on these nodes. The caller must pass on its `warning`.

    The arguments are those of `Interpolant`, and are checked here. With `symmetric` and no
    smoothing, the basis takes the form that the rotation propagator needs, where it can.
    """
    count = len(sites.nodes)
    phi = as_kernel(kernel)
    algorithm = choice(algorithm, ALGORITHMS, "algorithm")
    epsilon = _as_epsilon(epsilon, count, phi)
    if degree is not None:
        _check_appended(sites.nodes, whole(degree, "degree"))
    functions = Kernels(sites.nodes, phi, epsilon, degree)
    diagonal = _as_diagonal(smoothing, count, phi, epsilon)
    description = _describe(phi, epsilon)
    _check_rows(functions, diagonal, description)

    basis: Basis | None
    if algorithm == "auto":
        basis = _more_accurate(sites, functions, diagonal, symmetric)
    elif algorithm == "direct":
        basis = _direct(functions, diagonal, symmetric)
    elif algorithm == "extended":
        if not phi.any_precision:
            raise InputError(
                f'algorithm = "extended" is for built-in kernels: {phi.name} computes in double '
                'precision, and more bits cannot restore what that rounds away. Use "auto".'
            )
        basis = ExtendedBasis(functions, diagonal)
    else:
        basis = _qr(sites, functions, diagonal, symmetric)
    if basis is None:
        refusal = f'RBF-QR does not apply to {description} here. Use algorithm = "auto".'
        obstacle = _obstacle(functions)
        raise InputError(f"{refusal} {obstacle}" if obstacle else refusal)

    if basis.accuracy > POOR:
        subject = f"{description} on these {count} nodes"
        advice = _advice(algorithm, functions, diagonal)
        if basis.singular:
            raise InputError(f"The matrix of {subject} is singular. {advice}")
        size = error_in_words(basis.accuracy)
        basis.warning = f"The relative rounding error of {subject} is {size}. {advice}"
    return basis


def _more_accurate(
    sites: Sites, functions: Kernels, diagonal: Array | None, symmetric: bool
) -> Basis:
    """RBF-Direct where it keeps ten digits or is the more accurate; RBF-QR elsewhere."""
    if not _qr_applies(functions, diagonal):
        return _direct(functions, diagonal, symmetric)

    # Until RBF-Direct has been tried, this is the best that it could do.
    direct_error = 0.0  # with smoothing, it may be accurate however flat the kernel
    if diagonal is None:
        direct_error = _least_direct_error(functions)
    if direct_error < _GOOD_ENOUGH / 10:
        direct = _direct(functions, diagonal, symmetric)
        direct_error = direct.accuracy
        if direct_error <= _GOOD_ENOUGH:
            return direct
        del direct  # it seldom wins from here, and its memory is needed

    qr = _qr(sites, functions, diagonal, symmetric)
    if qr is None:
        return _direct(functions, diagonal, symmetric)
    if qr.accuracy > _GOOD_ENOUGH and direct_error < min(qr.accuracy, _HOPELESS):
        direct = _direct(functions, diagonal, symmetric)
        if direct.accuracy < qr.accuracy:
            return direct
    return qr


def _least_direct_error(functions: Kernels) -> float:
    """The best that RBF-Direct could do. Knowing it spares building a basis that has no chance.

    On even nodes its condition number is about c_0 / c_L, and on others it is worse.
    """
    most_peaked = float(np.max(functions.epsilon))
    ratios = functions.kernel.ratios(most_peaked, spanning_degree(len(functions.nodes)))
    if ratios is None:
        return 0.0
    inverse_condition = abs(float(np.prod(ratios[:-1])))
    return UNIT_ROUNDOFF / 10 / max(inverse_condition, 1e-300)


def _direct(functions: Kernels, diagonal: Array | None, symmetric: bool) -> Basis:
    """The basis of RBF-Direct."""
    if symmetric:
        is_plain = diagonal is None and functions.degree is None
        if is_plain and not isinstance(functions.epsilon, np.ndarray):
            basis = SymmetricDirectBasis(functions)
            if basis.is_definite:
                return basis
        require_dense(len(functions.nodes))  # the caller has counted on the smaller, symmetric form
    return DirectBasis(functions, diagonal)


def _qr_applies(functions: Kernels, diagonal: Array | None) -> bool:
    """Whether the kernels have an expansion that RBF-QR can use."""
    phi = functions.kernel
    if phi.ratios(float(np.max(functions.epsilon)), 0) is None:
        return False
    if isinstance(functions.epsilon, np.ndarray):
        return isinstance(phi, SeriesKernel) and functions.degree is None and diagonal is None
    return True


def _qr(sites: Sites, functions: Kernels, diagonal: Array | None, symmetric: bool) -> Basis | None:
    """The basis of RBF-QR, or None where it does not apply."""
    if not _qr_applies(functions, diagonal):
        return None
    phi = functions.kernel
    epsilon = functions.epsilon
    degree = functions.degree
    if isinstance(epsilon, np.ndarray):
        assert isinstance(phi, SeriesKernel)
        return _graded_qr(sites.nodes, phi, epsilon)

    frame = sites.frame_with_factors if symmetric else sites.frame
    expansion = phi.expansion(epsilon, frame.top)
    if expansion is None:
        return None
    if diagonal is not None:
        return SmoothingQRBasis(sites.nodes, frame, expansion, degree, phi.mean(epsilon), diagonal)
    if frame.orthogonal is not None:
        basis = SymmetricQRBasis(sites.nodes, frame, expansion, degree)
        if basis.is_definite:
            return basis
    if symmetric:
        require_dense(len(sites.nodes))  # the caller has counted on the smaller, symmetric form
    return QRBasis(sites.nodes, frame, expansion, degree)


def _graded_qr(nodes: Array, phi: SeriesKernel, epsilon: Array) -> Basis | None:
    """RBF-QR with an epsilon for each node, which needs a frame of its own."""
    count = len(nodes)
    varying = VaryingExpansion.of(phi, epsilon, spanning_degree(count), highest_degree(count))
    if varying is None or not np.abs(varying.grading).max() < _STEEPEST_GRADING:
        return None
    frame = by_degrees(nodes, varying.grading)
    return QRBasis(nodes, frame, varying.split(frame.top), None)


def _as_epsilon(given: Epsilon, count: int, phi: RadialFunction) -> Epsilon:
    """One number where that says it all, or else an array with one for each node."""
    values = _for_each_node(given, count, "epsilon")
    smallest = values.min()
    largest = values.max()
    if largest > _MOST_PEAKED:
        raise InputError(f"epsilon must be at most {_MOST_PEAKED:g}, not {largest:g}.")
    if smallest < 0 or smallest == 0 < largest:
        raise InputError(
            f"epsilon must be above 0 at every node, or 0 at all; row {values.argmin()} (from 0) "
            f"is {smallest:g}."
        )
    if phi.shaped and smallest < largest:
        return values
    return float(values[0])


def _as_diagonal(
    smoothing: float | Array, count: int, phi: RadialFunction, epsilon: Epsilon
) -> Array | None:
    """What `smoothing` adds to the diagonal of the kernels' matrix, or None for nothing."""
    values = _for_each_node(smoothing, count, "smoothing")
    if values.min() < 0:
        raise InputError(
            f"smoothing must not be negative, but row {values.argmin()} (from 0) is "
            f"{values.min():g}."
        )
    if not values.any():
        return None
    return phi.sign(float(np.max(epsilon))) * values


def _for_each_node(given: float | Array, count: int, what: str) -> Array:
    """A new array of `count` numbers, from one number or from one for each node."""
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        return np.full(count, non_negative(given, what))
    values = finite(given, what)
    if values.shape != (count,):
        raise InputError(
            f"{what} must be one number, or one for each of the {count} nodes; not shape "
            f"{values.shape}."
        )
    return values.copy()


def _check_appended(nodes: Array, degree: int) -> None:
    count = (degree + 1) ** 2
    if count > len(nodes) or np.linalg.matrix_rank(table(nodes, degree), rtol=_INDEPENDENT) < count:
        raise InputError(
            f"These {len(nodes)} nodes do not determine the {count} harmonics up to degree "
            f"{degree}. Append a lower degree, or spread the nodes over the sphere."
        )


def _check_rows(functions: Kernels, diagonal: Array | None, description: str) -> None:
    """Refuse a matrix with more rows of zeros than the appended harmonics can make up for."""
    nodes = functions.nodes
    idle = functions.kernel.idle_points(nodes, nodes, resolution_of(nodes))
    if diagonal is not None:
        idle = idle[diagonal[idle] == 0]
    appended = 0 if functions.degree is None else (functions.degree + 1) ** 2
    if len(idle) <= appended:
        return
    if len(nodes) == 1:
        advice = "The kernel is zero at its centre, so one node needs degree = 0."
    else:
        advice = (
            f"The kernel is zero at distance 1, where all the others lie from node {idle[0]} "
            '(from 0). Use another kernel, such as "cubic".'
        )
    raise InputError(
        f"The matrix of {description} on these {len(nodes)} nodes is singular. {advice}"
    )


def _describe(phi: RadialFunction, epsilon: Epsilon) -> str:
    """Such as "cubic", "imq at epsilon = 0.5" or "imq at epsilon = 0.5 to 2"."""
    if not phi.shaped:
        return phi.name
    smallest = f"{np.min(epsilon):g}"
    largest = f"{np.max(epsilon):g}"
    if smallest == largest:
        return f"{phi.name} at epsilon = {smallest}"
    return f"{phi.name} at epsilon = {smallest} to {largest}"


def _obstacle(functions: Kernels) -> str | None:
    """What the user's kernel lacks for RBF-QR on these nodes, if anything."""
    count = len(functions.nodes)
    degree = highest_degree(count) if np.ndim(functions.epsilon) else spanning_degree(count)
    phi = functions.kernel
    flattest = float(np.min(functions.epsilon))
    most_peaked = float(np.max(functions.epsilon))
    of_flattest = phi.obstacle_to_expansion(flattest, degree)
    return of_flattest or phi.obstacle_to_expansion(most_peaked, degree)


def _advice(algorithm: str, functions: Kernels, diagonal: Array | None) -> str:
    """What to change when the basis that `algorithm` gave is inaccurate."""
    phi = functions.kernel
    obstacle = _obstacle(functions)
    if algorithm == "direct" and not obstacle:
        return 'RBF-Direct is too ill-conditioned here: use algorithm = "auto".'
    fix = "use more even nodes, such as maximal-determinant ones"
    if phi.shaped:
        fix = f"raise epsilon, or {fix}"
    if diagonal is not None:
        sentences = ["The kernel is too flat for so little smoothing: raise it at every node."]
    elif obstacle:
        sentences = [f"RBF-Direct is too ill-conditioned here: {fix}."]
    else:
        sentences = [
            "The nodes are too clustered or too regular (as on a latitude-longitude grid) to tell "
            f"the spherical harmonics apart: {fix}."
        ]
    if obstacle and phi.flattens:
        sentences.append(obstacle)
    if algorithm == "qr":
        sentences.append('algorithm = "auto" may do better.')
    if phi.any_precision:
        cost = likely_cost(functions)
        sentences.append(
            f'algorithm = "extended" keeps every digit, and would take roughly {cost}.'
        )
    return " ".join(sentences)
