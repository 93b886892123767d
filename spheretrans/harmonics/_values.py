"""Real, orthonormal spherical harmonics, from the three-term recursion in the degree.

At a point (x, y, z), let rho = sqrt(x**2 + y**2). The harmonic of degree l and order m is

    Y_lm = P(l, m) cos(m lon)        for m >= 0,
    Y_lm = P(l, |m|) sin(|m| lon)    for m < 0,

where P is the associated Legendre function of z, scaled so that Y_lm**2 integrates to 1. Each order
starts on the diagonal l = m, and is carried up in the degree:

    P(0, 0) = 1 / sqrt(4 pi),        P(1, 1) = sqrt(3) rho P(0, 0),
    P(l, l) = sqrt(1 + 1 / (2 l)) rho P(l-1, l-1),                                         (1)
    P(l, m) = a(l, m) z P(l-1, m) - a(l, m) / a(l-1, m) P(l-2, m),                         (2)
    a(l, m) = sqrt((4 l**2 - 1) / (l**2 - m**2)).

A *table* has a row for each point, and holds Y_lm in column l**2 + l + m.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from spheretrans._util import memory
from spheretrans._util.checks import whole
from spheretrans._util.compiled import compiled
from spheretrans._util.types import Array
from spheretrans.geometry import as_points, from_lonlat

# P(m, m) goes as rho**m, and underflows long before the P(l, m) that grow from it are negligible.
# So each order is held multiplied by a power of this number, which it sheds as it grows.
_BIG = 2.0**400
# Above this |z|, which is about 45 degrees of latitude, rho has more of the latitude's digits.
_POLAR = 0.7
# A projection needs one latitude for each degree of a sum of harmonics. A rough function, such as a
# cosine bell, has higher ones too, and a finer grid folds less of them into the result.
_LATITUDES_PER_DEGREE = 6
_FEWEST_LATITUDES = 256


def real_harmonics(points: ArrayLike, degree: int) -> Array:
    """Orthonormal real spherical harmonics of all degrees up to `degree`.

    Parameters
    ----------
    points : array_like, shape (n, 3)
        Points on the unit sphere.
    degree : int
        The highest degree. Thousands are safe.

    Returns
    -------
    ndarray, shape (n, (degree + 1)**2)
        Column ``l*l + l + m`` has the degree l. It varies as cos(m lon) for m >= 0, and as
        sin(|m| lon) for m < 0. Its square integrates to 1 over the unit sphere. There is no
        Condon-Shortley sign.

    Raises
    ------
    InputError
        If an argument cannot be used, or the result would not fit in memory.

    Examples
    --------
    The harmonics of degree 1 are y, z and x, times sqrt(3 / (4 pi)).

    >>> import numpy as np
    >>> import spheretrans as st
    >>> harmonics = st.harmonics.real_harmonics([[0.6, 0, 0.8]], 1)
    >>> harmonics[:, 1:] / np.sqrt(3 / (4 * np.pi))
    array([[0. , 0.8, 0.6]])
    """
    points = as_points(points)
    degree = whole(degree, "degree")
    rows = len(points) + 2  # two for the coefficients of the recursion
    memory.require(
        8 * rows * (degree + 1) ** 2,
        f"A table of harmonics to degree {degree}",
        "Ask for fewer points at a time.",
    )
    return table(points, degree)


def table(points: Array, degree: int) -> Array:
    """`real_harmonics` for points that are already checked."""
    out = np.empty((len(points), (degree + 1) ** 2))
    _fill(np.ascontiguousarray(points), degree, out)
    return out


def labels(degree: int) -> tuple[Array, Array]:
    """The degree and the order of each column of a table."""
    each_degree = np.arange(degree + 1)
    degrees = np.repeat(each_degree, 2 * each_degree + 1)
    orders = np.arange(len(degrees)) - degrees * (degrees + 1)
    return degrees, orders


def spanning_degree(count: int) -> int:
    """The lowest degree up to which there are at least `count` harmonics."""
    return math.isqrt(count - 1)


def project(function: Callable[[Array], Array], degree: int) -> Array:
    """The (degree + 1)**2 coefficients of a function that takes (m, 3) points to m values.

    The coefficient of Y_lm is the integral of the function times Y_lm over the sphere. It is taken
    on a Gaussian grid: by a Fourier transform along each circle of latitude, and then by
    Gauss-Legendre quadrature in z.
    """
    heights, weights = roots_legendre(max(_LATITUDES_PER_DEGREE * degree, _FEWEST_LATITUDES))
    lat = np.degrees(np.arcsin(heights))
    lon = np.linspace(0, 360, 2 * len(lat), endpoint=False)
    grid = from_lonlat(*np.meshgrid(lon, lat))
    values = function(grid.reshape(-1, 3)).reshape(len(lat), len(lon))

    # At each latitude, the integral of the function times each harmonic's cosine or sine.
    _, orders = labels(degree)
    cell_areas = 2 * np.pi / len(lon) * weights[:, None]
    waves = np.fft.rfft(values)[:, np.abs(orders)] * cell_areas
    along_circles = np.where(orders < 0, -waves.imag, waves.real)

    # On the prime meridian, a cosine harmonic is the Legendre function, which its sine shares.
    cosine_columns = np.arange(len(orders)) - orders + np.abs(orders)
    legendre = table(from_lonlat(0, lat), degree)[:, cosine_columns]
    return np.sum(legendre * along_circles, axis=0)


@compiled()
def _recursion_factors(degree: int) -> tuple[Array, Array]:
    """The factors of z P(l-1, m) and of P(l-2, m) in (2), each at index l (l + 1) / 2 + m."""
    of_last = np.zeros((degree + 1) * (degree + 2) // 2)
    of_second_last = np.zeros(len(of_last))
    for l in range(1, degree + 1):
        for m in range(l):
            index = l * (l + 1) // 2 + m
            of_last[index] = math.sqrt((4 * l * l - 1) / (l * l - m * m))
            if l > m + 1:
                of_second_last[index] = of_last[index] / of_last[index - l]
    return of_last, of_second_last


@compiled()
def _fill(points: Array, degree: int, out: Array) -> None:
    """Write the table into `out`. The inner loops run over m, on slices, so that they vectorise."""
    all_of_last, all_of_second_last = _recursion_factors(degree)
    # For each order m:
    current = np.empty(degree + 1)  # P(l, m) * _BIG**power
    previous = np.empty(degree + 1)  # P(l-1, m) * _BIG**power
    power = np.empty(degree + 1)
    scale = np.empty(degree + 1)  # _BIG**-power
    cos = np.empty(degree + 1)  # cos(m lon)
    sin = np.empty(degree + 1)  # sin(m lon)
    cos[0] = 1.0
    sin[0] = 0.0

    for i in range(len(points)):
        rho = math.hypot(points[i, 0], points[i, 1])
        cos_lon = 1.0
        sin_lon = 0.0
        if rho > 1e-300:
            cos_lon = points[i, 0] / rho
            sin_lon = points[i, 1] / rho

        # z = pole - drop. Beside a pole z has lost digits, which a drop taken from rho restores.
        z = points[i, 2]
        pole = 0.0
        drop = -z
        if abs(z) > _POLAR:
            pole = math.copysign(1.0, z)
            drop = pole * rho * rho / (1 + abs(z))

        diagonal = 1 / math.sqrt(4 * math.pi)  # P(l, l) * _BIG**diagonal_power
        diagonal_power = 0.0
        for l in range(degree + 1):
            # Carry the orders below l up by (2).
            of_last = all_of_last[l * (l + 1) // 2 :]
            of_second_last = all_of_second_last[l * (l + 1) // 2 :]
            for m in range(l):
                times_z = pole * current[m] - drop * current[m]
                value = of_last[m] * times_z - of_second_last[m] * previous[m]
                previous[m] = current[m]
                current[m] = value
            if diagonal_power:
                for m in range(l):
                    if abs(current[m]) > _BIG:
                        current[m] /= _BIG
                        previous[m] /= _BIG
                        power[m] -= 1
                        scale[m] = _BIG ** -power[m]

            # Start the order l by (1).
            if l > 0:
                diagonal *= rho * math.sqrt(3.0 if l == 1 else 1 + 0.5 / l)
                if diagonal < 1 / _BIG:
                    diagonal *= _BIG
                    diagonal_power += 1
                cos[l] = cos[l - 1] * cos_lon - sin[l - 1] * sin_lon
                sin[l] = sin[l - 1] * cos_lon + cos[l - 1] * sin_lon
            current[l] = diagonal
            previous[l] = 0.0
            power[l] = diagonal_power
            scale[l] = _BIG**-diagonal_power if diagonal_power else 1.0

            # Write the orders -l to -1, and then 0 to l.
            sines = out[i, l * l : l * l + l]
            for column in range(l):
                order = numba.uint64(l - column)  # unsigned, to spare a test for a negative index
                sines[column] = current[order] * scale[order] * sin[order]
            cosines = out[i, l * l + l :]
            for m in range(l + 1):
                cosines[m] = current[m] * scale[m] * cos[m]
