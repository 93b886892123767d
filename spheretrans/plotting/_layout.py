"""Where maps stand, and how large they are: in a new figure, or on a user's axes."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util.types import Array
from spheretrans.plotting._bars import KEY_HEIGHT
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._panels import Panel, fills_figure, grid_places
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import View, view_of

# Lengths are in inches.
_LEAST_WIDTH = 5.0  # which the title needs
_SMALLEST_MAP = 0.3
_TALLEST_MAP = 4.2
_TALLEST_OF_SEVERAL = 2.4
BESIDE_A_MAP = 0.6  # for its labels
_AROUND_A_ROW = 0.6  # for titles and labels
_BAR_HEIGHT = 0.75
_CAPTION_HEIGHT = 0.35
_PAGE_HEIGHT = 9.0
_PAD = 0.07

_WIDE = 1.2  # a map's width over its height
_OVERHANG = POINTS_PER_INCH * BESIDE_A_MAP / 2  # points, by which words may be wider than a map


class Layout(NamedTuple):
    """The axes and the view of each panel.

    Attributes
    ----------
    size
        The width and the height of each map, in points.
    text_width
        That of the words over or under a map, in points.
    has_suptitle
        Whether the caption heads the figure, and not its first panel.
    free_part
        The subfigure that was left free, if any.
    """

    axes: list[Axes]
    views: list[View]
    size: Array
    text_width: float
    has_suptitle: bool
    free_part: Any = None


def on_users_axes(panels: list[Panel], style: MapStyle, axes: list[Axes]) -> Layout:
    """Each map is as large as the first axes allow."""
    require_axes(axes, [panel.name for panel in panels])
    drawn = _all_that_is_drawn(panels)
    views = [view_of(drawn, style, each) for each in axes]
    box = axes[0].get_position(original=True).transformed(axes[0].figure.transSubfigure)
    width, height = np.array(box.size) * POINTS_PER_INCH / axes[0].figure.dpi
    size = _fitted(views[0], width, height)
    return Layout(axes, views, size, width + _OVERHANG, fills_figure(panels, axes))


def in_new_figure(
    panels: list[Panel], style: MapStyle, below: float, has_pressures: bool
) -> Layout:
    """It leaves so many inches free `below` the maps, and room for a bar of parcels' pressures."""
    view = view_of(_all_that_is_drawn(panels), style)
    count = len(panels)
    columns = _columns(count, view.aspect)
    rows = math.ceil(count / columns)
    is_one_field = panels[0].name == panels[-1].name
    bars = (1 if is_one_field else rows) + has_pressures
    around = _height_of_words(style, rows, bars)

    page_width, page_height = style.size or (PAGE_WIDTH, _PAGE_HEIGHT + below)
    if style.size:
        below = min(below, page_height * below / (below + _TALLEST_MAP))
    widest = max(page_width / columns - BESIDE_A_MAP, _SMALLEST_MAP)
    tallest = max((page_height - below - around) / rows, _SMALLEST_MAP)
    if not style.size:
        tallest = min(tallest, _TALLEST_MAP if count == 1 else _TALLEST_OF_SEVERAL)
    inches = _fitted(view, widest, tallest)
    width = max(columns * (inches[0] + BESIDE_A_MAP), PAGE_WIDTH if below else _LEAST_WIDTH)
    height = rows * inches[1] + around

    figure: Any = Figure(style.size or (width, height + below), layout="constrained")
    figure.get_layout_engine().set(w_pad=_PAD, h_pad=_PAD)
    part, free_part = figure, None
    if below:
        part, free_part = figure.subfigures(2, height_ratios=[height, below])
    places = grid_places(part, count, columns)
    axes = [part.add_subplot(place, projection=view.projection) for place in places]
    size = POINTS_PER_INCH * inches
    text_width = size[0] + _OVERHANG if count > 1 else POINTS_PER_INCH * figure.get_figwidth()
    return Layout(axes, [view] * count, size, text_width, count > 1, free_part)


def _height_of_words(style: MapStyle, rows: int, bars: int) -> float:
    """That of all but the maps themselves, for so many rows of maps and of colour bars."""
    height = rows * _AROUND_A_ROW
    if style.wind == "arrows":
        height += rows * KEY_HEIGHT / POINTS_PER_INCH
    if style.colorbar != "":
        height += bars * _BAR_HEIGHT
    if style.title != "":
        height += _CAPTION_HEIGHT
    return height


def _all_that_is_drawn(panels: list[Panel]) -> xr.Dataset:
    """A result whose tracer is wherever that of any panel is, for the view to face."""
    result = panels[0].result
    name = panels[0].name if panels[0].name in ("deposit", "footprint") else "tracer"
    if panels[-1].result is result:
        return result.assign(tracer=result[name])
    fields = [panel.result[name].variable.fillna(0) for panel in panels]
    return result.assign(tracer=sum(field / (abs(field).max() or 1) for field in fields))


def _columns(count: int, aspect: float) -> int:
    """Two of wide maps and three of others, or one more if that fills the last row or the page."""
    fewest = 2 if aspect > _WIDE or count == 4 else 3
    if count <= fewest:
        return count
    if count > 4 * fewest:
        return max(fewest + 1, math.ceil(math.sqrt(count / aspect / 1.25)))
    fills = count > 3 and count % fewest and not count % (fewest + 1)
    return fewest + 1 if fills else fewest


def _fitted(view: View, width: float, height: float) -> Array:
    """The largest size of the view within these."""
    height = min(height, width / view.aspect)
    return np.array([height * view.aspect, height])
