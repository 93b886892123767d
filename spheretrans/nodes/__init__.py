"""Node sets on the unit sphere, as (n, 3) arrays.

The names in ``__all__`` are public. The others serve the rest of the package, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spheretrans.nodes._counts import LINEAR_LIMIT as LINEAR_LIMIT
from spheretrans.nodes._determinant import maximal_determinant
from spheretrans.nodes._energy import minimal_energy
from spheretrans.nodes._envelope import Envelope as Envelope
from spheretrans.nodes._formulas import fibonacci, icosahedral, random
from spheretrans.nodes._graded import FINEST_SPACING as FINEST_SPACING
from spheretrans.nodes._graded import graded
from spheretrans.nodes._graded import graded_nodes as graded_nodes
from spheretrans.nodes._kinds import GENERATORS as GENERATORS
from spheretrans.nodes._neighbors import nearest_rows as nearest_rows
from spheretrans.nodes._neighbors import project as project
from spheretrans.nodes._neighbors import tree_of as tree_of
from spheretrans.nodes._order import bisection_order as bisection_order
from spheretrans.nodes._order import next_random as next_random
from spheretrans.nodes._quadrature import areas
from spheretrans.nodes._quadrature import triangles as triangles
from spheretrans.nodes._quality import quality as quality
from spheretrans.nodes._refined import refined
from spheretrans.nodes._resample import are_even as are_even
from spheretrans.nodes._resample import resampled as resampled
from spheretrans.nodes._resample import well_separated as well_separated
from spheretrans.nodes._rings import neighborhoods as neighborhoods
from spheretrans.nodes._weights import sharp_weights as sharp_weights

if TYPE_CHECKING:
    from spheretrans.io.nodes import read, write

__all__ = [
    "areas",
    "fibonacci",
    "graded",
    "icosahedral",
    "maximal_determinant",
    "minimal_energy",
    "random",
    "read",
    "refined",
    "write",
]


def __getattr__(name: str) -> Any:
    """`read` and `write` live in the layer of files, above this one, so they load on first use."""
    if name in ("read", "write"):
        return getattr(import_module("spheretrans.io.nodes"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
