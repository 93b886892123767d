"""The public interpolant on the sphere."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite
from spheretrans._util.columns import Fields
from spheretrans._util.errors import POOR, InputError, error_in_words
from spheretrans._util.types import Array
from spheretrans.geometry import as_points
from spheretrans.kernels import WILL_LEAVE_ONE_OUT, Epsilon, kernel_named
from spheretrans.operators.bases._arguments import as_sites, warn_of
from spheretrans.operators.bases._choose import choose_basis
from spheretrans.operators.bases._noise import DataNoise, points_between


class Interpolant:
    """The RBF interpolant of values at nodes on the sphere. Call it with points to evaluate it.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    values : array_like, shape (n,) or (n, ...)
        The data, real or complex, in any unit. Further axes hold several fields.
    kernel : str
        "mq", "imq", "iq", "ga", "cubic", "tps", "w2", "w4" or "w6".
    epsilon : float or array_like of shape (n,)
        The shape parameter, in inverse radii of the sphere, or one for each node. 0 is the flat
        limit. "cubic" and "tps" have none, and ignore it.
    algorithm : str
        "qr", "direct", or "auto" to choose from the measured conditioning. Where neither
        keeps its digits, "extended" solves in extended precision, slowly.
    degree : int, optional
        Append the spherical harmonics up to this degree. By default none are.
    smoothing : float or array_like of shape (n,)
        Added to the diagonal of the kernels' matrix, as in SciPy's `RBFInterpolator`. With 0 the
        data are interpolated, and with more they are fitted less closely. As in SciPy, "mq" is
        taken with a minus sign. To smooth, "mq" needs a `degree`, and "cubic" and "tps" one of at
        least 1, since their matrices may otherwise be singular.

    Attributes
    ----------
    algorithm : str
        The basis that was used: "qr", "direct" or "extended".
    accuracy : float
        Estimated relative rounding error, that of the data themselves included.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `accuracy` is above 1e-6; or, later, if the rounding of the data is magnified beyond
        that in a result. A flat kernel may do this to data in single precision.

    Notes
    -----
    An interpolant keeps no n by n matrix, and can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> import spheretrans as st
    >>> nodes = st.nodes.fibonacci(200)
    >>> interpolant = st.Interpolant(nodes, np.exp(nodes[:, 2]), "imq", epsilon=0.1)
    >>> interpolant([[0, 0, 1], [1, 0, 0]]).round(6)
    array([2.718282, 1.      ])
    >>> interpolant.algorithm
    'qr'
    """

    def __init__(
        self,
        nodes: ArrayLike,
        values: ArrayLike,
        kernel: str = "imq",
        epsilon: Epsilon = 0.5,
        algorithm: str = "auto",
        *,
        degree: int | None = None,
        smoothing: float | Array = 0.0,
    ) -> None:
        sites = as_sites(nodes)
        self._nodes = sites.nodes
        self._fields = Fields.scaled(values, len(sites.nodes))
        basis = choose_basis(sites, kernel, epsilon, algorithm, degree, smoothing)
        self.algorithm: str = basis.algorithm

        # What `leave_one_out` needs to make the basis again.
        self._kernel = kernel
        self._epsilon = copy.copy(epsilon)
        self._degree = degree
        self._smoothing = copy.copy(smoothing)
        self._left_out: Array | None = None
        if WILL_LEAVE_ONE_OUT.get():
            self._left_out = basis.leave_one_out(self._fields.columns)

        # The noise is interpolated beside the data, to show what becomes of their rounding errors.
        self._noise = DataNoise(sites.nodes, self._fields.columns, nodes, values)
        columns = np.hstack([self._fields.columns, self._noise.columns])
        self._functions = basis.combination(basis.coefficients(columns))
        between_nodes = self._functions.values(points_between(sites.nodes))
        data_error = self._noise.relative_error(between_nodes)
        self.accuracy: float = max(basis.accuracy, data_error)
        warn_of(basis.warning or self._warning(data_error))

    def __call__(self, points: ArrayLike) -> Array:
        """The interpolant at the points.

        Parameters
        ----------
        points : array_like, shape (m, 3), (3,) or (..., 3)
            Points on the unit sphere.

        Returns
        -------
        ndarray, shape (m,)
            It has the leading axes of `points`, and then any further axes of `values`.
        """
        result, warning = self._evaluate(self._functions.values, points)
        warn_of(warning)
        return result

    def gradient(self, points: ArrayLike) -> Array:
        """The gradient of the interpolant along the sphere, per radian.

        Parameters
        ----------
        points : array_like, shape (m, 3), (3,) or (..., 3)
            Points on the unit sphere.

        Returns
        -------
        ndarray, shape (m, 3)
            Cartesian vectors, tangent to the sphere. Any further axes of `values` come before the
            last axis.

        Examples
        --------
        On the equator, the gradient of z points north.

        >>> import numpy as np
        >>> import spheretrans as st
        >>> nodes = st.nodes.fibonacci(50)
        >>> height = st.Interpolant(nodes, nodes[:, 2], epsilon=0)
        >>> np.allclose(height.gradient([1, 0, 0]), [0, 0, 1])
        True
        """
        result, warning = self._evaluate(self._functions.gradients, points)
        warn_of(warning)
        return result

    def laplacian(self, points: ArrayLike) -> Array:
        """The Laplacian of the interpolant along the sphere, per square radian.

        Parameters
        ----------
        points : array_like, shape (m, 3), (3,) or (..., 3)
            Points on the unit sphere.

        Returns
        -------
        ndarray, shape (m,)
            It has the shape that a call of the interpolant gives.

        Raises
        ------
        InputError
            For the kernel "tps", which has no Laplacian at its centre.

        Examples
        --------
        The Laplacian of z is -2 z.

        >>> import spheretrans as st
        >>> nodes = st.nodes.fibonacci(50)
        >>> height = st.Interpolant(nodes, nodes[:, 2], epsilon=0)
        >>> height.laplacian([[0, 0, 1], [0.8, 0, 0.6]]).round(9)
        array([-2. , -1.2])
        """
        result, warning = self._evaluate(self._functions.laplacians, points)
        warn_of(warning)
        return result

    def leave_one_out(self) -> Array:
        """At each node, the value less what the other nodes predict there. See `best_epsilon`.

        The first call makes the matrix again, so it takes longer than making the interpolant did.

        Returns
        -------
        ndarray
            The residuals, with the shape and the unit of `values`.

        Examples
        --------
        >>> import numpy as np
        >>> import spheretrans as st
        >>> nodes = st.nodes.fibonacci(150)
        >>> residuals = st.Interpolant(nodes, np.exp(nodes[:, 0])).leave_one_out()
        >>> bool(np.abs(residuals).max() < 1e-6)
        True
        """
        needed = 1
        if self._degree is not None:
            needed = (self._degree + 1) ** 2
        if len(self._nodes) <= needed:
            raise InputError("There are too few nodes to leave one out. Add some.")
        if self._left_out is None:
            sites = as_sites(self._nodes)
            basis = choose_basis(
                sites, self._kernel, self._epsilon, self.algorithm, self._degree, self._smoothing
            )
            self._left_out = basis.leave_one_out(self._fields.columns)
        return self._fields.restore(self._left_out)

    def _evaluate(
        self, operation: Callable[[Array], Array], points: ArrayLike
    ) -> tuple[Array, str | None]:
        """The operation's result in the user's shapes and units, and any warning that is new."""
        rows, leading_shape = _as_rows(points)
        columns = operation(rows)
        warning = None
        if self.accuracy <= POOR:
            warning = self._warning(self._noise.relative_error(columns))
        result = self._fields.restore(self._noise.without_noise(columns))
        result = result.reshape(leading_shape + result.shape[1:])
        return result[()], warning  # one number comes as a scalar

    def _warning(self, data_error: float) -> str | None:
        """What to tell the user, if the rounding of the data has grown into too large an error."""
        if data_error <= POOR:
            return None
        fixes = ["set smoothing"]
        if kernel_named(self._kernel).shaped:
            fixes.insert(0, "raise epsilon")
        if self._noise.precision != "float64":
            fixes.insert(0, "compute the nodes and values in float64")
        return (
            f"The data are rounded to {self._noise.precision}, and the interpolant magnifies that "
            f"to a relative error that is {error_in_words(data_error)}. To lessen it, "
            f"{', or '.join(fixes)}."
        )


def _as_rows(points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The points, checked, as an (m, 3) array; and the shape of the axes that they came along."""
    array = finite(points, "points")
    if array.shape == (0,):  # an empty list
        array = array.reshape(0, 3)
    if array.shape[-1:] != (3,):
        raise InputError(f"points must have shape (m, 3), not {array.shape}.")
    return as_points(array.reshape(-1, 3)), array.shape[:-1]
