"""All of a map that is not its field: the frame, the graticule, coasts, borders and land."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import AbstractPathEffect, withStroke

from spheretrans._util.types import Array
from spheretrans.plotting import _outlines as outlines
from spheretrans.plotting._captions import AS_TEXT
from spheretrans.plotting._graticule import Graticule
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import View
from spheretrans.runs import Extent

# Lengths are in points.
CASING = 0.7  # by which the light line under a dark one is wider
CASING_COLOUR = (1, 1, 1, 0.8)
_PIECE = 1.1  # of a coast; finer ones would only take longer
_LAND_CELL = 0.7
_LAND_TINT = (0.6, 0.55, 0.45, 0.25)  # a middle tone shows on light colours and on dark ones
_COAST = {"color": "0.15", "linewidth": 0.45}
_BORDER = {"color": "0.4", "linewidth": 0.3}
_EDGE = {"color": "0.3", "linewidth": 1.1}


class Geography:
    """That of a view, on maps whose `size` is about so many points across and down."""

    def __init__(self, view: View, style: MapStyle, size: Array, extent: Extent | None) -> None:
        self._view = view
        self._size = size
        region = view.region()
        self._graticule = Graticule(view, region, style.labels)
        degrees_per_point = view.height_in_degrees() / size[1]
        self._lines: list[tuple[Array, dict[str, Any]]] = []
        for kind, look in ("borders", _BORDER), ("coasts", _COAST):
            if style.borders if kind == "borders" else style.coastlines:
                line = outlines.lines(kind, region, _PIECE * degrees_per_point)
                self._lines.append((view.line(*line), look))
        if extent:
            self._lines.append((view.line(*_fine_edge(extent)), _EDGE))
        self._land = None
        if style.land:
            x, y = view.grid(int(size.prod() / _LAND_CELL**2))
            lon, lat = view.unproject(x, y)
            is_land = np.isfinite(lon)
            cell = _LAND_CELL * degrees_per_point
            is_land[is_land.copy()] = outlines.is_land(lon[is_land], lat[is_land], region, cell)
            self._land = x, y, is_land

    def draw(self, axes: Axes, title: str) -> Any:
        """Draw it, with room for the title. Returns the patch that bounds the map."""
        outline = self._view.frame(axes)
        headroom = self._graticule.draw(axes, self._size)
        axes.set_title(title, fontsize="medium", pad=5 + headroom, y=1, **AS_TEXT)
        if self._land is not None:
            tint = Axes.contourf(axes, *self._land, levels=[0.5, 1.5], colors=[_LAND_TINT])
            tint.set_clip_path(outline)
        for places, look in self._lines:
            casing = cased(look["linewidth"])
            axes.plot(*places.T, scalex=False, scaley=False, path_effects=casing, **look)
        return outline


def cased(width: float) -> list[AbstractPathEffect]:
    """The effects that keep a dark line of that width visible on dark colours."""
    return [withStroke(linewidth=width + CASING, foreground=CASING_COLOUR)]


def _fine_edge(extent: Extent) -> tuple[Array, Array]:
    corners = np.column_stack([extent.lon, extent.lat])
    parts = []
    for curve in np.split(corners, np.flatnonzero(np.isnan(extent.lon))):
        fine = outlines.in_short_pieces(curve[np.isfinite(curve[:, 0])])
        parts += [fine, np.full((1, 2), np.nan)]
    lon, lat = np.vstack(parts).T
    return lon, lat
