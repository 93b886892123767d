"""Nodes, with the factorisations that every kernel and every epsilon on them can share.

The symbols are those of `_frame`. The memory of a basis on the nodes is counted in n by n matrices.
"""

import threading
from typing import Any

from spheretrans._util import memory
from spheretrans._util.types import Array
from spheretrans.operators.bases._frame import Frame, by_degrees, by_inversion, with_factors

# A basis with its operators, or the RK4 steps that use them, peaks at 7 to 13 matrices.
_MATRICES = 16


class Sites:
    """Nodes with their frames, each made when first needed. Threads may share it."""

    def __init__(
        self, nodes: Array, frame: Frame | None = None, frame_with_factors: Frame | None = None
    ) -> None:
        self.nodes = nodes
        self._frame = frame
        self._frame_with_factors = frame_with_factors
        self._lock = threading.Lock()

    @property
    def frame(self) -> Frame:
        """The frame of the nodes, by the cheaper way where that applies."""
        with self._lock:
            if self._frame is None:
                self._frame = by_inversion(self.nodes) or by_degrees(self.nodes)
            return self._frame

    @property
    def frame_with_factors(self) -> Frame:
        """A frame that keeps Y = Q R, for the symmetric form. It takes twice the memory."""
        with self._lock:
            if self._frame_with_factors is None:
                self._frame_with_factors = with_factors(self.nodes)
            return self._frame_with_factors

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle what has been computed, but not the lock."""
        return Sites, (self.nodes, self._frame, self._frame_with_factors)


def dense_bytes(count: int, matrices: int = _MATRICES) -> int:
    """The size of so many matrices on `count` nodes; by default, enough for any basis."""
    return matrices * 8 * count**2


def require_dense(count: int) -> None:
    """Refuse a basis that this machine cannot hold."""
    memory.require(dense_bytes(count), f"The global method on {count:,} nodes", "Use fewer nodes.")
