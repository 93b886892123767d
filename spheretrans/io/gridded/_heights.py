"""The levels, the layer and the isentropic surface to propose for a wind on pressure levels."""

from typing import Any, NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans._util.units import as_in_config
from spheretrans.io.gridded._isentropic import KAPPA, REFERENCE_PRESSURE
from spheretrans.vertical import STANDARD, Layer

_LEVELS_PER_GIVEN = 3  # a plume is thinner than the wind's features
_FEWEST_LEVELS = 12
_MOST_LEVELS = 30
_LEVELS_IN_LAYER = 5  # at least, to resolve it
_USUAL_LAYER = Layer(30_000.0, 60_000.0)
# Layers of equal pressure cannot resolve the stratosphere, so its fast winds are left out.
_USUAL_TOP = 10_000.0  # Pa
_FAR_ABOVE = 7_000.0  # Pa


class Heights(NamedTuple):
    """The section [levels], the top and the bottom that it means, and the layer of the tracer."""

    section: dict[str, Any]
    between: tuple[float, float]
    layer: Layer

    @property
    def layer_key(self) -> dict[str, list[str]]:
        """As a field or a source takes it."""
        return {"layer": [as_in_config(self.layer.bottom), as_in_config(self.layer.top)]}


def first_heights(pressures: Array) -> Heights:
    """For data on these levels, in Pa and ascending."""
    top, bottom = float(pressures[0]), float(pressures[-1])
    limit = {}
    if top < _FAR_ABOVE and bottom >= _USUAL_LAYER.top:
        top = _USUAL_TOP
        limit = {"top": as_in_config(top)}
    given = np.count_nonzero(pressures >= top)
    count = int(np.clip(_LEVELS_PER_GIVEN * given, _FEWEST_LEVELS, _MOST_LEVELS))
    depth = bottom - top
    layer = _USUAL_LAYER
    is_within = top < layer.top and layer.bottom < bottom
    if not is_within or layer.bottom - layer.top < _LEVELS_IN_LAYER * depth / count:
        layer = Layer(top + depth / 4, bottom - depth / 4)
    return Heights({"count": count} | limit, (top, bottom), layer)


def likely_surface(pressures: Array) -> str:
    """The potential temperature of the standard atmosphere half way up these levels."""
    middle = np.sqrt(pressures[:1] * pressures[-1:])
    temperature = middle / (STANDARD.gas_constant * STANDARD.density(middle))
    theta = temperature * (REFERENCE_PRESSURE / middle) ** KAPPA
    return f"{round(theta.item(), -1):g} K"
