"""The public interpolant on the sphere."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util import memory
from spheretrans._util.checks import finite
from spheretrans._util.columns import Fields
from spheretrans._util.errors import POOR, InputError, error_in_words
from spheretrans._util.types import Array
from spheretrans.geometry import as_nodes, as_points, to_lonlat
from spheretrans.kernels import WILL_LEAVE_ONE_OUT, Epsilon, Kernel, as_kernel
from spheretrans.operators._arguments import (
    as_sites,
    global_settings,
    refuse_global_settings,
    warn_of,
)
from spheretrans.operators._noise import NOISE_FIELDS, DataNoise, points_between
from spheretrans.operators.bases import Combination, choose_basis
from spheretrans.operators.patches import PatchFunctions, PatchSpace, checked_power, patch_bytes
from spheretrans.stencils import SMALLEST_ON_SPHERE


class Interpolant:
    """The RBF interpolant of values at nodes on the sphere. Call it with points to evaluate it.

    Parameters
    ----------
    nodes : array_like, shape (n, 3)
        Distinct points on the unit sphere.
    values : array_like, shape (n,) or (n, ...)
        The data, real or complex, in any unit. Further axes hold several fields.
    kernel : str or Kernel, optional
        "mq", "imq" (the default), "iq", "ga", "cubic", "tps", "w2", "w4" or "w6", or your own.
    epsilon : float or array_like of shape (n,), optional
        The shape parameter, in inverse radii of the sphere, or one for each node; by default 0.5.
        0 is the flat limit. "cubic" and "tps" have none, and ignore it.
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
    patch_size : int, optional
        Interpolate on overlapping patches of up to so many nodes, from 6 to 300, in time and memory
        that grow linearly. 84 suits most data. The `kernel` is then an odd spline, "phs1" to
        "phs15", and the `degree` that of its polynomials, up to 7. By default both follow the size,
        which is lowered on uneven nodes. Patches have no `epsilon`, `algorithm`, `smoothing` or
        `leave_one_out`.

    Attributes
    ----------
    algorithm : str
        The basis that was used: "qr", "direct" or "extended"; or "phs" on patches.
    accuracy : float
        Estimated relative rounding error, that of the data themselves included. Patches leave out
        nodes that crowd others, and it is at least the share by which they miss the data there.

    Raises
    ------
    InputError
        If an argument cannot be used, or the matrices would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `accuracy` is above 1e-6; or, later, if the rounding of the data is magnified beyond
        that in a result. A flat kernel may do this to data in single precision. On patches, also
        if they extrapolate to a point, as in a hole of the nodes or outside their region.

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

    Patches take any number of nodes.

    >>> nodes = st.nodes.fibonacci(5000)
    >>> st.Interpolant(nodes, np.exp(nodes[:, 2]), patch_size=84)([0, 0, 1]).round(6).item()
    2.718282
    """

    algorithm: str
    accuracy: float
    _functions: Combination | PatchFunctions
    _left_out: Array | None

    def __init__(
        self,
        nodes: ArrayLike,
        values: ArrayLike,
        kernel: str | Kernel | None = None,
        epsilon: Epsilon | None = None,
        algorithm: str = "auto",
        *,
        degree: int | None = None,
        smoothing: float | Array = 0.0,
        patch_size: int | None = None,
    ) -> None:
        if patch_size is None:
            warning = self._fit_globally(
                nodes, values, kernel, epsilon, algorithm, degree, smoothing
            )
        else:
            refuse_global_settings("patch_size", kernel, algorithm)
            if epsilon is not None:
                raise InputError(
                    "Patches have no shape parameter. Leave out epsilon or patch_size."
                )
            if finite(smoothing, "smoothing").any():
                raise InputError("Patches cannot smooth. Leave out smoothing or patch_size.")
            warning = self._fit_on_patches(nodes, values, patch_size, kernel, degree)
        warn_of(warning)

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
        result, warning = self._evaluate(points, order=0)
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
        result, warning = self._evaluate(points, order=1)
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
            For the kernel "tps" or "phs1", which has no Laplacian at its centre.

        Examples
        --------
        The Laplacian of z is -2 z.

        >>> import spheretrans as st
        >>> nodes = st.nodes.fibonacci(50)
        >>> height = st.Interpolant(nodes, nodes[:, 2], epsilon=0)
        >>> height.laplacian([[0, 0, 1], [0.8, 0, 0.6]]).round(9)
        array([-2. , -1.2])
        """
        result, warning = self._evaluate(points, order=2)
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
        if isinstance(self._functions, PatchFunctions):
            raise InputError(
                "An interpolant on patches has no leave_one_out. Leave out patch_size, or test it "
                "on nodes that you hold back."
            )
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

    def _fit_globally(
        self,
        nodes: ArrayLike,
        values: ArrayLike,
        kernel: str | Kernel | None,
        epsilon: Epsilon | None,
        algorithm: str,
        degree: int | None,
        smoothing: float | Array,
    ) -> str | None:
        """Make the functions, and return any warning."""
        sites = as_sites(nodes)
        self._nodes = sites.nodes
        self._fields = Fields.scaled(values, len(sites.nodes))
        kernel, epsilon = global_settings(kernel, epsilon)
        self._kernel = as_kernel(kernel)
        basis = choose_basis(sites, self._kernel, epsilon, algorithm, degree, smoothing)
        self.algorithm = basis.algorithm

        # What `leave_one_out` needs to make the basis again.
        self._epsilon = copy.copy(epsilon)
        self._degree = degree
        self._smoothing = copy.copy(smoothing)
        self._left_out = None
        if WILL_LEAVE_ONE_OUT.get():
            self._left_out = basis.leave_one_out(self._fields.columns)

        # The noise is interpolated beside the data, to show what becomes of their rounding errors.
        self._noise = DataNoise(sites.nodes, self._fields.columns, nodes, values)
        columns = np.hstack([self._fields.columns, self._noise.columns])
        self._functions = basis.combination(basis.coefficients(columns))
        between_nodes = self._functions.values(points_between(sites.nodes))
        data_error = self._noise.relative_error(between_nodes)
        self.accuracy = self._rounding = max(basis.accuracy, data_error)
        return basis.warning or self._of_rounded_data(data_error)

    def _fit_on_patches(
        self, nodes: ArrayLike, values: ArrayLike, size: int, kernel: object, degree: int | None
    ) -> str | None:
        """Make the functions, and return any warning."""
        power = checked_power(size, kernel, degree)
        points = as_points(nodes, "nodes")
        count = len(points)
        if count < SMALLEST_ON_SPHERE:
            raise InputError(
                f"Patches need {SMALLEST_ON_SPHERE} nodes, not {count}. Leave out patch_size."
            )
        self._fields = Fields.scaled(values, count)
        memory.require(
            count * patch_bytes(size, self._fields.columns.shape[1] + NOISE_FIELDS),
            f"An interpolant on patches of {count:,} nodes",
            "Use fewer nodes or fields, or a smaller patch_size.",
        )
        points = as_nodes(points)
        space = PatchSpace(points, int(size), power, degree)
        self.algorithm = space.algorithm

        self._noise = DataNoise(points, self._fields.columns, nodes, values)
        columns = np.hstack([self._fields.columns, self._noise.columns])[space.order]
        self._functions = PatchFunctions(space, columns)
        between_nodes, _ = self._functions.evaluate(points_between(points), order=0)
        data_error = self._noise.relative_error(between_nodes)
        self._rounding = max(space.accuracy, data_error)

        at_nodes, _ = self._functions.evaluate(space.nodes, order=0)
        miss = float(np.abs(self._noise.without_noise(at_nodes - columns)).max())
        self.accuracy = max(self._rounding, miss)
        warning = space.warning or self._of_rounded_data(data_error)
        if miss > max(POOR, self._rounding):
            warning = (
                "The patches do not pass through all the data: their relative error at a node is "
                f"{error_in_words(miss)}. They leave out {count - space.fitted:,} of the "
                f"{count:,} nodes, which crowd others or lie at the edge of a hole. Use more even "
                "nodes, or leave out patch_size to pass through them all."
            )
        return warning

    def _evaluate(self, points: ArrayLike, order: int) -> tuple[Array, str | None]:
        """The derivatives of that order in the user's shapes and units, and any new warning."""
        rows, leading_shape = _as_rows(points)
        functions = self._functions
        warning = None
        if isinstance(functions, PatchFunctions):
            columns, errors = functions.evaluate(rows, order)
            warning = _of_extrapolation(rows, errors)
        else:
            columns = (functions.values, functions.gradients, functions.laplacians)[order](rows)
        if not warning and self._rounding <= POOR:
            warning = self._of_rounded_data(self._noise.relative_error(columns))
        result = self._fields.restore(self._noise.without_noise(columns))
        result = result.reshape(leading_shape + result.shape[1:])
        return result[()], warning  # one number comes as a scalar

    def _of_rounded_data(self, data_error: float) -> str | None:
        """What to tell the user, if the rounding of the data has grown into too large an error."""
        if data_error <= POOR:
            return None
        if isinstance(self._functions, PatchFunctions):
            fixes = ["use fewer nodes"]
        elif self._kernel.shaped:
            fixes = ["raise epsilon", "set smoothing"]
        else:
            fixes = ["set smoothing"]
        if self._noise.precision != "float64":
            fixes.insert(0, "compute the nodes and values in float64")
        return (
            f"The data are rounded to {self._noise.precision}, and the interpolant magnifies that "
            f"to a relative error that is {error_in_words(data_error)}. To lessen it, "
            f"{', or '.join(fixes)}."
        )


def _of_extrapolation(points: Array, errors: Array) -> str | None:
    """What to tell the user, if extrapolation brings too large an error at any of the points."""
    count = np.count_nonzero(errors > POOR)
    if not count:
        return None
    lon, lat = to_lonlat(points[np.argmax(errors)])
    return (
        f"The patches extrapolate at {count:,} of the {len(points):,} points, where the nodes are "
        f"missing or very uneven. At longitude {lon:.4g}, latitude {lat:.4g} the relative error "
        f"is {error_in_words(errors.max())}. Keep to points among the nodes, or add nodes there."
    )


def _as_rows(points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The points, checked, as an (m, 3) array; and the shape of the axes that they came along."""
    array = finite(points, "points")
    if array.shape == (0,):  # an empty list
        array = array.reshape(0, 3)
    if array.shape[-1:] != (3,):
        raise InputError(f"points must have shape (m, 3), not {array.shape}.")
    return as_points(array.reshape(-1, 3)), array.shape[:-1]
