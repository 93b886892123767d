"""The choice of arithmetic: what the user's `precision` names, or as much as the problem needs.

With "auto", a problem is first solved in floats. If its estimated error is too large, it is solved
again in extended precision, with more bits each time until enough of them survive.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from spheretrans._util import extended
from spheretrans._util.checks import choice, whole
from spheretrans._util.errors import NO_DIGITS, InputError
from spheretrans._util.extended import WORD_BITS
from spheretrans.euclidean._arithmetic import Arithmetic

_FEWEST_DIGITS = 16
_MOST_DIGITS = 30_000

# The error that "auto" accepts from floats. Past some hundreds of points, extended precision takes
# too long to spend on the last digits.
_MANY_POINTS = 500
_ACCEPTED_FOR_FEW = 1e-12
_ACCEPTED_FOR_MANY = 1e-8

_KEPT_BITS = 96  # enough to measure errors far below the rounding of a float
_MARGIN_BITS = 48  # on top of the guessed loss: cheaper than a second attempt
_MOST_GROWTH = 8  # a matrix that needs this many times the guessed bits is taken to be singular

NEARLY_SINGULAR = 0.01
"""A matrix counts as singular from this condition number times the rounding unit."""


class Solved(Protocol):
    """A solution that knows what rounding did to it."""

    rounding_error: float
    """The relative error that the arithmetic causes, if `condition_error` is well below 1."""
    condition_error: float
    """The condition number times the rounding unit."""


Solution = TypeVar("Solution", bound=Solved)


def solved_in(
    precision: object, solve: Callable[[Arithmetic], Solution], count: int, likely_loss: float
) -> Solution:
    """Call `solve` with the arithmetic that the user's `precision` names.

    The problem has `count` points, and `likely_loss` is a guess of the bits that it will lose.
    """
    if isinstance(precision, str):
        if choice(precision, ("auto", "double"), "precision") == "auto":
            return _solved_automatically(solve, count, likely_loss)
        arithmetic = Arithmetic()
    else:
        digits = whole(precision, "precision, in digits,", _FEWEST_DIGITS)
        if digits > _MOST_DIGITS:
            raise InputError(f"precision must be at most {_MOST_DIGITS:,} digits, not {digits:,}.")
        arithmetic = Arithmetic(math.ceil(digits * math.log2(10)))
    try:
        return solve(arithmetic)
    except ZeroDivisionError:
        raise InputError(
            f'The matrix is singular at precision = {precision!r}. Use precision = "auto".'
        ) from None


def trusted_error(solved: Solved) -> float:
    """The rounding error; infinite once the matrix is too near singular to estimate it."""
    if solved.condition_error < NEARLY_SINGULAR and solved.rounding_error < NO_DIGITS:
        return solved.rounding_error
    return math.inf


def _solved_automatically(
    solve: Callable[[Arithmetic], Solution], count: int, likely_loss: float
) -> Solution:
    from flint import ctx

    accepted = _ACCEPTED_FOR_FEW if count <= _MANY_POINTS else _ACCEPTED_FOR_MANY
    with contextlib.suppress(ZeroDivisionError):
        solved = solve(Arithmetic())
        if trusted_error(solved) <= accepted:
            return solved

    def attempt() -> float:
        """Solve at the working precision, and return how many bits were lost."""
        nonlocal solved
        solved = solve(Arithmetic(ctx.prec))
        error = np.maximum(solved.rounding_error, solved.condition_error)  # NaN, if either is
        if error < math.inf:
            return ctx.prec + math.log2(max(error, 1e-300))
        return math.inf

    words = math.ceil((likely_loss + _KEPT_BITS + _MARGIN_BITS) / WORD_BITS)
    bits = words * WORD_BITS
    if bits > extended.MOST_BITS:
        raise InputError(
            f"This would take over {_MOST_DIGITS:,} digits. Use fewer points or a larger epsilon; "
            "epsilon = 0 gives the flat limit."
        )
    most_bits = min(_MOST_GROWTH * bits, extended.MOST_BITS)
    extended.with_enough_bits(attempt, bits, _KEPT_BITS, most_bits)
    return solved
