"""A figure of vertical sections, with the pressure on the left and the height on the right."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    StrMethodFormatter,
)

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.results import layer_bounds
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._bars import add_colour_bar
from spheretrans.plotting._fields import Bar, colour_bars, shown_fields, values_at
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, panel_grid, require_axes
from spheretrans.plotting._levels import WITH_LEVELS, atmosphere_of
from spheretrans.plotting._panels import TITLES, Headings, Panel, fills_figure, grid_places
from spheretrans.plotting._shading import shade_across
from spheretrans.plotting._slices import DECIMALS, cut_of, sliced
from spheretrans.plotting._style import ZONAL, MapStyle
from spheretrans.plotting._view import is_cartopy
from spheretrans.vertical import ISOTHERMAL, Levels

# Lengths are in inches.
ROW_HEIGHT = 3.0  # of a row of zonal means, with its words
_HEIGHT_ALONE = 4.2
_HEIGHT_IN_A_STACK = 2.5
_AROUND = 1.3  # a panel, for its words and its colour bar
_PIXELS = 300, 720  # rows and columns
_MOST_STACKED = 3  # sections along a line, in one column
_TICK_STEPS = [1, 2, 5, 10]


class Sections:
    """Sections of one run, on colour scales that hold all their times.

    They show the first of those times, until `show` is called.

    Parameters
    ----------
    moments
        As for `Maps`.
    axes
        The user's, one for each panel.
    part
        A subfigure to fill, in a figure that has its caption. By default a figure is made.

    Attributes
    ----------
    figure
        The whole figure.
    scales
        The colour scale of each panel.
    """

    def __init__(
        self,
        moments: list[xr.Dataset],
        style: MapStyle,
        axes: list[Axes] | None = None,
        part: Any = None,
    ) -> None:
        result = moments[0]
        shown = [shown_fields(each, style.field) for each in moments]
        names = [name for name in shown[0] if name in WITH_LEVELS]
        if any(map(is_cartopy, axes or [])):
            raise InputError("ax has a map projection, but a section is no map. Give plain axes.")
        if result.sizes.get("level", 0) < 2:
            raise InputError(
                "A section needs two or more levels. Give a result of a run with [levels] that "
                "holds them, or leave out section."
            )
        self._cut = cut_of(result, style)
        self._is_zonal = style.section == ZONAL
        self._has_caption = part is None
        sections = [self._section(each, names) for each in moments]
        result = sections[0]
        self._panels = [Panel(each, name, self._cut.words) for each in sections for name in names]
        bars = colour_bars(self._panels, style)
        self.scales = {panel: bar.scale for bar in bars for panel in bar.panels}

        count = len(self._panels)
        has_suptitle = fills_figure(self._panels, axes) if axes else count > 1
        columns = 1 if axes else _columns(count, self._is_zonal)
        axes = axes or self._lay_out(columns, part, style)
        require_axes(axes, [panel.name for panel in self._panels])
        self.figure: Any = axes[0].figure.figure
        size = np.array(axes[0].get_window_extent().size) * POINTS_PER_INCH / self.figure.dpi
        self._headings = Headings(self._panels, style, size[0], has_suptitle)

        self._atmosphere = atmosphere_of(result)
        pixels = np.ceil(size[::-1] * style.dpi / POINTS_PER_INCH) if style.dpi else _PIXELS
        self._make_mesh(result, int(pixels[0]), int(pixels[1]))
        for panel, each in zip(self._panels, axes, strict=True):
            panel.axes = each
            self._draw(panel)
        self._label_sides(columns)
        if style.colorbar != "":
            for bar in bars:
                _add_bar(bar, size, columns)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for panel in self._panels:
            panel.image.set_array(self._pixels(panel, index))
        self._annotate(index)

    def _section(self, result: xr.Dataset, names: list[str]) -> xr.Dataset:
        """The result with these fields by time, level and position, from the top down."""
        downward = np.argsort(layer_bounds(result)[:, 0])
        section = result.drop_vars([*WITH_LEVELS, "area"], errors="ignore")
        for name in names:
            values = sliced(result, name, self._cut)
            section[name] = ("time", "level", "position"), values, result[name].attrs
        section["area"] = "level", np.ptp(layer_bounds(result), axis=1)  # weighs a plume's core
        return section.isel(level=downward)

    def _lay_out(self, columns: int, part: Any, style: MapStyle) -> list[Axes]:
        count = len(self._panels)
        rows = math.ceil(count / columns)
        height = _HEIGHT_ALONE
        if count > 1:
            height = ROW_HEIGHT + 0.5 if rows == 1 else rows * _HEIGHT_IN_A_STACK + _AROUND
        if part is None:
            part = Figure(style.size or (PAGE_WIDTH, height), layout="constrained")
        return [part.add_subplot(place) for place in grid_places(part, count, columns)]

    def _make_mesh(self, result: xr.Dataset, rows: int, columns: int) -> None:
        """The edges of the pixels. The layers are equally thick on the page, as in the run."""
        bounds, positions = layer_bounds(result), self._cut.positions
        self._rows = Levels(bounds.min(), bounds.max(), rows, self._atmosphere).edges
        self._columns = np.linspace(positions[0], positions[-1], columns + 1)
        self._shade = shade_across((result.level.values, positions), (self._rows, self._columns))

    def _pixels(self, panel: Panel, index: int) -> Array:
        return self.scales[panel].shaded(self._shade, values_at(panel.result[panel.name], index))

    def _draw(self, panel: Panel) -> None:
        axes, scale = panel.axes, self.scales[panel]
        look: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "rasterized": True}
        panel.image = axes.pcolormesh(
            self._columns, self._rows / 100, self._pixels(panel, 0), **look
        )
        for turn in self._cut.turns:
            axes.axvline(turn, color="0.3", linewidth=0.6, linestyle="--")
        title = TITLES[panel.name]
        if not self._has_caption:
            title = f"{title}, zonal mean" if len(self._panels) > 1 else self._cut.words
        axes.set_title(title[0].upper() + title[1:], fontsize="medium", **captions.AS_TEXT)
        axes.tick_params(labelsize="small")

    def _label_sides(self, columns: int) -> None:
        """Only the outer sides of a grid of panels have words."""
        count = len(self._panels)
        for index, panel in enumerate(self._panels):
            self._label_bottom(panel.axes, is_labelled=self._is_zonal or index >= count - columns)
            self._label_pressure(panel.axes, is_labelled=index % columns == 0)
            if index % columns == columns - 1 or index == count - 1:
                self._label_height(panel.axes)

    def _label_bottom(self, axes: Axes, is_labelled: bool) -> None:
        axes.set_xlim(self._columns[0], self._columns[-1])
        if self._is_zonal:  # the ticks say what they are
            bins = 6 if len(self._panels) == 1 else 3
            axes.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 1.5, 2, 3, 5, 6, 10]))
            in_words = FuncFormatter(lambda lat, _: captions.latitude_words(lat, DECIMALS))
            axes.xaxis.set_major_formatter(in_words)
        elif is_labelled:
            axes.set_xlabel(self._cut.label, fontsize="small")

    def _label_pressure(self, axes: Axes, is_labelled: bool) -> None:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=_TICK_STEPS))
        if self._atmosphere == ISOTHERMAL:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.set_ylim(self._rows[-1] / 100, self._rows[0] / 100)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.tick_params(labelleft=is_labelled)
        if is_labelled:
            axes.set_ylabel("pressure (hPa)", fontsize="small")

    def _label_height(self, axes: Axes) -> None:
        """Round heights, but none so near to the one below that their labels would touch."""
        upward = self._rows[::-1]
        heights = self._atmosphere.height(upward) / 1000
        middle = heights[len(heights) // 2]
        step = np.diff(MaxNLocator(4, steps=_TICK_STEPS).tick_values(heights[0], middle))[0]
        ticks, last_row = [], -np.inf
        for height in step * np.arange(np.ceil(heights[0] / step), heights[-1] / step):
            row = np.searchsorted(heights, height)
            if row - last_row > len(heights) / 12:
                ticks.append(height)
                last_row = row
        right = axes.secondary_yaxis("right")
        right.set_ticks(np.interp(ticks, heights, upward) / 100, [f"{each:zg}" for each in ticks])
        right.yaxis.set_minor_locator(NullLocator())
        right.tick_params(labelsize="small")
        right.set_ylabel("height (km)", fontsize="small")

    def _annotate(self, index: int) -> None:
        if self._has_caption:
            self._headings.write(index)


def _add_bar(bar: Bar, size: Array, columns: int) -> None:
    under = [panel.axes for panel in bar.panels]
    rows = math.ceil(len(under) / columns)
    label = captions.wrapped(bar.label, len(under) / rows * size[0], rcParams["font.size"])
    add_colour_bar(bar.panels[0].image, under, bar.scale, label, size, rows=rows)


def _columns(count: int, is_zonal: bool) -> int:
    """Zonal means stand side by side, and a few sections along a line one above the other."""
    if is_zonal:
        return panel_grid(count)[1]
    return 1 if count <= _MOST_STACKED else 2
