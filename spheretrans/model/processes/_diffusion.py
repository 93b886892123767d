"""Diffusion: dq/dt = kappa Laplacian(q).

A spherical harmonic of degree l decays as exp(-kappa l (l + 1) t). That gives the exact solution
from any field whose series of harmonics is known. It holds in solid-body rotation too, which turns
each degree within itself.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.geometry import angle
from spheretrans.harmonics import labels, project, table
from spheretrans.model.fields import Bell, Field
from spheretrans.nodes import fibonacci

_E_FOLDINGS = 36.0  # after so many, a term is below rounding
_HIGHEST_BELL_DEGREE = 1500  # the quadrature for its coefficients costs the square
_HIGHEST_DEGREE = 48  # of any other field; each point costs the square
_NEGLIGIBLE = 1e-12  # a coefficient, beside the largest
_FAITHFUL = 1e-10  # the most by which a series may miss its field, relatively
_PROBES = 2000  # points at which that is checked
_BATCH = 1000  # points in one table of harmonics


class DiffusedField:
    """The exact solution from one field. Its `spread` is kappa t, which must be positive."""

    def __init__(self, field: Field) -> None:
        self._field = field

    def is_known(self, spread: float) -> bool:
        """Whether the series can be summed to rounding."""
        if isinstance(self._field, Bell):
            return _last_degree(spread) <= _HIGHEST_BELL_DEGREE
        return self._coefficients is not None

    def __call__(self, points: Array, spread: float) -> Array:
        """The values at the points, if `is_known`."""
        if isinstance(self._field, Bell):
            return _diffused_bell(self._field, points, spread)
        assert self._coefficients is not None
        degree = math.isqrt(len(self._coefficients)) - 1
        degrees, _ = labels(degree)
        damped = self._coefficients * np.exp(-spread * degrees * (degrees + 1))
        batches = np.array_split(points, math.ceil(len(points) / _BATCH))
        return np.concatenate([table(batch, degree) @ damped for batch in batches])

    @lazy_property
    def _coefficients(self) -> Array | None:
        """Those of the field's harmonics, if a short series gives the field."""
        coefficients = project(self._field, _HIGHEST_DEGREE)
        degrees, _ = labels(_HIGHEST_DEGREE)
        matters = np.abs(coefficients) > _NEGLIGIBLE * np.abs(coefficients).max()
        degree = int(degrees[matters].max(initial=0))
        coefficients = coefficients[degrees <= degree]
        probes = fibonacci(_PROBES)
        values = self._field(probes)
        miss = np.abs(table(probes, degree) @ coefficients - values).max()
        return coefficients if miss <= _FAITHFUL * np.abs(values).max() else None


def _last_degree(spread: float) -> float:
    """The degree beyond which diffusion has left nothing."""
    return math.sqrt(_E_FOLDINGS / spread)


def _diffused_bell(bell: Bell, points: Array, spread: float) -> Array:
    """Its Legendre series, summed only as far out as the heat kernel reaches."""
    degrees = np.arange(math.ceil(_last_degree(spread)) + 1)
    series = bell.legendre_series(degrees[-1]) * np.exp(-spread * degrees * (degrees + 1))
    distances = angle(points, bell.peak())
    reached = distances < bell.support * bell.radius + math.sqrt(4 * spread * _E_FOLDINGS)
    values = np.zeros(len(points))
    values[reached] = legendre.legval(np.cos(distances[reached]), series)
    return values
