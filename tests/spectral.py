"""A spectral solver of the whole transport equation, which shares no numerics with the package.

    dq/dt = -v . grad q + kappa Laplacian(q) - lambda q + S + R(q)

Fields are series of spherical harmonics, and products are taken on a Gaussian grid. Diffusion and
decay are exact, by an integrating factor, and RK4 takes the rest.
"""

from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre, sph_legendre_p_all


class Harmonics:
    """Coefficients have the shape (order m, degree l, tracer), and values (point, tracer)."""

    def __init__(self, degree):
        self.degree = degree
        z, weights = roots_legendre(3 * degree // 2 + 1)
        self.shape = len(z), 2 * len(z)
        colatitude, longitude = np.meshgrid(
            np.arccos(z), np.arange(self.shape[1]) * 2 * np.pi / self.shape[1], indexing="ij"
        )
        sin, cos = np.sin(colatitude).ravel(), np.cos(colatitude).ravel()
        x, y = np.cos(longitude).ravel(), np.sin(longitude).ravel()
        self.points = np.column_stack([sin * x, sin * y, cos])
        self.south = np.column_stack([cos * x, cos * y, -sin])
        self.east_over_sin = np.column_stack([-y, x, 0 * x]) / sin[:, None]
        self.legendre, self.slopes = self.table(np.arccos(z), 1)
        self.projection = (2 * np.pi * self.legendre * weights[:, None]).transpose(0, 2, 1).copy()

    def table(self, colatitudes, derivatives):
        table = sph_legendre_p_all(self.degree, self.degree, colatitudes, diff_n=derivatives)
        return table[:, :, : self.degree + 1].transpose(0, 2, 3, 1).copy()

    def analyse(self, values):
        waves = np.fft.rfft(values.reshape(*self.shape, -1), axis=1, norm="forward")
        waves = waves[:, : self.degree + 1].transpose(1, 0, 2).copy()
        return (self.projection @ waves.view(float)).view(complex)

    def on_grid(self, table, coefficients):
        waves = (table @ coefficients.view(float)).view(complex).transpose(1, 0, 2)
        values = np.fft.irfft(waves, self.shape[1], axis=1, norm="forward")
        return values.reshape(len(self.points), -1)

    def along(self, velocity, coefficients):
        """v . grad q on the grid."""
        orders = 1j * np.arange(self.degree + 1)[:, None, None]
        southward = np.sum(velocity * self.south, axis=1)[:, None]
        eastward = np.sum(velocity * self.east_over_sin, axis=1)[:, None]
        meridional = southward * self.on_grid(self.slopes, coefficients)
        return meridional + eastward * self.on_grid(self.legendre, orders * coefficients)

    def at(self, points, coefficients):
        orders = np.arange(self.degree + 1)[:, None]
        values = []
        for x, y, z in np.array_split(points.T, 1 + len(points) // 500, axis=1):
            (table,) = self.table(np.arccos(z.clip(-1, 1)), 0)
            waves = (table @ coefficients.view(float)).view(complex)
            phases = np.where(orders, 2, 1) * np.exp(1j * orders * np.arctan2(y, x))
            values.append(np.einsum("mp,mpk->pk", phases, waves).real)
        return np.vstack(values)


def solve(end, velocity, start, kappa=0.0, decay=0.0, forcing=None, degree=47):
    """The tracers as a function of points, and the share of their norm in the top degrees.

    `velocity(points, t)`, `start(points)` and `forcing(values, points, t)` are functions.
    """
    harmonics = Harmonics(degree)
    grid = harmonics.points
    speed = max(np.linalg.norm(velocity(grid, t), axis=1).max() for t in np.linspace(0, end, 9))
    steps = max(int(end * speed * degree), 100)
    h = end / steps
    l = np.arange(degree + 1)[:, None]
    half = np.exp(-h / 2 * (np.multiply(kappa, l * (l + 1)) + decay))

    wind = lru_cache(maxsize=2)(partial(velocity, grid))

    def rates(t, q):
        values = -harmonics.along(wind(t), q)
        if forcing:
            values += forcing(harmonics.on_grid(harmonics.legendre, q), grid, t)
        return harmonics.analyse(values)

    q = harmonics.analyse(start(grid))
    for t, later in pairwise(np.linspace(0, end, steps + 1)):
        k1 = rates(t, q)
        k2 = rates(t + h / 2, half * (q + h / 2 * k1))
        k3 = rates(t + h / 2, half * q + h / 2 * k2)
        k4 = rates(later, half * (half * q + h * k3))
        q = half * (half * (q + h / 6 * k1) + h / 3 * (k2 + k3)) + h / 6 * k4
    top = np.linalg.norm(q[:, 7 * degree // 8 :], axis=(0, 1))
    return partial(harmonics.at, coefficients=q), top / np.linalg.norm(q, axis=(0, 1))
