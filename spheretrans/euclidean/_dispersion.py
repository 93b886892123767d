"""How schemes for d/dx on the lattice of spacing 1 carry waves.

A scheme takes the wave exp(i w x) to i f(w) exp(i w x). The exact derivative has f(w) = w.

- A centred difference of order 2p has f(w) = sin w * sum over k < p of c_k sin(w / 2)**(2k), with
  c_0 = 1 and c_k = c_(k-1) 2k / (2k + 1).
- The pseudospectral method has f(w) = w for |w| < pi. It is the flat limit of every smooth kernel.
- For any other kernel, f comes from its `Symbol`.

The eigenvalues of u_t + u_x = 0 are then -i f(w). A step is stable if it keeps them all within the
part of the imaginary axis on which the integrator is stable.

Source: C. Piret's thesis (2007), appendix C, equations 5.1 to 5.4.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from spheretrans._util.checks import choice, finite, non_negative, whole
from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array
from spheretrans.euclidean._symbol import Symbol
from spheretrans.kernels import Kernel, euclidean_kernel

_STABILITY_LIMITS = {"leapfrog": 1.0, "rk4": math.sqrt(8)}  # along the imaginary axis
_HIGHEST_ORDER = 10_000  # of a finite difference, whose cost goes with its order
_SCAN_POINTS = 130  # from 0 to pi: enough to bracket the peak of f, which is then refined
_PEAK_TOLERANCE = 1e-12  # in the wavenumber


def dispersion(wavenumbers: ArrayLike, scheme: int | str, epsilon: float = 1.0) -> Array:
    """The frequency f(w), where a scheme for d/dx takes exp(i w x) to i f(w) exp(i w x).

    The nodes are 1 apart on the infinite line. The exact derivative has f(w) = w.

    Parameters
    ----------
    wavenumbers
        Of any shape, in radians per spacing. Those beyond pi are aliased.
    scheme
        The even order of a centred finite difference, or the name of a kernel.
    epsilon
        The kernel's shape parameter, per spacing, from 1e-3 to 1e3; or 0, at which a smooth kernel
        is the pseudospectral method.

    Returns
    -------
    ndarray
        The shape of `wavenumbers`, in radians per spacing.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> eu.dispersion([1, 2], 2).round(4)  # sin w
    array([0.8415, 0.9093])
    >>> eu.dispersion([1, 2], "ga", epsilon=0.5).round(4)
    array([1., 2.])
    """
    given = finite(wavenumbers, "wavenumbers")
    whole_turns = np.round(given / (2 * np.pi))
    aliased = (given - 2 * np.pi * whole_turns).ravel()  # from -pi to pi
    if not isinstance(scheme, str | Kernel):  # an object is refused where names are read
        frequencies = _finite_difference(aliased, scheme)
    elif _is_pseudospectral(scheme, epsilon):
        frequencies = np.where(np.abs(aliased) < np.pi, aliased, 0)
    else:
        symbol = Symbol(scheme, epsilon)
        frequencies = np.empty(len(aliased))
        for block in blocks(len(aliased)):  # each takes a row as long as the sum of Gaussians
            signs = np.sign(aliased[block])  # f is odd
            frequencies[block] = signs * symbol.frequencies(np.abs(aliased[block]))
        symbol.warn_if_poor()
    return frequencies.reshape(given.shape)


def stable_step(scheme: int | str, epsilon: float = 1.0, integrator: str = "leapfrog") -> float:
    """The longest stable time step for u_t + u_x = 0 on evenly spaced nodes.

    Parameters
    ----------
    scheme, epsilon
        As for `dispersion`.
    integrator
        "leapfrog" or "rk4".

    Returns
    -------
    float
        The step over the spacing: the largest stable Courant number.

    Examples
    --------
    >>> from spheretrans import euclidean as eu
    >>> round(eu.stable_step(4), 4)
    0.7287
    >>> round(eu.stable_step("iq", epsilon=0.5), 4)
    0.4771
    """
    limit = _STABILITY_LIMITS[choice(integrator, _STABILITY_LIMITS, "integrator")]
    if isinstance(scheme, str) and _is_pseudospectral(scheme, epsilon):
        return limit / math.pi
    scan = np.linspace(0, np.pi, _SCAN_POINTS)
    peak = 1 + int(np.abs(dispersion(scan[1:-1], scheme, epsilon)).argmax())
    refined = minimize_scalar(
        lambda wavenumber: -abs(float(dispersion(wavenumber, scheme, epsilon))),
        bounds=(scan[peak - 1], scan[peak + 1]),
        options={"xatol": _PEAK_TOLERANCE},
    )
    highest_frequency = float(-refined.fun)
    if highest_frequency == 0:  # a kernel so peaked that it does not reach the next node
        return math.inf
    return limit / highest_frequency


def _is_pseudospectral(kernel: str, epsilon: float) -> bool:
    smooth = euclidean_kernel(kernel).smoothness == math.inf
    return smooth and non_negative(epsilon, "epsilon") == 0


def _finite_difference(wavenumbers: Array, order: int) -> Array:
    order = whole(order, "The order of a finite difference", 2)
    if order % 2 or order > _HIGHEST_ORDER:
        raise InputError(
            f"A centred difference has an even order, up to {_HIGHEST_ORDER:,}; not {order}."
        )
    squared_half_sine = np.sin(wavenumbers / 2) ** 2
    term = np.sin(wavenumbers)
    total = term
    for k in range(1, order // 2):
        term = term * squared_half_sine * (2 * k / (2 * k + 1))
        total = total + term
    return total
