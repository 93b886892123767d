"""The public matrices: dense ones from the global basis, and sparse ones from RBF-FD.

The sparse D is the operator of the method "rbf-fd" itself, so this module lies above `methods`.
That package is imported late, since the dense matrices do without it.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from spheretrans._util import memory
from spheretrans._util.checks import choice, non_negative, whole
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import as_nodes, as_points, as_tangents
from spheretrans.kernels import Epsilon, Kernel
from spheretrans.nodes import nearest_rows, tree_of
from spheretrans.operators import (
    as_sites,
    global_settings,
    laplacian_rows,
    refuse_global_settings,
    warn_of,
)
from spheretrans.operators.bases import choose_basis
from spheretrans.stencils import SMALLEST_ON_SPHERE, Polyharmonic, kernel_name, stencil_kernel

if TYPE_CHECKING:
    from spheretrans.methods import RbfFd


def differentiation_matrix(
    nodes: ArrayLike,
    velocity: ArrayLike,
    kernel: str | Kernel | None = None,
    epsilon: Epsilon | None = None,
    algorithm: str = "auto",
    *,
    degree: int | None = None,
    stencil_size: int | None = None,
    hyperviscosity: float | str | None = None,
) -> Any:
    """The matrix D of advection, with du/dt = -D u.

    ``(D @ u)[i]`` is ``velocity[i]`` dotted with the gradient, at ``nodes[i]``, of the RBF
    interpolant of ``u``. With `stencil_size`, D is sparse: it is the operator of the method
    "rbf-fd" in that steady flow, with the hyperviscosity that keeps it stable.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    velocity : array_like, shape (n, 3)
        Cartesian vectors, tangent to the sphere at the nodes, in radians per unit of time.
    kernel, epsilon, algorithm, degree
        As for `Interpolant`. With `stencil_size`, the kernel is a spline such as "phs5" with the
        `degree` of its polynomials, or "ga" with its `epsilon`, and by default follows the size.
    stencil_size : int, optional
        The number of nodes in each row, from 6 to half of the nodes. 31 suits most flows.
    hyperviscosity : float or "auto", optional
        The strength with which a sparse D damps the finest ripples. "auto", the default, finds one
        by a trial on noise. 0 gives the plain derivative, in which some noise grows. A dense D has
        no hyperviscosity.

    Returns
    -------
    ndarray or scipy.sparse.csr_array, shape (n, n)
        D, per unit of time.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If the estimated relative rounding error is above 1e-6, or the trial finds no strength that
        stops noise from growing, or cannot be sure of one because the nodes are uneven.

    Examples
    --------
    In a rotation about the z axis, the derivative of x along the flow is -y.

    >>> import numpy as np
    >>> import spheretrans as st
    >>> nodes = st.nodes.fibonacci(100)
    >>> velocity = np.cross([0, 0, 1], nodes)
    >>> matrix = st.differentiation_matrix(nodes, velocity, "ga", epsilon=0)
    >>> np.allclose(matrix @ nodes[:, 0], -nodes[:, 1])
    True
    >>> st.differentiation_matrix(nodes, velocity, stencil_size=31).nnz
    3100
    """
    if stencil_size is not None:
        refuse_global_settings("stencil_size", kernel, algorithm)
        points = as_points(nodes, "nodes")
        method = _checked_method(len(points), stencil_size, kernel, epsilon, degree, hyperviscosity)
        points = as_nodes(points)
        matrix, warning = _sparse_advection(method, points, as_tangents(velocity, points))
        warn_of(warning)
        return matrix

    if hyperviscosity is not None and _as_strength(hyperviscosity) != 0:
        raise InputError(
            "Only a sparse matrix has hyperviscosity. Leave it out, or set stencil_size."
        )
    sites = as_sites(nodes)
    velocity = as_tangents(velocity, sites.nodes)
    basis = choose_basis(sites, *global_settings(kernel, epsilon), algorithm, degree)
    warn_of(basis.warning)
    return basis.differentiation_matrix(velocity)


def laplacian_matrix(
    nodes: ArrayLike,
    kernel: str | Kernel | None = None,
    epsilon: Epsilon | None = None,
    algorithm: str = "auto",
    degree: int | None = None,
    *,
    stencil_size: int | None = None,
) -> Any:
    """The matrix L of diffusion, with du/dt = kappa L u.

    ``(L @ u)[i]`` is the Laplace-Beltrami operator, which is the Laplacian along the sphere, of the
    RBF interpolant of ``u`` at ``nodes[i]``. With `stencil_size`, L is sparse. So that no mode
    grows on uneven nodes, a row then takes a spline of lower order wherever it must.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    kernel, epsilon, algorithm, degree
        As for `differentiation_matrix`. The kernel "tps" has no Laplacian at its centre, and is
        refused.
    stencil_size : int, optional
        The number of nodes in each row, from 10 to half of the nodes.

    Returns
    -------
    ndarray or scipy.sparse.csr_array, shape (n, n)
        L, per square radian. On a sphere of radius a, divide it by a**2.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If the estimated relative rounding error is above 1e-6. For a sparse L, if some rows have
        a lower order, or give only a rough Laplacian.

    Examples
    --------
    The function x y is a harmonic of degree 2, so its Laplacian is -6 x y.

    >>> import numpy as np
    >>> import spheretrans as st
    >>> nodes = st.nodes.fibonacci(100)
    >>> harmonic = nodes[:, 0] * nodes[:, 1]
    >>> matrix = st.laplacian_matrix(nodes, "imq", epsilon=0)
    >>> np.allclose(matrix @ harmonic, -6 * harmonic)
    True
    """
    if stencil_size is not None:
        refuse_global_settings("stencil_size", kernel, algorithm)
        points = as_points(nodes, "nodes")
        method = _checked_method(len(points), stencil_size, kernel, epsilon, degree)
        matrix, warning = _sparse_laplacian(method, as_nodes(points))
        warn_of(warning)
        return matrix

    basis = choose_basis(as_sites(nodes), *global_settings(kernel, epsilon), algorithm, degree)
    matrix = basis.laplacian_matrix()
    warn_of(basis.warning)
    return matrix


def _checked_method(
    count: int,
    size: int,
    kernel: object,
    epsilon: object,
    degree: int | None,
    hyperviscosity: object = None,
) -> "RbfFd":
    """RBF-FD with the user's arguments, for so many nodes."""
    from spheretrans.methods import RbfFd

    size = whole(size, "stencil_size", SMALLEST_ON_SPHERE)
    if 2 * size > count:
        raise InputError(
            f"stencil_size is {size}, which needs at least {2 * size} nodes, not {count}. Use more "
            "nodes or smaller stencils, or leave out stencil_size."
        )
    method = RbfFd(
        stencil_size=size,
        kernel=None if kernel is None else kernel_name(kernel),
        degree=None if degree is None else whole(degree, "degree"),
        epsilon=None if epsilon is None else non_negative(epsilon, "epsilon"),
        hyperviscosity=_as_strength(hyperviscosity),
    )
    # The method passes over a parameter that its kernel lacks, which `stencil_kernel` refuses.
    if method.kernel == "ga":
        stencil_kernel("ga", degree, method.gaussian_epsilon(count), size, 2)
    else:
        filled = method.with_defaults()
        stencil_kernel(filled.kernel, filled.degree, epsilon, size, 2)
    memory.require(
        method.peak_bytes(count, 1),
        f"A sparse matrix on {count:,} nodes",
        "Use fewer nodes, or a smaller stencil_size.",
    )
    return method


