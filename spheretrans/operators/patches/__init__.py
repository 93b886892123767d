"""The space of patches: a partition of unity of small interpolants, each factored once.

_space      `PatchSpace`, which takes the highest order that the nodes can bear
_orders     the sizes and splines that are allowed, and those to try
_layout     where the patches lie, and which nodes each holds
_systems    from values at the nodes to each patch's coefficients, by `_algebra`
_locate     the patch and the node nearest to any point
_blend      from the coefficients to values at any points
_layered    `LayeredSpace`, the same patches on each of several levels
_functions  a fit on its own, with derivatives, for points in any order
"""

from spheretrans.operators.patches._algebra import HIGHEST_DEGREE
from spheretrans.operators.patches._functions import PatchFunctions
from spheretrans.operators.patches._layered import LayeredSpace, Patches, layered_bytes
from spheretrans.operators.patches._locate import PatchPoints
from spheretrans.operators.patches._orders import (
    LARGEST_SIZE,
    USUAL_SIZE,
    checked_power,
    takes_kernel,
)
from spheretrans.operators.patches._space import PatchSpace, patch_bytes

__all__ = [
    "HIGHEST_DEGREE",
    "LARGEST_SIZE",
    "USUAL_SIZE",
    "LayeredSpace",
    "PatchFunctions",
    "PatchPoints",
    "PatchSpace",
    "Patches",
    "checked_power",
    "layered_bytes",
    "patch_bytes",
    "takes_kernel",
]
