"""A function of the angle between two points x and y, tabulated to rounding.

Summing a series at each of n**2 pairs would cost more than the linear algebra, so the table holds
short polynomials instead. Their variable is the *position*

    |x - y|                   up to a right angle, where it is sqrt(2),
    2 sqrt(2) - |x + y|       from there to the antipode.

Unlike t = x . y, that keeps its digits for neighbours and for antipodes. The positions are cut into
three *zones*, at the right angle and at the function's kink, so that it is smooth within each. Each
zone is cut into the same number of equal *panels*. In a panel, a polynomial in a local variable
from -1 to 1 interpolates the function at Chebyshev points.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array

_RIGHT_ANGLE = math.sqrt(2)
_ANTIPODE = 2 * _RIGHT_ANGLE
_ZONES = 3
# Coefficients in each panel. More make each look-up slower; fewer need a larger table.
_TERMS = 10
# With this many panels per unit of wavenumber in each zone, ten terms leave an error below 1e-16.
_PANELS_PER_WAVENUMBER = 5
_PAIR_WORK = 4 * _TERMS  # operations in a look-up


class ZonalFunction(Protocol):
    """A function f(t) that is slow to evaluate."""

    def sample(self, chord: Array, side: Array) -> tuple[Array, Array]:
        """f and df/dt, to rounding, at t = side (1 - chord**2 / 2), where side is 1 or -1."""

    def laplacian(self) -> "ZonalFunction":
        """The Laplace-Beltrami operator of f. Only its values are used, and not its slopes."""


class ZonalTable:
    """A function f(x . y) of pairs of points on the sphere.

    Parameters
    ----------
    function
        The function to tabulate.
    wavenumber
        The highest degree that matters in it.
    kink
        A distance |x - y| at which it is not smooth.
    """

    def __init__(
        self, function: ZonalFunction, wavenumber: float, kink: float | None = None
    ) -> None:
        self._function = function
        self._wavenumber = wavenumber
        self._kink = kink
        self._edges = np.sort([0, _position_of_kink(kink), _RIGHT_ANGLE, _ANTIPODE])
        widths = np.diff(self._edges)
        panels = math.ceil(_PANELS_PER_WAVENUMBER * (wavenumber + 2))
        self._densities = panels / np.maximum(widths, 1e-300)  # panels per unit of position

        chebyshev = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
        in_panels = np.arange(panels)[:, None] + (chebyshev + 1) / 2
        fractions = in_panels.ravel() / panels
        positions = (self._edges[:_ZONES, None] + widths[:, None] * fractions).ravel()
        near = positions <= _RIGHT_ANGLE
        chord = np.where(near, positions, _ANTIPODE - positions)
        side = np.where(near, 1.0, -1.0)
        values, slopes = function.sample(chord, side)

        self._values = _fit_panels(chebyshev, values)
        self._slopes = _fit_panels(chebyshev, slopes)
        self.peak = float(np.abs(values).max())

    def values(self, points: Array, nodes: Array) -> Array:
        """f(points[i] . nodes[j])."""
        no_velocity = np.empty((0, 3))
        return self._at_pairs(self._values, points, nodes, no_velocity)

    def derivatives(self, points: Array, nodes: Array, velocity: Array) -> Array:
        """The derivative of `values` as points[i] moves with the tangent velocity[i]."""
        return self._at_pairs(self._slopes, points, nodes, velocity)

    def laplacians(self, points: Array, nodes: Array) -> Array:
        """The Laplace-Beltrami operator of `values`, by the points."""
        return self._laplacian_table.values(points, nodes)

    @cached_property
    def _laplacian_table(self) -> "ZonalTable":
        return ZonalTable(self._function.laplacian(), self._wavenumber, self._kink)

    def _at_pairs(self, table: Array, points: Array, nodes: Array, velocity: Array) -> Array:
        out = np.empty((len(points), len(nodes)))
        points = np.ascontiguousarray(points)
        coordinates = np.ascontiguousarray(nodes.T)
        velocity = np.ascontiguousarray(velocity)

        def fill(rows: slice) -> None:
            _look_up(
                table, self._edges, self._densities, points[rows], coordinates, velocity[rows],
                out[rows],
            )  # fmt: skip

        over_rows(fill, len(points), len(nodes) * _PAIR_WORK)
        return out


def _position_of_kink(distance: float | None) -> float:
    if distance is None or distance >= 2:
        return 1.0  # there is no kink, and any position will do
    if distance > _RIGHT_ANGLE:
        return _ANTIPODE - math.sqrt(4 - distance**2)
    return distance


def _fit_panels(local_points: Array, samples: Array) -> Array:
    """A row for each panel, with the coefficients of its polynomial from the highest power down."""
    by_panel = samples.reshape(-1, _TERMS)
    coefficients = np.linalg.solve(np.vander(local_points), by_panel.T)
    return np.ascontiguousarray(coefficients.T)


@compiled(fastmath={"contract"}, error_model="numpy")
def _look_up(
    table: Array,
    edges: Array,
    densities: Array,
    points: Array,
    coordinates: Array,
    velocity: Array,
    out: Array,
) -> None:
    """Fill out[i, j] from the table, for points[i] and the node coordinates[:, j].

    Unless `velocity` is empty, each entry is multiplied by the rate at which x . y changes.
    """
    panels = len(table) // _ZONES
    count = coordinates.shape[1]
    xs = coordinates[0]
    ys = coordinates[1]
    zs = coordinates[2]
    # The loops over j vectorise only if these are plain numbers, and each loop does one thing.
    middle_edge = edges[1]
    far_edge = edges[2]
    near_density = densities[0]
    middle_density = densities[1]
    far_density = densities[2]
    rows = np.empty(count, np.uint32)
    local = np.empty(count)

    for i in range(len(points)):
        x = points[i, 0]
        y = points[i, 1]
        z = points[i, 2]
        result = out[i]

        # Find each pair's row of the table, and its local variable.
        for j in range(count):
            side = 1.0 if x * xs[j] + y * ys[j] + z * zs[j] >= 0 else -1.0
            chord = math.sqrt(
                (x - side * xs[j]) ** 2 + (y - side * ys[j]) ** 2 + (z - side * zs[j]) ** 2
            )
            position = chord if side > 0 else _ANTIPODE - chord
            zone = 0
            in_panels = position * near_density
            if position > middle_edge:
                zone = 1
                in_panels = (position - middle_edge) * middle_density
            if position > far_edge:
                zone = 2
                in_panels = (position - far_edge) * far_density
            panel = min(np.floor(in_panels), panels - 1.0)
            rows[j] = zone * panels + int(panel)
            local[j] = 2 * (in_panels - panel) - 1

        # Horner's rule.
        for j in range(count):
            total = 0.0
            for k in range(_TERMS):
                total = total * local[j] + table[rows[j], k]
            result[j] = total

        # The velocity is tangent, so v . y = v . (y - x), which keeps its digits for neighbours.
        if len(velocity):
            u = velocity[i, 0]
            v = velocity[i, 1]
            w = velocity[i, 2]
            for j in range(count):
                result[j] *= u * (xs[j] - x) + v * (ys[j] - y) + w * (zs[j] - z)
