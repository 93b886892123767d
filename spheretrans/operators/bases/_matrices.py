"""The public matrices of the global method."""

from numpy.typing import ArrayLike

from spheretrans._util.types import Array
from spheretrans.geometry import as_tangents
from spheretrans.kernels import Epsilon
from spheretrans.operators.bases._arguments import as_sites, warn_of
from spheretrans.operators.bases._choose import choose_basis


def differentiation_matrix(
    nodes: ArrayLike,
    velocity: ArrayLike,
    kernel: str = "imq",
    epsilon: Epsilon = 0.5,
    algorithm: str = "auto",
    *,
    degree: int | None = None,
) -> Array:
    """The matrix D of advection, with du/dt = -D u.

    ``(D @ u)[i]`` is ``velocity[i]`` dotted with the gradient, at ``nodes[i]``, of the RBF
    interpolant of ``u``.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    velocity : array_like, shape (n, 3)
        Cartesian vectors, tangent to the sphere at the nodes, in radians per unit of time.
    kernel, epsilon, algorithm, degree
        As for `Interpolant`.

    Returns
    -------
    ndarray, shape (n, n)
        D, per unit of time.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If the estimated relative rounding error is above 1e-6.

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
    """
    sites = as_sites(nodes)
    velocity = as_tangents(velocity, sites.nodes)
    basis = choose_basis(sites, kernel, epsilon, algorithm, degree)
    warn_of(basis.warning)
    return basis.differentiation_matrix(velocity)


def laplacian_matrix(
    nodes: ArrayLike,
    kernel: str = "imq",
    epsilon: Epsilon = 0.5,
    algorithm: str = "auto",
    degree: int | None = None,
) -> Array:
    """The matrix L of diffusion, with du/dt = kappa L u.

    ``(L @ u)[i]`` is the Laplace-Beltrami operator, which is the Laplacian along the sphere, of the
    RBF interpolant of ``u`` at ``nodes[i]``.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    kernel, epsilon, algorithm, degree
        As for `Interpolant`. The kernel "tps" has no Laplacian at its centre, and is refused.

    Returns
    -------
    ndarray, shape (n, n)
        L, per square radian. On a sphere of radius a, divide it by a**2.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If the estimated relative rounding error is above 1e-6.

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
    basis = choose_basis(as_sites(nodes), kernel, epsilon, algorithm, degree)
    matrix = basis.laplacian_matrix()
    warn_of(basis.warning)
    return matrix
