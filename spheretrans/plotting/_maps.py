"""A figure of maps: the tracer, its exact solution, error and deposit; a footprint; the nodes."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.methods import Interpolator
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._bars import add_colour_bar
from spheretrans.plotting._fields import Bar, colour_bars, shown_fields, values_at
from spheretrans.plotting._globe import Globe
from spheretrans.plotting._interpolant import Interpolant
from spheretrans.plotting._layout import in_new_figure, on_users_axes
from spheretrans.plotting._levels import flattened
from spheretrans.plotting._panels import OWN_LABEL, Headings, Panel
from spheretrans.plotting._places import mark_places
from spheretrans.plotting._style import OF_THE_NODES, MapStyle
from spheretrans.plotting._trajectories import draw_trajectories, pressure_scale
from spheretrans.plotting._view import View
from spheretrans.plotting._wind import Wind
from spheretrans.runs import Extent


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

        if axes is None:
            has_pressures = paths is not None and "pressure" in paths
            over_field = panels[0].name != "trajectories"
            layout = in_new_figure(panels, style, below, has_pressures and over_field)
        else:
            layout = on_users_axes(panels, style, axes)
        self._layout = layout
        self.figure: Any = layout.axes[0].figure.figure
        self.free_part = layout.free_part

        extent = Extent.of(first)
        globes = {
            view: Globe(first, view, style, layout.size, extent) for view in set(layout.views)
        }
        self._globes = {}
        for panel, each, view in zip(panels, layout.axes, layout.views, strict=True):
            panel.axes = each
            self._globes[panel] = globes[view]
        self._interpolant = None
        is_of_run = OWN_LABEL not in first.attrs and style.field not in OF_THE_NODES
        if is_of_run and any(globe.is_coarse for globe in globes.values()):
            self._interpolant = Interpolant.of(moments[0], interpolator)

        bars = self._draw_fields()
        if paths is not None:
            self._draw_paths(paths)
        for bar in bars:
            self._add_bar(bar.panels[0].image, bar)
        self._winds = self._winds_of_panels(style.wind) if style.wind else {}
        self._wind_artists: list[Any] = []
        self._headings = Headings(panels, style, layout.text_width, layout.has_suptitle)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for panel, scale in self.scales.items():
            values = values_at(panel.result[panel.name], index)
            between = self._between(panel, index)
            panel.image.set_data(self._globes[panel].pixels(values, scale, between))
        self._annotate(index)

    def _winds_of_panels(self, kind: str) -> dict[Panel, Wind]:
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
                shared[panel.where, view] = Wind(result, view, kind, self._layout.size)
            winds[panel] = shared[panel.where, view]
        return winds

    def _between(self, panel: Panel, index: int) -> Array | None:
        """The field at the pixels, if the interpolant gives it."""
        if self._interpolant is None:
            return None
        values = self._interpolant.at(panel, index, *self._globes[panel].places)
        return values if values is not None and np.isfinite(values).all() else None

    def _draw_fields(self) -> list[Bar]:
        """Those at the first time, with all that does not change. Returns the bars they need."""
        at_first = {panel: self._between(panel, 0) for panel in self._panels}

        def at_the_ends(panel: Panel) -> Array:
            last = panel.result.sizes["time"] - 1
            ends = [at_first[panel], self._between(panel, last) if last else None]
            known = [each for each in ends if each is not None]
            return np.concatenate([values_at(panel.result[panel.name], 0).ravel(), *known])

        bars = colour_bars(self._panels, self._style, at_the_ends)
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
        return bars

    def _draw_paths(self, paths: xr.Dataset) -> None:
        """The user's colours and label are for them only if there is no field."""
        style = MapStyle() if self.scales else self._style
        scale = pressure_scale(paths, style)
        for panel, globe in self._globes.items():
            lines = draw_trajectories(panel.axes, paths, globe.view, scale)
        if scale:
            label = style.colorbar or "pressure of the parcels (hPa)"
            self._add_bar(lines, Bar(self._panels, scale, label))

    def _add_bar(self, coloured: Any, bar: Bar) -> None:
        if self._style.colorbar == "":
            return
        under = [panel.axes for panel in bar.panels]
        rows = len({round(each.get_position(original=True).y0, 3) for each in under})
        width = self._layout.text_width * len(under) / rows
        label = captions.wrapped(bar.label, width, rcParams["font.size"])
        has_key = self._style.wind == "arrows"
        add_colour_bar(coloured, under, bar.scale, label, self._layout.size, has_key, rows)

    def _annotate(self, index: int) -> None:
        """Draw what changes in time, other than the fields."""
        self._headings.write(index)
        for artist in self._wind_artists:
            artist.remove()
        self._wind_artists = []
        last_of = {wind: panel for panel, wind in self._winds.items()}
        for panel, wind in self._winds.items():
            has_key = len(last_of) > 1 or panel is last_of[wind]  # one scale needs only one
            self._wind_artists += wind.draw(panel.axes, panel.result.time[index].item(), has_key)


def _panels(result: xr.Dataset, field: str | None) -> list[Panel]:
    names = shown_fields(result, field)
    are_columns = "level" in result.dims
    result, where = flattened(result, names)
    if field == "spacing":
        result = result.assign(spacing=_spacing(result))
    return [Panel(result, name, where, are_columns) for name in names]


def _spacing(result: xr.Dataset) -> xr.DataArray:
    """The root of each node's area, at every time."""
    if "area" not in result:
        raise InputError("The spacing is found from the result's area. Keep that variable.")
    per_radian, units = captions.length_unit(result)
    spacing = per_radian * result.area**0.5
    return spacing.expand_dims(time=result.sizes["time"]).assign_attrs(units=units)
