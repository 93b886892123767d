"""Calling the methods of a user's kernel, and holding their results against each other.

Here u = r**2, and f(u) is the kernel. Each check is cheap beside one block of a matrix.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.kernels._kernel import Epsilon, Kernel
from spheretrans.kernels._legendre import addition_weights

# A derivative may miss its difference quotient, and a function its limit, by this share of its
# largest size. A mistake in a formula is far larger, and the error of the quotient far smaller.
_MISMATCH = 1e-4
# The step of that quotient, over u. Its error from rounding is then about 1e-11 of the function.
_STEP = 1e-5
# A series may miss the kernel by this share. SciPy's special functions are better, and a smaller
# one would refuse a kernel only for their rounding.
_SERIES_MISMATCH = 1e-9


def call_method(kernel: Kernel, method: str, array: Array, epsilon: Epsilon, *order: int) -> Array:
    """A method's result, as a new array of floats with the shape of `array`. It may hold NaN."""
    subject = f"{type(kernel).__name__}.{method}"
    if order:
        subject += f" of order {order[0]}"
    read_only = np.broadcast_to(array, array.shape)
    epsilon = np.broadcast_to(epsilon, array.shape) if np.ndim(epsilon) else float(epsilon)
    try:
        with np.errstate(all="ignore"):
            result = getattr(kernel, method)(read_only, epsilon, *order)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{subject} {_failure(error, epsilon, *order)}") from error
    return _as_floats(result, array.shape, subject)


def _failure(error: Exception, epsilon: Epsilon, order: int | None = None) -> str:
    """The rest of a message that begins with the method that raised this."""
    if isinstance(error, NotImplementedError) and order is not None:
        use = ("Every use of a kernel needs", "Gradients and advection need", "Laplacians need")
        return f"is not implemented. {use[order]} it."
    if "read-only" in str(error):
        return "writes into its argument. Compute a new array instead."
    failure = f"raised {type(error).__name__}: {str(error).rstrip('.')}."
    if np.ndim(epsilon):
        failure += " Each node has its own epsilon here, so it is given an array of them."
    return failure


def _as_floats(result: object, shape: tuple[int, ...], subject: str) -> Array:
    wanted = f"It must return real numbers in an array of the shape of its argument, here {shape}."
    try:
        values = np.asanyarray(result)
    except ValueError:  # a ragged list
        values = np.array(None)
    if values.dtype.kind == "c":
        raise InputError(f"{subject} returned complex numbers. {wanted}")
    if values.dtype.kind not in "fiub":
        what = "None" if result is None else f"a {type(result).__name__} that is not of floats"
        raise InputError(f"{subject} returned {what}. {wanted}")
    if values.shape != shape:
        what = f"shape {values.shape}" if values.ndim else "one number"
        raise InputError(f"{subject} returned {what}. {wanted}")
    if values.dtype.kind == "f" and values.itemsize < 8:
        raise InputError(
            f"{subject} returned {values.dtype}, whose rounding a kernel's matrix would magnify. "
            "Compute it in float64."
        )
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def probes(epsilon: float) -> Array:
    """Values of u from well within the kernel's peak to near the antipode."""
    return np.geomspace(0.003 / max(epsilon, 1) ** 2, 3.9, 40)


def check_derivative(
    derivative: Callable[[Array, float, int], Array], epsilon: float, order: int, owner: str
) -> None:
    """Refuse a derivative that is not the central difference of the order below it."""
    u = probes(epsilon)
    given = derivative(u, epsilon, order)
    below, above = derivative(np.outer([1 - _STEP, 1 + _STEP], u), epsilon, order - 1)
    quotient = (above - below) / (2 * _STEP * u)
    # Weighted by powers of u, all orders have the size of f, even where they are singular at 0.
    misses = np.abs(given - quotient) * u**order
    size = np.abs(quotient * u**order).max()
    rounding = 50 * np.finfo(float).eps / _STEP * np.abs(above * u ** (order - 1)).max()
    worst = misses.argmax()
    if misses[worst] > _MISMATCH * size + rounding:
        raise InputError(
            f"{owner}.derivative of order {order} does not match order {order - 1}. At r**2 = "
            f"{u[worst]:.3g} and epsilon = {epsilon:g} it gives {given[worst]:.6g}, where "
            f"differences give {quotient[worst]:.6g}. It must be the derivative by r**2, not by r."
        )


def check_series(sizes: Array, phi: Callable[[Array], Array], epsilon: float, owner: str) -> None:
    """Refuse coefficients c_l whose series is not the kernel."""
    u = probes(epsilon)
    values = phi(u)
    sums = legendre.legval(1 - u / 2, addition_weights(sizes, 0))
    misses = np.abs(sums - values)
    worst = misses.argmax()
    if not misses[worst] <= _SERIES_MISMATCH * np.abs(values).max():
        raise InputError(
            f"{owner}.harmonic_coefficients does not match {owner}.derivative. At r**2 = "
            f"{u[worst]:.3g} and epsilon = {epsilon:g} the series gives {sums[worst]:.11g}, and "
            f"the kernel {values[worst]:.11g}. It must return the b_l for which the kernel is the "
            "sum of b_l epsilon**(2 l) (2 l + 1) / (4 pi) P_l(1 - r**2 / 2)."
        )


def towards_centre(epsilon: Array) -> Array:
    """A column of u for each epsilon, which falls by factors of 100 from the width of the peak."""
    return np.outer(100.0 ** -np.arange(31), 1 / np.maximum(epsilon, 1) ** 2)


def innermost(samples: Array) -> Array:
    """The last finite entry of each column of samples at `towards_centre`."""
    from_end = np.isfinite(samples[::-1]).argmax(axis=0)
    return samples[-1 - from_end, np.arange(samples.shape[1])]


def tends_to(samples: Array, limits: Array | float) -> Array:
    """Whether each column of samples at `towards_centre` tends to its limit.

    Its distance from that must shrink steadily, until it is negligible. That rules out a logarithm,
    and a formula that cancels near u = 0 and only jumps to its last value.
    """
    outer, inner = samples[:3], samples[3:]
    with np.errstate(invalid="ignore"):
        distances = np.abs(inner - limits)
    has_arrived = distances <= _MISMATCH * np.abs(outer).max(axis=0)
    shrinks = distances[1:] < 0.8 * distances[:-1]
    is_steady = np.logical_and.accumulate(shrinks, axis=0)
    return has_arrived[0] | (has_arrived[1:] & is_steady).any(axis=0)
