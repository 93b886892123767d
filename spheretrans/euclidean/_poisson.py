"""Poisson's equation by Kansa's collocation.

The solution is a sum of kernels, one for each point. Its Laplacian must equal the source at the
inner points, and it must equal the given values at the points on the boundary.

Source: C.-S. Huang, H.-D. Yen and A. H.-D. Cheng, On the increasingly flat radial basis function
and optimal shape parameter for the solution of elliptic PDEs (2010).
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.derivatives import Derivative
from spheretrans._util.scattered import resolution_of
from spheretrans.euclidean._approximation import Approximation
from spheretrans.euclidean._collocation import Condition, Equations
from spheretrans.euclidean._data import Data
from spheretrans.euclidean._points import as_cloud
from spheretrans.euclidean._space import checked_space


class PoissonSolution(Approximation):
    """Poisson's equation with Dirichlet data, by Kansa's collocation. Use it as an `Interpolant`.

    Parameters
    ----------
    points
        Shape (n, d), inside the domain and on its boundary. Any unit of length.
    boundary
        Shape (n,): true for the points on the boundary.
    source
        The Laplacian of the solution: a function, a number, or a value for each inner point.
    values
        The solution on the boundary: a function, a number, or a value for each point there. Both
        these and the source may be complex.
    kernel, epsilon, degree, centers, precision
        As for `Interpolant`. The kernel must have second derivatives.

    Attributes
    ----------
    precision, accuracy
        As for `Interpolant`.

    See Also
    --------
    sparse_poisson : for more points than a dense matrix can hold.

    Examples
    --------
    In the unit disk, the Laplacian -4 and the boundary value 0 give 1 - x**2 - y**2.

    >>> from spheretrans import euclidean as eu
    >>> points, boundary = eu.disk(40)
    >>> solution = eu.PoissonSolution(points, boundary, -4, 0, "ga", epsilon=0.1)
    >>> solution([[0, 0], [0.5, 0]]).round(6)
    array([1.  , 0.75])
    """

    def __init__(
        self,
        points: ArrayLike,
        boundary: ArrayLike,
        source: Data,
        values: Data,
        kernel: str = "imq",
        epsilon: float = 1.0,
        *,
        degree: int | None = None,
        centers: ArrayLike | None = None,
        precision: str | int = "auto",
    ) -> None:
        nodes, boundary = as_cloud(points, boundary)
        space = checked_space(nodes, resolution_of(points), centers, kernel, epsilon, degree)
        laplacian = Derivative.named("laplacian", space.dimension)
        identity = Derivative.named(0, space.dimension)
        conditions = [
            Condition(nodes[~boundary], laplacian, source, "source"),
            Condition(nodes[boundary], identity, values, "values"),
        ]
        # `leave_one_out` drops condition i with centre i, so the centres take the same order.
        inner_first = np.argsort(boundary, kind="stable")
        space = replace(space, centers=space.centers[inner_first])
        equations = Equations(space, conditions, diagonal=np.zeros(len(nodes)))
        super().__init__(equations, precision, user_rows=inner_first)
