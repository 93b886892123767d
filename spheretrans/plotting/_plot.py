"""From a result to the picture that suits it."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from spheretrans._util.errors import InputError
from spheretrans.io import results
from spheretrans.methods import Interpolator
from spheretrans.plotting._captions import AS_TEXT
from spheretrans.plotting._compose import (
    as_list,
    draw_moment,
    draw_own,
    draw_panels,
    one_tracer,
    picked,
    shows_stations,
)
from spheretrans.plotting._curves import draw_curves
from spheretrans.plotting._diagnostics import (
    draw_diagnostic,
    draw_history,
)
from spheretrans.plotting._figure import handed_over
from spheretrans.plotting._spectrum import draw_spectrum
from spheretrans.plotting._stations import draw_stations
from spheretrans.plotting._style import MapStyle, checked_style, options_of_maps
from spheretrans.plotting._trajectories import are_trajectories, checked_trajectories


class _Curves(NamedTuple):
    """The arguments of `plot` that ask for curves in place of a map."""

    history: bool
    against: str | None
    norm: str | None
    diagnostic: str | None

    @property
    def are_errors(self) -> bool:
        return bool(self.against or self.norm)

    def check(self, level: Any, style: MapStyle) -> None:
        if self.are_errors + self.history + bool(self.diagnostic) > 1:
            raise InputError(
                "history, diagnostic, and against or norm draw three pictures. Pick one."
            )
        if any(self) and (level is not None or style.section):
            raise InputError(
                "The history, the error curves and the diagnostics are of all levels together. "
                "Leave out level and section."
            )


def plot(
    result: results.ResultSource | xr.DataArray,
    field: str | xr.DataArray | None = None,
    time: Any = None,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    species: str | Sequence[str] | None = None,
    level: float | str | Sequence[float | str] | None = None,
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
    center: Sequence[float] | str | None = None,
    borders: bool = False,
    land: bool = False,
    labels: bool = True,
    contours: int | Sequence[float] | str | None = None,
    title: str | bool | None = None,
    colorbar: str | bool | None = None,
    size: Sequence[float] | str | None = None,
    dpi: float | None = None,
    trajectories: xr.Dataset | None = None,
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
        or ``.isel``; or the path of one. Or the Dataset of `trajectories`, or a DataArray on a
        result's nodes.
    field
        "tracer", "exact", "error", "column", "deposit" or "footprint"; by default the tracer, or a
        receptor's footprint. Or "stations", their series. Or "all", as the command draws by
        default: all that the result has, with the zonal mean of any levels, and the run's history
        where no exact solution is known. Or "spacing", that of the nodes, on a logarithmic scale;
        or "nodes", their dots alone. Or a DataArray on the result's nodes.
    time
        A saved time, to three digits; by default the last. Where times have units, it is a number
        of days, a duration such as "36 h", or a date. A list gives a panel for each, as it does
        for `species` and `level`.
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
        "robinson", "mollweide", "equal-earth", "plate-carree", "orthographic", "stereographic",
        "lambert", "north-pole" or "south-pole". By default it is Robinson's, or one that suits the
        region.
    region
        West, east, south and north, in degrees. ``(150, -120, 0, 70)`` spans the date line. By
        default it is the whole sphere, or the region of the wind.
    log
        Whether the colour scale is logarithmic. It then spans four decades below the peak. By
        default only a footprint and the plume of a point source get one, unless `limits` are
        given, and that spans three decades below their core. Either ends sooner where the run's
        error would pass for tracer.
    limits
        The low and the high end of the colour scale, or of the axis of errors or of stations.
    cmap
        A Matplotlib colour map, or its name.
    wind
        "arrows" or "streamlines". A wind from files is read from them again. On levels, it needs a
        `level`.
    coastlines
        Whether to draw them. By default they are drawn if the wind came from data.
    nodes
        Whether to mark the nodes with dots, whose size follows their spacing.
    center
        The longitude and the latitude of the map's middle. By default it follows the tracer.
    borders, land
        Whether to draw the borders of countries, and to tint the land.
    labels
        Whether to label the graticule, and to name the stations.
    contours
        Colour in bands: about so many, or between these values.
    title, colorbar
        Your own words for the caption and for the colour bar; or False, to leave either out.
    size
        The width and the height of the figure, in inches.
    dpi
        The dots per inch of the shading, and of the file that ``savefig`` writes.
    trajectories
        The Dataset of `trajectories`, to draw over the field.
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
    array = field if isinstance(field, xr.DataArray) else None
    style = checked_style(
        field if array is None else None,
        projection,
        region,
        log,
        limits,
        cmap,
        wind,
        coastlines,
        nodes,
        section,
        center=center,
        borders=borders,
        land=land,
        labels=labels,
        contours=contours,
        title=title,
        colorbar=colorbar,
        size=size,
        dpi=dpi,
    )
    axes = _axes(ax)
    if axes and style.size:
        raise InputError("ax is in a figure that has its size. Leave out size.")
    paths = checked_trajectories(trajectories, style)
    curves = _Curves(bool(history), against, norm, diagnostic)
    curves.check(level, style)

    if array is not None or isinstance(result, xr.DataArray) or are_trajectories(result):
        others = {"species": species, "level": level, "section": section, "field": style.field}
        for name, value in (others | curves._asdict()).items():
            if value is not None and value is not False:
                raise InputError(f"{name} is not for a DataArray or trajectories. Leave it out.")
        figure = draw_own(result, array, time, at, style, axes, paths)
    else:
        choices = [as_list(species, "species"), as_list(level, "level"), as_list(time, "time")]
        with results.given_result(result) as whole:
            if max(map(len, choices)) == 1:
                figure = _draw_one(whole, at, choices, curves, style, axes, paths)
            elif any(curves) or style.field == "stations":
                raise InputError("Only maps and sections show several times, tracers or levels.")
            else:
                figure = draw_panels(whole, at, choices, style, axes, paths)
    return figure if axes else handed_over(figure, style.dpi)


def _draw_one(
    whole: xr.Dataset,
    at: Mapping[str, Any] | None,
    choices: list[list[Any]],
    curves: _Curves,
    style: MapStyle,
    axes: list[Axes] | None,
    paths: xr.Dataset | None,
) -> Figure:
    """The picture that suits the result, at no more than one tracer, level and time."""
    (species,), (level,), (time,) = choices
    # The diagnostics compare the tracers.
    run = picked(whole, at, None if curves.diagnostic else species, level, style)
    moment = results.select(run, {"time": time})
    map_options = options_of_maps(style)
    if paths is not None:
        map_options.append("trajectories")
    names_a_map = level is not None or style.field not in (None, "tracer", "all")
    wants_map = names_a_map or bool(map_options)
    sweeps = [run.sizes[name] for name in results.swept(run)]
    if math.prod(sweeps) > 1 and map_options == ["limits"]:  # which are then those of its errors
        wants_map = names_a_map

    used: tuple[str, ...] = ()
    if "eigenvalue_real" in run:
        figure = draw_spectrum(run, axes=axes)
    elif curves.diagnostic:
        figure = draw_diagnostic(results.select(moment, {}, single=True), curves.diagnostic, axes)
    elif curves.history:
        figure = draw_history(one_tracer(moment), axes)
    elif style.field == "stations" and not curves.are_errors:
        if time is not None:
            raise InputError("The stations' series show every time. Do not pick one.")
        figure = draw_stations(results.select(run, {}, single=True), style, axes)
        used = ("log", "limits")
    elif curves.are_errors or (sweeps and not wants_map):
        if "error_max" not in moment:
            raise InputError("The result holds no error norms. Give the one that the run made.")
        figure = draw_curves(moment, curves.against, curves.norm, axes, style.limits)
        used = ("log", "limits")
    elif "tracer" not in run and not wants_map:
        figure = draw_history(one_tracer(run), axes, shows_stations(run, style))
    else:
        return draw_moment(one_tracer(run), one_tracer(moment), style, axes, paths)
    if unused := [name for name in map_options if name not in used]:
        warnings.warn(f"This picture is no map, so it ignores {', '.join(unused)}.", stacklevel=3)
    _restyle(figure, style, axes)
    return figure


def overview(result: xr.Dataset, interpolator: Interpolator | None) -> Figure:
    """All that a run has just computed, which may still have its interpolator."""
    if interpolator is None or "tracer" not in result:
        return plot(result, "all")
    run = one_tracer(result)
    return draw_moment(run, run, MapStyle(field="all"), None, interpolator=interpolator)


def _restyle(figure: Figure, style: MapStyle, axes: list[Axes] | None) -> None:
    """Give the size and the title to a figure of curves."""
    if style.size:
        figure.set_size_inches(style.size)
    if style.title is None:
        return
    if axes or (len(figure.axes) == 1 and not figure.get_suptitle()):
        (axes or figure.axes)[0].set_title(style.title, fontsize="medium", **AS_TEXT)
    else:
        figure.suptitle(style.title, fontsize="medium", **AS_TEXT).set_in_layout(bool(style.title))


def _axes(ax: Any) -> list[Axes] | None:
    if ax is None:
        return None
    axes = list(np.ravel(ax))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax must be Matplotlib axes, or a list of them, not {ax!r:.80}.")
    return axes
