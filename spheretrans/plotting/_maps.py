"""A figure of maps: the tracer, its exact solution, error and deposit; a footprint; the nodes."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.config import load
from spheretrans.io.results import INTEGRALS, has_dates
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._figure import PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._globe import KEY_HEIGHT, Globe, add_colour_bar
from spheretrans.plotting._places import has_point_source, mark_places
from spheretrans.plotting._shading import (
    Scale,
    beside_core,
    field_scale,
    plume_scale,
    signed_scale,
    spacing_scale,
)
from spheretrans.plotting._style import FIELDS, OF_THE_NODES, MapStyle
from spheretrans.plotting._view import View, choose_view
from spheretrans.plotting._wind import Wind
from spheretrans.runs import Extent, require_field, require_fields, stored_table

# Lengths are in inches.
_LEAST_WIDTH = 5.0  # which the title needs
_TALLEST_MAP = 4.2
_TALLEST_OF_SEVERAL = 2.4
BESIDE_A_MAP = 0.6  # for its labels
_AROUND_A_ROW = 1.35  # for titles, labels and the colour bar
_CAPTION_HEIGHT = 0.35
_PAD = 0.07

_TITLES = {
    "tracer": "Computed",
    "exact": "Exact solution",
    "error": "Error",
    "deposit": "Deposit",
    "footprint": "Footprint",
    "spacing": "Spacing",
    "nodes": "Nodes",
}
_FAR_SIDE = 0.75  # with this much of the tracer around 180 degrees, the map is centred there


class Maps:
    """Maps of one tracer of one run, on colour scales that hold all the times of the result.

    They show the first of those times, until `show` is called.

    Parameters
    ----------
    result
        It has the dimension time, and no other but those of space.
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
        if style.field == "spacing":
            result = result.assign(spacing=_spacing(result))
        if style.field == "nodes":
            style = replace(style, nodes=True)
        self._result = result
        if style.coastlines is None:
            style = replace(style, coastlines=_has_real_wind(result))
        self.scales = _scales(result, names, style)

        has_key = style.wind == "arrows"
        extent = Extent.of(result)
        if axes is None:
            view = choose_view(style, middle=_middle_longitude(result), extent=extent)
            axes, size = self._lay_out(view, len(names), below, has_key)
            views = [view] * len(names)
            self._caption_width = POINTS_PER_INCH * self.figure.get_figwidth()
            self._has_suptitle = len(names) > 1
        else:
            require_axes(axes, names)
            self.figure = axes[0].figure.figure
            views = [choose_view(style, each, extent=extent) for each in axes]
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
            globe, title = self._globes[name], _TITLES[name]
            if name == "tracer" and names == ["tracer", "deposit"]:
                title = "Tracer"
            if name == "nodes":
                globe.draw_lines(panel, title)
            else:
                values = _values(result[name], 0)
                self._images[name] = globe.draw(panel, values, self.scales[name], title)
            mark_places(panel, result, globe.view)
        self._add_colour_bars(size, has_key, style)
        self._annotate(0)

    def show(self, index: int) -> None:
        """Change to the time of that index."""
        for name, image in self._images.items():
            values = _values(self._result[name], index)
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

    def _add_colour_bars(self, size: Array, has_key: bool, style: MapStyle) -> None:
        """The tracer and the exact solution share one."""
        name = captions.tracer_name(self._result)
        sharing = [field for field in self._axes if field in ("tracer", "exact")]
        bars = [(sharing, captions.with_units(name, self._result))] if sharing else []
        if "error" in self._axes:
            bars.append((["error"], captions.with_units(f"error of {name}", self._result)))
        if "deposit" in self._axes:
            words = "deposit" if sharing else name  # the title then says what it is
            bars.append((["deposit"], captions.with_units(words, self._result)))
        if "footprint" in self._axes:
            bars.append((["footprint"], captions.footprint_words(self._result)))
        if "spacing" in self._axes:
            bars.append((["spacing"], f"spacing of the nodes ({self._result.spacing.units})"))
        for fields, words in bars:
            under = [self._axes[field] for field in fields]
            first = fields[0]
            is_unasked = not style.log and isinstance(self.scales[first].norm, LogNorm)
            label = self._wrapped(
                f"{words}, log scale" if is_unasked and first != "spacing" else words
            )
            add_colour_bar(self._images[first], under, self.scales[first], label, size, has_key)

    def _annotate(self, index: int) -> None:
        """Draw what changes in time, other than the fields."""
        moment = self._result.isel(time=index)
        name, first_axes = next(iter(self._axes.items()))
        heading = captions.time_words(moment)
        if name != "tracer":
            heading = f"{_TITLES[name]}, {heading}"
        caption = self._wrapped(f"{heading}\n{captions.run_words(moment)}")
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


