"""The form of a gridded wind on pressure levels, with its vertical motion omega = dp/dt.

The mean M of the wind between the lids is a wind on one level. The rest, V, is interpolated by
cubics on each level, and by a quadratic spline in the pressure p. What is held is its integral from
the top lid, a cubic spline that is 0 at both lids:

    F(p) = the integral of V dp,    V = dF/dp.

A file's own omega is held in the same way, but does not fit the interpolated wind. So by default
omega comes from continuity, div V + d omega / dp = 0:

    omega = -div F,

with the exact divergence of the interpolant. This part of the flow then keeps the mass of the air
at every point, between those of the grid too, and none passes a lid. On the globe M keeps it as
well, since only its rotational part is taken. A region has no such split, and keeps all of M.

With Lagrange's cubics this omega would jump from cell to cell, and trajectories in a real wind
would take several times as long. So V has the `smooth_cubics` of the grid.
"""

import math

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.lanes import LANES, allocate, load, splat, view
from spheretrans._util.types import Array
from spheretrans.model.flows._rotational import RotationalPart
from spheretrans.model.flows._whole import WholeWind, convergence, make_tangent
from spheretrans.operators import LatLonGrid

_COMPONENTS = 4  # of F: three Cartesian ones, and that of the file's omega
_SPLINES = 4  # that are not 0 at any one pressure
_BLOCK = _SPLINES * _COMPONENTS  # coefficients that a point needs from one column of the grid


