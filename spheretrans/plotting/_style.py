"""The options of a map or a section, checked."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from spheretrans._util.checks import choice, finite, suggestion
from spheretrans._util.errors import InputError
from spheretrans.geometry import COINCIDENT, angle
from spheretrans.io.nodes import as_places
from spheretrans.io.results import INTEGRALS

PROJECTIONS = (
    "robinson",
    "mollweide",
    "equal-earth",
    "plate-carree",
    "orthographic",
    "stereographic",
    "lambert",
    "north-pole",
    "south-pole",
)
FIELDS = ("tracer", "exact", "error")
OF_THE_NODES = ("spacing", "nodes")  # drawn in place of a field
ZONAL = "zonal"
_CHOICES = (*FIELDS, *INTEGRALS, "all", "stations", *OF_THE_NODES)
_OPPOSITE = 1e-6  # radians
_MOST_CONTOURS = 50
_SIZES = 1, 50  # inches
_DPIS = 20, 1200


class Region(NamedTuple):
    """In degrees. `east` is above `west`, and so beyond 180 if the date line lies between."""

    west: float
    east: float
    south: float
    north: float


@dataclass(frozen=True)
class MapStyle:
    """The arguments of `plot` that are for maps and sections. None leaves the choice open.

    A `section` is `ZONAL`, or the unit vectors of the places along its line. A `title` or a
    `colorbar` is empty if it is switched off.
    """

    field: str | None = None
    projection: str | None = None
    region: Region | None = None
    log: bool | None = None
    limits: tuple[float, float] | None = None
    cmap: Colormap | None = None
    wind: str | None = None
    coastlines: bool | None = None
    nodes: bool = False
    center: tuple[float, float] | None = None
    borders: bool = False
    land: bool = False
    labels: bool = True
    section: str | tuple[tuple[float, ...], ...] | None = None
    contours: int | tuple[float, ...] | None = None
    title: str | None = None
    colorbar: str | None = None
    size: tuple[float, float] | None = None
    dpi: float | None = None


def options_of_maps(style: MapStyle) -> list[str]:
    """The names of those that were given, other than the few that any picture takes."""
    usual = MapStyle(field=style.field, title=style.title, size=style.size, dpi=style.dpi)
    given = replace(style, log=style.log or None)
    return [name for name, value in vars(given).items() if value != getattr(usual, name)]


def checked_style(
    field: Any,
    projection: Any,
    region: Any,
    log: Any,
    limits: Any,
    cmap: Any,
    wind: Any,
    coastlines: Any,
    nodes: Any,
    section: Any,
    *,
    center: Any = None,
    borders: Any = False,
    land: Any = False,
    labels: Any = True,
    contours: Any = None,
    title: Any = None,
    colorbar: Any = None,
    size: Any = None,
    dpi: Any = None,
) -> MapStyle:
    """The style that a user's arguments ask for."""
    style = MapStyle(
        field=None if field is None else choice(field, _CHOICES, "field"),
        projection=_projection(projection),
        region=_region(region),
        log=None if log is None else bool(log),
        limits=_limits(limits),
        cmap=_colour_map(cmap),
        wind=_wind(wind),
        coastlines=coastlines,
        nodes=bool(nodes),
        section=_section(section),
        center=_center(center),
        borders=bool(borders),
        land=bool(land),
        labels=bool(labels),
        contours=_contours(contours),
        title=_words(title, "title"),
        colorbar=_words(colorbar, "colorbar"),
        size=_size(size),
        dpi=_dpi(dpi),
    )
    if style.limits and isinstance(style.contours, tuple):
        raise InputError("The values of contours set the ends of the scale. Leave out limits.")
    if style.section:
        of_maps = ["projection", "wind", "coastlines", "nodes", "center", "borders", "land"]
        for name in of_maps if style.section == ZONAL else [*of_maps, "region"]:
            if getattr(style, name):
                raise InputError(f"{name} is for a map, not for this section. Leave one out.")
    return style


def _section(given: Any) -> str | tuple[tuple[float, ...], ...] | None:
    if given is None:
        return None
    if isinstance(given, str) and given.lower() == ZONAL:
        return ZONAL
    form = (
        'Give "zonal", or the longitudes and latitudes of two or more places, such as '
        f"{'-20,64,10,60' if isinstance(given, str) else '[[-20, 64], [10, 60]]'}."
    )
    try:
        rows = np.array(given.split(","), float).reshape(-1, 2) if isinstance(given, str) else given
        places = as_places(rows)
    except (InputError, ValueError):
        places = np.empty((0, 3))
    if len(places) < 2:
        raise InputError(f"{given!r:.80} is no section. {form}")
    legs = angle(places[:-1], places[1:])
    if legs.min() < COINCIDENT:
        raise InputError("The section has the same place twice in a row. Remove one.")
    if legs.max() > np.pi - _OPPOSITE:
        raise InputError(
            "Two places of the section are opposite, so any great circle joins them. Add a place "
            "between them."
        )
    return tuple(map(tuple, places.tolist()))


