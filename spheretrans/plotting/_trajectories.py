"""The paths of parcels on a map, from the Dataset of `trajectories`."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, normalize, to_lonlat
from spheretrans.plotting._shading import Scale, field_scale, in_bands
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import LONGEST_PIECE, View

_COLOUR = "#c51b7d"  # which no default scale has
_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0.85, 0, 128)))
_MOST_PIECES = 2_000_000
_JUMP = 0.25  # of a map's width: a longer piece goes from one edge to the other


def are_trajectories(given: Any) -> bool:
    """Whether it is a Dataset of places by time."""
    if not isinstance(given, xr.Dataset):
        return False
    return all(name in given.data_vars and "time" in given[name].dims for name in ("lon", "lat"))


def checked_trajectories(given: Any, style: MapStyle) -> xr.Dataset | None:
    """With the dimensions parcel and time."""
    if given is None:
        return None
    if not are_trajectories(given) or set(given.lon.dims) - {"time", "parcel"}:
        raise InputError("trajectories must be a Dataset from st.trajectories, with its times.")
    if not np.isfinite(given.lon).any():
        raise InputError("The trajectories hold no place. Start them inside the wind's region.")
    if style.section:
        raise InputError("trajectories are for a map, not for a section. Leave one out.")
    paths = given if "parcel" in given.dims else given.expand_dims("parcel")
    return paths.transpose("parcel", "time", ...)


def pressure_scale(paths: xr.Dataset, style: MapStyle) -> Scale | None:
    """In hPa, if the parcels have pressures."""
    if "pressure" not in paths:
        return None
    least, greatest = paths.pressure.min().item() / 100, paths.pressure.max().item() / 100
    coloured = replace(style, cmap=style.cmap or _COLOURS)
    return in_bands(field_scale(least, greatest, coloured), least, greatest, coloured)


def draw_trajectories(axes: Axes, paths: xr.Dataset, view: View, scale: Scale | None) -> Any:
    """Lines along great circles between the saved places, from a dot at each start."""
    points = from_lonlat(paths.lon.values, paths.lat.values)
    longest = np.degrees(np.nanmax(angle(points[:, :-1], points[:, 1:]), initial=0))
    parts = int(max(min(np.ceil(longest / LONGEST_PIECE), _MOST_PIECES // paths.lon.size), 1))
    places = view.project(*to_lonlat(normalize(_divided(points, parts))))
    pieces = np.stack([places[:, :-1], places[:, 1:]], axis=2)
    lengths = np.linalg.norm(pieces[:, :, 1] - pieces[:, :, 0], axis=-1)
    is_drawn = lengths < _JUMP * np.ptp(view.projection.x_limits)
    if scale:
        lines = LineCollection(list(pieces[is_drawn]), cmap=scale.cmap, norm=scale.norm)
        lines.set_array(
            _divided(paths.pressure.values[..., None], parts)[:, :-1, 0][is_drawn] / 100
        )
    else:
        broken = [
            np.insert(path, np.flatnonzero(~drawn) + 1, np.nan, axis=0)
            for path, drawn in zip(places, is_drawn, strict=True)
        ]
        lines = LineCollection(broken, color=_COLOUR)
    lines.set(linewidth=1, capstyle="round", zorder=2.5)
    Axes.add_collection(axes, lines, autolim=False)
    axes.plot(
        *places[:, 0].T, "o", color="0.1", markersize=2, zorder=2.6, scalex=False, scaley=False
    )
    return lines


def _divided(values: Array, parts: int) -> Array:
    """Shape (parcel, time, k), with each step of time in so many parts."""
    shares = np.arange(1, parts + 1)[:, None] / parts
    between = values[:, :-1, None] + shares * np.diff(values, axis=1)[:, :, None]
    return np.hstack([values[:, :1], between.reshape(len(values), -1, values.shape[-1])])
