"""From a result to the picture that suits it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans.io import results
from spheretrans.plotting._curves import draw_curves
from spheretrans.plotting._diagnostics import (
    HISTORY_HEIGHT,
    add_series,
    draw_diagnostic,
    draw_history,
)
from spheretrans.plotting._fields import shown_fields
from spheretrans.plotting._figure import shown_in_notebooks
from spheretrans.plotting._levels import WITHOUT_LEVELS
from spheretrans.plotting._maps import Maps
from spheretrans.plotting._sections import ROW_HEIGHT, Sections
from spheretrans.plotting._spectrum import draw_spectrum
from spheretrans.plotting._stations import STATIONS_HEIGHT, draw_stations
from spheretrans.plotting._style import ZONAL, MapStyle, checked_style
from spheretrans.runs import along_time


def plot(
    result: results.ResultSource,
    field: str | None = None,
    time: Any = None,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    species: str | None = None,
    level: float | str | None = None,
    section: Any = None,
    at: Mapping[str, Any] | None = None,
    projection: str | None = None,
    region: Sequence[float] | str | None = None,
    log: bool | None = None,
    limits: Sequence[float] | str | None = None,
    cmap: str | Colormap | None = None,
    wind: str | bool | None = None,
    coastlines: bool | None = None,
    nodes: bool = False,
    history: bool = False,
    against: str | None = None,
    norm: str | None = None,
    diagnostic: str | None = None,
) -> Figure:
    """Draw a result: a map or a section of a run, the error curves of a sweep, or a spectrum.

    A run without fields gives its history. Matplotlib's settings, its backend and pyplot's figures
    are left as they are.

    Parameters
    ----------
    result
        A Dataset from `run`, `regrid`, `spectrum` or `xarray.open_dataset`, perhaps after ``.sel``
        or ``.isel``; or the path of one.
    field
        "tracer", "exact", "error", "column", "deposit" or "footprint"; by default the tracer, or a
        receptor's footprint. Or "stations", their series. Or "all", as the command draws by
        default: all that the result has, with the zonal mean of any levels, and the run's history
        where no exact solution is known. Or "spacing", that of the nodes, on a logarithmic scale;
        or "nodes", their dots alone.
    time
        A saved time, to three digits; by default the last. Where times have units, it is a number
        of days, a duration such as "36 h", or a date.
    ax
        Axes to draw on, or one for each panel. cartopy's keep their projection, and any extent that
        was set. On plain axes, x and y are the longitude and the latitude.
    species
        The name of the tracer. By default it is the first, or each for "stations".
    level
        A pressure such as "500 hPa", or a number in Pa. The nearest level is drawn. By default a
        map shows the column, which is the integral over the levels, and stations the lowest level.
    section
        Draw a vertical section in place of a map: along the great circles through two or more
        places, as in ``[[-20, 64], [10, 60]]``; or "zonal", the mean along each latitude, within
        any `region`.
    at
        The values to pick from a sweep, such as ``{"epsilon": 0.1}``.
    projection
        "robinson", "mollweide", "equal-earth", "plate-carree", "orthographic", "north-pole" or
        "south-pole". By default it is Robinson's, or plate carrée for a region.
    region
        West, east, south and north, in degrees. ``(150, -120, 0, 70)`` spans the date line. By
        default it is the whole sphere, or the region of the wind.
    log
        Whether the colour scale is logarithmic. It then spans four decades below the peak. By
        default only a footprint and the plume of a point source get one, unless `limits` are
        given, and that spans three decades below their core.
    limits
        The low and the high end of the colour scale. By default they are the field's range.
    cmap
        A Matplotlib colour map, or its name.
    wind
        "arrows" or "streamlines". A wind from files is read from them again. On levels, it needs a
        `level`.
    coastlines
        Whether to draw them. By default they are drawn if the wind came from data.
    nodes
        Whether to mark the nodes with dots, whose size follows their spacing.
    history
        Draw the range, the mass and the error against time, in place of a map.
    against, norm
        Draw error curves, against "time" or a dimension of the sweep, and in the norm "max", "l1",
        "l2", "linf", "dense" or "estimate".
    diagnostic
        Draw "filaments" or "mixing", for the cosine bells.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it as the value of a cell, and ``figure.savefig(path)`` writes it.

    Raises
    ------
    InputError
        If an option cannot be used, or the result does not hold what is asked for.

    See Also
    --------
    animate : The same maps, at every saved time.

    Examples
    --------
    >>> import spheretrans as st
    >>> bell = {"kind": "gaussian-bell", "radius": 1.5}
    >>> result = st.run({"nodes": {"count": 100}, "initial": bell, "time": {"save": [1, 2]}})
    >>> figure = st.plot(result, time=1, region=(-60, 60, 0, 80), wind="arrows")
    >>> print(figure.axes[0].get_title())
    t = 1
    Global RBF, 100 nodes, IMQ, ε = 0.5
    """
    style = checked_style(
        field, projection, region, log, limits, cmap, wind, coastlines, nodes, section
    )
    axes = _axes(ax)
    wants_curves = bool(against or norm)
    is_plain = replace(style, field=None, log=style.log or None) == MapStyle()
    wants_map = not is_plain or level is not None or style.field not in (None, "tracer", "all")
    if wants_curves + bool(history) + bool(diagnostic) > 1:
        raise InputError("history, diagnostic, and against or norm draw three pictures. Pick one.")
    if (wants_curves or history or diagnostic) and (level is not None or style.section):
        raise InputError(
            "The history, the error curves and the diagnostics are of all levels together. Leave "
            "out level and section."
        )

    with results.given_result(result) as whole:
        # The diagnostics compare the tracers.
        run = picked(whole, at, None if diagnostic else species, level, style)
        moment = results.select(run, {"time": time})
        if "eigenvalue_real" in run:
            figure = draw_spectrum(run, axes=axes)
        elif diagnostic:
            figure = draw_diagnostic(results.select(moment, {}, single=True), diagnostic, axes)
        elif history:
            figure = draw_history(one_tracer(moment), axes)
        elif style.field == "stations" and not wants_curves:
            if time is not None:
                raise InputError("The stations' series show every time. Do not pick one.")
            figure = draw_stations(results.select(run, {}, single=True), style, axes)
        elif wants_curves or (results.swept(run) and not wants_map):
            figure = _curves(moment, against, norm, axes)
        elif "tracer" not in run and not wants_map:
            figure = draw_history(one_tracer(run), axes, _shows_stations(run, style))
        else:
            figure = _maps(one_tracer(run), one_tracer(moment), style, axes)
    return figure if axes else shown_in_notebooks(figure)


def picked(
    result: xr.Dataset,
    at: Mapping[str, Any] | None,
    species: str | None,
    level: float | str | None,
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
    return results.select(result, {"species": species, "level": level, **(at or {})})


def one_tracer(result: xr.Dataset) -> xr.Dataset:
    """The first tracer of the only run."""
    return results.select(result, {}, single=True).isel(species=0, missing_dims="ignore")


def _maps(run: xr.Dataset, moment: xr.Dataset, style: MapStyle, axes: list[Axes] | None) -> Figure:
    """At the last time of `moment`. The history of the run stands in for maps of its error."""
    if "time" in moment.dims:
        moment = moment.isel(time=slice(-1, None))
    moment = along_time(moment)
    if style.section:
        return Sections(moment, style, axes).figure
    lacks_error = style.field == "all" and "error" not in shown_fields(moment, "all")
    history = lacks_error and "mass" in run and run.sizes.get("time", 0) > 1
    stations = _shows_stations(run, style)
    of_means = ROW_HEIGHT * (style.field == "all" and moment.sizes.get("level", 0) > 1)
    of_series = history * HISTORY_HEIGHT + stations * STATIONS_HEIGHT
    if axes is not None or not (of_means or of_series):
        return Maps(moment, style, axes).figure
    maps = Maps(moment, style, below=of_means + of_series)
    upper = lower = maps.free_part
    if of_means and of_series:
        upper, lower = maps.free_part.subfigures(2, height_ratios=[of_means, of_series])
    if of_means:  # any limits are in the units of the column
        Sections(moment, replace(style, section=ZONAL, limits=None), part=upper)
    add_series(run, lower, history, stations)
    return maps.figure


def _shows_stations(run: xr.Dataset, style: MapStyle) -> bool:
    return style.field == "all" and "station_tracer" in run and "station_time" in run.dims


def _curves(
    result: xr.Dataset, against: str | None, norm: str | None, axes: list[Axes] | None
) -> Figure:
    if "error_max" not in result:
        raise InputError("The result holds no error norms. Give the one that the run made.")
    return draw_curves(result, against, norm, axes)


def _axes(ax: Any) -> list[Axes] | None:
    if ax is None:
        return None
    axes = list(np.ravel(ax))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax must be Matplotlib axes, or a list of them, not {ax!r:.80}.")
    return axes
