"""The user's values at the nodes as the real columns that a basis takes, and the way back."""

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite_parts
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array


class Fields:
    """Values of shape (n, ...), real or complex, and of any size.

    Attributes
    ----------
    columns
        Shape (n, k): a column for each field, and then one for each imaginary part if there are
        any. Each field is scaled by a power of 2, which rounds nothing, so that its largest entry
        is nearly 1. Its coefficients then neither overflow nor underflow.
    """

    def __init__(self, values: ArrayLike, count: int) -> None:
        parts = finite_parts(values, "values")
        shape = parts[0].shape
        if shape[:1] != (count,) or 0 in shape:
            raise InputError(
                f"values must have a row for each of the {count} nodes, not shape {shape}."
            )
        self._field_shape = shape[1:]
        self._is_complex = len(parts) == 2
        by_part = np.stack(parts).reshape(len(parts), count, -1)
        _, self._exponents = np.frexp(np.abs(by_part).max(axis=(0, 1)))
        self.columns = np.hstack(list(np.ldexp(by_part, -self._exponents)))

    def restore(self, columns: Array) -> Array:
        """A result for each column, (m, k) or (m, k, 3), with the fields' own axes and scale."""
        by_column = np.moveaxis(columns, 1, -1)
        if self._is_complex:
            real, imaginary = np.split(by_column, 2, axis=-1)
            by_field = np.ldexp(real, self._exponents) + 1j * np.ldexp(imaginary, self._exponents)
        else:
            by_field = np.ldexp(by_column, self._exponents)
        shape = (len(columns), *self._field_shape, *columns.shape[2:])
        return np.moveaxis(by_field, -1, 1).reshape(shape)
