"""Users' values and functions, at the working precision.

A flat kernel magnifies any error in the data, their rounding to floats included. So a function is
evaluated in extended precision wherever it can be, and each sample says how it was rounded.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util import extended
from spheretrans._util.checks import finite_parts
from spheretrans._util.columns import Fields
from spheretrans._util.errors import POOR, InputError
from spheretrans._util.scattered import rounding_unit
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._arithmetic import Arithmetic

Data: TypeAlias = ArrayLike | Callable[..., Any]
"""A number, a row of values for each point, or a function of an array for each axis."""

# A function's values in extended precision must be this near to its values in floats, relative to
# the largest. If not, it does something else to python-flint's numbers than it does to floats.
_AGREEMENT = 1e-6

# Data in single precision are nearly `POOR` as they come. They are warned of only once their
# rounding is magnified this many times, which well-conditioned interpolation does not do.
_HARMLESS_MAGNIFICATION = 100

# NumPy calls the method of an object that has a ufunc's name. These are spelt otherwise, or absent.
_UFUNCS: dict[str, Callable[..., Any]] = {
    "arcsin": lambda x: x.asin(),
    "arccos": lambda x: x.acos(),
    "arctan": lambda x: x.atan(),
    "arcsinh": lambda x: x.asinh(),
    "arccosh": lambda x: x.acosh(),
    "arctanh": lambda x: x.atanh(),
    "arctan2": lambda y, x: type(y).atan2(y, x),
    "hypot": lambda x, y: (x * x + y * y).sqrt(),
    "log2": lambda x: x.log_base(2),
    "log10": lambda x: x.log_base(10),
    "erf": lambda x: x.erf(),
    "erfc": lambda x: x.erfc(),
}


class Sampled(NamedTuple):
    """Data at n points."""

    real: Array
    """Shape (n, ...), in the working arithmetic."""
    imaginary: Array | None
    """Likewise; or None, if the data are real."""
    rounding: float
    """The relative error with which they came: 2**-53 for doubles, and 0 if they are exact."""


def sample(data: Data, points: Array, arithmetic: Arithmetic, what: str) -> Sampled:
    """The data at the (n, d) points. `what` is the user's name for them."""
    given = _call_on_floats(data, points, what) if callable(data) else data
    floats = _finite_real_or_complex(given, what)
    unit = rounding_unit(given)
    rounding = _rounding(floats, unit)
    if floats.ndim == 0:
        floats = np.full(len(points), floats)
        rounding = 0.0  # a constant that is rounded is still a constant, so nothing is magnified
    elif len(floats) != len(points) or not floats.size:
        raise InputError(
            f"{what} must have a row for each of the {len(points)} points, "
            f"not shape {floats.shape}."
        )

    real = floats.real
    imaginary = floats.imag
    # A function that returns single precision rounds inside itself, whatever it is given.
    if arithmetic.bits and callable(data) and unit == UNIT_ROUNDOFF:
        precise_parts = _call_precisely(data, points, floats)
        if precise_parts is not None:
            real, imaginary = precise_parts
            rounding = 0.0
    if np.iscomplexobj(floats):
        return Sampled(arithmetic.numbers(real), arithmetic.numbers(imaginary), rounding)
    return Sampled(arithmetic.numbers(real), None, rounding)


def as_fields(samples: Sequence[Sampled], what: str) -> Fields:
    """The samples as columns, one below another. `what` is the user's name for them."""
    if len({each.real.shape[1:] for each in samples}) > 1:
        raise InputError(f"{what} must hold the same number of fields.")
    real = np.concatenate([each.real for each in samples])
    if all(each.imaginary is None for each in samples):
        return Fields([real])
    imaginary = [0 * each.real if each.imaginary is None else each.imaginary for each in samples]
    return Fields([real, np.concatenate(imaginary)])


def tolerated_error(rounding: float) -> float:
    """The relative error that data with this rounding may cause without a warning."""
    return max(POOR, _HARMLESS_MAGNIFICATION * rounding)


def _finite_real_or_complex(given: Any, what: str) -> Array:
    parts = finite_parts(given, what)
    if len(parts) == 1:
        return parts[0]
    return extended.from_parts(*parts)


def _rounding(floats: Array, unit: float) -> float:
    """The `unit` of their type; or 0 for whole numbers that it can tell from their neighbours."""
    all_whole = (floats == np.round(floats)).all()
    if all_whole and (np.abs(floats) <= 1 / unit).all():
        return 0.0
    return unit


def _call_on_floats(function: Callable[..., Any], points: Array, what: str) -> Any:
    dimension = points.shape[1]
    if not _takes(function, dimension):
        axes = ", ".join("xyz"[:dimension])
        raise InputError(f"{what} must take an array for each axis, as f({axes}).")
    return function(*points.T.copy())  # a copy, since the function may change its arguments


def _takes(function: Callable[..., Any], count: int) -> bool:
    """Whether the function can be called with so many arguments, as far as can be told."""
    if isinstance(function, np.ufunc):
        return function.nin == count  # it would take one more for its output
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        return True
    return True


def _call_precisely(
    function: Callable[..., Any], points: Array, floats: Array
) -> tuple[Array, Array] | None:
    """The two parts of the function's values in extended precision, or None if it cannot give them.

    `floats` are its values in double precision, by which those are checked.
    """
    axes = extended.numbers(points.T).view(_Precise)
    try:
        precise = np.asarray(function(*axes))
        if precise.shape != floats.shape or precise.dtype != object:
            return None
        real, imaginary = extended.parts(precise)
    except Exception:  # it ran on floats, so whatever it raises here says that it takes only those
        return None
    went_through_floats = any(
        isinstance(value, float | complex) and value != np.round(value) for value in precise.flat
    )
    rounded = extended.from_parts(real.astype(float), imaginary.astype(float))
    agrees = np.abs(rounded - floats).max() <= _AGREEMENT * np.abs(floats).max()
    if went_through_floats or not agrees:
        return None
    return real, imaginary


class _Precise(np.ndarray):
    """An array of python-flint's numbers that NumPy's elementary functions accept."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # x += 1 then makes a new array
        if ufunc.__name__ in _UFUNCS:
            ufunc = np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1)
        operands = [_as_operand(operand) for operand in inputs]
        return _keep_precise(getattr(ufunc, method)(*operands, **options))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _keep_precise(super().__array_function__(function, types, args, kwargs))


def _as_operand(values: Any) -> Array:
    """A plain array of python-flint's numbers, which are complex only if they must be."""
    try:
        return extended.numbers(values)
    except TypeError:
        return extended.from_parts(*extended.parts(np.asarray(values, object)))


def _keep_precise(result: Any) -> Any:
    """An array of objects as `_Precise`, so that the next function accepts it too."""
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(_Precise)
    return result
