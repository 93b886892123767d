"""The paths of single parcels in the flow of a config."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import tomli_w
import xarray as xr
from numpy.typing import ArrayLike

from spheretrans._util import memory
from spheretrans._util.checks import finite
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.config import ConfigSource, build, load
from spheretrans.geometry import to_lonlat
from spheretrans.io import results
from spheretrans.io.nodes import as_places
from spheretrans.model import Region
from spheretrans.runs._single import start_date

_ANY_LEVELS = "levels.count=1"  # a setting that adds the section; parcels do not mind the count
_ROUNDING = 1e-9


def trajectories(
    config: ConfigSource, points: Any, pressures: ArrayLike | None = None
) -> xr.Dataset:
    """Follow parcels through the flow of a config, forward or backward in time.

    Parameters
    ----------
    config
        The path of a TOML file, or a mapping laid out like one. Only `[flow]`, the end and the
        saves of `[time]`, and the top and the bottom of `[levels]` are used.
    points
        Where the parcels are at t = 0: shape (n, 2), longitudes and latitudes in degrees; or shape
        (n, 3), unit vectors. One point may be given by itself. A table with labels, such as a
        DataFrame, a Dataset or a dict, is read by them: `lon` and `lat`, or `x`, `y` and `z`, in
        any order.
    pressures
        In Pa, one for each parcel or one for all. The paths are then three-dimensional, whether or
        not the config has `[levels]`. A parcel that reaches the top or the bottom slides along it.

    Returns
    -------
    xarray.Dataset
        `lon`, from -180 to 180, and `lat`, in degrees, and any `pressure`, by time and parcel. The
        times are those that `run` would save: plain numbers, or dates if the config's times have
        units. In a regional wind a parcel is NaN once it has left, and throughout if it starts
        outside.

    Raises
    ------
    InputError
        If the points, the config or one of its files cannot be used, or if a path needs over ten
        million steps.

    Examples
    --------
    A test flow takes 12 days for a turn. This is where two parcels came from:

    >>> import spheretrans as st
    >>> config = {"flow": {"alpha_degrees": 0}, "time": {"end": "-2 days", "save_every": "1 day"}}
    >>> paths = st.trajectories(config, [[10, 50], [100, -20]])
    >>> paths.lon.round(6).values.tolist()
    [[10.0, 100.0], [-20.0, 70.0], [-50.0, 40.0]]
    """
    checked = load(config, [] if pressures is None else [_ANY_LEVELS], flow_only=True)
    places = as_places(points)
    saves = checked.time.saves()
    memory.require(
        places.nbytes * len(saves),
        f"The paths of {len(places):,} parcels at {len(saves):,} times",
        "Save less often, or follow fewer parcels at a time.",
    )
    if pressures is None and checked.levels:
        raise InputError(
            "The config has [levels], so each parcel needs a pressure. Give pressures."
        )
    flow = build.flow(checked)
    if flow.lids and pressures is not None:
        places = np.column_stack([places, _first_pressures(pressures, len(places), flow.lids)])
    times = build.time_unit(checked, flow).pace * np.abs(saves)
    if len(times) > 2:
        # With no parcels this only plans the steps, and so refuses at once if there are too many.
        flow.trace(places[:0], 0.0, times[-1])

    names = ["lon", "lat", "pressure"][: places.shape[1] - 1]
    series = np.full((len(names), len(times), len(places)), np.nan)
    inside = _starting_inside(places, flow.region)
    places = places[inside]
    series[:, 0, inside] = _coordinates(places)
    for index, (begin, end) in enumerate(pairwise(times), start=1):
        traced = flow.trace(places, begin, end)
        inside = inside[traced.stayed]
        places = traced.places[traced.stayed]
        series[:, index, inside] = _coordinates(places)

    used = {
        name: table for name, table in checked.table().items() if name in ("levels", "flow", "time")
    }
    used["time"].pop("integrator", None)
    used.get("levels", {}).pop("count", None)
    paths = xr.Dataset(attrs=results.provenance(tomli_w.dumps(used)))
    paths.attrs["title"] = "Trajectories on the sphere"
    del paths.attrs["spheretrans_format"]  # it marks the results of runs
    if checked.time.physical:
        paths.attrs |= start_date(flow.epoch)
    paths.coords["time"] = "time", saves, results.attributes("time", paths)
    for name, values in zip(names, series, strict=True):
        paths[name] = ("time", "parcel"), values, results.attributes(name)
    return results.decoded(paths)


def _coordinates(places: Array) -> Array:
    """A row each of the longitudes, the latitudes and any pressures."""
    return np.vstack([*to_lonlat(places[:, :3]), *places[:, 3:].T])


def _first_pressures(given: ArrayLike, count: int, lids: tuple[float, float]) -> Array:
    pressures = finite(given, "pressures")
    if pressures.shape not in ((), (count,)):
        raise InputError(
            f"pressures has shape {pressures.shape}. Give one for each of the {count:,} parcels, "
            "or one for all."
        )
    top, bottom = lids
    is_outside = (pressures < (1 - _ROUNDING) * top) | (pressures > (1 + _ROUNDING) * bottom)
    if is_outside.any():
        raise InputError(
            f"pressures holds {pressures[is_outside][0]:g} Pa, but the flow lies between "
            f"{bottom:g} and {top:g} Pa. Give pressures between those, in Pa."
        )
    return np.broadcast_to(np.clip(pressures, top, bottom), count)


def _starting_inside(places: Array, region: Region | None) -> Array:
    """The indices of the parcels that have a wind, with a warning of any others."""
    if region is None:
        return np.arange(len(places))
    is_inside = region.holds(places)
    if not is_inside.all():
        lon, lat = to_lonlat(places[is_inside.argmin(), :3])
        warnings.warn(
            f"Parcels that start outside the wind's region have NaN for their paths: "
            f"{np.sum(~is_inside):,} of {len(places):,}, such as the one at longitude {lon:g}, "
            f"latitude {lat:g}.",
            stacklevel=3,
        )
    return np.flatnonzero(is_inside)
