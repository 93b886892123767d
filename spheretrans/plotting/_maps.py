"""A figure of maps: the tracer, its exact solution, error and deposit; a footprint; the nodes."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._fields import TITLES, colour_bars, colour_scales, shown_fields, values_at
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._globe import KEY_HEIGHT, Globe, add_colour_bar
from spheretrans.plotting._levels import flattened
from spheretrans.plotting._places import mark_places
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import View, view_of
from spheretrans.plotting._wind import Wind
from spheretrans.runs import Extent

# Lengths are in inches.
_LEAST_WIDTH = 5.0  # which the title needs
_TALLEST_MAP = 4.2
_TALLEST_OF_SEVERAL = 2.4
BESIDE_A_MAP = 0.6  # for its labels
_AROUND_A_ROW = 1.35  # for titles, labels and the colour bar
_CAPTION_HEIGHT = 0.35
_PAD = 0.07


class Maps:
    """Maps of one tracer of one run, on colour scales that hold all the times of the result.

    They show the first of those times, until `show` is called.

    Parameters
    ----------
    result
        It has the dimension time, and no other but those of space. Levels are summed to columns.
    axes
        The user's, one for each field. By default a figure is made.
    below
        The height to leave free at the bottom of that figure, in inches.

    Attributes
    ----------
    figure
        The whole figure.
    free_part
        The subfigure that was left free, if any.
    scales
        The colour scale of each field that is drawn.
    """

    figure: Any
    free_part: Any = None

    def __init__(
        self, result: xr.Dataset, style: MapStyle, axes: list[Axes] | None = None, below: float = 0
    ) -> None:
        names = shown_fields(result, style.field)
        are_columns = "level" in result.dims
        result, self._where = flattened(result, names)
        if style.field == "spacing":
            result = result.assign(spacing=_spacing(result))
        if style.field == "nodes":
            style = replace(style, nodes=True)
        self._result = result
        if style.coastlines is None:
            style = replace(style, coastlines=captions.has_real_wind(result))
        self.scales = colour_scales(result, names, style)

        has_key = style.wind == "arrows"
        extent = Extent.of(result)
        if axes is None:
            view = view_of(result, style)
            axes, size = self._lay_out(view, len(names), below, has_key)
            views = [view] * len(names)
            self._caption_width = POINTS_PER_INCH * self.figure.get_figwidth()
            self._has_suptitle = len(names) > 1
        else:
            require_axes(axes, names)
            self.figure = axes[0].figure.figure
            views = [view_of(result, style, each) for each in axes]
            box = axes[0].get_window_extent()
            room = np.array([box.width, box.height]) * POINTS_PER_INCH / self.figure.dpi
            size = _fitted(views[0], *room)
            self._caption_width = room[0]
            self._has_suptitle = False

        self._axes = dict(zip(names, axes, strict=True))
        globes = {view: Globe(result, view, style, size, extent) for view in set(views)}
        self._globes = {name: globes[view] for name, view in zip(names, views, strict=True)}
        self._wind = Wind(result, views[0], style.wind, size) if style.wind else None
        self._wind_artists: list[Any] = []
        self._images = {}
        for name, panel in self._axes.items():
            globe, title = self._globes[name], TITLES[name]
            if name == "tracer" and names == ["tracer", "deposit"]:
                title = "Tracer"
            if name == "nodes":
                globe.draw_lines(panel, title)
            else:
                values = values_at(result[name], 0)
                self._images[name] = globe.draw(panel, values, self.scales[name], title)
            mark_places(panel, result, globe.view)
        for fields, words in colour_bars(result, self.scales, style, are_columns):
            first, under = fields[0], [self._axes[field] for field in fields]
            label = self._wrapped(words)
            add_colour_bar(self._images[first], under, self.scales[first], label, size, has_key)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for name, image in self._images.items():
            values = values_at(self._result[name], index)
            image.set_data(self._globes[name].pixels(values, self.scales[name]))
        self._annotate(index)

    def _lay_out(
        self, view: View, count: int, below: float, has_key: bool
    ) -> tuple[list[Axes], Array]:
        """Make the figure. Returns its axes, and the size of each map in points."""
        rows = 2 if count == 4 or (count == 3 and view.aspect > 1.2) else 1
        columns = 2 if rows == 2 else count
        tallest = _TALLEST_MAP if count == 1 else _TALLEST_OF_SEVERAL
        size = _fitted(view, PAGE_WIDTH / columns - BESIDE_A_MAP, tallest)
        width = max(columns * (size[0] + BESIDE_A_MAP), PAGE_WIDTH if below else _LEAST_WIDTH)
        height = rows * (size[1] + _AROUND_A_ROW) + _CAPTION_HEIGHT
        height += has_key * rows * KEY_HEIGHT / POINTS_PER_INCH
        self.figure = Figure((width, height + below), layout="constrained")
        self.figure.get_layout_engine().set(w_pad=_PAD, h_pad=_PAD)
        part = self.figure
        if below:
            part, self.free_part = self.figure.subfigures(2, height_ratios=[height, below])
        grid = part.add_gridspec(rows, columns)
        places = [grid[0, column] for column in range(columns)]
        if count == 4:
            places += [grid[1, 0], grid[1, 1]]
        elif rows == 2:
            places.append(grid[1, :])
        axes = [part.add_subplot(place, projection=view.projection) for place in places]
        return axes, POINTS_PER_INCH * size

    def _annotate(self, index: int) -> None:
        """Draw what changes in time, other than the fields."""
        moment = self._result.isel(time=index)
        name, first_axes = next(iter(self._axes.items()))
        what = "" if name == "tracer" else TITLES[name]
        caption = self._wrapped(captions.caption(moment, what, self._where))
        if self._has_suptitle:
            self.figure.suptitle(caption, fontsize="medium", **captions.AS_TEXT)
        else:
            first_axes.title.set_text(caption)
        if self._wind:
            for artist in self._wind_artists:
                artist.remove()
            self._wind_artists = self._wind.draw(first_axes, moment.time.item())

    def _wrapped(self, text: str) -> str:
        return captions.wrapped(text, self._caption_width, rcParams["font.size"])


def _spacing(result: xr.Dataset) -> xr.DataArray:
    """The root of each node's area, at every time."""
    if "area" not in result:
        raise InputError("The spacing is found from the result's area. Keep that variable.")
    per_radian, units = captions.length_unit(result)
    spacing = per_radian * result.area**0.5
    return spacing.expand_dims(time=result.sizes["time"]).assign_attrs(units=units)


def _fitted(view: View, width: float, height: float) -> Array:
    """The largest size of the view within these."""
    height = min(height, width / view.aspect)
    return np.array([height * view.aspect, height])