def _projection(name: Any) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str):
        raise InputError(
            f"projection takes a name: {', '.join(PROJECTIONS)}. For any other, make cartopy axes "
            "with it, and give them as ax."
        )
    without_dashes = {each.replace("-", ""): each for each in PROJECTIONS}
    return choice(without_dashes.get(name.lower(), name), PROJECTIONS, "projection")


def _region(given: Any) -> Region | None:
    if given is None:
        return None
    west, east, south, north = _numbers(given, "region", "west,east,south,north", "-60,40,30,80")
    if not -90 <= south < north <= 90:
        raise InputError(
            f"The region runs from {south:g} to {north:g} in latitude. Give west,east,south,north, "
            "with south below north, and both from -90 to 90."
        )
    if west == east or max(abs(west), abs(east), abs(east - west)) > 360:
        raise InputError(
            f"The region runs from {west:g} to {east:g} in longitude. Give two that differ, from "
            "-360 to 360 and at most a turn apart."
        )
    width = (east - west) % 360 or 360
    return Region(west, west + width, south, north)


def _limits(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    low, high = _numbers(given, "limits", "low,high", "0.001,1")
    if low >= high:
        raise InputError(f"The limits are {low:g} and {high:g}. Give the lower one first.")
    return low, high


def _center(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    lon, lat = _numbers(given, "center", "lon,lat", "-20,64")
    if abs(lon) > 360 or abs(lat) > 90:
        raise InputError(
            f"center is {lon:g},{lat:g}. Give a longitude, then a latitude, in degrees."
        )
    return lon, lat


def _contours(given: Any) -> int | tuple[float, ...] | None:
    if given is None:
        return None
    mistake = InputError(
        f"contours must be a count from 2 to {_MOST_CONTOURS}, or as many rising values, such as "
        f"0.2,2,4, not {given!r:.80}."
    )
    try:
        values = finite(given.split(",") if isinstance(given, str) else given, "contours").ravel()
    except InputError:
        raise mistake from None
    if len(values) == 1 and values[0] in range(2, _MOST_CONTOURS + 1):
        return int(values[0])
    if not 2 <= len(values) <= _MOST_CONTOURS or (np.diff(values) <= 0).any():
        raise mistake
    return tuple(values.tolist())


def _words(given: Any, what: str) -> str | None:
    if given is None or given is True:
        return None
    if given is False:
        return ""
    if not isinstance(given, str):
        raise InputError(f"{what} must be text, or False for none, not {given!r:.80}.")
    return given


def _size(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    width, height = _numbers(given, "size", "width,height", "7.2,4")
    if min(width, height) < _SIZES[0] or max(width, height) > _SIZES[1]:
        raise InputError(
            f"size is {width:g} by {height:g}. Give inches, from {_SIZES[0]} to {_SIZES[1]}."
        )
    return width, height


def _dpi(given: Any) -> float | None:
    if given is None:
        return None
    dpi = finite(given, "dpi")
    if dpi.shape or not _DPIS[0] <= dpi <= _DPIS[1]:
        raise InputError(f"dpi must be a number from {_DPIS[0]} to {_DPIS[1]}, not {given!r:.80}.")
    return float(dpi)


def _numbers(given: Any, what: str, form: str, example: str) -> list[float]:
    """From a sequence, or from text with commas."""
    mistake = InputError(f"{what} must be the numbers {form}, such as {example}, not {given!r}.")
    try:
        numbers = finite(given.split(",") if isinstance(given, str) else given, what)
    except InputError:
        raise mistake from None
    if numbers.shape != (len(form.split(",")),):
        raise mistake
    return numbers.tolist()


def _colour_map(given: Any) -> Colormap | None:
    if given is None or isinstance(given, Colormap):
        return given
    if isinstance(given, str) and given in colormaps:
        return colormaps[given]
    for name in colormaps:
        if name.lower() == str(given).lower():
            return colormaps[name]
    raise InputError(f"Unknown colour map {given!r}. {suggestion(str(given), list(colormaps))}")


def _wind(given: Any) -> str | None:
    if given is None or given is False:
        return None
    if given is True:
        return "arrows"
    return choice(given, ["arrows", "streamlines"], "way to draw the wind")
