"""Double and extended precision behind one interface, so that each algorithm is written once."""

import contextlib
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from spheretrans._util import extended, memory
from spheretrans._util.linalg import Factored, blocks
from spheretrans._util.types import Array

TRIALS = 3
"""Random right-hand sides that measure how a solve magnifies errors. Each costs as a field does."""
BLOCK_ENTRIES = 2**16
"""Those of a table with a row for each point that are held at one time."""

# Memory for each entry of a matrix, with the copies that are made while it is built and solved.
_BYTES_PER_FLOAT = 40
_BYTES_PER_EXTENDED = 800
_BYTES_PER_BIT = 2


def row_blocks(count: int, width: int) -> list[slice]:
    """Slices that cover the `count` rows of a table of that width, a few at a time."""
    return blocks(count, 1 + BLOCK_ENTRIES // width)


@dataclass(frozen=True)
class Arithmetic:
    """Arrays of floats; or, with `bits`, of python-flint's numbers. Compute inside `active`."""

    bits: int | None = None

    @property
    def name(self) -> str | int:
        """As the argument `precision` has it: "double", or a number of digits."""
        if self.bits:
            return int(self.bits * math.log10(2))
        return "double"

    @property
    def significant_bits(self) -> int:
        """The length of a number's mantissa."""
        return self.bits or sys.float_info.mant_dig

    @property
    def rounding(self) -> Any:
        """The rounding unit. It is a number of this arithmetic, since a float might underflow."""
        half = self.numbers(0.5)[()]
        return half**self.significant_bits

    def active(self) -> contextlib.AbstractContextManager[Any]:
        """The context to compute in. Floats overflow silently there: the estimates show it."""
        if self.bits:
            return extended.precision(self.bits)
        return np.errstate(all="ignore")

    def numbers(self, values: Any) -> Array:
        """The values as an array of this arithmetic's numbers."""
        if self.bits:
            return extended.numbers(values)
        return np.asarray(values, float)

    def product(self, a: Array, b: Array) -> Array:
        """The product of two matrices."""
        if self.bits:
            return extended.entries(extended.matrix(a) * extended.matrix(b))
        return a @ b

    def solve(self, a: Array, b: Array) -> Array:
        """a^-1 b for two matrices. Raises `ZeroDivisionError` if a is exactly singular."""
        if self.bits:
            solution = extended.matrix(a).solve(extended.matrix(b), algorithm="approx")
            return extended.entries(solution)
        solution = Factored(a).solve(b)
        if not np.isfinite(solution).all():
            raise ZeroDivisionError
        return solution

    def require_memory(self, entries: int, what: str) -> None:
        """Refuse to work on a matrix of so many entries, if the memory is too small for it."""
        bytes_per_entry = _BYTES_PER_FLOAT
        if self.bits:
            bytes_per_entry = _BYTES_PER_EXTENDED + _BYTES_PER_BIT * self.bits
            what = f"{what} in {self.name:,} digits"
        memory.require(entries * bytes_per_entry, what, "Use fewer points, or a larger epsilon.")
