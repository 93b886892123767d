"""The places of a release on a map: its sources, its stations and its receptor."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spheretrans._util.types import Array
from spheretrans.config import listed
from spheretrans.plotting._geography import cased
from spheretrans.plotting._names import Names
from spheretrans.plotting._view import View
from spheretrans.runs import stored_table

_MOST_NAMED = 8  # stations
_COLOUR = "crimson"


def sources(result: xr.Dataset) -> list[dict[str, Any]]:
    """The sections of the sources that feed the one tracer in the result."""
    sections = _sections(result, "source")
    if "species" not in result.coords:
        return sections
    name = result.species.item()
    return [section for section in sections if section.get("tracer", name) == name]


def has_point_source(result: xr.Dataset) -> bool:
    """Whether one feeds the one tracer in the result."""
    return any(section.get("kind") == "point" for section in sources(result))


def mark_places(axes: Axes, result: xr.Dataset, view: View) -> None:
    """Triangles for sources, a square for the receptor and circles for stations.

    They are open, so that they hide no peak.
    """
    marks = []
    for marker, sections in ("^", sources(result)), ("s", _sections(result, "receptor")):
        centers = [section["center"] for section in sections if "center" in section]
        marks.append(view.project(*np.reshape(centers, (-1, 2)).T))
        _mark(axes, marks[-1], marker, 6)
    if "station_lon" not in result:
        return
    places = view.project(result.station_lon.values, result.station_lat.values).reshape(-1, 2)
    are_few = len(places) <= _MOST_NAMED
    _mark(axes, places, "o", 3.5 if are_few else 1.5)
    if are_few and view.is_labelled:
        names = dict(zip(map(str, np.ravel(result.station.values)), places, strict=True))
        axes.add_artist(Names(axes, view, names, np.vstack([*marks, places]), _COLOUR))


def _sections(result: xr.Dataset, name: str) -> list[dict[str, Any]]:
    return listed(stored_table(result).get(name, [])) if "config" in result.attrs else []


def _mark(axes: Axes, places: Array, marker: str, size: float) -> None:
    look: dict[str, Any] = {"color": _COLOUR, "fillstyle": "none", "markeredgewidth": 0.8}
    look["path_effects"] = cased(look["markeredgewidth"])
    axes.plot(*places.T, marker, markersize=size, scalex=False, scaley=False, **look)
