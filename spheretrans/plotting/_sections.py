"""A figure of vertical sections, with the pressure on the left and the height on the right."""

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
from spheretrans.plotting._fields import TITLES, colour_bars, colour_scales, shown_fields, values_at
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._globe import add_colour_bar
from spheretrans.plotting._levels import WITH_LEVELS, atmosphere_of
from spheretrans.plotting._shading import shade_across
from spheretrans.plotting._slices import cut_of, latitude_words, sliced
from spheretrans.plotting._style import ZONAL, MapStyle
from spheretrans.vertical import ISOTHERMAL

# Lengths are in inches.
ROW_HEIGHT = 3.0  # of a row of zonal means, with its words
_HEIGHT_ALONE = 4.2
_HEIGHT_IN_A_STACK = 2.5
_AROUND = 1.3  # a panel, for its words and its colour bar
_PIXELS = 300, 720  # rows and columns
_TICK_STEPS = [1, 2, 5, 10]


class Sections:
    """Sections of one tracer of one run, on colour scales that hold all the times of the result.

    They show the first of those times, until `show` is called.

    Parameters
    ----------
    result
        It has the dimension time, and no other but those of space.
    axes
        The user's, one for each field.
    part
        A subfigure to fill, in a figure that has its caption. By default a figure is made.

    Attributes
    ----------
    figure
        The whole figure.
    scales
        The colour scale of each field that is drawn.
    """

    def __init__(
        self, result: xr.Dataset, style: MapStyle, axes: list[Axes] | None = None, part: Any = None
    ) -> None:
        names = [name for name in shown_fields(result, style.field) if name in WITH_LEVELS]
        if result.sizes.get("level", 0) < 2:
            raise InputError(
                "A section needs two or more levels. Give a result of a run with [levels] that "
                "holds them, or leave out section."
            )
        self._cut = cut_of(result, style)
        self._is_zonal = style.section == ZONAL
        self._has_caption = part is None
        self._result = result = self._section(result, names)
        self.scales = colour_scales(result, names, style)

        self._has_suptitle = axes is None and len(names) > 1
        is_row = axes is None and self._is_zonal
        axes = axes or self._lay_out(len(names), part)
        require_axes(axes, names)
        self.figure: Any = axes[0].figure.figure
        self._axes = dict(zip(names, axes, strict=True))
        size = np.array(axes[0].get_window_extent().size) * POINTS_PER_INCH / self.figure.dpi
        self._caption_width = POINTS_PER_INCH * PAGE_WIDTH if self._has_suptitle else size[0]

        # The layers are equally thick on the page, as they are in the run.
        self._atmosphere = atmosphere_of(result)
        spread = np.geomspace if self._atmosphere == ISOTHERMAL else np.linspace
        bounds = layer_bounds(result)
        self._rows = spread(bounds.min(), bounds.max(), _PIXELS[0] + 1)
        self._columns = np.linspace(self._cut.positions[0], self._cut.positions[-1], _PIXELS[1] + 1)
        self._shade = shade_across(
            (result.level.values, self._cut.positions), (self._rows, self._columns)
        )
        self._meshes = {name: self._draw(panel, name) for name, panel in self._axes.items()}
        for panel in axes:
            self._label_bottom(panel, is_labelled=self._is_zonal or panel is axes[-1])
            self._label_pressure(panel, is_labelled=not is_row or panel is axes[0])
            if not is_row or panel is axes[-1]:
                self._label_height(panel)
        for fields, words in colour_bars(result, self.scales, style):
            first, under = fields[0], [self._axes[field] for field in fields]
            label = captions.wrapped(words, len(under) * size[0], rcParams["font.size"])
            add_colour_bar(self._meshes[first], under, self.scales[first], label, size)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for name, mesh in self._meshes.items():
            mesh.set_array(self._pixels(name, index))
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

    def _lay_out(self, count: int, part: Any) -> list[Axes]:
        """Zonal means stand side by side, and sections along a line one above the other."""
        height = _HEIGHT_ALONE
        if count > 1:
            height = ROW_HEIGHT + 0.5 if self._is_zonal else count * _HEIGHT_IN_A_STACK + _AROUND
        if part is None:
            part = Figure((PAGE_WIDTH, height), layout="constrained")
        shape = (1, count) if self._is_zonal else (count, 1)
        return list(part.subplots(*shape, squeeze=False).ravel())

    def _pixels(self, name: str, index: int) -> Array:
        return self.scales[name].shaded(self._shade, values_at(self._result[name], index))

    def _draw(self, axes: Axes, name: str) -> Any:
        scale = self.scales[name]
        look: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "rasterized": True}
        mesh = axes.pcolormesh(self._columns, self._rows / 100, self._pixels(name, 0), **look)
        for turn in self._cut.turns:
            axes.axvline(turn, color="0.3", linewidth=0.6, linestyle="--")
        title = TITLES[name]
        if not self._has_caption:
            title = f"{title}, zonal mean" if len(self._axes) > 1 else self._cut.words
        axes.set_title(title[0].upper() + title[1:], fontsize="medium", **captions.AS_TEXT)
        axes.tick_params(labelsize="small")
        return mesh

    def _label_bottom(self, axes: Axes, is_labelled: bool) -> None:
        axes.set_xlim(self._columns[0], self._columns[-1])
        if self._is_zonal:  # the ticks say what they are
            bins = 6 if len(self._axes) == 1 else 3
            axes.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 1.5, 2, 3, 5, 6, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda lat, _: latitude_words(lat)))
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
        if not self._has_caption:
            return
        name, first_axes = next(iter(self._axes.items()))
        what = "" if name == "tracer" else TITLES[name]
        caption = captions.caption(self._result.isel(time=index), what, self._cut.words)
        caption = captions.wrapped(caption, self._caption_width, rcParams["font.size"])
        if self._has_suptitle:
            self.figure.suptitle(caption, fontsize="medium", **captions.AS_TEXT)
        else:
            first_axes.title.set_text(caption)
