"""The classical Runge-Kutta method of order 4, and the choice of its step.

For du/dt = f(t, u), a step of length h is

    k1 = f(t, u),                       k2 = f(t + h / 2, u + h k1 / 2),
    k3 = f(t + h / 2, u + h k2 / 2),    k4 = f(t + h, u + h k3),
    u(t + h) = u + h (k1 + 2 k2 + 2 k3 + k4) / 6.

For du/dt = lambda u, a step of length h multiplies u by the *amplification*

    R(z) = 1 + z + z^2 / 2 + z^3 / 6 + z^4 / 24,    z = h lambda.

The step is stable if |R(h lambda)| <= 1 for every eigenvalue lambda of the operator. That region
reaches 2.83 along the imaginary axis and 2.79 along the negative real one. R(z) is the series of
exp(z) cut before z^5 / 120, so the error of a step is h^5 / 120 times the fifth derivative of u.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2. SciPy's `solve_ivp`
lacks this method, and chooses its own steps.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spheretrans._util.types import Array

Rate: TypeAlias = Callable[[float, Array], Array]
"""du/dt from t and u."""
Stepper: TypeAlias = Callable[[float, Array, float], Array]
"""The fields one step on, from t, the fields and the step."""

# The error in time that `accurate_step` aims at, relative to the fields.
_TIME_ERROR = 1e-5
# In the left half-plane, the edge of the stability region lies between these two radii.
_STABLE_RADIUS = 2.5
_UNSTABLE_RADIUS = 3.0
_BISECTIONS = 45  # which find that edge to 1e-14
# Up to this many nodes, all the eigenvalues cost less than Arnoldi's iteration for a few.
_MOST_DENSE_NODES = 300
# Beyond this many, the outer eigenvalues crowd together. Four digits would then cost hundreds of
# products more than two, and move the stable step by about 0.1%.
_MOST_UNCROWDED_NODES = 25_000
_ARNOLDI_VECTORS = 30
_ARNOLDI_RESTARTS = 20  # before it settles for fewer digits


def rk4_stepper(rate: Rate) -> Stepper:
    """The RK4 step for du/dt = rate(t, u).

    Parameters
    ----------
    rate
        du/dt from the time and the fields, of shape (n, tracers).

    Returns
    -------
    callable
        From the time, the fields and the length of a step, it gives the fields after that step.

    Examples
    --------
    >>> import numpy as np
    >>> advance = rk4_stepper(lambda time, u: -u)
    >>> advance(0.0, np.ones((1, 1)), 0.1).round(6)  # exp(-0.1) is 0.904837
    array([[0.904838]])
    """

    def advance(time: float, fields: Array, step: float) -> Array:
        first = rate(time, fields)
        second = rate(time + step / 2, fields + step / 2 * first)
        third = rate(time + step / 2, fields + step / 2 * second)
        fourth = rate(time + step, fields + step * third)
        return fields + step / 6 * (first + 2 * (second + third) + fourth)

    return advance


def amplification(z: Array) -> Array:
    """What a step of RK4 multiplies a mode by.

    Parameters
    ----------
    z
        The mode's eigenvalue times the step; real or complex, of any shape.

    Returns
    -------
    ndarray
        R(z), of the same shape.

    Examples
    --------
    >>> amplification(np.array([0.0, -1.0]))
    array([1.   , 0.375])
    """
    return 1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4)))


def stable_step(eigenvalues: Array) -> float:
    """The longest step for which RK4 adds no growth to modes du/dt = eigenvalue u.

    Parameters
    ----------
    eigenvalues
        Shape (modes,). A positive real part is growth of the operator's own, which no step
        removes, so it counts as zero.

    Returns
    -------
    float
        In the inverse of the eigenvalues' unit. It is infinite if they are all zero.

    Examples
    --------
    >>> round(stable_step(np.array([1j, -1j])), 3)
    2.828
    """
    eigenvalues = np.minimum(eigenvalues.real, 0) + 1j * eigenvalues.imag
    eigenvalues = eigenvalues[np.abs(eigenvalues) > 1e-200]
    sizes = np.abs(eigenvalues)
    directions = eigenvalues / sizes

    # Bisect along each direction for the edge of the region.
    inside = np.full(len(sizes), _STABLE_RADIUS)
    outside = np.full(len(sizes), _UNSTABLE_RADIUS)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_stable = np.abs(amplification(middle * directions)) <= 1
        inside = np.where(is_stable, middle, inside)
        outside = np.where(is_stable, outside, middle)
    return float(np.min(inside / sizes, initial=math.inf))


def outer_eigenvalues(rate: Rate, time: float, count: int) -> Array:
    """The eigenvalues of largest modulus of a linear operator, to between two and four digits.

    Parameters
    ----------
    rate
        The operator: du/dt from the time and the fields, of shape (count, columns).
    time
        When to take it.
    count
        The number of nodes.

    Returns
    -------
    ndarray
        The outermost two eigenvalues, or all of them if the nodes are few. They have one digit only
        if the iteration for more does not converge.

    Examples
    --------
    >>> eigenvalues = outer_eigenvalues(lambda time, u: -3 * u, 0.0, 10)
    >>> float(np.abs(eigenvalues).max())
    3.0
    """
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    if count <= _MOST_DENSE_NODES:
        return np.linalg.eigvals(rate(time, np.eye(count)))

    def apply(vector: Array) -> Array:
        return rate(time, vector.reshape(-1, 1))

    start = np.random.default_rng(0).standard_normal(count)
    if not np.abs(apply(start)).max() > 1e-100:  # Arnoldi's iteration fails on a zero operator
        return np.zeros(1, complex)

    def arnoldi(tolerance: float, restarts: int | None) -> Array:
        return eigs(
            LinearOperator((count, count), apply, dtype=float),
            k=2,
            v0=start,
            ncv=_ARNOLDI_VECTORS,
            maxiter=restarts,
            tol=tolerance,
            return_eigenvectors=False,
        )

    tolerances = [1e-4, 1e-2] if count <= _MOST_UNCROWDED_NODES else [1e-2]
    for tolerance in tolerances:
        try:
            return arnoldi(tolerance, _ARNOLDI_RESTARTS)
        except ArpackNoConvergence:
            continue
    return arnoldi(0.1, None)


def accurate_step(rate: Rate, start: Array, times: Array) -> float:
    """The step at which RK4's error by the last time is about 1e-5 of the fields.

    Parameters
    ----------
    rate
        du/dt from the time and the fields. It must be linear, and is taken at the first time.
    start
        The fields at the first time, shape (n, tracers).
    times
        Ascending; only the first and the last matter.

    Returns
    -------
    float
        In the unit of the times.

    Examples
    --------
    >>> round(accurate_step(lambda time, u: -u, np.ones((1, 1)), np.array([0.0, 12.0])), 6)
    0.1
    """
    fifth_derivative = start
    for _ in range(5):
        fifth_derivative = rate(times[0], fifth_derivative)
    sizes = np.maximum(np.abs(start).max(axis=0), 1e-300)
    relative = float((np.abs(fifth_derivative).max(axis=0) / sizes).max())
    # There are duration / h steps, so their errors add up to h^4 times this.
    error_constant = relative * (times[-1] - times[0]) / 120
    return float((_TIME_ERROR / max(error_constant, 1e-300)) ** 0.25)
