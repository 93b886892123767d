"""A field that is a user's Python function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.model.fields._field import Field


class FunctionField(Field):
    """`function(points)`, which returns a value for each of the (n, 3) points, or one for all.

    The `role` is what a message calls it.
    """

    is_users_own = True

    def __init__(self, function: Callable[[Array], ArrayLike], role: str = "initial") -> None:
        self._function = function
        self._name = f"The {role} field"

    def __call__(self, points: Array) -> Array:
        values = finite(self._function(points.copy()), self._name)
        if values.shape not in ((), (len(points),)):
            raise InputError(
                f"{self._name} must have a value for each of the {len(points)} points, not "
                f"shape {values.shape}."
            )
        return np.broadcast_to(values, len(points)).copy()