def _as_strength(hyperviscosity: object) -> float | str:
    if hyperviscosity is None:
        return "auto"
    if isinstance(hyperviscosity, str):
        return choice(hyperviscosity, ["auto"], "hyperviscosity")
    return non_negative(hyperviscosity, "hyperviscosity")


def _sparse_advection(
    method: "RbfFd", nodes: Array, velocity: Array
) -> tuple[csr_array, str | None]:
    """D, from the method's scheme in a steady flow with these velocities; and any warning."""
    from spheretrans.model import FIELDS, Domain, ModelFlow, Problem, Tracer

    tree = tree_of(nodes)

    class AtNodes(ModelFlow):
        def velocity(self, points: Array, time: float) -> Array:
            return velocity[nearest_rows(tree, points, 1)[:, 0]]

    # The run has no end, so the trial of the hyperviscosity is as long as its cost allows.
    problem = Problem(AtNodes(), [Tracer(FIELDS["constant"]())], np.array([0, math.inf]))
    domain = Domain(nodes)
    scheme = method.discretize(problem.on(domain))
    rates = scheme.operator
    warning = scheme.space.warning
    if scheme.warnings and not warning:
        warning = (
            "No hyperviscosity stops noise from growing under this matrix. Use more even nodes, "
            'larger stencils, or kernel = "phs3".'
        )
    elif method.hyperviscosity == "auto" and not warning and not domain.is_even:
        warning = (
            "These nodes are uneven, so noise may grow under this matrix too slowly for the trial "
            "of its hyperviscosity to see. Use even nodes. Or watch the solution's range, and set "
            f"hyperviscosity = {scheme.details['hyperviscosity']:g}, as found, or more."
        )
    return _as_csr(scheme.space.order, rates.columns, -rates.weights[:, 0]), warning


def _sparse_laplacian(method: "RbfFd", nodes: Array) -> tuple[csr_array, str | None]:
    """L, and any warning."""
    space = method.space(nodes)
    kernel = space.kernel
    if isinstance(kernel, Polyharmonic) and (kernel.power < 3 or kernel.degree < 2):
        raise InputError(
            "A Laplacian needs a power of 3 or more and a degree of 2 or more, not "
            f"phs{kernel.power} with degree {kernel.degree}. Raise them, or leave out kernel and "
            "degree with a stencil_size of 10 or more."
        )
    rows = laplacian_rows(space.nodes, space.size - 1, kernel)
    columns = np.column_stack([np.arange(len(nodes), dtype=np.uint32), rows.columns])
    weights = np.column_stack([-rows.weights.sum(axis=1), rows.weights])

    warning = None
    if rows.is_rough.any():
        warning = (
            f"At {rows.is_rough.sum():,} of the {len(nodes):,} nodes no stencil gives a stable "
            "Laplacian, as at the edge of a hole. Their rows only draw each value to the mean of "
            "its neighbours, and no digit of them is sure. Use more even nodes, or another "
            "stencil_size."
        )
    elif rows.is_lowered.any():
        warning = (
            f"At {rows.is_lowered.sum():,} of the {len(nodes):,} nodes this kernel might let noise "
            "grow, so their rows have a spline of lower order, and far larger errors. Use more "
            "even nodes, or another kernel or stencil_size."
        )
    return _as_csr(space.order, columns, weights), warning


def _as_csr(order: Array, columns: Array, weights: Array) -> csr_array:
    """From (n, size) rows in a space's `order` to the matrix in the user's order."""
    count, size = columns.shape
    index_type = np.int32 if columns.size < 2**31 else np.int64
    rows = np.argsort(order)
    indices = order.astype(index_type)[columns[rows]].ravel()
    starts = size * np.arange(count + 1, dtype=index_type)
    matrix = csr_array((weights[rows].ravel(), indices, starts), shape=(count, count))
    matrix.sort_indices()
    return matrix
