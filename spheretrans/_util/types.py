"""The type names that every layer shares, and the precision of its numbers."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

UNIT_ROUNDOFF = 2.0**-53
"""The largest relative error of rounding to a double."""

Progress: TypeAlias = Callable[[str, float, float], None]
"""Told what is being done, how much of it is finished, and how much there is in all."""


def silent(task: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""
