"""Fitting the two regimes in which cardinal coefficients decay.

    lambda_k ~ amplitude (-1)**k exp(-rate k) + factor / k**power

The first term comes from a pole of 1 / (the kernel's symbol), and leads for small k. The second
comes from a branch point at 0, and takes over further out. Each is read where its local rate, the
one between two neighbouring coefficients, is steadiest.

Source: C. Piret's thesis (2007), appendix A.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array

_FEWEST = 10  # coefficients: the highest difference must leave three local rates
_DIFFERENCE_ORDERS = (2, 4, 6)  # higher ones remove more of the algebraic term, but use up more k

# A local rate that changes by more than this share of itself, from one k to the next, is no regime.
_STEADY_RATE = 0.05
_STEADY_POWER = 0.2  # likewise for the power, with its change taken per unit of log k
_FEWEST_FOR_LOGARITHM = 16  # values in a fit; on fewer, a fourth unknown follows their rounding
_CONTAMINATION = 1e-4  # the power is read only where the exponential term is below this share


class Decay(NamedTuple):
    """lambda_k ~ amplitude (-1)**k exp(-rate k) + factor / k**power. A regime not seen is NaN."""

    amplitude: float
    rate: float
    factor: float
    power: float


class _Exponential(NamedTuple):
    unsteadiness: float
    amplitude: float
    rate: float


def decay(coefficients: ArrayLike) -> Decay:
    """Fit the exponential and the algebraic decay of cardinal coefficients.

    Parameters
    ----------
    coefficients
        Shape (count,), with 10 or more: lambda_0, lambda_1, ... along the line, half a circle, or
        a ray in the plane. Zeros count as unknown.

    Returns
    -------
    Decay
        A named tuple of `amplitude`, `rate`, `factor` and `power`, such that lambda_k is about
        amplitude (-1)**k exp(-rate k) + factor / k**power. The two numbers of a regime that the
        coefficients do not show are NaN.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> fit = eu.decay(eu.lattice_coefficients(80, "mq", epsilon=1))
    >>> round(fit.rate, 2), round(fit.power)
    (1.06, 5)
    """
    values = finite(coefficients, "coefficients")
    if values.ndim != 1 or len(values) < _FEWEST:
        raise InputError(
            f"coefficients must be a row of {_FEWEST} or more, not shape {values.shape}."
        )
    values = np.where(values == 0, np.nan, values)
    k = np.arange(len(values))
    with np.errstate(all="ignore"):
        fits = [_fit_exponential(values, order) for order in _DIFFERENCE_ORDERS]
        best = min(fits, key=lambda fit: fit.unsteadiness)
        exponential_term = abs(best.amplitude) * np.exp(-best.rate * k)
        contaminated = exponential_term > _CONTAMINATION * np.abs(values)
        factor, power = _fit_algebraic(np.where(contaminated, np.nan, values))
    return Decay(best.amplitude, best.rate, factor, power)


def _fit_exponential(values: Array, order: int) -> _Exponential:
    """The alternating term, from differences of this even order.

    They all but remove the smooth term, and multiply this one by (1 + exp(-rate))**order.
    """
    differences = np.diff(values, order)
    local_rates = -np.log(-differences[1:] / differences[:-1])
    unsteadiness = _unsteadiness(local_rates)
    k = int(unsteadiness.argmin())
    if not unsteadiness[k] < _STEADY_RATE:
        return _Exponential(math.inf, math.nan, math.nan)
    rate = local_rates[k]
    of_unit_amplitude = (-1) ** k * np.exp(-rate * k) * (1 + np.exp(-rate)) ** order
    return _Exponential(unsteadiness[k], float(differences[k] / of_unit_amplitude), float(rate))


def _fit_algebraic(values: Array) -> tuple[float, float]:
    """The factor and the power, from values that are NaN where the other term matters."""
    k = np.arange(len(values))
    local_powers = np.log(values[:-1] / values[1:]) / np.log(k[1:] / k[:-1])
    unsteadiness = _unsteadiness(local_powers) * (1 + k[:-1])
    steadiest = int(unsteadiness.argmin())
    if not unsteadiness[steadiest] < _STEADY_POWER:
        return math.nan, math.nan

    # Fit log |lambda_k| = log |factor| - power log k + (c + d log k) / k**2, from two thirds of the
    # way to the steadiest k. The last term is the next of the series, and the multiquadric's has a
    # logarithm; left out, it would bias the factor.
    first = min(steadiest - 1, 2 * steadiest // 3)
    window = k[first : steadiest + 3]
    same_sign = values[window] / values[steadiest] > 0
    window = window[same_sign]
    next_term = (steadiest / window) ** 2
    columns = [np.ones(len(window)), -np.log(window), next_term]
    if len(window) >= _FEWEST_FOR_LOGARITHM:
        columns.append(next_term * np.log(window / steadiest))
    terms = np.column_stack(columns)
    log_factor, power, *_ = np.linalg.lstsq(terms, np.log(np.abs(values[window])))[0]
    return math.copysign(np.exp(log_factor), values[steadiest]), float(power)


def _unsteadiness(rates: Array) -> Array:
    """Each rate's larger relative change to a neighbour; infinite where it is not positive."""
    changes = np.abs(np.diff(rates, prepend=np.nan, append=np.nan))
    relative = np.maximum(changes[:-1], changes[1:]) / rates
    usable = (rates > 0) & ~np.isnan(relative)
    return np.where(usable, relative, np.inf)
