"""The user's fields, of any shape and real or complex, as the real columns of a matrix.

Every matrix here is real. So the two parts of a complex field are solved for as two fields.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util import extended
from spheretrans._util.checks import finite_parts
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array


class Fields(extended.Picklable):
    """Values at n points, as columns, and the way back.

    Parameters
    ----------
    parts
        The real part, (n, ...), and then the imaginary part if there is one. They hold floats or
        python-flint's numbers.

    Attributes
    ----------
    columns
        Shape (n, k): a column for each field, and then one for each imaginary part.
    shape
        That of the values at one point.
    """

    def __init__(self, parts: Sequence[Array]) -> None:
        self.shape: tuple[int, ...] = parts[0].shape[1:]
        self.columns = np.hstack([part.reshape(len(part), -1) for part in parts])
        self._is_complex = len(parts) == 2
        self._exponents: Array | None = None

    @classmethod
    def scaled(cls, values: ArrayLike, count: int) -> Self:
        """The user's values at `count` nodes, checked, and of any size.

        Each field is scaled by a power of 2, which rounds nothing, so that its largest entry is
        nearly 1. Its coefficients then neither overflow nor underflow.
        """
        parts = finite_parts(values, "values")
        shape = parts[0].shape
        if shape[:1] != (count,) or 0 in shape:
            raise InputError(
                f"values must have a row for each of the {count} nodes, not shape {shape}."
            )
        _, exponents = np.frexp(np.abs(parts).max(axis=(0, 1)))
        fields = cls([np.ldexp(part, -exponents) for part in parts])
        fields._exponents = np.tile(np.ravel(exponents), len(parts))
        return fields

    def restore(self, columns: Array) -> Array:
        """A result for each column, (m, k) or (m, k, 3), with the fields' own axes and scale."""
        by_column = np.moveaxis(columns, 1, -1)
        if self._exponents is not None:
            by_column = np.ldexp(by_column, self._exponents)
        by_field = by_column
        if self._is_complex:
            by_field = extended.from_parts(*np.split(by_column, 2, axis=-1))
        shape = (len(columns), *self.shape, *columns.shape[2:])
        return np.moveaxis(by_field, -1, 1).reshape(shape)
