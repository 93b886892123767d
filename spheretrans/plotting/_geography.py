"""All of a map that is not its field: the frame, the graticule, coasts, and marked places.

The coastlines are Natural Earth's coarse ones, from the file coastlines.txt, whose head has their
source and licence. cartopy would download its own, and a compute node may have no network.
"""

from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spheretrans._util.types import Array
from spheretrans.plotting._captions import AS_TEXT
from spheretrans.plotting._graticule import Graticule
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import LONGEST_PIECE, View
from spheretrans.runs import Extent


class Geography:
    """That of a view, on maps whose `size` is about so many points across and down."""

    def __init__(self, view: View, style: MapStyle, size: Array, extent: Extent | None) -> None:
        self._view = view
        self._size = size
        self._graticule = Graticule(view)
        self._coasts = view.line(*coastlines()) if style.coastlines else None
        self._edge = view.line(*_fine_edge(extent)) if extent else None

    def draw(self, axes: Axes, title: str) -> Any:
        """Draw it, with room for the title. Returns the patch that bounds the map."""
        outline = self._view.frame(axes)
        headroom = self._graticule.draw(axes, self._size)
        axes.set_title(title, fontsize="medium", pad=5 + headroom, y=1, **AS_TEXT)
        if self._coasts is not None:
            axes.plot(*self._coasts.T, color="0.15", linewidth=0.5, scalex=False, scaley=False)
        if self._edge is not None:
            axes.plot(*self._edge.T, color="0.3", linewidth=1.1, scalex=False, scaley=False)
        return outline


@cache
def coastlines() -> tuple[Array, Array]:
    """Longitudes and latitudes along all the coasts, with NaN between one and the next."""
    text = resources.files(__package__).joinpath("coastlines.txt").read_text("utf-8")
    parts = []
    for line in text.splitlines():
        if not line.startswith("#"):
            corners = np.array(line.split(), float).reshape(-1, 2)
            parts += [_in_short_pieces(corners), np.full((1, 2), np.nan)]
    lon, lat = np.vstack(parts).T
    return lon, lat


def _fine_edge(extent: Extent) -> tuple[Array, Array]:
    corners = np.column_stack([extent.lon, extent.lat])
    parts = []
    for curve in np.split(corners, np.flatnonzero(np.isnan(extent.lon))):
        parts += [_in_short_pieces(curve[np.isfinite(curve[:, 0])]), np.full((1, 2), np.nan)]
    lon, lat = np.vstack(parts).T
    return lon, lat


def _in_short_pieces(corners: Array) -> Array:
    corners[:, 0] = np.unwrap(corners[:, 0], period=360)
    lengths = np.abs(np.diff(corners, axis=0)).max(axis=1)
    pieces = np.maximum(np.ceil(lengths / LONGEST_PIECE), 1)
    at_corners = np.append(0, np.cumsum(pieces))
    every_piece = np.arange(at_corners[-1] + 1)
    return np.column_stack([np.interp(every_piece, at_corners, each) for each in corners.T])
