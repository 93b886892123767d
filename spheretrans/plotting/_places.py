"""The places of a release on a map: its sources, its stations and its receptor."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spheretrans._util.types import Array
from spheretrans.config import listed
from spheretrans.io.results import AS_MASS
from spheretrans.plotting._captions import AS_TEXT
from spheretrans.plotting._view import View
from spheretrans.runs import stored_table

_OF_A_RELEASE = ("station_lon", "edge_lon", "species_mass_units", "deposit", "footprint")
_MOST_NAMED = 8  # stations
_COLOUR = "crimson"


def sources(result: xr.Dataset) -> list[dict[str, Any]]:
    """The sections of the sources that feed the one tracer in the result."""
    table = stored_table(result)
    sections = listed(table.get("source", []))
    if "species" not in result.coords:
        return sections
    name = result.species.item()
    return [section for section in sections if section.get("tracer", name) == name]


def has_point_source(result: xr.Dataset) -> bool:
    """Whether one feeds the one tracer in the result."""
    return any(section.get("kind") == "point" for section in sources(result))


def mark_places(axes: Axes, result: xr.Dataset, view: View) -> None:
    """Triangles for sources, a square for the receptor and circles for stations.

    They are open, so that they hide no peak. A test case, which releases no amount, gets none.
    """
    is_release = AS_MASS in result.attrs or any(name in result for name in _OF_A_RELEASE)
    if not (is_release or has_point_source(result)):
        return
    receptors = listed(stored_table(result).get("receptor", []))
    for marker, sections in ("^", sources(result)), ("s", receptors):
        centers = [section["center"] for section in sections if "center" in section]
        _mark(axes, view.project(*np.reshape(centers, (-1, 2)).T), marker, 6)
    if "station_lon" not in result:
        return
    places = view.project(result.station_lon.values, result.station_lat.values).reshape(-1, 2)
    are_few = len(places) <= _MOST_NAMED
    _mark(axes, places, "o", 3.5 if are_few else 1.5)
    if are_few:
        for name, place in zip(np.ravel(result.station.values), places, strict=True):
            text: dict[str, Any] = {"color": _COLOUR, "fontsize": "x-small", **AS_TEXT}
            label = axes.annotate(
                str(name), tuple(place), (3, 3), textcoords="offset points", **text
            )
            label.set_in_layout(False)


def _mark(axes: Axes, places: Array, marker: str, size: float) -> None:
    look: dict[str, Any] = {"color": _COLOUR, "fillstyle": "none", "markeredgewidth": 0.8}
    axes.plot(*places.T, marker, markersize=size, scalex=False, scaley=False, **look)