def shown_fields(result: xr.Dataset, field: str | None) -> list[str]:
    """The names of the fields to draw. Each is known at every time of the result."""
    require_fields(result)
    if field is None or (field == "all" and "footprint" in result):
        field = "footprint" if "footprint" in result else "tracer"
    require_field(result, field)
    if field in OF_THE_NODES:
        if "node" not in result.dims:
            raise InputError("A regridded result has no nodes. Give the one that the run made.")
        return [field]
    wanted = [*FIELDS, "deposit"] if field == "all" else [field]
    known = [name for name in wanted if name in result and _is_always_known(result[name])]
    if known:
        return known
    if wanted[0] not in ("exact", "error"):
        raise InputError(f"The {wanted[0]} has no values at that time. Pick another.")
    times = "this time" if result.time.size == 1 else "some of the times"
    raise InputError(
        f"No exact solution is known at {times}, so there is no {field} to draw. Use the field "
        "tracer, or run with output.reference = true."
    )


def _spacing(result: xr.Dataset) -> xr.DataArray:
    """The root of each node's area, at every time: in km if the run has units, else in degrees."""
    if "area" not in result:
        raise InputError("The spacing is found from the result's area. Keep that variable.")
    per_radian, units = np.degrees(1), "degrees"
    if has_dates(result) or _has_real_wind(result):
        radius = stored_table(result)["flow"].get("radius", 1)
        if radius == 1:  # a flow on the unit sphere has the default planet
            radius = load({}).flow.planet_radius
        per_radian, units = radius / 1000, "km"
    spacing = per_radian * result.area**0.5
    return spacing.expand_dims(time=result.sizes["time"]).assign_attrs(units=units)


def _values(field: xr.DataArray, index: int) -> Array:
    """One time at once, since all of them may not fit in memory."""
    moment = field.isel(time=index)
    if "lat" in moment.dims:
        moment = moment.transpose("lat", "lon")
    return moment.values


def _is_always_known(field: xr.DataArray) -> bool:
    return all(np.isfinite(_values(field, index)).any() for index in range(field.sizes["time"]))


def _scales(result: xr.Dataset, names: list[str], style: MapStyle) -> dict[str, Scale]:
    """The user's limits and colours are for the tracer, unless another field is drawn alone."""
    if "spacing" in names:
        return {"spacing": spacing_scale(*_range(result, names), style)}
    sharing = [name for name in names if name in ("tracer", "exact")]
    scales = {}
    if sharing:
        scales = dict.fromkeys(sharing, _scale(result, sharing, style))
        style = replace(style, limits=None, cmap=None)
    if "error" in names:
        scales["error"] = signed_scale(*_range(result, ["error"]), style)
    for name in names:
        if name in INTEGRALS:
            scales[name] = _scale(result, [name], style)
    return scales


def _scale(result: xr.Dataset, names: list[str], style: MapStyle) -> Scale:
    """A footprint and the plume of a point get a scale that shows them, unless one is asked for."""
    least, greatest = _range(result, names)
    is_peaked = names == ["footprint"] or has_point_source(result)
    if not is_peaked or style.log is not None or style.limits or greatest <= 0:
        return field_scale(least, greatest, style)
    field = result[names[0]]
    areas = result.area if "area" in result else np.cos(np.radians(result.lat))
    weights = _values(areas.broadcast_like(field.isel(time=[0])), 0)
    top = max(beside_core(_values(field, index), weights) for index in range(field.sizes["time"]))
    return plume_scale(least, greatest, top or greatest, style)


def _range(result: xr.Dataset, names: list[str]) -> tuple[float, float]:
    extremes = []
    for name in names:
        for index in range(result.sizes["time"]):
            values = _values(result[name], index)
            known = values[np.isfinite(values)]
            extremes += [float(known.min()), float(known.max())]
    return min(extremes), max(extremes)


def _fitted(view: View, width: float, height: float) -> Array:
    """The largest size of the view within these."""
    height = min(height, width / view.aspect)
    return np.array([height * view.aspect, height])


def _has_real_wind(result: xr.Dataset) -> bool:
    flow = stored_table(result)["flow"]
    return "path" in flow or "Data" in flow.get("source", "")  # a Dataset or DataArrays


def _middle_longitude(result: xr.Dataset) -> float:
    """0; or 180 where nearly all the tracer lies on that side, and the map's edge would cut it."""
    tracer = result.tracer.isel(time=[0, result.sizes["time"] // 2, -1])
    if "area" in result:  # the median is by area, since most graded nodes lie in the plume
        excess = result.area * abs(tracer - tracer.weighted(result.area).quantile(0.5))
    else:
        excess = np.cos(np.radians(result.lat)) * abs(tracer - np.nanmedian(tracer.values))
    far = excess * (np.cos(np.radians(result.lon)) < 0)
    return 180 if np.nansum(far.values) > _FAR_SIDE * np.nansum(excess.values) else 0
