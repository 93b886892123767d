"""A figure of maps: the tracer, its exact solution, error and deposit; a footprint; the nodes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.methods import Interpolator
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._fields import colour_bars, shown_fields, values_at
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._globe import KEY_HEIGHT, Globe, add_colour_bar
from spheretrans.plotting._interpolant import Interpolant
from spheretrans.plotting._levels import flattened
from spheretrans.plotting._panels import OWN_LABEL, Headings, Panel, fills_figure, grid_places
from spheretrans.plotting._places import mark_places
from spheretrans.plotting._style import OF_THE_NODES, MapStyle
from spheretrans.plotting._trajectories import draw_trajectories, pressure_scale
from spheretrans.plotting._view import View, view_of
from spheretrans.plotting._wind import Wind
from spheretrans.runs import Extent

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


class Maps:
    """Maps of one run, on colour scales that hold all their times.

    They show the first of those times, until `show` is called.

    Parameters
    ----------
    moments
        One result for all the fields that the style names, or several for one field. Each has the
        dimension time, and no other but those of space. Levels are summed to columns.
    axes
        The user's, one for each panel. By default a figure is made.
    below
        The height to leave free at the bottom of that figure, in inches.
    paths
        Trajectories, to draw on each map.
    interpolator
        The run's own, if it is still at hand.

    Attributes
    ----------
    figure
        The whole figure.
    free_part
        The subfigure that was left free, if any.
    scales
        The colour scale of each panel that has one.
    """

    figure: Any
    free_part: Any = None

    def __init__(
        self,
        moments: list[xr.Dataset],
        style: MapStyle,
        axes: list[Axes] | None = None,
        below: float = 0,
        paths: xr.Dataset | None = None,
        interpolator: Interpolator | None = None,
    ) -> None:
        self._panels = panels = [panel for each in moments for panel in _panels(each, style.field)]
        first = panels[0].result
        if style.field == "nodes":
            style = replace(style, nodes=True)
        if style.coastlines is None:
            style = replace(style, coastlines=captions.has_real_wind(first))
        self._style = style

        drawn = _all_that_is_drawn(panels)
        if axes is None:
            views = [view_of(drawn, style)] * len(panels)
            has_suptitle = len(panels) > 1
            more_bars = (
                paths is not None and "pressure" in paths and panels[0].name != "trajectories"
            )
            axes, size = self._lay_out(views[0], below, len(moments) > 1, more_bars)
            width = POINTS_PER_INCH * self.figure.get_figwidth()
            if has_suptitle:
                width = size[0] + POINTS_PER_INCH * BESIDE_A_MAP / 2
        else:
            require_axes(axes, [panel.name for panel in panels])
            self.figure = axes[0].figure.figure
            views = [view_of(drawn, style, each) for each in axes]
            has_suptitle = fills_figure(panels, axes)
            room = _room(axes[0])
            size, width = _fitted(views[0], *room), room[0] + POINTS_PER_INCH * BESIDE_A_MAP / 2
        for panel, each in zip(panels, axes, strict=True):
            panel.axes = each

        extent = Extent.of(first)
        globes = {view: Globe(first, view, style, size, extent) for view in set(views)}
        self._globes = {panel: globes[view] for panel, view in zip(panels, views, strict=True)}
        self._interpolant = None
        is_of_run = OWN_LABEL not in first.attrs and style.field not in OF_THE_NODES
        if is_of_run and any(globe.is_coarse for globe in globes.values()):
            self._interpolant = Interpolant.of(moments[0], interpolator)
        self._draw(size, width, paths)

        self._winds = self._winds_of_panels(style.wind, size) if style.wind else {}
        self._wind_artists: list[Any] = []
        self._headings = Headings(panels, style, width, has_suptitle)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for panel, scale in self.scales.items():
            values = values_at(panel.result[panel.name], index)
            between = self._between(panel, index)
            panel.image.set_data(self._globes[panel].pixels(values, scale, between))
        self._annotate(index)

    def _winds_of_panels(self, kind: str, size: Array) -> dict[Panel, Wind]:
        """Those of the first field. Panels at one level share a wind, and so its scale."""
        panels = [panel for panel in self._panels if panel.name == self._panels[0].name]
        times = np.concatenate([panel.result.time.values for panel in panels])
        shared: dict[tuple[str, View], Wind] = {}
        winds = {}
        for panel in panels:
            result, view = panel.result, self._globes[panel].view
            if len(panels) > 1:
                result = result.isel(time=[0] * len(times)).assign_coords(time=times)
            if (panel.where, view) not in shared:
                shared[panel.where, view] = Wind(result, view, kind, size)
            winds[panel] = shared[panel.where, view]
        return winds

    def _between(self, panel: Panel, index: int) -> Array | None:
        """The field at the pixels, if the interpolant gives it."""
        if self._interpolant is None:
            return None
        values = self._interpolant.at(panel, index, *self._globes[panel].places)
        return values if np.isfinite(values).all() else None

    def _draw(self, size: Array, width: float, paths: xr.Dataset | None) -> None:
        """The fields at the first time, their colour bars, and all that does not change."""
        style = self._style
        at_first = {panel: self._between(panel, 0) for panel in self._panels}

        def at_the_ends(panel: Panel) -> Array:
            last = panel.result.sizes["time"] - 1
            ends = [at_first[panel], self._between(panel, last) if last else None]
            known = [each for each in ends if each is not None]
            return np.concatenate([values_at(panel.result[panel.name], 0).ravel(), *known])

        bars = colour_bars(self._panels, style, at_the_ends)
        self.scales = {panel: bar.scale for bar in bars for panel in bar.panels}
        for panel, globe in self._globes.items():
            if panel in self.scales:
                values = values_at(panel.result[panel.name], 0)
                panel.image = globe.draw(
                    panel.axes, values, self.scales[panel], "", at_first[panel]
                )
            else:
                globe.draw_lines(panel.axes)
            mark_places(panel.axes, panel.result, globe.view)
        keys = [(bar.panels[0].image, *bar) for bar in bars]
        if paths is not None:
            scale = pressure_scale(paths, MapStyle() if bars else style)
            for panel, globe in self._globes.items():
                lines = draw_trajectories(panel.axes, paths, globe.view, scale)
            label = (not bars and style.colorbar) or "pressure of the parcels (hPa)"
            if scale:
                keys.insert(0, (lines, self._panels, scale, label))
        if style.colorbar == "":
            return
        for image, panels, scale, label in keys:
            under = [panel.axes for panel in panels]
            rows = len({round(each.get_position(original=True).y0, 3) for each in under})
            label = captions.wrapped(label, width * len(under) / rows, rcParams["font.size"])
            add_colour_bar(image, under, scale, label, size, style.wind == "arrows", rows)

    def _lay_out(
        self, view: View, below: float, are_several: bool, more_bars: int
    ) -> tuple[list[Axes], Array]:
        """Make the figure. Returns its axes, and the size of each map in points."""
        style, count = self._style, len(self._panels)
        page_width, page_height = style.size or (PAGE_WIDTH, _PAGE_HEIGHT + below)
        if style.size:
            below = min(below, page_height * below / (below + _TALLEST_MAP))
        columns = _columns(count, view.aspect)
        rows = math.ceil(count / columns)
        bars = (1 if are_several else rows) + more_bars
        key_height = KEY_HEIGHT / POINTS_PER_INCH if style.wind == "arrows" else 0
        bars_height = bars * _BAR_HEIGHT if style.colorbar != "" else 0
        caption_height = _CAPTION_HEIGHT if style.title != "" else 0
        around = rows * (_AROUND_A_ROW + key_height) + (bars_height + caption_height)
        tallest = max((page_height - below - around) / rows, _SMALLEST_MAP)
        if not style.size:
            tallest = min(tallest, _TALLEST_MAP if count == 1 else _TALLEST_OF_SEVERAL)
        size = _fitted(view, max(page_width / columns - BESIDE_A_MAP, _SMALLEST_MAP), tallest)
        width = max(columns * (size[0] + BESIDE_A_MAP), PAGE_WIDTH if below else _LEAST_WIDTH)
        height = rows * size[1] + around
        self.figure = Figure(style.size or (width, height + below), layout="constrained")
        self.figure.get_layout_engine().set(w_pad=_PAD, h_pad=_PAD)
        part = self.figure
        if below:
            part, self.free_part = self.figure.subfigures(2, height_ratios=[height, below])
        places = grid_places(part, count, columns)
        axes = [part.add_subplot(place, projection=view.projection) for place in places]
        return axes, POINTS_PER_INCH * size

    def _annotate(self, index: int) -> None:
        """Draw what changes in time, other than the fields."""
        self._headings.write(index)
        for artist in self._wind_artists:
            artist.remove()
        self._wind_artists = []
        for panel, wind in self._winds.items():
            self._wind_artists += wind.draw(panel.axes, panel.result.time[index].item())


def _panels(result: xr.Dataset, field: str | None) -> list[Panel]:
    names = shown_fields(result, field)
    are_columns = "level" in result.dims
    result, where = flattened(result, names)
    if field == "spacing":
        result = result.assign(spacing=_spacing(result))
    return [Panel(result, name, where, are_columns) for name in names]


def _all_that_is_drawn(panels: list[Panel]) -> xr.Dataset:
    """A result whose tracer is wherever that of any panel is, for the view to face."""
    result = panels[0].result
    name = panels[0].name if panels[0].name in ("deposit", "footprint") else "tracer"
    if panels[-1].result is result:
        return result.assign(tracer=result[name])
    fields = [panel.result[name].variable for panel in panels]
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


def _room(axes: Axes) -> Array:
    """In points, the width and the height that a user's axes may take."""
    box = axes.get_position(original=True).transformed(axes.figure.transSubfigure)
    return np.array(box.size) * POINTS_PER_INCH / axes.figure.dpi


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
