"""The tracer at the stations, against time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import hectopascals
from spheretrans.io.results import date_at, lowest_level, units_of_variable
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._figure import MOST_MARKERS, PAGE_WIDTH, POINTS_PER_INCH, require_axes
from spheretrans.plotting._shading import DECADES
from spheretrans.plotting._style import MapStyle
from spheretrans.runs import require_field

STATIONS_HEIGHT = 2.4  # inches, of one tracer's panel
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C9")  # without the grey of the others
_LONGEST_NAME = 24  # letters
_GREGORIAN_REFORM = 1582  # before that year, the standard calendar is not Matplotlib's
_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def draw_stations(result: xr.Dataset, style: MapStyle, axes: list[Axes] | None = None) -> Figure:
    """A panel for each tracer of one run, in a new figure or on the user's axes."""
    require_field(result, "station_tracer")
    if "station_time" not in result.dims:
        raise InputError("The stations' series show every time. Do not pick one.")
    result = lowest_level(result)
    tracers = [result]
    if "species" in result.dims:
        tracers = [result.isel(species=index) for index in range(result.sizes["species"])]
    if axes is None:
        figure = Figure((PAGE_WIDTH, STATIONS_HEIGHT * len(tracers) + 0.5), layout="constrained")
        title = captions.wrapped(captions.run_words(result), POINTS_PER_INCH * PAGE_WIDTH, 10)
        figure.suptitle(title, fontsize="medium", **captions.AS_TEXT)
        axes = list(figure.subplots(len(tracers), squeeze=False)[:, 0])
    require_axes(axes, [captions.tracer_name(tracer) for tracer in tracers])
    for panel, tracer in zip(axes, tracers, strict=True):
        draw_series(panel, tracer)
        if style.log:
            _make_logarithmic(panel, float(tracer.station_tracer.max()))
        if style.limits:
            panel.set_ylim(style.limits)
    return axes[0].figure.figure


def draw_series(axes: Axes, result: xr.Dataset) -> None:
    """Of one tracer, at the lowest level that the result holds.

    Of many stations, those with the highest peaks are named, and the others are grey.
    """
    result = lowest_level(result)
    readings = result.station_tracer
    if "station" not in readings.dims:
        readings = readings.expand_dims("station")
    # A point of a sweep has no values at the times that only others read.
    readings = readings.dropna("station_time", how="all").transpose("station_time", "station")
    series = readings.values
    times = _time_axis(axes, result, readings.station_time.values)
    named = np.arange(series.shape[1])
    names = [str(name)[:_LONGEST_NAME] for name in readings.station.values]
    title = "Stations" if len(names) > 1 else names[0]
    if "level" in result.coords:
        title += f" at {hectopascals(result.level.item())}"
    if len(named) > len(_COLOURS):
        named = np.argsort(-series.max(axis=0), kind="stable")[: len(_COLOURS)]
        title += f": the {len(named)} highest of {series.shape[1]:,} are named"
        axes.plot(times, np.delete(series, named, axis=1), color="0.75", linewidth=0.5)
    marker = "." if len(times) <= MOST_MARKERS else ""
    lines = [
        axes.plot(times, series[:, index], color=colour, marker=marker, linewidth=1.2)[0]
        for index, colour in zip(named, _COLOURS, strict=False)
    ]
    if len(names) > 1:
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        legend = axes.legend(lines, [names[index] for index in named], fontsize="small", **beside)
        for text in legend.get_texts():
            text.set(**captions.AS_TEXT)

    units = units_of_variable(result, "station_tracer")
    label = captions.with_units(captions.tracer_name(result), units)
    label = captions.wrapped(label, 0.7 * POINTS_PER_INCH * STATIONS_HEIGHT, 8.5)
    axes.set_ylabel(label, fontsize="small", **captions.AS_TEXT)
    axes.set_title(title, fontsize="medium", **captions.AS_TEXT)
    axes.tick_params(labelsize="small")
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
    for axis in axes.xaxis, axes.yaxis:
        axis.get_offset_text().set_fontsize("small")
    axes.grid(linewidth=0.3)


def _time_axis(axes: Axes, result: xr.Dataset, times: Array) -> Array:
    """Label the axis, and give the times along it: dates, if Matplotlib knows their calendar."""
    words = "days" if "start_date" in result.attrs else "time"
    if captions.has_dates(result):
        start = date_at(result, 0)
        if result.attrs["calendar"] in _USUAL_CALENDARS and start.year > _GREGORIAN_REFORM:
            calendar: Any = dates
            locator = calendar.AutoDateLocator(minticks=2, maxticks=6)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))
            axes.set_xlabel("time (UTC)", fontsize="small")
            return calendar.date2num(np.datetime64(start.isoformat())) + times
        words += f" from {captions.date_words(result, 0)}"
    axes.set_xlabel(words, fontsize="small")
    return times


def _make_logarithmic(axes: Axes, peak: float) -> None:
    if not peak > 0:
        raise InputError("The tracer is above 0 at no station, so leave out log.")
    axes.set(yscale="log", ylim=(peak / 10**DECADES, 2 * peak))
