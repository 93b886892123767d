"""Diffusion over a time of any length, by a Chebyshev series in the Laplacian.

With the Laplacian L of a space, the decay rate lambda and a constant forcing s, the equation

    dq/dt = A q + s,        A = kappa L - lambda,

has the solution q(h) = q + h phi(h A) (A q + s), where phi(z) = (exp(z) - 1) / z. The eigenvalues
of h A lie near an interval of the negative real axis, of length Z = h kappa times the radius of L.
On it phi is replaced by its Chebyshev series, which needs about 3 sqrt(Z) terms (Tal-Ezer
1989, SIAM J. Numer. Anal. 26, 1-11). Each costs one product with L, and nothing is factored.

In this form a constant field and a steady state are kept exactly, wherever the series is cut.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import exprel

from spheretrans._util.compiled import compiled
from spheretrans._util.types import Array
from spheretrans.operators import Laplacian

# A time with a greater Z is taken in parts. Longer series are cheaper, but grow too fast off the
# real axis: this one bears the imaginary parts of uneven nodes, up to a twentieth of the radius.
_LONGEST_INTERVAL = 500.0
_MOST_TERMS = 160  # enough for rounding on that interval
_FEWEST_TERMS = 3  # so that a short step is of third order
_ROUNDING = 1e-13  # well above the noise of the coefficients
_SETTLED = 1e-15  # a part that changes the field by less, relatively, has reached the steady state


def diffuse(
    laplacian: Laplacian,
    values: Array,
    coefficient: float,
    length: float,
    decay_rate: float = 0.0,
    forcing: Array | float = 0.0,
) -> Array:
    """Values of shape (n, k), after so long. The `forcing` is a number, or has their shape."""
    interval = length * coefficient * laplacian.radius
    parts = max(math.ceil(interval / _LONGEST_INTERVAL), 1)
    step = length / parts
    series = _series(interval / parts, step * decay_rate, laplacian.tolerance)
    for _ in range(parts):
        rates = coefficient * laplacian(values) - decay_rate * values + forcing
        if not rates.any():
            break
        change = step * _sum_series(series, laplacian, rates)
        values = values + change
        if parts > 1 and not (np.abs(change) > _SETTLED * np.abs(values).max(axis=0)).any():
            break
    return values


@lru_cache(maxsize=32)
def _series(interval: float, shift: float, tolerance: float) -> Array:
    """The Chebyshev coefficients of phi(interval (x - 1) / 2 - shift), for x from -1 to 1."""
    series = chebyshev.chebinterpolate(
        lambda x: exprel(interval * (x - 1) / 2 - shift), _MOST_TERMS - 1
    )
    # An error in phi is multiplied by z, and must be small beside what decay leaves of the field.
    surviving = math.exp(-shift)
    least = min(tolerance, _ROUNDING)
    allowed = max(tolerance * surviving, least)
    matters = np.abs(series) * (1 + interval + shift) > allowed
    count = max(np.flatnonzero(matters).max(initial=0) + 1, _FEWEST_TERMS)
    series = series[:count]
    series[0] += exprel(-shift) - series.sum()  # exact at x = 1, where the smooth modes are
    return series


def _sum_series(series: Array, laplacian: Laplacian, values: Array) -> Array:
    """The sum of series[m] T_m(X) values, where X = 1 + 2 L / radius.

    The Chebyshev polynomials follow from T_(m+1) = 2 X T_m - T_(m-1).
    """
    scale = 2 / laplacian.radius
    # Each field is kept as a row, which is how the sparse Laplacian reads and writes them.
    previous = np.array(values.T, order="C")
    current = np.ascontiguousarray((values + scale * laplacian(values)).T)
    total = series[0] * previous + series[1] * current
    for coefficient in series[2:]:
        product = np.ascontiguousarray(laplacian(current.T).T)
        _add_term(
            coefficient, scale, product.ravel(), current.ravel(), previous.ravel(), total.ravel()
        )
        previous, current = current, previous
    return total.T


@compiled(fastmath={"contract"})
def _add_term(
    coefficient: float, scale: float, product: Array, current: Array, previous: Array, total: Array
) -> None:
    """Put the next polynomial in place of the `previous` one, and add its term to the total."""
    for i in range(len(total)):
        previous[i] = 2 * (current[i] + scale * product[i]) - previous[i]
        total[i] += coefficient * previous[i]
