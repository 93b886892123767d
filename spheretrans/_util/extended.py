"""Arithmetic of any precision, from python-flint, on NumPy arrays of objects.

python-flint's real number, the `arb`, is a ball: a midpoint and a bound on its error. Through an
ill-conditioned solve those bounds grow far faster than the true error, until they swallow the
result. So only midpoints are kept here, and the callers estimate their errors in other ways.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array

MOST_BITS = 100_000
"""The highest precision that is tried: about 30,000 digits."""

WORD_BITS = 64  # python-flint computes in whole words, so the rest of one costs nothing
_SPARE_BITS = 16  # added to a measured need, so that the next attempt seldom falls just short
_FEWEST_SURE_BITS = 24  # an attempt that keeps fewer may have lost more than it can measure

_LOCK = threading.RLock()  # python-flint has one working precision for all threads


@contextlib.contextmanager
def precision(bits: int) -> Iterator[None]:
    """Within the block, numbers have this many bits. Other threads wait to enter theirs."""
    from flint import ctx

    with _LOCK, ctx.workprec(bits):
        yield


def numbers(values: Any) -> Array:
    """The same values as an array of `arb` numbers, without error bounds."""
    from flint import arb

    to_midpoints = np.frompyfunc(lambda value: arb(value).mid(), 1, 1)
    return np.asarray(to_midpoints(np.asarray(values, object)), object)


def like(array: Array, values: Any) -> Any:
    """The values as numbers of the kind that the array holds: `arb`, or as they are."""
    if array.dtype == object:
        return numbers(values)[()]
    return values


def parts(values: Array) -> tuple[Array, Array]:
    """The real and imaginary parts of an array of objects, as `numbers`."""
    real = np.frompyfunc(lambda value: value.real, 1, 1)(values)
    imaginary = np.frompyfunc(lambda value: value.imag, 1, 1)(values)
    return numbers(real), numbers(imaginary)


def from_parts(real: Array, imaginary: Array) -> Array:
    """Complex numbers from floats; or python-flint's, the `acb`, from `numbers`."""
    if real.dtype != object:
        values = real.astype(complex)
        values.imag = imaginary
        return values
    from flint import acb

    return np.asarray(np.frompyfunc(acb, 2, 1)(real, imaginary), object)


def matrix(values: Array) -> Any:
    """A 2-D array as an `arb_mat`, whose products and solves are compiled."""
    from flint import arb_mat

    rows, columns = values.shape
    return arb_mat(rows, columns, values.ravel().tolist()).mid()


def entries(values: Any) -> Array:
    """An `arb_mat` as a 2-D array."""
    flat = np.array(values.mid().entries(), object)
    return flat.reshape(values.nrows(), values.ncols())


def log2_size(values: Array) -> float:
    """log2 of the largest magnitude, which may be far outside the range of floats."""
    largest = max(abs(value.mid()) for value in values.flat)
    if largest > 0:
        return float(largest.log()) / math.log(2)
    return -math.inf


def with_enough_bits(
    attempt: Callable[[], float], bits: int, wanted: int = 64, most: int = MOST_BITS
) -> int:
    """Repeat `attempt` at rising precision until it keeps the `wanted` bits.

    `attempt` computes at the working precision, stores its own result, and returns how many bits
    it lost. The first attempt has `bits`, and none has more than `most`. The precision that was
    enough is returned.
    """
    while bits <= most:
        with precision(bits):
            try:
                lost = attempt()
            except ZeroDivisionError:
                lost = math.inf
        if lost + wanted <= bits:
            return bits
        if lost + _FEWEST_SURE_BITS < bits:
            bits = math.ceil(lost) + wanted + _SPARE_BITS
        else:
            bits *= 2
    raise InputError(
        f"The matrix is singular, even in {most:,} bits. Change the kernel or the points."
    )


class Picklable:
    """A base for objects with arrays of `numbers` as attributes, which pickle cannot store."""

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        for name, value in state.items():
            if isinstance(value, np.ndarray) and value.dtype == object:
                state[name] = _Packed(value.shape, [_as_integers(each) for each in value.flat])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, _Packed):
                value = value.unpack()
            setattr(self, name, value)


class _Packed(NamedTuple):
    """An array of `numbers`, exactly, in Python's own types."""

    shape: tuple[int, ...]
    entries: list[tuple[int, int] | float]

    def unpack(self) -> Array:
        from flint import arb

        return np.array([arb(entry) for entry in self.entries], object).reshape(self.shape)


def _as_integers(value: Any) -> tuple[int, int] | float:
    """The (m, e) of the midpoint m * 2**e; or a float, for a value that is not finite."""
    from flint import arb

    midpoint = arb(value).mid()
    if not midpoint.is_finite():
        return float(midpoint)
    mantissa, exponent = midpoint.man_exp()
    return int(mantissa), int(exponent)
