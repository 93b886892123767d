"""A reaction that is a user's Python function."""

import reprlib
import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.types import Array
from spheretrans.model.processes._reaction import Reaction, ReactionError

_ONE_CALL_AT_A_TIME = threading.RLock()  # a user's function need not be safe for threads


class FunctionReaction(Reaction):
    """`function(values, points, time)`, which returns rates in the shape of the values."""

    steady = False

    def __init__(self, function: Callable[[Array, Array, float], ArrayLike]) -> None:
        self._function = function

    def rates(self, values: Array, points: Array, time: float) -> Array:
        with _ONE_CALL_AT_A_TIME:
            given = self._function(values.copy(), points.copy(), time)
        wanted = (
            f"Return real rates in the shape of the values, (points, tracers) = {values.shape}."
        )
        try:
            rates = np.asarray(given).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise ReactionError(f"returned {reprlib.repr(given)}. {wanted}") from None
        if rates.shape != values.shape:
            raise ReactionError(f"returned the shape {rates.shape}. {wanted}")
        return rates