class StratifiedWind(WholeWind):
    """A wind on a grid at these ascending `pressures`, between two `lids`.

    `mean` is the form of M, and `has_omega` says whether the slices hold their own.

    A prepared slice is one flat array. First come the coefficients of F, by latitude, longitude,
    spline and component, and then the slice of M.
    """

    def __init__(
        self,
        grid: LatLonGrid,
        pressures: Array,
        lids: tuple[float, float],
        mean: WholeWind | RotationalPart,
        has_omega: bool,
    ) -> None:
        super().__init__(grid)
        self._mean = mean
        self._mean_shape: tuple[int, ...] = ()
        self._has_omega = has_omega
        knots, self._to_integral, self._to_mean = _integrals(pressures, lids)
        abscissae = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3  # Greville's: the spline p itself
        self._to_f = self._to_integral - np.outer(abscissae - lids[0], self._to_mean)
        self._starts, self._polynomials = _pieces(knots)

    def prepare(self, u: Array, v: Array, omega: Array | None = None) -> Array:
        """From arrays of shape (level, lat, lon). Omega must be scaled as the wind will be."""
        mean = self._mean.prepare(*(np.tensordot(self._to_mean, each, 1) for each in (u, v)))
        self._mean_shape = mean.shape
        rows, columns = self._grid.padded_shape
        prepared = np.zeros(rows * columns * len(self._to_f) * _COMPONENTS + mean.size)
        of_columns, of_mean = np.split(prepared, [len(prepared) - mean.size])
        of_mean[:] = mean.ravel()
        coefficients = of_columns.reshape(rows, columns, -1, _COMPONENTS).transpose(2, 3, 0, 1)
        for spline, to_f, to_integral in zip(
            coefficients, self._to_f, self._to_integral, strict=True
        ):
            spline[:3] = super().prepare(np.tensordot(to_f, u, 1), np.tensordot(to_f, v, 1))
            if omega is not None:
                spline[3] = self._grid.padded(np.tensordot(to_integral, omega, 1)[None])[0]
        return prepared

    def evaluate(
        self, slices: tuple[Array, ...], weights: Array, places: Array, out: Array
    ) -> None:
        """Fill `out` with the wind and omega. It and `places` have shape (4, m)."""
        self._evaluate_columns(slices, weights, places, out)
        mean = np.empty((3, places.shape[1]))
        self._mean.evaluate(self._of_mean(slices), weights, places[:3], mean)
        out[:3] += mean

    def evaluate_with_density(
        self, slices: tuple[Array, ...], weights: Array, parcels: Array, out: Array
    ) -> None:
        """As `evaluate`, with minus the divergence, which is that of M, in a fifth row of `out`."""
        self._evaluate_columns(slices, weights, parcels[:4], out[:4])
        mean = np.empty((4, parcels.shape[1]))
        self._mean.evaluate_with_density(self._of_mean(slices), weights, parcels[:3], mean)
        out[:3] += mean[:3]
        out[4] = mean[3]

    def _of_mean(self, slices: tuple[Array, ...]) -> tuple[Array, ...]:
        size = math.prod(self._mean_shape)
        return tuple(each[-size:].reshape(self._mean_shape) for each in slices)

    def _evaluate_columns(
        self, slices: tuple[Array, ...], weights: Array, places: Array, out: Array
    ) -> None:
        if self._has_omega:
            self._sample(slices, weights, places, out)
        else:
            self._with_convergence(slices, weights, places, out)

    def _fill_rates(
        self, slices: tuple[Array, ...], weights: Array, places: Array, out: Array
    ) -> int:
        integrals = self._sample(slices, weights, places, out)
        return convergence(places[:3], integrals, self._cap, out[3])

    def _sample(
        self, slices: tuple[Array, ...], weights: Array, places: Array, out: Array
    ) -> Array:
        """Fill `out` with dF/dp, and return F as `LatLonGrid.sample_with_slopes` would."""
        integrals = np.empty((3, 3, places.shape[1]))
        _sample_columns(
            slices, weights, self._grid.padded_shape[1], *self._grid.smooth_cubics(places[:3]),
            self._starts, self._polynomials, places[3], allocate(3, _BLOCK // LANES),
            integrals, out,
        )  # fmt: skip
        make_tangent(places[:3], out[:3])
        return integrals


def _integrals(pressures: Array, lids: tuple[float, float]) -> tuple[Array, Array, Array]:
    """The knots of F, and the matrices from values on the levels to its coefficients and to M."""
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    cardinal = np.eye(len(pressures))
    if len(pressures) == 2:  # a straight line, as a parabola
        pressures = np.insert(pressures, 1, pressures.mean())
        cardinal = np.insert(cardinal, 1, 1 / 2, axis=0)
    integral = make_interp_spline(pressures, cardinal, k=2).antiderivative()
    top, bottom = lids
    coefficients = integral.c[: len(integral.t) - _SPLINES] - integral(top)
    return integral.t, coefficients, (integral(bottom) - integral(top)) / (bottom - top)


def _pieces(knots: Array) -> tuple[Array, Array]:
    """Where each interval starts, and its B-splines by ascending powers of the pressure beyond."""
    from scipy.interpolate import BSpline

    splines = BSpline(knots, np.eye(len(knots) - _SPLINES), 3)
    starts = np.unique(knots)[:-1]
    terms = np.array([splines(starts, power) / math.factorial(power) for power in range(4)])
    polynomials = [terms[:, first, first : first + _SPLINES].T for first in range(len(starts))]
    return starts, np.ascontiguousarray(polynomials)


@compiled(error_model="numpy", fastmath={"contract"})
def _sample_columns(
    slices: tuple[Array, ...],
    weights: Array,
    width: int,
    rows: Array,
    columns: Array,
    cubics: Array,
    starts: Array,
    polynomials: Array,
    pressures: Array,
    work: Array,
    integrals: Array,
    winds: Array,
) -> None:
    """The coefficients that a point needs are first interpolated side by side, along the sphere."""
    column_size = (len(starts) + _SPLINES - 1) * _COMPONENTS
    sums = view(work)
    coefficients = work.reshape(3, _SPLINES, _COMPONENTS)
    interval = 0
    for i in range(len(pressures)):
        while interval > 0 and pressures[i] < starts[interval]:
            interval -= 1
        while interval + 1 < len(starts) and pressures[i] >= starts[interval + 1]:
            interval += 1
        corner = (int(rows[i]) * width + int(columns[i])) * column_size + interval * _COMPONENTS
        for vector in range(_BLOCK // LANES):
            total = by_lon = by_lat = splat(0)
            for index in range(len(weights)):
                for a in range(4):
                    along_row = slope = splat(0)
                    for b in range(4):
                        first = corner + (a * width + b) * column_size + vector * LANES
                        values = load(slices[index], first)
                        along_row += cubics[0, b, i] * values
                        slope += cubics[1, b, i] * values
                    total += weights[index] * cubics[2, a, i] * along_row
                    by_lon += weights[index] * cubics[2, a, i] * slope
                    by_lat += weights[index] * cubics[3, a, i] * along_row
            sums[0, vector] = total
            sums[1, vector] = by_lon
            sums[2, vector] = by_lat

        x = pressures[i] - starts[interval]
        c = polynomials[interval]
        splines = (_cubic(c, 0, x), _cubic(c, 1, x), _cubic(c, 2, x), _cubic(c, 3, x))
        slopes = (_slope(c, 0, x), _slope(c, 1, x), _slope(c, 2, x), _slope(c, 3, x))
        for component in range(_COMPONENTS):
            winds[component, i] = _combined(slopes, coefficients, 0, component)
        for part in range(3):
            for component in range(3):
                integrals[part, component, i] = _combined(splines, coefficients, part, component)


@compiled(inline="always")
def _cubic(terms: Array, row: int, x: float) -> float:
    return ((terms[row, 3] * x + terms[row, 2]) * x + terms[row, 1]) * x + terms[row, 0]


@compiled(inline="always")
def _slope(terms: Array, row: int, x: float) -> float:
    return (3 * terms[row, 3] * x + 2 * terms[row, 2]) * x + terms[row, 1]


@compiled(inline="always")
def _combined(weights: tuple[float, ...], coefficients: Array, part: int, component: int) -> float:
    total = 0.0
    for spline in range(_SPLINES):
        total += weights[spline] * coefficients[part, spline, component]
    return total
