"""From the user's picks in a result to a figure of maps or sections, with any series below."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans.io import results
from spheretrans.methods import Interpolator
from spheretrans.plotting import _own as own
from spheretrans.plotting._diagnostics import (
    HISTORY_HEIGHT,
    add_series,
)
from spheretrans.plotting._fields import shown_fields
from spheretrans.plotting._levels import WITHOUT_LEVELS
from spheretrans.plotting._maps import Maps
from spheretrans.plotting._sections import ROW_HEIGHT, Sections
from spheretrans.plotting._stations import STATIONS_HEIGHT
from spheretrans.plotting._style import ZONAL, MapStyle
from spheretrans.plotting._trajectories import checked_trajectories
from spheretrans.runs import along_time

_MOST_PANELS = 36


def picked(
    result: xr.Dataset,
    at: Mapping[str, Any] | None,
    species: Any,
    level: Any,
    style: MapStyle,
) -> xr.Dataset:
    """The result at the values that the arguments `at`, `species` and `level` name."""
    if level is not None and style.section:
        raise InputError("A section shows all the levels. Leave out level, or section.")
    if style.field == "stations" and style.section:
        raise InputError("The stations' series have no section. Leave it out, or give a level.")
    if style.field in WITHOUT_LEVELS and (level is not None or style.section):
        raise InputError(
            f"The field {style.field} has no levels. Leave out level and section, or draw the "
            "tracer."
        )
    if not isinstance(at, Mapping | None):
        raise InputError(f'at must be a mapping such as {{"epsilon": 0.1}}, not {at!r}.')
    picks = {"species": species, "level": level}
    for name in at or {}:
        if picks.get(name) is not None:
            raise InputError(f"{name} is picked twice, once in at. Keep one.")
    return results.select(result, {**picks, **(at or {})})


def one_tracer(result: xr.Dataset) -> xr.Dataset:
    """The first tracer of the only run."""
    return results.select(result, {}, single=True).isel(species=0, missing_dims="ignore")


def as_list(given: Any, what: str) -> list[Any]:
    """The values in a list, or the one that is given."""
    if isinstance(given, xr.DataArray):
        given = given.values
    values = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given]
    if not values:
        raise InputError(f"The list for {what} is empty. Give a value, or leave it out.")
    return values


def _last(moment: xr.Dataset, run: xr.Dataset) -> xr.Dataset:
    """At its last time, which stays a dimension. An error that the run skipped is interpolated."""
    moment = along_time(moment.isel(time=slice(-1, None), missing_dims="ignore"))
    if "error_estimate" not in run or "time" not in run.dims or run.error_estimate.isnull().all():
        return moment
    known = run.error_estimate.dropna("time")
    errors = np.interp(abs(moment.time.values), abs(known.time.values), known.values)
    return moment.assign(error_estimate=("time", errors))


def draw_panels(
    result: xr.Dataset,
    at: Mapping[str, Any] | None,
    choices: list[list[Any]],
    style: MapStyle,
    axes: list[Axes] | None,
    paths: xr.Dataset | None,
) -> Figure:
    """A panel of one field for each tracer, level and time."""
    combinations = list(product(*choices))
    if len(combinations) > _MOST_PANELS:
        raise InputError(
            f"That makes {len(combinations):,} panels. Pick at most {_MOST_PANELS}, or animate."
        )
    moments = []
    for species, level, time in combinations:
        run = one_tracer(picked(result, at, species, level, style))
        moments.append(_last(results.select(run, {"time": time}), run))
    if style.field == "all":
        style = replace(style, field=None)
    if style.section:
        return Sections(moments, style, axes).figure
    return Maps(moments, style, axes, paths=paths).figure


def draw_own(
    given: Any,
    array: xr.DataArray | None,
    time: Any,
    at: Mapping[str, Any] | None,
    style: MapStyle,
    axes: list[Axes] | None,
    paths: xr.Dataset | None,
) -> Figure:
    """Of an `array` with its result; or of a DataArray or trajectories that are `given` alone."""
    if array is not None:
        with results.given_result(given) as whole:
            run = results.select(picked(whole, at, None, None, style), {}, single=True)
            result = own.of_array(array, run)
            return draw_panels(
                result, None, [[None], [None], as_list(time, "time")], style, axes, paths
            )
    if time is not None or at or style.wind:
        raise InputError("time, at and wind need a result. Give that first, and this by its name.")
    if isinstance(given, xr.DataArray):
        result = placed = own.of_array(given)
    elif style.nodes:
        raise InputError("Trajectories have no nodes to mark. Leave out nodes.")
    else:
        paths = checked_trajectories(given, style)
        placed = given
        result = own.of_trajectories(placed)
        style = replace(style, field="trajectories")
    if not (style.region or style.projection or style.center or axes):
        style = replace(style, region=own.region_around(*own.known_places(placed)))
    return Maps([along_time(result)], style, axes, paths=paths).figure


def draw_moment(
    run: xr.Dataset,
    moment: xr.Dataset,
    style: MapStyle,
    axes: list[Axes] | None,
    paths: xr.Dataset | None = None,
    interpolator: Interpolator | None = None,
) -> Figure:
    """At the last time of `moment`. The history of the run stands in for maps of its error."""
    moment = _last(moment, run)
    if style.section:
        return Sections([moment], style, axes).figure
    lacks_error = style.field == "all" and "error" not in shown_fields(moment, "all")
    history = lacks_error and "mass" in run and run.sizes.get("time", 0) > 1
    stations = shows_stations(run, style)
    of_means = ROW_HEIGHT * (style.field == "all" and moment.sizes.get("level", 0) > 1)
    of_series = history * HISTORY_HEIGHT + stations * STATIONS_HEIGHT
    if axes is not None or not (of_means or of_series):
        return Maps([moment], style, axes, 0, paths, interpolator).figure
    maps = Maps([moment], style, None, of_means + of_series, paths, interpolator)
    upper = lower = maps.free_part
    if of_means and of_series:
        upper, lower = maps.free_part.subfigures(2, height_ratios=[of_means, of_series])
    if of_means:  # any limits are in the units of the column
        bar = "" if style.colorbar == "" else None
        of_mean = replace(style, section=ZONAL, limits=None, contours=None, colorbar=bar)
        Sections([moment], of_mean, part=upper)
    add_series(run, lower, history, stations)
    return maps.figure


def shows_stations(run: xr.Dataset, style: MapStyle) -> bool:
    return style.field == "all" and "station_tracer" in run and "station_time" in run.dims
