"""Derivatives of harmonics from the ladder relations, which have no singularity at the poles.

A tangent vector v at the point p is the velocity of the rotation with spin (x, y, z) = p cross v. A
rotation mixes each harmonic only with the neighbouring orders of its own degree, so its derivative
along v is a short sum of columns that are already in the table.

Within one degree l, let C_m and S_m be the cosine and sine harmonics of order m, with S_0 = 0. The
*coupling* of the orders m and m + 1 is r_m = sqrt((l - m) (l + m + 1)) / 2, and r_0 is sqrt(2)
times that. With "up" for r_m times the order m + 1, and "down" for r_(m-1) times order m - 1,

    v . grad C_m = x (S_up + S_down) + y (C_down - C_up) - z m S_m,
    v . grad S_m = y (S_down - S_up) - x (C_up + C_down) + z m C_m.

These are the ladder relations of angular momentum, written for real harmonics.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.compiled import compiled
from spheretrans._util.types import Array
from spheretrans.geometry import as_points
from spheretrans.harmonics._values import real_harmonics


def surface_gradients(points: ArrayLike, degree: int) -> Array:
    """Gradients along the sphere of `real_harmonics`, as Cartesian vectors.

    Parameters
    ----------
    points : array_like, shape (n, 3)
        Points on the unit sphere. They may lie at the poles.
    degree : int
        The highest degree.

    Returns
    -------
    ndarray, shape (n, (degree + 1)**2, 3)
        The gradient, per radian, of each harmonic at each point. It is tangent to the sphere. The
        harmonics are in the order of `real_harmonics`.

    Raises
    ------
    InputError
        If an argument cannot be used, or the table of harmonics would not fit in memory.

    Examples
    --------
    Harmonic 2 is sqrt(3 / (4 pi)) z, whose gradient on the equator points north.

    >>> import numpy as np
    >>> import spheretrans as st
    >>> gradients = st.harmonics.surface_gradients([[1, 0, 0]], 1)
    >>> gradients.shape
    (1, 4, 3)
    >>> np.allclose(gradients[0, 2], [0, 0, np.sqrt(3 / (4 * np.pi))])
    True
    """
    points = as_points(points)
    values = real_harmonics(points, degree)
    components = [derivative(values, points, axis) for axis in np.eye(3)]
    return np.stack(components, axis=-1)


def derivative(values: Array, points: Array, velocity: Array) -> Array:
    """velocity . grad of each column of `values`, a table of harmonics at `points`."""
    spin = np.cross(points, velocity)
    out = np.empty(values.shape)
    _apply_ladder(np.ascontiguousarray(values), np.ascontiguousarray(spin), out)
    return out


@compiled()
def _apply_ladder(values: Array, spin: Array, out: Array) -> None:
    degree = round(math.sqrt(values.shape[1])) - 1
    couplings = np.zeros(values.shape[1])  # r_m, in the column of C_m
    for l in range(degree + 1):
        for m in range(l):
            divisor = 2 if m == 0 else 4
            couplings[l * l + l + m] = math.sqrt((l - m) * (l + m + 1) / divisor)

    for i in range(len(values)):
        x = spin[i, 0]
        y = spin[i, 1]
        z = spin[i, 2]
        row = values[i]
        result = out[i]
        result[0] = 0.0
        for l in range(1, degree + 1):
            zonal = l * l + l  # the column of C_0; C_m is m columns after it, and S_m is m before
            result[zonal] = couplings[zonal] * (x * row[zonal - 1] - y * row[zonal + 1])
            for m in range(1, l + 1):
                cosine = zonal + m
                sine = zonal - m
                coupling_down = couplings[cosine - 1]
                coupling_up = couplings[cosine]
                cos_down = coupling_down * row[cosine - 1]
                sin_down = coupling_down * row[sine + 1] if m > 1 else 0.0
                cos_up = coupling_up * row[cosine + 1] if m < l else 0.0
                sin_up = coupling_up * row[sine - 1] if m < l else 0.0
                result[cosine] = (
                    x * (sin_up + sin_down) + y * (cos_down - cos_up) - z * m * row[sine]
                )
                result[sine] = (
                    y * (sin_down - sin_up) - x * (cos_up + cos_down) + z * m * row[cosine]
                )
